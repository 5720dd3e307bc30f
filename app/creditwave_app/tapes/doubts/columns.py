"""Doubts about which column holds a role."""

from collections.abc import Iterator

import numpy as np

from creditwave_app.tapes import headers, words
from creditwave_app.tapes.loans import Loans


def rival_columns(loans: Loans) -> Iterator[str]:
    """Another column could hold a role, and has other values."""
    table, say = loans.table, loans.options.say_column
    for role in "exposure", "pd", "rating", "lgd", "recovery", "rho":
        if role not in loans.used or role in loans.roles.chosen:
            continue
        own = table.header[column := loans.used[role][0]]
        for j in loans.unused():
            other = table.header[j]
            if not headers.could_be(other, role) or not _differs(loans, column, j, role):
                continue
            if headers.plainly_beats(own, other, role):
                loans.options.note(f"{table.source}: the {role} is {own!r}, and not {other!r}")
            else:
                yield (
                    f"{table.where(None, column, j)}: each could be the {role}, and the first is "
                    f"taken; for the other add {say(role, other)}, or else {say(role, own)}"
                )


def _differs(loans: Loans, column: int, other: int, role: str) -> bool:
    """Whether another column has values that could serve in a role, and are not the same."""
    table = loans.table
    if role == "rating":
        return bool((table.labels(column) != table.labels(other)).any())
    if not table.holds_numbers(other) or (values := loans.probe(other)) is None:
        return False
    own = loans.probe(column)
    if role == "exposure":
        return own is None or not (table.unit(other) or np.allclose(values, own, rtol=1e-3))
    return values.max() <= 1 and (own is None or not np.allclose(values, own, rtol=0.01))


def misleading_header(loans: Loans) -> Iterator[str]:
    """The only column for a role says that it is something else, as "PD (lifetime)" does."""
    for role in "exposure", "pd", "lgd":
        for j in loans.used.get(role, []) * (role not in loans.roles.chosen):
            header = loans.table.header[j]
            late = role == "pd" and headers.years(header) not in (None, 1)
            if late or words.MISLEADING.intersection(headers.words(header)):
                yield (
                    f"{loans.table.where(None, j)}: it is read as the {role}, though its header "
                    f"suggests otherwise; if that is meant, add "
                    f"{loans.options.say_column(role, header)}"
                )


def no_lgd(loans: Loans) -> Iterator[str]:
    """Nothing gives the LGD."""
    table, options = loans.table, loans.options
    if {"lgd", "recovery"} & {*loans.used} or "lgd" in options.columns or options.lgd is not None:
        return
    remedy = f"give one for all with {options.say('lgd', 'VALUE')}"
    for role in "recovery", "lgd":
        for j in reversed(loans.unused()):
            header = table.header[j]
            if headers.hints_at(header, role) and table.holds_numbers(j):
                holds = "it" if role == "lgd" else "the recovery rate"
                remedy = f"if {header!r} holds {holds}, add {options.say_column(role, header)}"
    yield f"{table.source}: there is no LGD column, so every LGD is 1; {remedy}"


def lgd_variance(loans: Loans) -> Iterator[str]:
    """The spread of the LGD is given as a variance."""
    table, options = loans.table, loans.options
    if "lgd_sd" in {*loans.used, *options.columns} or options.lgd_sd is not None:
        return
    for j in loans.unused():
        if headers.key(table.header[j], brackets=True) in words.LGD_VARIANCE:
            yield (
                f"{table.where(None, j)}: not used; for a random LGD put its square root in a "
                f"column 'LGD sd', or else add {options.say_column('lgd_sd', None)}"
            )


def recovery_and_lgd(loans: Loans) -> Iterator[str]:
    """A recovery rate is named as the LGD, or stands beside one that is not 1 less it."""
    table, say = loans.table, loans.options.say_column
    for column in loans.used.get("lgd", []):
        if headers.is_recovery(header := table.header[column]):
            yield (
                f"{table.where(None, column)}: it is read as the LGD; if it is the recovery rate, "
                f"so that the LGD is 1 less it, add {say('recovery', header)}"
            )
        for j in loans.roles.all("recovery") * ("lgd" not in loans.roles.chosen):
            rate = loans.probe(j)
            if rate is not None and rate.max() <= 1 and np.abs(rate + loans.lgd - 1).max() > 0.01:
                yield (
                    f"{table.where(None, column, j)}: they do not add up to 1, and the first is "
                    f"taken; for the other add {say('recovery', table.header[j])}, or else "
                    f"{say('lgd', header)}"
                )
