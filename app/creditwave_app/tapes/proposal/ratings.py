"""The reading of a rating table: which way it lies, which column has the PDs, and their unit."""

from dataclasses import replace

import numpy as np

from creditwave.checks import Array, InputError
from creditwave_app import advice
from creditwave_app.tables import cells, numerals
from creditwave_app.tables.table import Row, Table
from creditwave_app.tapes import agencies
from creditwave_app.tapes.conversion.ratings import shares, upright
from creditwave_app.tapes.proposal import storage, units
from creditwave_app.tapes.proposal.record import Record, Wanted
from creditwave_app.tapes.proposal.roles import candidates
from creditwave_app.tapes.reading import RatingsReading, Unit
from creditwave_app.tapes.vocabulary import headers, words
from creditwave_app.tapes.vocabulary import units as phrases

_ROW_SUM_TOLERANCE = 0.005  # of a transition matrix whose shares were rounded for show
_ABOVE_ANY_FRACTION = 1.02


def _score(row: Row) -> int:
    texts = [cells.label(text) for text in row[1:]]
    has_horizons = sum(headers.years(text) is not None for text in texts) > 1
    has_horizons = has_horizons or texts[:2] == ["1", "2"]
    has_states = len(texts) > 2 and any(headers.is_one_of(text, "default_state") for text in texts)
    return len(headers.named_roles(row)) + (2 if has_horizons or has_states else 0)


def _fit(head: list[Row]) -> int:
    header = max(head, key=_score)
    return 0 if "exposure" in headers.named_roles(header) else 1 + min(_score(header), 2)


WANTED = Wanted(_score, _fit, "ratings_sheet", if_no_header="add one, such as 'rating' and 'PD'")


def propose(
    table: Table, given: RatingsReading, asked: str | None, record: Record
) -> RatingsReading:
    """The reading of a rating table. `asked` is the user's choice of a column or a horizon."""
    numeric = [column for column in range(len(table.header)) if table.holds_numbers(column)]
    side = _label_column(table)
    if side in numeric:  # grades such as 1.1 are no evidence of the mark
        numeric.remove(side)
    layout = storage.with_decimal_mark(table, given.layout, numeric, record)
    table = replace(table, decimal=layout.decimal)
    reading = _with_orientation(table, side, replace(given, layout=layout), record)
    reading, asked_column = _with_horizon(*upright(table, reading), reading, asked, record)

    table, side = upright(table, reading)
    states = _states(table, side)
    column, peers = _pd_column(
        table, side, states, asked_column, reading.horizon is not None, record
    )
    unit = (
        reading.unit if "unit" in reading.confirmed else _unit(table, side, column, peers, record)
    )
    confirmed = [choice for choice in reading.confirmed if choice != "pd_column"]
    return replace(
        reading,
        pd_column=table.header[column],
        unit=unit,
        dash_is_zero=bool(peers),
        states=[table.header[state] for state in states],
        confirmed=confirmed if asked is None else [*confirmed, "pd_column"],
    )


def with_lgd(table: Table, reading: RatingsReading, header: str, record: Record) -> RatingsReading:
    """The reading with the column of each rating's LGD."""
    table, _ = upright(replace(table, decimal=reading.layout.decimal), reading)
    column = table.position(header)
    unit = units.propose(table, column, "lgd", "lgd_unit", record)
    is_like_the_pd = reading.unit == "percent" and np.nan_to_num(table.probe(column)).max() > 1
    if unit == "fraction" and is_like_the_pd:
        unit = "percent"
        units.take(table, column, unit, "as the PDs are, and it is above 1", "lgd_unit", record)
    return replace(reading, lgd_column=table.header[column], lgd_unit=unit)


def _label_column(table: Table) -> int:
    """The column that says what each row is."""
    headed = candidates(table, "rating")
    if len(headed) > 1:
        raise InputError(f"{table.where(None, *headed)}: each could be the rating; keep one")
    filled = [column for column in range(len(table.header)) if table.columns[column].sample]
    worded = [column for column in filled if not table.holds_numbers(column)]
    return [*headed, *worded, *filled, 0][0]


def _with_orientation(
    table: Table, side: int, reading: RatingsReading, record: Record
) -> RatingsReading:
    reading = replace(reading, horizon_column=None, horizon=None)
    filled = [column for column in range(len(table.header)) if table.columns[column].sample]
    # Grades may be numbers, but then the first column's labels are in the header too.
    has_no_labels = all(map(table.holds_numbers, filled)) and not _states(table, side)
    has_no_labels = has_no_labels and not candidates(table, "rating")
    if has_no_labels and _is_transition_matrix(table, filled):
        record.because("orientation", "Each row's shares add up, with the largest on the diagonal.")
        default = _default_states(table, filled)[0]
        return replace(
            reading,
            orientation="unlabelled",
            label_column=None,
            states=[table.header[column] for column in filled],
            pd_column=table.header[default],
        )
    if has_no_labels and all(agencies.notches(table.header[column]) for column in filled):
        record.because("orientation", "The header holds the ratings.")
        return replace(reading, orientation="column per rating", label_column=None)

    states = _states(table, side)
    if states:
        matrix = shares(table, states)
        lies_across = _adds_up(matrix.sum(axis=0)) and not _adds_up(matrix.sum(axis=1))
        reason = "The shares add up down each column."
    else:
        grades = sum(bool(agencies.notches(name)) for name in table.header)
        has_grades_at_side = any(map(agencies.notches, table.labels(side)))
        lies_across = grades > max(1, len(table.header) / 2) and not has_grades_at_side
        reason = "The header holds the ratings."
    if lies_across:
        record.because("orientation", reason)
    return replace(
        reading,
        orientation="column per rating" if lies_across else "row per rating",
        label_column=table.header[side],
    )


def _is_transition_matrix(table: Table, columns: list[int]) -> bool:
    """Whether all of several columns are shares of one whole, one of them that of default."""
    if len(columns) < 3 or len(table) < 2 or not _default_states(table, columns):
        return False
    sums = shares(table, columns).sum(axis=1)
    whole = 100 if sums.max() > 2 else 1
    return bool(sums.min() > whole / 2 and sums.max() <= _ABOVE_ANY_FRACTION * whole)


def _adds_up(sums: Array) -> bool:
    whole = 100 if sums.max() > 2 else 1
    return bool(np.allclose(sums, whole, rtol=_ROW_SUM_TOLERANCE))


def _states(table: Table, side: int) -> list[int]:
    """The columns of a transition matrix, or none for another table."""
    labels = cells.Lookup(list(table.labels(side)))
    others = {column: name for column, name in enumerate(table.header) if column != side}
    grades = [column for column, name in others.items() if name in labels]
    if len(grades) < max(2, len(table) / 2):
        return []

    def is_state(name: str) -> bool:
        is_withdrawn = bool(headers.key(name)) and agencies.is_unrated(headers.key(name))
        return (
            headers.is_one_of(name, "default_state") or is_withdrawn or bool(agencies.notches(name))
        )

    return [column for column, name in others.items() if column in grades or is_state(name)]


def _default_states(table: Table, states: list[int]) -> list[int]:
    columns = [j for j in states if headers.is_one_of(table.header[j], "default_state")]
    return [
        j for j in columns if len(table.header[j]) > 1
    ] or columns  # beside Default, D is a grade


def _with_horizon(
    table: Table, side: int, reading: RatingsReading, asked: str | None, record: Record
) -> tuple[RatingsReading, str | None]:
    """Of a table with a row per rating and horizon, one horizon; and what is left of `asked`."""
    asks_for_column = asked is not None and table.find(asked) is not None
    horizon = 1.0 if asked is None or asks_for_column else headers.horizon(asked)
    for column, name in enumerate(table.header):
        labels = table.columns[column].distinct()
        if column == side or not headers.is_one_of(name, "horizon_column"):
            continue
        matching = [label for label in labels if label == asked] or [
            label for label in labels if horizon and _years_under(name, label) == horizon
        ]
        if matching and len(labels) < len(table):
            record.notes.append(f"{table.source}: the PDs are those at {name} {matching[0]}")
            record.because("horizon", "One year, unless another horizon is asked for.")
            reading = replace(reading, horizon_column=name, horizon=matching[0])
            return reading, asked if asks_for_column else None
    return reading, asked


def _years_under(header: str, label: str) -> float | None:
    """The horizon in a cell. A bare number counts months if its header says so, and else years."""
    if label.isdecimal() and headers.has_word(header, "months"):
        return int(label) / 12
    return headers.horizon(label)


def _pd_column(
    table: Table,
    side: int,
    states: list[int],
    asked: str | None,
    is_at_horizon: bool,
    record: Record,
) -> tuple[int, list[int]]:
    """The column of PDs, and the columns of the same quantity if there are several."""
    others = {column: name for column, name in enumerate(table.header) if column != side}
    horizons = {j: years for j, name in others.items() if (years := headers.horizon(name))}
    dated = [j for j, name in others.items() if words.pattern("digit_date").fullmatch(name)]
    peers = states or (list(horizons) if len(horizons) > 1 else dated if len(dated) > 1 else [])
    if asked is not None:
        named = [column for column in others if column == table.find(asked)]
        columns = named or [j for j in horizons if horizons[j] == headers.horizon(asked)]
    elif states:
        columns = _default_states(table, states)
    else:
        columns = _one_year_columns(table, side, horizons, is_at_horizon)
    if len(columns) != 1:
        option = advice.option("ratings_column", "HEADER")
        raise InputError(
            f"{table.where()}: its columns are {advice.listing(table.header, 30)}; head one "
            f"'rating' and one 'PD', or name the PDs with {option}"
        )
    column = columns[0]
    if asked is None:
        _explain_pd_column(table, column, bool(states), column in peers, record)
    return column, peers if column in peers else []


def _one_year_columns(
    table: Table, side: int, horizons: dict[int, float], is_at_horizon: bool
) -> list[int]:
    header = table.header
    one_year = [column for column in horizons if horizons[column] == 1]
    if _counts_months(table, side):
        one_year = [column for column in one_year if header[column] != "1"]
    headed = candidates(table, "pd", [side])
    plain = [column for column in headed if not headers.is_contrary(header[column], "pd")]
    if one_year:  # "1Y" comes before "Average PD"
        plain = [
            column for column in plain if not headers.is_one_of(header[column], "qualified_pd")
        ]
    if plain or one_year or len(horizons) > 1:
        return plain or one_year
    if headed or not is_at_horizon:
        return headed
    # At one horizon, "Cumulative PD" is the PD.
    return [j for j, name in enumerate(header) if j != side and headers.speaks_of_default(name)]


def _counts_months(table: Table, side: int) -> bool:
    """Whether horizons that are bare numbers may count months."""
    texts = [*phrases.titles(table), table.header[side]]
    without_a_horizon = [text for text in texts if not headers.years(text)]
    said = {word.removesuffix("s") for text in without_a_horizon for word in headers.split(text)}
    goes_by_steps = "12" in table.header and "11" not in table.header
    return "year" not in said and ("month" in said or goes_by_steps)


def _explain_pd_column(
    table: Table, column: int, has_states: bool, has_peers: bool, record: Record
) -> None:
    name = table.header[column]
    reason = "Its header is usual for this."
    if has_peers:
        what = "the default column" if has_states else "the one-year column"
        note = f"{table.source}: the PDs are {what}, {name!r}"
        if not has_states:
            note += f"; {advice.option('ratings_column', 'HEADER')} picks another"
        record.notes.append(note)
        reason = f"It is {what}."
    record.because("pd_column", reason)
    for other, text in enumerate(table.header if not has_peers else ()):
        is_another_pd = headers.could_be(text, "pd") and headers.is_contrary(text, "pd")
        if other != column and is_another_pd and table.holds_numbers(other):
            record.notes.append(f"{table.source}: the PDs are {name!r}, and not {text!r}")


def stated_unit(table: Table, side: int, column: int) -> phrases.Statement | None:
    """The phrase that gives the PDs their unit. The table is all about them, so any title may."""
    statement = phrases.of_column(table, column)
    if statement is not None or numerals.shows_a_unit(table.columns[column]):
        return statement
    corner = phrases.of_header(table.header[side])
    in_corner = phrases.Statement(corner, table.header[side], False) if corner else None
    return phrases.in_titles(table, column, "pd") or in_corner


def _unit(table: Table, side: int, column: int, peers: list[int], record: Record) -> Unit:
    statement = stated_unit(table, side, column)
    if statement is not None:
        units.take(table, column, statement.unit, f"as {statement.text!r} says", "unit", record)
        return statement.unit
    is_bare = not numerals.shows_a_unit(table.columns[column])
    if peers and is_bare and _ABOVE_ANY_FRACTION < shares(table, peers).max() <= 100:
        units.take(table, column, "percent", "as numbers beside it are above 1", "unit", record)
        return "percent"
    record.because("unit", "Nothing states a unit. A cell's own sign, as in 2%, always holds.")
    return "fraction"
