"""The contributions by steps 3 to 5, as a task for the refinement."""

from dataclasses import replace
from typing import cast

import numpy as np

from creditwave.adaptive.characteristic.bands import Band, Bands, entries
from creditwave.adaptive.characteristic.spectrum import Spectrum
from creditwave.adaptive.contributions.numerators import Parts
from creditwave.adaptive.contributions.rates import ES, TOLERANCES, VAR, Rates, Watched
from creditwave.adaptive.inversion.measures import Measures
from creditwave.adaptive.inversion.smoothed import COARSER
from creditwave.adaptive.quadrature.integral import Job
from creditwave.adaptive.refinement.loop import Errors, refine
from creditwave.checks import Array
from creditwave.inversion.filtered import GAUSSIAN, SHARP, Window

_LEAST_DENSITY = 1e-4  # of 1 - alpha over the VaR: below this the parts are rounding
_FINER = 1 / 12  # of the work limit: more frequencies are tried while a first round takes less
_SPIKES = 5  # tolerances: with a larger discretisation error the density at the VaR is spikes
_PATIENCE = 2  # doublings of the frequencies in which the VaR's discretisation error must halve
_CONTROL_GROUPS, _CONTROL_BLOCKS = 4096, 4  # what the control variate's weights are taken from


def contributions(job: Job, window: Window, measures: Measures) -> tuple[Rates, Rates]:
    """The best estimates for the VaR and for the ES. They start from the window of the VaR."""
    task = _Contributions(job, window, measures)
    for_es = refine(task, job, job.rtol * TOLERANCES[ES])
    if task.next_work:  # planned, but beyond the work limit
        return for_es, for_es
    task.measure = VAR
    for_var = refine(task, job, job.rtol * TOLERANCES[VAR])
    return for_var, min(for_var, for_es, key=lambda found: found.error[ES])


class _Contributions:
    """Refines the contributions to one `measure` at a time."""

    def __init__(self, job: Job, window: Window, measures: Measures) -> None:
        self.job, self.order, self.measure = job, measures.order, ES
        self.at = measures.crossing - window.unit / 2 if self.order == GAUSSIAN else measures.var
        self.watched = Watched.of(job.groups)
        self.bias: dict[int, float] = {}  # of the VaR's contributions, by number of frequencies
        self.first = window
        self.bands = Bands(job, window, self._integrand)

    def _functionals(self, window: Window, order: int, widen: float) -> Array:
        """The density at the VaR, times the VaR, and the tail beyond it."""
        density = window.functional(self.at, order, 0, widen) * self.at
        tail = window.functional(self.at + window.unit / 2, order, 1, widen)
        return np.column_stack([density, tail])

    def _integrand(self, band: Band) -> Parts:
        (below, own), rule = band, self.job.rule
        order = self.order if own == self.first else SHARP
        functionals = np.hstack([self._functionals(own, order, widen) for widen in (1, COARSER)])
        if below:
            functionals[entries(below)] -= np.tile(self._functionals(below, SHARP, 1), 2)
        parts = Parts(Spectrum(own, rule.lines), functionals, self.watched.index)
        if rule.lines is None:
            return parts
        book = self.job.groups.thinned(_CONTROL_GROUPS)
        cube = rule.stream(np.random.default_rng(rule.seed))(0, _CONTROL_BLOCKS * rule.fewest)
        return replace(parts, control=parts.typical_weights(book, *rule.density(cube)))

    def estimate(self) -> Rates:
        self.bands.run()
        integrals, groups = list(self.bands.integrals.values()), self.job.groups
        totals, parts = (_whole([integral.means[k] for integral in integrals]) for k in (0, 1))
        pooled = [(cast(Parts, integral.integrand), integral.pooled) for integral in integrals]

        def all_parts() -> Array:
            return np.sum([integrand.of_all(groups, sums) for integrand, sums in pooled], axis=0)

        level = 1 - self.job.alpha
        found = Rates(level, self.watched, totals, parts, all_parts, _LEAST_DENSITY * level)
        self.bias[self.bands.window.size] = found.bias[VAR]
        return found

    def errors(self, found: Rates) -> Errors:
        """Where the density is spikes, single contributions to the VaR are not worth chasing."""
        bias, noise = found.bias[self.measure], found.worst_noise[self.measure]
        spikes = self.order == GAUSSIAN or bias > _SPIKES * self.job.rtol * TOLERANCES[VAR]
        if self.measure == VAR and spikes:
            noise = found.typical_noise[VAR]
        tolerable = bias <= self.job.rtol * TOLERANCES[self.measure]
        return Errors(max(noise, bias), noise, 0.0 if tolerable else bias)

    def can_add_frequencies(self, found: Rates) -> bool:
        """Not if the tail is steps at the scale of rtol; nor once they have stopped helping."""
        *earlier, latest = list(self.bias.values())[-1 - _PATIENCE :]
        if self.measure == VAR and len(earlier) == _PATIENCE and latest > max(earlier) / 2:
            return False
        work = 2 * list(self.bands.integrals.values())[-1].first_work
        cheap = work < _FINER * self.job.limit and self.job.affords(2 * work)
        return self.bands.can_add_frequencies and self.order == SHARP and cheap

    def add_frequencies(self) -> None:
        self.bands.add_frequencies()

    def add_scenarios(self, found: Rates) -> None:
        """In the band that adds most to the error of the noisiest group."""
        worst = found.noise[self.measure].argmax()
        rate, row = found.of_watched[VAR, worst], self.measure
        means = [integral.means for integral in self.bands.integrals.values()]
        self.bands.add_scenarios(
            [parts[:, row, worst] - rate * sums[:, row] for sums, parts in means]
        )

    @property
    def next_work(self) -> float:
        return self.bands.next_work


def _whole(bands: list[Array]) -> Array:
    """Add up the bands. Only the highest one's filter is ever made coarser."""
    return bands[-1] + sum(np.concatenate([band[:, :2]] * 2, axis=1) for band in bands[:-1])
