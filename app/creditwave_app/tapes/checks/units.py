"""Checks of the units of PDs, LGDs and other fractions."""

from collections.abc import Iterator, Mapping

import numpy as np

from creditwave.checks import Array
from creditwave_app import advice
from creditwave_app.tables import numerals
from creditwave_app.tables.numerals import SIGNS
from creditwave_app.tables.table import Table
from creditwave_app.tapes import agencies, grouping
from creditwave_app.tapes.checks.tape import Tape
from creditwave_app.tapes.proposal.units import stated
from creditwave_app.tapes.reading import FRACTION_ROLES, NUMBER_ROLES
from creditwave_app.tapes.vocabulary import headers, units

_HIGH_PD = 0.1  # few portfolios have their typical PD up here, while many have it at 0.1%
_LOWEST_PERCENT = 0.01  # a smaller PD, read as a percentage, would be under one basis point
# Many times any agency's one-year default rate for the grade
_IMPLAUSIBLE_PD = {"AAA": 0.01, "AA": 0.01, "A": 0.03, "BBB": 0.05, "BB": 0.15, "B": 0.5}
_MOST_GRADES = 200


def unit(tape: Tape) -> Iterator[str]:
    """Something suggests another unit for a column. Each column gets the first such reason."""
    for role in FRACTION_ROLES:
        for column in tape.used.get(role, []):
            message = _other_statement(tape, column, role)
            if message is None and role == "pd" and tape.is_bare(column):
                message = _bare_pds(tape, column)
            if message is None and role in ("lgd", "recovery"):
                message = _tiny_percentages(tape, column, role)
            if message is not None:
                yield f"{tape.table.where(None, column)}: {message}"


def mixed_units(tape: Tape) -> Iterator[str]:
    """A bare number stands among numbers with a % sign."""
    table = tape.table
    columns = [column for role in NUMBER_ROLES for column in tape.used.get(role, [])]
    if tape.with_model and tape.options.rho is None:
        columns += tape.columns.all("rho", "loadings")
    for column in columns:
        if tape.columns.unit(column) == "fraction" and not tape.has_confirmed_unit(column):
            header = table.header[column]
            choices = (
                f"{advice.unit(header, 'percent')}, and if not {advice.unit(header, 'fraction')}"
            )
            yield from bare_among_signed(table, column, f"add {choices}")


def bare_among_signed(table: Table, column: int, remedy: str) -> Iterator[str]:
    """The warning for a column that is read as fractions, if only some of its cells show a unit."""
    if not numerals.shows_a_unit(table.columns[column]) or units.of_column(table, column):
        return
    parsed = table.parse(column)
    doubtful = np.flatnonzero(~parsed.has_unit & (parsed.values > 0) & (parsed.values <= 1))
    if len(doubtful) and parsed.has_unit.any():
        example = table.columns[column].label(int(np.argmax(parsed.has_unit)))
        sign = "a % sign" if "%" in example else f"a unit, as {example!r} has"
        yield (
            f"{table.where(doubtful[0], column)}: other cells have {sign}, and this one is read as "
            f"a fraction; if it is in % {remedy}"
        )


def implausible_grade(pd_by_grade: Mapping[str, float]) -> str | None:
    """If the PDs are far too high for the agencies' grades, the words for one example."""
    if not agencies.are_agency_grades(list(pd_by_grade)):
        return None
    verdicts = {}
    for grade, pd in pd_by_grade.items():
        notches = agencies.notches(grade)
        ceiling = _IMPLAUSIBLE_PD.get(agencies.letters(max(notches))) if notches else None
        if ceiling is not None and 0 < pd < 1:
            verdicts[grade] = pd >= ceiling
    too_high = [grade for grade in verdicts if verdicts[grade]]
    is_widespread = len(too_high) > 1 and len(too_high) >= len(verdicts) / 3
    if not is_widespread and not (too_high and len(too_high) == len(verdicts)):
        return None
    return f"{too_high[0]} has a PD of {pd_by_grade[too_high[0]]:.0%}"


def _other_statement(tape: Tape, column: int, role: str) -> str | None:
    """A saved reading has one unit, and this file states another."""
    statement = stated(tape.table, column, role)
    current = tape.columns.unit(column)
    if statement is None or statement.unit == current or tape.has_confirmed_unit(column):
        return None
    header = tape.table.header[column]
    return (
        f"the reading takes its unit to be {current}, though {statement.text!r} says "
        f"{statement.unit}; if that holds add {advice.unit(header, statement.unit)}, and if not "
        f"{advice.unit(header, current)}"
    )


def _bare_pds(tape: Tape, column: int) -> str | None:
    header = tape.table.header[column]
    as_fractions = advice.unit(header, "fraction")
    title = units.in_titles(tape.table, column, "pd")
    if title is not None:
        return (
            f"read as fractions, though {title.text!r} speaks of {SIGNS[title.unit]}; if that "
            f"holds here add {advice.unit(header, title.unit)}, and if not {as_fractions}"
        )
    remedy = f"add {advice.unit(header, 'percent')}, and if not {as_fractions}"
    pd = tape.loans.pd
    live = pd[(pd > 0) & (pd < 1)]
    if not len(live):
        return None
    if live.min() >= _LOWEST_PERCENT and _is_high_beside_percentages(tape, live):
        return (
            f"read as fractions, the PDs reach {live.max():.0%}, and the LGD is in percent; if "
            f"they are percentages too {remedy}"
        )
    if live.max() >= min(_IMPLAUSIBLE_PD.values()):
        for rating in _columns_of_grades(tape):
            if example := implausible_grade(_median_pds(tape.table.labels(rating), pd)):
                return f"read as fractions, {example}; if they are percentages {remedy}"
    return None


def _columns_of_grades(tape: Tape) -> list[int]:
    """The rating column, and any other whose cells are mostly the agencies' grades."""
    columns = tape.columns.all("rating") or tape.candidates("rating")
    for column in tape.unused:
        labels = set(tape.table.columns[column].sample)
        is_anothers = headers.is_contrary(tape.table.header[column], "rating")
        if column not in columns and len(labels) <= _MOST_GRADES and not is_anothers:
            grades = list(filter(agencies.notches, labels))
            if len(grades) > max(1, len(labels) / 2):
                columns = [*columns, column]
    return columns


def _is_high_beside_percentages(tape: Tape, pd: Array) -> bool:
    for column in tape.used.get("lgd", []) + tape.used.get("recovery", []):
        shows_a_unit = numerals.shows_a_unit(tape.table.columns[column])
        if shows_a_unit or units.of_column(tape.table, column):  # the file marks its percentages
            is_percent = shows_a_unit or tape.columns.unit(column) != "fraction"
            return is_percent and bool(np.median(pd) >= _HIGH_PD)
        if tape.columns.unit(column) != "fraction":
            return bool(pd.max() >= _HIGH_PD)
    return False


def _median_pds(grades: Array, pd: Array) -> dict[str, float]:
    numbers, first = grouping.factorize(grades)
    if len(first) > _MOST_GRADES:
        return {}
    return {grades[row]: float(np.median(pd[numbers == k])) for k, row in enumerate(first)}


def _tiny_percentages(tape: Tape, column: int, role: str) -> str | None:
    """An LGD or a recovery rate under a % sign is still a fraction."""
    values = tape.loans.lgd if role == "lgd" else 1 - tape.loans.lgd
    if tape.columns.unit(column) != "percent" or not 0 < values.max() <= 0.01 + 1e-12:
        return None
    remedy = advice.unit(tape.table.header[column], "fraction")
    return f"read as percentages, none is above 1%; if they are fractions, add {remedy}"
