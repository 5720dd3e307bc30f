"""The rates are scaled until they add up to VaR and ES, and get their whole errors."""

from typing import NamedTuple

import numpy as np

from creditwave.adaptive.contributions.events import ByMeasure
from creditwave.adaptive.contributions.progress import Progress
from creditwave.adaptive.contributions.tolerance import Tolerance
from creditwave.adaptive.inversion.measures import Measures
from creditwave.checks import Array

_VOUCHED = 1 / 100  # of the tolerance: the series, the tables and rounding are designed for this
_NO_RATE = 1e-30  # stands in for a rate of 0 while the rates are scaled
# Standard deviations of a default's indicator. They reach 0 and 1 from any rate of 10% to 90%.
_SPIKE_DEVIATIONS = 3.0


class Allocation(NamedTuple):
    """By group, and per unit of the most that a loan can lose."""

    rates: ByMeasure[Array]
    errors: ByMeasure[Array]  # half-widths of 95% intervals
    allowed: ByMeasure[Array]  # what the tolerance allows those to be
    is_spiky: Array  # whether the contribution to the VaR has no single value

    @property
    def in_tolerances(self) -> Array:
        """The larger error over what is allowed, leaving out VaR contributions among spikes."""
        for_var = np.where(self.is_spiky, 0, self.errors.var / self.allowed.var)
        return np.maximum(for_var, self.errors.es / self.allowed.es)


def adding_up(
    rates: ByMeasure[Array], progress: Progress, tolerance: Tolerance, measures: Measures
) -> Allocation:
    """From every group's rates as they were estimated."""
    groups = tolerance.groups
    amounts = groups.loss * groups.count
    allowed = tolerance.allowed(rates, slice(None))

    entry = progress.entries.of_group
    own_errors = np.hypot(progress.errors.var.total, _VOUCHED)[entry] * allowed.var
    var, var_errors = _scaled(rates.var, own_errors, amounts, measures.var, measures.var_error)
    own_errors = np.hypot(progress.errors.es.total, _VOUCHED)[entry] * allowed.es
    es, es_errors = _scaled(rates.es, own_errors, amounts, measures.es, measures.es_error)

    # Each spike is one pattern of defaults, and a rate is the mean over those near the VaR.
    is_spiky = progress.is_spiky[entry]
    variance = var[is_spiky] * (1 - var[is_spiky]) / groups.count[is_spiky]
    var_errors[is_spiky] += _SPIKE_DEVIATIONS * np.sqrt(variance)
    errors = ByMeasure(_within_bounds(var_errors, var), _within_bounds(es_errors, es))
    return Allocation(ByMeasure(var, es), errors, allowed, is_spiky)


def beside_a_var_of_zero(tolerance: Tolerance, measures: Measures) -> Allocation:
    """The VaR is 0 as far as can be told, but might be as much as `measures.high`."""
    groups = tolerance.groups
    amounts = groups.loss * groups.count
    expected_rates = groups.pd * groups.classes.mean[groups.class_of]
    rates = ByMeasure(np.zeros(len(groups)), share_out(expected_rates, amounts, measures.es))
    var_errors = np.minimum(measures.high / amounts, 1)
    errors = ByMeasure(var_errors, rates.es * measures.es_error / measures.es)
    is_spiky = np.ones(len(groups), bool)
    return Allocation(rates, errors, tolerance.allowed(rates, slice(None)), is_spiky)


def _scaled(
    rates: Array, errors: Array, amounts: Array, total: float, error_of_total: float
) -> tuple[Array, Array]:
    """The rates that give `total`, and their errors, to which the scaling adds two.

    One is the change itself. The other is the total's error, which the loans share in proportion to
    the variances of their defaults: a loan that surely defaults takes none of it.
    """
    scaled = share_out(rates, amounts, total)
    from_total = scaled * (1 - scaled)
    from_total *= error_of_total / (from_total @ amounts + 1e-300)

    # In place, since for a million groups new arrays cost more than the arithmetic.
    squares = np.square(from_total, out=from_total)
    squares += errors**2
    squares += (scaled - rates) ** 2
    return scaled, np.sqrt(squares, out=squares)


def share_out(rates: Array, amounts: Array, total: float) -> Array:
    """Scale the rates, none past 1, until the amounts at those rates give `total`."""
    rates = np.maximum(rates, _NO_RATE)  # if all are 0, all share alike
    for _ in range(len(rates)):
        is_capped = (rates >= 1) & (rates @ amounts < total)
        if is_capped.all():
            break
        rates[is_capped] = 0
        rates *= (total - amounts[is_capped].sum()) / (rates @ amounts)
        rates[is_capped] = 1
        if rates.max() <= 1:
            break
        rates = np.minimum(rates, 1)
    return np.where(rates > _NO_RATE**0.5, np.minimum(rates, 1), 0)


def _within_bounds(errors: Array, rates: Array) -> Array:
    """The true rate lies between 0 and 1."""
    return np.minimum(errors, np.maximum(rates, 1 - rates))
