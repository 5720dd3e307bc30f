"""Cells as people write them: numbers with signs and separators, and labels.

A column is one string with END after each cell. That holds a million cells in a few megabytes,
and lets each step below run over all of them in one call.
"""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, tee
from typing import Self

import numpy as np

from creditwave.checks import Array
from creditwave_app.tapes.words import CURRENCIES

END = "\0"
POINT = "\1"  # the decimal mark of a number that a spreadsheet or DataFrame stored as one
LONG = 20_000  # cells from which a column repays the import of pyarrow
_CURRENCY = "|".join(
    # Shift-JIS keeps the yen sign where ASCII has the backslash.
    [r"(?:US|[ACRS]|AU|CA|HK|NZ)?\$", r"[€£¥₹₩₽₺₪円元\\]", "kr", "zł", "Kč"]
    + sorted(map(str.upper, CURRENCIES))
)
POWERS = {"%": -2, "‰": -3, "‱": -4}

_WIDE = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_SPACES = dict.fromkeys(map(ord, "\t\n\r\xa0\u2007\u2009\u202f\u3000"), ord(" "))
_HIDDEN = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff"))
_PUNCTUATION = str.maketrans("−–—‐‑’‘￥", "-----''¥")
_PLAIN = _WIDE | _SPACES | _HIDDEN | _PUNCTUATION
_CONTROL = dict.fromkeys([*range(2, 32), *range(127, 160)], ord(" "))
_LABEL = _SPACES | _HIDDEN | _CONTROL | {ord(POINT): ord(".")}
_SHAPE = str.maketrans("0123456789", "1" * 10)


def _grammar(mark: str, whole: str) -> re.Pattern[str]:
    point = f"[{mark}{POINT}]"
    return re.compile(
        rf" *+(?:[+-]?(?P<before>{_CURRENCY}) *+|(?P<signed>{_CURRENCY}) *+[+-]|[+-])?"
        rf"(?:(?:1+|{whole})(?:{point}1*)?|{point}1+)(?:[eE][+-]?1{{1,4}})?"
        rf" *+(?:(?P<after>{_CURRENCY})|(?P<unit>[%‰‱]))? *+"
    )


_GRAMMAR = {
    ".": _grammar(".", r"1{1,3}(?:[, ']111)+|11?(?:,11)+,111"),
    ",": _grammar(",", r"1{1,3}(?:[. ']111)+"),
}


_NUMBER = re.compile(
    rf"[-+( ]*(?:{_CURRENCY})?[-+( ]*[.,{POINT}]?\d[\d.,' {POINT}]*(?:e[-+]?\d+)?"
    rf" *(?:{_CURRENCY}|[%‰‱]|bps?)?[-)]? *",
    re.IGNORECASE,
)


def is_number(cell: str) -> bool:
    """Whether one cell looks like a number. `Numerals` has the last word."""
    return len(cell) < 60 and bool(_NUMBER.fullmatch(cell.translate(_PLAIN)))


def dashes_as_zeros(column: str) -> str:
    """Accountants write a dash for 0."""
    if not any(dash in column for dash in "-−–—‐‑"):
        return column
    dash = rf"(?<![^\0])\s*(?:{_CURRENCY})?\s*[-−–—‐‑]{{1,2}}\s*(?:{_CURRENCY})?\s*(?=\0)"
    return re.sub(dash, "0", column)


def plain_numbers(column: str, mark: str) -> Array | None:
    """A column of bare numbers whose first cells prove the decimal `mark`; None for any other."""
    head = Numerals.of(column[: column.find(END, 2_000) + 1])
    if ("," if mark == "." else ".") in column or (mark in column and head.marks() != {mark}):
        return None
    try:
        values = _long_floats(column.replace(POINT, ".").replace(",", "."))
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None


def _long_floats(column: str) -> Array:
    from creditwave_app.tables import arrow

    return arrow.floats(column)


def split(column: str) -> list[str]:
    """The cells of a column."""
    cells = column.split(END)
    cells.pop()
    return cells


def labels(column: str) -> list[str]:
    """Cells as text, without the differences that nobody can see."""
    text = unicodedata.normalize("NFC", column.translate(_LABEL))
    cells = map(str.strip, chain.from_iterable(_pieces(text)))
    if len(set(text[:20_000].split(END))) > text.count(END, 0, 20_000) / 2:
        return list(cells)
    shared: dict[str, str] = {}  # labels that repeat share one string
    return list(map(shared.setdefault, *tee(cells)))


def folded(column: str) -> Iterator[str]:
    """Cells without case, spaces or typography, to find one name spelt in two ways."""
    text = column.translate(_PLAIN).casefold().replace(" ", "")
    return chain.from_iterable(_pieces(text))


def label(cell: str) -> str:
    """One cell as text."""
    return cell.strip() if cell.isascii() and cell.isprintable() else labels(cell + END)[0]


def loosely(text: str) -> str:
    """What two spellings of one label share: no case, no stray space, and 8 for 8.0."""
    folded = " ".join(unicodedata.normalize("NFKC", text).translate(_PLAIN).casefold().split())
    return re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", folded)


@dataclass(frozen=True)
class Numerals:
    """A column of numbers, sorted by shape: "12,50 €" and "99,00 €" are both "11,11 €".

    Even a long column has few shapes, so each can be held against the grammar.
    """

    text: str
    readings: dict[str, dict[str, re.Match[str]]]  # shape -> decimal marks under which it parses

    @classmethod
    def of(cls, column: str) -> Self:
        """Sort the cells."""
        text = column.translate(_PLAIN)
        if "b" in text:
            text = text.replace("bps", "‱").replace("bp", "‱")
        if "(" in text:  # an accountant's negative
            text = re.sub(r"(?<![^\0]) *\(([^\0()]+)\) *(?=\0)", r"-\1", text)
        if "-" + END in text:  # and a ledger's, which comes last
            text = re.sub(r"(?<![^\0]) *([^\0-]*\d) ?-(?=\0)", r"-\1", text)
        # 0,125 is no thousand: give it a shape that says so. Where the first cells show that
        # there are such, replace does most of that far faster than the pattern below.
        head = text[: text.find(END, 2_000) + 1]
        if cls(head, _readings(head)).doubtful():
            for mark in ".,":
                text = (END + text).replace(f"{END}0{mark}", f"{END}00000{mark}")[1:]
        found = cls(text, _readings(text))
        if found.doubtful():
            text = re.sub(r"0(?<![\d.,]0)(?=[.,])", "0000", text)
            found = cls(text, _readings(text))
        return found

    def doubtful(self) -> set[str]:
        """Shapes such as 1,234, whose value depends on the decimal mark."""
        both = (shape for shape, marks in self.readings.items() if len(marks) == 2)
        return {shape for shape in both if "." in shape or "," in shape}

    def marks(self) -> set[str]:
        """The decimal marks that some cell proves."""
        return {next(iter(marks)) for marks in self.readings.values() if len(marks) == 1}

    def signs(self, *groups: str) -> dict[str, str]:
        """Per shape, the currency sign or unit found in these groups of the grammar."""
        return {
            shape: "".join(match[group] or "" for group in groups)
            for shape, marks in self.readings.items()
            for match in marks.values()
        }

    def currencies(self) -> dict[str, str]:
        """The currency sign of each shape that has one."""
        return {k: sign for k, sign in self.signs("before", "signed", "after").items() if sign}

    def shapes(self) -> list[str]:
        """The shape of every cell."""
        return split(self.text.translate(_SHAPE))

    def first(self, shapes: set[str]) -> int:
        """The position of the first cell with one of these shapes."""
        return next(n for n, shape in enumerate(self.shapes()) if shape in shapes)

    def values(self, mark: str, unit: str = "") -> Array:
        """The numbers, NaN where blank. `unit` holds for cells that show none."""
        text = self.text
        for sign in [*set(self.currencies().values()), " ", "'", "," if mark == "." else "."]:
            text = text.replace(sign, "")
        text = text.replace(mark, ".").replace(POINT, ".")
        if unit:
            text = text.replace(END, unit + END)
        # As an exponent, so that 1.1% is the same float as 0.011.
        for sign, power in POWERS.items():
            text = text.replace(sign + unit, f"e{power}")
        if unit:
            text = text.replace(unit, f"e{POWERS[unit]}")
        if any("e" in shape.lower() for shape in self.readings):
            text = re.sub(r"[eE]([+-]?\d+)e(-\d)", lambda m: f"e{int(m[1]) + int(m[2])}", text)
        if any(not shape.strip() for shape in self.readings):
            text = re.sub(r"(?<![^\0])(?:e-\d)?\0", "nan\0", text)
        if text.count(END) >= LONG:
            return _long_floats(text)
        return np.concatenate([np.array(cells, dtype=np.float64) for cells in _pieces(text)])


def _readings(text: str) -> dict[str, dict[str, re.Match[str]]]:
    return {
        shape: {mark: m for mark, grammar in _GRAMMAR.items() if (m := grammar.fullmatch(shape))}
        for shape in set(chain.from_iterable(_pieces(text.translate(_SHAPE))))
    }


def _pieces(column: str) -> Iterator[list[str]]:
    """The cells, some thousands at a time, which is twice as fast as all at once."""
    start = 0
    while start < len(column):
        stop = column.find(END, start + 50_000) + 1 or len(column)
        yield split(column[start:stop])
        start = stop
