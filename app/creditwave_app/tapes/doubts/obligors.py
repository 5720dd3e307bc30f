"""Doubts about who is who."""

from collections.abc import Iterator

import numpy as np

from creditwave_app.tables import cells
from creditwave_app.tapes import identities, totals, words
from creditwave_app.tapes.loans import Loans
from creditwave_app.tapes.selection import marked

_MOST_NAMED = 100  # rows in the flag of one message


def called_total(loans: Loans) -> Iterator[str]:
    """A row is called a total, an average or "of which", but does not hold a sum."""
    table, names, say = loans.table, loans.who.names, loans.options.say_rows
    if names is None or "name" not in loans.used or loans.options.last_row == "obligor":
        return
    if not totals.may_mention(table.columns[column := loans.used["name"][0]], words.SUMMARY_STEMS):
        return
    free = np.flatnonzero(~marked(table, "keep")).tolist()
    if found := [n for n in free if words.SUMMARY_LABEL.fullmatch(names[n])]:
        rows = table.rows[found[:_MOST_NAMED]].tolist()
        yield (
            f"{table.where(found[0], column)}: {names[found[0]]!r} is read as an obligor; if it is "
            f"a total or restates other rows add {say('skip', rows)}, and if not "
            f"{say('keep', rows)}"
        )


def repeated_loans(loans: Loans) -> Iterator[str]:
    """A loan stands twice with one amount, as after a join with its collateral."""
    table, say = loans.table, loans.options.say_rows
    if loans.stacked or len(loans.first) == len(table):
        return
    for j in identities.references(loans.roles)[:1]:
        labels = table.labels(j)
        if identities.distinct(identities.hashes(labels)):
            return
        rows = np.fromiter(zip(labels, loans.owner, loans.exposure, strict=True), object)
        again = identities.repeats(*identities.factorize(rows))
        again = again[(loans.exposure[again] != 0) & ~marked(table, "keep")[again]]
        if found := [n for n in again if not identities.is_placeholder(labels[n])]:
            numbers = table.rows[found[:_MOST_NAMED]].tolist()
            yield (
                f"{table.where(found[0], j)}: {labels[found[0]]!r} stands above with the same "
                f"amount, and counts again; if it is one loan add {say('skip', numbers)}, and if "
                f"not {say('keep', numbers)}"
            )


def joined_rows(loans: Loans) -> Iterator[str]:
    """Rows are one obligor by name alone, or by an id that has several names or may be a code."""
    who, table = loans.who, loans.table
    if who.names is None or len(who.first) == len(table) or loans.stacked:
        return
    hedged = np.bincount(who.owner, loans.exposure < 0)[who.owner] > 0  # they cannot stand apart
    again = identities.repeats(who.owner, who.first)
    again, (name,), (key,) = again[~hedged[again]], loans.used["name"], loans.used["id"]
    renamed = again[who.names[again] != who.names[who.first][who.owner[again]]]
    if len(again) and key not in loans.roles.all("id") + identities.borrowers(loans.roles):
        n, column, text = again[0], name, "stands twice or more, and is one obligor"
    elif len(renamed):
        n, column, text = (
            renamed[0],
            name,
            "shares its id with another name, so they are one obligor",
        )
    elif codes := set(filter(words.NO_ID.fullmatch, set(who.ids[again]))):
        n = next(n for n in again if who.ids[n] in codes)
        column, text = key, "may stand for no id, yet its rows are one obligor"
    else:
        return
    yield (
        f"{table.where(n, column)}: {table.labels(column)[n]!r} {text}; to keep the rows apart add "
        f"{loans.options.say_column('id', None)}"
    )


def names_apart(loans: Loans) -> Iterator[str]:
    """One name, or nearly one, stands for several obligors."""
    who, table = loans.who, loans.table
    if who.names is None or "id" not in loans.used or loans.stacked:
        return
    (name,) = loans.used["name"]
    spellings = identities.hashes(cells.folded(table.columns[name]))
    named = who.first[spellings[who.first] != hash("")]
    if not identities.distinct(spellings[named]):
        n = named[identities.repeats(*identities.factorize(spellings[named]))[0]]
        text = "is nearly a name above, yet another obligor; if they are one, spell them alike"
        if who.ids is not who.names:
            merge = loans.options.say_column("id", table.header[name])
            text = f"stands under several ids, which default apart; if they are one, add {merge}"
        yield f"{table.where(n, name)}: {who.names[n]!r} {text}"


def borrower_apart(loans: Loans) -> Iterator[str]:
    """A column that is not the id shows that several obligors are one borrower."""
    table = loans.table
    if "id" in loans.roles.chosen or loans.stacked:
        return
    identity = loans.used.get("id", []) + loans.used.get("name", [])
    for j in identities.borrowers(loans.roles) + loans.used.get("label", []):
        if j in identity:
            continue
        labels = table.labels(j)
        again = loans.first[identities.repeats(*identities.factorize(labels[loans.first]))]
        for n in (n for n in again if not identities.is_placeholder(labels[n])):
            remedy = "give each borrower an id and one PD, and name that column as the id"
            if identities.can_be_id(table, labels, loans.shared):
                remedy = f"add {loans.options.say_column('id', table.header[j])}"
            yield (
                f"{table.where(n, j)}: {labels[n]!r} stands in several rows, which default apart; "
                f"if they are one borrower, {remedy}"
            )
            return
