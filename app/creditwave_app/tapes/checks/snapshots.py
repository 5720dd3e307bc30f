"""Several portfolios in one table: one per reporting date, scenario or bank."""

from collections.abc import Iterator

import numpy as np

from creditwave.checks import Array
from creditwave_app import advice
from creditwave_app.tables.table import Table
from creditwave_app.tapes import dates, grouping
from creditwave_app.tapes.checks.tape import Tape
from creditwave_app.tapes.proposal import identities
from creditwave_app.tapes.vocabulary import headers, words

_REPEATED = 0.25  # the share of rows that repeat a loan under another date, in stacked snapshots
_MOST_SNAPSHOTS = 200


def snapshots(tape: Tape) -> Iterator[str]:
    """Reporting dates, scenarios or banks are added up."""
    if finding := find(tape):
        yield f"{tape.table.source}: all rows are added up, though {finding}"


def find(tape: Tape) -> str | None:
    """Which column seems to tell the portfolios apart, and how to choose one."""
    table = tape.table
    chosen = {table.find(header) for header in tape.reading.where}
    settled = chosen | set(tape.columns.all("id", "name"))
    suspects = [
        column
        for column in tape.columns.others()
        if column not in settled and len(set(table.columns[column].sample)) <= _MOST_SNAPSHOTS
    ]
    loans = _loan_of_row(tape) if suspects else None
    for column in suspects:
        if _tells_snapshots_apart(table, column, loans):
            labels = table.columns[column].distinct()
            are_dates = _holds_dates(table, column)
            are_dates = are_dates or all(map(words.pattern("digit_date").fullmatch, labels))
            choice = dates.latest(labels) if are_dates else labels[0]
            header = table.header[column]
            return (
                f"column {header!r} has {advice.listing(labels, 6)}; if each is a portfolio of its "
                f"own, choose one, as in {advice.where(header, choice)}"
            )
    return None


def _loan_of_row(tape: Tape) -> Array | None:
    """A number for each row's loan, or else its obligor; None if nothing identifies them."""
    table = tape.table
    # An obligor may have several loans in one snapshot, while a loan stands in it once.
    columns = identities.loan_numbers(tape.columns)
    columns += tape.columns.all("id", "name", "label")
    for column in columns:
        counts_rows = table.holds_numbers(column) and identities.is_running_number(
            table.probe(column)
        )
        if not counts_rows:  # such a number would be new in every snapshot
            if tape.used.get("id") == [column]:
                return tape.who.owner
            return grouping.factorize(table.labels(column))[0]
    return None


def _tells_snapshots_apart(table: Table, column: int, loans: Array | None) -> bool:
    header = table.header[column]
    is_about_the_loan = headers.matches(header, "other_dates")
    by_header = headers.matches(header, "snapshot") and not is_about_the_loan
    by_cells = _holds_dates(table, column) and not is_about_the_loan
    if loans is None and not (by_header or by_cells):
        return False
    if loans is not None and loans.max() + 1 == len(loans):
        return False  # no loan stands twice

    snapshot, first = grouping.factorize(table.labels(column))
    count = len(first)
    if np.count_nonzero(table.labels(column)[first] != "") < 2:
        return False
    is_in_blocks = int(np.count_nonzero(np.diff(snapshot))) < count <= len(table) / 2
    if loans is None:
        return is_in_blocks or (by_header and count <= max(2, len(table) / 2))
    again = len(np.unique(loans * count + snapshot)) - (loans.max() + 1)
    is_often = again >= _REPEATED * len(table) and count <= max(2, len(table) / 2)
    if by_header or headers.matches(header, "owner"):
        return bool(again > 0)
    if by_cells:
        return bool(is_often)
    return bool(is_in_blocks and is_often and again > 1) and not headers.matches(header, "product")


def _holds_dates(table: Table, column: int) -> bool:
    sample = table.columns[column].sample[:20]
    by_cells = bool(sample) and all(map(words.pattern("date").fullmatch, sample))
    return by_cells or headers.matches(table.header[column], "period")
