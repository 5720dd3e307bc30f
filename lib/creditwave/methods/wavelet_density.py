"""The method of Leitao and Ortiz-Gracia."""

from concurrent.futures import Executor
from dataclasses import dataclass

from creditwave.allocation.bases import Haar, named_basis
from creditwave.allocation.density import wavelet_estimate
from creditwave.allocation.scale import MAX_SCALE, checked_margin
from creditwave.checks import MAX_SCENARIOS, random_seed, whole
from creditwave.obligors import Obligors
from creditwave.result import Estimate
from creditwave.simulation.sample import Sample


@dataclass(frozen=True)
class WaveletDensity:
    r"""Simulate, estimate the loss density with wavelets, and differentiate it in the exposures.

    This is the method of Leitao and Ortiz-Gracia (section 3, Algorithm 2). The simulated losses are
    mapped from an interval $[A, B]$ to values $U^{(j)}$ in $[0, 1]$. The density is then estimated
    as (section 3.2, equations 14 and 15)

    $$f(x) \approx \sum_k c_{m,k}\,\phi_{m,k}\Big(\frac{x - A}{B - A}\Big),$$

    $$c_{m,k} = \frac{\sum_j \phi_{m,k}(U^{(j)})}{(B - A) K}.$$

    `wavelet_estimate` takes VaR, ES and contributions from it. The method gives no errors. It warns
    if its results lie far from the sample's own VaR and ES.

    Parameters
    ----------
    basis
        The scaling function $\phi$: "shannon" or "haar".
    scenarios
        The number $K$ of simulated losses.
    scale
        The scale $m$, which gives $2^m$ terms. None chooses it by the paper's Algorithm 1.
    seed
        The seed of the scenarios.
    steepness
        The width $\delta$, in bins, over which the Haar function's jumps are smoothed so that it
        has a derivative. It is the paper's $s$.
    margin
        The share of the sample's range by which $[A, B]$ is widened on each side. The paper
        mentions none, but its numbers are reproduced with 0.1, which is also more accurate.

    Examples
    --------
    >>> import creditwave as cw
    >>> book = cw.Portfolio(1000, pd=0.05, count=1000)
    >>> method = cw.WaveletDensity(scenarios=50_000, scale=6, margin=0.1)
    >>> result = cw.risk(book, cw.FactorModel.one_factor(0.1), 0.99, method)
    >>> round(result.var, -1), round(result.es, -1)
    (170.0, 200.0)
    """

    basis: str = "shannon"
    scenarios: int = 10**5
    scale: int | None = None
    seed: int = 0
    steepness: float = Haar.steepness
    margin: float = 0.0

    def __post_init__(self) -> None:
        named_basis(self.basis, self.steepness)
        whole("scenarios", self.scenarios, 2, MAX_SCENARIOS)
        if self.scale is not None:
            whole("scale", self.scale, 1, MAX_SCALE)
        random_seed(self.seed)
        checked_margin(self.margin)

    def _estimate(
        self, obligors: Obligors, alpha: float, contributions: bool, executor: Executor | None
    ) -> Estimate:
        sample = Sample(obligors, self.scenarios, self.seed, executor)
        return wavelet_estimate(
            sample.losses,
            alpha,
            sample.loss_sums if contributions else None,
            self.basis,
            self.scale,
            self.steepness,
            self.margin,
        )
