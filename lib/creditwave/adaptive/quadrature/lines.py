"""Line sampling: integrate along the tail's one mode by quadrature, and sample only across it.

It serves many loans with loadings of their own. The scenarios lie on parallel lines. Along a line
the small loans' cumulants are smooth, so they are summed at a few Chebyshev nodes and interpolated.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from creditwave.adaptive.characteristic.cumulants import CumulantSource, DirectSums
from creditwave.adaptive.laws.defaults import TILE, Loadings, Scenarios
from creditwave.adaptive.laws.small_loans import ORDER
from creditwave.adaptive.reduction.classes import Classes
from creditwave.adaptive.reduction.groups import Groups
from creditwave.adaptive.reduction.t_scale import t_scale
from creditwave.checks import Array
from creditwave.transforms.rules import normal_rule

NODES = 8  # to a line
POINTS = 32  # scenarios to a line: enough to follow the waves of the sharp filter
BLOCK = TILE // NODES * POINTS  # the scenarios whose nodes fill one tile
_BEFORE = 1.4  # the nodes start this far before the tail's mean position,
_AFTER = 1.8  # and end this far beyond it
_TESTED = 256  # groups at each extreme, on which the interpolation is tried

_NODES = chebyshev.chebpts1(NODES)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, NODES - 1))
_END_SLOPES = chebyshev.chebval([-1, 1], chebyshev.chebder(_TO_SERIES))


@dataclass(frozen=True, eq=False)
class Lines:
    """The lines' unit direction among the normal axes, and how far along them the tail lies."""

    direction: Array
    across: Array  # a line lies at standard normal multiples of these rows from the central one
    centre: float

    @property
    def nodes(self) -> Array:
        """Their positions along a line."""
        return np.interp(_NODES, [-1, 1], [self.centre - _BEFORE, self.centre + _AFTER])

    @property
    def highest_tail(self) -> float:
        """Larger tail probabilities come in part from before the first node."""
        return float(special.ndtr(-self.nodes[0]))

    def at_nodes(self, points: Array) -> Array:
        """The nodes of the lines that these points lie on, as (lines x NODES, axes)."""
        first_points = points[::POINTS]
        move = self.nodes - (first_points @ self.direction)[:, None]
        nodes = first_points[:, None] + move[:, :, None] * self.direction
        return nodes.reshape(move.size, -1)

    def interpolation(self, points: Array, mean_loss: Array) -> Array:
        """The (lines, POINTS, NODES) matrices from nodes to points, given the nodes' mean loss.

        The mean loss grows a hundredfold along a line. So its logarithm is interpolated, and all
        else as a share of it. Beyond the ends it follows its tangent, and the shares stay.
        """
        along = (points @ self.direction).reshape(-1, POINTS)
        position = 2 * (along - self.centre + _BEFORE) / (_BEFORE + _AFTER) - 1
        inside = np.clip(position, -1, 1)
        lagrange = chebyshev.chebvander(inside, NODES - 1) @ _TO_SERIES

        at_nodes = np.log(mean_loss.reshape(-1, NODES) + 1e-100)
        first_slope, last_slope = np.split(np.maximum(at_nodes @ _END_SLOPES, 0), 2, axis=1)
        tangent = np.where(position < 0, first_slope, last_slope) * np.minimum(position - inside, 1)
        at_points = np.einsum("lpn,ln->lp", lagrange, at_nodes) + tangent
        return lagrange * np.exp(at_points[:, :, None] - at_nodes[:, None])

    def cumulants(self, small_loans: CumulantSource, points: Array) -> Array:
        """As (ORDER, scenarios)."""
        at_nodes = small_loans.cumulants(small_loans.groups.scenarios(self.at_nodes(points)))
        matrices = self.interpolation(points, at_nodes[0])
        at_points = np.einsum("lpn,rln->rlp", matrices, at_nodes.reshape(len(at_nodes), -1, NODES))
        return at_points.reshape(len(at_nodes), -1)

    def node_weights(self, small_loans: CumulantSource, points: Array, weights: Array) -> Array:
        """The scenarios' weights, moved to the nodes by the adjoint of the interpolation."""
        at_nodes = small_loans.cumulants(small_loans.groups.scenarios(self.at_nodes(points)))
        by_line = weights.reshape(*weights.shape[:2], -1, POINTS)
        moved = np.einsum("lpn,frlp->frln", self.interpolation(points, at_nodes[0]), by_line)
        return moved.reshape(*weights.shape[:2], -1)

    def mean_over_lines(self, groups: Groups, weights: Array) -> Array:
        """sum_j weights[f, j] E[default x LGD | node j] by group, averaged over all lines exactly.

        The factors across the lines join each obligor's idiosyncratic risk. Under the t copula one
        direction across them moves the scale, and Gauss-Hermite quadrature takes that one.
        """
        across = self.across
        to_scale = np.zeros_like(self.direction)
        if groups.nu is not None:
            unit = across[:, 0] / (np.linalg.norm(across[:, 0]) + 1e-100)
            to_scale = unit @ across
            across = across - np.outer(unit, to_scale)
        steps = np.array([self.direction, to_scale])
        two_factors = replace(groups, classes=_averaged_across(groups, steps, across))

        hermite_nodes, hermite_weights = normal_rule(TILE // NODES)
        factors = np.array(np.meshgrid(self.nodes, hermite_nodes, indexing="ij")).reshape(2, TILE)
        scale = np.ones(TILE) if groups.nu is None else t_scale(steps[:, 0] @ factors, groups.nu)
        series = np.zeros((len(weights), ORDER, TILE))
        series[:, 0] = np.kron(weights, hermite_weights)
        means_only = DirectSums(two_factors, size=np.zeros(len(groups)))
        return means_only.numerators(Scenarios(scale, factors), series)

    def errors(
        self, groups: Groups, subsample: Groups, positions: Array, tail_weights: Array
    ) -> tuple[float, float]:
        """What interpolation does to the mean loss, and to the worst group's, relatively.

        It is tried on the central line, at positions that matter by their `tail_weights`.
        """
        edges = self.centre + (_BEFORE + _AFTER) * np.linspace(-1, 1, POINTS + 1)
        histogram, _ = np.histogram(positions.clip(*edges[[0, -1]]), edges, weights=tail_weights)
        share = histogram / tail_weights.sum()
        points = np.outer(edges[1:] - np.diff(edges) / 2, self.direction)
        at_points = groups.scenarios(points)
        at_nodes = groups.scenarios(self.at_nodes(points))

        mean_at_nodes = subsample.conditional_loss(at_nodes).sum(axis=0)
        matrix = self.interpolation(points, mean_at_nodes)[0]
        mean = subsample.conditional_loss(at_points).sum(axis=0)
        of_mean = np.abs(matrix @ mean_at_nodes / mean - 1) @ share

        tested = _hardest_to_interpolate(groups, at_nodes.take(np.array([0, -1])))
        exact = tested.conditional_loss(at_points)
        interpolated = tested.conditional_loss(at_nodes) @ matrix.T
        by_group = np.abs(interpolated - exact) @ share / (exact @ share + 1e-100)
        return float(of_mean), float(by_group.max())


def _averaged_across(groups: Groups, steps: Array, across: Array) -> Classes:
    """The classes with the rows of `steps` for factors, on average over the rows of `across`."""
    loadings = groups.classes.loadings
    first_axis = groups.dimension - groups.basis.shape[1]  # after the scale's, if there is one
    slopes = loadings.times((groups.basis @ steps[:, first_axis:].T).astype(np.float32))
    root = (groups.basis @ across[:, first_axis:].T).astype(np.float32)
    spread = np.sqrt(1 + loadings.variances(root @ root.T))
    laws = tuple(law.with_spread(spread[at]) for at, law in groups.classes.by_law())
    return Classes(Loadings(slopes / spread[:, None], np.empty((len(slopes), 0), np.int32)), laws)


def _hardest_to_interpolate(groups: Groups, ends: Scenarios) -> Groups:
    """The groups that change most from one end of a line to the other."""
    classes = groups.classes
    systematic = classes.loadings.times(ends.factors.astype(np.float32))
    level = classes.loss_threshold[:, None] * ends.scale + systematic
    rise = np.diff(level)[groups.class_of, 0]
    growth = np.diff(special.log_ndtr(level))[groups.class_of, 0]
    count = min(_TESTED, len(groups) - 1)
    extremes = [np.argpartition(key, count)[:count] for key in (-np.abs(rise), growth, -growth)]
    return groups.take(np.unique(extremes))
