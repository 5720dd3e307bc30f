"""Simulated scenarios. Only the losses are kept: defaults are drawn again when asked for."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from creditwave.blocks import Workers
from creditwave.checks import MAX_SCENARIOS, Array, InputError, random_seed, whole
from creditwave.model import FactorModel
from creditwave.obligors import Obligors
from creditwave.portfolio import Portfolio
from creditwave.simulation.source import TILE, Source, Tile

_DRAWS_PER_BLOCK = 2**26  # enough work to outweigh the cost of handing a block to a worker
_MOST_TILES_PER_BLOCK = 32  # so that a small portfolio still gives every worker some blocks
_MAX_DEFAULTS = 10**9  # entries of a sparse matrix, which then takes gigabytes


def simulate(
    book: Portfolio,
    model: FactorModel,
    scenarios: int,
    seed: int = 0,
    executor: Executor | None = None,
) -> "Sample":
    """Draw independent scenarios, exactly in distribution and on all cores or on `executor`.

    Scenario i depends on the seed and on i alone, so a longer run extends a shorter one. One thing
    is approximated: the sum of the beta LGDs of many defaults in one pool, more than 16 at least,
    is a single draw with that sum's first four moments.
    """
    return Sample(Obligors.of(book, model), scenarios, seed, executor)


class Sample:
    """The scenarios of `simulate`. `losses` holds each one's total, in the book's unit."""

    def __init__(
        self, obligors: Obligors, scenarios: int, seed: int, executor: Executor | None = None
    ) -> None:
        self.losses = np.empty(whole("scenarios", scenarios, 1, MAX_SCENARIOS))
        self._source = Source.of(obligors, random_seed(seed))
        self._executor = executor
        for rows, losses in self._run(_losses, range(len(self.losses))):
            self.losses[rows.start : rows.stop] = losses

    def __len__(self) -> int:
        return len(self.losses)

    def __repr__(self) -> str:
        return f"Sample({len(self):,} scenarios of {len(self._source.obligors):,} obligors)"

    def defaults(self, rows: ArrayLike | None = None) -> sparse.csr_array:
        """The sparse (scenarios, obligors) matrix of default indicators, or some of its rows.

        For a book with pools it holds the numbers of defaults.
        """
        pools = self._source.obligors.count.max() > 1
        return self._matrix(rows, 0, np.int64 if pools else bool)

    def scenario_losses(self, rows: ArrayLike | None = None) -> sparse.csr_array:
        """The same matrix with the losses in it, as `allocate` takes it."""
        return self._matrix(rows, 1, float)

    def default_sums(self, weights: ArrayLike, rows: ArrayLike | None = None) -> Array:
        """`weights @ self.defaults(rows)` without that matrix. Weights of 0 cost nothing."""
        return self._sums(weights, rows, 0)

    def loss_sums(self, weights: ArrayLike, rows: ArrayLike | None = None, power: int = 1) -> Array:
        """`weights @ self.scenario_losses(rows) ** power`, likewise; `power` is 1 or 2."""
        source = self._source
        power = whole("power", power, 1, 2)
        per_default = np.where(source.varying, 1, source.obligors.loss**power)
        return self._sums(weights, rows, power) * per_default

    def _matrix(self, rows: ArrayLike | None, power: int, dtype: type) -> sparse.csr_array:
        """The sparse matrix of the losses to that power; a power of 0 gives the defaults."""
        chosen = self._chosen(rows)
        obligors = self._source.obligors
        entries_per_scenario = np.minimum(obligors.pd * obligors.count, 1).sum()
        expected = len(chosen) * entries_per_scenario
        if expected > _MAX_DEFAULTS:
            raise InputError(
                f"these scenarios hold about {expected:.2g} defaults and the limit is "
                f"{_MAX_DEFAULTS:.0g}; ask for fewer rows, or use default_sums or loss_sums"
            )
        empty = sparse.csr_array((0, len(obligors)), dtype=dtype)
        blocks = (block for _, block in self._run(partial(_matrix, power=power), chosen))
        return sparse.vstack([empty, *blocks], "csr", dtype)

    def _sums(self, weights: ArrayLike, rows: ArrayLike | None, power: int) -> Array:
        """The weighted sums over scenarios that `Tile.sums` defines, for all chosen scenarios."""
        weights = np.asarray(weights)
        chosen = self._chosen(rows)
        has_right_shape = weights.ndim in (1, 2) and weights.shape[-1] == len(chosen)
        if not has_right_shape or not np.isfinite(weights).all():
            raise InputError(f"weights must be finite, with {len(chosen):,} values in each row")
        table = np.atleast_2d(weights)
        needed = table.any(axis=0)
        total = np.zeros((len(table), len(self._source.obligors)))
        for _, sums in self._run(partial(_sums, power=power), chosen[needed], table[:, needed]):
            total += sums
        return total if weights.ndim == 2 else total[0]

    def _chosen(self, rows: Any) -> Array:
        """The numbers of the scenarios that `rows` selects; None selects all."""
        try:
            return np.arange(len(self))[slice(None) if rows is None else rows].ravel()
        except IndexError as error:
            raise InputError(f"rows must be scenario numbers or a mask ({error})") from None

    def _run(
        self, function: Callable[..., Any], rows: range | Array, weights: Array | None = None
    ) -> Iterator[tuple[Any, Any]]:
        """Cut the scenarios into blocks, and yield each block's rows with the function's result."""
        draws_per_tile = TILE * len(self._source.obligors)
        tiles_per_block = np.clip(_DRAWS_PER_BLOCK // draws_per_tile, 1, _MOST_TILES_PER_BLOCK)
        step = TILE * int(tiles_per_block)
        cuts = [slice(start, start + step) for start in range(0, len(rows), step)]
        block_rows = [rows[cut] for cut in cuts]
        blocks = block_rows if weights is None else [(rows[cut], weights[:, cut]) for cut in cuts]
        with Workers(self._source, self._executor) as workers:
            yield from zip(block_rows, workers.map(function, blocks, "Simulating"), strict=True)


def _tiles(count: int) -> list[slice]:
    return [slice(start, start + TILE) for start in range(0, count, TILE)]


def _losses(source: Source, block: range) -> Array:
    rows = np.arange(block.start, block.stop)
    return np.concatenate([Tile(source, rows[tile]).losses() for tile in _tiles(len(rows))])


def _sums(source: Source, block: tuple[Array, Array], power: int) -> Array:
    rows, weights = block
    tiles = (Tile(source, rows[tile], weights[:, tile]) for tile in _tiles(len(rows)))
    return np.asarray(sum(tile.sums(power) for tile in tiles))


def _matrix(source: Source, rows: Array, power: int) -> sparse.csr_array:
    matrices = [Tile(source, rows[tile], pack=True).matrix(power) for tile in _tiles(len(rows))]
    return sparse.vstack(matrices, "csr")
