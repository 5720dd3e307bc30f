"""The portfolio: who owes what, and how likely each is to default."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from creditwave.checks import MAX_COUNT, Array, InputError, numbers, require, same_order

_MAX_EXPOSURE = 1e100  # beyond any real amount, and its square does not overflow


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Portfolio:
    """Obligors with an exposure, a probability of default (PD) and a loss given default (LGD).

    Each is an array, or a scalar that holds for all. PD and LGD are fractions; exposures are in
    any unit, and results come back in it. `groups` maps a column name to one label per obligor.

    With `lgd_sd` above 0 the LGD is beta distributed, with mean `lgd` and that standard deviation.
    A row with a `count` of k is a pool: k equal obligors that share its exposure.
    """

    exposure: Array
    pd: Array
    lgd: Array
    names: Array | None
    groups: Mapping[str, Array]
    lgd_sd: Array
    count: Array

    def __init__(
        self,
        exposure: ArrayLike,
        pd: ArrayLike,
        lgd: ArrayLike = 1.0,
        names: ArrayLike | None = None,
        groups: Mapping[str, ArrayLike] | ArrayLike | None = None,
        *,
        lgd_sd: ArrayLike = 0.0,
        count: ArrayLike = 1,
    ) -> None:
        arguments = {"exposure": exposure, "pd": pd, "lgd": lgd, "lgd_sd": lgd_sd, "count": count}
        columns = {key: numbers(key, value) for key, value in arguments.items()}
        lengths = {key: len(value) for key, value in columns.items() if value.ndim}
        if len(set(lengths.values())) > 1:
            listed = ", ".join(f"{key} has {length}" for key, length in lengths.items())
            raise InputError(f"lengths differ: {listed}; give one value per obligor, or a scalar")
        size = max(lengths.values(), default=1)
        if size == 0:
            raise InputError("exposure is empty; give at least one obligor")

        labels = None if names is None else _labels("names", names, size)
        amount = columns["exposure"]
        finite = (amount >= 0) & (amount < _MAX_EXPOSURE)
        require("exposure", amount, finite, "give a finite amount of 0 or more", labels)
        for key, example in ("pd", "8% is 0.08"), ("lgd", "45% is 0.45"):
            share = columns[key]
            remedy = f"give a fraction from 0 to 1 ({example})"
            require(key, share, (share >= 0) & (share <= 1), remedy, labels)
        _check_lgd_sd(columns["lgd"], columns["lgd_sd"], labels)
        columns["count"] = _counts(columns["count"], labels)

        groupings: Any = {} if groups is None else groups
        if not hasattr(groupings, "columns") and not isinstance(groupings, Mapping):
            groupings = {"group": groups}
        by_argument = {f"groups[{key!r}]": groupings[key] for key in groupings}
        same_order(arguments | {"names": names} | by_argument)
        group_labels = {
            str(key): _labels(f"groups[{key!r}]", groupings[key], size) for key in groupings
        }
        arrays = {key: np.broadcast_to(value, size) for key, value in columns.items()}
        vars(self).update(arrays, names=labels, groups=group_labels)  # the class is frozen

    def __len__(self) -> int:
        return len(self.exposure)

    def __repr__(self) -> str:
        obligors = self.count.sum()
        rows = ""
        if obligors > len(self):
            rows = " in 1 row" if len(self) == 1 else f" in {len(self):,} rows"
        return (
            f"Portfolio({obligors:,} obligors{rows}, exposure {self.exposure.sum():,.6g}, "
            f"expected loss {self.expected_loss:,.6g})"
        )

    @property
    def loss_at_default(self) -> Array:
        """Exposure times (mean) LGD, per row."""
        return self.exposure * self.lgd

    @property
    def expected_loss(self) -> float:
        """The mean loss, which no model changes."""
        return float(np.sum(self.loss_at_default * self.pd))


def _check_lgd_sd(lgd: Array, sd: Array, names: Array | None) -> None:
    """Refuse a standard deviation that no beta distribution with that mean has."""
    if not sd.any():
        return
    lgd, sd = np.broadcast_arrays(lgd, sd)
    with np.errstate(over="ignore"):
        possible = (sd == 0) | ((sd > 0) & (sd**2 < lgd * (1 - lgd)))
    mean = lgd.flat[np.argmin(possible)]
    if 0 < mean < 1:
        remedy = (
            f"with an LGD of {mean:.6g}, give a standard deviation of at least 0 and below "
            f"{np.sqrt(mean * (1 - mean)):.6g}, the root of LGD x (1 - LGD)"
        )
    else:
        remedy = f"an LGD of {mean:g} cannot vary, so give 0, or an LGD between 0 and 1"
    require("lgd_sd", sd, possible, remedy, names)


def _counts(count: Array, names: Array | None) -> Array:
    whole = (count >= 1) & (count <= MAX_COUNT) & (count == np.floor(count))
    require("count", count, whole, f"give a whole number from 1 to {MAX_COUNT:,}", names)
    return count.astype(np.int64)


def _labels(argument: str, values: ArrayLike, size: int) -> Array:
    labels = np.array(values, dtype=object)
    if labels.shape != (size,):
        raise InputError(f"{argument} has {labels.size} labels for {size} obligors; give one each")
    labels.flags.writeable = False
    return labels
