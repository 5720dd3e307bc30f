"""Step 4, the characteristic function E[exp(-s L) | factors], at a window's frequencies.

It is the product of the large loans' exact factors and of the small loans' cumulant series.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from creditwave.adaptive.characteristic.cumulants import Direct, Grid, Tables
from creditwave.adaptive.laws import large_loans as large_kernels
from creditwave.adaptive.laws import linked as linked_kernels
from creditwave.adaptive.laws.defaults import LANES, tiles
from creditwave.adaptive.laws.large_loans import Large
from creditwave.adaptive.laws.small_loans import ORDER
from creditwave.adaptive.quadrature import lines
from creditwave.adaptive.quadrature.integral import Sums
from creditwave.adaptive.quadrature.lines import Lines
from creditwave.adaptive.reduction.groups import Groups
from creditwave.checks import Array
from creditwave.inversion.filtered import Window
from creditwave.transforms import beta

# A loan is small if |s| times its loss is below this at the last frequency. Its series converges
# below pi, and the filter has all but removed the frequencies at which it is not yet accurate.
_SMALL = 2.0
_FREQUENCIES = 260  # to a call of the kernels, which keeps their values in cache

# Processor cycles, roughly. Work is counted and not timed, so that results repeat.
_SCENARIO, _FREQUENCY, _FACTOR, _BETA_CELL = 4000, 15, 0.6, 1500


class Split:
    """A book in one window: its large groups, and the others' cumulants."""

    def __init__(self, groups: Groups, window: Window) -> None:
        self.top = abs(window.s[-1])
        self.index = _large_groups(groups, window)
        self.size = groups.large_loss * self.top
        self.size[self.index] = 0
        self.large = _large(groups.take(self.index), window)
        self.kernels = linked_kernels if groups.classes.linked else large_kernels
        grid = Grid.of(groups)
        self.small = Tables(groups, self.size, grid) if grid else Direct(groups, self.size)
        # (-s)^r / r! for r = 0 .. ORDER, with s in units of the last frequency.
        self.series = np.vander(-window.s / self.top, ORDER + 1, increasing=True)
        self.series /= special.factorial(np.arange(ORDER + 1))

    @classmethod
    def of(cls, groups: Groups, window: Window) -> "Split":
        """Made once per worker."""
        return groups.memo.get(window, lambda: cls(groups, window))

    def values(
        self, points: Array, factors: Array, along: Lines | None = None
    ) -> Iterator[tuple[slice, Array, slice, Array, Array]]:
        """In pieces: scenarios, their factors, frequencies, the values there, the mean loss."""
        small = self.small
        cumulants = along.cumulants(small, points) if along else small.cumulants(factors)
        for lanes, tile in tiles(factors):
            own = np.ascontiguousarray(cumulants[:, lanes])
            for low in range(0, len(self.series), _FREQUENCIES):
                some = slice(low, min(low + _FREQUENCIES, len(self.series)))
                values = large_kernels.exponential(self.series[some, 1:], own)
                mean = self.kernels.multiply(self.large, tile, low, values) + own[0] / self.top
                yield lanes, tile, some, values, mean


def _large_groups(groups: Groups, window: Window) -> Array:
    return np.flatnonzero(groups.large_loss > _SMALL / abs(window.s[-1]))


def _table_rows(groups: Groups, window: Window) -> Array:
    """How many rows of `Large.table` each of these large groups needs."""
    dispersion = groups.classes.dispersion[groups.kind].astype(float)
    rows = (dispersion > 0).astype(np.int64)
    if groups.classes.linked:
        size = groups.loss[rows > 0] * abs(window.s[-1])
        rows[rows > 0] = beta.chebyshev_terms(size, dispersion[rows > 0])
    return rows


def _large(groups: Groups, window: Window) -> Large:
    classes, rows = groups.classes.take(groups.kind), _table_rows(groups, window)
    first = np.r_[0, np.cumsum(rows)]
    table = np.empty((first[-1], 2, len(window.s)), complex)
    for terms in np.unique(rows[rows > 0]):
        some, frequencies = np.flatnonzero(rows == terms), (window.s, window.period)
        exposure, dispersion = groups.loss[some], classes.dispersion[some].astype(float)
        if classes.linked:
            series = beta.linked_beta_transform(exposure, dispersion, terms, *frequencies)
            table[first[some, None] + np.arange(terms)] = series
        else:
            mean = classes.mean[some].astype(float)
            table[first[some]] = beta.beta_transform(exposure, mean, dispersion, *frequencies)
    spacing = 2 * np.pi / window.period
    return Large(classes, groups.loss, groups.count, first, table, window.s, spacing)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The integrand of VaR and ES: the characteristic function, the mass and the mean loss."""

    window: Window
    along: Lines | None = None

    def __call__(self, groups: Groups, points: Array, weights: Array) -> Sums:
        spectrum, split = np.zeros(self.window.size + 3, complex), Split.of(groups, self.window)
        factors = groups.factors(points)
        for lanes, _, some, values, mean in split.values(points, factors, self.along):
            spectrum[some] += (values.reshape(-1, LANES) @ weights[lanes]).view(complex)
            spectrum[-1] += weights[lanes] @ mean if some.start == 0 else 0
        spectrum[-2] = weights.sum()
        return Sums([spectrum])

    def by_scenario(self, groups: Groups, points: Array) -> Array:
        """One spectrum per scenario, in the columns."""
        out = np.ones((self.window.size + 3, len(points)), complex)
        split = Split.of(groups, self.window)
        for lanes, _, some, values, mean in split.values(points, groups.factors(points)):
            out.real[some, lanes], out.imag[some, lanes] = values[:, 0], values[:, 1]
            out[-1, lanes] = mean
        return out

    def cost(self, groups: Groups) -> float:
        """Roughly the processor cycles per scenario."""
        grid, large = Grid.of(groups), groups.take(_large_groups(groups, self.window))
        small = grid.cost if grid else Direct.cost(groups)
        small *= lines.NODES / lines.POINTS if self.along else 1
        # A power by squaring takes about 1.5 products for each doubling of the count.
        products = np.sum(1 + 1.5 * np.log2(large.count))
        if groups.classes.linked:
            products += 2 * len(large) + _table_rows(large, self.window).sum()
        return float(_SCENARIO + small + self.window.size * (_FREQUENCY + _FACTOR * products))

    def setup_cost(self, groups: Groups) -> float:
        """Roughly the processor cycles before the first scenario, for the large beta LGDs."""
        large = groups.take(_large_groups(groups, self.window))
        cells = 1 + beta.CELLS * np.minimum(large.loss / self.window.period, 1)  # per frequency
        return float(_BETA_CELL * self.window.size * cells @ _table_rows(large, self.window))
