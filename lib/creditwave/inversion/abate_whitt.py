"""Abate and Whitt's Laplace inversion (Colldeforns-Papiol et al., section 4.3, with l = 1)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from creditwave.checks import Array, numbers, require, whole

DIGITS = 8  # the paper's m-bar: the digits aimed at, and the order of Euler's summation
_SMALLEST = 1e-6  # equation 53 needs 2 x 10^DIGITS well above 1
_MAX_TERMS = 10**5


def tail(transform: Callable[[Array], Array], x: ArrayLike, terms: int = 350) -> Array:
    """P(L > x) from its Laplace transform (1 - E[exp(-s L)]) / s, by equations 48 to 53.

    The trapezoid rule on the Bromwich line gives an alternating series. Its partial sums from
    `terms` to `terms` + 8 are averaged with binomial weights. Every x needs its own series.
    """
    loss = numbers("x", x)
    usable = (loss >= _SMALLEST) & (loss < np.inf)
    require("x", loss, usable, f"give a finite share of the total loss, at least {_SMALLEST:g}")
    terms = whole("terms", terms, 1, _MAX_TERMS)
    k = np.arange(terms + DIGITS + 2)
    t = loss[..., None]
    damping = 2 / 3 * (DIGITS * np.log(10) + np.log(2 * t))  # A, equation 53
    s = (damping / 2 + 1j * np.pi * k) / t
    tail_transform = (1 - transform(s)) / s
    series = (-1.0) ** k * tail_transform.real * np.exp(damping / 2) / t
    series[..., 0] /= 2
    sums = np.cumsum(series, axis=-1)[..., -DIGITS - 1 :]
    return sums @ special.binom(DIGITS, np.arange(DIGITS + 1)) / 2**DIGITS
