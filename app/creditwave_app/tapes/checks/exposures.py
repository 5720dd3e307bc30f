"""Checks of what the amounts stand for."""

import re
from collections.abc import Iterator

import numpy as np

from creditwave_app import advice
from creditwave_app.tables import cells
from creditwave_app.tapes import grouping
from creditwave_app.tapes.checks.tape import Tape
from creditwave_app.tapes.proposal import identities
from creditwave_app.tapes.vocabulary import headers, units, words

_CODE_FACTOR = 100  # times a small loan of the portfolio, before an amount of nines is suspect
_FEW_LABELS = 200  # a column with more is free text, which is searched only if it speaks of a CDS
_FAR_FROM_PAR = 0.25  # of the notional; even a distressed bond is seldom worth less
_BEFORE_A_CAPITAL = re.compile(r"(?<=[a-z])(?=[A-Z])")


def missing_code(tape: Tape) -> Iterator[str]:
    """An exposure of -999 or 999999999 stands for none."""
    amounts = tape.loans.amount
    small_loan = np.quantile(amounts, 1 / 3, method="lower")
    is_odd = (amounts < 0) | (amounts > _CODE_FACTOR * small_loan)
    for amount in np.unique(amounts[is_odd & (np.abs(amounts) % 10 >= 9)]).tolist():
        code = f"{amount:.15g}"
        if words.pattern("missing_code").fullmatch(code):
            positions = np.flatnonzero((amounts == amount) & ~tape.is_kept)
            if len(positions):
                where = tape.table.where(positions[0], tape.exposure_column)
                condition = "if it is a code for a missing value, fill it in or"
                remedy = tape.skip_or_keep(positions, condition)
                yield f"{where}: {code} is read as an amount; {remedy}"


def currencies(tape: Tape) -> Iterator[str]:
    """Amounts in different currencies are added up."""
    table = tape.table
    header = f"{table.header[tape.exposure_column]} {units.caption(table, tape.exposure_column)}"
    if headers.has_word(header, "converted") or set(header) & set("€£$¥"):
        return
    for column in tape.unused:
        if headers.has_word(table.header[column], "not_the_amount"):
            continue
        sample = {label.lower() for label in table.columns[column].sample}
        by_codes = sample & words.named("currencies") and all(len(code) == 3 for code in sample)
        by_header = headers.matches(table.header[column], "currency")
        if by_codes or (by_header and not table.holds_numbers(column)):
            labels = table.columns[column].distinct()
            if len(set(map(str.upper, labels))) > 1:
                choose_one = advice.where(table.header[column], labels[0])
                yield (
                    f"{table.where(None, column)}: currencies differ, and exposures are not "
                    f"converted; choose one, as in {choose_one}, or if they are converted already "
                    f"add {advice.accept('currencies')}"
                )
                return


def scales(tape: Tape) -> Iterator[str]:
    """A column says that some amounts are in thousands and others in millions."""
    table = tape.table
    for column in tape.unused:
        if headers.is_one_of(table.header[column], "scale_column"):
            labels = table.columns[column].distinct()
            if all(map(units.is_unit, labels)) and len(set(map(units.scale, labels))) > 1:
                yield (
                    f"{table.where(None, column)}: amounts in {advice.listing(labels, 4)} are "
                    "added as they stand; convert them to one unit"
                )


def undrawn(tape: Tape) -> Iterator[str]:
    """An undrawn amount, a limit or a CCF is not used."""
    table = tape.table
    header = table.header[tape.exposure_column]
    is_settled = {"undrawn", "limit"} & {*tape.used} or tape.is_confirmed("undrawn", "limit", "ccf")
    if is_settled or headers.is_ead(header):
        return
    role = "undrawn" if tape.candidates("undrawn") else "limit"
    amounts = tape.candidates(role)
    ccf = tape.candidates("ccf")
    if ccf and not amounts:
        also = f" and {advice.column('ccf', table.header[ccf[0]])}" if tape.options.reading else ""
        yield (
            f"{table.where(None, *ccf)}: not used, as no column is the undrawn amount; name it "
            f"with {advice.column('undrawn')}, or the whole limit with "
            f"{advice.column('limit')}{also}, or to ignore this column add "
            f"{advice.column('ccf', None)}"
        )
    elif amounts and (role == "undrawn" or ccf or headers.is_drawn(header)):
        drawn = 0 if role == "undrawn" else tape.loans.exposure
        if (tape.probe(amounts[0]) > drawn).any():
            remedy = _how_to_count_undrawn(tape, role, amounts[0], ccf)
            yield (
                f"{table.where(None, amounts[0])}: not used; if {header!r} is the drawn amount "
                f"alone add {remedy}, and if not {advice.column(role, None)}"
            )


def _how_to_count_undrawn(tape: Tape, role: str, column: int, ccf: list[int]) -> str:
    name_it = advice.column(role, tape.table.header[column])
    factor = f"its conversion factor, as in {advice.option('ccf', 0.75)}"
    if ccf:
        factor = advice.column("ccf", tape.table.header[ccf[0]])
    if tape.options.reading:  # then nothing finds the other column
        return f"{name_it} and {factor}"
    return name_it if ccf else factor


def shared_limit(tape: Tape) -> Iterator[str]:
    """One limit stands in several rows, and counts each time."""
    table = tape.table
    columns = tape.used.get("limit", []) + tape.used.get("undrawn", [])
    if not columns or "limit_id" in tape.used or tape.is_confirmed("limit_id"):
        return
    amounts = np.nan_to_num(tape.columns.probe(columns[0]))
    keys = tape.candidates("limit_id") + identities.loan_numbers(tape.columns)
    keys += tape.used.get("id", []) + identities.borrowers(tape.columns)
    keys += [j for j in tape.unused if headers.has_word(table.header[j], "agreement")]
    for key in dict.fromkeys(keys):
        labels = grouping.own_where_blank(table.labels(key))
        again = grouping.repeats(labels)
        if (amounts[again] > 0).any() and grouping.agree_within(
            grouping.factorize(labels), amounts
        ):
            position = again[np.argmax(amounts[again] > 0)]
            header = table.header[key]
            yield (
                f"{table.where(position, columns[0])}: the limit or undrawn amount repeats in all "
                f"rows with the same {header!r}, and counts each time; if they share it add "
                f"{advice.column('limit_id', header)}, and if not "
                f"{advice.column('limit_id', None)}"
            )
            return


def notional(tape: Tape) -> Iterator[str]:
    """A derivative's notional is taken as its exposure, though its market value is far less."""
    table = tape.table
    header = table.header[tape.exposure_column]
    is_exposure = headers.is_ead(header) or headers.hints_at(header, "exposure")
    if tape.is_confirmed("exposure") or (is_exposure and "notional" not in headers.split(header)):
        return
    if not headers.has_word(header, "notional"):
        return
    for column in tape.unused:
        if headers.is_market_value(table.header[column]) and table.holds_numbers(column):
            is_far = table.probe(column) < _FAR_FROM_PAR * tape.loans.exposure
            if is_far.any():
                yield (
                    f"{table.where(int(np.argmax(is_far)), column)}: the market value is far "
                    f"below {header!r}, which is taken as the exposure; for a derivative put its "
                    "exposure at default in a column 'EAD', or to confirm the exposure add "
                    f"{advice.column('exposure', header)}"
                )
                return


def hedge(tape: Tape) -> Iterator[str]:
    """Bought protection or a short position has a positive amount."""
    table = tape.table
    for column in tape.unused:
        is_free_text = len(set(table.columns[column].sample)) > _FEW_LABELS
        if headers.matches(table.header[column], "term"):
            continue
        if is_free_text and not table.columns[column].may_contain(["cds"]):
            continue
        labels = table.columns[column].distinct()
        hedges = _hedges(table.header[column], labels, bool(tape.loans.exposure.min() < 0))
        if hedges and (tape.has_label(column, hedges) & (tape.loans.exposure > 0)).any():
            shown = advice.listing(sorted(labels, key=lambda label: label not in hedges), 4)
            yield (
                f"{table.where(None, column)}: {shown} all add to the exposure; a hedge, such as "
                "bought protection or a short position, must be a negative amount"
            )
            return


def _hedges(header: str, labels: list[str], has_negatives: bool) -> set[str]:
    """The labels of a column that mark a hedge."""
    is_hedge = words.pattern("hedge").search
    hedges = {label for label in labels if is_hedge(_as_words(label))}
    if headers.has_word(header, "not_the_position"):  # then the word "hedge" alone says nothing
        return {label for label in hedges if len(headers.split(label)) > 1}
    if headers.is_one_of(header, "hedge_flag"):
        hedges |= {label for label in labels if cells.loosely(label) in words.named("yes")}
    spellings = set(map(cells.loosely, labels))
    is_side = headers.matches(header, "side")
    # A maturity is short too, so the word alone counts only where the column tells positions.
    if is_side or (headers.matches(header, "kind_of_position") and "medium" not in spellings):
        hedges |= {label for label in labels if cells.loosely(label) == "short"}
    if is_side and not hedges and not has_negatives and len(spellings) > 1:
        hedges = set(filter(words.pattern("side_of_a_hedge").fullmatch, labels))
    return hedges


def _as_words(label: str) -> str:
    """A label such as "CDS-BuyProtection" as words between single spaces."""
    return " ".join(headers.split(_BEFORE_A_CAPITAL.sub(" ", label)))
