"""The reduced portfolio, which all later steps work on."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from creditwave.adaptive.laws.defaults import Scenarios
from creditwave.adaptive.laws.fixed import Fixed
from creditwave.adaptive.memo import Memo
from creditwave.adaptive.reduction.anchors import Anchors
from creditwave.adaptive.reduction.classes import Classes
from creditwave.adaptive.reduction.t_scale import t_scale
from creditwave.checks import Array

_NO_LOSS = 1e-9  # of the smallest loan: a random loss below this counts as 0
_MOST_HALVINGS = 24  # in a subsample: one in 2^24 is about one in the largest portfolio


@dataclass(frozen=True, eq=False)
class Groups:
    """A group is the identical loans of one class. Groups are sorted by class.

    The factors are integrated over independent standard normal *axes*. A *point* has a coordinate
    on each axis, and stands for one scenario. Under the t copula the scale takes the first axis.
    """

    classes: Classes
    basis: Array  # (factors, axes): the factors at a unit step along each axis but the scale's
    nu: float | None
    class_of: Array
    loss: Array  # the most that one loan of the group can lose
    count: Array  # of its loans
    pd: Array
    anchors: Anchors | None = None  # if there are any, their groups have a `loss` of 0 here
    memo: Memo = field(default_factory=Memo, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.loss)

    @property
    def dimension(self) -> int:
        """The number of axes."""
        return int(self.basis.shape[1]) + (self.nu is not None)

    @cached_property
    def total(self) -> float:
        """The largest possible loss."""
        of_anchors = self.anchors.losses.max() if self.anchors else 0
        return float(self.loss @ self.count + of_anchors)

    @property
    def origin(self) -> float:
        """The amount from which losses are measured."""
        return self.anchors.origin if self.anchors else 0.0

    @property
    def all_fixed(self) -> bool:
        """Whether every default loses a fixed amount, so that the loss takes discrete values."""
        return all(law.is_fixed for law in self.classes.laws)

    @cached_property
    def smallest_loss(self) -> float:
        """The least loss above 0. Where there is none, it is the most that counts as 0."""
        smallest_loan = float(self.large_loss.min(where=self.loss > 0, initial=np.inf))
        return smallest_loan if self.all_fixed else smallest_loan * _NO_LOSS

    @cached_property
    def large_loss(self) -> Array:
        """A high loss at default on one loan of each group; below `loss` if the LGD is random."""
        return self.loss if self.all_fixed else self.loss * self.classes.reach[self.class_of]

    @property
    def mean_loss(self) -> Array:
        """The mean loss of each whole group, if all of it defaults."""
        return self.loss * self.count * self.classes.mean[self.class_of]

    def scenarios(self, points: Array) -> Scenarios:
        """For points as (scenarios, axes)."""
        if self.nu is None:
            return Scenarios(np.ones(len(points)), self.basis @ points.T)
        return Scenarios(t_scale(points[:, 0], self.nu), self.basis @ points[:, 1:].T)

    def conditional_pd(self, scenarios: Scenarios) -> Array:
        """As (groups, scenarios), in double precision."""
        return self.classes.conditional_pd(scenarios)[self.class_of]

    def conditional_loss(self, scenarios: Scenarios) -> Array:
        """Each whole group's mean loss, as (groups, scenarios), in double precision."""
        share = self.classes.conditional_mean(scenarios)[self.class_of]
        return (self.loss * self.count)[:, None] * share

    def take(self, index: Array | slice, count: Array | None = None) -> Self:
        """The groups at a rising `index`, with their own counts or with others."""
        class_of = self.class_of[index]
        starts_class = np.diff(class_of, prepend=-1) > 0
        return replace(
            self,
            classes=self.classes.take(class_of[starts_class]),
            class_of=np.cumsum(starts_class) - 1,
            loss=self.loss[index],
            count=self.count[index] if count is None else count,
            pd=self.pd[index],
        )

    def with_a_class_each(self) -> Self:
        """The same groups, each in a class of its own."""
        return replace(
            self, classes=self.classes.take(self.class_of), class_of=np.arange(len(self))
        )

    def in_single_precision(self) -> Self:
        """As the kernels take them."""
        if self.classes.threshold.dtype == np.float32:
            return self
        return replace(self, classes=self.classes.in_single_precision())

    def anchored(self, anchors: Anchors) -> Self:
        """The portfolio with only those patterns of the anchors' defaults that they keep."""
        loss = self.loss.copy()
        loss[anchors.index] = 0
        return replace(self, loss=loss, anchors=anchors)

    def counting_defaults(self) -> Self:
        """The same loans with a loss of 1 each, so that the loss is the number of defaults."""
        classes = Classes(self.classes.loadings, (Fixed.at(self.classes.threshold),))
        first_groups = np.flatnonzero(np.diff(self.class_of, prepend=-1))
        return replace(
            self,
            classes=classes,
            class_of=np.arange(len(classes)),
            loss=np.ones(len(classes)),
            count=np.add.reduceat(self.count, first_groups),
            pd=self.pd[first_groups],
        )

    def subsample(self, size: int) -> Self:
        """About `size` groups that stand in for all: the weighty, and a sample of the rest.

        Of the groups that are 2^h times too light, one in 2^h is kept, evenly over the classes.
        It then counts for 2^h groups.
        """
        if len(self) <= size:
            return self
        weight = self.mean_loss * np.sqrt(self.pd) + 1e-200
        halvings = np.rint(np.log2(weight.sum() / size / weight))
        halvings = halvings.clip(0, _MOST_HALVINGS).astype(np.int8)
        order = np.argsort(halvings, kind="stable")
        drawn_so_far = np.rint(np.cumsum(np.ldexp(1.0, -halvings[order])))
        kept = np.sort(order[np.diff(drawn_so_far, prepend=0) > 0])
        return self.take(kept, self.count[kept] << halvings[kept])
