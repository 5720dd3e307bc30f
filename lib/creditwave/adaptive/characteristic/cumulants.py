"""The small loans' cumulants, summed loan by loan or interpolated in one table per sector.

`cumulants` gives them in some scenarios. The contributions take the same way back: `gather` takes
the scenarios' weights (see `small_kernels.add_parts`) to sums that add up over blocks, and `parts`
takes those sums to the groups.
"""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from creditwave.adaptive.laws import small_loans as small_kernels
from creditwave.adaptive.laws.defaults import LANES, tiles
from creditwave.adaptive.laws.small_loans import ORDER
from creditwave.adaptive.reduction.groups import CERTAIN, Groups, t_scale
from creditwave.blocks import Workers
from creditwave.checks import Array
from creditwave.compiled import inline, kernel

# Below these sizes 2 and 4 cumulants do: the next one moves the VaR by under 2e-5 of itself.
_ORDER_SIZES = (0.05, 0.8)
SMALLEST_SIZE = _ORDER_SIZES[0] / 2
_VANISHED = 1e-18  # smaller numbers become 0, since their products would be subnormal, and slow
_REMEMBERED = 1024  # tiles whose cumulants are kept: contributions revisit the VaR's scenarios

# Processor cycles, roughly: for a class's PD, for its linked LGD, and for one of its loadings.
_PD, _LINK, _SPARSE, _DENSE = 1.5, 2, 1 / 8, 1 / 30

_STENCIL = 8  # nodes to an interpolation
_NODE_STEP = 0.25  # in the argument of Phi; the interpolation is then as close as single precision
_FACTOR_RANGE = 8.5  # a factor lies beyond this once in 1e17 times
_SCALE_RANGE = (1e-20, 5.5)  # the t copula's least scale, and the normal score of its largest
_ROW = 120  # cycles to interpolate along one row of a table
_PIECE = 2**15  # groups of one sector to a thread
_MOST_NODES = 8192  # per table: a run seldom needs fewer scenarios than this


class Direct:
    """Every class in every scenario. `size` is |s| times each group's large loss, or 0."""

    def __init__(self, groups: Groups, size: Array) -> None:
        self.groups, self.size = groups, size
        above = [np.bincount(groups.kind, size > bound) > 0 for bound in _ORDER_SIZES]
        self.order: Array = 2 + 2 * np.array(above).sum(axis=0, dtype=np.int8)
        self._classes = groups.classes, groups.random_lgd or None
        self._known: dict[bytes, Array] = {}

    @cached_property
    def powers(self) -> Array:
        """Each class's sums of size, size^2, and so on."""
        powers, term = np.empty((len(self.order), ORDER), np.float32), self.groups.count
        for r in range(ORDER):
            term = term * self.size
            powers[:, r] = np.bincount(self.groups.kind, term * (term > _VANISHED))
        return powers

    @staticmethod
    def cost(groups: Groups) -> float:
        """Roughly the processor cycles per scenario."""
        classes = groups.classes
        loadings = classes.loadings.shape[1] * (_SPARSE if classes.columns.shape[1] else _DENSE)
        return len(classes.mean) * (_PD + _LINK * classes.linked + loadings)

    def cumulants(self, factors: Array) -> Array:
        """As (ORDER, scenarios)."""
        return np.hstack([self._tile(tile) for _, tile in tiles(factors)])

    def _tile(self, tile: Array) -> Array:
        key = tile[:, :: LANES - 1].tobytes()  # two random scenarios tell a tile from all others
        if (known := self._known.get(key)) is None:
            known = small_kernels.cumulant_sums(*self._classes, self.order, self.powers, tile)
            if len(self._known) < _REMEMBERED:
                self._known[key] = known
        return known

    def gather(self, factors: Array, weights: Array) -> Array:
        """As (functionals, groups)."""
        groups, out = self.groups, np.zeros((len(weights), len(self.size)), np.float32)
        for lanes, tile in tiles(factors):
            single = _single(weights[..., lanes])
            small_kernels.add_parts(
                *self._classes, self.order, groups.kind, self.size, tile, single, out
            )
        return out

    def parts(self, gathered: Array) -> Array:
        """As (functionals, groups)."""
        return gathered


def _single(weights: Array) -> Array:
    return np.where(np.abs(weights) > _VANISHED, weights, 0).astype(np.float32, order="C")


class Grid(NamedTuple):
    """The nodes of a sector's table: the t copula's scale, and the sector's own factor."""

    scales: Array
    factors: Array
    sectors: Array  # those in use

    @classmethod
    def of(cls, groups: Groups) -> "Grid | None":
        """Nodes as close as the steepest class needs, or None if tables would not pay."""
        classes = groups.classes
        if classes.columns.shape[1] != 1:
            return None
        scales = np.ones(1)
        if groups.nu is not None:
            top = t_scale(np.array(_SCALE_RANGE[1]), groups.nu)
            slopes = np.abs(np.r_[classes.threshold, classes.loss_threshold])
            count = top * slopes[slopes < CERTAIN / 2].max(initial=0) / _NODE_STEP
            scales = np.linspace(_SCALE_RANGE[0], top, int(min(count, _MOST_NODES)) + _STENCIL)
        count = 2 * _FACTOR_RANGE * np.abs(classes.loadings).max() / _NODE_STEP + _STENCIL
        nodes = LANES * int(np.ceil(len(scales) * count / LANES))
        factors = np.linspace(-_FACTOR_RANGE, _FACTOR_RANGE, nodes // len(scales))
        grid = cls(scales, factors, np.flatnonzero(np.bincount(classes.columns[:, 0])))
        return grid if nodes <= _MOST_NODES and grid.cost < Direct.cost(groups) / 2 else None

    @property
    def cost(self) -> float:
        """Roughly the processor cycles per scenario."""
        return _ROW * len(self.sectors) * min(len(self.scales), _STENCIL)


class Tables:
    """In a sector model a loan depends on one factor, so a scenario costs sectors, not loans."""

    def __init__(self, groups: Groups, size: Array, grid: Grid) -> None:
        self.grid, self.shape = grid, (len(grid.scales), len(grid.factors))
        self.groups, self.size = groups, size
        sector = groups.classes.columns[groups.kind, 0]
        starts = np.union1d(np.flatnonzero(np.diff(sector)) + 1, range(0, len(groups), _PIECE))
        self.pieces = [slice(*ends) for ends in pairwise([*starts, len(groups)])]
        self.owners = np.searchsorted(grid.sectors, sector[starts])
        # Every sector's factor takes the node's value, so that one set of nodes serves them all.
        scale, factor = (axis.ravel() for axis in np.meshgrid(*grid[:2], indexing="ij"))
        self.nodes = _whole_tiles(np.vstack([scale, np.tile(factor, (len(groups.basis), 1))]))
        self.table = np.zeros((len(grid.sectors), ORDER, *self.shape))
        with Workers(self) as workers:
            for owner, part in zip(self.owners, workers.map(_table, self.pieces), strict=True):
                self.table[owner] += part[:, : np.prod(self.shape)].reshape(ORDER, *self.shape)

    def _positions(self, factors: Array) -> tuple[Array, Array]:
        """Where the scenarios lie in the tables, counted in nodes."""
        scales, own = self.grid.scales, self.grid.factors
        return (
            np.interp(factors[0], scales, np.arange(len(scales))),
            np.interp(factors[1 + self.grid.sectors], own[[0, -1]], [0, len(own) - 1]),
        )

    def cumulants(self, factors: Array) -> Array:
        """As (ORDER, scenarios)."""
        values = np.zeros((factors.shape[1], ORDER))
        _interpolate(self.table, *self._positions(factors), values, False)
        return values.T

    def gather(self, factors: Array, weights: Array) -> Array:
        """The weights, moved to the nodes by the transpose of the interpolation."""
        values = weights.reshape(-1, factors.shape[1]).T.copy()
        table = np.zeros((len(self.table), values.shape[1], *self.shape))
        _interpolate(table, *self._positions(factors), values, True)
        return table

    def parts(self, gathered: Array) -> Array:
        """As (functionals, groups), in one pass over the book."""
        weights = _whole_tiles(gathered.reshape(len(gathered), -1, ORDER, np.prod(self.shape)))
        with Workers(self) as workers:
            blocks = [
                (piece, weights[n]) for piece, n in zip(self.pieces, self.owners, strict=True)
            ]
            return np.hstack(list(workers.map(_parts, blocks)))


def _table(tables: Tables, piece: slice) -> Array:
    return Direct(tables.groups.take(piece), tables.size[piece]).cumulants(tables.nodes)


def _parts(tables: Tables, block: tuple[slice, Array]) -> Array:
    piece, weights = block
    return Direct(tables.groups.take(piece), tables.size[piece]).gather(tables.nodes, weights)


Cumulants = Direct | Tables


def _whole_tiles(values: Array) -> Array:
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % LANES)])


# 1 / prod_(k != j) (j - k): the denominators of Lagrange's polynomials on the nodes 0, 1, ...
_LAGRANGE = np.array([1 / np.prod(np.delete(j - np.arange(_STENCIL), j)) for j in range(_STENCIL)])


@inline
def _stencil(position: float, nodes: int, weights: Array) -> int:
    """The first of the nodes around `position`; their Lagrange weights go to `weights`."""
    first = min(max(int(position) - _STENCIL // 2 + 1, 0), nodes - _STENCIL)
    before = after = 1.0
    for j in range(_STENCIL):
        weights[j] = before * _LAGRANGE[j]
        before *= position - first - j
    for j in range(_STENCIL - 1, -1, -1):
        weights[j] *= after
        after *= position - first - j
    return first


@kernel
def _interpolate(table: Array, scale: Array, own: Array, values: Array, transpose: bool) -> None:
    """Add every sector's table at scenario i to values[i]; or do the transpose of that."""
    rows, columns = np.ones(min(table.shape[2], _STENCIL)), np.empty(_STENCIL)
    for i in range(len(values)):
        top = _stencil(scale[i], table.shape[2], rows) if len(rows) > 1 else 0
        for sector in range(len(table)):
            left = _stencil(own[sector, i], table.shape[3], columns)
            for r in range(values.shape[1]):
                for a in range(len(rows)):
                    nodes = table[sector, r, top + a, left : left + _STENCIL]
                    if transpose:
                        weight = values[i, r] * rows[a]
                        for b in range(_STENCIL):
                            nodes[b] += weight * columns[b]
                    else:
                        total = 0.0
                        for b in range(_STENCIL):
                            total += nodes[b] * columns[b]
                        values[i, r] += total * rows[a]
