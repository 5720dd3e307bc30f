"""Checks of who is who. With several snapshots in one table they would only mislead."""

from collections.abc import Iterator

import numpy as np

from creditwave.checks import Array
from creditwave_app import advice
from creditwave_app.tables import cells
from creditwave_app.tapes import grouping
from creditwave_app.tapes.checks import snapshots
from creditwave_app.tapes.checks.tape import Tape
from creditwave_app.tapes.conversion.deal import Deal
from creditwave_app.tapes.proposal import identities
from creditwave_app.tapes.vocabulary import headers, words

_ROWS_OF_A_LENDER = 4  # if so many rows and more all have one label, it is hardly a borrower's


def repeated_loan(tape: Tape) -> Iterator[str]:
    """A loan stands twice with one amount, as after a join with its collateral."""
    table = tape.table
    if not tape.who.any_joined:
        return
    for column in identities.loan_numbers(tape.columns)[:1]:
        labels = table.labels(column)
        if grouping.are_distinct(labels):
            return
        amounts = tape.loans.exposure
        again = grouping.repeats(
            np.fromiter(zip(labels, tape.who.owner, amounts, strict=True), object)
        )
        again = again[(amounts[again] != 0) & ~tape.is_kept[again]]
        positions = [row for row in again if not cells.is_placeholder(labels[row])]
        if positions and not snapshots.find(tape):
            remedy = tape.skip_or_keep(positions, "if it is one loan")
            yield (
                f"{table.where(positions[0], column)}: {labels[positions[0]]!r} also appears in "
                f"an earlier row with the same amount, and is counted again; {remedy}"
            )


def joined_rows(tape: Tape) -> Iterator[str]:
    """Rows are one obligor by name alone, or by an id that has several names or may be a code."""
    doubt = _doubtful_join(tape) if tape.who.any_joined else None
    if doubt is not None and not snapshots.find(tape):
        position, column, finding = doubt
        yield (
            f"{tape.table.where(position, column)}: {tape.table.labels(column)[position]!r} "
            f"{finding}; to keep the rows apart add {advice.column('id', None)}"
        )


def _doubtful_join(tape: Tape) -> tuple[int, int, str] | None:
    who = tape.who
    assert who.names is not None and who.ids is not None
    name = who.used["name"][0]
    key = who.used["id"][0]
    # A hedge cannot stand apart from its loan.
    is_hedged = np.bincount(who.owner, tape.loans.exposure < 0)[who.owner] > 0
    is_repeat = who.first[who.owner] != np.arange(len(who.owner))
    again: Array = np.flatnonzero(is_repeat & ~is_hedged)
    if not len(again):
        return None
    by_name = "id" not in tape.columns.roles
    if by_name and not headers.suggests_borrower(tape.table.header[key]):
        return again[0], name, "appears twice or more, and its rows are read as one obligor"
    renamed = again[who.names[again] != who.names[who.first][who.owner[again]]]
    if len(renamed):
        return renamed[0], name, "shares its id with another name, so they are one obligor"
    shared_ids = who.ids[who.first[np.bincount(who.owner[again], minlength=len(who.first)) > 0]]
    codes = set(filter(words.pattern("no_id").fullmatch, shared_ids))
    if "id" not in tape.columns.roles:  # a missing id is refused, and a missing name is not
        codes.update(filter(cells.is_placeholder, shared_ids))
    if "0" in codes and all((who.ids == number).any() for number in "12"):
        codes.remove("0")  # the ids count from 0
    if codes:
        position = next(row for row in again if who.ids[row] in codes)
        return position, key, "may be a code for a missing id, yet its rows are read as one obligor"
    is_one_for_all = len(who.first) == 1 and len(who.owner) >= _ROWS_OF_A_LENDER
    is_surely_the_borrower = headers.has_word(tape.table.header[key], "parties")
    if is_one_for_all and not is_surely_the_borrower and not tape.is_confirmed("id"):
        return again[0], key, "appears in every row, so all are read as one obligor"
    return None


def split_obligor(tape: Tape) -> Iterator[str]:
    """Several obligors seem to be one: they share a name, or a borrower's number."""
    findings = [*_one_name(tape), *_one_borrower(tape)]
    if findings and not snapshots.find(tape):
        yield from findings


def _one_name(tape: Tape) -> Iterator[str]:
    who = tape.who
    if who.names is None or who.ids is None:
        return
    table = tape.table
    column = who.used["name"][0]
    spellings = _spellings(tape, column)[who.first]
    if grouping.are_distinct(spellings):
        return
    labels = table.labels(column)
    for position in who.first[grouping.repeats(spellings)]:
        if _is_no_name(labels[position]):
            continue
        finding = (
            "is almost the same as an earlier name, yet is read as another obligor; if they are "
            "the same, spell them alike"
        )
        if who.used["id"] != who.used["name"]:
            remedy = _join(tape, column)
            finding = (
                "appears under several ids, which are read as separate obligors; if they are one "
                f"borrower, {remedy}"
            )
        yield f"{table.where(position, column)}: {labels[position]!r} {finding}"
        return


def _one_borrower(tape: Tape) -> Iterator[str]:
    table = tape.table
    if tape.is_confirmed("id"):
        return
    first = tape.who.first
    labelling = [
        j for j in tape.used.get("label", []) if j in identities.loan_numbers(tape.columns)
    ]
    for column in identities.borrowers(tape.columns) + labelling:
        if column in tape.used.get("id", []) + tape.used.get("name", []):
            continue
        labels = table.labels(column)
        again = first[grouping.repeats(labels[first])]
        if len(again) == len(first) - 1 >= _ROWS_OF_A_LENDER - 1:
            continue
        for position in again:
            if not _is_no_name(labels[position]):
                yield (
                    f"{table.where(position, column)}: {labels[position]!r} appears in several "
                    "rows, which are read as separate obligors; if they are one borrower, "
                    f"{_join(tape, column)}"
                )
                return


def _join(tape: Tape, column: int) -> str:
    """How to make one obligor of the rows that have one label in a column."""
    if identities.can_be_id(tape.columns, column, is_rated=tape.scale is not None):
        return f"add {advice.column('id', tape.table.header[column])}"
    return "give each borrower an id and one PD, and name that column as the id"


def _is_no_name(label: str) -> bool:
    return cells.is_placeholder(label) or words.pattern("no_id").fullmatch(label) is not None


def _spellings(tape: Tape, column: int) -> Array:
    """Per row, a number that is the same for names that differ in case, spaces or typography."""
    names = tape.table.columns[column]
    pieces = names.pieces if names.stored is None else [cells.join(names.labels)]
    folded = (cells.plain(piece).casefold().replace(" ", "") for piece in pieces)
    return np.concatenate([grouping.hashes(cells.split(piece)) for piece in folded])


def new_but_alike(deal: Deal) -> Iterator[str]:
    """An added obligor whose id differs only in case or spacing from one in the portfolio."""
    if deal.held_ids is None or not deal.new_ids:
        return
    new = {"".join(label.casefold().split()): label for label in deal.new_ids}
    for label in deal.held_ids:
        if twin := new.get("".join(label.casefold().split())):
            yield (
                f"{deal.source}: {twin!r} is taken for a new obligor, though the portfolio has "
                f"{label!r}; if they are one, spell them alike"
            )
            return
