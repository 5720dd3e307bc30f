"""The large loans, each of which enters by its exact factor 1 + p (z - 1).

Here z = E[exp(-s X) | default] for the loan's loss X. It is an exponential if the LGD has no
spread, and is read from a table if the LGD is beta distributed. Complex numbers that differ by
scenario are held as two rows, real and imaginary.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from creditwave.adaptive.laws.defaults import LANES, conditional
from creditwave.adaptive.reduction.groups import Classes
from creditwave.checks import Array
from creditwave.compiled import inline, kernel, wide_vectors

_CHUNK = 32  # groups at a time, whose PDs then stay in the first cache
_VANISHED = 1e-100  # smaller values become 0, since subnormal numbers are slow
_VANISHED_SINGLE = 1e-18
_POLE = f32(1e-14)  # where a factor is 0, so is the product that is divided by it


class Large(NamedTuple):
    """The large groups, each with a class of its own.

    Group n has rows first[n] to first[n + 1] of `table`: none without a spread; one that holds z
    and E[LGD exp(-s X)] by frequency; or, under the link, their Chebyshev series in the mean LGD.
    """

    classes: Classes
    loss: Array
    loans: Array
    first: Array
    table: Array
    s: Array  # all frequencies, evenly spaced
    spacing: float


@inline
def complex_exp(real: float, imaginary: float) -> tuple[float, float]:
    """The complex exponential by Taylor's series and 7 squarings: libm's does not vectorise."""
    a = max(real, -60.0) / 2**7
    b = (imaginary - 2 * np.pi * np.rint(imaginary / (2 * np.pi))) / 2**7
    x, y = 1.0, 0.0
    for term in (1 / 10, 1 / 9, 1 / 8, 1 / 7, 1 / 6, 1 / 5, 1 / 4, 1 / 3, 1 / 2, 1.0):
        x, y = 1 + term * (a * x - b * y), term * (a * y + b * x)
    for _ in range(7):
        x, y = x * x - y * y, 2 * x * y
    return x, y


@kernel
def exponential(series: Array, cumulants: Array) -> Array:
    """exp(series @ cumulants), as (frequencies, 2, LANES): the small loans' part."""
    wide_vectors()
    out, x, y = np.empty((len(series), 2, LANES)), np.empty(LANES), np.empty(LANES)
    for k in range(len(series)):
        x[:], y[:] = 0.0, 0.0
        for r in range(len(cumulants)):
            term = series[k, r]
            for i in range(LANES):
                x[i] += term.real * cumulants[r, i]
                y[i] += term.imag * cumulants[r, i]
        for i in range(LANES):
            out[k, 0, i], out[k, 1, i] = complex_exp(x[i], y[i])
    return out


@inline
def times_power(x: Array, y: Array, a: Array, b: Array, power: int) -> None:
    """Multiply x + iy by (a + ib)^power, by squaring a + ib in place."""
    while power:
        if power & 1:
            for i in range(LANES):
                x[i], y[i] = x[i] * a[i] - y[i] * b[i], x[i] * b[i] + y[i] * a[i]
        power >>= 1
        if power:
            for i in range(LANES):
                keep = abs(a[i]) + abs(b[i]) > _VANISHED
                c, d = a[i] * a[i] - b[i] * b[i], 2 * a[i] * b[i]
                a[i], b[i] = c if keep else 0.0, d if keep else 0.0


@inline
def store(x: Array, y: Array, values: Array, k: int) -> None:
    for i in range(LANES):
        keep = abs(x[i]) + abs(y[i]) > _VANISHED
        values[k, 0, i], values[k, 1, i] = x[i] if keep else 0.0, y[i] if keep else 0.0


@inline
def _unlinked_z(large: Large, start: int, stop: int, low: int, count: int, which: int) -> Array:
    """z (which = 0) or E[LGD exp(-s X)] (1) of some groups, at `count` frequencies from `low`."""
    z, s = np.empty((count, stop - start), np.complex128), large.s[low]
    step = np.empty(stop - start, np.complex128)
    for n, loss in enumerate(large.loss[start:stop]):
        real, imaginary = complex_exp(-s.real * loss, -s.imag * loss)
        z[0, n] = complex(real, imaginary)
        real, imaginary = complex_exp(0.0, -large.spacing * loss)
        step[n] = complex(real, imaginary)
    for k in range(1, count):
        for n in range(stop - start):
            z[k, n] = z[k - 1, n] * step[n]
    for n in range(start, stop):
        if large.first[n + 1] > large.first[n]:
            for k in range(count):
                z[k, n - start] = large.table[large.first[n], which, low + k]
    return z


@kernel
def multiply(large: Large, factors: Array, low: int, values: Array) -> Array:
    """Multiply `values`, from frequency `low` on, by every factor. Returns the mean loss."""
    wide_vectors()
    x, y, a, b = np.empty(LANES), np.empty(LANES), np.empty(LANES), np.empty(LANES)
    mean = np.zeros(LANES)
    for start in range(0, len(large.loss), _CHUNK):
        stop = min(start + _CHUNK, len(large.loss))
        p = conditional(large.classes, start, stop, factors)[0].astype(np.float64)
        z = _unlinked_z(large, start, stop, low, len(values), 0)
        for n in range(start, stop):
            loss = large.loss[n] * large.loans[n] * large.classes.mean[n]
            for i in range(LANES):
                mean[i] += loss * p[n - start, i]
        for k in range(len(values)):
            for i in range(LANES):
                x[i], y[i] = values[k, 0, i], values[k, 1, i]
            for n in range(len(p)):
                u = z[k, n] - 1
                if large.loans[start + n] == 1:
                    for i in range(LANES):
                        c, d = 1 + p[n, i] * u.real, p[n, i] * u.imag
                        x[i], y[i] = x[i] * c - y[i] * d, x[i] * d + y[i] * c
                    continue
                for i in range(LANES):
                    a[i], b[i] = 1 + p[n, i] * u.real, p[n, i] * u.imag
                times_power(x, y, a, b, large.loans[start + n])
            store(x, y, values, k)
    return mean


@inline
def single_precision(values: Array) -> Array:
    single = np.empty(values.shape, f32)
    source, target = values.reshape(-1), single.reshape(-1)
    for i in range(len(source)):
        target[i] = source[i] if abs(source[i]) > _VANISHED_SINGLE else 0.0
    return single


@inline
def over_factor(x: f32, y: f32, p: f32, real: f32, imaginary: f32) -> tuple[f32, f32]:
    """(x + iy) p / (1 + p u), with u = real + i imaginary."""
    c, d = f32(1) + p * real, p * imaginary
    ratio = p / (d * d + (c * c + _POLE))
    return ratio * (x * c + y * d), ratio * (y * c - x * d)


@kernel
def parts(large: Large, factors: Array, low: int, weighted: Array, functionals: Array) -> Array:
    """Each functional of E[LGD exp(-s L); a loan defaults], summed over the scenarios, by group."""
    wide_vectors()
    out, values = np.zeros((len(large.loss), functionals.shape[1])), single_precision(weighted)
    for start in range(0, len(large.loss), _CHUNK):
        stop = min(start + _CHUNK, len(large.loss))
        p = conditional(large.classes, start, stop, factors)[0]
        z = _unlinked_z(large, start, stop, low, len(values), 0)
        biased = _unlinked_z(large, start, stop, low, len(values), 1) if len(large.table) else z
        for k in range(len(values)):
            for n in range(len(p)):
                real, imaginary = f32(z[k, n].real - 1), f32(z[k, n].imag)
                first = second = f32(0)
                for i in range(LANES):
                    a, b = over_factor(values[k, 0, i], values[k, 1, i], p[n, i], real, imaginary)
                    first += a
                    second += b
                value = biased[k, n] * complex(first, second)
                for f in range(out.shape[1]):
                    out[start + n, f] += (functionals[k, f] * value).real
    return out
