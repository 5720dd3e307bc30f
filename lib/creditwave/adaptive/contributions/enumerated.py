"""The events L = VaR and L > VaR as sets of patterns, for a few loans with fixed LGDs."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from creditwave.adaptive.characteristic.patterns import PatternIntegrand
from creditwave.adaptive.contributions.events import Events, EventSums
from creditwave.adaptive.inversion.measures import Measures
from creditwave.adaptive.job import Job
from creditwave.adaptive.quadrature.integral import Integrand, Sums
from creditwave.adaptive.reduction.groups import Groups
from creditwave.adaptive.refinement.enumeration import Enumeration
from creditwave.checks import Array


@dataclass(frozen=True, eq=False)
class EnumeratedResolution:
    """A `Resolution` that tells all losses apart. The coarse event has every candidate VaR."""

    task: Enumeration
    measures: Measures

    @property
    def job(self) -> Job:
        return self.task.job

    @property
    def var(self) -> float:
        return self.measures.var

    def integrands(self, job: Job, members: Array, for_all: bool) -> dict[Hashable, Integrand]:
        losses = [self.measures.low, self.var, self.measures.high]
        low, at_var, high = (np.abs(self.task.atoms - loss).argmin() for loss in losses)
        atom = self.task.atom_of_pattern
        at_a_candidate = (low <= atom) & (atom <= high)
        no_ripple = np.zeros(len(atom), bool)
        events = Events(atom == at_var, atom > at_var, at_a_candidate, atom > high, no_ripple)
        return {"patterns": _PatternNumerators(np.array(events), members)}

    def blurred_mass(self, at_var: Array, coarsely_at_var: Array) -> Array:
        return 0 * at_var

    def is_blurred(self, members: Array) -> Array:
        return np.zeros(len(members), bool)

    def finer_may_help(self) -> bool:
        return False

    def finer(self) -> None:
        return None


@dataclass(frozen=True, eq=False)
class _PatternNumerators(PatternIntegrand):
    events: Array  # (events, patterns): which patterns belong to each
    members: Array

    def __call__(self, groups: Groups, points: Array, weights: Array) -> Sums:
        probabilities = super().__call__(groups, points, weights).by_replicate.probabilities
        sums = [self._of_replicate(groups, each) for each in probabilities]
        return Sums(EventSums(*map(np.array, zip(*sums, strict=True))))

    def _of_replicate(self, groups: Groups, probabilities: Array) -> EventSums:
        masses = self.events * probabilities
        by_loan = []
        while masses.shape[1] > 1:  # sum out the loans, the last first
            survives, defaults = np.split(masses, 2, axis=1)
            by_loan.append(defaults.sum(axis=1))
            masses = survives + defaults
        first_loans = np.cumsum(groups.count) - groups.count
        numerators = np.add.reduceat(by_loan[::-1], first_loans).T / groups.count
        return EventSums(masses, numerators[:, self.members])
