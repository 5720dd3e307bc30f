"""Any scenario of a portfolio, drawn from the seed and the scenario's number alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from creditwave.checks import Array
from creditwave.obligors import Obligors
from creditwave.simulation.amounts import Rows, draw_amounts
from creditwave.simulation.defaults import draw_defaults
from creditwave.simulation.variates import GOLDEN

TILE = 1024  # scenarios per random stream of factors, and per call of a kernel
_ROWS_PER_CALL = 512  # of `draw_amounts`, which bounds its memory
_TOTAL_BITS = 62  # of the largest total loss in units, which leaves an int64 room for rounding
_LOWEST_EXPONENT = -1000  # of the unit, which must not underflow


@dataclass(frozen=True, eq=False)
class Source:
    """All that a worker needs. A row is `varying` if it has a random LGD or is a pool."""

    obligors: Obligors
    seed: int
    unit: float
    units: Array  # the loss at default; 0 for a varying row
    varying: Array
    varying_rows: list[Rows]

    @classmethod
    def of(cls, obligors: Obligors, seed: int) -> Self:
        """Prepare a portfolio for drawing."""
        has_random_lgd = obligors.random_lgd
        varying = has_random_lgd | (obligors.count > 1)
        largest_total = np.where(has_random_lgd, obligors.exposure, obligors.loss).sum()
        # Whole numbers add exactly, so equal sets of losses give equal totals and atoms stay atoms.
        _, exponent = np.frexp(largest_total)
        unit = 2.0 ** max(int(exponent) - _TOTAL_BITS, _LOWEST_EXPONENT)
        units = np.rint(obligors.loss / unit).astype(np.int64)
        units[varying] = 0
        positions = np.flatnonzero(varying)
        starts = range(0, len(positions), _ROWS_PER_CALL)
        rows = [Rows.of(obligors, positions[n : n + _ROWS_PER_CALL], unit) for n in starts]
        return cls(obligors, seed, unit, units, varying, rows)

    def factors(self, rows: Array) -> Array:
        """sqrt(V / nu) and then the (sector) factors of these scenarios, one scenario a column."""
        obligors = self.obligors
        drawn = np.ones((1 + obligors.factors, len(rows)))
        for tile in np.unique(rows // TILE):
            random = np.random.default_rng([int(tile), self.seed])
            in_tile = rows // TILE == tile
            columns = rows[in_tile] % TILE
            drawn[1:, in_tile] = random.standard_normal((obligors.factors, TILE))[:, columns]
            if obligors.nu is not None:
                chi_square = random.chisquare(obligors.nu, TILE)[columns]
                drawn[0, in_tile] = np.sqrt(chi_square / obligors.nu)
        if obligors.sector is None:
            return drawn
        return np.vstack([drawn[0], obligors.root @ drawn[1:]])


class Tile:
    """At most `TILE` scenarios, with every row's default drawn as if it were a single loan.

    `weights` on the scenarios serve `sums`, and `pack` serves `matrix`. In both, a `power` of 0
    asks for the numbers of defaults, and any other for the losses to that power.
    """

    def __init__(
        self, source: Source, rows: Array, weights: Array | None = None, pack: bool = False
    ) -> None:
        obligors = source.obligors
        spare = -len(rows) % 8  # the kernel takes scenarios in eights
        padded = np.pad(rows, (0, spare), "edge") if spare else rows
        self._source = source
        self._size = len(rows)
        # Each scenario owns 2 N consecutive counters of one stream, which the seed places.
        stride = np.uint64(2 * len(obligors) * int(GOLDEN) % 2**64)
        start = np.random.SeedSequence(source.seed).generate_state(1, np.uint64)
        self._counter = start + padded.astype(np.uint64) * stride
        self._factors = source.factors(padded)
        if weights is None:
            self._weights = np.zeros((0, len(padded)))
        else:
            self._weights = np.zeros((len(weights), len(padded)))
            self._weights[:, : len(rows)] = weights
        packed_rows = len(obligors) if pack or source.varying_rows else 0
        self._packed = np.empty((packed_rows, len(padded) // 8), np.uint8)
        self._units, self._sums = draw_defaults(
            self._counter,
            self._factors,
            obligors.threshold,
            obligors.idiosyncratic,
            obligors.weights.reshape(len(obligors), -1),
            np.empty(0, np.int64) if obligors.sector is None else obligors.sector,
            source.units,
            self._weights,
            self._packed,
        )

    def losses(self) -> Array:
        """Each scenario's total loss."""
        total = self._units.copy()
        for rows in self._source.varying_rows:
            _, scenario, _, units = draw_amounts(rows, self._counter, self._factors, self._packed)
            np.add.at(total, scenario, units)
        return total[: self._size] * self._source.unit

    def sums(self, power: int) -> Array:
        """`weights @ matrix(power)`, but for a row that does not vary, always its defaults."""
        sums = self._sums.copy()
        for position, values in self._varying(power):
            sums[:, position] = (values @ self._weights.T).T
        return sums

    def matrix(self, power: int) -> sparse.csr_array:
        """The sparse (scenarios, obligors) matrix."""
        obligors = self._source.obligors
        varying = self._source.varying

        # The single loans with a fixed LGD, from their bits
        packed = self._packed.T.copy()
        packed[:, np.flatnonzero(varying)] = 0
        defaulters = []  # an array of obligors for each scenario
        for byte in packed:  # 8 scenarios at a time bounds the memory
            candidates = np.flatnonzero(byte).astype(np.int32)
            defaulters += [candidates[byte[candidates] & (1 << bit) > 0] for bit in range(8)]
        defaulters = defaulters[: self._size]
        starts = np.cumsum([0, *map(len, defaulters)], dtype=np.int32)
        columns = np.concatenate(defaulters)
        values = obligors.loss[columns] ** power if power else np.ones(len(columns), bool)
        matrix = sparse.csr_array((values, columns, starts), (self._size, len(obligors)))
        if not varying.any():
            return matrix

        # The pools and the loans with a random LGD
        drawn = sparse.vstack([values for _, values in self._varying(power)], "coo")
        places = drawn.col, np.flatnonzero(varying)[drawn.row]
        varying_matrix = sparse.csr_array((drawn.data, places), (len(self._counter), len(obligors)))
        return matrix + varying_matrix[: self._size]

    def _varying(self, power: int) -> Iterator[tuple[Array, sparse.csr_array]]:
        """The positions of some varying rows, and their (rows, scenarios) matrix."""
        for rows in self._source.varying_rows:
            drawn = draw_amounts(rows, self._counter, self._factors, self._packed)
            starts, scenario, defaults, units = drawn
            values = (units * self._source.unit) ** power if power else defaults
            shape = len(rows.position), len(self._counter)
            yield rows.position, sparse.csr_array((values, scenario, starts), shape, copy=True)
