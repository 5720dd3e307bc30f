"""What the nested oracle must know of a portfolio's sizes: lattices, anchors and fine steps."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from tests.oracles.nested_series import Series
from tests.oracles.nested_spec import Array, Spec

_FINEST_UNIT = 1e-5  # of the largest loss; no finer lattice is affordable
_ON_LATTICE = 3e-9  # a loss may lie this share of itself away from its lattice point
_MOST_DIVISIONS = 5000  # of the smallest loss, in the search for a unit
_COARSE_LATTICE = 30_000  # points; such a lattice is worth more than shrinking, which spoils it
_MOST_ANCHORS = 3
_CLEARANCE = 1.1  # the gap left between the anchors' sums, over the most that the rest can lose
_STEP_CANDIDATES = 8  # the rows with most defaults, whose sizes are tried as hidden steps


def lattice_unit(spec: Spec) -> float:
    """The largest step of which all losses are multiples, or 0 if there is none."""
    if not spec.has_fixed_lgd.all():
        return 0.0
    losses = np.unique(spec.loan_loss[spec.loan_loss > 0])
    units = losses[0] / np.arange(1, _MOST_DIVISIONS)
    units = units[units >= _FINEST_UNIT * losses[-1]]
    for loss in losses:
        multiples = loss / units
        units = units[np.abs(multiples - multiples.round()) <= _ON_LATTICE * multiples]
    return float(units[0]) if len(units) else 0.0


@dataclass(frozen=True)
class Anchors:
    """Loans so large that their pattern of defaults orders the outcomes, whatever the rest lose.

    Shrinking them, for as long as that holds, keeps every tail event. The rest can then be seen
    with far fewer frequencies.
    """

    rows: Array
    sums: Array  # the distinct losses of their patterns of defaults
    shrinkage: float

    @classmethod
    def of(cls, spec: Spec) -> "Anchors":
        """The anchors that can be shrunk the most, which may be none."""
        best = cls(np.arange(0), np.zeros(1), 1.0)
        most_loss = spec.count * spec.most_loan_loss
        if most_loss.sum() <= _COARSE_LATTICE * lattice_unit(spec):
            return best
        order = np.argsort(-most_loss)
        for number in range(1, min(_MOST_ANCHORS + 1, len(order))):
            rows = order[:number]
            rest = most_loss[order[number:]].sum()
            if not (spec.has_fixed_lgd & (spec.count == 1))[rows].all() or rest == 0:
                break
            patterns = np.array(list(itertools.product([0, 1], repeat=number)))
            sums = np.unique(patterns @ most_loss[rows])
            shrinkage = _CLEARANCE * rest / np.diff(sums).min()
            if shrinkage < best.shrinkage:
                best = cls(rows, sums, shrinkage)
        return best

    def shrink(self, spec: Spec) -> Spec:
        """The portfolio with smaller anchors."""
        exposure = spec.exposure.copy()
        exposure[self.rows] *= self.shrinkage
        return replace(spec, exposure=exposure)

    def restore(self, measures: Array, parts: Array) -> tuple[Array, Array]:
        """The portfolio's measures and contributions, from those with smaller anchors."""
        parts = parts.copy()
        parts[:, self.rows] /= self.shrinkage
        at_var, in_tail = parts[:, self.rows].sum(axis=1)
        pattern_loss = self.sums[np.argmin(np.abs(self.sums - at_var))]
        return measures + (1 - self.shrinkage) * np.array([pattern_loss, in_tail]), parts


def hidden_steps(spec: Spec, series: Series, es_parts: Array) -> tuple[float, float]:
    """The width and the strength, up to 1, of steps in the tail that the series is too short for.

    Many loans of nearly one size leave such steps. Their strength is the modulus of the
    characteristic function at that size's frequency, were the defaults in the tail Poisson.
    """
    if series.unit or spec.link:
        return 0.0, 0.0
    defaults = np.abs(es_parts) / np.maximum(spec.loan_loss, 1e-300)
    spread = spec.loan_exposure * spec.lgd_sd
    candidates = np.r_[spec.loan_loss[np.argsort(-defaults)[:_STEP_CANDIDATES]], lattice_unit(spec)]
    finest_seen = 2 * series.period / series.terms
    steps = [(0.0, 0.0)]
    for width in candidates[(candidates > 0) & (candidates < finest_seen)]:
        frequency = 2 * np.pi / width
        coherence = np.cos(frequency * spec.loan_loss) * np.exp(-((frequency * spread) ** 2) / 2)
        steps.append((width, np.exp(-defaults @ (1 - coherence))))
    return max(steps, key=np.prod)
