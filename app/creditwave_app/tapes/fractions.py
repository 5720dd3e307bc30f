"""Columns of fractions, such as PDs and LGDs, which people also write as percentages."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from creditwave.checks import Array, InputError, ObligorError, require
from creditwave_app.tables.table import Table
from creditwave_app.tapes import headers, words
from creditwave_app.tapes.options import warn

_EXAMPLES = {"pd": "8% is 0.08", "rho": "15% is 0.15", "lgd_sd": "25% is 0.25"}
_LARGEST_STEP = 10  # between neighbouring PDs of one scale; a larger one is a slip
_LOWEST_PERCENT = 0.005  # a PD that is written as a percentage is not below half a basis point


def fractions(
    table: Table, column: int, role: str, peers: Sequence[int] = (), likely_percent: bool = False
) -> Array:
    """A column as numbers from 0 to 1. `likely_percent`: the table has other bare percentages."""
    values = table.numbers(column, peers)
    if is_bare(table, column) and (stated := title_unit(table, column, role)):
        title, sign, named = stated
        if (named and role == "pd") or values.max() > 1:  # no LGD column stays below 1%
            take_unit(table, column, sign, f"as {title!r} says")
            values = table.numbers(column, peers)
        elif role == "pd":
            name, say = table.header[column], table.options.say_unit
            warn(
                f"{table.where(None, column)}: read as fractions, though {title!r} speaks of "
                f"{sign}; if that holds here add {say(name, sign)}, and if not {say(name, '')}"
            )
    remedy = f"give a fraction from 0 to 1 ({_EXAMPLES.get(role, '45% is 0.45')})"
    if (
        values.max() > 1
        and table.unit(column) is None
        and _all_percent(values, role, likely_percent)
    ):
        name = table.header[column]
        remedy += f"; for percentages head the column {name + ' (%)'!r} or add "
        remedy += table.options.say_unit(name, "%")
    with located(table, {role: [column]}):
        require(role, values, (values >= 0) & (values <= 1), remedy)
    return values


def is_bare(table: Table, column: int) -> bool:
    """Whether neither the user, the header nor a cell has given a column its unit."""
    return table.unit(column) is None and not re.search("[%％‰‱b]", table.columns[column])


def take_unit(table: Table, column: int, sign: str, reason: str) -> None:
    """Give a column a unit that is stated or shown somewhere else."""
    table.units[column] = sign
    table.options.note(f"{table.source}: {table.header[column]!r} is read in {sign}, {reason}")


def title_unit(table: Table, column: int, role: str) -> tuple[str, str, bool] | None:
    """A title that gives a unit, the unit's sign, and whether the title names this column."""
    own = {word.removesuffix("s") for word in headers.words(table.header[column])}
    found = None
    for title in table.titles:
        for clause in re.split(r"[;,]|\.\s|(?<=[%)\]])\s", title):
            said = {word.removesuffix("s") for word in headers.words(clause)}
            if not (sign := headers.unit(f"in {clause}")) or said & words.OTHER_PERCENTAGES:
                continue
            if (own <= said or role in said) and not said & words.FRACTION:
                return title, sign, True
            if not said & words.SHARE_ROLES or role in said:
                found = title, sign, False
    return found


def _all_percent(values: Array, role: str, likely: bool) -> bool:
    """Whether a column as a whole looks like percentages, and not just a cell or two."""
    values = values[values > 0]
    above, below = values[values > 1], values[values <= 1]
    if above.max() > 100:
        return False
    if len(above) > len(below):
        return role == "pd" or np.median(above) > 2  # an LGD of 1.2 is 120%
    if role != "pd" or below.min() < _LOWEST_PERCENT:
        return False
    return likely or (len(above) > 1 and above.min() <= _LARGEST_STEP * below.max())


@contextmanager
def located(
    table: Table, columns: dict[str, list[int]], rows: Array | None = None
) -> Iterator[None]:
    """Turn the library's complaint about an obligor into one about a row and column."""
    try:
        yield
    except ObligorError as error:
        n = error.position if rows is None else rows[error.position]
        where = table.where(n, *columns.get(error.argument, []))
        raise InputError(f"{where}: {error.argument} {error.complaint}") from None
