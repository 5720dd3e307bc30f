"""Checks of rows that hold the sum of others: those left out, and those that were not."""

import re
from collections.abc import Iterator

import numpy as np

from creditwave.checks import Array
from creditwave_app import advice
from creditwave_app.tapes.checks import blocks
from creditwave_app.tapes.checks.tape import Tape
from creditwave_app.tapes.conversion import totals
from creditwave_app.tapes.proposal import totals as evidence
from creditwave_app.tapes.vocabulary import words

_EXACT = 1e-4  # a total that is off by more has not merely been rounded
_ROUND_STEPS = 100  # a sum of so few steps of the amounts' common unit is often met by chance
_CLOSE_TO_THE_MEAN = 0.03
_SHARE_BY_DESIGN = 0.2  # of the rows that mention a total
_END = r"\s*(\d+(?:[.,]\d+)?)\s*%?\s*"
_WORD = r"[^\W\d]{1,6}"  # "from", "to" or "under", in any language
_BAND = re.compile(
    rf"(?:{_WORD}|[\[(>≥])?{_END}(?:{_WORD}|[-–;])\s*(?:[<≤]=?|{_WORD})?{_END}[\])]?"
)
_MOST_BANDS = 200


def total_left_out(tape: Tape) -> Iterator[str]:
    """A row that has a PD was left out as a total."""
    rows = [total.row for total in tape.loans.totals if total.has_pd]
    if rows:
        remedy = advice.rows("keep", rows, tape.choices.keep)
        if rows == [tape.choices.last_of_the_file]:
            remedy = advice.option("last_row", "obligor")
        yield (
            f"{_cell_of_total(tape, rows[0])}: left out as the total of the other rows; if it is "
            f"not, add {remedy}"
        )


def total_differs(tape: Tape) -> Iterator[str]:
    """A total is near the sum of its rows, but off by more than rounding."""
    for total in tape.loans.totals:
        if abs(total.amount - total.sum_of_rows) > _EXACT * abs(total.sum_of_rows):
            yield (
                f"{_cell_of_total(tape, total.row)}: the total is {total.amount:,.12g} and its "
                f"rows sum to {total.sum_of_rows:,.12g}; check that no row is missing or wrong"
            )
            return


def sum_of_rows(tape: Tape) -> Iterator[str]:
    """A row that is read as an obligor seems to restate others."""
    if bands := _nested_bands(tape):
        yield from _about_bands(tape, *bands)
        return
    is_sum = _labelled_sums(tape)
    is_sum |= _unlabelled_subtotals(tape, is_sum)
    is_sum |= _sum_of_the_rest(tape, is_sum)
    is_sum &= ~tape.is_kept
    if is_sum.any():
        yield _about_sums(tape, np.flatnonzero(is_sum))
    yield from _called_a_total(tape, ~is_sum & ~tape.is_kept)


def _cell_of_total(tape: Tape, row: object) -> str:
    return f"{tape.table.source}, row {row}, column {tape.table.header[tape.exposure_column]!r}"


def _about_sums(tape: Tape, positions: Array) -> str:
    table = tape.table
    row = table.row(positions[0])
    texts = [column for column in tape.columns.others() if row[column]]
    mentioning = [column for column in texts if words.pattern("total_mention").search(row[column])]
    column = [*mentioning, *texts, tape.exposure_column][0]
    more = f", as do {len(positions) - 1:,} more" if len(positions) > 1 else ""
    return (
        f"{table.where(positions[0], column)}: {row[column]!r} holds the sum of other rows{more}, "
        f"and is read as an obligor; if it is a total add "
        f"{totals.how_to_skip(table, positions, tape.choices)}, and if not "
        f"{totals.how_to_keep(table, positions, tape.choices)}"
    )


def _called_a_total(tape: Tape, among: Array) -> Iterator[str]:
    """A row is called a total, an average or "of which", but holds no sum."""
    table = tape.table
    naming = tape.used.get("name", []) + tape.used.get("label", [])
    # Where rows have no names, the first columns of text say what each stands for.
    stems = words.named("summary_stems" if naming else "part_stems")
    is_called_so = words.pattern("summary_label" if naming else "part_label").fullmatch
    for column in naming or tape.columns.others()[:2]:
        if table.columns[column].may_contain(stems):
            labels = set(filter(is_called_so, set(table.labels(column))))
            positions = np.flatnonzero(tape.has_label(column, labels) & among)
            if len(positions):
                remedy = tape.skip_or_keep(positions, "if it is a total or restates other rows")
                yield (
                    f"{table.where(positions[0], column)}: {table.labels(column)[positions[0]]!r} "
                    f"is read as an obligor; {remedy}"
                )


def _labelled_sums(tape: Tape) -> Array:
    """The rows that mention a total and hold the sum of a run of rows."""
    table = tape.table
    mentions = np.zeros(len(table), bool)
    is_plain = np.zeros(len(table), bool)  # the label can hardly be a name or a comment
    for column in tape.columns.others():
        if table.columns[column].may_contain(words.named("total_stems")):
            labels = set(table.labels(column))
            calling = {
                label for label in labels if evidence.calls_a_total(tape.columns, column, label)
            }
            mentions |= tape.has_label(column, calling)
            if plain := set(filter(words.pattern("subtotal_label").fullmatch, calling)):
                is_plain |= tape.has_label(column, plain)
    mentions &= ~tape.is_kept
    if not mentions.any():
        return mentions
    sums = totals.settled_sums(tape.loans.amount, np.zeros(len(table), bool), mentions)
    holds_sum = ~np.isnan(sums)
    holds_sum &= is_plain | ~_equal_by_chance(tape, holds_sum)
    # Among many loans to firms called Total, a few lie near some sum by chance.
    return holds_sum & (holds_sum.sum() >= _SHARE_BY_DESIGN * mentions.sum())


def _equal_by_chance(tape: Tape, holds_sum: Array) -> Array:
    """Among the rows that hold a sum, those that merely have the amount of a loan beside them.

    Round amounts often repeat. A true subtotal of one loan has that loan's PD too, and is one of
    a system: another row sums several loans, or every loan has its subtotal.
    """
    amounts = tape.loans.amount
    pd = tape.loans.pd
    rows = np.flatnonzero(holds_sum)
    loans = np.flatnonzero(~holds_sum & (amounts != 0))
    result = np.zeros(len(amounts), bool)
    if len(loans) < 2:
        return result
    following = np.searchsorted(loans, rows)
    neighbours = loans.take([following - 1, following], mode="clip")
    has_amount = np.isclose(amounts[neighbours], amounts[rows], totals.ROUNDING)
    has_pd_too = has_amount & np.isclose(pd[neighbours], pd[rows], _CLOSE_TO_THE_MEAN)
    is_single = has_amount.any(axis=0)
    is_system = not is_single.all() or len(rows) >= len(loans)
    result[rows] = is_single & ~(has_pd_too.any(axis=0) & is_system)
    return result


def _unlabelled_subtotals(tape: Tape, is_sum: Array) -> Array:
    result = np.zeros(len(is_sum), bool)
    others = ~is_sum if is_sum.any() else slice(None)  # which copies nothing
    pd = tape.loans.pd[others] if "pd" in tape.used else None
    result[others] = blocks.subtotals(tape.loans.amount[others], pd)
    return result


def _sum_of_the_rest(tape: Tape, is_sum: Array) -> Array:
    """The row that is the sum of all the others by more than chance, if there is one."""
    amounts = np.where(is_sum, 0, tape.loans.amount)
    result = np.zeros(len(amounts), bool)
    if np.isclose([total.amount for total in tape.loans.totals], amounts.sum(), _EXACT).any():
        return result  # a total that was left out bears out every row
    for position in evidence.holds_the_whole(amounts).tolist():
        if not tape.is_kept[position] and _is_likely_the_total(tape, position, amounts):
            result[position] = True
            break
    return result


def _is_likely_the_total(tape: Tape, position: int, amounts: Array) -> bool:
    is_this = np.arange(len(amounts)) == position
    if totals.unnamed(tape.columns, is_this).any():
        return True
    others = (amounts != 0) & ~is_this
    parts = amounts[others]
    if len(parts) < 2 or parts.max() > (1 - totals.ROUNDING) * parts.sum():
        return False
    is_exact = np.isclose(amounts[position], parts.sum(), rtol=_EXACT)
    if len(parts) < 4 and not is_exact:  # few rows leave little to rounding
        return False
    row = tape.table.row(position)
    naming = [*tape.columns.all("id", "name"), *tape.columns.others()[:2]]
    if any(words.pattern("whole_portfolio").search(row[column]) for column in naming):
        return True

    is_round = parts.sum() <= _ROUND_STEPS * blocks.common_step(parts)
    if is_exact and not is_round:
        return True
    pd = tape.loans.pd[position]
    other_pds = tape.loans.pd[others]
    if "pd" not in tape.used or np.ptp(np.r_[pd, other_pds]) == 0:  # then the PD says nothing
        is_last = position == len(amounts) - 1 and not (np.diff(parts) >= 0).all()
        return len(parts) > 2 and (is_last or not is_round)
    if len(parts) == 2:  # 100, 200 and 300 make a common small portfolio
        return bool(
            np.isclose(pd, np.average(other_pds, weights=np.abs(parts)), _CLOSE_TO_THE_MEAN)
        )
    if not is_round and other_pds.min() <= pd <= other_pds.max():
        return True
    return evidence.is_mean_or_sum(pd, other_pds, parts, _rounding_of(pd, other_pds))


def _rounding_of(pd: float, others: Array) -> float:
    """Half a unit of the last digit, if no PD is written with more digits than this one."""
    return blocks.common_step(np.r_[pd, others] * 1e6) / 2e6


def _nested_bands(tape: Tape) -> tuple[int, Array] | None:
    """A column of bands such as "0 to 0.15", and the rows that are parts of a band above them.

    Banks' Pillar 3 reports list their PD ranges so.
    """
    table = tape.table
    for column in tape.columns.others():
        sample = table.columns[column].sample
        if len(set(sample)) > _MOST_BANDS or sum(map(bool, map(_BAND.fullmatch, sample))) < 3:
            continue
        ends = {label: _ends(label) for label in set(table.labels(column))}
        bands = np.array([ends[label] for label in table.labels(column)])
        parts = blocks.parts_of_bands(bands, tape.loans.amount)
        if parts.any():
            return column, parts
    return None


def _about_bands(tape: Tape, column: int, parts: Array) -> Iterator[str]:
    positions = np.flatnonzero(parts & ~tape.is_kept)
    if len(positions):
        band = tape.table.labels(column)[positions[0]]
        remedy = tape.skip_or_keep(positions, "if such rows restate that band")
        yield (
            f"{tape.table.where(positions[0], column)}: {band!r} lies within the band above it, "
            f"and both are counted; {remedy}"
        )


def _ends(label: str) -> tuple[float, float]:
    band = _BAND.fullmatch(label)
    if band is None:
        return np.nan, np.nan
    return float(band[1].replace(",", ".")), float(band[2].replace(",", "."))
