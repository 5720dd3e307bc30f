"""The nested oracle's integrals over the factors, which are all trapezoid sums.

Given the common factor, and the scale of a t copula, the sectors are independent. So the transform
of the loss is a sum over those two of a product of sums, one over each sector's factor.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from tests.oracles import nested_loans
from tests.oracles.nested_loans import Laws, Split
from tests.oracles.nested_series import Series
from tests.oracles.nested_spec import Array, Spec

_BAD_EDGE = 8.0  # of a normal factor; 6e-16 lies beyond
_GOOD_EDGE = 5.6  # on the side where nobody defaults; 1e-8 lies beyond
_FINEST_COMMON_STEP = 0.07  # the sectors' own factors smooth the integrand over far more
_BLOCK = 2**16  # elements in the laws of a block of rows, which then stay in the cache
_MOST_KEPT = 3e7  # complex numbers kept for the contributions; the rest are computed again
_TINY = 1e-100  # smaller values become 0, since subnormal numbers are slow


class Rule(NamedTuple):
    """The steps of the trapezoid sums, in standard deviations."""

    step: float  # over a sector's factor
    scale_step: float  # over the normal score of the t copula's scale
    shift: float = 0.0  # of all nodes, in steps


class Nodes:
    """A rule's nodes and weights for one portfolio."""

    def __init__(self, spec: Spec, rule: Rule) -> None:
        is_one_sided = (spec.sign > 0).all() and (spec.beta >= 0).all()
        top = _GOOD_EDGE if is_one_sided else _BAD_EDGE
        self.factor, _ = _normal_rule(rule.step, rule.shift, top)
        self.sectors = np.unique(spec.sector)

        self.beta = spec.beta[self.sectors] * (len(self.sectors) > 1)
        self.common = np.zeros(1)
        self.common_weights = np.ones(1)
        if self.beta.any():
            common_step = max(rule.step, _FINEST_COMMON_STEP)
            self.common, self.common_weights = _normal_rule(common_step, rule.shift, top)

        self.scales = np.ones(1)
        self.scale_weights = np.ones(1)
        if spec.nu is not None:
            # A PD above a half rises with the scale, but 1e-8 of it is of no account.
            scores, self.scale_weights = _normal_rule(rule.scale_step, rule.shift, _GOOD_EDGE)
            self.scales = np.sqrt(stats.chi2.ppf(special.ndtr(scores), spec.nu) / spec.nu)

    def transitions(self) -> list[Array]:
        """For each sector, P(its factor's node | the common factor's node)."""
        matrices = []
        for beta in self.beta:
            exponent = (self.factor - beta * self.common[:, None]) ** 2 / (2 * (1 - beta**2))
            density = np.exp(-np.minimum(exponent, -np.log(_TINY) / 2))
            matrices.append(density / density.sum(axis=1, keepdims=True))
        return matrices


def _normal_rule(step: float, shift: float, top: float) -> tuple[Array, Array]:
    nodes = np.arange(shift * step - _BAD_EDGE, top + step / 2, step)
    density = np.exp(-(nodes**2) / 2)
    return nodes, density / density.sum()


class _Block(NamedTuple):
    """Some rows of one sector, at one scale and at every node of the sector's factor."""

    rows: Array
    pd: Array  # (rows, nodes)
    mean_lgd: Array
    laws: Laws


class Integral:
    """The transform of a portfolio's loss under one rule, and those of the rows' losses."""

    def __init__(self, spec: Spec, series: Series, rule: Rule, stored: dict[int, Laws]) -> None:
        """`stored` holds the laws that no factor moves. Rules on one series may share it."""
        self.spec = spec
        self.series = series
        self.nodes = Nodes(spec, rule)
        self._stored = stored
        self._transitions = self.nodes.transitions()
        quantile = special.ndtri if spec.nu is None else lambda p: stats.t.ppf(p, spec.nu)
        self._default_threshold = quantile(spec.pd)
        self._loss_threshold = quantile(spec.pd * spec.lgd)
        self._kept: dict[float, list[Array]] = {}

    def chance_of_no_loss(self) -> float:
        """P(L = 0)."""
        chance = 0.0
        for scale, weight in zip(self.nodes.scales, self.nodes.scale_weights, strict=True):
            given_common = np.ones(len(self.nodes.common))
            for sector, transition in zip(self.nodes.sectors, self._transitions, strict=True):
                rows = np.flatnonzero((self.spec.sector == sector) & (self.spec.loan_loss > 0))
                survival = special.ndtr(-self._score(self._default_threshold, rows, scale))
                given_common *= transition @ (survival ** self.spec.count[rows, None]).prod(axis=0)
            chance += float(weight * self.nodes.common_weights @ given_common)
        return chance

    def transform(self) -> Array:
        """E[exp(-s L)]."""
        total = np.zeros(self.series.terms, complex)
        for scale, weight in zip(self.nodes.scales, self.nodes.scale_weights, strict=True):
            products = self._products(scale)
            if (len(self._kept) + 1) * len(products) * products[0].size <= _MOST_KEPT:
                self._kept[scale] = products
            given_common = np.ones((len(self.nodes.common), self.series.terms), complex)
            for transition, product in zip(self._transitions, products, strict=True):
                given_common = _flushed(given_common * _apply(transition, product))
            total += weight * self.nodes.common_weights @ given_common
        return total

    def row_sums(self, kernels: Array) -> tuple[Array, Array]:
        """E[X], and Re sum_s kernel(s) E[X exp(-s L)] as (kernels, rows), for each row's loss X."""
        means = np.zeros(len(self.spec.pd))
        sums = np.zeros((len(kernels), len(means)))
        real = kernels.real.copy()
        imag = kernels.imag.copy()
        for scale, weight in zip(self.nodes.scales, self.nodes.scale_weights, strict=True):
            by_sector = zip(self.nodes.sectors, self._transitions, self._joint(scale), strict=True)
            for sector, transition, joint in by_sector:
                node_weights = self.nodes.common_weights @ transition
                for block in self._blocks(sector, scale):
                    loan = nested_loans.loss_transforms(joint, block.pd, block.laws)
                    sums[:, block.rows] += weight * (real @ loan.real.T - imag @ loan.imag.T)
                    means[block.rows] += weight * (block.pd * block.mean_lgd) @ node_weights
        return means * self.spec.exposure, sums * self.spec.count

    def _joint(self, scale: float) -> Iterator[Split]:
        """For each sector in turn, E[exp(-s L); its factor is at the node | the scale]."""
        products = self._kept.get(scale) or self._products(scale)
        given_common = list(map(_apply, self._transitions, products))
        earlier = np.outer(self.nodes.common_weights, np.ones(self.series.terms, complex))
        later = [np.ones_like(earlier)]
        for factor in given_common[:0:-1]:
            later.append(_flushed(later[-1] * factor))
        for index, product in enumerate(products):
            others = _flushed(earlier * later.pop())
            joint = _flushed(_apply(self._transitions[index].T, others) * product)
            yield Split(joint.real.copy(), joint.imag.copy())
            earlier = _flushed(earlier * given_common[index])

    def _products(self, scale: float) -> list[Array]:
        """For each sector, the transform of its loss given its factor, as (nodes, terms)."""
        shape = (len(self.nodes.factor), self.series.terms)
        products = []
        for sector in self.nodes.sectors:
            product = Split(np.ones(shape), np.zeros(shape))
            for block in self._blocks(sector, scale):
                count = self.spec.count[block.rows]
                nested_loans.multiply(product, block.pd, count, block.laws.plain)
            products.append(product.real + 1j * product.imag)
        return products

    def _blocks(self, sector: int, scale: float) -> Iterator[_Block]:
        spec = self.spec
        members = np.flatnonzero(spec.sector == sector)
        score = self._score(self._default_threshold, members, scale)
        pd = special.ndtr(score)
        if spec.link:
            # Frye and Jacobs: the loss rate is the default rate of a loan whose PD is PD x LGD.
            loss_score = self._score(self._loss_threshold, members, scale)
            mean_lgd = np.exp(special.log_ndtr(loss_score) - special.log_ndtr(score))
        else:
            mean_lgd = spec.lgd[members, None]

        length = max(_BLOCK // (mean_lgd.shape[1] * self.series.terms), 1 if spec.link else 8)
        for start in range(0, len(members), length):
            part = slice(start, start + length)
            rows = members[part]
            laws = self._stored.get(rows[0])
            if laws is None:
                laws = nested_loans.laws(spec, rows, mean_lgd[part], self.series)
            if not spec.link:
                self._stored[rows[0]] = laws
            yield _Block(rows, pd[part], mean_lgd[part], laws)

    def _score(self, threshold: Array, rows: Array, scale: float) -> Array:
        """The normal score of the chance of falling below a threshold, as (rows, nodes)."""
        systematic = np.outer(self.spec.loading[rows], self.nodes.factor)
        return (scale * threshold[rows, None] - systematic) / np.sqrt(1 - self.spec.rho[rows, None])


def _apply(matrix: Array, values: Array) -> Array:
    """A real matrix times a complex one, at half the cost of a complex product."""
    return (matrix @ values.view(float)).view(complex)


def _flushed(values: Array) -> Array:
    parts = values.view(float)
    parts *= np.abs(parts) > _TINY
    return values


def operations(spec: Spec, series: Series, rule: Rule) -> float:
    """The cost of an `Integral` with its row sums, in units of about a nanosecond."""
    nodes = Nodes(spec, rule)
    largest_loss = np.minimum(spec.loan_exposure, series.period)
    beta_nodes = nested_loans.beta_nodes(largest_loss[spec.lgd_sd > 0], series).sum()
    per_node = (1 + np.log2(spec.count)).sum() + len(nodes.sectors) * (15 + len(nodes.common) / 4)
    if spec.link:
        per_node += 2 * len(spec.pd) + beta_nodes / 3 + 8 * np.count_nonzero(spec.lgd_sd)
    per_scale = per_node * len(nodes.factor) + 25 * len(nodes.sectors) * len(nodes.common)
    per_scale += 2 * beta_nodes * spec.link
    return float(series.terms * (per_scale * len(nodes.scales) + beta_nodes))
