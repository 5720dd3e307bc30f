"""A portfolio with its model, as the nested oracle takes it, and what the oracle says of it."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

import creditwave as cw

Array = NDArray[Any]

_PER_ROW = ("exposure", "pd", "lgd", "rho", "sector", "lgd_sd", "count", "sign")
_ROTATION_SEED = 5


@dataclass(frozen=True, kw_only=True)
class Spec:
    """Rows in sectors. Sector k's factor is beta_k G + sqrt(1 - beta_k^2) e_k, with G in common.

    A row loads on its sector's factor by `sign` times the root of `rho`. With several sectors,
    each `beta` lies strictly between -1 and 1.
    """

    exposure: Array
    pd: Array
    lgd: Array
    rho: Array
    sector: Array
    lgd_sd: Array
    count: Array
    sign: Array
    beta: Array
    nu: float | None = None
    link: bool = False
    alpha: float = 0.999
    # How creditwave is told of the model. "rotated" hides the sectors in dense loadings.
    form: Literal["sectors", "sparse", "rotated"] = "sectors"

    @classmethod
    def of(
        cls,
        exposure: ArrayLike,
        pd: ArrayLike,
        lgd: ArrayLike = 1.0,
        rho: ArrayLike = 0.2,
        sector: ArrayLike = 0,
        beta: ArrayLike = (1.0,),
        lgd_sd: ArrayLike = 0.0,
        count: ArrayLike = 1,
        sign: ArrayLike = 1,
        **settings: Any,
    ) -> Self:
        """A spec in which a scalar stands for every row."""

        def column(values: ArrayLike, kind: type = float) -> Array:
            return np.full(np.size(exposure), values, kind)

        return cls(
            exposure=column(exposure),
            pd=column(pd),
            lgd=column(lgd),
            rho=column(rho),
            sector=column(sector, int),
            lgd_sd=column(lgd_sd),
            count=column(count, int),
            sign=column(sign, int),
            beta=np.asarray(beta, float),
            **settings,
        )

    @property
    def loading(self) -> Array:
        """Each row's loading on its sector's factor."""
        return self.sign * np.sqrt(self.rho)

    @property
    def loan_exposure(self) -> Array:
        """The exposure of one loan of each row."""
        return self.exposure / self.count

    @property
    def loan_loss(self) -> Array:
        """The mean loss at default of one loan of each row."""
        return self.loan_exposure * self.lgd

    @property
    def has_fixed_lgd(self) -> Array:
        """Whether each row's loss at default is certain."""
        is_linked = self.link & (self.lgd < 1)
        return (self.lgd_sd == 0) & ~is_linked

    @property
    def most_loan_loss(self) -> Array:
        """The most that one loan of each row can lose."""
        return np.where(self.has_fixed_lgd, self.loan_loss, self.loan_exposure)

    def select(self, rows: Array) -> Self:
        """The same model with these rows only."""
        return replace(self, **{name: getattr(self, name)[rows] for name in _PER_ROW})

    def joined(self, other: "Spec") -> Self:
        """The same model with the rows of `other` appended."""
        columns = {name: np.r_[getattr(self, name), getattr(other, name)] for name in _PER_ROW}
        return replace(self, **columns)

    def with_beta_lgd(self, dispersion: ArrayLike = 0.25) -> Self:
        """The same portfolio with beta LGDs whose variance is `dispersion` x LGD (1 - LGD)."""
        return replace(self, lgd_sd=np.sqrt(np.asarray(dispersion) * self.lgd * (1 - self.lgd)))

    def with_link(self) -> Self:
        """The same portfolio with the link of Frye and Jacobs between PD and LGD."""
        return replace(self, link=True)

    def with_t_copula(self, nu: float = 8.0) -> Self:
        """The same portfolio under a t copula."""
        return replace(self, nu=nu)

    def problem(self) -> tuple[cw.Portfolio, cw.FactorModel]:
        """The portfolio and model as creditwave takes them."""
        portfolio = cw.Portfolio(
            self.exposure, self.pd, self.lgd, lgd_sd=self.lgd_sd, count=self.count
        )
        return portfolio, self._model()

    def _model(self) -> cw.FactorModel:
        options: dict[str, Any] = {"nu": self.nu, "lgd_link": "frye-jacobs" if self.link else None}
        sectors = len(self.beta)
        if self.form != "sectors":
            by_sector = np.column_stack([self.beta, np.diag(np.sqrt(1 - self.beta**2))])
            loadings = self.loading[:, None] * by_sector[self.sector]
            if self.form == "rotated":
                normals = np.random.default_rng(_ROTATION_SEED).normal(size=(sectors + 1,) * 2)
                loadings = loadings @ np.linalg.qr(normals).Q
            return cw.FactorModel.from_loadings(loadings, **options)

        correlation = np.outer(self.beta, self.beta)
        np.fill_diagonal(correlation, 1)
        if (self.sign < 0).any():
            loadings = self.loading[:, None] * np.eye(sectors)[self.sector]
            return cw.FactorModel.from_loadings(loadings, correlation, **options)
        if sectors == 1:
            return cw.FactorModel.one_factor(self.rho, **options)
        return cw.FactorModel.from_sectors(self.sector, self.rho, correlation, **options)


@dataclass(frozen=True)
class Truth:
    """True values with estimates of their own errors, in the portfolio's unit."""

    measures: Array  # VaR and ES
    measure_errors: Array
    parts: Array  # (2, rows): the contributions to VaR, then to ES
    part_errors: Array
    has_spikes: bool = False  # near the VaR, so that VaR contributions depend on the resolution
