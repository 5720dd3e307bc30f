"""A reading: plain data that holds every choice about how the files are meant.

Columns go by their headers and rows by rules, so one reading serves every file of one export.
`confirmed` lists what the user has said outright; the checks do not question that again.
"""

from dataclasses import dataclass, field
from typing import Literal

from creditwave_app.tables.layout import Layout

Unit = Literal["percent", "permille", "bp", "fraction"]
AssetClass = Literal["corporate", "mortgage", "revolving", "other-retail"]
MatrixKind = Literal["matrix", "levels", "returns"]

LABEL_ROLES = ("label", "id", "name", "rating", "limit_id", "asset_class", "sector")
AMOUNT_ROLES = ("exposure", "undrawn", "limit")
FRACTION_ROLES = ("pd", "lgd", "lgd_sd", "recovery", "ccf", "rho")
NUMBER_ROLES = (*AMOUNT_ROLES, *FRACTION_ROLES, "count", "loadings")
ROLES = (
    *("label", "id", "name", "exposure", "pd", "rating", "lgd", "lgd_sd", "recovery", "undrawn"),
    *("limit", "limit_id", "ccf", "count", "rho", "asset_class", "sector", "loadings"),
)
CONSTANT_ROLES = ("pd", "lgd", "lgd_sd", "ccf")  # which one number can play for all rows


@dataclass(frozen=True)
class TotalsRule:
    """Which rows are totals. Each of them must also hold the sum of a run of other rows."""

    words: list[str] = field(default_factory=list)  # in any text of a row that has no PD
    unnamed: bool = True  # a row that has neither a PD nor a name
    labels: list[str] = field(default_factory=list)  # of a row that may have a PD; * is any text


@dataclass(frozen=True)
class PortfolioReading:
    """How the table of loans is meant."""

    layout: Layout = field(default_factory=Layout)
    columns: dict[str, list[str]] = field(default_factory=dict)  # the headers, by role
    units: dict[str, Unit] = field(default_factory=dict)  # by header
    constants: dict[str, float] = field(default_factory=dict)  # by role; they replace a column
    where: dict[str, list[str]] = field(default_factory=dict)  # by header, the labels to keep
    totals: TotalsRule = field(default_factory=TotalsRule)
    asset_classes: dict[str, AssetClass] = field(default_factory=dict)  # by label
    asset_class: AssetClass | None = None  # for all rows
    join_by_name: bool = False  # without an id, rows with one name are one obligor
    confirmed: list[str] = field(default_factory=list)  # roles
    confirmed_units: list[str] = field(default_factory=list)  # headers
    other_decimal: list[str] | None = None  # headers of columns without the layout's decimal mark
    column_count: int | None = None  # of a file without a header


@dataclass(frozen=True)
class RatingsReading:
    """How the table of each rating's PD is meant."""

    layout: Layout = field(default_factory=Layout)
    # "unlabelled" is a transition matrix whose rows are in the order of its header.
    orientation: Literal["row per rating", "column per rating", "unlabelled"] = "row per rating"
    label_column: str | None = None  # which says what each row is
    horizon_column: str | None = None  # of a table with a row per rating and horizon
    horizon: str | None = None
    pd_column: str | None = None
    unit: Unit = "fraction"
    dash_is_zero: bool = False
    states: list[str] = field(default_factory=list)  # the columns of a transition matrix
    lgd_column: str | None = None
    lgd_unit: Unit = "fraction"
    unrated_pd: float | None = None
    agency_spellings: bool = True  # "Baa2" and "BBB *-" are found under "BBB"
    confirmed: list[str] = field(default_factory=list)  # of "pd_column" and "unit"


@dataclass(frozen=True)
class MatrixReading:
    """How the table of correlations, or of the indices that give them, is meant."""

    layout: Layout = field(default_factory=Layout)
    kind: MatrixKind = "matrix"
    label_columns: list[str] = field(default_factory=list)  # a matrix's labels, or the dates
    unit: Unit = "fraction"
    diagonal: Literal["ones", "asset correlations"] = "ones"
    zero_triangle_is_empty: bool = False
    missing_codes: list[float] = field(default_factory=list)  # such as -99.99, in a series
    factors: dict[str, str] = field(default_factory=dict)  # by the header of a loading column
    repair: bool = False


@dataclass(frozen=True)
class Reading:
    """How all the files of a run are meant, and which warnings have been accepted."""

    portfolio: PortfolioReading = field(default_factory=PortfolioReading)
    ratings: RatingsReading | None = None
    correlation: MatrixReading | None = None
    accept: list[str] = field(default_factory=list)
    # The reason for each choice, by a key such as "portfolio.columns.pd"
    evidence: dict[str, str] = field(default_factory=dict, compare=False)
