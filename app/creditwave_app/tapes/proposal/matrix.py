"""The reading of a correlation matrix, or of the index levels or returns that give one."""

import re
from dataclasses import replace

import numpy as np

from creditwave.checks import Array, InputError
from creditwave_app import advice
from creditwave_app.tables import cells
from creditwave_app.tables.numerals import is_number
from creditwave_app.tables.table import Row, Table
from creditwave_app.tapes.conversion import matrix, series
from creditwave_app.tapes.proposal import storage
from creditwave_app.tapes.proposal.record import Record, Wanted
from creditwave_app.tapes.reading import MatrixReading, Unit
from creditwave_app.tapes.vocabulary import headers, units, words

_DECIMAL_NUMBER = re.compile(r"-?\d*[.,]\d+")
_SMALLEST_CODE = 98.9  # the last two digits of every code are nines


def wanted(kind: str) -> Wanted:
    """A portfolio or a rating table is no matrix. Only a matrix has its header down its side."""

    def fit(head: list[Row]) -> int:
        if any(len(headers.named_roles(row)) > 1 for row in head):
            return 0
        with_numbers = [row for row in head if any(map(is_number, row))]
        side = {next(filter(None, row)) for row in with_numbers}
        if not side:
            return 1
        worded = [row for row in head if not any(map(is_number, row))]
        is_square = any(len(side.intersection(row[1:])) > 1 for row in worded)
        return 3 if is_square == (kind == "matrix") else 2

    return Wanted(lambda row: 0, fit, "correlation_sheet", has_known_headers=False)


def propose(table: Table, given: MatrixReading, record: Record) -> MatrixReading:
    """The reading of a table of the kind that the user has `given`."""
    if any(map(_DECIMAL_NUMBER.fullmatch, table.header)):
        raise InputError(
            f"{table.where()}: the first row holds numbers and not labels; add a header of sector "
            "names"
        )
    label_columns = _side(table) if given.kind == "matrix" else _dates(table)
    reading = replace(given, label_columns=[table.header[column] for column in label_columns])
    columns = matrix.factor_columns(table, reading)
    layout = storage.with_decimal_mark(table, given.layout, columns, record)
    table = replace(table, decimal=layout.decimal)
    reading = replace(reading, layout=layout, unit=_stated_unit(table, columns, record))
    if given.kind == "matrix":
        _refuse_other_tables(table, label_columns, columns)
        return _of_matrix(table, reading, columns, record)
    record.because("label_columns", "The dates.")
    record.because("missing_codes", "Numbers that stand for no value. Their dates are left out.")
    return replace(reading, missing_codes=missing_codes(table, columns))


def factors(loadings: list[str], labels: list[str], record: Record) -> dict[str, str]:
    """For each header of a column of loadings, the matrix's label of its factor."""
    exact = cells.Lookup(labels)
    by_factor = cells.Lookup([headers.factor(label) for label in labels])
    matched = {}
    for header in loadings:
        place = exact.find(header) if header in exact else by_factor.find(headers.factor(header))
        if place is not None:
            matched[header] = labels[place]
    record.because("factors", "The factor of each column of loadings, by their names.")
    return matched


def missing_codes(table: Table, columns: list[int]) -> list[float]:
    """The numbers such as -99.99 that stand for no value in some column."""
    codes: set[float] = set()
    for column in columns:
        written = table.probe(column)
        ends_in_nines = np.abs(np.nan_to_num(written)) % 100 > _SMALLEST_CODE
        suspects = [
            number
            for number in np.unique(written[ends_in_nines]).tolist()
            if words.pattern("missing_code").fullmatch(f"{number:.12g}")
        ]
        codes.update(written[series.is_code(written, suspects)].tolist())
    return sorted(codes)


def _side(table: Table) -> list[int]:
    """The column of a matrix's labels; none if its rows are in the order of its header."""
    filled = [column for column in range(len(table.header)) if table.columns[column].sample]
    worded = [column for column in filled if not matrix.has_numbers(table, column)]
    if len(table) == len(filled) and not worded:
        return []
    header = cells.Lookup(table.header)
    sides = [column for column in worded if table.columns[column].label(0) in header]
    return [*sides, *filled, 0][:1]


def _dates(table: Table) -> list[int]:
    """The columns of dates in a series, where a first column without a name is one too."""
    is_unnamed = table.header[0] in ("column 1", "index") and bool(table.columns[0].sample)
    dated = _dated(table)
    return [0, *dated] if is_unnamed and 0 not in dated else dated


def _dated(table: Table) -> list[int]:
    last = table.row(len(table) - 1)
    return [
        column
        for column, name in enumerate(table.header)
        if words.pattern("period").match(headers.key(name))
        or words.pattern("series_date").fullmatch(last[column])
    ]


def _refuse_other_tables(table: Table, side: list[int], columns: list[int]) -> None:
    """A table whose rows have none of the header's labels is no matrix."""
    header = cells.Lookup([table.header[column] for column in columns])
    if not side or any(label in header for label in table.labels(side[0])):
        return
    is_numbered = table.holds_numbers(side[0]) and len(table) > len(columns) > 1
    if is_numbered or side[0] in _dated(table):
        has_negatives = any((table.probe(column) < 0).any() for column in columns)
        kind = "returns" if has_negatives else "levels"
        option = advice.option("correlation_kind", kind)
        raise table.error(
            0,
            side[0],
            f"is not a label in the header; if the file holds the {kind} of sector indices, add "
            f"{option}",
        )
    if len(columns) == 1 or len(table) > len(columns):
        raise InputError(
            f"{table.source}: this is not a correlation matrix, which has each sector as a row "
            "and as a column; if it gives each sector's rho, put that in a column 'rho' of the "
            "portfolio"
        )


def _stated_unit(table: Table, columns: list[int], record: Record) -> Unit:
    """The unit that every column's header states. A word in one sector's name is none."""
    stated = {units.stated_or_fraction(table, column) for column in columns}
    if len(stated) > 1 or stated == {"fraction"}:
        return "fraction"
    record.because("unit", "The header says so.")
    return stated.pop()


def _of_matrix(
    table: Table, reading: MatrixReading, columns: list[int], record: Record
) -> MatrixReading:
    _, values = matrix.square(table, reading, columns)
    diagonal: Array = np.diag(values)
    titles = [*units.titles(table), table.header[0]]
    says_percent = any(units.of_clause(title) == "percent" for title in titles)
    if (diagonal == 100).all() or ((diagonal > 1).all() and says_percent):
        reading = replace(reading, unit="percent")
        diagonal = diagonal / 100
        record.notes.append(f"{table.source}: the correlations are read in %")
        record.because("unit", "The diagonal is above 1, and is 100 or lies under a % sign.")
    if matrix.holds_asset_correlations(diagonal) and "cov" not in " ".join(titles).lower():
        reading = replace(reading, diagonal="asset correlations")
        record.because("diagonal", "It lies between 0 and 1, so it holds each sector's rho.")
    if matrix.zero_triangle(values) is not None:  # a repair would halve every correlation
        reading = replace(reading, zero_triangle_is_empty=True)
        record.because(
            "zero_triangle_is_empty", "One triangle is all zeros, and the other has none."
        )
    return reading
