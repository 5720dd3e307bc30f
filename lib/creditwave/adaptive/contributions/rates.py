"""Contributions as shares of each loan's largest loss, with their errors.

With X a loan's loss, it contributes E[X | L = VaR] to the VaR, and to the ES

    (E[X; L > VaR] + E[X | L = VaR] (1 - alpha - P(L > VaR))) / (1 - alpha).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from creditwave.adaptive.quadrature.rule import REPLICATES
from creditwave.adaptive.reduction.groups import Groups
from creditwave.checks import Array

VAR, ES = 0, 1  # the rows of every array here
TOLERANCES = np.array([20.0, 10.0])  # in units of rtol
_STUDENT = special.stdtrit(REPLICATES - 1, 0.975)
_NEGLIGIBLE = 0.003  # of the book's rate: a smaller rate is judged as if it were this large
_FALSE_ALARMS = 0.05  # the chance that noise alone passes for a discretisation error

_LARGEST = 30  # groups, each of which must meet the tolerance as estimated
_WATCHED_LARGEST = 256
_WATCHED_SHARE, _WATCHED_BOUNDS = 1 / 32, (256, 2048)  # of the others, evenly over the classes


@dataclass(frozen=True, eq=False)
class Watched:
    """The groups whose errors are estimated: the largest, and a sample of the rest."""

    index: Array
    amount: Array  # the largest loss of all the loans that each stands for
    largest: Array  # positions in `index`

    @classmethod
    def of(cls, groups: Groups) -> "Watched":
        """All of them, if they are few."""
        stride = max(int(len(groups) / np.clip(len(groups) * _WATCHED_SHARE, *_WATCHED_BOUNDS)), 1)
        stands_for = np.zeros(len(groups))
        stands_for[::stride] = stride
        stands_for[_largest(groups.large_loss, _WATCHED_LARGEST)] = 1
        index = np.flatnonzero(stands_for)
        amount = groups.loss[index] * groups.count[index] * stands_for[index]
        return cls(index, amount, _largest(groups.large_loss[index], _LARGEST))


def _largest(values: Array, count: int) -> Array:
    """The positions of the largest values; of equal ones, the first."""
    least = np.partition(values, -count)[-count] if len(values) > count else -np.inf
    found = np.flatnonzero(values >= least)
    return found[np.argsort(-values[found], kind="stable")[:count]]


@dataclass(frozen=True, eq=False)
class Rates:
    """From replicates of the density and the tail at the VaR, and of the groups' parts in them.

    If these come twice, the second pair is from a coarser filter.
    """

    level: float
    watched: Watched
    totals: Array  # (replicates, 2 or 4)
    parts: Array  # (replicates, 2 or 4, watched)
    all_parts: Callable[[], Array]  # (2, groups); it may take a pass over the book
    least_density: float  # between atoms a filter's density can be 0 or less

    def _rates(self, totals: Array, parts: Array) -> Array:
        density, tail = totals[..., :1], totals[..., 1:]
        at = parts[..., 0, :] / np.maximum(density, self.least_density)
        return np.stack([at, (parts[..., 1, :] + at * (self.level - tail)) / self.level], axis=-2)

    @cached_property
    def of_all(self) -> Array:
        """Every group's two rates."""
        return np.clip(self._rates(self.totals.mean(axis=0)[:2], self.all_parts()), 0, 1)

    @cached_property
    def _jackknife(self) -> tuple[Array, Array]:
        """The watched rates without each replicate in turn: under the filter, and the coarser."""
        totals, parts = ((v.sum(axis=0) - v) / (REPLICATES - 1) for v in (self.totals, self.parts))
        return self._rates(totals[:, :2], parts[:, :2]), self._rates(totals[:, -2:], parts[:, -2:])

    @cached_property
    def of_watched(self) -> Array:
        """The watched groups' two rates."""
        return np.clip(self._jackknife[0].mean(axis=0), 0, 1)

    @cached_property
    def _size(self) -> Array:
        """What an error is relative to."""
        overall = self.of_watched @ self.watched.amount / self.watched.amount.sum()
        return np.maximum(self.of_watched, _NEGLIGIBLE * overall[:, None] + 1e-100)

    @cached_property
    def noise(self) -> Array:
        """Each watched group's relative sampling errors, at 95%."""
        return _STUDENT * _standard_error(self._jackknife[0]) / self._size

    @cached_property
    def worst_noise(self) -> Array:
        """The worst group's, less the luck in taking the largest of many estimates."""
        count = len(self.watched.index)
        luck = np.sqrt(special.chdtri(REPLICATES - 1, 1 / (1 + count)) / (REPLICATES - 1))
        largest, most = self.noise[:, self.watched.largest], np.quantile(self.noise, 0.95, axis=1)
        return np.max([self.noise.max(axis=1) / luck, largest.max(axis=1), most], axis=0)

    @property
    def typical_noise(self) -> Array:
        """The mean, by contribution."""
        return np.average(self.noise, axis=1, weights=self._size * self.watched.amount)

    @cached_property
    def bias(self) -> Array:
        """The worst group's discretisation errors.

        They show, beyond noise, as a change under the coarser filter or as a rate outside [0, 1].
        """
        fine, coarse = self._jackknife
        significant = special.stdtrit(REPLICATES - 1, 1 - _FALSE_ALARMS / fine[0].size / 2)
        change = np.abs((fine - coarse).mean(axis=0)) - significant * _standard_error(fine - coarse)
        outside = np.abs(fine.mean(axis=0) - self.of_watched) - significant * _standard_error(fine)
        return np.maximum(np.maximum(change, outside) / self._size, 0).max(axis=1)

    @property
    def error(self) -> Array:
        """The larger of the worst errors of the two kinds."""
        return np.maximum(self.worst_noise, self.bias)


def _standard_error(left_out: Array) -> Array:
    """The jackknife's."""
    return left_out.std(axis=0) * np.sqrt(REPLICATES - 1)


def share_out(rates: Array, amounts: Array, total: float) -> Array:
    """Scale the rates, none past 1, until they give `total`."""
    rates = np.maximum(rates, 1e-30)  # if all are 0, all share alike
    for _ in range(len(rates)):
        free = rates < 1 if rates @ amounts < total else np.ones(len(rates), bool)
        if not free.any():
            break
        rates[free] *= (total - amounts[~free].sum()) / (rates[free] @ amounts[free])
        if rates.max() <= 1:
            break
        rates = np.minimum(rates, 1)
    return np.where(rates > 1e-20, np.minimum(rates, 1), 0)
