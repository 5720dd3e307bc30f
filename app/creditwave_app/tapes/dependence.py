"""The factor model that a book's columns and the user's options describe together."""

from dataclasses import replace
from typing import Any

import numpy as np

from creditwave import basel
from creditwave.checks import Array, InputError
from creditwave.model import FactorModel
from creditwave_app.tables.table import find, listing
from creditwave_app.tapes import headers, words
from creditwave_app.tapes.fractions import located
from creditwave_app.tapes.loans import Loans
from creditwave_app.tapes.matrix import Correlations, correlations_of
from creditwave_app.tapes.options import warn

_FEW_CLASSES = 50  # a column with more labels does not hold asset classes


def model_of(
    loans: Loans,
    rho: float | str | None,
    nu: float | None,
    correlation: Any,
    correlation_kind: str,
    repair: bool,
    lgd_link: str | None,
) -> FactorModel:
    """Loadings if there are any; else sectors if there is a matrix; else one factor."""
    table, roles, options = loans.table, loans.roles, loans.options
    if isinstance(rho, str) and rho.lower() != "basel":
        raise InputError(f"rho is {rho!r}; give a number such as 0.15, or 'basel'")
    drop = "leave rho out" if rho is not None else f"add {options.say_column('rho', None)}"
    has_rho = rho is not None or bool(roles.all("rho"))
    if (loadings := roles.loadings()) and has_rho:
        raise InputError(
            f"{table.where(None, *roles.all('rho'), *loadings)}: both rho and loadings are given; "
            f"{drop}, or set the loadings aside with {options.say_column('loadings', None)}"
        )
    matrix = None
    if correlation is not None:
        no_assets = f"if these are asset correlations, {drop}" if has_rho else ""
        no_assets = "loadings need the factors' correlations" if loadings else no_assets
        matrix = correlations_of(correlation, correlation_kind, repair, options, no_assets)

    with located(table, loans.used, loans.first):
        if loadings:
            model = _from_loadings(loans, loadings, matrix)
        elif matrix is not None:
            model = _from_sectors(loans, rho, matrix)
        else:
            model = FactorModel.one_factor(_rho(loans, rho))
    return replace(model, nu=nu, lgd_link=lgd_link)


def _from_sectors(loans: Loans, rho: float | str | None, matrix: Correlations) -> FactorModel:
    other = f", or its loadings with {loans.options.say_column('loadings')}"
    column = loans.use("sector", loans.roles.required("sector", other))
    sector = loans.per_obligor(loans.table.positions(column, matrix.labels, matrix.source), column)
    # Sectors without an obligor would only be factors to integrate over.
    held, index = np.unique(sector, return_inverse=True)
    weights = _rho(loans, rho) if matrix.rho is None else matrix.rho[sector]
    return FactorModel.from_sectors(index, weights, matrix.values[np.ix_(held, held)])


def _from_loadings(loans: Loans, columns: list[int], matrix: Correlations | None) -> FactorModel:
    table = loans.table
    loadings = np.empty((len(loans.book), len(columns)), order="F")
    for k, column in enumerate(columns):
        loadings[:, k] = loans.per_obligor(loans.numbers(loans.use("loadings", column)), column)
        table.columns[column] = ""  # as text, loadings can outweigh all the rest
    if matrix is None:
        return FactorModel.from_loadings(loadings)

    labels, places = matrix.labels, []
    for column in columns:
        name = table.header[column]
        place = find(name, labels)
        if place < 0:
            place = find(headers.factor(name), [headers.factor(label) for label in labels])
        if place < 0 or place in places:
            raise InputError(
                f"{table.where(None, column)}: it matches no factor of its own in {matrix.source}, "
                f"which has {listing(labels)}; add it there or correct the header"
            )
        places.append(place)
    return FactorModel.from_loadings(loadings, matrix.values[np.ix_(places, places)])


def _rho(loans: Loans, rho: float | str | None) -> Array | float:
    roles, say = loans.roles, loans.options.say
    if rho is None:
        other = f", or give {say('rho', 0.15)} or {say('rho', 'basel')}, or loading columns"
        column = roles.required("rho", other)
        return loans.per_obligor(loans.fractions("rho", column), column)
    if unused := roles.all("rho"):
        warn(f"{loans.table.where(None, *unused)}: not used, as rho is given as {rho}")
    if np.ndim(rho):
        raise InputError("rho holds several values; give one, or put them in a column 'rho'")
    return _basel_rho(loans) if isinstance(rho, str) else rho


def _basel_rho(loans: Loans) -> Array:
    """The IRB correlation of each row's asset class; without that column, the corporate one."""
    table, roles = loans.table, loans.roles
    found = [j for j in roles.all("asset_class") if any(_classes(loans, j).values())]
    if not found:
        _doubt_retail(loans)
        return basel.corporate_rho(loans.book.pd)
    column = loans.use("asset_class", roles.required("asset_class") if found[1:] else found[0])
    classes, labels = _classes(loans, column), table.labels(column)
    if unknown := [x for x in classes if not classes[x] and not words.WHOLESALE.search(x)]:
        warn(
            f"{table.where(None, column)}: the corporate formula serves for {listing(unknown)}; "
            "if that is retail, call it 'residential mortgage', 'QRRE' or 'other retail'"
        )
    rho = basel.corporate_rho(loans.pd)
    for label, kind in classes.items():
        if kind:
            rows = labels == label
            rho[rows] = basel.retail_rho(loans.pd[rows], kind)
            loans.options.note(f"{table.source}: {label!r} has Basel's correlation for {kind}")
    if len(loans.first) == len(rho):
        return rho
    # An obligor has one rho, so one with loans in several classes takes their mean.
    weight = np.maximum(np.abs(loans.exposure), np.finfo(float).tiny / np.finfo(float).eps)
    return np.bincount(loans.owner, weight * rho) / np.bincount(loans.owner, weight)


def _classes(loans: Loans, column: int) -> dict[str, str | None]:
    """For each label in a column, the retail class that it names."""

    def retail(label: str) -> str | None:
        text = " ".join(headers.words(label))
        if words.WHOLESALE.search(text) and not words.RETAIL["other retail"].match(text):
            return None
        text = words.NEGATED.sub("", text)
        return next((kind for kind, names in words.RETAIL.items() if names.search(text)), None)

    return {label: retail(label) for label in dict.fromkeys(loans.table.labels(column))}


def _doubt_retail(loans: Loans) -> None:
    """Some other column speaks of cards or mortgages."""
    table, say = loans.table, loans.options.say_column
    names = [j for role in ("name", "id", "sector") for j in loans.roles.all(role)]
    for j in loans.roles.others * ("asset_class" not in loans.roles.chosen):
        if len(set(table.sample(j))) > _FEW_CLASSES:
            continue
        classes = _classes(loans, j)
        kinds = {label: kind for label, kind in classes.items() if kind}
        if j in names and len(kinds) <= len(classes) / 2:  # a mortgage lender, or builders
            continue
        by_header = words.PRODUCT.search(table.header[j])  # elsewhere, Retail may be shops
        if kinds and (by_header or set(kinds.values()) != {"other retail"}):
            warn(
                f"{table.where(None, j)}: the corporate formula serves for {listing([*kinds], 4)} "
                f"too; for Basel's retail correlations add {say('asset_class', table.header[j])}, "
                f"or else {say('asset_class', None)}"
            )
            return
