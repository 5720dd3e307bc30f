"""Portfolios with beta LGD, the link and pools, whose truth comes from the nested oracle."""

from dataclasses import dataclass, replace

import numpy as np

import creditwave as cw
from tests.oracles import nested
from tests.oracles.nested_spec import Array, Spec, Truth

_QUICK_WORK = nested.WORK / 60  # a fraction of a second, for the tests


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

    def spec(self) -> Spec:
        """The same, as the nested oracle takes it."""
        return Spec.of(
            self.exposure,
            self.pd,
            self.lgd,
            rho=self.loading**2,
            sector=self.sector,
            beta=np.full(self.sector.max() + 1, self.common**0.5),
            lgd_sd=self.lgd_sd,
            count=self.count,
            sign=np.where(self.loading < 0, -1, 1),
            nu=self.nu,
            link=self.link,
            alpha=self.alpha,
        )

    def problem(self) -> tuple[cw.Portfolio, cw.FactorModel]:
        """The book and model."""
        return self.spec().problem()

    def solve(self, rows: Array, work: float = _QUICK_WORK) -> Truth:
        """VaR, ES and the contributions of `rows`, each with an estimate of its own error."""
        truth = nested.solve(self.spec(), work)
        return replace(truth, parts=truth.parts[:, rows], part_errors=truth.part_errors[:, rows])
