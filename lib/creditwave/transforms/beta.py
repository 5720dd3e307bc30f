"""The Laplace transform of a beta distributed loss, which is Kummer's function 1F1(a; a + b; -s w).

SciPy's is unreliable at large complex arguments. The frequencies here are evenly spaced along a
vertical line, s_k = (damping + 2 pi i k) / period, so one FFT gives them all.
"""

import numpy as np
from scipy import fft, special

from creditwave import lgd
from creditwave.checks import Array

SERIES_REACH = 20.0  # up to this |s| w the power series loses under 8 digits to cancellation
_SERIES_TERMS = 72  # 20^72 / 72! is 1e-10
CELLS = 32  # grid steps to the shortest wave; the grid's effect on the variance is far below rtol
_FEWEST_POINTS = 2048  # of the grid of losses, when there are few frequencies
_NARROWEST = 1e-10  # a smaller dispersion is far finer than any grid, and slow in betainc


def beta_transform(
    exposure: Array, mean: Array, dispersion: Array, s: Array, period: float
) -> Array:
    """E[exp(-s X)] and E[LGD exp(-s X)] for X = exposure x LGD, as (loans, 2, frequencies).

    A loss beyond the period may count as infinite: the damping leaves next to nothing of it.
    """
    values = np.empty((len(exposure), 2, len(s)), complex)
    is_small = exposure * abs(s[-1]) <= SERIES_REACH
    values[is_small] = _series(exposure[is_small], mean[is_small], dispersion[is_small], s)
    for n in np.flatnonzero(~is_small):
        values[n] = _grid(exposure[n], mean[n], np.maximum(dispersion[n], _NARROWEST), s, period)
    return values


def _series(exposure: Array, mean: Array, dispersion: Array, s: Array) -> Array:
    """sum_r E[LGD^r] (-s w)^r / r!, and the same with one more power of the LGD."""
    orders = np.arange(_SERIES_TERMS)
    top = abs(s[-1])
    ratios = lgd.moment_ratio(mean[:, None], dispersion[:, None], orders)
    growth = ratios[:, :-1] * (exposure * top)[:, None] / orders[1:]
    terms = np.cumprod(np.column_stack([np.ones(len(mean)), growth]), axis=1)
    powers = np.vander(-s / top, _SERIES_TERMS, increasing=True).T
    powers = powers.copy().view(float)  # as pairs of reals, which halves the product's cost
    both = np.stack([terms, terms * ratios], axis=1).reshape(-1, _SERIES_TERMS)
    return (both @ powers).view(complex).reshape(len(mean), 2, len(s))


def _grid(exposure: float, mean: Array, dispersion: Array, s: Array, period: float) -> Array:
    """Share each loss between its two nearest grid points, which keeps the mean, and transform.

    That sharing is a convolution with a triangle, whose transform is then divided out.
    """
    points = fft.next_fast_len(max(CELLS * (len(s) - 1), _FEWEST_POINTS), real=True)
    step = period / points / exposure
    x = step * np.arange(min(np.ceil(1 / step) + 2, points + 1))
    a, b = lgd.beta_parameters(mean, dispersion)
    inside = np.minimum(x, 1)
    shortfall = x * special.betainc(a, b, inside) - mean * special.betainc(a + 1, b, inside)
    mass = np.diff(shortfall, 2, prepend=0) / step  # from E[(x - LGD)+]
    damped = mass * np.exp(-s[0].real * exposure * x[:-1])
    half_step = s * exposure * step / 2
    transforms = fft.rfft([damped, damped * x[:-1]], points)[:, : len(s)]
    return transforms * (half_step / np.sinh(half_step)) ** 2


def chebyshev_terms(size: Array, dispersion: Array) -> Array:
    """How many terms in the mean LGD give the transform up to |s| w = `size`; a multiple of 4.

    A wave needs a term for every three radians, and a wide beta damps the waves that are shorter
    than its spread. The constants are fitted, for an error of 1e-4 where the filters still pass.
    """
    concentration = 1 / dispersion - 1
    damped = 3.5 * np.sqrt(concentration * np.log(2 + size / concentration))
    return 4 * np.ceil((5 + np.minimum(size / 3, damped)) / 4).astype(np.int64)


def linked_beta_transform(
    exposure: Array, dispersion: Array, terms: int, s: Array, period: float
) -> Array:
    """The Chebyshev series of `beta_transform` in 2 mean - 1, as (loans, terms, 2, frequencies)."""
    chebyshev_nodes = np.cos(np.pi * (np.arange(terms) + 0.5) / terms)
    means = np.tile((1 + chebyshev_nodes) / 2, len(exposure))
    values = beta_transform(exposure.repeat(terms), means, dispersion.repeat(terms), s, period)
    series = fft.dct(values.reshape(len(exposure), terms, 2, len(s)), axis=1) / terms
    series[:, 0] /= 2
    return np.asarray(series)
