"""Scenarios of their own, for groups that the portfolio's scenarios serve badly.

A loan's numerators are its PD times expectations given its own default. So they need the scenarios
of the tail, shifted toward that default, and not more of everyone's.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from creditwave.adaptive.characteristic.spectrum import SpectrumIntegrand
from creditwave.adaptive.contributions.peaks import Peaks
from creditwave.adaptive.importance.mixture import Mixture, refit, simplest
from creditwave.adaptive.importance.pilot import Pilot
from creditwave.adaptive.importance.sheared import sheared
from creditwave.adaptive.importance.shifted import Shifted
from creditwave.adaptive.importance.stretched import Stretched
from creditwave.adaptive.importance.trials import rough_window
from creditwave.adaptive.job import Job
from creditwave.adaptive.laws.defaults import TILE
from creditwave.adaptive.quadrature.rule import Rule
from creditwave.adaptive.reduction.groups import Groups
from creditwave.checks import Array
from creditwave.inversion.filtered import GAUSSIAN

HEAVY = 1 / 4  # of the VaR: such a loss can make the tail likely, whatever the factors are
_WORTH_A_SHIFT = 2.0  # in peakedness: one scenario in 7; a shift loses some of the density's fit
_NEAR = 1.0  # groups share scenarios if their shifts differ by less; that costs a factor of e
_MOST_MEMBERS = 2**14  # each has its numerators by replicate
_FIT_ROUNDS = 2
_FEWEST_POINTS = 1024  # in each round
_EM_STEPS = 3  # in each round; they cost far less than its scenarios
_AT_LEAST = 1e-9  # of a default's scenarios count as reaching the tail, since the trial is rough
_FOR_A_CLOSE_FIT = 1.5  # times the second moment; Sobol points make up for that on such a density
_SECTOR_ALONE = 1.3  # times the shift: a year so bad that the loan's neighbours make the tail


class Cluster(NamedTuple):
    """Groups that default in the same scenarios, and the one that needs those most."""

    leader: int
    members: Array


def may_gain(peaks: Peaks, var: float, index: Array) -> Array:
    """Whether each of these groups' defaults happen elsewhere than most of the tail's scenarios."""
    is_heavy = peaks.groups.large_loss[index] > HEAVY * var
    return is_heavy | (peaks.peakedness[index] > _WORTH_A_SHIFT)


def clusters(
    peaks: Peaks, var: float, urgent: Array, others: Array, most: int
) -> list[Cluster] | None:
    """Clusters that hold all the `urgent` groups, or None if that takes more than `most`.

    Any of the `others` that are near enough join too.
    """
    candidates = np.union1d(urgent, others)
    share_of_var = np.minimum(peaks.groups.large_loss[candidates] / var, 1)
    way_back = share_of_var * np.linalg.norm(peaks.tail_mean)
    shifts = np.column_stack([peaks.default_shifts(candidates), way_back])
    is_free = np.ones(len(candidates), bool)
    found: list[Cluster] = []
    for leader in np.searchsorted(candidates, urgent):
        if not is_free[leader]:
            continue
        if len(found) == most:
            return None
        distance = np.linalg.norm(shifts - shifts[leader], axis=1)
        near = np.flatnonzero(is_free & (distance < _NEAR))
        near = np.union1d(near[:_MOST_MEMBERS], [leader])
        is_free[near] = False
        found.append(Cluster(int(candidates[leader]), candidates[near]))
    return found


def fit_scenarios(pilot: Pilot) -> int:
    """How many `job_for` takes."""
    return _FIT_ROUNDS * max(_FEWEST_POINTS, pilot.modes.points_to_fit)


def job_for(leader: int, job: Job, var: float, peaks: Peaks, pilot: Pilot) -> Job:
    """The job with an importance density for the leader's default, with a loss beyond the VaR.

    It starts from the tail's modes, shifted toward that default. But a large loan's default, or its
    sector's bad year, leaves less for the others to lose. So it also starts from points further
    back, and trials decide between them all.
    """
    shift = peaks.default_shifts(np.array([leader]))[0]
    further_back = [shift + peaks.tail_mean / 2, _SECTOR_ALONE * shift]
    centres = np.vstack([shift + pilot.modes.centres, *further_back])
    density = Mixture(centres, shares=np.r_[pilot.modes.shares, 1, 1] / 3)

    random = np.random.default_rng([job.rule.seed, leader])
    relevance_at = _Relevance(job.groups.in_single_precision(), leader, var)
    for _ in range(_FIT_ROUNDS):
        stream = Rule(density, job.rule.seed).stream(random)
        points, weights = density(stream(0, fit_scenarios(pilot) // _FIT_ROUNDS))
        relevance = relevance_at(points)
        for _ in range(_EM_STEPS):
            density = refit(density, points, weights * relevance)
    best: Mixture | Shifted = simplest(density, points, weights, relevance)

    def second_moment(candidate: Mixture | Shifted) -> float:
        return float(weights * relevance**2 @ (1 / (candidate.ratios(points) + 1e-100)))

    # If the default changes little else, the portfolio's own closely fitted density does better.
    if isinstance(pilot.density, Stretched) and pilot.density.has_one_mode:
        move = np.average(points, axis=0, weights=weights * relevance) - peaks.tail_mean
        plane = np.array([shift, peaks.tail_mean])  # off it, the trial's mean is mostly noise
        base = sheared(pilot.density, pilot.subsample, pilot.trial.typical_points(TILE))
        rival = Shifted(base, shift=np.linalg.pinv(plane) @ plane @ move)
        if second_moment(rival) < _FOR_A_CLOSE_FIT * second_moment(best):
            best = rival
    return replace(job, rule=Rule(best, job.rule.seed))


@dataclass(frozen=True, eq=False)
class _Relevance:
    """Roughly, the probability that a loan defaults and the loss exceeds the VaR, at each point."""

    groups: Groups
    leader: int
    var: float

    def __call__(self, points: Array) -> Array:
        window = rough_window(self.var)
        spectra = SpectrumIntegrand(window).by_scenario(self.groups, points)
        loan = self.groups.take(np.array([self.leader]))
        p = loan.conditional_pd(loan.scenarios(points))[0]
        left_to_lose = self.var - loan.large_loss[0]
        given_default = spectra.mass
        if left_to_lose > 0:
            given_default = window.exceedance(left_to_lose, GAUSSIAN)(spectra)
        # The first is close if p is small, and the second if it is near 1.
        bound = np.minimum(p * given_default, window.exceedance(self.var, GAUSSIAN)(spectra))
        relevance = bound.clip(0) + _AT_LEAST * p + 1e-100
        return relevance / relevance.max()
