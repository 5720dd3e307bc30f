"""The truth for books with beta LGD, the link and pools, by a route that shares no code.

Each loan's loss at default is put on a fine grid, keeping its mean. Given the factors the loans
are convolved, and the factors are integrated by the trapezoid rule. The grid and the rule are
refined until VaR and ES stand still, and what they last moved by is reported as the error.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy import fft, special, stats

import creditwave as cw
from creditwave.checks import Array
from tests.oracles.truth import Truth

TOLERANCE = 1e-4
_REACH = 2.2  # the grid's length, in VaRs
_DAMPING = 16.0  # what lies beyond the grid wraps round with a weight of exp(-16)
_EDGE = 6.6  # of the normal factors; 2e-11 lies beyond
_WORK = 1e8  # nodes x rows x cells, beyond which nothing is refined; a second or two
_FINEST_LATTICE = 2**15  # cells; steps finer than this lie within the tolerance
_CHUNK = 2**16  # nodes x cells at a time, which stays in cache


@dataclass(frozen=True)
class LgdCase:
    """A book; `loading` is on the row's sector factor, and `common` correlates the sectors."""

    exposure: Array
    pd: Array
    lgd: Array
    lgd_sd: Array
    count: Array
    loading: Array
    sector: Array
    common: float = 0.0
    nu: float | None = None
    link: bool = False
    alpha: float = 0.999
    shape: str = ""

    def problem(self) -> tuple[cw.Portfolio, cw.FactorModel]:
        """The book and model."""
        book = cw.Portfolio(self.exposure, self.pd, self.lgd, lgd_sd=self.lgd_sd, count=self.count)
        sectors, link = self.sector.max() + 1, "frye-jacobs" if self.link else None
        matrix = np.where(np.eye(sectors), 1, self.common)
        if (self.loading >= 0).all():
            rho = self.loading**2
            return book, cw.FactorModel.from_sectors(
                self.sector, rho, matrix, self.nu, lgd_link=link
            )
        loadings = self.loading[:, None] * np.eye(sectors)[self.sector]
        return book, cw.FactorModel.from_loadings(loadings, matrix, self.nu, lgd_link=link)

    def solve(self, rows: Array, work: float = _WORK) -> Truth:
        """VaR, ES and the contributions of `rows`, each with an estimate of its own error."""
        step, cells, axes = 0.4, 1024, 1 if self.nu is None else 2
        if _chance_of_no_loss(self) >= self.alpha:
            parts = self.exposure * self.pd * self.lgd / (1 - self.alpha)
            values = np.r_[0, parts.sum(), 0 * parts[rows], parts[rows]]
            return Truth.of(values, 1e-12 * values)

        length = _grid_length(self, step)
        # The grid would blur the atoms of a pool with a fixed LGD, unless its loans lie on it.
        fixed = self.exposure * self.lgd * (self.lgd_sd == 0) * (self.count > 1) * (not self.link)
        if fixed.any():
            loan = (fixed / self.count)[np.argmax(fixed * self.pd)]
            loans = 2.0 ** np.ceil(np.log2(length / loan))
            length, cells = loan * loans, int(np.clip(2 * loans, cells, _FINEST_LATTICE))
        law = cache(partial(_distribution, self, rows, length))
        while True:
            one, other = law(cells, step, 0.0), law(cells, step, 0.5)  # nodes between the first's
            first, both = one.measures(), one.mean_with(other)
            rule_error = np.abs(first - other.measures()) / 2
            grid_error = np.abs(first - law(cells // 2, step, 0.0).measures())
            grid_error[:2] = np.maximum(grid_error[:2], both.roughness() * both.width)
            values = both.measures()
            rule, grid = ((error[:2] / values[:2]).max() for error in (rule_error, grid_error))
            spent = (2 * _EDGE / step) ** axes * len(self.pd) * cells
            if rule + grid <= TOLERANCE or 2 * spent > work:
                return Truth.of(values, rule_error + grid_error + 1e-7 * np.abs(values))
            if rule > grid:
                step /= 2 ** (1 / axes)
            else:
                cells *= 2


@dataclass(frozen=True)
class _Distribution:
    """P(L = k width), then E[the row's loss; L = k width] for each row that is watched."""

    mass: Array
    means: Array  # E[L], then the expected loss of those rows, by the same rule over the factors
    width: float
    alpha: float

    def mean_with(self, other: "_Distribution") -> "_Distribution":
        mass, means = (self.mass + other.mass) / 2, (self.means + other.means) / 2
        return _Distribution(mass, means, self.width, self.alpha)

    @property
    def cell(self) -> int:
        reached = np.cumsum(self.mass[0]) >= self.alpha
        return int(np.argmax(reached)) if reached.any() else len(reached) - 1

    def measures(self) -> Array:
        """VaR, ES, the VaR contributions and the ES contributions, in one array."""
        cell, mass = self.cell, self.mass
        inside = (self.alpha - mass[0, :cell].sum()) / mass[0, cell]
        amounts = np.vstack([mass[0] * self.width * np.arange(mass.shape[1]), mass[1:]])
        below = amounts[:, :cell].sum(axis=1) + inside * amounts[:, cell]
        shortfall = (self.means - below) / (1 - self.alpha)
        place = cell + np.clip(inside, 0, 1) - 0.5
        near = mass @ np.maximum(1 - np.abs(np.arange(mass.shape[1]) - place) / 2, 0)
        return np.r_[place * self.width, shortfall[0], near[1:] / near[0], shortfall[1:]]

    def roughness(self) -> float:
        """Near 0 where the density at the VaR is smooth, and 1 beside an atom."""
        near = self.mass[0, max(self.cell - 2, 0) : self.cell + 3]
        return min(float(np.abs(np.diff(near, 2)).max() / near.max()), 1)


def _grid_length(case: LgdCase, step: float) -> float:
    length, cells = _REACH * case.exposure.sum(), 256
    while True:
        rough = _distribution(case, np.arange(0), length, cells, step, 0.0)
        length = _REACH * rough.width * (rough.cell + 2)
        if rough.cell > cells / 8 or length < 1e-200:
            return float(length)


def _distribution(
    case: LgdCase, rows: Array, length: float, cells: int, step: float, shift: float
) -> _Distribution:
    y, mix, common_weight = _factor_rule(case, step, shift)
    width, damping = length / cells, np.exp(-_DAMPING * np.arange(cells) / cells)

    def spectra(row: int, mean: Array) -> Array:
        """The transforms of one loan's loss at default: of its mass, and of loss times mass."""
        variance, lgd = case.lgd_sd[row] ** 2, case.lgd[row]
        size = case.exposure[row] / case.count[row] / width
        mass = _on_grid(size, mean, variance and variance / (lgd * (1 - lgd)), cells)
        mass *= damping[: mass.shape[1]]
        loss = width * np.arange(mass.shape[1])
        return np.asarray(fft.rfft([mass, mass * loss] if row in rows else [mass], cells))

    fixed = [] if case.link else [spectra(n, case.lgd[n : n + 1]) for n in range(len(case.pd))]
    total, means = np.zeros((1 + len(rows), cells // 2 + 1), complex), np.zeros(len(case.pd))
    for p, lgd, weight in _conditional(case, y, step, shift):
        means += weight * common_weight @ mix @ (p * lgd) * case.exposure
        product = np.ones((len(total), len(mix), total.shape[1]), complex)
        for sector in np.unique(case.sector):
            mixed = np.zeros_like(product)
            for nodes in np.array_split(
                np.arange(len(y)), min(len(y) * cells // _CHUNK + 1, len(y))
            ):
                given = np.ones((len(total), len(nodes), total.shape[1]), complex)
                for n in np.flatnonzero(case.sector == sector).tolist():
                    loan = spectra(n, lgd[nodes, n]) if case.link else fixed[n]
                    chance, count = p[nodes, n, None], case.count[n]
                    factor = chance * loan[0] + (1 - chance + 1e-100)
                    given[0] *= _power(factor, count)
                    given[1:][rows == n] = count * chance * loan[-1] / factor
                given[1:] *= given[0]
                mixed += mix[:, nodes] @ given
            product *= mixed
        total += weight * common_weight @ product
    mass = (fft.irfft(total, cells) / damping)[:, : 3 * cells // 4]
    return _Distribution(mass, np.r_[means.sum(), means[rows]], width, case.alpha)


def _power(base: Array, exponent: int) -> Array:
    """By squaring, which is ten times faster than NumPy's complex power."""
    if exponent == 1:
        return base
    even = _power(base * base, exponent // 2)
    return even * base if exponent % 2 else even


def _on_grid(size: float, mean: Array, dispersion: float, cells: int) -> Array:
    """The masses of size x LGD at 0, 1, 2, ..., a row for each mean LGD.

    They are the second differences of E[(x - LGD)+], which keeps the mean.
    """
    if size == 0:
        return np.ones((len(mean), 1))
    x, m = np.broadcast_arrays(np.arange(-1, min(int(size) + 3, cells + 1)) / size, mean[:, None])
    put = np.maximum(x - m, 0)
    if dispersion:
        # A beta has less than exp(-32) beyond this distance from its mean.
        near = (np.abs(x - m) < 4 * dispersion**0.5) & (x > 0) & (x < 1) & (m > 0) & (m < 1)
        x, m = x[near], m[near]
        a, b = m * (1 / dispersion - 1), (1 - m) * (1 / dispersion - 1)
        put[near] = x * special.betainc(a, b, x) - m * special.betainc(a + 1, b, x)
    return np.asarray(size * np.diff(put, 2))


def _factor_rule(case: LgdCase, step: float, shift: float) -> tuple[Array, Array, Array]:
    """A sector factor's nodes, their weights at each node of the common factor, and its weights."""
    y = np.arange(shift * step - _EDGE, _EDGE, step)
    spacing = max(step, 0.15)
    common = np.arange(shift * spacing - _EDGE, _EDGE, spacing) if case.common else np.zeros(1)
    mix = stats.norm.pdf(y, case.common**0.5 * common[:, None], (1 - case.common) ** 0.5)
    weight = stats.norm.pdf(common)
    return y, mix / mix.sum(axis=1, keepdims=True), weight / weight.sum()


def _conditional(
    case: LgdCase, y: Array, step: float, shift: float
) -> Iterator[tuple[Array, Array, float]]:
    """For each node of the chi-square variable: the PDs and mean LGDs at `y`, and its weight."""
    pds = np.array([case.pd, case.pd * case.lgd])
    scales, weights, quantiles = np.ones(1), np.ones(1), stats.norm.ppf(pds)
    if case.nu is not None:
        score = np.arange(shift * step - _EDGE, _EDGE, step)
        scales = np.sqrt(stats.chi2.ppf(stats.norm.cdf(score), case.nu) / case.nu)
        weights, quantiles = stats.norm.pdf(score), stats.t.ppf(pds, case.nu)
    for scale, weight in zip(scales, weights / weights.sum(), strict=True):
        level = scale * quantiles[:, None] - np.outer(y, case.loading)
        p, loss_rate = special.ndtr(level / np.sqrt(1 - case.loading**2))
        yield p, loss_rate / np.maximum(p, 1e-300) if case.link else case.lgd + 0 * p, weight


def _chance_of_no_loss(case: LgdCase) -> float:
    step, chance = 0.1, 0.0
    y, mix, common_weight = _factor_rule(case, step, 0.0)
    for p, _, weight in _conditional(case, y, step, 0.0):
        spared = (1 - p) ** (case.count * (case.exposure * case.lgd > 0))
        by_sector = [mix @ spared[:, case.sector == k].prod(axis=1) for k in np.unique(case.sector)]
        chance += weight * common_weight @ np.prod(by_sector, axis=0)
    return chance
