"""Workbooks as they show: with percent formats, merged cells and error values."""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import islice
from typing import Any, NamedTuple, Protocol

import numpy as np

from creditwave.checks import InputError
from creditwave_app import advice
from creditwave_app.tables import cells, limits, numerals
from creditwave_app.tables.column import Column, Percentage, text_of
from creditwave_app.tables.layout import SEARCHED_ROWS
from creditwave_app.tables.table import Row, Table, by_position


class Merge(NamedTuple):
    """Cells that are merged downward. Columns count from 0, and rows from 1."""

    column: int
    first_row: int
    last_row: int


@dataclass(frozen=True)
class Sheet:
    """One sheet, whose rows can be gone through once."""

    rows: Iterator[list[Any]]  # from row 1 on, with None for an empty cell
    merges: list[Merge]
    hidden: frozenset[int]


class Workbook(Protocol):
    """What `xlsx` and `xls` each provide."""

    is_visible: dict[str, bool]  # by the name of the sheet

    def sheet(self, name: str) -> Sheet:
        """Open a sheet."""


@contextmanager
def refusing_faults(source: str) -> Iterator[None]:
    """Turn whatever a damaged workbook raises into a refusal."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            yield
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:  # zip, XML, openpyxl and xlrd each have their own
        raise InputError(
            f"{source}: not a readable xlsx or xls workbook ({error}); save it as xlsx or CSV"
        ) from error


def visible_sheets(workbook: Workbook) -> list[str]:
    """The names of the sheets that show; the first sheet's if none does."""
    names = list(workbook.is_visible)
    return [name for name in names if workbook.is_visible[name]] or names[:1]


def first_rows(workbook: Workbook, name: str, source: str) -> list[Row]:
    """The first filled rows of a sheet, as text."""
    with refusing_faults(source):
        rows = islice(workbook.sheet(name).rows, SEARCHED_ROWS)
        return [[cells.label(text_of(value)) for value in row] for row in filter(_is_filled, rows)]


def read(workbook: Workbook, asked: str | None, source: str) -> Table:
    """The grid of the sheet that is asked for, or else of the only visible one."""
    name = _sheet_name(workbook, asked, source)
    with refusing_faults(source):
        sheet = workbook.sheet(name)
        numbered = [(number, row) for number, row in enumerate(sheet.rows, 1) if _is_filled(row)]
    if not numbered:
        raise InputError(f"{source}: the file is empty; give a header and rows below it")
    numbers = np.array([number for number, _ in numbered])
    width = max(len(row) for _, row in numbered)
    merges = defaultdict(list)
    for merge in sheet.merges:
        merges[merge.column].append(merge)
    columns = []
    for column in range(width):
        values = [row[column] if column < len(row) else None for _, row in numbered]
        columns.append(_column(values, numbers, merges[column]))
    while len(columns) > 1 and not columns[-1].filled().any():
        columns.pop()
    limits.check_columns(len(columns), source)
    return Table(
        source=source,
        form=f"sheet {name!r}",
        header=by_position(len(columns)),
        columns=tuple(columns),
        rows=numbers,
        has_header=False,
        hidden=sheet.hidden,
    )


def as_shown(value: Any, number_format: str | None) -> Any:
    """A cell's value, marked as a percentage if its format has a % sign."""
    if type(value) not in (int, float):
        return value
    power = _percent_power(number_format or "")
    if power is None:
        return value
    if power == 0:
        return Percentage(value)
    return Percentage(numerals.shifted(np.array(float(value)), power))


@cache
def _percent_power(number_format: str) -> int | None:
    """Under 0% the stored number is a fraction. Under a quoted sign, 0"%", it is in percent."""
    shown = re.sub(r"[_*].", "", number_format)
    if "%" not in shown:
        return None
    unquoted = re.sub(r'"[^"]*"|\\.', "", shown)
    return 0 if "%" in unquoted else numerals.UNITS["percent"]


def _sheet_name(workbook: Workbook, asked: str | None, source: str) -> str:
    names = list(workbook.is_visible)
    if asked is None:
        visible = visible_sheets(workbook)
        if len(visible) == 1:
            return visible[0]
        raise InputError(
            f"{source}: the workbook has several sheets and none was chosen; choose from "
            f"{advice.listing(names)}"
        )
    position = cells.Lookup(names).find(asked)
    if position is None:
        raise InputError(
            f"{source}: there is no sheet {asked!r}; choose from {advice.listing(names)}"
        )
    return names[position]


def _is_filled(row: list[Any]) -> bool:
    return any(value is not None and (type(value) is not str or value.strip()) for value in row)


def _column(values: list[Any], rows: Any, merges: list[Merge]) -> Column:
    """A column in which a merged value stands in each of its rows."""
    merged = np.zeros(len(values), bool)
    for merge in merges:
        first, stop = np.searchsorted(rows, [merge.first_row, merge.last_row + 1])
        if first < stop and rows[first] == merge.first_row:
            values[first:stop] = [values[first]] * (stop - first)
            merged[first + 1 : stop] = True
    return Column.of_values(values, merged if merged.any() else None)
