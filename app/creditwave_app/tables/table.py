"""A table of text cells that knows where each came from, and turns columns into values."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, Self

import numpy as np

from creditwave.checks import Array, InputError
from creditwave_app.tables import cells
from creditwave_app.tables.cells import END, Numerals
from creditwave_app.tapes import headers, words
from creditwave_app.tapes.options import UNITS, Options, warn

Row = list[str]


@dataclass(frozen=True, eq=False)
class Table:
    """The rows below a header. Columns go by position, and are stored as `cells` describes."""

    source: str
    form: str  # in words, such as "UTF-8, semicolons"
    header: list[str]
    columns: list[str]
    rows: Array  # each row's number as a spreadsheet shows it, or its label in a DataFrame
    options: Options
    header_row: int | None = None
    usual_decimal: str | None = None  # what the format implies when no number proves a mark
    units: dict[int, str] = field(default_factory=dict)  # stated for a column outside its header
    titles: list[str] = field(default_factory=list)  # the text above and below the table
    hidden: frozenset[int] = frozenset()  # rows that a workbook does not show
    notes: dict[int, str] = field(default_factory=dict)  # how each column of numbers was read
    _proved: dict[int, set[str]] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, position: int | None = None, *columns: int) -> str:
        """File, row and column; the header's row if there is no `position`."""
        row = self.header_row if position is None else self.rows[position]
        parts = [self.source] + ([] if row is None else [f"row {row}"])
        if columns:
            named = listing([self.header[column] for column in columns])
            parts.append(f"column{'s' * (len(columns) > 1)} {named}")
        return ", ".join(parts)

    def error(self, position: int, column: int, complaint: str) -> InputError:
        """The refusal of one cell, quoting it."""
        text = self.labels(column)[position]
        shown = listing([text]) if text else "the cell"
        if not text and "empty" not in complaint:
            complaint = f"is empty, so it {complaint}"
        if text == words.UNCALCULATED:
            shown = "the cell"
            complaint = "has a formula that was never calculated; open the workbook in a "
            complaint += "spreadsheet, recalculate it and save it"
        return InputError(f"{self.where(position, column)}: {shown} {complaint}")

    def first_rows(self, count: int) -> list[Row]:
        """The cells of the first rows."""
        heads = (cells.split(_first_cells(text, count)) for text in self.columns)
        return [[*map(cells.label, row)] for row in zip(*heads, strict=True)]

    def last_rows(self, count: int) -> list[Row]:
        """The cells of the last rows."""
        tails = (cells.split(text[_start_of_last(text, count) :]) for text in self.columns)
        return [[*map(cells.label, row)] for row in zip(*tails, strict=True)]

    def take(self, keep: Array) -> Self:
        """The rows that a mask keeps."""
        if keep.all():
            return self
        if keep[: (count := int(keep.sum()))].all():
            columns = [text[: _start_of_last(text, len(self) - count)] for text in self.columns]
        else:
            mask = keep.tolist()
            columns = [END.join([*compress(cells.split(c), mask), ""]) for c in self.columns]
        return replace(self, columns=columns, rows=self.rows[keep])

    def rewritten(self, column: int, text: str) -> Self:
        """The table with other cells in one column."""
        return replace(self, columns=[*self.columns[:column], text, *self.columns[column + 1 :]])

    def labels(self, column: int) -> Array:
        """A column as text."""
        return np.fromiter(cells.labels(self.columns[column]), object, len(self))

    def distinct(self, column: int) -> list[str]:
        """The labels in a column, each once."""
        return [*filter(None, dict.fromkeys(cells.labels(self.columns[column])))]

    def sample(self, column: int) -> list[str]:
        """The filled cells among the first thousand, which show what kind of column it is."""
        return [*filter(None, cells.labels(_first_cells(self.columns[column], 1_000)))]

    def holds_numbers(self, column: int) -> bool:
        """Whether most of a column's cells are numbers."""
        sample = self.sample(column)[:100]
        return sum(map(cells.is_number, sample)) > len(sample) / 2

    def positions(
        self,
        column: int,
        known: Sequence[str],
        table: str,
        place: Callable[[str], int] | None = None,
        remedy: Callable[[list[str]], str] = lambda unknown: "",
    ) -> Array:
        """Where each cell's label stands among the `known` labels of another table."""
        labels = self.labels(column)
        places = {x: place(x) if place else find(x, known) for x in dict.fromkeys(labels)}
        if unknown := [label for label in places if places[label] < 0]:
            complaint = f"is not in {table}, which has {listing(known, 30)}"
            complaint += f" (nor are {listing(unknown[1:], 100)})" * (len(unknown) > 1)
            complaint += "; add it there or correct it"
            complaint = complaint if any(unknown) else "is empty; fill it in"
            n = int(np.argmax(labels == unknown[0]))
            raise self.error(n, column, complaint + remedy(unknown))
        return np.fromiter(map(places.get, labels), np.int64, len(labels))

    def unit(self, column: int) -> str | None:
        """The sign of a column's unit, "" for a fraction, or None if nobody has stated it."""
        if self.options.reading == "ratings" and self.options.ratings_unit:
            return UNITS[self.options.ratings_unit]
        for name, sign in self.options.signs.items() if self.options.reading == "book" else ():
            if find(name, self.header) == column:
                return sign
        stated = f"{self.header[column]} ({self.units.get(column, '')})"
        fraction = words.FRACTION.intersection(headers.words(stated))
        return headers.unit(stated) or ("" if fraction else None)

    def probe(self, column: int, peers: Sequence[int]) -> Array:
        """A look at a column's numbers, without warnings; NaN where a cell has no digit."""
        text = re.sub(r"\0[^\0\d]+(?=\0)", END, END + self.columns[column])[1:]
        return self.rewritten(column, text).numbers(column, peers, blanks=True, quiet=True)

    def numbers(
        self, column: int, peers: Sequence[int] = (), blanks: bool = False, quiet: bool = False
    ) -> Array:
        """A column as numbers; empty cells are refused, or NaN with `blanks`.

        `peers` are the table's other columns of numbers, which may show what 1,234 means.
        """
        text, unit = self.columns[column], self.unit(column)
        if len(self) >= cells.LONG and not unit:
            mark = self.options.decimal or ("," if "," in text else ".")
            if (values := cells.plain_numbers(text, mark)) is not None:
                self.notes[column] = "decimal comma" * ("," in text)
                return values
        found = Numerals.of(text)
        unread = {shape for shape, marks in found.readings.items() if not marks}
        if unread := {shape for shape in unread if shape.strip() or not blanks}:
            n = found.first(unread)
            if self.labels(column)[n]:
                raise self.error(n, column, "is not a number; write one, such as 1250.5 or 1.5%")
            raise self.error(n, column, "is empty; fill in the missing number or delete the row")

        currencies = found.currencies()
        if len(set(currencies.values())) > 1:
            sign = currencies[found.shapes()[found.first(set(currencies))]]
            n = found.first({shape for shape in currencies if currencies[shape] != sign})
            raise self.error(n, column, f"is not in {sign} as above; convert to one currency")

        mark = self._decimal_mark(found, column, peers)
        values, signs = found.values(mark, unit or ""), found.signs("unit")
        if unit is None and not quiet and any(signs.values()) and not all(signs.values()):
            bare = [signs.get(shape) == "" for shape in found.shapes()]
            if len(doubtful := np.flatnonzero(bare & (values > 0) & (values <= 1))):
                sign = max(signs.values())
                warn(
                    f"{self.where(doubtful[0], column)}: other cells have a {sign} sign, and this "
                    f"one is read as a fraction; if it is in {sign}, add "
                    f"{self.options.say_unit(self.header[column], sign)}"
                )
        notes = [f"in {unit}"] * bool(unit) + ["decimal comma"] * (mark == ",")
        notes += ["decimal point"] * (mark == "." and bool(found.doubtful()))
        self.notes[column] = ", ".join(notes + sorted(set(currencies.values())))
        return values

    def _decimal_mark(self, found: Numerals, column: int, peers: Sequence[int]) -> str:
        marks, doubtful = found.marks(), found.doubtful()
        if doubtful and self.options.decimal:
            marks = {self.options.decimal}
        elif len(marks) == 2:  # the first cell that proves one decides, and the other is refused
            proofs = {shape for shape, valid in found.readings.items() if len(valid) == 1}
            marks = set(found.readings[found.shapes()[found.first(proofs)]])
        elif doubtful:
            for peer in peers:
                marks |= self._marks(peer)
            marks = marks or set(self.usual_decimal or "")
            if len(marks) != 1:
                point, comma = (self.options.say("decimal", mark) for mark in ".,")
                raise self.error(
                    found.first(doubtful),
                    column,
                    f"could hold decimals or thousands; give the decimal mark, {point} or {comma}",
                )
        mark = next(iter(marks), ".")
        if wrong := {s for s, valid in found.readings.items() if valid and mark not in valid}:
            name = "point" if mark == "." else "comma"
            complaint = f"does not fit the column's decimal {name}; write all its numbers one way"
            raise self.error(found.first(wrong), column, complaint)
        return mark

    def _marks(self, column: int) -> set[str]:
        if column not in self._proved:
            text = self.columns[column]  # a long column's first cells nearly always settle it
            first = Numerals.of(_first_cells(text, cells.LONG)).marks()
            self._proved[column] = first or Numerals.of(text).marks()
        return self._proved[column]


def _first_cells(column: str, count: int) -> str:
    stop = 0
    for _ in range(count):
        if stop == len(column):
            break
        stop = column.find(END, stop) + 1
    return column[:stop]


def _start_of_last(column: str, count: int) -> int:
    start = len(column)
    for _ in range(count):
        start = column.rfind(END, 0, max(start - 1, 0)) + 1
    return start


def find(label: str, known: Sequence[str]) -> int:
    """The position of `label`, or else of its only other spelling, or else -1."""
    if label in known:
        return known.index(label)
    wanted = cells.loosely(label)
    alike = [j for j, other in enumerate(known) if cells.loosely(other) == wanted]
    return alike[0] if len(alike) == 1 else -1


def listing(labels: Sequence[str], most: int = 12) -> str:
    """Labels for a message of one line."""
    shown = [repr(text if len(text) <= 80 else text[:77] + "...") for text in labels[:most]]
    return ", ".join(shown) + (f" and {len(labels) - most:,} more" if len(labels) > most else "")


def named_rows(rows: Sequence[Any] | Array) -> str:
    """Rows by their numbers: "row 7" or "rows 3, 5, 8"."""
    more = f" and {len(rows) - 8:,} more" * (len(rows) > 8)
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:8]))}{more}"
