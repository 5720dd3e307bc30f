"""The work on long columns of text that pyarrow does several times faster than Python.

Arrays are made from buffers, as `pyarrow.array` would import pandas, which takes half a second.
"""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from creditwave.checks import Array
from creditwave_app.tables import cells
from creditwave_app.tables.cells import END


def split_rows(text: bytes, separator: str, width: int) -> tuple[list[str], int] | None:
    """CSV rows as one piece per column, and their number; None if their widths differ."""
    names = [str(column) for column in range(width)]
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
    pieces = ["".join(map(as_piece, column.chunks)) for column in table.columns]
    return pieces, table.num_rows


def floats(piece: str) -> Array:
    """The numbers in a piece whose cells are as a program writes them; else a ValueError."""
    values = pc.cast(_of_piece(piece), pa.float64(), memory_pool=pa.system_memory_pool())
    return np.frombuffer(values.buffers()[1], np.float64, len(values))


def as_numpy(numbers: Any) -> Array:
    """A chunked array of floats or integers as floats, with NaN for a null."""
    parts = [np.empty(0)]
    for chunk in numbers.cast(pa.float64(), safe=False).chunks:
        if len(chunk):
            part = np.frombuffer(chunk.buffers()[1], np.float64, len(chunk), 8 * chunk.offset)
            if chunk.null_count:
                is_null = chunk.is_null().cast(pa.uint8())
                part = np.where(np.frombuffer(is_null.buffers()[1], bool, len(chunk)), np.nan, part)
            parts.append(part)
    return np.concatenate(parts)


def csv_lines(columns: list[Array | list[str]]) -> str:
    """CSV rows, from columns of numbers and columns of text that is already quoted."""
    strings = [
        _of_piece(cells.join(column)) if isinstance(column, list) else _of_numbers(column)
        for column in columns
    ]
    comma = _of_piece("," + END)[0]
    return as_piece(pc.binary_join_element_wise(*strings, comma)).replace(END, "\n")


def as_piece(strings: Any) -> str:
    """An array of strings as one piece, with an empty cell for a null."""
    if strings.null_count:
        strings = pc.coalesce(strings, _of_piece(END)[0])
    offsets = pa.py_buffer(np.array([0, len(strings)], np.int32))
    whole = pa.Array.from_buffers(pa.list_(pa.string()), 1, [None, offsets], children=[strings])
    end = _of_offsets(np.array([0, 1]), END.encode())
    joined = pc.binary_join(whole, end, memory_pool=pa.system_memory_pool())
    return str(joined[0].as_py()) + END


def _of_numbers(values: Array) -> Any:
    """Each with the fewest digits that read back the same."""
    buffer = pa.py_buffer(np.ascontiguousarray(values, np.float64))
    return pa.Array.from_buffers(pa.float64(), len(values), [None, buffer]).cast(pa.string())


def _of_piece(piece: str) -> Any:
    text = piece.encode()
    ends = np.flatnonzero(np.frombuffer(text, np.uint8) == 0)
    offsets = np.zeros(len(ends) + 1, np.int32)
    offsets[1:] = ends - np.arange(len(ends))
    return _of_offsets(offsets, text.translate(None, END.encode()))


def _of_offsets(offsets: Array, text: bytes) -> Any:
    buffers = [None, pa.py_buffer(offsets.astype(np.int32, copy=False)), pa.py_buffer(text)]
    return pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)
