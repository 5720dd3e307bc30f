"""Contributions as plain averages over scenarios, which add up and stay within their bounds.

ES takes the tail, with the atom at the VaR shared as the definition shares it. VaR takes a window
whose mean loss is the VaR, which removes the first-order bias of a symmetric one.
"""

from dataclasses import replace

import numpy as np

from creditwave.allocation.errors import MONITORED, Scenarios, Sums, with_errors
from creditwave.checks import Array
from creditwave.result import Estimate
from creditwave.simulation.empirical import summarise
from creditwave.simulation.limits import Limits

_SHARES = (1 / 27, 1 / 9, 1 / 3, 2 / 3, 1)  # of the scenarios above the VaR, in each window
# The size of the window that shows the chosen one's bias. A smaller one is noisier, and a larger
# one differs too little.
_INNER = 2 / 3
_BAND = 3.0  # standard errors by which a wider window may differ from a narrower one
_SAME_LOSS = 1e-13  # totals that differ by this share differ by rounding alone
_TAILS_KEPT = 20  # times the tail's size: the largest losses, from which windows are taken
_LARGE_ATOM = 1 / 4  # an atom at the VaR with this share of the tail's scenarios needs no window


def average_estimate(
    losses: Array, alpha: float, sums: Sums, limits: Limits, largest: float = np.inf
) -> Estimate:
    """The sample's VaR and ES, and every obligor's contribution to each with its error."""
    sample_estimate = summarise(losses, alpha, largest)
    tail_size = len(losses) * (1 - alpha)
    gap = losses - sample_estimate.var
    gap[np.abs(gap) <= _SAME_LOSS * abs(sample_estimate.var)] = 0
    rank = max(len(gap) - int(_TAILS_KEPT * tail_size) - 1, 0)
    rows = np.flatnonzero(gap >= np.partition(gap, rank)[rank])
    gap = gap[rows]

    # Weights on the scenarios: those of the ES, and those of each candidate window for the VaR
    atom_size = np.count_nonzero(gap == 0)
    atom = np.where(gap == 0, 1 / atom_size, 0.0)
    beyond = np.where(gap > 0, 1.0, 0.0)
    shortfall = (beyond + atom * max(tail_size - beyond.sum(), 0)) / tail_size
    windows = [atom]
    if atom_size < max(_LARGE_ATOM * tail_size, 2):
        windows += [_balanced(gap, share) for share in _SHARES]
    weights = np.array([*windows, shortfall])
    is_used = weights.any(axis=0)
    weights = weights[:, is_used]
    means = sums(rows[is_used], weights, 1)

    # Lepski's rule: widen while the obligors that vary most agree with every narrower window.
    best = 0
    if len(windows) > 1:
        variance = np.maximum(sums(rows[is_used], weights[:-1], 2) - means[:-1] ** 2, 0)
        monitored = np.argsort(-variance[-1], kind="stable")[:MONITORED]
        for wider in range(1, len(windows)):
            distance = np.linalg.norm(weights[1:wider] - weights[wider], axis=1)
            allowed = _BAND * np.outer(distance, np.sqrt(variance[wider, monitored]))
            if (np.abs(means[1:wider, monitored] - means[wider, monitored]) > allowed).any():
                break
            best = wider
    estimate = replace(sample_estimate, var_contributions=means[best], es_contributions=means[-1])
    inner = _balanced(gap, _INNER * _SHARES[best - 1]) if best else atom
    scenarios = Scenarios.of(
        rows,
        gap,
        window=windows[best],
        inner=inner,
        shortfall=shortfall,
        count=len(losses),
        alpha=alpha,
    )
    return with_errors(estimate, scenarios, sums, limits, len(losses), alpha)


def _balanced(gap: Array, share: float) -> Array:
    """Even weights on a share of the scenarios above the VaR, and enough below to offset them."""
    above = np.sort(gap[gap > 0])
    below = np.sort(-gap[gap < 0])
    count_above = int(np.ceil(share * len(above)))
    excess = min(above[:count_above].sum(), below.sum())  # the total distance on each side
    weights = np.where(gap == 0, 1.0, 0.0)
    if excess:
        for distance, ordered in (gap, above), (-gap, below):
            last = min(np.searchsorted(np.cumsum(ordered), excess), len(ordered) - 1)
            edge = ordered[last]
            is_inside = (distance > 0) & (distance < edge)
            is_on_edge = distance == edge
            remainder = max(excess - distance[is_inside].sum(), 0)
            weights[is_inside] += 1
            weights[is_on_edge] += remainder / (edge * is_on_edge.sum())
    return weights / weights.sum()
