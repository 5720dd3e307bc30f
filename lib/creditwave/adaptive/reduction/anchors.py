"""Anchors: a few fixed losses so large that their defaults all but make up the VaR.

The other loans then decide only the VaR's last digits, on which their contributions depend. To see
those digits, the patterns of the anchors' defaults are listed. A pattern that cannot reach the VaR,
even if every other loan defaults, is left out. All remaining losses exceed some *origin*, and are
measured from there. What is left of the distribution has the same tail near the VaR, on a scale of
its own.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from creditwave.adaptive.laws.defaults import Scenarios
from creditwave.adaptive.reduction.classes import Classes
from creditwave.adaptive.reduction.patterns import pattern_losses, pattern_probabilities
from creditwave.checks import Array


class ConditionalAnchors(NamedTuple):
    """Given the factors, with the scenarios on the last axes."""

    probabilities: Array  # of each pattern that is kept
    mass: Array  # their sum
    mean_loss: Array  # beyond the origin, over those patterns


@dataclass(frozen=True, eq=False)
class Anchors:
    """Some groups of a portfolio, and the patterns of their defaults that are kept."""

    index: Array  # the groups' positions in the whole portfolio
    classes: Classes  # one for each group
    loss: Array
    count: Array
    kept: Array  # bit n of a pattern says whether loan n defaults
    origin: float

    @property
    def losses(self) -> Array:
        """What each pattern that is kept loses, beyond the origin."""
        return pattern_losses(np.repeat(self.loss, self.count))[self.kept] - self.origin

    @property
    def default_shares(self) -> Array:
        """The share of each group's loans that default in each pattern, as (groups, patterns)."""
        defaults = (self.kept >> np.arange(self.count.sum())[:, None]) & 1
        return np.add.reduceat(defaults, np.cumsum(self.count) - self.count) / self.count[:, None]

    def given(self, scenarios: Scenarios) -> ConditionalAnchors:
        """The patterns' probabilities."""
        p = np.repeat(self.classes.conditional_pd(scenarios), self.count, axis=0)
        probabilities = pattern_probabilities(p)[self.kept]
        mean_loss = self.losses @ probabilities
        return ConditionalAnchors(probabilities, probabilities.sum(axis=0), mean_loss)
