"""The rates of a sample's members, with their sampling and discretisation errors."""

from typing import NamedTuple

import numpy as np
from scipy import special

from creditwave.adaptive.contributions.events import ByMeasure, Events, rates
from creditwave.adaptive.contributions.resolution import Resolution
from creditwave.adaptive.contributions.samples import Sample
from creditwave.adaptive.quadrature.integral import COVERAGE
from creditwave.adaptive.quadrature.rule import REPLICATES
from creditwave.checks import Array

STUDENT = float(special.stdtrit(REPLICATES - 1, 0.975))  # standard errors in a 95% half-width
_NO_SPIKE = 1e-5  # of the tail; a smaller one matters to no contribution
_FALSE_ALARMS = 0.05  # the chance that noise alone passes for a discretisation error in any group


class RateErrors(NamedTuple):
    """Half-widths for one measure's rates, by group."""

    sampling: Array
    discretisation: Array  # what the resolution seems to do, beyond this group's noise
    proven: Array  # the same, beyond what noise could do in any of the groups

    @property
    def total(self) -> Array:
        """The two kinds are independent."""
        return np.hypot(self.sampling, self.discretisation)

    def over(self, unit: Array) -> "RateErrors":
        """In another unit."""
        return RateErrors(*(error / unit for error in self))


def estimate(
    resolution: Resolution, totals: Array, sample: Sample
) -> tuple[ByMeasure[Array], ByMeasure[RateErrors]]:
    """From the main sample's totals, as (replicates, events, 1), and this sample's numerators.

    A rate is a ratio, so its standard error comes from the jackknife: the spread of the rates that
    are left when each replicate in turn is left out.
    """
    tail_probability = resolution.job.tail_probability
    numerators = sample.sums.numerators
    totals_left = _leaving_one_out(totals)
    numerators_left = _leaving_one_out(numerators)
    fine = rates(totals_left, numerators_left, tail_probability)
    coarse = rates(totals_left.coarse, numerators_left.coarse, tail_probability)

    # A spike at the VaR that both resolutions see as one atom is shared evenly between the tail and
    # the rest. Truly its larger losses go to the tail, which can move half of a loan's share of it.
    spike = (
        resolution.blurred_mass(totals_left.at_var, totals_left.coarsely_at_var) / tail_probability
    )
    at_var = fine.var.mean(axis=0).clip(0, 1)
    in_doubt = spike * at_var * (1 - at_var) / 2
    if abs(spike.mean()) > max(STUDENT * _standard_error(spike).item(), _NO_SPIKE):
        in_doubt *= resolution.is_blurred(sample.members)  # it takes a sort of all losses

    # A shifted sample stops as soon as its own few errors look small, as VaR and ES do.
    coverage = STUDENT if sample.leader is None else COVERAGE
    ripple = (numerators_left.ripple - fine.var * totals_left.ripple) / totals_left.divisor
    for_var = _errors(fine.var, [fine.var - coarse.var, ripple.clip(-1, 1)], coverage)
    for_es = _errors(fine.es, [fine.es - coarse.es, in_doubt], coverage)
    mean = rates(Events(*totals.mean(axis=0)), Events(*numerators.mean(axis=0)), tail_probability)
    return mean, ByMeasure(for_var, for_es)


def roughness_of_density(totals: Array) -> float:
    """How much of the density at the VaR the coarser resolution changes, beyond noise."""
    left_out = _leaving_one_out(totals)
    change = left_out.at_var - left_out.coarsely_at_var
    beyond_noise = abs(change.mean()) - 2 * STUDENT * _standard_error(change).item()
    return float(max(beyond_noise, 0) / (abs(left_out.at_var.mean()) + 1e-300))


def _leaving_one_out(replicates: Array) -> Events:
    means = (replicates.sum(axis=0) - replicates) / (REPLICATES - 1)
    return Events(*np.moveaxis(means, 1, 0))


def _standard_error(left_out: Array) -> Array:
    """The jackknife's."""
    return left_out.std(axis=0) * np.sqrt(REPLICATES - 1)


def _errors(left_out: Array, signs_of_bias: list[Array], coverage: float) -> RateErrors:
    """A rate outside 0 to 1 is one more sign of a discretisation error."""
    mean = left_out.mean(axis=0)
    signs = [*signs_of_bias, (left_out - mean.clip(0, 1)) * (mean != mean.clip(0, 1))]
    sizes = np.abs([sign.mean(axis=0) for sign in signs])
    noise = np.array([_standard_error(sign) for sign in signs])
    for_any_group = special.stdtrit(REPLICATES - 1, 1 - _FALSE_ALARMS / 2 / sizes.size)
    return RateErrors(
        sampling=coverage * _standard_error(left_out),
        discretisation=np.linalg.norm((sizes - STUDENT * noise).clip(0), axis=0),
        proven=np.linalg.norm((sizes - for_any_group * noise).clip(0), axis=0),
    )
