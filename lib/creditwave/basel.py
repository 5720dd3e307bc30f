"""The single-factor formulas of Basel's internal-ratings-based (IRB) approach."""

import numpy as np

from creditwave.checks import Array, level
from creditwave.model import FactorModel
from creditwave.portfolio import Portfolio

_FIXED_RETAIL_RHO = {"mortgage": 0.15, "revolving": 0.04}


def corporate_rho(pd: Array) -> Array:
    """The asset correlation of corporate exposures: 0.24 at a PD of 0, falling to 0.12."""
    weight = np.expm1(-50 * pd) / np.expm1(-50)
    return 0.12 * weight + 0.24 * (1 - weight)


def retail_rho(pd: Array, kind: str) -> Array:
    """That of retail: 0.15 for "mortgage", 0.04 for "revolving", else 0.16 falling to 0.03."""
    if kind in _FIXED_RETAIL_RHO:
        return np.full(np.shape(pd), _FIXED_RETAIL_RHO[kind])
    weight = np.expm1(-35 * pd) / np.expm1(-35)
    return 0.03 * weight + 0.16 * (1 - weight)


def large_pool_var(book: Portfolio, model: FactorModel, alpha: float) -> float | None:
    """The VaR if every exposure were split into infinitely many small ones (Vasicek's limit):

        sum of loss_n Phi((c_n + a_n Phi^-1(alpha)) / b_n)

    Under the LGD link, the exposure and the threshold at PD x LGD stand for loss_n and c_n. The
    spread of a beta LGD and the count of a pool vanish in the limit.

    None unless there is one Gaussian factor and it moves all obligors the same way.
    """
    from scipy import special

    from creditwave.obligors import Obligors

    if model.factors > 1 or model.nu is not None:
        return None
    obligors = Obligors.of(book, model)
    loading = obligors.loadings[:, 0]
    if loading.min() < 0 < loading.max():
        return None
    if obligors.loss_threshold is None:
        amount = obligors.loss
        threshold = obligors.threshold
    else:
        amount = obligors.exposure
        threshold = obligors.loss_threshold
    stressed_threshold = threshold + np.abs(loading) * special.ndtri(level(alpha))
    conditional_pd = special.ndtr(stressed_threshold / obligors.idiosyncratic)
    return float(np.sum(amount * conditional_pd))
