"""A set of scenarios, and the sums that it gives for the groups that it serves."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from creditwave.adaptive.contributions.events import EventSums
from creditwave.adaptive.contributions.resolution import Resolution
from creditwave.adaptive.job import Job
from creditwave.adaptive.quadrature.integral import Integral
from creditwave.checks import Array


@dataclass(frozen=True, eq=False)
class Sample:
    """It has an integral for each frequency band. `due` holds the keys of those to double."""

    job: Job
    members: Array  # the groups that get their numerators by replicate
    leader: int | None  # the group toward whose default it is shifted; None for the main sample
    integrals: Mapping[Hashable, Integral]
    due: frozenset[Hashable]

    @classmethod
    def plan(cls, resolution: Resolution, job: Job, members: Array, leader: int | None) -> "Sample":
        """A first round."""
        return cls(job, members, leader, integrals={}, due=frozenset()).at(resolution)

    def at(self, resolution: Resolution) -> "Sample":
        """With a first round of the bands that are new at this resolution."""
        integrands = resolution.integrands(self.job, self.members, for_all=self.leader is None)
        integrals = {
            band: self.integrals.get(band) or Integral.plan(self.job, integrand)
            for band, integrand in integrands.items()
        }
        due = frozenset(band for band, integral in integrals.items() if not integral.scenarios)
        return replace(self, integrals=integrals, due=due)

    def with_due(self, band: Hashable) -> "Sample":
        """With a plan to double that band too."""
        return replace(self, due=self.due | {band})

    @property
    def planned_work(self) -> float:
        """The work of `run`."""
        return sum(each.next_work for band, each in self.integrals.items() if band in self.due)

    def run(self) -> "Sample":
        """After the planned work."""
        integrals = {
            band: integral.doubled() if band in self.due else integral
            for band, integral in self.integrals.items()
        }
        return replace(self, integrals=integrals, due=frozenset())

    @property
    def sums(self) -> EventSums:
        """Over all bands, with the replicates on a first axis."""
        by_band = (integral.by_replicate for integral in self.integrals.values())
        return EventSums(*(np.sum(parts, axis=0) for parts in zip(*by_band, strict=True)))

    @property
    def scenarios(self) -> int:
        """Those of the busiest band."""
        return max(integral.scenarios for integral in self.integrals.values())
