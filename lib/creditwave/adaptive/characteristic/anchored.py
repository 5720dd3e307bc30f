"""The anchors' factor in the characteristic function: a sum over the patterns of their defaults.

sum_patterns P(pattern | factors) exp(-s (the pattern's loss - origin))
"""

import numpy as np

from creditwave.adaptive import vectors
from creditwave.adaptive.reduction.anchors import Anchors
from creditwave.checks import Array
from creditwave.inversion.filtered import Window

_VANISHED = 30.0  # a pattern whose term is damped by exp(-30) adds only to the mass and the mean


def near_patterns(anchors: Anchors, window: Window) -> Array:
    """The positions of the patterns that the window's frequencies can see."""
    return np.flatnonzero(anchors.losses * window.s[0].real < _VANISHED)


class AnchorFactor:
    """At the frequencies of one window. `probabilities` is always (patterns, scenarios)."""

    def __init__(self, anchors: Anchors, window: Window) -> None:
        self.s = window.s
        self.near = near_patterns(anchors, window)
        self.losses = anchors.losses[self.near]
        self.default_shares = anchors.default_shares[:, self.near]

    def times(self, others: Array, probabilities: Array, frequencies: slice) -> Array:
        """The factor times the other loans' values, both as (vectors, frequencies, 2, WIDTH)."""
        factor = self._waves(frequencies) @ probabilities[self.near]
        product = _as_complex(others) * factor
        return vectors.pack(np.stack([product.real, product.imag], axis=1), np.float64)

    def numerators(
        self, others: Array, weighted: Array, frequencies: slice, replicates: int
    ) -> Array:
        """As `ExactFactors.numerators`, from probabilities times the scenarios' weights."""
        values = np.array(np.hsplit(_as_complex(others), replicates))
        probabilities = np.array(np.vsplit(weighted[self.near].T, replicates))
        return values @ probabilities * self._waves(frequencies) @ self.default_shares.T

    def _waves(self, frequencies: slice) -> Array:
        return np.exp(-np.outer(self.s[frequencies], self.losses))


def _as_complex(packed: Array) -> Array:
    """As (frequencies, scenarios)."""
    parts = vectors.unpack(packed)
    return parts[:, 0] + 1j * parts[:, 1]
