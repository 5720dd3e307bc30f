"""What the checks of a portfolio look at."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from creditwave.checks import Array
from creditwave_app.tables import numerals
from creditwave_app.tables.table import Table
from creditwave_app.tapes.conversion.columns import Columns
from creditwave_app.tapes.conversion.loans import Loans
from creditwave_app.tapes.conversion.obligors import Identities
from creditwave_app.tapes.conversion.ratings import Scale
from creditwave_app.tapes.conversion.rows import RowChoices
from creditwave_app.tapes.options import Options
from creditwave_app.tapes.proposal import roles
from creditwave_app.tapes.reading import PortfolioReading
from creditwave_app.tapes.vocabulary import units


@dataclass(frozen=True, eq=False)
class Tape:
    """A table of loans, its reading, and what the conversion has made of them."""

    loans: Loans
    who: Identities
    reading: PortfolioReading
    scale: Scale | None
    options: Options
    choices: RowChoices
    with_model: bool

    @property
    def table(self) -> Table:
        """The rows that count."""
        return self.loans.table

    @property
    def columns(self) -> Columns:
        """The same with their roles."""
        return self.loans.columns

    @property
    def exposure_column(self) -> int:
        """The column of the exposures."""
        return self.loans.used["exposure"][0]

    @cached_property
    def used(self) -> dict[str, list[int]]:
        """By role, the columns that the portfolio came from."""
        return self.loans.used | self.who.used

    @cached_property
    def unused(self) -> list[int]:
        """The columns that neither the portfolio nor the model came from."""
        in_use = {column for columns in self.used.values() for column in columns}
        return [column for column in self.columns.others() if column not in in_use]

    @cached_property
    def is_kept(self) -> Array:
        """The rows that the user has called obligors."""
        return self.choices.kept(self.table)

    def candidates(self, role: str) -> list[int]:
        """The unused columns whose headers have the best claim to a role."""
        others = set(range(len(self.table.header))) - set(self.unused)
        return roles.candidates(self.table, role, others)

    def is_confirmed(self, *names: str) -> bool:
        """Whether the user has said which column has one of these roles, or that none has."""
        return any(role in self.reading.confirmed for role in names)

    def has_confirmed_unit(self, column: int) -> bool:
        """Whether the user has said a column's unit outright."""
        return column in map(self.table.find, self.reading.confirmed_units)

    def is_bare(self, column: int) -> bool:
        """Whether a column is read as fractions only because nothing says otherwise."""
        if self.columns.unit(column) != "fraction" or self.has_confirmed_unit(column):
            return False
        shows_a_unit = numerals.shows_a_unit(self.table.columns[column])
        return not shows_a_unit and units.of_column(self.table, column) is None

    def probe(self, column: int) -> Array:
        """The numbers of an unused column in the unit of its header, with 0 for any other cell."""
        return np.nan_to_num(self.table.probe(column, units.stated_or_fraction(self.table, column)))

    def has_label(self, column: int, labels: set[str]) -> Array:
        """The rows that have one of some labels in a column."""
        cells = self.table.labels(column)
        return np.fromiter(map(labels.__contains__, cells), bool, len(cells))

    def skip_or_keep(self, positions: Array | list[int], condition: str) -> str:
        """The advice for rows that are no loans under some condition."""
        skip = self.choices.to_skip(self.table, positions)
        keep = self.choices.to_keep(self.table, positions)
        return f"{condition} add {skip}, and if not {keep}"
