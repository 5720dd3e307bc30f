"""A second opinion on Ishitani's short series: a long plain Fourier series of the same transform.

It extrapolates nothing, so it can tell where the VaR lies, and whether acceleration found it. Its
many frequencies are affordable because only the lowest need all the scenarios.
"""

from dataclasses import replace

import numpy as np

from creditwave.checks import Array, InputError
from creditwave.inversion.filtered import GAUSSIAN, REACH, Spectrum, Window
from creditwave.result import Curve
from creditwave.transforms.sectors import SectorTransform

_TOLERANCE = 0.007  # the series' own blur brings this share of the VaR to about 1%
_FREQUENCIES = 768  # of the plain series
_LOW_FREQUENCIES = 56  # those of them that get all the scenarios
_DAMPING = 5.0  # aliasing falls by exp(-5); more would magnify the sampling noise
_PERIOD = 3.4  # of the series, over the rough VaR, so that it reaches twice the VaR
_PILOT_IN_TAIL = 64  # scenarios beyond the VaR: enough to say roughly where it lies
_SMALLEST_PILOT = 2**15
_LOCATING_SIZE = 63  # with frequency 0, this fills one pass of `SectorTransform`
_CLEAR_OF_ZERO = 5  # widths of the smoothing kernel, beyond which the step at 0 is not felt


class Check:
    """The plain series for losses up to twice the VaR, at first from a pilot sample alone."""

    def __init__(self, transform: SectorTransform, alpha: float) -> None:
        pilot_size = max(round(_PILOT_IN_TAIL / (1 - alpha)), _SMALLEST_PILOT)
        pilot = replace(transform, scenarios=min(transform.scenarios, pilot_size))
        self._transform = transform
        self._alpha = alpha
        self._has_all_scenarios = pilot.scenarios == transform.scenarios
        self._window = Window(_PERIOD * _locate(pilot, alpha), _FREQUENCIES - 1, _DAMPING)
        self._values = pilot(self._window.s)
        self.rough_var = _quantile(_tail(self._window, self._values), alpha)

    def evaluate(self, s: Array) -> Array:
        """The transform at s. The same pass over the scenarios improves the low frequencies."""
        low = slice(_LOW_FREQUENCIES)
        values = self._transform(np.r_[self._window.s[low], s])
        # The better values fade into the pilot's, since a jump between them would ring.
        fading = np.exp(-16 * np.linspace(0, 1, _LOW_FREQUENCIES) ** 6)
        self._values[low] += fading * (values[low] - self._values[low])
        return values[_LOW_FREQUENCIES:]

    def confirms(self, var: float) -> bool:
        """Whether the tail crosses 1 - alpha within about 1% of `var`."""
        ends = var * np.array([1 - _TOLERANCE, 1 + _TOLERANCE])
        before, after = _tail(self._window, self._values)(ends)
        agrees = bool(before >= 1 - self._alpha >= after)
        if agrees or self._has_all_scenarios:
            return agrees
        # The pilot's noise is no reason to reject a VaR.
        self._values = self._transform(self._window.s)
        self._has_all_scenarios = True
        return self.confirms(var)

    def tail(self) -> tuple[Array, Array]:
        """Losses and P(L > x), clear of the step at 0. Steps are blurred, but do not ring."""
        curve = _tail(self._window, self._values, GAUSSIAN)
        clear = curve.loss > _CLEAR_OF_ZERO * self._window.width(GAUSSIAN)
        return curve.loss[clear], np.minimum.accumulate(curve.probability[clear].clip(0, 1))


def _locate(pilot: SectorTransform, alpha: float) -> float:
    """The VaR to about a tenth, by zooming in from the whole range of losses."""
    top = 1.2  # of the range in view; it lies a little above the largest candidate
    while top > 1e-12:
        window = Window(top / REACH, _LOCATING_SIZE, _DAMPING)
        rough = _quantile(_tail(window, pilot(window.s), GAUSSIAN), alpha)
        if rough > top / 2:
            return rough
        top = 1.3 * rough
    raise InputError("HaarWynn cannot tell this portfolio's VaR from 0; use cw.Adaptive")


def _tail(window: Window, values: Array, order: int = 2) -> Curve:
    """P(L > x) from the transform's values at the window's frequencies."""
    spectrum = Spectrum(values, mass=1.0, mean_loss=0.0)
    loss, probability = window.tail(spectrum, order)
    return Curve(loss, probability, steps=False)


def _quantile(tail: Curve, alpha: float) -> float:
    """The last loss whose tail exceeds 1 - alpha, and at least a hundredth of the curve's range."""
    below_var = tail.loss[tail.probability > 1 - alpha]
    return float(below_var.max(initial=tail.loss[-1] / 100))
