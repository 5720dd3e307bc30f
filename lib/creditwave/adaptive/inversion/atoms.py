"""Losses that take few values: a lattice, or the patterns of a few names. No filter is needed."""

from collections.abc import Callable
from fractions import Fraction
from math import lcm

import numpy as np

from creditwave.adaptive.characteristic.spectrum import Spectrum
from creditwave.adaptive.inversion.measures import Measures
from creditwave.adaptive.laws.defaults import LANES, ROUNDING
from creditwave.adaptive.quadrature.integral import COVERAGE, REPLICATES, Job, standard_error
from creditwave.adaptive.reduction.groups import Groups
from creditwave.adaptive.refinement.loop import Task, refine
from creditwave.checks import Array
from creditwave.inversion.filtered import SHARP, Window
from creditwave.result import Curve

EXACT = 1e-10  # what double precision may do to a probability, relative to itself
SINGLE_OUT = 1 / 10  # the share of the work limit that an exact VaR may take, beyond rtol
# The most candidates from which it is tried: the lattice rule converges fast, Sobol points do not.
_CANDIDATES = {True: 1000, False: 4}
_SOBOL_ROUNDS = 8  # Sobol points usually need this many times the first round
_TIE = ROUNDING / 2  # a tail this close to 1 - alpha is a tie, which goes to the smaller loss

_FINEST_LATTICE = 2**40  # points up to the largest loss; on a finer one rounding could be the cause
_FINEST_PART = 10**6  # of the smallest loss


def lattice_unit(groups: Groups) -> float:
    """The largest amount of which every loss is a whole multiple, or 0 if there is none."""
    unit = 0.0 if groups.random_lgd else common_unit(groups.loss)
    return unit if unit > np.spacing(groups.total) else 0.0  # finer points cannot be told apart


def common_unit(loss: Array) -> float:
    """The greatest common divisor of some amounts, up to rounding; or 0."""
    smallest, parts = float(loss.min()), 1
    ratio = loss / smallest
    while parts * ratio.max() < _FINEST_LATTICE:
        off = np.abs(parts * ratio - np.rint(parts * ratio)) > 1e-14 * parts * ratio
        if not off.any():
            return smallest / parts
        needed = lcm(parts, Fraction(ratio[off].min()).limit_denominator(_FINEST_PART).denominator)
        if needed == parts or needed > _FINEST_PART:
            break
        parts = needed
    return 0.0


def exact_if_cheap(job: Job, window: Window, most: int, share: float) -> Window:
    """The window with all of a lattice's frequencies, if that takes only a share of the limit."""
    whole = window.resized(most)
    scenarios = REPLICATES * LANES * (1 if job.rule.lattice else _SOBOL_ROUNDS)
    if whole.exact and Spectrum(whole).cost(job.groups) * scenarios < share * job.limit:
        return whole
    return window


def single_out(task: Task[Measures], job: Job, found: Measures) -> Measures:
    """Go on to a single candidate for the VaR, if there are few and the work is cheap."""
    if 1 < found.candidates <= _CANDIDATES[job.rule.lattice] and job.affords(
        task.next_work, SINGLE_OUT
    ):
        return refine(task, job, found.error, SINGLE_OUT, lambda new: new.candidates <= 1)
    return found


def invert_lattice(job: Job, window: Window, spectra: Array) -> Measures:
    """From the replicates of a spectrum that has all of a lattice's frequencies."""
    x, tails = window.tail(spectra, SHARP)  # half-way between the lattice's points
    atoms = window.unit * np.arange(len(x))
    tails[:, atoms > job.groups.total - window.unit / 2] = 0

    def excess(at: int) -> Array:
        return np.asarray((spectra @ window.functional(atoms[at], SHARP, 2)).real)

    return among_atoms(job, atoms, tails, excess, ROUNDING)


def among_atoms(
    job: Job, atoms: Array, tails: Array, excess: Callable[[int], Array], rounding: float
) -> Measures:
    """From replicates of P(L > atom), and of E[(L - atom)+] for an atom's position."""
    level, total, tail = 1 - job.alpha, job.groups.total, tails.mean(axis=0)
    noise = COVERAGE * standard_error(tails) + rounding * level

    def first(values: Array) -> int:
        """The first atom at which they have fallen to the level, or else the last."""
        return int(np.argmax(np.append(values[:-1] <= level * (1 + 2 * EXACT) + 1e-15, True)))

    at = first(tail - np.minimum(noise, _TIE * level))
    low, high = min(first(tail - noise), at), max(first(tail + noise), at)
    es = atoms[at] + excess(at) / level
    value = float(np.clip(es.mean(), max(atoms[at], 1e-300), total))
    misplaced = noise[low:high] @ np.diff(atoms[low : high + 1]) / level / 2
    return Measures(
        var=float(min(atoms[at], total)),
        low=float(min(atoms[low], total)),
        high=total if high == len(atoms) - 1 else float(min(atoms[high], total)),
        es=value,
        es_error=float(COVERAGE * standard_error(es) + misplaced + rounding * value),
        curve=Curve(atoms, np.clip(tail, 0, 1)),
        crossing=float(atoms[at]),
        candidates=high - low + 1,
    )
