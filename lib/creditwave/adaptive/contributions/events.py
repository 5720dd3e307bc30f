"""The sums from which contributions are computed, and the formula."""

from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from creditwave.checks import Array

T = TypeVar("T")

_LEAST_DENSITY = 1e-100  # between atoms a filtered density can be 0 or less


class ByMeasure(NamedTuple, Generic[T]):
    """Something for each of the two risk measures."""

    var: T
    es: T


class Events(NamedTuple):
    """Something for each event, such as its functional, total or numerators.

    The others show the discretisation error. Two are the first two at a coarser resolution. The
    difference that this makes ripples with the loss, and may be 0 by chance just at the VaR. So the
    last is that difference a quarter of a wave further on.
    """

    at_var: Any
    beyond_var: Any
    coarsely_at_var: Any = None
    coarsely_beyond_var: Any = None
    ripple: Any = None

    @property
    def coarse(self) -> "Events":
        """The coarse events in the place of the first two."""
        return Events(self.coarsely_at_var, self.coarsely_beyond_var)

    @property
    def divisor(self) -> Array:
        """The total at the VaR."""
        return np.maximum(self.at_var, _LEAST_DENSITY)


class EventSums(NamedTuple):
    """What is summed by replicate, with the events in the order of `Events`."""

    totals: Array  # (events, 1)
    numerators: Array  # (events, groups), for some of the groups


def rates(totals: Events, numerators: Events, tail_probability: float) -> ByMeasure[Array]:
    """The formula in this package's docstring, per unit of a loan's largest loss."""
    at_var = numerators.at_var / totals.divisor
    at_var = at_var.clip(-1, 2)  # outside 0 to 1 it is wrong, and how wrong no longer matters
    share_of_atom = tail_probability - totals.beyond_var
    return ByMeasure(at_var, (numerators.beyond_var + at_var * share_of_atom) / tail_probability)
