"""Averages over the factors, in independently randomised replicates."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple, Protocol

import numpy as np

from creditwave.adaptive.importance.density import Density
from creditwave.adaptive.job import Job
from creditwave.adaptive.quadrature.rule import REPLICATES
from creditwave.adaptive.reduction.anchors import Anchors
from creditwave.adaptive.reduction.groups import Groups
from creditwave.checks import Array

# Standard errors in a reported half-width of VaR or ES. Student's 2.13 would fall short of 95%,
# because a run stops when its error looks small and because weighted averages are skewed.
COVERAGE = 3.0

_AXIS_CYCLES = 100  # to draw one coordinate
_BRIEF_BLOCK = 1e7  # cycles: too few for threads
_IDEAL_BLOCK = 1e8  # cycles: enough to hide the cost of threads
_FEWEST_BLOCKS = 2  # in a round, so that even the first keeps two threads busy
_BLOCK_POINTS = 2048  # at most in a block, and
_BATCH_POINTS = 2**15  # at most in the blocks that are prepared at once, which bounds the memory


class Sums(NamedTuple):
    """Weighted sums over a block's scenarios. Each field is a named tuple of arrays."""

    by_replicate: Any  # with the block's replicates on each array's first axis
    pooled: Any = ()  # too large to be kept for each replicate


class Integrand(Protocol):
    """What an `Integral` averages."""

    def __call__(self, groups: Groups, points: Array, weights: Array) -> Sums:
        """`weights` is (replicates, scenarios of each), and `points` has a row for each weight."""

    def cycles(self, groups: Groups) -> float:
        """The work of one scenario."""

    def setup_cycles(self, groups: Groups) -> float:
        """The work before the first scenario."""


@dataclass(frozen=True, eq=False)
class Integral:
    """The means of an integrand's sums over the scenarios so far."""

    job: Job
    integrand: Integrand
    cycles: float  # of one scenario
    first_work: float
    scenarios: int = 0
    by_replicate: Any = None  # the integrand's tuple, with the replicates on each first axis
    pooled: Any = None

    @classmethod
    def plan(cls, job: Job, integrand: Integrand) -> "Integral":
        """With no scenarios yet."""
        cycles = integrand.cycles(job.groups) + _AXIS_CYCLES * job.groups.dimension
        first_round = cycles * REPLICATES * job.rule.first_round
        return cls(job, integrand, cycles, first_round + integrand.setup_cycles(job.groups))

    @property
    def next_work(self) -> float:
        """The work of `doubled`."""
        return self.cycles * self.scenarios if self.scenarios else self.first_work

    def doubled(self) -> "Integral":
        """After the first round, or after as many scenarios again."""
        scenarios = 2 * self.scenarios or REPLICATES * self.job.rule.first_round
        by_replicate = _each(lambda mean: mean / 2, self.by_replicate)
        pooled = _each(lambda mean: mean / 2, self.pooled)
        for replicates, sums in self._blocks(self.scenarios // REPLICATES, scenarios // REPLICATES):
            if by_replicate is None:
                by_replicate = _each(_zeros_by_replicate, sums.by_replicate)
                pooled = _each(lambda part: np.zeros(part.shape), sums.pooled)
            for mean, part in zip(by_replicate, sums.by_replicate, strict=True):
                mean[replicates] += part * (REPLICATES / scenarios)
            for mean, part in zip(pooled, sums.pooled, strict=True):
                mean += part / scenarios
        return replace(self, scenarios=scenarios, by_replicate=by_replicate, pooled=pooled)

    def _blocks(self, start: int, stop: int) -> Iterator[tuple[slice, Sums]]:
        """The sums over the points from `start` to `stop` of every replicate, in a fixed order.

        Where each replicate has few points, several share a block, since a block has a fixed cost.
        """
        rule = self.job.rule
        ideal_size = 2 ** max(int(np.log2(_IDEAL_BLOCK / self.cycles)), 0)
        size = min(ideal_size, _BLOCK_POINTS, (stop - start) * REPLICATES // _FEWEST_BLOCKS)
        size = max(size, rule.first_round)
        count = min(size, stop - start)  # of each replicate's points
        shared = size // count
        places = list(product(range(start, stop, count), range(0, REPLICATES, shared)))

        is_brief = size * self.cycles < _BRIEF_BLOCK
        for position in range(0, len(places), _BATCH_POINTS // size):
            blocks = []
            replicates = []
            for point, first in places[position : position + _BATCH_POINTS // size]:
                replicates.append(slice(first, first + shared))
                cubes = [stream(point, count) for stream in rule.replicates[replicates[-1]]]
                blocks.append(_Block(self.integrand, self.job.groups.anchors, rule.density, cubes))
            results = self.job.workers.map(_integrate, blocks, "Integrating", is_brief)
            yield from zip(replicates, results, strict=True)


class _Block(NamedTuple):
    integrand: Integrand
    anchors: Anchors | None  # the workers hold the groups without them
    density: Density
    cubes: list[Array]


def _integrate(groups: Groups, block: _Block) -> Sums:
    if anchors := block.anchors:
        groups = groups.memo.get("anchored", partial(groups.anchored, anchors))
    points, weights = block.density(np.vstack(block.cubes))
    return block.integrand(groups, points, weights.reshape(len(block.cubes), -1))


def _each(function: Any, parts: Any) -> Any:
    """The same kind of tuple, with the function applied to each part."""
    if parts is None:
        return None
    return getattr(parts, "_make", tuple)(map(function, parts))


def _zeros_by_replicate(part: Array) -> Array:
    return np.zeros((REPLICATES, *part.shape[1:]), np.result_type(part, float))


def standard_error(replicates: Array) -> Array:
    """Of the mean over the first axis."""
    return replicates.std(axis=0, ddof=1) / np.sqrt(len(replicates))
