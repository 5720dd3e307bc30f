"""Checks of a Haar result. Each returns a warning's text, or "" if it finds nothing wrong.

The paper's methods do not know their own error. These checks catch gross failures and change
no result.
"""

from concurrent.futures import Executor

import numpy as np
from scipy import special

from creditwave.inversion.haar import PAPER_SCALE, HaarExpansion, invert
from creditwave.obligors import Obligors
from creditwave.transforms import rules
from creditwave.transforms.qta import QTA, main_factor
from creditwave.transforms.quadrature import Quadrature

TOLERANCE = 0.02  # the relative error above which a check warns
STRONG_LOADING = 0.4  # just above the 0.39 of the paper's one-factor portfolios

# The share of the ES that may be ripple. Below its finest scale, the paper's own tables accept an
# ES that is one third ripple.
_RIPPLE_AT_FINE_SCALES = 0.05
_RIPPLE_AT_COARSE_SCALES = 0.5
# The trial of QTA needs an accurate reference in the factor. Both sides share the nodes for V, so
# a few of those are enough.
_TRIAL_HERMITE = 48
_TRIAL_LAGUERRE = 10


def ripples(haar: HaarExpansion, alpha: float) -> str:
    """Check that the bins are narrow enough: wide ones leave ripples that distort the ES."""
    is_fine = len(haar.tail) >= 2**PAPER_SCALE
    allowed_share = _RIPPLE_AT_FINE_SCALES if is_fine else _RIPPLE_AT_COARSE_SCALES
    es = haar.es(alpha)
    is_possible = haar.var(alpha) * (1 - 1e-9) <= es <= 1
    if is_possible and abs(haar.ripple(alpha)) <= allowed_share * es:
        return ""
    return "ripples in the Haar expansion spoil the ES; raise scale"


def laguerre_nodes(obligors: Obligors, count: int) -> str:
    """Check that the quadrature rule for the t copula's V reproduces the expected loss.

    A rule that does not has no nodes at the small values of V, which make the tail.
    """
    if obligors.nu is None:
        return ""
    share = obligors.loss / obligors.loss.sum()
    mean = sum(
        weight * share @ special.ndtr(mixing * obligors.threshold)
        for mixing, weight in zip(*rules.mixing_rule(count, obligors.nu), strict=True)
    )
    error = abs(mean / (share @ obligors.pd + 1e-300) - 1)
    message = f"{count} Laguerre nodes miss the expected loss by {error:.0%}; raise laguerre"
    return message if error > TOLERANCE else ""


def hermite_nodes(obligors: Obligors, count: int, alpha: float) -> str:
    """Check that the nodes for the factor lie close enough together.

    Each node adds a bump to the density of the loss. Near the VaR, the bumps must overlap.
    """
    if obligors.nu is not None:  # the nodes for V fill the gaps
        return ""
    share = obligors.loss / obligors.loss.sum()
    spacing = np.pi / np.sqrt(count)
    bad_year = -np.copysign(special.ndtri(alpha), share @ obligors.loadings[:, 0])
    factor_values = bad_year + spacing * np.r_[-0.5, 0, 0.5]
    p = rules.conditional_pd(obligors, 1.0, obligors.loadings * factor_values)
    before, mean, after = share @ p
    gap = abs(after - before)
    variance = share**2 @ (p[:, 1] * (1 - p[:, 1]))
    # The first Fourier mode of a row of normal bumps moves a quantile by up to this much.
    shift = gap / np.pi * np.exp(-2 * np.pi**2 * variance / (gap**2 + 1e-200))
    message = f"{count} Hermite nodes leave gaps in the loss distribution; raise hermite"
    return message if shift > TOLERANCE * mean else ""


def loadings(
    obligors: Obligors, scale: int, laguerre: int, alpha: float, executor: Executor | None
) -> str:
    """Check that the loadings are weak enough for the parabolas of QTA to fit.

    No bound on the loadings alone will do: 0.39 costs the paper's P1 under 1%, and 0.2 costs a
    granular portfolio 9%. So QTA is tried on the main factor, where quadrature can judge it.
    """
    weights = obligors.loss / obligors.loss.sum() * obligors.pd + 1e-300
    typical = np.sqrt(np.average(1 - obligors.idiosyncratic**2, weights=weights))
    if typical > STRONG_LOADING:
        return (
            f"the loadings are too strong for QTA: their typical length is {typical:.2f}. QTA can "
            "fail from 0.2 on a granular portfolio, and is never trusted above "
            f"{STRONG_LOADING}; use cw.HaarQuadrature() if there is one factor"
        )
    trial = main_factor(obligors)
    scale = min(scale, PAPER_SCALE)
    laguerre = min(laguerre, _TRIAL_LAGUERRE)
    by_qta = invert(QTA(trial, laguerre, executor), scale)
    reference = invert(Quadrature(trial, _TRIAL_HERMITE, laguerre, executor), scale)
    var = reference.var(alpha)
    es = reference.es(alpha)
    bin_width = 2.0**-scale
    var_error = (abs(by_qta.var(alpha) - var) - bin_width) / var
    es_error = abs(by_qta.es(alpha) - es) / max(es, var)
    error = max(var_error, es_error)
    message = (
        f"the loadings are too strong for QTA: on the main factor alone it is off by {error:.0%}; "
        "use cw.HaarQuadrature() if there is one factor"
    )
    return message if error > TOLERANCE else ""
