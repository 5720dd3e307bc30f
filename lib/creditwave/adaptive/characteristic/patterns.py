"""The probability of every pattern of defaults among a few loans with fixed LGDs."""

from typing import NamedTuple

import numpy as np

from creditwave.adaptive.quadrature.integral import Sums
from creditwave.adaptive.reduction.groups import Groups
from creditwave.adaptive.reduction.patterns import pattern_probabilities
from creditwave.checks import Array

# Processor cycles, roughly.
_SCENARIO_CYCLES = 1000
_PATTERN_CYCLES = 1 / 8
_HALF_PATTERN_CYCLES = 30  # for a pattern of half the loans


class PatternSums(NamedTuple):
    """What `PatternIntegrand` sums."""

    probabilities: Array


class PatternIntegrand:
    """An `Integrand`, which takes the place of the characteristic function."""

    def __call__(self, groups: Groups, points: Array, weights: Array) -> Sums:
        p = np.repeat(groups.conditional_pd(groups.scenarios(points)), groups.count, axis=0)
        # Given the factors the two halves are independent, so one matrix product joins them.
        first_half = pattern_probabilities(p[: len(p) // 2])
        second_half = pattern_probabilities(p[len(p) // 2 :])
        weighted = np.hsplit(second_half * weights.ravel(), len(weights))
        pairs = zip(weighted, np.hsplit(first_half, len(weights)), strict=True)
        sums = [(second @ first.T).ravel() for second, first in pairs]
        return Sums(PatternSums(np.array(sums)))

    def cycles(self, groups: Groups) -> float:
        """The work of one scenario."""
        patterns = 2.0 ** groups.count.sum()
        for_halves = _HALF_PATTERN_CYCLES * np.sqrt(patterns)
        return float(_SCENARIO_CYCLES + _PATTERN_CYCLES * patterns + for_halves)

    def setup_cycles(self, groups: Groups) -> float:
        """None to speak of."""
        return 0.0
