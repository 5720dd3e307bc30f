"""Checks of which column has which role."""

from collections.abc import Iterator

import numpy as np

from creditwave_app import advice
from creditwave_app.tapes.checks.tape import Tape
from creditwave_app.tapes.proposal import roles
from creditwave_app.tapes.vocabulary import headers, words

_ROUNDING = 0.01  # by which an LGD and its recovery rate may fail to add up to 1


def unused_column(tape: Tape) -> Iterator[str]:
    """An option replaces a column."""
    reasons = {role: f"{role} is given as {x}" for role, x in tape.reading.constants.items()}
    if tape.scale is not None:
        reasons["pd"] = "the ratings give the PDs"
        if tape.scale.lgd is not None:
            reasons.setdefault("lgd", "the ratings give the LGDs")
    if tape.with_model and tape.options.rho is not None:
        reasons["rho"] = f"rho is given as {tape.options.rho}"
    for role, reason in reasons.items():
        columns = tape.columns.all(role)
        if not columns and not tape.is_confirmed(role):
            columns = tape.candidates(role)
        if columns:
            yield f"{tape.table.where(None, *columns)}: not used, as {reason}"


def rival_column(tape: Tape) -> Iterator[str]:
    """Another column could have a role, and holds other values."""
    table = tape.table
    for role, (column, *_) in tape.used.items():
        if tape.is_confirmed(role):
            continue
        own = table.header[column]
        for rival in roles.rivals(table, role, column, tape.unused):
            other = table.header[rival]
            if not headers.plainly_beats(own, other, role):
                yield (
                    f"{table.where(None, column, rival)}: each could be the {role}, and the first "
                    f"is taken; for the other add {advice.column(role, other)}, or to confirm the "
                    f"first add {advice.column(role, own)}"
                )
    yield from _rival_recovery(tape)


def _rival_recovery(tape: Tape) -> Iterator[str]:
    if "lgd" not in tape.used or tape.is_confirmed("lgd", "recovery"):
        return
    table = tape.table
    column = tape.used["lgd"][0]
    for other in tape.candidates("recovery"):
        rate = tape.probe(other)
        if rate.max() <= 1 and np.abs(rate + tape.loans.lgd - 1).max() > _ROUNDING:
            yield (
                f"{table.where(None, column, other)}: the LGD and the recovery rate do not add up "
                "to 1, and the LGD is taken; to take the recovery rate add "
                f"{advice.column('recovery', table.header[other])}, or to confirm the LGD add "
                f"{advice.column('lgd', table.header[column])}"
            )


def misleading_header(tape: Tape) -> Iterator[str]:
    """The only column for a role says that it is something else, as "PD (lifetime)" does."""
    for role in "exposure", "pd", "lgd":
        if role not in tape.used or tape.is_confirmed(role):
            continue
        column = tape.used[role][0]
        header = tape.table.header[column]
        is_another_horizon = role == "pd" and headers.years(header) not in (None, 1)
        if is_another_horizon or headers.has_word(header, "misleading"):
            yield (
                f"{tape.table.where(None, column)}: it is read as the {role}, though its header "
                f"suggests otherwise; if that is meant, add {advice.column(role, header)}"
            )


def no_lgd(tape: Tape) -> Iterator[str]:
    """Nothing gives the LGD."""
    is_given = "lgd" in tape.reading.constants or tape.is_confirmed("lgd")
    if is_given or {"lgd", "recovery"} & {*tape.used}:
        return
    if tape.scale is not None and tape.scale.lgd is not None:
        return
    remedy = next(
        _where_an_lgd_may_be(tape), f"give one for all with {advice.option('lgd', 'VALUE')}"
    )
    yield f"{tape.table.source}: there is no LGD column, so every LGD is 1; {remedy}"


def _where_an_lgd_may_be(tape: Tape) -> Iterator[str]:
    table = tape.table
    for role, what in ("lgd", "it"), ("recovery", "the recovery rate"):
        for column in tape.unused:
            header = table.header[column]
            if headers.hints_at(header, role) and table.holds_numbers(column):
                yield f"if {header!r} holds {what}, add {advice.column(role, header)}"
    if tape.scale is not None:
        table = tape.scale.table
        for column, header in enumerate(table.header):
            is_lgd = headers.could_be(header, "lgd") and not headers.is_contrary(header, "lgd")
            if is_lgd and table.holds_numbers(column):
                option = advice.option("ratings_lgd", header)
                yield f"to take each rating's LGD from {header!r} in {table.source}, add {option}"


def recovery_as_lgd(tape: Tape) -> Iterator[str]:
    """A recovery rate is named as the LGD."""
    for column in tape.used.get("lgd", []):
        header = tape.table.header[column]
        if headers.is_recovery(header):
            yield (
                f"{tape.table.where(None, column)}: it is read as the LGD; if it is the recovery "
                "rate, so that the LGD is 1 minus this column, add "
                f"{advice.column('recovery', header)}"
            )


def lgd_variance(tape: Tape) -> Iterator[str]:
    """The spread of the LGD is given as a variance."""
    if "lgd_sd" in {*tape.used, *tape.reading.constants} or tape.is_confirmed("lgd_sd"):
        return
    for column in tape.unused:
        if headers.key(tape.table.header[column], brackets=True) in words.named("lgd_variance"):
            yield (
                f"{tape.table.where(None, column)}: this variance is not used; for a random LGD "
                "put its square root in a column 'LGD sd', or to keep the LGD fixed add "
                f"{advice.column('lgd_sd', None)}"
            )
