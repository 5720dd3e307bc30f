"""The factor model that the portfolio's columns, the matrix and the options describe together."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Any, get_args

import numpy as np

from creditwave import basel
from creditwave.checks import MAX_FACTORS, Array, InputError
from creditwave.model import FactorModel
from creditwave_app import advice
from creditwave_app.tables import cells
from creditwave_app.tables.table import Table
from creditwave_app.tapes.conversion.columns import Columns, by_row, look_up
from creditwave_app.tapes.conversion.loans import Loans
from creditwave_app.tapes.conversion.matrix import Correlations
from creditwave_app.tapes.conversion.obligors import Identities
from creditwave_app.tapes.options import Options
from creditwave_app.tapes.reading import AssetClass, PortfolioReading

_TINY_WEIGHT = np.finfo(float).tiny / np.finfo(float).eps  # of a row without exposure


@dataclass(frozen=True, eq=False)
class Dependence:
    """The model's numbers, per obligor: loadings, or else a rho and perhaps a sector."""

    loadings: Array | None = None
    rho: Array | float | None = None
    sector: Array | None = None  # a position among the `factors`
    factors: list[str] = field(default_factory=list)  # their names; those with loadings come first
    correlation: Array | None = None  # of all the `factors`
    used: dict[str, list[int]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def model(self, options: Options, also: Collection[str] = ()) -> FactorModel:
        """The model. Of the factors on which nobody loads it has only those named in `also`.

        The others would only be more factors to integrate over.
        """
        extra = np.array([self.factors.index(name) for name in also if name in self.factors], int)
        if self.loadings is not None:
            held = np.union1d(np.arange(self.loadings.shape[1]), extra)
            loadings = self.loadings
            if len(held) > loadings.shape[1]:
                loadings = np.pad(loadings, [(0, 0), (0, len(held) - loadings.shape[1])])
            model = FactorModel.from_loadings(loadings, self._correlation_of(held))
        elif self.sector is not None:
            assert self.rho is not None
            held = np.union1d(np.flatnonzero(np.bincount(self.sector)), extra)
            sector = np.searchsorted(held, self.sector)
            model = FactorModel.from_sectors(sector, self.rho, self._correlation_of(held))
        else:
            assert self.rho is not None
            return FactorModel.one_factor(self.rho, options.nu, lgd_link=options.lgd_link)
        names = tuple(self.factors[position] for position in held)
        return replace(model, nu=options.nu, lgd_link=options.lgd_link, factor_names=names)

    def checked_model(self, table: Table, who: Identities, options: Options) -> FactorModel:
        """The model. A number that it refuses is named by its row."""
        with by_row(table, self.used, who.first):
            return self.model(options)

    def _correlation_of(self, factors: Array) -> Any:
        return None if self.correlation is None else self.correlation[np.ix_(factors, factors)]


def if_asset_correlations(columns: Columns, options: Options) -> str:
    """What to do if the matrix holds asset correlations; nothing if they can serve."""
    loadings = columns.all("loadings")
    has_rho = options.rho is not None or "rho" in columns.roles
    without_rho = (
        "leave rho out" if options.rho is not None else f"add {advice.column('rho', None)}"
    )
    if loadings and has_rho:
        raise InputError(
            f"{columns.table.where(None, *columns.all('rho'), *loadings)}: both rho and loadings "
            f"are given; {without_rho}, or set the loadings aside with "
            f"{advice.column('loadings', None)}"
        )
    if loadings:
        return "loadings need the factors' correlations"
    return f"if these are asset correlations, {without_rho}" if has_rho else ""


def convert(
    loans: Loans,
    who: Identities,
    reading: PortfolioReading,
    matrix: Correlations | None,
    options: Options,
) -> Dependence:
    """Loadings if there are any; else sectors if there is a matrix; else one factor."""
    if "loadings" in loans.columns.roles:
        return _of_loadings(loans.columns, who, reading, matrix)
    if matrix is None:
        return _of_rho(loans, who, reading, options)

    table = loans.table
    column = loans.columns.required("sector", f", or its loadings with {advice.column('loadings')}")
    known = f"{matrix.source}, which has {advice.listing(matrix.labels, 30)}"
    places = look_up(table, column, cells.Lookup(matrix.labels).find, known, lambda unknown: "")
    sector = who.per_obligor(places, table, column)
    if matrix.rho is None:
        dependence = _of_rho(loans, who, reading, options)
    else:
        dependence = Dependence(rho=matrix.rho[sector])
    return replace(
        dependence,
        sector=sector,
        factors=list(matrix.labels),
        correlation=matrix.values,
        used=dependence.used | {"sector": [column]},
    )


def _of_loadings(
    columns: Columns, who: Identities, reading: PortfolioReading, matrix: Correlations | None
) -> Dependence:
    table = columns.table
    positions = columns.all("loadings")
    if len(positions) > MAX_FACTORS:
        raise InputError(
            f"{table.where()}: there are {len(positions):,} loading columns and the limit is "
            f"{MAX_FACTORS:,} factors; keep the main ones"
        )
    loadings = np.empty((len(who.first), len(positions)), order="F")
    for factor, column in enumerate(positions):
        loadings[:, factor] = who.per_obligor(columns.numbers(column), table, column)
    headers = [table.header[column] for column in positions]
    dependence = Dependence(loadings=loadings, factors=headers, used={"loadings": positions})
    if matrix is None:
        return dependence

    lookup = cells.Lookup(matrix.labels)
    places: list[int] = []
    for column, header in zip(positions, reading.columns["loadings"], strict=True):
        place = lookup.find(matrix.reading.factors.get(header, header))
        if place is None or place in places:
            raise InputError(
                f"{table.where(None, column)}: it matches no factor, or the same factor as "
                f"another column, in {matrix.source}, which has {advice.listing(matrix.labels)}; "
                "add it there or correct the header"
            )
        places.append(place)
    order = list(dict.fromkeys([*places, *range(len(matrix.labels))]))
    factors = [matrix.labels[place] for place in order]
    return replace(dependence, factors=factors, correlation=matrix.values[np.ix_(order, order)])


def _of_rho(
    loans: Loans, who: Identities, reading: PortfolioReading, options: Options
) -> Dependence:
    if isinstance(options.rho, str):
        return _of_basel(loans, who, reading)
    if options.rho is not None:
        return Dependence(rho=options.rho)
    choices = f"{advice.option('rho', 0.15)} or {advice.option('rho', 'basel')}"
    column = loans.columns.required("rho", f", or give {choices}, or loading columns")
    rho = who.per_obligor(loans.columns.fractions("rho"), loans.table, column)
    return Dependence(rho=rho, used={"rho": [column]})


def _of_basel(loans: Loans, who: Identities, reading: PortfolioReading) -> Dependence:
    """The IRB correlation of each row's asset class; without a class, the corporate one."""
    table = loans.table
    column = loans.columns.get("asset_class")
    if reading.asset_class is not None or column is None:
        return Dependence(rho=_irb_formula(reading.asset_class or "corporate")(loans.pd[who.first]))

    labels = list(reading.asset_classes)
    known = "the reading's [portfolio.asset_classes]"
    places = look_up(table, column, cells.Lookup(labels).find, known, lambda unknown: "")
    classes = np.array(list(reading.asset_classes.values()))
    rho = np.empty(len(table))
    for asset_class in get_args(AssetClass):
        is_in_class = (classes == asset_class)[places]
        rho[is_in_class] = _irb_formula(asset_class)(loans.pd[is_in_class])
    retail = [labels[place] for place in np.unique(places) if classes[place] != "corporate"]
    if not retail:
        return Dependence(rho=rho[who.first])
    if who.any_joined:
        # An obligor has one rho, so one with loans in several classes has their mean.
        weight = np.maximum(np.abs(loans.exposure), _TINY_WEIGHT)
        rho = np.bincount(who.owner, weight * rho) / np.bincount(who.owner, weight)
    notes = [
        f"{table.source}: {label!r} has Basel's correlation for "
        f"{reading.asset_classes[label].replace('-', ' ')}"
        for label in retail[: advice.MOST_LISTED]
    ]
    return Dependence(rho=rho, used={"asset_class": [column]}, notes=notes)


def _irb_formula(asset_class: str) -> Callable[[Array], Array]:
    if asset_class == "corporate":
        return basel.corporate_rho
    return lambda pd: basel.retail_rho(pd, asset_class)
