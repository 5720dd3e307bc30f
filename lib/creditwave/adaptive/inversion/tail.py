"""P(L > x) at every x: the window that gave the VaR, and further ones when they are asked for."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from creditwave.adaptive.characteristic.spectrum import SpectrumIntegrand
from creditwave.adaptive.characteristic.windows import window_around
from creditwave.adaptive.inversion.measures import Measures
from creditwave.adaptive.job import Job
from creditwave.adaptive.quadrature.integral import Integral
from creditwave.adaptive.reduction.groups import Groups
from creditwave.blocks import Workers, one_blas_thread
from creditwave.checks import Array
from creditwave.inversion.filtered import PERIOD, REACH, Spectrum, Window
from creditwave.result import Curve

_RATIO = 6  # between the ends of the range that one window serves
_OVERLAP = 1.05  # so that a window's last point lies beyond the next one's first
_FREQUENCIES = 128  # twice the usual, since nothing here is refined

# Shares of the work limit, for one window.
_FIRST_ROUND = 1 / 30  # a costlier first round is run on a subsample
_ALL_ROUNDS = 1 / 200  # within this the scenarios are doubled
_HOPELESS = 1 / 10  # no window is added whose preparation alone takes more
_MOST_SCENARIOS = 2**16
_LARGEST_SUBSAMPLE = 4096
_SMALLEST_SUBSAMPLE = 64

# No window is added beyond these.
_NEARLY_NEVER = 1e-12  # a tail probability
_NEARLY_ALWAYS = 0.998  # of the probability of any loss
_LOWEST = 1e-6  # of the loss at which the VaR's window starts

_ONLY_ZERO = 50.0  # so strong a damping leaves of the transform only the chance of no loss
_JUST_BEFORE = 1 - 1e-13  # times a loss, for the side of a step there


class Tail:
    """A tail that lies in [0, 1], never rises, and passes 1 - alpha at the VaR."""

    def __init__(self, job: Job, window: Window, measures: Measures) -> None:
        # The run's workers will be gone, and lines serve only the VaR's surroundings.
        self.job = replace(job, workers=None, rule=replace(job.rule, lines=None))  # type: ignore[arg-type]
        self.unit = window.unit
        self.order = measures.order
        self.near_var = _near_var(job, window, measures)
        self._spectra: dict[Window, Spectrum] = {}

    @property
    def solved(self) -> Array:
        """The losses between which no further window is needed."""
        return self.near_var.loss[[1, -2]] + np.array([self.unit, -self.unit])

    def __call__(self, x: Array) -> Array:
        groups = self.job.groups
        loss = np.maximum(x, 0)
        if self.unit:  # half-way between the grid's points
            loss = self.unit * (np.floor(np.minimum(loss, groups.total) / self.unit + 1e-9) + 0.5)
        loss = np.maximum(loss, groups.smallest_loss / 2)  # the tail is flat up to the smallest

        values = self.near_var(loss)
        is_possible = (x >= 0) & (x < groups.total * _JUST_BEFORE)
        is_below = is_possible & (loss < self.near_var.loss[0])
        if is_below.any():
            lowest = loss.min(where=is_below & (loss >= groups.smallest_loss), initial=np.inf)
            values[is_below] = self._below(lowest)(loss[is_below])
        is_above = is_possible & (loss > self.near_var.loss[-1])
        if is_above.any():
            values[is_above] = self._above(loss[is_above])
        return np.where(is_possible, values, x < 0)

    @cached_property
    def _above(self) -> Curve:
        losses = self.near_var.loss[-1:]
        tail = self.near_var.probability[-1:]
        while losses[-1] < self.job.groups.total and tail[-1] > _NEARLY_NEVER:
            window = self._window(reach=losses[-1] * _RATIO)
            more_losses, more_tail = window.tail(self._spectrum(window), self.order)
            is_new = more_losses > losses[-1]
            losses = np.r_[losses, more_losses[is_new]]
            tail = np.r_[tail, more_tail[is_new]]
        return Curve(losses, np.minimum.accumulate(np.maximum(tail, 0)), steps=False)

    def _below(self, lowest: float) -> Curve:
        """Down to that loss, and at 0. Further windows leave what lies above them as it is."""
        start = self.near_var.loss[0]
        at_start = self.near_var.probability[0]
        any_loss = max(self._chance_of_a_default, at_start)
        fewest_groups = self.job.groups.subsample(_SMALLEST_SUBSAMPLE)

        losses = np.array([start])
        tail = np.array([at_start])
        while losses[0] > max(lowest, _LOWEST * start) and tail[0] < _NEARLY_ALWAYS * any_loss:
            window = self._window(reach=_OVERLAP * losses[0])
            setup = SpectrumIntegrand(window).setup_cycles(fewest_groups)
            if setup > _HOPELESS * self.job.work_limit:
                break
            more_losses, more_tail = window.tail(self._spectrum(window), self.order)
            served_from = 0 if window.exact else losses[0] / _RATIO
            is_new = (more_losses >= served_from) & (more_losses < losses[0])
            losses = np.r_[more_losses[is_new], losses]
            tail = np.r_[more_tail[is_new], tail]

        smallest = self.job.groups.smallest_loss
        is_kept = losses >= smallest
        losses = np.r_[0, smallest * _JUST_BEFORE, losses[is_kept], max(start, smallest)]
        tail = np.minimum(np.r_[any_loss, any_loss, tail[is_kept], at_start], min(any_loss, 1))
        return Curve(losses, _never_rising(tail), steps=False)

    @cached_property
    def _chance_of_a_default(self) -> float:
        only_zero = Window(period=1, size=0, damping=_ONLY_ZERO)
        return 1 - self._integrate(self.job.groups.counting_defaults(), only_zero).values[0].real

    def _window(self, reach: float) -> Window:
        work = 2 * _ALL_ROUNDS * self.job.work_limit
        return window_around(self.job, reach / REACH / PERIOD, _FREQUENCIES, work)

    def _spectrum(self, window: Window) -> Spectrum:
        if window not in self._spectra:
            self._spectra[window] = self._integrate(self.job.groups, window)
        return self._spectra[window]

    def _integrate(self, groups: Groups, window: Window) -> Spectrum:
        """With a small fixed effort."""
        groups = self._affordable(groups, window)
        with one_blas_thread(), Workers(groups) as workers:
            job = replace(self.job, groups=groups, workers=workers)
            integral = Integral.plan(job, SpectrumIntegrand(window)).doubled()
            allowed = _ALL_ROUNDS * job.work_limit - integral.integrand.setup_cycles(groups)
            while integral.scenarios < _MOST_SCENARIOS and 2 * integral.next_work <= allowed:
                integral = integral.doubled()
        groups.memo.clear()
        mean = Spectrum(*(part.mean(axis=0) for part in integral.by_replicate))
        # The weights' own error would show where the tail is near 1.
        return Spectrum(mean.values / mean.mass, 1.0, mean.mean_loss / mean.mass)

    def _affordable(self, groups: Groups, window: Window) -> Groups:
        """The groups, or the largest subsample whose first round is cheap enough."""
        candidate = groups
        size = _LARGEST_SUBSAMPLE
        while size >= _SMALLEST_SUBSAMPLE:
            integral = Integral.plan(replace(self.job, groups=candidate), SpectrumIntegrand(window))
            if integral.first_work <= _FIRST_ROUND * self.job.work_limit:
                break
            candidate = groups.subsample(size)
            size //= 2
        return candidate


def _near_var(job: Job, window: Window, measures: Measures) -> Curve:
    """The tail from the VaR's own window, made to fall, and to pass 1 - alpha at the VaR."""
    losses = measures.curve.loss
    tail = measures.curve.probability
    if window.exact:
        losses = losses + window.unit / 2  # where `Tail.__call__` reads a grid
    is_left = (losses < measures.var) & (losses >= (0 if window.exact else window.reach / _RATIO))
    if job.rule.lines:
        is_left &= _never_rising(tail) < job.rule.lines.highest_tail
    is_right = losses > measures.var

    left = _never_rising(np.r_[np.minimum(tail[is_left], 1), job.tail_probability])
    right = np.minimum.accumulate(np.r_[job.tail_probability, np.maximum(tail[is_right], 0)])
    at_var = [measures.var * _JUST_BEFORE, measures.var]
    return Curve(np.r_[losses[is_left], at_var, losses[is_right]], np.r_[left, right], steps=False)


def _never_rising(tail: Array) -> Array:
    """Raised wherever a later value is higher."""
    return np.maximum.accumulate(tail[::-1])[::-1]
