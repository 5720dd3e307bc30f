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
    r"""The tail probability $\mathrm P(L > x)$, by the inversion of Abate and Whitt (1995).

    The tail's own Laplace transform is $(1 - M(s)) / s$. The trapezoid rule, applied to the
    Bromwich integral that inverts it, gives the alternating series

    $$\frac{e^{A/2}}{x} \sum_{k \ge 0} (-1)^k\,\mathrm{Re}\,\frac{1 - M(s_k)}{s_k},$$

    whose first term counts half. Here $s_k = (A / 2 + i \pi k) / x$, and the damping $A$ aims at
    8 digits. Euler's summation then averages nine successive partial sums with binomial weights.
    See Colldeforns-Papiol et al., section 4.3, equations 48 to 53, with $l = 1$.

    Parameters
    ----------
    transform
        A function that returns $M(s)$ for an array of complex $s$.
    x
        A loss of at least 1e-6, or an array of them. Each needs its own series.
    terms
        The length of the series before Euler's summation starts.

    Returns
    -------
    array
        The tail probabilities, in the shape of `x`.

    Examples
    --------
    An exponential loss with mean 0.1 has the tail $e^{-10 x}$.

    >>> tail(lambda s: 1 / (1 + 0.1 * s), [0.1, 0.5]).round(4).tolist()
    [0.3679, 0.0067]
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
