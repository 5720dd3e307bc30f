"""An immutable table that knows where each cell came from, and so can name it in a refusal."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property
from typing import Self

import numpy as np

from creditwave.checks import Array, InputError
from creditwave_app import advice
from creditwave_app.tables import cells, numerals
from creditwave_app.tables.column import Column
from creditwave_app.tables.numerals import Kind, Numbers

Row = list[str]


@dataclass(frozen=True)
class Margins:
    """The text around a table."""

    above: tuple[tuple[str, ...], ...] = ()  # the rows above the header, cell by cell
    captions: tuple[str, ...] = ()  # per column, the cell in the header's other row
    headings: tuple[str, ...] = ()  # per column, the upper cell that spans it
    below: tuple[str, ...] = ()  # the lines of text below the table
    rows_below: tuple[int, ...] = ()  # and their row numbers
    beside: tuple[str, ...] = ()  # the headers of other tables in the same rows


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length under a header. Blank rows are left out.

    A *grid* is a table of all the rows of a sheet or CSV file, before its header has been found.
    Its columns are called "column 1", "column 2" and so on.
    """

    source: str
    form: str  # in words, such as "UTF-8, semicolons"
    header: tuple[str, ...]
    columns: tuple[Column, ...]
    rows: Array  # each row's number as a spreadsheet shows it, or its label in a DataFrame
    has_header: bool = True
    header_row: int | None = None
    decimal: str | None = None  # the mark that says what 1,234 means
    margins: Margins = Margins()
    hidden: frozenset[int] = frozenset()  # the rows that a workbook does not show
    separator: str | None = None
    surplus_cells: Array | None = None  # per CSV row, its cells less the header's
    unnamed_index: int | None = None  # the column that was a DataFrame's index, and had no name

    def __post_init__(self) -> None:
        self.rows.flags.writeable = False

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, keep: Array) -> Self:
        """The rows that a mask keeps."""
        if keep.all():
            return self
        columns = tuple(column.take(keep) for column in self.columns)
        surplus = None if self.surplus_cells is None else self.surplus_cells[keep]
        return replace(self, columns=columns, rows=self.rows[keep], surplus_cells=surplus)

    def between(self, start: int, stop: int) -> Self:
        """The rows from one position up to another."""
        columns = tuple(column.between(start, stop) for column in self.columns)
        surplus = None if self.surplus_cells is None else self.surplus_cells[start:stop]
        return replace(self, columns=columns, rows=self.rows[start:stop], surplus_cells=surplus)

    def only(self, column: int) -> Self:
        """One column, as a table of its own."""
        return replace(self, header=(self.header[column],), columns=(self.columns[column],))

    def emptied(self, columns: Sequence[int]) -> Self:
        """The table with no cells in some columns, to free their memory."""
        empty = Column.of_texts([""] * len(self))
        kept = (empty if j in columns else column for j, column in enumerate(self.columns))
        return replace(self, columns=tuple(kept))

    def as_rows(self) -> list[Row]:
        """The cells as text, row by row. This is for a few rows."""
        labels = [column.labels for column in self.columns]
        return [list(row) for row in zip(*labels, strict=True)]

    def row(self, position: int) -> Row:
        """One row's cells as text."""
        return [column.label(position) for column in self.columns]

    def labels(self, column: int) -> Array:
        """A column as text."""
        return self.columns[column].labels

    def holds_numbers(self, column: int) -> bool:
        """Whether most of a column's first cells are numbers."""
        return numerals.holds_numbers(self.columns[column])

    def find(self, name: str) -> int | None:
        """The position of the column with a header. Without a header, "4" is the fourth."""
        if not self.has_header and name.isdecimal():
            name = f"column {name}"
        return self._headers.find(name)

    def position(self, name: str) -> int:
        """The same, with a refusal if no column or several have that header."""
        column = self.find(name)
        if column is None:
            nearest_first = dict.fromkeys([*get_close_matches(name, self.header), *self.header])
            raise InputError(
                f"{self.where()}: there is no column {name!r}; choose from "
                f"{advice.listing(list(nearest_first))}"
            )
        if self.header.count(self.header[column]) > 1:
            raise InputError(f"{self.where()}: {name!r} appears twice; rename one column")
        return column

    @cached_property
    def _headers(self) -> cells.Lookup:
        return cells.Lookup(self.header)

    def probe(self, column: int, unit: str = "fraction") -> Array:
        """A column's numbers, with NaN for any other cell. It refuses nothing."""
        values = self.parse(column).in_unit(unit).values
        return np.where(np.isinf(values), np.nan, values)

    def parse(self, column: int) -> Numbers:
        """What each cell of a column holds."""
        return numerals.read(self.columns[column], self.decimal)

    def numbers(self, column: int, unit: str = "fraction", allowed: Sequence[Kind] = ()) -> Array:
        """A column's numbers. Other cells are refused, unless their kind is `allowed`.

        `unit` holds for the cells that show none. An allowed dash is 0, and the others are NaN.
        The result may be read-only.
        """
        parsed = self.parse(column).in_unit(unit)
        if parsed.kinds.any():
            self._refuse_other_cells(column, parsed, allowed)
        if len(parsed.currencies) > 1:
            first, second = list(parsed.currencies)[:2]
            complaint = f"is not in {first} as above; convert to one currency"
            raise self.error(parsed.currencies[second], column, complaint)
        if self.decimal is None:
            self._refuse_doubtful_cells(column)
        if parsed.kinds.any():
            return np.where(parsed.kinds == Kind.DASH, 0, parsed.values)
        return parsed.values

    def _refuse_other_cells(self, column: int, parsed: Numbers, allowed: Sequence[Kind]) -> None:
        refused = ~np.isin(parsed.kinds, [Kind.NUMBER, *allowed])
        if not refused.any():
            return
        position = int(np.argmax(refused))
        complaint = "is not a number; write one, such as 1250.5 or 1.5%"
        if parsed.kinds[position] == Kind.EMPTY:
            complaint = "is empty; fill in the missing number or delete the row"
        elif parsed.kinds[position] == Kind.OTHER_MARK:
            mark = "point" if parsed.mark == "." else "comma"
            complaint = f"does not fit the column's decimal {mark}; write all its numbers one way"
        raise self.error(position, column, complaint)

    def _refuse_doubtful_cells(self, column: int) -> None:
        position = numerals.first_doubtful(self.columns[column])
        if position is not None:
            choices = " or ".join(advice.option("decimal", mark) for mark in ".,")
            complaint = f"could hold decimals or thousands; give the decimal mark, {choices}"
            raise self.error(position, column, complaint)

    def where(self, position: int | None = None, *columns: int) -> str:
        """File, row and columns, for a message. Without a `position` the row is the header's."""
        row = self.header_row if position is None else self.rows[position]
        parts = [self.source]
        if row is not None:
            parts.append(f"row {row}")
        if columns:
            noun = "columns" if len(columns) > 1 else "column"
            parts.append(f"{noun} {advice.listing([self.header[column] for column in columns])}")
        return ", ".join(parts)

    def error(self, position: int, column: int, complaint: str) -> InputError:
        """The refusal of one cell, which quotes it."""
        text = self.columns[column].label(position)
        if text == cells.UNCALCULATED:
            sentence = (
                "the cell has a formula that was never calculated; open the workbook in a "
                "spreadsheet, recalculate it and save it"
            )
        elif text:
            sentence = f"{advice.listing([text])} {complaint}"
        elif "empty" in complaint:
            sentence = f"the cell {complaint}"
        else:
            sentence = f"the cell is empty, so it {complaint}"
        return InputError(f"{self.where(position, column)}: {sentence}")


def by_position(count: int) -> tuple[str, ...]:
    """The names of columns that have no header."""
    return tuple(f"column {number}" for number in range(1, count + 1))
