"""Many loans with loadings of their own: integrate along the tail's direction, sample across it.

The scenarios then lie on parallel lines. Along a line the small loans' cumulants are smooth, so
they are summed at a few Chebyshev nodes and interpolated. Across the lines a loan's mean loss has
a closed form, which serves as a control variate for its contributions.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from creditwave.adaptive.characteristic.cumulants import Cumulants, Direct
from creditwave.adaptive.laws.defaults import LANES
from creditwave.adaptive.reduction.groups import Groups, t_scale
from creditwave.checks import Array
from creditwave.transforms.rules import normal_rule

NODES = 8  # to a line
POINTS = 32  # scenarios to a line: enough to follow the waves of the sharp filter
BLOCK = LANES // NODES * POINTS  # the scenarios whose nodes fill one tile
_BEFORE, _AFTER = 1.4, 1.8  # the stretch with nodes, around the tail's mean position
_TESTED = 256  # groups at each extreme, on which the interpolation is tried

_NODES = chebyshev.chebpts1(NODES)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, NODES - 1))
_END_SLOPES = chebyshev.chebval([-1, 1], chebyshev.chebder(_TO_SERIES))


@dataclass(frozen=True, eq=False)
class Lines:
    """The lines' unit direction among the normal axes, and how far along them the tail lies."""

    direction: Array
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
        """The nodes of the lines that these points lie on."""
        first = points[::POINTS]
        shift = self.nodes - (first @ self.direction)[:, None]
        return (first[:, None] + shift[:, :, None] * self.direction).reshape(shift.size, -1)

    def interpolation(self, points: Array, mean: Array) -> Array:
        """The (lines, POINTS, NODES) matrices from nodes to points, given the nodes' mean loss.

        The mean loss grows a hundredfold along a line. So its logarithm is interpolated, and all
        else as a share of it. Beyond the ends it follows its tangent, and the shares stay.
        """
        along = (points @ self.direction).reshape(-1, POINTS)
        position = 2 * (along - self.centre + _BEFORE) / (_BEFORE + _AFTER) - 1
        inside, logarithm = np.clip(position, -1, 1), np.log(mean.reshape(-1, NODES) + 1e-100)
        lagrange = chebyshev.chebvander(inside, NODES - 1) @ _TO_SERIES
        first, last = np.split(np.maximum(logarithm @ _END_SLOPES, 0), 2, axis=1)
        tangent = np.where(position < 0, first, last) * np.minimum(position - inside, 1)
        interpolated = np.einsum("lpn,ln->lp", lagrange, logarithm) + tangent
        return lagrange * np.exp(interpolated[:, :, None] - logarithm[:, None])

    def cumulants(self, small: Cumulants, points: Array) -> Array:
        """As (ORDER, scenarios)."""
        known = small.cumulants(small.groups.factors(self.at_nodes(points)))
        matrices = self.interpolation(points, known[0])
        values = np.einsum("lpn,rln->rlp", matrices, known.reshape(len(known), -1, NODES))
        return values.reshape(len(known), -1)

    def node_weights(self, small: Cumulants, points: Array, weights: Array) -> Array:
        """The scenarios' weights, moved to the nodes by the transpose of the interpolation."""
        known = small.cumulants(small.groups.factors(self.at_nodes(points)))
        by_line = weights.reshape(*weights.shape[:2], -1, POINTS)
        moved = np.einsum("lpn,frlp->frln", self.interpolation(points, known[0]), by_line)
        return moved.reshape(*weights.shape[:2], -1)

    def mean_parts(self, groups: Groups, weights: Array) -> Array:
        """sum_j weights[f, j] E[default x LGD | node j] by group, averaged over all lines exactly.

        The factors across the lines join each obligor's own. That leaves one factor, and for the t
        copula one more axis, in the plane of the lines and of the scale, for Gauss-Hermite.
        """
        sine = 0.0 if groups.nu is None else self.direction[0]
        toward = groups.basis @ self.direction[groups.nu is not None :]
        cosine, classes = np.linalg.norm(toward) + 1e-100, groups.classes
        slope = classes.systematic((toward[:, None] / cosine).astype(np.float32))
        spread = np.sqrt(
            1 + np.einsum("cd,cd->c", classes.loadings, classes.loadings) - slope.T[0] ** 2
        )
        one_factor = classes._replace(
            threshold=classes.threshold / spread,
            loss_threshold=classes.loss_threshold / spread,
            loadings=slope / spread[:, None],
            columns=np.zeros(slope.shape, np.int32),
        )
        across, shares = normal_rule(LANES // NODES)
        along, across = (axis.ravel() for axis in np.meshgrid(self.nodes, across, indexing="ij"))
        score = along * sine + across * cosine
        scale = np.ones(LANES) if groups.nu is None else t_scale(score, groups.nu)
        means = Direct(replace(groups, classes=one_factor), np.zeros(len(groups)))
        first_terms = np.kron(weights, shares)[:, None] * [[1], [0]]
        return means.gather(np.array([scale, along * cosine - across * sine]), first_terms)

    def errors(self, groups: Groups, thinned: Groups, along: Array, mass: Array) -> Array:
        """What interpolation does to the mean loss, and to the worst group's, relatively.

        It is tried on the central line, at positions `along` that matter by their `mass`.
        """
        edges = self.centre + (_BEFORE + _AFTER) * np.linspace(-1, 1, POINTS + 1)
        share = np.histogram(np.clip(along, *edges[[0, -1]]), edges, weights=mass)[0] / mass.sum()
        points = np.outer(edges[1:] - np.diff(edges) / 2, self.direction)
        factors = groups.factors(np.vstack([points, self.at_nodes(points)]))
        mean, known = np.split(thinned.conditional_loss(factors).sum(axis=0), [POINTS])
        matrix = self.interpolation(points, known)[0]

        ends = groups.classes.level(factors[:, [POINTS, -1]].astype(np.float32)).astype(float)
        rise, growth = (np.diff(v)[groups.kind, 0] for v in (ends, special.log_ndtr(ends)))
        count = min(_TESTED, len(groups) - 1)
        steepest = [np.argpartition(v, count)[:count] for v in (-np.abs(rise), growth, -growth)]
        tested = groups.take(np.unique(steepest))
        own, own_known = np.split(tested.conditional_loss(factors), [POINTS], axis=1)
        worst = np.abs(own_known @ matrix.T - own) @ share / (own @ share + 1e-100)
        return np.array([np.abs(matrix @ known / mean - 1) @ share, worst.max()])
