"""The default method from start to end. docs/adaptive.md explains its six steps."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from creditwave.adaptive.characteristic.windows import plan_characteristic_function
from creditwave.adaptive.contributions.allocation import with_contributions
from creditwave.adaptive.importance.pilot import run_pilot
from creditwave.adaptive.inversion.atoms import DOUBLE_ROUNDING
from creditwave.adaptive.inversion.filters import Inversion
from creditwave.adaptive.inversion.measures import Measures
from creditwave.adaptive.inversion.tail import Tail
from creditwave.adaptive.job import Job
from creditwave.adaptive.quadrature.choice import choose_rule
from creditwave.adaptive.reduction.groups import Groups
from creditwave.adaptive.reduction.merging import reduce_portfolio
from creditwave.adaptive.refinement.enumeration import Enumeration, can_enumerate
from creditwave.adaptive.refinement.fourier import Fourier
from creditwave.adaptive.refinement.loop import Refined
from creditwave.adaptive.refinement.measuring import refine_measures
from creditwave.blocks import Workers, one_blas_thread
from creditwave.checks import Array
from creditwave.obligors import Obligors
from creditwave.result import Curve, Estimate

_WORK_LIMIT = 1.2e11  # cycles: some 25 seconds on two cores
_WORK_LIMIT_PER_CLASS = 2e5  # or, for a very large portfolio, enough for 65,000 passes over it
_ROUGH_RTOL = 0.01  # of runs that only serve another one
_NEVER = 1e-9  # a loss that is rarer than this gets no more than a sketch of its tail


@dataclass(frozen=True)
class Request:
    """What a run is asked for."""

    alpha: float
    rtol: float
    seed: int
    effort: float
    contributions: bool = False
    executor: Executor | None = None


def solve(obligors: Obligors, request: Request) -> Estimate:
    """VaR, ES and any contributions, for a portfolio in which every loss is uncertain."""
    # Step 1, reduction: identical loans form groups, and groups with one conditional PD a class.
    groups, group_of_row = reduce_portfolio(obligors)
    if curve := _tail_if_var_is_zero(obligors, groups, request):
        return with_var_of_zero(obligors, request.alpha, curve)
    if not can_enumerate(groups):
        groups = groups.in_single_precision()

    # Step 2, importance density: a pilot finds the factors that lead to the tail.
    pilot = run_pilot(groups, request.alpha, request.seed)

    # Step 3, quadrature rule: the points at which the factors are drawn from that density.
    rule = choose_rule(groups, pilot, request.rtol, request.seed)

    with Workers(groups, request.executor) as workers:
        job = Job(groups, request.alpha, request.rtol, rule, workers, _work_limit(groups, request))
        task: Enumeration | Fourier
        if can_enumerate(groups):
            task = Enumeration.plan(job)
        else:
            # Step 4, characteristic function: its average over the factors, in frequency bands.
            bands = plan_characteristic_function(job, pilot.trial.var)
            # Step 5, inversion: from that average to VaR, ES and their errors.
            task = Fourier(bands, Inversion.of(job, pilot, bands.window))

        # Step 6, refinement: steps 4 and 5 with more scenarios or frequencies, until rtol is met.
        refined = refine_measures(job, task)

        estimate = _estimate(job, refined)
        if refined.estimate.high == 0:
            estimate = with_var_of_zero(obligors, request.alpha, estimate.curve, estimate.details)
        elif request.contributions:
            estimate = with_contributions(estimate, obligors, group_of_row, job, pilot, refined)
    groups.memo.clear()
    return estimate


def with_var_of_zero(
    obligors: Obligors, alpha: float, curve: Callable[[Array], Array], details: Any = None
) -> Estimate:
    """The whole expected loss then lies in the tail, so nothing has an error."""
    es_contributions = obligors.loss * obligors.pd / (1 - alpha)
    return Estimate(
        var=0.0,
        es=float(es_contributions.sum()),
        var_error=0.0,
        es_error=0.0,
        curve=curve,
        var_contributions=np.zeros(len(obligors)),
        es_contributions=es_contributions,
        details=details or {},
    )


def _work_limit(groups: Groups, request: Request) -> float:
    return request.effort * max(_WORK_LIMIT, _WORK_LIMIT_PER_CLASS * len(groups.classes))


def _estimate(job: Job, refined: Refined[Measures]) -> Estimate:
    measures = refined.estimate
    task = refined.task
    curve: Callable[[Array], Array]
    if isinstance(task, Fourier):
        curve = Tail(job, task.bands.window, measures)
        details = {
            "scenarios": task.bands.scenarios,
            "frequencies": task.bands.window.size,
            "solved_losses": curve.solved,
        }
    else:
        assert isinstance(task, Enumeration)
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


def _tail_if_var_is_zero(
    obligors: Obligors, groups: Groups, request: Request
) -> Callable[[Array], Array] | None:
    """A random loss can be as small as one likes, so only the defaults tell a VaR of 0."""
    if groups.all_fixed or groups.pd.max() > 1 - request.alpha + DOUBLE_ROUNDING:
        return None
    rough = replace(request, rtol=_ROUGH_RTOL, contributions=False)
    defaults = solve(obligors.counting_defaults(), rough)
    if defaults.var or defaults.var_error:
        return None
    any_default = min(defaults.tail(0), groups.pd @ groups.count)
    if any_default < _NEVER:
        return Curve(np.array([0, groups.total]), np.array([any_default, 0]), steps=False)
    return _LaterTail(obligors, replace(rough, alpha=1 - any_default / 2, executor=None))


@dataclass(frozen=True)
class _LaterTail:
    """The tail of a run that is made when it is first asked for."""

    obligors: Obligors
    request: Request

    @cached_property
    def _curve(self) -> Callable[[Array], Array]:
        with one_blas_thread():
            return solve(self.obligors, self.request).curve

    def __call__(self, x: Array) -> Array:
        return self._curve(x)
