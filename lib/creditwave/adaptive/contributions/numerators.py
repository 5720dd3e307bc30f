"""The integrand of the contributions: each group's part in functionals of the loss distribution.

A loan's part is the functional of E[LGD exp(-s L); the loan defaults]. A few watched groups get
theirs replicate by replicate, which gives their errors; all groups get the mean.
"""

from dataclasses import dataclass

import numpy as np

from creditwave.adaptive.characteristic.cumulants import Direct
from creditwave.adaptive.characteristic.spectrum import Spectrum, Split
from creditwave.adaptive.laws.defaults import LANES
from creditwave.adaptive.laws.small_loans import ORDER
from creditwave.adaptive.quadrature import lines
from creditwave.adaptive.quadrature.integral import Sums
from creditwave.adaptive.reduction.groups import Groups
from creditwave.checks import Array

_WAY_BACK = 2.5  # the work with the parts, over that without


@dataclass(frozen=True, eq=False)
class Parts:
    """`functionals` has two columns for all groups, and two more for the watched ones alone.

    On lines, `control` holds typical weights of a line's nodes. They are taken from every line, and
    their exact mean over all lines is added back.
    """

    spectrum: Spectrum
    functionals: Array
    watched: Array
    control: Array | None = None

    def cost(self, groups: Groups) -> float:
        """Roughly the processor cycles per scenario."""
        return _WAY_BACK * self.spectrum.cost(groups)

    def setup_cost(self, groups: Groups) -> float:
        """Roughly the processor cycles before the first scenario."""
        return self.spectrum.setup_cost(groups)

    def __call__(self, groups: Groups, points: Array, weights: Array) -> Sums:
        split, along = Split.of(groups, self.spectrum.window), self.spectrum.along
        watched, large = groups.memo.get(("parts", self.spectrum.window), lambda: self._few(groups))
        factors = groups.factors(points)
        totals, series, excess = self._weights(split, large, points, factors, weights)
        found = np.zeros((len(totals), len(self.watched)))
        if along and self.control is not None:
            count = len(weights) // lines.POINTS
            series = along.node_weights(split.small, points, series)
            series[:, 0] -= np.tile(self.control, count)
            factors = groups.factors(along.at_nodes(points))
            found += count * along.mean_parts(watched.groups, self.control)
        found += watched.gather(factors, series)
        _, seen, among = np.intersect1d(self.watched, split.index, True, return_indices=True)
        found[:, seen] += excess[:, among]
        return Sums([totals, found], [split.small.gather(factors, series[:2]), excess[:2]])

    def of_all(self, groups: Groups, pooled: list[Array]) -> Array:
        """The (2, groups) parts, from the means of the pooled sums."""
        split, along = Split.of(groups, self.spectrum.window), self.spectrum.along
        found = np.array(split.small.parts(pooled[0]), float)
        found[:, split.index] += pooled[1]
        if along and self.control is not None:
            found += along.mean_parts(groups, self.control[:2]) / lines.POINTS
        return found

    def typical_weights(self, groups: Groups, points: Array, weights: Array) -> Array:
        """A `control`: the mean weights of the nodes of these lines."""
        split, along = Split.of(groups, self.spectrum.window), self.spectrum.along
        assert along is not None
        series = self._weights(split, None, points, groups.factors(points), weights)[1]
        at_nodes = along.node_weights(split.small, points, series)[:, 0]
        return at_nodes.reshape(len(series), -1, lines.NODES).mean(axis=1)

    def _few(self, groups: Groups) -> tuple[Direct, Direct]:
        split = Split.of(groups, self.spectrum.window)
        watched = Direct(groups.take(self.watched), split.size[self.watched])
        return watched, Direct(groups.take(split.index), split.size[split.index])

    def _weights(
        self, split: Split, large: Direct | None, points: Array, factors: Array, weights: Array
    ) -> tuple[Array, Array, Array]:
        """The functionals' sums; the scenarios' weights in the small loans' series; and what the
        large loans have beyond the first term of that series, which they get like the others."""
        count, large_parts = self.functionals.shape[1], split.kernels.parts
        terms = self.functionals[:-2].T[:, None] * split.series[:, :ORDER].T
        terms = np.ascontiguousarray(terms.conj().reshape(count * ORDER, -1)).view(float)
        series = np.zeros((count * ORDER, len(weights)))
        excess = np.zeros((len(split.index), count))
        for lanes, tile, some, values, _ in split.values(points, factors, self.spectrum.along):
            values *= weights[lanes]
            series[:, lanes] += terms[:, 2 * some.start : 2 * some.stop] @ values.reshape(-1, LANES)
            if large:
                excess += large_parts(split.large, tile, some.start, values, self.functionals[some])
        series = series.reshape(count, ORDER, -1)
        if large:
            excess -= large.gather(factors, series).T
        series[:, 0] += np.outer(self.functionals[-2].real, weights)  # the total probability's term
        return series[:, 0].sum(axis=1), series, excess.T
