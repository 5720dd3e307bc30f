"""Whose defaults the scenarios of the tail are likely to miss.

A safe, highly correlated name defaults only in a bad year of its own factors. If that year matters
little to the portfolio's tail, few scenarios come near it, and the replicates may all agree on a
value that is far too low. So this is judged from the model, before any replicate is run.

A group's *peakedness* is ln(E[p^2] / E[p]^2), for its conditional PD p over the tail's scenarios:
the logarithm of the number of scenarios that do the work of one.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from creditwave.adaptive.importance.mixture import default_directions
from creditwave.adaptive.importance.trials import Trial
from creditwave.adaptive.laws.defaults import CERTAIN, Scenarios
from creditwave.adaptive.reduction.groups import Groups
from creditwave.checks import Array

_TAIL_POINTS = 512
_PEAKED = 3.5  # one scenario in 30; the replicates of a first round then have a few each
_LOWEST_LEVEL = -12.0  # an argument of Phi below this counts as this


@dataclass(frozen=True, eq=False)
class Peaks:
    """Each class's argument of Phi is taken to be normal over the tail's scenarios."""

    groups: Groups
    scenarios: Scenarios  # typical ones of the tail
    tail_mean: Array  # of their points
    probit_pd: Array  # by class: its mean PD in the tail is Phi(probit_pd)
    peakedness: Array  # by group

    @classmethod
    def of(cls, groups: Groups, trial: Trial) -> "Peaks":
        """From the pilot's last trial."""
        points = trial.typical_points(_TAIL_POINTS)
        scenarios = groups.scenarios(points)
        mean, variance = _moments_of_level(groups, scenarios)
        probit_pd = np.maximum(mean / np.sqrt(1 + variance), _LOWEST_LEVEL)
        # Two loans of the class have this correlation in the tail. The formula is the leading term
        # of their joint default probability, over the square of one's.
        correlation = variance / (1 + variance)
        peakedness = _hazard(probit_pd) ** 2 * correlation / (1 + correlation)
        tail_mean = np.average(trial.points, axis=0, weights=trial.tail_weights)
        return cls(groups, scenarios, tail_mean, probit_pd, peakedness[groups.class_of])

    def are_missed(self, index: Array) -> Array:
        """Whether the replicates cannot be trusted with these groups.

        A tail with several modes is far from normal, so the scenarios themselves must agree.
        """
        are_missed = self.peakedness[index] > _PEAKED
        if are_missed.any():
            p = self.groups.take(index[are_missed]).conditional_pd(self.scenarios) + 1e-100
            are_missed[are_missed] = np.log((p**2).mean(axis=1) / p.mean(axis=1) ** 2) > _PEAKED - 1
        return are_missed

    def pd_in_tail(self, index: Array) -> Array:
        """Roughly, and leaving aside that a default itself adds to the loss."""
        return special.ndtr(self.probit_pd[self.groups.class_of[index]].astype(float))

    def default_shifts(self, index: Array) -> Array:
        """How far a default in each of these groups moves the mean point, as (groups, axes)."""
        directions = default_directions(self.groups.take(index).with_a_class_each())
        spread = np.sqrt(1 + np.einsum("nd,nd->n", directions, directions))
        return directions * (_hazard(self.probit_pd[self.groups.class_of[index]]) / spread)[:, None]


def _moments_of_level(groups: Groups, scenarios: Scenarios) -> tuple[Array, Array]:
    """The mean and variance of each class's threshold S + loadings . f."""
    loadings = groups.classes.loadings
    threshold = groups.classes.threshold
    is_certain = threshold > CERTAIN / 2
    threshold = np.where(is_certain, 0, threshold)
    both = np.vstack([scenarios.scale, scenarios.factors])
    mean = both.mean(axis=1).astype(np.float32)
    covariance = np.cov(both).astype(np.float32)
    of_factors, with_scale = loadings.times(np.column_stack([mean[1:], covariance[1:, 0]])).T
    variance = loadings.variances(covariance[1:, 1:])
    variance += threshold * (threshold * covariance[0, 0] + 2 * with_scale)
    mean_level = np.where(is_certain, -_LOWEST_LEVEL, threshold * mean[0] + of_factors)
    return mean_level, np.maximum(variance, 0)


def _hazard(probit_pd: Array) -> Array:
    """About phi / Phi: the mean depth of a standard normal that is below this value (Birnbaum)."""
    return (np.sqrt(4 + probit_pd**2) - probit_pd) / 2
