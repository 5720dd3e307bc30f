"""What the user says: the keywords of `read_portfolio_and_model`, which are also flags.

The functions below write them into a reading. They override a saved one, and a proposal
builds on them.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, get_args

import numpy as np

from creditwave.checks import InputError
from creditwave_app import advice
from creditwave_app.tables import cells, encoding
from creditwave_app.tables.column import text_of
from creditwave_app.tables.layout import Layout
from creditwave_app.tapes.reading import (
    CONSTANT_ROLES,
    ROLES,
    AssetClass,
    MatrixKind,
    MatrixReading,
    PortfolioReading,
    RatingsReading,
    Unit,
)

# A column for one of these takes the place of the other's.
_ALTERNATIVES = {"lgd": "recovery", "recovery": "lgd", "undrawn": "limit", "limit": "undrawn"}


@dataclass(frozen=True)
class Options:
    """`interface.read_portfolio` and `interface.read_portfolio_and_model` describe each."""

    ratings: Any = None
    correlation: Any = None
    reading: Any = None
    accept: Sequence[str] = ()

    rho: float | str | None = None
    nu: float | None = None
    lgd_link: str | None = None

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    no_header: bool = False
    columns: Mapping[str, Any] = field(default_factory=dict)
    percent: Sequence[str] = ()
    units: Mapping[str, Any] = field(default_factory=dict)
    pd: float | None = None
    lgd: float | None = None
    lgd_sd: float | None = None
    ccf: float | None = None
    asset_class: Any = None
    where: Mapping[str, Any] = field(default_factory=dict)

    # These three belong to one file, and are no part of a reading.
    skip_rows: Sequence[Any] = ()
    keep_rows: Sequence[Any] = ()
    last_row: str | None = None

    unrated_pd: float | None = None
    ratings_column: str | None = None
    ratings_unit: Any = None
    ratings_lgd: str | None = None
    ratings_sheet: str | None = None

    correlation_kind: Any = None
    correlation_sheet: str | None = None
    repair: bool = False

    def __post_init__(self) -> None:
        for name, example in ("columns", "Risk"), ("where", 0.01), ("units", "percent"):
            value = getattr(self, name) or {}
            if not isinstance(value, Mapping):
                raise InputError(f"{name} is {value!r}; give a mapping such as { {'pd': example} }")
            object.__setattr__(self, name, value)
        for name in "percent", "skip_rows", "keep_rows", "accept":
            object.__setattr__(self, name, _as_list(getattr(self, name)))
        for name in "sheet", "ratings_sheet", "correlation_sheet", "ratings_column", "ratings_lgd":
            if getattr(self, name) is not None:
                object.__setattr__(self, name, text_of(getattr(self, name)))
        self._check_choices()
        for name in *CONSTANT_ROLES, "unrated_pd":
            check_fraction(name, getattr(self, name))
        if self.pd is not None and self.ratings is not None:
            raise InputError("both pd and ratings are given; leave one out")

    def _check_choices(self) -> None:
        check_choice("decimal", self.decimal, (".", ","))
        check_choice("last_row", self.last_row, ("total", "obligor"))
        check_choice("kind", self.correlation_kind, get_args(MatrixKind))
        check_choice("asset_class", self.asset_class, get_args(AssetClass))
        check_roles(self.columns)
        for unit in *self.units.values(), self.ratings_unit:
            if unit is not None and unit not in get_args(Unit):
                raise InputError(f"{unit!r} is not a unit; choose from {', '.join(get_args(Unit))}")
        check_encoding(self.encoding)
        if isinstance(self.rho, str) and self.rho.lower() != "basel":
            raise InputError(f"rho is {self.rho!r}; give a number such as 0.15, or 'basel'")
        if np.ndim(self.rho):  # type: ignore[arg-type]
            raise InputError("rho holds several values; give one, or put them in a column 'rho'")

    @property
    def uses_basel(self) -> bool:
        """Whether Basel's formulas give the asset correlations."""
        return isinstance(self.rho, str)

    def not_saved(self) -> list[str]:
        """A note on the options in use that a saved reading does not hold."""
        names = [name for name in ("skip_rows", "keep_rows", "last_row") if getattr(self, name)]
        if not names:
            return []
        listed = " and ".join(map(advice.name, names))
        return [f"not saved with the reading, as they belong to this one file: {listed}"]

    def named_columns(self) -> dict[str, list[str]]:
        """The headers that the user has given each role; none for a role that is set aside."""
        return {
            role: [text_of(name) for name in _as_list(names) if name not in (None, "")]
            for role, names in self.columns.items()
        }

    def named_units(self) -> dict[str, Unit]:
        """The units that the user has given, by header."""
        units: dict[str, Unit] = {text_of(name): "percent" for name in self.percent}
        return units | {text_of(name): unit for name, unit in self.units.items() if unit}


def check_choice(name: str, value: Any, choices: Sequence[str]) -> None:
    """Refuse a value that is neither None nor one of the choices."""
    if value is not None and value not in choices:
        listed = ", ".join(map(repr, choices[:-1]))
        raise InputError(f"{name} is {value!r}; give {listed} or {choices[-1]!r}")


def check_fraction(name: str, value: Any) -> None:
    """Refuse a value that is neither None nor from 0 to 1."""
    if value is not None and not (isinstance(value, Real) and 0 <= float(value) <= 1):
        raise InputError(f"{name} is {value!r}; give a fraction from 0 to 1 (45% is 0.45)")


def check_roles(roles: Collection[str]) -> None:
    """Refuse a role that does not exist."""
    for role in roles:
        if role not in ROLES:
            raise InputError(
                f"{role!r} is not a role that a column can have; choose from {', '.join(ROLES)}"
            )


def check_encoding(codec: str | None) -> None:
    """Refuse an encoding that Python does not know."""
    if codec is not None and not (isinstance(codec, str) and encoding.is_known(codec)):
        raise InputError(f"encoding {codec!r} is unknown; give one such as cp1252, cp932 or gbk")


def portfolio_with_options(reading: PortfolioReading, options: Options) -> PortfolioReading:
    """The reading with all that the options say about the table of loans."""
    named = options.named_columns()
    given = {role for role, headers in named.items() if headers}
    if "recovery" in given:  # it is the more special request
        given.discard("lgd")
    displaced = {*named, *(_ALTERNATIVES.get(role) for role in given)}
    if any(role in named and not named[role] for role in ("undrawn", "limit")):
        displaced.add("ccf")
    columns = {role: names for role, names in reading.columns.items() if role not in displaced}
    columns |= {role: named[role] for role in named if role in given}

    replaced = given | ({"lgd"} if "recovery" in given or options.ratings_lgd else set())
    if options.ratings is not None:
        replaced.add("pd")
    if "ccf" in displaced:
        replaced.add("ccf")
    constants = {role: x for role, x in reading.constants.items() if role not in replaced}
    for role in CONSTANT_ROLES:
        if getattr(options, role) is not None:
            constants[role] = float(getattr(options, role))

    where = {
        text_of(header): [cells.label(text_of(label)) for label in _as_list(labels) or [None]]
        for header, labels in options.where.items()
    }
    layout = _layout_with_options(reading.layout, options, options.sheet)
    if options.no_header:
        layout = replace(layout, header_rows=0, header=[], unit_row={}, tables_beside=False)
    return replace(
        reading,
        layout=layout,
        columns=columns,
        units=_overridden(reading.units, options.named_units()),
        constants=constants,
        where=_overridden(reading.where, where),
        asset_class=options.asset_class
        or (None if "asset_class" in named else reading.asset_class),
        join_by_name=reading.join_by_name and "id" not in named,
        confirmed=list(dict.fromkeys([*reading.confirmed, *named])),
        confirmed_units=list(dict.fromkeys([*reading.confirmed_units, *options.named_units()])),
    )


def ratings_with_options(reading: RatingsReading, options: Options) -> RatingsReading:
    """The reading with the options that need no look at the rating table."""
    confirmed = list(reading.confirmed)
    if options.ratings_unit and "unit" not in confirmed:
        confirmed.append("unit")
    unrated_pd = reading.unrated_pd if options.unrated_pd is None else float(options.unrated_pd)
    return replace(
        reading,
        layout=_layout_with_options(reading.layout, options, options.ratings_sheet),
        unit=options.ratings_unit or reading.unit,
        unrated_pd=unrated_pd,
        confirmed=confirmed,
    )


def matrix_with_options(reading: MatrixReading, options: Options) -> MatrixReading:
    """The reading with all that the options say about the correlations."""
    return replace(
        reading,
        layout=_layout_with_options(reading.layout, options, options.correlation_sheet),
        kind=options.correlation_kind or reading.kind,
        repair=bool(options.repair) or reading.repair,
    )


def _layout_with_options(layout: Layout, options: Options, sheet: str | None) -> Layout:
    return replace(
        layout,
        encoding=options.encoding or layout.encoding,
        decimal=options.decimal or layout.decimal,
        sheet=layout.sheet if sheet is None else sheet,
    )


def _overridden(by_header: dict[str, Any], newer: dict[str, Any]) -> dict[str, Any]:
    """Entries by header, where a newer one replaces any other spelling of its header."""
    replaced = set(map(cells.loosely, newer)) - {cells.loosely(h) for h in newer if h in by_header}
    kept = {name: entry for name, entry in by_header.items() if cells.loosely(name) not in replaced}
    return kept | newer


def _as_list(value: Any) -> list[Any]:
    if value is None:
        return []
    if isinstance(value, str) or not isinstance(value, Collection):
        return [value]
    return list(value)
