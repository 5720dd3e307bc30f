"""A trial runs steps 4 and 5 roughly on a subsample, to see which scenarios matter to the tail."""

from dataclasses import dataclass

import numpy as np

from creditwave.adaptive.characteristic.spectrum import SpectrumIntegrand
from creditwave.adaptive.importance.density import Density
from creditwave.adaptive.quadrature.rule import Rule
from creditwave.adaptive.reduction.groups import Groups
from creditwave.blocks import Workers
from creditwave.checks import Array
from creditwave.inversion.filtered import GAUSSIAN, Spectrum, Window

_FREQUENCIES = 64  # enough to place the VaR within a tenth
_DAMPING = 9.0
_SERVED = (0.3, 1.7)  # a window serves a VaR between these multiples of its centre
_MOVE = 4  # otherwise its centre moves by this factor
_CLOSE = 0.3  # a window this near the VaR serves the next trial too
_BLOCK = 512  # points to a thread
_GUESS_POINTS = 256  # for the first guess at the VaR


def rough_window(loss: float) -> Window:
    """One that is just good enough to steer by, around a loss."""
    return Window.around(loss, _FREQUENCIES, _DAMPING)


@dataclass(frozen=True, eq=False)
class Trial:
    """A density's points and weights, how much each scenario matters, and the VaR they give."""

    points: Array
    weights: Array
    relevance: Array  # the ideal density is the normal one times this
    var: float
    centre: float  # of the window

    @property
    def tail_weights(self) -> Array:
        """The weights under which the points are a sample of the ideal density."""
        return self.weights * self.relevance

    @property
    def inefficiency(self) -> float:
        """The sample size over the effective sample size."""
        return float(np.mean(self.tail_weights**2) / np.mean(self.tail_weights) ** 2)

    @property
    def next_centre(self) -> float:
        """The same if it is close, since a new window takes time to prepare."""
        return self.centre if abs(self.var / self.centre - 1) < _CLOSE else self.var

    def typical_points(self, count: int) -> Array:
        """An evenly weighted sample of the ideal density."""
        cumulative = np.cumsum(self.tail_weights)
        quantiles = cumulative[-1] * (np.arange(count) + 0.5) / count
        return self.points[np.searchsorted(cumulative, quantiles)]


@dataclass(frozen=True, eq=False)
class Trials:
    """Runs densities on the subsample that `workers` hold."""

    subsample: Groups
    workers: Workers
    alpha: float
    random: np.random.Generator
    smallest_loss: float

    def run(self, density: Density, count: int, last: Trial | None = None) -> Trial:
        """Draw from the density, and move the window until it holds the VaR."""
        points, weights = self.draw(density, count)
        centre = last.next_centre if last else self._first_guess(points, weights)
        tried = set()
        while centre not in tried:
            tried.add(centre)
            window = rough_window(centre)
            spectra = self.spectra(window, points)
            average = Spectrum(*(weights @ part / count for part in spectra))
            losses, tail = window.tail(average, GAUSSIAN)
            var = losses[np.argmax(np.append(tail[:-1] <= 1 - self.alpha, True))]
            if var >= _SERVED[1] * centre:
                centre *= _MOVE
            elif var <= _SERVED[0] * centre:
                centre = max(centre / _MOVE, self.smallest_loss)

        # A scenario matters to the VaR by its tail probability, and to the ES by its excess loss.
        for_var = np.abs(window.exceedance(var, GAUSSIAN)(spectra)) + 1e-100
        for_es = np.abs(window.excess(var, GAUSSIAN)(spectra)) + 1e-100
        relevance = np.hypot(for_var / (for_var @ weights), for_es / (for_es @ weights))
        return Trial(points, weights, relevance, max(var, self.smallest_loss), centre)

    def draw(self, density: Density, count: int) -> tuple[Array, Array]:
        """Fresh points, and their weights."""
        stream = Rule(density, seed=0).stream(self.random)
        return density(stream(0, count))

    def spectra(self, window: Window, points: Array) -> Spectrum:
        """The subsample's, one for each point."""
        blocks = np.split(points, max(len(points) // _BLOCK, 1))
        results = self.workers.map(SpectrumIntegrand(window).by_scenario, blocks)
        return Spectrum(*map(np.concatenate, zip(*results, strict=True)))

    def _first_guess(self, points: Array, weights: Array) -> float:
        """The quantile of the conditional mean loss, plus the largest likely default."""
        groups = self.subsample
        mean_loss = groups.conditional_loss(groups.scenarios(points[:_GUESS_POINTS])).sum(axis=0)
        quantile = np.quantile(
            mean_loss, self.alpha, weights=weights[:_GUESS_POINTS], method="inverted_cdf"
        )
        likely_default = groups.large_loss[groups.pd > 1 - self.alpha].max(initial=0)
        return float(max(quantile + likely_default, groups.large_loss.min()))
