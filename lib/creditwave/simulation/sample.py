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
    r"""Draw independent scenarios of who defaults, and of what the portfolio loses.

    Each scenario $j$ draws the factors and the idiosyncratic risks of the `FactorModel`. Obligor
    $n$ defaults if $X_n < c_n$, and the loss is

    $$L^{(j)} = \sum_n w_n D_n^{(j)}.$$

    A scenario depends on the seed and on its number alone, so a longer run extends a shorter one.
    The draws are exact in distribution, with one exception. When many loans of one pool default,
    always more than 16, the sum of their beta LGDs is one draw with that sum's first four moments.

    Parameters
    ----------
    book, model, executor
        As for `risk`.
    scenarios
        The number $K$ of scenarios.
    seed
        The seed of the scenarios.

    Returns
    -------
    Sample
        The total losses, and methods that give each obligor's defaults and losses.

    Examples
    --------
    >>> import creditwave as cw
    >>> book = cw.Portfolio([100, 250, 80], pd=0.1)
    >>> sample = cw.simulate(book, cw.FactorModel.one_factor(0.2), 100_000)
    >>> round(float(sample.losses.mean())), round(book.expected_loss)
    (43, 43)
    """
    return Sample(Obligors.of(book, model), scenarios, seed, executor)


class Sample:
    """The scenarios that `simulate` drew.

    Only the total losses are kept. The methods draw the defaults again from the seed, so the sample
    needs little memory however many obligors there are.

    Attributes
    ----------
    losses
        Each scenario's total loss $L^{(j)}$, in the portfolio's unit.

    Examples
    --------
    >>> import numpy as np
    >>> import creditwave as cw
    >>> book = cw.Portfolio([100, 250, 80], pd=0.1)
    >>> sample = cw.simulate(book, cw.FactorModel.one_factor(0.2), 100_000)
    >>> sample.defaults(rows=[0, 1]).shape
    (2, 3)
    >>> bool(np.allclose(sample.scenario_losses().sum(axis=1), sample.losses))
    True
    >>> equal_weights = np.full(len(sample), 1 / len(sample))
    >>> sample.default_sums(equal_weights).round(2).tolist()  # the default rates
    [0.1, 0.1, 0.1]
    >>> sample.loss_sums(equal_weights).round().tolist()  # the mean losses
    [10.0, 25.0, 8.0]
    """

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
        """The default indicators $D_n^{(j)}$. For a pool they are its numbers of defaults.

        Parameters
        ----------
        rows
            The scenarios' numbers, or a mask; by default all scenarios.

        Returns
        -------
        scipy.sparse.csr_array
            A row for each of those scenarios, and a column for each obligor.
        """
        pools = self._source.obligors.count.max() > 1
        return self._matrix(rows, 0, np.int64 if pools else bool)

    def scenario_losses(self, rows: ArrayLike | None = None) -> sparse.csr_array:
        """Each obligor's loss in each scenario, as `allocate` takes them.

        Parameters
        ----------
        rows
            As for `defaults`.

        Returns
        -------
        scipy.sparse.csr_array
            A row for each of those scenarios, and a column for each obligor.
        """
        return self._matrix(rows, 1, float)

    def default_sums(self, weights: ArrayLike, rows: ArrayLike | None = None) -> Array:
        """The product ``weights @ self.defaults(rows)``, without forming that matrix.

        Parameters
        ----------
        weights
            One weight per scenario in `rows`, or several rows of them. Weights of 0 cost nothing.
        rows
            As for `defaults`.

        Returns
        -------
        array
            One sum per obligor, for each row of weights.
        """
        return self._sums(weights, rows, 0)

    def loss_sums(self, weights: ArrayLike, rows: ArrayLike | None = None, power: int = 1) -> Array:
        """The product ``weights @ self.scenario_losses(rows) ** power``, without that matrix.

        Parameters
        ----------
        weights, rows
            As for `default_sums`.
        power
            1 for the losses, or 2 for their squares.

        Returns
        -------
        array
            One sum per obligor, for each row of weights.
        """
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
