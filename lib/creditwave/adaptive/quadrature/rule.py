"""Points in the unit cube, which the importance density maps to scenarios."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from creditwave.adaptive.importance.density import Density
from creditwave.adaptive.importance.logistic import Logistic
from creditwave.adaptive.laws.defaults import TILE
from creditwave.adaptive.quadrature import lines
from creditwave.adaptive.quadrature.lines import Lines
from creditwave.checks import Array

REPLICATES = 16  # independent randomisations, whose spread gives the sampling error

# Found by search: the lattices of 2^7 to 2^18 points keep their points far apart in 2 and 3 axes.
_LATTICE_GENERATOR = np.array([1, 58949, 82325])
_HALF_CELL = 2.0**-31  # Sobol points have 30 bits; in the middle of their cells they are never 0

Stream = Callable[[int, int], Array]  # a randomised sequence: from this point on, so many


@dataclass(frozen=True, eq=False)
class Rule:
    """A randomly shifted lattice rule, scrambled Sobol points, or lines through Sobol points."""

    density: Density
    seed: int
    lines: Lines | None = None

    @property
    def is_lattice_rule(self) -> bool:
        """Its error falls so fast that more digits are cheap."""
        return isinstance(self.density, Logistic)

    @property
    def first_round(self) -> int:
        """The points of one replicate's first round."""
        return lines.BLOCK if self.lines else TILE

    def stream(self, random: np.random.Generator) -> Stream:
        """One randomisation."""
        if self.is_lattice_rule:
            return _LatticeRule(shift=random.random(self.density.dimension))
        from scipy.stats import qmc  # slow to import, and few factors do without it

        engine = qmc.Sobol(self.density.dimension, rng=random)
        return _Sobol(engine, repeats=lines.POINTS if self.lines else 1)

    @cached_property
    def replicates(self) -> list[Stream]:
        """The randomisations that all integrals share."""
        seeds = np.random.SeedSequence(self.seed).spawn(REPLICATES)
        return [self.stream(np.random.default_rng(seed)) for seed in seeds]


@dataclass(frozen=True, eq=False)
class _LatticeRule:
    """A rank-1 lattice rule that can be doubled; on one axis, the trapezoid rule."""

    shift: Array

    def __call__(self, start: int, count: int) -> Array:
        index = np.arange(start, start + count)
        bits = np.arange((start + count).bit_length())
        radical_inverse = ((index[:, None] >> bits) & 1) @ 0.5 ** (bits + 1)
        unshifted = radical_inverse[:, None] * _LATTICE_GENERATOR[: len(self.shift)] % 1
        return (unshifted + self.shift) % 1


class _Sobol:
    """Scrambled Sobol points. On lines each is repeated, evenly along the first coordinate."""

    def __init__(self, engine: Any, repeats: int) -> None:
        self.engine = engine
        self.repeats = repeats
        self.first_points = engine.random(TILE)  # every integral needs them, and a reset is slow

    def _points(self, first: int, count: int) -> Array:
        if first + count <= TILE:
            return self.first_points[first : first + count]
        if self.engine.num_generated > first:
            self.engine.reset()
        if skipped := first - self.engine.num_generated:
            self.engine.fast_forward(skipped)
        return self.engine.random(count)

    def __call__(self, start: int, count: int) -> Array:
        points = self._points(start // self.repeats, count // self.repeats) + _HALF_CELL
        cube = points.repeat(self.repeats, axis=0)
        cube[:, 0] = (cube[:, 0] + np.arange(count) % self.repeats) / self.repeats
        return cube
