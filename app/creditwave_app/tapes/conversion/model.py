"""The factor model that the portfolio's columns, the matrix and the options describe together."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import get_args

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
    sector: Array | None = None
    correlation: Array | None = None
    used: dict[str, list[int]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def model(self, table: Table, who: Identities, options: Options) -> FactorModel:
        """The model. A number that it refuses is named by its row."""
        with by_row(table, self.used, who.first):
            if self.loadings is not None:
                model = FactorModel.from_loadings(self.loadings, self.correlation)
            else:
                assert self.rho is not None
                model = FactorModel.one_factor(self.rho)
                if self.sector is not None and self.correlation is not None:
                    model = FactorModel.from_sectors(self.sector, self.rho, self.correlation)
        return replace(model, nu=options.nu, lgd_link=options.lgd_link)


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
    # Sectors without an obligor would only be factors to integrate over.
    held, index = np.unique(sector, return_inverse=True)
    return replace(
        dependence,
        sector=index,
        correlation=matrix.values[np.ix_(held, held)],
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
    dependence = Dependence(loadings=loadings, used={"loadings": positions})
    if matrix is None:
        return dependence

    lookup = cells.Lookup(matrix.labels)
    places: list[int] = []
    for column, header in zip(positions, reading.columns["loadings"], strict=True):
        place = lookup.find(matrix.reading.factors.get(header, header))
        if place is None or place in places:
            raise InputError(
                f"{table.where(None, column)}: it matches no factor of its own in {matrix.source}, "
                f"which has {advice.listing(matrix.labels)}; add it there or correct the header"
            )
        places.append(place)
    return replace(dependence, correlation=matrix.values[np.ix_(places, places)])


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
