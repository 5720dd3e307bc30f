"""CSV and its kin. Python's csv module says what a file means; pyarrow cuts up its plain bulk."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from creditwave.checks import InputError
from creditwave_app.tables import layout
from creditwave_app.tables.cells import END, POINT
from creditwave_app.tables.layout import HEAD, Block, Wanted
from creditwave_app.tables.table import Table
from creditwave_app.tapes.options import Options

_SEPARATORS = {";": "semicolons", "\t": "tabs", "|": "bars", ",": "commas"}
_BLOCK = 2**21  # bytes that pyarrow takes at a time
_TAIL = 2**16  # bytes at the end that are left to the csv module, as totals and remarks stand there
_LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_BLANK_START = re.compile(r"\0\s*\0")


class _Lines:
    """The lines of a file from `position` on, which a block may move forward."""

    def __init__(self, data: bytes) -> None:
        self.data, self.position = data, 0

    def __iter__(self) -> Iterator[str]:
        while line := _LINE.match(self.data, self.position):
            self.position = line.end()
            yield line[0].decode()


def read(data: bytes, source: str, encoding: str, options: Options, wanted: Wanted) -> Table:
    """The table in UTF-8 text."""
    # Padding and end-of-file marks of old exports, two of which have a meaning in `cells`.
    marks = f"{END}{POINT}\x1a".encode()
    if any(mark in data for mark in marks):
        data = data.translate(bytes.maketrans(marks, b"   "))
    present = [sign for sign in _SEPARATORS if sign.encode() in data[:_BLOCK]] or [";"]
    separator = max(present, key=lambda separator: _merit(data, separator, wanted))
    lines, form = _Lines(data), f"{encoding}, {_SEPARATORS[separator]}"
    try:
        return layout.assemble(
            _rows(lines, separator),
            source,
            form,
            options,
            wanted,
            separator,
            lambda width: _blocks(lines, separator, width),
        )
    except csv.Error:
        line = data.count(b"\n", 0, lines.position)
        raise InputError(
            f"{source}, line {line}: a cell has run on for {csv.field_size_limit():,} characters; "
            "close the quote that opens it"
        ) from None


def _rows(lines: _Lines, separator: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _merit(data: bytes, separator: str, wanted: Wanted) -> tuple[int, float]:
    try:
        head = [*filter(layout.filled, islice(_rows(_Lines(data), separator), HEAD))]
    except csv.Error:
        return 0, 0
    widths = Counter(len(row) for row in head if len(row) > 1)
    # Decimal commas also give rows of one width, so commas must do clearly better.
    handicap = 0.7 if separator == "," else 1
    return max(map(wanted.score, head), default=0), handicap * max(widths.values(), default=0)


def _blocks(lines: _Lines, separator: str, width: int) -> Iterator[Block | list[list[str]]]:
    """The bulk of a long file. Where a stretch is not plain, the csv module reads it instead."""
    data = lines.data
    while len(data) > _BLOCK and len(data) - lines.position > 2 * _TAIL:
        stop = data.find(b"\n", min(lines.position + _BLOCK, len(data) - _TAIL)) + 1
        if not stop:
            return
        if block := _plain_block(data[lines.position : stop], separator, width):
            lines.position = stop
            yield block
        rows = _rows(lines, separator)
        while lines.position < stop:
            yield list(islice(rows, 500))


def _plain_block(text: bytes, separator: str, width: int) -> Block | None:
    """Rows of one line and one width each, none of them blank."""
    from creditwave_app.tables import arrow

    if b'"' in text and (f'{separator} "'.encode() in text or b'  "' in text or b'\n "' in text):
        return None  # the two parsers differ on a quote after a space
    if (found := arrow.split_rows(text, separator, width)) is None:
        return None
    columns, length = found
    broken = b'"' in text and any("\n" in column or "\r" in column for column in columns)
    if broken or all(_BLANK_START.search(END + column) for column in columns):
        return None
    return Block(columns, length)
