"""The characteristic function given the factors, E[exp(-s L) | factors], at a window's frequencies.

It is the product of the large loans' exact factors and of the small loans' cumulant series.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from creditwave.adaptive import vectors
from creditwave.adaptive.characteristic.cumulants import CumulantSource, DirectSums
from creditwave.adaptive.characteristic.tables import Nodes, Tables
from creditwave.adaptive.laws.defaults import TILE_VECTORS, PackedScenarios, Scenarios
from creditwave.adaptive.laws.large_loans import ExactFactors, complex_exp
from creditwave.adaptive.laws.small_loans import ORDER
from creditwave.adaptive.reduction.groups import Groups
from creditwave.adaptive.vectors import double, load, store
from creditwave.checks import Array
from creditwave.compiled import vector_kernel
from creditwave.inversion.filtered import Window

# A loan is small if |s| times its loss is below this at the last frequency. Its series converges
# below pi, and the filter has all but removed the frequencies at which it is not yet accurate.
_SMALL = 2.0

# The values are made in pieces that stay in the processor's second cache.
_PIECE_VALUES = 1100  # vectors x frequencies
_PIECE_TRANSFORMS = 2**16  # large groups x frequencies
_PIECE_FREQUENCIES = (65, 260)  # at least and at most
_GROUPS_AT_A_TIME = 512  # large ones


class Piece(NamedTuple):
    """The characteristic function in some scenarios, at some frequencies."""

    vectors: slice  # the scenarios' positions among all, counted in vectors
    scenarios: PackedScenarios
    frequencies: slice
    values: Array  # (vectors, frequencies, 2, WIDTH)
    mean_loss: Array  # (vectors, WIDTH)


class CharacteristicFunction:
    """A portfolio in one window: its large groups' exact factors, and the others' cumulants."""

    def __init__(self, groups: Groups, window: Window) -> None:
        self.last_frequency = abs(window.s[-1])
        self.large = large_groups(groups, window)
        self.exact_factors = list(_exact_factors(groups.take(self.large), window))

        self.size = groups.large_loss * self.last_frequency
        self.size[self.large] = 0
        nodes = Nodes.of(groups)
        self.small_loans: CumulantSource
        self.small_loans = (
            Tables(groups, self.size, nodes) if nodes else DirectSums(groups, self.size)
        )
        # (-s)^r / r! for r = 0 .. ORDER, with s in units of the last frequency.
        self.series = np.vander(-window.s / self.last_frequency, ORDER + 1, increasing=True)
        self.series /= special.factorial(np.arange(ORDER + 1))

    @classmethod
    def of(cls, groups: Groups, window: Window) -> "CharacteristicFunction":
        """Made once by each worker."""
        return groups.memo.get(window, lambda: cls(groups, window))

    def pieces(self, scenarios: Scenarios, cumulants: Array) -> Iterator[Piece]:
        """Its values, given the small loans' cumulants as (ORDER, scenarios)."""
        all_scenarios = scenarios.packed()
        all_cumulants = vectors.pack(cumulants, np.float64)
        for positions, frequencies in self._cuts(len(all_cumulants)):
            packed = all_scenarios.take(positions)
            series = self.series[frequencies]
            values = vectors.empty((len(packed.scale), len(series), 2), np.float64)
            _exponential(series, all_cumulants[positions], values)
            mean_loss = all_cumulants[positions, 0] / self.last_frequency
            for factors in self.exact_factors:
                mean_loss += factors.multiply(values, packed, frequencies)
            yield Piece(positions, packed, frequencies, values, mean_loss)

    def _cuts(self, vector_count: int) -> Iterator[tuple[slice, slice]]:
        """The vectors and the frequencies of each piece."""
        fewest, most = _PIECE_FREQUENCIES
        width = max(min(_PIECE_TRANSFORMS // (len(self.large) + 1), most), fewest)
        width = min(width, len(self.series))
        height = TILE_VECTORS * max(_PIECE_VALUES // width // TILE_VECTORS, 1)
        for top in range(0, vector_count, height):
            for left in range(0, len(self.series), width):
                yield slice(top, top + height), slice(left, min(left + width, len(self.series)))


def large_groups(groups: Groups, window: Window) -> Array:
    """The positions of the groups whose loans are too large for the cumulant series."""
    return np.flatnonzero(groups.large_loss > _SMALL / abs(window.s[-1]))


def _exact_factors(large: Groups, window: Window) -> Iterator[ExactFactors]:
    """In the order of the groups."""
    large = large.with_a_class_each()
    for positions, _ in large.classes.by_law():
        for start in range(positions.start, positions.stop, _GROUPS_AT_A_TIME):
            part = large.take(slice(start, min(start + _GROUPS_AT_A_TIME, positions.stop)))
            (law,) = part.classes.laws
            yield law.exact_factors(part.classes.loadings, part.loss, part.count, window)


@vector_kernel
def _exponential(series: Array, cumulants: Array, out: Array) -> None:
    """out[k] = exp(sum_r series[k, r] kappa_r): the small loans' characteristic function.

    series: (frequencies, 1 + ORDER). cumulants: (vectors, ORDER, WIDTH).
    out: (vectors, frequencies, 2, WIDTH).
    """
    for v in range(len(out)):
        for k in range(len(series)):
            exponent = double(0j)
            for r in range(ORDER):
                exponent += series[k, r + 1] * load(cumulants, (v, r))
            store(out, (v, k), complex_exp(exponent))
