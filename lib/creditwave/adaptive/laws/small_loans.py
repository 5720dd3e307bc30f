"""The small loans, which enter the characteristic function through their cumulants.

With X a loan's loss and kappa_r its cumulants given the factors,

    ln E[exp(-s X)] = sum_r kappa_r (-s)^r / r!,
    E[X exp(-s X)] / E[exp(-s X)] = sum_r kappa_(r+1) (-s)^r / r!.

The first series serves VaR and ES, and the second the contributions. Here X is a group's `size`
times a variable of its class, which is about 1 at most. Each law compiles the two loops below with
its own formula for that variable's cumulants,

    cumulants_of(parameters, class, scale, systematic term) -> ORDER vectors.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from creditwave.adaptive import vectors
from creditwave.adaptive.laws.defaults import (
    TILE_VECTORS,
    Loadings,
    PackedScenarios,
    systematic_terms,
)
from creditwave.adaptive.vectors import Vector, double, load, single, store, total
from creditwave.checks import Array
from creditwave.compiled import vector_inline

ORDER = 6  # cumulants at most; a class of smaller loans needs 4 or 2
_CHUNK = 48  # classes at a time, whose systematic terms then stay in the first cache


class SmallLoans(NamedTuple):
    """The classes of one law, and their groups. A group that is not small has a size of 0."""

    loadings: Loadings
    order: Array  # (classes,): how many cumulants each class needs
    first_group: (
        Array  # (classes + 1,): class c has the groups first_group[c] to first_group[c + 1]
    )
    size: Array  # (groups,): |s| at the last frequency, times a large loss on one loan
    reach: Array  # (classes,): a large loss, as a share of the largest possible one


class Scratch(NamedTuple):
    """Room for the kernels' intermediate values."""

    systematic: Array  # (TILE_VECTORS, classes of a chunk, WIDTH)
    cumulants: Array  # (ORDER, TILE_VECTORS, WIDTH), of one class
    terms: Array  # (ORDER,), of one class's series

    @classmethod
    def new(cls) -> "Scratch":
        """Each thread needs its own."""
        systematic = vectors.empty((TILE_VECTORS, _CHUNK), np.float32)
        cumulants = vectors.empty((ORDER, TILE_VECTORS), np.float32)
        return cls(systematic, cumulants, np.empty(ORDER))


class CumulantSums(NamedTuple):
    """The arguments of `add_cumulants`."""

    loans: SmallLoans
    powers: Array  # (classes, ORDER): each class's sum of size^(r+1) over its loans
    scenarios: PackedScenarios
    scratch: Scratch
    out: Array  # (vectors, ORDER, WIDTH), in double precision, which long sums need


class NumeratorSums(NamedTuple):
    """The arguments of `add_numerators`."""

    loans: SmallLoans
    weights: Array  # (vectors, functionals, ORDER, WIDTH)
    scenarios: PackedScenarios
    scratch: Scratch
    out: Array  # (groups, functionals)


@vector_inline
def default_cumulants(p: Vector) -> tuple[Vector, ...]:
    """The first six cumulants of a variable that is 1 with probability p, and otherwise 0."""
    variance = p * (1 - p)
    third = variance * (1 - 2 * p)
    fourth = variance * (1 - 6 * variance)
    fifth = third * (1 - 12 * variance)
    sixth = variance * (1 + variance * (120 * variance - 30))
    return p, variance, third, fourth, fifth, sixth


@vector_inline
def add_cumulants(cumulants_of: Callable, parameters: tuple, task: CumulantSums) -> None:
    """out[r] += sum_c powers[c, r] kappa_(r+1) of class c: the cumulants of the whole loss."""
    loans, powers, scenarios, scratch, out = task
    systematic = scratch.systematic[0]
    for start in range(0, len(powers), _CHUNK):
        stop = start + _CHUNK if start + _CHUNK < len(powers) else len(powers)
        for v in range(len(out)):
            systematic_terms(loans.loadings, start, stop, scenarios.factors, v, systematic)
            scale = load(scenarios.scale, (v,))
            sum1 = sum2 = sum3 = sum4 = sum5 = sum6 = single(0)
            for c in range(start, stop):
                kappa = cumulants_of(parameters, c, scale, load(systematic, (c - start,)))
                sum1 += powers[c, 0] * kappa[0]
                sum2 += powers[c, 1] * kappa[1]
                if loans.order[c] > 2:
                    sum3 += powers[c, 2] * kappa[2]
                    sum4 += powers[c, 3] * kappa[3]
                    if loans.order[c] > 4:
                        sum5 += powers[c, 4] * kappa[4]
                        sum6 += powers[c, 5] * kappa[5]
            sums = sum1, sum2, sum3, sum4, sum5, sum6
            for r in range(ORDER):
                store(out, (v, r), load(out, (v, r)) + double(sums[r]))


@vector_inline
def add_numerators(cumulants_of: Callable, parameters: tuple, task: NumeratorSums) -> None:
    """out[g, f] += reach sum_scenarios sum_r weights[f, r] size[g]^r kappa_(r+1) of g's class.

    That is functional f of E[LGD exp(-s L); a loan of group g defaults], if weights[f, r] is that
    functional of the characteristic function times (-s)^r / r!.
    """
    loans, weights, scenarios, scratch, out = task
    classes = len(loans.order)
    for start in range(0, classes, _CHUNK):
        stop = start + _CHUNK if start + _CHUNK < classes else classes
        for tile in range(0, len(weights), TILE_VECTORS):
            for v in range(TILE_VECTORS):
                systematic = scratch.systematic[v]
                systematic_terms(
                    loans.loadings, start, stop, scenarios.factors, tile + v, systematic
                )
            for c in range(start, stop):
                for v in range(TILE_VECTORS):
                    scale = load(scenarios.scale, (tile + v,))
                    term = load(scratch.systematic, (v, c - start))
                    kappa = cumulants_of(parameters, c, scale, term)
                    _store_cumulants(kappa, loans.order[c], scratch.cumulants, v)
                _add_series(loans, c, weights, tile, scratch, out)


@vector_inline
def _store_cumulants(kappa: tuple, order: int, out: Array, v: int) -> None:
    """Cumulants that are not stored are not computed either."""
    store(out, (0, v), kappa[0])
    store(out, (1, v), kappa[1])
    if order > 2:
        store(out, (2, v), kappa[2])
        store(out, (3, v), kappa[3])
        if order > 4:
            store(out, (4, v), kappa[4])
            store(out, (5, v), kappa[5])


@vector_inline
def _add_series(
    loans: SmallLoans, c: int, weights: Array, tile: int, scratch: Scratch, out: Array
) -> None:
    """Sum a class's terms over one tile of scenarios, and then its series at each group's size."""
    for f in range(weights.shape[1]):
        for r in range(loans.order[c]):
            term = single(0)
            for v in range(TILE_VECTORS):
                term += load(weights, (tile + v, f, r)) * load(scratch.cumulants, (r, v))
            scratch.terms[r] = total(term)
        for g in range(loans.first_group[c], loans.first_group[c + 1]):
            series = 0.0
            for r in range(loans.order[c] - 1, -1, -1):
                series = series * loans.size[g] + scratch.terms[r]
            out[g, f] += series * loans.reach[c]
