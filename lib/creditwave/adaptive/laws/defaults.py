"""The kernel that all others start from: conditional PDs and LGDs, in single precision.

A kernel serves LANES scenarios at a time. They run along the last axis, so its loops vectorise.
"""

from collections.abc import Iterator

import numpy as np
from numpy import float32 as f32
from numpy.polynomial import Chebyshev, Polynomial
from scipy import special

from creditwave.adaptive.laws.matmul import matmul
from creditwave.adaptive.reduction.groups import Classes
from creditwave.checks import Array
from creditwave.compiled import inline, kernel, wide_vectors

LANES = 128
ROUNDING = 1e-5  # what single precision may do to a probability or to ES, relative to itself
_EDGE = 8.0  # Phi(-8) is 6e-16, and counts as 0

# Phi(-x)^(1/16) is close to a polynomial, which gives Phi to a few parts in a million of itself.
_ROOT = tuple(
    f32(c)
    for c in Chebyshev.interpolate(lambda t: special.ndtr(-_EDGE * (t + 1) / 2) ** (1 / 16), 12)
    .convert(kind=Polynomial)
    .coef[::-1]
)


def tiles(factors: Array) -> Iterator[tuple[slice, Array]]:
    """The scenarios, LANES at a time, as the kernels take them."""
    for start in range(0, factors.shape[1], LANES):
        lanes = slice(start, start + LANES)
        yield lanes, np.ascontiguousarray(factors[:, lanes], f32)


@inline
def _normal_cdf(x: f32) -> f32:
    t, y = min(abs(x), f32(_EDGE)) * f32(2 / _EDGE) - f32(1), f32(0)
    for coefficient in _ROOT:
        y = y * t + coefficient
    for _ in range(4):
        y *= y
    y = y if t < 1 else f32(0)
    return y if x < 0 else f32(1) - y


@inline
def _systematic(classes: Classes, start: int, stop: int, factors: Array) -> Array:
    if classes.columns.shape[1] == 0:
        return matmul(classes.loadings[start:stop], factors[1:])
    out = np.empty((stop - start, LANES), f32)
    for c in range(start, stop):
        loading, row = classes.loadings[c, 0], 1 + classes.columns[c, 0]
        for i in range(LANES):
            out[c - start, i] = loading * factors[row, i]
        for j in range(1, classes.columns.shape[1]):
            loading, row = classes.loadings[c, j], 1 + classes.columns[c, j]
            if loading == 0:  # the rest pads the row
                break
            for i in range(LANES):
                out[c - start, i] += loading * factors[row, i]
    return out


@kernel
def conditional(classes: Classes, start: int, stop: int, factors: Array) -> tuple[Array, Array]:
    """The PDs of classes start to stop and, under the link, their mean LGDs; one class a row."""
    wide_vectors()
    p = _systematic(classes, start, stop, factors)
    mean = np.empty((len(p) * classes.linked, LANES), f32)
    for c in range(len(mean)):
        threshold = classes.loss_threshold[start + c]
        for i in range(LANES):
            mean[c, i] = _normal_cdf(p[c, i] + threshold * factors[0, i])
    for c in range(len(p)):
        threshold = classes.threshold[start + c]
        for i in range(LANES):
            p[c, i] = _normal_cdf(p[c, i] + threshold * factors[0, i])
    for c in range(len(mean)):  # as `lgd.linked_mean`; where p is 0 any value serves
        whole = classes.mean[start + c]
        unlinked = classes.loss_threshold[start + c] == classes.threshold[start + c]
        for i in range(LANES):
            ratio = min(mean[c, i] / (p[c, i] + f32(1e-30)), f32(1))
            mean[c, i] = whole if unlinked else ratio
    return p, mean
