"""A VaR of 0: any loss at all is rarer than 1 - alpha."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from creditwave.adaptive.inversion.atoms import DOUBLE_ROUNDING
from creditwave.adaptive.request import Request
from creditwave.blocks import one_blas_thread
from creditwave.checks import Array
from creditwave.obligors import Obligors
from creditwave.result import Curve, Estimate

_ROUGH_RTOL = 0.01  # of runs that only serve another one
_NEVER = 1e-9  # a loss that is rarer than this gets no more than a sketch of its tail

Solver = Callable[[Obligors, Request], Estimate]


def with_var_of_zero(obligors: Obligors, alpha: float, curve: Callable[[Array], Array]) -> Estimate:
    """The whole expected loss then lies in the tail, so nothing has an error."""
    es_contributions = obligors.loss * obligors.pd / (1 - alpha)
    return Estimate(
        var=0.0,
        es=float(es_contributions.sum()),
        var_error=0.0,
        es_error=0.0,
        curve=curve,
        var_contributions=np.zeros(len(obligors)),
        es_contributions=es_contributions,
        var_contribution_errors=np.zeros(len(obligors)),
        es_contribution_errors=np.zeros(len(obligors)),
    )


def if_defaults_are_too_rare(
    obligors: Obligors, request: Request, solve: Solver
) -> Estimate | None:
    """A random loss can be as small as one likes, so only the defaults tell a VaR of 0."""
    if obligors.pd.max() > 1 - request.alpha + DOUBLE_ROUNDING:
        return None
    rough = replace(request, rtol=_ROUGH_RTOL, contributions=False)
    defaults = solve(obligors.counting_defaults(), rough)
    if defaults.var or defaults.var_error:
        return None
    any_default = min(defaults.tail(0), obligors.pd @ obligors.count)
    curve: Callable[[Array], Array]
    if any_default < _NEVER:
        losses = np.array([0, obligors.largest_loss.sum()])
        curve = Curve(losses, np.array([any_default, 0]), steps=False)
    else:
        curve = _LaterTail(
            solve, obligors, replace(rough, alpha=1 - any_default / 2, executor=None)
        )
    return with_var_of_zero(obligors, request.alpha, curve)


@dataclass(frozen=True)
class _LaterTail:
    """The tail of a run that is made when it is first asked for."""

    solve: Solver
    obligors: Obligors
    request: Request

    @cached_property
    def _curve(self) -> Callable[[Array], Array]:
        with one_blas_thread():
            return self.solve(self.obligors, self.request).curve

    def __call__(self, x: Array) -> Array:
        return self._curve(x)
