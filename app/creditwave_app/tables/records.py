"""JSON records: in a list, under one key of an object, or one per line. They count from 1."""

import json
import re
from collections import Counter
from functools import partial
from typing import Any

import numpy as np

from creditwave.checks import InputError
from creditwave_app.tables import frames, limits
from creditwave_app.tables.column import Column
from creditwave_app.tables.table import Table

_START = re.compile(rb'\s*(\[\s*[{\]]|\{\s*["}])')
_NOT_SPACE = re.compile(r"\S")
_LONGEST_INTEGER = 300  # digits; a longer one is beyond a float, and stays text
_LONG_DIGITS = "1" * _LONGEST_INTEGER
_DIGITS_AS_ONES = str.maketrans("0123456789", "1" * 10)


def is_json(data: bytes) -> bool:
    """Whether UTF-8 text opens as JSON records do."""
    return _START.match(data) is not None


def read(data: bytes, source: str) -> Table:
    """The table of JSON text in UTF-8."""
    values = _values(data.decode().rstrip("\x1a \t\r\n"), source)
    records = _records(values[0]) if len(values) == 1 else values
    if records is None or not all(isinstance(record, dict) for record in records):
        raise InputError(f'{source}: give one list of records, such as [{{"a": 1, "b": 2}}]')
    limits.check_rows(len(records), source)
    keys: dict[str, Any] = {}
    for record in records:
        keys.update(record)
        limits.check_columns(len(keys), source)
    columns = (Column.of_values([record.get(key) for record in records]) for key in keys)
    header = tuple(map(frames.header_label, keys))
    return Table(source, "JSON", header, tuple(columns), np.arange(1, len(records) + 1))


def _values(text: str, source: str) -> list[Any]:
    """The JSON values that follow each other in a text."""
    # Python refuses to convert an integer of thousands of digits.
    parse_int = _integer if _LONG_DIGITS in text.translate(_DIGITS_AS_ONES) else None
    decoder = json.JSONDecoder(object_pairs_hook=partial(_object, source), parse_int=parse_int)
    values = []
    position = 0
    try:
        while start := _NOT_SPACE.search(text, position):
            value, position = decoder.raw_decode(text, start.start())
            values.append(value)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{source}: the JSON is broken ({error}); correct it there") from None
    return values


def _object(source: str, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        key, _ = Counter(key for key, _ in pairs).most_common(1)[0]
        raise InputError(f"{source}: {key!r} appears twice in one record; give each key once")
    return record


def _integer(digits: str) -> int | str:
    return int(digits) if len(digits) <= _LONGEST_INTEGER else digits


def _records(value: Any) -> list[Any] | None:
    if not isinstance(value, dict):
        return list(value)
    lists = [entry for entry in value.values() if isinstance(entry, list)]
    lists_of_records = [entry for entry in lists if entry and isinstance(entry[0], dict)]
    if len(lists_of_records) == 1:
        return lists_of_records[0]
    if any(isinstance(entry, list | dict) for entry in value.values()):
        return None
    return [value]
