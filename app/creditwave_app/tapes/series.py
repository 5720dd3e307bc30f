"""Correlations estimated from index levels or returns: a column per sector, a row per date."""

import re
from itertools import pairwise

import numpy as np

from creditwave.checks import Array, InputError
from creditwave_app.tables import cells
from creditwave_app.tables.table import Table, named_rows
from creditwave_app.tapes import headers, words
from creditwave_app.tapes.identities import is_placeholder
from creditwave_app.tapes.options import warn

_NO_NUMBER = re.compile(r"(?<![^\0])(?:[^\0\d]+|#[^\0]+)(?=\0)")
_CODE_FACTOR = 10  # a positive code such as 999 is at least this many times the column's median
_OUTLIER = 40  # median absolute deviations, which a crash seldom reaches even in daily returns


def estimate(table: Table, kind: str) -> tuple[list[int], Array]:
    """The columns of the sectors, and the Pearson correlations of their returns."""
    last = table.last_rows(1)[0]
    dates = [
        j
        for j, name in enumerate(table.header)
        if words.PERIOD.match(headers.key(name))
        or headers.key(name) in ("column1", "index")
        or words.DATE.fullmatch(last[j])
    ]
    for j in set(range(len(table.header))) - set(dates):
        table = table.rewritten(j, _NO_NUMBER.sub(_blank_if_missing, table.columns[j]))
    columns = without_remarks(table, [j for j in range(len(table.header)) if j not in dates])
    if not columns:
        raise InputError(f"{table.where()}: there is no column of {kind}; add one per sector")
    if len(dates) == 1:
        _check_dates(table, dates[0], ordered=kind == "levels")

    series = np.column_stack([table.numbers(j, columns, blanks=True) for j in columns])
    rows = _complete_rows(table, columns, series, kind)
    series = series[rows]
    if len(bad := np.argwhere(~np.isfinite(series) | ((series <= 0) & (kind == "levels")))):
        complaint = f"cannot be one of the {kind}; give a finite number, above 0 for a level"
        raise table.error(rows[bad[0][0]], columns[bad[0][1]], complaint)

    # Newest first changes the sign of every log return, and so no correlation.
    returns = np.diff(np.log(series), axis=0) if kind == "levels" else series
    if len(returns) < 3:
        raise InputError(f"{table.source}: it gives {len(returns)} returns; give at least 3")
    flat = np.ptp(returns, axis=0) <= 1e-12 * np.abs(returns).max(axis=0)
    if flat.any():
        where = table.where(None, columns[np.argmax(flat)])
        raise InputError(f"{where}: its return never changes, so it has no correlation; remove it")
    if kind == "returns" and (returns > 0).all():
        flag = table.options.say("correlation_kind", "levels")
        warn(f"{table.source}: no return is negative; if these are levels, read them with {flag}")
    _doubt_outliers(table, columns, returns, rows[-len(returns) :])
    matrix = np.atleast_2d(np.corrcoef(returns, rowvar=False))
    np.fill_diagonal(matrix, 1)
    return columns, (matrix + matrix.T) / 2


def _blank_if_missing(cell: re.Match[str]) -> str:
    return "" if is_placeholder(cells.label(cell[0])) and cell[0] != words.UNCALCULATED else cell[0]


def holds_words(table: Table, column: int) -> bool:
    """Whether there is text in a column, and not one number."""
    readings = cells.Numerals.of(table.columns[column]).readings
    return any(map(str.strip, readings)) and not any(readings.values())


def without_remarks(table: Table, columns: list[int]) -> list[int]:
    """Those of the columns that have numbers."""
    remarks = [j for j in columns if holds_words(table, j) or not table.columns[j].strip("\0 ")]
    if told := [j for j in remarks if table.sample(j) or table.header[j] != f"column {j + 1}"]:
        warn(f"{table.where(None, *told)}: left out, as it holds no number")
    return [j for j in columns if j not in remarks]


def _complete_rows(table: Table, columns: list[int], series: Array, kind: str) -> Array:
    """The dates without a gap or a missing-value code. A level's return then spans the gap."""
    missing = np.isnan(series)
    for k, j in enumerate(columns):
        written = series[:, k] * (100 if table.unit(j) == "%" else 1)
        codes = np.abs(np.nan_to_num(written)) % 100 > 98.9  # a quick look, which few cells pass
        codes[codes] = [bool(words.MISSING_CODE.fullmatch(f"{x:.12g}")) for x in written[codes]]
        if (real := ~codes & ~missing[:, k]).any():
            codes &= (written < 0) | (written > _CODE_FACTOR * np.median(np.abs(written[real])))
        missing[:, k] |= codes
    gaps: Array = missing.sum(axis=1) > 0
    told = gaps.copy()
    told[0] &= not (kind == "returns" and np.isnan(series[0]).all())  # the first date has no return
    if told.any():
        n = int(np.argmax(told))
        column = columns[np.argmax(missing[n])]
        cell = table.labels(column)[n]
        found = f"{cell!r} stands for no value" if cell else "there is no value"
        warn(
            f"{table.where(n, column)}: {found}; dates with such a gap are left out "
            f"({named_rows(table.rows[told])}), and {(~gaps).sum():,} remain"
        )
    return np.flatnonzero(~gaps)


def _doubt_outliers(table: Table, columns: list[int], returns: Array, rows: Array) -> None:
    distance = np.abs(returns - np.median(returns, axis=0))
    spread = np.median(distance, axis=0)
    if len(returns) >= 10 and len(
        far := np.argwhere((distance > _OUTLIER * spread) & (spread > 0))
    ):
        warn(
            f"{table.where(rows[far[0][0]], columns[far[0][1]])}: its return is far from all the "
            "others and sways the correlations; if it is a slip or a code, empty the cell"
        )


def date_parts(text: str) -> tuple[int, ...]:
    """The numbers in a date, in the order in which they are written."""
    parts = re.findall(rf"\d+|{'|'.join(words.MONTHS)}", text.lower())
    return tuple(int(part) if part.isdigit() else words.MONTHS.index(part) + 1 for part in parts)


def _check_dates(table: Table, column: int, ordered: bool) -> None:
    """Only the order of dates matters, so 01/02/2024 may stay ambiguous."""
    dates: list[tuple[int, ...]] = []
    seen = set()
    for n, text in enumerate(table.labels(column)):
        if not (date := date_parts(text)):
            raise table.error(n, column, "is not a date; write it as 2024-01-31, or delete the row")
        if date in seen:
            raise table.error(n, column, "stands twice; keep one row per date")
        dates.append(date)
        seen.add(date)
    if not ordered or len(dates) < 2:
        return
    readings = [dates]
    if dates[0][0] <= 31 and min(map(len, dates)) > 1:  # the year comes last, after day or month
        readings = [[date[:3][::-1] + date[3:] for date in dates]]
        readings += [[date[2:3] + date[:2] + date[3:] for date in dates]] * (len(dates[0]) > 2)
    breaks = []
    for reading in readings:
        rising = np.array([a < b for a, b in pairwise(reading)])
        breaks.append(np.flatnonzero(rising != (rising.mean() >= 0.5)))
    if len(fewest := min(breaks, key=len)):
        raise table.error(fewest[0] + 1, column, "is out of order; sort the rows by date")
