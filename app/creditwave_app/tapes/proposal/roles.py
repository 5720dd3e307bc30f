"""Which column of the portfolio has which role, by its header."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from creditwave.checks import InputError
from creditwave_app import advice
from creditwave_app.tables.table import Table
from creditwave_app.tapes.conversion.columns import missing
from creditwave_app.tapes.options import Options
from creditwave_app.tapes.proposal.record import Record
from creditwave_app.tapes.reading import NUMBER_ROLES, PortfolioReading
from creditwave_app.tapes.vocabulary import headers, units, words

_MAIN_NUMBERS = ("exposure", "pd", "lgd", "rho", "loadings")
_RIVALLED = ("exposure", "pd", "rating", "lgd", "recovery", "rho")


def candidates(table: Table, role: str, taken: Collection[int] = ()) -> list[int]:
    """The columns whose headers have the best claim to a role, apart from those `taken`."""
    free = {column: name for column, name in enumerate(table.header) if column not in taken}
    if role == "loadings":
        return [column for column, name in free.items() if words.pattern("loading").fullmatch(name)]
    claims = {}
    for column, name in free.items():
        rank = headers.rank(name, role)
        if rank is not None:
            is_share = role == "exposure" and units.of_header(name) not in (None, "fraction")
            claims[column] = headers.is_contrary(name, role), is_share, rank
    best = [column for column, claim in claims.items() if claim == min(claims.values())]
    if role in NUMBER_ROLES and role not in _MAIN_NUMBERS:  # "Recovery" may also head words
        return [column for column in best if table.holds_numbers(column)]
    return best


@dataclass
class Assignment:
    """The roles so far. What the user has said stands, and the rest is filled in by the headers."""

    table: Table
    reading: PortfolioReading
    record: Record
    roles: dict[str, list[int]] = field(init=False)

    def __post_init__(self) -> None:
        self.roles = {
            role: [self.table.position(name) for name in names]
            for role, names in self.reading.columns.items()
        }

    def is_open(self, role: str) -> bool:
        """Whether the user has said nothing about a role."""
        return role not in self.reading.confirmed

    def candidates(self, role: str) -> list[int]:
        """The columns that have a role already, or else those that could have it."""
        if role in self.roles or not self.is_open(role):
            return self.roles.get(role, [])
        taken = {column for other in NUMBER_ROLES for column in self.roles.get(other, [])}
        return candidates(self.table, role, taken)

    def give(self, role: str, columns: list[int], reason: str = "") -> None:
        """Give columns a role, unless it has some already."""
        if columns and role not in self.roles:
            self.roles[role] = columns
            self.record.because(f"columns.{role}", reason or "Its header is usual for this.")

    def fill(self, role: str, is_needed: bool = True, among: list[int] | None = None) -> None:
        """Give a role to its one candidate. Several are refused if the role is needed."""
        columns = self.candidates(role) if among is None else among
        if len(columns) == 1:
            self.give(role, columns)
        elif columns and is_needed:
            names = dict.fromkeys(self.table.header[column] for column in columns)
            remedy = "keep one"
            if len(names) == len(columns):
                remedy += ", or choose with " + " or ".join(advice.column(role, n) for n in names)
            raise InputError(
                f"{self.table.where(None, *columns)}: each could be the {role}; {remedy}"
            )

    def as_headers(self) -> dict[str, list[str]]:
        """The roles as a reading holds them."""
        return {
            role: [self.table.header[column] for column in columns]
            for role, columns in self.roles.items()
        }


def assign(assignment: Assignment, options: Options, with_model: bool) -> None:
    """Fill in the roles that headers decide."""
    constants = assignment.reading.constants
    is_rated = options.ratings is not None
    assignment.fill("exposure", among=_exposure_candidates(assignment))
    if "exposure" not in assignment.roles:
        raise missing(assignment.table, "exposure")
    assignment.fill("pd", is_needed=not is_rated and "pd" not in constants)
    assignment.fill("rating", is_needed=is_rated)

    lgd_is_given = "lgd" in constants or options.ratings_lgd is not None
    if "recovery" not in assignment.roles:
        assignment.fill("lgd", is_needed=not lgd_is_given)

    loadings = assignment.candidates("loadings")
    names = [assignment.table.header[column] for column in loadings]
    if with_model or len(set(names)) == len(names):
        assignment.give("loadings", loadings, "Their headers are usual for factor loadings.")
    assignment.fill("rho", is_needed=with_model and options.rho is None)

    if "lgd" not in assignment.roles and assignment.is_open("lgd"):
        assignment.fill("recovery", is_needed=not lgd_is_given)
    assignment.fill("lgd_sd", is_needed="lgd_sd" not in constants)
    assignment.fill("sector", is_needed=options.correlation is not None and not loadings)
    assignment.fill("name")
    assignment.fill("id")
    _assign_undrawn(assignment)


def rivals(table: Table, role: str, column: int, unused: Collection[int]) -> list[int]:
    """Other columns that could have a column's role, and hold other values."""
    if role not in _RIVALLED:
        return []
    possible = [other for other in unused if headers.could_be(table.header[other], role)]
    return [other for other in possible if _differs(table, role, column, other)]


def note_rivals(assignment: Assignment, table: Table) -> None:
    """Say which columns were passed over for a plain reason. The checks speak of the others."""
    in_use = {column for columns in assignment.roles.values() for column in columns}
    unused = [column for column in range(len(table.header)) if column not in in_use]
    for role, (column, *_) in assignment.roles.items():
        own = table.header[column]
        if role == "rating" or role in assignment.reading.constants or not assignment.is_open(role):
            continue
        for other in rivals(table, role, column, unused):
            if headers.plainly_beats(own, table.header[other], role):
                choice = f"the {role} is {own!r}, and not {table.header[other]!r}"
                assignment.record.notes.append(f"{table.source}: {choice}")
                assignment.record.because(f"columns.{role}", f"By their headers, {choice}.")


def _differs(table: Table, role: str, column: int, other: int) -> bool:
    if role == "rating":
        return bool((table.labels(column) != table.labels(other)).any())
    if not table.holds_numbers(other):
        return False
    own_unit, other_unit = (units.stated_or_fraction(table, j) for j in (column, other))
    own = np.nan_to_num(table.probe(column, own_unit))
    values = np.nan_to_num(table.probe(other, other_unit))
    if role == "exposure":
        return other_unit == "fraction" and not np.allclose(values, own, rtol=1e-3)
    return bool(values.max() <= 1) and not np.allclose(values, own, rtol=0.01)


def _exposure_candidates(assignment: Assignment) -> list[int]:
    """Beside an undrawn amount, "Drawn" is a usual header too. Beside a limit it may serve."""
    table = assignment.table
    columns = assignment.candidates("exposure")
    if not assignment.is_open("exposure"):
        return columns
    beside = ["undrawn"] if columns else ["undrawn", "limit"]
    if all(headers.rank(name, role) is None for name in table.header for role in beside):
        return columns
    if columns:
        best = table.header[columns[0]]
        if not headers.is_last_resort(best) and not headers.is_contrary(best, "exposure"):
            return columns
    drawn = [j for j, name in enumerate(table.header) if headers.is_one_of(name, "drawn_so_far")]
    return drawn or columns


def _assign_undrawn(assignment: Assignment) -> None:
    """An undrawn amount or a limit counts if the user asks, or beside a drawn amount and a CCF."""
    table = assignment.table
    roles = assignment.roles
    drawn = roles["exposure"][0]
    is_asked = "ccf" in assignment.reading.constants or bool({"undrawn", "limit", "ccf"} & {*roles})
    by_limit = "limit" in roles or (
        bool(assignment.candidates("limit")) and not assignment.candidates("undrawn")
    )
    role = "limit" if by_limit else "undrawn"
    has_both = bool(assignment.candidates("ccf") and assignment.candidates(role))
    if not is_asked and not (has_both and headers.is_drawn(table.header[drawn])):
        return
    if headers.is_ead(table.header[drawn]) and assignment.is_open("exposure"):
        raise InputError(
            f"{table.where()}: {table.header[drawn]!r} already includes what is undrawn; name the "
            f"drawn amount with {advice.column('exposure')}"
        )
    assignment.fill(role)
    assignment.fill("ccf", is_needed="ccf" not in assignment.reading.constants)
    if role in roles:
        texts = (f"{table.header[j]} {units.caption(table, j)}" for j in (drawn, roles[role][0]))
        if len(set(map(units.scale, texts)) - {1}) > 1:
            where = table.where(None, *roles[role])
            raise InputError(
                f"{where}: its unit is not that of {table.header[drawn]!r}; give both in the same "
                "unit"
            )
