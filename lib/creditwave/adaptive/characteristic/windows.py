"""The frequencies at which the characteristic function is needed, and the plan to average it."""

from fractions import Fraction
from math import lcm

import numpy as np

from creditwave.adaptive.characteristic.bands import (
    FEWEST_FREQUENCIES,
    MOST_FREQUENCIES,
    Band,
    Bands,
)
from creditwave.adaptive.characteristic.spectrum import SpectrumIntegrand
from creditwave.adaptive.job import Job
from creditwave.adaptive.laws.defaults import TILE
from creditwave.adaptive.quadrature.rule import REPLICATES
from creditwave.adaptive.reduction.groups import Groups
from creditwave.checks import Array
from creditwave.inversion.filtered import Window

# The work that an exact VaR may take, beyond what rtol needs, as a share of the work limit.
_FOR_COARSE_STEPS = (
    1 / 10
)  # if attainable losses lie further apart than rtol; rtol needs most of it
_FOR_FINE_STEPS = 1 / 1000  # otherwise: a few hundredths of a second

_ALIASING = 1 / 100  # of rtol: what may leak in from a period further on
_ALIASED_RTOL = (1e-6, 1e-3)  # more damping would magnify rounding; less would save nothing
_SOBOL_ROUNDS = 8  # Sobol points usually need this many times the first round
_FINEST_GRID = 2**40  # points up to the largest loss; on a finer one rounding could be the cause
_FINEST_PART = 10**6  # of the smallest loss
_WHOLE = 1e-14  # a ratio this close to a whole number, relatively, is one


def plan_characteristic_function(job: Job, rough_var: float) -> Bands:
    """A first round of its average over the factors, in a window around a rough VaR."""

    def integrand(band: Band) -> SpectrumIntegrand:
        return SpectrumIntegrand(band.window, job.rule.lines)

    work = exact_var_work(job, rough_var, grid_unit(job.groups))
    return Bands.plan(job, window_around(job, rough_var, FEWEST_FREQUENCIES, work), integrand)


def exact_var_work(job: Job, var: float, step: float) -> float:
    """What it is worth to know which attainable loss the VaR is, if they lie a `step` apart."""
    return job.work_limit * (_FOR_COARSE_STEPS if step > job.rtol * var else _FOR_FINE_STEPS)


def window_around(job: Job, loss: float, size: int, work: float) -> Window:
    """On a grid of losses it has all of the grid's frequencies, if they take at most that work."""
    damping = -np.log(_ALIASING * np.clip(job.rtol, *_ALIASED_RTOL))
    window = Window.around(loss, size, damping, grid_unit(job.groups))
    whole = window.resized(MOST_FREQUENCIES)
    scenarios = REPLICATES * TILE * (1 if job.rule.is_lattice_rule else _SOBOL_ROUNDS)
    if whole.exact and SpectrumIntegrand(whole).cycles(job.groups) * scenarios < work:
        return whole
    return window


def grid_unit(groups: Groups) -> float:
    """The largest amount of which every loss is a whole multiple, or 0 if there is none."""
    if not groups.all_fixed:
        return 0.0
    losses = groups.loss
    if groups.anchors:
        losses = np.r_[losses[losses > 0], groups.anchors.loss]
    unit = common_unit(losses)
    return unit if unit > np.spacing(groups.total) else 0.0  # finer points cannot be told apart


def common_unit(amounts: Array) -> float:
    """The greatest common divisor of some amounts, up to rounding; or 0."""
    smallest = float(amounts.min())
    ratios = amounts / smallest
    parts = 1  # into which the smallest amount is divided
    while parts * ratios.max() < _FINEST_GRID:
        multiples = parts * ratios
        is_off = np.abs(multiples - np.rint(multiples)) > _WHOLE * multiples
        if not is_off.any():
            return smallest / parts
        fraction = Fraction(ratios[is_off].min()).limit_denominator(_FINEST_PART)
        needed = lcm(parts, fraction.denominator)
        if needed == parts or needed > _FINEST_PART:
            break
        parts = needed
    return 0.0
