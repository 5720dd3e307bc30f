"""Contributions as plain averages over scenarios, which add up and stay within their bounds.

ES takes the tail, with the atom at the VaR shared as the definition shares it. VaR takes a window
whose mean loss is the VaR, which removes the first-order bias of a symmetric one.
"""

from dataclasses import replace

import numpy as np

from creditwave.allocation.errors import WATCHED, Scenarios, Sums, with_errors
from creditwave.checks import Array
from creditwave.result import Estimate
from creditwave.simulation.empirical import summarise
from creditwave.simulation.limits import Limits

_SHARES = (1 / 27, 1 / 9, 1 / 3, 2 / 3, 1)  # of the scenarios above the VaR, in each window
# The size of the window that shows the chosen one's bias. A smaller one is noisier, and a larger
# one differs too little.
_INNER = 2 / 3
_BAND = 3.0  # standard errors by which a wider window may differ from a narrower one


def average_estimate(
    losses: Array, alpha: float, sums: Sums, limits: Limits, largest: float = np.inf
) -> Estimate:
    """The sample's VaR and ES, and every obligor's part of each with its error."""
    found, tail = summarise(losses, alpha, largest), len(losses) * (1 - alpha)
    gap = losses - found.var
    gap[np.abs(gap) <= 1e-13 * abs(found.var)] = 0  # sums that differ by rounding alone
    rank = max(len(gap) - int(20 * tail) - 1, 0)
    rows = np.flatnonzero(gap >= np.partition(gap, rank)[rank])
    gap = gap[rows]

    at, beyond = (gap == 0) / np.count_nonzero(gap == 0), gap > 0
    shortfall = (beyond + at * max(tail - beyond.sum(), 0)) / tail
    windows = [at]
    if np.count_nonzero(at) < max(tail / 4, 2):  # otherwise the atom speaks for itself
        windows += [_balanced(gap, share) for share in _SHARES]
    weights = np.array([*windows, shortfall])
    is_used = weights.any(axis=0)
    weights = weights[:, is_used]
    means = sums(rows[is_used], weights, 1)

    # Lepski's rule: widen while the obligors that vary most agree with every narrower window.
    best = 0
    if len(windows) > 1:
        variance = np.maximum(sums(rows[is_used], weights[:-1], 2) - means[:-1] ** 2, 0)
        watched = np.argsort(-variance[-1], kind="stable")[:WATCHED]
        for wider in range(1, len(windows)):
            distance = np.linalg.norm(weights[1:wider] - weights[wider], axis=1)
            allowed = _BAND * np.outer(distance, np.sqrt(variance[wider, watched]))
            if (np.abs(means[1:wider, watched] - means[wider, watched]) > allowed).any():
                break
            best = wider
    estimate = replace(found, var_contributions=means[best], es_contributions=means[-1])
    inner = _balanced(gap, _INNER * _SHARES[best - 1]) if best else at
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
    above, below = np.sort(gap[gap > 0]), np.sort(-gap[gap < 0])
    excess = min(above[: int(np.ceil(share * len(above)))].sum(), below.sum())
    weights = 1.0 * (gap == 0)
    for distance, ordered in ((gap, above), (-gap, below)) if excess else ():
        edge = ordered[min(np.searchsorted(np.cumsum(ordered), excess), len(ordered) - 1)]
        inside, last = (distance > 0) & (distance < edge), distance == edge
        weights += inside + last * max(excess - distance[inside].sum(), 0) / (edge * last.sum())
    return weights / weights.sum()
