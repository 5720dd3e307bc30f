"""The draws for the joint tests of Leitao and Ortiz-Gracia's Tables 1 and 5.

The notebooks and the benchmark that calibrates the tests share them.
"""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
from scipy import special

from creditwave import papers
from creditwave.allocation.scale import interval
from creditwave.checks import Array
from creditwave.transforms.rules import normal_rule

FINEST_SCALE = 8  # of Table 1
DECIMALS = 4  # of its values
_BINS = 8192  # 32 to a wavelet at the finest scale; a test bounds what that changes
_NODES = 24  # for the factor, on which the PDs depend only weakly

# The rows of Table 5 whose smallest errors are sampling noise. With the widest window and a million
# scenarios or more they are its bias, which each value's own interval tests sharply.
NOISY_ROWS = [
    *(f"FDMC theta={theta}" for theta in (0.1, 0.01, 0.001)),
    "pMC epsilon=0.1 n=100000",
    *(f"pMC epsilon=0.001 n={10**power}" for power in (5, 6, 7)),
    *(f"pMC epsilon=1e-05 n={10**power}" for power in (6, 7)),
    "Shannon",
]


def table_1_draws(sizes: Sequence[int], margin: float, count: int, seed: int) -> dict[int, Array]:
    """For each sample size, `count` rows like those of Table 1: e_m - e_8, from m = 7 down to 0."""
    random = np.random.default_rng(seed)
    rows = {}
    for size in sizes:
        steps = np.array([mise_steps(_histogram(size, margin, random)) for _ in range(count)])
        rows[size] = -np.cumsum(steps[:, ::-1], axis=1).round(DECIMALS)
    return rows


def _histogram(size: int, margin: float, random: np.random.Generator) -> Array:
    """The counts of a sample of losses in the bins of its interval, without drawing the sample.

    A loss is the quantile of a uniform number. The least and the greatest of those numbers fix the
    interval, and the others lie uniformly between the two.
    """
    losses, cumulative = _loss_distribution()
    greatest = random.random() ** (1 / size)
    least = greatest * (1 - random.random() ** (1 / (size - 1)))
    extremes = losses[np.searchsorted(cumulative[1:-1], [least, greatest])]
    span = interval(extremes, margin)

    edges = np.linspace(*span, _BINS + 1)
    below_edges = cumulative[np.searchsorted(losses, edges[1:-1])]
    shares = np.diff(np.r_[least, below_edges.clip(least, greatest), greatest])
    return random.multinomial(size - 2, shares / shares.sum()) + np.histogram(extremes, edges)[0]


@cache
def _loss_distribution() -> tuple[Array, Array]:
    """The losses of all 2^20 patterns of defaults in section 3.4, and P(L < each), then 1."""
    size, pd, rho = papers.LEITAO["scale"]
    losses = np.zeros(1)
    defaults = np.zeros(1, int)
    for exposure in papers.power_law(size):
        losses = np.r_[losses, losses + exposure]
        defaults = np.r_[defaults, defaults + 1]

    # The obligors are alike, so a pattern's probability depends only on its number of defaults.
    factor, weights = normal_rule(_NODES)
    p = special.ndtr((special.ndtri(pd) - np.sqrt(rho) * factor) / np.sqrt(1 - rho))
    k = np.arange(size + 1)[:, None]
    probabilities = (p**k * (1 - p) ** (size - k) @ weights)[defaults]
    order = np.argsort(losses)
    return losses[order], np.r_[0, np.cumsum(probabilities[order])]


def histogram_of(losses: Array, margin: float) -> Array:
    """The counts of a sample in the bins of its interval."""
    return np.histogram(losses, _BINS, interval(losses, margin))[0]


def mise_steps(counts: Array) -> Array:
    """Equation 33 for m = 1 to 8, from a sample's histogram."""
    n = counts.sum()
    shares = counts / n
    variance_terms, wavelets = _functions_on_the_bins()
    details = [np.sum((of_scale @ shares) ** 2) for of_scale in wavelets]
    return variance_terms @ shares / n - (n + 1) / n * np.array(details)


@cache
def _functions_on_the_bins() -> tuple[Array, list[Array]]:
    """By scale, the sum of the squared scaling functions, and the wavelets of the scale before."""
    middles = (np.arange(_BINS) + 0.5) / _BINS
    variance_terms = []
    wavelets = []
    for m in range(1, FINEST_SCALE + 1):
        k = np.arange(2**m)[:, None]
        variance_terms.append(2**m * np.sum(np.sinc(2**m * middles - k) ** 2, axis=0))
        x = 2 ** (m - 1) * middles - k[: 2 ** (m - 1)]
        wavelets.append(2 ** ((m - 1) / 2) * (2 * np.sinc(2 * x - 1) - np.sinc(x)))
    return np.array(variance_terms), wavelets


def table_5_draws(contributions: Mapping[str, Array], reference: Array) -> Array:
    """The third smallest relative error in each of `NOISY_ROWS`, as (samples, rows).

    Given the third smallest of many errors, the two below it say nothing more about their size.
    `contributions` are (samples, obligors). A sample with an empty window is left out, since the
    published one had none in these rows.
    """
    by_row = np.array([contributions[label] for label in NOISY_ROWS])
    is_complete = by_row.any(axis=2).all(axis=0)
    errors = np.abs(by_row[:, is_complete] / reference - 1)
    return np.partition(errors, 2, axis=2)[:, :, 2].T
