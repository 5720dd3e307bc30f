"""A beta distributed LGD, independent of all else. Its z is Kummer's function, held in a table."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from creditwave import lgd
from creditwave.adaptive.laws import small_loans
from creditwave.adaptive.laws.defaults import Loadings, normal_cdf
from creditwave.adaptive.laws.large_loans import ExactFactors, IndependentFactors, Transforms
from creditwave.adaptive.laws.law import LossLaw, standardised
from creditwave.adaptive.laws.small_loans import CumulantSums, NumeratorSums
from creditwave.adaptive.vectors import Vector
from creditwave.checks import Array
from creditwave.compiled import vector_inline, vector_kernel
from creditwave.inversion.filtered import Window
from creditwave.obligors import Obligors
from creditwave.transforms import beta

_DISPERSIONS = (1e-14, 1 - 1e-6)  # single precision must not round one to 0 or to 1
_CELL_CYCLES = 1500  # of the processor, for one cell of the grid on which the beta is transformed


@dataclass(frozen=True, eq=False)
class Beta(LossLaw):
    """The LGD has the variance dispersion x mean x (1 - mean)."""

    dispersion: Array

    @staticmethod
    def applies(obligors: Obligors) -> Array:
        return (obligors.dispersion > 0) & ~obligors.linked

    @classmethod
    def of(cls, obligors: Obligors, rows: Array) -> Self:
        threshold = standardised(obligors.threshold, obligors, rows)
        mean = obligors.lgd[rows]
        dispersion = dispersions(obligors, rows)
        return cls(threshold, mean, lgd.reach(mean, dispersion, linked=False), dispersion)

    def series_kernels(self) -> tuple[Callable, Callable]:
        return _add_cumulants, _add_numerators

    def exact_factors(
        self, loadings: Loadings, loss: Array, count: Array, window: Window
    ) -> ExactFactors:
        mean = self.mean.astype(float)
        dispersion = self.dispersion.astype(float)
        table = beta.beta_transform(loss, mean, dispersion, window.s, window.period)
        plain, times_lgd = np.ascontiguousarray(table.transpose(1, 2, 0))

        def transforms(frequencies: slice) -> Transforms:
            return Transforms(plain[frequencies], times_lgd[frequencies])

        return IndependentFactors(self.threshold, loadings, count, loss * count * mean, transforms)

    def setup_cycles(self, loss: Array, window: Window) -> float:
        return float(transform_cycles(loss, window).sum())

    def draw(self, mean: Array, random: np.random.Generator, draws: int) -> Array:
        return draw_betas(mean, self.dispersion, random, draws)


def dispersions(obligors: Obligors, rows: Array) -> Array:
    """Those of these rows, kept within what single precision can hold."""
    return obligors.dispersion[rows].clip(*_DISPERSIONS)


def transform_cycles(loss: Array, window: Window) -> Array:
    """What one beta transform costs for each of these loans."""
    cells_per_frequency = 1 + beta.CELLS * np.minimum(loss / window.period, 1)
    return _CELL_CYCLES * window.size * cells_per_frequency


def draw_betas(mean: Array, dispersion: Array, random: np.random.Generator, draws: int) -> Array:
    """As (draws, classes)."""
    a, b = lgd.beta_parameters(mean, dispersion.astype(float))
    return random.beta(a, b, (draws, len(mean)))


@vector_inline
def beta_cumulants(p: Vector, mean: Vector, dispersion: float, reach: float) -> tuple:
    """The first six cumulants of default x LGD / reach.

    They come from its moments m_r, each of which is the one before times `lgd.moment_ratio`.
    """
    start = mean * ((1 - dispersion) / reach)
    step = dispersion / reach
    m1 = p * (mean * (1 / reach))
    m2 = m1 * (start + step)
    m3 = m2 * (start + 2 * step) * (1 / (1 + dispersion))
    m4 = m3 * (start + 3 * step) * (1 / (1 + 2 * dispersion))
    m5 = m4 * (start + 4 * step) * (1 / (1 + 3 * dispersion))
    m6 = m5 * (start + 5 * step) * (1 / (1 + 4 * dispersion))
    k2 = m2 - m1 * m1
    k3 = m3 - m1 * (m2 + 2 * k2)
    k4 = m4 - m1 * m3 - 3 * (k2 * m2 + k3 * m1)
    k5 = m5 - m1 * m4 - 4 * (k2 * m3 + k4 * m1) - 6 * k3 * m2
    k6 = m6 - m1 * m5 - 5 * (k2 * m4 + k5 * m1) - 10 * (k3 * m3 + k4 * m2)
    return m1, k2, k3, k4, k5, k6


@vector_inline
def _cumulants(parameters: tuple, c: int, scale: Vector, systematic: Vector) -> tuple:
    threshold, mean, reach, dispersion = parameters
    p = normal_cdf(threshold[c] * scale + systematic)
    return beta_cumulants(p, mean[c], dispersion[c], reach[c])


@vector_kernel
def _add_cumulants(parameters: tuple, task: CumulantSums) -> None:
    """`small_loans.add_cumulants` has the formula and the shapes."""
    small_loans.add_cumulants(_cumulants, parameters, task)


@vector_kernel
def _add_numerators(parameters: tuple, task: NumeratorSums) -> None:
    """`small_loans.add_numerators` has the formula and the shapes."""
    small_loans.add_numerators(_cumulants, parameters, task)
