"""An LGD that rises with the default rate, by the link of Frye and Jacobs (2012).

Given the factors the LGD is m = p(PD x LGD) / p(PD), where p(q) is the conditional default
probability at a PD of q. So z = exp(-s x m) for an exposure x, and it differs by scenario.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from creditwave import lgd
from creditwave.adaptive import vectors
from creditwave.adaptive.laws import small_loans
from creditwave.adaptive.laws.defaults import Loadings, PackedScenarios, conditional_pds, normal_cdf
from creditwave.adaptive.laws.large_loans import (
    POLE,
    ExactFactors,
    complex_exp,
    flush_now_and_then,
    times_power,
)
from creditwave.adaptive.laws.law import LossLaw, standardised
from creditwave.adaptive.laws.small_loans import CumulantSums, NumeratorSums, default_cumulants
from creditwave.adaptive.vectors import Vector, double, if_less, load, single, store, total
from creditwave.checks import Array
from creditwave.compiled import vector_inline, vector_kernel
from creditwave.inversion.filtered import Window
from creditwave.obligors import Obligors

_LEAST_PD = 1e-30  # where the conditional PD is 0, any LGD serves


@dataclass(frozen=True, eq=False)
class Linked(LossLaw):
    """The LGD is a function of the factors."""

    linked_threshold: Array  # the default threshold at a PD of PD x LGD

    cycles = 3.5

    @staticmethod
    def applies(obligors: Obligors) -> Array:
        return obligors.linked & (obligors.dispersion == 0)

    @classmethod
    def of(cls, obligors: Obligors, rows: Array) -> Self:
        assert obligors.loss_threshold is not None
        mean = obligors.lgd[rows]
        return cls(
            standardised(obligors.threshold, obligors, rows),
            mean,
            lgd.reach(mean, obligors.dispersion[rows], linked=True),
            standardised(obligors.loss_threshold, obligors, rows),
        )

    def series_kernels(self) -> tuple[Callable, Callable]:
        return _add_cumulants, _add_numerators

    def exact_factors(
        self, loadings: Loadings, loss: Array, count: Array, window: Window
    ) -> ExactFactors:
        return _LinkedFactors(self, loadings, loss, count, window)

    def extra_products(self, loss: Array, window: Window) -> float:
        return float(len(loss))

    @property
    def loss_threshold(self) -> Array:
        return self.linked_threshold

    def conditional_mean(self, scale: Array, systematic: Array) -> Array:
        return special.ndtr(self.linked_threshold[:, None] * scale + systematic)

    def with_spread(self, spread: Array) -> Self:
        return replace(super().with_spread(spread), linked_threshold=self.linked_threshold / spread)

    def rates(self, loadings: Loadings, scenarios: PackedScenarios) -> tuple[Array, Array]:
        """The conditional p(PD) and p(PD x LGD), each as (vectors, classes, WIDTH)."""
        default_rate = conditional_pds(self.threshold, loadings, scenarios)
        loss_rate = conditional_pds(self.linked_threshold, loadings, scenarios)
        return default_rate, loss_rate


@dataclass(frozen=True, eq=False)
class _LinkedFactors:
    """`ExactFactors`. The frequencies are evenly spaced, so each z is the last one times a step."""

    law: Linked
    loadings: Loadings
    exposure: Array
    count: Array
    window: Window

    def multiply(self, values: Array, scenarios: PackedScenarios, frequencies: slice) -> Array:
        p, loss_rate = self.law.rates(self.loadings, scenarios)
        s = self.window.s[frequencies.start]
        mean_loss = vectors.zeros((len(p),), np.float64)
        _multiply(
            p, loss_rate, self.exposure, self.count, s, self.window.spacing, values, mean_loss
        )
        return mean_loss

    def numerators(
        self, values: Array, scenarios: PackedScenarios, frequencies: slice, replicates: int
    ) -> Array:
        p, loss_rate = self.law.rates(self.loadings, scenarios)
        s = self.window.s[frequencies.start]
        scratch = vectors.zeros((values.shape[1], 2), np.float32)
        spacing = self.window.spacing
        out = np.empty((replicates, values.shape[1], len(self.exposure)), complex)
        for run, sums in zip(vectors.runs(values, replicates), out, strict=True):
            _numerators(
                p[run], loss_rate[run], self.exposure, s, spacing, values[run], scratch, sums
            )
        return out


@vector_inline
def linked_lgd(p: Vector, loss_rate: Vector) -> Vector:
    """m = p(PD x LGD) / p(PD), as in `lgd.linked_mean`."""
    ratio = loss_rate / (p + _LEAST_PD)
    return if_less(ratio, 1, ratio, 1)


@vector_inline
def _cumulants(parameters: tuple, c: int, scale: Vector, systematic: Vector) -> tuple:
    threshold, _, reach, linked_threshold = parameters
    p = normal_cdf(threshold[c] * scale + systematic)
    loss_rate = normal_cdf(linked_threshold[c] * scale + systematic)
    loss = linked_lgd(p, loss_rate) * (1 / reach[c])
    square = loss * loss
    cube = square * loss
    k1, k2, k3, k4, k5, k6 = default_cumulants(p)
    return k1 * loss, k2 * square, k3 * cube, k4 * cube * loss, k5 * cube * square, k6 * cube * cube


@vector_kernel
def _add_cumulants(parameters: tuple, task: CumulantSums) -> None:
    """`small_loans.add_cumulants` has the formula and the shapes."""
    small_loans.add_cumulants(_cumulants, parameters, task)


@vector_kernel
def _add_numerators(parameters: tuple, task: NumeratorSums) -> None:
    """`small_loans.add_numerators` has the formula and the shapes."""
    small_loans.add_numerators(_cumulants, parameters, task)


@vector_kernel
def _multiply(
    p: Array,
    loss_rate: Array,
    exposure: Array,
    count: Array,
    s: complex,
    spacing: float,
    values: Array,
    mean_loss: Array,
) -> None:
    """values[k] *= prod_n (1 - p_n + p_n z_n)^count_n, with z_n = exp(-(s + i k spacing) x_n m_n).

    And mean_loss += sum_n count_n p_n x_n m_n.

    p, loss_rate: (vectors, groups, WIDTH). exposure, count: (groups,).
    values: (vectors, frequencies, 2, WIDTH). mean_loss: (vectors, WIDTH).
    """
    for v in range(len(values)):
        for n in range(len(count)):
            default = double(load(p, (v, n)))
            loss = exposure[n] * double(linked_lgd(load(p, (v, n)), load(loss_rate, (v, n))))
            store(mean_loss, (v,), load(mean_loss, (v,)) + count[n] * default * loss)
            survival = 1 - default
            p_times_z = default * complex_exp(-s * loss)
            step = complex_exp(-1j * spacing * loss)
            for k in range(values.shape[1]):
                value = times_power(load(values, (v, k)), survival + p_times_z, count[n])
                store(values, (v, k), value)
                p_times_z *= step
            flush_now_and_then(values, v, n, len(count))


@vector_kernel
def _numerators(
    p: Array,
    loss_rate: Array,
    exposure: Array,
    s: complex,
    spacing: float,
    values: Array,
    sums: Array,
    out: Array,
) -> None:
    """out[k, n] = sum_scenarios values[k] m_n p_n z_n / (1 - p_n + p_n z_n), with z_n as above.

    p, loss_rate: (vectors, groups, WIDTH). values: (vectors, frequencies, 2, WIDTH).
    sums: (frequencies, 2, WIDTH), zeros to work in. out: (frequencies, groups).
    """
    for n in range(len(exposure)):
        for v in range(len(values)):
            default = load(p, (v, n))
            lgd = linked_lgd(default, load(loss_rate, (v, n)))
            loss = exposure[n] * double(lgd)
            survival = 1 - default
            p_times_z = default * single(complex_exp(-s * loss))
            step = single(complex_exp(-1j * spacing * loss))
            # p z times the factor's conjugate is (1 - p) p z + |p z|^2, and |z| stays the same.
            square = p_times_z.real * p_times_z.real + p_times_z.imag * p_times_z.imag
            for k in range(len(out)):
                factor = survival + p_times_z
                modulus = factor.imag * factor.imag + (factor.real * factor.real + POLE)
                ratio = (survival * p_times_z + square) * (lgd / modulus)
                store(sums, (k,), load(sums, (k,)) + load(values, (v, k)) * ratio)
                p_times_z *= step
        for k in range(len(out)):
            numerator = load(sums, (k,))
            out[k, n] = complex(total(numerator.real), total(numerator.imag))
            store(sums, (k,), single(0j))
