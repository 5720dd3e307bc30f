"""The integrand of the contributions: each group's share in functionals of the loss distribution.

A loan's *numerator* is such a functional of E[LGD exp(-s L); the loan defaults]. A monitored subset
of the groups gets its numerators replicate by replicate, which gives their errors. All groups get
the mean.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from creditwave.adaptive import vectors
from creditwave.adaptive.characteristic.conditional import CharacteristicFunction
from creditwave.adaptive.characteristic.cumulants import DirectSums
from creditwave.adaptive.characteristic.spectrum import SpectrumIntegrand
from creditwave.adaptive.laws.defaults import Scenarios
from creditwave.adaptive.laws.small_loans import ORDER
from creditwave.adaptive.quadrature import lines
from creditwave.adaptive.quadrature.integral import Sums
from creditwave.adaptive.reduction.groups import Groups
from creditwave.checks import Array
from creditwave.inversion.filtered import Functional

_WITH_ADJOINT = 2.5  # the work with the numerators, over that without


class _Weights(NamedTuple):
    totals: Array
    series: Array
    large: Array


@dataclass(frozen=True, eq=False)
class NumeratorIntegrand:
    """`functionals` has two for all groups, and two more for the monitored ones alone."""

    spectrum: SpectrumIntegrand
    functionals: Functional
    monitored: Array
    control: Array | None = None

    def cycles(self, groups: Groups) -> float:
        """The work of one scenario."""
        return _WITH_ADJOINT * self.spectrum.cycles(groups)

    def setup_cycles(self, groups: Groups) -> float:
        """The work before the first scenario."""
        return self.spectrum.setup_cycles(groups)

    def __call__(self, groups: Groups, points: Array, weights: Array) -> Sums:
        function = CharacteristicFunction.of(groups, self.spectrum.window)
        along = self.spectrum.lines
        key = ("numerators", self.spectrum.window)
        monitored, large = groups.memo.get(key, lambda: self._subsets(groups))
        scenarios = groups.scenarios(points)
        totals, series, excess = self._weights(function, large, points, scenarios, weights)
        of_monitored = np.zeros((len(totals), len(self.monitored)))
        if along and self.control is not None:
            count = len(weights) // lines.POINTS
            series = along.node_weights(function.small_loans, points, series)
            series[:, 0] -= np.tile(self.control, count)
            scenarios = groups.scenarios(along.at_nodes(points))
            of_monitored += count * along.mean_over_lines(monitored.groups, self.control)
        of_monitored += monitored.numerators(scenarios, series)
        _, seen, among = np.intersect1d(self.monitored, function.large, True, return_indices=True)
        of_monitored[:, seen] += excess[:, among]
        pooled = function.small_loans.adjoint(scenarios, series[:2]), excess[:2]
        return Sums((totals, of_monitored), pooled)

    def of_all(self, groups: Groups, pooled: tuple) -> Array:
        """The (2, groups) numerators, from the means of the pooled sums."""
        function = CharacteristicFunction.of(groups, self.spectrum.window)
        numerators = np.array(function.small_loans.to_groups(pooled[0]), float)
        numerators[:, function.large] += pooled[1]
        if self.spectrum.lines and self.control is not None:
            numerators += (
                self.spectrum.lines.mean_over_lines(groups, self.control[:2]) / lines.POINTS
            )
        return numerators

    def typical_weights(self, groups: Groups, points: Array, weights: Array) -> Array:
        """A `control`: the mean weights of the nodes of these lines."""
        function = CharacteristicFunction.of(groups, self.spectrum.window)
        assert self.spectrum.lines is not None
        series = self._weights(function, None, points, groups.scenarios(points), weights).series
        at_nodes = self.spectrum.lines.node_weights(function.small_loans, points, series)[:, 0]
        return at_nodes.reshape(len(series), -1, lines.NODES).mean(axis=1)

    def _subsets(self, groups: Groups) -> tuple[DirectSums, DirectSums]:
        function = CharacteristicFunction.of(groups, self.spectrum.window)
        monitored = DirectSums(groups.take(self.monitored), function.size[self.monitored])
        return monitored, DirectSums(groups.take(function.large), function.size[function.large])

    def _weights(
        self,
        function: CharacteristicFunction,
        large: DirectSums | None,
        points: Array,
        scenarios: Scenarios,
        weights: Array,
    ) -> _Weights:
        if self.spectrum.lines:
            cumulants = self.spectrum.lines.cumulants(function.small_loans, points)
        else:
            cumulants = function.small_loans.cumulants(scenarios)
        coefficients = self.functionals.values
        count = len(coefficients)
        terms = coefficients[:, None] * function.series[:, :ORDER].T
        terms = np.ascontiguousarray(terms.conj().reshape(count * ORDER, -1)).view(float)
        packed_weights = weights.reshape(-1, 1, 1, vectors.WIDTH)
        packed = np.zeros((len(packed_weights), count * ORDER, vectors.WIDTH))
        excess = np.zeros((count, len(function.large)))
        for piece in function.pieces(scenarios, cumulants):
            values = piece.values
            values *= packed_weights[piece.vectors]
            rows = slice(2 * piece.frequencies.start, 2 * piece.frequencies.stop)
            packed[piece.vectors] += terms[:, rows] @ values.reshape(len(values), -1, vectors.WIDTH)
            if large and function.exact_factors:
                single = vectors.empty(values.shape[:-1], np.float32)
                single[...] = np.where(np.abs(values) > 1e-18, values, 0)
                by_frequency = [
                    factors.numerators(single, piece.scenarios, piece.frequencies)
                    for factors in function.exact_factors
                ]
                excess += (coefficients[:, piece.frequencies] @ np.hstack(by_frequency)).real
        series = vectors.unpack(packed).reshape(count, ORDER, -1)
        if large:
            excess -= large.numerators(scenarios, series)
        series[:, 0] += np.outer(self.functionals.mass, weights)
        return _Weights(series[:, 0].sum(axis=1), series, excess)
