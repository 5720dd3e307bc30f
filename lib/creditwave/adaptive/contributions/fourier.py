"""The contributions by steps 3 to 5, as a task for the refinement."""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from creditwave.adaptive.characteristic.bands import Band, Bands
from creditwave.adaptive.characteristic.spectrum import SpectrumIntegrand
from creditwave.adaptive.contributions.numerators import NumeratorIntegrand
from creditwave.adaptive.contributions.rates import ES, TOLERANCES, VAR, Rates, Watched
from creditwave.adaptive.inversion.filters import COARSER
from creditwave.adaptive.inversion.measures import Measures
from creditwave.adaptive.job import Job
from creditwave.adaptive.refinement.loop import Errors, refine
from creditwave.checks import Array
from creditwave.inversion.filtered import GAUSSIAN, SHARP, Functional, Window

_LEAST_DENSITY = 1e-4  # of 1 - alpha over the VaR: below this the numerators are rounding
_FINER = 1 / 12  # of the work limit: more frequencies are tried while a first round takes less
_SPIKES = 5  # tolerances: with a larger discretisation error the density at the VaR is spikes
_PATIENCE = 2  # doublings of the frequencies in which the VaR's discretisation error must halve
_CONTROL_GROUPS = 4096  # the control variate's weights are taken from so many groups,
_CONTROL_BLOCKS = 4  # and so many blocks of lines


def contributions(job: Job, window: Window, measures: Measures) -> tuple[Rates, Rates]:
    """The best estimates for the VaR and for the ES. They start from the window of the VaR."""
    order = measures.order
    at = measures.crossing - window.unit / 2 if order == GAUSSIAN else measures.var
    watched = Watched.of(job.groups)

    def functionals(own: Window, order: int, widen: float) -> Functional:
        density = own.density(at, order, widen)
        tail = own.exceedance(at + own.unit / 2, order, widen)
        return Functional(
            np.array([density.values * at, tail.values]), cast(Any, [0, tail.mass]), 0
        )

    def integrand(band: Band) -> NumeratorIntegrand:
        own_order = order if band.window == window else SHARP
        both = [functionals(band.window, own_order, widen) for widen in (1, COARSER)]
        values = np.vstack([each.values for each in both])
        mass: Any = np.hstack([each.mass for each in both])
        if band.below:
            values[:, : band.below.size + 1] -= np.tile(
                functionals(band.below, SHARP, 1).values, (2, 1)
            )
            mass *= 0
        spectrum = SpectrumIntegrand(band.window, job.rule.lines)
        numerators = NumeratorIntegrand(spectrum, Functional(values, mass, 0), watched.index)
        if job.rule.lines is None:
            return numerators
        subsample = job.groups.subsample(_CONTROL_GROUPS)
        stream = job.rule.stream(np.random.default_rng(job.rule.seed))
        points, weights = job.rule.density(stream(0, _CONTROL_BLOCKS * job.rule.first_round))
        return replace(numerators, control=numerators.typical_weights(subsample, points, weights))

    task = _Contributions(Bands.plan(job, window, integrand), watched, order, ES, {})
    for_es = refine(task, job.rtol * TOLERANCES[ES], job.work_limit)
    task = replace(cast(_Contributions, for_es.task), measure=VAR)
    for_var = refine(task, job.rtol * TOLERANCES[VAR], job.work_limit - for_es.work).estimate
    return for_var, min(for_var, for_es.estimate, key=lambda rates: rates.error[ES])


@dataclass(frozen=True, eq=False)
class _Contributions:
    """Refines the contributions to one `measure` at a time."""

    bands: Bands
    watched: Watched
    order: int
    measure: int
    bias: dict[int, float]  # of the VaR's contributions, at each earlier number of frequencies

    @property
    def planned_work(self) -> float:
        return self.bands.planned_work

    def run(self) -> "_Contributions":
        return replace(self, bands=self.bands.run())

    def estimate(self) -> Rates:
        job = self.bands.job
        integrals: list[Any] = list(self.bands.integrals.values())
        totals, parts = (_whole([each.by_replicate[k] for each in integrals]) for k in (0, 1))

        def all_parts() -> Array:
            return np.sum([each.integrand.of_all(job.groups, each.pooled) for each in integrals], 0)

        level = job.tail_probability
        return Rates(level, self.watched, totals, parts, all_parts, _LEAST_DENSITY * level)

    def errors(self, rates: Rates) -> Errors:
        """Where the density is spikes, single contributions to the VaR are not worth chasing."""
        rtol = self.bands.job.rtol
        bias = rates.bias[self.measure]
        noise = rates.worst_noise[self.measure]
        spikes = self.order == GAUSSIAN or bias > _SPIKES * rtol * TOLERANCES[VAR]
        if self.measure == VAR and spikes:
            noise = rates.typical_noise[VAR]
        tolerable = bias <= rtol * TOLERANCES[self.measure]
        return Errors(max(noise, bias), noise, 0.0 if tolerable else bias)

    def with_finer_frequencies(self, rates: Rates) -> "_Contributions | None":
        """Not if the tail is steps at the scale of rtol; nor once they have stopped helping."""
        earlier = list(self.bias.values())[-_PATIENCE:]
        if self.measure == VAR and len(earlier) == _PATIENCE and rates.bias[VAR] > max(earlier) / 2:
            return None
        work = 2 * list(self.bands.integrals.values())[-1].first_work
        if self.order != SHARP or work >= _FINER * self.bands.job.work_limit:
            return None
        finer = self.bands.with_more_frequencies()
        bias = self.bias | {self.bands.window.size: rates.bias[VAR]}
        return replace(self, bands=finer, bias=bias) if finer else None

    def with_more_scenarios(self, rates: Rates) -> "_Contributions":
        """In the band that adds most to the error of the noisiest group."""
        worst = rates.noise[self.measure].argmax()
        rate = rates.of_watched[VAR, worst]
        replicates = {}
        for band, integral in self.bands.integrals.items():
            totals, parts = integral.by_replicate
            replicates[band] = parts[:, self.measure, worst] - rate * totals[:, self.measure]
        return replace(self, bands=self.bands.with_more_scenarios(replicates))


def _whole(bands: list[Array]) -> Array:
    """Add up the bands. Only the highest one's filter is ever made coarser."""
    return bands[-1] + sum(np.concatenate([band[:, :2]] * 2, axis=1) for band in bands[:-1])
