"""A portfolio joined to its model: the plain arrays that every method starts from."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from creditwave.checks import Array, InputError
from creditwave.lgd import dispersion
from creditwave.model import FactorModel
from creditwave.portfolio import Portfolio
from creditwave.thresholds import default_threshold


@dataclass(frozen=True, eq=False)
class Obligors:
    r"""A portfolio joined to its model, as the plain arrays that every method starts from.

    Build one with `Obligors.of`. Given the factors $Y = y$ and the t copula's $V = v$, defaults are
    independent, with the conditional PD

    $$p_n = \Phi\Big(\frac{\sqrt{v / \nu}\,c_n - a_n^\top y}{b_n}\Big).$$

    In the Gaussian copula $\sqrt{v / \nu}$ is 1. See Colldeforns-Papiol et al., section 2.3,
    equation 14. Each array has a row for each row of the portfolio.

    Attributes
    ----------
    loss
        $w_n$: the whole row's exposure times its mean LGD, in the portfolio's unit.
    pd
        $P_n$, the probability of default.
    threshold
        $c_n$. It is infinite for a PD of 0 or 1.
    idiosyncratic
        $b_n$, the loading on the idiosyncratic risk.
    weights, sector, root
        The loadings in compact form. In sector models, the one-factor model among them, $a_n$ is
        ``weights[n] * root[sector[n]]``. Otherwise `sector` is None, and $a_n$ is ``weights[n]``.
    nu
        The t copula's degrees of freedom, or None.
    lgd
        The mean LGD. Like the next two, it may be a read-only view of a single value.
    dispersion
        The LGD's variance divided by ``lgd * (1 - lgd)``; 0 unless it is beta distributed.
    count
        The number of equal obligors that the row stands for. They share its `loss`.
    loss_threshold
        The threshold at a PD of PD x LGD; None without the LGD link.
    names
        The obligors' names, for messages, or None.

    Examples
    --------
    >>> import creditwave as cw
    >>> book = cw.Portfolio([100, 200], pd=[0.01, 0.05], lgd=0.5)
    >>> obligors = Obligors.of(book, cw.FactorModel.one_factor(0.25))
    >>> obligors.loss.tolist(), obligors.threshold.round(3).tolist()
    ([50.0, 100.0], [-2.326, -1.645])
    >>> obligors.loadings.tolist()
    [[0.5], [0.5]]
    """

    loss: Array
    pd: Array
    threshold: Array
    idiosyncratic: Array
    weights: Array
    sector: Array | None
    root: Array
    nu: float | None
    lgd: Array
    dispersion: Array
    count: Array
    loss_threshold: Array | None
    names: Array | None = None

    @classmethod
    def of(cls, book: Portfolio, model: FactorModel) -> Self:
        """Join a `Portfolio` and a `FactorModel`, after checking that they have the same rows."""
        if not isinstance(book, Portfolio):
            raise InputError(f"book is a {type(book).__name__}; give a cw.Portfolio")
        if not isinstance(model, FactorModel):
            raise InputError(f"model is a {type(model).__name__}; give a cw.FactorModel")
        weights = model._weights
        sector = model._sector
        for per_obligor in weights, sector:
            if per_obligor is not None and per_obligor.ndim and len(per_obligor) != len(book):
                raise InputError(
                    f"model describes {len(per_obligor):,} obligors and book has {len(book):,}; "
                    "give one rho, sector or row of loadings per obligor"
                )
        if sector is None and model.factors == 1:
            weights = weights[:, 0]
            sector = np.array(0)
        if sector is None:
            variance = np.einsum("nd,nd->n", weights, weights)
        else:
            weights = np.full(len(book), weights)
            sector = np.full(len(book), sector)
            variance = weights**2
        pd = np.array(book.pd)
        loss_threshold = default_threshold(pd * book.lgd, model.nu) if model.lgd_link else None
        return cls(
            loss=book.loss_at_default,
            pd=pd,
            threshold=default_threshold(pd, model.nu),
            idiosyncratic=np.sqrt(1 - variance),
            weights=weights,
            sector=sector,
            root=model._root,
            nu=model.nu,
            lgd=book.lgd,
            dispersion=dispersion(book.lgd, book.lgd_sd),
            count=book.count,
            loss_threshold=loss_threshold,
            names=book.names,
        )

    def __len__(self) -> int:
        return len(self.loss)

    @property
    def factors(self) -> int:
        """The number of independent normal factors."""
        return int(self.root.shape[1])

    @property
    def loadings(self) -> Array:
        """The matrix with a row $a_n$ for each obligor, and a column per independent factor."""
        if self.sector is None:
            return self.weights
        return self.weights[:, None] * self.root[self.sector]

    @property
    def exposure(self) -> Array:
        """The whole row's exposure; 0 where its LGD is 0."""
        return np.divide(self.loss, self.lgd, out=np.zeros(len(self)), where=self.lgd > 0)

    @property
    def linked(self) -> Array:
        """For each row, whether its mean LGD moves with the factors. One of 0 or 1 never does."""
        if self.loss_threshold is None:
            return np.zeros(len(self), bool)
        follows_factors = (self.idiosyncratic < 1) | (self.nu is not None)
        return follows_factors & (self.lgd > 0) & (self.lgd < 1)

    @property
    def random_lgd(self) -> Array:
        """For each row, whether its LGD is beta distributed, linked to the factors, or both."""
        return (self.dispersion > 0) | self.linked

    @property
    def largest_loss(self) -> Array:
        """The most that each row can lose."""
        loss_if_all_default = np.where(self.random_lgd, self.exposure, self.loss)
        return np.where(self.pd > 0, loss_if_all_default, 0.0)

    @property
    def uncertain(self) -> Array:
        """For each row, whether its loss is random. The others always lose `certain_loss`."""
        can_lose = (self.loss > 0) & (self.pd > 0)
        return can_lose & ((self.pd < 1) | self.random_lgd)

    @property
    def certain_loss(self) -> Array:
        """The loss of each obligor whose PD is 1 and whose LGD is fixed, and 0 for the others."""
        is_certain = (self.pd == 1) & ~self.random_lgd
        return np.where(is_certain, self.loss, 0.0)

    def require_fixed_single_loans(self, method: str) -> None:
        """Raise an `InputError` in the name of `method` if there are random LGDs or pools."""
        for assumed, setting, present in (
            ("a fixed LGD", "lgd_sd", self.dispersion > 0),
            ("a fixed LGD", "lgd_link", self.linked),
            ("one loan per row", "count", self.count > 1),
        ):
            if present.any() and (present & self.uncertain).any():
                raise InputError(
                    f"{method} assumes {assumed} and cannot serve {setting}; "
                    "use cw.Adaptive() or cw.MonteCarlo()"
                )

    def counting_defaults(self) -> Self:
        """The same loans with a loss of 1 each, so that the loss is the number of defaults."""
        ones = np.ones(len(self))
        loss = ones * self.count
        return replace(self, loss=loss, lgd=ones, dispersion=0 * ones, loss_threshold=None)

    def take(self, index: Array | slice) -> Self:
        """The rows that `index` selects, without their names."""
        loss = self.loss[index]
        return replace(
            self,
            loss=loss,
            pd=self.pd[index],
            threshold=self.threshold[index],
            idiosyncratic=self.idiosyncratic[index],
            weights=self.weights[index],
            sector=None if self.sector is None else self.sector[index],
            lgd=_rows(self.lgd, index, len(loss)),
            dispersion=_rows(self.dispersion, index, len(loss)),
            count=_rows(self.count, index, len(loss)),
            loss_threshold=None if self.loss_threshold is None else self.loss_threshold[index],
            names=None,
        )


def _rows(values: Array, index: Array | slice, size: int) -> Array:
    """`values[index]`; a value that holds for all stays one value in memory."""
    if len(values) and values.strides == (0,):
        return np.broadcast_to(values[0], size)
    return values[index]
