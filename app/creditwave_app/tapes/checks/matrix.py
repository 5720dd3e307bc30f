"""Checks of the correlations, and of the series that they were estimated from."""

import re
from collections.abc import Iterator

import numpy as np

from creditwave import correlation as matrices
from creditwave_app import advice
from creditwave_app.tables.numerals import is_number
from creditwave_app.tapes.checks import units
from creditwave_app.tapes.conversion.matrix import Correlations
from creditwave_app.tapes.proposal.matrix import missing_codes

_LEAST_RHO = 0.01  # a diagonal below this is more like variances of returns
_OUTLIER = 40  # median absolute deviations, which a crash seldom reaches even in daily returns
_FEWEST_FOR_OUTLIERS = 10  # returns
_NAMED_AS_COVARIANCES = re.compile(r"\b(v?cov|covar)[^/\\]*$", re.IGNORECASE)


def column_left_out(matrix: Correlations) -> Iterator[str]:
    """A column holds no number."""
    table = matrix.table
    in_use = {*matrix.columns, *map(table.find, matrix.reading.label_columns)}
    left_out = [
        column
        for column, header in enumerate(table.header)
        if column not in in_use
        and (table.columns[column].sample or header != f"column {column + 1}")
    ]
    if left_out:
        yield f"{table.where(None, *left_out)}: left out, as it holds no number"


def mixed_units(matrix: Correlations) -> Iterator[str]:
    """A bare number stands among numbers with a % sign. The diagonal may well be a bare 1."""
    if matrix.reading.unit != "fraction":
        return
    for column in matrix.columns:
        is_not_one = matrix.table.probe(column) != 1
        for message in units.bare_among_signed(
            matrix.table.only(column).take(is_not_one), 0, "say so"
        ):
            yield message
            return


def zero_triangle(matrix: Correlations) -> Iterator[str]:
    """One triangle is all zeros."""
    if matrix.mirrored_zeros:
        yield (
            f"{matrix.table.source}: one triangle is all zeros, and is read as empty, so the "
            "other triangle gives the correlations"
        )


def covariances(matrix: Correlations) -> Iterator[str]:
    """What is read as asset correlations may be covariances."""
    if matrix.rho is None:
        return
    if matrix.rho.min() < _LEAST_RHO or _NAMED_AS_COVARIANCES.search(matrix.table.source):
        yield (
            f"{matrix.table.source}: read as asset correlations, within sectors on the diagonal; "
            "if they are covariances, give the correlations and a rho instead"
        )


def repaired(matrix: Correlations) -> Iterator[str]:
    """The repair changed the matrix."""
    if matrix.repair_distance > matrices.TOLERANCE:
        moved = f"{matrix.repair_distance:.3g}"
        yield f"{matrix.table.source}: the repair moved correlations by up to {moved}"


def gaps(matrix: Correlations) -> Iterator[str]:
    """Dates are left out, because a sector has no value on them."""
    if matrix.returns is None:
        return
    table = matrix.table
    is_missing = matrix.returns.is_missing
    has_gap = is_missing.sum(axis=1) > 0
    remaining = np.count_nonzero(~has_gap)
    if matrix.reading.kind == "returns" and is_missing[0].all():  # the first date has no return
        has_gap[0] = any(is_number(table.columns[column].label(0)) for column in matrix.columns)
    if has_gap.any():
        position = int(np.argmax(has_gap))
        column = matrix.columns[np.argmax(is_missing[position])]
        cell = table.labels(column)[position]
        finding = f"{cell!r} stands for no value" if cell else "there is no value"
        yield (
            f"{table.where(position, column)}: {finding}; dates with such a gap are left out "
            f"({advice.named_rows(table.rows[has_gap])}), and {remaining:,} remain"
        )


def returns_like_levels(matrix: Correlations) -> Iterator[str]:
    """No return is negative."""
    if matrix.returns is None or matrix.reading.kind != "returns":
        return
    if (matrix.returns.values > 0).all():
        option = advice.option("correlation_kind", "levels")
        yield f"{matrix.table.source}: no return is negative; if these are levels, add {option}"


def outlier(matrix: Correlations) -> Iterator[str]:
    """A return lies far from the others, or looks like a code that the reading does not list."""
    if matrix.returns is None:
        return
    table = matrix.table
    unlisted = set(missing_codes(table, matrix.columns)) - set(matrix.reading.missing_codes)
    if unlisted:
        yield (
            f"{table.source}: {min(unlisted):g} is read as a number; if it stands for no value, "
            "add it to the reading's `missing_codes`"
        )
        return
    returns = matrix.returns.values
    distance = np.abs(returns - np.median(returns, axis=0))
    spread = np.median(distance, axis=0)
    far = np.argwhere((distance > _OUTLIER * spread) & (spread > 0))
    if len(far) and len(returns) >= _FEWEST_FOR_OUTLIERS:
        date, sector = far[0]
        yield (
            f"{table.where(matrix.returns.rows[date], matrix.columns[sector])}: its return is far "
            "from all the others and sways the correlations; if it is a mistake or a code for a "
            "missing value, empty the cell"
        )
