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
    r"""The VaR and the ES of a portfolio and, on request, every obligor's contribution to both.

    The value at risk is the smallest $x$ with $\mathrm P(L \le x) \ge \alpha$ (Ishitani, section 1,
    equation 1). The expected shortfall is the mean loss in the worst $1 - \alpha$ of all years:

    $$\mathrm{ES} = \mathrm{VaR} + \frac{\mathrm E\,(L - \mathrm{VaR})^+}{1 - \alpha}.$$

    This form holds even if the VaR is an atom of the loss (Acerbi and Tasche, 2002). Contributions
    follow Euler's allocation (Leitao and Ortiz-Gracia, section 2.2, equations 9 to 11):

    $$\mathrm{VaRC}_n = \mathrm E\,[w_n D_n \mid L = \mathrm{VaR}],$$

    $$\mathrm{ESC}_n = \mathrm E\,[w_n D_n \mid L \ge \mathrm{VaR}].$$

    If the VaR is an atom, the second mean takes only as much of that atom as brings the tail's
    probability to $1 - \alpha$.

    Parameters
    ----------
    book
        The `Portfolio`.
    model
        The `FactorModel`, with its obligors in the portfolio's order.
    alpha
        The confidence level, as a fraction.
    method
        A method object, such as `MonteCarlo()`. The default is `Adaptive()`.
    contributions
        Whether to compute the contributions, which takes longer.
    executor
        A `concurrent.futures.Executor` on which to run the work. By default it runs on this
        machine's cores. The result is the same either way.

    Returns
    -------
    Result
        The measures in the portfolio's unit, with their errors if the method knows them.

    Raises
    ------
    InputError
        If an argument is wrong, or the method does not support this portfolio or model.

    Examples
    --------
    >>> import creditwave as cw
    >>> book = cw.Portfolio([100, 250, 80], pd=0.02)
    >>> model = cw.FactorModel.one_factor(0.2)
    >>> result = cw.risk(book, model, alpha=0.99, contributions=True)
    >>> round(result.var), round(result.es)
    (250, 270)
    >>> [round(float(amount)) for amount in result.es_contributions]
    [11, 250, 9]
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
