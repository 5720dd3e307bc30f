"""The work on long columns that pyarrow does several times faster than Python.

Arrays are made from buffers, as `pyarrow.array` would import pandas, which takes half a second.
"""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from creditwave.checks import Array

_END = "\0"  # after each cell, as in `cells`


def split_rows(
    text: bytes | memoryview, separator: str, width: int
) -> tuple[list[str], int] | None:
    """The columns of some CSV rows and the number of rows; None if the widths differ."""
    names = [str(j) for j in range(width)]
    try:
        table = csv.read_csv(
            pa.py_buffer(text),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(text) + 1),
            csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
            pa.system_memory_pool(),
        )
    except pa.ArrowInvalid:
        return None
    return ["".join(map(_joined, column.chunks)) for column in table.columns], table.num_rows


def floats(column: str) -> Array:
    """The numbers in a column whose cells are as a program writes them; else a ValueError."""
    parts, start, pool = [], 0, pa.system_memory_pool()
    while start < len(column):  # piece by piece, in the processor's cache
        stop = column.find(_END, start + 2**18) + 1 or len(column)
        values = pc.cast(_cells(column[start:stop]), pa.float64(), memory_pool=pool)
        parts.append(np.frombuffer(values.buffers()[1], np.float64, len(values)))
        start = stop
    return np.concatenate(parts)


def column_of(values: Array) -> str:
    """Numbers as a column of text, each with the fewest digits that read back the same."""
    return _joined(_numerals(values))


def csv_lines(columns: list[Array | list[str]]) -> str:
    """Rows of numbers, and of text that is already quoted."""
    parts = [_cells(_END.join([*c, ""])) if isinstance(c, list) else _numerals(c) for c in columns]
    return _joined(pc.binary_join_element_wise(*parts, _cells("," + _END)[0])).replace(_END, "\n")


def _numerals(values: Array) -> Any:
    buffer = pa.py_buffer(np.ascontiguousarray(values, np.float64))
    return pa.Array.from_buffers(pa.float64(), len(values), [None, buffer]).cast(pa.string())


def _cells(column: str) -> Any:
    text = column.encode()
    ends = np.flatnonzero(np.frombuffer(text, np.uint8) == 0)
    return _strings(np.r_[0, ends - np.arange(len(ends))], text.translate(None, b"\0"))


def _strings(offsets: Array, text: bytes) -> Any:
    buffers = [None, pa.py_buffer(offsets.astype(np.int32)), pa.py_buffer(text)]
    return pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)


def _joined(strings: Any) -> str:
    offsets = pa.py_buffer(np.array([0, len(strings)], np.int32))
    whole = pa.Array.from_buffers(pa.list_(pa.string()), 1, [None, offsets], children=[strings])
    end = _strings(np.array([0, 1]), _END.encode())
    return pc.binary_join(whole, end, memory_pool=pa.system_memory_pool())[0].as_py() + _END
