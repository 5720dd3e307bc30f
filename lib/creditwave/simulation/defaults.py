"""The simulation kernel: who defaults in each scenario, given its factors.

Obligor n defaults when its uniform draw is below Phi(x_n). The first 16 bits of the draw and a
single-precision polynomial settle all but about one case in 5,000, in vector registers. The rest
take 53 more bits and erfc in double precision. So the sample is exact in distribution, and does
not depend on how a machine rounds the fast path.
"""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy import special

from creditwave.checks import Array
from creditwave.compiled import kernel, wide_vectors
from creditwave.simulation.variates import GOLDEN, mix

_LEVELS = 65536  # the values that the first 16 bits of a uniform draw can take
_CHUNK = 64  # obligors per matrix product, which then stays in cache
_EDGE = 4.0  # the polynomial covers |x| up to here, where Phi is within about 2 levels of 0 or 1
_DEGREE = 17  # of the polynomial
_MAX_DENSITY = 0.4  # of the standard normal: it bounds what an error in x does to Phi(x)
_INFINITE = 1e30  # a threshold beyond this stands for a PD of 0 or 1
_UNDECIDED = 2  # an obligor's state in a scenario; 0 is survival and 1 is default
_ANY_UNDECIDED = np.uint64(0x0202020202020202)  # that state's bit, in each of 8 bytes
_COLLECT_BITS = np.uint64(0x0102040810204080)  # a product with it has 8 low bits in its top byte


def _fit_polynomial() -> tuple[tuple[np.float32, ...], float]:
    """Phi(x) - 1/2 = x q(x^2) in units of 2^-16: q's coefficients, highest first, and its error."""
    fit = Chebyshev.interpolate(lambda x: special.ndtr(x) - 0.5, _DEGREE, domain=[-_EDGE, _EDGE])
    odd: Array = _LEVELS * fit.convert(kind=Polynomial).coef[::-2]
    x = np.linspace(0, _EDGE, 2001)
    error = np.abs(x * np.polyval(odd, x * x) - _LEVELS * (special.ndtr(x) - 0.5)).max()
    clipped = _LEVELS * special.ndtr(-_EDGE)
    rounding = 2.0  # levels, allowed for evaluating the polynomial in single precision
    return tuple(np.float32(c) for c in odd), float(error + clipped + rounding)


_POLYNOMIAL, _POLYNOMIAL_ERROR = _fit_polynomial()


@kernel
def draw_defaults(
    counter: Array,
    factors: Array,
    threshold: Array,
    idiosyncratic: Array,
    weights: Array,
    sector: Array,
    units: Array,
    scenario_weights: Array,
    packed: Array,
) -> tuple[Array, Array]:
    """Each scenario's loss in whole `units`, and each obligor's sums of weights over its defaults.

    Scenarios run along the last axis, in a multiple of 8. `factors` holds sqrt(V / nu) in its first
    row, then the factors, or the sector factors if `sector` is not empty. `counter` is where each
    scenario's random stream starts. If `packed` has rows, it receives the defaults as bits.
    """
    wide_vectors()
    size = len(threshold)
    rows, count = factors.shape
    losses = np.zeros(count, np.int64)
    sums = np.zeros((len(scenario_weights), size))
    single = factors.astype(np.float32)
    longest = np.sqrt((factors**2).sum(axis=0).max())
    rounding = _LEVELS * _MAX_DENSITY * (rows + 3) * 2.0**-24 * longest  # of x, in levels
    slopes = np.zeros((_CHUNK, rows), np.float32)
    x = np.empty((_CHUNK, count), np.float32)
    bits = np.empty((2, count), np.uint32)
    state = np.empty(count, np.uint8)
    words = state.view(np.uint64)  # the states of 8 scenarios at a time

    for n in range(size):
        # One 64-bit draw gives four obligors their first 16 bits.
        if n % 4 == 0:
            step = np.uint64(n // 4) * GOLDEN
            for i in range(count):
                draw = mix(counter[i] + step)
                bits[0, i] = np.uint32(draw)
                bits[1, i] = np.uint32(draw >> np.uint64(32))

        # x_n in every scenario, in single precision
        c = threshold[n]
        b = idiosyncratic[n]
        if len(sector):
            row = x[0]
            factor = single[1 + sector[n]]
            intercept = np.float32(c / b)
            slope = np.float32(weights[n, 0] / b)
            for i in range(count):
                row[i] = intercept * single[0, i] - slope * factor[i]
        else:
            if n % _CHUNK == 0:
                for m in range(n, min(n + _CHUNK, size)):
                    slopes[m - n, 0] = threshold[m] / idiosyncratic[m]
                    for k in range(1, rows):
                        slopes[m - n, k] = -weights[m, k - 1] / idiosyncratic[m]
                np.dot(slopes, single, x)
            row = x[n % _CHUNK]

        # Compare the 16 bits with the polynomial.
        half = bits[n % 4 // 2]
        shift = np.uint32(16 * (n % 2))
        margin = np.float32(0.5 + _POLYNOMIAL_ERROR + rounding * math.sqrt(c * c + 1) / b)
        if abs(c) > _INFINITE:
            state[:] = c > 0
        else:
            for i in range(count):
                t = min(max(row[i], np.float32(-_EDGE)), np.float32(_EDGE))
                square = t * t
                q = np.float32(0)
                for coefficient in _POLYNOMIAL:
                    q = q * square + coefficient
                digits = np.int32(np.uint32(half[i] >> shift) & np.uint32(_LEVELS - 1))
                gap = q * t + np.float32(_LEVELS / 2 - 0.5) - np.float32(digits)
                state[i] = np.uint8(_UNDECIDED) if abs(gap) < margin else np.uint8(gap > 0)

        # Settle the undecided scenarios in double precision.
        all_states = np.uint64(0)
        loss = units[n]
        for w in range(len(words)):
            all_states |= words[w]
        if all_states & _ANY_UNDECIDED:
            for w in range(len(words)):
                if not words[w] & _ANY_UNDECIDED:
                    continue
                for i in range(8 * w, 8 * w + 8):
                    if state[i] == _UNDECIDED:
                        level = c * factors[0, i]
                        for k in range(weights.shape[1]):
                            factor_row = 1 + (sector[n] if len(sector) else k)
                            level -= weights[n, k] * factors[factor_row, i]
                        more_bits = mix(counter[i] + np.uint64(size + n) * GOLDEN) >> np.uint64(11)
                        u = ((half[i] >> shift) & np.uint32(_LEVELS - 1)) + more_bits * 2.0**-53
                        state[i] = u < _LEVELS * 0.5 * math.erfc(-level / b * math.sqrt(0.5))

        for i in range(count):
            losses[i] += loss if state[i] else 0
        for k in range(len(scenario_weights)):
            total = 0.0
            for i in range(count):
                total += scenario_weights[k, i] if state[i] else 0.0
            sums[k, n] = total
        if len(packed):
            for w in range(len(words)):
                packed[n, w] = (words[w] * _COLLECT_BITS) >> np.uint64(56)
    return losses, sums
