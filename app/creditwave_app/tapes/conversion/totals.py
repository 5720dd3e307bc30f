"""The rows that a `TotalsRule` leaves out. Each bears the rule's mark, and holds a sum."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from creditwave.checks import Array, InputError
from creditwave_app import advice
from creditwave_app.tables.table import Table
from creditwave_app.tapes.conversion.columns import Columns
from creditwave_app.tapes.conversion.rows import RowChoices
from creditwave_app.tapes.reading import NUMBER_ROLES, PortfolioReading, TotalsRule

ROUNDING = 0.005  # by which a total may differ from the sum of rows that were rounded for show


class Total(NamedTuple):
    """A row that was left out."""

    row: object
    amount: float
    sum_of_rows: float
    has_pd: bool


def telling_column(columns: Columns, reading: PortfolioReading, is_rated: bool) -> int | None:
    """The column that a total leaves empty: the PD's or the rating's, or else the LGD's."""
    if "pd" in reading.constants:
        return columns.get("lgd")
    return columns.get("rating" if is_rated else "pd")


def pd_missing(columns: Columns, telling: int | None) -> Array:
    """The rows that have nothing in the telling column."""
    if telling is None:
        return np.zeros(len(columns.table), bool)
    characters = r"\w" if telling == columns.get("rating") else r"\d"
    return ~columns.table.columns[telling].has(characters)


def unnamed(columns: Columns, among: Array) -> Array:
    """Among some rows, those that lack an id or a name, and have no letter in either."""
    result = np.zeros(len(among), bool)
    naming = [columns.table.columns[column].take(among) for column in columns.all("id", "name")]
    if naming and among.any():
        cells_by_row = zip(*(column.labels for column in naming), strict=True)
        result[among] = [
            not all(row) and not re.search(r"[^\W\d]", "".join(row)) for row in cells_by_row
        ]
    return result


def with_text(columns: Columns, among: Array, pattern: re.Pattern[str]) -> Array:
    """Among some rows, those in which a pattern is found in a column of text, or as the amount."""
    result = np.zeros(len(among), bool)
    if among.any():
        for column in [*columns.others(), *columns.all("exposure")]:
            labels = columns.table.columns[column].take(among).labels
            matching = set(filter(pattern.search, set(labels)))
            if matching:
                result[among] |= np.fromiter(map(matching.__contains__, labels), bool, len(labels))
    return result


def nearest_sums(amounts: Array, is_candidate: Array) -> Array:
    """For each candidate row, the sum that is nearest to its amount; NaN if none is near.

    The sums are those of the other rows: of all, or from the candidate up or down to any other
    candidate or to the table's end. So subtotals may lie above or below their rows, and be nested.
    """
    positions = np.flatnonzero(is_candidate)
    if not len(positions):
        return np.broadcast_to(np.nan, len(amounts))
    sums = np.full(len(amounts), np.nan)
    running = np.cumsum(np.where(is_candidate, 0, amounts))
    here = running[positions]
    wanted = amounts[positions]
    boundaries = np.unique(np.r_[0, here, running[-1]])
    options = [np.full(len(positions), running[-1])]
    for direction in 1, -1:
        above = np.searchsorted(boundaries, here + direction * wanted)
        for neighbour in above - 1, above:
            options.append(direction * (boundaries.take(neighbour, mode="clip") - here))
    nearest = np.choose(np.argmin(np.abs(np.array(options) - wanted), axis=0), options)
    is_near = np.abs(wanted - nearest) <= ROUNDING * np.abs(nearest)
    sums[positions[is_near]] = nearest[is_near]
    return sums


def settled_sums(amounts: Array, is_sure: Array, is_possible: Array) -> Array:
    """`nearest_sums` of both kinds of rows. A possible total that holds no sum is an obligor."""
    sums = nearest_sums(amounts, is_sure | is_possible)
    is_obligor = is_possible & (np.isnan(sums) | (amounts == 0))
    if is_obligor.any():  # then its amount belongs in the others' sums
        sums = nearest_sums(amounts, is_sure | (is_possible & ~is_obligor))
    return sums


def unworked(columns: Columns, rule: TotalsRule, lacks_amount: Array, choices: RowChoices) -> Array:
    """The rows that have one of the rule's labels and no number: totals never worked out."""
    if not lacks_amount.any():
        return lacks_amount
    among = lacks_amount & _labelled(columns, rule.labels) & ~choices.kept(columns.table)
    result = among.copy()
    for column in columns.all(*NUMBER_ROLES):
        result[among] &= ~columns.table.columns[column].take(among).has(r"\d")
    return result & ~result.all()


def find(
    columns: Columns,
    amounts: Array,
    rule: TotalsRule,
    telling: int | None,
    choices: RowChoices,
    pd_is_optional: bool,
) -> tuple[Array, list[Total]]:
    """Which rows are totals, and the facts of each. `amounts` are NaN where a row has none."""
    table = columns.table
    is_free = ~choices.kept(table)
    lacks_pd = pd_missing(columns, telling) & is_free
    is_worded = with_text(columns, lacks_pd, _any_word(rule.words))
    is_unnamed = unnamed(columns, lacks_pd & rule.unnamed)
    is_labelled = _labelled(columns, rule.labels) & is_free
    is_marked = is_worded | is_unnamed | is_labelled

    # A row without a PD and without a mark is refused later. Here it gets a better message.
    is_suspect = lacks_pd & ~is_marked & (not pd_is_optional)
    has_amount = ~np.isnan(amounts)
    is_possible = (is_marked | is_suspect) & ~is_worded & has_amount
    sums = settled_sums(np.nan_to_num(amounts), is_worded & has_amount, is_possible)
    holds_sum = ~np.isnan(sums)
    if telling is not None and (is_suspect & holds_sum).any():
        positions = np.flatnonzero(is_suspect & holds_sum)
        option = how_to_skip(table, positions, choices)
        remedy = f"fill it in, or add {option} if the row is a total"
        raise table.error(positions[0], telling, f"is empty or holds no number; {remedy}")
    if not (is_suspect & has_amount).any():
        _refuse_wrong_sums(columns, amounts, is_worded & has_amount & ~holds_sum, choices)

    is_total = (is_marked & holds_sum) | unworked(columns, rule, ~has_amount, choices)
    is_total |= is_worded & has_amount  # its sum is off only because of a row that is refused
    if is_total.all():
        return np.zeros(len(table), bool), []
    facts = zip(
        table.rows[is_total].tolist(),
        amounts[is_total].tolist(),
        sums[is_total].tolist(),
        (has_amount & ~lacks_pd)[is_total].tolist(),
        strict=True,
    )
    return is_total, [Total(*entry) for entry in facts]


def how_to_skip(table: Table, positions: Sequence[int] | Array, choices: RowChoices) -> str:
    """The option that says that some rows are totals."""
    if _is_the_last_row(table, positions, choices):
        return advice.option("last_row", "total")
    return choices.to_skip(table, positions)


def how_to_keep(table: Table, positions: Sequence[int] | Array, choices: RowChoices) -> str:
    """The option that says that some rows are obligors."""
    if _is_the_last_row(table, positions, choices):
        return advice.option("last_row", "obligor")
    return choices.to_keep(table, positions)


def _is_the_last_row(table: Table, positions: Sequence[int] | Array, choices: RowChoices) -> bool:
    is_last = list(positions) == [len(table) - 1]
    return is_last and table.rows[-1] == choices.last_of_the_file


def _any_word(words: Sequence[str]) -> re.Pattern[str]:
    alternatives = "|".join(map(re.escape, filter(None, words))) or "(?!)"
    return re.compile(rf"\b(?:{alternatives})\b", re.IGNORECASE)


def _labelled(columns: Columns, labels: Sequence[str]) -> Array:
    """The rows that have one of the labels. The empty one is that of a last row without a name."""
    size = len(columns.table)
    result = np.zeros(size, bool)
    if "" in labels:
        result |= unnamed(columns, np.arange(size) == size - 1)
    patterns = [re.escape(label).replace(r"\*", ".*") for label in labels if label]
    if patterns:
        whole_cell = re.compile(rf"^(?:{'|'.join(patterns)})$", re.IGNORECASE)
        result |= with_text(columns, np.ones(size, bool), whole_cell)
    return result


def _refuse_wrong_sums(
    columns: Columns, amounts: Array, is_wrong: Array, choices: RowChoices
) -> None:
    if not is_wrong.any():
        return
    table = columns.table
    positions = np.flatnonzero(is_wrong)
    raise InputError(
        f"{table.where(positions[0], columns.required('exposure'))}: this row has no PD, yet "
        f"{amounts[positions[0]]:,.12g} is not the total of the rows beside it; correct it, or "
        f"leave it out with {how_to_skip(table, positions, choices)}"
    )
