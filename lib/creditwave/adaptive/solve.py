"""The default method from start to end. docs/adaptive.md explains its six steps."""

from collections.abc import Callable
from dataclasses import replace

from creditwave.adaptive.characteristic.windows import plan_characteristic_function
from creditwave.adaptive.contributions.allocation import allocate
from creditwave.adaptive.contributions.rows import with_contributions
from creditwave.adaptive.importance.pilot import run_pilot
from creditwave.adaptive.inversion.filters import Inversion
from creditwave.adaptive.inversion.tail import Tail
from creditwave.adaptive.job import Job
from creditwave.adaptive.quadrature.choice import choose_rule
from creditwave.adaptive.reduction.merging import reduce_portfolio
from creditwave.adaptive.refinement.enumeration import Enumeration, can_enumerate
from creditwave.adaptive.refinement.fourier import Fourier
from creditwave.adaptive.refinement.measuring import Solution, refine_measures, second_look
from creditwave.adaptive.request import Request
from creditwave.adaptive.zero_var import if_defaults_are_too_rare, with_var_of_zero
from creditwave.blocks import Workers
from creditwave.checks import Array
from creditwave.obligors import Obligors
from creditwave.result import Estimate


def solve(obligors: Obligors, request: Request) -> Estimate:
    """VaR, ES and any contributions, for a portfolio in which every loss is uncertain."""
    # Step 1, reduction: identical loans form groups, and groups with one conditional PD a class.
    groups, group_of_row = reduce_portfolio(obligors)
    if not groups.all_fixed and (no_var := if_defaults_are_too_rare(obligors, request, solve)):
        return no_var
    if not can_enumerate(groups):
        groups = groups.in_single_precision()

    # Step 2, importance density: a pilot finds the factors that lead to the tail.
    pilot = run_pilot(groups, request.alpha, request.seed)

    # Step 3, quadrature rule: the points at which the factors are drawn from that density.
    rule = choose_rule(groups, pilot, request.rtol, request.seed)

    with Workers(groups, request.executor) as workers:
        work_limit = request.work_limit(len(groups.classes))
        job = Job(groups, request.alpha, request.rtol, rule, workers, work_limit)
        task: Enumeration | Fourier
        if can_enumerate(groups):
            task = Enumeration.plan(job)
        else:
            # Step 4, characteristic function: its average over the factors, in frequency bands.
            bands = plan_characteristic_function(job, pilot.trial.var)
            # Step 5, inversion: from that average to VaR, ES and their errors.
            task = Fourier(bands, Inversion.of(job, pilot, bands.window))

        # Step 6, refinement: steps 4 and 5 with more scenarios or frequencies, until rtol is met.
        first_solution = refine_measures(task)
        solution = second_look(first_solution)

        estimate = _estimate(first_solution, solution)
        if solution.estimate.high == 0:
            no_var = with_var_of_zero(obligors, request.alpha, estimate.curve)
            estimate = replace(no_var, details=estimate.details)
        elif request.contributions:
            allocation = allocate(job, pilot, solution)
            estimate = with_contributions(estimate, allocation, obligors.largest_loss, group_of_row)
    groups.memo.clear()
    return estimate


def _estimate(first_solution: Solution, solution: Solution) -> Estimate:
    """The tail comes from the first solution, since a second look sees too little of it."""
    measures = solution.estimate.moved_by(solution.task.job.groups.origin)
    task = first_solution.task
    curve: Callable[[Array], Array]
    if isinstance(task, Fourier):
        through_the_var = replace(first_solution.estimate, var=measures.var)
        curve = Tail(task.job, task.bands.window, through_the_var)
        details = {
            "scenarios": task.bands.scenarios,
            "frequencies": task.bands.window.size,
            "solved_losses": curve.solved,
        }
        if not task.bands.window.exact:
            # How far the VaR may lie from that of the smoothed loss
            blur = first_solution.estimate.discretisation_error * measures.var
            details["var_resolution"] = blur + task.bands.window.unit
    else:
        curve = measures.curve
        details = {"scenarios": task.integral.scenarios}
    return Estimate(
        var=measures.var,
        es=measures.es,
        var_error=float(measures.var_error),
        es_error=float(measures.es_error),
        curve=curve,
        details=details,
    )
