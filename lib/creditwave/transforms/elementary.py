"""The transforms' complex exponential, product and logarithm, in arithmetic that vectorises."""

import math

import numpy as np

from creditwave.checks import Array
from creditwave.compiled import inline, kernel, wide_vectors

_EXP = np.array([1 / math.factorial(k) for k in range(12, 0, -1)])  # enough for |z| <= 1/4
_ODD = 1 / np.arange(37, 0, -2)  # enough for |t| <= tan(pi / 8)
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


@kernel
def default_terms(share: Array, s: Array) -> Array:
    """exp(-s w_n) - 1, with axes (obligor, real or imaginary part, s).

    A Taylor series at the argument over 2^k, then u <- u (2 + u), which doubles it, k times.
    """
    wide_vectors()
    terms = np.empty((len(share), 2, len(s)))
    real = s.real.copy()
    imag = s.imag.copy()
    largest = 0.0
    for f in range(len(s)):
        largest = max(largest, abs(real[f]) + abs(imag[f]))
    for n in range(len(share)):
        doublings = max(math.frexp(4 * largest * share[n])[1], 0)
        step = -math.ldexp(share[n], -doublings)
        re = terms[n, 0]
        im = terms[n, 1]
        for f in range(len(s)):
            x = step * real[f]
            y = step * imag[f]
            a = 0.0
            b = 0.0
            for k in range(len(_EXP)):  # Horner's rule in x + iy; the sum is a + ib
                a, b = (a + _EXP[k]) * x - b * y, (a + _EXP[k]) * y + b * x
            re[f] = a
            im[f] = b
        for _ in range(doublings):
            for f in range(len(s)):
                a = re[f]
                b = im[f]
                re[f] = a * (2 + a) - b * b
                im[f] = 2 * b * (1 + a)
    return terms


def multiply(products: Array, p: Array, terms: Array) -> None:
    """Multiply products[node] by 1 + p[n, node] terms[n] for every obligor n, in place."""
    spare = -len(p) % 4
    if spare:
        p = np.pad(p, [(0, spare), (0, 0)])
        terms = np.pad(terms, [(0, spare), (0, 0), (0, 0)])
    _multiply(products, p, terms)


@kernel
def _multiply(products: Array, p: Array, terms: Array) -> None:
    """The kernel of `multiply`. It takes four obligors to each load and store of a product."""
    wide_vectors()
    for n in range(0, len(p), 4):
        u = terms[n : n + 4]
        for k in range(len(products)):
            re = products[k, 0]
            im = products[k, 1]
            four_pds = (p[n, k], p[n + 1, k], p[n + 2, k], p[n + 3, k])
            for f in range(len(re)):
                a = re[f]
                b = im[f]
                for j in range(4):
                    x = 1 + four_pds[j] * u[j, 0, f]
                    y = four_pds[j] * u[j, 1, f]
                    a, b = a * x - b * y, a * y + b * x  # (a + ib) (x + iy)
                vanished = abs(a) + abs(b) < 1e-150  # subnormal numbers are slow
                re[f], im[f] = (0.0, 0.0) if vanished else (a, b)


@inline
def _odd_series(t: float, square: float) -> float:
    """atanh(t) if `square` is t^2, and atan(t) if it is -t^2."""
    total = 0.0
    for k in range(len(_ODD)):
        total = total * square + _ODD[k]
    return t * total


@inline
def logarithm(x: float, y: float) -> tuple[float, float]:
    """The principal value of ln(x + iy), as its real and imaginary parts."""
    bits = np.float64(x * x + y * y + 1e-300).view(np.int64)
    exponent = (bits - _ROOT_HALF) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)  # from sqrt(1/2) to sqrt(2)
    t = float((mantissa - 1) / (mantissa + 1))
    modulus = float(exponent) * (math.log(2) / 2) + _odd_series(t, t * t)

    # The angle is reduced to at most pi / 8, where the series converges fast, and then restored.
    low = min(abs(x), abs(y))
    high = max(abs(x), abs(y), 1e-150)
    turned = low > math.tan(math.pi / 8) * high
    numerator = low - high if turned else low
    denominator = low + high if turned else high
    t = numerator / denominator
    angle = _odd_series(t, -t * t) + (math.pi / 4 if turned else 0.0)
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    angle = math.pi - angle if x < 0 else angle
    return modulus, -angle if y < 0 else angle
