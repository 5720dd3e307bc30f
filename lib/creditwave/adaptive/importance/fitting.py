"""Fitting each importance density to a pilot's points, whose `mass` says how much each matters."""

import numpy as np
from scipy import special

from creditwave.adaptive.importance.densities import (
    SCORES,
    Logistic,
    Mixture,
    Sheared,
    Stretched,
    log_mean_loss,
)
from creditwave.adaptive.reduction.groups import CERTAIN, Groups
from creditwave.checks import Array

_GRID = np.linspace(-16, 16, 641)  # on which the density of one axis is worked out

# A logistic density must cover the body as well as the tail. So it lies part of the way there, and
# its scale grows with the tail's distance along each axis, within bounds.
_PART_WAY, _SCALE_SLOPE, _SCALE_START, _SCALE_BOUNDS = 0.6, 0.4, 0.2, (0.7, 1.2)

_MOST_CAUSES = 200  # every point is weighed against every component
_SAME_CAUSE = 0.85  # directions with a larger cosine share a component
_EVEN_SHARE = 0.1  # of a mixture is spread evenly, so that no component starves
_NEAR_LEAST = 1.3  # a simpler mixture may have this many times the least second moment

# With a wider spread along its cause a tail owes much to single names, and gathering does harm.
_NARROW = 0.6
# Along a single cause: a logistic with the tail's own spread; a unit normal, for the losses around
# the VaR; and the true density, which bounds the weights.
_BLEND = (0.5, 0.4, 0.1)
_NARROWEST = 0.2  # a logistic's scale: narrower ones would fall off faster than the tail does
_STEP = -0.2  # back toward the VaR, for the slope of a shear
_WIDEST_SHEAR = 0.3  # a larger spread of the shifts says that the mean loss is not the tail's cause

_SHIFTS = np.arange(-4.0, 5.0)  # of the unit normals that make up each of many stretched axes
_UNSHIFTED = 0.02  # the least share of the true density in such an axis
_BORROWED = (0.1, 0.7)  # the least and the most that its marginal takes from the mean of all
_POINTS_PER_AXIS = 3  # effective ones: with so few, a marginal is all noise
_EM_STEPS = 200  # they are cheap, and converge slowly


def logistic(points: Array, mass: Array) -> Logistic:
    """Turn the first axis to the tail: a lattice is finest along its axes."""
    mean = mass @ points / mass.sum()
    second, axes = np.linalg.eigh(points.T * mass @ points / mass.sum())
    second, axes = second[::-1], axes.T[::-1]
    axes = axes * np.where(axes @ (1.0 + np.arange(len(axes))) < 0, -1, 1)[:, None]
    scale = np.clip(_SCALE_SLOPE * np.sqrt(second) + _SCALE_START, *_SCALE_BOUNDS)
    return Logistic(_PART_WAY * mean, axes * scale[:, None])


def one_cause(mixture: Mixture, points: Array, mass: Array) -> Mixture | Stretched:
    """Gather the points where the tail lies along a single cause, if that is a narrow stretch."""
    if len(mixture.shares) > 1 or not mixture.centres.any():
        return mixture
    direction = mixture.centres[0] / np.linalg.norm(mixture.centres)
    along = points @ direction
    mean = np.average(along, weights=mass)
    spread = np.sqrt(np.average((along - mean) ** 2, weights=mass))
    if spread > _NARROW:
        return mixture
    scale = max(spread * np.sqrt(3) / np.pi, _NARROWEST)
    below, above = (
        _BLEND[0] * special.expit(side * (_GRID - mean) / scale)
        + _BLEND[1] * special.ndtr(side * (_GRID - mean))
        + _BLEND[2] * special.ndtr(side * _GRID)
        for side in (1, -1)
    )
    # Householder's reflection turns the first axis there, and leaves the others nearly as they are.
    sign, axes = np.copysign(1, direction[0]), np.eye(len(direction))
    mirror = direction + sign * axes[0]
    axes -= 2 * np.outer(mirror, mirror) / (mirror @ mirror)
    axes[0] *= -sign
    return Stretched(_knots(below, above)[None], axes)


def sheared(base: Stretched, book: Groups, typical: Array) -> Stretched | Sheared:
    """Shear it, if the mean loss in these typical points grows along the cause as it should."""
    direction = base.axes[0]
    centre = float(np.mean(typical @ direction))
    here, further = (log_mean_loss(book, typical, direction, centre + step) for step in (0, _STEP))
    slope = float(np.mean(further - here)) / _STEP
    if here.std() >= _WIDEST_SHEAR * slope:
        return base
    return Sheared(base, book, centre, float(here.mean()), slope)


def every_axis(points: Array, mass: Array) -> Stretched:
    """Give each axis the blend of shifted unit normals that fits its marginal, by EM."""
    mass, axes = mass / mass.sum(), points.shape[1]
    cells = np.rint(np.interp(points, _GRID[[0, -1]], [0, len(_GRID) - 1])).astype(int)
    marginals = np.array([np.bincount(column, mass, len(_GRID)) for column in cells.T])
    # Few effective points give noisy marginals, so each borrows from the mean of all.
    borrowed = min(_BORROWED[0] + _POINTS_PER_AXIS * axes * (mass @ mass), _BORROWED[1])
    marginals += borrowed * (marginals.mean(axis=0) - marginals)
    normals = np.exp(-0.5 * (_GRID - _SHIFTS[:, None]) ** 2)
    blend = np.tile(np.exp(-np.abs(_SHIFTS)), (axes, 1))
    for _ in range(_EM_STEPS):
        blend *= (marginals / (blend @ normals)) @ normals.T
    blend = (1 - _UNSHIFTED) * blend + _UNSHIFTED * (_SHIFTS == 0)
    below, above = (blend @ special.ndtr(side * (_GRID - _SHIFTS[:, None])) for side in (1, -1))
    return Stretched(np.array(list(map(_knots, below, above))), np.eye(axes))


def _knots(below: Array, above: Array) -> Array:
    """The quantiles at SCORES, from the probabilities on either side of the grid's points."""
    scores = np.where(below < above, 1, -1) * special.ndtri(np.minimum(below, above))
    knots = np.interp(SCORES, scores, _GRID)
    return knots + 1e-9 * SCORES  # still rising where the grid ends


def every_cause(book: Groups, radius: float) -> Mixture:
    """Components toward the whole book's defaults, and toward those of every distinct class."""
    pull = book.classes.systematic(book.basis)
    if book.nu is not None:  # near 1, the scale moves by 1 / sqrt(2 nu) for a unit of its score
        threshold = book.classes.loss_threshold
        pull = np.column_stack([threshold * (threshold < CERTAIN / 2) / np.sqrt(2 * book.nu), pull])
    common = np.bincount(book.kind, book.mean_loss * np.sqrt(book.pd)) @ pull
    causes = np.vstack([common, pull])
    length = np.linalg.norm(causes, axis=1, keepdims=True)
    causes = np.divide(causes, length, out=np.zeros_like(causes), where=length > 0)
    chosen, likeness = [0], np.where(length[:, 0] > 0, causes @ causes[0], 1)
    while likeness.min() < _SAME_CAUSE and len(chosen) < _MOST_CAUSES:
        chosen.append(int(likeness.argmin()))
        likeness = np.maximum(likeness, causes @ causes[chosen[-1]])
    shares = np.r_[len(chosen) / 2, np.ones(len(chosen) - 1)]  # a third for the whole book
    return Mixture(radius * causes[chosen], shares / shares.sum())


def refit(mixture: Mixture, points: Array, mass: Array, even: float = _EVEN_SHARE) -> Mixture:
    """One step of expectation-maximisation, with that share spread evenly."""
    owned = mixture.ratios(points)
    owned *= (mass / mass.sum() / owned.sum(axis=1))[:, None]
    share = owned.sum(axis=0) + 1e-100
    move = owned.T @ points / share[:, None] - mixture.centres
    # James and Stein's shrinkage: a move that rests on few points is mostly noise.
    noise = points.shape[1] * np.einsum("nk,nk->k", owned, owned) / share**2
    trust = np.clip(1 - noise / ((move**2).sum(axis=1) + 1e-100), 0, 1) * (share > 1e-9)
    return Mixture(mixture.centres + trust[:, None] * move, (1 - even) * share + even / len(share))


def simplest(mixture: Mixture, points: Array, weights: Array, need: Array) -> Mixture:
    """Merge components for as long as the variance stays near its least: Sobol points like few."""
    mixture, candidates = refit(mixture, points, weights * need, 0), []
    while True:
        candidate = refit(mixture, points, weights * need)
        moment = weights * need**2 @ (1 / candidate.ratios(points).sum(axis=1))
        candidates.append((moment, candidate))
        if len(mixture.shares) == 1:
            break
        mixture = _merged(mixture, 2 ** ((len(mixture.shares) - 1).bit_length() - 1))
    least = min(moment for moment, _ in candidates)
    return next(found for moment, found in candidates[::-1] if moment <= _NEAR_LEAST * least)


def _merged(mixture: Mixture, count: int) -> Mixture:
    """By Ward's criterion, on roots of the shares so that a rare cause is not the first to go."""
    centres, shares = mixture.centres.copy(), mixture.shares.copy()
    while len(shares) > count:
        gram, root = centres @ centres.T, np.sqrt(shares)
        distance = np.diag(gram) + np.diag(gram)[:, None] - 2 * gram
        loss = distance / (1 / root + 1 / root[:, None])
        np.fill_diagonal(loss, np.inf)
        i, j = np.unravel_index(loss.argmin(), loss.shape)
        centres[i] = np.average(centres[[i, j]], axis=0, weights=shares[[i, j]])
        shares[i] += shares[j]
        centres, shares = np.delete(centres, j, axis=0), np.delete(shares, j)
    return Mixture(centres, shares)
