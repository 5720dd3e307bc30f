"""Parquet files. Their rows count from 1, unless pandas has stored an index with them."""

import io
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from creditwave.checks import Array, InputError
from creditwave_app.tables import arrow, frames, limits
from creditwave_app.tables.cells import END
from creditwave_app.tables.column import LARGEST_EXACT, PIECE_CELLS, Column, text_of
from creditwave_app.tables.table import Table

# Every batch of a categorical column carries all its labels, so their number must not grow.
_MOST_BATCHES = 16
_FAULTS = (pa.ArrowException, OSError, ValueError, KeyError, TypeError, AttributeError)


def read(data: bytes, source: str) -> Table:
    """The table of a Parquet file."""
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        _check_limits(file.metadata, source)
        stored = pa.Table.from_batches(_batches(file, source), _without_categories(file))
        columns = list(zip(stored.column_names, map(_column, stored.columns), strict=True))
        index, columns = _split_off_index(columns, file.schema_arrow, stored.num_rows)
    except InputError:
        raise
    except _FAULTS as error:
        raise InputError(
            f"{source}: not a readable Parquet file ({error}); save it as CSV"
        ) from None
    return frames.assemble(source, "Parquet", index, columns, _row_labels(index, stored.num_rows))


def _check_limits(metadata: Any, source: str) -> None:
    limits.check_rows(metadata.num_rows, source)
    limits.check_columns(metadata.num_columns, source)
    groups = (metadata.row_group(group) for group in range(metadata.num_row_groups))
    limits.check_bytes(sum(group.total_byte_size for group in groups), source)
    limits.check_bytes(8 * metadata.num_rows * metadata.num_columns, source)


def _without_categories(file: Any) -> Any:
    fields = [
        field.with_type(field.type.value_type) if pa.types.is_dictionary(field.type) else field
        for field in file.schema_arrow
    ]
    return pa.schema(fields)


def _batches(file: Any, source: str) -> Iterator[Any]:
    """The rows with their categories written out, measured as they unpack."""
    schema = _without_categories(file)
    size = 0
    for batch in file.iter_batches(max(PIECE_CELLS, file.metadata.num_rows // _MOST_BATCHES)):
        arrays = []
        for array in batch.columns:
            size += _unpacked_size(array)
            limits.check_bytes(size, source)
            arrays.append(
                array.dictionary_decode() if pa.types.is_dictionary(array.type) else array
            )
        yield pa.RecordBatch.from_arrays(arrays, schema=schema)


def _unpacked_size(array: Any) -> int:
    if not pa.types.is_dictionary(array.type):
        return int(array.nbytes)
    lengths = pc.binary_length(array.dictionary).take(array.indices)
    return int(pc.sum(lengths).as_py() or 0)


def _column(array: Any) -> Column:
    kind = array.type
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        return Column.of_pieces(_pieces(array))
    if pa.types.is_floating(kind):
        return Column.of_numbers(arrow.as_numpy(array))
    if pa.types.is_integer(kind) or pa.types.is_decimal(kind):
        # Through text, a decimal becomes the float that is nearest to it.
        exact = array.cast(pa.string()) if pa.types.is_decimal(kind) else array
        numbers = arrow.as_numpy(exact)
        if not (np.abs(numbers) >= LARGEST_EXACT).any():
            return Column.of_numbers(numbers)
        return Column.of_values(array.to_pylist())
    if pa.types.is_temporal(kind) or pa.types.is_boolean(kind):  # few values, each written once
        encoded = array.combine_chunks().dictionary_encode(null_encoding="encode")
        texts = np.array([_text(value) for value in encoded.dictionary], object)
        codes = arrow.as_numpy(pa.chunked_array([encoded.indices])).astype(np.intp)
        return Column.of_texts(texts[codes].tolist())
    return Column.of_texts([_text(value) for value in array])


def _pieces(strings: Any) -> Iterator[tuple[str, int]]:
    strings = pc.replace_substring(strings, END, " ")
    for start in range(0, len(strings), PIECE_CELLS):
        part = strings.slice(start, PIECE_CELLS).combine_chunks().cast(pa.string())
        yield arrow.as_piece(part), len(part)


def _text(value: Any) -> str:
    """One value. A date past the year 9999 is beyond Python, though not beyond pyarrow."""
    with suppress(OverflowError, ValueError, KeyError):
        return text_of(value.as_py())
    with suppress(pa.ArrowException):
        return str(value.cast(pa.string()).as_py())
    return "(out of range)"


def _split_off_index(
    columns: list[tuple[str, Column]], schema: Any, size: int
) -> tuple[list[tuple[Any, Column]], list[tuple[str, Column]]]:
    """The levels of the index that pandas has stored, by their names, and the other columns."""
    about = schema.pandas_metadata or {}
    names = {entry["field_name"]: entry["name"] for entry in about.get("columns", [])}
    by_field = dict(columns)
    index = []
    fields = []
    for level in about.get("index_columns", []):
        if isinstance(level, dict):  # a range, of which only the ends are stored
            if level["name"] is not None:
                numbers = level["start"] + level["step"] * np.arange(size)
                index.append((level["name"], Column.of_numbers(numbers)))
        elif level in by_field:
            fields.append(level)
            if names.get(level) is not None or not pa.types.is_integer(schema.field(level).type):
                index.append((names.get(level), by_field[level]))
    return index, [(name, column) for name, column in columns if name not in fields]


def _row_labels(index: list[tuple[Any, Column]], size: int) -> Array:
    if len(index) == 1:
        return index[0][1].labels
    return np.arange(1, size + 1)
