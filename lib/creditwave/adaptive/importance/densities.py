"""Importance densities. Each maps points of the unit cube to normal coordinates, with weights."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from creditwave.adaptive.characteristic.cumulants import SMALLEST_SIZE, Direct
from creditwave.adaptive.reduction.groups import Groups
from creditwave.checks import Array

SCORES = np.linspace(-7, 7, 141)  # the normal scores of all points lie within these
_DEFENSIVE = 1 / 8  # no scenario is drawn much more rarely than this share of its true rate
_MOST_SHIFT = 1.0  # of a shear, which keeps its weights moderate
_INSIDE = 1e-12  # keeps points off the cube's faces


@dataclass(frozen=True, eq=False)
class Logistic:
    """For few axes. It covers every direction, so it misses no cause of the tail.

    The integrand vanishes smoothly at the cube's faces, so the error of a lattice rule falls faster
    than any power of the number of points.
    """

    centre: Array
    axes: Array  # one a row, each as long as the density spreads along it

    @property
    def dimension(self) -> int:
        """Of the cube."""
        return len(self.centre)

    def __call__(self, cube: Array) -> tuple[Array, Array]:
        cube = np.clip(cube, _INSIDE, 1 - _INSIDE)
        points = self.centre + special.logit(cube) @ self.axes
        normal = np.exp(-0.5 * points**2) / np.sqrt(2 * np.pi)
        volume = abs(np.linalg.det(self.axes))
        return points, volume * np.prod(normal / (cube * (1 - cube)), axis=1)


@dataclass(frozen=True, eq=False)
class Mixture:
    """For a tail with several causes: one component shifted toward each.

    A component's density is the larger of two unit normals: one at its centre, and one at the
    origin with the defensive weight. The first coordinate picks the component and the position
    along its direction, which is where the loss changes most.
    """

    centres: Array
    shares: Array

    @property
    def dimension(self) -> int:
        """Of the cube."""
        return 1 + int(self.centres.shape[1])

    def __call__(self, cube: Array) -> tuple[Array, Array]:
        edges = np.cumsum(self.shares) - self.shares
        which = np.searchsorted(edges, cube[:, 0], side="right") - 1
        u = np.clip((cube[:, 0] - edges[which]) / self.shares[which], _INSIDE, 1 - _INSIDE)
        radius, near, mass = (part[which] for part in self._profile())
        unshifted = u * mass < near
        score = special.ndtri(np.where(unshifted, u / _DEFENSIVE, 1 - u) * mass)
        along = np.where(unshifted, score, radius - score)
        direction, normal = self.centres[which] / radius[:, None], special.ndtri(cube[:, 1:])
        points = normal + (along - np.einsum("nd,nd->n", direction, normal))[:, None] * direction
        return points, 1 / self.ratios(points).sum(axis=1)

    def ratios(self, points: Array) -> Array:
        """Each component's share times its density, over the standard normal density."""
        radius, _, mass = self._profile()
        ratios = points @ self.centres.T
        ratios -= radius**2 / 2
        np.exp(np.maximum(ratios, np.log(_DEFENSIVE), out=ratios), out=ratios)
        ratios *= self.shares / mass
        return ratios

    def _profile(self) -> tuple[Array, Array, Array]:
        """Each component's shift, the mass of its unshifted part, and its whole mass."""
        radius = np.maximum(np.linalg.norm(self.centres, axis=1), 1e-100)
        meeting = radius / 2 + np.log(_DEFENSIVE) / radius
        near = _DEFENSIVE * special.ndtr(meeting)
        return radius, near, near + special.ndtr(radius - meeting)


@dataclass(frozen=True, eq=False)
class Stretched:
    """The normal density, stretched along its first axes, each on its own.

    Axis j points along axes[j], and maps the normal SCORES to knots[j], along straight lines
    between. With one axis stretched this serves a tail with one cause; with all, a tail that any
    few of many factors can cause, whose combinations are too many for a mixture.
    """

    knots: Array
    axes: Array

    @property
    def dimension(self) -> int:
        """Of the cube."""
        return len(self.axes)

    def __call__(self, cube: Array) -> tuple[Array, Array]:
        points, step = special.ndtri(cube), SCORES[1] - SCORES[0]
        score = points[:, : len(self.knots)].copy()
        cell, part = np.divmod((score - SCORES[0]) / step, 1)
        index = cell.astype(int) + len(SCORES) * np.arange(len(self.knots))
        left, right = self.knots.take(index), self.knots.take(index + 1)
        points[:, : len(self.knots)] = moved = left + part * (right - left)
        stretch = np.prod((right - left) / step, axis=1)
        return points @ self.axes, stretch * np.exp(0.5 * (score**2 - moved**2).sum(axis=1))


@dataclass(frozen=True, eq=False)
class Sheared:
    """A density along one cause, shifted by how far a thinned book's tail is on each line.

    The VaR is then crossed at nearly one value of the cube's first coordinate, whatever the others
    are, and Sobol points follow such a step closely. A shear keeps volumes, so any shift is right.
    """

    base: Stretched
    book: Groups
    centre: float  # the position along the cause at which the book is tried
    typical: float  # the logarithm of its mean loss there
    slope: float  # and how fast that grows along the cause

    @property
    def dimension(self) -> int:
        """Of the cube."""
        return self.base.dimension

    def __call__(self, cube: Array) -> tuple[Array, Array]:
        points, weights = self.base(cube)
        along, direction = points @ self.base.axes[0], self.base.axes[0]
        shift = (
            self.typical - log_mean_loss(self.book, points, direction, self.centre)
        ) / self.slope
        shift = np.clip(shift, -_MOST_SHIFT, _MOST_SHIFT)
        return points + np.outer(shift, direction), weights * np.exp(-shift * (along + shift / 2))


def log_mean_loss(book: Groups, points: Array, direction: Array, position: float) -> Array:
    """Given the factors, with the points moved to that position along the direction."""
    moved = points + np.outer(position - points @ direction, direction)
    size = book.large_loss / book.large_loss.max() * SMALLEST_SIZE
    return np.log(Direct(book, size).cumulants(book.factors(moved))[0] + 1e-100)


Density = Logistic | Mixture | Stretched | Sheared
