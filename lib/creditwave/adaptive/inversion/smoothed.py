"""Step 5, inversion: VaR, ES and their errors, from the replicates of a spectrum.

The Gaussian filter has a positive kernel, so it brackets the VaR even among atoms. The sharp filter
is far closer on a smooth tail, but it rings, so it looks only inside that bracket.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from creditwave.adaptive.inversion.fine_steps import FineSteps
from creditwave.adaptive.inversion.measures import Measures
from creditwave.adaptive.laws.defaults import ROUNDING
from creditwave.adaptive.quadrature.integral import COVERAGE, Job, standard_error
from creditwave.checks import Array
from creditwave.inversion.filtered import GAUSSIAN, SHARP, Window
from creditwave.result import Curve

COARSER = 1.5  # the width of the filter that the sharp one is compared with, over its own
_SIGNIFICANT = 4.0  # standard errors; many points are compared in every round
# Beside an atom the two filters differ by an eighth of its mass, and the error is up to a half.
_ERROR_PER_CHANGE = 4.5
_NEARBY = 2  # widths of the filter, over which its waves pass through a peak
_PASSED = 3.0  # the frequency up to which the sharp filter sees steps, times its width
_SLACK = 0.05  # widths: at a lone atom the Gaussian bound is tight, and read between grid points
_VOUCHED = 1 / 16  # of rtol: the checks are sized for rtol, and vouch for no less


@dataclass(frozen=True, eq=False)
class _Smoothed:
    """A filtered tail on a grid, with its sampling error and a bound on what the filter did."""

    x: Array
    tail: Array
    density: Array
    noise: Array
    bias: Array
    level: float
    rings: bool

    def interval(self, error: Array | float) -> Array:
        """Where the tail, within that error, could meet the level; if it rings, more than once."""
        low = self._crossing(self.tail - error, last=not self.rings)
        high = self._crossing(self.tail + error, last=self.rings)
        return np.array([min(low, self.crossing), max(high, self.crossing)])

    @property
    def crossing(self) -> float:
        """Where it first meets the level."""
        return self._crossing(self.tail, last=False)

    def _crossing(self, tail: Array, last: bool) -> float:
        above = tail > self.level
        i = int(np.flatnonzero(np.r_[True, above])[-1] if last else np.argmin(np.r_[above, False]))
        if i in (0, len(tail)):
            return float(self.x[min(i, len(tail) - 1)])
        return float(np.interp(self.level, tail[[i, i - 1]], self.x[[i, i - 1]]))

    def at_crossing(self, values: Array) -> float:
        """Interpolate there."""
        return float(np.interp(self.crossing, self.x, values))

    def within(self, low: float, high: float) -> "_Smoothed":
        """The part from `low` to `high`, with a point to spare on either side."""
        start, stop = np.searchsorted(self.x, [low, high])
        near = slice(max(min(start, len(self.x) - 2) - 1, 0), stop + 2)
        arrays = ("x", "tail", "density", "noise", "bias")
        return replace(self, **{name: getattr(self, name)[near] for name in arrays})


@dataclass(frozen=True, eq=False)
class Inversion:
    """The replicates of a spectrum in one window."""

    job: Job
    window: Window
    spectra: Array
    steps: FineSteps

    def measures(self) -> Measures:
        """Under the filter that leaves the smaller error."""
        bracket = self._gaussian()
        return min(bracket, self._sharp(bracket), key=lambda found: found.error)

    def _gaussian(self) -> Measures:
        width, level = self.window.width(GAUSSIAN), 1 - self.job.alpha
        smoothed = self._smoothed(*self.window.tail(self.spectra, GAUSSIAN))
        # A loss z widths away moves the tail by Phi(-|z|) <= sqrt(pi / 2) phi(z) of its mass.
        smoothed = replace(smoothed, bias=np.sqrt(np.pi / 2) * width * smoothed.density)
        ends = smoothed.interval(smoothed.bias)
        # Smoothing can only raise ES: by no more than the kernel's own ES, nor than the density
        # nearby allows. Take the middle.
        nearby = np.interp(np.linspace(ends[0], ends[1], 9), smoothed.x, smoothed.density).max()
        kernel = np.exp(-(special.ndtri(level) ** 2) / 2) / np.sqrt(2 * np.pi)
        es_bias = width * min(kernel, width * nearby) / level / 2
        es = self._es(smoothed.crossing, GAUSSIAN) - es_bias
        return self._measures(smoothed, smoothed, float(ends.mean()), _SLACK * width, es, es_bias)

    def _sharp(self, bracket: Measures) -> Measures:
        width, unit = self.window.width(SHARP), self.window.unit
        x, tails = self.window.tail(self.spectra, SHARP)
        whole = replace(self._smoothed(x, tails), bias=self._sharp_bias(tails), rings=True)
        smoothed = whole.within(bracket.low - unit, bracket.high + unit)
        unseen = self.steps.offset(_PASSED / width)
        es = self._es(min(self._attainable(smoothed.crossing), x[-1]), SHARP)
        es_bias = smoothed.at_crossing(width * smoothed.bias + smoothed.density * unseen**2)
        es_bias = es_bias / smoothed.level + _VOUCHED * self.job.rtol * abs(es.mean())
        return self._measures(whole, smoothed, smoothed.crossing, unseen, es, es_bias)

    def _smoothed(self, x: Array, tails: Array) -> _Smoothed:
        level, tail = 1 - self.job.alpha, tails.mean(axis=0)
        noise = COVERAGE * standard_error(tails) + ROUNDING * level
        density = np.abs(np.gradient(tail, x[1]))
        return _Smoothed(x, tail, density, noise, np.zeros(len(x)), level, rings=False)

    def _sharp_bias(self, tails: Array) -> Array:
        """What the last frequencies add nearby, beyond noise, bounds what higher ones would."""
        x, coarser = self.window.tail(self.spectra, SHARP, COARSER)
        change, near = tails - coarser, int(_NEARBY * self.window.width(SHARP) / x[1])
        excess = np.maximum(np.abs(change.mean(axis=0)) - _SIGNIFICANT * standard_error(change), 0)
        bias = _ERROR_PER_CHANGE * sliding_window_view(np.pad(excess, near), 2 * near + 1).max(
            axis=1
        )
        bias[1:-1] += (
            np.abs(np.diff(tails.mean(axis=0), 2)) / 8
        )  # of lines between the grid's points
        return bias

    def _es(self, var: float, order: int) -> Array:
        """By replicate."""
        excess = (self.spectra @ self.window.functional(var, order, 2)).real
        return np.asarray(var + excess / (1 - self.job.alpha))

    def _measures(
        self,
        whole: _Smoothed,
        smoothed: _Smoothed,
        centre: float,
        unseen: float,
        es: Array,
        es_bias: float,
    ) -> Measures:
        """Add up the errors. `unseen` is how far what the filtered tail hides may move the VaR."""
        groups, unit, var = self.job.groups, self.window.unit, self._attainable(centre)
        value = float(np.clip(es.mean(), max(var, 1e-300), groups.total))
        scale, es_noise = max(var, groups.smallest_loss), COVERAGE * float(standard_error(es))
        sampling = np.abs(smoothed.interval(smoothed.noise) - smoothed.crossing).max()
        discretisation = np.abs(smoothed.interval(smoothed.bias) - centre).max() + unseen

        low, high = smoothed.interval(smoothed.noise + smoothed.bias)
        doubt = smoothed.at_crossing(smoothed.noise + smoothed.bias * smoothed.rings)
        misplaced = min(doubt * (high - low) / smoothed.level, value) / 2  # a wrong VaR raises ES
        low = self._attainable(low - unseen)
        high = self._attainable(groups.total if high >= whole.x[-1] else high + unseen)
        es_bias += max(value - es.mean(), 0)  # it was raised to the VaR, which may be too high
        widest = max(groups.total - value, value - low)  # ES lies between the VaR and the total
        return Measures(
            var=var,
            low=low,
            high=high,
            es=value,
            es_error=min(es_noise + es_bias + misplaced + ROUNDING * value, widest),
            curve=Curve(whole.x, whole.tail, steps=False),
            crossing=smoothed.crossing,
            order=SHARP if smoothed.rings else GAUSSIAN,
            sampling_error=max(sampling / scale, es_noise / value),
            discretisation_error=max(discretisation / scale, es_bias / value),
            candidates=round((high - low) / unit) + 1 if unit > ROUNDING * scale else 0,
        )

    def _attainable(self, x: float) -> float:
        """No loss lies between 0 and the smallest default, off a lattice, or beyond the total."""
        smallest, unit = self.job.groups.smallest_loss, self.window.unit
        if x <= smallest / 2 * (1 + 1e-9):
            return 0.0
        if unit:  # the smoothed tail at k + 1/2 is P(L > k)
            x = unit * np.ceil(x / unit - 0.5 - 1e-6)
        return float(np.clip(x, smallest, self.job.groups.total)) if x >= smallest / 2 else 0.0
