"""The portfolios on the way from the present exposures to the changed ones, and their risk."""

import warnings
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from creditwave.checks import AccuracyWarning, Array
from creditwave.measure import risk
from creditwave.methods.adaptive import Adaptive
from creditwave.methods.monte_carlo import MonteCarlo
from creditwave.model import FactorModel
from creditwave.portfolio import Portfolio
from creditwave.result import Result

_SEEDS = 2**64  # how many there are; a run's seed wraps around


class Amount(NamedTuple):
    """A value with the half-width of its 95% interval."""

    value: float
    error: float


class Slopes(NamedTuple):
    """The derivatives of VaR and ES along the path, at one point of it."""

    var: Amount
    es: Amount
    gross_var: float  # the slopes if sales counted as purchases
    gross_es: float
    result: Result


@dataclass(frozen=True, eq=False)
class Path:
    """At t the exposures are those of `book` plus t times `change`."""

    book: Portfolio
    model: FactorModel
    change: Array
    alpha: float
    method: Adaptive | MonteCarlo
    executor: Executor | None

    @cached_property
    def loss_change(self) -> Array:
        """The change in the most that each row can lose."""
        book = self.book
        is_random = (book.lgd_sd > 0) | (self.model.lgd_link is not None)
        largest_lgd = np.where(is_random & (book.lgd > 0), 1, book.lgd)
        return np.where(book.pd > 0, self.change * largest_lgd, 0.0)

    @property
    def largest_step(self) -> float:
        """The largest change in the loss on one loan, at a typical LGD."""
        book = self.book
        return float((np.abs(self.change) * (book.lgd + book.lgd_sd) / book.count).max())

    def slopes(self, t: float, run: int) -> Slopes:
        """The slopes at a t strictly between 0 and 1.

        Each `run` has its own seed, so that the runs' errors average out.
        """
        method = replace(self.method, seed=(self.method.seed + run) % _SEEDS)
        result = self._risk(t, method, contributions=True)
        rows = np.flatnonzero(self.change)
        relative_change = self.change[rows] / result.book.exposure[rows]

        def weighted_sum(values: Array | None, weights: Array) -> float:
            assert values is not None
            return float(values[rows] @ weights)

        # Rows share their scenarios, so their errors are added, and not their squares.
        size = np.abs(relative_change)
        return Slopes(
            var=Amount(
                weighted_sum(result.var_contributions, relative_change),
                weighted_sum(result.var_contribution_errors, size),
            ),
            es=Amount(
                weighted_sum(result.es_contributions, relative_change),
                weighted_sum(result.es_contribution_errors, size),
            ),
            gross_var=weighted_sum(result.var_contributions, size),
            gross_es=weighted_sum(result.es_contributions, size),
            result=result,
        )

    def differences(self, method: Adaptive | MonteCarlo) -> tuple[Amount, Amount]:
        """The changes in VaR and in ES, by subtracting a run at one end from one at the other."""
        before = self._risk(0, method, contributions=False)
        after = self._risk(1, method, contributions=False)

        def difference(measure: str) -> Amount:
            errors = [getattr(result, f"{measure}_error") for result in (before, after)]
            value = getattr(after, measure) - getattr(before, measure)
            return Amount(value, float(np.hypot(*errors)))

        return difference("var"), difference("es")

    def _risk(self, t: float, method: Adaptive | MonteCarlo, contributions: bool) -> Result:
        """The risk of the portfolio at t."""
        book = self.book
        exposure = np.maximum(book.exposure + t * self.change, 0)
        moved = Portfolio(exposure, book.pd, book.lgd, lgd_sd=book.lgd_sd, count=book.count)
        # Its warnings would be about other rows, or portfolios that the caller never sees. What
        # matters here reaches the errors.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)
            return risk(moved, self.model, self.alpha, method, contributions, self.executor)
