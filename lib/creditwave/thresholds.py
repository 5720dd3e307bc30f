"""Default thresholds: the quantiles of the copula's margins."""

import numpy as np
from scipy import special

from creditwave.checks import Array

# scipy's t quantile fails in the far tail, where a default is out of reach anyway.
_SMALLEST_PD = 1e-50
# Cubic interpolation between normal quantiles this far apart is good to 12 digits.
_SPACING = 2.0**-10
# Up to here, a t quantile for each PD costs no more than the table for interpolation.
_FEW = 4096


def default_threshold(pd: Array, nu: float | None) -> Array:
    """The normal quantile of each PD, or Student's with `nu`; -inf and +inf at 0 and 1."""
    if nu is None:
        return special.ndtri(pd)
    clipped = np.clip(pd, _SMALLEST_PD, np.nextafter(1, 0))
    threshold = special.stdtrit(nu, clipped) if len(pd) <= _FEW else _interpolated(clipped, nu)
    threshold[pd == 0] = -np.inf
    threshold[pd == 1] = np.inf
    return threshold


def _interpolated(pd: Array, nu: float) -> Array:
    """The t quantiles of many PDs, by cubic interpolation.

    The t quantile is slow, but its arcsinh is a smooth, odd function of the normal quantile.
    """
    normal = special.ndtri(pd)
    offset = np.abs(normal) / _SPACING
    interval = offset.astype(np.intp)
    offset -= interval

    nodes = _SPACING * np.arange(-1, interval.max() + 3)
    values = -np.arcsinh(special.stdtrit(nu, special.ndtr(-nodes)))
    values[1] = 0
    neighbours = np.lib.stride_tricks.sliding_window_view(values, 4)
    cubics = np.linalg.solve(np.vander([-1.0, 0.0, 1.0, 2.0]), neighbours.T)

    arcsinh = np.zeros(len(pd))
    for coefficient in cubics:
        arcsinh *= offset
        arcsinh += coefficient[interval]
    return np.copysign(np.sinh(arcsinh), normal)
