"""VaR and ES where every attainable loss has a known probability, so that no filter is needed."""

from collections.abc import Callable

import numpy as np

from creditwave.adaptive.inversion.measures import Measures
from creditwave.adaptive.job import Job
from creditwave.adaptive.laws.defaults import ROUNDING
from creditwave.adaptive.quadrature.integral import COVERAGE, standard_error
from creditwave.checks import Array
from creditwave.inversion.filtered import SHARP, Spectrum, Window
from creditwave.result import Curve

DOUBLE_ROUNDING = 1e-10  # what double precision may do to a probability, relative to itself
_TIE = ROUNDING / 2  # a tail this close to 1 - alpha is a tie, which goes to the smaller loss


def invert_on_grid(job: Job, window: Window, spectra: Spectrum) -> Measures:
    """From the replicates of a spectrum that has all the frequencies of a grid of losses."""
    half_way, tails = window.tail(spectra, SHARP)
    atoms = window.unit * np.arange(len(half_way))
    tails[:, atoms > job.groups.total - window.unit / 2] = 0

    def excess(position: int) -> Array:
        return window.excess(atoms[position], SHARP)(spectra)

    return among_atoms(job, atoms, tails, excess, ROUNDING)


def among_atoms(
    job: Job, atoms: Array, tails: Array, excess: Callable[[int], Array], rounding: float
) -> Measures:
    """From replicates of P(L > atom), and of E[(L - atom)+] for an atom's position."""
    level = job.tail_probability
    total = job.groups.total
    tail = tails.mean(axis=0)
    noise = COVERAGE * standard_error(tails) + rounding * level

    def first_at_level(probabilities: Array) -> int:
        """The first atom at which they have fallen to the level, or else the last."""
        has_fallen = probabilities[:-1] <= level * (1 + 2 * DOUBLE_ROUNDING) + 1e-15
        return int(np.argmax(np.append(has_fallen, True)))

    best = first_at_level(tail - np.minimum(noise, _TIE * level))
    low = min(first_at_level(tail - noise), best)
    high = max(first_at_level(tail + noise), best)

    es_replicates = atoms[best] + excess(best) / level
    es = float(np.clip(es_replicates.mean(), max(atoms[best], 1e-300), total))
    from_a_wrong_var = noise[low:high] @ np.diff(atoms[low : high + 1]) / level / 2
    return Measures(
        var=float(min(atoms[best], total)),
        low=float(min(atoms[low], total)),
        high=total if high == len(atoms) - 1 else float(min(atoms[high], total)),
        es=es,
        es_error=float(COVERAGE * standard_error(es_replicates) + from_a_wrong_var + rounding * es),
        curve=Curve(atoms, np.clip(tail, 0, 1)),
        crossing=float(atoms[best]),
        candidates=high - low + 1,
    )
