"""Doubts about what a row means."""

from collections.abc import Iterator

import numpy as np

from creditwave_app.tables.table import listing, named_rows
from creditwave_app.tapes import headers, words
from creditwave_app.tapes.loans import Loans

_FEW_LABELS = 200  # a column with more is free text, which is searched only if it speaks of a CDS
_FEW_ROWS = 30  # that a flag in a message may list


def several_books(loans: Loans) -> Iterator[str]:
    """Reporting dates, scenarios or banks are added up."""
    if loans.stacked:
        yield f"{loans.table.source}: all rows are added up, though {loans.stacked}"


def several_currencies(loans: Loans) -> Iterator[str]:
    """Amounts in different currencies are added up."""
    table, column = loans.table, loans.used["exposure"][0]
    header = f"{table.header[column]} {table.units.get(column, '')}"
    if words.CONVERTED.intersection(headers.words(header)) or set(header) & set("€£$¥"):
        return
    for j in loans.unused():
        sample = {label.lower() for label in table.sample(j)}
        by_header = words.CURRENCY.search(headers.key(table.header[j], brackets=True))
        by_codes = sample & words.CURRENCIES and {len(label) for label in sample} == {3}
        if by_codes or (by_header and not any("." in label for label in sample)):
            found = [*{label.upper(): label for label in table.distinct(j)}.values()]
            if len(found) > 1:
                yield (
                    f"{table.where(None, j)}: currencies differ, and exposures are not converted; "
                    "convert them and name the currency in their header, or choose one, as in "
                    f"{loans.options.say_where(table.header[j], found[0])}"
                )
                return


def several_scales(loans: Loans) -> Iterator[str]:
    """A column says that some amounts are in thousands and others in millions."""
    table = loans.table
    for j in loans.unused():
        if headers.key(table.header[j]) in words.SCALE_COLUMN:
            found = table.distinct(j)
            if all(map(headers.is_unit, found)) and len(set(map(headers.scale, found))) > 1:
                yield (
                    f"{table.where(None, j)}: amounts in {listing(found, 4)} are added as they "
                    "stand; convert them to one unit"
                )


def undrawn_amount(loans: Loans) -> Iterator[str]:
    """An undrawn amount, a limit or a CCF is not used."""
    table, roles, say = loans.table, loans.roles, loans.options.say_column
    header = table.header[loans.used["exposure"][0]]
    if {"undrawn", "limit", "ccf"} & {*loans.used, *roles.chosen} or headers.is_ead(header):
        return
    role, ccf = "undrawn" if roles.all("undrawn") else "limit", roles.all("ccf")
    if ccf and not roles.all(role):
        yield (
            f"{table.where(None, *ccf)}: not used, as no column is the undrawn amount; name it "
            f"with {say('undrawn')}, or the whole limit with {say('limit')}, or else add "
            f"{say('ccf', None)}"
        )
    elif roles.all(role) and (role == "undrawn" or ccf or headers.is_drawn(header)):
        amounts = loans.probe(j := roles.all(role)[0])
        if amounts is None or (amounts > (0 if role == "undrawn" else loans.exposure)).any():
            share = f"its conversion factor, as in {loans.options.say('ccf', 0.75)}"
            yield (
                f"{table.where(None, j)}: not used; if {header!r} is the drawn amount alone add "
                f"{say(role, table.header[j]) if ccf else share}, and if not {say(role, None)}"
            )


def unsigned_hedge(loans: Loans) -> Iterator[str]:
    """Bought protection or a short position has a positive amount."""
    table, positive = loans.table, loans.exposure > 0
    for j in loans.unused():
        key = headers.key(table.header[j], brackets=True)
        varied = len(set(table.sample(j))) > _FEW_LABELS and "CDS" not in table.columns[j]
        if words.TERM.search(key) or varied:
            continue
        labels = table.distinct(j)
        sides = words.SIDE.search(key) and len({label.lower() for label in labels}) > 1
        hedges = set(filter(words.HEDGE.search, labels))
        if sides and not hedges and loans.exposure.min() >= 0:
            hedges = set(filter(words.SIDE_OF_A_HEDGE.fullmatch, labels))
        if hedges and not hedges.isdisjoint(table.labels(j)[positive]):
            shown = listing(sorted(labels, key=lambda label: label not in hedges), 4)
            yield (
                f"{table.where(None, j)}: {shown} all add to the exposure; a hedge, such as bought "
                "protection or a short position, must be a negative amount"
            )
            return


def number_of_loans(loans: Loans) -> Iterator[str]:
    """A column counts the loans that a row stands for."""
    table, say = loans.table, loans.options.say_column
    if "count" in {*loans.used, *loans.roles.chosen}:
        return
    for j in loans.unused():
        header = table.header[j]
        if headers.counts_loans(header) and table.holds_numbers(j):
            counts = loans.probe(j)
            rising = counts is not None and len(counts) > 1 and (np.diff(counts) == 1).all()
            if counts is None or (counts.max() > 1 and not rising):  # "N" may number the rows
                yield (
                    f"{table.where(None, j)}: each row is read as one obligor; if it is a pool of "
                    f"that many, who share its exposure, add {say('count', header)}, and if not "
                    f"{say('count', None)}"
                )
                return


def hidden_rows(loans: Loans) -> Iterator[str]:
    """A filter in the workbook hides some of the rows."""
    table = loans.table
    if table.hidden and len(rows := table.rows[np.isin(table.rows, [*table.hidden])]):
        remedy = "copy the visible rows to a sheet of their own"
        if len(rows) <= _FEW_ROWS:
            remedy = f"add {loans.options.say_rows('skip', rows.tolist())}"
        yield (
            f"{table.source}: hidden rows are counted too, {named_rows(rows)}; to leave them out, "
            f"{remedy}"
        )
