"""The rule for a portfolio's totals, which must spare an obligor that is called Total."""

import re

import numpy as np

from creditwave.checks import Array, InputError
from creditwave_app.tables import cells
from creditwave_app.tables.numerals import is_number
from creditwave_app.tapes.conversion import totals
from creditwave_app.tapes.conversion.columns import Columns
from creditwave_app.tapes.conversion.rows import RowChoices
from creditwave_app.tapes.proposal.record import Record
from creditwave_app.tapes.reading import TotalsRule
from creditwave_app.tapes.vocabulary import headers, words

_USUAL_WORD = "total"  # always in the rule, since next month's file may have its first total
_NEAR_A_MEAN = 0.05  # a mean PD may be rounded, or weighted by another amount
_MOST_WHOLE_SUMS = 5  # rows that equal the sum of all the others; more are a coincidence


def propose(
    columns: Columns, telling: int | None, choices: RowChoices, record: Record
) -> tuple[TotalsRule, Array]:
    """The rule, and the rows that are surely no totals."""
    table = columns.table
    lacks_pd = totals.pd_missing(columns, telling)
    rule_words = {_USUAL_WORD: None}
    for column in [*columns.others(), *columns.all("exposure")] if lacks_pd.any() else []:
        for label in dict.fromkeys(table.columns[column].take(lacks_pd).labels):
            if mention := words.pattern("total_mention").search(label):
                rule_words[mention[0].lower()] = None

    labels = []
    is_loan = ~lacks_pd
    last = table.row(len(table) - 1)
    if not any(re.search(r"\d", last[column]) for column in columns.all("exposure", "pd")):
        labels = list(filter(words.pattern("total_label").fullmatch, last))[:1]
        is_loan[-1] &= not labels
    whole = _whole_total(columns, is_loan, telling, choices)
    if whole is not None:
        position, label = whole
        labels.append(re.sub(r"\d+", "*", label))
        is_loan[position] = False

    record.because("totals", "A total must also hold the sum of a run of other rows, to 0.5%.")
    record.because("totals.words", "A row without a PD is a total if it has one of these words,")
    record.because("totals.unnamed", "or, if this is true, if it has no name.")
    record.because("totals.labels", "So is a row with one of these labels, even if it has a PD.")
    return TotalsRule(list(rule_words), True, labels), is_loan


def is_mean_or_sum(pd: float, others: Array, amounts: Array, tolerance: float = 0.0) -> bool:
    """Whether a PD is the sum or a mean of at least two others, to within 5% or `tolerance`."""
    weights = np.abs(amounts)
    if len(others) < 2 or not weights.sum() > 0:
        return False
    summaries = np.array([others.sum(), others.mean(), np.average(others, weights=weights)])
    return bool((np.abs(pd - summaries) <= np.maximum(_NEAR_A_MEAN * summaries, tolerance)).any())


def holds_the_whole(amounts: Array) -> Array:
    """The positions of the rows that equal the sum of all the others."""
    # Such a row is half of the sum of all rows, give or take the rounding.
    ratios = 1 + np.array([-totals.ROUNDING, totals.ROUNDING])
    low, high = np.sort(amounts.sum() * ratios / (1 + ratios))
    positions = np.flatnonzero((amounts > low) & (amounts < high))
    return positions[:_MOST_WHOLE_SUMS]


def calls_a_total(columns: Columns, column: int, label: str) -> bool:
    """Whether a cell calls its row a total. Outside the names, the word must come first or last."""
    match = words.pattern("total_mention").search(label)
    if match is None:
        return False
    is_name = column in [*columns.all("id", "name"), *columns.others()[:2]]
    return is_name or match.start() == 0 or match.end() == len(label)


def _whole_total(
    columns: Columns, is_loan: Array, telling: int | None, choices: RowChoices
) -> tuple[int, str] | None:
    """The position and label of a row that has a PD and is plainly the total of all the others."""
    table = columns.table
    exposure = columns.required("exposure")
    amounts = np.where(is_loan, np.nan_to_num(columns.probe(exposure)), 0)
    is_kept = choices.kept(table)
    for position in holds_the_whole(amounts).tolist():
        if _may_be_a_subtotal(amounts, position):
            continue
        is_last = position == len(table) - 1
        row = table.row(position)
        calling = (row[j] for j in columns.others() if calls_a_total(columns, j, row[j]))
        label = next(calling, None)
        if (
            label is None
            and is_last
            and totals.unnamed(columns, np.arange(len(table)) == position).any()
        ):
            label = ""
        if label is None or is_kept[position] or _is_a_firm(columns, position, label):
            continue
        ids = [row[column] for column in columns.all("id")]
        has_own_id = any(text and not words.pattern("total_mention").search(text) for text in ids)
        others = is_loan & (np.arange(len(table)) != position)
        if not has_own_id and _summarises(columns, telling, position, others, amounts):
            return position, label
        if is_last:
            raise InputError(
                f"{table.where(position, exposure)}: this row could be an obligor or the total of "
                f"the rows above; say which with {totals.how_to_keep(table, [position], choices)} "
                f"or {totals.how_to_skip(table, [position], choices)}"
            )
    return None


def _may_be_a_subtotal(amounts: Array, position: int) -> bool:
    """Whether a row has loans on both sides, and is near the sum of those on one."""
    sides = np.array([amounts[:position].sum(), amounts[position + 1 :].sum()])
    return bool(sides.all() and np.isclose(amounts[position], sides, totals.ROUNDING).any())


def _summarises(
    columns: Columns, telling: int | None, position: int, others: Array, amounts: Array
) -> bool:
    if telling is not None and telling == columns.get("rating"):
        return False  # ratings have no mean
    if telling is None or telling != columns.get("pd"):
        return bool(others.sum() > 1)
    pd = columns.probe(telling)
    return is_mean_or_sum(pd[position], pd[others], amounts[others])


def _is_a_firm(columns: Columns, position: int, label: str) -> bool:
    """Whether a row such as "Total Tiles" has a legal form or a sector, as loans have."""
    is_usual = words.pattern("summary_label").fullmatch(label)
    if not label or is_usual or words.pattern("whole_portfolio").search(label):
        return False
    if headers.has_word(label, "legal_forms"):
        return True
    cells_of_row = columns.table.row(position)
    # All rows may share a date or a currency, and so may their total.
    varied = [j for j in columns.others() if len(set(columns.table.columns[j].sample)) > 1]
    return any(_describes_a_loan(cells_of_row[column]) for column in varied)


def _describes_a_loan(text: str) -> bool:
    if cells.is_placeholder(text) or is_number(text) or headers.has_word(text, "any_group"):
        return False
    return words.pattern("total_mention").search(text) is None
