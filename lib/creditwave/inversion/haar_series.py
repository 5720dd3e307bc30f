"""Haar coefficients as short accelerated series over a spline (Ishitani, sections 3 and 5 to 7)."""

import cmath
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicHermiteSpline, PPoly

from creditwave.checks import Array
from creditwave.compiled import kernel
from creditwave.inversion.wynn import epsilon


def frequencies(terms: int = 14) -> Array:
    """The grid (8): steps of 1 to 100, then of 4 to 496, or further for more than 14 terms."""
    last = max(492, math.ceil(492 * terms / 56) * 4) + 4  # in proportion to the terms, from 14 on
    return np.r_[0:100, 100 : last + 1 : 4].astype(float)


def blended_spline(grid: Array, values: Array) -> PPoly:
    """Between two grid points, the linear blend of the parabolas centred on each (section 6).

    At a grid point the blend has the slope of that point's own parabola, which makes it the cubic
    Hermite spline with three-point slopes. The two end intervals keep their single parabola.
    """
    return CubicHermiteSpline(grid, values, np.gradient(values, grid, edge_order=2))


def first_cell(grid: Array, terms: int, scale: int) -> int:
    """k_0, the lowest bin whose first `terms` terms need no frequency beyond the grid (8)."""
    return math.floor(2**scale * math.pi * terms / grid[-2]) + 1


@dataclass(frozen=True, eq=False)
class HaarSeries:
    """The distribution of K = L + shift on bins [k, k + 1) / 2^scale.

    `spline` gives M(gamma - i theta) for real theta, where M(s) = E[exp(-s L)].
    """

    spline: PPoly
    scale: int
    shift: float
    gamma: float
    order: int
    terms: int
    steps: int

    def loss(self, cells: ArrayLike) -> Array:
        """The loss L at the middle of each bin."""
        return (np.asarray(cells) + 0.5) / 2**self.scale - self.shift

    def cell(self, loss: float) -> int:
        """The bin that holds a loss."""
        return math.floor((loss + self.shift) * 2**self.scale)

    def partial_sums(self, cells: ArrayLike) -> Array:
        """S_0, S_1, ... of the series (6), one row per bin; bin k has k terms in all."""
        width = 2.0**-self.scale
        x = np.atleast_1d(cells) * width
        pieces = np.ascontiguousarray(self.spline.c.T, dtype=complex)
        settings = width, float(self.shift), float(self.gamma), int(self.terms), int(self.steps)
        return np.cumsum(_terms(self.spline.x, pieces, x, *settings), axis=1)

    def cdf(self, cells: ArrayLike) -> Array:
        """The distribution function on these bins, from the accelerated series."""
        return epsilon(self.partial_sums(cells), self.order)

    def bisect(self, alpha: float, low: int, high: int) -> int | None:
        """A bin j with F(j) <= alpha < F(j + 1) (section 7); None if none lies between."""
        if not self.cdf(low)[0] <= alpha < self.cdf(high)[0]:
            return None
        while high - low > 1:
            middle = (low + high) // 2
            if self.cdf(middle)[0] <= alpha:
                low = middle
            else:
                high = middle
        return low


@kernel
def _terms(
    grid: Array,
    pieces: Array,
    edges: Array,
    width: float,
    shift: float,
    gamma: float,
    terms: int,
    steps: int,
) -> Array:
    """The a_j(x) of equation 6 at the bins' left edges, by the trapezoid rule.

    With s = gamma - i theta, a_j is the integral over j pi / x < theta < (j + 1) pi / x of

        Re[M(s) exp(s (x - shift)) / (1 - exp(-s width))] width / pi.
    """
    result = np.empty((len(edges), terms))
    for row, x in enumerate(edges):
        h = math.pi / (x * steps)
        piece = 0
        # One step turns both exponentials by a fixed angle, which saves their sines and cosines.
        turn = cmath.exp(-1j * h * (x - shift))
        small_turn = cmath.exp(1j * h * width)
        for j in range(terms):
            s = complex(gamma, -j * math.pi / x)
            wave = cmath.exp(s * (x - shift))
            denominator = 1 - cmath.exp(-s * width)
            total = 0.0
            for i in range(steps + 1):
                theta = (j * steps + i) * h
                while piece < len(pieces) - 1 and theta > grid[piece + 1]:
                    piece += 1
                t = theta - grid[piece]
                re = 0.0
                im = 0.0
                for power in range(4):  # M(s) from the spline's cubic, by Horner's rule
                    re = re * t + pieces[piece, power].real
                    im = im * t + pieces[piece, power].imag
                numerator = complex(re, im) * wave * denominator.conjugate()
                value = numerator.real / (denominator.real**2 + denominator.imag**2)
                total += value if 0 < i < steps else value / 2
                wave = wave * turn
                denominator = denominator * small_turn + (1 - small_turn)
            result[row, j] = total * h * width / math.pi
    return result
