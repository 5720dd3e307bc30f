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
    r"""Contributions by finite differences within one sample: finite-difference Monte Carlo.

    Each obligor's exposure in turn is raised and lowered by a share $\theta$, and the sample's VaR
    is taken again, as $\mathrm{VaR}_n^+$ and $\mathrm{VaR}_n^-$. Then

    $$\mathrm{VaRC}_n \approx \frac{\mathrm{VaR}_n^+ - \mathrm{VaR}_n^-}{2 \theta},$$

    and likewise for ES. See Leitao and Ortiz-Gracia, section 4.1.2, Algorithm 3. A shift moves a
    scenario's total by at most $\theta$ times the obligor's loss. So only scenarios that close to
    the VaR are sorted again, and those further below are never read.

    Parameters
    ----------
    losses
        Each scenario's total loss.
    alpha
        The confidence level.
    scenario_losses
        A function such as `Sample.scenario_losses`. It takes scenarios' numbers, and returns those
        rows of the (scenarios, obligors) matrix of losses. No loss may be negative.
    theta
        The relative shift $\theta$, between 0 and 1.

    Returns
    -------
    tuple of two arrays
        The contributions to VaR, and those to ES.

    Examples
    --------
    >>> import numpy as np
    >>> matrix = np.array([[0, 0], [1, 0], [0, 2], [1, 2]])  # four scenarios
    >>> to_var, to_es = fdmc(matrix.sum(axis=1), 0.75, lambda rows: matrix[rows], theta=0.1)
    >>> to_var.round(6).tolist(), to_es.round(6).tolist()
    ([0.0, 2.0], [1.0, 2.0])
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
    r"""VaR contributions as averages over the scenarios near the VaR: pseudo Monte Carlo.

    Hardly any scenario loses exactly the VaR, so a window of half-width $\epsilon$ stands in:

    $$\mathrm{VaRC}_n \approx \mathrm E\,\big[w_n D_n \,\big\vert\,
    \lvert L - \mathrm{VaR} \rvert < \epsilon\big].$$

    See Leitao and Ortiz-Gracia, section 4.1.2.

    Parameters
    ----------
    losses
        Each scenario's total loss.
    var
        The VaR, or several, each of which gets its own window.
    weighted_losses
        As for `wavelet_estimate`.
    epsilon
        The half-width $\epsilon$, in the unit of the losses.
    among
        For each window, the slice of the sample to which it is limited, so that one simulation
        serves several sample sizes. By default each window takes the whole sample.

    Returns
    -------
    tuple of two arrays
        A row of contributions for each window, and the number of scenarios in each window. An
        empty window gives a row of zeros, as in the paper's figures.

    Examples
    --------
    >>> import numpy as np
    >>> matrix = np.array([[0, 0], [1, 0], [0, 2], [1, 2]])  # four scenarios
    >>> means, counts = pmc(matrix.sum(axis=1), 2, lambda weights: weights @ matrix, epsilon=1.5)
    >>> means.round(2).tolist(), counts.tolist()
    ([[0.67, 1.33]], [3])
    """
    epsilon = between("epsilon", epsilon, 0, np.inf)
    subsamples = among or [slice(None)] * np.size(var)
    inside = np.zeros((len(subsamples), len(losses)), bool)
    centres = np.broadcast_to(var, len(subsamples))
    for row, centre, subsample in zip(inside, centres, subsamples, strict=True):
        row[subsample] = np.abs(losses[subsample] - centre) < epsilon
    counts = np.count_nonzero(inside, axis=1)
    return weighted_losses(inside) / np.maximum(counts, 1)[:, None], counts
