"""P(L > x) at every x: the window that gave the VaR, and further ones when they are asked for."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from creditwave.adaptive.characteristic.spectrum import Spectrum
from creditwave.adaptive.inversion.measures import Measures
from creditwave.adaptive.quadrature.integral import Integral, Job
from creditwave.adaptive.reduction.groups import Groups
from creditwave.adaptive.refinement.fourier import window_around
from creditwave.blocks import Workers, one_blas_thread
from creditwave.checks import Array
from creditwave.inversion.filtered import PERIOD, REACH, Window
from creditwave.result import Curve

_RATIO = 6  # between the ends of the range that one window serves
_OVERLAP = 1.05  # so that a window's last point lies beyond the next one's first
_FREQUENCIES = 128  # twice the usual, since nothing here is refined
_FIRST_ROUND, _ALL_ROUNDS = 1 / 30, 1 / 200  # shares of the work limit; the first may thin the book
_MOST_SCENARIOS, _MOST_GROUPS, _FEWEST_GROUPS = 2**16, 4096, 64
_HOPELESS = 1 / 10  # of the limit: no window is added whose beta LGDs alone take more
_NEARLY_NEVER, _NEARLY_ALWAYS = 1e-12, 0.998  # no window is added beyond these probabilities
_LOWEST = 1e-6  # nor below this share of the first one's start
_ONLY_ZERO = 50.0  # so strong a damping leaves of the transform only the chance of no loss
_BEFORE = 1 - 1e-13  # times a loss: just before a step there


class Tail:
    """A tail that lies in [0, 1], never rises, and passes 1 - alpha at the VaR."""

    def __init__(self, job: Job, window: Window, measures: Measures) -> None:
        self.job = replace(job, workers=None, rule=replace(job.rule, lines=None))  # type: ignore[arg-type]
        self.spectra: dict[Window, Array] = {}
        self.unit, self.order = window.unit, measures.order
        x, p, level, var = (
            measures.curve.loss,
            measures.curve.probability,
            1 - job.alpha,
            measures.var,
        )
        if window.exact:
            x = x + window.unit / 2  # where `__call__` reads a lattice
        left = (x < var) & (x >= (0 if window.exact else window.reach / _RATIO))
        if job.rule.lines:
            left &= np.maximum.accumulate(p[::-1])[::-1] < job.rule.lines.highest_tail
        right = x > var
        self.middle = Curve(
            np.r_[x[left], var * _BEFORE, var, x[right]],
            np.r_[
                np.maximum.accumulate(np.r_[level, np.minimum(p[left], 1)[::-1]])[::-1],
                np.minimum.accumulate(np.r_[level, np.maximum(p[right], 0)]),
            ],
            steps=False,
        )

    @property
    def solved(self) -> Array:
        """The losses between which no further window is needed."""
        return self.middle.loss[[1, -2]] + np.array([self.unit, -self.unit])

    def __call__(self, x: Array) -> Array:
        groups, at = self.job.groups, np.maximum(x, 0)
        if self.unit:  # half-way between the lattice's points
            at = self.unit * (np.floor(np.minimum(at, groups.total) / self.unit + 1e-9) + 0.5)
        at = np.maximum(at, groups.smallest_loss / 2)  # the tail is flat up to the smallest loss
        inside = (x >= 0) & (x < groups.total * _BEFORE)
        values = self.middle(at)
        if (low := inside & (at < self.middle.loss[0])).any():
            lowest = at.min(where=low & (at >= groups.smallest_loss), initial=np.inf)
            values[low] = self._below(lowest)(at[low])
        if (high := inside & (at > self.middle.loss[-1])).any():
            values[high] = self._above(at[high])
        return np.where(inside, values, x < 0)

    @cached_property
    def _above(self) -> Curve:
        x, p = self.middle.loss[-1:], self.middle.probability[-1:]
        while x[-1] < self.job.groups.total and p[-1] > _NEARLY_NEVER:
            window = self._window(x[-1] * _RATIO)
            more_x, more_p = window.tail(self._spectrum(window), self.order)
            new = more_x > x[-1]
            x, p = np.r_[x, more_x[new]], np.r_[p, more_p[new]]
        return Curve(x, np.minimum.accumulate(np.maximum(p, 0)), steps=False)

    def _below(self, lowest: float) -> Curve:
        """Down to that loss, and at 0. Further windows leave what lies above them as it is."""
        start, floor = self.middle.loss[0], self.middle.probability[0]
        x, p, smallest = np.array([start]), np.array([floor]), self.job.groups.smallest_loss
        some = max(self._some_default, floor)
        fewest = self.job.groups.thinned(_FEWEST_GROUPS)
        while x[0] > max(lowest, _LOWEST * start) and p[0] < _NEARLY_ALWAYS * some:
            window = self._window(_OVERLAP * x[0])
            if Spectrum(window).setup_cost(fewest) > _HOPELESS * self.job.limit:
                break
            more_x, more_p = window.tail(self._spectrum(window), self.order)
            new = (more_x < x[0]) & (more_x >= (0 if window.exact else x[0] / _RATIO))
            x, p = np.r_[more_x[new], x], np.r_[more_p[new], p]
        kept = x >= smallest
        x = np.r_[0, smallest * _BEFORE, x[kept], max(start, smallest)]
        p = np.minimum(np.r_[some, some, p[kept], floor], min(some, 1))
        return Curve(x, np.maximum.accumulate(p[::-1])[::-1], steps=False)

    @cached_property
    def _some_default(self) -> float:
        return 1 - self._integrate(self.job.groups.defaults(), Window(1, 0, _ONLY_ZERO))[0].real

    def _window(self, reach: float) -> Window:
        return window_around(
            self.job, reach / REACH / PERIOD, _FREQUENCIES, self.unit, 2 * _ALL_ROUNDS
        )

    def _spectrum(self, window: Window) -> Array:
        if window not in self.spectra:
            self.spectra[window] = self._integrate(self.job.groups, window)
        return self.spectra[window]

    def _integrate(self, groups: Groups, window: Window) -> Array:
        job = replace(self.job, groups=groups, spent=0.0)
        integral, size = Integral(job, Spectrum(window)), _MOST_GROUPS
        while integral.first_work > _FIRST_ROUND * self.job.limit and size >= _FEWEST_GROUPS:
            thinned = replace(integral.job, groups=groups.thinned(size))
            integral, size = Integral(thinned, Spectrum(window)), size // 2
        job = integral.job
        with one_blas_thread(), Workers(job.groups) as job.workers:
            integral.double()
            while integral.scenarios < _MOST_SCENARIOS and job.affords(
                integral.next_work, _ALL_ROUNDS
            ):
                integral.double()
        job.groups.memo.clear()
        mean = integral.means[0].mean(axis=0)
        return mean / mean[-2].real  # the weights' own error would show where the tail is near 1
