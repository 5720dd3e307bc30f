"""What is known of each row's loss without sampling. It bounds what a sample may have missed."""

from dataclasses import dataclass
from typing import Self

from creditwave.checks import Array
from creditwave.obligors import Obligors


@dataclass(frozen=True, eq=False)
class Limits:
    """One value per row, in the portfolio's unit."""

    lowest: Array
    highest: Array
    one_default: Array  # the most that one more default can add; less than `highest` in a pool
    expected: Array  # the mean loss, or a bound on it from above

    @classmethod
    def of(cls, obligors: Obligors) -> Self:
        """The limits that a portfolio and its model set."""
        highest = obligors.largest_loss
        return cls(
            lowest=obligors.certain_loss,
            highest=highest,
            one_default=highest / obligors.count,
            expected=obligors.loss * obligors.pd,
        )
