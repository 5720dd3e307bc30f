"""An immutable column of cells, each of which is text or a stored number."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from itertools import compress
from numbers import Integral
from typing import Any, Self

import numpy as np

from creditwave.checks import Array
from creditwave_app.tables import cells
from creditwave_app.tables.cells import END

LARGEST_EXACT = 2**53  # a larger whole number is kept as text, since a float would lose digits
PIECE_CELLS = 8_000  # enough to hide the cost of a call, and few enough for the processor's cache
_SAMPLE_CELLS = 1_000
_FILLER = b"0123456789\0"  # most of a column of ids, and of no use in a search for words


class Percentage(float):
    """A fraction that a workbook shows with a % sign."""


@dataclass(frozen=True, eq=False)
class Column:
    """Text lies in `pieces` (see `cells`), of `lengths` cells each.

    Workbooks, Parquet, JSON and DataFrames store numbers as numbers. Those lie in `stored`, which
    is NaN for the other cells, and their text is empty. Each array has one entry per cell, and is
    None if no cell needs it.
    """

    pieces: tuple[str, ...]
    lengths: tuple[int, ...]
    stored: Array | None = None
    in_percent: Array | None = None  # the stored fraction is shown as a percentage
    merged: Array | None = None  # the cell repeats the one above, with which it is merged

    def __post_init__(self) -> None:
        for array in self.stored, self.in_percent, self.merged:
            if array is not None:
                array.flags.writeable = False

    @classmethod
    def of_pieces(cls, pieces: Iterable[tuple[str, int]]) -> Self:
        """Text, from pieces with their numbers of cells. Short neighbours are joined."""
        texts: list[str] = []
        lengths: list[int] = []
        for text, length in pieces:
            if lengths and lengths[-1] + length <= PIECE_CELLS:
                texts[-1] += text
                lengths[-1] += length
            elif length:
                texts.append(text)
                lengths.append(length)
        return cls(tuple(texts), tuple(lengths))

    @classmethod
    def of_texts(cls, texts: Sequence[str]) -> Self:
        """Text, from any strings."""
        starts = range(0, len(texts), PIECE_CELLS)
        batches = (texts[start : start + PIECE_CELLS] for start in starts)
        return cls.of_pieces((_safely_joined(batch), len(batch)) for batch in batches)

    @classmethod
    def of_numbers(cls, numbers: Array) -> Self:
        """Stored numbers, with NaN for an empty cell."""
        stored = np.array(numbers, np.float64)
        return cls((END * len(stored),), (len(stored),), stored)

    @classmethod
    def of_values(cls, values: Sequence[Any], merged: Array | None = None) -> Self:
        """Python objects of any type, with None for an empty cell."""
        types = set(map(type, values))
        if merged is None and types <= {str}:
            return cls.of_texts(values)
        is_stored = list(map(_is_number, values)) if types - {float} else [True] * len(values)
        if merged is None and all(is_stored) and Percentage not in types:
            return cls.of_numbers(np.array(values, np.float64))
        pairs = zip(values, is_stored, strict=True)
        text = cls.of_texts(["" if is_number else text_of(value) for value, is_number in pairs])
        if not any(is_stored):
            return cls(text.pieces, text.lengths, merged=merged)
        stored = np.full(len(values), np.nan)
        stored[is_stored] = list(compress(values, is_stored))
        in_percent = np.array([type(value) is Percentage for value in values])
        return cls(text.pieces, text.lengths, stored, in_percent, merged)

    def __len__(self) -> int:
        return sum(self.lengths)

    def take(self, keep: Array) -> Self:
        """The cells that a mask keeps. Pieces that stay whole are shared, not copied."""
        if keep.all():
            return self
        pieces = []
        lengths = []
        for piece, span in self.spans():
            count = int(np.count_nonzero(keep[span]))
            if count:
                pieces.append(_cells_of(piece, keep[span], count))
                lengths.append(count)
        return self._with(pieces, lengths, keep)

    def spans(self) -> list[tuple[str, slice]]:
        """Each piece, with the positions of its cells."""
        spans = []
        start = 0
        for piece, length in zip(self.pieces, self.lengths, strict=True):
            spans.append((piece, slice(start, start + length)))
            start += length
        return spans

    def between(self, start: int, stop: int) -> Self:
        """The cells from one position up to another."""
        if start <= 0 and stop >= len(self):
            return self
        pieces = []
        lengths = []
        for piece, span in self.spans():
            first = max(start, span.start) - span.start
            last = min(stop, span.stop) - span.start
            if first < last:
                pieces.append(_run_of(piece, first, last, span.stop - span.start))
                lengths.append(last - first)
        return self._with(pieces, lengths, slice(start, stop))

    def _with(self, pieces: list[str], lengths: list[int], kept: Array | slice) -> Self:
        arrays = (self.stored, self.in_percent, self.merged)
        parts = [None if array is None else array[kept] for array in arrays]
        return type(self)(tuple(pieces), tuple(lengths), *parts)

    def label(self, position: int) -> str:
        """One cell as text."""
        if "labels" in vars(self):
            return str(self.labels[position])
        return str(self.between(position, position + 1).labels[0])

    @cached_property
    def labels(self) -> Array:
        """Every cell as text."""
        labels = np.empty(len(self), object)
        shared: dict[str, str] = {}
        for piece, span in self.spans():
            texts = cells.labels(piece)
            if _mostly_repeats(texts):  # then equal labels share one string, to save memory
                texts = list(map(shared.setdefault, texts, texts))
            labels[span] = texts
        if self.stored is not None:
            is_stored = ~np.isnan(self.stored)
            labels[is_stored] = _number_labels(self.stored[is_stored])
            if self.in_percent is not None:
                labels[self.in_percent] = list(map(_percent_label, self.stored[self.in_percent]))
        labels.flags.writeable = False
        return labels

    @cached_property
    def sample(self) -> list[str]:
        """The filled cells among the first ones, which show what kind of column this is."""
        return list(filter(None, self.between(0, _SAMPLE_CELLS).labels))

    def as_values(self) -> list[Any]:
        """The cells as `of_values` takes them."""
        values = self.labels.copy()
        if self.stored is not None:
            is_stored = ~np.isnan(self.stored)
            values[is_stored] = self.stored[is_stored]
            if self.in_percent is not None:
                for position in np.flatnonzero(self.in_percent):
                    values[position] = Percentage(self.stored[position])
        return list(values)

    def distinct(self) -> list[str]:
        """The labels in order of appearance, each once, without the empty one."""
        return list(filter(None, dict.fromkeys(self.labels.tolist())))

    def has(self, characters: str) -> Array:
        """Which cells hold a stored number, or a character of a class such as r"\\d"."""
        found = np.ones(len(self), bool)
        wanted = re.compile(rf"(?!\0){characters}")
        unwanted = bytes(code for code in range(1, 128) if not wanted.match(chr(code)))
        for piece, span in self.spans():
            if len(piece) == span.stop - span.start:
                found[span] = False
            elif piece.isascii():  # without the other characters, such a cell is not empty
                rest = np.frombuffer((END + piece).encode().translate(None, unwanted), np.uint8)
                found[span] = rest[:-1][rest[1:] == 0] != 0
            else:
                found[span] = [wanted.search(cell) is not None for cell in cells.split(piece)]
        if self.stored is not None:
            found |= ~np.isnan(self.stored)
        return found

    def filled(self) -> Array:
        """Which cells hold anything."""
        return self.has(r"\S")

    def may_contain(self, fragments: Iterable[str]) -> bool:
        """False if no text holds any of these lower-case fragments. It is a quick first look."""
        wanted = [fragment.encode().translate(None, _FILLER) for fragment in fragments]
        texts = (piece.casefold().encode().translate(None, _FILLER) for piece in self.pieces)
        return any(fragment in text for text in texts for fragment in wanted)


def text_of(value: Any) -> str:
    """A Python object as a cell shows it: 8 for 8.0, and a date without a time of midnight."""
    if value is None or type(value) is str:
        return value or ""
    if isinstance(value, Percentage):
        return _percent_label(value)
    if isinstance(value, float | np.floating):
        return str(value).removesuffix(".0")
    if isinstance(value, Integral | Decimal) and not isinstance(value, bool):
        whole_part, point, decimals = f"{Decimal(_native(value)):f}".partition(".")
        return whole_part + (point + decimals).rstrip("0").rstrip(".")
    if hasattr(value, "isoformat"):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


def _native(value: Any) -> int | Decimal:
    return value if isinstance(value, Decimal) else int(value)


def _is_number(value: Any) -> bool:
    if type(value) is str or value is None:
        return False
    if type(value) is int:
        return abs(value) <= LARGEST_EXACT
    if isinstance(value, (float, np.floating)):
        return True
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, Integral | Decimal):
        return False
    exact = Decimal(_native(value))
    if not exact.is_finite():
        return False
    return abs(exact) <= LARGEST_EXACT or exact != exact.to_integral_value()


def _safely_joined(texts: Sequence[str]) -> str:
    piece = cells.join(texts)
    if piece.count(END) > len(texts):
        piece = cells.join(text.replace(END, " ") for text in texts)
    if not piece.isascii():  # half of a surrogate pair could not be written out again
        piece = piece.encode(errors="replace").decode()
    return piece


def _cells_of(piece: str, keep: Array, count: int) -> str:
    if count == len(keep):
        return piece
    if len(piece) == len(keep):
        return END * count
    return cells.join(compress(cells.split(piece), keep.tolist()))


def _run_of(piece: str, first: int, last: int, length: int) -> str:
    """The cells from `first` up to `last` of a piece that has `length` of them."""
    if len(piece) == length:
        return END * (last - first)
    if last < length:
        return cells.join(piece.split(END, last)[first:last])
    return piece.split(END, first)[first]


def _mostly_repeats(texts: list[str]) -> bool:
    first = texts[:_SAMPLE_CELLS]
    return len(set(first)) <= len(first) / 2


def _number_labels(numbers: Array) -> Array:
    distinct, inverse = np.unique(numbers, return_inverse=True)
    text = cells.join(map(repr, distinct.tolist())).replace(".0" + END, END)
    return np.array(cells.split(text), object)[inverse]


def _percent_label(fraction: float) -> str:
    return f"{Decimal(repr(float(fraction))).scaleb(2):f}%"
