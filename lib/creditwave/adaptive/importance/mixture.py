"""The importance density for a tail with several modes: one shifted normal toward each."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from creditwave.adaptive.importance.density import OFF_THE_FACES
from creditwave.adaptive.laws.defaults import CERTAIN
from creditwave.adaptive.reduction.groups import Groups
from creditwave.checks import Array

_DEFENSIVE = 1 / 8  # no scenario is drawn much more rarely than this share of its true rate
_MOST_MODES = 200  # every point is weighed against every component
_POINTS_PER_MODE = 64  # fewer fit mostly noise
_SAME_MODE = 0.85  # directions with a larger cosine share a component
_EVEN_SHARE = 0.1  # of a mixture is spread evenly, so that no component starves
_STARVED = 1e-9  # a component with a smaller share of the tail has no points to learn from
_NEAR_LEAST = 1.3  # a simpler mixture may have this many times the least second moment


class _Profile(NamedTuple):
    """Of each component, along its direction."""

    shift: Array
    unshifted_mass: Array
    mass: Array


@dataclass(frozen=True, eq=False)
class Mixture:
    """A component's density is the larger of two unit normals.

    One lies at its centre, and the other at the origin, with the defensive weight. The cube's first
    coordinate picks the component and the position along its direction, which is where the loss
    changes most.
    """

    centres: Array
    shares: Array

    @property
    def dimension(self) -> int:
        """Of the cube."""
        return 1 + int(self.centres.shape[1])

    def __call__(self, cube: Array) -> tuple[Array, Array]:
        edges = np.cumsum(self.shares) - self.shares
        component = np.searchsorted(edges, cube[:, 0], side="right") - 1
        uniform = (cube[:, 0] - edges[component]) / self.shares[component]
        uniform = np.clip(uniform, OFF_THE_FACES, 1 - OFF_THE_FACES)

        shift, unshifted_mass, mass = (column[component] for column in self._profile())
        is_unshifted = uniform * mass < unshifted_mass
        score = special.ndtri(np.where(is_unshifted, uniform / _DEFENSIVE, 1 - uniform) * mass)
        position = np.where(is_unshifted, score, shift - score)

        direction = self.centres[component] / shift[:, None]
        normal = special.ndtri(cube[:, 1:])
        move = position - np.einsum("nd,nd->n", direction, normal)
        points = normal + move[:, None] * direction
        return points, 1 / self.ratios(points)

    def ratios(self, points: Array) -> Array:
        """Its density over the standard normal one, which is 1 over the weight."""
        return self.component_ratios(points).sum(axis=1)

    def component_ratios(self, points: Array) -> Array:
        """Each component's share times its density, over the standard normal density."""
        profile = self._profile()
        ratios = points @ self.centres.T
        ratios -= profile.shift**2 / 2
        np.maximum(ratios, np.log(_DEFENSIVE), out=ratios)
        np.exp(ratios, out=ratios)
        ratios *= self.shares / profile.mass
        return ratios

    @property
    def points_to_fit(self) -> int:
        """The size of a trial from which every component can learn; a power of 2."""
        return int(_POINTS_PER_MODE * 2 ** int(np.log2(len(self.shares))))

    def like_the_largest(self) -> Array:
        """Whether each component belongs to the same mode as the one with the largest share."""
        lengths = np.linalg.norm(self.centres, axis=1)
        largest = self.shares.argmax()
        return self.centres @ self.centres[largest] >= _SAME_MODE * lengths * lengths[largest]

    def _profile(self) -> _Profile:
        shift = np.maximum(np.linalg.norm(self.centres, axis=1), 1e-100)
        where_equal = shift / 2 + np.log(_DEFENSIVE) / shift
        unshifted_mass = _DEFENSIVE * special.ndtr(where_equal)
        return _Profile(shift, unshifted_mass, unshifted_mass + special.ndtr(shift - where_equal))


def default_directions(groups: Groups) -> Array:
    """How fast each class's defaults grow along each axis, as (classes, axes).

    It is the gradient of the argument of Phi. Near 1, the t copula's scale moves by 1 / sqrt(2 nu)
    for a unit of its score.
    """
    gradient = groups.classes.loadings.times(groups.basis)
    if groups.nu is None:
        return gradient
    threshold = groups.classes.loss_threshold
    finite_threshold = threshold * (threshold < CERTAIN / 2)
    return np.column_stack([finite_threshold / np.sqrt(2 * groups.nu), gradient])


def toward_every_mode(groups: Groups, distance: float) -> Mixture:
    """Components toward the whole portfolio's defaults, and toward every distinct class's."""
    by_class = default_directions(groups)
    class_weight = np.bincount(groups.class_of, groups.mean_loss * np.sqrt(groups.pd))
    directions = np.vstack([class_weight @ by_class, by_class])
    length = np.linalg.norm(directions, axis=1, keepdims=True)
    directions = np.divide(directions, length, out=np.zeros_like(directions), where=length > 0)

    chosen = [0]
    nearest_cosine = np.where(length[:, 0] > 0, directions @ directions[0], 1)
    while nearest_cosine.min() < _SAME_MODE and len(chosen) < _MOST_MODES:
        chosen.append(int(nearest_cosine.argmin()))
        nearest_cosine = np.maximum(nearest_cosine, directions @ directions[chosen[-1]])
    shares = np.r_[len(chosen) / 2, np.ones(len(chosen) - 1)]  # a third for the whole portfolio
    return Mixture(distance * directions[chosen], shares / shares.sum())


def refit(
    mixture: Mixture, points: Array, tail_weights: Array, even_share: float = _EVEN_SHARE
) -> Mixture:
    """One step of expectation-maximisation, with `even_share` spread evenly."""
    responsibility = mixture.component_ratios(points)
    responsibility *= (tail_weights / tail_weights.sum() / responsibility.sum(axis=1))[:, None]
    shares = responsibility.sum(axis=0) + 1e-100
    move = responsibility.T @ points / shares[:, None] - mixture.centres

    # James and Stein's shrinkage: a move that rests on few points is mostly noise.
    noise = points.shape[1] * np.einsum("nk,nk->k", responsibility, responsibility) / shares**2
    trust = np.clip(1 - noise / ((move**2).sum(axis=1) + 1e-100), 0, 1)
    trust *= shares > _STARVED
    centres = mixture.centres + trust[:, None] * move
    return Mixture(centres, (1 - even_share) * shares + even_share / len(shares))


def simplest(mixture: Mixture, points: Array, weights: Array, relevance: Array) -> Mixture:
    """Merge components for as long as the variance stays near its least: Sobol points like few."""
    tail_weights = weights * relevance
    mixture = refit(mixture, points, tail_weights, even_share=0)
    candidates, second_moments = [], []
    while True:
        candidate = refit(mixture, points, tail_weights)
        candidates.append(candidate)
        second_moments.append(weights * relevance**2 @ (1 / candidate.ratios(points)))
        if len(mixture.shares) == 1:
            break
        next_power_of_two = 2 ** ((len(mixture.shares) - 1).bit_length() - 1)
        mixture = _merged(mixture, next_power_of_two)
    good_enough = np.flatnonzero(np.array(second_moments) <= _NEAR_LEAST * min(second_moments))
    return candidates[good_enough[-1]]


def _merged(mixture: Mixture, count: int) -> Mixture:
    """By Ward's criterion, on roots of the shares so that a rare mode is not the first to go."""
    centres = mixture.centres.copy()
    shares = mixture.shares.copy()
    while len(shares) > count:
        gram = centres @ centres.T
        squared_distance = np.diag(gram) + np.diag(gram)[:, None] - 2 * gram
        root = np.sqrt(shares)
        cost = squared_distance / (1 / root + 1 / root[:, None])
        np.fill_diagonal(cost, np.inf)
        kept, dropped = np.unravel_index(cost.argmin(), cost.shape)
        pair = [kept, dropped]
        centres[kept] = np.average(centres[pair], axis=0, weights=shares[pair])
        shares[kept] += shares[dropped]
        centres = np.delete(centres, dropped, axis=0)
        shares = np.delete(shares, dropped)
    return Mixture(centres, shares)
