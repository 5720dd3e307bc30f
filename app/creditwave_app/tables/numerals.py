"""Numbers as people write them: "1.234,5", "€ 1200", "(40)", "1.5%" and "150 bp".

A cell's *shape* is its text with every digit replaced by 1, so "12,50 €" and "99,00 €" have one
shape. Even a long column has few shapes, and only those are held against the grammar.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import lru_cache
from itertools import compress
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from creditwave.checks import Array
from creditwave_app.tables import cells
from creditwave_app.tables.cells import END
from creditwave_app.tables.column import Column

# The power of ten that turns a number in each unit into a fraction
UNITS = {"percent": -2, "permille": -3, "bp": -4, "fraction": 0}
SIGNS = {"percent": "%", "permille": "‰", "bp": "‱"}
CURRENCY_CODES = frozenset(
    ["USD", "EUR", "JPY", "GBP", "CHF", "CNY", "RMB", "CAD", "AUD", "NZD"]
    + ["HKD", "SGD", "SEK", "NOK", "DKK", "PLN", "CZK", "INR", "BRL", "ZAR"]
)
LONG = 20_000  # cells from which a column repays the import of pyarrow

_POWER_OF_SIGN = {sign: UNITS[unit] for unit, sign in SIGNS.items()}
_EXACT_DIGITS = 15  # so many decimal digits survive the trip through a float
_EXACT_POWER = 22  # the largest power of ten that a float holds exactly
_LONGEST_NUMBER = 400  # characters; a float's largest value has 309 digits
_DIGITS_AS_ONES = bytes.maketrans(b"0123456789", b"1" * 10)
# Shift-JIS keeps the yen sign where ASCII has the backslash.
_CURRENCY = "|".join(
    [
        r"(?:US|[ACRS]|AU|CA|HK|NZ)?\$",
        r"[€£¥₹₩₽₺₪円元\\]",
        "kr",
        "zł",
        "Kč",
        *sorted(CURRENCY_CODES),
    ]
)
_DASH = re.compile(rf" *(?:{_CURRENCY})? *--? *(?:{_CURRENCY})? *")
_ANY_NUMBER = re.compile(
    rf"[-+( ]*(?:{_CURRENCY})?[-+( ]*[.,]?\d[\d.,' ]*(?:e[-+]?\d+)?"
    rf" *(?:{_CURRENCY}|[%‰‱]|bps?)?[-)]? *",
    re.IGNORECASE,
)


def _grammar(mark: str, grouped_digits: str) -> re.Pattern[str]:
    sign = rf"(?:[+-]?(?P<before>{_CURRENCY}) *+|(?P<signed>{_CURRENCY}) *+[+-]|[+-])?"
    digits = rf"(?:(?:1+|{grouped_digits})(?:[{mark}]1*)?|[{mark}]1+)"
    exponent = r"(?:[eE][+-]?1{1,4})?"
    unit = rf"(?:(?P<after>{_CURRENCY})|(?P<unit>[%‰‱]))?"
    return re.compile(rf" *+{sign}{digits}{exponent} *+{unit} *+")


# By decimal mark. Digits are grouped in threes, or in twos as in India.
_GRAMMARS = {
    ".": _grammar(".", r"1{1,3}(?:[, ']111)+|11?(?:,11)+,111"),
    ",": _grammar(",", r"1{1,3}(?:[. ']111)+"),
}


class Kind(IntEnum):
    """What a cell holds."""

    NUMBER = 0
    EMPTY = 1
    DASH = 2  # which accountants write for 0
    OTHER_MARK = 3  # a number, but only with the other decimal mark
    TEXT = 4


@dataclass(frozen=True, eq=False)
class Numbers:
    """A column read as numbers. Each array has one entry per cell."""

    values: Array  # NaN where the cell holds no number
    kinds: Array
    has_unit: Array  # the cell shows a unit of its own, which `values` has applied
    currencies: dict[str, int]  # each sign, with the first position that has it
    mark: str

    def __post_init__(self) -> None:
        for array in self.values, self.kinds, self.has_unit:
            array.flags.writeable = False

    def in_unit(self, unit: str) -> "Numbers":
        """The same with `unit` applied to the cells that show none."""
        if not UNITS[unit]:
            return self
        values = np.where(self.has_unit, self.values, shifted(self.values, UNITS[unit]))
        return replace(self, values=values)


# The stages often ask for one column several times running. To keep more would cost memory.
_LAST_READ: WeakKeyDictionary[Column, tuple[str | None, Numbers]] = WeakKeyDictionary()


class _Shape(NamedTuple):
    marks: tuple[str, ...]  # the decimal marks under which it is a number
    otherwise: Kind  # what it is if there are none
    power: int
    currency: str
    is_doubtful: bool  # its value depends on the mark, as that of 1,234 does

    def kind(self, mark: str) -> Kind:
        if mark in self.marks:
            return Kind.NUMBER
        return Kind.OTHER_MARK if self.marks else self.otherwise


def is_number(cell: str) -> bool:
    """Whether one cell looks like a number. `read` has the last word."""
    return len(cell) < 60 and _ANY_NUMBER.fullmatch(cells.plain(cell)) is not None


def holds_numbers(column: Column) -> bool:
    """Whether most of a column's first cells are numbers."""
    sample = column.sample[:100]
    return sum(map(is_number, sample)) > len(sample) / 2


def shows_a_unit(column: Column) -> bool:
    """Whether some cell of a column of numbers shows a unit of its own."""
    if column.in_percent is not None and column.in_percent.any():
        return True
    return any(sign in piece for piece in column.pieces for sign in "%％‰‱b")


def read(column: Column, decimal: str | None) -> Numbers:
    """The column's numbers. The `decimal` mark is needed only for cells such as 1,234."""
    known = _LAST_READ.get(column)
    if known is not None and known[0] == decimal:
        return known[1]
    _LAST_READ.clear()
    numbers = _read_with(column, decimal or proved_mark(column) or ".")
    if decimal and (numbers.kinds == Kind.OTHER_MARK).any() and first_doubtful(column) is None:
        numbers = _read_with(column, proved_mark(column) or decimal)
    _LAST_READ[column] = decimal, numbers
    return numbers


def proved_mark(column: Column) -> str | None:
    """The decimal mark of the first cell that is a number under one mark only."""
    for piece in column.pieces:
        if "." in piece or "," in piece or not piece.isascii():
            for shape in dict.fromkeys(_shapes(_normalised(piece))):
                marks = _parsed(shape).marks
                if len(marks) == 1:
                    return marks[0]
    return None


def first_doubtful(column: Column) -> int | None:
    """The position of the first cell whose value depends on the decimal mark."""
    for piece, span in column.spans():
        if "." in piece or "," in piece or not piece.isascii():
            shapes = _shapes(_normalised(piece))
            for shape in dict.fromkeys(shapes):
                if _parsed(shape).is_doubtful:
                    return int(span.start + shapes.index(shape))
    return None


def shifted(values: Array, powers: Array | int) -> Array:
    """values x 10^powers, for powers of 0 or below, so that 1.1% is the very float 0.011.

    Plain division would round twice. So a number of up to 15 digits is first made whole.
    """
    with np.errstate(all="ignore"):
        decimals = _EXACT_DIGITS - 1 - np.floor(np.log10(np.abs(values)))
        decimals = np.clip(np.nan_to_num(decimals), 0, _EXACT_POWER + powers).astype(np.intp)
        tens = 10.0 ** np.arange(_EXACT_POWER + 1)
        whole = np.round(values * tens[decimals])
        is_short = whole / tens[decimals] == values
        return np.where(is_short, whole / tens[decimals - powers], values / tens[-powers])


def _read_with(column: Column, mark: str) -> Numbers:
    size = len(column)
    values = np.full(size, np.nan)
    kinds = np.full(size, Kind.EMPTY, np.uint8)
    has_unit = np.zeros(size, bool)
    currencies: dict[str, int] = {}
    for piece, span in column.spans():
        if len(piece) == span.stop - span.start:  # every cell is empty
            continue
        plain = _plain_floats(piece, mark, size)
        if plain is not None:
            values[span] = plain
            kinds[span] = Kind.NUMBER
            continue
        part = _read_piece(piece, mark, size)
        values[span] = part.values
        kinds[span] = part.kinds
        has_unit[span] = part.has_unit
        for sign, position in part.currencies.items():
            currencies.setdefault(sign, span.start + position)
    if column.stored is not None:
        is_finite = np.isfinite(column.stored)
        values[is_finite] = column.stored[is_finite]
        kinds[is_finite] = Kind.NUMBER
        kinds[np.isinf(column.stored)] = Kind.TEXT
    if column.in_percent is not None:
        has_unit |= column.in_percent
    return Numbers(values, kinds, has_unit, currencies, mark)


def _plain_floats(piece: str, mark: str, column_size: int) -> Array | None:
    """The numbers of a piece in which every cell is as a program writes it; else None."""
    allowed = f"0123456789eE+-{mark}{END}".encode()
    if piece.isascii() and not piece.encode().translate(None, allowed):
        with suppress(ValueError):
            return _floats(piece.replace(",", "."), column_size)
    return None


def _read_piece(piece: str, mark: str, column_size: int) -> Numbers:
    text = _normalised(piece)
    shapes = _shapes(text)
    codes = {shape: code for code, shape in enumerate(dict.fromkeys(shapes))}
    code_of_cell = np.fromiter(map(codes.__getitem__, shapes), np.intp, len(shapes))
    parsed = [_parsed(shape) for shape in codes]
    kinds = np.array([shape.kind(mark) for shape in parsed], np.uint8)[code_of_cell]
    powers = np.array([shape.power for shape in parsed], np.intp)[code_of_cell]

    currencies: dict[str, int] = {}
    for shape, code in codes.items():
        sign = parsed[code].currency
        if sign and sign not in currencies:
            currencies[sign] = shapes.index(shape)

    is_number_cell = kinds == Kind.NUMBER
    if not is_number_cell.all():
        text = cells.join(compress(cells.split(text), is_number_cell.tolist()))
    thousands = "," if mark == "." else "."
    for sign in [*sorted(currencies, key=len, reverse=True), *_POWER_OF_SIGN, " ", "'", thousands]:
        text = text.replace(sign, "")
    values = np.full(len(shapes), np.nan)
    values[is_number_cell] = _floats(text.replace(",", "."), column_size)
    if powers.any():
        values = shifted(values, powers)
    return Numbers(values, kinds, powers != 0, currencies, mark)


def _floats(piece: str, column_size: int) -> Array:
    if piece and column_size >= LONG:
        from creditwave_app.tables import arrow

        with suppress(ValueError):  # Python accepts a few more forms
            return arrow.floats(piece)
    return np.array(cells.split(piece), dtype=np.float64)


def _normalised(piece: str) -> str:
    """The cells in the forms that the grammar knows."""
    text = END + cells.plain(piece)
    if "b" in text:
        text = text.replace("bps", "‱").replace("bp", "‱")
    if "(" in text:  # an accountant's negative
        text = re.sub(r"\0 *\(([^\0()]+)\) *(?=\0)", "\0-\\1", text)
    if "-" + END in text:  # and a ledger's, whose sign comes last
        text = re.sub(r"\0 *+([^\0-]*\d) ?-(?=\0)", "\0-\\1", text)
    # 0,125 is no thousand. Further zeros give it a shape that says so.
    for mark in ".,":
        text = text.replace(f"{END}0{mark}", f"{END}00000{mark}")
    return re.sub(r"0(?<![\d.,]0)(?=[.,])", "0000", text)[1:] if _has_prefixes(text) else text[1:]


def _has_prefixes(text: str) -> bool:
    """Whether anything but a digit may stand before a leading zero. Mostly nothing does."""
    return not text.isascii() or bool(text.encode().translate(None, b"0123456789.,%\0"))


def _shapes(text: str) -> list[str]:
    return cells.split(text.encode().translate(_DIGITS_AS_ONES).decode())


@lru_cache(4096)
def _parsed(shape: str) -> _Shape:
    if not shape.strip():
        return _Shape((), Kind.EMPTY, 0, "", False)
    if len(shape) > _LONGEST_NUMBER:
        return _Shape((), Kind.TEXT, 0, "", False)
    if _DASH.fullmatch(shape):
        return _Shape((), Kind.DASH, 0, "", False)
    attempts = {mark: grammar.fullmatch(shape) for mark, grammar in _GRAMMARS.items()}
    matches = {mark: match for mark, match in attempts.items() if match}
    if not matches:
        return _Shape((), Kind.TEXT, 0, "", False)
    match = next(iter(matches.values()))
    power = _POWER_OF_SIGN.get(match["unit"], 0)
    currency = match["before"] or match["signed"] or match["after"] or ""
    is_doubtful = len(matches) == 2 and ("." in shape or "," in shape)
    return _Shape(tuple(matches), Kind.TEXT, power, currency, is_doubtful)
