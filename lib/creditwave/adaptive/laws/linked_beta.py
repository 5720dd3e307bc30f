"""A beta distributed LGD whose mean m follows the link. Its z is a Chebyshev series in 2 m - 1."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from creditwave.adaptive import vectors
from creditwave.adaptive.laws import small_loans
from creditwave.adaptive.laws.beta import beta_cumulants, dispersions, draw_betas, transform_cycles
from creditwave.adaptive.laws.defaults import TILE_VECTORS, Loadings, PackedScenarios, normal_cdf
from creditwave.adaptive.laws.large_loans import (
    ExactFactors,
    flush_now_and_then,
    times_power,
    without_factor,
)
from creditwave.adaptive.laws.linked import Linked, linked_lgd
from creditwave.adaptive.laws.small_loans import CumulantSums, NumeratorSums
from creditwave.adaptive.vectors import Vector, double, load, single, store, total
from creditwave.checks import Array
from creditwave.compiled import vector_inline, vector_kernel
from creditwave.inversion.filtered import Window
from creditwave.obligors import Obligors
from creditwave.transforms import beta


@dataclass(frozen=True, eq=False)
class LinkedBeta(Linked):
    """Given the factors, the LGD has the variance dispersion x m (1 - m)."""

    dispersion: Array

    @staticmethod
    def applies(obligors: Obligors) -> Array:
        return obligors.linked & (obligors.dispersion > 0)

    @classmethod
    def of(cls, obligors: Obligors, rows: Array) -> Self:
        link = Linked.of(obligors, rows)
        dispersion = dispersions(obligors, rows)
        return cls(link.threshold, link.mean, link.reach, link.linked_threshold, dispersion)

    def series_kernels(self) -> tuple[Callable, Callable]:
        return _add_cumulants, _add_numerators

    def exact_factors(
        self, loadings: Loadings, loss: Array, count: Array, window: Window
    ) -> ExactFactors:
        terms = self._terms(loss, window)
        first = np.r_[0, np.cumsum(terms)]
        table = np.empty((2, len(window.s), first[-1]), complex)
        for length in np.unique(terms):
            groups = np.flatnonzero(terms == length)
            dispersion = self.dispersion[groups].astype(float)
            series = beta.linked_beta_transform(
                loss[groups], dispersion, length, window.s, window.period
            )
            table[..., first[groups, None] + np.arange(length)] = series.transpose(2, 3, 0, 1)
        return _LinkedBetaFactors(self, loadings, loss, count, _Series(first, *table))

    def extra_products(self, loss: Array, window: Window) -> float:
        return super().extra_products(loss, window) + float(self._terms(loss, window).sum())

    def setup_cycles(self, loss: Array, window: Window) -> float:
        return float(transform_cycles(loss, window) @ self._terms(loss, window))

    def draw(self, mean: Array, random: np.random.Generator, draws: int) -> Array:
        return draw_betas(mean, self.dispersion, random, draws)

    def _terms(self, loss: Array, window: Window) -> Array:
        return beta.chebyshev_terms(loss * abs(window.s[-1]), self.dispersion.astype(float))


class _Series(NamedTuple):
    """Chebyshev coefficients. Group n has the columns from first[n] to first[n + 1]."""

    first: Array
    plain: Array  # (frequencies, columns), of z
    times_lgd: Array  # the same, of E[LGD exp(-s X) | default, factors]

    def at(self, frequencies: slice) -> "_Series":
        return _Series(self.first, self.plain[frequencies], self.times_lgd[frequencies])

    @property
    def longest(self) -> int:
        return int(np.diff(self.first).max())


@dataclass(frozen=True, eq=False)
class _LinkedBetaFactors:
    """`ExactFactors`."""

    law: LinkedBeta
    loadings: Loadings
    exposure: Array
    count: Array
    series: _Series

    def multiply(self, values: Array, scenarios: PackedScenarios, frequencies: slice) -> Array:
        p, loss_rate = self.law.rates(self.loadings, scenarios)
        series = self.series.at(frequencies)
        polynomials = vectors.empty((series.longest,), np.float64)
        mean_loss = vectors.zeros((len(p),), np.float64)
        _multiply(p, loss_rate, self.exposure, self.count, series, polynomials, values, mean_loss)
        return mean_loss

    def numerators(
        self, values: Array, scenarios: PackedScenarios, frequencies: slice, replicates: int
    ) -> Array:
        p, loss_rate = self.law.rates(self.loadings, scenarios)
        first, plain, times_lgd = self.series.at(frequencies)
        series = _Series(first, plain.astype(np.complex64), times_lgd.astype(np.complex64))
        polynomials = vectors.empty((TILE_VECTORS, series.longest), np.float32)
        out = np.zeros((replicates, values.shape[1], len(self.exposure)), complex)
        for run, sums in zip(vectors.runs(values, replicates), out, strict=True):
            _numerators(p[run], loss_rate[run], series, polynomials, values[run], sums)
        return out


@vector_inline
def _cumulants(parameters: tuple, c: int, scale: Vector, systematic: Vector) -> tuple:
    threshold, _, reach, linked_threshold, dispersion = parameters
    p = normal_cdf(threshold[c] * scale + systematic)
    loss_rate = normal_cdf(linked_threshold[c] * scale + systematic)
    return beta_cumulants(p, linked_lgd(p, loss_rate), dispersion[c], reach[c])


@vector_kernel
def _add_cumulants(parameters: tuple, task: CumulantSums) -> None:
    """`small_loans.add_cumulants` has the formula and the shapes."""
    small_loans.add_cumulants(_cumulants, parameters, task)


@vector_kernel
def _add_numerators(parameters: tuple, task: NumeratorSums) -> None:
    """`small_loans.add_numerators` has the formula and the shapes."""
    small_loans.add_numerators(_cumulants, parameters, task)


@vector_inline
def _chebyshev(mean: Vector, terms: int, out: Array) -> None:
    """out[j] = T_j(2 mean - 1), by the polynomials' recurrence."""
    argument = 2 * mean - 1
    previous = argument
    current = 0 * argument + 1
    for j in range(terms):
        store(out, (j,), current)
        following = 2 * argument * current - previous
        previous = current
        current = following


@vector_inline
def _sum_series(coefficients: Array, start: int, stop: int, polynomials: Array) -> Vector:
    value = coefficients[start] * load(polynomials, (0,))
    for column in range(start + 1, stop):
        value += coefficients[column] * load(polynomials, (column - start,))
    return value


@vector_kernel
def _multiply(
    p: Array,
    loss_rate: Array,
    exposure: Array,
    count: Array,
    series: _Series,
    polynomials: Array,
    values: Array,
    mean_loss: Array,
) -> None:
    """values *= prod_n (1 + p_n (z_n - 1))^count_n, and mean_loss += sum_n count_n p_n x_n m_n.

    p, loss_rate: (vectors, groups, WIDTH). exposure, count: (groups,).
    polynomials: (terms, WIDTH), to work in.
    values: (vectors, frequencies, 2, WIDTH). mean_loss: (vectors, WIDTH).
    """
    for v in range(len(values)):
        for n in range(len(count)):
            start = series.first[n]
            stop = series.first[n + 1]
            default = double(load(p, (v, n)))
            mean = double(linked_lgd(load(p, (v, n)), load(loss_rate, (v, n))))
            store(mean_loss, (v,), load(mean_loss, (v,)) + count[n] * exposure[n] * default * mean)
            _chebyshev(mean, stop - start, polynomials)
            for k in range(values.shape[1]):
                z = _sum_series(series.plain[k], start, stop, polynomials)
                value = times_power(load(values, (v, k)), 1 + default * (z - 1), count[n])
                store(values, (v, k), value)
            flush_now_and_then(values, v, n, len(count))


@vector_kernel
def _numerators(
    p: Array, loss_rate: Array, series: _Series, polynomials: Array, values: Array, out: Array
) -> None:
    """out[k, n] += sum_scenarios values[k] E[LGD exp(-s X) | default] p_n / (1 + p_n (z_n - 1)).

    p, loss_rate: (vectors, groups, WIDTH). polynomials: (TILE_VECTORS, terms, WIDTH), to work in.
    values: (vectors, frequencies, 2, WIDTH). out: (frequencies, groups).
    """
    for tile in range(0, len(values), TILE_VECTORS):
        for n in range(p.shape[1]):
            start = series.first[n]
            stop = series.first[n + 1]
            for v in range(TILE_VECTORS):
                mean = linked_lgd(load(p, (tile + v, n)), load(loss_rate, (tile + v, n)))
                _chebyshev(mean, stop - start, polynomials[v])
            for k in range(len(out)):
                numerator = single(0j)
                for v in range(TILE_VECTORS):
                    z = _sum_series(series.plain[k], start, stop, polynomials[v])
                    others = without_factor(load(values, (tile + v, k)), load(p, (tile + v, n)), z)
                    times_lgd = _sum_series(series.times_lgd[k], start, stop, polynomials[v])
                    numerator += others * times_lgd
                out[k, n] += complex(total(numerator.real), total(numerator.imag))
