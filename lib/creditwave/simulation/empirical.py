"""VaR, ES and their sampling errors, read off a sample of losses."""

import math
import warnings
from dataclasses import replace

import numpy as np
from scipy import special

from creditwave.checks import AccuracyWarning, Array
from creditwave.result import Curve, Estimate

# With fewer scenarios than this beyond an atom, their spread says little about the ES's error.
_ENOUGH_BEYOND = 5
_SAME_LOSS = 1e-9  # the relative rounding error of a total, which is largest in very large pools


def var_rank(count: int, alpha: float) -> int:
    """Where the VaR stands among `count` sorted losses, from 0."""
    return max(math.ceil(count * alpha * (1 - 1e-14)) - 1, 0)  # 0.07 * 100 exceeds 7 in binary


def var_interval_ranks(count: int, alpha: float) -> tuple[int, int]:
    """Where the ends of the VaR's 95% interval stand; -1 or `count` if outside the sample."""
    quantiles = [special.bdtrik(p, count, alpha) for p in (0.025, 0.975)]  # of the binomial law
    low, high = (math.ceil(np.nan_to_num(quantile)) for quantile in quantiles)
    rank = var_rank(count, alpha)
    return min(low - 1, rank), max(high, rank)


def _too_few(count: int, alpha: float) -> bool:
    """Whether even the largest of `count` losses may well lie below the VaR."""
    return alpha**count > 0.025


def warn_if_too_few(count: int, alpha: float, stacklevel: int) -> None:
    """Warn if a sample of this size cannot bound the VaR from above."""
    if _too_few(count, alpha):
        warnings.warn(
            f"{count:,} scenarios are too few to bound the VaR at alpha={alpha:g}; "
            f"give at least {np.ceil(np.log(0.025) / np.log(alpha)):,.0f}",
            AccuracyWarning,
            stacklevel=stacklevel,
        )


def summarise(losses: Array, alpha: float, largest: float = np.inf) -> Estimate:
    """The sample's VaR, ES and tail. `largest` is the greatest possible loss, if known.

    The VaR interval is the distribution-free one between two order statistics. The ES interval is
    normal, with Student's quantile and is widened when few scenarios lie in the skewed tail.
    """
    ordered = np.sort(losses)
    count = len(losses)
    rank = var_rank(count, alpha)
    var = float(ordered[rank])
    excess = ordered[rank:] - var
    mean_excess = excess.sum() / count

    low, high = var_interval_ranks(count, alpha)
    is_unbounded = high >= count or _too_few(count, alpha)
    top = largest if is_unbounded else ordered[high]
    bottom = ordered[low] if low >= 0 else min(ordered[0], 0)
    var_error = float(max(var - bottom, top - var))

    in_tail = max(int(np.count_nonzero(excess)), 1)
    variance = max(excess @ excess / count - mean_excess**2, 0)
    standard_error = math.sqrt(variance / count) / (1 - alpha)
    widening = 1 + 2 / math.sqrt(in_tail)
    es_error = float(special.stdtrit(in_tail, 0.975) * standard_error * widening)
    if is_unbounded:
        es_error = max(es_error, var_error)

    is_last_of_equals = np.append(ordered[1:] > ordered[:-1], True)
    larger_losses = count - 1 - np.flatnonzero(is_last_of_equals)
    return Estimate(
        var=var,
        es=float(var + mean_excess / (1 - alpha)),
        curve=Curve(ordered[is_last_of_equals], larger_losses / count),
        var_error=var_error,
        es_error=es_error,
    )


def bound_unseen_tail(
    estimate: Estimate,
    losses: Array,
    alpha: float,
    *,
    lowest: float,
    largest: float,
    expected: float,
    stacklevel: int,
) -> Estimate:
    """Widen the ES's error, and warn, if the VaR is an atom with hardly a scenario beyond it.

    The loss lies between `lowest` and `largest`, and its mean is at most `expected`. For any x,
    ES <= x + E[(L - x)+] / (1 - alpha). At the sample's VaR that mean excess is at most
    (largest - VaR) p, where p is the smaller of Poisson's upper limit for P(L > VaR) and
    (expected - lowest) / (largest - lowest).
    """
    assert estimate.es is not None and estimate.es_error is not None
    assert estimate.var_error is not None
    var = estimate.var
    count = len(losses)
    rounding = _SAME_LOSS * abs(var)
    beyond = int(np.count_nonzero(losses > var + rounding))
    below = int(np.count_nonzero(losses < var - rounding))
    is_atom = count - beyond - below > 1
    if beyond >= _ENOUGH_BEYOND or not is_atom:
        return estimate

    # The true VaR may lie below the atom, and then so does a part of the tail.
    ranks_below = below - var_interval_ranks(count, alpha)[0]
    share_below = min(ranks_below / (count * (1 - alpha)), 1)
    error = estimate.es_error
    if below and share_below > 0:
        error = max(error, share_below * estimate.var_error)
    if largest <= var + rounding:
        return replace(estimate, es_error=error)

    probability = special.gammaincinv(beyond + 1, 0.975) / count
    if math.isfinite(largest):
        probability = min(probability, (expected - lowest) / (largest - lowest))
    highest_es = var + (largest - var) * min(probability / (1 - alpha), 1)
    # Where the VaR is the lowest loss the bound is the true ES, which rounding must not shut out.
    error = max(error, highest_es * (1 + math.copysign(_SAME_LOSS, highest_es)) - estimate.es)
    if not _too_few(count, alpha):  # which has its own warning
        warnings.warn(
            f"{beyond} of {count:,} scenarios lose more than the VaR of {var:.6g} at "
            f"alpha={alpha:g}, although larger losses are possible, so the ES's error is only a "
            "bound; give more scenarios, or use cw.Adaptive()",
            AccuracyWarning,
            stacklevel=stacklevel,
        )
    return replace(estimate, es_error=float(error))
