"""A second opinion on Ishitani's short series: a long plain Fourier series of the same transform.

It extrapolates nothing, so it can tell where the VaR lies, and whether acceleration found it. Its
many frequencies are affordable because only the lowest need all the scenarios.
"""

from dataclasses import replace

import numpy as np

from creditwave.checks import Array, InputError
from creditwave.inversion.filtered import GAUSSIAN, Spectrum, Window
from creditwave.result import Curve
from creditwave.transforms.sectors import SectorTransform

_TOLERANCE = 0.007  # the series' own blur brings this share of the VaR to about 1%
_LOW, _ALL = 56, 768  # frequencies
_DAMPING = 5.0


class Check:
    """The plain series for losses up to twice the VaR, at first from a pilot sample alone."""

    def __init__(self, transform: SectorTransform, alpha: float) -> None:
        few = min(transform.scenarios, max(round(64 / (1 - alpha)), 2**15))
        pilot = replace(transform, scenarios=few)
        self._transform, self._alpha, self._complete = transform, alpha, few == transform.scenarios
        self._window = Window(3.4 * _locate(pilot, alpha), _ALL - 1, _DAMPING)
        self._values = pilot(self._window.s)
        self.rough_var = _quantile(_tail(self._window, self._values), alpha)

    def evaluate(self, s: Array) -> Array:
        """The transform at s. The same pass over the scenarios improves the low frequencies."""
        low, values = np.split(self._transform(np.r_[self._window.s[:_LOW], s]), [_LOW])
        fading = np.exp(-16 * np.linspace(0, 1, _LOW) ** 6)
        self._values[:_LOW] += fading * (low - self._values[:_LOW])
        return values

    def confirms(self, var: float) -> bool:
        """Whether the tail crosses 1 - alpha within about 1% of `var`."""
        ends = var * np.array([1 - _TOLERANCE, 1 + _TOLERANCE])
        before, after = _tail(self._window, self._values)(ends)
        agrees = bool(before >= 1 - self._alpha >= after)
        if agrees or self._complete:
            return agrees
        # The pilot's noise is no reason to reject a VaR.
        self._values, self._complete = self._transform(self._window.s), True
        return self.confirms(var)

    def tail(self) -> tuple[Array, Array]:
        """Losses and P(L > x), clear of the step at 0. Steps are blurred, but do not ring."""
        curve = _tail(self._window, self._values, GAUSSIAN)
        clear = curve.loss > 5 * self._window.width(GAUSSIAN)
        return curve.loss[clear], np.minimum.accumulate(curve.probability[clear].clip(0, 1))


def _locate(pilot: SectorTransform, alpha: float) -> float:
    """The VaR to about a tenth, by zooming in from the whole range of losses."""
    top = 1.2
    while top > 1e-12:
        window = Window(top / 0.6, 63, _DAMPING)
        rough = _quantile(_tail(window, pilot(window.s), GAUSSIAN), alpha)
        if rough > top / 2:
            return rough
        top = 1.3 * rough
    raise InputError("HaarWynn cannot tell this book's VaR from 0; use cw.Adaptive")


def _tail(window: Window, values: Array, order: int = 2) -> Curve:
    return Curve(*window.tail(Spectrum(values, mass=1.0, mean_loss=0.0), order), steps=False)


def _quantile(tail: Curve, alpha: float) -> float:
    return float(tail.loss[tail.probability > 1 - alpha].max(initial=tail.loss[-1] / 100))
