"""Where the table lies among a file's rows: its header, the tables beside it, and its end."""

from collections import Counter
from dataclasses import replace

import numpy as np

from creditwave.checks import InputError
from creditwave_app.tables import cells, layout, numerals
from creditwave_app.tables.layout import SEARCHED_ROWS, Layout, is_value
from creditwave_app.tables.numerals import is_number
from creditwave_app.tables.table import Row, Table
from creditwave_app.tapes.proposal import neighbours
from creditwave_app.tapes.proposal.record import Record, Wanted
from creditwave_app.tapes.vocabulary import headers, units, words

_WORDS_OF_A_SENTENCE = 7  # more than in any name


def propose(grid: Table, given: Layout, wanted: Wanted, record: Record) -> Layout:
    """The layout with all that is needed to cut the table out of its grid."""
    if grid.has_header:
        return replace(given, header_rows=1, header=list(filter(None, grid.header)))
    proposed = _with_header(grid, given, wanted, record) if given.header_rows else given
    openings = _text_below(layout.cut(grid, proposed))
    record.because(
        "layout.text_below",
        "Last rows without numbers are text, after a blank row or from a row that begins so.",
    )
    return replace(proposed, text_below=openings)


def _with_header(grid: Table, given: Layout, wanted: Wanted, record: Record) -> Layout:
    head, numbers = _head(grid)
    first, last = _header_rows(head, wanted)
    body = grid.between(int(np.searchsorted(grid.rows, numbers[last], "right")), len(grid))
    if wanted.has_known_headers and first == last and _is_like_the_data(head[first], body):
        raise InputError(
            f"{grid.source}, row {numbers[first]}: there is no header row, as this one holds "
            f"numbers like those below it; {wanted.if_no_header}"
        )
    upper = head[first]
    lower = head[last]
    labels = upper
    unit_row = {}
    header_rows = 1
    if last > first:
        record.notes.append(
            f"{grid.source}: rows {numbers[first]} and {numbers[last]} are read as one header"
        )
        if not _only_explains(upper, lower):
            labels = _joined(upper, lower)
        if labels == upper:
            unit_row = {
                name: text for name, text in zip(upper, lower, strict=True) if name and text
            }
            record.because("layout.unit_row", "The row under the header, which holds no loan.")
        else:
            header_rows = 2

    own = neighbours.own_columns(body, labels, wanted)
    if own is not None:
        record.because("layout.tables_beside", "Past an empty column, another table begins.")
        labels = labels[own.start : own.stop]
        unit_row = {name: text for name, text in unit_row.items() if name in labels}
    record.because(
        "layout.header", f"From row {numbers[last]}. Other files may order them otherwise."
    )
    return replace(
        given,
        header_rows=header_rows,
        header=list(filter(None, labels)),
        unit_row=unit_row,
        tables_beside=own is not None,
    )


def _head(grid: Table) -> tuple[list[Row], list[int]]:
    """The first rows with their numbers, and one blank row for each gap between them."""
    first = grid.between(0, SEARCHED_ROWS)
    rows: list[Row] = []
    numbers: list[int] = []
    for row, number in zip(first.as_rows(), first.rows.tolist(), strict=True):
        if numbers and number > numbers[-1] + 1:
            rows.append([""] * len(row))
            numbers.append(number - 1)
        rows.append(row)
        numbers.append(number)
    if not any(map(any, rows)):
        raise InputError(f"{grid.source}: the file is empty; give a header and rows below it")
    return rows, numbers


def _header_rows(head: list[Row], wanted: Wanted) -> tuple[int, int]:
    """The positions of the header's first and last row, which may be the same."""
    scores = [wanted.score(row) for row in head]
    if max(scores) >= 2:
        row = scores.index(max(scores))
    else:
        row = _first_full_row(head)
        if wanted.has_known_headers and not _is_heading(head[row]):
            just_above = (k for k in (row - 1, row - 2) if k >= 0 and _is_heading(head[k]))
            row = next(just_above, row)
    if row + 2 < len(head):
        below = head[row + 1]
        if _explains(below) or _is_the_first_columns_unit(below, head[row + 2]):
            return row, row + 1
        if wanted.has_known_headers and _continues(head[row], below):
            return row, row + 1
    if wanted.has_known_headers and row > 0:
        above = head[row - 1]
        if _is_heading(above) and not units.is_unit_row(above) and _continues(above, head[row]):
            return row - 1, row
    return row, row


def _first_full_row(head: list[Row]) -> int:
    """The first row that is as wide as most are, without gaps if there is such a one."""
    widths = [_width(row) for row in head]
    counts = Counter(filter(None, widths))
    usual = max(counts, key=lambda width: (counts[width], width))
    wide = [k for k, row in enumerate(head) if widths[k] >= usual and not units.is_unit_row(row)]
    without_gaps = [k for k in wide if all(head[k][1 : widths[k]])]
    filled = [k for k, width in enumerate(widths) if width]
    return [*without_gaps, *wide, *filled][0]


def _is_heading(row: Row) -> bool:
    """Several cells, and no number among them other than years."""
    texts = list(filter(None, row))
    is_year = words.pattern("year").fullmatch
    return len(texts) > 1 and all(is_year(text) or not is_value(text) for text in texts)


def _is_like_the_data(row: Row, body: Table) -> bool:
    """Whether a row has numbers wherever the rows below have, and they are no dates or counter."""
    is_numeric = [numerals.holds_numbers(column) for column in body.columns]
    over_numbers = [text for text, numeric in zip(row, is_numeric, strict=True) if numeric]
    if not all(is_number(text) or cells.is_placeholder(text) for text in over_numbers):
        return False
    numbers = list(filter(is_number, over_numbers))
    counts_up = all(map(str.isdecimal, numbers)) and numbers[:1] in (["0"], ["1"])
    counts_up = (
        counts_up and len(numbers) > 1 and bool((np.diff(list(map(int, numbers))) > 0).all())
    )
    are_dates = all(
        words.pattern("digit_date").fullmatch(text) or words.pattern("date").fullmatch(text)
        for text in numbers
    )
    is_counter = counts_up and int(numbers[-1]) <= max(len(row), 360)  # columns, years or months
    return not are_dates and not is_counter and len(headers.named_roles(row)) < 2


def _explains(below: Row) -> bool:
    """Whether the row below a header gives units, perhaps among other words: "% of EAD"."""
    if units.is_unit_row(below):
        return True
    stated = (units.of_caption(text) for text in below[1:])
    return _is_heading(below) and any(unit not in (None, "fraction") for unit in stated)


def _is_the_first_columns_unit(row: Row, next_row: Row) -> bool:
    """A unit alone in the first cell is a title's, unless it stands over a number."""
    return units.is_unit(row[0]) and not any(row[1:]) and is_number(next_row[0])


def _only_explains(upper: Row, lower: Row) -> bool:
    width = max(_width(upper), _width(lower))
    return units.is_unit_row(lower) or (all(upper[:width]) and _explains(lower))


def _continues(upper: Row, lower: Row) -> bool:
    """Whether `lower` finishes a header: it leaves cells to the row above, and fills its gaps."""
    pairs = list(zip(upper, lower, strict=True))
    leaves = any(above and below in ("", above) for above, below in pairs)
    fills = any(below and not above for above, below in pairs)
    return leaves and fills and _is_heading(lower)


def _joined(upper: Row, lower: Row) -> Row:
    """One label per column of a header of two rows."""
    labels = []
    for own, heading, text in zip(upper, layout.spanning(upper), lower, strict=True):
        if text in ("", heading) or units.is_unit(text):
            labels.append(own or (heading if text else ""))
        elif headers.named_roles([text]) or not heading:
            labels.append(text)
        elif lower.count(text) > 1 or headers.named_roles([heading]) & {"pd", "lgd"}:
            labels.append(f"{heading} ({text})")
        else:
            labels.append(text)
    return labels


def _text_below(table: Table) -> list[str]:
    """How the text below a table begins. A row that could be a loan without its numbers is none."""
    rows = table.between(max(len(table) - SEARCHED_ROWS, 0), len(table)).as_rows()
    valued = layout.valued_columns(table)

    def is_count(row: Row) -> bool:
        """Such as "Record count:, 57"."""
        has_one_value = layout.count_values(row, valued) == 1 and len(valued) > 1
        return (
            has_one_value and _is_remark(row) and bool(words.pattern("counted").match(_first(row)))
        )

    start = len(rows)
    while start > 1 and valued:
        if layout.count_values(rows[start - 1], valued) and not is_count(rows[start - 1]):
            break
        start -= 1
    counts = [layout.opening(row) for row in rows[start:] if is_count(row)]
    for position in range(start, len(rows)):
        row = rows[position]
        follows_a_total = any(map(words.pattern("total_label").fullmatch, rows[position - 1]))
        if is_count(row):
            return counts
        if (
            _is_remark(row)
            or _is_sentence(row)
            or (follows_a_total and not any(map(is_value, row)))
        ):
            return [_first_words(layout.opening(row)), *counts]
    return counts


def _is_remark(row: Row) -> bool:
    return bool(words.pattern("remark").match(_first(row))) and not cells.is_error(_first(row))


def _is_sentence(row: Row) -> bool:
    text = layout.line(row)
    if text != _first(row):
        return False
    return bool(words.pattern("sentence").search(text)) or len(text.split()) >= _WORDS_OF_A_SENTENCE


def _first_words(opening: str) -> str:
    """The part of a remark that is likely to stay from month to month."""
    before_colon, colon, _ = opening.partition(":")
    return " ".join((before_colon + colon).split(" ")[:2])


def _first(row: Row) -> str:
    return next(filter(None, row), "")


def _width(row: Row) -> int:
    return next((count for count in range(len(row), 0, -1) if row[count - 1]), 0)
