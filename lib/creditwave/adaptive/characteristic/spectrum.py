"""The integrand of VaR and ES: the characteristic function, the mass and the mean loss."""

from dataclasses import dataclass

import numpy as np

from creditwave.adaptive import vectors
from creditwave.adaptive.characteristic.anchored import near_patterns
from creditwave.adaptive.characteristic.conditional import CharacteristicFunction, large_groups
from creditwave.adaptive.characteristic.cumulants import DirectSums
from creditwave.adaptive.characteristic.tables import Nodes
from creditwave.adaptive.laws.defaults import Scenarios
from creditwave.adaptive.quadrature import lines
from creditwave.adaptive.quadrature.integral import Sums
from creditwave.adaptive.quadrature.lines import Lines
from creditwave.adaptive.reduction.groups import Groups
from creditwave.checks import Array
from creditwave.inversion.filtered import Spectrum, Window

# Processor cycles, roughly.
_SCENARIO_CYCLES = 3000
_FREQUENCY_CYCLES = 20
_PRODUCT_CYCLES = 0.35  # of one large loan's factor at one frequency
_PRODUCTS_PER_DOUBLING = 1.5  # of a group's count, in a power by squaring
_ANCHOR_PRODUCTS = 50  # what the anchors' factor costs at one frequency, beside its patterns
_PATTERN_CYCLES = 10  # of one pattern of the anchors


@dataclass(frozen=True, eq=False)
class SpectrumIntegrand:
    """An `Integrand` whose sums are a `Spectrum`."""

    window: Window
    lines: Lines | None = None

    def __call__(self, groups: Groups, points: Array, weights: Array) -> Sums:
        function = CharacteristicFunction.of(groups, self.window)
        scenarios = groups.scenarios(points)
        values = np.zeros((len(weights), self.window.size + 1), complex)
        mass = np.empty(weights.size)
        mean_loss = np.empty(weights.size)
        packed_weights = weights.reshape(-1, vectors.WIDTH, 1)
        for piece in function.pieces(scenarios, self.cumulants(function, points, scenarios)):
            rows = piece.values.reshape(len(piece.values), -1, vectors.WIDTH)
            by_vector = (rows @ packed_weights[piece.vectors])[..., 0].view(complex)
            sums = values[piece.replicates(weights.shape[1]), piece.frequencies]
            sums += by_vector.reshape(len(sums), -1, sums.shape[1]).sum(axis=1)
            mass.reshape(-1, vectors.WIDTH)[piece.vectors] = piece.mass
            mean_loss.reshape(-1, vectors.WIDTH)[piece.vectors] = piece.mean_loss

        def weighted_sums(by_scenario: Array) -> Array:
            return (weights * by_scenario.reshape(weights.shape)).sum(axis=1)

        return Sums(Spectrum(values, weighted_sums(mass), weighted_sums(mean_loss)))

    def by_scenario(self, groups: Groups, points: Array) -> Spectrum:
        """One spectrum for each point."""
        function = CharacteristicFunction.of(groups, self.window)
        scenarios = groups.scenarios(points)
        values = np.empty((len(points) // vectors.WIDTH, vectors.WIDTH, self.window.size + 1, 2))
        mass = np.empty(values.shape[:2])
        mean_loss = np.empty(values.shape[:2])
        for piece in function.pieces(scenarios, self.cumulants(function, points, scenarios)):
            values[piece.vectors, :, piece.frequencies] = np.moveaxis(piece.values, -1, 1)
            mass[piece.vectors] = piece.mass
            mean_loss[piece.vectors] = piece.mean_loss
        by_point = values.view(complex).reshape(len(points), -1)
        return Spectrum(by_point, mass.ravel(), mean_loss.ravel())

    def cumulants(
        self, function: CharacteristicFunction, points: Array, scenarios: Scenarios
    ) -> Array:
        """Those of the small loans in the scenarios of these points."""
        if self.lines:
            return self.lines.cumulants(function.small_loans, points)
        return function.small_loans.cumulants(scenarios)

    def cycles(self, groups: Groups) -> float:
        """The work of one scenario."""
        nodes = Nodes.of(groups)
        for_small_loans = nodes.cycles if nodes else DirectSums.cycles(groups)
        if self.lines:
            for_small_loans *= lines.NODES / lines.POINTS
        large = self._one_class_each(groups)
        products = np.sum(1 + _PRODUCTS_PER_DOUBLING * np.log2(large.count))
        for at, law in large.classes.by_law():
            products += law.extra_products(large.loss[at], self.window)
        for_patterns = 0.0
        if groups.anchors:
            products += _ANCHOR_PRODUCTS + len(near_patterns(groups.anchors, self.window))
            for_patterns = _PATTERN_CYCLES * 2 ** groups.anchors.count.sum()
        for_frequencies = self.window.size * (_FREQUENCY_CYCLES + _PRODUCT_CYCLES * products)
        return float(_SCENARIO_CYCLES + for_small_loans + for_frequencies + for_patterns)

    def setup_cycles(self, groups: Groups) -> float:
        """The work before the first scenario."""
        large = self._one_class_each(groups)
        return sum(
            law.setup_cycles(large.loss[at], self.window) for at, law in large.classes.by_law()
        )

    def _one_class_each(self, groups: Groups) -> Groups:
        return groups.take(large_groups(groups, self.window)).with_a_class_each()
