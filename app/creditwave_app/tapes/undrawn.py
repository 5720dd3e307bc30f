"""The exposure at default of a credit line: what is drawn, plus a share (CCF) of what is not."""

import numpy as np

from creditwave.checks import Array, InputError
from creditwave_app.tables import cells
from creditwave_app.tapes import headers
from creditwave_app.tapes.roles import Roles


def undrawn_column(roles: Roles, drawn: int) -> tuple[str, int] | None:
    """The role ("undrawn" or "limit") and its column, if the user or the headers call for one."""
    table, options = roles.table, roles.options
    header = table.header[drawn]
    asked = options.ccf is not None or any(map(roles.chosen.get, ("undrawn", "limit", "ccf")))
    by_limit = roles.chosen.get("limit") or (roles.all("limit") and not roles.all("undrawn"))
    role = "limit" if by_limit else "undrawn"
    if not asked and not (headers.is_drawn(header) and roles.all("ccf") and roles.all(role)):
        return None
    if headers.is_ead(header) and "exposure" not in roles.chosen:
        raise InputError(
            f"{table.where()}: {header!r} already includes what is undrawn; name the drawn amount "
            f"with {options.say_column('exposure')}"
        )
    column = roles.required(role)
    scales = {headers.scale(f"{table.header[j]} {table.units.get(j, '')}") for j in (drawn, column)}
    if len(scales - {1}) > 1:
        raise InputError(
            f"{table.where(None, column)}: its unit is not that of {header!r}; use one"
        )
    what = repr(table.header[column]) if role == "undrawn" else "the unused part of the limit"
    options.note(f"{table.source}: the exposure is {header!r} plus the CCF times {what}")
    return role, column


def undrawn_amounts(roles: Roles, role: str, column: int, drawn: Array) -> Array:
    """Each row's undrawn amount. An empty cell is 0, and a row with none needs no CCF."""
    table, options = roles.table, roles.options
    plain = table.rewritten(column, cells.dashes_as_zeros(table.columns[column]))
    amounts = np.nan_to_num(plain.numbers(column, roles.numeric, blanks=True))
    if (amounts < 0).any():
        raise table.error(int(np.argmax(amounts < 0)), column, "is negative; give 0 or more")
    undrawn = amounts if role == "undrawn" else np.maximum(amounts - np.abs(drawn), 0)
    if options.ccf is None:
        ccf = roles.required("ccf", f", or give one for all with {options.say('ccf', 'VALUE')}")
        texts = cells.split(cells.dashes_as_zeros(table.columns[ccf]))
        needed = (text if amount else "0" for text, amount in zip(texts, undrawn, strict=True))
        table.columns[ccf] = cells.END.join([*needed, ""])
    return undrawn
