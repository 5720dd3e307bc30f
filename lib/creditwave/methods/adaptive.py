"""The default method, which controls its own error. `creditwave.adaptive` holds its steps."""

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from creditwave.adaptive.contributions.tolerance import TIMES_RTOL
from creditwave.adaptive.laws.defaults import ROUNDING
from creditwave.adaptive.request import Request
from creditwave.adaptive.solve import solve
from creditwave.adaptive.zero_var import with_var_of_zero
from creditwave.checks import AccuracyWarning, Array, between, random_seed
from creditwave.obligors import Obligors
from creditwave.result import Curve, Estimate

_MOST_LISTED = 5  # obligors in a warning


@dataclass(frozen=True)
class Adaptive:
    r"""The default method, which works until VaR and ES are within a tolerance.

    Given the factors, defaults are independent. So the Laplace transform of the loss is the mean
    of a product, which for fixed LGDs is

    $$M(s) = \mathrm E \prod_n \big(1 + p_n(Y)(e^{-s w_n} - 1)\big).$$

    The method integrates over the factors by quadrature or by importance sampling, and inverts the
    transform with a filtered Fourier series. It estimates the error of both steps, and refines
    them. A portfolio with few loans is enumerated instead. The method is this library's own, and
    docs/adaptive.md describes it. It takes every portfolio and model.

    Its reported errors cover the truth 95 times in 100. If the work limit comes before the
    tolerance, it gives an `AccuracyWarning` and reports the errors that it has.

    Parameters
    ----------
    rtol
        The relative tolerance of VaR and ES. That of each contribution is 20 times as large for
        VaR, and 10 times for ES.
    seed
        The seed of the random points.
    effort
        A factor on the work limit.

    Examples
    --------
    >>> import creditwave as cw
    >>> book = cw.Portfolio(1000, pd=0.01, count=10_000)
    >>> result = cw.risk(book, cw.FactorModel.one_factor(0.2), method=cw.Adaptive(rtol=1e-4))
    >>> round(result.var), round(result.es)
    (146, 182)
    >>> bool(result.es_error <= 1e-4 * result.es)
    True
    """

    rtol: float = 1e-3
    seed: int = 0
    effort: float = 1.0

    def __post_init__(self) -> None:
        between("rtol", self.rtol, 0, 1, " (0.1% is 0.001)")
        between("effort", self.effort, 0, np.inf)
        random_seed(self.seed)

    def _estimate(
        self, obligors: Obligors, alpha: float, contributions: bool, executor: Executor | None
    ) -> Estimate:
        request = Request(alpha, self.rtol, int(self.seed), self.effort, contributions, executor)
        uncertain = obligors.uncertain
        if uncertain.any():
            estimate = solve(obligors if uncertain.all() else obligors.take(uncertain), request)
        else:
            no_loss = Curve(np.zeros(1), np.zeros(1))
            estimate = with_var_of_zero(obligors.take(uncertain), alpha, no_loss)
        estimate = _with_certain_losses(estimate, obligors, contributions)
        for shortfall in self._shortfalls(estimate, obligors.names):
            message = f"Adaptive did not reach {shortfall}; a larger effort may reduce the error"
            warnings.warn(message, AccuracyWarning, stacklevel=3)
        return estimate

    def _shortfalls(self, estimate: Any, names: Array | None) -> Iterator[str]:
        """For each tolerance that was missed, a phrase that names it and the error reached."""
        if (
            estimate.var_error > self.rtol * estimate.var
            or estimate.es_error > self.rtol * estimate.es
        ):
            state = f"VaR is {estimate.var:.6g} ± {estimate.var_error:.2g}"
            state += f" and ES is {estimate.es:.6g} ± {estimate.es_error:.2g}"
            if self.rtol < 2 * ROUNDING:
                state += f" (for most portfolios, rounding allows no rtol below {2 * ROUNDING:g})"
            yield f"rtol={self.rtol:g} within its work limit: {state}"

        rows = estimate.details.get("beyond_tolerance", [])
        if len(rows):
            for_var, for_es = (f"{100 * times * self.rtol:.3g}%" for times in TIMES_RTOL)
            listed = "; ".join(
                _contributions_of(row, estimate, names) for row in rows[:_MOST_LISTED]
            )
            if len(rows) > _MOST_LISTED:
                listed += f"; and {len(rows) - _MOST_LISTED:,} more"
            yield (
                f"its tolerance for contributions ({for_var} of each to VaR, {for_es} to ES) "
                f"within its work limit: {listed}"
            )


def _contributions_of(row: int, estimate: Any, names: Array | None) -> str:
    """A phrase for a warning, with one obligor's two contributions and their errors."""
    who = f"the obligor at position {row}" if names is None else f"obligor {str(names[row])!r}"
    to_var = f"{estimate.var_contributions[row]:.4g} ± {estimate.var_contribution_errors[row]:.2g}"
    to_es = f"{estimate.es_contributions[row]:.4g} ± {estimate.es_contribution_errors[row]:.2g}"
    return f"{who} has {to_var} (VaR) and {to_es} (ES)"


def _with_certain_losses(estimate: Estimate, obligors: Obligors, contributions: bool) -> Estimate:
    """Extend an estimate for the obligors whose loss is uncertain to the whole portfolio.

    The other obligors add the same amount to every loss, and that is their contribution.
    """
    certain = obligors.certain_loss
    uncertain_rows = np.flatnonzero(obligors.uncertain)
    shift = float(certain.sum())

    def for_all_rows(values: Array | None, of_the_others: Array | float) -> Array | None:
        if not contributions:
            return None
        all_values = np.full(len(obligors), of_the_others)
        all_values[uncertain_rows] = values
        return all_values

    details = dict(estimate.details)
    if "solved_losses" in details:
        details["solved_losses"] = tuple((shift + details["solved_losses"]).tolist())
    if "beyond_tolerance" in details:
        details["beyond_tolerance"] = uncertain_rows[details["beyond_tolerance"]]
    assert estimate.es is not None
    return replace(
        estimate,
        var=shift + estimate.var,
        es=shift + estimate.es,
        curve=_Shifted(estimate.curve, shift) if shift else estimate.curve,
        var_contributions=for_all_rows(estimate.var_contributions, certain),
        es_contributions=for_all_rows(estimate.es_contributions, certain),
        var_contribution_errors=for_all_rows(estimate.var_contribution_errors, 0.0),
        es_contribution_errors=for_all_rows(estimate.es_contribution_errors, 0.0),
        details=details,
    )


@dataclass(frozen=True)
class _Shifted:
    """The tail curve of a loss to which the constant `shift` is added."""

    curve: Callable[[Array], Array]
    shift: float

    def __call__(self, x: Array) -> Array:
        return self.curve(x * (1 + 1e-14) - self.shift)  # rounding must not miss an atom
