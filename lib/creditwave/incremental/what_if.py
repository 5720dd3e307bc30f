"""`what_if`: it checks the change, and chooses how to measure it."""

import warnings
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from creditwave.adaptive.contributions.tolerance import TIMES_RTOL
from creditwave.checks import AccuracyWarning, Array, InputError, level, numbers, require
from creditwave.incremental.integral import TwoPoints, by_bisection
from creditwave.incremental.path import Amount, Path
from creditwave.methods.adaptive import Adaptive
from creditwave.methods.monte_carlo import MonteCarlo
from creditwave.model import FactorModel
from creditwave.obligors import Obligors
from creditwave.portfolio import Portfolio

_ROUNDING = 1e-12  # a sale may exceed the exposure by this share of it
_FOR_THE_RULE = 0.7  # of the tolerance; the runs' own errors, added in squares, take the rest
_MOST_TIGHTENING = 10  # a subtraction is tried if it needs at most this much more accuracy


@dataclass(frozen=True, repr=False)
class WhatIf:
    """What `what_if` returns: the risk of the changed portfolio less that of the present one.

    Attributes
    ----------
    alpha
        The confidence level.
    expected_loss, var, es
        The changes in the three measures, in the portfolio's unit.
    var_error, es_error
        The half-widths of 95% intervals for the changes in VaR and ES.
    """

    alpha: float
    expected_loss: float
    var: float
    es: float
    var_error: float
    es_error: float

    def __repr__(self) -> str:
        size = max(abs(self.expected_loss), abs(self.var), abs(self.es), self.es_error) or 1
        decimals = max(0, 3 - int(np.floor(np.log10(size))))
        percent = f"{100 * self.alpha:.10g}%"
        lines = ["Change", f"{'Expected loss':<15}{self.expected_loss:+z,.{decimals}f}"]
        for name, value, error in ("VaR", self.var, self.var_error), ("ES", self.es, self.es_error):
            amount = f"{value:+z,.{decimals}f} ± {error:,.{decimals}f}"
            lines.append(f"{f'{name} {percent}':<15}{amount}")
        return "\n  ".join(lines)


def what_if(
    book: Portfolio,
    model: FactorModel,
    change: ArrayLike,
    alpha: float = 0.999,
    method: Adaptive | MonteCarlo | None = None,
    executor: Executor | None = None,
) -> WhatIf:
    r"""What new loans, increases and sales would add to the expected loss, the VaR and the ES.

    Let the exposures move from $E$ to $E + h$, through $E(t) = E + t h$. By Euler's allocation
    (Tasche, 2000), $\mathrm{ESC}_n / E_n$ is the derivative of ES in $E_n$, so

    $$\Delta \mathrm{ES} = \int_0^1 \sum_n h_n \frac{\mathrm{ESC}_n(t)}{E_n(t)}\,dt .$$

    With the default method this is within 1% of the change itself, however small that is. Where
    sales and purchases offset each other, it is within 1% of their gross effect. The change in VaR
    has an error of its own, which for a small deal can exceed it.

    Parameters
    ----------
    book, model
        As for `risk`. A new obligor is a row with an exposure of 0.
    change
        One change of exposure for each row, in their order. A sale is negative. The loans of a
        pool share its change.
    alpha, executor
        As for `risk`.
    method
        `Adaptive`, the default, whose tolerance here is 10 times its `rtol`; or `MonteCarlo`.

    Returns
    -------
    WhatIf
        The changes `expected_loss`, `var` and `es`, with the errors `var_error` and `es_error`.

    Examples
    --------
    >>> import creditwave as cw
    >>> book = cw.Portfolio([1e6, 0], pd=[0.01, 0.02], lgd=0.45, count=[100_000, 1])
    >>> added = cw.what_if(book, cw.FactorModel.one_factor(0.2), change=[0, 1000])
    >>> round(added.expected_loss), round(added.es)
    (9, 123)
    """
    method = Adaptive() if method is None else method
    if not isinstance(method, Adaptive | MonteCarlo):
        raise InputError(
            f"{method!r} does not report its error, which a change in risk needs; "
            "use cw.Adaptive() or cw.MonteCarlo()"
        )
    Obligors.of(book, model)  # it checks that they belong together
    path = Path(book, model, _checked(change, book), level(alpha), method, executor)
    expected_loss = float(path.change @ (book.lgd * book.pd))
    if not path.loss_change.any():
        return WhatIf(path.alpha, expected_loss, 0.0, 0.0, 0.0, 0.0)

    var, es, gross_es = _measure(path)
    var = _within_bounds(var, path.loss_change)
    if isinstance(method, Adaptive) and es.error > _tolerance(method) * gross_es:
        warnings.warn(
            f"the change in ES, {es.value:.4g} ± {es.error:.2g}, did not reach its tolerance of "
            f"{100 * _tolerance(method):.3g}%; a smaller rtol or a larger effort may help",
            AccuracyWarning,
            stacklevel=2,
        )
    return WhatIf(path.alpha, expected_loss, var.value, es.value, var.error, es.error)


def _measure(path: Path) -> tuple[Amount, Amount, float]:
    """The changes in VaR and in ES, and the gross effect on ES."""
    tolerance = _tolerance(path.method)

    # An ordinary deal needs two points of the path, and among spikes its ends for the VaR.
    points = TwoPoints.of(path)
    gross = points.gross_es
    if points.es_rule_error <= max(_FOR_THE_RULE * tolerance * gross, points.es.error):
        es = Amount(points.es.value, float(np.hypot(points.es.error, points.es_rule_error)))
        var = points.var if points.is_smooth else path.differences(path.method)[0]
        return var, es, gross

    # A change that is large beside the whole ES shows well in the difference of two runs.
    whole_es = max(points.first.result.es or 0, points.second.result.es or 0)
    rtol = tolerance * gross / (2 * whole_es) if whole_es else 1.0
    var, difference = path.differences(_tightened(path.method, rtol))
    gross = max(gross, abs(difference.value))
    if difference.error <= tolerance * gross:
        return var, difference, gross

    # What is left is a large loan that seldom defaults, or a loss that is spikes.
    integral, gross = by_bisection(path, _FOR_THE_RULE * tolerance)
    return var, min(integral, difference, key=lambda amount: amount.error), gross


def _tolerance(method: Adaptive | MonteCarlo) -> float:
    """The relative tolerance of the change in ES, which is that of an ES contribution.

    A simulation has no tolerance of its own, and takes the default method's.
    """
    rtol = method.rtol if isinstance(method, Adaptive) else Adaptive.rtol
    return TIMES_RTOL.es * rtol


def _tightened(method: Adaptive | MonteCarlo, rtol: float) -> Adaptive | MonteCarlo:
    """The method at a smaller `rtol`, if that is within reach."""
    if isinstance(method, Adaptive) and method.rtol / _MOST_TIGHTENING <= rtol < method.rtol:
        return replace(method, rtol=rtol)
    return method


def _within_bounds(var: Amount, loss_change: Array) -> Amount:
    """The change in VaR and its error, clipped to what is possible.

    No loss, and so no quantile, rises by more than was bought or falls by more than was sold.
    """
    largest_fall = np.minimum(loss_change, 0).sum()
    largest_rise = np.maximum(loss_change, 0).sum()
    interval = [var.value - var.error, var.value, var.value + var.error]
    low, value, high = np.clip(interval, largest_fall, largest_rise)
    return Amount(float(value), float(max(high - value, value - low)))


def _checked(change: Any, book: Portfolio) -> Array:
    """The change as an array with one finite amount per row, which sells no more than is held."""
    values = numbers("change", change)
    if values.size != len(book):
        raise InputError(
            f"change has {values.size:,} values and book has {len(book):,} rows; give one for each "
            "row, with 0 where nothing changes"
        )
    values = values.reshape(len(book))
    if hasattr(change, "iloc") and book.names is not None:
        labels = list(change.index)
        if labels != list(book.names) and set(labels) == set(book.names):
            raise InputError(
                "the index of change is not in the order of the book's names, and values are taken "
                "by position; give change.reindex(book.names)"
            )
    require("change", values, np.isfinite(values), "give a finite amount", book.names)
    is_held = -values <= book.exposure * (1 + _ROUNDING)
    held = book.exposure[np.argmin(is_held)]
    remedy = f"that sells more than the {held:.12g} that is held"
    require("change", values, is_held, remedy, book.names)
    return np.maximum(values, -book.exposure)
