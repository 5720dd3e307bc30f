"""How close a contribution must be."""

from dataclasses import dataclass

import numpy as np

from creditwave.adaptive.contributions.events import ByMeasure
from creditwave.adaptive.reduction.groups import Groups
from creditwave.checks import Array

TIMES_RTOL = ByMeasure(var=20.0, es=10.0)

# A hedge, or a loan that is larger than the VaR, can have a rate of nearly 0, which has no relative
# accuracy. So a rate is held to the tolerance of a floor, if that is larger.
_OF_PORTFOLIO = 0.003  # the floor is this share of the portfolio's rate,
_LEAST_PD = 1e-7  # or the loan's expected loss rate if that is less, at a PD of at least this
_OF_ES_RATE = 0.05  # and for the VaR it is at least this share of the loan's ES rate


@dataclass(frozen=True, eq=False)
class Tolerance:
    """`measures` are the whole portfolio's VaR and ES."""

    groups: Groups
    measures: ByMeasure[float]
    rtol: float

    @property
    def relative(self) -> ByMeasure[float]:
        """Of a contribution to each measure."""
        return ByMeasure(*(times * self.rtol for times in TIMES_RTOL))

    def allowed(self, rates: ByMeasure[Array], index: Array | slice) -> ByMeasure[Array]:
        """The error that each of these groups' rates may have."""
        groups = self.groups
        mean_lgd = groups.classes.mean[groups.class_of[index]]
        expected_rate = np.maximum(groups.pd[index], _LEAST_PD) * mean_lgd
        portfolio_rate = self.measures.es / groups.total
        floor = np.minimum(_OF_PORTFOLIO * portfolio_rate, expected_rate, out=expected_rate)
        es = np.clip(rates.es, floor, 1)
        floor = np.maximum(floor, _OF_ES_RATE * es, out=floor)
        var = np.clip(rates.var, floor, 1, out=floor)
        var *= self.relative.var
        es *= self.relative.es
        return ByMeasure(var, es)
