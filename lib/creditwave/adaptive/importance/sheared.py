"""A density along one mode, moved along it by how far away the tail is at each point across it.

The VaR is then crossed at nearly one value of the cube's first coordinate, whatever the others are,
and Sobol points follow such a step closely. A shear keeps volumes, so any move is right.
"""

from dataclasses import dataclass

import numpy as np

from creditwave.adaptive.characteristic.cumulants import DirectSums
from creditwave.adaptive.importance.stretched import Stretched
from creditwave.adaptive.reduction.groups import Groups
from creditwave.checks import Array

_LARGEST_MOVE = 1.0  # this keeps the weights moderate
_STEP = -0.2  # back toward the VaR, for the slope of the mean loss
_WIDEST_SHEAR = 0.3  # a larger spread of the moves says that the mean loss does not drive the tail


@dataclass(frozen=True, eq=False)
class _Probe:
    """The logarithm of a subsample's conditional mean loss, at a position along the mode."""

    sums: DirectSums
    direction: Array

    def __call__(self, points: Array, position: float) -> Array:
        moved = points + np.outer(position - points @ self.direction, self.direction)
        mean_loss = self.sums.cumulants(self.sums.groups.scenarios(moved))[0]
        return np.log(mean_loss + 1e-100)


@dataclass(frozen=True, eq=False)
class Sheared:
    """`base`, with each point moved until the probe would find its `typical` value."""

    base: Stretched
    probe: _Probe
    centre: float  # the position along the mode at which the probe is tried
    typical: float
    slope: float  # how fast the probe's value grows along the mode

    @property
    def dimension(self) -> int:
        """Of the cube."""
        return self.base.dimension

    def __call__(self, cube: Array) -> tuple[Array, Array]:
        points, weights = self.base(cube)
        move = self._move(points)
        moved = points + np.outer(move, self.probe.direction)
        return moved, weights * self._likelihood_ratio(points, move)

    def ratios(self, points: Array) -> Array:
        """Its density over the standard normal one, which is 1 over the weight."""
        move = self._move(points)  # it is the same all along the mode
        unmoved = points - np.outer(move, self.probe.direction)
        return self.base.ratios(unmoved) / self._likelihood_ratio(unmoved, move)

    def _move(self, points: Array) -> Array:
        move = (self.typical - self.probe(points, self.centre)) / self.slope
        return np.clip(move, -_LARGEST_MOVE, _LARGEST_MOVE)

    def _likelihood_ratio(self, points: Array, move: Array) -> Array:
        return np.exp(-move * (points @ self.probe.direction + move / 2))


def sheared(base: Stretched, subsample: Groups, tail_points: Array) -> Stretched | Sheared:
    """Shear it, if the mean loss at these typical points grows along the mode as it should."""
    probe = _Probe(DirectSums.for_the_mean(subsample), base.axes[0])
    centre = float(np.mean(tail_points @ probe.direction))
    at_centre = probe(tail_points, centre)
    slope = float(np.mean(probe(tail_points, centre + _STEP) - at_centre)) / _STEP
    if at_centre.std() >= _WIDEST_SHEAR * slope:
        return base
    return Sheared(base, probe, centre, float(at_centre.mean()), slope)
