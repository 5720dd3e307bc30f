"""Joint tests: could several published values together be one more of our random draws?

The interval for a single value predicts one draw, so more draws cannot narrow it. Values from one
sample move together, though, and their pattern can be tested. Each test takes our `draws`, one a
row, and the `published` values, and returns a p-value. `python -m benchmarks joint-tests` checks
that each rejects our own draws about once in 100 times.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

from creditwave.checks import Array

LEVEL = 0.01  # a p-value up to this rejects; the single values have 99% intervals too


class JointTest(NamedTuple):
    """A test's name in the report, and the function that gives its p-value."""

    name: str
    p_value: Callable[[Array, Array], float]

    def rejects(self, draws: Array, published: Array) -> bool:
        """At the project's level."""
        return self.p_value(draws, published) <= LEVEL


def _distances(rows: Array) -> Array:
    """Each row's squared Mahalanobis distance from the mean of all."""
    centred = rows - rows.mean(axis=0)
    # The pseudo-inverse leaves out any direction in which all rows agree.
    leverage = np.einsum("nk,kn->n", centred, np.linalg.pinv(centred, rcond=1e-10))
    return (len(rows) * leverage).round(9)  # equal rows must tie


def _mahalanobis_rank(draws: Array, published: Array) -> float:
    """The share of all rows, the published one included, that lie as far out as it does.

    The published row enters the mean and the covariance like any other. So if it is one more draw,
    every rank is equally likely, whatever the distribution.
    """
    distances = _distances(np.vstack([published, draws]))
    return float(np.mean(distances >= distances[0]))


def _frequency_rank(draws: Array, published: Array) -> float:
    """The share of all rows that are as rare as the published one, for rows of few distinct values.

    Of two rows that are equally rare, the one that lies further out counts as the rarer.
    """
    rows = np.vstack([published, draws])
    _, kind, count_of_kind = np.unique(rows, axis=0, return_inverse=True, return_counts=True)
    counts = count_of_kind[kind.ravel()]
    distances = _distances(rows)
    is_rarer = counts < counts[0]
    is_as_rare = (counts == counts[0]) & (distances >= distances[0])
    return float(np.mean(is_rarer | is_as_rare))


def _geometric_mean(draws: Array, published: Array) -> float:
    """Student's test of whether the published values' mean logarithm is one more of the draws'.

    Each draw is averaged first, so the values within a draw need not be independent.
    """
    means = np.log(draws).mean(axis=1)
    spread = means.std(ddof=1) * np.sqrt(1 + 1 / len(means))
    score = (np.log(published).mean() - means.mean()) / spread
    return float(2 * stats.t.sf(abs(score), len(means) - 1))


MAHALANOBIS = JointTest("Rank of the Mahalanobis distance", _mahalanobis_rank)
FREQUENCY = JointTest("How often the same values occur", _frequency_rank)
GEOMETRIC_MEAN = JointTest("Student's t on the geometric mean", _geometric_mean)
