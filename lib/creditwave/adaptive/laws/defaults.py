"""Conditional default probabilities, from which every loss law starts.

Given the t copula's scale S (1 under the Gaussian copula) and the factors f, a class defaults with

    p = Phi(threshold S + loadings . f).

Its threshold and loadings have been divided by its idiosyncratic standard deviation, and the
loadings' sign reversed. `loadings . f` is called its systematic term.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy import special

from creditwave.adaptive import vectors
from creditwave.adaptive.vectors import Vector, absolute, if_less, load, single, store
from creditwave.checks import Array
from creditwave.compiled import vector_inline, vector_kernel

TILE_VECTORS = 4  # kernels sum over this many vectors at a time
TILE = TILE_VECTORS * vectors.WIDTH  # so the number of scenarios is a multiple of this
ROUNDING = 1e-5  # what single precision may do to a probability or to ES, relative to itself
CERTAIN = 1e30  # stands for the infinite threshold of a PD of 1, and fits single precision
ROWS_AT_A_TIME = 2**14  # of loadings, which spares a copy of them all

_EDGE = 8.0  # Phi(-8) is 6e-16, and counts as 0
_ROOT_DEGREE = 12  # this gives Phi to a few parts in a million of itself


class Scenarios(NamedTuple):
    """The t copula's scale, as (scenarios,), and the factors, as (factors, scenarios)."""

    scale: Array
    factors: Array

    def take(self, index: Array | slice) -> "Scenarios":
        """Some of the scenarios."""
        return Scenarios(self.scale[index], self.factors[:, index])

    def packed(self) -> "PackedScenarios":
        """As the kernels take them."""
        if len(self.scale) % TILE:
            raise ValueError(f"kernels take scenarios in multiples of {TILE}")
        scale = vectors.pack(self.scale, np.float32)
        return PackedScenarios(scale, vectors.pack(self.factors, np.float32))


class PackedScenarios(NamedTuple):
    """The same in single precision, as (vectors, WIDTH) and (vectors, factors, WIDTH)."""

    scale: Array
    factors: Array

    def take(self, index: slice) -> "PackedScenarios":
        """Some of the vectors."""
        return PackedScenarios(self.scale[index], self.factors[index])


class Loadings(NamedTuple):
    """The loadings of some classes, one class a row. Sparse rows end in zeros."""

    values: Array
    columns: Array  # the factor of each value; it has no columns if the loadings are dense

    @property
    def is_sparse(self) -> bool:
        """Whether only the loadings other than 0 are held."""
        return bool(self.columns.shape[1])

    def take(self, index: Array | slice) -> "Loadings":
        """Some of the classes."""
        return Loadings(self.values[index], self.columns[index])

    def times(self, factors: Array) -> Array:
        """The systematic terms, as (classes, scenarios), for factors as (factors, scenarios)."""
        if not self.is_sparse:
            return self.values @ factors
        terms = self.values[:, :1] * factors.take(self.columns[:, 0], axis=0)
        for value, column in zip(self.values.T[1:], self.columns.T[1:], strict=True):
            terms += value[:, None] * factors.take(column, axis=0)
        return terms

    def variances(self, covariance: Array) -> Array:
        """Those of the systematic terms, if the factors have this covariance matrix."""
        variances = np.empty(len(self.values), self.values.dtype)
        for start in range(0, len(variances), ROWS_AT_A_TIME):
            rows = slice(start, start + ROWS_AT_A_TIME)
            values, columns = self.take(rows)
            if self.is_sparse:
                among_own = covariance[columns[:, :, None], columns[:, None, :]]
                product = np.einsum("ci,cij->cj", values, among_own)
            else:
                product = values @ covariance
            variances[rows] = np.einsum("cj,cj->c", product, values)
        return variances


def _sixteenth_root_of_phi() -> tuple[float, ...]:
    """The coefficients, highest first, of Phi(-x)^(1/16) in t = 2 x / _EDGE - 1."""

    def root(t: Array) -> Array:
        return special.ndtr(-_EDGE * (t + 1) / 2) ** (1 / 16)

    polynomial = Chebyshev.interpolate(root, _ROOT_DEGREE).convert(kind=Polynomial)
    return tuple(float(coefficient) for coefficient in polynomial.coef[::-1])


_ROOT = _sixteenth_root_of_phi()


@vector_inline
def normal_cdf(x: Vector) -> Vector:
    """Phi(x), accurate relative to itself in the lower tail."""
    t = absolute(x) * (2 / _EDGE) - 1
    t = if_less(t, 1, t, 1)
    # The even and the odd powers are summed apart, so that the processor can work on both at once.
    square = t * t
    even = single(_ROOT[0])
    odd = single(_ROOT[1])
    for position in range(2, _ROOT_DEGREE, 2):
        even = even * square + _ROOT[position]
        odd = odd * square + _ROOT[position + 1]
    root = odd * t + (even * square + _ROOT[_ROOT_DEGREE])
    for _ in range(4):
        root *= root
    tail = if_less(t, 1, root, 0)
    return if_less(x, 0, tail, 1 - tail)


@vector_kernel
def systematic_terms(
    loadings: Loadings, start: int, stop: int, factors: Array, vector: int, out: Array
) -> None:
    """out[c - start] = loadings[c] . f, for the classes c from `start` to `stop`.

    factors: (vectors, factors, WIDTH), of which one `vector` is used. out: (classes, WIDTH).
    """
    values, columns = loadings
    if columns.shape[1]:
        for c in range(start, stop):
            term = values[c, 0] * load(factors, (vector, columns[c, 0]))
            for j in range(1, columns.shape[1]):
                if values[c, j] == 0:
                    break
                term += values[c, j] * load(factors, (vector, columns[c, j]))
            store(out, (c - start,), term)
        return
    # Dense loadings: three classes share each load of a factor. Their sums fit AVX2's registers.
    for a in range(start, stop, 3):
        b = a + 1 if a + 1 < stop else a
        c = b + 1 if b + 1 < stop else b
        term_a = term_b = term_c = single(0)
        for j in range(values.shape[1]):
            factor = load(factors, (vector, j))
            term_a += values[a, j] * factor
            term_b += values[b, j] * factor
            term_c += values[c, j] * factor
        store(out, (a - start,), term_a)
        store(out, (b - start,), term_b)
        store(out, (c - start,), term_c)


def conditional_pds(threshold: Array, loadings: Loadings, scenarios: PackedScenarios) -> Array:
    """Phi(threshold S + loadings . f) in single precision, as (vectors, classes, WIDTH)."""
    out = vectors.empty((len(scenarios.scale), len(threshold)), np.float32)
    _conditional_pds(threshold, loadings, scenarios, out)
    return out


@vector_kernel
def _conditional_pds(
    threshold: Array, loadings: Loadings, scenarios: PackedScenarios, out: Array
) -> None:
    """See `conditional_pds`."""
    first: Any = np.int64(0)  # a literal 0 would be compiled apart
    for v in range(len(out)):
        systematic_terms(loadings, first, len(threshold), scenarios.factors, v, out[v])
        scale = load(scenarios.scale, (v,))
        for c in range(len(threshold)):
            store(out, (v, c), normal_cdf(threshold[c] * scale + load(out, (v, c))))
