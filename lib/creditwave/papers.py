"""The papers' portfolios, by paper and name: each paper has its own "P1"."""

from collections.abc import Iterable
from importlib import resources
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from creditwave.checks import Array, InputError
from creditwave.model import FactorModel
from creditwave.portfolio import Portfolio

if TYPE_CHECKING:
    from pandas import DataFrame

Case = tuple[Portfolio, FactorModel]

# Ishitani, section 8: the PD of each of 20 ratings, then (obligors, rho) of each portfolio.
ISHITANI_PD = (
    np.array(
        [19, 21, 23, 25, 27, 29, 30, 33, 35, 39, 42, 50, 60, 90, 110, 130, 173, 190, 300, 1000]
    )
    / 10_000
)
ISHITANI = {
    "P1": (1_000, 0.2),
    "P2": (1_000, 0.25),
    "P3": (1_000, 0.3),
    "P4": (1_000, 0.35),
    "P5": (1_000, 0.4),
    "P6": (3_000, 0.3),
    "P7": (10_000, 0.3),
    "P8": (30_000, 0.3),
}
SECTORS = 33
# The paper does not give its sector matrix. This stand-in is a calibration: the common
# correlation, to two digits, at which P6 gives its published VaR.
COMMON_CORRELATION = 0.47

# Colldeforns-Papiol et al., Table 1: obligors, PD, factors, rho or the loadings' upper end, nu.
COLLDEFORNS = {
    "P1": (100, 0.0021, 1, 0.15, 5),
    "P2": (1_000, 0.01, 1, 0.15, 5),
    "P3": (100, 0.0021, 8, 0.2, None),
    "P4": (1_000, 0.01, 6, 0.1, None),
    "P5": (100, 0.0021, 5, 0.1, 7),
}

# Leitao and Ortiz-Gracia, Table 2 and sections 3.4 and 4.1: obligors, PD, rho.
LEITAO = {"P1": (10_000, 0.08, 0.15), "P2": (25_000, 0.05, 0.12), "scale": (20, 0.5, 0.05)}


def power_law(size: int) -> Array:
    """Exposures in proportion to $1 / n$, for $n$ from 1 to `size`, that add up to 1.

    Examples
    --------
    >>> power_law(3).round(3).tolist()
    [0.545, 0.273, 0.182]
    """
    exposure = 1 / np.arange(1, size + 1)
    return exposure / exposure.sum()


def common_correlation(value: float = COMMON_CORRELATION) -> Array:
    """A correlation matrix of Ishitani's 33 sectors, with `value` between every pair.

    The paper does not give its matrix. The default is our stand-in: the common correlation, to two
    digits, at which its portfolio P6 has the published VaR.

    Examples
    --------
    >>> common_correlation()[0, :3].tolist()
    [1.0, 0.47, 0.47]
    """
    return np.where(np.eye(SECTORS, dtype=bool), 1.0, value)


def topix_correlation() -> "DataFrame":
    """The correlations of the 33 Tokyo sector indices from 2007 to 2011, as a DataFrame.

    These are the data that Ishitani names. The page docs/methods/ishitani.md gives their source,
    and says why they may differ from the paper's.

    Examples
    --------
    >>> topix_correlation().shape
    (33, 33)
    """
    from pandas import read_csv

    source = resources.files("creditwave") / "data" / "topix33-correlation.csv"
    with source.open(encoding="utf-8") as file:
        return read_csv(file, index_col=0)


def ishitani(name: str, correlation: ArrayLike | None = None) -> Case:
    """A portfolio of Ishitani (2012), section 8, and its model of 33 sectors.

    Parameters
    ----------
    name
        "P1" to "P8".
    correlation
        The sectors' 33 by 33 correlation matrix; by default `common_correlation()`.

    Returns
    -------
    tuple of Portfolio and FactorModel
        The exposures add up to 1.

    Examples
    --------
    >>> book, model = ishitani("P1")
    >>> len(book), model
    (1000, FactorModel(33 sectors, Gaussian copula))
    """
    size, rho = ISHITANI[_known(name, ISHITANI)]
    matrix = common_correlation() if correlation is None else np.asarray(correlation)
    if matrix.shape != (SECTORS, SECTORS):
        raise InputError(f"correlation has shape {matrix.shape}; these portfolios have 33 sectors")
    i = np.arange(size)
    exposure = np.full(size, 1 / size) if name == "P6" else power_law(size)
    book = Portfolio(exposure, ISHITANI_PD[i % len(ISHITANI_PD)])
    return book, FactorModel.from_sectors(i % SECTORS, rho, matrix)


def colldeforns(name: str, nu: float | None = None, seed: int = 1) -> Case:
    """A portfolio of Colldeforns-Papiol et al. (2019), and its model.

    Parameters
    ----------
    name
        "P1" to "P5" of Table 1, or "inversion" for the portfolio of section 4.3.
    nu
        Degrees of freedom of a t copula, to replace the paper's choice.
    seed
        The seed of the loadings of P3 to P5. The paper drew them at random and does not give them.

    Returns
    -------
    tuple of Portfolio and FactorModel
        The exposures add up to 1.

    Examples
    --------
    >>> book, model = colldeforns("P5")
    >>> len(book), model
    (100, FactorModel(5 factors, t copula with nu = 7))
    """
    if _known(name, [*COLLDEFORNS, "inversion"]) == "inversion":
        exposure = np.r_[50.0, 50.0, np.ones(48)]
        return Portfolio(exposure / exposure.sum(), 0.0021), FactorModel.one_factor(0.15, nu)
    size, pd, factors, strength, paper_nu = COLLDEFORNS[name]
    book = Portfolio(power_law(size), pd)
    if nu is None:
        nu = paper_nu
    if factors == 1:
        return book, FactorModel.one_factor(strength, nu)
    loadings = np.random.default_rng(seed).uniform(0, strength, (size, factors))
    return book, FactorModel.from_loadings(loadings, nu=nu)


def leitao(name: str, factors: int = 1, nu: float | None = None, seed: int = 1) -> Case:
    r"""A portfolio of Leitao and Ortiz-Gracia (2020), and its model.

    Parameters
    ----------
    name
        "P1" or "P2" of Table 2, or "scale" for the portfolio of section 3.4.
    factors
        The number $d$ of factors. With more than one, the loadings are random. Section 4.2 draws
        them between 0 and 1, which breaks $\lvert a_n \rvert < 1$; ours end at $1 / \sqrt d$.
    nu
        Degrees of freedom of a t copula, or None for the Gaussian copula.
    seed
        The seed of the random loadings.

    Returns
    -------
    tuple of Portfolio and FactorModel
        The exposures add up to 1.

    Examples
    --------
    >>> book, model = leitao("P1")
    >>> len(book), model
    (10000, FactorModel(1 factor, Gaussian copula))
    """
    size, pd, rho = LEITAO[_known(name, LEITAO)]
    book = Portfolio(power_law(size), pd)
    if factors == 1:
        return book, FactorModel.one_factor(rho, nu)
    loadings = np.random.default_rng(seed).uniform(0, factors**-0.5, (size, factors))
    return book, FactorModel.from_loadings(loadings, nu=nu)


def _known(name: str, names: Iterable[str]) -> str:
    if name not in names:
        raise InputError(f"portfolio {name!r} is not in this paper; choose from {', '.join(names)}")
    return name
