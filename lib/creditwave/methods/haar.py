"""The two methods of Colldeforns-Papiol et al.: a transform, then Haar inversion."""

import warnings
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from creditwave.checks import AccuracyWarning, Array, InputError, whole
from creditwave.inversion.haar import HaarExpansion, invert
from creditwave.methods import haar_doubts
from creditwave.obligors import Obligors
from creditwave.result import Curve, Estimate
from creditwave.transforms.qta import QTA
from creditwave.transforms.quadrature import Quadrature

Convention = Literal["text", "printed"]

MAX_SCALE = 18
MAX_NODES = 500


@dataclass(frozen=True)
class HaarQuadrature:
    """WA and WA-HL: one factor, integrated on `hermite` nodes, times `laguerre` in the t copula.

    The loss is resolved to 2^-scale of the total loss at default. `convention="printed"` takes
    VaR and ES by the rule that the paper's tables follow, one bin above that of section 4.2.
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
        transform = Quadrature(obligors, self.hermite, self.laguerre, executor)
        return transform, haar_doubts.hermite_nodes(obligors, self.hermite, alpha)


@dataclass(frozen=True)
class HaarQTA:
    """WA-QTA: many factors with weak loadings, on `laguerre` nodes in the t copula.

    `scale` and `convention` are as in `HaarQuadrature`. It warns if the loadings are too strong.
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
        return transform, haar_doubts.loadings(obligors, self.scale, self.laguerre, alpha, executor)


def _check(method: HaarQuadrature | HaarQTA, **limits: int) -> None:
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
    """Invert the uncertain part of the loss, and return to the book's unit.

    A certain loss is added afterwards: inside the transform it would move the atom at 0 off the
    grid, and the ripples of that jump would drown the tail.
    """
    certain, uncertain = obligors.certain_loss, obligors.uncertain
    book = obligors.take(uncertain)
    least, span = float(certain.sum()), float(book.loss.sum())
    var, es, parts, doubts = 0.0, 0.0, np.array([certain, certain]), []
    curve = Curve(np.array([least]), np.zeros(1))
    if span:
        transform, doubt = method._transform(book, alpha, executor)
        doubts += [doubt, haar_doubts.laguerre_nodes(book, method.laguerre)]
        haar, cells = invert(transform, method.scale), 2**method.scale
        curve = Curve(least + span * np.arange(cells + 1) / cells, np.r_[haar.tail.clip(0, 1), 0])
        if haar.tail[haar.cell(alpha)] > 1 - alpha:  # only the default of all reaches alpha
            var, es, parts[:, uncertain] = 1.0, 1.0, book.loss
        else:
            doubts.append(haar_doubts.ripples(haar, alpha))
            haar = haar.as_printed() if method.convention == "printed" else haar
            var, es = haar.var(alpha), haar.es(alpha)
            if contributions:
                parts[:, uncertain] = (
                    span * np.array([[var], [es]]) * _shares(transform, haar, alpha)
                )
                if np.abs(parts - parts.clip(0, obligors.loss)).sum() > 0.01 * span * var:
                    doubts.append("contributions lie below 0 or above the loss; raise scale")
    for doubt in filter(None, doubts):
        warnings.warn(f"{doubt}, or use cw.Adaptive()", AccuracyWarning, stacklevel=4)
    return Estimate(
        var=least + span * var,
        es=least + span * es,
        curve=curve,
        var_contributions=parts[0] if contributions else None,
        es_contributions=parts[1] if contributions else None,
    )


def _shares(transform: Quadrature, haar: HaarExpansion, alpha: float) -> Array:
    """Each obligor's share of VaR and of ES: E_n d/dE_n of both, scaled to sum to 1.

    The VaR moves in proportion to the tail in its cell. ES, by equation 45, moves with the area
    beyond the VaR, and with the VaR itself as far as the tail in that cell misses 1 - alpha.
    """
    height, area = transform.sensitivities(*haar.functionals(alpha))
    if height.sum() == 0:
        raise InputError("the Haar expansion is flat at the VaR; use cw.Adaptive()")
    var = haar.var(alpha) * height / height.sum()
    es = var + (area - haar.tail[haar.cell(alpha)] * var) / (1 - alpha)
    return np.array([var / var.sum(), es / es.sum()])
