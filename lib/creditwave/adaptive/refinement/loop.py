"""Step 6, refinement: add frequencies or scenarios, whichever error is the larger."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

from creditwave.adaptive.quadrature.integral import Job

T = TypeVar("T")

_ROOM = 0.6  # of the tolerance: a larger discretisation error leaves too little for sampling
_MINOR = 1 / 4  # an error below this share of the other is not worth work yet


class Errors(NamedTuple):
    """An estimate's relative error, and the two that make it up."""

    total: float
    sampling: float
    discretisation: float


class Task(Protocol[T]):
    """Something that can be estimated ever more closely. `add_...` plans what `estimate` runs."""

    def estimate(self) -> T: ...

    def errors(self, found: T) -> Errors: ...

    def can_add_frequencies(self, found: T) -> bool: ...

    def add_frequencies(self) -> None: ...

    def add_scenarios(self, found: T) -> None: ...

    @property
    def next_work(self) -> float: ...


def refine(
    task: Task[T],
    job: Job,
    tolerance: float,
    share: float = 1.0,
    done: Callable[[T], bool] = lambda _: True,
) -> T:
    """An estimate within `tolerance` that is `done`; or the best for a share of the limit."""
    best = None
    while True:
        found = task.estimate()
        total, sampling, discretisation = task.errors(found)
        if total <= tolerance and done(found):
            return found
        if best is None or total <= task.errors(best).total:
            best = found

        if discretisation <= min(sampling, max(_ROOM * tolerance, _MINOR * sampling)):
            task.add_scenarios(found)
        elif task.can_add_frequencies(found):
            task.add_frequencies()
        elif sampling > max(tolerance, _MINOR * discretisation):
            task.add_scenarios(found)
        else:
            return best
        if not job.affords(task.next_work, share):
            return best
