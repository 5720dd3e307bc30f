"""Correlation matrices of factors: checking, factoring and repairing them."""

from typing import Any

import numpy as np

from creditwave.checks import Array, InputError, numbers

# Rounding in a computed matrix is no reason to refuse it.
TOLERANCE = 1e-8
_TIED_PIVOTS = 1e-6  # variances this close count as equal, so that rounding cannot choose the pivot
_MOST_PROJECTIONS = 500  # if Higham's method has not converged by then, its result is still valid


def checked(correlation: Any) -> tuple[Array, list[Any] | None]:
    """A symmetric matrix with unit diagonal, and its labels if it came as a DataFrame."""
    labels = None
    if hasattr(correlation, "columns"):
        labels = list(correlation.index)
        # As text, since pandas reads a code such as 10 as a number in the index alone.
        rows = [str(label) for label in labels]
        columns = [str(label) for label in correlation.columns]
        if len(set(rows)) != len(rows) or sorted(rows) != sorted(columns):
            raise InputError("correlation must list each label once as a row and once as a column")
        correlation = correlation.iloc[:, [columns.index(row) for row in rows]]
    matrix = np.atleast_2d(numbers("correlation", correlation, ndim=2))
    if matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise InputError(f"correlation has shape {matrix.shape}; give a square matrix")

    def refuse(excess: Array, complaint: str) -> None:
        """Raise an error for the entry with the largest excess, unless that is only rounding."""
        i, j = np.unravel_index(np.argmax(excess), excess.shape)
        if excess[i, j] > TOLERANCE:
            row = labels[i] if labels else int(i)
            column = labels[j] if labels else int(j)
            raise InputError(
                f"correlation at row {row!r}, column {column!r} is {matrix[i, j]:.12g}"
                + complaint.format(excess[i, j])
            )

    refuse(np.where(np.isfinite(matrix), 0.0, 1.0), "; give a number")
    refuse(np.abs(matrix) - 1, "; give a fraction from -1 to 1 (47% is 0.47)")
    refuse(np.diag(np.abs(np.diag(matrix) - 1)), "; the diagonal must be 1")
    refuse(
        np.abs(matrix - matrix.T),
        ", which differs from its mirror image by {:.3g}; make the matrix symmetric",
    )
    return (matrix + matrix.T) / 2, labels


def root(matrix: Array) -> Array:
    """R with R R' = matrix and as many columns as its rank."""
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -TOLERANCE:
        raise InputError(
            f"correlation is not positive semi-definite: its smallest eigenvalue is "
            f"{values[0]:.3g}; correct it, or ask for the nearest valid matrix with repair=True"
        )
    factor = pivoted_cholesky((vectors * np.maximum(values, 0)) @ vectors.T)
    return factor / np.linalg.norm(factor, axis=1, keepdims=True)


def pivoted_cholesky(matrix: Array) -> Array:
    """R with R R' = matrix, for one that is positive semi-definite. R has no column of zeros.

    Unlike eigenvectors this root is unique, so a seed means the same on every machine.
    """
    remainder = matrix
    columns = []
    while (variances := np.diag(remainder)).max() > TOLERANCE:
        pivot = np.argmax(variances > variances.max() * (1 - _TIED_PIVOTS))
        columns.append(remainder[pivot] / np.sqrt(variances[pivot]))
        remainder = remainder - np.outer(columns[-1], columns[-1])
    return np.reshape(columns, (len(columns), len(matrix))).T.copy()


def nearest(matrix: Array) -> Array:
    """The nearest correlation matrix in the Frobenius norm, by Higham's alternating projections."""
    current = matrix.copy()
    correction = np.zeros_like(matrix)
    for _ in range(_MOST_PROJECTIONS):
        values, vectors = np.linalg.eigh(current - correction)
        definite = (vectors * np.maximum(values, 0)) @ vectors.T
        correction += definite - current
        current = definite.copy()
        np.fill_diagonal(current, 1)
        if np.abs(current - definite).max() < TOLERANCE:
            break
    scale = np.sqrt(np.diag(definite))
    return definite / np.outer(scale, scale)
