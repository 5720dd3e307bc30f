"""The importance density for up to three axes."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from creditwave.adaptive.importance.density import OFF_THE_FACES
from creditwave.checks import Array

# The density must cover the body of the distribution as well as the tail. So it lies part of the
# way there, and its scale grows with the tail's distance along each axis, within bounds.
_PART_WAY = 0.6
_SCALE_START = 0.2
_SCALE_SLOPE = 0.4
_SCALE_BOUNDS = (0.7, 1.2)
# A minor mode hardly moves that distance, yet the first round must not miss it. So nearly all of
# the tail lies within so many scales, where it still draws one point in 50.
_NEARLY_ALL = 0.999
_SCALES_TO_FURTHEST = 4.0


@dataclass(frozen=True, eq=False)
class Logistic:
    """It covers every direction, so it misses no mode of the tail.

    The integrand vanishes smoothly at the cube's faces, so the error of a lattice rule falls faster
    than any power of the number of points.
    """

    centre: Array
    axes: Array  # one a row, each as long as the density spreads along it

    @classmethod
    def widest(cls, dimension: int) -> "Logistic":
        """Wide enough to reach any tail."""
        return cls(np.zeros(dimension), _SCALE_BOUNDS[1] * np.eye(dimension))

    @classmethod
    def fitted(cls, points: Array, tail_weights: Array) -> "Logistic":
        """With its first axis turned to the tail, since a lattice rule is finest along its axes."""
        total = tail_weights.sum()
        mean = tail_weights @ points / total
        second_moments, vectors = np.linalg.eigh(points.T * tail_weights @ points / total)
        axes = vectors.T[::-1]
        signs = np.where(axes @ (1.0 + np.arange(len(axes))) < 0, -1, 1)
        distance = np.sqrt(second_moments[::-1])
        centre = _PART_WAY * mean
        offsets = np.abs((points - centre) @ axes.T)
        furthest = np.quantile(offsets, _NEARLY_ALL, 0, weights=tail_weights, method="inverted_cdf")
        scale = np.maximum(_SCALE_START + _SCALE_SLOPE * distance, furthest / _SCALES_TO_FURTHEST)
        scale = scale.clip(*_SCALE_BOUNDS)
        return cls(centre, axes * (signs * scale)[:, None])

    @property
    def dimension(self) -> int:
        """Of the cube."""
        return len(self.centre)

    def __call__(self, cube: Array) -> tuple[Array, Array]:
        cube = np.clip(cube, OFF_THE_FACES, 1 - OFF_THE_FACES)
        points = self.centre + special.logit(cube) @ self.axes
        normal_density = np.exp(-0.5 * points**2) / np.sqrt(2 * np.pi)
        logistic_density = cube * (1 - cube)
        volume = abs(np.linalg.det(self.axes))
        return points, volume * np.prod(normal_density / logistic_density, axis=1)
