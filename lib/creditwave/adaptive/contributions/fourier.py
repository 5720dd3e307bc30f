"""The events L = VaR and L > VaR as functionals of a spectrum."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from creditwave.adaptive.characteristic.bands import MOST_FREQUENCIES, Band, bands_of
from creditwave.adaptive.characteristic.spectrum import SpectrumIntegrand
from creditwave.adaptive.contributions.events import Events
from creditwave.adaptive.contributions.numerators import NumeratorIntegrand
from creditwave.adaptive.inversion.filters import COARSER
from creditwave.adaptive.inversion.measures import Measures
from creditwave.adaptive.job import Job
from creditwave.adaptive.quadrature.integral import Integral, Integrand
from creditwave.adaptive.refinement.fourier import Fourier
from creditwave.checks import Array
from creditwave.inversion.filtered import GAUSSIAN, SHARP, Functional, Spectrum, Window

_CONTROL_GROUPS = 4096  # the control variate's weights are taken from so many groups,
_CONTROL_BLOCKS = 4  # and so many blocks of lines

_UNMOVED = 1 / 4  # of the filter's width: the events then stay, and the lower bands' work is kept
_BLURRED = 3.0  # widths of the filter: losses closer than this are not told apart
_SAME_LOSS = 1e-7  # of the VaR: losses closer than this count as equal

# With this many frequencies the filter is 0.4% of the VaR wide. A density that is still rough is
# made of spikes, unless there is dust: loans below the filter's width, enough to smooth them.
_ENOUGH_FREQUENCIES = 1024
_DUST_DEFAULTS = 3.0  # expected in the tail; a spike then keeps exp(-3), 5%, of its mass
_DUST_SCENARIOS = 16
_DUST_WORK = 1 / 30  # of the work limit, for one more round of the VaR's highest band


@dataclass(frozen=True, eq=False)
class FourierResolution:
    """A `Resolution`: the window and the filter with which `task` found its `measures`."""

    task: Fourier
    measures: Measures
    var: float

    @classmethod
    def of(cls, task: Fourier, measures: Measures) -> "FourierResolution":
        """The Gaussian filter's VaR is the middle of an interval, so its crossing is taken."""
        if measures.order == GAUSSIAN:
            return cls(task, measures, measures.crossing - task.bands.window.unit / 2)
        return cls(task, measures, measures.var)

    @property
    def job(self) -> Job:
        return self.task.job

    @property
    def window(self) -> Window:
        """That of the highest band."""
        return self.task.bands.window

    def integrands(self, job: Job, members: Array, for_all: bool) -> dict[Hashable, Integrand]:
        integrands: dict[Hashable, Integrand] = {}
        for band in bands_of(job, self.window):
            spectrum = SpectrumIntegrand(band.window, job.rule.lines)
            integrand = NumeratorIntegrand(spectrum, self._functionals(band), members, for_all)
            key = band, self.var, band.window == self.window
            integrands[key] = _with_control(integrand, job) if job.rule.lines else integrand
        return integrands

    def blurred_mass(self, at_var: Array, coarsely_at_var: Array) -> Array:
        """A lone atom's filtered density falls in proportion as the filter widens."""
        if self.window.exact:
            return 0 * at_var
        unit_atom = Spectrum(np.exp(-self.window.s * self.var), mass=1.0, mean_loss=self.var)
        events = self._events(self.window)
        change_per_mass = events.at_var(unit_atom) - events.coarsely_at_var(unit_atom)
        return (at_var - coarsely_at_var) / change_per_mass

    def is_blurred(self, members: Array) -> Array:
        """Those whose mean loss at default is close to 0 or to another loan's, but not equal."""
        loss = self._mean_losses[members]
        same = _SAME_LOSS * self.var
        close = _BLURRED * self.window.width(self.measures.order)
        counts = np.searchsorted(
            self._sorted_losses, np.add.outer([-close, -same, same, close], loss)
        )
        return (counts[1] > counts[0]) | (counts[3] > counts[2])

    def finer_may_help(self) -> bool:
        if self.window.exact or self.window.size >= MOST_FREQUENCIES:
            return False
        if self.window.size < _ENOUGH_FREQUENCIES:
            return True
        finer = SpectrumIntegrand(self.window.resized(2 * self.window.size))
        is_cheap = Integral.plan(self.job, finer).first_work < _DUST_WORK * self.job.work_limit
        return is_cheap and self._dust_defaults() > _DUST_DEFAULTS

    def finer(self) -> "tuple[FourierResolution, float] | None":
        """Among atoms the VaR moves with the filter, so it is found anew."""
        planned = self.task.with_finer_frequencies(self.measures)
        if planned is None:
            return None
        task = planned.run()
        finer = FourierResolution.of(task, task.estimate())
        if abs(finer.var - self.var) < _UNMOVED * finer.window.width(finer.measures.order):
            finer = replace(finer, var=self.var)
        return finer, planned.planned_work

    @cached_property
    def _mean_losses(self) -> Array:
        return self.job.groups.mean_loss / self.job.groups.count

    @cached_property
    def _sorted_losses(self) -> Array:
        return np.sort(np.r_[0, self._mean_losses])

    def _dust_defaults(self) -> float:
        """How many loans below the filter's width default in a typical scenario of the tail."""
        pilot = self.task.invert.pilot
        groups = pilot.subsample
        scenarios = groups.scenarios(pilot.trial.typical_points(_DUST_SCENARIOS))
        is_dust = groups.large_loss < _BLURRED * self.window.width(SHARP)
        return float(groups.count * is_dust @ groups.conditional_pd(scenarios).mean(axis=1))

    def _functionals(self, band: Band) -> list[Functional]:
        """A band's part of each event. Only the highest band's filter is ever made coarser."""
        events = self._events(band.window)
        if band.below is None:
            return list(events)
        return [
            own.less(below) for own, below in zip(events, self._events(band.below), strict=True)
        ]

    def _events(self, window: Window) -> Events:
        is_highest = window == self.window
        order = self.measures.order if is_highest else SHARP
        widen = COARSER if is_highest else 1.0
        beyond = self.var + window.unit / 2
        at_var = window.density(self.var, order)
        coarsely_at_var = window.density(self.var, order, widen)
        ripple = at_var._replace(values=1j * (at_var.values - coarsely_at_var.values))
        if self.window.exact:  # there is no filter, but the VaR may be another point of the grid
            low = window.density(self.measures.low, order)
            high = window.density(min(self.measures.high, window.reach), order)
            coarsely_at_var = low._replace(values=(low.values + high.values) / 2)
        beyond_var = window.exceedance(beyond, order)
        coarsely_beyond_var = window.exceedance(beyond, order, widen)
        return Events(at_var, beyond_var, coarsely_at_var, coarsely_beyond_var, ripple)


def _with_control(integrand: NumeratorIntegrand, job: Job) -> NumeratorIntegrand:
    """Its control variate comes from a few lines that no replicate has, through a subsample."""
    rule = job.rule
    stream = rule.stream(np.random.default_rng(rule.seed))
    points, weights = rule.density(stream(0, _CONTROL_BLOCKS * rule.first_round))
    control = integrand.typical_node_weights(job.groups.subsample(_CONTROL_GROUPS), points, weights)
    return replace(integrand, control=control)
