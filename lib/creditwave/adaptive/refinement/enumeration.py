"""VaR and ES of a few fixed losses from the probability of every pattern, as a task."""

from dataclasses import dataclass, replace

import numpy as np

from creditwave.adaptive.characteristic.patterns import PatternIntegrand
from creditwave.adaptive.inversion.atoms import DOUBLE_ROUNDING, among_atoms
from creditwave.adaptive.inversion.measures import Measures
from creditwave.adaptive.job import Job
from creditwave.adaptive.quadrature.integral import Integral
from creditwave.adaptive.quadrature.rule import REPLICATES
from creditwave.adaptive.reduction.groups import Groups
from creditwave.adaptive.reduction.merging import FEW_LOANS
from creditwave.adaptive.reduction.patterns import pattern_losses
from creditwave.adaptive.refinement.loop import Errors
from creditwave.checks import Array

_SAME_ATOM = 2e-14  # sums this close, relatively, differ by rounding alone


def can_enumerate(groups: Groups) -> bool:
    """Whether the portfolio has so few attainable losses."""
    return groups.all_fixed and groups.count.sum() <= FEW_LOANS


@dataclass(frozen=True, eq=False)
class Enumeration:
    """It takes the place of steps 4 and 5, and has no frequencies."""

    integral: Integral
    atoms: Array  # the attainable losses, rising
    atom_of_pattern: Array
    is_due: bool = True

    @classmethod
    def plan(cls, job: Job) -> "Enumeration":
        """A first round."""
        losses = pattern_losses(np.repeat(job.groups.loss, job.groups.count))
        order = np.argsort(losses)
        starts_atom = np.r_[True, np.diff(losses[order]) > _SAME_ATOM * losses[order[1:]]]
        atom_of_pattern = np.empty(len(losses), np.int64)
        atom_of_pattern[order] = np.cumsum(starts_atom) - 1
        return cls(
            Integral.plan(job, PatternIntegrand()), losses[order[starts_atom]], atom_of_pattern
        )

    @property
    def job(self) -> Job:
        return self.integral.job

    @property
    def planned_work(self) -> float:
        return self.integral.next_work if self.is_due else 0.0

    def run(self) -> "Enumeration":
        return (
            replace(self, integral=self.integral.doubled(), is_due=False) if self.is_due else self
        )

    def estimate(self) -> Measures:
        tails = np.zeros((REPLICATES, len(self.atoms)))
        for tail, patterns in zip(tails, self.integral.by_replicate.probabilities, strict=True):
            masses = np.bincount(self.atom_of_pattern, patterns)
            tail[:-1] = np.cumsum(masses[:0:-1])[::-1]

        def excess(position: int) -> Array:
            return tails[:, position:-1] @ np.diff(self.atoms[position:])

        return among_atoms(self.job, self.atoms, tails, excess, DOUBLE_ROUNDING)

    def errors(self, measures: Measures) -> Errors:
        return Errors(measures.error, measures.sampling_error, measures.discretisation_error)

    def with_more_scenarios(self, estimate: object) -> "Enumeration":
        return replace(self, is_due=True)

    def with_finer_frequencies(self, estimate: object) -> None:
        return None
