"""VaR, ES and their errors from the replicates of a spectrum, under two filters.

The Gaussian filter has a positive kernel, so it brackets the VaR even among atoms. The sharp filter
is far closer on a smooth tail, but it rings, so it looks only inside that bracket.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from creditwave.adaptive.importance.pilot import Pilot
from creditwave.adaptive.inversion.atoms import invert_on_grid
from creditwave.adaptive.inversion.fine_steps import FineSteps
from creditwave.adaptive.inversion.measures import Measures
from creditwave.adaptive.inversion.smoothed import SmoothedTail
from creditwave.adaptive.job import Job
from creditwave.adaptive.laws.defaults import ROUNDING
from creditwave.adaptive.quadrature.integral import COVERAGE, standard_error
from creditwave.checks import Array
from creditwave.inversion.filtered import GAUSSIAN, PERIOD, SHARP, Spectrum, Window
from creditwave.result import Curve

COARSER = 1.5  # the width of the filter that the sharp one is compared with, over its own
_SIGNIFICANT = 4.0  # standard errors; many points are compared in every round
# Beside an atom the two filters differ by an eighth of its mass, and the error is up to a half.
_ERROR_PER_CHANGE = 4.5
_NEARBY = 2  # widths of the filter, over which its waves pass through a peak
_PASSED = 3.0  # the frequency up to which the sharp filter sees steps, times its width
_SLACK = 0.05  # widths: at a lone atom the Gaussian bound is tight, and read between grid points
_DENSITY_POINTS = 9  # at which the density is looked up across the VaR's interval
_VOUCHED = 1 / 16  # of rtol: the checks are sized for rtol, and vouch for no less


@dataclass(frozen=True, eq=False)
class _Filtered:
    """What one filter gives, before its errors are added up."""

    whole: SmoothedTail
    near: SmoothedTail  # the part in which the VaR is sought
    var: float  # before rounding to an attainable loss
    hidden: float  # how far what the filtered tail cannot show may move the VaR
    es: Array  # by replicate
    es_bias: float


@dataclass(frozen=True, eq=False)
class Inversion:
    """Inverts spectra in windows of one period."""

    job: Job
    pilot: Pilot
    fine_steps: FineSteps

    @classmethod
    def of(cls, job: Job, pilot: Pilot, window: Window) -> "Inversion":
        """For this window, with any number of frequencies."""
        return cls(job, pilot, FineSteps(pilot, window.period / PERIOD, job.rtol, window.unit))

    def __call__(self, window: Window, spectra: Spectrum) -> Measures:
        """Under the filter that leaves the smaller error; or exactly, on a grid of losses."""
        if window.exact:
            return invert_on_grid(self.job, window, spectra)
        bracket = self._measures(window, self._gaussian(window, spectra))
        sharp = self._measures(window, self._sharp(window, spectra, bracket))
        return min(bracket, sharp, key=lambda measures: measures.error)

    def _gaussian(self, window: Window, spectra: Spectrum) -> _Filtered:
        width = window.width(GAUSSIAN)
        level = self.job.tail_probability
        tail = SmoothedTail.of(*window.tail(spectra, GAUSSIAN), level)
        # A loss z widths away moves the tail by Phi(-|z|) <= sqrt(pi / 2) phi(z) of its mass.
        tail = replace(tail, bias=np.sqrt(np.pi / 2) * width * tail.density)
        low, high = tail.interval(tail.bias)

        # Smoothing can only raise ES: by no more than the kernel's own ES, nor than the density
        # nearby allows. Take the middle.
        nearby = np.interp(np.linspace(low, high, _DENSITY_POINTS), tail.losses, tail.density)
        kernel_at_level = np.exp(-(special.ndtri(level) ** 2) / 2) / np.sqrt(2 * np.pi)
        es_bias = width * min(kernel_at_level, width * nearby.max()) / level / 2
        es = tail.crossing + window.excess(tail.crossing, GAUSSIAN)(spectra) / level - es_bias
        return _Filtered(tail, tail, float(low + high) / 2, _SLACK * width, es, es_bias)

    def _sharp(self, window: Window, spectra: Spectrum, bracket: Measures) -> _Filtered:
        width = window.width(SHARP)
        level = self.job.tail_probability
        losses, replicates = window.tail(spectra, SHARP)
        whole = SmoothedTail.of(losses, replicates, level)
        whole = replace(whole, bias=_sharp_bias(window, spectra, replicates), rings=True)
        near = whole.within(bracket.low - window.unit, bracket.high + window.unit)
        hidden = self.fine_steps.offset(_PASSED / width)

        var = min(self._attainable(near.crossing, window.unit), losses[-1])
        es = var + window.excess(var, SHARP)(spectra) / level
        es_bias = near.at_crossing(width * near.bias + near.density * hidden**2) / level
        es_bias += _VOUCHED * self.job.rtol * abs(es.mean())
        return _Filtered(whole, near, near.crossing, hidden, es, es_bias)

    def _measures(self, window: Window, filtered: _Filtered) -> Measures:
        """Add up the errors."""
        groups = self.job.groups
        tail = filtered.near
        var = self._attainable(filtered.var, window.unit)
        es = float(np.clip(filtered.es.mean(), max(var, 1e-300), groups.total))

        low, high = tail.interval(tail.noise + tail.bias)
        tail_error = tail.at_crossing(tail.noise + tail.bias if tail.rings else tail.noise)
        from_a_wrong_var = min(tail_error * (high - low) / tail.level, es) / 2  # it raises ES
        is_beyond_reach = high >= filtered.whole.losses[-1]
        low = self._attainable(low - filtered.hidden, window.unit)
        high = groups.total if is_beyond_reach else high + filtered.hidden
        high = self._attainable(high, window.unit)

        es_noise = COVERAGE * float(standard_error(filtered.es))
        # If ES was raised to the VaR, that may be too high.
        es_bias = filtered.es_bias + max(es - filtered.es.mean(), 0)
        es_error = es_noise + es_bias + from_a_wrong_var + ROUNDING * es
        widest = max(groups.total - es, es - low)  # ES lies between the VaR and the total

        scale = max(var, groups.smallest_loss)
        var_noise = np.abs(tail.interval(tail.noise) - tail.crossing).max()
        var_bias = np.abs(tail.interval(tail.bias) - filtered.var).max() + filtered.hidden
        is_countable = window.unit > ROUNDING * scale
        return Measures(
            var=var,
            low=low,
            high=high,
            es=es,
            es_error=min(es_error, widest),
            curve=Curve(filtered.whole.losses, filtered.whole.tail, steps=False),
            crossing=tail.crossing,
            order=SHARP if tail.rings else GAUSSIAN,
            sampling_error=max(var_noise / scale, es_noise / es),
            discretisation_error=max(var_bias / scale, es_bias / es),
            candidates=round((high - low) / window.unit) + 1 if is_countable else 0,
        )

    def _attainable(self, loss: float, unit: float) -> float:
        """No loss lies between 0 and the smallest default, off the grid, or beyond the total."""
        groups = self.job.groups
        if loss <= groups.smallest_loss / 2 * (1 + 1e-9):
            return 0.0
        if unit:  # the smoothed tail at k + 1/2 is P(L > k)
            loss = unit * np.ceil(loss / unit - 0.5 - 1e-6)
        if loss < groups.smallest_loss / 2:
            return 0.0
        return float(np.clip(loss, groups.smallest_loss, groups.total))


def _sharp_bias(window: Window, spectra: Spectrum, replicates: Array) -> Array:
    """What the last frequencies add to the tail nearby, beyond noise, bounds what more would."""
    losses, coarser = window.tail(spectra, SHARP, COARSER)
    change = replicates - coarser
    beyond_noise = np.abs(change.mean(axis=0)) - _SIGNIFICANT * standard_error(change)
    points = int(_NEARBY * window.width(SHARP) / losses[1])
    neighbourhoods = sliding_window_view(np.pad(beyond_noise.clip(0), points), 2 * points + 1)
    bias = _ERROR_PER_CHANGE * neighbourhoods.max(axis=1)
    from_interpolation = np.abs(np.diff(replicates.mean(axis=0), 2)) / 8
    bias[1:-1] += from_interpolation
    return bias
