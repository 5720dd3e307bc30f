"""The t copula's scale sqrt(V / nu), with V chi-square, as a function of a normal score."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from creditwave.checks import Array

_LOWEST_SCORE = -12.0  # beyond these the quantile is lost to rounding
_HIGHEST_SCORE = 8.0
_STEP = 2.0**-7  # cubics between scores this far apart are good to 10 digits


def t_scale(score: Array, nu: float) -> Array:
    """The chi-square quantile is slow, but its logarithm is smooth, so that is interpolated."""
    position = (np.clip(score, _LOWEST_SCORE, _HIGHEST_SCORE) - _LOWEST_SCORE) / _STEP
    interval = position.astype(np.intp)
    offset = position - interval
    cubic, square, linear, constant = _cubics(nu).take(interval, axis=1)
    return np.exp(((cubic * offset + square) * offset + linear) * offset + constant)


@lru_cache(maxsize=8)
def _cubics(nu: float) -> Array:
    """The coefficients in each interval, through its own ends and the next score on either side."""
    scores = np.arange(_LOWEST_SCORE - _STEP, _HIGHEST_SCORE + 3 * _STEP, _STEP)
    lower = special.gammaincinv(nu / 2, special.ndtr(scores[scores < 0]))
    upper = special.gammainccinv(nu / 2, special.ndtr(-scores[scores >= 0]))
    logarithms = np.log(np.r_[lower, upper] * 2 / nu + 1e-300) / 2
    return np.linalg.solve(np.vander([-1.0, 0.0, 1.0, 2.0]), sliding_window_view(logarithms, 4).T)
