"""Checks of which rows were read, and of what a row stands for."""

from collections.abc import Iterator

import numpy as np

from creditwave.checks import Array
from creditwave_app import advice
from creditwave_app.tables import cells
from creditwave_app.tables.table import Table
from creditwave_app.tapes import agencies, grouping
from creditwave_app.tapes.checks.tape import Tape
from creditwave_app.tapes.proposal import identities
from creditwave_app.tapes.vocabulary import headers, words

_FEW_STATUSES = 30  # labels; a column with more is no status
_FEWEST_GRADES = 3  # of a rating scale, before PDs in order are a sign of one
_MOST_JOINT_BORROWERS = 4  # who sign one loan together
_YEARS_FOR_NO_DATE = ("0001", "1899", "1900", "1970", "2099", "9999")


def second_table(tape: Tape) -> Iterator[str]:
    """Past an empty column, what was left out may belong to the table, or what was read may not."""
    table = tape.table
    have = {*tape.columns.roles, *tape.reading.constants, "pd", "id", "name", "rating"}
    lacking = headers.named_roles(table.margins.beside) - have
    if lacking - ({"lgd", "recovery"} if {"lgd", "recovery"} & have else set()):
        yield (
            f"{table.source}: past an empty column, {advice.listing(table.margins.beside)} are "
            "left out as another table; if they belong to these rows, delete the empty column"
        )
    if "pd" not in tape.used or tape.is_confirmed("pd") or len(table) < _FEWEST_GRADES:
        return
    column = tape.used["pd"][0]
    gaps = [
        j
        for j, name in enumerate(table.header)
        if not table.columns[j].sample and name == f"column {j + 1}"
    ]
    first = max((gap + 1 for gap in gaps if gap < column), default=0)  # of the PDs' block
    left, right = sorted([column, tape.exposure_column])
    is_apart = first < column and any(left < gap < right for gap in gaps)
    steps = np.diff(tape.loans.pd)
    is_in_order = (steps > 0).all() or (steps < 0).all()
    if is_apart and is_in_order and grouping.are_distinct(table.labels(first)):
        yield (
            f"{table.where(None, first, column)}: these columns look like a rating table, since "
            "they are sorted and lie past an empty column, yet they are read as the loans' own "
            f"PDs, row by row; if that is meant add {advice.column('pd', table.header[column])}"
        )


def short_rows(tape: Tape) -> Iterator[str]:
    """A CSV row has fewer cells than the header."""
    yield from with_cells_missing(tape.table)


def with_cells_missing(table: Table) -> Iterator[str]:
    """The same for any table."""
    if table.surplus_cells is not None and (table.surplus_cells < 0).any():
        position = int(np.argmax(table.surplus_cells < 0))
        yield (
            f"{table.where(position)}: cells are missing from this row, so its last columns are "
            "read as empty; if other cells are missing, add their separators"
        )


def blank_label(tape: Tape) -> Iterator[str]:
    """A row was not chosen because its label is blank."""
    for where in tape.loans.blank_cells:
        yield (
            f"{where}: the cell is empty, so the row is left out; if the label above holds for it, "
            "fill it in"
        )


def hidden_rows(tape: Tape) -> Iterator[str]:
    """A filter in the workbook hides some of the rows."""
    table = tape.table
    if table.hidden:
        positions = np.flatnonzero(np.isin(table.rows, list(table.hidden)) & ~tape.is_kept)
        if len(positions):
            yield (
                f"{table.source}: hidden rows are counted too, "
                f"{advice.named_rows(table.rows[positions])}; to leave them out, add "
                f"{tape.choices.to_skip(table, positions)}"
            )


def defaulted(tape: Tape) -> Iterator[str]:
    """A loan is marked as in default, and its PD is not 1."""
    table = tape.table
    for column in tape.unused:
        if headers.has_word(table.header[column], "other_times"):
            continue
        marks = _marks_of_default(table, column)
        if marks:
            is_overlooked = tape.has_label(column, marks) & (tape.loans.pd < 1)
            positions = np.flatnonzero(is_overlooked & (tape.loans.exposure != 0) & ~tape.is_kept)
            if len(positions):
                position = positions[0]
                option = _leave_out(tape, column, marks, positions)
                yield (
                    f"{table.where(position, column)}: {table.labels(column)[position]!r} marks a "
                    f"loan in default, yet its PD is {tape.loans.pd[position]:.4g}; give such "
                    f"loans a PD of 1, or leave them out with {option}"
                )
                return


def _marks_of_default(table: Table, column: int) -> set[str]:
    header = table.header[column]
    if headers.is_one_of(header, "default_date"):
        return set(filter(_is_a_real_date, table.columns[column].distinct()))
    sample = set(table.columns[column].sample)
    if len(sample) > _FEW_STATUSES:
        return set()
    is_stage = headers.is_one_of(header, "ifrs_stage")
    is_flag = headers.is_one_of(header, "default_flag")
    is_reverse_flag = headers.is_one_of(header, "performing_flag")
    is_rating = headers.rank(header, "rating") is not None
    is_status = is_stage or headers.matches(header, "status")
    if not (is_flag or is_reverse_flag or is_rating or is_status):
        is_sure = words.pattern("surely_in_default").search
        return {label for label in sample if is_sure(" ".join(headers.split(label)))}
    labels = table.columns[column].distinct()
    in_default = words.pattern("in_default").search
    marks = {label for label in labels if in_default(" ".join(headers.split(label)))}
    if is_flag or is_reverse_flag:
        answers = words.named("yes" if is_flag else "no")
        marks |= {label for label in labels if cells.loosely(label) in answers}
    if is_stage:
        marks.update(filter(words.pattern("third_stage").fullmatch, labels))
    if is_rating and agencies.are_agency_grades(labels):
        marks |= {label for label in labels if agencies.is_default(label)}
    return marks


def _is_a_real_date(label: str) -> bool:
    """Whether a label is a date, other than one such as 1900-01-01 that stands for none."""
    is_a_stand_in = any(year in label for year in _YEARS_FOR_NO_DATE)
    return not is_a_stand_in and words.pattern("date").fullmatch(label) is not None


def _leave_out(tape: Tape, column: int, marks: set[str], positions: Array) -> str:
    """By a label if one will do, since a reading can hold that."""
    others = set(tape.table.labels(column)) - marks
    if len(others) == 1 and "" not in others:
        return advice.where(tape.table.header[column], others.pop())
    return tape.choices.to_skip(tape.table, positions)


def pools(tape: Tape) -> Iterator[str]:
    """A column may count the loans that a row stands for; or the count may only number the rows."""
    table = tape.table
    if tape.is_confirmed("count"):
        return
    for column in tape.used.get("count", []):
        counts = tape.loans.count
        if len(counts) > 1 and (np.diff(counts) == 1).all():
            yield (
                f"{table.where(None, column)}: each row is read as a pool of that many obligors; "
                f"if it only numbers the rows add {advice.column('count', None)}, and if not "
                f"{advice.column('count', table.header[column])}"
            )
    for column in tape.unused if "count" not in tape.used else []:
        if _may_count_a_pool(tape, column):
            as_pools = advice.column("count", table.header[column])
            yield (
                f"{table.where(None, column)}: each row is read as one obligor; if it is a pool "
                f"of that many obligors, who share its exposure, add {as_pools}, and if not "
                f"{advice.column('count', None)}"
            )
            return


def _may_count_a_pool(tape: Tape, column: int) -> bool:
    table = tape.table
    header = table.header[column]
    is_count = headers.rank(header, "count") is not None
    if not (is_count or headers.counts_loans(header)) or not table.holds_numbers(column):
        return False
    counts = tape.probe(column)
    if is_count and len(counts) < identities.SURELY_A_SERIES:
        return bool(counts.max() > 1)
    numbers_the_rows = identities.is_running_number(counts) or (np.diff(counts) == 1).all()
    if counts.max() <= 1 or (numbers_the_rows and len(counts) > 1):
        return False
    # Where a row is one loan or one borrower, a number of cards is a fact about the borrower.
    is_single = bool(identities.loan_numbers(tape.columns) or identities.borrowers(tape.columns))
    are_many = headers.has_word(header, "borrowers") and counts.max() > _MOST_JOINT_BORROWERS
    return bool(is_count or not is_single or are_many)
