"""The large loans under the LGD link, where z = E[exp(-s X) | default] differs by scenario."""

import numpy as np
from numpy import float32 as f32

from creditwave.adaptive.laws.defaults import LANES, conditional
from creditwave.adaptive.laws.large_loans import (
    Large,
    complex_exp,
    over_factor,
    single_precision,
    store,
    times_power,
)
from creditwave.checks import Array
from creditwave.compiled import inline, kernel, wide_vectors

_CHUNK = 8  # groups at a time, whose exponentials then stay in the first cache


@inline
def _start(large: Large, start: int, mean: Array, low: int) -> tuple[Array, Array, Array, Array]:
    """A chunk's exponentials at the frequency before `low`, and their steps to the next.

    Real and imaginary parts have arrays of their own, or the loops over them would not vectorise.
    """
    x, y, a, b = (
        np.empty(mean.shape),
        np.empty(mean.shape),
        np.empty(mean.shape),
        np.empty(mean.shape),
    )
    for n in range(len(mean)):
        if large.first[start + n + 1] > large.first[start + n]:
            continue
        real, spacing = (
            -large.s[0].real * large.loss[start + n],
            -large.spacing * large.loss[start + n],
        )
        for i in range(LANES):
            x[n, i], y[n, i] = complex_exp(real * mean[n, i], spacing * (low - 1) * mean[n, i])
        for i in range(LANES):
            a[n, i], b[n, i] = complex_exp(0.0, spacing * mean[n, i])
    return x, y, a, b


@inline
def _advance(state: tuple, n: int, i: int) -> tuple[float, float]:
    x, y, a, b = state
    real, imaginary = x[n, i] * a[n, i] - y[n, i] * b[n, i], x[n, i] * b[n, i] + y[n, i] * a[n, i]
    x[n, i], y[n, i] = real, imaginary
    return real, imaginary


@inline
def _chebyshev(large: Large, start: int, mean: Array) -> Array:
    """The polynomials at a chunk's mean LGDs, one for each of its rows of the table."""
    first = large.first[start : start + len(mean) + 1] - large.first[start]
    out = np.empty((first[-1], LANES))
    for n in range(len(mean)):
        t = 2.0 * mean[n] - 1
        before, last = t.copy(), np.ones(LANES)
        for row in range(first[n], first[n + 1]):
            for i in range(LANES):
                out[row, i] = last[i]
                before[i], last[i] = last[i], 2 * t[i] * last[i] - before[i]
    return out


@inline
def _sum_series(
    large: Large, n: int, which: int, k: int, chebyshev: Array, offset: int, x: Array, y: Array
) -> None:
    """Group n's series at frequency k, four terms at a time. `chebyshev` starts at row `offset`."""
    table = large.table
    for row in range(large.first[n], large.first[n + 1], 4):
        a, b = table[row, which, k], table[row + 1, which, k]
        c, d = table[row + 2, which, k], table[row + 3, which, k]
        j, keep = row - offset, 0.0 if row == large.first[n] else 1.0
        terms = chebyshev[j : j + 4]
        for i in range(LANES):
            t, u, v, w = terms[0, i], terms[1, i], terms[2, i], terms[3, i]
            x[i] = keep * x[i] + a.real * t + b.real * u + c.real * v + d.real * w
            y[i] = keep * y[i] + a.imag * t + b.imag * u + c.imag * v + d.imag * w


@kernel
def multiply(large: Large, factors: Array, low: int, values: Array) -> Array:
    """As `large_kernels.multiply`."""
    wide_vectors()
    x, y, a, b = np.empty(LANES), np.empty(LANES), np.zeros(LANES), np.zeros(LANES)
    mean = np.zeros(LANES)
    for start in range(0, len(large.loss), _CHUNK):
        single, lgd = conditional(
            large.classes, start, min(start + _CHUNK, len(large.loss)), factors
        )
        p = single.astype(np.float64)
        state, chebyshev = _start(large, start, lgd, low), _chebyshev(large, start, lgd)
        for n in range(len(p)):
            loss = large.loss[start + n] * large.loans[start + n]
            for i in range(LANES):
                mean[i] += loss * p[n, i] * lgd[n, i]
        for k in range(len(values)):
            for i in range(LANES):
                x[i], y[i] = values[k, 0, i], values[k, 1, i]
            for n in range(len(p)):
                loans, beta = (
                    large.loans[start + n],
                    large.first[start + n + 1] > large.first[start + n],
                )
                if beta:
                    _sum_series(large, start + n, 0, low + k, chebyshev, large.first[start], a, b)
                if loans == 1:
                    for i in range(LANES):
                        real, imaginary = (a[i], b[i]) if beta else _advance(state, n, i)
                        c, d = 1 + p[n, i] * (real - 1), p[n, i] * imaginary
                        x[i], y[i] = x[i] * c - y[i] * d, x[i] * d + y[i] * c
                    continue
                for i in range(LANES):
                    real, imaginary = (a[i], b[i]) if beta else _advance(state, n, i)
                    a[i], b[i] = 1 + p[n, i] * (real - 1), p[n, i] * imaginary
                times_power(x, y, a, b, loans)
            store(x, y, values, k)
    return mean


@kernel
def parts(large: Large, factors: Array, low: int, weighted: Array, functionals: Array) -> Array:
    """As `large_kernels.parts`."""
    wide_vectors()
    out, values = np.zeros((len(large.loss), functionals.shape[1])), single_precision(weighted)
    x, y, u, v = np.zeros(LANES), np.zeros(LANES), np.zeros(LANES), np.zeros(LANES)
    for start in range(0, len(large.loss), _CHUNK):
        p, lgd = conditional(large.classes, start, min(start + _CHUNK, len(large.loss)), factors)
        state, chebyshev = _start(large, start, lgd, low), _chebyshev(large, start, lgd)
        for k in range(len(values)):
            for n in range(len(p)):
                beta = large.first[start + n + 1] > large.first[start + n]
                if beta:
                    _sum_series(large, start + n, 0, low + k, chebyshev, large.first[start], x, y)
                    _sum_series(large, start + n, 1, low + k, chebyshev, large.first[start], u, v)
                else:
                    for i in range(LANES):
                        x[i], y[i] = _advance(state, n, i)
                first = second = f32(0)
                for i in range(LANES):
                    c, d = f32(x[i]), f32(y[i])
                    a, b = over_factor(values[k, 0, i], values[k, 1, i], p[n, i], c - f32(1), d)
                    c, d = (f32(u[i]), f32(v[i])) if beta else (c * lgd[n, i], d * lgd[n, i])
                    first += a * c - b * d
                    second += a * d + b * c
                for f in range(out.shape[1]):
                    out[start + n, f] += (functionals[k, f] * complex(first, second)).real
    return out
