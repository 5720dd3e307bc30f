"""Generated books whose loss distribution is known exactly, by a route that shares no code.

Exposures are whole numbers and sectors share one common factor. Each sector's conditional
distribution comes from the textbook recursion, and all integrals from the trapezoid rule.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numba
import numpy as np
from scipy import fft, stats

import creditwave as cw
from creditwave.checks import Array


@dataclass(frozen=True)
class Case:
    """A book; `loading` is on the obligor's sector factor, and `common` correlates the sectors."""

    units: Array
    pd: Array
    loading: Array
    sector: Array
    common: float = 0.0
    nu: float | None = None
    alpha: float = 0.999

    def problem(self, lattice: bool = True) -> tuple[cw.Portfolio, cw.FactorModel]:
        """The book and model. Off the lattice, exposures move by a part in a billion."""
        noise = 0 if lattice else np.random.default_rng(0).uniform(0, 1e-9, len(self.units))
        book, count = cw.Portfolio(self.units * (1 + noise), self.pd), self.sector.max() + 1
        matrix = np.where(np.eye(count), 1, self.common)
        if (self.loading >= 0).all():
            return book, cw.FactorModel.from_sectors(self.sector, self.loading**2, matrix, self.nu)
        loadings = self.loading[:, None] * np.eye(count)[self.sector]
        return book, cw.FactorModel.from_loadings(loadings, matrix, self.nu)

    def truth(self, names: Array) -> tuple[float, float, Array, Array]:
        """VaR, ES, and the contributions of `names` to each."""
        return self._measures(names, self.distributions(names))

    def _measures(self, names: Array, laws: Array) -> tuple[float, float, Array, Array]:
        mass, *joint = laws
        tail, level = np.append(np.cumsum(mass[:0:-1])[::-1], 0), 1 - self.alpha
        var = int(np.argmax(tail <= level))
        at = np.array([part[var] for part in joint]) / mass[var]
        beyond = np.array([part[var + 1 :].sum() for part in joint])
        es_parts = self.units[names] * (beyond + at * (level - tail[var])) / level
        return var, var + tail[var:].sum() / level, self.units[names] * at, es_parts

    def distributions(self, names: Array) -> Array:
        """P(L = k), then P(L = k and the obligor defaults) for each of `names`."""
        size = fft.next_fast_len(int(self.units.sum()) + 1, real=True)
        steepest = np.abs(self.loading / np.sqrt(1 - self.loading**2)).max()
        crowd = min(np.bincount(self.sector).max(), self.units.sum() / np.median(self.units))
        y = np.arange(-8, 8, min(0.25, 1 / (steepest * np.sqrt(crowd) + 1)))
        shared = np.arange(-7.5, 7.5, 0.1) if self.common else np.zeros(1)
        mix = stats.norm.pdf(y, self.common**0.5 * shared[:, None], (1 - self.common) ** 0.5)
        mix /= mix.sum(axis=1, keepdims=True)
        total = np.zeros((1 + len(names), size // 2 + 1), complex)
        for threshold, weight in self._thresholds():
            level = threshold - np.outer(y, self.loading)
            p = stats.norm.cdf(level / np.sqrt(1 - self.loading**2))
            product = np.ones((1 + len(names), len(shared), size // 2 + 1), complex)
            for sector in np.unique(self.sector):
                inside = self.sector == sector
                plain = fft.rfft(mix @ _recursion(p[:, inside], self.units[inside]), size)
                for row, name in enumerate([-1, *names]):
                    if name < 0 or not inside[name]:
                        product[row] *= plain
                        continue
                    forced = np.where(np.arange(len(inside)) == name, 1, p)[:, inside]
                    joint = mix * p[:, name] @ _recursion(forced, self.units[inside])
                    product[row] *= fft.rfft(joint, size)
            total += weight * stats.norm.pdf(shared) @ product / stats.norm.pdf(shared).sum()
        return np.asarray(fft.irfft(total, size))

    def _thresholds(self) -> Iterator[tuple[Array, float]]:
        if self.nu is None:
            yield stats.norm.ppf(self.pd), 1.0
            return
        score = np.arange(-7, 6, 0.1)
        scale = np.sqrt(stats.chi2.ppf(stats.norm.cdf(score), self.nu) / self.nu)
        for s, weight in zip(scale, 0.1 * stats.norm.pdf(score), strict=True):
            yield s * stats.t.ppf(self.pd, self.nu), weight


@numba.njit(cache=True)
def _recursion(p: Array, units: Array) -> Array:
    out = np.zeros((len(p), units.sum() + 1))
    for row in range(len(p)):
        mass, top = out[row], 0
        mass[0] = 1
        for n in np.argsort(units):
            moved = mass[: top + 1] * p[row, n]
            for k in range(top + 1):
                mass[k] = mass[k] - moved[k] if mass[k] > 1e-100 else 0.0
            shifted = mass[units[n] :]
            for k in range(top + 1):
                shifted[k] += moved[k]
            top += units[n]
    return out


def generated(seed: int) -> Case:
    """A book from across the promised range, awkward shapes included."""
    random = np.random.default_rng(seed)
    nu = random.choice([0, 0, 0, 0, 3, 8]) or None
    size = random.choice([3, 12, 25, 60, 150] if nu else [5, 18, 30, 100, 300, 1000, 2000])
    sectors = random.choice([1, 1, 2, 5] if nu else [1, 1, 2, 3, 5, 10, 30, 100])
    exposure = [
        np.ones(size),
        random.lognormal(0, 0.5, size),
        random.lognormal(0, 1.5, size),
        1 / np.arange(1, size + 1),
        np.r_[size / 5, np.ones(size - 1)],
    ][random.integers(5)]
    units = np.ceil(exposure / exposure.sum() * (1500 if nu else 20_000)).astype(np.int64)
    pd = np.minimum(10 ** random.uniform(-3.3, -1.3) * random.lognormal(0, 0.8, size), 0.5)
    rho = random.choice([0.03, 0.15, 0.3, 0.6, 0.95]) * random.uniform(0.7, 1, size)
    sign = np.where(random.random(size) < random.choice([0, 0, 0.5]), -1, 1)
    sector = np.unique(random.integers(sectors, size=size), return_inverse=True)[1]
    common = random.choice([0, 0.5]) if sector.any() and not nu else 0.0
    alpha = random.choice([0.9, 0.99, 0.999, 0.999, 0.9999])
    return Case(units, pd, sign * np.sqrt(rho), sector, common, nu, alpha)
