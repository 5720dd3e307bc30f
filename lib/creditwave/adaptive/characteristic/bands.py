"""Frequency bands, each with its own number of scenarios.

High frequencies cost the most and vary the least, so the low ones get most of the scenarios. A band
is what the sharp filter of its window passes, and that of the window below does not.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from creditwave.adaptive.characteristic.spectrum import SpectrumIntegrand
from creditwave.adaptive.job import Job
from creditwave.adaptive.quadrature.integral import Integral, Integrand
from creditwave.checks import Array
from creditwave.inversion.filtered import Window

FEWEST_FREQUENCIES = 64  # with fewer, the filter reaches from the VaR into the body
MOST_FREQUENCIES = 2**18
# The numbers of frequencies at which bands may end. The first is too few to invert alone, but has
# nearly all of the noise, since a conditional distribution is seldom narrower than its filter.
_EDGES = [24, *(FEWEST_FREQUENCIES * 4**power for power in range(6))]
_CHEAPER = 1.75  # a lower band pays if its scenarios cost this many times less than the next one's


class Band(NamedTuple):
    """The lowest band has no window below it."""

    below: Window | None
    window: Window


@dataclass(frozen=True, eq=False)
class Bands:
    """The integrals of the bands that make up `window`, from low to high, and which are due."""

    job: Job
    window: Window
    integrand: Callable[[Band], Integrand]
    integrals: Mapping[Band, Integral]
    due: tuple[Band, ...]

    @classmethod
    def plan(cls, job: Job, window: Window, integrand: Callable[[Band], Integrand]) -> "Bands":
        """A first round of every band."""
        return cls(job, window, integrand, integrals={}, due=()).resized(window)

    def resized(self, window: Window) -> "Bands":
        """For another window. The bands that it shares with this one are kept."""
        integrals = {}
        for band in bands_of(self.job, window):
            known = self.integrals.get(band)
            integrals[band] = known or Integral.plan(self.job, self.integrand(band))
        due = tuple(band for band, integral in integrals.items() if not integral.scenarios)
        return replace(self, window=window, integrals=integrals, due=due)

    def with_more_frequencies(self) -> "Bands | None":
        """Plan twice as many, if more can be had."""
        if self.window.size >= MOST_FREQUENCIES or self.window.exact:
            return None
        return self.resized(self.window.resized(2 * self.window.size))

    def with_more_scenarios(self, replicates: Mapping[Band, Array]) -> "Bands":
        """Given each band's part of some quantities, plan to double the noisiest for its work."""
        gains = {
            band: replicates[band].var(axis=0).sum() / integral.next_work
            for band, integral in self.integrals.items()
        }
        return replace(self, due=(max(gains, key=gains.__getitem__),))

    @property
    def planned_work(self) -> float:
        """The work of `run`."""
        return sum(self.integrals[band].next_work for band in self.due)

    def run(self) -> "Bands":
        """After the planned work."""
        doubled = {band: self.integrals[band].doubled() for band in self.due}
        return replace(self, integrals={**self.integrals, **doubled}, due=())

    @property
    def scenarios(self) -> int:
        """Those of the busiest band."""
        return max(integral.scenarios for integral in self.integrals.values())


def bands_of(job: Job, highest: Window) -> list[Band]:
    """Those that make up a window, from low to high."""

    def cycles(window: Window) -> float:
        return SpectrumIntegrand(window, job.rule.lines).cycles(job.groups)

    windows = [highest]
    if job.groups.dimension > 1:  # along one axis the first round is accurate already
        for size in _EDGES[::-1]:
            lower = replace(highest, size=size)
            if size < highest.size and _CHEAPER * cycles(lower) < cycles(windows[0]):
                windows.insert(0, lower)
    return list(map(Band, [None, *windows], windows))
