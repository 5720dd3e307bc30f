"""The importance density for a tail with one main mode and some minor ones."""

from dataclasses import dataclass

from creditwave.adaptive.importance.mixture import Mixture
from creditwave.adaptive.importance.sheared import Sheared
from creditwave.adaptive.importance.stretched import Stretched
from creditwave.checks import Array

_MAIN_SHARE = 3 / 4  # of the points; Sobol points fill whole quarters of an axis evenly
_EDGE = 2.0**-31  # no Sobol point lies nearer to a face of the cube


@dataclass(frozen=True, eq=False)
class Blend:
    """The main mode keeps the closely fitted density that it would have alone.

    The cube's first coordinate picks between the two. Each point is weighted by both densities, so
    it does not matter which of them drew it.
    """

    main: Stretched | Sheared
    minor: Mixture

    @property
    def dimension(self) -> int:
        """Of the cube."""
        return self.minor.dimension

    def __call__(self, cube: Array) -> tuple[Array, Array]:
        is_main = cube[:, 0] < _MAIN_SHARE
        cube = cube.copy()
        cube[is_main, 0] /= _MAIN_SHARE
        cube[~is_main, 0] = (cube[~is_main, 0] - _MAIN_SHARE) / (1 - _MAIN_SHARE)
        # Kernels take whole tiles, so the main density maps every row.
        points, _ = self.main(cube[:, : self.main.dimension].clip(_EDGE, 1 - _EDGE))
        points[~is_main], _ = self.minor(cube[~is_main])
        ratios = _MAIN_SHARE * self.main.ratios(points)
        ratios += (1 - _MAIN_SHARE) * self.minor.ratios(points)
        return points, 1 / ratios
