"""The integrand of the contributions, from the characteristic function.

An event's total is a functional of E[exp(-s L)]. A loan's numerator is the same functional of
E[LGD exp(-s L); the loan defaults]. Given the factors, that is the characteristic function times

    E[LGD exp(-s X); default] / E[exp(-s X)].

For a small loan this ratio is a series in its cumulants, whose first term is its mean loss. So the
functionals are applied once for each scenario, to the characteristic function times each power of
s. Those *series weights* then serve every loan. A large loan takes the first term like the others,
and a *correction* from its exact ratio.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from creditwave.adaptive import vectors
from creditwave.adaptive.characteristic.conditional import CharacteristicFunction, Piece
from creditwave.adaptive.characteristic.spectrum import SpectrumIntegrand
from creditwave.adaptive.contributions.events import EventSums
from creditwave.adaptive.laws.defaults import Scenarios
from creditwave.adaptive.laws.small_loans import ORDER
from creditwave.adaptive.quadrature import lines
from creditwave.adaptive.quadrature.integral import Sums
from creditwave.adaptive.reduction.groups import Groups
from creditwave.adaptive.vectors import NEGLIGIBLE, absolute, if_less, load, single, store
from creditwave.checks import Array
from creditwave.compiled import vector_kernel
from creditwave.inversion.filtered import Functional

_FINE = slice(2)  # the events at the full resolution, which are all that most groups need
# The work of a scenario, over that for VaR and ES.
_WORK_FOR_ALL = 2.5
_WORK_FOR_MEMBERS = 1.5


class PooledSums(NamedTuple):
    """The sums over all replicates, from which `of_all_groups` gives every group's numerators."""

    series: Array  # see `CumulantSource.adjoint`
    corrections: Array  # (events, large groups)


class _Weighted(NamedTuple):
    series: Array  # (events, ORDER, scenarios)
    corrections: Array  # (replicates, events, the large groups that were asked for)


@dataclass(frozen=True, eq=False)
class NumeratorIntegrand:
    """Its `members` get their numerators by replicate. With `for_all`, every group gets the mean.

    On lines, `control` holds typical series weights of a line's nodes, as (events, NODES). They
    serve as a control variate: they are taken from every line, and their exact mean is added back.
    """

    spectrum: SpectrumIntegrand
    functionals: list[Functional]  # in the order of `Events`
    members: Array
    for_all: bool
    control: Array | None = None

    def __call__(self, groups: Groups, points: Array, weights: Array) -> Sums:
        function = CharacteristicFunction.of(groups, self.spectrum.window)
        large = function.large if self.for_all else np.intersect1d(function.large, self.members)
        scenarios = groups.scenarios(points)
        series, corrections = self._weighted(groups, large, points, scenarios, weights)
        totals = series[:, 0].reshape(-1, *weights.shape).sum(axis=2).T[..., None]

        numerators = np.zeros((*corrections.shape[:2], len(self.members)))
        _, among_members, among_large = np.intersect1d(self.members, large, True, True)
        numerators[..., among_members] = corrections[..., among_large]
        if along := self.spectrum.lines:
            assert self.control is not None
            scenarios = groups.scenarios(along.at_nodes(points))
            series = along.node_weights(function.small_loans, points, series)
            series[:, 0] -= np.tile(self.control, weights.size // lines.POINTS)
            numerators += weights.shape[1] // lines.POINTS * self._mean_of_control(groups)
        members = function.sums_of(self.members)
        numerators += members.numerators_by_replicate(scenarios, series, len(weights))

        if not self.for_all or len(self.members) == len(groups):
            return Sums(EventSums(totals, numerators))
        pooled_series = function.small_loans.adjoint(scenarios, series[_FINE])
        pooled = PooledSums(pooled_series, corrections[:, _FINE].sum(axis=0))
        return Sums(EventSums(totals, numerators), pooled)

    def of_all_groups(self, groups: Groups, pooled: PooledSums) -> Array:
        """The numerators at the full resolution, as (events, groups)."""
        function = CharacteristicFunction.of(groups, self.spectrum.window)
        numerators = np.array(function.small_loans.to_groups(pooled.series), float)
        numerators[:, function.large] += pooled.corrections
        if along := self.spectrum.lines:
            assert self.control is not None
            numerators += along.mean_over_lines(groups, self.control[_FINE]) / lines.POINTS
        return numerators

    def typical_node_weights(self, groups: Groups, points: Array, weights: Array) -> Array:
        """A `control`: the mean over the lines that these points lie on."""
        assert self.spectrum.lines is not None
        function = CharacteristicFunction.of(groups, self.spectrum.window)
        no_groups = function.large[:0]
        scenarios = groups.scenarios(points)
        series = self._weighted(groups, no_groups, points, scenarios, weights[None]).series
        at_nodes = self.spectrum.lines.node_weights(function.small_loans, points, series)[:, 0]
        return at_nodes.reshape(len(series), -1, lines.NODES).mean(axis=1)

    def cycles(self, groups: Groups) -> float:
        """The work of one scenario."""
        return self.spectrum.cycles(groups) * (_WORK_FOR_ALL if self.for_all else _WORK_FOR_MEMBERS)

    def setup_cycles(self, groups: Groups) -> float:
        """The work before the first scenario."""
        return self.spectrum.setup_cycles(groups)

    def _mean_of_control(self, groups: Groups) -> Array:
        """The members' numerators on an average line, if its nodes had the control's weights."""
        along = self.spectrum.lines
        control = self.control
        assert along is not None and control is not None
        key = "control", control.tobytes()
        return groups.memo.get(
            key, lambda: along.mean_over_lines(groups.take(self.members), control)
        )

    def _weighted(
        self, groups: Groups, large: Array, points: Array, scenarios: Scenarios, weights: Array
    ) -> _Weighted:
        """Apply the functionals to the characteristic function, piece by piece."""
        function = CharacteristicFunction.of(groups, self.spectrum.window)
        coefficients = np.array([functional.values for functional in self.functionals])
        of_mass = np.array([functional.mass for functional in self.functionals])
        # Re(c z) is the real product of the conjugate of c with z, each as a pair of numbers.
        by_power = (coefficients[:, None] * function.series[:, :ORDER].T).conj()
        by_power = np.ascontiguousarray(by_power).reshape(-1, len(function.series)).view(float)

        packed_weights = vectors.pack(weights.ravel(), np.float64)
        series = np.zeros((len(packed_weights), len(by_power), vectors.WIDTH))
        mass = np.empty_like(packed_weights)
        exact = np.zeros((len(weights), len(coefficients), len(large)))
        cumulants = self.spectrum.cumulants(function, points, scenarios)
        for piece in function.pieces(scenarios, cumulants):
            pairs = slice(2 * piece.frequencies.start, 2 * piece.frequencies.stop)
            rows = piece.values.reshape(len(piece.values), -1, vectors.WIDTH)
            series[piece.vectors] += by_power[:, pairs] @ rows
            mass[piece.vectors] = piece.mass
            if len(large):
                sums = exact[piece.replicates(weights.shape[1])]
                by_frequency = _exact_numerators(function, large, piece, packed_weights, len(sums))
                sums += (coefficients[:, piece.frequencies] @ by_frequency).real

        series = vectors.unpack(series).reshape(len(coefficients), ORDER, -1) * weights.ravel()
        if len(large):
            exact -= function.sums_of(large).numerators_by_replicate(
                scenarios, series, len(weights)
            )
            exact += (
                of_mass[:, None] * _mass_corrections(groups, large, scenarios, weights)[:, None]
            )
        series[:, 0] += np.outer(of_mass, weights.ravel() * mass.ravel())
        return _Weighted(series, exact)


def _exact_numerators(
    function: CharacteristicFunction, large: Array, piece: Piece, weights: Array, replicates: int
) -> Array:
    """Sums of E[LGD exp(-s L); a loan defaults] in a piece: (replicates, frequencies, groups)."""
    weights = weights[piece.vectors]
    frequencies = piece.frequencies
    values = vectors.empty(piece.values.shape[:-1], np.float32)
    _weigh(piece.values, weights, values)
    out = np.empty((replicates, values.shape[1], len(large)), complex)
    for index, factors in function.factors_of(large):
        numerators = factors.numerators(values, piece.scenarios, frequencies, replicates)
        out[..., np.searchsorted(large, index)] = numerators
    if function.anchors and piece.anchored:
        others, probabilities = piece.anchored
        weighted = probabilities * weights.ravel()
        numerators = function.anchor_factor.numerators(others, weighted, frequencies, replicates)
        _, among_large, among_anchors = np.intersect1d(large, function.anchors.index, True, True)
        out[..., among_large] = numerators[..., among_anchors]
    return out


def _mass_corrections(groups: Groups, large: Array, scenarios: Scenarios, weights: Array) -> Array:
    """An anchor's default, unlike any other, depends on whether its pattern is kept."""
    corrections = np.zeros((len(weights), len(large)))
    if anchors := groups.anchors:
        given = anchors.given(scenarios)
        if_independent = anchors.classes.conditional_pd(scenarios) * given.mass
        difference = anchors.default_shares @ given.probabilities - if_independent
        by_anchor = (difference.reshape(-1, *weights.shape) * weights).sum(axis=2)
        _, among_large, among_anchors = np.intersect1d(large, anchors.index, True, True)
        corrections[:, among_large] = by_anchor[among_anchors].T
    return corrections


@vector_kernel
def _weigh(values: Array, weights: Array, out: Array) -> None:
    """out = values x weights, in single precision.

    values, out: (vectors, frequencies, 2, WIDTH). weights: (vectors, WIDTH).
    """
    for v in range(len(values)):
        weight = load(weights, (v,))
        for k in range(values.shape[1]):
            value = load(values, (v, k)) * weight
            size = absolute(value.real) + absolute(value.imag)
            store(out, (v, k), single(if_less(size, NEGLIGIBLE, 0j, value)))
