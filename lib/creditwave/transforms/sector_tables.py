"""One sector's conditional transform, tabulated over that sector's one factor."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from scipy import special
from scipy.interpolate import make_interp_spline

from creditwave.checks import Array
from creditwave.transforms.elementary import default_terms, multiply

EDGE = 5.5  # tables cover factors from -EDGE to EDGE
_ORDER = 8  # cumulants of the small obligors
_FEW = 64  # for fewer obligors than this, their exact terms cost less than one exponential
_NODES_PER_UNIT = 20  # of the factor, at least; more where the conditional PD is steep
_COARSE_NODES = 60  # the cumulants are smooth in the factor, so a spline through these will do
_SPLINE_DEGREE = 5
_LOWEST_OCTAVE = -40  # sizes below 2^-40 are small at every s in use, and share one band
_MAX_DENSITY = 120  # nodes per unit of the factor and of size; finer steps move the loss too little
# So many obligors are taken at a time, to stay in cache.
_CUMULANT_CHUNK = 1024
_EXACT_CHUNK = 64


def _bernoulli_series() -> Array:
    """Row k - 1: the k-th cumulant of a default over k!, as coefficients of p, p^2, ..."""
    rows = np.zeros((_ORDER, _ORDER))
    cumulant = Polynomial([0, 1])
    for k in range(1, _ORDER + 1):
        rows[k - 1, :k] = np.divide(cumulant.coef[1:], math.factorial(k))
        cumulant = Polynomial([0, 1, -1]) * cumulant.deriv()
    return rows


_SERIES = _bernoulli_series()


@dataclass(frozen=True, eq=False)
class Sector:
    """One sector's obligors by falling size w, with p(y) = Phi(level - slope y), and the product

        M(s; y) = prod(1 - p(y) + p(y) exp(-s w))        (Ishitani, section 2).

    Obligors with |s| w < 1 enter through eight cumulants. These do not depend on s, so they are
    summed once, for all obligors from each of `cuts` on. A table then costs little more for a
    larger portfolio.
    """

    size: Array
    level: Array
    slope: Array
    nodes: Array
    cuts: Array
    cumulants: Array  # (cuts, nodes, order)

    @classmethod
    def of(cls, size: Array, level: Array, slope: Array, most_nodes: int) -> "Sector":
        """Prepare a sector. `size` holds shares of the whole portfolio, in falling order."""
        steepness = max(np.abs(slope).max(), 1)
        density = max(_NODES_PER_UNIT * steepness, _smooth_density(size, level, slope))
        count = math.ceil(2 * EDGE * density)
        nodes = np.linspace(-EDGE, EDGE, min(count, most_nodes))
        if len(size) <= _FEW:
            return cls(size, level, slope, nodes, np.empty(0, int), np.empty(0))

        # Each band holds the obligors whose sizes lie within one power of 2.
        octave = np.maximum(np.frexp(size)[1], _LOWEST_OCTAVE)
        _, cuts = np.unique(-octave, return_index=True)
        coarse = np.linspace(-EDGE, EDGE, min(math.ceil(_COARSE_NODES * steepness), len(nodes)))
        sums = np.zeros((len(cuts), _ORDER, len(coarse)))
        for band, (start, stop) in enumerate(zip(cuts, [*cuts[1:], len(size)], strict=True)):
            for first in range(start, stop, _CUMULANT_CHUNK):
                chunk = slice(first, min(first + _CUMULANT_CHUNK, stop))
                p = special.ndtr(level[chunk, None] - slope[chunk, None] * coarse)
                size_powers = np.vander(size[chunk], _ORDER + 1, increasing=True).T[1:]
                p_power = p
                for coefficients in _SERIES.T:
                    sums[band] += coefficients[:, None] * (size_powers @ p_power)
                    p_power = p_power * p
        from_each_cut = np.cumsum(sums[::-1], axis=0)[::-1].transpose(0, 2, 1)
        spline = make_interp_spline(coarse, from_each_cut, _SPLINE_DEGREE, axis=1)
        return cls(size, level, slope, nodes, cuts, spline(nodes))

    def exact_names(self, s: Array) -> int:
        """How many of the largest obligors need their exact terms at these s."""
        small = self.cuts[self.size[self.cuts] * np.abs(s).max() < 1]
        if len(small) and len(self.size) - small[0] > _FEW:
            return int(small[0])
        return len(self.size)

    def table(self, s: Array, rows: slice = slice(None)) -> Array:
        """M(s; y) with one row per node y in `rows`, and one column per s."""
        y = self.nodes[rows]
        exact = self.exact_names(s)
        if exact < len(self.size):
            cumulants = self.cumulants[np.searchsorted(self.cuts, exact), rows]
            z = cumulants @ np.vander(-s, _ORDER + 1, increasing=True).T[1:]
            # NumPy's complex exponential is many times slower.
            table = np.exp(z.real)[:, None] * np.stack([np.cos(z.imag), np.sin(z.imag)], axis=1)
        else:
            table = np.zeros((len(y), 2, len(s)))
            table[:, 0] = 1
        for first in range(0, exact, _EXACT_CHUNK):
            chunk = slice(first, min(first + _EXACT_CHUNK, exact))
            p = special.ndtr(self.level[chunk, None] - self.slope[chunk, None] * y)
            multiply(table, p, default_terms(self.size[chunk], np.array(s, complex)))
        return table[:, 0] + 1j * table[:, 1]


def _smooth_density(size: Array, level: Array, slope: Array) -> float:
    """Nodes per unit of the factor at which rounding it leaves no steps in the loss that matter.

    A step must move the total loss by little, or by less than idiosyncratic risk blurs it.
    """
    z = level + np.abs(slope) * np.arange(5)[:, None]
    rate = np.exp(-z * z / 2) @ (size * np.abs(slope)) / math.sqrt(2 * math.pi)
    noise = np.sqrt(special.ndtr(-np.abs(z)) @ size**2) + 1e-300
    return float(min(_MAX_DENSITY * size.sum(), np.max(rate / noise) / 1.5))
