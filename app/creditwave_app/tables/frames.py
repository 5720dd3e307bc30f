"""DataFrames, Parquet and JSON, which store numbers as numbers, written out as text cells."""

import io
import json
from decimal import Decimal
from typing import Any

import numpy as np

from creditwave.checks import InputError
from creditwave_app.tables import cells, files
from creditwave_app.tables.cells import END, POINT
from creditwave_app.tables.table import Table
from creditwave_app.tapes import headers
from creditwave_app.tapes.options import Options


def text_of(value: Any) -> str:
    """A stored value as a cell."""
    if isinstance(value, float | np.floating | Decimal):
        return str(value).removesuffix(".0").replace(".", POINT)
    text = "" if value is None else str(value)
    if hasattr(value, "isoformat"):
        text = text.removesuffix(" 00:00:00")
    return text.replace(END, " ").replace(POINT, " ")


def from_frame(frame: Any, source: str, form: str, options: Options) -> Table:
    """A DataFrame, whose rows go by their labels. A meaningful index is a column too."""
    files.check_size(0, source, len(frame))
    frame = frame.dropna(how="all") if len(frame.columns) > 1 else frame
    header = [cells.label(text_of(name)) for name in frame.columns]
    series = [frame.iloc[:, j] for j in range(len(header))]
    for level, name in reversed(list(enumerate(frame.index.names))):
        index = frame.index.get_level_values(level)
        if (name is not None or index.dtype.kind not in "iu") and text_of(name) not in header:
            named = headers.candidates(header, "name") or not headers.candidates(header, "exposure")
            unnamed = "index" if named else "name"
            header.insert(0, unnamed if name is None else cells.label(text_of(name)))
            series.insert(0, index)
    columns = [_column(values) for values in series]
    return Table(source, form, header, columns, frame.index.to_numpy(), options)


def _column(series: Any) -> str:
    if series.dtype != np.float64:
        values = np.where(series.isna(), None, series.to_numpy(dtype=object))
        return END.join([*map(text_of, values), ""])
    values = series.to_numpy()
    # Whole numbers may be ids, which pyarrow would write with an exponent.
    if len(values) >= cells.LONG and (values > np.floor(values)).any():
        from creditwave_app.tables import arrow

        text = arrow.column_of(values)
    else:
        text = END.join([*map(repr, values.tolist()), ""]).replace(".0" + END, END)
    return text.replace("nan", "").replace(".", POINT)


def from_parquet(data: bytes, source: str, options: Options) -> Table:
    """A Parquet file, whose rows count from 1."""
    import pyarrow as pa
    from pyarrow import parquet

    try:
        about = (file := parquet.ParquetFile(io.BytesIO(data))).metadata
        stored = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        files.check_size(
            max(stored, 8 * about.num_rows * about.num_columns), source, about.num_rows
        )
        batches, size = [], 0
        for batch in file.iter_batches(cells.LONG):  # a repeated label is stored only once
            files.check_size(size := size + batch.nbytes, source)
            batches.append(batch)
        frame = pa.Table.from_batches(batches, file.schema_arrow).to_pandas(
            integer_object_nulls=True
        )
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"{source}: not a readable Parquet file ({error}); save it as CSV"
        ) from None
    if frame.index.name is None and frame.index.dtype.kind in "iu":
        frame.index = range(1, len(frame) + 1)
    return from_frame(frame, source, "Parquet", options)


def from_json(data: bytes, source: str, options: Options) -> Table:
    """Records in a list, under one key of an object, or one per line. They count from 1."""

    def record(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            keys = [key for key, _ in pairs]
            raise InputError(f"{source}: {max(keys, key=keys.count)!r} stands twice in one record")
        return found

    decoder = json.JSONDecoder(object_pairs_hook=record, parse_float=Decimal)
    text, found, position = data.decode().rstrip("\x1a \t\r\n"), [], 0
    try:
        while position < len(text):
            if text[position].isspace():
                position += 1
            else:
                value, position = decoder.raw_decode(text, position)
                found.append(value)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{source}: the JSON is broken ({error}); correct it there") from None
    records = _records(found[0]) if len(found) == 1 else found
    if not all(isinstance(entry, dict) for entry in records):
        raise InputError(
            f'{source}: give one list of records, such as [{{"EAD": 100, "PD": 0.01}}]'
        )
    files.check_size(0, source, len(records))
    keys = list({key: None for entry in records for key in entry})
    columns = [END.join([*(text_of(entry.get(key)) for entry in records), ""]) for key in keys]
    header = [cells.label(text_of(key)) for key in keys]
    return Table(source, "JSON", header, columns, np.arange(1, len(records) + 1), options)


def _records(value: Any) -> list[Any]:
    if not isinstance(value, dict):
        return value
    lists = [v for v in value.values() if isinstance(v, list) and v and isinstance(v[0], dict)]
    if len(lists) == 1:
        return lists[0]
    return [None] if any(isinstance(v, list | dict) for v in value.values()) else [value]
