"""Correlations estimated from index levels or returns: a column per sector, a row per date."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from creditwave.checks import Array, InputError
from creditwave_app.tables import cells
from creditwave_app.tables.numerals import Kind
from creditwave_app.tables.table import Table
from creditwave_app.tapes import dates
from creditwave_app.tapes.reading import MatrixReading

_FEWEST_RETURNS = 3
_CODE_FACTOR = 10  # a positive code such as 999 is at least this many times the column's median
_FLAT = 1e-12  # of the largest return: what rounding leaves of a constant one


@dataclass(frozen=True, eq=False)
class Returns:
    """The returns on the dates that have a value for every sector."""

    values: Array  # a row per date, and a column per sector
    rows: Array  # the position in the table of each return's date
    is_missing: Array  # per row of the table and sector

    def correlations(self) -> Array:
        """Pearson's correlations."""
        matrix = np.atleast_2d(np.corrcoef(self.values, rowvar=False))
        np.fill_diagonal(matrix, 1)
        return (matrix + matrix.T) / 2


def returns(table: Table, reading: MatrixReading, columns: list[int]) -> Returns:
    """The table's returns, or its levels' log returns. A level's return spans any gap."""
    of_levels = reading.kind == "levels"
    if len(reading.label_columns) == 1:
        _check_dates(table, table.position(reading.label_columns[0]), must_be_in_order=of_levels)
    series = np.column_stack([_numbers(table, column, reading) for column in columns])
    is_missing = np.isnan(series)
    rows = np.flatnonzero(~is_missing.any(axis=1))
    series = series[rows]
    impossible = np.argwhere(~np.isfinite(series) | ((series <= 0) & of_levels))
    if len(impossible):
        row, sector = impossible[0]
        complaint = (
            f"cannot be one of the {reading.kind}; give a finite number, above 0 for a level"
        )
        raise table.error(rows[row], columns[sector], complaint)

    # Newest first changes the sign of every log return, and so no correlation.
    values = np.diff(np.log(series), axis=0) if of_levels else series
    if len(values) < _FEWEST_RETURNS:
        raise InputError(
            f"{table.source}: it gives {len(values)} returns; give at least {_FEWEST_RETURNS}"
        )
    is_flat = np.ptp(values, axis=0) <= _FLAT * np.abs(values).max(axis=0)
    if is_flat.any():
        where = table.where(None, columns[np.argmax(is_flat)])
        raise InputError(f"{where}: its return never changes, so it has no correlation; remove it")
    return Returns(values, rows[-len(values) :], is_missing)


def is_code(written: Array, codes: list[float]) -> Array:
    """Which numbers of a column stand for none. An index may well pass through 999."""
    matches = np.isin(written, codes)
    real = written[~matches & ~np.isnan(written)]
    if not len(real):
        return matches
    return matches & ((written < 0) | (written > _CODE_FACTOR * np.median(np.abs(real))))


def _numbers(table: Table, column: int, reading: MatrixReading) -> Array:
    """A column's numbers, with NaN where a cell is empty or stands for no value."""
    parsed = table.parse(column)
    is_missing = is_code(parsed.values, reading.missing_codes)
    for position in np.flatnonzero(parsed.kinds != Kind.NUMBER):
        label = table.labels(column)[position]
        is_missing[position] = cells.is_placeholder(label) and label != cells.UNCALCULATED
    alone = table.only(column).take(~is_missing)
    values = np.full(len(table), np.nan)
    values[~is_missing] = alone.numbers(0, reading.unit)
    return values


def _check_dates(table: Table, column: int, must_be_in_order: bool) -> None:
    """Only the order of dates matters, so 01/02/2024 may stay ambiguous."""
    written: dict[tuple[int, ...], None] = {}
    for position, text in enumerate(table.labels(column)):
        date = dates.parts(text)
        if not date:
            complaint = "is not a date; write it as 2024-01-31, or delete the row"
            raise table.error(position, column, complaint)
        if date in written:
            raise table.error(position, column, "appears twice; keep one row per date")
        written[date] = None
    if not must_be_in_order or len(written) < 2:
        return
    breaks = []
    for year_first in dates.year_first(list(written)):
        is_rising = np.array([earlier < later for earlier, later in pairwise(year_first)])
        breaks.append(np.flatnonzero(is_rising != (is_rising.mean() >= 0.5)))
    fewest = min(breaks, key=len)
    if len(fewest):
        raise table.error(fewest[0] + 1, column, "is out of order; sort the rows by date")
