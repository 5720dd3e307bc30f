"""A second look at a VaR that a few large loans all but make up.

Contributions add up to the VaR, and those loans can take no more than they lose. So the other loans
share the small remainder, with the whole of the VaR's error. That error must then be small beside
the remainder, and not only beside the VaR.
"""

from dataclasses import replace

import numpy as np

from creditwave.adaptive.inversion.measures import Measures
from creditwave.adaptive.job import Job
from creditwave.adaptive.reduction.anchors import Anchors
from creditwave.adaptive.reduction.groups import Groups
from creditwave.adaptive.reduction.patterns import pattern_losses
from creditwave.checks import Array

_REMAINDER = 1 / 4  # of the VaR: with a larger one, rtol of the VaR is close enough
_ALL_BUT = 1 / 8  # the same where there is no origin, and a second look costs more
_REMAINDER_RTOL = 3  # times rtol: the remainder's error, far below the contributions' tolerance
_LEAST_RTOL = 1 / 50  # of rtol: without an origin, more digits would take too many frequencies
_MOST_ANCHORS = 12  # loans; every scenario takes all 4,096 patterns
_NEARLY_BEST = 1.5  # fewer anchors are taken if their remainder is within this factor of the least


def focused(job: Job, measures: Measures, is_exact: bool) -> Job | None:
    """The job whose rtol is that of the remainder, or None if no second look is needed.

    If the solution `is_exact`, with no filter, only the ES can be out by much.
    """
    groups = job.groups
    if measures.low <= 0 or _MOST_ANCHORS * groups.loss.max() < (1 - _REMAINDER) * measures.low:
        return None
    if is_exact:
        return _with_rtol_of(measures.es - measures.var, job, measures)
    largest = _largest_fixed_losses(groups)
    if anchors := _anchors(groups, largest, measures):
        return replace(job, groups=groups.anchored(anchors), rtol=_REMAINDER_RTOL * job.rtol)

    # The other loans could reach the VaR, but are unlikely to. So no pattern can be left out.
    largest = largest[groups.loss[largest] <= measures.high]
    loss = groups.loss[largest]
    sums = np.cumsum(loss * groups.count[largest])
    others = np.delete(groups.large_loss, largest)
    next_loss = np.r_[loss[1:], others.max(where=others <= measures.high, initial=0)]
    stand_out = next_loss[: len(loss)] < _REMAINDER * loss
    sums = sums[stand_out & (sums <= measures.high) & (sums > measures.var - _REMAINDER * loss)]
    if not len(sums):
        return None
    is_an_atom = sums[0] >= measures.low  # then only the ES has a remainder
    return _with_rtol_of((measures.es if is_an_atom else measures.var) - sums[0], job, measures)


def _with_rtol_of(remainder: float, job: Job, measures: Measures) -> Job | None:
    share = _REMAINDER_RTOL * remainder / measures.var
    return (
        replace(job, rtol=max(share, _LEAST_RTOL) * job.rtol)
        if remainder < _ALL_BUT * measures.var
        else None
    )


def _largest_fixed_losses(groups: Groups) -> Array:
    """The positions of the groups that could be anchors, the largest first."""
    fixed = np.flatnonzero(groups.classes.is_fixed[groups.class_of])
    largest = fixed[np.argsort(-groups.loss[fixed], kind="stable")[:_MOST_ANCHORS]]
    largest = largest[np.cumsum(groups.count[largest]) <= _MOST_ANCHORS]
    return largest[: len(groups) - 1]


def _anchors(groups: Groups, largest: Array, measures: Measures) -> Anchors | None:
    """As few of the largest groups as leave a small remainder."""
    choices = [np.sort(largest[: number + 1]) for number in range(len(largest))]
    candidates = [each for index in choices if (each := _with_origin(groups, index, measures))]
    remainders = np.array([measures.high - candidate.origin for candidate in candidates])
    if not candidates or remainders.min() > _REMAINDER * measures.var:
        return None
    return candidates[np.argmax(remainders <= _NEARLY_BEST * remainders.min())]


def _with_origin(groups: Groups, index: Array, measures: Measures) -> Anchors | None:
    """These groups as anchors, unless the others could reach the VaR without them."""
    loss = groups.loss[index]
    count = groups.count[index]
    others_total = groups.total - loss @ count
    if others_total >= measures.low:
        return None
    losses = pattern_losses(np.repeat(loss, count))
    kept = np.flatnonzero(losses + others_total >= measures.low * (1 - 1e-12))
    # A VaR of 0 is a case apart, so the origin lies one ordinary loan before the first pattern.
    ordinary_loan = np.quantile(np.delete(groups.large_loss, index), 0.5, method="lower")
    origin = float(losses[kept].min() - ordinary_loan)
    return Anchors(index, groups.classes.take(groups.class_of[index]), loss, count, kept, origin)
