"""The errors, the size limits and the checks that every entry point shares."""

from itertools import combinations
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

MAX_OBLIGORS = 20_000_000
MAX_COUNT = 1_000_000_000  # of loans in one pool
MAX_FACTORS = 1_000
MAX_SCENARIOS = 200_000_000


class InputError(ValueError):
    """Input that cannot be used, or a request that the chosen method cannot meet.

    The message names the argument, the obligor if one is at fault, and the remedy. It is a kind of
    `ValueError`.

    Examples
    --------
    >>> import creditwave as cw
    >>> try:
    ...     cw.Portfolio([100, 200], pd=8)
    ... except cw.InputError as error:
    ...     print(error)
    pd is 8; give a fraction from 0 to 1 (8% is 0.08)
    """


class AccuracyWarning(UserWarning):
    """A result came back, but it is less accurate than its method promises.

    The message says what fell short and which setting to change. A program that must not go on
    with such a result can turn the warning into an error.

    Examples
    --------
    >>> import warnings
    >>> import creditwave as cw
    >>> book = cw.Portfolio([100, 200], pd=0.01)
    >>> model = cw.FactorModel.one_factor(0.2)
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", cw.AccuracyWarning)
    ...     try:
    ...         cw.risk(book, model, method=cw.MonteCarlo(100))
    ...     except cw.AccuracyWarning as warning:
    ...         print(warning)
    100 scenarios are too few to bound the VaR at alpha=0.999; give at least 3,688
    """


class ObligorError(InputError):
    """One obligor's value is wrong. Its fields let a file reader name the row and column."""

    def __init__(self, argument: str, position: int, complaint: str, name: str = "") -> None:
        super().__init__(argument, position, complaint, name)
        self.argument = argument
        self.position = position
        self.complaint = complaint
        self.name = name

    def __str__(self) -> str:
        who = f"obligor {self.name!r}" if self.name else "the obligor"
        return f"{self.argument} of {who} at position {self.position} {self.complaint}"


def numbers(argument: str, values: ArrayLike, ndim: int = 1) -> Array:
    """A float64 copy of `values`, which has at most `ndim` axes."""
    try:
        raw = np.asarray(values)
    except (TypeError, ValueError):
        raise InputError(f"{argument} is ragged; give rows of equal length") from None
    if raw.ndim > ndim:
        wanted = "one number per obligor" if ndim == 1 else "a matrix"
        raise InputError(f"{argument} has shape {raw.shape}; give {wanted}")
    if raw.ndim and len(raw) > MAX_OBLIGORS:
        raise InputError(
            f"{argument} has {len(raw):,} obligors and the limit is {MAX_OBLIGORS:,}; "
            "split the portfolio"
        )
    if raw.ndim == 2 and raw.shape[1] > MAX_FACTORS:
        raise InputError(
            f"{argument} has {raw.shape[1]:,} factors and the limit is {MAX_FACTORS:,}; "
            "keep the main ones"
        )
    if raw.dtype.kind in "cmM":
        raise InputError(f"{argument} holds {raw.dtype} values; give real numbers")
    try:
        array = np.array(raw, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{argument} must hold only numbers ({error})") from None
    if np.ma.is_masked(values):
        array[np.ma.asarray(values).mask] = np.nan
    return array


def same_order(columns: dict[str, Any]) -> None:
    """Refuse pandas objects whose indexes are in different orders, since values go by position."""
    indexed = [(key, value.index) for key, value in columns.items() if hasattr(value, "iloc")]
    for (first, labels), (second, others) in combinations(indexed, 2):
        if not labels.equals(others) and set(labels) & set(others):
            raise InputError(
                f"the indexes of {first} and {second} differ, and values are taken by position; "
                f"put them in one order, as with {second}.reindex({first}.index)"
            )


def require(
    argument: str, values: Array, good: Array, remedy: str, names: Array | None = None
) -> None:
    """Raise an error that names the first obligor whose value is not `good`, and the remedy."""
    if np.all(good):
        return
    bad_rows = np.flatnonzero(~good)
    first = int(bad_rows[0])
    value = values.flat[first]
    complaint = "is missing (NaN); fill it in" if np.isnan(value) else f"is {value:.12g}; {remedy}"
    if values.ndim == 0:
        raise InputError(f"{argument} {complaint}")
    if len(bad_rows) > 1:
        complaint += f" ({len(bad_rows) - 1:,} more to fix)"
    name = "" if names is None else str(names[first])
    raise ObligorError(argument, first, complaint, name)


def whole(argument: str, value: Any, low: int, high: int) -> int:
    """`value` as an int within its limits; 1e6 counts as whole."""
    integral = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not integral or not low <= value <= high:
        raise InputError(f"{argument} is {value!r}; give a whole number from {low:,} to {high:,}")
    return int(value)


def between(argument: str, value: Any, low: float, high: float, remedy: str = "") -> float:
    """`value` as a float strictly between its limits."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low < float(value) < high:
        span = f"above {low:g}" if high == np.inf else f"between {low:g} and {high:g}"
        shown = value if isinstance(value, Real) else repr(value)
        raise InputError(f"{argument} is {shown}; give a number {span}{remedy}")
    return float(value)


def level(alpha: Any) -> float:
    """`alpha` as a float, if it is a confidence level."""
    return between("alpha", alpha, 0, 1, " (99.9% is 0.999)")


def random_seed(seed: Any) -> int:
    """`seed` as an int, if it can seed the random streams."""
    return whole("seed", seed, 0, 2**64 - 1)
