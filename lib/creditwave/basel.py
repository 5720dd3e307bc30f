"""The single-factor formulas of Basel's internal-ratings-based (IRB) approach."""

import numpy as np

from creditwave.checks import Array, level
from creditwave.model import FactorModel
from creditwave.portfolio import Portfolio

_FIXED_RETAIL_RHO = {"mortgage": 0.15, "revolving": 0.04}


def corporate_rho(pd: Array) -> Array:
    r"""The asset correlation that the IRB approach sets for corporate exposures.

    It falls from 0.24 at a PD of 0 towards 0.12. With $P$ the PD,

    $$\rho = 0.24 - 0.12\,\frac{1 - e^{-50 P}}{1 - e^{-50}}.$$

    Parameters
    ----------
    pd
        The probabilities of default, as an array.

    Examples
    --------
    >>> import numpy as np
    >>> corporate_rho(np.array([0.001, 0.01, 0.1])).round(3).tolist()
    [0.234, 0.193, 0.121]
    """
    weight = np.expm1(-50 * pd) / np.expm1(-50)
    return 0.12 * weight + 0.24 * (1 - weight)


def retail_rho(pd: Array, kind: str) -> Array:
    """The asset correlation that the IRB approach sets for retail exposures.

    Parameters
    ----------
    pd
        The probabilities of default, as an array.
    kind
        "mortgage" gives 0.15 and "revolving" gives 0.04. For any other kind the correlation falls
        from 0.16 at a PD of 0 towards 0.03.

    Examples
    --------
    >>> import numpy as np
    >>> retail_rho(np.array([0.001, 0.1]), "other-retail").round(3).tolist()
    [0.156, 0.034]
    """
    if kind in _FIXED_RETAIL_RHO:
        return np.full(np.shape(pd), _FIXED_RETAIL_RHO[kind])
    weight = np.expm1(-35 * pd) / np.expm1(-35)
    return 0.03 * weight + 0.16 * (1 - weight)


def large_pool_var(book: Portfolio, model: FactorModel, alpha: float) -> float | None:
    r"""The VaR if every exposure were split into infinitely many small loans.

    Idiosyncratic risk then averages out, and the loss depends on the one factor alone. The VaR is
    the mean loss given that the factor lies at its quantile $1 - \alpha$:

    $$\mathrm{VaR} = \sum_n w_n \Phi\Big(\frac{c_n + \lvert a_n \rvert \Phi^{-1}(\alpha)}
    {b_n}\Big).$$

    This is the ASRF model of Vasicek (2002) and Gordy (2003), on which Basel's capital formula
    rests. Under the LGD link, the exposure stands for $w_n$, and the threshold at PD x LGD for
    $c_n$. The spread of a beta LGD and the count of a pool vanish in the limit.

    Parameters
    ----------
    book, model, alpha
        As for `risk`.

    Returns
    -------
    float or None
        The VaR in the portfolio's unit. None unless there is one Gaussian factor, and it moves
        all obligors the same way.

    Examples
    --------
    >>> import creditwave as cw
    >>> book = cw.Portfolio(1000, pd=0.01)
    >>> round(large_pool_var(book, cw.FactorModel.one_factor(0.2), 0.999), 1)
    145.5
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
