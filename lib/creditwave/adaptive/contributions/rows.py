"""From the groups' rates to the contributions of the portfolio's rows."""

from dataclasses import replace

import numpy as np

from creditwave.adaptive.contributions.adding_up import Allocation
from creditwave.checks import Array
from creditwave.result import Estimate

_AMONG_SPIKES = (
    "Near the VaR the loss distribution is spikes, each from a few large defaults. So {subject} no "
    "single true value: it is a mean over losses close to the VaR, and has a wide error. ES "
    "contributions do not have this weakness."
)
_ON_ONE_SPIKE = (
    "The VaR is a spike of the loss distribution, from a few large defaults. Its contributions are "
    "those loans' losses, and a small change to the portfolio can change them all. ES "
    "contributions do not have this weakness."
)
_SURE = 0.9  # of the VaR: if loans that surely default there lose this much, it is one pattern


def with_contributions(
    estimate: Estimate, allocation: Allocation, largest_loss: Array, group_of_row: Array
) -> Estimate:
    """`details["beyond_tolerance"]` holds the rows that miss their tolerance, the worst first."""
    rates = allocation.rates
    errors = allocation.errors

    def by_row(rates_of_groups: Array) -> Array:
        amounts = rates_of_groups.take(group_of_row)
        amounts *= largest_loss
        return amounts

    details = {
        **estimate.details,
        "beyond_tolerance": _rows_beyond_tolerance(allocation, group_of_row),
        "var_contribution_error": _largest_relative(errors.var, allocation.allowed.var, rates.var),
        "es_contribution_error": _largest_relative(errors.es, allocation.allowed.es, rates.es),
    }
    return replace(
        estimate,
        var_contributions=by_row(rates.var),
        es_contributions=by_row(rates.es),
        var_contribution_errors=by_row(errors.var),
        es_contribution_errors=by_row(errors.es),
        notes=_notes(estimate, allocation, largest_loss, group_of_row),
        details=details,
    )


def _rows_beyond_tolerance(allocation: Allocation, group_of_row: Array) -> Array:
    """The worst first."""
    in_tolerances = allocation.in_tolerances
    rows = np.flatnonzero((in_tolerances > 1)[group_of_row])
    return rows[np.argsort(-in_tolerances[group_of_row[rows]], kind="stable")]


def _largest_relative(errors: Array, allowed: Array, rates: Array) -> float:
    return float((errors / np.maximum(rates, allowed)).max())


def _notes(
    estimate: Estimate, allocation: Allocation, largest_loss: Array, group_of_row: Array
) -> tuple[str, ...]:
    spiky_rows = np.count_nonzero(allocation.is_spiky[group_of_row])
    if spiky_rows == len(group_of_row):
        return (_AMONG_SPIKES.format(subject="each VaR contribution has"),)
    if spiky_rows:
        subject = f"for {spiky_rows:,} of the rows the VaR contribution has"
        return (_AMONG_SPIKES.format(subject=subject),)
    if estimate.var_error == 0:
        surely_lost = largest_loss @ allocation.rates.var[group_of_row] ** 2
        if surely_lost > _SURE * estimate.var and len(group_of_row) > 1:
            return (_ON_ONE_SPIKE,)
    return ()
