"""Where a table lies in a file, said by labels and not by positions; and how it is cut out."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from creditwave.checks import Array, InputError
from creditwave_app import advice
from creditwave_app.tables import broken_rows, cells
from creditwave_app.tables.numerals import is_number
from creditwave_app.tables.table import Margins, Row, Table

SEARCHED_ROWS = 200  # in which the header lies, and at the other end the text below the table


@dataclass(frozen=True)
class Layout:
    """Every choice on the way from a file's bytes to a table."""

    encoding: str | None = None  # of text that is not Unicode
    separator: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    header_rows: int = 1  # 0, 1 or 2
    header: list[str] = field(default_factory=list)  # the labels by which the header is found
    unit_row: dict[str, str] = field(default_factory=dict)  # the row under it, by column
    tables_beside: bool = False  # past an empty column, another table may begin
    text_below: list[str] = field(default_factory=list)  # how the text below the table begins


def cut(grid: Table, layout: Layout) -> Table:
    """The table that a layout describes, without the text and the other tables around it."""
    table = replace(grid, decimal=layout.decimal)
    if not grid.has_header:  # Parquet, JSON and DataFrames come with theirs
        if layout.header_rows:
            table = _below_the_header(table, layout)
        broken_rows.refuse_swallowed_rows(table)  # before they can pass for a long remark
        table = _without_text_below(table, layout.text_below)
    if len(table) == 0:
        raise InputError(f"{table.source}: there are no rows below the header; add at least one")
    return table


def blocks(body: Table, header: Sequence[str]) -> list[range]:
    """The runs of columns between those that have neither a header nor a filled cell."""
    in_use = [
        bool(label) or bool(column.filled().any())
        for label, column in zip(header, body.columns, strict=True)
    ]
    runs = []
    for is_used, columns in groupby(range(len(header)), in_use.__getitem__):
        if is_used:
            positions = list(columns)
            runs.append(range(positions[0], positions[-1] + 1))
    return runs


def spanning(upper: Row) -> Row:
    """Per column, the upper header cell that stands over it: its own, or the last to its left."""
    headings = []
    heading = ""
    for text in upper:
        heading = text or heading
        headings.append(heading)
    return headings


def opening(row: Row) -> str:
    """A row's first text in lower case, with # for each number, so that other dates match."""
    return re.sub(r"\d+", "#", next(filter(None, row), "").casefold())


def valued_columns(table: Table) -> list[int]:
    """The columns that have a number in one of the table's first rows."""
    first_rows = table.between(0, 3).as_rows()
    columns = range(len(table.header))
    return [column for column in columns if any(is_number(row[column]) for row in first_rows)]


def count_values(row: Row, columns: Sequence[int]) -> int:
    """How many of these cells of a row hold a number or an error value."""
    return sum(is_number(row[column]) or cells.is_error(row[column]) for column in columns)


def is_value(text: str) -> bool:
    """Whether a cell holds a number, or says that one is missing."""
    return is_number(text) or (bool(text) and cells.is_placeholder(text))


def line(row: Sequence[str]) -> str:
    """A row's filled cells as one line of text."""
    return ", ".join(filter(None, row))


def _below_the_header(grid: Table, layout: Layout) -> Table:
    head = grid.between(0, SEARCHED_ROWS).as_rows()
    last, labels = _find_header(grid, head, layout)
    first = max(last + 1 - layout.header_rows, 0)
    captions = [""] * len(labels)
    headings = [""] * len(labels)
    if last > first:
        pairs = zip(labels, head[first], head[last], strict=True)
        captions = [_other_cell(label, upper, lower) for label, upper, lower in pairs]
        headings = spanning(head[first])
    if last + 1 < len(head) and _is_unit_row(head[last + 1], labels, layout.unit_row):
        last += 1
        captions = head[last]

    body = grid.between(last + 1, len(grid))
    span = _own_columns(body, labels, layout)
    own = slice(span.start, span.stop)
    margins = Margins(
        above=tuple(tuple(row[own]) for row in head[:first]),
        captions=tuple(captions[own]),
        headings=tuple(headings[own]),
        beside=tuple(filter(None, labels[: span.start] + labels[span.stop :])),
    )
    table = replace(
        body,
        header=tuple(labels[column] or grid.header[column] for column in span),
        columns=body.columns[own],
        has_header=True,
        header_row=int(grid.rows[last]),
        margins=margins,
        surplus_cells=_surplus_cells(body, span, layout),
    )
    if len(span) == len(grid.columns):
        return table
    return table.take(_filled_rows(table))


def _find_header(grid: Table, head: list[Row], layout: Layout) -> tuple[int, Row]:
    """The last row of the first header that has the most of the layout's labels, and its labels."""
    wanted = set(map(cells.loosely, layout.header))
    best: tuple[int, Row] | None = None
    most = 0
    for position, row in enumerate(head):
        labels = row
        if layout.header_rows == 2 and position > 0:
            labels = _two_row_labels(head[position - 1], row, wanted)
        count = len(wanted.intersection(map(cells.loosely, labels)))
        if count > most:
            best = position, labels
            most = count
        if most == len(wanted):
            break
    if best is None:
        raise InputError(
            f"{grid.source} ({grid.form}): no row has the columns {advice.listing(layout.header)}, "
            "which the reading names; give the file that it was made for, or save a new reading"
        )
    return best


def _two_row_labels(upper: Row, lower: Row, wanted: set[str]) -> Row:
    """Under a header of two rows a column has several names. It takes the one that is wanted."""
    headings = spanning(upper)
    both = [f"{heading} ({text})" for heading, text in zip(headings, lower, strict=True)]
    upper_alone = [a if b in ("", a) else "" for a, b in zip(upper, lower, strict=True)]
    over_a_cell = [heading if text else "" for heading, text in zip(headings, lower, strict=True)]
    labels = [""] * len(lower)
    free = set(wanted)
    for names in both, upper_alone, lower, upper, over_a_cell:
        taken = set()
        for column, name in enumerate(names):
            if not labels[column] and cells.loosely(name) in free:
                labels[column] = name
                taken.add(cells.loosely(name))
        free -= taken
    for column, label in enumerate(labels):  # the columns that are new
        if not label:
            has_two_names = headings[column] and lower[column] not in ("", headings[column])
            labels[column] = both[column] if has_two_names else lower[column] or upper[column]
    return labels


def _other_cell(label: str, upper: str, lower: str) -> str:
    return upper if label == lower else lower


def _is_unit_row(row: Row, labels: Row, unit_row: dict[str, str]) -> bool:
    """Whether a row says what the layout expects under the header. If not, it counts as data."""
    lookup = cells.Lookup(labels)
    places = {lookup.find(label): text for label, text in unit_row.items()}
    pairs = [(row[column], text) for column, text in places.items() if column is not None]
    return bool(pairs) and all(cells.loosely(a) == cells.loosely(b) for a, b in pairs)


def _own_columns(body: Table, labels: Row, layout: Layout) -> range:
    """The table's columns: up to the last label, or the fewest blocks with the layout's labels."""
    end = 1 + max(column for column, label in enumerate(labels) if label)
    if not layout.tables_beside:
        return range(end)
    wanted = set(map(cells.loosely, layout.header))
    runs = blocks(body, labels)
    found = [wanted.intersection(cells.loosely(labels[column]) for column in run) for run in runs]
    everything = set().union(*found)
    spans = []
    for first in range(len(runs)):
        covered: set[str] = set()
        for last in range(first, len(runs)):
            covered |= found[last]
            if covered == everything:
                spans.append((last - first, range(runs[first].start, runs[last].stop)))
                break
    _, span = min(spans, key=lambda entry: entry[0])
    return range(span.start, min(span.stop, end))


def _surplus_cells(body: Table, span: range, layout: Layout) -> Array | None:
    """Per CSV row, how many cells it has beyond the header, or as a negative number lacks."""
    if body.surplus_cells is None:
        return None
    surplus = np.minimum(body.surplus_cells + len(body.columns) - span.stop, 0)
    for column in range(span.stop, len(body.columns)):
        filled = body.columns[column].filled()
        if layout.tables_beside and not filled.any():
            break
        surplus[filled] = column + 1 - span.stop
    return surplus


def _filled_rows(table: Table) -> Array:
    filled = np.zeros(len(table), bool)
    if table.surplus_cells is not None:
        filled = table.surplus_cells > 0
    for column in table.columns:
        if not filled.all():
            filled |= column.filled()
    return filled


def _without_text_below(table: Table, openings: Sequence[str]) -> Table:
    """The last rows that hold no number are text, from a blank row or a known opening on."""
    offset = max(len(table) - SEARCHED_ROWS, 0)
    rows = table.between(offset, len(table)).as_rows()
    numbers = table.rows[offset:].tolist()
    valued = valued_columns(table)

    def could_be_text(row: Row) -> bool:
        values = count_values(row, valued)
        is_count = values == 1 and len(valued) > 1 and opening(row) in openings  # "Rows:, 57"
        return values == 0 or is_count

    start = len(rows)
    while start > 1 and valued and could_be_text(rows[start - 1]):
        start -= 1
    for position in range(start, len(rows)):
        row = rows[position]
        is_apart = numbers[position] > numbers[position - 1] + 1
        if opening(row).startswith(tuple(openings)) or (
            is_apart and not any(map(is_value, row[1:]))
        ):
            below = tuple(map(line, rows[position:]))
            margins = replace(table.margins, below=below, rows_below=tuple(numbers[position:]))
            return replace(table.between(0, offset + position), margins=margins)
    return table
