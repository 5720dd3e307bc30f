"""The small loans' cumulants in a sector model, interpolated in one table for each sector.

A loan then depends on one factor, and on the t copula's scale. So once the tables are filled, a
scenario costs the sectors and not the loans.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from creditwave.adaptive.characteristic.cumulants import DirectSums
from creditwave.adaptive.laws.defaults import CERTAIN, TILE, Scenarios
from creditwave.adaptive.laws.small_loans import ORDER
from creditwave.adaptive.reduction.groups import Groups
from creditwave.adaptive.reduction.t_scale import t_scale
from creditwave.blocks import Workers
from creditwave.checks import Array
from creditwave.compiled import vector_inline, vector_kernel

_STENCIL = 8  # nodes to an interpolation
_NODE_STEP = 0.25  # in the argument of Phi; the interpolation is then as close as single precision
_FACTOR_RANGE = 8.5  # a factor lies beyond this once in 1e17 times
_LEAST_SCALE = 1e-20  # of the t copula
_HIGHEST_SCALE_SCORE = 5.5  # the normal score of its largest scale
_ROW_CYCLES = 120  # to interpolate along one row of a table
_PIECE = 2**15  # groups of one sector to a thread
_MOST_NODES = 8192  # to a table: a run seldom needs fewer scenarios than this


class Nodes(NamedTuple):
    """Where a sector's table is filled: at the t copula's scales, and its own factor's values."""

    scales: Array
    factors: Array
    sectors: Array  # those in use

    @classmethod
    def of(cls, groups: Groups) -> "Nodes | None":
        """As close as the steepest class needs, or None if tables would not pay."""
        return groups.memo.get("nodes", lambda: cls._of(groups))

    @classmethod
    def _of(cls, groups: Groups) -> "Nodes | None":
        loadings = groups.classes.loadings
        if loadings.columns.shape[1] != 1:
            return None
        scales = _scales(groups)
        per_scale = 2 * _FACTOR_RANGE * np.abs(loadings.values).max() / _NODE_STEP + _STENCIL
        count = TILE * int(np.ceil(len(scales) * per_scale / TILE))
        factors = np.linspace(-_FACTOR_RANGE, _FACTOR_RANGE, count // len(scales))
        nodes = cls(scales, factors, sectors=np.flatnonzero(np.bincount(loadings.columns[:, 0])))
        pays = count <= _MOST_NODES and nodes.cycles < DirectSums.cycles(groups) / 2
        return nodes if pays else None

    @property
    def cycles(self) -> float:
        """The work of one scenario."""
        return _ROW_CYCLES * len(self.sectors) * min(len(self.scales), _STENCIL)


def _scales(groups: Groups) -> Array:
    if groups.nu is None:
        return np.ones(1)
    largest = t_scale(np.array(_HIGHEST_SCALE_SCORE), groups.nu)
    slopes = np.abs(np.r_[groups.classes.threshold, groups.classes.loss_threshold])
    steps = largest * slopes[slopes < CERTAIN / 2].max(initial=0) / _NODE_STEP
    return np.linspace(_LEAST_SCALE, largest, int(min(steps, _MOST_NODES)) + _STENCIL)


class Tables:
    """A `CumulantSource`. `size` is as for `DirectSums`, which fill the tables."""

    def __init__(self, groups: Groups, size: Array, nodes: Nodes) -> None:
        self.groups = groups
        self.size = size
        self.nodes = nodes
        self.shape = len(nodes.scales), len(nodes.factors)

        # The groups are cut into pieces, each within one sector.
        sector = groups.classes.loadings.columns[groups.class_of, 0]
        starts = np.union1d(np.flatnonzero(np.diff(sector)) + 1, range(0, len(groups), _PIECE))
        self.pieces = [slice(*ends) for ends in pairwise([*starts, len(groups)])]
        self.table_of_piece = np.searchsorted(nodes.sectors, sector[starts])

        # Every sector's factor takes the node's value, so one set of scenarios serves them all.
        scale, factor = np.meshgrid(nodes.scales, nodes.factors, indexing="ij")
        factors = np.tile(_in_whole_tiles(factor.ravel()), (len(groups.basis), 1))
        self.at_nodes = Scenarios(_in_whole_tiles(scale.ravel()), factors)

        self.tables = np.zeros((len(nodes.sectors), ORDER, *self.shape))
        with Workers(self) as workers:
            filled = workers.map(_cumulants_of_piece, self.pieces)
            for table, cumulants in zip(self.table_of_piece, filled, strict=True):
                self.tables[table] += cumulants[:, : scale.size].reshape(ORDER, *self.shape)

    def cumulants(self, scenarios: Scenarios) -> Array:
        """See `CumulantSource`."""
        values = np.zeros((len(scenarios.scale), ORDER))
        self._interpolate(self.tables, scenarios, values, adjoint=False)
        return values.T

    def adjoint(self, scenarios: Scenarios, weights: Array) -> Array:
        """The weights, moved to the nodes."""
        values = weights.reshape(-1, len(scenarios.scale)).T.copy()
        tables = np.zeros((len(self.tables), values.shape[1], *self.shape))
        self._interpolate(tables, scenarios, values, adjoint=True)
        return tables

    def to_groups(self, sums: Array) -> Array:
        """See `CumulantSource`. It takes one pass over the portfolio."""
        weights = _in_whole_tiles(sums.reshape(len(sums), -1, ORDER, np.prod(self.shape)))
        blocks = list(zip(self.pieces, weights[self.table_of_piece], strict=True))
        with Workers(self) as workers:
            return np.hstack(list(workers.map(_numerators_of_piece, blocks)))

    def _interpolate(
        self, tables: Array, scenarios: Scenarios, values: Array, adjoint: bool
    ) -> None:
        scales, factors, sectors = self.nodes
        row = np.interp(scenarios.scale, scales, np.arange(len(scales)))
        column = np.interp(scenarios.factors[sectors], factors[[0, -1]], [0, len(factors) - 1])
        row_weights = np.ones(min(len(scales), _STENCIL))
        _interpolate(tables, row, column, row_weights, np.empty(_STENCIL), values, adjoint)


def _cumulants_of_piece(tables: Tables, piece: slice) -> Array:
    return DirectSums(tables.groups.take(piece), tables.size[piece]).cumulants(tables.at_nodes)


def _numerators_of_piece(tables: Tables, block: tuple[slice, Array]) -> Array:
    piece, weights = block
    sums = DirectSums(tables.groups.take(piece), tables.size[piece])
    return sums.numerators(tables.at_nodes, weights)


def _in_whole_tiles(values: Array) -> Array:
    """Padded with zeros along the last axis."""
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % TILE)])


# 1 / prod_(k != j) (j - k): the denominators of Lagrange's polynomials on the nodes 0, 1, ...
_LAGRANGE = np.array([1 / np.prod(np.delete(j - np.arange(_STENCIL), j)) for j in range(_STENCIL)])


@vector_inline
def _stencil(position: float, nodes: int, weights: Array) -> int:
    """The first of the nodes around `position`. Their Lagrange weights go to `weights`."""
    first = int(position) - _STENCIL // 2 + 1
    first = 0 if first < 0 else nodes - _STENCIL if first > nodes - _STENCIL else first
    product = 1.0
    for j in range(_STENCIL):
        weights[j] = product * _LAGRANGE[j]
        product *= position - first - j
    product = 1.0
    for j in range(_STENCIL - 1, -1, -1):
        weights[j] *= product
        product *= position - first - j
    return first


@vector_kernel
def _interpolate(
    tables: Array,
    row: Array,
    column: Array,
    row_weights: Array,
    column_weights: Array,
    values: Array,
    adjoint: bool,
) -> None:
    """values[i, r] += sum_sectors tables[sector, r] at (row[i], column[sector, i]); or the adjoint.

    tables: (sectors, quantities, scales, factors). values: (scenarios, quantities).
    row: (scenarios,) and column: (sectors, scenarios), counted in nodes.
    row_weights, column_weights: room for Lagrange's weights.
    """
    for i in range(len(values)):
        top = _stencil(row[i], tables.shape[2], row_weights) if len(row_weights) > 1 else 0
        for sector in range(len(tables)):
            left = _stencil(column[sector, i], tables.shape[3], column_weights)
            for r in range(values.shape[1]):
                for a in range(len(row_weights)):
                    nodes = tables[sector, r, top + a, left : left + _STENCIL]
                    if adjoint:
                        weight = values[i, r] * row_weights[a]
                        for b in range(_STENCIL):
                            nodes[b] += weight * column_weights[b]
                    else:
                        value = 0.0
                        for b in range(_STENCIL):
                            value += nodes[b] * column_weights[b]
                        values[i, r] += value * row_weights[a]
