"""Where the table lies among a file's rows: titles, a header of one or two rows, units, remarks."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from creditwave.checks import MAX_FACTORS, Array, InputError
from creditwave_app.tables import cells
from creditwave_app.tables.cells import END
from creditwave_app.tables.table import Row, Table, named_rows
from creditwave_app.tapes import headers, words
from creditwave_app.tapes.options import Options, warn

MAX_COLUMNS = 2 * MAX_FACTORS
HEAD = 200  # rows in which the header is looked for, and at the other end the remarks


@dataclass(frozen=True)
class Wanted:
    """How to know one kind of table: a book, a rating table or a matrix."""

    score: Callable[[Row], int]  # how many of a row's cells are its headers
    fit: Callable[[list[Row]], int]  # how likely a sheet with these first rows is to hold it
    sheet_option: str = "sheet"
    worded: bool = True  # its headers are words that we know, and not any labels


@dataclass(frozen=True)
class Block:
    """Rows that are already cut into whole columns."""

    columns: list[str]
    length: int


def assemble(
    rows: Iterator[Row],
    source: str,
    form: str,
    options: Options,
    wanted: Wanted,
    separator: str | None = None,
    in_blocks: Callable[[int], Iterable[Block | list[Row]]] = lambda width: (),
) -> Table:
    """The table in `rows`. Past the first ones, `in_blocks` may take some over in bulk."""
    head = list(islice(rows, HEAD))
    if not any(map(filled, head)):
        raise InputError(f"{source}: the file is empty; give a header and rows below it")
    first, last = _header_rows(head, wanted)
    header, units = _header(head[first : last + 1])
    if (width := len(header)) > MAX_COLUMNS:
        raise InputError(
            f"{source}, row {first + 1}: there are {width:,} columns and the limit is "
            f"{MAX_COLUMNS:,}, with {MAX_FACTORS:,} factors; keep the main ones"
        )
    if last > first:
        options.note(f"{source}: rows {first + 1} and {last + 1} are read as one header")
    titles = []
    for row in filter(filled, head[:first]):
        if wanted.worded and _is_unit_row(row):
            units = {j: cells.label(text) for j, text in enumerate(row) if text.strip()} | units
        else:
            titles.append(_line(row))

    body = chain([head[last + 1 :]], in_blocks(width), _batches(rows))
    columns, numbers, ragged = _columns(body, width, start=last + 2)
    header = [text or f"column {j + 1}" for j, text in enumerate(header)]
    usual = "." if separator == "," else None
    table = Table(source, form, header, columns, numbers, options, last + 1, usual, units, titles)
    if separator:
        _check_quotes(table, separator)
    table = _without_remarks(table, ragged if separator else {})
    if separator:
        _check_widths(table, ragged, separator, bool(wanted.score(header)))
    return table


def _header_rows(head: list[Row], wanted: Wanted) -> tuple[int, int]:
    """The first and last row of the header, which may be the same."""
    scores = [wanted.score(row) for row in head]
    n = scores.index(max(scores)) if max(scores) >= 2 else _first_full_row(head)
    if wanted.worded and max(scores) < 2 and not _is_heading(head[n]):
        above = (k for k in (n - 1, n - 2) if k >= 0 and _is_heading(head[k]))
        n = next(above, n)
    below = head[n + 1] if n + 2 < len(head) else []
    if _explains(below) or (wanted.worded and _continues(head[n], below)):
        return n, n + 1
    if wanted.worded and n and not _is_unit_row(head[n - 1]):
        return n - (_is_heading(head[n - 1]) and _continues(head[n - 1], head[n])), n
    return n, n


def _first_full_row(head: list[Row]) -> int:
    widths = Counter(_width(row) for row in head if filled(row))
    usual = max(widths, key=lambda width: (widths[width], width))
    wide = [n for n, row in enumerate(head) if _width(row) >= usual and not _is_unit_row(row)]
    full = (n for n in wide if all(map(str.strip, head[n][1 : _width(head[n]) - 1])))
    return next(full, wide[0] if wide else next(n for n, row in enumerate(head) if filled(row)))


def _is_heading(row: Row) -> bool:
    """Several cells, and no number among them other than years."""
    texts = [cells.label(text) for text in row if text.strip()]
    return len(texts) > 1 and not any(
        _is_value(text) and not re.fullmatch(r"(19|20)\d\d", text) for text in texts
    )


def _is_value(text: str) -> bool:
    return cells.is_number(text) or text.lower() in words.MISSING or _is_error(text)


def _is_error(text: str) -> bool:
    return bool(words.ERROR.fullmatch(text))


def _is_unit_row(row: Row) -> bool:
    """Such as ",EUR m,%,%", with dashes for no unit. "Amounts,EUR m" is a title."""
    label, *texts = map(cells.label, row or [""])
    texts = [text for text in texts if text]
    others = [text for text in texts if text != "-" and not headers.is_unit(text)]
    units = sum(map(headers.is_unit, texts))
    if len(texts) <= 2 * len(others) or any(map(cells.is_number, others)):
        return False
    return (
        label in ("", "-") or headers.is_unit(label) or (units > 1 and not cells.is_number(label))
    )


def _explains(below: Row) -> bool:
    """Whether the row below a header gives units, perhaps among other words: "% of EAD"."""
    texts = [cells.label(text) for text in below[1:]]
    return _is_unit_row(below) or (
        _is_heading(below) and any(headers.unit(f"in {x}") for x in texts)
    )


def _continues(upper: Row, lower: Row) -> bool:
    """Whether `lower` finishes a header: it leaves cells to the row above, and fills its gaps."""
    size = max(_width(upper), _width(lower))
    pairs = list(zip(_padded(upper, size), _padded(lower, size), strict=True))
    leaves = any(a and b in ("", a) for a, b in pairs)
    return leaves and any(b and not a for a, b in pairs) and _is_heading(lower)


def _header(rows: list[Row]) -> tuple[Row, dict[int, str]]:
    """One name per column, and the units that stand in the other row."""
    size = max(map(_width, rows))
    upper, lower = _padded(rows[0], size), _padded(rows[-1], size)
    if len(rows) == 1:
        return upper, {}
    if _is_unit_row(rows[1]) or (all(upper) and _explains(rows[1])):
        return upper, {j: text for j, text in enumerate(lower) if text and text != upper[j]}
    header, units = [], {}
    above = ""
    for j, text in enumerate(lower):
        above = upper[j] or above  # a heading stands over the columns up to the next
        if text in ("", above) or headers.is_unit(text):
            header.append(upper[j] or (above if text else ""))
            units[j] = text
        elif not headers.named_roles([text]) and (
            lower.count(text) > 1 or headers.named_roles([above]) & {"pd", "lgd"}
        ):
            header.append(f"{above} ({text})")
        else:
            header.append(text)
            units[j] = above if upper[j] or not headers.named_roles([text]) else ""
    return header, units


def _columns(
    body: Iterable[list[Row] | Block], width: int, start: int
) -> tuple[list[str], Array, dict[int, Row]]:
    """The columns, each row's number, and by number the rows with too few or too many cells."""
    parts: list[list[str]] = [[] for _ in range(width)]
    numbers = [np.empty(0, np.int64)]
    ragged: dict[int, Row] = {}
    for block in body:
        index = np.arange(start, start + (block.length if isinstance(block, Block) else len(block)))
        start += len(index)
        if isinstance(block, Block):
            texts = block.columns
        else:
            columns = list(zip(*block, strict=False))
            # Nearly every batch is regular, and passes without a look at its single rows.
            if set(map(len, block)) != {width} or not all(map(str.strip, columns[0])):
                index = index[[filled(row) for row in block]]
                block = list(filter(filled, block))
                for number, row in zip(index.tolist(), block, strict=True):
                    if _width(row) > width or (len(row) < width and len(ragged) < 2 * HEAD):
                        ragged[number] = row
                columns = list(
                    zip(*(row + [""] * (width - len(row)) for row in block), strict=False)
                )
            texts = [END.join(column) + END for column in columns]
        for part, text in zip(parts, texts, strict=False):
            part.append(text)
        numbers.append(index)
    # Each column's parts go once it is whole.
    return ["".join(parts.pop(0)) for _ in range(width)], np.concatenate(numbers), ragged


def _without_remarks(table: Table, ragged: dict[int, Row]) -> Table:
    """The table less the text below it. A row that could be a loan without its numbers stays."""
    rows, top = table.last_rows(HEAD), table.first_rows(3)
    valued = [j for j in range(len(table.header)) if any(cells.is_number(row[j]) for row in top)]

    def prose(row: Row) -> bool:
        text = next(filter(None, row), "")
        return bool(words.REMARK.match(text)) and not _is_error(text)

    def could_be_text(row: Row) -> bool:
        values = sum(cells.is_number(row[j]) or _is_error(row[j]) for j in valued)
        counted = values == 1 < len(valued) and words.COUNTED.match(next(filter(None, row)))
        return not values or bool(counted and prose(row))

    start = len(rows)
    while start > 1 and valued and could_be_text(rows[start - 1]):
        start -= 1
    numbers = table.rows[-len(rows) :].tolist()
    for n in range(start, len(rows)):
        text, alone = _line(rows[n]), sum(map(bool, rows[n])) == 1
        apart = numbers[n] > numbers[n - 1] + 1 or any(
            map(words.TOTAL_LABEL.fullmatch, rows[n - 1])
        )
        sentence = alone and (words.SENTENCE.search(text) or text.count(" ") > 5)
        if prose(rows[n]) or sentence or (apart and not any(map(_is_value, rows[n][1:]))):
            table.options.note(
                f"{table.source}: text below the table, {named_rows(numbers[n:])}, is left out"
            )
            table.titles.extend(
                _line(ragged.get(k, r)) for k, r in zip(numbers[n:], rows[n:], strict=True)
            )
            return table.take(table.rows < numbers[n])
    return table


def _check_quotes(table: Table, separator: str) -> None:
    """An unclosed quote swallows the rows below it, which would vanish unnoticed."""
    for j, column in enumerate(table.columns):
        if "\n" in column or "\r" in column:
            for n, cell in enumerate(cells.split(column)):
                for line in re.split(r"[\r\n]+", cell)[1:]:
                    parts = line.split(separator)
                    wide = cell.count(separator) >= len(table.header) - 1
                    if wide and any(cells.is_number(part.strip('"')) for part in parts[1:]):
                        raise table.error(n, j, "runs on into the next rows; close its quote")
                if cell.endswith(("\n", "\r")) and cell.count(separator) > 1:
                    raise table.error(n, j, "runs on to the end of the file; close its quote")


def _check_widths(table: Table, ragged: dict[int, Row], separator: str, is_book: bool) -> None:
    width, last = len(table.header), table.rows[-1] if len(table) else 0
    for number, row in ragged.items():
        if number <= last and len(row) > width:
            raise InputError(
                f"{table.source}, row {number}: there are {_width(row)} cells and the header has "
                f"{width}; put quotes around a cell that holds {separator!r}, or name the extra "
                "column"
            )
    if is_book and (short := [number for number in ragged if number < last]):
        warn(
            f"{table.source}, row {short[0]}: cells are missing, and are taken to be the last ones"
        )


def _batches(rows: Iterator[Row]) -> Iterator[list[Row]]:
    while batch := list(islice(rows, 500)):  # small batches stay in the processor's cache
        yield batch


def filled(row: Row) -> bool:
    """Whether any cell of a row holds something."""
    return bool("".join(row).strip())


def _width(row: Row) -> int:
    return next((j for j in range(len(row), 0, -1) if row[j - 1].strip()), 0)


def _padded(row: Row, size: int) -> Row:
    return [cells.label(text) for text in row[:size]] + [""] * (size - len(row))


def _line(row: Row) -> str:
    return ", ".join(filter(None, map(cells.label, row)))
