"""Each rating's PD: from a plain table, a table by horizon or a transition matrix."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from creditwave.checks import Array, InputError
from creditwave_app.tables import cells
from creditwave_app.tables.cells import END
from creditwave_app.tables.layout import Wanted
from creditwave_app.tables.sources import read_table
from creditwave_app.tables.table import Row, Table, find, listing
from creditwave_app.tapes import agencies, headers, words
from creditwave_app.tapes.fractions import fractions, is_bare, take_unit, title_unit
from creditwave_app.tapes.options import warn

_ROW_SUM = (0.5, 1.02)  # of a transition matrix, which may leave withdrawn ratings out
_END_STATES = words.DEFAULT_STATE | words.UNRATED - {""}
_TOO_HIGH = {"AAA": 0.01, "AA": 0.01, "A": 0.03, "BBB": 0.05}  # ten times any agency's figure


def rated_pds(book: Table, column: int, ratings: Any) -> Array:
    """The PD of each row of a book, by its rating."""
    given, source = _scale(ratings, book)
    known, scale, unrated = [*given], agencies.scale([*given]), book.options.unrated_pd
    respelt = {}

    def place(label: str) -> int:
        if (n := find(label, known)) >= 0:
            return n
        if cells.loosely(label) in words.UNRATED:
            return -1 if unrated is None else len(known)
        if len(places := {scale.get(notch, -1) for notch in agencies.notches(label)}) != 1:
            return -1
        respelt[label] = known[n := places.pop()]
        return n

    def remedy(unknown: list[str]) -> str:
        flag = book.options.say("unrated_pd", "VALUE")
        some = any(cells.loosely(label) in words.UNRATED for label in unknown)
        return f", or give the unrated a PD with {flag}" * some

    index = book.positions(column, known, source, place, remedy)
    if respelt:
        pairs = [f"{label!r} as {grade!r}" for label, grade in sorted(respelt.items())]
        more = f" and {len(pairs) - 8} more" * (len(pairs) > 8)
        book.options.note(f"{book.source}: ratings are read, {', '.join(pairs[:8])}{more}")
    book.notes[column] = f"PDs from {source}" + f", {unrated} if unrated" * (unrated is not None)
    return np.array([*given.values(), unrated or 0.0])[index]


def _scale(ratings: Any, book: Table) -> tuple[dict[str, float], str]:
    """The PD of each label, and the table's name."""
    if in_memory := isinstance(ratings, Mapping) or hasattr(ratings, "to_frame"):
        import pandas as pd

        ratings = pd.Series(ratings, name="pd").rename_axis("rating").to_frame()
    table = read_table(ratings, replace(book.options, reading="ratings"), _WANTED)
    table = _one_horizon(_upright(replace(table, source="ratings") if in_memory else table))
    side = _side(table)
    column, siblings = _pd_column(table, side)
    if column in siblings:
        texts = (
            cells.dashes_as_zeros(c) if j in siblings else c for j, c in enumerate(table.columns)
        )
        table = replace(table, columns=[*texts])
    _settle_unit(table, side, column, siblings)
    labels, values = (
        table.labels(side),
        fractions(table, column, "pd", siblings, _rises(table, column)),
    )
    given: dict[str, float] = {}
    for n, label in enumerate(labels):
        if not label or given.setdefault(label, values[n]) != values[n]:
            found_as = "stands twice, with different PDs" if label else "is empty"
            raise table.error(n, side, f"{found_as}; give each rating one row")
    if _states(table, side) and find(table.header[column], [*given]) < 0:
        given[table.header[column]] = 1.0  # who has defaulted stays so
    _doubt_the_unit(table, column, given)
    _doubt_the_horizon(table, column)
    if not siblings:
        _doubt_the_column(table, column)
    return given, table.source


def _score(row: Row) -> int:
    texts = [cells.label(text) for text in row[1:]]
    horizons = sum(headers.years(text) is not None for text in texts) > 1 or texts[:2] == ["1", "2"]
    states = any(headers.key(text) in words.DEFAULT_STATE for text in texts)
    return len(headers.named_roles(row)) + 2 * (horizons or (states and len(texts) > 2))


def _fit(head: list[Row]) -> int:
    header = max(head, key=_score)
    return 0 if "exposure" in headers.named_roles(header) else 1 + min(_score(header), 2)


_WANTED = Wanted(_score, _fit, "ratings_sheet")


def _side(table: Table) -> int:
    """The column of ratings."""
    found = headers.candidates(table.header, "rating")
    if len(found) > 1:
        raise InputError(f"{table.where(None, *found)}: each could be the rating; keep one")
    worded = (j for j in range(len(table.header)) if table.sample(j) and not table.holds_numbers(j))
    return found[0] if found else next(worded, 0)


def _states(table: Table, side: int) -> list[int]:
    """The columns of a transition matrix, or none for another table."""
    labels = [*table.labels(side)]
    grades = [j for j, text in enumerate(table.header) if j != side and find(text, labels) >= 0]
    others = [
        j
        for j, text in enumerate(table.header)
        if headers.key(text) in _END_STATES or agencies.notches(text)
    ]
    return sorted({*grades, *others} - {side}) if len(grades) >= max(2, len(labels) / 2) else []


def _cells(table: Table, columns: list[int]) -> Array:
    return np.nan_to_num(np.column_stack([table.probe(j, columns) for j in columns]))


def _upright(table: Table) -> Table:
    """The table with a row per rating, if it has a column per rating instead."""
    side = _side(table)
    labels = [*table.labels(side)]
    if states := _states(table, side):
        matrix = _cells(table, states)
        whole = 100 if matrix.max() > 1 else 1
        down, along = (np.allclose(matrix.sum(axis), whole, rtol=0.005) for axis in (0, 1))
        across = down and not along
    else:
        grades = sum(bool(agencies.notches(text)) for text in table.header)
        across = grades > max(1, len(table.header) / 2) and not any(map(agencies.notches, labels))
    if not across:
        return table
    rest = [j for j in range(len(table.header)) if j != side]
    body = zip(*(cells.split(table.columns[j]) for j in rest), strict=True)
    columns = [END.join([*row, ""]) for row in ([table.header[j] for j in rest], *body)]
    rows, titles = np.full(len(rest), table.header_row or 0), [*table.titles, table.header[side]]
    return replace(
        table, header=["rating", *labels], columns=columns, rows=rows, units={}, titles=titles
    )


def _one_horizon(table: Table) -> Table:
    """Of a table with a row per rating and horizon, the rows of one horizon."""
    for j, header in enumerate(table.header):
        labels = table.labels(j)
        if headers.key(header) in words.HORIZON_COLUMN and len(set(labels)) < len(table):
            wanted = _years(table.options.ratings_column or "1")
            if wanted and (keep := np.array([_years(x) == wanted for x in labels])).any():
                table.options.note(
                    f"{table.source}: the PDs are those at {header} {labels[keep][0]}"
                )
                return replace(
                    table.take(keep), options=replace(table.options, ratings_column=None)
                )
    return table


def _years(text: str) -> float | None:
    return float(text) if re.fullmatch(r"\d\d?", text) else headers.years(text)


def _in_months(table: Table, side: int) -> bool:
    """Whether horizons that are bare numbers may count months."""
    texts = [text for text in (*table.titles, table.header[side]) if not headers.years(text)]
    said = {word.removesuffix("s") for text in texts for word in headers.words(text)}
    by_steps = "12" in table.header and "11" not in table.header
    return "year" not in said and ("month" in said or by_steps)


def _pd_column(table: Table, side: int) -> tuple[int, list[int]]:
    """The column of PDs, and the columns that share its unit if there are several."""
    header, options = table.header, table.options
    states = _states(table, side)
    horizons = {j: years for j, text in enumerate(header) if j != side and (years := _years(text))}
    siblings = states or [*horizons] * (len(horizons) > 1)
    if (asked := options.ratings_column) is not None:
        found = [j for j in [find(asked, header)] if j >= 0]
        found = found or [j for j in horizons if horizons[j] == _years(asked)]
    elif states:
        found = [j for j in states if headers.key(header[j]) in words.DEFAULT_STATE]
        found = [j for j in found if len(header[j]) > 1] or found  # beside Default, D is a grade
    else:
        found = [j for j in horizons if horizons[j] == 1]
        found = [j for j in found if header[j] != "1" or not _in_months(table, side)]
        named = [
            j for j in headers.candidates(header, "pd") if not headers.contrary(header[j], "pd")
        ]
        if found:  # "1Y" comes before "Average PD"
            named = [j for j in named if headers.key(header[j]) not in words.QUALIFIED_PD]
        found = named or found or headers.candidates(header, "pd") * (len(horizons) < 2)
    if len(found) != 1 or found == [side]:
        raise InputError(
            f"{table.where()}: its columns are {listing(header, 30)}; head one 'rating' and one "
            f"'PD', or name the PDs with {options.say('ratings_column', 'HEADER')}"
        )
    if siblings and asked is None:
        what = "the default column" if states else "the one-year column"
        other = f"; {options.say('ratings_column', 'HEADER')} picks another" * (not states)
        options.note(f"{table.source}: the PDs are {what}, {header[found[0]]!r}{other}")
    return found[0], siblings if found[0] in siblings else []


def _settle_unit(table: Table, side: int, column: int, siblings: list[int]) -> None:
    """Bare PDs are percentages if a title says so, or if the columns beside them show it."""
    if is_bare(table, column):
        corner = headers.unit(table.header[side])
        if stated := title_unit(table, column, "pd"):
            take_unit(table, column, stated[1], f"as {stated[0]!r} says")
        elif corner:
            take_unit(table, column, corner, f"as {table.header[side]!r} says")
        elif siblings and 1.02 < _cells(table, siblings).max() <= 100:
            take_unit(table, column, "%", "as numbers beside it are above 1")
    if siblings and _states(table, side) and table.options.ratings_column is None:
        bare = replace(table, units={}, options=replace(table.options, ratings_unit=None))
        sums = _cells(bare, siblings).sum(axis=1)
        sums /= 100 if sums.max() > 2 else 1
        if len(odd := np.flatnonzero((sums > 0) & ((sums < _ROW_SUM[0]) | (sums > _ROW_SUM[1])))):
            remedy = "correct the row, or if it holds counts divide them by their sum"
            raise table.error(odd[0], side, f"has shares that do not add up to 100%; {remedy}")


def _rises(table: Table, column: int) -> bool:
    """PDs that climb through 1 in steps like those below it are percentages."""
    values = np.nan_to_num(table.probe(column, []))
    values = np.sort(values[values > 0])
    return len(values) > 2 and values[0] >= 0.005 and bool((values[1:] <= 50 * values[:-1]).all())


def _doubt_the_unit(table: Table, column: int, given: dict[str, float]) -> None:
    high = [grade for grade, limit in _TOO_HIGH.items() if given.get(grade, 0) >= limit]
    if is_bare(table, column) and len(high) > 1:
        say, header = table.options.say_unit, table.header[column]
        warn(
            f"{table.where(None, column)}: read as fractions, {high[-1]} has a PD of "
            f"{given[high[-1]]:.0%}; if they are percentages add {say(header, '%')}, and if not "
            f"{say(header, '')}"
        )


def _doubt_the_column(table: Table, column: int) -> None:
    own, say = table.header[column], table.options.say
    for j, other in enumerate(table.header * (table.options.ratings_column is None)):
        if j == column or not headers.could_be(other, "pd") or not table.holds_numbers(j):
            continue
        if headers.contrary(other, "pd"):
            table.options.note(f"{table.source}: the PDs are {own!r}, and not {other!r}")
        elif table.columns[j] != table.columns[column]:
            warn(
                f"{table.where(None, column, j)}: each could be the PD, and the first is taken; "
                f"for the other add {say('ratings_column', other)}, or else "
                f"{say('ratings_column', own)}"
            )


def _doubt_the_horizon(table: Table, column: int) -> None:
    header = table.header[column]
    if table.options.ratings_column is None and _years(header) != 1:
        for text in header, *table.titles:
            if (years := headers.years(text)) not in (None, 1) or "lifetime" in headers.words(text):
                span = f"{years:g} years" if years else "a lifetime"
                warn(
                    f"{table.source}: {text!r} suggests PDs over {span}, not one year; if that is "
                    f"meant, add {table.options.say('ratings_column', header)}"
                )
                return
