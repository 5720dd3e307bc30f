"""Each rating's PD: from a plain table, a table by horizon or a transition matrix."""

from dataclasses import dataclass, replace

import numpy as np

from creditwave.checks import Array, InputError
from creditwave_app import advice
from creditwave_app.tables import broken_rows, cells
from creditwave_app.tables.column import Column
from creditwave_app.tables.numerals import Kind
from creditwave_app.tables.table import Table
from creditwave_app.tapes import agencies
from creditwave_app.tapes.conversion import columns
from creditwave_app.tapes.reading import RatingsReading

_RATING = "rating"  # the header of a column of ratings that the file does not have as one
_ROW_SUM = (0.5, 1.02)  # of a transition matrix, which may leave withdrawn ratings out
_LARGEST_RISE = 50  # from one grade's PD to the next


@dataclass(frozen=True, eq=False)
class Scale:
    """A rating table, converted."""

    table: Table  # with a row per rating
    reading: RatingsReading
    label_column: int
    pd_column: int
    pd: dict[str, float]
    lgd: dict[str, float] | None


def upright(table: Table, reading: RatingsReading) -> tuple[Table, int]:
    """The table with one row per rating, and its column of ratings."""
    if reading.orientation == "unlabelled":
        return _with_row_labels(table, reading), 0
    side = None if reading.label_column is None else table.position(reading.label_column)
    if reading.orientation == "column per rating":
        table = _transposed(table, side)
        side = 0
    if side is None:
        raise InputError(f"{table.source}: the reading names no `label_column` of ratings; add it")
    if reading.horizon_column is not None:
        table = _at_horizon(table, table.position(reading.horizon_column), reading.horizon or "")
    return table, side


def convert(table: Table, reading: RatingsReading) -> Scale:
    """The PD of each rating, and its LGD if the reading names that column."""
    broken_rows.refuse(table)
    table, side = upright(table, reading)
    if reading.pd_column is None:
        raise InputError(f"{table.source}: the reading names no `pd_column` of ratings; add it")
    column = table.position(reading.pd_column)
    if "pd_column" not in reading.confirmed:
        _check_row_sums(table, side, reading.states)
    values = table.numbers(column, reading.unit, [Kind.DASH] if reading.dash_is_zero else [])
    remedy = ""
    if reading.unit == "fraction" and _look_like_percentages(values):
        option = advice.option("ratings_unit", "percent")
        remedy = columns.as_percentages(table.header[column], option)
    columns.require_fractions(table, column, "pd", values, remedy)
    pd = _by_rating(table, side, values, "PDs")
    if reading.states and table.header[column] not in cells.Lookup(list(pd)):
        pd[table.header[column]] = 1.0  # who has defaulted stays so
    return Scale(table, reading, side, column, pd, _lgds(table, side, reading))


def of_rows(table: Table, column: int, scale: Scale) -> tuple[Array, Array | None, list[str]]:
    """The PD of each row of a portfolio, its LGD if the scale has them, and notes."""
    known = list(scale.pd)
    lookup = cells.Lookup(known)
    by_notch = agencies.scale(known) if scale.reading.agency_spellings else {}
    unrated_pd = scale.reading.unrated_pd
    respelt = {}

    def place_of(label: str) -> int | None:
        if label in lookup:
            return lookup.find(label)
        if agencies.is_unrated(label):
            return None if unrated_pd is None else len(known)
        places = {by_notch.get(notch) for notch in agencies.notches(label)}
        place = places.pop() if len(places) == 1 else None
        if place is not None:
            respelt[label] = known[place]
        return place

    def remedy(unknown: list[str]) -> str:
        if not any(map(agencies.is_unrated, unknown)):
            return ""
        return f", or give the unrated a PD with {advice.option('unrated_pd', 'VALUE')}"

    description = f"{scale.table.source}, which has {advice.listing(known, 30)}"
    places = columns.look_up(table, column, place_of, description, remedy)
    pd = np.array([*scale.pd.values(), unrated_pd or 0.0])[places]
    lgd = None
    if scale.lgd is not None:
        lgd = np.array([*(scale.lgd.get(label, np.nan) for label in known), np.nan])[places]
        if np.isnan(lgd).any():
            complaint = f"has no LGD in {scale.table.source}; add a row for it there"
            raise table.error(int(np.argmax(np.isnan(lgd))), column, complaint)
    return pd, lgd, _respelling_note(table.source, respelt)


def shares(table: Table, states: list[int]) -> Array:
    """Some columns as a matrix, with 0 for a cell that holds no number."""
    return np.nan_to_num(np.column_stack([table.probe(column) for column in states]))


def _with_row_labels(table: Table, reading: RatingsReading) -> Table:
    """The header's ratings as the rows' labels, which the diagonal must bear out."""
    states = [column for column, name in enumerate(table.header) if name in reading.states]
    grades = [column for column in states if table.header[column] != reading.pd_column]
    is_borne_out = 0 < len(table) <= len(states) and bool(grades)
    if is_borne_out:
        diagonal = np.diagonal(shares(table, states))
        is_borne_out = bool((diagonal >= shares(table, grades).max(axis=1)).all())
    if not is_borne_out:
        raise InputError(
            f"{table.source}: the rows of this transition matrix have no labels, and are not in "
            "the order of the header; add a first column with each row's rating"
        )
    labels = Column.of_texts([table.header[column] for column in states[: len(table)]])
    margins = replace(table.margins, captions=(), headings=())
    return replace(
        table, header=(_RATING, *table.header), columns=(labels, *table.columns), margins=margins
    )


def _transposed(table: Table, side: int | None) -> Table:
    ratings = [column for column in range(len(table.header)) if column != side]
    if side is None and len(table) > 1:
        raise InputError(f"{table.source}: its rows have no labels; add a first column of them")
    header = ["PD"] if side is None else list(table.labels(side))
    margins = replace(table.margins, captions=(), headings=())
    if side is not None:  # the corner may state the unit
        margins = replace(margins, above=(*margins.above, (table.header[side],)))
    rating_column = Column.of_texts([table.header[column] for column in ratings])
    by_row = zip(*(table.columns[column].as_values() for column in ratings), strict=True)
    return replace(
        table,
        header=(_RATING, *header),
        columns=(rating_column, *map(Column.of_values, by_row)),
        rows=np.full(len(ratings), table.header_row or 0),
        margins=margins,
        surplus_cells=None,
    )


def _at_horizon(table: Table, column: int, horizon: str) -> Table:
    keep = np.array([cells.loosely(x) == cells.loosely(horizon) for x in table.labels(column)])
    if not keep.any():
        raise InputError(
            f"{table.where(None, column)}: no row has {horizon!r}; choose from "
            f"{advice.listing(table.columns[column].distinct())}"
        )
    return table.take(keep)


def _check_row_sums(table: Table, side: int, states: list[str]) -> None:
    positions = [column for column in map(table.find, states) if column is not None]
    if not positions:
        return
    sums = shares(table, positions).sum(axis=1)
    if sums.max() > 2:
        sums /= 100
    is_odd = (sums > 0) & ((sums < _ROW_SUM[0]) | (sums > _ROW_SUM[1]))
    if is_odd.any():
        remedy = "correct the row, or if it holds counts divide them by their sum"
        complaint = f"has shares that do not add up to 100%; {remedy}"
        raise table.error(int(np.argmax(is_odd)), side, complaint)


def _look_like_percentages(pd: Array) -> bool:
    """PDs that climb through 1 in steps like those below it are percentages too."""
    rising = np.sort(pd[pd > 0])
    is_in_range = len(rising) > 2 and rising[0] >= columns.LOWEST_PERCENT and rising[-1] <= 100
    if is_in_range and (rising[1:] <= _LARGEST_RISE * rising[:-1]).all():
        return True
    return columns.look_like_percentages(pd, "pd")


def _by_rating(table: Table, side: int, values: Array, what: str) -> dict[str, float]:
    by_rating: dict[str, float] = {}
    for position, label in enumerate(table.labels(side)):
        if not label:
            raise table.error(position, side, "is empty; give each rating one row")
        if by_rating.setdefault(label, values[position]) != values[position]:
            complaint = f"appears twice, with different {what}; give each rating one row"
            raise table.error(position, side, complaint)
    return by_rating


def _lgds(table: Table, side: int, reading: RatingsReading) -> dict[str, float] | None:
    if reading.lgd_column is None:
        return None
    column = table.position(reading.lgd_column)
    values = table.numbers(column, reading.lgd_unit)
    remedy = ""
    if columns.look_like_percentages(values, "lgd"):
        remedy = columns.as_percentages(table.header[column], None)
    columns.require_fractions(table, column, "lgd", values, remedy)
    return _by_rating(table, side, values, "LGDs")


def _respelling_note(source: str, respelt: dict[str, str]) -> list[str]:
    if not respelt:
        return []
    pairs = [f"{label!r} as {grade!r}" for label, grade in sorted(respelt.items())]
    text = ", ".join(pairs[: advice.MOST_LISTED])
    if len(pairs) > advice.MOST_LISTED:
        text += f" and {len(pairs) - advice.MOST_LISTED} more"
    return [f"{source}: ratings are read in another spelling: {text}"]
