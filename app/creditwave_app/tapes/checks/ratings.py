"""Checks of the rating table."""

from collections.abc import Iterator

import numpy as np

from creditwave_app import advice
from creditwave_app.tables import numerals
from creditwave_app.tapes.checks import rows, units
from creditwave_app.tapes.conversion.ratings import Scale
from creditwave_app.tapes.proposal.ratings import stated_unit
from creditwave_app.tapes.vocabulary import headers
from creditwave_app.tapes.vocabulary.units import titles


def short_rows(scale: Scale) -> Iterator[str]:
    """A CSV row has fewer cells than the header."""
    yield from rows.with_cells_missing(scale.table)


def unit(scale: Scale) -> Iterator[str]:
    """The PDs may be in another unit."""
    if "unit" in scale.reading.confirmed:
        return
    table = scale.table
    column = scale.pd_column
    current = scale.reading.unit
    keep_it = advice.option("ratings_unit", current)
    statement = stated_unit(table, scale.label_column, column)
    if statement is not None and statement.unit != current:
        yield (
            f"{table.where(None, column)}: the reading takes its unit to be {current}, though "
            f"{statement.text!r} says {statement.unit}; if that holds add "
            f"{advice.option('ratings_unit', statement.unit)}, and if not {keep_it}"
        )
    if statement is not None or current != "fraction":
        return
    remedy = f"add {advice.option('ratings_unit', 'percent')}, and if not {keep_it}"
    if numerals.shows_a_unit(table.columns[column]):
        yield from units.bare_among_signed(table, column, remedy)
    elif example := units.implausible_grade(scale.pd):
        where = table.where(None, column)
        yield f"{where}: read as fractions, {example}; if they are percentages {remedy}"


def rival_column(scale: Scale) -> Iterator[str]:
    """Another column could hold the PDs."""
    if "pd_column" in scale.reading.confirmed or scale.reading.dash_is_zero:
        return
    table = scale.table
    column = scale.pd_column
    for other, header in enumerate(table.header):
        is_pd = headers.could_be(header, "pd") and not headers.is_contrary(header, "pd")
        if other in (column, scale.label_column) or not is_pd or not table.holds_numbers(other):
            continue
        if not np.array_equal(table.labels(other), table.labels(column)):
            yield (
                f"{table.where(None, column, other)}: each could be the PD, and the first is "
                f"taken; for the other add {advice.option('ratings_column', header)}, or to "
                f"confirm the first add {advice.option('ratings_column', table.header[column])}"
            )


def horizon(scale: Scale) -> Iterator[str]:
    """The PDs seem to be over another horizon than one year."""
    table = scale.table
    header = table.header[scale.pd_column]
    is_chosen = "pd_column" in scale.reading.confirmed or scale.reading.horizon is not None
    if is_chosen or headers.horizon(header) == 1:
        return
    for text in header, *titles(table):
        years = headers.years(text)
        if years not in (None, 1) or "lifetime" in headers.split(text):
            span = f"{years:g} years" if years else "a lifetime"
            yield (
                f"{table.source}: {text!r} suggests PDs over {span}, not one year; if that is "
                f"meant, add {advice.option('ratings_column', header)}"
            )
            return
