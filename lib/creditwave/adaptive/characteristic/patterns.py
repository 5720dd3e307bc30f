"""The probability of every pattern of defaults among a few loans with fixed LGDs.

Bit n of a pattern's index says whether loan n defaults. A group's loans are consecutive.
"""

from typing import NamedTuple

import numpy as np

from creditwave.adaptive.quadrature.integral import Sums
from creditwave.adaptive.reduction.groups import Groups
from creditwave.checks import Array

# Processor cycles, roughly.
_SCENARIO_CYCLES = 1000
_PATTERN_CYCLES = 1 / 8
_HALF_PATTERN_CYCLES = 30  # for a pattern of half the loans
_VANISHED = 1e-25  # smaller PDs become 0, since their products would be subnormal, and slow


class PatternSums(NamedTuple):
    """What `PatternIntegrand` sums."""

    probabilities: Array


class PatternIntegrand:
    """An `Integrand`, which takes the place of the characteristic function."""

    def __call__(self, groups: Groups, points: Array, weights: Array) -> Sums:
        p = np.repeat(groups.conditional_pd(groups.scenarios(points)), groups.count, axis=0)
        p[p < _VANISHED] = 0
        # Given the factors the two halves are independent, so one matrix product joins them.
        first_half = pattern_probabilities(p[: len(p) // 2])
        second_half = pattern_probabilities(p[len(p) // 2 :])
        return Sums(PatternSums(((second_half * weights) @ first_half.T).ravel()))

    def cycles(self, groups: Groups) -> float:
        """The work of one scenario."""
        patterns = 2.0 ** groups.count.sum()
        for_halves = _HALF_PATTERN_CYCLES * np.sqrt(patterns)
        return float(_SCENARIO_CYCLES + _PATTERN_CYCLES * patterns + for_halves)

    def setup_cycles(self, groups: Groups) -> float:
        """None to speak of."""
        return 0.0


def pattern_probabilities(p: Array) -> Array:
    """From conditional PDs as (loans, scenarios) to (patterns, scenarios)."""
    probabilities = np.ones((1, p.shape[1]))
    for default in p:
        probabilities = np.vstack([probabilities * (1 - default), probabilities * default])
    return probabilities


def pattern_losses(loan_losses: Array) -> Array:
    """What each pattern loses."""
    losses = np.zeros(1)
    for loss in loan_losses:
        losses = np.r_[losses, losses + loss]
    return losses
