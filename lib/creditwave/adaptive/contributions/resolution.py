"""How finely the events L = VaR and L > VaR are told apart from their surroundings."""

from collections.abc import Hashable
from typing import Protocol

from creditwave.adaptive.job import Job
from creditwave.adaptive.quadrature.integral import Integrand
from creditwave.checks import Array


class Resolution(Protocol):
    """A window and its filter, or the listed patterns of a few loans."""

    @property
    def job(self) -> Job:
        """The job that found the VaR."""

    @property
    def var(self) -> float:
        """Where the events lie, measured from the groups' origin."""

    def integrands(self, job: Job, members: Array, for_all: bool) -> dict[Hashable, Integrand]:
        """Integrands of `EventSums` that add up to the events, for a job that has its own rule.

        An integrand that a finer resolution has too has the same key there.
        """

    def blurred_mass(self, at_var: Array, coarsely_at_var: Array) -> Array:
        """The probability in a spike at the VaR that is too narrow to be seen, from two totals."""

    def is_blurred(self, members: Array) -> Array:
        """Whether each of these groups' defaults could decide where in such a spike a loss lies."""

    def finer_may_help(self) -> bool:
        """Whether VaR contributions that depend on the resolution may settle at a finer one."""

    def finer(self) -> "tuple[Resolution, float] | None":
        """The next resolution, if there is one, and the work that it took to find the VaR there."""
