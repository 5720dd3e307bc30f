"""The characteristic function given the factors, E[exp(-s L) | factors], at a window's frequencies.

It is the product of the large loans' exact factors and of the small loans' cumulant series.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from creditwave.adaptive import vectors
from creditwave.adaptive.characteristic.anchored import AnchorFactor
from creditwave.adaptive.characteristic.cumulants import CumulantSource, DirectSums
from creditwave.adaptive.characteristic.tables import Nodes, Tables
from creditwave.adaptive.laws.defaults import TILE_VECTORS, PackedScenarios, Scenarios
from creditwave.adaptive.laws.large_loans import ExactFactors, complex_exp
from creditwave.adaptive.laws.small_loans import ORDER
from creditwave.adaptive.memo import Memo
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


class Anchored(NamedTuple):
    """What the anchors' own contributions need of a piece."""

    others: Array  # its values without the anchors' factor
    probabilities: Array  # of the anchors' patterns, as (patterns, scenarios)


class Piece(NamedTuple):
    """The characteristic function in some scenarios, at some frequencies."""

    vectors: slice  # the scenarios' positions among all, counted in vectors
    scenarios: PackedScenarios
    frequencies: slice
    values: Array  # (vectors, frequencies, 2, WIDTH)
    mean_loss: Array  # (vectors, WIDTH)
    mass: Array  # (vectors, WIDTH); 1, unless anchors leave patterns out
    anchored: Anchored | None = None

    def replicates(self, scenarios_of_each: int) -> slice:
        """Those that it has scenarios of. It has all of theirs, or a part of just one's."""
        start = self.vectors.start * vectors.WIDTH
        last = start + self.mass.size - 1
        return slice(start // scenarios_of_each, last // scenarios_of_each + 1)


class CharacteristicFunction:
    """A portfolio in one window: its large groups' exact factors, and the others' cumulants."""

    def __init__(self, groups: Groups, window: Window) -> None:
        self.groups = groups
        self.window = window
        self.last_frequency = abs(window.s[-1])
        self.large = large_groups(groups, window)
        self.exact_factors = list(_exact_factors(groups, self.large, window))
        self._subsets = Memo()

        self.size = groups.large_loss * self.last_frequency
        self.size[self.large] = 0
        self.anchors = groups.anchors
        if self.anchors:
            self.anchor_factor = AnchorFactor(self.anchors, window)
            self.large = np.union1d(self.large, self.anchors.index)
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
            for _, factors in self.exact_factors:
                mean_loss += factors.multiply(values, packed, frequencies)
            piece = Piece(
                positions, packed, frequencies, values, mean_loss, np.ones_like(mean_loss)
            )
            yield self._with_anchors(piece, scenarios) if self.anchors else piece

    def sums_of(self, index: Array) -> DirectSums:
        """The cumulants of some groups alone. A large one has only its first."""
        key = "sums", index.tobytes()
        return self._subsets.get(key, lambda: DirectSums(self.groups.take(index), self.size[index]))

    def factors_of(self, index: Array) -> list[tuple[Array, ExactFactors]]:
        """The exact factors of some of the large groups, each with its groups' positions."""
        if len(index) == len(self.large):
            return self.exact_factors
        with_loss = index[self.groups.loss[index] > 0]
        key = "factors", index.tobytes()
        return self._subsets.get(
            key, lambda: list(_exact_factors(self.groups, with_loss, self.window))
        )

    def _with_anchors(self, piece: Piece, scenarios: Scenarios) -> Piece:
        assert self.anchors is not None
        first, stop, _ = piece.vectors.indices(len(scenarios.scale) // vectors.WIDTH)
        given = self.anchors.given(
            scenarios.take(slice(first * vectors.WIDTH, stop * vectors.WIDTH))
        )
        mass = given.mass.reshape(-1, vectors.WIDTH)
        return piece._replace(
            values=self.anchor_factor.times(piece.values, given.probabilities, piece.frequencies),
            mean_loss=mass * piece.mean_loss + given.mean_loss.reshape(mass.shape),
            mass=mass,
            anchored=Anchored(piece.values, given.probabilities),
        )

    def _cuts(self, vector_count: int) -> Iterator[tuple[slice, slice]]:
        """The vectors and the frequencies of each piece."""
        fewest, most = _PIECE_FREQUENCIES
        width = max(min(_PIECE_TRANSFORMS // (len(self.large) + 1), most), fewest)
        width = min(width, len(self.series))
        height = max(2 ** int(np.log2(_PIECE_VALUES / width)), TILE_VECTORS)
        for top in range(0, vector_count, height):
            for left in range(0, len(self.series), width):
                yield slice(top, top + height), slice(left, min(left + width, len(self.series)))


def large_groups(groups: Groups, window: Window) -> Array:
    """The positions of the groups whose loans are too large for the cumulant series."""
    return np.flatnonzero(groups.large_loss > _SMALL / abs(window.s[-1]))


def _exact_factors(
    groups: Groups, index: Array, window: Window
) -> Iterator[tuple[Array, ExactFactors]]:
    """Those of some groups, in parts that have one law, each with its groups' positions."""
    large = groups.take(index).with_a_class_each()
    for positions, _ in large.classes.by_law():
        for start in range(positions.start, positions.stop, _GROUPS_AT_A_TIME):
            rows = slice(start, min(start + _GROUPS_AT_A_TIME, positions.stop))
            part = large.take(rows)
            (law,) = part.classes.laws
            yield (
                index[rows],
                law.exact_factors(part.classes.loadings, part.loss, part.count, window),
            )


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
