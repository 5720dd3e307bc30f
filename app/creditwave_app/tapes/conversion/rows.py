"""The rows that the user asks for, and the refusal of rows that are no loans."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from creditwave.checks import Array, InputError
from creditwave_app import advice
from creditwave_app.tables import cells
from creditwave_app.tables.numerals import Kind, is_number
from creditwave_app.tables.table import Table
from creditwave_app.tapes.conversion.columns import Columns
from creditwave_app.tapes.options import Options
from creditwave_app.tapes.reading import NUMBER_ROLES

_RANGE = re.compile(r"(\d{1,18}) *- *(\d{1,18})")
_ROWS_DESCRIBED = 5
_GAPS_SEARCHED = 5  # for the start of a second table
_MOST_TITLES = 20  # rows above the header of a second table


@dataclass(frozen=True)
class RowChoices:
    """What the user says about single rows. It holds for one file, so a reading has none of it."""

    skip: Sequence[Any] = ()
    keep: Sequence[Any] = ()
    last_row: str | None = None
    last_of_the_file: Any = None  # the number of the row that `last_row` is about

    @classmethod
    def of(cls, table: Table, options: Options) -> Self:
        """The choices about a whole table. A row that it does not have is refused."""
        for asked in options.skip_rows, options.keep_rows:
            _, unknown = _named_rows(table, asked)
            if unknown:
                raise InputError(
                    f"{table.source}: row {unknown[0]} is not in the table; remove it from the "
                    "rows to skip or keep"
                )
        return cls(options.skip_rows, options.keep_rows, options.last_row, table.rows[-1])

    def skipped(self, table: Table) -> Array:
        """The rows of the whole table to leave out."""
        skipped, _ = _named_rows(table, self.skip)
        if self.last_row == "total" and len(table) > 1:
            skipped[-1] = True
        return skipped

    def kept(self, table: Table) -> Array:
        """The rows that are obligors, whatever they look like."""
        kept, _ = _named_rows(table, self.keep)
        if self.last_row == "obligor":
            kept[-1] = True
        return kept

    def to_skip(self, table: Table, positions: Sequence[int] | Array) -> str:
        """The option that leaves out some rows."""
        return advice.rows("skip", table.rows[np.asarray(positions)].tolist(), self.skip)

    def to_keep(self, table: Table, positions: Sequence[int] | Array) -> str:
        """The option that says that some rows are obligors."""
        return advice.rows("keep", table.rows[np.asarray(positions)].tolist(), self.keep)


class Selection(NamedTuple):
    """The rows that are asked for."""

    keep: Array
    notes: list[str]
    blank_cells: list[tuple[int, int]]  # a row and column at which `where` met an empty cell


def select(table: Table, where: dict[str, list[str]], choices: RowChoices) -> Selection:
    """The rows that are not skipped, and that have the labels in `where`."""
    keep = ~choices.skipped(table)
    notes = []
    blank_cells = []
    for header, wanted in where.items():
        column = table.position(header)
        is_blank = keep & (table.labels(column) == "")
        is_blank[-1] = False  # the last row may be a total
        if is_blank.any() and "" not in wanted:
            blank_cells.append((int(np.argmax(is_blank)), column))
        keep &= _has_label(table, column, wanted)
        labels = advice.listing(wanted).replace("', '", "' or '")
        count = f"{keep.sum():,} of {len(table):,}"
        notes.append(f"{table.source}: {count} rows have {header} = {labels}")
    if not keep.any():
        raise InputError(
            f"{table.source}: no row meets all the conditions on its columns; remove one of them"
        )
    return Selection(keep, notes, blank_cells)


def describe_skipped(columns: Columns, choices: RowChoices) -> list[str]:
    """A note with the skipped rows' names and amounts, as last month's flag may now hit a loan."""
    is_skipped = choices.skipped(columns.table)
    if not is_skipped.any():
        return []
    skipped = columns.take(is_skipped)
    table = skipped.table
    exposure = columns.required("exposure")
    sizes = np.abs(np.nan_to_num(skipped.probe(exposure)))
    naming = [*columns.all("name", "id", "label"), *columns.others()]
    described = []
    for position in sorted(np.argsort(-sizes, kind="stable")[:_ROWS_DESCRIBED]):
        row = table.row(position)
        name = next(filter(None, (row[column] for column in naming)), "")
        facts = [advice.listing([name]) if name else "no name", row[exposure] or "no amount"]
        described.append(f"row {table.rows[position]} ({', '.join(facts)})")
    text = ", ".join(described)
    if len(table) > len(described):
        text = (
            f"{len(table):,} rows with {sizes.sum():,.12g} in all, of which the largest are {text}"
        )
    return [f"{table.source}: left out as asked, {text}"]


def refuse_rows_without_numbers(columns: Columns, kinds: Array, choices: RowChoices) -> None:
    """Refuse headings, remarks and a second table, all at once. `kinds` are the exposure's."""
    table = columns.table
    exposure = columns.required("exposure")
    is_bare = (kinds == Kind.EMPTY) | (kinds == Kind.TEXT)
    if not is_bare.any():
        return
    suspects = columns.take(is_bare)
    if any(map(cells.is_error, suspects.table.labels(exposure))):
        return  # the refusal of that cell says more
    _refuse_a_second_table(table, np.flatnonzero(is_bare), choices)
    has_digit = np.zeros(len(suspects.table), bool)
    for column in columns.all(*NUMBER_ROLES):
        is_text = suspects.table.parse(column).kinds == Kind.TEXT
        is_header = is_text & (suspects.table.labels(column) == table.header[column])
        has_digit |= suspects.table.columns[column].has(r"\d") & ~is_header
    positions = np.flatnonzero(is_bare)[~has_digit]
    if len(positions):
        option = choices.to_skip(table, positions)
        remedy = f"fill the row in, or if it is a heading or a remark add {option}"
        raise table.error(positions[0], exposure, f"is empty or holds no number; {remedy}")


def _refuse_a_second_table(table: Table, bare: Array, choices: RowChoices) -> None:
    """After a blank row come rows without an amount, and among them a header over further rows."""
    if table.header_row is None:
        return
    gaps = bare[(bare > 0) & (table.rows[bare] > table.rows[bare - 1] + 1)]
    for start in gaps[:_GAPS_SEARCHED].tolist():
        later = bare[bare >= start]
        run = later[later - start == np.arange(len(later))]
        headers = [
            position for position in run[:_MOST_TITLES] if _is_all_words(table.row(position))
        ]
        if not headers or headers[-1] == len(table) - 1:
            continue
        alone = advice.rows("skip", [f"{table.rows[start]}-{table.rows[-1]}"], choices.skip)
        remedy = f"to read the first alone add {alone}"
        if table.row(headers[-1]) == list(table.header):
            remedy += f", and to read both as one {choices.to_skip(table, bare)}"
        raise InputError(f"{table.where(start)}: a second table starts here; {remedy}")


def _is_all_words(row: list[str]) -> bool:
    texts = [text for text in row if not cells.is_placeholder(text)]
    return len(texts) > 1 and not any(map(is_number, texts))


def _named_rows(table: Table, asked: Sequence[Any]) -> tuple[Array, list[str]]:
    """The rows that numbers, labels or ranges "7-9" name, and the entries that name none."""
    named = np.zeros(len(table), bool)
    if not asked:
        return named, []
    entries = dict.fromkeys(map(str, asked))
    labels = list(map(str, table.rows.tolist()))
    named = np.fromiter(map(entries.__contains__, labels), bool, len(labels))
    present = {labels[position] for position in np.flatnonzero(named)}
    unknown = []
    for entry in entries:
        if entry in present:
            continue
        within = np.zeros(len(table), bool)
        ends = _RANGE.fullmatch(entry)
        if ends and table.rows.dtype.kind in "iu":
            within = (table.rows >= int(ends[1])) & (table.rows <= int(ends[2]))
        named |= within
        if not within.any():
            unknown.append(entry)
    return named, unknown


def _has_label(table: Table, column: int, wanted: list[str]) -> Array:
    labels = table.labels(column)
    spellings = {label: cells.loosely(label) for label in dict.fromkeys(labels.tolist())}
    chosen = set()
    for label in wanted:
        alike = {other for other in spellings if spellings[other] == cells.loosely(label)}
        if not alike:
            raise InputError(
                f"{table.where(None, column)}: no row has {label!r}; choose from "
                f"{advice.listing(list(spellings), 30)}"
            )
        chosen |= alike
    for label in spellings:
        if label not in chosen and cells.is_error(label):
            complaint = "is an error value, so the row cannot be chosen; correct its formula"
            raise table.error(int(np.argmax(labels == label)), column, complaint)
    return np.fromiter(map(chosen.__contains__, labels), bool, len(labels))
