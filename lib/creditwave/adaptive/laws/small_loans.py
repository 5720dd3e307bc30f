"""The small loans, which enter the characteristic function through their cumulants.

With X a loan's loss and kappa_r its cumulants given the factors,

    ln E[exp(-s X)] = sum_r kappa_r (-s)^r / r!,
    E[X exp(-s X)] / E[exp(-s X)] = sum_r kappa_(r+1) (-s)^r / r!.

The kernels take X as a group's `size` times a variable of its class, which is about 1 at most.
For fixed LGDs `random_lgd` is None and not False, so that numba compiles the short formulas alone.
"""

import numpy as np
from numpy import float32 as f32

from creditwave.adaptive.laws.defaults import LANES, conditional
from creditwave.adaptive.reduction.groups import Classes
from creditwave.checks import Array
from creditwave.compiled import inline, kernel, wide_vectors

ORDER = 6  # cumulants at most; a class of smaller loans has an `order` of 4 or 2
_CHUNK = 48  # classes at a time, whose PDs then stay in the first cache


@inline
def _cumulants(chunk: tuple, n: int, i: int, law: tuple | None) -> tuple[f32, ...]:
    """Of default x LGD / reach, for class n of a chunk in scenario i."""
    pds, means = chunk
    if law is None:
        return _default_cumulants(pds[n, i])
    linked, mean, dispersion, scale = law
    return _loss_cumulants(pds[n, i], means[n, i] if linked else mean, dispersion, scale)


@inline
def _default_cumulants(p: f32) -> tuple[f32, ...]:
    v, skew = p * (f32(1) - p), f32(1) - f32(2) * p
    k4, k5 = v * (f32(1) - f32(6) * v), v * skew * (f32(1) - f32(12) * v)
    return p, v, v * skew, k4, k5, v * (f32(1) + v * (f32(120) * v - f32(30)))


@inline
def _loss_cumulants(p: f32, mean: f32, dispersion: f32, scale: f32) -> tuple[f32, ...]:
    """From the moments, which grow as in `lgd.moment_ratio`."""
    own, v = mean * (f32(1) - dispersion) * scale, dispersion * scale
    m1 = p * (mean * scale)
    m2 = m1 * (own + v)
    m3 = m2 * (own + f32(2) * v) * (f32(1) / (f32(1) + dispersion))
    m4 = m3 * (own + f32(3) * v) * (f32(1) / (f32(1) + f32(2) * dispersion))
    m5 = m4 * (own + f32(4) * v) * (f32(1) / (f32(1) + f32(3) * dispersion))
    m6 = m5 * (own + f32(5) * v) * (f32(1) / (f32(1) + f32(4) * dispersion))
    k2 = m2 - m1 * m1
    k3 = m3 - m1 * (m2 + f32(2) * k2)
    k4 = m4 - m1 * m3 - f32(3) * (k2 * m2 + k3 * m1)
    k5 = m5 - m1 * m4 - f32(4) * (k2 * m3 + k4 * m1) - f32(6) * k3 * m2
    k6 = m6 - m1 * m5 - f32(5) * (k2 * m4 + k5 * m1) - f32(10) * (k3 * m3 + k4 * m2)
    return m1, k2, k3, k4, k5, k6


@inline
def _law(classes: Classes, c: int, random_lgd: bool | None) -> tuple | None:
    if random_lgd is None:
        return None
    return classes.linked, classes.mean[c], classes.dispersion[c], f32(1) / classes.reach[c]


@inline
def _add(chunk: tuple, n: int, law: tuple | None, powers: tuple, sums: Array) -> None:
    """As many cumulants as there are powers: the compiler drops the others."""
    for i in range(LANES):
        kappa = _cumulants(chunk, n, i, law)
        for r in range(len(powers)):
            sums[r, i] += powers[r] * kappa[r]


@kernel
def cumulant_sums(
    classes: Classes, random_lgd: bool | None, order: Array, powers: Array, factors: Array
) -> Array:
    """The (ORDER, LANES) cumulants of the small loans' loss; powers[c, r] sums their size^(r+1)."""
    wide_vectors()
    total, sums = np.zeros((ORDER, LANES)), np.zeros((ORDER, LANES), f32)
    for start in range(0, len(order), _CHUNK):
        stop = min(start + _CHUNK, len(order))
        chunk = conditional(classes, start, stop, factors)
        for c in range(start, stop):
            law, n = _law(classes, c, random_lgd), c - start
            w = powers[c, 0], powers[c, 1], powers[c, 2], powers[c, 3], powers[c, 4], powers[c, 5]
            if order[c] == 2:
                _add(chunk, n, law, w[:2], sums)
            elif order[c] == 4:
                _add(chunk, n, law, w[:4], sums)
            else:
                _add(chunk, n, law, w, sums)
        for r in range(ORDER):  # long sums need double precision
            for i in range(LANES):
                total[r, i] += sums[r, i]
                sums[r, i] = 0
    return total


@inline
def _weigh(
    chunk: tuple, n: int, law: tuple | None, weights: Array, f: int, r: int, terms: Array
) -> None:
    """Terms r and r + 1 of functionals f and f + 1, whose four sums stay in registers."""
    a = b = c = d = f32(0)
    for i in range(LANES):
        kappa = _cumulants(chunk, n, i, law)
        first, second = kappa[:2] if r == 0 else kappa[2:4] if r == 2 else kappa[4:]
        a += first * weights[f, r, i]
        b += second * weights[f, r + 1, i]
        c += first * weights[f + 1, r, i]
        d += second * weights[f + 1, r + 1, i]
    terms[f, r], terms[f, r + 1], terms[f + 1, r], terms[f + 1, r + 1] = a, b, c, d


@kernel
def add_parts(
    classes: Classes,
    random_lgd: bool | None,
    order: Array,
    kind: Array,
    size: Array,
    factors: Array,
    weights: Array,
    out: Array,
) -> None:
    """Add to out[f, g] each functional of E[LGD exp(-s L); a loan of group g defaults].

    weights[f, r] is functional f of the characteristic function times (-s)^r / r!, per scenario.
    Functionals come in pairs.
    """
    wide_vectors()
    terms, g = np.empty((len(out), ORDER), f32), 0
    for start in range(0, len(order), _CHUNK):
        stop = min(start + _CHUNK, len(order))
        chunk = conditional(classes, start, stop, factors)
        for c in range(start, stop):
            law, n = _law(classes, c, random_lgd), c - start
            for f in range(0, len(out), 2):
                _weigh(chunk, n, law, weights, f, 0, terms)
                if order[c] > 2:
                    _weigh(chunk, n, law, weights, f, 2, terms)
                if order[c] > 4:
                    _weigh(chunk, n, law, weights, f, 4, terms)
            while g < len(kind) and kind[g] == c:
                for f in range(len(out)):
                    total = 0.0
                    for r in range(order[c] - 1, -1, -1):
                        total = total * size[g] + terms[f, r]
                    out[f, g] += total * classes.reach[c]
                g += 1
