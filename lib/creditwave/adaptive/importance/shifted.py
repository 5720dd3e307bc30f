"""The density of a tail with one mode, moved as a whole."""

from dataclasses import dataclass

import numpy as np

from creditwave.adaptive.importance.sheared import Sheared
from creditwave.adaptive.importance.stretched import Stretched
from creditwave.checks import Array


@dataclass(frozen=True, eq=False)
class Shifted:
    """`base`, with `shift` added to every point."""

    base: Stretched | Sheared
    shift: Array

    @property
    def dimension(self) -> int:
        """Of the cube."""
        return self.base.dimension

    def __call__(self, cube: Array) -> tuple[Array, Array]:
        points, weights = self.base(cube)
        moved = points + self.shift
        return moved, weights / self._ratios_of_shift(moved)

    def ratios(self, points: Array) -> Array:
        """Its density over the standard normal one, which is 1 over the weight."""
        return self.base.ratios(points - self.shift) * self._ratios_of_shift(points)

    def _ratios_of_shift(self, points: Array) -> Array:
        return np.exp((points - self.shift / 2) @ self.shift)
