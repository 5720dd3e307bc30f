"""The loop that adds frequencies or scenarios, whichever error is the larger.

It is the only place where work is counted. A task is a value: to plan or to run it gives
a new one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

T = TypeVar("T")
AnyTask = TypeVar("AnyTask", bound="Task")

_ROOM = 0.6  # of the tolerance: a larger discretisation error leaves too little for sampling
_LAST_ROOM = 0.9  # the same, once it can be made no smaller
_MINOR = 1 / 4  # an error below this share of the other is not worth work yet


class Errors(NamedTuple):
    """An estimate's relative error, and the two that make it up."""

    total: float
    sampling: float
    discretisation: float


class Task(Protocol[T]):
    """Something that can be estimated ever more closely."""

    @property
    def planned_work(self) -> float:
        """The work of `run`."""

    def run(self) -> Self:
        """The task after its planned work."""

    def estimate(self) -> T:
        """From the work done so far."""

    def errors(self, estimate: T) -> Errors:
        """Those of its estimate."""

    def with_more_scenarios(self, estimate: T) -> Self:
        """The task with a plan to reduce the sampling error."""

    def with_finer_frequencies(self, estimate: T) -> Self | None:
        """The task with a plan to reduce the discretisation error, if there is a way."""


@dataclass(frozen=True)
class Refined(Generic[AnyTask, T]):
    """An estimate, the task as far as it has run, and the work that this took."""

    estimate: T
    task: AnyTask
    work: float


def refine(
    task: AnyTask, tolerance: float, work_limit: float, is_done: Callable[[T], bool] | None = None
) -> Refined[AnyTask, T]:
    """Run until the error is within `tolerance` and the estimate `is_done`, or the work runs out.

    The work that is planned already is always done. The last estimate is the one that counts, even
    if an earlier one claimed a smaller error: that round may simply not have met a rare event yet.
    """
    work = 0.0
    while True:
        work += task.planned_work
        task = task.run()
        estimate = task.estimate()
        errors = task.errors(estimate)
        if errors.total <= tolerance and (is_done is None or is_done(estimate)):
            return Refined(estimate, task, work)
        planned = _next_step(task, estimate, errors, tolerance)
        if planned is None or work + planned.planned_work > work_limit:
            return Refined(estimate, task, work)
        task = planned


def _next_step(task: AnyTask, estimate: object, errors: Errors, tolerance: float) -> AnyTask | None:
    """The task with a plan for its larger error, or None if nothing would help."""
    _, sampling, discretisation = errors
    if discretisation <= min(sampling, max(_ROOM * tolerance, _MINOR * sampling)):
        return task.with_more_scenarios(estimate)
    if finer := task.with_finer_frequencies(estimate):
        return finer
    is_within_reach = discretisation < _LAST_ROOM * tolerance
    if is_within_reach or sampling > max(tolerance, _MINOR * discretisation):
        return task.with_more_scenarios(estimate)
    return None
