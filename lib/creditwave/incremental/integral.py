"""The integrals of the slopes along the path: by two points, or by bisection."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from creditwave.incremental.path import Amount, Path, Slopes

# Close to Gauss's two points, 0.211 and 0.789. Fifths keep round exposures on a grid of losses.
_POINTS = (1 / 5, 4 / 5)
# If a slope grows like exp(x t), these points miss its integral by x^2 / 300 of it.
_ES_ERROR_PER_SQUARE = 1 / 100
_VAR_ERROR_PER_SQUARE = 1 / 20  # the slope of VaR need not rise, and bends more
_ERROR_PER_JUMP = 0.3  # if the slope jumps by x, they miss by at most this share of x

_EDGE = 1 / 1000  # bisection stays this far from the ends, where a row may have no exposure
_MOST_RUNS = 33  # of the bisection


@dataclass(frozen=True, eq=False)
class TwoPoints:
    """The rule for an ordinary deal, along which the slopes change little."""

    path: Path
    first: Slopes
    second: Slopes

    @classmethod
    def of(cls, path: Path) -> "TwoPoints":
        """The slopes at the two points, from two runs with contributions."""
        first = path.slopes(_POINTS[0], run=0)
        second = path.slopes(_POINTS[1], run=1)
        return cls(path, first, second)

    @property
    def gross_es(self) -> float:
        """The change in ES if sales counted as purchases."""
        return (self.first.gross_es + self.second.gross_es) / 2

    @property
    def is_smooth(self) -> bool:
        """Whether the loss has a density near the VaR. Among spikes the slopes jump."""
        results = self.first.result, self.second.result
        return all("var_resolution" in result.details and not result.notes for result in results)

    @property
    def es(self) -> Amount:
        """The integral of ES's slope, with the runs' own errors alone."""
        return _mean(self.first.es, self.second.es)

    @property
    def es_rule_error(self) -> float:
        """An estimate of the quadrature error in the integral of ES's slope."""
        growth = self._growth(self.second.es.value - self.first.es.value, self.gross_es)
        share = _ES_ERROR_PER_SQUARE * growth**2
        if not self.is_smooth:
            share += _ERROR_PER_JUMP * growth
        return share * self.gross_es

    @property
    def var(self) -> Amount:
        """The integral of VaR's slope, with its whole error. It needs a smooth loss."""
        value, error = _mean(self.first.var, self.second.var)
        gross = (self.first.gross_var + self.second.gross_var) / 2
        growth = self._growth(self.second.var.value - self.first.var.value, gross)
        rule_error = _VAR_ERROR_PER_SQUARE * growth**2 * gross
        # The slopes are those of a smoothed loss, which has no steps finer than the resolution.
        steps = [slopes.result.details["var_resolution"] for slopes in (self.first, self.second)]
        return Amount(value, float(np.linalg.norm([error, rule_error, *steps])))

    def _growth(self, rise: float, gross: float) -> float:
        """Roughly the x at which a slope grows like exp(x t).

        The two points could miss a rise near an end. So x is also judged from the change itself:
        a loan's chance to reach the tail grows e-fold as its loss grows by ES less VaR.
        """
        results = self.first.result, self.second.result
        es = min(result.es or 0 for result in results)
        tail_width = min((result.es or 0) - result.var for result in results)
        if min(gross, tail_width) <= 0:
            return np.inf
        observed = abs(rise) / (_POINTS[1] - _POINTS[0]) / gross
        return max(observed, self.path.largest_step / tail_width, self.gross_es / es)


def _mean(first: Amount, second: Amount) -> Amount:
    """The mean of two independent estimates, with its error."""
    return Amount((first.value + second.value) / 2, float(np.hypot(first.error, second.error)) / 2)


class _Panel(NamedTuple):
    """A stretch of the path, with the slopes at its start, middle and end."""

    start: float
    width: float
    slopes: tuple[Slopes, Slopes, Slopes]

    def simpson(self, quantity: Callable[[Slopes], float]) -> float:
        """The integral of `quantity` over the panel, by Simpson's rule."""
        first, middle, last = map(quantity, self.slopes)
        return self.width * (first + 4 * middle + last) / 6

    @property
    def rule_error(self) -> float:
        """Simpson's rule less the trapezoid rule, which bounds the error even at a jump."""
        first, middle, last = (slopes.es.value for slopes in self.slopes)
        return self.width * abs(first - 2 * middle + last) / 3


def by_bisection(path: Path, rule_tolerance: float) -> tuple[Amount, float]:
    """The change in ES by adaptive Simpson quadrature, and its gross effect.

    ES is convex, so its slope only rises, and a rise anywhere shows between two points. The panel
    with the largest error is halved until the errors are within `rule_tolerance` of the gross
    effect, or are lost in those of the runs.
    """
    slopes_at: dict[float, Slopes] = {}

    def panel(start: float, width: float) -> _Panel:
        points = start, start + width / 2, start + width
        for t in points:
            if t not in slopes_at:
                slopes_at[t] = path.slopes(float(np.clip(t, _EDGE, 1 - _EDGE)), run=len(slopes_at))
        first, middle, last = (slopes_at[t] for t in points)
        return _Panel(start, width, (first, middle, last))

    panels = [panel(0.0, 1.0)]
    while True:
        value = sum(each.simpson(lambda slopes: slopes.es.value) for each in panels)
        gross = sum(each.simpson(lambda slopes: slopes.gross_es) for each in panels)
        runs_error = sum(each.simpson(lambda slopes: slopes.es.error) for each in panels)
        rule_error = sum(each.rule_error for each in panels) + _EDGE * gross
        is_accurate = rule_error <= max(rule_tolerance * gross, runs_error)
        if is_accurate or len(slopes_at) >= _MOST_RUNS:
            return Amount(value, float(np.hypot(runs_error, rule_error))), gross
        worst = max(range(len(panels)), key=lambda position: panels[position].rule_error)
        start, width, _ = panels.pop(worst)
        panels += [panel(start, width / 2), panel(start + width / 2, width / 2)]
