"""The independent normal axes over which the factors are integrated."""

import numpy as np

from creditwave.checks import Array
from creditwave.obligors import Obligors

_SAMPLE = 2**14  # rows of loadings, which give their principal axes closely enough
_UNFELT = 1e-13  # an axis with less of the largest variance is rounding


def basis(obligors: Obligors) -> Array:
    """The factors at a unit step along each axis, as (factors, axes).

    The weightiest axis comes first, and those that no obligor feels are left out.
    """
    weight = obligors.loss * np.sqrt(obligors.pd)
    if obligors.sector is None:
        return _for_loadings(obligors.weights, weight)
    sector_weight = weight * np.abs(obligors.weights)
    return _for_sectors(
        obligors.root, np.bincount(obligors.sector, sector_weight, len(obligors.root))
    )


def _for_loadings(loadings: Array, weight: Array) -> Array:
    """The principal axes of the loadings, from a sample of the rows."""
    felt = _felt_axes(loadings.T @ loadings)
    sample = slice(None, None, 1 + len(loadings) // _SAMPLE)
    rows = loadings[sample] @ felt
    _, rotation = np.linalg.eigh((rows.T * weight[sample]) @ rows)
    return _with_fixed_signs(felt @ rotation[:, ::-1])


def _for_sectors(root: Array, sector_weight: Array) -> Array:
    """`root` gives the sectors' factors from independent normals."""
    used = np.argsort(-sector_weight, kind="stable")[: np.count_nonzero(sector_weight)]
    if not len(used):
        return root[:, :0]
    felt = _felt_axes(root[used].T @ root[used])
    if felt.shape[1] < len(used):
        return _with_fixed_signs(root @ felt)
    # The symmetric root ties each sector mostly to one axis, which suits Sobol points.
    left, _, right = np.linalg.svd(root[used], full_matrices=False)
    return root @ right.T @ left.T


def _felt_axes(gram: Array) -> Array:
    """Its eigenvectors with more than rounding for an eigenvalue, the largest first."""
    values, vectors = np.linalg.eigh(gram)
    return vectors[:, values > _UNFELT * values[-1]][:, ::-1]


def _with_fixed_signs(axes: Array) -> Array:
    """Eigenvectors come with either sign; fixing it makes a seed mean the same everywhere."""
    return axes * np.where(np.arange(1, len(axes) + 1) @ axes < 0, -1, 1)
