"""Plain simulation, the benchmark of all three papers."""

from concurrent.futures import Executor
from dataclasses import dataclass

from creditwave.allocation.averages import average_estimate
from creditwave.checks import MAX_SCENARIOS, Array, random_seed, whole
from creditwave.obligors import Obligors
from creditwave.result import Estimate
from creditwave.simulation.empirical import bound_unseen_tail, summarise, warn_if_too_few
from creditwave.simulation.limits import Limits
from creditwave.simulation.sample import Sample


@dataclass(frozen=True)
class MonteCarlo:
    """The VaR and ES of a simulated sample, with 95% intervals; contributions as in `allocate`."""

    scenarios: int = 10**6
    seed: int = 0

    def __post_init__(self) -> None:
        whole("scenarios", self.scenarios, 1, MAX_SCENARIOS)
        random_seed(self.seed)

    def _estimate(
        self, obligors: Obligors, alpha: float, contributions: bool, executor: Executor | None
    ) -> Estimate:
        warn_if_too_few(int(self.scenarios), alpha, stacklevel=4)
        sample = Sample(obligors, self.scenarios, self.seed, executor)
        largest = obligors.largest_loss[obligors.pd > 0].sum()
        limits = Limits.of(obligors)

        def sums(rows: Array, weights: Array, power: int) -> Array:
            return sample.loss_sums(weights, rows, power)

        if contributions:
            estimate = average_estimate(sample.losses, alpha, sums, limits, largest)
        else:
            estimate = summarise(sample.losses, alpha, largest)
        return bound_unseen_tail(
            estimate,
            sample.losses,
            alpha,
            lowest=limits.lowest.sum(),
            largest=largest,
            expected=limits.expected.sum(),
            stacklevel=4,
        )
