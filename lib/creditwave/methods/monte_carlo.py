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
    r"""Plain simulation, which all three papers take as their benchmark.

    It draws $K$ scenarios with `simulate`. The VaR is the loss of rank $\lceil \alpha K \rceil$,
    counted from the smallest, and

    $$\mathrm{ES} = \mathrm{VaR} + \frac{\sum_j (L^{(j)} - \mathrm{VaR})^+}{K (1 - \alpha)}.$$

    Contributions are the averages that `allocate` describes. Every number comes with a 95%
    interval, whose width falls as $1 / \sqrt K$. The method takes every portfolio and model.

    Parameters
    ----------
    scenarios
        The number $K$. Only $K (1 - \alpha)$ of them fall in the tail.
    seed
        The seed of the scenarios.

    Examples
    --------
    >>> import creditwave as cw
    >>> book = cw.Portfolio([100, 250, 80], pd=0.02)
    >>> method = cw.MonteCarlo(scenarios=100_000)
    >>> result = cw.risk(book, cw.FactorModel.one_factor(0.2), 0.99, method)
    >>> round(result.var), round(result.es, -1)
    (250, 270.0)
    """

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
