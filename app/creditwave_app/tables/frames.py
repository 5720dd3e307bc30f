"""DataFrames, whose rows go by their index labels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from creditwave.checks import Array
from creditwave_app.tables import cells, limits
from creditwave_app.tables.column import LARGEST_EXACT, Column, text_of
from creditwave_app.tables.table import Table

_SOURCE = "DataFrame"


def read(frame: Any) -> Table:
    """The table of a DataFrame. An index that has a name, or is not of integers, is a column."""
    limits.check_rows(len(frame), _SOURCE)
    limits.check_columns(len(frame.columns), _SOURCE)
    columns = [_column(frame.iloc[:, position]) for position in range(len(frame.columns))]
    index = []
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if name is not None or values.dtype.kind not in "iu":
            index.append((name, _column(values)))
    named_columns = list(zip(frame.columns, columns, strict=True))
    return assemble(_SOURCE, "", index, named_columns, np.array(frame.index.to_numpy()))


def assemble(
    source: str,
    form: str,
    index: Sequence[tuple[Any, Column]],
    columns: Sequence[tuple[Any, Column]],
    rows: Array,
) -> Table:
    """A table with the levels of an index in front of the columns, and without blank rows."""
    header = [header_label(name) for name, _ in columns]
    levels = [(name, column) for name, column in index if header_label(name) not in header]
    level_names = [header_label(name) for name, _ in levels]
    unnamed = [level for level, (name, _) in enumerate(levels) if name is None]
    for level in reversed(unnamed):
        level_names[level] = f"index {level}" if "index" in header + level_names else "index"
    table = Table(
        source=source,
        form=form,
        header=(*level_names, *header),
        columns=tuple(column for _, column in [*levels, *columns]),
        rows=rows,
        unnamed_index=unnamed[-1] if unnamed else None,
    )
    if len(columns) < 2:
        return table
    filled = np.zeros(len(rows), bool)
    # Stored numbers are the quickest to look at.
    for _, column in sorted(columns, key=lambda entry: entry[1].stored is None):
        if not filled.all():
            filled |= column.filled()
    return table.take(filled)


def header_label(name: Any) -> str:
    """A column's name, of any type, as a label."""
    return cells.label(text_of(name).encode(errors="replace").decode())


def _column(series: Any) -> Column:
    kind = series.dtype.kind
    if kind in "iuf":
        numbers = series.to_numpy(dtype=np.float64, na_value=np.nan)
        if kind == "f" or not (np.abs(numbers) >= LARGEST_EXACT).any():
            return Column.of_numbers(numbers)
    if kind == "M":  # dates repeat, and are slow to write out
        codes, dates = series.factorize()
        texts = np.array([*map(text_of, dates), ""], object)
        return Column.of_texts(texts[codes].tolist())
    values = np.where(series.isna(), "", series.astype(object).to_numpy()).tolist()
    try:
        return Column.of_texts(values)
    except TypeError:  # not all are strings
        return Column.of_values(values)
