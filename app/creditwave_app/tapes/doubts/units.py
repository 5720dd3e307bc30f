"""Doubts about what a number stands for."""

from collections.abc import Iterator

import numpy as np

from creditwave_app.tapes import words
from creditwave_app.tapes.fractions import is_bare, title_unit
from creditwave_app.tapes.loans import Loans
from creditwave_app.tapes.selection import marked

_HIGH_PD = 0.1  # few books have their typical PD up here, while many have it at 0.1%
_LOWEST_PERCENT = 0.01  # a smaller PD, read as a percentage, would be under one basis point
_CODE_FACTOR = 100  # times a small loan of the book, before nines are suspect


def pd_in_percent_too(loans: Loans) -> Iterator[str]:
    """The LGD is in percent, and the PDs would be more likely so too."""
    table, say = loans.table, loans.options.say_unit
    for j in loans.used.get("pd", []):
        shares = [*loans.used.get("lgd", []), *loans.used.get("recovery", [])]
        if not any(table.unit(k) or "%" in table.columns[k] for k in shares) or not is_bare(
            table, j
        ):
            continue
        if title_unit(table, j, "pd"):  # which has had its own warning
            continue
        live = loans.pd[(loans.pd > 0) & (loans.pd < 1)]
        typical = np.max if loans.lgd_in_bare_percent() else np.median
        if len(live) and live.min() >= _LOWEST_PERCENT and typical(live) >= _HIGH_PD:
            yield (
                f"{table.where(None, j)}: read as fractions, the PDs reach {live.max():.0%}, and "
                f"the LGD is in percent; if they are percentages too add "
                f"{say(table.header[j], '%')}, and if not {say(table.header[j], '')}"
            )


def lgd_not_in_percent(loans: Loans) -> Iterator[str]:
    """An LGD or recovery rate under a % sign is still a fraction."""
    table = loans.table
    for role, values in ("lgd", loans.lgd), ("recovery", 1 - loans.lgd):
        for j in loans.used.get(role, []):
            if table.unit(j) == "%" and 0 < values.max() <= 0.01 + 1e-12:
                asked = j in map(loans.roles.named, loans.options.signs)
                remedy = f"add {loans.options.say_unit(table.header[j], '')}"
                yield (
                    f"{table.where(None, j)}: read as percentages, none is above 1%; if they are "
                    f"fractions, {'leave their unit out' if asked else remedy}"
                )


def missing_value_code(loans: Loans) -> Iterator[str]:
    """An exposure of -999 or 999999999 stands for none."""
    table, amounts = loans.table, loans.exposure
    odd = (amounts < 0) | (amounts > _CODE_FACTOR * np.quantile(amounts, 1 / 3, method="lower"))
    for value in np.unique(amounts[odd & (np.abs(amounts) % 10 >= 9)]).tolist():
        if not words.MISSING_CODE.fullmatch(code := f"{value:.15g}"):
            continue
        if (rows := (amounts == value) & ~marked(table, "keep")).any():
            numbers, say = table.rows[rows].tolist(), loans.options.say_rows
            yield (
                f"{table.where(int(np.argmax(rows)), *loans.used['exposure'])}: {code} is read as "
                f"an amount; if it is a code for none, fill it in or add {say('skip', numbers)}, "
                f"and if not {say('keep', numbers)}"
            )
