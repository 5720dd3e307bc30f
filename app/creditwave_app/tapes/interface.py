"""The public functions: a portfolio, its model or a correlation matrix from files or DataFrames."""

import inspect
import logging
import warnings
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from creditwave.checks import InputError
from creditwave.model import FactorModel
from creditwave.portfolio import Portfolio
from creditwave_app import writing
from creditwave_app.tapes import pipeline, saved
from creditwave_app.tapes.checks import Finding
from creditwave_app.tapes.options import Options

if TYPE_CHECKING:
    import pandas as pd

_LOG = logging.getLogger("creditwave")


class ReadingWarning(UserWarning):
    """A file may be meant otherwise. The message says how to settle it; `code` names the check."""

    def __init__(self, message: str, code: str = "") -> None:
        super().__init__(message)
        self.code = code


def read_portfolio(
    source: Any,
    *,
    ratings: Any = None,
    columns: Mapping[str, str | Sequence[str] | None] | None = None,
    percent: Sequence[str] = (),
    last_row: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    pd: float | None = None,
    lgd: float | None = None,
    lgd_sd: float | None = None,
    ccf: float | None = None,
    where: Mapping[str, Any] | None = None,
    units: Mapping[str, str] | None = None,
    skip_rows: Sequence[Any] = (),
    keep_rows: Sequence[Any] = (),
    unrated_pd: float | None = None,
    ratings_column: str | None = None,
    ratings_unit: str | None = None,
    ratings_sheet: str | None = None,
    ratings_lgd: str | None = None,
    no_header: bool = False,
    reading: str | Path | None = None,
    save_reading: str | Path | None = None,
    accept: Sequence[str] = (),
) -> Portfolio:
    """Read a portfolio from a file or a DataFrame.

    Each column's role is inferred from its header and its cells. Rows with one id become one
    obligor, and columns without a role become `groups`. Where the file may be meant in two ways, a
    warning or an error names the keyword that settles it. Most files need no keyword.

    Parameters
    ----------
    source
        A DataFrame, or the path of a CSV, xlsx, xls, Parquet or JSON file, compressed or not.
    ratings
        The PD of each rating, as a file, DataFrame, Series or dict.
    columns
        Headers by role, such as ``{"exposure": "Drawn"}``. None gives a role to no column.
    percent
        The headers of columns in which 8 means 8%.
    last_row
        "total" or "obligor", where the last row could be either.
    sheet
        The workbook's sheet, where several could hold the portfolio.
    encoding
        The code page of a file that is not Unicode, Windows-1252 or Shift-JIS.
    decimal
        "." or ",", where nothing shows what 1,234 means.
    pd, lgd, lgd_sd, ccf
        One PD, LGD, standard deviation of the LGD, or credit conversion factor for all rows.
    where
        By header, the label or list of labels that a row must have in order to count.
    units
        By header, "percent", "permille", "bp" or "fraction".
    skip_rows, keep_rows
        Rows to leave out, and rows to read as obligors: numbers, or ranges such as "7-9". Like
        `last_row` they belong to one file, and are not saved.
    unrated_pd
        The PD of rows whose rating is NR or empty.
    ratings_column, ratings_unit, ratings_sheet
        The column, unit and sheet in which the table of ratings has its PDs.
    ratings_lgd
        That table's column of LGDs, if each row's LGD is to come from there.
    no_header
        Whether the file lacks a header row. `columns` then gives positions from 1.
    reading
        The path of a saved reading, which says how the files are meant, so that nothing is
        guessed. The other keywords override it.
    save_reading
        The path at which to save how the files were read, as TOML.
    accept
        The codes of warnings that have been looked into. They are logged as notes instead.

    Returns
    -------
    Portfolio
        One row for each obligor or pool.

    Examples
    --------
    >>> import pandas as pd
    >>> import creditwave as cw
    >>> loans = pd.DataFrame({"Exposure": [100, 250], "PD": ["1%", "2%"], "LGD": [0.4, 0.5]})
    >>> cw.read_portfolio(loans)
    Portfolio(2 obligors, exposure 350, expected loss 2.9)
    """
    keywords = dict(locals())
    del keywords["source"]
    return _read(source, keywords, with_model=False).portfolio


def read_portfolio_and_model(
    source: Any,
    *,
    rho: float | str | None = None,
    nu: float | None = None,
    correlation: Any = None,
    correlation_kind: str | None = None,
    correlation_sheet: str | None = None,
    repair: bool = False,
    lgd_link: str | None = None,
    asset_class: str | None = None,
    **keywords: Any,
) -> tuple[Portfolio, FactorModel]:
    """Read a portfolio, and build the model that the `creditwave` command would give it.

    The model rests on the file's columns of loadings if there are any, and otherwise on `rho`.

    Parameters
    ----------
    source
        As for `read_portfolio`, all of whose keywords are accepted too.
    rho
        An asset correlation, or "basel" for the IRB formulas; by default the file's column.
    nu
        The degrees of freedom of a t copula; by default the copula is Gaussian.
    correlation
        A labelled file or DataFrame with the correlations of the sectors or of the factors.
    correlation_kind
        "matrix", the default; or "levels" or "returns" of indices from which to estimate it.
    correlation_sheet
        Its sheet, where several could hold it.
    repair
        Whether to replace an invalid correlation matrix by the nearest valid one.
    lgd_link
        "frye-jacobs" lets the LGD rise with the default rate.
    asset_class
        With "basel", the class of all rows: "corporate", "mortgage", "revolving" or
        "other-retail".

    Returns
    -------
    tuple of Portfolio and FactorModel
        The first two arguments of `risk`.

    Examples
    --------
    >>> import pandas as pd
    >>> import creditwave as cw
    >>> loans = pd.DataFrame({"Exposure": [100, 250], "PD": ["1%", "2%"], "LGD": [0.4, 0.5]})
    >>> book, model = cw.read_portfolio_and_model(loans, rho=0.2, nu=8)
    >>> model
    FactorModel(1 factor, t copula with nu = 8)
    """
    of_the_model = dict(locals())
    del of_the_model["source"], of_the_model["keywords"]
    _check_keywords(keywords, list(of_the_model))
    outcome = _read(source, keywords | of_the_model, with_model=True)
    assert outcome.model is not None
    return outcome.portfolio, outcome.model


def read_correlation(
    source: Any,
    kind: str = "matrix",
    *,
    repair: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> "pd.DataFrame":
    """The correlation matrix in a file or DataFrame, with its labels on both axes.

    "matrix" has the labels in its header and first column. "levels" and "returns" have a column
    per sector and a row per date; levels become log returns, and the correlations are Pearson's.
    `repair` replaces a matrix that is not symmetric or not positive semi-definite by the nearest
    that is.
    """
    import pandas as pd

    options = Options(
        correlation=source,
        correlation_kind=kind,
        correlation_sheet=sheet,
        repair=repair,
        encoding=encoding,
        decimal=decimal,
    )
    log = pipeline.Log()
    remedy = "give asset correlations to cw.read_portfolio_and_model"
    correlations = pipeline.read_matrix(None, options, remedy, log)
    _tell(log.notes, log.findings, accepted=[], stacklevel=3)
    return pd.DataFrame(correlations.values, correlations.labels, correlations.labels)


def _read(source: Any, keywords: dict[str, Any], with_model: bool) -> pipeline.Outcome:
    path = keywords.pop("save_reading", None)
    options = Options(**keywords)
    if path is not None:
        if not isinstance(path, str | PathLike):
            raise InputError(f"save_reading is {path!r}; give the path of the file to write")
        inputs = [source, options.ratings, options.correlation]
        writing.check_target(Path(path), inputs, f"save_reading={str(path)!r}")
    outcome = pipeline.read(source, options, with_model)
    notes = outcome.notes + (options.not_saved() if path is not None else [])
    _tell(notes, outcome.findings, outcome.reading.accept, stacklevel=4)
    if path is not None:
        writing.write_all({Path(path): writing.text(saved.as_toml(outcome.reading))})
    return outcome


def _tell(notes: list[str], findings: list[Finding], accepted: list[str], stacklevel: int) -> None:
    for note in notes:
        _LOG.info(note)
    for finding in findings:
        if finding.code in accepted:
            _LOG.info(finding.as_accepted())
        else:
            warnings.warn(ReadingWarning(str(finding), finding.code), stacklevel=stacklevel)


def _check_keywords(keywords: Mapping[str, Any], of_the_model: list[str]) -> None:
    known = list(inspect.signature(read_portfolio).parameters)[1:]
    for name in keywords:
        if name not in known:
            nearest = get_close_matches(name, known + of_the_model, 1)
            hint = f"; perhaps it is {nearest[0]!r}" if nearest else ""
            raise TypeError(
                f"read_portfolio_and_model() got an unexpected keyword argument {name!r}{hint}"
            )
