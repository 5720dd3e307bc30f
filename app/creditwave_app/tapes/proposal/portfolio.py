"""The reading of a table of loans."""

from dataclasses import replace

from creditwave_app import advice
from creditwave_app.tables import cells
from creditwave_app.tables.table import Row, Table
from creditwave_app.tapes.conversion import rows
from creditwave_app.tapes.conversion.columns import Columns
from creditwave_app.tapes.conversion.rows import RowChoices
from creditwave_app.tapes.conversion.totals import telling_column
from creditwave_app.tapes.options import Options
from creditwave_app.tapes.proposal import identities, roles, storage, totals, units
from creditwave_app.tapes.proposal.record import Record, Wanted
from creditwave_app.tapes.reading import (
    FRACTION_ROLES,
    NUMBER_ROLES,
    ROLES,
    AssetClass,
    PortfolioReading,
    Unit,
)
from creditwave_app.tapes.vocabulary import classes, headers
from creditwave_app.tapes.vocabulary.units import stated_or_fraction

MOST_CLASSES = 200  # labels; a column with more holds no asset classes


def wanted(options: Options) -> Wanted:
    """A portfolio's header has cells that are known, or that the user has named."""
    named = {cells.loosely(name) for names in options.named_columns().values() for name in names}

    def score(row: Row) -> int:
        count = len(headers.named_roles(row))
        return count + len(named.intersection(map(cells.loosely, row))) if named else count

    def fit(head: list[Row]) -> int:
        header = max(head, key=score)
        is_rating_table = headers.named_roles(header) == {"rating", "pd"} and score(header) == 2
        return 1 if is_rating_table else min(score(header), 2)

    by_position = (
        f"add {advice.option('no_header')}, and name each column by its position from 1, as in "
        f"{advice.column('exposure', 'NUMBER')}"
    )
    return Wanted(score, fit, "sheet", if_no_header=by_position)


def propose(
    table: Table,
    given: PortfolioReading,
    options: Options,
    choices: RowChoices,
    with_model: bool,
    record: Record,
) -> PortfolioReading:
    """The reading that completes what the user has `given`."""
    is_rated = options.ratings is not None
    assignment = roles.Assignment(table, given, record)
    roles.assign(assignment, options, with_model)

    selected = table.take(rows.select(table, given.where, choices).keep)
    numeric = Columns(selected, assignment.roles, {}).all(*NUMBER_ROLES)
    layout = storage.with_decimal_mark(selected, given.layout, numeric, record)
    selected = replace(selected, decimal=layout.decimal)

    first_units = {column: stated_or_fraction(selected, column) for column in numeric}
    columns = Columns(selected, assignment.roles, first_units)
    telling = telling_column(columns, given, is_rated)
    rule, is_loan = totals.propose(columns, telling, choices, record)

    loans = selected.take(is_loan) if is_loan.any() else selected
    join_by_name = identities.assign(assignment, loans, is_rated)
    _assign_asset_class(assignment, loans, options)
    roles.note_rivals(assignment, loans)
    if join_by_name:
        record.because("join_by_name", "There is no id, so rows with one name are one obligor.")
    reading = replace(
        given,
        layout=layout,
        columns=assignment.as_headers(),
        totals=rule,
        join_by_name=join_by_name,
    )
    return describe_columns(selected, loans, reading, list(assignment.roles), record)


def describe_columns(
    selected: Table, loans: Table, reading: PortfolioReading, new_roles: list[str], record: Record
) -> PortfolioReading:
    """The reading with the units and the asset classes of the columns that have `new_roles`."""
    table_units = Columns.of(loans, reading).units
    by_header: dict[str, Unit] = {loans.header[j]: unit for j, unit in table_units.items()}
    columns = {}
    for role in ROLES:
        positions = [loans.position(name) for name in reading.columns.get(role, [])]
        if positions:
            columns[role] = [loans.header[column] for column in positions]
        for column in positions if role in new_roles and role in NUMBER_ROLES else []:
            header = loans.header[column]
            if header not in by_header:
                unit = units.propose(loans, column, role, f"units.{header}", record)
                if unit != "fraction" or role in FRACTION_ROLES:
                    by_header[header] = unit

    asset_classes = reading.asset_classes
    if "asset_class" in new_roles:
        asset_classes = _classes(selected, selected.position(columns["asset_class"][0]))
        record.because("asset_classes", "By their words, for --rho basel. A new label is refused.")
    return replace(reading, columns=columns, units=by_header, asset_classes=asset_classes)


def _classes(table: Table, column: int) -> dict[str, AssetClass]:
    return {label: classes.of_label(label) for label in dict.fromkeys(table.labels(column))}


def _assign_asset_class(assignment: roles.Assignment, table: Table, options: Options) -> None:
    candidates = assignment.candidates("asset_class")
    with_retail = [j for j in candidates if set(_classes(table, j).values()) != {"corporate"}]
    if with_retail:
        assignment.fill("asset_class", is_needed=options.uses_basel, among=with_retail)
    elif len(candidates) == 1 and len(table.columns[candidates[0]].distinct()) <= MOST_CLASSES:
        assignment.fill("asset_class")
