"""The normal density, stretched along one axis or along all."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from creditwave.checks import Array

_SCORES = np.linspace(-7, 7, 141)  # the normal scores of all points lie within these
_GRID = np.linspace(-16, 16, 641)  # on which the density of one axis is worked out

# With a wider spread along its mode a tail owes much to single names, and stretching does harm.
_NARROW = 0.6
_NARROWEST = 0.2  # a logistic's scale: narrower ones would fall off faster than the tail does
# The shares of the density along a single mode.
_LOGISTIC_SHARE = 0.5  # with the tail's own spread
_SHIFTED_SHARE = 0.4  # a unit normal, for the losses around the VaR
_DEFENSIVE_SHARE = 0.1  # the true density, which bounds the weights

_SHIFTS = np.arange(-4.0, 5.0)  # of the unit normals that make up each of many stretched axes
_UNSHIFTED = 0.02  # the least share of the true density in such an axis
_BORROWED = (0.1, 0.7)  # the least and the most that its marginal takes from the mean of all
_POINTS_PER_AXIS = 3  # effective ones: with so few, a marginal is all noise
_EM_STEPS = 200  # they are cheap, and converge slowly


@dataclass(frozen=True, eq=False)
class Stretched:
    """Axis j points along axes[j], and maps normal scores to knots[j], linearly between.

    With one axis stretched this serves a tail with one mode. With all, it serves a tail that any
    few of many factors can cause, whose combinations are too many for a mixture.
    """

    knots: Array  # a row for each stretched axis
    axes: Array  # one a row; a longer one widens the density

    @cached_property
    def _log_volume(self) -> float:
        return float(np.linalg.slogdet(self.axes).logabsdet)

    @cached_property
    def _inverse_axes(self) -> Array:
        return np.linalg.inv(self.axes)

    @property
    def dimension(self) -> int:
        """Of the cube."""
        return len(self.axes)

    @property
    def has_one_mode(self) -> bool:
        """Whether only the first axis is stretched."""
        return len(self.knots) == 1

    def __call__(self, cube: Array) -> tuple[Array, Array]:
        scores = special.ndtri(cube)
        stretched_axes = len(self.knots)

        step = _SCORES[1] - _SCORES[0]
        interval, fraction = np.divmod((scores[:, :stretched_axes] - _SCORES[0]) / step, 1)
        index = interval.astype(int) + len(_SCORES) * np.arange(stretched_axes)
        left = self.knots.take(index)
        right = self.knots.take(index + 1)
        coordinates = scores.copy()
        coordinates[:, :stretched_axes] = left + fraction * (right - left)
        points = coordinates @ self.axes

        jacobian = np.prod((right - left) / step, axis=1)
        squares = np.einsum("nd,nd->n", scores, scores) - np.einsum("nd,nd->n", points, points)
        return points, jacobian * np.exp(self._log_volume + squares / 2)

    def ratios(self, points: Array) -> Array:
        """Its density over the standard normal one, which is 1 over the weight."""
        scores = points @ self._inverse_axes
        jacobian = np.ones(len(points))
        for axis, knots in enumerate(self.knots):
            interval = np.searchsorted(knots[1:-1], scores[:, axis])
            jacobian *= (np.diff(knots) / np.diff(_SCORES))[interval]
            scores[:, axis] = np.interp(scores[:, axis], knots, _SCORES, -np.inf, np.inf)
        squares = np.einsum("nd,nd->n", points, points) - np.einsum("nd,nd->n", scores, scores)
        return np.exp(squares / 2 - self._log_volume) / jacobian


def is_narrow(direction: Array, points: Array, tail_weights: Array) -> bool:
    """Whether the tail lies in a short stretch along a unit direction."""
    return _mean_and_spread(points @ direction, tail_weights)[1] <= _NARROW


def _mean_and_spread(values: Array, weights: Array) -> tuple[float, float]:
    mean = np.average(values, weights=weights)
    return mean, np.sqrt(np.average((values - mean) ** 2, weights=weights))


def along_one_mode(axes: Array, points: Array, tail_weights: Array) -> Stretched:
    """Gather the points where the tail lies along the first axis."""
    mean, spread = _mean_and_spread(points @ axes[0], tail_weights)
    logistic_scale = max(spread * np.sqrt(3) / np.pi, _NARROWEST)

    def probability(side: int) -> Array:
        return (
            _LOGISTIC_SHARE * special.expit(side * (_GRID - mean) / logistic_scale)
            + _SHIFTED_SHARE * special.ndtr(side * (_GRID - mean))
            + _DEFENSIVE_SHARE * special.ndtr(side * _GRID)
        )

    knots = _knots(below=probability(1), above=probability(-1))
    return Stretched(knots[None], axes)


def along_every_axis(points: Array, tail_weights: Array) -> Stretched:
    """Give each axis the blend of shifted unit normals that fits its marginal."""
    marginals = _marginals(points, tail_weights / tail_weights.sum())
    normals = np.exp(-0.5 * (_GRID - _SHIFTS[:, None]) ** 2)
    blend = np.tile(np.exp(-np.abs(_SHIFTS)), (len(marginals), 1))
    for _ in range(_EM_STEPS):
        blend *= (marginals / (blend @ normals)) @ normals.T
    blend = (1 - _UNSHIFTED) * blend + _UNSHIFTED * (_SHIFTS == 0)
    below = blend @ special.ndtr(_GRID - _SHIFTS[:, None])
    above = blend @ special.ndtr(_SHIFTS[:, None] - _GRID)
    return Stretched(np.array(list(map(_knots, below, above))), np.eye(len(marginals)))


def _marginals(points: Array, shares: Array) -> Array:
    """Each axis's histogram on the grid. Few effective points are noisy, so all borrow."""
    bins = np.rint(np.interp(points, _GRID[[0, -1]], [0, len(_GRID) - 1])).astype(int)
    marginals = np.array([np.bincount(column, shares, len(_GRID)) for column in bins.T])
    effective_points = 1 / (shares @ shares)
    least, most = _BORROWED
    borrowed = min(least + _POINTS_PER_AXIS * len(marginals) / effective_points, most)
    return marginals + borrowed * (marginals.mean(axis=0) - marginals)


def _knots(below: Array, above: Array) -> Array:
    """The quantiles at _SCORES, from the probabilities on either side of the grid's points."""
    scores = np.where(below < above, 1, -1) * special.ndtri(np.minimum(below, above))
    knots = np.interp(_SCORES, scores, _GRID)
    return knots + 1e-9 * _SCORES  # still rising where the grid ends
