"""`risk`, which measures a portfolio under a model by any of the methods."""

from concurrent.futures import Executor
from typing import Protocol

from creditwave.blocks import one_blas_thread
from creditwave.checks import InputError, level
from creditwave.model import FactorModel
from creditwave.obligors import Obligors
from creditwave.portfolio import Portfolio
from creditwave.result import Estimate, Result


class Method(Protocol):
    """What `risk` asks of a method."""

    def _estimate(
        self, obligors: Obligors, alpha: float, contributions: bool, executor: Executor | None
    ) -> Estimate: ...


def risk(
    book: Portfolio,
    model: FactorModel,
    alpha: float = 0.999,
    method: Method | None = None,
    contributions: bool = False,
    executor: Executor | None = None,
) -> Result:
    """VaR, ES and, on request, every obligor's contribution to both.

    VaR is the smallest x with P(L <= x) >= alpha, and ES = VaR + E[(L - VaR)+] / (1 - alpha).
    `method` defaults to `Adaptive()`. Methods that work in blocks run them on `executor`, or on
    this machine's cores; the result is the same either way.
    """
    alpha = level(alpha)
    if method is None:
        from creditwave.methods.adaptive import Adaptive

        method = Adaptive()
    if isinstance(method, type) or not hasattr(method, "_estimate"):
        raise InputError(f"method is {method!r}; give a method object, such as cw.Adaptive()")
    with one_blas_thread():
        obligors = Obligors.of(book, model)
        estimate = method._estimate(obligors, alpha, bool(contributions), executor)
    return Result(**vars(estimate), book=book, alpha=alpha, method=method)
