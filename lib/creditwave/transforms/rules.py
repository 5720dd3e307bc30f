"""Gaussian quadrature rules for the model's random variables, and the split of their work."""

import math

import numpy as np
from scipy import linalg, special

from creditwave.checks import Array
from creditwave.obligors import Obligors

NEGLIGIBLE = 1e-18  # a node of this weight cannot change a double-precision transform


def normal_rule(count: int) -> tuple[Array, Array]:
    """Nodes y = sqrt(2) x and weights for a standard normal: Gauss-Hermite, equation 23."""
    x, weight = special.roots_hermite(count)
    return np.sqrt(2) * x, weight / np.sqrt(np.pi)


def mixing_rule(count: int, nu: float | None) -> tuple[Array, Array]:
    """Nodes and weights for sqrt(V / nu), which is 1 in the Gaussian copula.

    With v = 2x the chi-square density is x^(nu/2 - 1) exp(-x), the weight function of the
    generalised Gauss-Laguerre rule in equation 24. scipy's weights sum to Gamma(nu / 2), which
    overflows from nu = 344; the eigenvectors of the Jacobi matrix give them already normalised.
    """
    if nu is None:
        return np.ones(1), np.ones(1)
    k = np.arange(1, count)
    shape = nu / 2
    diagonal = np.r_[1, 1 + 2 * k / shape]
    off_diagonal = np.sqrt(k / shape * (1 + (k - 1) / shape))
    v_over_nu, vectors = linalg.eigh_tridiagonal(diagonal, off_diagonal)
    weight = vectors[0] ** 2
    matters = weight > NEGLIGIBLE
    return np.sqrt(v_over_nu[matters]), weight[matters]


def conditional_pd(obligors: Obligors, mixing: Array | float, systematic: Array) -> Array:
    """The conditional PDs, one obligor a row, given sqrt(V / nu) and the values of a_n . Y.

    This is equation 14 of Colldeforns-Papiol et al.
    """
    level = obligors.threshold[:, None] * mixing - systematic
    return special.ndtr(level / obligors.idiosyncratic[:, None])


def even_slices(count: int, most: int) -> list[slice]:
    """The fewest slices of at most `most` that cover `count`, about equal in length."""
    slices = math.ceil(count / most)
    edges = np.linspace(0, count, slices + 1).round().astype(int).tolist()
    return [slice(*pair) for pair in zip(edges, edges[1:], strict=False)]
