"""CSV files that a spreadsheet opens safely: names stay text, and keep their accents."""

import codecs
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from creditwave.checks import Array
from creditwave_app.tables import numerals

_FORMULA_SIGNS = ("=", "+", "-", "@")
_NEED_QUOTES = ('"', ",", ";")
_ROWS_AT_ONCE = 20_000
_DIGITS = 14  # few enough that 0.1 + 0.2 is written as 0.3
_EXACT_POWER = 22  # the largest power of ten that a float holds exactly


def write(path: Path, columns: dict[str, Array]) -> None:
    """Columns of numbers, and of labels as the tables give them: without line breaks or tabs."""
    texts: list[Any] = [
        list(columns),
        *(column for column in columns.values() if column.dtype == object),
    ]
    size = len(next(iter(columns.values())))
    as_lines = _long_lines if size >= numerals.LONG else _lines
    with path.open("w", encoding="utf-8", newline="") as file:
        if not all(all(map(str.isascii, labels)) for labels in texts):
            file.write(codecs.BOM_UTF8.decode())  # without which Excel garbles the names
        file.write(",".join(_as_text(list(columns))) + "\n")
        for start in range(0, size, _ROWS_AT_ONCE):
            block = [column[start : start + _ROWS_AT_ONCE] for column in columns.values()]
            file.write(as_lines(block))


def _lines(block: list[Array]) -> str:
    formats = ["%s" if column.dtype == object else f"%.{_DIGITS}g" for column in block]
    values = [_as_text(c.tolist()) if c.dtype == object else c.tolist() for c in block]
    template = (",".join(formats) + "\n") * len(block[0])
    return template % tuple(chain(*zip(*values, strict=True)))


def _long_lines(block: list[Array]) -> str:
    from creditwave_app.tables import arrow

    columns = [_as_text(c.tolist()) if c.dtype == object else _rounded(c) for c in block]
    return arrow.csv_lines(columns)


def _rounded(values: Array) -> Array:
    """To `_DIGITS` digits, where a power of ten that is exact in a float can do that."""
    magnitude = np.log10(np.abs(values), where=values != 0, out=np.zeros(len(values)))
    decimals = _DIGITS - 1 - np.floor(magnitude)
    scale = 10.0 ** np.clip(decimals, 0, _EXACT_POWER)
    return np.where(decimals > _EXACT_POWER, values, np.round(values * scale) / scale)


def _as_text(labels: list[str]) -> list[str]:
    """Quoted where needed, and with an apostrophe where a spreadsheet would see a formula."""
    text = "\n" + "\n".join(labels)
    marks = [*_NEED_QUOTES, *("\n" + sign for sign in _FORMULA_SIGNS)]
    if not any(mark in text for mark in marks):
        return labels
    return list(map(_guarded, labels))


def _guarded(label: str) -> str:
    if label.startswith(_FORMULA_SIGNS):
        label = "'" + label
    if any(mark in label for mark in _NEED_QUOTES):
        return '"' + label.replace('"', '""') + '"'
    return label
