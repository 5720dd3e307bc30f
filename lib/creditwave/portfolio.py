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
    r"""Obligors with an exposure, a probability of default (PD) and a loss given default (LGD).

    Obligor $n$ loses $w_n$, its exposure times its LGD, if it defaults. With $D_n$ equal to 1 if it
    does and 0 if not, the portfolio loses

    $$L = \sum_{n=1}^N w_n D_n.$$

    See Colldeforns-Papiol et al., section 1.1, equation 1. Each numeric argument is an array with
    one value per obligor, or a scalar that holds for all. It is kept as a read-only array, in the
    attribute of the same name.

    Parameters
    ----------
    exposure
        What each obligor owes at default, in any unit. Results come back in that unit.
    pd
        The probability of default $P_n$, as a fraction.
    lgd
        The share of the exposure that is lost at default, or its mean if it is random.
    names
        A name for each obligor, for tables and messages.
    groups
        A mapping from a column's name, such as "region", to one label per obligor. The labels
        appear in `Result.to_frame`, and do not affect the risk.
    lgd_sd
        The LGD's standard deviation. Above 0, the LGD is beta distributed.
    count
        The number of equal obligors that share a row's exposure. Above 1, the row is a pool.

    Examples
    --------
    >>> import creditwave as cw
    >>> book = cw.Portfolio([100, 250, 80], pd=[0.01, 0.02, 0.05], lgd=0.5)
    >>> book
    Portfolio(3 obligors, exposure 430, expected loss 5)
    >>> book.loss_at_default.tolist()
    [50.0, 125.0, 40.0]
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
        """$w_n$: each row's exposure times its mean LGD."""
        return self.exposure * self.lgd

    @property
    def expected_loss(self) -> float:
        r"""The mean loss $\sum_n w_n P_n$, which is the same under every model."""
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
