"""Half-widths of 95% intervals for contributions that are averages over scenarios.

X is a row's loss, L the portfolio's, and m(x) = E[X | L = x], so that the VaR contribution is
m(VaR). Of n scenarios, T = n (1 - alpha) make up the tail.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from creditwave.checks import Array
from creditwave.result import Estimate
from creditwave.simulation.empirical import var_interval_ranks
from creditwave.simulation.limits import Limits

# (rows, weights, power) -> weights @ (those rows of the scenario-by-obligor losses) ** power
Sums = Callable[[Array, Array, int], Array]

MONITORED = 10  # the most variable rows, whose bias decides the window's width

_MISS_RATE = 0.05
_Z = float(special.ndtri(1 - _MISS_RATE / 2))
# An atom may hold nearly every scenario. So many of them fix a variance to a few percent.
_MOST_PER_ATOM = 4_000
_PAIRS = 8  # of scenarios with equal losses, in the test for spikes; each costs a value per row
# Such pairs show all of the variance if m is smooth, and none of it among spikes. Eight pairs of
# one normal variable show less than this share only 2% of the time.
_SPIKE_SHARE = 0.25
# An inner window removes over half of the bias, unless atoms or a small sample make the two windows
# nearly the same. Extrapolating from those would only magnify their noise.
_LEAST_REMOVED = 0.5
_FEW_EVENTS = 10  # the usual count below which a sample's own variance is not to be trusted
_ROUNDING = 1e-10  # a variance below this share of the mean square is rounding error

SPIKES = (
    "The loss near the VaR takes a few separate values, each from its own set of defaults. The VaR "
    "contributions jump from one to the next, so their errors are wide; ES contributions do not."
)


@dataclass(frozen=True, eq=False)
class Scenarios:
    """The scenarios near and beyond the VaR, by rising loss. Each set of weights adds up to 1."""

    rows: Array  # their numbers in the sample
    gap: Array  # L - VaR
    copies: Array  # how many scenarios each stands for: 1, except in a very large atom
    window: Array  # the weights of the VaR contributions
    inner: Array  # those of a narrower window, whose mean loss is the VaR too
    shortfall: Array  # the weights of the ES contributions
    interval: Array  # even weights on the ranks within the VaR's 95% interval

    @classmethod
    def of(
        cls,
        rows: Array,
        gap: Array,
        *,
        window: Array,
        inner: Array,
        shortfall: Array,
        count: int,
        alpha: float,
    ) -> Self:
        """From the largest losses of a sample of `count`. Equal losses must have equal weights."""
        order = np.argsort(gap, kind="stable")
        atom_start = np.searchsorted(gap[order], gap[order], "left")
        atom_end = np.searchsorted(gap[order], gap[order], "right")
        is_kept = np.arange(len(gap)) - atom_start < _MOST_PER_ATOM
        kept = order[is_kept]
        atom_start = atom_start[is_kept]
        atom_end = atom_end[is_kept]
        atom_size = atom_end - atom_start
        copies = np.maximum(atom_size / _MOST_PER_ATOM, 1)

        low, high = np.array(var_interval_ranks(count, alpha)) - (count - len(gap))
        ranks_inside = np.maximum(np.minimum(atom_end, high + 1) - np.maximum(atom_start, low), 0)
        interval = copies * ranks_inside / atom_size
        return cls(
            rows=rows[kept],
            gap=gap[kept],
            copies=copies,
            window=copies * window[kept],
            inner=copies * inner[kept],
            shortfall=copies * shortfall[kept],
            interval=interval / interval.sum(),
        )

    def sums(self, sums: Sums, weights: list[Array], power: int) -> Array:
        """Each row's weighted sums of X ** power. Scenarios without weight are not drawn again."""
        table = np.array(weights)
        needed = np.flatnonzero(table.any(axis=0))
        needed = needed[np.argsort(self.rows[needed])]  # neighbours share their random streams
        return sums(self.rows[needed], table[:, needed], power)

    def line(self, weights: Array) -> Array:
        """L, standardised under the weights; 0 if they rest on a single loss."""
        if np.ptp(self.gap[weights > 0]) == 0:
            return np.zeros(len(self.gap))
        centred = self.gap - weights @ self.gap
        centred /= np.abs(centred[weights > 0]).max()  # so that no square overflows
        return np.asarray(centred / np.sqrt(weights @ centred**2))


@dataclass(frozen=True, eq=False)
class _Moments:
    """Each row's mean and variance of X under one set of weights."""

    mean: Array
    variance: Array

    @classmethod
    def of(cls, mean: Array, mean_square: Array) -> Self:
        return cls(mean, np.maximum(mean_square - mean**2, 0))

    def square_about(self, centre: Array) -> Array:
        """The mean of (X - centre) ** 2."""
        return np.asarray(self.variance + (self.mean - centre) ** 2)


@dataclass(frozen=True, eq=False)
class _Statistics:
    """All that the errors need to know of each row."""

    window: _Moments
    tail: _Moments  # under the weights of the ES
    tail_squared: _Moments  # under the squares of those weights, scaled to add up to 1
    residual: Array  # the variance of X in the window, about a line in L
    bias: Array  # the window's mean less m at its centre
    bias_variance: Array  # the sampling variance of `bias`
    slope: Array  # m'(VaR)


def with_errors(
    estimate: Estimate, scenarios: Scenarios, sums: Sums, limits: Limits, count: int, alpha: float
) -> Estimate:
    """The estimate with an error for each of its contributions, and a note if there are spikes."""
    assert estimate.var_contributions is not None
    statistics = _statistics(scenarios, sums)
    shift = _shift(estimate, statistics.slope, limits)
    var_errors = _var_errors(estimate, scenarios, statistics, shift, limits)
    es_errors = _es_errors(estimate, scenarios, statistics, shift, limits, count, alpha)

    spike_errors = _spike_errors(estimate.var_contributions, scenarios, sums, limits)
    if spike_errors is not None:
        var_errors = np.maximum(var_errors, spike_errors)
    highest = _highest_at_var(estimate, limits)
    return replace(
        estimate,
        var_contribution_errors=_capped(var_errors, estimate.var_contributions, limits, highest),
        es_contribution_errors=es_errors,
        notes=() if spike_errors is None else (SPIKES,),
    )


def _statistics(scenarios: Scenarios, sums: Sums) -> _Statistics:
    """Draw the scenarios twice more: for the sums of X, and for those of its square."""
    window = scenarios.window
    line = scenarios.line(window)
    bias_weights = _bias_weights(scenarios, line)
    squared = scenarios.shortfall**2 / scenarios.copies
    averages = [window, scenarios.shortfall, squared / squared.sum()]
    fits = [window * line, bias_weights, _slope_weights(scenarios)]
    *means, linear, bias, slope = scenarios.sums(sums, averages + fits, 1)
    in_window, tail, tail_squared = map(_Moments.of, means, scenarios.sums(sums, averages, 2))

    size = _effective_size(window, scenarios)
    fitted = 2 if line.any() else 1
    residual = np.maximum(in_window.variance - linear**2, 0)
    residual *= size / max(size - fitted, 1)
    bias_variance = residual * np.sum(bias_weights**2 / scenarios.copies)
    return _Statistics(in_window, tail, tail_squared, residual, bias, bias_variance, slope)


def _bias_weights(scenarios: Scenarios, line: Array) -> Array:
    """Weights that estimate the window's bias, by Richardson's extrapolation.

    A window's bias is in proportion to the variance of L in it, so the inner window shows it.
    A parabola through the window would not do. Its few largest losses would set the curvature,
    which in a wide window finds less than half of the bias.
    """
    bias_removed = 1 - scenarios.inner @ line**2
    return np.asarray((scenarios.window - scenarios.inner) / max(bias_removed, _LEAST_REMOVED))


def _slope_weights(scenarios: Scenarios) -> Array:
    """The least-squares slope of X on L, over the window and all of the VaR's interval."""
    height = np.max(scenarios.window / scenarios.copies)
    even_weights = np.where(scenarios.interval > 0, height * scenarios.copies, 0.0)
    weights = np.maximum(scenarios.window, even_weights)
    line = scenarios.line(weights / weights.sum())
    if not line.any():
        return line
    return np.asarray(weights * line / (weights @ (line * scenarios.gap)))


def _effective_size(weights: Array, scenarios: Scenarios) -> float:
    """The number of equally weighted scenarios whose mean would vary as much."""
    return float(1 / np.sum(weights**2 / scenarios.copies))


def _shift(estimate: Estimate, slope: Array, limits: Limits) -> Array:
    """How far m moves when the VaR moves by its own error."""
    assert estimate.var_error is not None
    span = limits.highest - limits.lowest
    if np.isinf(estimate.var_error):
        return np.asarray(span)
    return np.asarray(np.minimum(np.abs(slope) * estimate.var_error, span))


def _highest_at_var(estimate: Estimate, limits: Limits) -> Array:
    """The most that each row can lose at the VaR: its interval's top, less the others' least."""
    assert estimate.var_error is not None
    room = estimate.var + estimate.var_error - limits.lowest.sum()
    return np.asarray(np.minimum(limits.highest, limits.lowest + max(room, 0)))


def _var_errors(
    estimate: Estimate, scenarios: Scenarios, statistics: _Statistics, shift: Array, limits: Limits
) -> Array:
    """The error of a window's mean has three parts, which are added in squares:

        mean - m(VaR) = noise of X given L + m' (sample's VaR - VaR) + m'' Var(L in window) / 2

    The last is the window's bias. The square of its estimate is too large by that estimate's
    variance, which is taken off, except in the monitored rows. The window was widened until their
    bias began to show, so it is about as large as their noise and cannot be told from it.
    """
    size = _effective_size(scenarios.window, scenarios)
    highest = _highest_at_var(estimate, limits)
    jump = _jump(statistics.window.mean, statistics.residual, size, limits, highest)
    noise = _score_half_width(statistics.residual / size, jump / size)
    bias_squared = np.maximum(statistics.bias**2 - statistics.bias_variance, 0)
    monitored = np.argsort(-statistics.window.variance, kind="stable")[:MONITORED]
    bias_squared[monitored] = statistics.bias[monitored] ** 2
    return np.asarray(np.sqrt(noise**2 + shift**2 + _Z**2 * bias_squared))


def _es_errors(
    estimate: Estimate,
    scenarios: Scenarios,
    statistics: _Statistics,
    shift: Array,
    limits: Limits,
    count: int,
    alpha: float,
) -> Array:
    """The ES contribution C has the influence function (X - m) 1{L > VaR} / (1 - alpha) + m - C.

    Here m = m(VaR). It is taken off because a scenario that enters the tail raises the VaR, and so
    pushes out one whose mean loss is m. With the weights w, which also share an atom at the VaR,

        variance = sum of w^2 (X - m)^2 - (C - m)^2 / n.

    If the true VaR lies on another atom, m is off by `shift`, which adds shift^2 / T.
    """
    assert estimate.var_contributions is not None and estimate.es_contributions is not None
    at_var = estimate.var_contributions
    tail_size = count * (1 - alpha)
    size = _effective_size(scenarios.shortfall, scenarios)
    variance = statistics.tail_squared.square_about(at_var) / size
    variance -= (estimate.es_contributions - at_var) ** 2 / count
    variance = np.maximum(variance, 0) + shift**2 / tail_size

    # All of a pool never defaults at once, so it is held to one default beyond the worst scenario.
    worst = estimate.var + scenarios.gap[-1] - limits.lowest.sum()
    plausible = np.minimum(limits.highest, limits.lowest + worst + limits.one_default)
    beyond = scenarios.copies[scenarios.gap > 0].sum()
    jump = _jump(statistics.tail.mean, statistics.tail.variance, beyond, limits, plausible)
    errors = _score_half_width(variance, jump / tail_size)

    # At most, all of a row's expected loss falls in the tail.
    all_in_tail = limits.lowest + (limits.expected - limits.lowest) / (1 - alpha)
    highest = np.minimum(limits.highest, all_in_tail)
    return _capped(errors, estimate.es_contributions, limits, highest)


def _score_half_width(variance: Array, step: Array) -> Array:
    """The h that solves h^2 = z^2 (variance + h step), as in Wilson's and Poisson's intervals.

    If the truth lies h away, the sample lacks h / step scenarios that each move the mean by `step`.
    They would add to the variance too. So a row without a default gets z^2 steps, and not 0.
    """
    half = _Z**2 * step / 2
    return np.asarray(half + np.sqrt(half**2 + _Z**2 * variance))


def _jump(mean: Array, variance: Array, size: float, limits: Limits, highest: Array) -> Array:
    """How far from the mean a row's loss would lie in the scenarios that the sample lacks.

    The larger of the jumps up and down. For a single loan with a fixed LGD it is the distance to
    the farther limit, which gives Wilson's interval.
    """
    above = np.maximum(highest - mean, 0)
    below = np.maximum(mean - limits.lowest, 0)
    up = _jump_towards(above, below, variance, size, limits.one_default)
    down = _jump_towards(below, above, variance, size, limits.one_default)
    return np.asarray(np.maximum(up, down))


def _jump_towards(
    ahead: Array, behind: Array, variance: Array, size: float, one_default: Array
) -> Array:
    """The jump towards the limit that is `ahead` of the mean; the other limit lies `behind` it.

    As for a compound Poisson sum, it is the variance over the mean. Where few of the `size`
    scenarios leave the limit behind, they may all be small by chance. One scenario at the limit
    ahead then joins them, and the jump is one default at least.
    """
    # The effective number of such scenarios is size behind^2 / (variance + behind^2).
    is_rare = size * behind**2 <= _FEW_EVENTS * (variance + behind**2)
    squares = size * variance + np.where(is_rare, ahead**2, 0.0)
    total = size * behind + np.where(is_rare, ahead, 0.0)
    jump = squares / np.where(total > 0, total, np.inf)
    jump = np.maximum(jump, np.where(is_rare, one_default, 0.0))
    return np.asarray(np.minimum(jump, ahead))


def _spike_errors(
    contributions: Array, scenarios: Scenarios, sums: Sums, limits: Limits
) -> Array | None:
    """Errors for the VaR contributions if the loss near the VaR is spikes, and otherwise None.

    Among spikes, scenarios with equal losses have the same defaults and their neighbours do not.
    The truth is then like one scenario from the VaR's interval, which Markov's inequality bounds.
    The VaR may also fall on a spike too light to be drawn, so no error is below one default.
    """
    inside = np.flatnonzero(scenarios.interval)
    is_tied = np.diff(scenarios.gap[inside]) == 0
    if is_tied.all() or not is_tied.any():
        return None
    line = scenarios.line(scenarios.interval)
    mean, linear = scenarios.sums(sums, [scenarios.interval, scenarios.interval * line], 1)
    (mean_square,) = scenarios.sums(sums, [scenarios.interval], 2)
    moments = _Moments.of(mean, mean_square)
    residual = np.sum(moments.variance - linear**2)
    if residual <= _ROUNDING * mean_square.sum():
        return None
    if _variance_within_atoms(scenarios, inside[:-1][is_tied], sums) > _SPIKE_SHARE * residual:
        return None
    markov = np.sqrt(moments.square_about(contributions) / _MISS_RATE)
    return np.asarray(np.maximum(markov, limits.one_default))


def _variance_within_atoms(scenarios: Scenarios, tied: Array, sums: Sums) -> float:
    """Var(X | L), summed over the rows. Each scenario of `tied` loses as much as the next."""
    # The pairs are spread evenly over the weight of the VaR's interval.
    weight = np.cumsum(scenarios.interval[tied])
    places = weight[-1] * (np.arange(_PAIRS) + 0.5) / _PAIRS
    firsts = np.unique(tied[np.searchsorted(weight, places)])
    rows = scenarios.rows[np.column_stack([firsts, firsts + 1]).ravel()]
    differences = sums(rows, np.kron(np.eye(len(firsts)), [1.0, -1.0]), 1)
    return float(np.vdot(differences, differences) / (2 * len(firsts)))


def _capped(errors: Array, contributions: Array, limits: Limits, highest: Array) -> Array:
    """The errors, but none beyond the farther end of the range in which the truth must lie."""
    farthest = np.maximum(np.abs(highest - contributions), np.abs(contributions - limits.lowest))
    return np.asarray(np.minimum(errors, farthest))
