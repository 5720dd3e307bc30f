"""The contributions of a few fixed losses, from the probability of every pattern."""

from dataclasses import dataclass, replace

import numpy as np

from creditwave.adaptive.contributions.rates import TOLERANCES, Rates, Watched
from creditwave.adaptive.refinement.enumeration import Enumeration
from creditwave.adaptive.refinement.loop import Errors


@dataclass(frozen=True, eq=False)
class EnumeratedRates:
    """A task for the refinement."""

    enumeration: Enumeration
    var: float

    @property
    def planned_work(self) -> float:
        return self.enumeration.planned_work

    def run(self) -> "EnumeratedRates":
        return replace(self, enumeration=self.enumeration.run())

    def estimate(self) -> Rates:
        integral = self.enumeration.integral
        groups = integral.job.groups
        at_var = np.abs(self.enumeration.atoms - self.var).argmin()
        atom = self.enumeration.atom_of_pattern
        events = np.array([atom == at_var, atom > at_var])
        totals, parts = [], []
        for replicate in integral.by_replicate.probabilities:
            mass = events * replicate
            loans: list = []
            while mass.shape[1] > 1:  # sum out the loans, the last first
                survives, defaults = np.split(mass, 2, axis=1)
                mass = survives + defaults
                loans.insert(0, defaults.sum(axis=1))
            totals.append(mass[:, 0])
            parts.append(np.add.reduceat(loans, np.cumsum(groups.count) - groups.count).T)
        each = np.array(parts) / groups.count
        level = integral.job.tail_probability
        return Rates(
            level, Watched.of(groups), np.array(totals), each, lambda: each.mean(0), 1e-100
        )

    def errors(self, rates: Rates) -> Errors:
        """In units of rtol, since the two measures have tolerances of their own."""
        error = float((rates.worst_noise / TOLERANCES).max())
        return Errors(error, error, 0.0)

    def with_more_scenarios(self, rates: Rates) -> "EnumeratedRates":
        return replace(self, enumeration=self.enumeration.with_more_scenarios(rates))

    def with_finer_frequencies(self, rates: Rates) -> None:
        return None
