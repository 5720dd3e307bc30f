"""CSV and its kin. Python's csv module says what a file means; pyarrow cuts up its plain bulk."""

import csv
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice, zip_longest
from typing import NamedTuple

import numpy as np

from creditwave.checks import Array, InputError
from creditwave_app.tables import cells, limits, memory
from creditwave_app.tables.cells import END
from creditwave_app.tables.column import Column
from creditwave_app.tables.layout import SEARCHED_ROWS
from creditwave_app.tables.table import Row, Table, by_position

SEPARATORS = {";": "semicolons", "\t": "tabs", "|": "bars", ",": "commas"}

_BLOCK = 2**21  # bytes that pyarrow takes at a time
_TAIL = 2**16  # bytes at the end that are left to the csv module, as totals and remarks stand there
_BATCH = 500  # rows that the csv module reads at a time, which stay in the processor's cache
_THREADS = 2  # a third of the work needs the GIL, so more would add only memory
_LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_BLANK_CELL = re.compile(r"\0\s*\0")
_OLD_MARKS = b"\0\x1a"  # the padding and the end-of-file mark of old exports


class _Block(NamedTuple):
    """Consecutive rows of the file, cut into one piece per column."""

    pieces: list[str]
    is_filled: Array  # per row of the file; the pieces hold the filled rows alone
    cell_counts: Array  # per filled row


class _Lines:
    """The lines of a file from `position` on, which a block may move forward."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.position = 0

    def __iter__(self) -> Iterator[str]:
        while line := _LINE.match(self.data, self.position):
            self.position = line.end()
            yield line[0].decode(errors="replace")

    def rows(self, separator: str) -> Iterator[Row]:
        return csv.reader(self, delimiter=separator, skipinitialspace=True)


def first_rows(data: bytes, separator: str) -> list[Row]:
    """The first filled rows of UTF-8 text, if it is cut at a separator; none if it cannot be."""
    rows = islice(_Lines(_without_old_marks(data)).rows(separator), SEARCHED_ROWS)
    try:
        return [row[: limits.MAX_COLUMNS] for row in rows if _is_filled(row)]
    except csv.Error:
        return []


def read(data: bytes, separator: str, source: str, encoding_name: str) -> Table:
    """The grid of UTF-8 text."""
    data = _without_old_marks(data)
    _check_length(data, source)
    lines = _Lines(data)
    try:
        blocks = list(_blocks(lines, separator, source))
    except csv.Error:
        line = data.count(b"\n", 0, lines.position)
        raise InputError(
            f"{source}, line {line}: a cell has run on for {csv.field_size_limit():,} characters; "
            "close the quote that opens it"
        ) from None
    width = max((len(block.pieces) for block in blocks), default=0)
    if width == 0:
        raise InputError(f"{source}: the file is empty; give a header and rows below it")
    if len(data) > _BLOCK:
        memory.release()  # what the threads have freed is of no use to this one
    limits.check_rows(sum(len(block.cell_counts) for block in blocks), source)
    return Table(
        source=source,
        form=f"{encoding_name}, {SEPARATORS[separator]}",
        header=by_position(width),
        columns=tuple(_column(blocks, column) for column in range(width)),
        rows=1 + np.flatnonzero(np.concatenate([block.is_filled for block in blocks])),
        has_header=False,
        separator=separator,
        surplus_cells=np.concatenate([block.cell_counts for block in blocks]) - np.int16(width),
    )


def _check_length(data: bytes, source: str) -> None:
    """Refuse too many lines at once. They are counted only if the file's start suggests it."""
    for end in b"\n", b"\r":
        estimate = data.count(end, 0, _BLOCK) * len(data) / _BLOCK
        if estimate > limits.MAX_ROWS / 2:
            limits.check_rows(data.count(end), source)


def _without_old_marks(data: bytes) -> bytes:
    if any(mark in data for mark in _OLD_MARKS):
        return data.translate(bytes.maketrans(_OLD_MARKS, b"  "))
    return data


def _column(blocks: list[_Block], column: int) -> Column:
    pieces = []
    for block in blocks:
        length = len(block.cell_counts)
        piece = block.pieces[column] if column < len(block.pieces) else END * length
        pieces.append((piece, length))
    return Column.of_pieces(pieces)


def _blocks(lines: _Lines, separator: str, source: str) -> Iterator[_Block]:
    """The whole file. The csv module reads both ends, and any stretch that is not plain."""
    data = lines.data
    rows = lines.rows(separator)
    yield _of_rows(list(islice(rows, SEARCHED_ROWS)), source)

    def parse(stretch: slice) -> _Block | None:
        return _plain_block(data[stretch], separator)

    stretches = _stretches(data, lines.position)
    pool = ThreadPoolExecutor(_THREADS)
    try:
        parsed = pool.map(parse, stretches)
        for stretch, block in zip(stretches, parsed, strict=True):
            # If a quoted cell has run on into this stretch, pyarrow began in the wrong place.
            if block is not None and lines.position == stretch.start:
                lines.position = stretch.stop
                yield block
            yield from _blocks_up_to(stretch.stop, lines, rows, source)
    finally:
        pool.shutdown(cancel_futures=True)
    yield from _blocks_up_to(len(data), lines, rows, source)


def _stretches(data: bytes, start: int) -> list[slice]:
    """The bulk of a long file, cut at line ends."""
    stretches = []
    while len(data) > _BLOCK and len(data) - start > 2 * _TAIL:
        stop = data.find(b"\n", min(start + _BLOCK, len(data) - _TAIL)) + 1
        if stop in (0, len(data)):
            break
        stretches.append(slice(start, stop))
        start = stop
    return stretches


def _blocks_up_to(stop: int, lines: _Lines, rows: Iterator[Row], source: str) -> Iterator[_Block]:
    """The rows that begin before a position, as the csv module reads them."""
    while lines.position < stop:
        batch = []
        for row in islice(rows, _BATCH):
            batch.append(row)
            if lines.position >= stop:
                break
        yield _of_rows(batch, source)


def _of_rows(rows: list[Row], source: str) -> _Block:
    is_filled = np.fromiter(map(_is_filled, rows), bool, len(rows))
    if not is_filled.all():
        rows = list(filter(_is_filled, rows))
    counts = np.fromiter(map(len, rows), np.int64, len(rows))
    if counts.max(initial=0) > limits.MAX_COLUMNS:
        limits.check_columns(max(map(_width, rows)), source)
        rows = [row[: limits.MAX_COLUMNS] for row in rows]
    pieces = [cells.join(column) for column in zip_longest(*rows, fillvalue="")]
    return _Block(pieces, is_filled, np.minimum(counts, limits.MAX_COLUMNS).astype(np.int16))


def _plain_block(text: bytes, separator: str) -> _Block | None:
    """Rows of one line and one width each, none of them blank; None for any others."""
    from creditwave_app.tables import arrow

    has_quotes = b'"' in text
    if has_quotes and any(mark in text for mark in (f'{separator} "'.encode(), b'  "', b'\n "')):
        return None  # the two parsers differ on a quote after a space
    try:
        width = len(next(_Lines(text).rows(separator)))
    except csv.Error:  # the stretch may begin inside a quoted cell
        return None
    if not 0 < width <= limits.MAX_COLUMNS or text.startswith((b' "', "\ufeff".encode())):
        return None
    parsed = arrow.split_rows(text, separator, width)
    if parsed is None:
        return None
    pieces, length = parsed
    if has_quotes and any("\n" in piece or "\r" in piece for piece in pieces):
        return None
    if all(_BLANK_CELL.search(END + piece) for piece in pieces):
        return None
    return _Block(pieces, np.ones(length, bool), np.full(length, width, np.int16))


def _is_filled(row: Row) -> bool:
    return bool("".join(row).strip())


def _width(row: Row) -> int:
    """The number of cells up to the last filled one."""
    return next((count for count in range(len(row), 0, -1) if row[count - 1].strip()), 0)
