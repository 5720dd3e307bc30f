"""VaR and ES with their errors, as each kind of inversion reports them."""

from dataclasses import dataclass, replace

from creditwave.inversion.filtered import SHARP
from creditwave.result import Curve


@dataclass(frozen=True, eq=False, kw_only=True)
class Measures:
    """The VaR with its interval, the ES with its half-width, and the tail that gave them."""

    var: float
    low: float
    high: float
    es: float
    es_error: float
    curve: Curve
    crossing: float  # where that tail meets 1 - alpha, attainable or not
    order: int = SHARP  # of the filter
    sampling_error: float = 1.0  # relative, and before rounding to attainable losses
    discretisation_error: float = 0.0
    candidates: float = 0.0  # the attainable losses in the interval, if they can be counted

    @property
    def var_error(self) -> float:
        """The half-width that covers the interval."""
        return max(self.var - self.low, self.high - self.var)

    @property
    def error(self) -> float:
        """The larger of the two relative errors."""
        if self.var == 0:  # then ES is the expected loss over 1 - alpha, exactly
            return float(self.high > 0)
        return max(self.var_error / self.var, self.es_error / self.es)

    def moved_by(self, origin: float) -> "Measures":
        """With that amount added to every loss."""
        losses = ("var", "low", "high", "es", "crossing")
        curve = replace(self.curve, loss=self.curve.loss + origin)
        return replace(self, curve=curve, **{name: getattr(self, name) + origin for name in losses})
