"""Frequency bands, each with its own number of scenarios.

High frequencies cost the most and vary the least, so the low ones get most of the scenarios. Band l
is what the sharp filter of window l passes and that of window l - 1 does not.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from creditwave.adaptive.characteristic.spectrum import Spectrum
from creditwave.adaptive.quadrature.integral import Integral, Integrand, Job
from creditwave.checks import Array
from creditwave.inversion.filtered import Window

FEWEST, MOST = 64, 2**18  # frequencies; with fewer, the filter reaches from the VaR into the body
_EDGES = [FEWEST * 4**power for power in range(6)]
_CHEAPER = 2.5  # a lower band pays if its scenarios cost this many times less than the next one's

Band = tuple[Window | None, Window]  # the window below, if any, and its own


class Bands:
    """The integrals of the bands that make up `window`. `integrand` gives each band's."""

    def __init__(self, job: Job, window: Window, integrand: Callable[[Band], Integrand]) -> None:
        self.job, self.integrand = job, integrand
        self.integrals: dict[Band, Integral] = {}
        self.resize(window)

    def resize(self, window: Window) -> None:
        """Move on to another window, and keep the bands that it shares with this one."""
        self.window, known = window, self.integrals
        windows = self._windows()
        bands: list[Band] = list(zip([None, *windows], windows, strict=False))
        self.integrals = {b: known.get(b) or Integral(self.job, self.integrand(b)) for b in bands}
        self._due = [integral for integral in self.integrals.values() if not integral.scenarios]

    def _windows(self) -> list[Window]:
        def cost(window: Window) -> float:
            return Spectrum(window, self.job.rule.lines).cost(self.job.groups)

        windows = [self.window]
        if self.job.groups.dimension > 1:  # along one axis the first round is accurate already
            for size in _EDGES[::-1]:
                lower = replace(self.window, size=size)
                if size < self.window.size and _CHEAPER * cost(lower) < cost(windows[0]):
                    windows.insert(0, lower)
        return windows

    @property
    def can_add_frequencies(self) -> bool:
        """Whether more can be had."""
        return self.window.size < MOST and not self.window.exact

    def add_frequencies(self) -> None:
        """Plan twice as many."""
        self.resize(self.window.resized(2 * self.window.size))

    def add_scenarios(self, replicates: list[Array]) -> None:
        """Given each band's part of a quantity, plan to double the noisiest for its work."""
        pairs = zip(self.integrals.values(), replicates, strict=True)
        gains = {integral: part.var(axis=0).sum() / integral.next_work for integral, part in pairs}
        self._due = [max(gains, key=gains.__getitem__)]

    @property
    def next_work(self) -> float:
        """The work that is planned."""
        return sum(integral.next_work for integral in self._due)

    def run(self) -> None:
        """Do the work that is planned."""
        while self._due:
            self._due.pop(0).double()

    @property
    def scenarios(self) -> int:
        """Those of the busiest band."""
        return max(integral.scenarios for integral in self.integrals.values())


def entries(window: Window) -> Array:
    """Where a window's spectrum lies in that of one with more frequencies."""
    return np.r_[: window.size + 1, -2, -1]
