"""From VaR and ES to every group's contributions and their errors."""

from dataclasses import replace
from typing import cast

import numpy as np

from creditwave.adaptive.contributions.adding_up import Allocation, adding_up, beside_a_var_of_zero
from creditwave.adaptive.contributions.enumerated import EnumeratedResolution
from creditwave.adaptive.contributions.events import ByMeasure, Events, rates
from creditwave.adaptive.contributions.fourier import FourierResolution
from creditwave.adaptive.contributions.monitoring import Monitoring
from creditwave.adaptive.contributions.numerators import NumeratorIntegrand
from creditwave.adaptive.contributions.peaks import Peaks
from creditwave.adaptive.contributions.progress import Entries, Progress, Standards
from creditwave.adaptive.contributions.resolution import Resolution
from creditwave.adaptive.contributions.samples import Sample
from creditwave.adaptive.contributions.task import Contributions
from creditwave.adaptive.contributions.tolerance import Tolerance
from creditwave.adaptive.importance.pilot import Pilot
from creditwave.adaptive.job import Job
from creditwave.adaptive.refinement.enumeration import Enumeration
from creditwave.adaptive.refinement.loop import Refined, refine
from creditwave.adaptive.refinement.measuring import Solution
from creditwave.checks import Array

# Shares of the tolerance that the refinement aims at. The first leaves room for what making the
# contributions add up usually does to them; the others are tried if that was more.
_GOALS = (0.95, 0.7, 0.5)


def allocate(job: Job, pilot: Pilot, solution: Solution) -> Allocation:
    """Steps 3 to 6 once more, for the numerators, with a work limit of their own.

    So asking for contributions leaves VaR and ES as they are.
    """
    groups = job.groups
    measures = solution.estimate.moved_by(solution.task.job.groups.origin)
    tolerance = Tolerance(groups, ByMeasure(measures.var, measures.es), job.rtol)
    if measures.var == 0:
        return beside_a_var_of_zero(tolerance, measures)

    # Judge whose defaults are hard to sample, and choose whose errors are estimated.
    peaks = Peaks.of(groups, pilot.trial)
    monitoring = Monitoring.of(groups, peaks.peakedness)
    standards = Standards(tolerance, peaks, monitoring, peaks.are_missed(monitoring.index))

    # Average the numerators over the scenarios that gave the VaR, and over more where needed.
    resolution = _resolution(solution)
    main = Sample.plan(resolution, resolution.job, monitoring.index, leader=None)
    entries = Entries.of(monitoring, [main])
    task = Contributions(standards, resolution, pilot, (main,), entries, _GOALS[0])
    work_left = job.work_limit
    for goal in _GOALS:
        task = replace(task, goal=goal)
        refined: Refined[Contributions, Progress] = refine(task, goal, work_left)
        task = refined.task
        progress = refined.estimate
        work_left -= refined.work

        allocation = adding_up(_rates_of_all_groups(task, progress), progress, tolerance, measures)
        is_out_of_work = task.errors(progress).total > goal
        if is_out_of_work or allocation.in_tolerances.max() <= 1:
            break
    return allocation


def _resolution(solution: Solution) -> Resolution:
    if isinstance(solution.task, Enumeration):
        return EnumeratedResolution(solution.task, solution.estimate)
    return FourierResolution.of(solution.task, solution.estimate)


def _rates_of_all_groups(task: Contributions, progress: Progress) -> ByMeasure[Array]:
    """Each from the sample that serves it. The groups that are not monitored take one more pass."""
    main = task.samples[0]
    groups = main.job.groups
    of_all = ByMeasure(np.empty(len(groups)), np.empty(len(groups)))
    if len(main.members) < len(groups):
        numerators = sum(
            cast(NumeratorIntegrand, integral.integrand).of_all_groups(groups, integral.pooled)
            for integral in main.integrals.values()
        )
        totals = Events(*main.sums.totals.mean(axis=0))
        of_all = rates(totals, Events(*cast(Array, numerators)), main.job.tail_probability)
    for sample, of_members in zip(task.samples, progress.rates, strict=True):
        of_all.var[sample.members] = of_members.var
        of_all.es[sample.members] = of_members.es
    return ByMeasure(of_all.var.clip(0, 1), of_all.es.clip(0, 1))
