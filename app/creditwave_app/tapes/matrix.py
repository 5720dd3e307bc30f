"""A labelled correlation matrix, read as it stands or estimated from index levels or returns."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from creditwave import correlation as matrices
from creditwave.checks import MAX_FACTORS, Array, InputError
from creditwave_app.tables import cells
from creditwave_app.tables.layout import Wanted
from creditwave_app.tables.sources import read_table
from creditwave_app.tables.table import Row, Table, find
from creditwave_app.tapes import headers, series
from creditwave_app.tapes.options import Options, warn

if TYPE_CHECKING:
    import pandas as pd

_LEAST_RHO = 0.01  # a diagonal below this is more like variances of returns


class Correlations(NamedTuple):
    """The factors' correlations; and each sector's rho, if the file held asset correlations."""

    labels: list[str]
    values: Array
    rho: Array | None
    source: str


def read_correlation(
    source: Any,
    kind: str = "matrix",
    *,
    repair: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> "pd.DataFrame":
    """The correlation matrix in a file or DataFrame, with its labels on both axes.

    "matrix" has the labels in its header and first column. "levels" and "returns" have a column
    per sector and a row per date; levels become log returns, and the correlations are Pearson's.
    `repair` replaces a matrix that is not symmetric or not positive semi-definite by the nearest
    that is.
    """
    import pandas as pd

    options = Options(encoding=encoding, decimal=decimal, correlation_sheet=sheet)
    no_assets = "give asset correlations to cw.read_portfolio_and_model"
    found = correlations_of(source, kind, repair, options, no_assets)
    return pd.DataFrame(found.values, found.labels, found.labels)


def correlations_of(
    source: Any, kind: str, repair: bool, options: Options, no_assets: str
) -> Correlations:
    """The same with a book's options. `no_assets` is the remedy if asset correlations won't do."""
    if kind not in ("matrix", "levels", "returns"):
        raise InputError(f"kind is {kind!r}; give 'matrix', 'levels' or 'returns'")
    wanted = Wanted(lambda row: 0, lambda head: _fit(head, kind), "correlation_sheet", worded=False)
    table = read_table(source, replace(options, reading="matrix"), wanted)
    if len(table.header) > MAX_FACTORS + 1:
        raise InputError(
            f"{table.where()}: the limit is {MAX_FACTORS:,} factors; keep the main ones"
        )
    if any(re.fullmatch(r"-?\d*[.,]\d+", label) for label in table.header):
        raise InputError(f"{table.where()}: these are no labels; add a header of sector names")
    if kind == "matrix":
        columns, matrix, rho = _matrix(table, repair, no_assets)
    else:
        (columns, matrix), rho = series.estimate(table, kind), None
    labels = [re.sub(r"\s*[(\[]%[)\]]$", "", table.header[j]) for j in columns]
    for j, label in zip(columns, labels, strict=True):
        if labels.count(label) > 1:
            raise InputError(f"{table.where(None, j)}: it stands twice; name each column once")
    name = "the correlation matrix" if hasattr(source, "columns") else table.source
    return Correlations(labels, matrix, rho, name)


def _fit(head: list[Row], kind: str) -> int:
    """A book or a rating table is no matrix, and only a matrix has its header down its side."""
    if any(len(headers.named_roles(row)) > 1 for row in head):
        return 0
    side = {next(filter(None, row)) for row in head if any(map(cells.is_number, row))}
    square = any(
        len(side.intersection(row[1:])) > 1 for row in head if not any(map(cells.is_number, row))
    )
    return 1 + bool(side) + (bool(side) and square == (kind == "matrix"))


def _matrix(table: Table, repair: bool, no_assets: str) -> tuple[list[int], Array, Array | None]:
    columns, order, given = _square(table)

    def refuse(excess: Array, complaint: str) -> None:
        i, j = np.unravel_index(np.argmax(excess), excess.shape)
        if excess[i, j] > matrices.TOLERANCE:
            raise table.error(order[i], columns[j], complaint.format(excess[i, j]))

    refuse(1.0 * np.isnan(given), "is empty; fill it in")
    diagonal, titles = np.diag(given), " ".join([*table.titles, table.header[0]])
    if (diagonal == 100).all() or ((diagonal > 1).all() and headers.unit(f"in {titles}") == "%"):
        given, diagonal = given / 100, diagonal / 100
        table.options.note(f"{table.source}: the correlations are read in %")
    percent = "; if all are percentages, give them their % sign" * bool((diagonal > 1).all())
    refuse(
        np.abs(given) - 1, f"is no correlation; give a fraction from -1 to 1 (47% is 0.47){percent}"
    )

    rho = None
    within = ((diagonal > 0) & (diagonal < 1 - matrices.TOLERANCE)).all()
    if within and "cov" not in titles.lower() and not no_assets:
        rho, given = diagonal, given / np.sqrt(np.outer(diagonal, diagonal))
        refuse(np.abs(given) - 1, "is above what the two sectors have within them; lower it")
        reading = f"{table.source}: read as asset correlations, within sectors on the diagonal"
        if rho.min() < _LEAST_RHO or re.search(r"(?i)\b(v?cov|covar)[^/\\]*$", table.source):
            warn(f"{reading}; if they are covariances, give the correlations and a rho instead")
        table.options.note(f"{reading} and between them off it")
    remedy = f"; {no_assets}" * bool(within and no_assets)
    refuse(np.diag(np.abs(np.diag(given) - 1)), f"is on the diagonal; it must be 1{remedy}")
    if not repair:
        refuse(
            np.abs(given - given.T),
            "differs from its mirror image by {:.3g}; make the matrix symmetric, or ask for the "
            f"nearest valid one with {table.options.say('repair')}",
        )
    return columns, _valid(table, given, repair), rho


def _square(table: Table) -> tuple[list[int], Array, Array]:
    """The columns of numbers, the row of each, and the numbers in that order."""
    everything = list(range(len(table.header)))
    worded = [j for j in everything if series.holds_words(table, j)]
    if len(table) == len(everything) and not worded:  # rows in the header's order
        columns, order = everything, np.arange(len(table))
    else:
        sides = (j for j in worded if find(table.labels(j)[0], table.header) >= 0)
        side = next(sides, 0)
        columns = series.without_remarks(table, [j for j in everything if j != side])
        order = _row_order(table, side, columns)
    given = np.column_stack([table.numbers(j, columns, blanks=True) for j in columns])[order]
    # Spreadsheets write one triangle.
    for triangle in np.triu_indices(len(given), 1), np.tril_indices(len(given), -1):
        if np.isnan(given[triangle]).all():
            given[triangle] = given.T[triangle]
        elif not given[triangle].any() and np.nan_to_num(given.T[triangle]).all():
            given[triangle] = given.T[triangle]  # a repair would halve every correlation
            warn(f"{table.source}: one triangle is all zeros, and is read as empty")
    return columns, order, given


def _valid(table: Table, given: Array, repair: bool) -> Array:
    matrix = (given + given.T) / 2
    if (smallest := np.linalg.eigvalsh(matrix)[0]) < -matrices.TOLERANCE:
        if not repair:
            raise InputError(
                f"{table.source}: the matrix is not positive semi-definite, as its smallest "
                f"eigenvalue is {smallest:.3g}; correct it, or ask for the nearest valid one "
                f"with {table.options.say('repair')}"
            )
        matrix = matrices.nearest(matrix)
    if (change := np.abs(matrix - given).max()) > matrices.TOLERANCE:
        warn(f"{table.source}: the repair moved correlations by up to {change:.3g}")
    return matrix


def _row_order(table: Table, side: int, columns: list[int]) -> Array:
    """For each column of the matrix, the position of the row with its label."""
    labels = [table.header[j] for j in columns]
    rows = [find(label, labels) for label in table.labels(side)]
    if len(rows) > len(labels) and max(rows) < 0:
        kind = "returns" if any((table.probe(j, columns) < 0).any() for j in columns) else "levels"
        flag = table.options.say("correlation_kind", kind)
        raise table.error(0, side, f"is no label of the header; for index {kind} add {flag}")
    for n, place in enumerate(rows):
        if place < 0 or place in rows[:n]:
            found = "is not in the header" if place < 0 else "stands twice"
            raise table.error(n, side, f"{found}; give each label one row and one column")
    if missing := [j for place, j in enumerate(columns) if place not in rows]:
        raise InputError(f"{table.where(None, missing[0])}: it has no row; make the matrix square")
    return np.argsort(rows)
