"""The transform of a Gaussian sector model, by Monte Carlo over its factors (Ishitani, equation 9).

A scenario costs one table row per sector, however many obligors there are.
"""

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from creditwave.blocks import Workers
from creditwave.checks import Array
from creditwave.compiled import inline, kernel, wide_vectors
from creditwave.obligors import Obligors
from creditwave.transforms.sector_tables import EDGE, Sector

_WIDTH = 64  # values of s per pass over a block of scenarios, so that the rows in use stay in cache
_GROUP = 3  # sectors multiplied in registers
_BLOCK = 2**13  # scenarios per random stream and per task
_TABLE_ENTRIES = 2**24  # nodes times values of s that are held at one time, to bound the memory
_TINY = np.float32(1e-18)  # added to products, so that they are never subnormal, which is slow
_ROWS_PER_TASK = 256  # of a table
# The sectors share a budget of nodes, so that their tables stay in cache, within these limits each.
_ALL_NODES = 2**16
_FEWEST_NODES = 220
_MOST_NODES = 4096


@dataclass(frozen=True, eq=False)
class SectorTransform:
    r"""The Laplace transform of the loss in a Gaussian sector model, by simulating its factors.

    Build one with `SectorTransform.of`. It averages the conditional transform over $K$ scenarios of
    the factors (Ishitani, sections 4 and 6, equation 9):

    $$M(s) \approx \frac 1 K \sum_{j=1}^K M(s \mid Y^{(j)}),$$

    $$M(s \mid y) = \prod_n \big(1 + p_n(y) (e^{-s w_n} - 1)\big).$$

    Each sector's part of the product is tabulated over its own factor, and a simulated factor
    is rounded to the nearest node of its table. Every call uses the same scenarios. They are
    stratified along the direction in which the expected loss grows fastest.

    Call the object with an array of complex $s$ whose real parts are 0 or more. It returns $M(s)$
    in the same shape, for the loss as a share of the total loss at default.

    Examples
    --------
    A single loan with a PD of 0.1 has $M(1) = 0.9 + 0.1 / e$.

    >>> import numpy as np
    >>> import creditwave as cw
    >>> obligors = Obligors.of(cw.Portfolio(1, pd=0.1), cw.FactorModel.one_factor(0.2))
    >>> transform = SectorTransform.of(obligors, scenarios=10_000)
    >>> transform(np.array([0, 1])).real.round(3).tolist()
    [1.0, 0.937]
    """

    sectors: list[Sector]
    root: Array  # sector factors = root @ independent normals, of which the first is stratified
    scenarios: int
    seed: int
    executor: Executor | None

    @classmethod
    def of(
        cls, obligors: Obligors, scenarios: int, seed: int = 0, executor: Executor | None = None
    ) -> Self:
        """Prepare the transform of a portfolio.

        Parameters
        ----------
        obligors
            The `Obligors` of a Gaussian model from `from_sectors` or `one_factor`. They must have
            fixed LGDs, one loan per row, and something to lose.
        scenarios
            The number $K$ of scenarios.
        seed
            Their seed.
        executor
            As for `risk`.
        """
        obligors.require_fixed_single_loans("HaarWynn")
        assert obligors.sector is not None and obligors.nu is None
        size = obligors.loss / obligors.loss.sum()
        level = obligors.threshold / obligors.idiosyncratic
        slope = obligors.weights / obligors.idiosyncratic
        order = np.lexsort((-size, obligors.sector))
        used, starts = np.unique(obligors.sector[order], return_index=True)
        most_nodes = min(max(_ALL_NODES // len(used), _FEWEST_NODES), _MOST_NODES)
        sectors = [
            Sector.of(size[members], level[members], slope[members], most_nodes)
            for members in np.split(order, starts[1:])
        ]

        # Rotate the independent normals, so that the expected loss grows fastest along the first.
        sensitivity = size * obligors.weights * np.exp(-(obligors.threshold**2) / 2)
        root = obligors.root[used]
        direction = np.bincount(obligors.sector, sensitivity)[used] @ root
        basis, _ = np.linalg.qr(direction[:, None], mode="complete")
        return cls(sectors, root @ basis, int(scenarios), int(seed), executor)

    def __call__(self, s: Array) -> Array:
        flat = np.asarray(s, complex).ravel()
        rows = sum(len(sector.nodes) for sector in self.sectors)
        batch = _WIDTH * max(_TABLE_ENTRIES // (_WIDTH * rows), 1)
        means = [self._mean(flat[first : first + batch]) for first in range(0, len(flat), batch)]
        return np.concatenate(means).reshape(np.shape(s))

    def _mean(self, s: Array) -> Array:
        """Tabulate each sector at these s, and average the tables' product over the scenarios."""
        counts = np.array([len(sector.nodes) for sector in self.sectors])
        padded = np.pad(s, (0, -len(s) % _WIDTH), "edge")
        pieces = [
            (index, slice(first, first + _ROWS_PER_TASK))
            for index, count in enumerate(counts)
            for first in range(0, count, _ROWS_PER_TASK)
        ]
        with Workers((self.sectors, padded), self.executor) as workers:
            ones = _packed(np.ones((1, len(padded)), complex))  # fills the last group of sectors
            table = _aligned((len(ones), counts.sum() + 1, 2 * _WIDTH))
            np.concatenate([*workers.map(_tabulate, pieces), ones], axis=1, out=table)
        blocks = range(0, self.scenarios, _BLOCK)
        shared = table, counts, self.root, self.scenarios, self.seed
        with Workers(shared, self.executor) as workers:
            total = np.asarray(sum(workers.map(_block_sum, blocks, "Integrating")))
        sums = total[:, :_WIDTH] + 1j * total[:, _WIDTH:]
        return sums.ravel()[: len(s)] / self.scenarios


def draw_factors(root: Array, scenarios: int, seed: int, first: int) -> Array:
    """The sector factors of the block of scenarios that starts at `first`, one scenario a row."""
    random = np.random.default_rng([first, seed])
    rank = np.arange(first, min(first + _BLOCK, scenarios))
    normals = random.standard_normal((len(rank), root.shape[1]), np.float32)
    stratified = (rank + random.random(len(rank))) / scenarios
    normals[:, 0] = special.ndtri(stratified).clip(-9, 9)  # finite even at a draw of 0 or 1
    return normals @ root.T.astype(np.float32)


def _packed(values: Array) -> Array:
    """A table in single precision, with axes (pass, row, real parts then imaginary parts).

    Its rounding, 1e-7 and unbiased, lies far below the error of the sample.
    """
    passes = values.reshape(len(values), -1, _WIDTH).transpose(1, 0, 2)
    packed = np.concatenate([passes.real, passes.imag], axis=2, dtype=np.float32)
    packed[np.abs(packed) < 1e-15] = 0
    return np.ascontiguousarray(packed)


def _aligned(shape: tuple[int, ...]) -> Array:
    """An empty table whose rows start on cache lines, which reads a third faster."""
    size = math.prod(shape)
    space = np.empty(size + 16, np.float32)  # a cache line has 64 bytes, or 16 numbers
    start = -space.ctypes.data % 64 // 4
    return space[start : start + size].reshape(shape)


def _tabulate(shared: tuple[list[Sector], Array], piece: tuple[int, slice]) -> Array:
    sectors, s = shared
    index, rows = piece
    return _packed(sectors[index].table(s, rows))


def _block_sum(shared: tuple[Array, Array, Array, int, int], first: int) -> Array:
    table, counts, root, scenarios, seed = shared
    return _sum_products(table, counts, draw_factors(root, scenarios, seed, first))


@inline
def _times(re: float, im: float, table: Array, row: int, k: int) -> tuple[float, float]:
    """The complex product of re + i im and a table's entry."""
    a = table[row, k]
    b = table[row, k + _WIDTH]
    return re * a + _TINY - im * b, re * b + _TINY + im * a


@kernel
def _sum_products(tables: Array, counts: Array, factors: Array) -> Array:
    """The sum over scenarios of the product of each sector's nearest row."""
    wide_vectors()
    groups = -(-len(counts) // _GROUP)
    rows = np.full((len(factors), groups * _GROUP), tables.shape[1] - 1, np.uint32)
    starts = np.cumsum(counts) - counts
    last = counts - 1.0
    for i in range(len(factors)):
        for j in range(len(counts)):
            place = (factors[i, j] + EDGE) * last[j] / (2 * EDGE)
            rows[i, j] = starts[j] + int(min(max(place, 0.0), last[j]) + 0.5)

    total = np.zeros((len(tables), 2 * _WIDTH))
    product = np.empty(2 * _WIDTH, np.float32)
    for batch in range(len(tables)):
        table = tables[batch]
        for i in range(len(factors)):
            for k in range(_WIDTH):
                product[k] = 1
                product[k + _WIDTH] = 0
            for group in range(groups):
                j = _GROUP * group
                first = rows[i, j]
                second = rows[i, j + 1]
                third = rows[i, j + 2]
                for k in range(_WIDTH):
                    re, im = _times(product[k], product[k + _WIDTH], table, first, k)
                    re, im = _times(re, im, table, second, k)
                    product[k], product[k + _WIDTH] = _times(re, im, table, third, k)
            for k in range(2 * _WIDTH):
                total[batch, k] += product[k]
    return total
