"""What the method needs to know of a loan's loss, given the factors.

Nothing outside this folder asks which law a loan has. To add a law, write a subclass in a file of
its own, and list it in `choice.LAWS`. `fixed.py` is the shortest example.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import ClassVar, Self

import numpy as np
from scipy import special

from creditwave.adaptive.laws.defaults import CERTAIN, Loadings
from creditwave.adaptive.laws.large_loans import ExactFactors
from creditwave.checks import Array
from creditwave.inversion.filtered import Window
from creditwave.obligors import Obligors


@dataclass(frozen=True, eq=False)
class LossLaw(ABC):
    """The law of one loan's loss in each of some classes. Every field has one row to a class.

    A loss is a share of the most that the loan can lose.
    """

    threshold: Array  # of default
    mean: Array  # of the loss at default, over all values of the factors
    reach: Array  # the size of a large loss at default

    is_fixed: ClassVar[bool] = False  # whether every default loses all that it can
    cycles: ClassVar[float] = 1.5  # of the processor, for one class's cumulants in one scenario

    @staticmethod
    @abstractmethod
    def applies(obligors: Obligors) -> Array:
        """Which obligors have this law. Exactly one law applies to each."""

    @staticmethod
    def traits(obligors: Obligors) -> list[Array]:
        """What the obligors of a class must share, beside their PD and loadings."""
        return [obligors.lgd, obligors.dispersion]

    @classmethod
    @abstractmethod
    def of(cls, obligors: Obligors, rows: Array) -> Self:
        """The law of the classes that these rows stand for."""

    @abstractmethod
    def series_kernels(self) -> tuple[Callable, Callable]:
        """`small_loans.add_cumulants` and `add_numerators`, compiled with this law's cumulants.

        Their `parameters` are the law's `columns`.
        """

    @abstractmethod
    def exact_factors(
        self, loadings: Loadings, loss: Array, count: Array, window: Window
    ) -> ExactFactors:
        """The characteristic functions of groups of `count` loans, one group to a class."""

    def extra_products(self, loss: Array, window: Window) -> float:
        """What the exact factors cost beyond those of a fixed LGD, in complex products."""
        return 0.0

    def setup_cycles(self, loss: Array, window: Window) -> float:
        """What `exact_factors` itself costs."""
        return 0.0

    @property
    def loss_threshold(self) -> Array:
        """The conditional mean loss is in proportion to Phi(this S + systematic term)."""
        return self.threshold

    def conditional_mean(self, scale: Array, systematic: Array) -> Array:
        """E[loss | factors], as (classes, scenarios), in double precision."""
        return self.mean[:, None] * special.ndtr(self.threshold[:, None] * scale + systematic)

    def draw(self, mean: Array, random: np.random.Generator, draws: int) -> Array:
        """Losses at default around these conditional means, as (draws, classes)."""
        return np.tile(mean, (draws, 1))

    def with_spread(self, spread: Array) -> Self:
        """The law if the idiosyncratic standard deviation is `spread` times as large."""
        return replace(self, threshold=self.threshold / spread)

    def take(self, index: Array | slice) -> Self:
        """Some of the classes."""
        return type(self)(*(column[index] for column in self.columns()))

    def astype(self, precision: type) -> Self:
        """In another precision. The kernels take single precision."""
        return type(self)(*(column.astype(precision, copy=False) for column in self.columns()))

    def columns(self) -> tuple[Array, ...]:
        """The fields, in their order."""
        return tuple(getattr(self, field.name) for field in fields(self))

    def __len__(self) -> int:
        return len(self.threshold)


def standardised(threshold: Array, obligors: Obligors, rows: Array) -> Array:
    """These rows' thresholds, in units of their idiosyncratic standard deviation."""
    ratios = (threshold / obligors.idiosyncratic)[rows]
    return ratios.clip(-CERTAIN, CERTAIN, out=ratios)
