"""Which quadrature rule serves a portfolio."""

import numpy as np

from creditwave.adaptive.characteristic.cumulants import DirectSums
from creditwave.adaptive.characteristic.tables import Nodes
from creditwave.adaptive.importance.pilot import Pilot
from creditwave.adaptive.importance.sheared import sheared
from creditwave.adaptive.importance.stretched import Stretched
from creditwave.adaptive.laws.defaults import TILE
from creditwave.adaptive.quadrature.lines import Lines
from creditwave.adaptive.quadrature.rule import Rule
from creditwave.adaptive.reduction.groups import Groups
from creditwave.checks import Array

_COSTLY = 1e4  # lines pay if a pass over the portfolio takes more cycles than this
_HEAVY = 0.3  # of the VaR: beside a loan that can lose more, the control variate removes less noise
_COSTLY_IF_HEAVY = 10  # so a pass must then take this many times as long
# What the interpolation along lines may do, in units of rtol.
_TO_THE_MEAN_LOSS = 0.1
_TO_ONE_GROUP = 5.0


def choose_rule(groups: Groups, pilot: Pilot, rtol: float, seed: int) -> Rule:
    """The pilot's density as it is; or, if the tail has one mode, on lines or sheared."""
    density = pilot.density
    if not (isinstance(density, Stretched) and density.has_one_mode):
        return Rule(density, seed)
    if lines := _lines(groups, pilot, density.axes, rtol):
        return Rule(density, seed, lines)
    return Rule(sheared(density, pilot.subsample, pilot.trial.typical_points(TILE)), seed)


def _lines(groups: Groups, pilot: Pilot, axes: Array, rtol: float) -> Lines | None:
    """Lines along the mode, if they pay and are accurate."""
    trial = pilot.trial
    has_heavy_loan = groups.large_loss.max() > _HEAVY * trial.var
    least_cost = _COSTLY * _COSTLY_IF_HEAVY if has_heavy_loan else _COSTLY
    if DirectSums.cycles(groups) < least_cost or Nodes.of(groups):
        return None
    positions = trial.points @ axes[0]
    lines = Lines(axes[0], axes[1:], centre=np.average(positions, weights=trial.tail_weights))
    of_mean, of_group = lines.errors(groups, pilot.subsample, positions, trial.tail_weights)
    is_accurate = of_mean < _TO_THE_MEAN_LOSS * rtol and of_group < _TO_ONE_GROUP * rtol
    return lines if is_accurate else None
