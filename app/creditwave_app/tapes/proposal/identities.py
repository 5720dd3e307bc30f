"""The roles that rest on a column's cells as well as its header: who is who, and how many."""

import numpy as np

from creditwave.checks import Array
from creditwave_app.tables import cells
from creditwave_app.tables.table import Table
from creditwave_app.tapes import grouping
from creditwave_app.tapes.conversion.columns import Columns
from creditwave_app.tapes.proposal.roles import Assignment
from creditwave_app.tapes.vocabulary import headers

FEWEST_IN_A_SERIES = 3  # rows, before 1, 2, 3 looks like a running number
SURELY_A_SERIES = 5
# The roles in which an obligor's rows must agree
_SHARED_ROLES = ("pd", "rho", "count", "sector", "loadings")


def assign(assignment: Assignment, table: Table, is_rated: bool) -> bool:
    """Fill in the count, the id, the label and the limit's id. `table` holds the loans alone.

    The result says whether rows with one name are one obligor.
    """
    roles = assignment.roles
    counts = assignment.candidates("count")
    if assignment.is_open("count"):
        serials = [column for column in counts if is_running_number(table.probe(column))]
        counts = [column for column in counts if column not in serials]
        for header in (table.header[column] for column in serials):
            note = f"{header!r} numbers the rows, so it is not read as the size of a pool"
            assignment.record.notes.append(f"{table.source}: {note}")
    assignment.fill("count", among=counts)
    if "name" not in roles and assignment.is_open("name") and table.unnamed_index is not None:
        assignment.give("name", [table.unnamed_index], "The index is not of integers.")

    columns = Columns(table, roles, {})
    if "id" not in roles and assignment.is_open("id"):
        numbers = _headed(columns, "borrower_number")
        if len(numbers) == 1 and can_be_id(columns, numbers[0], is_rated):
            assignment.give("id", numbers, "It numbers the borrowers, and their rows agree.")
    is_anonymous = not {"id", "name"} & {*roles}
    if is_anonymous and assignment.is_open("name") and assignment.is_open("label"):
        assignment.give("label", _label(columns), "It names the rows, and joins none.")
    _assign_limit_id(assignment, columns)
    return "name" in roles and "id" not in roles and assignment.is_open("id")


def is_running_number(values: Array) -> bool:
    """Whether numbers count the rows. With enough rows, they may have been sorted or filtered."""
    if len(values) < FEWEST_IN_A_SERIES or np.isnan(values).any():
        return False
    if values[0] <= 1 and (np.diff(values) == 1).all():
        return True
    if len(values) < SURELY_A_SERIES:
        return False
    is_shuffled = bool((np.diff(np.sort(values)) == 1).all())
    is_sifted = bool((np.diff(values) > 0).all() and np.ptp(values) < 2 * len(values))
    return is_shuffled or is_sifted


def can_be_id(columns: Columns, column: int, is_rated: bool) -> bool:
    """Whether every row has a label in a column, and rows with one label agree where they must."""
    table = columns.table
    groups = grouping.factorize(table.labels(column))
    if any(map(cells.is_placeholder, table.labels(column)[groups[1]])):
        return False
    if len(groups[1]) == len(table):
        return True
    roles = ("rating", *_SHARED_ROLES[1:]) if is_rated else _SHARED_ROLES
    return all(grouping.agree_within(groups, table.labels(j)) for j in columns.all(*roles))


def borrowers(columns: Columns) -> list[int]:
    """The columns whose header suggests that they tell borrowers apart."""
    return [j for j in columns.others() if headers.suggests_borrower(columns.table.header[j])]


def loan_numbers(columns: Columns) -> list[int]:
    """The columns that number the loans."""
    maybe = _headed(columns, "maybe_loan_number")
    return _headed(columns, "loan_number") + [j for j in maybe if _is_unique(columns.table, j)]


def _label(columns: Columns) -> list[int]:
    """A column that numbers loans, pools or borrowers; if possible, one without repeats."""
    table = columns.table
    numbering = loan_numbers(columns) + _headed(columns, "pool_number") + borrowers(columns)
    if not numbering:
        return []
    worded = [column for column in columns.others() if not table.holds_numbers(column)]
    unique = (column for column in numbering + worded if _is_unique(table, column))
    return [next(unique, numbering[0])]


def _assign_limit_id(assignment: Assignment, columns: Columns) -> None:
    """Rows share a limit if a column numbers the limits, and each number has one amount."""
    table = columns.table
    amounts = columns.all("limit", "undrawn")
    numbers = assignment.candidates("limit_id")
    if amounts and len(numbers) == 1:
        groups = grouping.factorize(grouping.own_where_blank(table.labels(numbers[0])))
        is_repeated = grouping.agree_within(groups, table.labels(amounts[0]))
        if is_repeated and "limit" in columns.roles:
            assignment.give("limit_id", numbers, "Rows with one number repeat one limit.")


def _headed(columns: Columns, list_name: str) -> list[int]:
    return [j for j in columns.others() if headers.is_one_of(columns.table.header[j], list_name)]


def _is_unique(table: Table, column: int) -> bool:
    sample = table.columns[column].sample
    if len(set(sample)) < len(sample):
        return False
    labels = table.labels(column)
    return bool(labels.all()) and grouping.are_distinct(labels)
