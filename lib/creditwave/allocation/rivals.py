"""The two simulation methods that Leitao and Ortiz-Gracia compare with, in section 4.1.2."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from creditwave.checks import Array, InputError, between, level
from creditwave.simulation.empirical import var_rank

_ENTRIES = 2**21  # of the dense part that is shifted at one time


def fdmc(
    losses: Array, alpha: float, scenario_losses: Callable[[Array], ArrayLike], theta: float
) -> tuple[Array, Array]:
    """Algorithm 3: VaRC and ESC as central differences, each exposure shifted by a share theta.

    `scenario_losses(rows)` gives those rows of the (scenarios, obligors) matrix of losses, none
    negative. A shift moves a scenario's total by at most theta times the obligor's loss, so only
    scenarios that close to the VaR are sorted again, and those further below are never read.
    """
    alpha = level(alpha)
    theta = between("theta", theta, 0, 1)
    order = np.argsort(losses, kind="stable")
    rank = var_rank(len(losses), alpha)
    var = losses[order[rank]]

    # Only these scenarios, by rising loss, can reach the VaR after a shift.
    rows = order[np.searchsorted(losses[order], (1 - theta) * var) :]
    matrix = sparse.csr_array(scenario_losses(rows), dtype=float)
    excess = losses[rows] - var
    if var < 0 or matrix.data.min(initial=0) < 0:
        raise InputError("FDMC needs losses of 0 or more; use cw.allocate for gains")
    rank -= len(losses) - len(rows)

    tail_losses = (np.arange(len(rows)) > rank) @ matrix
    largest = np.zeros(matrix.shape[1])
    np.maximum.at(largest, matrix.indices, matrix.data)

    derivatives = []
    step = max(_ENTRIES // len(rows), 1)
    for start in range(0, matrix.shape[1], step):
        columns = slice(start, start + step)
        # The scenarios from `low` to `high` may cross the VaR. Those beyond stay in the tail.
        largest_shift = theta * largest[columns].max()
        low = np.searchsorted(excess, -largest_shift)
        high = np.searchsorted(excess, largest_shift, "right")
        near = theta * matrix[low:high, columns].toarray()
        far = theta * tail_losses[columns] - near[rank + 1 - low :].sum(axis=0)
        change = np.zeros((2, len(far)))
        for sign in 1, -1:
            shifted = excess[low:high, None] + sign * near
            new_var = np.partition(shifted, rank - low, axis=0)[rank - low]
            beyond = np.maximum(shifted - new_var, 0).sum(axis=0)
            beyond += sign * far - (len(rows) - high) * new_var  # less a part that cancels
            new_es = new_var + beyond / (len(losses) * (1 - alpha))
            change += sign * np.array([new_var, new_es])
        derivatives.append(change / (2 * theta))
    var_contributions, es_contributions = np.hstack(derivatives)
    return var_contributions, es_contributions


def pmc(
    losses: Array,
    var: ArrayLike,
    weighted_losses: Callable[[Array], Array],
    epsilon: float,
    among: list[slice] | None = None,
) -> tuple[Array, Array]:
    """Pseudo Monte Carlo: each obligor's mean loss over the scenarios within epsilon of the VaR.

    Returns a row of contributions for each `var`, and how many scenarios each row averages. A
    window that no scenario falls in gives a row of zeros, as in the paper's figures. `among` limits
    each row to a slice of the sample, so that one simulation serves several sample sizes.
    `weighted_losses` is as in `wavelet_estimate`.
    """
    epsilon = between("epsilon", epsilon, 0, np.inf)
    subsamples = among or [slice(None)] * np.size(var)
    inside = np.zeros((len(subsamples), len(losses)), bool)
    centres = np.broadcast_to(var, len(subsamples))
    for row, centre, subsample in zip(inside, centres, subsamples, strict=True):
        row[subsample] = np.abs(losses[subsample] - centre) < epsilon
    counts = np.count_nonzero(inside, axis=1)
    return weighted_losses(inside) / np.maximum(counts, 1)[:, None], counts
