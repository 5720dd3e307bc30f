"""The nested oracle's inversion: a damped Fourier series, filtered or exact on a lattice.

A function f with the Laplace transform F is f(x) = Re sum_k c_k exp(s_k x) F(s_k), at the
frequencies s_k = damping + 2 pi i k / period. Each `Kernels` holds such a sum's coefficients.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft, optimize

from tests.oracles.nested_spec import Array

_DECAY = 18.0  # what lies a period further on wraps round with a weight of exp(-18)
_FILTER_DEPTH = 32.0  # a filter falls to exp(-32) at its last frequency
_SHARP = 8  # the order of the filter that gives the results
_GAUSSIAN = 2  # the order of a filter that does not ring, and so finds the right crossing
_SEARCHED = 0.48  # of the period; the VaR is sought below this
_OVERSAMPLING = 4  # points per term, where the tail is scanned


class Kernels(NamedTuple):
    """Coefficients that turn E[Y exp(-s L)] into a statement about Y at one loss."""

    loss: float
    at: Array  # gives the density of Y at the loss; on a lattice, its mass
    beyond: Array  # gives E[Y; L > loss], from E[Y] - E[Y exp(-s L)]
    excess: Array  # gives E[(loss - L)+] - loss, from E[exp(-s L)] - 1
    peak: float  # what `at` gives for an atom of probability 1 at the loss


@dataclass(frozen=True)
class Series:
    """The frequencies. With a `unit`, they are all those of a lattice of that step."""

    period: float
    terms: int
    unit: float = 0.0

    @classmethod
    def on_lattice(cls, least_period: float, unit: float) -> "Series":
        """The series that inverts exactly when all losses are multiples of `unit`."""
        half = int(least_period / unit / 2) + 8
        return cls(2 * half * unit, half + 1, unit)

    @property
    def damping(self) -> float:
        """The real part of every frequency."""
        return _DECAY / self.period

    @property
    def spacing(self) -> float:
        """The step between the frequencies' imaginary parts."""
        return 2 * np.pi / self.period

    @cached_property
    def s(self) -> Array:
        """The frequencies."""
        return self.damping + 1j * self.spacing * np.arange(self.terms)

    def kernels(self, loss: float, share: float = 1.0) -> Kernels:
        """The kernels at a loss, from this share of the frequencies."""
        weights = self._weights(share, _SHARP)
        at = weights * np.exp(self.s * loss)
        beyond = at * self._integrator
        if self.unit:
            excess = beyond * self._integrator * self.unit * np.exp(-self.s * self.unit)
        else:
            excess = beyond * self._integrator
        return Kernels(loss, at, beyond, excess, weights.sum())

    def rough_quantile(self, transform: Array, level: float, share: float = 1.0) -> float:
        """The first scanned loss whose tail is at most `level`, or else the last one."""
        losses, tail = self._scan(transform, share, _GAUSSIAN)
        is_beyond = tail <= level
        return float(losses[np.argmax(is_beyond) if is_beyond.any() else -1])

    def quantile(self, transform: Array, level: float, share: float = 1.0) -> float:
        """The loss whose tail probability is `level`; NaN if the series does not reach it."""
        rough = self.rough_quantile(transform, level, share)
        losses, tail = self._scan(transform, share, _SHARP)
        crossings = np.flatnonzero((tail[:-1] > level) & (tail[1:] <= level))
        if len(crossings) == 0:
            return np.nan
        if self.unit:
            return rough
        nearest = crossings[np.argmin(np.abs(losses[crossings] - rough))]
        coefficients = self._weights(share, _SHARP) * self._integrator * (1 - transform)

        def surplus(loss: float) -> float:
            return float((coefficients @ np.exp(self.s * loss)).real - level)

        low, high = losses[nearest : nearest + 2]
        if surplus(low) * surplus(high) > 0:  # the tail is flat to within rounding
            return float(high)
        return float(optimize.brentq(surplus, low, high, xtol=1e-12 * self.period))

    @cached_property
    def _integrator(self) -> Array:
        """Turns the transform of a density, or of masses, into that of their running sum."""
        return -1 / np.expm1(-self.s * self.unit) if self.unit else 1 / self.s

    def _weights(self, share: float, order: int) -> Array:
        weights = np.full(self.terms, 2 / self.period)
        weights[0] /= 2
        if self.unit:
            weights[-1] /= 2
            return weights * self.unit
        exponent = _FILTER_DEPTH * (np.arange(self.terms) / (share * self.terms)) ** order
        return weights * np.exp(-np.minimum(exponent, 4 * _FILTER_DEPTH))

    def _scan(self, transform: Array, share: float, order: int) -> tuple[Array, Array]:
        """Evenly spaced losses, and P(L > loss) at each."""
        points = 2 * (self.terms - 1) if self.unit else _OVERSAMPLING * self.terms
        coefficients = self._weights(share, order) * self._integrator * (1 - transform)
        losses = np.arange(int(_SEARCHED * points)) * self.period / points
        sums = points * fft.ifft(coefficients, points).real[: len(losses)]
        tail = sums * np.exp(self.damping * losses)
        if not self.unit:
            # The filter smears the tail's jump at 0 over the first few points.
            tail[: int(8 * _OVERSAMPLING / share)] = 1
        return losses, tail
