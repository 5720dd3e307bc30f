"""Inversion by a damped Fourier series under a spectral filter, or exactly on a grid of losses."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, special

from creditwave.checks import Array

GAUSSIAN = 1  # the `order`, or number of terms, of the filter whose kernel is positive
SHARP = 8  # that of the filter whose kernel has 15 vanishing moments

PERIOD = 3  # of a window, over the loss that it lies around
REACH = 0.6  # of the period: beyond it, undoing the damping magnifies rounding too much


_FILTER_END = 1e-9  # what a filter passes of the last frequency
_FEWEST_POINTS = 2048  # of the grid on which a tail is given
_FEWEST_UNITS = 8  # in half a period, on a grid of losses


class Spectrum(NamedTuple):
    """What a window needs of a loss distribution, each part of which is linear in it.

    Several spectra, such as replicates, lie along the first axes of each field.
    """

    values: Array  # E[exp(-s L)] at the window's frequencies, along the last axis
    mass: Any  # the total probability; estimated weights do not add up to exactly 1
    mean_loss: Any


class Functional(NamedTuple):
    """A linear function of a spectrum, such as P(L > x), by its coefficients for each part."""

    values: Array
    mass: float
    mean_loss: float

    def __call__(self, spectrum: Spectrum) -> Array:
        """Its value. A spectrum with fewer frequencies counts as 0 at the others."""
        series = spectrum.values @ self.values[: spectrum.values.shape[-1]]
        return series.real + self.mass * spectrum.mass + self.mean_loss * spectrum.mean_loss

    def less(self, other: "Functional") -> "Functional":
        """The difference from one that has no more frequencies."""
        values = self.values.copy()
        values[: len(other.values)] -= other.values
        return Functional(values, self.mass - other.mass, self.mean_loss - other.mean_loss)


@dataclass(frozen=True)
class Window:
    """The frequencies s_k = (damping + 2 pi i k) / period for k = 0 .. size.

    Losses up to `reach` can be read from a spectrum at these, and what lies a period further on
    leaks in by exp(-damping) of itself. With `unit` > 0, losses are multiples of it.
    """

    period: float
    size: int
    damping: float
    unit: float = 0.0

    @classmethod
    def around(cls, loss: float, size: int, damping: float, unit: float = 0.0) -> "Window":
        """A window of three times `loss`, which on a grid of losses is a whole number of units."""
        if unit:
            half_period = max(int(PERIOD / 2 * loss / unit), _FEWEST_UNITS)
            period = 2 * fft.next_fast_len(half_period, real=True) * unit
        else:
            period = PERIOD * loss
        return cls(period, size, damping, unit).resized(size)

    def resized(self, size: int) -> "Window":
        """With that many frequencies, or all that the grid has if that is at most double."""
        if self.unit and 4 * size * self.unit >= self.period:
            size = round(self.period / self.unit / 2)
        return replace(self, size=size)

    @property
    def exact(self) -> bool:
        """Whether the frequencies are all that the grid has, so that no filter is needed."""
        return self.period == 2 * self.size * self.unit

    @property
    def reach(self) -> float:
        """The largest loss that can be read from it."""
        return REACH * self.period

    @cached_property
    def s(self) -> Array:
        """The frequencies."""
        return (self.damping + 2j * np.pi * np.arange(self.size + 1)) / self.period

    @property
    def spacing(self) -> float:
        """The distance from one frequency to the next."""
        return 2 * np.pi / self.period

    def width(self, order: int) -> float:
        """The scale h of the smoothing kernel whose filter vanishes at the last frequency."""
        edge = np.sqrt(2 * special.gammainccinv(order, _FILTER_END))
        return 0.0 if self.exact else float(edge / self.s[-1].imag)

    def filter(self, order: int, widen: float = 1.0) -> Array:
        """exp(-u) sum_(j < order) u^j / j! at each frequency, with u = -(s h)^2 / 2."""
        u = -0.5 * (self.s * self.width(order) * widen) ** 2
        return np.exp(-u) * np.polyval(1 / special.factorial(np.arange(order)[::-1]), u)

    def _coefficients(self, order: int, widen: float, integrals: int) -> Array:
        # An integral divides by s; on a grid of losses, a sum takes its place.
        divisor = 2 * np.sinh(self.s * self.unit / 2) / self.unit if self.unit else self.s
        return self.filter(order, widen) / divisor**integrals / self.period

    def density(self, x: float, order: int, widen: float = 1.0) -> Functional:
        """The density of the loss at x, under the filter of that order."""
        return Functional(self._series(x, order, widen, integrals=0), mass=0.0, mean_loss=0.0)

    def exceedance(self, x: float, order: int, widen: float = 1.0) -> Functional:
        """P(L > x). On a grid of losses it is read half-way between points."""
        series = self._series(x, order, widen, integrals=1)
        return Functional(-series, mass=self._images, mean_loss=0.0)

    def excess(self, x: float, order: int) -> Functional:
        """E[(L - x)+], as E[(x - L)+] + E[L] - x."""
        series = self._series(x, order, 1.0, integrals=2)
        mean_position = x + (self._images - 1) * self.period
        return Functional(series, mass=-self._images * mean_position, mean_loss=self._images)

    @property
    def _images(self) -> float:
        """The weight of a function itself and of its damped images, each a period further on."""
        return float(1 / -np.expm1(-self.damping))

    def _series(self, x: float, order: int, widen: float, integrals: int) -> Array:
        """The Fourier series of the density at x, integrated so many times from the left."""
        series = 2 * self._coefficients(order, widen, integrals) * np.exp(self.s * x)
        series[[0, -1]] /= 2
        return series

    def tail(self, spectra: Spectrum, order: int, widen: float = 1.0) -> tuple[Array, Array]:
        """A fine grid of losses, and P(L > x) on it for each spectrum."""
        if self.exact:
            points = 2 * self.size
            shift = self.unit / 2
        else:
            points = max(fft.next_fast_len(4 * self.size, real=True), _FEWEST_POINTS)
            shift = 0.0
        steps = np.arange(int(points * self.reach / self.period)) * self.period / points
        series = self._coefficients(order, widen, 1) * np.exp(self.s * shift)
        damped = fft.irfft(spectra.values * series, points, norm="forward")[..., : len(steps)]
        mass = np.asarray(spectra.mass)[..., None] * self._images
        return steps + shift, mass - damped * np.exp(self.s[0].real * steps)
