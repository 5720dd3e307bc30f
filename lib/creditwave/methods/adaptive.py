"""The default method, which controls its own error. `creditwave.adaptive` holds its steps."""

import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from creditwave.adaptive.contributions.rates import TOLERANCES
from creditwave.adaptive.laws.defaults import ROUNDING
from creditwave.adaptive.solve import Request, solve, with_var_of_zero
from creditwave.checks import AccuracyWarning, Array, between, random_seed
from creditwave.obligors import Obligors
from creditwave.result import Curve, Estimate


@dataclass(frozen=True)
class Adaptive:
    """VaR and ES to within `rtol`, with errors that cover the truth 95 times in 100.

    Contributions aim at 20 (VaR) and 10 (ES) times `rtol` each. If the work limit comes first, the
    method warns and reports the error it has; `effort` multiplies that limit.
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
        certain, uncertain = obligors.certain_loss, obligors.uncertain
        book = obligors if uncertain.all() else obligors.take(uncertain)
        request = Request(alpha, self.rtol, int(self.seed), self.effort, contributions, executor)
        if len(book):
            found = solve(book, request)
        else:
            found = with_var_of_zero(book, alpha, Curve(np.zeros(1), np.zeros(1)))
        assert found.es is not None and found.var_error is not None and found.es_error is not None
        shift, shares = float(certain.sum()), np.array([certain, certain])
        var, es = shift + found.var, shift + found.es
        if found.var_error > self.rtol * var or found.es_error > self.rtol * es:
            state = f"VaR is {var:.6g} ± {found.var_error:.2g}"
            state += f" and ES is {es:.6g} ± {found.es_error:.2g}"
            if self.rtol < 2 * ROUNDING:
                state += f" (for most books, rounding allows no rtol below {2 * ROUNDING:g})"
            _warn(f"rtol={self.rtol:g}", state)
        if contributions:
            shares[:, uncertain] = found.var_contributions, found.es_contributions
            noise, bias = found.details.get("contribution_noise_and_bias", np.zeros((2, 2)))
            # Noise below what the smoothing does is not what more work would mend.
            if (noise > np.maximum(self.rtol * TOLERANCES, bias)).any():
                typical = "{:.2%} (VaR) and {:.2%} (ES)".format(*noise)
                _warn("its tolerance for contributions", f"they are typically ± {typical}")
        details = dict(found.details)
        if "solved_losses" in details:
            details["solved_losses"] = tuple((shift + details["solved_losses"]).tolist())
        return replace(
            found,
            details=details,
            var=var,
            es=es,
            curve=_Shifted(found.curve, shift) if shift else found.curve,
            var_contributions=shares[0] if contributions else None,
            es_contributions=shares[1] if contributions else None,
        )


@dataclass(frozen=True)
class _Shifted:
    curve: Callable[[Array], Array]
    shift: float

    def __call__(self, x: Array) -> Array:
        return self.curve(x * (1 + 1e-14) - self.shift)  # rounding must not miss an atom


def _warn(goal: str, state: str) -> None:
    message = f"Adaptive did not reach {goal} within its work limit: {state}"
    warnings.warn(f"{message}; a larger effort may narrow that", AccuracyWarning, stacklevel=4)
