"""The two methods of Colldeforns-Papiol et al.: a transform, then Haar inversion."""

import warnings
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from creditwave.checks import AccuracyWarning, Array, InputError, whole
from creditwave.inversion.haar import HaarExpansion, invert
from creditwave.methods import haar_checks
from creditwave.obligors import Obligors
from creditwave.result import Curve, Estimate
from creditwave.transforms.qta import QTA
from creditwave.transforms.quadrature import Quadrature

Convention = Literal["text", "printed"]

MAX_SCALE = 18
MAX_NODES = 500
# Contributions may lie outside their bounds by this share of the VaR, in all, without a warning.
_OUT_OF_BOUNDS = 0.01


@dataclass(frozen=True)
class HaarQuadrature:
    r"""Haar wavelet inversion of a transform from quadrature, for models with one factor.

    This is the wavelet approximation of Masdemont and Ortiz-Gracia (2014), called WA, and its
    extension to the t copula by Colldeforns-Papiol et al., called WA-HL. `Quadrature` gives the
    Laplace transform of the loss, as a share of the total loss at default. From it `invert` finds
    the height $F_k$ of the distribution function in each of $J = 2^m$ bins. If $k$ is the bin in
    which that reaches $\alpha$, then $\mathrm{VaR} = (k + 1/2) / J$, and

    $$\mathrm{ES} = \mathrm{VaR} + \frac{\frac{1 - F_k}{2} + \sum_{l > k} (1 - F_l)}
    {J (1 - \alpha)}.$$

    See Colldeforns-Papiol et al., section 4.2, equations 43 and 45. The method gives contributions
    but no errors, and needs fixed LGDs and one loan per row. It warns if its settings are plainly
    too coarse.

    Parameters
    ----------
    scale
        The scale $m$. The loss is resolved to $2^{-m}$ of the total loss at default.
    hermite
        The number of Gauss-Hermite nodes for the factor.
    laguerre
        The number of Gauss-Laguerre nodes for the t copula's $V$.
    convention
        "text" follows section 4.2. "printed" takes VaR and ES by the rule that the paper's tables
        follow, which puts the VaR one bin higher.

    Examples
    --------
    >>> import creditwave as cw
    >>> from creditwave import papers
    >>> book = cw.Portfolio(papers.power_law(100), pd=0.01)
    >>> result = cw.risk(book, cw.FactorModel.one_factor(0.15), method=cw.HaarQuadrature())
    >>> round(result.var, 3), round(result.es, 3)
    (0.253, 0.293)
    """

    scale: int = 10
    hermite: int = 20
    laguerre: int = 50
    convention: Convention = "text"

    def __post_init__(self) -> None:
        _check(self, scale=MAX_SCALE, hermite=MAX_NODES, laguerre=MAX_NODES)

    def _estimate(
        self, obligors: Obligors, alpha: float, contributions: bool, executor: Executor | None
    ) -> Estimate:
        return _measure(self, obligors, alpha, contributions, executor)

    def _transform(
        self, obligors: Obligors, alpha: float, executor: Executor | None
    ) -> tuple[Any, str]:
        """The transform, and the text of a warning about its accuracy, or "" if there is none."""
        transform = Quadrature(obligors, self.hermite, self.laguerre, executor)
        return transform, haar_checks.hermite_nodes(obligors, self.hermite, alpha)


@dataclass(frozen=True)
class HaarQTA:
    r"""Haar wavelet inversion of an approximate transform, for many factors with weak loadings.

    This is WA-QTA of Colldeforns-Papiol et al. (sections 3.1, 3.3 and 4). It is `HaarQuadrature`
    with the transform from `QTA`, which replaces each obligor's term in the logarithm of the
    conditional transform by a parabola. The mean over the factors then has a closed form:

    $$M(s) \approx \mathrm E\,e^{c + g^\top Y + Y^\top H Y},$$

    where the scalar $c$, the vector $g$ and the matrix $H$ collect the parabolas (equations 20 and
    21). The method warns if the loadings are too strong for that. It gives no contributions and no
    errors, and needs fixed LGDs, one loan per row and at most 100 factors.

    Parameters
    ----------
    scale, convention
        As for `HaarQuadrature`.
    laguerre
        The number of Gauss-Laguerre nodes for the t copula's $V$.

    Examples
    --------
    >>> import creditwave as cw
    >>> from creditwave import papers
    >>> book, model = papers.colldeforns("P3")  # 8 factors
    >>> round(cw.risk(book, model, method=cw.HaarQTA()).var, 2)
    0.19
    """

    scale: int = 10
    laguerre: int = 25
    convention: Convention = "text"

    def __post_init__(self) -> None:
        _check(self, scale=MAX_SCALE, laguerre=MAX_NODES)

    def _estimate(
        self, obligors: Obligors, alpha: float, contributions: bool, executor: Executor | None
    ) -> Estimate:
        if contributions:
            raise InputError("HaarQTA gives no contributions; use cw.Adaptive()")
        return _measure(self, obligors, alpha, contributions, executor)

    def _transform(
        self, obligors: Obligors, alpha: float, executor: Executor | None
    ) -> tuple[Any, str]:
        transform = QTA(obligors, self.laguerre, executor)
        return transform, haar_checks.loadings(obligors, self.scale, self.laguerre, alpha, executor)


def _check(method: HaarQuadrature | HaarQTA, **limits: int) -> None:
    """Check that each named setting is a whole number up to its limit, and the convention."""
    for name, limit in limits.items():
        object.__setattr__(method, name, whole(name, getattr(method, name), 1, limit))
    if method.convention not in ("text", "printed"):
        raise InputError(f"convention is {method.convention!r}; give 'text' or 'printed'")


def _measure(
    method: HaarQuadrature | HaarQTA,
    obligors: Obligors,
    alpha: float,
    contributions: bool,
    executor: Executor | None,
) -> Estimate:
    """Invert the uncertain part of the loss, and return to the portfolio's unit.

    A certain loss is added afterwards: inside the transform it would move the atom at 0 off the
    grid, and the ripples of that jump would drown the tail.
    """
    certain_loss = obligors.certain_loss
    is_uncertain = obligors.uncertain
    risky = obligors.take(is_uncertain)
    lowest_loss = float(certain_loss.sum())
    span = float(risky.loss.sum())

    # These stand if no loss is uncertain. VaR and ES are shares of `span`.
    var = 0.0
    es = 0.0
    allocation = np.array([certain_loss, certain_loss])  # the contributions to VaR, then to ES
    curve = Curve(np.array([lowest_loss]), np.zeros(1))
    problems = []

    if span:
        transform, problem = method._transform(risky, alpha, executor)
        problems += [problem, haar_checks.laguerre_nodes(risky, method.laguerre)]
        haar = invert(transform, method.scale)
        bins = 2**method.scale
        edges = lowest_loss + span * np.arange(bins + 1) / bins
        curve = Curve(edges, np.r_[haar.tail.clip(0, 1), 0])
        if haar.tail[haar.cell(alpha)] > 1 - alpha:  # only the default of all reaches alpha
            var = 1.0
            es = 1.0
            allocation[:, is_uncertain] = risky.loss
        else:
            problems.append(haar_checks.ripples(haar, alpha))
            if method.convention == "printed":
                haar = haar.as_printed()
            var = haar.var(alpha)
            es = haar.es(alpha)
            if contributions:
                totals = span * np.array([[var], [es]])
                allocation[:, is_uncertain] = totals * _shares(transform, haar, alpha)
                out_of_bounds = np.abs(allocation - allocation.clip(0, obligors.loss)).sum()
                if out_of_bounds > _OUT_OF_BOUNDS * span * var:
                    problems.append("contributions lie below 0 or above the loss; raise scale")

    for problem in filter(None, problems):
        warnings.warn(f"{problem}, or use cw.Adaptive()", AccuracyWarning, stacklevel=4)
    return Estimate(
        var=lowest_loss + span * var,
        es=lowest_loss + span * es,
        curve=curve,
        var_contributions=allocation[0] if contributions else None,
        es_contributions=allocation[1] if contributions else None,
    )


def _shares(transform: Quadrature, haar: HaarExpansion, alpha: float) -> Array:
    """Each obligor's share of VaR and of ES: w_n d/dw_n of both, scaled to sum to 1.

    The VaR moves in proportion to the tail in its bin. ES, by equation 45, moves with the area
    beyond the VaR, and with the VaR itself as far as the tail in that bin misses 1 - alpha.
    """
    height, area = transform.sensitivities(*haar.functionals(alpha))
    if height.sum() == 0:
        raise InputError(
            "the Haar expansion is flat at the VaR, so it gives no contributions; use cw.Adaptive()"
        )
    var = haar.var(alpha) * height / height.sum()
    es = var + (area - haar.tail[haar.cell(alpha)] * var) / (1 - alpha)
    return np.array([var / var.sum(), es / es.sum()])
