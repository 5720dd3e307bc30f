"""A class is the obligors that share a PD, a row of loadings and a loss law."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from creditwave.adaptive.laws.defaults import Loadings, Scenarios
from creditwave.adaptive.laws.law import LossLaw
from creditwave.checks import Array


@dataclass(frozen=True, eq=False)
class Classes:
    """Each of the `laws` holds a run of consecutive classes."""

    loadings: Loadings
    laws: tuple[LossLaw, ...]

    def __len__(self) -> int:
        return len(self.loadings.values)

    def by_law(self) -> Iterator[tuple[slice, LossLaw]]:
        """Each law, with the positions of its classes."""
        start = 0
        for law in self.laws:
            yield slice(start, start + len(law)), law
            start += len(law)

    @cached_property
    def threshold(self) -> Array:
        """See `LossLaw`."""
        return _joined([law.threshold for law in self.laws])

    @cached_property
    def loss_threshold(self) -> Array:
        """See `LossLaw`."""
        return _joined([law.loss_threshold for law in self.laws])

    @cached_property
    def mean(self) -> Array:
        """See `LossLaw`."""
        return _joined([law.mean for law in self.laws])

    @cached_property
    def reach(self) -> Array:
        """See `LossLaw`."""
        return _joined([law.reach for law in self.laws])

    @property
    def is_fixed(self) -> Array:
        """Whether each class's default always loses all that it can."""
        return _joined([np.full(len(law), law.is_fixed) for law in self.laws])

    def conditional_pd(self, scenarios: Scenarios) -> Array:
        """As (classes, scenarios), in double precision."""
        systematic = self.loadings.times(scenarios.factors)
        return special.ndtr(self.threshold[:, None] * scenarios.scale + systematic)

    def conditional_mean(self, scenarios: Scenarios) -> Array:
        """One loan's mean loss, as a share of its largest; (classes, scenarios)."""
        systematic = self.loadings.times(scenarios.factors)
        means = [law.conditional_mean(scenarios.scale, systematic[at]) for at, law in self.by_law()]
        return _joined(means)

    def take(self, index: Array) -> "Classes":
        """The classes at an index that never falls."""
        laws = []
        for at, law in self.by_law():
            start, stop = np.searchsorted(index, [at.start, at.stop])
            if stop > start:
                laws.append(law.take(index[start:stop] - at.start))
        return Classes(self.loadings.take(index), tuple(laws))

    def in_single_precision(self) -> "Classes":
        """As the kernels take them."""
        values = self.loadings.values.astype(np.float32, copy=False)
        laws = tuple(law.astype(np.float32) for law in self.laws)
        return Classes(self.loadings._replace(values=values), laws)


def _joined(parts: list[Array]) -> Array:
    """A single part is not copied."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts or [np.empty(0)])
