"""VaR and ES by steps 3 to 5, as a task for the refinement."""

from dataclasses import replace

import numpy as np

from creditwave.adaptive.characteristic.bands import FEWEST, MOST, Band, Bands, entries
from creditwave.adaptive.characteristic.spectrum import Spectrum
from creditwave.adaptive.importance.pilot import Pilot
from creditwave.adaptive.inversion import atoms
from creditwave.adaptive.inversion.fine_steps import FineSteps
from creditwave.adaptive.inversion.measures import Measures
from creditwave.adaptive.inversion.smoothed import Inversion
from creditwave.adaptive.quadrature.integral import REPLICATES, Job
from creditwave.adaptive.refinement.loop import Errors
from creditwave.checks import Array
from creditwave.inversion.filtered import PERIOD, SHARP, Window

_ALIASING = 1 / 100  # of rtol: what may leak in from a period further on
_ALIASED_RTOL = (1e-6, 1e-3)  # more damping would magnify rounding; less would save nothing
_HELD = (0.4, 1.6)  # a window serves a VaR between these multiples of its centre


def window_around(job: Job, loss: float, size: int, unit: float, share: float) -> Window:
    """On a lattice it has all frequencies, if they take that share of the work limit at most."""
    damping = -np.log(_ALIASING * np.clip(job.rtol, *_ALIASED_RTOL))
    return atoms.exact_if_cheap(job, Window.around(loss, size, damping, unit), MOST, share)


class Fourier:
    """The mean spectrum in a window around the VaR, and its inversion."""

    def __init__(self, job: Job, pilot: Pilot) -> None:
        self.job, self.pilot, self.unit = job, pilot, atoms.lattice_unit(job.groups)
        self._centre_on(pilot.var)

    def _centre_on(self, loss: float) -> None:
        window = window_around(self.job, loss, FEWEST, self.unit, atoms.SINGLE_OUT)
        self.centre = window.period / PERIOD
        self.bands = Bands(self.job, window, lambda band: Spectrum(band[1], self.job.rule.lines))
        self.steps = FineSteps(self.pilot, self.centre, self.job.rtol, self.unit)

    def estimate(self) -> Measures:
        """Run the planned work. If the VaR turns out to lie elsewhere, start again around it."""
        while True:
            self.bands.run()
            found = self._invert()
            beyond = found.crossing > _HELD[1] * self.centre
            before = 0 < found.high < _HELD[0] * self.centre and not self.bands.window.exact
            if not (beyond or before) or not self.job.affords(0):
                return found
            self._centre_on(2 * found.crossing if beyond else found.high)

    def _invert(self) -> Measures:
        window = self.bands.window
        spectra = np.zeros((REPLICATES, window.size + 3), complex)
        for band, integral in self.bands.integrals.items():
            spectra[:, entries(band[1])] += integral.means[0] * self._passed(band)
        if window.exact:
            found = atoms.invert_lattice(self.job, window, spectra)
        else:
            found = Inversion(self.job, window, spectra, self.steps).measures()
        return replace(found, window=window)

    def _passed(self, band: Band) -> Array:
        """Its share of each entry of its spectrum; the lowest band takes the mass and the mean."""
        below, own = band
        passed = np.ones(own.size + 3, complex)
        if own != self.bands.window:
            passed[:-2] = own.filter(SHARP)
        if below:
            passed[: below.size + 1] -= below.filter(SHARP)
            passed[-2:] = 0
        return passed

    def errors(self, found: Measures) -> Errors:
        return found.errors

    def can_add_frequencies(self, found: Measures) -> bool:
        return self.bands.can_add_frequencies

    def add_frequencies(self) -> None:
        self.bands.add_frequencies()

    def add_scenarios(self, found: Measures) -> None:
        """In the band that adds most to the error of the measure that is further from the truth."""
        window = self.bands.window
        if found.es_error / found.es == found.error and found.candidates <= 1:
            functionals = window.functional(found.crossing, found.order, 2)[:, None]
        else:
            ends = np.array([found.low, found.var, found.high - self.unit]) + self.unit / 2
            ends = np.clip(ends, 0, window.reach)
            functionals = np.column_stack([window.functional(x, found.order, 1) for x in ends])
        self.bands.add_scenarios(
            [
                (integral.means[0] * self._passed(band) @ functionals[entries(band[1])]).real
                for band, integral in self.bands.integrals.items()
            ]
        )

    @property
    def next_work(self) -> float:
        return self.bands.next_work
