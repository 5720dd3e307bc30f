"""The contributions as a task for the refinement. It can add frequencies, scenarios or samples."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from creditwave.adaptive.contributions import shifts
from creditwave.adaptive.contributions.events import Events
from creditwave.adaptive.contributions.progress import Entries, Progress, Standards, assess
from creditwave.adaptive.contributions.resolution import Resolution
from creditwave.adaptive.contributions.samples import Sample
from creditwave.adaptive.importance.pilot import Pilot
from creditwave.adaptive.quadrature.integral import Integral
from creditwave.adaptive.quadrature.rule import Rule
from creditwave.adaptive.refinement.loop import Errors
from creditwave.checks import Array

_ROOM = 0.7  # of the goal: a smaller discretisation error leaves as much again for sampling
_SHIFT_SCENARIOS = 2**14  # what a shifted sample usually needs
_CONVERGENCE = 1.5  # the work grows as this power of the accuracy, between Sobol's 1 and chance's 2
_MOST_SAVED = 32  # times the work of the next doubling; an estimate of more is not to be relied on
_MOST_AT_ONCE = 1 / 4  # of the work limit, for the shifted samples of one step
_URGENT = 1 / 2  # of the worst error: shifts help only if they take all groups with more


@dataclass(frozen=True, eq=False)
class Contributions:
    """The main sample comes first, and the shifted ones after it."""

    standards: Standards
    resolution: Resolution
    pilot: Pilot
    samples: tuple[Sample, ...]
    entries: Entries
    goal: float  # the share of the tolerance that the errors must meet
    planning_work: float = 0.0  # what it took to make the plan

    @property
    def planned_work(self) -> float:
        return self.planning_work + sum(sample.planned_work for sample in self.samples)

    def run(self) -> "Contributions":
        samples = tuple(sample.run() for sample in self.samples)
        return replace(self, samples=samples, planning_work=0.0)

    def estimate(self) -> Progress:
        return assess(self.standards, self.resolution, self.samples, self.entries)

    def errors(self, progress: Progress) -> Errors:
        """In units of the tolerance. All that is not proven to be discretisation may be noise."""
        total = float(progress.worst_total.max())
        worst = progress.worst
        proven = float(worst.proven.max())
        if proven < _ROOM * self.goal:
            return Errors(total, sampling=total, discretisation=0.0)
        return Errors(total, float(worst.sampling.max()), proven)

    def with_finer_frequencies(self, progress: Progress) -> "Contributions | None":
        if (finer := self.resolution.finer()) is None:
            return None
        resolution, work = finer
        samples = tuple(sample.at(resolution) for sample in self.samples)
        return replace(self, resolution=resolution, samples=samples, planning_work=work)

    def with_more_scenarios(self, progress: Progress) -> "Contributions":
        """New samples for the worst groups, if that is cheaper than more of the present ones."""
        errors = progress.worst_total
        lagging = _worst_first(errors, above=self.goal)
        doubled = self._with_doubled_samples(progress, lagging)

        worst = errors[lagging[0]]
        var = self.standards.tolerance.measures.var
        if not shifts.may_gain(self.standards.peaks, var, self.entries.group[lagging[0]]):
            return doubled

        by_group = errors[self.entries.of_group]
        lagging = _worst_first(by_group, above=self.goal)
        urgent = lagging[by_group[lagging] > _URGENT * worst]
        times_the_next_step = min((worst / self.goal) ** _CONVERGENCE / 2, _MOST_SAVED)
        clusters = self._clusters(urgent, lagging, work=times_the_next_step * doubled.planned_work)
        return self._with_shifts(clusters) if clusters else doubled

    def _clusters(self, urgent: Array, lagging: Array, work: float) -> list[shifts.Cluster] | None:
        """Those that would serve all the urgent groups, if they take less than that work."""
        peaks = self.standards.peaks
        var = self.standards.tolerance.measures.var
        leaders = np.array([sample.leader for sample in self.samples[1:]])
        if np.isin(urgent, leaders).any() or not shifts.may_gain(peaks, var, urgent).all():
            return None
        lowest_band, *other_bands = self._integrals_if_shifted()
        work_of_one = _SHIFT_SCENARIOS * lowest_band.cycles
        work_of_one += sum(integral.first_work for integral in other_bands)
        work = min(work, _MOST_AT_ONCE * self.resolution.job.work_limit)
        others = lagging[shifts.may_gain(peaks, var, lagging)]
        return shifts.clusters(peaks, var, urgent, others, most=int(work / work_of_one))

    def _with_shifts(self, clusters: list[shifts.Cluster]) -> "Contributions":
        resolution = self.resolution
        peaks = self.standards.peaks
        samples = list(self.samples)
        for leader, members in clusters:
            job = shifts.job_for(leader, resolution.job, resolution.var, peaks, self.pilot)
            samples.append(Sample.plan(resolution, job, members, leader))
        fitting_one = shifts.fit_scenarios(self.pilot) * self._integrals_if_shifted()[0].cycles
        entries = Entries.of(self.standards.monitoring, samples)
        work = len(clusters) * fitting_one
        return replace(self, samples=tuple(samples), entries=entries, planning_work=work)

    def _integrals_if_shifted(self) -> list[Integral]:
        """Those of any shifted sample, to tell its work. The lowest band gets most scenarios."""
        job = self.resolution.job
        job = replace(job, rule=Rule(self.pilot.modes, job.rule.seed))
        sample = Sample.plan(self.resolution, job, members=np.arange(0), leader=0)
        return list(sample.integrals.values())

    def _with_doubled_samples(self, progress: Progress, lagging: Array) -> "Contributions":
        """For each sample's worst entry, double the band that adds most to its error."""
        samples = list(self.samples)
        _, first = np.unique(self.entries.sample[lagging], return_index=True)
        for entry in lagging[first]:
            position, band = self._noisiest_band(progress, entry)
            samples[position] = samples[position].with_due(band)
        return replace(self, samples=tuple(samples))

    def _noisiest_band(self, progress: Progress, entry: int) -> tuple[int, Hashable]:
        """Its sample's position, and its key. All rates have the main sample's totals."""
        owner = self.entries.sample[entry]
        member = np.searchsorted(self.samples[owner].members, self.entries.group[entry])
        var_rate = progress.rates[owner].var[member]
        is_var = not progress.is_spiky[entry]
        is_var &= progress.errors.var.total[entry] > progress.errors.es.total[entry]

        def event(sums: Array) -> Array:
            events = Events(*np.moveaxis(sums, 1, 0))
            return events.at_var if is_var else events.beyond_var

        gains = {}
        for position in {0, owner}:
            for band, integral in self.samples[position].integrals.items():
                totals, numerators = integral.by_replicate
                residual = event(numerators)[:, member] if position == owner else 0
                if position == 0:
                    residual = residual - var_rate * event(totals)[:, 0]
                gains[position, band] = np.var(residual) / integral.next_work
        return max(gains, key=gains.__getitem__)


def _worst_first(errors: Array, above: float) -> Array:
    """The positions of the errors above a bound."""
    positions = np.flatnonzero(errors > above)
    return positions[np.argsort(-errors[positions], kind="stable")]
