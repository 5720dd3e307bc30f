"""Subtotals that nothing labels, found by arithmetic.

In a long table some row equals the sum of the next few by chance. So the matches count only if
there are far more of them than chance would give.
"""

import math

import numpy as np

from creditwave.checks import Array

_EXACT = 1e-4  # the most by which rounding may move a subtotal, as a share of it
_FLOAT_ERROR = 1e-9
_PD_TOLERANCE = 0.1  # between a subtotal's PD and its rows' mean, each rounded for show
_PD_MATCHES_BY_CHANCE = 0.2  # how often an unrelated PD lies that near to a mean
_SIGNIFICANCE = 0.005
_SAMPLE = 5_000  # rows that are tested before a long table is searched whole
_GAPS = (1, 2, 3)  # rows between a row and a block, where any match must be chance


def subtotals(amounts: Array, pd: Array | None) -> Array:
    """Which rows are the heads, or else the feet, of blocks whose sums they hold."""
    if len(amounts) > 2 and (pd is None or np.ptp(pd) > 0 or not _are_round(amounts[:_SAMPLE])):
        for order in slice(None), slice(None, None, -1):
            ordered_pd = None if pd is None else pd[order]
            sample_pd = None if ordered_pd is None else ordered_pd[:_SAMPLE]
            if _exceed_chance(amounts[order][:_SAMPLE], sample_pd):
                return _heads(amounts[order], ordered_pd)[order]
    return np.zeros(len(amounts), bool)


def common_step(amounts: Array) -> float:
    """The largest unit, down to a thousandth, of which all the amounts are multiples."""
    thousandths = np.round(np.minimum(np.abs(amounts), 1e15) * 1_000).astype(np.int64)
    return float(np.gcd.reduce(thousandths)) / 1_000


def parts_of_bands(bands: Array, amounts: Array) -> Array:
    """Which rows split up the band of the row above them. `bands` has each row's two ends."""
    is_part = np.zeros(len(amounts), bool)
    low = bands[:, 0]
    high = bands[:, 1]
    for whole in np.flatnonzero((low[1:] == low[:-1]) & (high[1:] < high[:-1])).tolist():
        last = whole + 1
        while last + 1 < len(amounts) and low[last + 1] >= high[last] and high[last] < high[whole]:
            last += 1
        parts = slice(whole + 1, last + 1)
        if high[last] <= high[whole] and np.isclose(amounts[parts].sum(), amounts[whole], 0.01, 1):
            is_part[parts] = True
    return is_part


def _are_round(amounts: Array) -> bool:
    return bool(np.median(np.abs(amounts)) <= 100 * common_step(amounts))


def _block_sizes(amounts: Array, pd: Array | None, gap: int = 0) -> Array:
    """For each row, the number of following rows whose sum and mean PD it has; 0 if none."""
    sizes = np.abs(amounts)
    running = np.r_[0, np.cumsum(sizes)]
    start = np.minimum(np.arange(len(amounts)) + 1 + gap, len(amounts))
    stop = np.searchsorted(running, running[start] + sizes * (1 - _EXACT))
    stop = np.minimum(stop, len(amounts))
    sums = running[stop] - running[start]
    by_rounding = np.minimum(_EXACT * sizes, common_step(amounts) * (stop - start) / 2)
    is_match = (amounts > 0) & (np.abs(sums - sizes) <= by_rounding + _FLOAT_ERROR * sizes)
    if pd is not None:
        count = np.maximum(stop - start, 1)
        weighted = np.r_[0, np.cumsum(sizes * pd)]
        plain = np.r_[0, np.cumsum(pd)]
        with np.errstate(invalid="ignore", divide="ignore"):
            means = [
                (weighted[stop] - weighted[start]) / sums,
                (plain[stop] - plain[start]) / count,
            ]
        is_match &= np.isclose(pd, means, rtol=_PD_TOLERANCE, atol=0).any(axis=0)
    return np.where(is_match, stop - start, 0)


def _exceed_chance(amounts: Array, pd: Array | None) -> bool:
    """Whether more rows head a block of several than chance gives, by a Poisson test."""
    matches = int((_block_sizes(amounts, pd) > 1).sum())
    if not matches:
        return False
    # A row larger than the next hits one of the running sums, which lie a typical amount apart.
    sizes = np.abs(amounts)
    eligible = sizes[:-2][sizes[:-2] > sizes[1:-1]]
    step = common_step(amounts)
    typical = np.median(sizes[sizes > 0])
    reach = np.maximum(step, np.minimum(2 * _EXACT * eligible, step * eligible / typical))
    by_theory = np.minimum(reach / typical, 1).sum()
    if pd is not None and np.ptp(pd) > 0:
        by_theory *= _PD_MATCHES_BY_CHANCE
    by_trial = max((_block_sizes(amounts, pd, gap) > 1).sum() for gap in _GAPS)
    expected = max(by_theory, by_trial)
    if matches < 2 * expected:
        return False
    return _poisson_tail(matches, expected) < _SIGNIFICANCE


def _poisson_tail(count: int, mean: float) -> float:
    """A bound on P(N >= count), for a count of at least twice the mean."""
    if mean == 0:
        return 0.0
    at_count = math.exp(count * math.log(mean) - mean - math.lgamma(count + 1))
    return at_count / (1 - mean / (count + 1))


def _heads(amounts: Array, pd: Array | None) -> Array:
    """The heads of blocks that do not overlap. One row is a block if all rows are in blocks."""
    sizes = _block_sizes(amounts, pd)
    for smallest in 1, 2:
        is_head = np.zeros(len(amounts), bool)
        covered = 0
        end = 0
        for head in np.flatnonzero(sizes >= smallest).tolist():
            if head >= end:
                is_head[head] = True
                end = head + 1 + sizes[head]
                covered += 1 + sizes[head]
        if covered >= len(amounts) - 1:  # one row may be the grand total
            break
    return is_head
