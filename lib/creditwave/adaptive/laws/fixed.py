"""A fixed LGD: a default always loses the same amount x, so that z = exp(-s x)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from creditwave.adaptive.laws import small_loans
from creditwave.adaptive.laws.defaults import Loadings, normal_cdf
from creditwave.adaptive.laws.large_loans import ExactFactors, IndependentFactors, Transforms
from creditwave.adaptive.laws.law import LossLaw, standardised
from creditwave.adaptive.laws.small_loans import CumulantSums, NumeratorSums, default_cumulants
from creditwave.adaptive.vectors import Vector
from creditwave.checks import Array
from creditwave.compiled import vector_inline, vector_kernel
from creditwave.inversion.filtered import Window
from creditwave.obligors import Obligors


@dataclass(frozen=True, eq=False)
class Fixed(LossLaw):
    """The LGD is part of the loan's largest loss, so the mean and the reach are 1."""

    is_fixed = True

    @staticmethod
    def applies(obligors: Obligors) -> Array:
        return ~obligors.random_lgd

    @staticmethod
    def traits(obligors: Obligors) -> list[Array]:
        return []

    @classmethod
    def of(cls, obligors: Obligors, rows: Array) -> Self:
        return cls.at(standardised(obligors.threshold, obligors, rows))

    @classmethod
    def at(cls, threshold: Array) -> Self:
        """With these default thresholds."""
        ones = np.ones_like(threshold)
        return cls(threshold, mean=ones, reach=ones)

    def series_kernels(self) -> tuple[Callable, Callable]:
        return _add_cumulants, _add_numerators

    def exact_factors(
        self, loadings: Loadings, loss: Array, count: Array, window: Window
    ) -> ExactFactors:
        exponentials = _Exponentials(loss, window)
        return IndependentFactors(self.threshold, loadings, count, loss * count, exponentials)


class _Exponentials:
    """exp(-s x) at a run of frequencies. All runs come from the first, which saves the memory."""

    def __init__(self, loss: Array, window: Window) -> None:
        self.loss = loss
        self.s = window.s
        self.waves = np.empty((0, len(loss)), complex)  # exp(-(s_k - s_0) x) for k = 0, 1, ...

    def __call__(self, frequencies: slice) -> Transforms:
        s = self.s[frequencies]
        waves = self.waves
        if len(waves) < len(s):
            waves = np.ones((len(s), len(self.loss)), complex)
            waves[1:] = np.exp(-(s[1:2, None] - s[0]) * self.loss)
            self.waves = np.cumprod(waves, axis=0, out=waves)
        z = waves[: len(s)] * np.exp(-s[0] * self.loss)
        return Transforms(plain=z, times_lgd=z)


@vector_inline
def _cumulants(parameters: tuple, c: int, scale: Vector, systematic: Vector) -> tuple:
    threshold, _, _ = parameters
    return default_cumulants(normal_cdf(threshold[c] * scale + systematic))


@vector_kernel
def _add_cumulants(parameters: tuple, task: CumulantSums) -> None:
    """`small_loans.add_cumulants` has the formula and the shapes."""
    small_loans.add_cumulants(_cumulants, parameters, task)


@vector_kernel
def _add_numerators(parameters: tuple, task: NumeratorSums) -> None:
    """`small_loans.add_numerators` has the formula and the shapes."""
    small_loans.add_numerators(_cumulants, parameters, task)
