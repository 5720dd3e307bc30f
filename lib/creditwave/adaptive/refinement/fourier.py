"""VaR and ES from the characteristic function, as a task for the refinement."""

from dataclasses import dataclass, replace

import numpy as np

from creditwave.adaptive.characteristic.bands import Band, Bands
from creditwave.adaptive.characteristic.windows import plan_characteristic_function
from creditwave.adaptive.importance.pilot import Pilot
from creditwave.adaptive.inversion.filters import Inversion
from creditwave.adaptive.inversion.measures import Measures
from creditwave.adaptive.job import Job
from creditwave.adaptive.refinement.loop import Errors
from creditwave.inversion.filtered import PERIOD, SHARP, Functional, Spectrum

_SERVED = (0.4, 1.6)  # a window serves a VaR between these multiples of its centre


@dataclass(frozen=True, eq=False)
class Fourier:
    """The mean spectrum in a window around the VaR, and its inversion."""

    bands: Bands
    invert: Inversion

    @classmethod
    def around(cls, job: Job, pilot: Pilot, rough_var: float) -> "Fourier":
        """A first round."""
        bands = plan_characteristic_function(job, rough_var)
        return cls(bands, Inversion.of(job, pilot, bands.window))

    @property
    def job(self) -> Job:
        return self.bands.job

    @property
    def planned_work(self) -> float:
        return self.bands.planned_work

    def run(self) -> "Fourier":
        return replace(self, bands=self.bands.run())

    def estimate(self) -> Measures:
        parts = [self._part_of_spectrum(band) for band in self.bands.integrals]
        values = np.zeros_like(parts[-1].values)
        for part in parts:
            values[:, : part.values.shape[1]] += part.values
        return self.invert(self.bands.window, parts[0]._replace(values=values))

    def errors(self, measures: Measures) -> Errors:
        if self._better_centre(measures):
            return Errors(total=np.inf, sampling=0.0, discretisation=np.inf)
        return Errors(measures.error, measures.sampling_error, measures.discretisation_error)

    def with_finer_frequencies(self, measures: Measures) -> "Fourier | None":
        """Twice as many; or, if the VaR has turned out to lie elsewhere, a new window around it."""
        if centre := self._better_centre(measures):
            return Fourier.around(self.job, self.invert.pilot, centre)
        finer = self.bands.with_more_frequencies()
        return replace(self, bands=finer) if finer else None

    def with_more_scenarios(self, measures: Measures) -> "Fourier":
        """In the band that adds most to the error of the measure that is further from the truth."""
        functionals = self._noisiest_functionals(measures)
        replicates = {}
        for band in self.bands.integrals:
            part = self._part_of_spectrum(band)
            replicates[band] = np.column_stack([functional(part) for functional in functionals])
        return replace(self, bands=self.bands.with_more_scenarios(replicates))

    def _noisiest_functionals(self, measures: Measures) -> list[Functional]:
        window = self.bands.window
        if measures.es_error / measures.es == measures.error and measures.candidates <= 1:
            return [window.excess(measures.crossing, measures.order)]
        losses = np.array([measures.low, measures.var, measures.high - window.unit])
        half_way = np.clip(losses + window.unit / 2, 0, window.reach)
        return [window.exceedance(loss, measures.order) for loss in half_way]

    def _part_of_spectrum(self, band: Band) -> Spectrum:
        """What a band adds, by replicate. The lowest band has the mass and the mean loss."""
        spectra = self.bands.integrals[band].by_replicate
        is_highest = band.window == self.bands.window
        passed = np.ones(band.window.size + 1, complex) if is_highest else band.window.filter(SHARP)
        if band.below is None:
            return spectra._replace(values=spectra.values * passed)
        passed[: band.below.size + 1] -= band.below.filter(SHARP)
        return Spectrum(spectra.values * passed, mass=0.0, mean_loss=0.0)

    def _better_centre(self, measures: Measures) -> float | None:
        """Where a new window should lie, if this one does not serve the VaR."""
        window = self.bands.window
        lowest, highest = (share * window.period / PERIOD for share in _SERVED)
        if measures.crossing > highest:
            return 2 * measures.crossing
        if 0 < measures.high < lowest and not window.exact:
            return measures.high
        return None
