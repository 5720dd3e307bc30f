"""Step 3, the quadrature rule: averages over the factors, in independently randomised replicates.

The spread of the replicates gives the sampling error.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any, Protocol

import numpy as np

from creditwave.adaptive.importance.densities import Density, Logistic
from creditwave.adaptive.laws.defaults import LANES
from creditwave.adaptive.quadrature import lines
from creditwave.adaptive.quadrature.lines import Lines
from creditwave.adaptive.reduction.groups import Groups
from creditwave.blocks import Workers
from creditwave.checks import Array

REPLICATES = 16
# Standard errors in a reported half-width. Student's 2.13 would fall short of 95%, because a run
# stops when its error looks small and because weighted averages are skewed.
COVERAGE = 3.0

LATTICE_AXES = 3
# Found by search: the lattices of 2^7 to 2^18 points keep their points far apart in 2 and 3 axes.
_GENERATOR = np.array([1, 58949, 82325])
_HALF_CELL = 2.0**-31  # Sobol points have 30 bits; in the middle of their cells they are never 0

_PER_AXIS = 100  # cycles to draw one coordinate
_BRIEF, _IDEAL = 3e6, 1e8  # cycles in a block: too few for threads, and enough to hide their cost
_BLOCK_POINTS, _BATCH_POINTS = 2048, 2**15  # at most, which bounds the memory

Stream = Callable[[int, int], Array]  # a randomised sequence: from this point on, so many


@dataclass(frozen=True, eq=False)
class Rule:
    """Points in the unit cube for a density: a shifted lattice, Sobol points, or lines of them."""

    density: Density
    seed: int
    lines: Lines | None = None

    @property
    def lattice(self) -> bool:
        """Whether it is the lattice rule, whose error falls so fast that more digits are cheap."""
        return isinstance(self.density, Logistic)

    @property
    def fewest(self) -> int:
        """The points of a replicate's first round."""
        return lines.BLOCK if self.lines else LANES

    def stream(self, random: np.random.Generator) -> Stream:
        """One randomisation."""
        if self.lattice:
            return _Lattice(random.random(self.density.dimension))
        from scipy.stats import qmc  # slow to import, and few factors do without it

        return _Sobol(qmc.Sobol(self.density.dimension, rng=random), self.lines is not None)

    @cached_property
    def replicates(self) -> list[Stream]:
        """The randomisations that all integrals share."""
        seeds = np.random.SeedSequence(self.seed).spawn(REPLICATES)
        return [self.stream(np.random.default_rng(seed)) for seed in seeds]


@dataclass(eq=False)
class _Lattice:
    """A rank-1 lattice that can be doubled; on one axis, the trapezoid rule."""

    shift: Array

    def __call__(self, start: int, count: int) -> Array:
        index, bits = np.arange(start, start + count), np.arange((start + count).bit_length())
        mirrored = ((index[:, None] >> bits) & 1) @ 0.5 ** (bits + 1)
        return (mirrored[:, None] * _GENERATOR[: len(self.shift)] % 1 + self.shift) % 1


@dataclass(eq=False)
class _Sobol:
    """Scrambled Sobol points. On lines each is repeated, evenly along the first coordinate."""

    engine: Any
    on_lines: bool

    def __call__(self, start: int, count: int) -> Array:
        repeats = lines.POINTS if self.on_lines else 1
        if self.engine.num_generated > start // repeats:
            self.engine.reset()
        if skipped := start // repeats - self.engine.num_generated:
            self.engine.fast_forward(skipped)
        cube = (self.engine.random(count // repeats) + _HALF_CELL).repeat(repeats, axis=0)
        cube[:, 0] = (cube[:, 0] + np.arange(count) % repeats) / repeats
        return cube


@dataclass(eq=False)
class Job:
    """What the stages of one run share, and its work so far and at most, in rough cycles."""

    groups: Groups
    alpha: float
    rtol: float
    rule: Rule
    workers: Workers
    limit: float
    spent: float = 0.0

    def affords(self, work: float, share: float = 1.0) -> bool:
        """Whether `work` more stays within that share of the limit."""
        return self.spent + work <= share * self.limit


@dataclass(frozen=True, eq=False)
class Sums:
    """Weighted sums over a block's scenarios: some kept by replicate, and some pooled over all."""

    by_replicate: list[Array]
    pooled: list[Array] = field(default_factory=list)


class Integrand(Protocol):
    """What an `Integral` averages."""

    def __call__(self, groups: Groups, points: Array, weights: Array) -> Sums: ...

    def cost(self, groups: Groups) -> float:
        """Roughly the processor cycles per scenario."""

    def setup_cost(self, groups: Groups) -> float:
        """Roughly the processor cycles before the first scenario."""


class Integral:
    """The means of an integrand's sums. Those by replicate have the replicates on a first axis."""

    def __init__(self, job: Job, integrand: Integrand) -> None:
        self.job, self.integrand = job, integrand
        self.cost = integrand.cost(job.groups) + _PER_AXIS * job.groups.dimension
        self.first_work = self.cost * REPLICATES * job.rule.fewest + integrand.setup_cost(
            job.groups
        )
        self.scenarios = 0
        self.means: list[Array] = []
        self.pooled: list[Array] = []

    @property
    def next_work(self) -> float:
        """The work of the next `double`."""
        return self.cost * self.scenarios or self.first_work

    def double(self) -> None:
        """Run the first round, or as many scenarios again."""
        job, done = self.job, self.scenarios // REPLICATES
        new = max(done, job.rule.fewest)
        job.spent += self.next_work
        self.scenarios += REPLICATES * new
        self.means, self.pooled = [m / 2 for m in self.means], [m / 2 for m in self.pooled]
        size = min(2 ** max(int(np.log2(_IDEAL / self.cost)), 0), _BLOCK_POINTS, new)
        size = max(size, job.rule.fewest)
        places = list(product(range(done, done + new, size), range(REPLICATES)))
        for first in range(0, len(places), _BATCH_POINTS // size):
            batch = places[first : first + _BATCH_POINTS // size]
            cubes = [job.rule.replicates[replicate](start, size) for start, replicate in batch]
            blocks = [(self.integrand, job.rule.density, cube) for cube in cubes]
            results = job.workers.map(_block, blocks, "Integrating", size * self.cost < _BRIEF)
            for (_, replicate), sums in zip(batch, results, strict=True):
                self._add(replicate, sums)

    def _add(self, replicate: int, sums: Sums) -> None:
        if not self.means:
            self.means = [np.zeros((REPLICATES, *s.shape), s.dtype) for s in sums.by_replicate]
            self.pooled = [np.zeros(s.shape) for s in sums.pooled]
        for mean, part in zip(self.means, sums.by_replicate, strict=True):
            mean[replicate] += part * (REPLICATES / self.scenarios)
        for mean, part in zip(self.pooled, sums.pooled, strict=True):
            mean += part / self.scenarios


def _block(groups: Groups, block: tuple[Integrand, Density, Array]) -> Sums:
    integrand, density, cube = block
    return integrand(groups, *density(cube))


def standard_error(replicates: Array) -> Array:
    """Of the mean over the first axis."""
    return replicates.std(axis=0, ddof=1) / np.sqrt(len(replicates))
