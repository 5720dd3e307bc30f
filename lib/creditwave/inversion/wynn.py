"""Wynn's epsilon algorithm, which finds the limit of a series from a few partial sums."""

import numpy as np

from creditwave.checks import Array


def epsilon(sums: Array, order: int) -> Array:
    """The last entry of column 2 * order, for partial sums S_n along the last axis.

        e(k + 1, n) = e(k - 1, n + 1) + 1 / (e(k, n + 1) - e(k, n))        (Ishitani, equation 7)

    with e(-1, n) = 0 and e(0, n) = S_n. Where a difference vanishes the sequence has converged,
    and the last even column that could be formed gives the answer.
    """
    column = np.asarray(sums, dtype=float)
    previous_column = np.zeros_like(column)
    limit = column[..., -1]
    for k in range(1, 2 * order + 1):
        step = np.diff(column)
        vanished = np.abs(step) <= 1e-15 * np.abs(column[..., 1:]) + 1e-300
        inverse = 1 / np.where(vanished, np.nan, step)
        next_column = previous_column[..., 1 : column.shape[-1]] + inverse
        previous_column = column
        column = next_column
        if k % 2 == 0:
            limit = np.where(np.isnan(column[..., -1]), limit, column[..., -1])
    return limit
