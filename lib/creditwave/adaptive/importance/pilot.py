"""The pilot: try a density, fit it to the scenarios that mattered, and try again.

The pilot only steers. Whatever it gets wrong costs work later, since the weights undo its choices.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from creditwave.adaptive.importance import curvature, mixture, stretched
from creditwave.adaptive.importance.blend import Blend
from creditwave.adaptive.importance.density import Density
from creditwave.adaptive.importance.logistic import Logistic
from creditwave.adaptive.importance.sheared import sheared
from creditwave.adaptive.importance.trials import Trial, Trials
from creditwave.adaptive.laws.defaults import TILE
from creditwave.adaptive.reduction.groups import Groups
from creditwave.blocks import Workers

_SUBSAMPLE = 1024  # groups: they have the whole portfolio's direction to a few percent
# The points of a trial with the logistic density, by the number of axes. More axes need another.
_LOGISTIC_POINTS = (128, 256, 1024, 2048)
_FEWEST_POINTS = 4096  # in a mixture's trial: fewer fit mostly noise
_EM_ROUNDS = 2  # a third one moves the components by less than their noise
_EVEN_WHILE_FITTING = 0.3  # so that a mode that one trial missed is still tried in the next
_GOOD_ENOUGH = 5  # an inefficiency; a normal that is shifted to the very tail has 4
_INEFFICIENT = 12  # a mixture with a larger inefficiency gets a rival
_RIVAL_ROUNDS = 4
_RIVAL_POINTS = 2**15  # it has a marginal to learn for every axis
_MAIN_MODE = 3 / 4  # of the tail; the other modes then do with a quarter of the points
_CURVATURE_SUBSAMPLE = 8192  # groups: an error of a percent in the mode's direction shows as noise
_CURVATURE_POINTS = 256  # at least; a gradient is far less noisy than a point
_CURVATURE_POINTS_PER_AXIS = 4


@dataclass(frozen=True, eq=False)
class Pilot:
    """The importance density, and the subsample and last trial that it was fitted to."""

    density: Density
    subsample: Groups
    trial: Trial
    modes: mixture.Mixture  # with a component for each mode of the tail


def run_pilot(groups: Groups, alpha: float, seed: int) -> Pilot:
    """Find the rough VaR, and a density for the factors that lead there."""
    larger_subsample = groups.subsample(_CURVATURE_SUBSAMPLE).in_single_precision()
    subsample = larger_subsample.subsample(_SUBSAMPLE)
    with Workers(subsample) as workers:
        random = np.random.default_rng(seed)
        trials = Trials(subsample, workers, alpha, random, groups.smallest_loss)
        if groups.dimension < len(_LOGISTIC_POINTS):
            return _for_few_axes(trials)
        return _for_many_axes(larger_subsample, trials)


def _for_few_axes(trials: Trials) -> Pilot:
    axes = trials.subsample.dimension
    trial = trials.run(Logistic.widest(axes), _LOGISTIC_POINTS[axes])
    density = Logistic.fitted(trial.points, trial.tail_weights)
    modes = mixture.refit(_first_mixture(trials), trial.points, trial.tail_weights)
    return Pilot(density, trials.subsample, trial, modes)


def _for_many_axes(larger_subsample: Groups, trials: Trials) -> Pilot:
    """A mixture with a component for each mode; or, if it serves better, a stretched density."""
    modes, trial = _fit_mixture(trials)
    if trial.inefficiency > _INEFFICIENT:
        trial = trials.run(modes, _RIVAL_POINTS, trial)  # few points overstate the inefficiency
    if trial.inefficiency > _INEFFICIENT:
        rival, rivals_trial = _fit_every_axis(trials, trial)
        if rivals_trial.inefficiency < trial.inefficiency:
            return Pilot(rival, trials.subsample, rivals_trial, modes)
    density = _with_main_mode(larger_subsample, trials.subsample, modes, trial)
    return Pilot(density, trials.subsample, trial, modes)


def _with_main_mode(
    larger_subsample: Groups, subsample: Groups, density: mixture.Mixture, trial: Trial
) -> Density:
    """Give a mode that makes most of the tail, and is narrow, a density that fits it closely."""
    is_main = density.like_the_largest()
    ratios = density.component_ratios(trial.points)
    share_of_point = ratios[:, is_main].sum(axis=1) / ratios.sum(axis=1)
    of_main_mode = replace(trial, relevance=trial.relevance * share_of_point)
    tail_weights = of_main_mode.tail_weights
    direction = density.shares[is_main] @ density.centres[is_main]
    if tail_weights.sum() < _MAIN_MODE * trial.tail_weights.sum() or not direction.any():
        return density
    direction /= np.linalg.norm(direction)
    if not stretched.is_narrow(direction, trial.points, tail_weights):
        return density

    count = max(_CURVATURE_POINTS, _CURVATURE_POINTS_PER_AXIS * subsample.dimension)
    axes = curvature.fitted_axes(larger_subsample, of_main_mode.typical_points(count), direction)
    along_mode = stretched.along_one_mode(axes, trial.points, tail_weights)
    if is_main.all():
        return along_mode
    minor_shares = density.shares[~is_main]
    minor = mixture.Mixture(density.centres[~is_main], minor_shares / minor_shares.sum())
    return Blend(sheared(along_mode, subsample, of_main_mode.typical_points(TILE)), minor)


def _first_mixture(trials: Trials) -> mixture.Mixture:
    return mixture.toward_every_mode(trials.subsample, max(special.ndtri(trials.alpha), 1))


def _fit_mixture(trials: Trials) -> tuple[mixture.Mixture, Trial]:
    density = _first_mixture(trials)
    count = max(_FEWEST_POINTS, density.points_to_fit)
    trial = trials.run(density, count)
    for _ in range(_EM_ROUNDS):
        if trial.inefficiency < _GOOD_ENOUGH:
            break
        density = mixture.refit(density, trial.points, trial.tail_weights, _EVEN_WHILE_FITTING)
        trial = trials.run(density, count, trial)
    return mixture.simplest(density, trial.points, trial.weights, trial.relevance), trial


def _fit_every_axis(trials: Trials, trial: Trial) -> tuple[Density, Trial]:
    for _ in range(_RIVAL_ROUNDS):
        density = stretched.along_every_axis(trial.points, trial.tail_weights)
        trial = trials.run(density, _RIVAL_POINTS, trial)
    return density, trial
