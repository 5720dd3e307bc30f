"""What a run of the default method is asked for."""

from concurrent.futures import Executor
from dataclasses import dataclass

_WORK_LIMIT = 1.2e11  # processor cycles: some 25 seconds on two cores
_WORK_LIMIT_PER_CLASS = 2e5  # or, for a very large portfolio, enough for 65,000 passes over it


@dataclass(frozen=True)
class Request:
    """The arguments of `risk`, and the settings of `Adaptive`."""

    alpha: float
    rtol: float
    seed: int
    effort: float
    contributions: bool = False
    executor: Executor | None = None

    def work_limit(self, classes: int) -> float:
        """For a portfolio with that many classes."""
        return self.effort * max(_WORK_LIMIT, _WORK_LIMIT_PER_CLASS * classes)
