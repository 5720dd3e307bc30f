"""How far every group's contributions have come, over all samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from creditwave.adaptive.contributions.errors import (
    STUDENT,
    RateErrors,
    estimate,
    roughness_of_density,
)
from creditwave.adaptive.contributions.events import ByMeasure
from creditwave.adaptive.contributions.monitoring import Monitoring
from creditwave.adaptive.contributions.peaks import Peaks
from creditwave.adaptive.contributions.resolution import Resolution
from creditwave.adaptive.contributions.samples import Sample
from creditwave.adaptive.contributions.shifts import HEAVY
from creditwave.adaptive.contributions.tolerance import Tolerance
from creditwave.adaptive.quadrature import lines
from creditwave.checks import Array

_INEFFICIENCY = 4  # of a good importance density; see `Trial.inefficiency`

# Discretisation errors, in tolerances, that show spikes if more frequencies cannot settle them.
_ROUGH = 0.3  # of one VaR contribution; a change between two filters is a noisy sign of its error
_ALL_ROUGH = 0.15  # of the average one, which then holds for all
_DENSITY_ROUGH = 2.0  # of the density at the VaR, which matters less than the rates do


@dataclass(frozen=True, eq=False)
class Standards:
    """What every round of the contributions is judged by."""

    tolerance: Tolerance
    peaks: Peaks
    monitoring: Monitoring
    are_missed: Array  # for each monitored group; see `Peaks`


class Entries(NamedTuple):
    """Where each group's errors are kept: the entries of `Monitoring`, then shifted samples'."""

    of_group: Array
    group: Array  # whose replicates each entry comes from
    sample: Array  # the position of their sample
    is_used: Array  # a later sample takes its members over from those before

    @classmethod
    def of(cls, monitoring: Monitoring, samples: Sequence[Sample]) -> "Entries":
        """The first sample is the main one."""
        of_group = monitoring.entry_of_group.copy()
        groups = [monitoring.group_of_entry]
        for sample in samples[1:]:
            of_group[sample.members] = sum(map(len, groups)) + np.arange(len(sample.members))
            groups.append(sample.members)
        positions = np.repeat(np.arange(len(groups)), list(map(len, groups)))
        is_used = np.bincount(of_group, minlength=len(positions)) > 0
        return cls(of_group, np.concatenate(groups), positions, is_used)


class Progress(NamedTuple):
    """Errors are in units of each group's tolerance."""

    rates: list[ByMeasure[Array]]  # of each sample's members
    entries: Entries
    errors: ByMeasure[RateErrors]  # by entry
    is_spiky: Array  # by entry: whether the VaR contribution has no single value

    @property
    def worst(self) -> RateErrors:
        """Each entry's larger error of each kind, leaving out VaR contributions among spikes."""
        for_var = np.where(self.is_spiky, 0, self.errors.var)
        return RateErrors(*np.maximum(for_var, self.errors.es))

    @property
    def worst_total(self) -> Array:
        """The same for the errors of both kinds together."""
        return np.maximum(np.where(self.is_spiky, 0, self.errors.var.total), self.errors.es.total)


def assess(
    standards: Standards, resolution: Resolution, samples: Sequence[Sample], entries: Entries
) -> Progress:
    """The first sample is the main one."""
    main, *shifted = samples
    totals = main.sums.totals
    main_rates, main_errors = estimate(resolution, totals, main)
    main_errors = _with_missed_defaults(standards, main, main_rates, main_errors)
    main_errors = _in_tolerances(standards, main, main_rates, main_errors)

    all_rates = [main_rates]
    all_errors = [np.apply_along_axis(standards.monitoring.by_entry, -1, np.array(main_errors))]
    for sample in shifted:
        rates, own_errors = estimate(resolution, totals, sample)
        all_rates.append(rates)
        all_errors.append(np.array(_in_tolerances(standards, sample, rates, own_errors)))
    for_var, for_es = np.concatenate(all_errors, axis=-1) * entries.is_used
    errors = ByMeasure(RateErrors(*for_var), RateErrors(*for_es))

    # At a lone spike the rates agree at both resolutions, but the density does not.
    of_density = roughness_of_density(totals) / standards.tolerance.relative.var
    if resolution.finer_may_help():
        if of_density > _DENSITY_ROUGH:
            for own in errors.var.discretisation, errors.var.proven:
                np.maximum(own, of_density * entries.is_used, out=own)
        return Progress(all_rates, entries, errors, is_spiky=np.zeros_like(entries.is_used))
    on_average = _mean_by_contribution(main, main_rates.var, main_errors.var.discretisation)
    all_are_spiky = of_density > _DENSITY_ROUGH or on_average > _ALL_ROUGH
    is_spiky = (errors.var.discretisation > _ROUGH) | all_are_spiky
    return Progress(all_rates, entries, errors, is_spiky)


def _in_tolerances(
    standards: Standards, sample: Sample, rates: ByMeasure[Array], errors: ByMeasure[RateErrors]
) -> ByMeasure[RateErrors]:
    allowed = standards.tolerance.allowed(rates, sample.members)
    return ByMeasure(errors.var.over(allowed.var), errors.es.over(allowed.es))


def _mean_by_contribution(sample: Sample, rates: Array, values: Array) -> float:
    groups = sample.job.groups
    contributions = groups.loss[sample.members] * groups.count[sample.members] * rates.clip(0, 1)
    return float(np.average(values, weights=contributions + 1e-300))


def _with_missed_defaults(
    standards: Standards, main: Sample, rates: ByMeasure[Array], found: ByMeasure[RateErrors]
) -> ByMeasure[RateErrors]:
    """Where the replicates cannot be trusted, take the error that plain sampling would have."""
    if not standards.are_missed.any():
        return found
    groups = standards.tolerance.groups
    index = main.members
    draws = main.scenarios / (lines.POINTS if main.job.rule.lines else _INEFFICIENCY)
    log_variance = standards.peaks.peakedness[index] - np.log(draws)
    relative = np.minimum(STUDENT * np.exp(log_variance / 2), 1) * standards.are_missed

    is_heavy = groups.large_loss[index] > HEAVY * standards.tolerance.measures.var
    if_always_in_tail = np.minimum(groups.pd[index] / main.job.tail_probability, 1)
    likely_pd = np.where(is_heavy, if_always_in_tail, standards.peaks.pd_in_tail(index))
    likely_rate = likely_pd * groups.classes.mean[groups.class_of[index]]
    widened = []
    for rate, each in zip(rates, found, strict=True):
        sampling = np.maximum(each.sampling, relative * np.maximum(rate, likely_rate))
        widened.append(each._replace(sampling=sampling))
    return ByMeasure(*widened)
