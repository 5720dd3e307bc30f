"""Steps in the tail that are too fine for a window's frequencies to see.

Near-equal losses make them. They show as a revival, after its first fall, of the bound

    |E[exp(i omega L) | factors]| <= exp(-sum p (1 - p) (1 - E cos(omega X))),

which one FFT gives at all frequencies. Full steps, 2 pi / omega apart, move a quantile by at most
pi / omega.
"""

import numpy as np
from scipy import fft

from creditwave.adaptive.importance.pilot import Pilot
from creditwave.adaptive.laws.defaults import Scenarios
from creditwave.adaptive.reduction.groups import Groups
from creditwave.checks import Array

_SCENARIOS = 4  # typical ones of the tail, each of which takes an FFT
_BIN = 1 / 40  # losses are rounded to this share of rtol, times the VaR,
_FINEST_BIN = 2e-6  # but to no smaller share of the VaR than this
_HIDDEN = 2.5  # bins: rounding may hide steps of this size
_FINEST_UNIT = 1 / 8  # of a bin: a finer grid of losses would make the FFT too long
_SPAN = 1.5  # of the FFT, in VaRs
_SPARE_BINS = 32  # so that even a coarse grid has some frequencies
_REVIVED = 0.3  # the bound has revived once it has been below this share of its value
_SAFETY = 1.5  # a few scenarios give a rough mean
_DRAWS = 2**15  # of random LGDs, over all groups: their mean cosine is then good to 1%
_VANISHED = -40.0  # the exponent stops here, short of subnormal numbers


class FineSteps:
    """The steps of the pilot's subsample in its tail scenarios, near the loss `var`."""

    def __init__(self, pilot: Pilot, var: float, rtol: float, unit: float) -> None:
        width = var * max(_BIN * rtol, _FINEST_BIN)
        self._least_offset = _HIDDEN * width
        if unit > _FINEST_UNIT * width:  # bins that are the grid itself hide nothing
            width = unit
            self._least_offset = 0.0
        bins = 2 * fft.next_fast_len(int(_SPAN * var / width / 2) + _SPARE_BINS, real=True)
        self._frequencies = 2 * np.pi * np.arange(1, bins // 2 + 1) / (bins * width)

        points = pilot.trial.typical_points(_SCENARIOS)
        bound = _mean_bound(pilot.subsample, pilot.subsample.scenarios(points), width, bins)
        has_revived = np.minimum.accumulate(bound) < _REVIVED * bound
        offsets = np.minimum(_SAFETY * bound * has_revived, 1) * np.pi / self._frequencies
        self._offsets = np.maximum.accumulate(offsets[::-1])[::-1]

    def offset(self, frequency: float) -> float:
        """How far steps above that frequency can move the VaR."""
        position = np.searchsorted(self._frequencies[:-1], frequency)
        return max(float(self._offsets[position]), self._least_offset)


def _mean_bound(groups: Groups, scenarios: Scenarios, width: float, bins: int) -> Array:
    """The bound at each frequency above 0, averaged over the scenarios."""
    p = groups.conditional_pd(scenarios)
    losses = _losses_at_default(groups, scenarios, p)
    draws = len(losses)
    bin_of_loss = np.rint(losses / width % bins).astype(np.int64).ravel() % bins
    variances = (p * (1 - p)).T * groups.count / draws
    by_bin = [np.bincount(bin_of_loss, np.tile(variance, draws), bins) for variance in variances]
    cosines = fft.rfft(np.array(by_bin, np.float32)).real
    return np.exp(np.maximum(cosines[:, 1:] - cosines[:, :1], _VANISHED)).mean(axis=0)


def _losses_at_default(groups: Groups, scenarios: Scenarios, p: Array) -> Array:
    """Draws for one loan of each group, as (draws, groups); a single draw if all are fixed."""
    if groups.all_fixed:
        return groups.loss[None]
    random = np.random.default_rng(0)
    draws = _DRAWS // len(groups) + 1
    classes = groups.with_a_class_each().classes
    means = classes.conditional_mean(scenarios) / (p + 1e-300)
    mean = np.clip(means.mean(axis=1), 1e-9, 1 - 1e-9)
    shares = np.hstack([law.draw(mean[at], random, draws) for at, law in classes.by_law()])
    # The factors move the LGDs of k defaults together: as if each moved sqrt(k) times as far.
    defaults = groups.count @ p.mean(axis=1)
    shares += np.sqrt(1 + defaults) * means.std(axis=1) * random.normal(size=shares.shape)
    return groups.loss * shares
