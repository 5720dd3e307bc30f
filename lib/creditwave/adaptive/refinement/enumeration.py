"""Books of a few fixed losses: steps 4 and 5 give way to the probability of every pattern."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from creditwave.adaptive.contributions.rates import TOLERANCES, Rates, Watched
from creditwave.adaptive.inversion.atoms import EXACT, among_atoms
from creditwave.adaptive.inversion.measures import Measures
from creditwave.adaptive.quadrature.integral import REPLICATES, Integral, Job, Sums
from creditwave.adaptive.reduction.groups import Groups
from creditwave.adaptive.refinement.loop import Errors
from creditwave.checks import Array

T = TypeVar("T")

MOST_LOANS = 20  # a million patterns
_SCENARIO, _PATTERN, _HALF_PATTERN = 1000, 1 / 8, 30  # processor cycles, roughly
_SAME_ATOM = 2e-14  # sums this close, relatively, differ by rounding alone
_VANISHED = 1e-25  # smaller PDs become 0, since their products would be subnormal, and slow


class Patterns:
    """The integrand. Bit n of a pattern's index says whether loan n defaults."""

    def __call__(self, groups: Groups, points: Array, weights: Array) -> Sums:
        p = groups.conditional_pd(groups.factors(points))[np.repeat(groups.kind, groups.count)]
        p[p < _VANISHED] = 0
        low, high = map(_joint, np.split(p, [len(p) // 2]))  # two halves make one matrix product
        return Sums([((high * weights) @ low.T).ravel()])

    def cost(self, groups: Groups) -> float:
        """Roughly the processor cycles per scenario."""
        patterns = 2.0 ** groups.count.sum()
        return float(_SCENARIO + _PATTERN * patterns + _HALF_PATTERN * np.sqrt(patterns))

    def setup_cost(self, groups: Groups) -> float:
        """None to speak of."""
        return 0.0


def _joint(p: Array) -> Array:
    joint = np.ones((1, p.shape[1]))
    for loan in p:
        joint = np.vstack([joint * (1 - loan), joint * loan])
    return joint


@dataclass(eq=False)
class _Enumerated(Generic[T]):
    """A task on the patterns' probabilities, which has no frequencies to add."""

    job: Job
    integral: Integral
    next_work: float

    def _probabilities(self) -> Array:
        if self.next_work:
            self.integral.double()
        self.next_work = 0
        return self.integral.means[0]

    def can_add_frequencies(self, found: T) -> bool:
        return False

    def add_frequencies(self) -> None:
        raise NotImplementedError

    def add_scenarios(self, found: T) -> None:
        self.next_work = self.integral.next_work


class Enumeration(_Enumerated[Measures]):
    """VaR and ES among the attainable losses."""

    def __init__(self, job: Job) -> None:
        integral, totals = Integral(job, Patterns()), np.zeros(1)
        super().__init__(job, integral, integral.next_work)
        for loss in np.repeat(job.groups.loss, job.groups.count):
            totals = np.r_[totals, totals + loss]
        order = np.argsort(totals)
        first = np.r_[True, np.diff(totals[order]) > _SAME_ATOM * totals[order[1:]]]
        self.atoms, self.atom = totals[order[first]], np.empty(len(totals), np.int64)
        self.atom[order] = np.cumsum(first) - 1

    def estimate(self) -> Measures:
        tails = np.zeros((REPLICATES, len(self.atoms)))
        for tail, replicate in zip(tails, self._probabilities(), strict=True):
            tail[:-1] = np.cumsum(np.bincount(self.atom, replicate)[:0:-1])[::-1]

        def excess(at: int) -> Array:
            return tails[:, at:-1] @ np.diff(self.atoms[at:])

        return among_atoms(self.job, self.atoms, tails, excess, EXACT)

    def errors(self, found: Measures) -> Errors:
        return found.errors


class EnumeratedRates(_Enumerated[Rates]):
    """The contributions, with the atom at the VaR shared as ES shares it."""

    def __init__(self, enumeration: Enumeration, var: float) -> None:
        super().__init__(enumeration.job, enumeration.integral, 0)
        at = np.abs(enumeration.atoms - var).argmin()
        self.events = np.array([enumeration.atom == at, enumeration.atom > at])

    def estimate(self) -> Rates:
        groups, totals, parts = self.job.groups, [], []
        for replicate in self._probabilities():
            mass, loans = self.events * replicate, list[Array]()
            while mass.shape[1] > 1:  # sum out the loans, the last first
                survives, defaults = np.split(mass, 2, axis=1)
                mass, loans = survives + defaults, [defaults.sum(axis=1), *loans]
            totals.append(mass[:, 0])
            parts.append(np.add.reduceat(loans, np.cumsum(groups.count) - groups.count).T)
        each, level = np.array(parts) / groups.count, 1 - self.job.alpha
        return Rates(
            level, Watched.of(groups), np.array(totals), each, lambda: each.mean(0), 1e-100
        )

    def errors(self, found: Rates) -> Errors:
        """In units of rtol, since the two measures have tolerances of their own."""
        error = float((found.worst_noise / TOLERANCES).max())
        return Errors(error, error, 0.0)
