"""Generated books shaped like those that banks have: `book, model = make("corporate").build()`.

A name and a seed fix a book. This module uses the public interface alone, so that it also runs
against an earlier release.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

import creditwave as cw

Array = NDArray[Any]

# A master scale of PDs: investment grades, then speculative ones.
_INVESTMENT = [0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.16, 0.25, 0.4]
GRADES = np.array([*_INVESTMENT, 0.65, 1.1, 1.9, 3.2, 5.5, 9, 15, 25]) / 100
PD_FLOOR = 3e-4
DISPERSION = 0.25  # a beta LGD's variance over LGD (1 - LGD), as in the granularity literature


@dataclass(frozen=True, kw_only=True)
class BankBook:
    """A book with its model: on `loadings`, on sectors, or else on one factor."""

    exposure: Array
    pd: Array
    lgd: Array | float
    alpha: float = 0.999
    rho: Array | float = 0.0
    sector: Array | None = None
    correlation: Array | float = 1.0
    loadings: Array | None = None
    nu: float | None = None
    lgd_sd: Array | None = None
    lgd_link: str | None = None

    def with_beta_lgd(self) -> Self:
        """The same book with a beta LGD of the usual spread."""
        return replace(self, lgd_sd=np.sqrt(DISPERSION * self.lgd * (1 - self.lgd)))

    def with_link(self) -> Self:
        """The same book with an LGD that rises in a downturn."""
        return replace(self, lgd_link="frye-jacobs")

    def build(self) -> "tuple[cw.Portfolio, cw.FactorModel]":
        """The book and model. A keyword that is not needed is left out."""
        spread: dict[str, Any] = {} if self.lgd_sd is None else {"lgd_sd": self.lgd_sd}
        book = cw.Portfolio(self.exposure, self.pd, self.lgd, **spread)
        options: dict[str, Any] = {"nu": self.nu}
        if self.lgd_link:
            options["lgd_link"] = self.lgd_link
        if self.loadings is not None:
            return book, cw.FactorModel.from_loadings(self.loadings, **options)
        if self.sector is None:
            return book, cw.FactorModel.one_factor(self.rho, **options)
        return book, cw.FactorModel.from_sectors(self.sector, self.rho, self.correlation, **options)


def _basel_rho(pd: Array) -> Array:
    weight = np.expm1(-50 * pd) / np.expm1(-50)
    return 0.12 * weight + 0.24 * (1 - weight)


def _rated(random: Generator, size: int, centre: float, spread: float = 2.5) -> Array:
    grade = np.rint(random.normal(centre, spread, size))
    return GRADES[np.clip(grade, 0, len(GRADES) - 1).astype(int)]


def _scored(
    random: Generator, size: int, log_median: float, spread: float, cap: float = 0.5
) -> Array:
    return np.clip(random.lognormal(log_median, spread, size), PD_FLOOR, cap)


def _sectors(
    random: Generator, size: int, count: int, low: float = 0.45, high: float = 0.75
) -> dict[str, Any]:
    """Sectors of unequal sizes, with a full-rank matrix of correlations near (low, high)."""
    sector = random.choice(count, size, p=random.dirichlet(np.full(count, 2.0)))
    market = np.sqrt(random.uniform(low, high, count))
    loadings = np.column_stack([market, random.normal(0, 0.12, (count, 4))])
    covariance = loadings @ loadings.T
    variance = np.maximum(1, np.diag(covariance) + 0.02)
    np.fill_diagonal(covariance, variance)
    return {"sector": sector, "correlation": covariance / np.sqrt(np.outer(variance, variance))}


def private_credit(random: Generator, size: int = 28) -> BankBook:
    """A few weak borrowers of similar size, in 10 sectors."""
    return BankBook(
        exposure=random.lognormal(17, 0.5, size),
        pd=_rated(random, size, 12, 1),
        lgd=0.4,
        alpha=0.995,
        rho=0.25,
        **_sectors(random, size, 10, 0.3, 0.6),
    )


def sovereigns(random: Generator, size: int = 45) -> BankBook:
    """Countries in 6 regions, far in the tail."""
    return BankBook(
        pd=_rated(random, size, 11),
        exposure=random.lognormal(20, 1.3, size),
        lgd=0.45,
        alpha=0.9999,
        rho=0.35,
        **_sectors(random, size, 6),
    )


def clo(random: Generator, size: int = 220) -> BankBook:
    """Leveraged loans in round lots, partly repaid, in 33 industries."""
    lots = 250_000 * random.integers(2, 20, size)
    return BankBook(
        exposure=lots * (1 - 0.0025 * random.integers(0, 12, size)),
        pd=random.choice([0.08, 0.15, 0.22, 0.35], size),
        lgd=random.choice([0.4, 0.45, 0.55], size),
        sector=random.integers(0, 33, size),
        rho=0.2,
        correlation=0.375 + 0.625 * np.eye(33),
    )


def high_grade(random: Generator, size: int = 800) -> BankBook:
    """Bonds with tiny PDs in 11 sectors, under a t copula."""
    return BankBook(
        exposure=random.lognormal(16, 1, size),
        pd=_rated(random, size, 4, 2),
        lgd=0.6,
        nu=8,
        alpha=0.995,
        rho=0.3,
        **_sectors(random, size, 11),
    )


def corporate(random: Generator, size: int = 5000) -> BankBook:
    """Rated companies in 20 sectors, with Basel's correlations."""
    pd = _rated(random, size, 8)
    return BankBook(
        exposure=random.lognormal(15, 1.6, size),
        pd=pd,
        lgd=random.uniform(0.2, 0.6, size),
        rho=_basel_rho(pd),
        **_sectors(random, size, 20),
    )


def country_industry(random: Generator, size: int = 10_000) -> BankBook:
    """Each name on the market, one of 15 countries and one of 20 industries."""
    pd, loadings, names = _rated(random, size, 8), np.zeros((size, 36)), np.arange(size)
    loadings[:, 0] = 0.7
    loadings[names, 1 + random.choice(15, size, p=random.dirichlet(np.ones(15)))] = 0.5
    loadings[names, 16 + random.integers(0, 20, size)] = 0.51
    loadings *= np.sqrt(random.uniform(0.1, 0.5, size))[:, None]
    exposure = random.lognormal(15, 1.5, size)
    return BankBook(exposure=exposure, pd=pd, lgd=0.45, loadings=loadings, alpha=0.9997)


def wide(random: Generator, size: int = 20_000) -> BankBook:
    """Each name on 4 of 120 factors, under a t copula."""
    loadings = np.zeros((size, 120))
    loadings[:, 0] = 0.6
    for _ in range(3):
        loadings[np.arange(size), random.integers(1, 120, size)] += random.uniform(0.2, 0.7, size)
    length = np.sqrt(random.uniform(0.1, 0.55, size))
    loadings *= (length / np.linalg.norm(loadings, axis=1))[:, None]
    exposure, pd = random.lognormal(15, 1.5, size), _rated(random, size, 8)
    return BankBook(exposure=exposure, pd=pd, lgd=0.45, loadings=loadings, nu=10)


def whole_bank(random: Generator, size: int = 200_000) -> BankBook:
    """2,000 large companies among small borrowers, in 30 sectors."""
    large = np.arange(size) < 2000
    pd = np.where(large, _rated(random, size, 7), _scored(random, size, -4.5, 1))
    exposure = np.where(large, random.lognormal(16, 1.4, size), random.lognormal(11.5, 0.9, size))
    return BankBook(
        exposure=exposure,
        pd=pd,
        lgd=random.uniform(0.1, 0.6, size),
        rho=np.where(large, _basel_rho(pd), 0.12),
        **_sectors(random, size, 30),
    )


def dense(random: Generator, size: int = 200_000) -> BankBook:
    """Each name with its own PD and its own loadings on all of 25 factors."""
    return BankBook(
        exposure=random.lognormal(12, 1.2, size),
        pd=_scored(random, size, -4.8, 1),
        lgd=0.45,
        loadings=random.uniform(0, 0.2, (size, 25)),
    )


def mortgages(random: Generator, size: int = 500_000) -> BankBook:
    """Scored home loans on one factor."""
    return BankBook(
        exposure=random.lognormal(12, 0.6, size),
        pd=_scored(random, size, -5, 1.1),
        lgd=random.uniform(0.05, 0.4, size),
        rho=0.15,
    )


def cards(random: Generator, size: int = 1_000_000) -> BankBook:
    """Scored card accounts in 12 regions."""
    return BankBook(
        exposure=random.lognormal(8, 1, size),
        pd=_scored(random, size, -4, 1.1, cap=0.6),
        lgd=0.8,
        rho=0.04,
        **_sectors(random, size, 12, 0.6, 0.9),
    )


def development_bank(random: Generator, size: int = 78) -> BankBook:
    """Loans to governments, a few of them large, on one factor with Basel's correlations."""
    pd = _rated(random, size, 12, 3)
    return BankBook(exposure=random.lognormal(20, 1.5, size), pd=pd, lgd=0.45, rho=_basel_rho(pd))


# A book's place in this list is part of its seed, so new ones go last.
BOOKS: dict[str, Callable[..., BankBook]] = {
    generator.__name__: generator
    for generator in (
        private_credit,
        sovereigns,
        clo,
        high_grade,
        corporate,
        country_industry,
        wide,
        whole_bank,
        dense,
        mortgages,
        cards,
        development_bank,
    )
}


def make(name: str, seed: int = 0, size: int | None = None) -> BankBook:
    """One of `BOOKS`, with its usual number of names or with `size`."""
    random = np.random.default_rng([list(BOOKS).index(name), seed])
    return BOOKS[name](random) if size is None else BOOKS[name](random, size)
