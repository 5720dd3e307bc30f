"""A labelled correlation matrix, as it stands in a table."""

import re
from dataclasses import dataclass, field

import numpy as np

from creditwave import correlation as matrices
from creditwave.checks import MAX_FACTORS, Array, InputError
from creditwave_app import advice
from creditwave_app.tables import broken_rows, cells
from creditwave_app.tables.numerals import UNITS, Kind
from creditwave_app.tables.table import Table
from creditwave_app.tapes.conversion import series
from creditwave_app.tapes.reading import MatrixReading


@dataclass(frozen=True, eq=False)
class Correlations:
    """The factors' correlations, and what the checks need to know of their source."""

    table: Table
    reading: MatrixReading
    columns: list[int]  # of the table, one per factor
    values: Array
    rho: Array | None = None  # of each sector, if the table held asset correlations
    repair_distance: float = 0.0
    mirrored_zeros: bool = False
    returns: series.Returns | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def labels(self) -> list[str]:
        """The factors' names."""
        return [_without_unit(self.table.header[column]) for column in self.columns]

    @property
    def source(self) -> str:
        """The table's name for a message."""
        return self.table.source if self.table.form else "the correlation matrix"


def convert(table: Table, reading: MatrixReading, if_asset_correlations: str) -> Correlations:
    """The correlations. `if_asset_correlations` is the remedy if they will not do, else empty."""
    broken_rows.refuse(table)
    columns = factor_columns(table, reading)
    if reading.kind == "matrix":
        correlations = _of_matrix(table, reading, columns, if_asset_correlations)
    else:
        returns = series.returns(table, reading, columns)
        correlations = Correlations(
            table, reading, columns, returns.correlations(), returns=returns
        )
    labels = correlations.labels
    for column, label in zip(columns, labels, strict=True):
        if labels.count(label) > 1:
            raise InputError(
                f"{table.where(None, column)}: it appears twice; name each column once"
            )
    return correlations


def factor_columns(table: Table, reading: MatrixReading) -> list[int]:
    """The columns that hold numbers, apart from the labels or dates."""
    label_columns = [table.position(header) for header in reading.label_columns]
    others = [column for column in range(len(table.header)) if column not in label_columns]
    columns = [column for column in others if has_numbers(table, column)]
    if len(columns) > MAX_FACTORS:
        raise InputError(
            f"{table.where()}: the limit is {MAX_FACTORS:,} factors; keep the main ones"
        )
    if not columns:
        raise InputError(f"{table.where()}: no column holds numbers; add one per sector")
    return columns


def has_numbers(table: Table, column: int) -> bool:
    """Whether any cell of a column is a number."""
    return bool(np.isin(table.parse(column).kinds, [Kind.NUMBER, Kind.OTHER_MARK]).any())


def square(table: Table, reading: MatrixReading, columns: list[int]) -> tuple[Array, Array]:
    """The row of each column, and the numbers in that order, with NaN for an empty cell."""
    if reading.label_columns:
        order = _row_order(table, table.position(reading.label_columns[0]), columns)
    elif len(table) == len(columns):
        order = np.arange(len(table))
    else:
        raise InputError(
            f"{table.source}: its rows have no labels, and it is not square; add a first column "
            "with each row's sector"
        )
    numbers = [table.numbers(column, reading.unit, [Kind.EMPTY]) for column in columns]
    return order, np.column_stack(numbers)[order]


def zero_triangle(values: Array) -> tuple[Array, Array] | None:
    """The positions of a triangle that is all zeros while the other has none."""
    for triangle in _triangles(len(values)):
        mirror_image = np.nan_to_num(values.T[triangle])
        if len(mirror_image) and not values[triangle].any() and mirror_image.all():
            return triangle
    return None


def holds_asset_correlations(diagonal: Array) -> bool:
    """Whether a diagonal lies between 0 and 1, as the correlations within sectors do."""
    return bool(((diagonal > 0) & (diagonal < 1 - matrices.TOLERANCE)).all())


def _of_matrix(
    table: Table, reading: MatrixReading, columns: list[int], if_asset_correlations: str
) -> Correlations:
    order, values = square(table, reading, columns)

    def refuse(excess: Array, complaint: str) -> None:
        row, column = np.unravel_index(np.argmax(excess), excess.shape)
        if excess[row, column] > matrices.TOLERANCE:
            raise table.error(order[row], columns[column], complaint.format(excess[row, column]))

    # Spreadsheets write one triangle.
    zeros = zero_triangle(values) if reading.zero_triangle_is_empty else None
    for triangle in _triangles(len(values)):
        if np.isnan(values[triangle]).all():
            values[triangle] = values.T[triangle]
    if zeros is not None:
        values[zeros] = values.T[zeros]
    refuse(1.0 * np.isnan(values), "is empty; fill it in")

    diagonal = np.diag(values)
    remedy = "give a fraction from -1 to 1 (47% is 0.47)"
    if (diagonal > 1).all():
        remedy += "; if all are percentages, give them their % sign"
    refuse(np.abs(values) - 1, f"is not a correlation; {remedy}")

    rho = None
    notes = []
    remedy = ""
    if holds_asset_correlations(diagonal) and if_asset_correlations:
        remedy = f"; {if_asset_correlations}"
    elif holds_asset_correlations(diagonal) and reading.diagonal == "asset correlations":
        rho = diagonal
        values = values / np.sqrt(np.outer(rho, rho))
        refuse(
            np.abs(values) - 1,
            "is above the geometric mean of the asset correlations within the two sectors; lower "
            "it",
        )
        notes.append(
            f"{table.source}: read as asset correlations, within sectors on the diagonal and "
            "between them off it"
        )
    if reading.unit != "fraction" and np.allclose(diagonal, 10.0 ** UNITS[reading.unit]):
        remedy = (
            f", and is read in {reading.unit}; for fractions, take the unit out of the header, or "
            'set unit = "fraction" in a saved reading\'s [correlation]'
        )
    refuse(np.diag(np.abs(np.diag(values) - 1)), f"is on the diagonal; it must be 1{remedy}")
    if not reading.repair:
        remedy = f"make the matrix symmetric, or {_ask_for_repair()}"
        refuse(np.abs(values - values.T), "differs from its mirror image by {:.3g}; " + remedy)
    valid = _positive_semi_definite(table, (values + values.T) / 2, reading.repair)
    distance = float(np.abs(valid - values).max())
    return Correlations(
        table, reading, columns, valid, rho, distance, zeros is not None, notes=notes
    )


def _triangles(size: int) -> list[tuple[Array, Array]]:
    return [np.triu_indices(size, 1), np.tril_indices(size, -1)]


def _positive_semi_definite(table: Table, matrix: Array, repair: bool) -> Array:
    smallest = np.linalg.eigvalsh(matrix)[0]
    if smallest >= -matrices.TOLERANCE:
        return matrix
    if repair:
        return matrices.nearest(matrix)
    raise InputError(
        f"{table.source}: the matrix is not positive semi-definite, as its smallest eigenvalue is "
        f"{smallest:.3g}; correct it, or {_ask_for_repair()}"
    )


def _ask_for_repair() -> str:
    return f"ask for the nearest valid one with {advice.option('repair')}"


def _row_order(table: Table, side: int, columns: list[int]) -> Array:
    """For each column of the matrix, the position of the row with its label."""
    lookup = cells.Lookup([_without_unit(table.header[column]) for column in columns])
    places: list[int] = []
    for position, label in enumerate(table.labels(side)):
        place = lookup.find(_without_unit(label))
        if place is None or place in places:
            fault = "is not in the header" if place is None else "appears twice"
            raise table.error(position, side, f"{fault}; give each label one row and one column")
        places.append(place)
    for place, column in enumerate(columns):
        if place not in places:
            raise InputError(f"{table.where(None, column)}: it has no row; make the matrix square")
    return np.argsort(places)


def _without_unit(label: str) -> str:
    return re.sub(r"\s*[(\[]%[)\]]$", "", label)
