"""A table's columns by the roles and units that a reading gives them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from creditwave.checks import Array, InputError, ObligorError, require
from creditwave_app import advice
from creditwave_app.tables.numerals import Kind
from creditwave_app.tables.table import Table
from creditwave_app.tapes.reading import NUMBER_ROLES, ROLES, PortfolioReading, Unit

_EXAMPLES = {"pd": "8% is 0.08", "rho": "15% is 0.15", "lgd_sd": "25% is 0.25"}
_LARGEST_STEP = 10  # between neighbouring PDs of one scale; a larger one is a slip
LOWEST_PERCENT = 0.005  # a PD that is written as a percentage is not below half a basis point
_WITHOUT_THE_COLUMN = {"lgd": "lgd", "recovery": "lgd", "lgd_sd": "lgd_sd", "ccf": "ccf"}


@dataclass(frozen=True, eq=False)
class Columns:
    """A table, with the positions of the columns that have a role or a unit."""

    table: Table
    roles: dict[str, list[int]]
    units: dict[int, Unit]

    @classmethod
    def of(cls, table: Table, reading: PortfolioReading) -> Self:
        """Find the reading's columns. One that is missing is refused by name."""
        roles = {}
        for role in ROLES:
            positions = [table.position(header) for header in reading.columns.get(role, [])]
            if len(positions) > 1 and role != "loadings":
                raise InputError(f"{table.where(None, *positions)}: each is the {role}; keep one")
            if positions:
                roles[role] = positions
        units = {}
        for header, unit in reading.units.items():
            if (column := table.find(header)) is not None:
                units[column] = unit
        return cls(table, roles, units)

    def take(self, keep: Array) -> Self:
        """The rows that a mask keeps."""
        return replace(self, table=self.table.take(keep))

    def get(self, role: str) -> int | None:
        """The column that has a role, if any has."""
        return self.roles[role][0] if role in self.roles else None

    def all(self, *roles: str) -> list[int]:
        """The columns that have any of these roles."""
        return [column for role in roles for column in self.roles.get(role, [])]

    def required(self, role: str, other_remedy: str = "") -> int:
        """The column that has a role."""
        if role not in self.roles:
            raise missing(self.table, role, other_remedy)
        return self.roles[role][0]

    def others(self) -> list[int]:
        """The columns whose numbers have no role."""
        numeric = set(self.all(*NUMBER_ROLES))
        return [column for column in range(len(self.table.header)) if column not in numeric]

    def unit(self, column: int) -> Unit:
        """The unit of the cells that show none."""
        return self.units.get(column, "fraction")

    def numbers(self, column: int, allowed: Sequence[Kind] = ()) -> Array:
        """A column's numbers in its unit."""
        return self.table.numbers(column, self.unit(column), allowed)

    def probe(self, column: int) -> Array:
        """The same without refusals, and with NaN for any cell that holds no number."""
        return self.table.probe(column, self.unit(column))

    def fractions(self, role: str, allowed: Sequence[Kind] = ()) -> Array:
        """The column of a role, as numbers from 0 to 1."""
        column = self.required(role)
        header = self.table.header[column]
        values = self.numbers(column, allowed)
        remedy = ""
        if self.unit(column) == "fraction" and (
            look_like_percentages(values, role) or (role == "pd" and self._are_like_the_lgd(values))
        ):
            remedy = as_percentages(header, advice.unit(header, "percent"))
        if role in _WITHOUT_THE_COLUMN:
            option = advice.option(_WITHOUT_THE_COLUMN[role], "VALUE")
            remedy += f"; to do without the column, give one value for all rows with {option}"
        require_fractions(self.table, column, role, values, remedy)
        return values

    def _are_like_the_lgd(self, pd: Array) -> bool:
        """Whether PDs above 1 stand beside an LGD that is written as 45, with no sign."""
        if not 1 < pd.max() <= 100:
            return False
        for other in self.all("lgd", "recovery"):
            if np.mean(self.table.probe(other) > 1) > 0.5:
                return bool(pd[pd > 0].min() >= LOWEST_PERCENT)
        return False


def missing(table: Table, role: str, other_remedy: str = "") -> InputError:
    """The refusal of a table in which no column has a role."""
    among = advice.listing(table.header)
    if len(table.header) > advice.MOST_LISTED:  # then only those that could serve
        wants_numbers = role in NUMBER_ROLES
        columns = range(len(table.header))
        fit = [table.header[c] for c in columns if table.holds_numbers(c) == wants_numbers]
        if fit:
            kind = "numbers" if wants_numbers else "words"
            among = f"those that hold {kind}, {advice.listing(fit, 300)}"
    name = "name it" if table.has_header else "give its position, counted from 1,"
    option = advice.column(role, "HEADER" if table.has_header else "NUMBER")
    message = f"no column is the {role} among {among}; add one, or {name} with {option}"
    if table.margins.beside:
        beside = advice.listing(table.margins.beside)
        other_remedy += f"; past an empty column, {beside} are a second table"
    return InputError(f"{table.where()}: {message}{other_remedy}")


def require_fractions(table: Table, column: int, role: str, values: Array, remedy: str) -> None:
    """Refuse the first value that is not from 0 to 1."""
    example = _EXAMPLES.get(role, "45% is 0.45")
    with by_row(table, {role: [column]}):
        is_fraction = (values >= 0) & (values <= 1)
        require(role, values, is_fraction, f"give a fraction from 0 to 1 ({example}){remedy}")


def as_percentages(header: str, option: str | None) -> str:
    """The remedy for a column that holds percentages and does not say so."""
    remedy = f"; for percentages head the column {header + ' (%)'!r}"
    return f"{remedy} or add {option}" if option else remedy


def look_like_percentages(values: Array, role: str) -> bool:
    """Whether a column as a whole looks like percentages, and not just a cell or two."""
    above = values[values > 1]
    if not len(above) or above.max() > 100:
        return False
    below = values[(values > 0) & (values <= 1)]
    if len(above) > len(below):
        return role == "pd" or bool(np.median(above) > 2)  # an LGD of 1.2 is 120%
    if role != "pd" or below.min() < LOWEST_PERCENT:
        return False
    return len(above) > 1 and bool(above.min() <= _LARGEST_STEP * below.max())


@contextmanager
def by_row(
    table: Table, roles: Mapping[str, list[int]], rows: Array | None = None
) -> Iterator[None]:
    """Turn the library's complaint about an obligor into one about a row and a column."""
    try:
        yield
    except ObligorError as error:
        position = error.position if rows is None else rows[error.position]
        where = table.where(position, *roles.get(error.argument, []))
        raise InputError(f"{where}: {error.argument} {error.complaint}") from None


def look_up(
    table: Table,
    column: int,
    place_of: Callable[[str], int | None],
    known: str,
    remedy: Callable[[list[str]], str],
) -> Array:
    """For each cell, its label's place in another table. `known` describes that table."""
    labels = table.labels(column)
    places = {label: place_of(label) for label in dict.fromkeys(labels.tolist())}
    unknown = [label for label, place in places.items() if place is None]
    if not unknown:
        return np.fromiter(map(places.__getitem__, labels), np.int64, len(labels))
    complaint = f"is not in {known}"
    if len(unknown) > 1:
        complaint += f" (nor are {advice.listing(unknown[1:], 100)})"
    complaint += "; add it there or correct it"
    if unknown == [""]:
        complaint = "is empty; fill it in"
    raise table.error(int(np.argmax(labels == unknown[0])), column, complaint + remedy(unknown))
