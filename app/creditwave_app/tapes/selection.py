"""The rows that the user asks for."""

import numpy as np

from creditwave.checks import Array, InputError
from creditwave_app.tables import cells
from creditwave_app.tables.frames import text_of
from creditwave_app.tables.table import Table, listing, named_rows
from creditwave_app.tapes import words
from creditwave_app.tapes.options import warn
from creditwave_app.tapes.roles import Roles


def selected(roles: Roles) -> Table:
    """The table less the rows that are skipped, or that `where` does not choose."""
    table, options = roles.table, roles.options
    keep = ~marked(table, "skip")
    keep[-1] &= options.last_row != "total" or len(table) == 1
    if not keep.all():
        options.note(f"{table.source}: left out as asked, {named_rows(table.rows[~keep])}")
    for name, wanted in options.where.items():
        several = wanted if isinstance(wanted, list | tuple | set) else [wanted]
        labels = [cells.label(text_of(label)) for label in several]
        keep &= _where(table, roles.named(name), labels, keep)
        shown = listing(labels).replace("', '", "' or '")
        options.note(f"{table.source}: {keep.sum():,} of {len(table):,} rows have {name} = {shown}")
    if not keep.any():
        raise InputError(f"{table.source}: no row meets all that is asked; ask for less")
    return table.take(keep)


def marked(table: Table, verb: str) -> Array:
    """The rows that the user has said to "skip" or to "keep"."""
    if not (asked := [*map(str, getattr(table.options, f"{verb}_rows"))]):
        return np.zeros(len(table), bool)
    rows = table.rows.astype(str)
    if verb == "skip" and (stray := set(asked).difference(rows.tolist())):
        raise InputError(f"{table.source}: row {min(stray)} is not in the table; leave it unnamed")
    return np.isin(rows, asked)


def _where(table: Table, column: int, wanted: list[str], kept: Array) -> Array:
    labels = table.labels(column)
    spelt = {label: cells.loosely(label) for label in dict.fromkeys(labels)}
    chosen: set[str] = set()
    for label in wanted:
        if not (alike := {other for other in spelt if spelt[other] == cells.loosely(label)}):
            raise InputError(
                f"{table.where(None, column)}: no row has {label!r}; choose from "
                f"{listing([*spelt], 30)}"
            )
        chosen |= alike
    for error in filter(words.ERROR.fullmatch, spelt.keys() - chosen):
        n = int(np.argmax(labels == error))
        raise table.error(n, column, "is an error value, so the row cannot be chosen; mend it")
    if "" not in chosen and (blank := kept & (labels == ""))[:-1].any():  # the last may be a total
        warn(
            f"{table.where(int(np.argmax(blank)), column)}: the cell is empty, so the row is left "
            "out; if the label above holds for it, fill it in"
        )
    return np.fromiter(map(chosen.__contains__, labels), bool, len(labels))
