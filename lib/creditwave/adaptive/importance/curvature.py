"""The shape of a tail with one mode, from the gradient of the conditional mean loss.

Write a point as t times the mode's direction, plus z across it. The tail begins near the t(z) at
which the mean loss reaches the VaR, so its probability at z is about exp(-distance t(z)), where
`distance` is the tail's mean t. The best direction is the one at which t(z) has no slope. If
t(z) then falls as z' B z / (2 distance), the tail's z is normal with the covariance (I - B)^-1.
That is wider than the true density, since any one sector's bad year brings the tail closer.
"""

import numpy as np

from creditwave.adaptive.reduction.groups import Groups
from creditwave.adaptive.reduction.t_scale import t_scale
from creditwave.checks import Array

_MOST_CURVATURE = 0.6  # beyond this the tail is hardly one mode, and no parabola
_MOSTLY = 0.9  # of the points must agree with the mode, or the mean loss does not drive the tail
_LEAST_SLOPE = 0.5  # of the gradient's length: with less along the mode, a point says nothing of it
_AT_A_TIME = 2**18  # classes x points, which bounds the memory
_FLAT = 8.0  # beyond this argument Phi no longer changes
_SCORE_STEP = 1e-3  # for the derivative of the t copula's scale


def fitted_axes(groups: Groups, tail_points: Array, rough_direction: Array) -> Array:
    """Orthogonal to the mode's unit direction, which comes first, and as long as the tail is wide.

    The density is never made narrower, so that its weights stay bounded.
    """
    directions = groups.classes.loadings.times(groups.basis.astype(np.float32))
    blocks = np.array_split(tail_points, 1 + len(tail_points) * len(groups.classes) // _AT_A_TIME)
    gradients = np.vstack([_mean_loss_gradients(groups, directions, block) for block in blocks])
    is_telling = gradients @ rough_direction > _LEAST_SLOPE * np.linalg.norm(gradients, axis=1)
    if is_telling.mean() < _MOSTLY:
        return _turned_to(rough_direction, groups)
    tail_points = tail_points[is_telling]
    gradients = gradients[is_telling]
    direction = np.mean(gradients / (gradients @ rough_direction)[:, None], axis=0)
    direction /= np.linalg.norm(direction)

    along = tail_points @ direction
    across = tail_points - np.outer(along, direction)
    across -= across.mean(axis=0)
    slopes = along.mean() * (gradients / (gradients @ direction)[:, None] - direction)
    # Regress the slopes on z. The ridge shrinks what few points on many axes cannot tell.
    ridge = len(direction) * np.eye(len(direction))
    curvature = np.linalg.solve(across.T @ across + ridge, across.T @ slopes)
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    widths = (1 - values.clip(0, _MOST_CURVATURE)) ** -0.5
    return _turned_to(direction, groups) @ (vectors * widths @ vectors.T)


def _mean_loss_gradients(groups: Groups, directions: Array, points: Array) -> Array:
    """As (points, axes), up to a constant factor. `directions` are the loadings on the axes."""
    classes = groups.classes
    scale, factors = groups.scenarios(points)
    level = classes.loadings.times(factors.astype(np.float32))
    level += classes.loss_threshold[:, None] * scale.astype(np.float32)
    normal_density = np.exp(-0.5 * level.clip(-_FLAT, _FLAT) ** 2) * (np.abs(level) < _FLAT)
    class_loss = np.bincount(groups.class_of, groups.mean_loss / groups.total)
    by_level = class_loss.astype(np.float32)[:, None] * normal_density

    gradients = by_level.T @ directions
    if groups.nu is None:
        return gradients.astype(float)
    scale_slope = (t_scale(points[:, 0] + _SCORE_STEP, groups.nu) - scale) / _SCORE_STEP
    return np.column_stack([classes.loss_threshold @ by_level * scale_slope, gradients])


def _turned_to(direction: Array, groups: Groups) -> Array:
    """Orthonormal axes that start with this direction, and otherwise change as little as they can.

    Under the t copula the second is what is left of the scale's, since it matters to every loan.
    """
    axes = np.eye(len(direction))
    sign = np.copysign(1, direction[0])
    mirror = direction + sign * axes[0]
    axes -= 2 * np.outer(mirror, mirror) / (mirror @ mirror)  # Householder's reflection
    axes[0] *= -sign
    if groups.nu is not None:
        axes[1:] = np.linalg.qr(axes[1:, :1], mode="complete")[0].T @ axes[1:]
    return axes
