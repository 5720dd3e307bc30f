"""Each row's exposure, PD and LGD."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from creditwave.checks import Array, InputError
from creditwave.portfolio import Portfolio
from creditwave_app import advice
from creditwave_app.tables import broken_rows
from creditwave_app.tables.numerals import Kind
from creditwave_app.tables.table import Table
from creditwave_app.tapes import grouping
from creditwave_app.tapes.conversion import ratings, rows, totals
from creditwave_app.tapes.conversion.columns import Columns, by_row
from creditwave_app.tapes.conversion.rows import RowChoices
from creditwave_app.tapes.reading import PortfolioReading

_RECOVERY_DIGITS = 15  # so that 1 - 0.55 is the very float 0.45


@dataclass(frozen=True, eq=False)
class Loans:
    """The rows that count. Each array has one entry per row, and a hedge's exposure is negative."""

    columns: Columns
    amount: Array  # as the exposure's column has it, without what is undrawn
    exposure: Array
    pd: Array
    lgd: Array
    lgd_sd: Array
    count: Array
    used: dict[str, list[int]]  # the columns that these numbers came from, by role
    totals: list[totals.Total]
    blank_cells: list[str]  # where an empty cell kept a row from being chosen
    notes: list[str]

    @property
    def table(self) -> Table:
        """The rows, as the file has them."""
        return self.columns.table


def convert(
    table: Table, reading: PortfolioReading, scale: ratings.Scale | None, choices: RowChoices
) -> Loans:
    """The loans in a table. With a `scale`, their ratings give their PDs."""
    whole = Columns.of(table, reading)
    broken_rows.refuse_open_quotes(table)
    used = {role: [whole.required(role, remedy)] for role, remedy in _needs(whole, reading, scale)}
    selection = rows.select(table, reading.where, choices)
    notes = [*rows.describe_skipped(whole, choices), *selection.notes]
    columns, left_out = _without_totals(whole.take(selection.keep), reading, scale, choices)
    if left_out:
        verdict = "is a total and is" if len(left_out) == 1 else "are totals and are"
        named = advice.named_rows([total.row for total in left_out])
        notes.append(f"{table.source}: {named} {verdict} left out")

    def values(role: str, default: Any = None) -> Any:
        if role in reading.constants or role not in used:
            return reading.constants.get(role, default)
        return columns.numbers(used[role][0]) if role == "count" else columns.fractions(role)

    amount = _amounts(columns, used["exposure"][0], [Kind.DASH])
    exposure = amount
    if "undrawn" in used or "limit" in used:
        exposure = amount + _converted_undrawn(columns, reading, amount, notes)
    pd = values("pd")
    lgd = values("lgd", 1.0)
    if "recovery" in used:
        lgd = np.round(1 - values("recovery"), _RECOVERY_DIGITS)
    if scale is not None:
        pd, rated_lgd, respelling = ratings.of_rows(columns.table, used["rating"][0], scale)
        notes += respelling
        if rated_lgd is not None and "lgd" not in reading.constants:
            lgd = rated_lgd
    # The library checks each row as it would an obligor. The PDs have been checked already.
    with by_row(columns.table, used):
        checked = Portfolio(
            np.abs(exposure), 0, lgd, lgd_sd=values("lgd_sd", 0.0), count=values("count", 1)
        )
    return Loans(
        columns=columns,
        amount=amount,
        exposure=exposure,
        pd=np.broadcast_to(pd, len(amount)),
        lgd=np.broadcast_to(lgd, len(amount)),
        lgd_sd=checked.lgd_sd,
        count=checked.count,
        used=used,
        totals=left_out,
        blank_cells=[table.where(*cell) for cell in selection.blank_cells],
        notes=notes,
    )


def _needs(
    columns: Columns, reading: PortfolioReading, scale: ratings.Scale | None
) -> list[tuple[str, str]]:
    """The roles whose columns give the numbers, each with what to do if there is no such column."""
    present = [role for role in columns.roles if role not in reading.constants]
    needs = [("exposure", "")]
    if scale is not None:
        needs.append(("rating", ""))
    elif "pd" not in reading.constants:
        by_rating = f"give each rating's PD with {advice.option('ratings', 'FILE')}"
        needs.append(
            ("pd", f", or {by_rating}, or one for all with {advice.option('pd', 'VALUE')}")
        )

    lgd_is_given = "lgd" in reading.constants or (scale is not None and scale.lgd is not None)
    lgd_roles = [] if lgd_is_given else [role for role in ("lgd", "recovery") if role in present]
    optional = [*lgd_roles[:1], *(role for role in ("lgd_sd", "count") if role in present)]
    needs += [(role, "") for role in optional]

    if "ccf" in reading.constants or {"undrawn", "limit", "ccf"} & {*present}:
        needs.append(("limit" if "limit" in present else "undrawn", ""))
        if "limit_id" in present:
            needs.append(("limit_id", ""))
        if "ccf" not in reading.constants:
            needs.append(("ccf", f", or give one for all with {advice.option('ccf', 'VALUE')}"))
    return needs


def _without_totals(
    columns: Columns, reading: PortfolioReading, scale: ratings.Scale | None, choices: RowChoices
) -> tuple[Columns, list[totals.Total]]:
    exposure = columns.required("exposure")
    parsed = columns.table.parse(exposure).in_unit(columns.unit(exposure))
    amounts = np.where(np.isfinite(parsed.values), parsed.values, np.nan)
    amounts[parsed.kinds == Kind.DASH] = 0
    is_unworked = totals.unworked(columns, reading.totals, np.isnan(amounts), choices)
    rows.refuse_rows_without_numbers(
        columns.take(~is_unworked), parsed.kinds[~is_unworked], choices
    )
    broken_rows.refuse_long_rows(columns.table)
    if np.isnan(amounts[~is_unworked]).any():  # no sum can be judged, so the cell is refused first
        _amounts(columns.take(~is_unworked), exposure, [Kind.DASH])

    telling = totals.telling_column(columns, reading, is_rated=scale is not None)
    is_optional = "pd" in reading.constants and "lgd" in reading.constants
    if scale is not None:
        is_optional = scale.reading.unrated_pd is not None
    is_total, facts = totals.find(columns, amounts, reading.totals, telling, choices, is_optional)
    return columns.take(~is_total), facts


def _amounts(columns: Columns, column: int, allowed: list[Kind]) -> Array:
    """A column of amounts. One that is merged over several rows is theirs together."""
    amounts = columns.numbers(column, allowed)
    merged = columns.table.columns[column].merged
    if merged is None or not merged.any():
        return amounts
    if Kind.EMPTY in allowed:
        return np.where(merged, np.nan, amounts)
    where = columns.table.where(int(np.argmax(merged)), column)
    raise InputError(
        f"{where}: the cell is empty, as it is merged with the one above; give each row its own "
        "amount"
    )


def _converted_undrawn(
    columns: Columns, reading: PortfolioReading, drawn: Array, notes: list[str]
) -> Array:
    """The CCF times each row's undrawn amount. An empty cell is 0, and then needs no CCF."""
    table = columns.table
    by_limit = "limit" in columns.roles
    column = columns.required("limit" if by_limit else "undrawn")
    if "limit_id" in columns.roles:
        amounts = np.nan_to_num(columns.numbers(column, [Kind.DASH, Kind.EMPTY]))
    else:
        amounts = np.nan_to_num(_amounts(columns, column, [Kind.DASH, Kind.EMPTY]))
    if (amounts < 0).any():
        raise table.error(int(np.argmax(amounts < 0)), column, "is negative; give 0 or more")

    what = "the unused part of the limit" if by_limit else repr(table.header[column])
    if "limit_id" in columns.roles:
        undrawn = _shared_undrawn(columns, column, amounts, np.abs(drawn))
        what += f", which rows with one {table.header[columns.required('limit_id')]!r} share"
    else:
        undrawn = np.maximum(amounts - np.abs(drawn), 0) if by_limit else amounts
    drawn_header = table.header[columns.required("exposure")]
    notes.append(f"{table.source}: the exposure is {drawn_header!r} plus the CCF times {what}")

    if "ccf" in reading.constants:
        return reading.constants["ccf"] * undrawn
    ccf = np.zeros(len(table))
    if undrawn.any():
        ccf[undrawn > 0] = columns.take(undrawn > 0).fractions("ccf", [Kind.DASH])
    return ccf * undrawn


def _shared_undrawn(columns: Columns, column: int, amounts: Array, drawn: Array) -> Array:
    """Each limit counts once. Its rows share what is undrawn as they share what is drawn."""
    table = columns.table
    id_column = columns.required("limit_id")
    limit_of_row, first = grouping.factorize(grouping.own_where_blank(table.labels(id_column)))
    limits = np.zeros(len(first))
    np.maximum.at(limits, limit_of_row, amounts)
    differs = (amounts > 0) & (amounts != limits[limit_of_row])
    if differs.any():
        complaint = (
            f"differs from another row with the same {table.header[id_column]!r}; give a limit one "
            f"amount, or if each row has its own add {advice.column('limit_id', None)}"
        )
        raise table.error(int(np.argmax(differs)), column, complaint)
    drawn_together = np.bincount(limit_of_row, drawn)
    undrawn = np.maximum(limits - drawn_together, 0) if "limit" in columns.roles else limits
    weights = np.where(drawn_together[limit_of_row] > 0, drawn, 1.0)
    return undrawn[limit_of_row] * weights / np.bincount(limit_of_row, weights)[limit_of_row]
