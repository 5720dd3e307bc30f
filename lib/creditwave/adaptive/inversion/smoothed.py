"""A filtered tail of the loss distribution, and where it could meet 1 - alpha."""

from dataclasses import dataclass, replace

import numpy as np

from creditwave.adaptive.laws.defaults import ROUNDING
from creditwave.adaptive.quadrature.integral import COVERAGE, standard_error
from creditwave.checks import Array


@dataclass(frozen=True, eq=False)
class SmoothedTail:
    """P(L > x) at evenly spaced losses, with its sampling error and a bound on its bias."""

    losses: Array
    tail: Array
    density: Array
    noise: Array
    bias: Array
    level: float  # 1 - alpha
    rings: bool = False  # whether the filter's waves may take it across the level more than once

    @classmethod
    def of(cls, losses: Array, replicates: Array, level: float) -> "SmoothedTail":
        """With no bias as yet."""
        tail = replicates.mean(axis=0)
        density = np.abs(np.gradient(tail, losses[1]))
        noise = COVERAGE * standard_error(replicates) + ROUNDING * level
        return cls(losses, tail, density, noise, np.zeros(len(losses)), level)

    @property
    def crossing(self) -> float:
        """Where it first meets the level."""
        return self._crossing(self.tail, last=False)

    def interval(self, error: Array) -> Array:
        """The least and the greatest loss at which the tail, within that error, meets the level."""
        low = self._crossing(self.tail - error, last=not self.rings)
        high = self._crossing(self.tail + error, last=self.rings)
        return np.array([min(low, self.crossing), max(high, self.crossing)])

    def at_crossing(self, values: Array) -> float:
        """Interpolate there."""
        return float(np.interp(self.crossing, self.losses, values))

    def within(self, low: float, high: float) -> "SmoothedTail":
        """The part from `low` to `high`, with a point to spare on either side."""
        start, stop = np.searchsorted(self.losses, [low, high])
        start = max(min(start, len(self.losses) - 2) - 1, 0)
        arrays = ("losses", "tail", "density", "noise", "bias")
        return replace(self, **{name: getattr(self, name)[start : stop + 2] for name in arrays})

    def _crossing(self, tail: Array, last: bool) -> float:
        is_above = tail > self.level
        if last:
            after = int(np.flatnonzero(np.r_[True, is_above])[-1])
        else:
            after = int(np.argmin(np.r_[is_above, False]))
        if after in (0, len(tail)):
            return float(self.losses[min(after, len(tail) - 1)])
        pair = [after, after - 1]
        return float(np.interp(self.level, tail[pair], self.losses[pair]))
