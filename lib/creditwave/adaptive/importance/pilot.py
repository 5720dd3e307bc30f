"""The pilot: try a density, fit it to the scenarios that mattered, and try again.

The pilot only steers. Whatever it gets wrong costs work later, since the weights undo its choices.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from creditwave.adaptive.importance import curvature, mixture, stretched
from creditwave.adaptive.importance.density import Density
from creditwave.adaptive.importance.logistic import Logistic
from creditwave.adaptive.importance.trials import Trial, Trials
from creditwave.adaptive.reduction.groups import Groups
from creditwave.blocks import Workers

_SUBSAMPLE = 1024  # groups: they have the whole portfolio's direction to a few percent
# The points of a trial with the logistic density, by the number of axes. More axes need another.
_LOGISTIC_POINTS = (128, 256, 1024, 2048)
_FEWEST_POINTS = 4096  # in a mixture's trial: fewer fit mostly noise
_POINTS_PER_MODE = 64
_EM_ROUNDS = 2  # a third one moves the components by less than their noise
_EVEN_WHILE_FITTING = 0.3  # so that a mode that one trial missed is still tried in the next
_GOOD_ENOUGH = 5  # an inefficiency; a normal that is shifted to the very tail has 4
_INEFFICIENT = 12  # a mixture with a larger inefficiency gets a rival
_RIVAL_ROUNDS = 4
_RIVAL_POINTS = 2**15  # it has a marginal to learn for every axis
_CURVATURE_SUBSAMPLE = 8192  # groups: an error of a percent in the mode's direction shows as noise
_CURVATURE_POINTS = 256  # at least; a gradient is far less noisy than a point
_CURVATURE_POINTS_PER_AXIS = 4


@dataclass(frozen=True, eq=False)
class Pilot:
    """The importance density, and the subsample and last trial that it was fitted to."""

    density: Density
    subsample: Groups
    trial: Trial


def run_pilot(groups: Groups, alpha: float, seed: int) -> Pilot:
    """Find the rough VaR, and a density for the factors that lead there."""
    subsample = groups.subsample(_SUBSAMPLE).in_single_precision()
    with Workers(subsample) as workers:
        random = np.random.default_rng(seed)
        trials = Trials(subsample, workers, alpha, random, groups.smallest_loss)
        if groups.dimension < len(_LOGISTIC_POINTS):
            density, trial = _for_few_axes(trials)
        else:
            density, trial = _for_many_axes(groups, trials)
    return Pilot(density, subsample, trial)


def _for_few_axes(trials: Trials) -> tuple[Density, Trial]:
    axes = trials.subsample.dimension
    trial = trials.run(Logistic.widest(axes), _LOGISTIC_POINTS[axes])
    return Logistic.fitted(trial.points, trial.tail_weights), trial


def _for_many_axes(groups: Groups, trials: Trials) -> tuple[Density, Trial]:
    """A mixture with a component for each mode; or, if it serves better, a stretched density."""
    density, trial = _fit_mixture(trials)
    if trial.inefficiency > _INEFFICIENT:
        trial = trials.run(density, _RIVAL_POINTS, trial)  # few points overstate the inefficiency
    if trial.inefficiency > _INEFFICIENT:
        rival, rivals_trial = _fit_every_axis(trials, trial)
        if rivals_trial.inefficiency < trial.inefficiency:
            return rival, rivals_trial
    if len(density.shares) > 1 or not density.centres.any():
        return density, trial
    direction = density.centres[0] / np.linalg.norm(density.centres)
    if not stretched.is_narrow(direction, trial.points, trial.tail_weights):
        return density, trial
    subsample = groups.subsample(_CURVATURE_SUBSAMPLE).in_single_precision()
    count = max(_CURVATURE_POINTS, _CURVATURE_POINTS_PER_AXIS * groups.dimension)
    axes = curvature.fitted_axes(subsample, trial.typical_points(count), direction)
    return stretched.along_one_mode(axes, trial.points, trial.tail_weights), trial


def _fit_mixture(trials: Trials) -> tuple[mixture.Mixture, Trial]:
    distance = max(special.ndtri(trials.alpha), 1)
    density = mixture.toward_every_mode(trials.subsample, distance)
    count = max(_FEWEST_POINTS, _POINTS_PER_MODE * 2 ** int(np.log2(len(density.shares))))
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
