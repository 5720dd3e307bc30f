"""Which column of a table serves as what."""

from collections.abc import Sequence
from difflib import get_close_matches
from functools import cached_property

from creditwave.checks import MAX_FACTORS, InputError
from creditwave_app.tables import cells
from creditwave_app.tables.layout import Wanted
from creditwave_app.tables.table import Row, Table, find, listing
from creditwave_app.tapes import headers, words
from creditwave_app.tapes.options import Options

_MAIN_NUMBERS = ("exposure", "pd", "lgd", "rho", "loadings")
_FURTHER_NUMBERS = ("lgd_sd", "recovery", "undrawn", "limit", "ccf", "count")
_FEW_COLUMNS = 12  # a refusal lists this many; of more, only those that could serve


class Roles:
    """Finds columns by the user's word first, and else by their usual headers."""

    def __init__(self, table: Table) -> None:
        self.table, self.options = table, table.options
        for role in self.options.columns:
            if role not in words.ROLES:
                raise InputError(f"{role!r} is no role; choose from {', '.join(words.ROLES)}")
        self.chosen = {
            role: [self.named(name) for name in _names(names)]
            for role, names in self.options.columns.items()
        }
        for name in self.options.signs:
            self.named(name)
        self._found = dict(self.chosen)

    def named(self, name: str) -> int:
        """The column that the user calls `name`."""
        header = self.table.header
        if header.count(name) > 1:
            raise InputError(f"{self.table.where()}: {name!r} stands twice; rename one column")
        if (column := find(name, header)) < 0:
            nearest_first = dict.fromkeys([*get_close_matches(name, header), *header])
            raise InputError(
                f"{self.table.where()}: there is no column {name!r}; choose from "
                f"{listing([*nearest_first])}"
            )
        return column

    def all(self, role: str) -> list[int]:
        """Every column that could play `role`."""
        if role not in self._found:
            numbers = _MAIN_NUMBERS + _FURTHER_NUMBERS
            taken = {j for other in numbers for j in self.chosen.get(other, [])}
            if role in _FURTHER_NUMBERS:
                taken.update(j for other in _MAIN_NUMBERS for j in self.all(other))
            free = ["" if j in taken else text for j, text in enumerate(self.table.header)]
            found = headers.candidates(free, role)
            if role in _FURTHER_NUMBERS:  # "Recovery" may also head a column of words
                found = [j for j in found if self.table.holds_numbers(j)]
            if role == "exposure" and headers.candidates(free, "undrawn"):
                found = self._drawn(free, found)
            self._found[role] = found
        return self._found[role]

    @staticmethod
    def _drawn(header: list[str], found: list[int]) -> list[int]:
        """Beside an undrawn amount, "Drawn" is a usual header too."""
        best = header[found[0]] if found else ""
        last_resort = headers.key(best) in words.USUAL["exposure"][-1]
        if best and not last_resort and not headers.contrary(best, "exposure"):
            return found
        return [j for j, text in enumerate(header) if headers.key(text) in words.DRAWN] or found

    def optional(self, role: str) -> int | None:
        """The one column that plays `role`, if any does."""
        if len(found := self.all(role)) > 1:
            names = dict.fromkeys(self.table.header[j] for j in found)
            choices = " or ".join(self.options.say_column(role, name) for name in names)
            remedy = f", or choose with {choices}" * (len(names) == len(found))
            raise InputError(
                f"{self.table.where(None, *found)}: each could be the {role}; keep one{remedy}"
            )
        return found[0] if found else None

    def required(self, role: str, other_remedy: str = "") -> int:
        """The one column that plays `role`."""
        if (column := self.optional(role)) is not None:
            return column
        table, numbers = self.table, role in _MAIN_NUMBERS + _FURTHER_NUMBERS
        among = listing(table.header)
        if len(table.header) > _FEW_COLUMNS:
            fit = [text for j, text in enumerate(table.header) if table.holds_numbers(j) == numbers]
            kind = "numbers" if numbers else "words"
            among = f"those that hold {kind}, {listing(fit, 300)}" if fit else among
        raise InputError(
            f"{table.where()}: no column is the {role} among {among}; add one, or name it with "
            f"{self.options.say_column(role)}{other_remedy}"
        )

    def loadings(self) -> list[int]:
        """The columns of factor loadings."""
        if len(found := self.all("loadings")) > MAX_FACTORS:
            raise InputError(
                f"{self.table.where()}: there are {len(found):,} loading columns and the limit is "
                f"{MAX_FACTORS:,} factors; keep the main ones"
            )
        for column in found:
            self.named(self.table.header[column])
        return found

    @cached_property
    def numeric(self) -> list[int]:
        """The columns that should hold numbers."""
        further = ["lgd_sd", "count"] + ["recovery"] * (not self.all("lgd"))
        return [column for role in (*_MAIN_NUMBERS, *further) for column in self.all(role)]

    @cached_property
    def others(self) -> list[int]:
        """The rest of the columns."""
        return sorted({*range(len(self.table.header))} - {*self.numeric})


def a_book(options: Options) -> Wanted:
    """A book's header has cells that we know, or that the user has named."""
    named = {cells.loosely(name) for names in options.columns.values() for name in _names(names)}

    def score(row: Row) -> int:
        return len(headers.named_roles(row)) + len(named and named & set(map(cells.loosely, row)))

    def fit(head: list[Row]) -> int:
        header = max(head, key=score)
        is_rating_table = headers.named_roles(header) == {"rating", "pd"} and score(header) == 2
        return 1 if is_rating_table else min(score(header), 2)

    return Wanted(score, fit)


def _names(names: str | Sequence[str] | None) -> list[str]:
    several = names if isinstance(names, list | tuple) else [names]
    return [str(name) for name in several if name not in (None, "")]
