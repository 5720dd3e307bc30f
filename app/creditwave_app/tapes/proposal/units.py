"""The unit of each column of numbers."""

import numpy as np

from creditwave_app.tables import numerals
from creditwave_app.tables.numerals import SIGNS
from creditwave_app.tables.table import Table
from creditwave_app.tapes.proposal.record import Record
from creditwave_app.tapes.reading import FRACTION_ROLES, Unit
from creditwave_app.tapes.vocabulary import units
from creditwave_app.tapes.vocabulary.units import Statement


def stated(table: Table, column: int, role: str) -> Statement | None:
    """The phrase that gives a column its unit, if there is one."""
    statement = units.of_column(table, column)
    if role not in FRACTION_ROLES:
        if statement is None or units.BARE_INITIALS.search(statement.text):
            return None
        is_own = role == "loadings" or units.describes_an_amount(statement.text)
        return statement if is_own else None
    if statement is not None:
        return statement
    title = units.in_titles(table, column, role)
    if title is None or numerals.shows_a_unit(table.columns[column]):
        return None
    # A PD below 1 fits any unit, so the title must name it. No LGD column stays below 1%.
    if role == "pd" and title.names_the_column:
        return title
    return title if np.nan_to_num(table.probe(column)).max() > 1 else None


def propose(table: Table, column: int, role: str, key: str, record: Record) -> Unit:
    """A column's unit, whose reason is recorded under `key`."""
    statement = stated(table, column, role)
    if statement is None:
        record.because(key, "Nothing states a unit. A cell's own sign, as in 2%, always holds.")
        return "fraction"
    take(table, column, statement.unit, f"as {statement.text!r} says", key, record)
    return statement.unit


def take(table: Table, column: int, unit: Unit, reason: str, key: str, record: Record) -> None:
    """Record why a column has a unit. The summary says so too, unless the header does."""
    header = table.header[column]
    record.because(key, f"In {unit}, {reason}.")
    if unit != "fraction" and units.of_column(table, column) is None:
        record.notes.append(f"{table.source}: {header!r} is read in {SIGNS[unit]}, {reason}")
