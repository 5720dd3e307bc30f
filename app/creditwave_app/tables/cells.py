"""Cells as labels: cleaned, compared, and recognised as saying "no value".

A stretch of a column is kept as one string, a *piece*, with END after each cell. That holds a
million cells in a few megabytes, and lets a string method run over thousands of them in one call.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

END = "\0"
UNCALCULATED = "#UNCALCULATED"  # stands for a formula that no spreadsheet has worked out
MISSING = frozenset(
    ["n/a", "n.a.", "n.a", "na", "nan", "null", "none", "nd", "n.d.", "unknown", "missing", "tbd"]
    + ["-", "--", ".", "..", "...", ":", "?", "\\n"]
)
# #N/A, #REF!, #DIV/0! and their translations, and LibreOffice's Err:502
_ERROR = re.compile(
    r"#(?:N/?[AVD]|N/A .*|UNCALCULATED|#+|[^\W\d]+(?:/0)?[!?]|[¡¿].+)|Err:\d+", re.IGNORECASE
)

_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_SPACES = dict.fromkeys(map(ord, "\t\n\r\xa0\u2007\u2009\u202f\u3000"), ord(" "))
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff"))
_PUNCTUATION = str.maketrans("−–—‐‑’‘￥", "-----''¥")
_CONTROL = dict.fromkeys([*range(1, 32), *range(127, 160)], ord(" "))


class _Translation:
    """`str.translate`, which beyond ASCII is ten times slower than a search for the few changes."""

    def __init__(self, table: Mapping[int, int | None]) -> None:
        self._table = table
        self._changed = re.compile(f"[{re.escape(''.join(map(chr, table)))}]")

    def __call__(self, text: str) -> str:
        if text.isascii():
            return text.translate(self._table)
        position = 0
        while match := self._changed.search(text, position):
            position = match.start()
            text = text.replace(match[0], match[0].translate(self._table))
        return text


_as_label = _Translation(_SPACES | _INVISIBLE | _CONTROL)
_as_plain = _Translation(_FULL_WIDTH | _SPACES | _INVISIBLE | _PUNCTUATION)


def join(cells: Iterable[str]) -> str:
    """Cells as one piece."""
    return END.join([*cells, ""])


def split(piece: str) -> list[str]:
    """The cells of a piece."""
    cells = piece.split(END)
    cells.pop()
    return cells


def plain(text: str) -> str:
    """Text with ASCII in place of full-width characters, special spaces and dashes."""
    return _as_plain(text)


def labels(piece: str) -> list[str]:
    """The cells of a piece, without the differences that nobody can see."""
    text = unicodedata.normalize("NFC", _as_label(piece))
    if " " not in text and text.isascii():
        return split(text)
    return list(map(str.strip, split(text)))


def label(cell: str) -> str:
    """One cell, without the differences that nobody can see."""
    if cell.isascii() and cell.isprintable():
        return cell.strip()
    return labels(cell.replace(END, " ") + END)[0]


def loosely(text: str) -> str:
    """What two spellings of one label share: no case, no stray space, and 8 for 8.0."""
    folded = plain(unicodedata.normalize("NFKC", text)).casefold()
    folded = " ".join(folded.split())
    # Three zeros may be thousands.
    return re.sub(r"^(\d+)[.,](?!000$)0+$", r"\1", folded)


class Lookup:
    """Finds a label in a list: as it is spelt, or else in its only other spelling."""

    def __init__(self, known: Sequence[str]) -> None:
        self._exact: dict[str, int] = {}
        self._loose: dict[str, list[int]] = {}
        for position, text in enumerate(known):
            self._exact.setdefault(text, position)
            self._loose.setdefault(loosely(text), []).append(position)

    def find(self, text: str) -> int | None:
        """The label's position, or None."""
        if text in self._exact:
            return self._exact[text]
        alike = self._loose.get(loosely(text), [])
        return alike[0] if len(alike) == 1 else None

    def __contains__(self, text: str) -> bool:
        return self.find(text) is not None


def is_error(text: str) -> bool:
    """Whether a label is a spreadsheet's error value."""
    return text[:1] in "#Ee" and _ERROR.fullmatch(text) is not None


def is_placeholder(text: str) -> bool:
    """Whether a label says that there is none."""
    return not text or text.lower() in MISSING or is_error(text)
