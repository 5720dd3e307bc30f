"""What the steps of one run share."""

from dataclasses import dataclass

from creditwave.adaptive.quadrature.rule import Rule
from creditwave.adaptive.reduction.groups import Groups
from creditwave.blocks import Workers


@dataclass(frozen=True, eq=False)
class Job:
    """Work is counted in rough processor cycles, and never timed, so that results repeat."""

    groups: Groups
    alpha: float
    rtol: float
    rule: Rule
    workers: Workers  # they hold `groups`
    work_limit: float  # for VaR and ES; the contributions may take as much again

    @property
    def tail_probability(self) -> float:
        """1 - alpha."""
        return 1 - self.alpha
