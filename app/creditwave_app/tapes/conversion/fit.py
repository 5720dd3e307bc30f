"""Whether a saved reading still fits the table of loans. Where it does not, the file is refused."""

from dataclasses import replace

from creditwave.checks import InputError
from creditwave_app import advice
from creditwave_app.tables import cells, numerals
from creditwave_app.tables.table import Table
from creditwave_app.tapes.conversion import rows
from creditwave_app.tapes.conversion.columns import Columns
from creditwave_app.tapes.conversion.rows import RowChoices
from creditwave_app.tapes.options import Options
from creditwave_app.tapes.reading import CONSTANT_ROLES, NUMBER_ROLES, PortfolioReading

_MARKS = {".": "point", ",": "comma"}


def to_table(reading: PortfolioReading, table: Table, options: Options) -> PortfolioReading:
    """The reading without the missing columns that are not needed. Other misfits are refused."""
    if not options.no_header:
        _refuse_shifted_columns(reading, table)
    replaced = _replaced_roles(reading, options)
    columns = {}
    for role, headers in reading.columns.items():
        absent = [header for header in headers if table.find(header) is None]
        if not absent or role in options.columns:
            columns[role] = headers
        elif role not in replaced:
            raise _missing_column(table, role, absent[0])
    return replace(reading, columns=columns)


def refuse_stray_units(reading: PortfolioReading, table: Table, path: object) -> None:
    """A unit under a misspelt header would leave the column that was meant in another unit."""
    with_a_role = [header for headers in reading.columns.values() for header in headers]
    known = cells.Lookup([*reading.layout.header, *with_a_role])
    for header in reading.units:
        if header not in known and table.find(header) is None:
            raise InputError(
                f"{path}: [portfolio.units] has {header!r}, which is not a column of "
                f"{table.source}; correct it, or delete its line"
            )


def with_other_mark(table: Table, reading: PortfolioReading, choices: RowChoices) -> list[str]:
    """The headers of the columns of numbers that prove another decimal mark than the table's."""
    if table.decimal is None:
        return []
    columns = Columns.of(table, reading).take(rows.select(table, reading.where, choices).keep)
    return [
        table.header[column]
        for column in dict.fromkeys(columns.all(*NUMBER_ROLES))
        if numerals.proved_mark(columns.table.columns[column]) not in (None, table.decimal)
    ]


def refuse_another_mark(table: Table, reading: PortfolioReading, choices: RowChoices) -> None:
    """Refuse a column that has changed its decimal mark, since 1.250 may have changed with it."""
    expected = cells.Lookup(reading.other_decimal or [])
    changed = [
        header for header in with_other_mark(table, reading, choices) if header not in expected
    ]
    if not changed or table.decimal is None:
        return
    other = "," if table.decimal == "." else "."
    raise InputError(
        f"{table.where(None, *map(table.position, changed))}: a number has a decimal "
        f"{_MARKS[other]}, and the reading has a decimal {_MARKS[table.decimal]}; if the whole "
        f"file has changed add {advice.option('decimal', other)}, and if the other columns have "
        f"not changed add {advice.option('decimal', table.decimal)}"
    )


def _replaced_roles(reading: PortfolioReading, options: Options) -> set[str]:
    """The roles whose numbers come from elsewhere, so that their columns may be missing."""
    roles = set(reading.constants)
    if options.ratings is not None:
        roles.add("pd")
    if options.rho is not None:
        roles.add("rho")
    if "lgd" in roles or options.ratings_lgd is not None:
        roles |= {"lgd", "recovery"}
    return roles


def _missing_column(table: Table, role: str, header: str) -> InputError:
    remedy = f"name another with {advice.column(role)}"
    if role in CONSTANT_ROLES:
        remedy += f", or give one value for all rows with {advice.option(role, 'VALUE')}"
    elif role not in ("exposure", "rating"):
        remedy += f", or do without it with {advice.column(role, None)}"
    return InputError(
        f"{table.where()}: there is no column {header!r}, which the reading takes for the {role}; "
        f"the columns are {advice.listing(table.header, 30)}; {remedy}"
    )


def _refuse_shifted_columns(reading: PortfolioReading, table: Table) -> None:
    """Without a header, a column more or less moves the others to other positions."""
    if table.has_header or reading.column_count in (None, len(table.header)):
        return
    raise InputError(
        f"{table.source}: it has {len(table.header)} columns and no header, but the reading was "
        f"saved for a file with {reading.column_count}; check the positions, and save a new "
        "reading"
    )
