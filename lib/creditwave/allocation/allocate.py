"""Risk and contributions from losses that any engine simulated."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from creditwave.allocation.averages import average_estimate
from creditwave.checks import Array, InputError, level
from creditwave.result import Estimate
from creditwave.simulation.empirical import bound_unseen_tail, warn_if_too_few
from creditwave.simulation.limits import Limits


def allocate(
    scenario_losses: Any, alpha: float = 0.999, method: str = "averages", margin: float = 0.0
) -> Estimate:
    r"""VaR, ES and contributions from losses that any program has simulated.

    The default estimator replaces the conditional means that define the contributions (Leitao and
    Ortiz-Gracia, section 2.2, equations 10 and 11) by averages over scenarios. With $L_n^{(j)}$
    obligor $n$'s loss in scenario $j$,

    $$\mathrm{ESC}_n = \frac{1}{K (1 - \alpha)} \sum_{j \text{ in the tail}} L_n^{(j)}.$$

    The tail is the $K (1 - \alpha)$ worst scenarios, and those tied at the VaR count in part. A VaR
    contribution is the average over a window of scenarios whose mean loss is the VaR. The window is
    widened until its bias begins to show. Both sets of contributions add up to their measure.

    Parameters
    ----------
    scenario_losses
        A dense or sparse matrix with a row for each of $K$ equally likely scenarios, and a column
        for each obligor. A gain is a negative loss.
    alpha
        The confidence level.
    method
        "averages", which gives every number the half-width of a 95% interval. Or "shannon", the
        wavelet estimator of Leitao and Ortiz-Gracia, whose contributions add up only roughly.
    margin
        A setting of "shannon" alone, as for `WaveletDensity`.

    Returns
    -------
    Estimate
        It has the measures, contributions, errors, notes and `tail` of a `Result`.

    Examples
    --------
    Two desks have independent normal losses, with variances 1 and 4. Their shares of the risk are
    in proportion to those variances.

    >>> import numpy as np
    >>> import creditwave as cw
    >>> losses = np.random.default_rng(0).normal(0, [1, 2], (100_000, 2))
    >>> estimate = cw.allocate(losses, alpha=0.99)
    >>> (estimate.es_contributions / estimate.es).round(1).tolist()
    [0.2, 0.8]
    """
    alpha = level(alpha)
    if method not in ("averages", "shannon"):
        raise InputError(f"method is {method!r}; choose 'averages' or 'shannon'")
    if method != "shannon" and margin != 0:
        raise InputError(f"margin is {margin!r}, but only method='shannon' has one; leave it out")
    matrix, losses = _checked(scenario_losses)
    warn_if_too_few(len(losses), alpha, stacklevel=3)
    if method == "shannon":
        from creditwave.allocation.density import wavelet_estimate

        return wavelet_estimate(losses, alpha, lambda weights: weights @ matrix, margin=margin)

    def sums(rows: Array, weights: Array, power: int) -> Array:
        return np.asarray(weights @ matrix[rows].astype(float) ** power)

    lowest, highest = _column_ranges(matrix)
    estimate = average_estimate(losses, alpha, sums, _limits(lowest, highest))
    largest = highest.sum()
    if not lowest.any() and not highest.any():
        # A sample without any loss says nothing of how large one can be.
        largest = np.inf
        unknown = np.full(len(highest), np.inf)
        estimate = replace(estimate, es_contribution_errors=unknown)
    return bound_unseen_tail(
        estimate,
        losses,
        alpha,
        lowest=lowest.sum(),
        largest=largest,
        expected=largest,
        stacklevel=3,
    )


def _column_ranges(matrix: Any) -> tuple[Array, Array]:
    """Each obligor's smallest and largest loss in the sample."""
    if not sparse.issparse(matrix):
        return matrix.min(axis=0).astype(float), matrix.max(axis=0).astype(float)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    # SciPy's own minimum and maximum over a column would copy the whole matrix.
    scenarios, obligors = matrix.shape
    entries = np.zeros(obligors, np.int64)
    np.add.at(entries, matrix.indices, 1)
    lowest = np.where(entries < scenarios, 0.0, np.inf)
    highest = -lowest
    np.minimum.at(lowest, matrix.indices, matrix.data)
    np.maximum.at(highest, matrix.indices, matrix.data)
    return lowest, highest


def _limits(lowest: Array, highest: Array) -> Limits:
    """Each obligor's limits when there is no model: its range in the sample stands for them.

    One that never lost is taken to be able to lose as much as any other did.
    """
    never_lost = (lowest == 0) & (highest == 0)
    highest = np.where(never_lost, highest.max(), highest)
    # A column may be a pool or a whole desk, so its range says nothing of one default.
    return Limits(lowest, highest, one_default=np.zeros(len(highest)), expected=highest)


def _checked(scenario_losses: Any) -> tuple[Any, Array]:
    """The matrix, not copied if that can be helped, and each scenario's total."""
    try:
        matrix: Any = scenario_losses
        if not sparse.issparse(matrix):
            matrix = np.asarray(matrix)
        if matrix.dtype.kind not in "buif":  # booleans, integers and floats serve as they are
            matrix = matrix.astype(float, casting="unsafe" if matrix.dtype == object else "safe")
    except (TypeError, ValueError):
        raise InputError("scenario_losses must be a matrix of real numbers") from None
    if matrix.ndim != 2 or 0 in matrix.shape:
        raise InputError(
            f"scenario_losses has shape {matrix.shape}; give a (scenarios, obligors) matrix"
        )
    if np.ma.is_masked(scenario_losses):
        matrix = np.where(scenario_losses.mask, np.nan, matrix)
    with np.errstate(invalid="ignore", over="ignore"):
        if sparse.issparse(matrix):
            matrix = sparse.csr_array(matrix)
            losses = matrix @ np.ones(matrix.shape[1])
        else:
            losses = matrix.sum(axis=1, dtype=float)
    if not np.isfinite(losses).all():
        row = int(np.argmin(np.isfinite(losses)))
        values = matrix[[row]].toarray()[0] if sparse.issparse(matrix) else matrix[row]
        column = int(np.argmin(np.isfinite(values)))
        raise InputError(
            f"scenario_losses of the obligor at position {column} is {values[column]} in scenario "
            f"{row}; give finite losses"
        )
    return matrix, losses
