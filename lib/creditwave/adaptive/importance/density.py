"""What every importance density offers."""

from typing import Protocol

from creditwave.checks import Array

OFF_THE_FACES = 1e-12  # points of the unit cube are kept this far inside it


class Density(Protocol):
    """A map from the unit cube to points on the normal axes."""

    @property
    def dimension(self) -> int:
        """Of the cube."""

    def __call__(self, cube: Array) -> tuple[Array, Array]:
        """The points, as (scenarios, axes), and the likelihood ratios that weight them."""
