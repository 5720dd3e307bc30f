"""Factor models, which say how the obligors' defaults depend on each other."""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import repeat
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from creditwave import correlation as matrices
from creditwave.checks import Array, InputError, ObligorError, between, numbers, require, same_order

LGD_LINKS = ("frye-jacobs",)
ECONOMY = "economy"  # the name of the factor in a one-factor model
_MAX_VARIANCE = 1 - 1e-12  # of the systematic part; the conditional PD divides by what is left


@dataclass(frozen=True, repr=False, eq=False)
class FactorModel:
    r"""How the obligors' defaults depend on each other. Build one with a class method below.

    Obligor $n$ defaults if its asset return $X_n$ falls below a threshold $c_n$, which its PD
    sets. The return is

    $$X_n = \sqrt{\nu / V}\,(a_n^\top Y + b_n \varepsilon_n).$$

    All obligors share the standard normal factors $Y$, on which $a_n$ are the loadings. The
    idiosyncratic risk $\varepsilon_n$ is an independent standard normal, and
    $b_n = \sqrt{1 - \lvert a_n \rvert^2}$. In the t copula all share one more variable $V$, which
    is chi-square with $\nu$ degrees of freedom. In the Gaussian copula $\sqrt{\nu / V}$ is 1. See
    Colldeforns-Papiol et al., sections 2.1 and 2.3, equations 4 and 13.

    Attributes
    ----------
    nu
        The t copula's degrees of freedom, above 0.5, or None for the Gaussian copula.
    lgd_link
        None, or "frye-jacobs", which lets each mean LGD rise with the default rate and keeps the
        expected loss (Frye and Jacobs, 2012).
    factor_names
        The labels of the correlation matrix or of the loadings' columns, or None if the factors
        have only their positions.

    Examples
    --------
    >>> import creditwave as cw
    >>> cw.FactorModel.one_factor(0.2, nu=5)
    FactorModel(1 factor, t copula with nu = 5)
    """

    # With sectors, obligor n's loadings on independent factors are _weights[n] * _root[_sector[n]].
    # Without, they are _weights[n].
    _weights: Array
    _sector: Array | None
    _root: Array
    nu: float | None
    lgd_link: str | None = None
    factor_names: tuple[Hashable, ...] | None = None
    # For loadings on correlated factors: each of those, as a row, in the independent ones
    _correlated_factors: Array | None = None

    def __post_init__(self) -> None:
        if self.nu is not None:
            nu = between("nu", self.nu, 0.5, np.inf, ", or None for the Gaussian copula")
            object.__setattr__(self, "nu", nu)
        link = self.lgd_link
        if link is not None and not (isinstance(link, str) and link in LGD_LINKS):
            raise InputError(f"lgd_link is {link!r}; give 'frye-jacobs', or None for no link")

    @classmethod
    def one_factor(
        cls, rho: ArrayLike, nu: float | None = None, *, lgd_link: str | None = None
    ) -> Self:
        r"""A model with one common factor, which is called "economy".

        In the Gaussian copula (Colldeforns-Papiol et al., section 1.1, equation 2),

        $$X_n = \sqrt{\rho}\,Y + \sqrt{1 - \rho}\,\varepsilon_n.$$

        Parameters
        ----------
        rho
            The asset correlation, at least 0 and below 1: a scalar, or one per obligor.
        nu, lgd_link
            As in the class's attributes.

        Examples
        --------
        >>> import creditwave as cw
        >>> cw.FactorModel.one_factor([0.12, 0.24])
        FactorModel(1 factor, Gaussian copula)
        """
        return cls(_loading(rho), np.array(0), np.ones((1, 1)), nu, lgd_link, (ECONOMY,))

    @classmethod
    def from_loadings(
        cls,
        loadings: ArrayLike,
        correlation: ArrayLike | None = None,
        nu: float | None = None,
        *,
        repair: bool = False,
        lgd_link: str | None = None,
    ) -> Self:
        r"""A model in which every obligor may load on every factor.

        If the factors have the correlation matrix $C$, an obligor's systematic variance is
        $a_n^\top C a_n$. It must be below 1, and idiosyncratic risk makes up the rest.

        Parameters
        ----------
        loadings
            A matrix with a row $a_n$ for each obligor and a column for each factor.
        correlation
            The factors' correlation matrix; by default they are independent. If both matrices are
            DataFrames, they are matched by label.
        nu, lgd_link
            As in the class's attributes.
        repair
            Whether to replace a correlation matrix that is not positive semi-definite by the
            nearest one that is.

        Examples
        --------
        >>> import creditwave as cw
        >>> cw.FactorModel.from_loadings([[0.3, 0.1], [0.2, 0.4], [0.0, 0.5]])
        FactorModel(2 factors, Gaussian copula)
        """
        weights = numbers("loadings", loadings, ndim=2)
        if weights.ndim != 2 or weights.size == 0:
            raise InputError(
                f"loadings has shape {weights.shape}; give an (obligors, factors) matrix"
            )
        variance = np.einsum("nd,nd->n", weights, weights)
        require("loadings", variance, np.isfinite(variance), "give finite numbers")
        names = _column_names(loadings)
        factor_rows = None
        if correlation is not None:
            factor_rows, labels = _root(correlation, repair)
            root = factor_rows
            columns = [] if labels is None else _column_labels(loadings, labels)
            if labels is not None and columns:
                root = factor_rows[columns]
                # A factor on which nobody loads can still be stressed. Those come last.
                order = list(dict.fromkeys([*columns, *range(len(labels))]))
                factor_rows = factor_rows[order]
                labels = [labels[position] for position in order]
            if len(root) != weights.shape[1]:
                raise InputError(
                    f"loadings has {weights.shape[1]} factors and correlation has {len(root)}; "
                    "give one row and column per factor"
                )
            names = _names(labels) or names
            weights = weights @ root
            variance = np.einsum("nd,nd->n", weights, weights)
        if variance.max() >= _MAX_VARIANCE:
            n = int(np.argmax(variance >= _MAX_VARIANCE))
            complaint = f"give a systematic variance of {variance[n]:.6g}; scale them to below 1"
            raise ObligorError("loadings", n, complaint)
        return cls(weights, None, np.eye(weights.shape[1]), nu, lgd_link, names, factor_rows)

    @classmethod
    def from_sectors(
        cls,
        sector: ArrayLike,
        rho: ArrayLike,
        correlation: ArrayLike,
        nu: float | None = None,
        *,
        repair: bool = False,
        lgd_link: str | None = None,
    ) -> Self:
        r"""A model with one factor per sector, in which each obligor follows its own sector's.

        With $Y_{S(n)}$ the factor of obligor $n$'s sector, the Gaussian copula has

        $$X_n = \sqrt{\rho}\,Y_{S(n)} + \sqrt{1 - \rho}\,\varepsilon_n.$$

        This is the model of Ishitani's examples (section 8, equation 10).

        Parameters
        ----------
        sector
            Each obligor's sector: a label of the DataFrame `correlation`, or a position from 0.
        rho
            The asset correlation within a sector: a scalar, or one per obligor.
        correlation
            The correlation matrix of the sectors' factors.
        nu, lgd_link
            As in the class's attributes.
        repair
            As for `from_loadings`.

        Examples
        --------
        >>> import creditwave as cw
        >>> model = cw.FactorModel.from_sectors([0, 0, 1], 0.2, [[1, 0.5], [0.5, 1]])
        >>> model
        FactorModel(2 sectors, Gaussian copula)
        >>> model.factors, model.factor_correlation.round(2).tolist()
        (2, [[1.0, 0.5], [0.5, 1.0]])
        """
        root, labels = _root(correlation, repair)
        index = _positions(sector, labels, len(root))
        weights = _loading(rho)
        if weights.ndim and len(weights) != len(index):
            raise InputError(
                f"rho has {len(weights)} values and sector has {len(index)}; "
                "give one rho per obligor, or a scalar"
            )
        same_order({"sector": sector, "rho": rho})
        return cls(weights, index, root, nu, lgd_link, _names(labels))

    @property
    def factors(self) -> int:
        """The number $d$ of independent normal factors."""
        return int(self._root.shape[1])

    @property
    def factor_correlation(self) -> Array:
        """The correlation matrix of the factors as they were given, after any repair."""
        return self._factor_rows @ self._factor_rows.T

    @property
    def _factor_rows(self) -> Array:
        """Each factor as it was given, as a row, in terms of the independent ones."""
        return self._root if self._correlated_factors is None else self._correlated_factors

    def __repr__(self) -> str:
        copula = "Gaussian copula" if self.nu is None else f"t copula with nu = {self.nu:g}"
        count = len(self._root)
        kind = "sector" if self._sector is not None and count > 1 else "factor"
        link = f", {self.lgd_link} LGD link" if self.lgd_link else ""
        plural = "s" if count > 1 else ""
        return f"FactorModel({count} {kind}{plural}, {copula}{link})"


def _loading(rho: ArrayLike) -> Array:
    """The loading sqrt(rho) of each asset correlation, once that is checked."""
    if isinstance(rho, str) and rho.lower() == "basel":
        raise InputError("rho='basel' needs the PDs; give it to cw.read_portfolio_and_model")
    values = numbers("rho", rho)
    remedy = "give an asset correlation of at least 0 and below 1 (15% is 0.15)"
    require("rho", values, (values >= 0) & (values < 1), remedy)
    return np.sqrt(values)


def _root(correlation: ArrayLike, repair: bool) -> tuple[Array, list[Any] | None]:
    """A matrix R with R R' = correlation, and the correlation's labels if it has any."""
    matrix, labels = matrices.checked(correlation)
    return matrices.root(matrices.nearest(matrix) if repair else matrix), labels


def _names(labels: list[Any] | None) -> tuple[Hashable, ...] | None:
    """The labels as a tuple, or None if they are only a DataFrame's default index."""
    if labels is None or labels == list(range(len(labels))):
        return None
    return tuple(labels)


def _column_names(loadings: Any) -> tuple[Hashable, ...] | None:
    return _names(list(getattr(loadings, "columns", [])))


def _column_labels(loadings: Any, labels: list[Any]) -> list[int]:
    """Where each named column of the loadings stands in the correlation matrix."""
    columns = list(getattr(loadings, "columns", []))
    if list(range(len(columns))) in (columns, labels):  # a default index is no labelling
        return []
    missing = [column for column in columns if column not in labels]
    if missing:
        raise InputError(f"loadings column {missing[0]!r} is not in correlation; add it there")
    return [labels.index(column) for column in columns]


def _positions(sector: ArrayLike, labels: list[Any] | None, count: int) -> Array:
    """Each obligor's row in the correlation matrix of `count` sectors."""
    is_integer_array = getattr(getattr(sector, "dtype", None), "kind", "") == "i"
    sectors = np.asarray(sector, dtype=None if is_integer_array else object)
    if sectors.ndim != 1:
        raise InputError(f"sector has shape {sectors.shape}; give one sector per obligor")
    # Numbers are positions unless the labels are numbers too: 1, 2 must never be read both ways.
    position_of: dict[Any, int] = {label: i for i, label in enumerate(labels or [])}
    by_position = all(isinstance(label, str) for label in position_of)
    if by_position:
        position_of |= {i: i for i in range(count)}
    if by_position and sectors.dtype.kind == "i":
        index = np.where(sectors < count, sectors, -1).astype(np.int64, copy=False)
    else:
        positions = map(position_of.get, sectors.tolist(), repeat(-1))
        index = np.fromiter(positions, np.int64, len(sectors))
    if (index < 0).any():
        n = int(np.argmax(index < 0))
        if labels:
            remedy = "add it to the matrix or correct the label"
        else:
            remedy = f"give a position from 0 to {count - 1}, or label the matrix as a DataFrame"
        complaint = f"is {sectors.item(n)!r}, which correlation lacks; {remedy}"
        raise ObligorError("sector", n, complaint)
    return index
