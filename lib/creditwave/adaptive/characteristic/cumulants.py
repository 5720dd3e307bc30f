"""The cumulants of the small loans' loss given the factors, summed class by class."""

from functools import cached_property
from typing import Protocol

import numpy as np

from creditwave.adaptive import vectors
from creditwave.adaptive.laws.defaults import TILE, Scenarios
from creditwave.adaptive.laws.small_loans import (
    ORDER,
    CumulantSums,
    NumeratorSums,
    Scratch,
    SmallLoans,
)
from creditwave.adaptive.reduction.groups import Groups
from creditwave.adaptive.vectors import NEGLIGIBLE
from creditwave.checks import Array

# Below these sizes 2 and 4 cumulants do: the next one moves the VaR by under 2e-5 of itself.
_SIZE_FOR_TWO = 0.05
_SIZE_FOR_FOUR = 0.8
_WORTH_REMEMBERING = 1024  # classes; fewer are summed as fast as they are looked up
_REMEMBERED = 1024  # tiles whose cumulants are kept: contributions revisit the VaR's scenarios

# The processor cycles of one loading in one scenario.
_SPARSE_CYCLES = 1 / 8
_DENSE_CYCLES = 1 / 30


class CumulantSource(Protocol):
    """The small loans of a portfolio. `laws.small_loans` has the series that they enter by.

    The contributions take the adjoint of `cumulants`, in two parts. `adjoint` takes a block of
    scenarios to sums that add up over blocks, and `to_groups` takes those sums to the groups.
    """

    groups: Groups

    def cumulants(self, scenarios: Scenarios) -> Array:
        """Of the loss times |s| at the last frequency, as (ORDER, scenarios)."""

    def adjoint(self, scenarios: Scenarios, weights: Array) -> Array:
        """For weights as (functionals, ORDER, scenarios); see `small_loans.add_numerators`."""

    def to_groups(self, sums: Array) -> Array:
        """The contributions' numerators, as (functionals, groups)."""


class DirectSums:
    """A `CumulantSource` that takes every class in every scenario.

    `size` is |s| at the last frequency times each group's large loss, or 0 if it is not small.
    """

    def __init__(self, groups: Groups, size: Array) -> None:
        self.groups = groups
        self.size = size
        self._known: dict[bytes, Array] = {}

        order = np.full(len(groups.classes), 2, np.int8)
        order[groups.class_of[size > _SIZE_FOR_TWO]] = 4
        order[groups.class_of[size > _SIZE_FOR_FOUR]] = ORDER
        first_group = np.flatnonzero(np.diff(groups.class_of, prepend=-1, append=len(order)))
        self._loans = [
            SmallLoans(
                groups.classes.loadings.take(classes),
                order[classes],
                first_group[classes.start : classes.stop + 1],
                size,
                law.reach,
            )
            for classes, law in groups.classes.by_law()
        ]

    @classmethod
    def for_the_mean(cls, groups: Groups) -> "DirectSums":
        """With every loan made small. The first cumulant is then a multiple of the mean loss."""
        return cls(groups, groups.large_loss / groups.large_loss.max() * _SIZE_FOR_TWO / 2)

    @staticmethod
    def cycles(groups: Groups) -> float:
        """The work of one scenario."""
        loadings = groups.classes.loadings
        per_loading = _SPARSE_CYCLES if loadings.is_sparse else _DENSE_CYCLES
        for_loadings = loadings.values.size * per_loading
        return for_loadings + sum(len(law) * law.cycles for law in groups.classes.laws)

    @cached_property
    def _powers(self) -> Array:
        """Each class's sums over its loans of size, size^2, and so on."""
        powers = np.empty((len(self.groups.classes), ORDER), np.float32)
        term = self.groups.count
        for r in range(ORDER):
            term = term * self.size
            powers[:, r] = np.bincount(self.groups.class_of, term * (term > NEGLIGIBLE))
        return powers

    def cumulants(self, scenarios: Scenarios) -> Array:
        """See `CumulantSource`."""
        keys = _tile_keys(scenarios) if len(self.groups.classes) > _WORTH_REMEMBERING else []
        if keys and all(key in self._known for key in keys):
            return np.hstack([self._known[key] for key in keys])
        packed = scenarios.packed()
        out = vectors.zeros((len(packed.scale), ORDER), np.float64)
        for (classes, law), loans in zip(self.groups.classes.by_law(), self._loans, strict=True):
            add_cumulants, _ = law.series_kernels()
            task = CumulantSums(loans, self._powers[classes], packed, Scratch.new(), out)
            add_cumulants(law.columns(), task)
        cumulants = vectors.unpack(out)
        if keys and len(self._known) < _REMEMBERED:
            self._known.update(zip(keys, np.hsplit(cumulants, len(keys)), strict=True))
        return cumulants

    def numerators(self, scenarios: Scenarios, weights: Array) -> Array:
        """`adjoint` and `to_groups` in one."""
        return self.numerators_by_replicate(scenarios, weights, replicates=1)[0]

    def numerators_by_replicate(
        self, scenarios: Scenarios, weights: Array, replicates: int
    ) -> Array:
        """The same for equal runs of the scenarios, as (replicates, functionals, groups)."""
        packed = scenarios.packed()
        packed_weights = vectors.pack(
            np.where(np.abs(weights) > NEGLIGIBLE, weights, 0), np.float32
        )
        scratch = Scratch.new()
        out = np.zeros((replicates, len(self.size), len(weights)), np.float32)
        for law, loans in zip(self.groups.classes.laws, self._loans, strict=True):
            _, add_numerators = law.series_kernels()
            parameters = law.columns()
            for run, sums in zip(vectors.runs(packed_weights, replicates), out, strict=True):
                task = NumeratorSums(loans, packed_weights[run], packed.take(run), scratch, sums)
                add_numerators(parameters, task)
        return out.swapaxes(1, 2)

    def adjoint(self, scenarios: Scenarios, weights: Array) -> Array:
        """See `CumulantSource`."""
        return self.numerators(scenarios, weights)

    def to_groups(self, sums: Array) -> Array:
        """See `CumulantSource`."""
        return sums


def _tile_keys(scenarios: Scenarios) -> list[bytes]:
    """The first and the last of its random scenarios tell a tile from all others."""
    both = np.vstack([scenarios.scale, scenarios.factors])
    ends = np.vstack([both[:, ::TILE], both[:, TILE - 1 :: TILE]])
    return [tile.tobytes() for tile in ends.T.astype(np.float32)]
