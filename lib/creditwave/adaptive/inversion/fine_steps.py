"""Steps in the tail that are too fine for a window's frequencies to see.

Near-equal losses make them. They show as a revival, after its first fall, of the bound
|E[exp(i omega L) | factors]| <= exp(-sum p (1 - p) (1 - E cos(omega X))), which one FFT gives at
all frequencies. Full steps, 2 pi / omega apart, move a quantile by at most pi / omega.
"""

import numpy as np
from scipy import fft

from creditwave import lgd
from creditwave.adaptive.importance.pilot import Pilot
from creditwave.adaptive.reduction.groups import Groups
from creditwave.checks import Array

_CELL, _FINEST_CELL = 1 / 40, 2e-6  # losses are rounded to this share of rtol, and of the VaR
_HIDDEN = 2.5  # cells: rounding may hide steps of this size
_FINEST_UNIT = 1 / 8  # of a cell: a finer lattice would make the FFT too long
_SPAN = 1.5  # of the FFT, in VaRs
_REVIVED = 0.3  # the bound has revived once it has been below this share of its value
_SAFETY = 1.5  # a few scenarios give a rough mean
_DRAWS = 2**15  # of random LGDs, over all groups: their mean cosine is then good to 1%
_VANISHED = -40.0  # the exponent stops here, short of subnormal numbers


class FineSteps:
    """The steps of the pilot's book in its tail scenarios, near the loss `var`."""

    def __init__(self, pilot: Pilot, var: float, rtol: float, unit: float) -> None:
        book, cell = pilot.thinned, var * max(_CELL * rtol, _FINEST_CELL)
        # Cells that are the lattice itself hide nothing.
        cell, self._least = (unit, 0.0) if unit > _FINEST_UNIT * cell else (cell, _HIDDEN * cell)
        size = 2 * fft.next_fast_len(int(_SPAN * var / cell / 2) + 32, real=True)
        self._frequency = 2 * np.pi * np.arange(1, size // 2 + 1) / (size * cell)

        p = book.conditional_pd(pilot.scenarios)[book.kind]
        losses = _losses(book, pilot.scenarios, p)
        cells = np.rint(losses / cell % size).astype(np.int64).ravel() % size
        variance = (p * (1 - p)).T * book.count / len(losses)
        by_cell = [np.bincount(cells, np.tile(row, len(losses)), size) for row in variance]
        cosines = fft.rfft(np.array(by_cell, np.float32)).real
        bound = np.exp(np.maximum(cosines[:, 1:] - cosines[:, :1], _VANISHED)).mean(axis=0)
        revived = bound * (np.minimum.accumulate(bound) < _REVIVED * bound)
        offsets = np.minimum(_SAFETY * revived, 1) * np.pi / self._frequency
        self._offsets = np.maximum.accumulate(offsets[::-1])[::-1]

    def offset(self, frequency: float) -> float:
        """How far steps above that frequency can move the VaR."""
        at = np.searchsorted(self._frequency[:-1], frequency)
        return max(float(self._offsets[at]), self._least)


def _losses(book: Groups, factors: Array, p: Array) -> Array:
    """Draws of each group's loss at default, one a row; a single row if all are fixed."""
    if not book.random_lgd:
        return book.loss[None]
    random, shape = np.random.default_rng(0), (_DRAWS // len(book) + 1, len(book))
    means = book.conditional_loss(factors) / (p * (book.loss * book.count)[:, None] + 1e-300)
    mean = np.clip(means.mean(axis=1), 1e-9, 1 - 1e-9)
    dispersion = book.classes.dispersion[book.kind].astype(float)
    beta = random.beta(*lgd.beta_parameters(mean, np.maximum(dispersion, 1e-15)), shape)
    # The link moves the LGDs of k defaults together: as if each moved sqrt(k) times as far.
    together = np.sqrt(1 + book.count @ p.mean(axis=1)) * means.std(axis=1) * book.classes.linked
    return book.loss * (np.where(dispersion > 0, beta, mean) + together * random.normal(size=shape))
