"""A portfolio, and the model that goes with it, from a file or a DataFrame."""

from collections.abc import Mapping, Sequence
from typing import Any

from creditwave.model import FactorModel
from creditwave.portfolio import Portfolio
from creditwave_app.tapes.dependence import model_of
from creditwave_app.tapes.doubts import raise_doubts
from creditwave_app.tapes.loans import Loans
from creditwave_app.tapes.options import Options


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
) -> Portfolio:
    """The book in a file (CSV, xlsx, xls, Parquet or JSON, packed or not) or in a DataFrame.

    Rows with one id become one obligor, and columns without a role become `groups`. Where the file
    has two readings, a warning or a refusal names the keyword that settles it.

    :param ratings: the PD of each rating, as a file, DataFrame, Series or dict.
    :param columns: headers by role, such as {"exposure": "Drawn"}; None gives a role to no column.
    :param pd, lgd, lgd_sd, ccf: one value for all rows.
    :param where: the label, or list of labels, that a column must have for a row to count.
    :param percent: headers of columns in which 8 means 8%.
    :param units: by header, "percent", "permille", "bp" or "fraction".
    :param skip_rows, keep_rows: rows to leave out, or to read as obligors, by their numbers.
    :param last_row: "total" or "obligor", where it could be either.
    :param sheet: a workbook's sheet, where several could hold the book.
    :param encoding: the code page of a file that is not Unicode, Windows-1252 or Shift-JIS.
    :param decimal: "." or ",", where nothing shows what 1,234 means.
    :param unrated_pd: the PD of rows whose rating is NR or empty.
    :param ratings_column, ratings_unit, ratings_sheet: where the rating table has its PDs.
    """
    given = {key: value for key, value in locals().items() if key not in ("source", "ratings")}
    raise_doubts(loans := Loans(source, ratings, Options(**given)))
    return loans.book


def read_portfolio_and_model(
    source: Any,
    *,
    rho: float | str | None = None,
    nu: float | None = None,
    correlation: Any = None,
    correlation_kind: str = "matrix",
    repair: bool = False,
    ratings: Any = None,
    lgd_link: str | None = None,
    **reading: Any,
) -> tuple[Portfolio, FactorModel]:
    """The book as `read_portfolio` reads it, with its keywords, and the command's model for it.

    The model rests on the columns of loadings, or else on `rho`: a number, "basel" for the IRB
    formulas, or by default the column. `correlation` is a labelled file or DataFrame for the
    sectors or loadings: a "matrix", or the index "levels" or "returns" to estimate it from, on the
    sheet `correlation_sheet` if that is open. `repair` takes the nearest valid matrix. `nu` selects
    the t copula, and `lgd_link="frye-jacobs"` lets the LGD rise with the default rate.
    """
    raise_doubts(loans := Loans(source, ratings, Options(**reading)))
    return loans.book, model_of(loans, rho, nu, correlation, correlation_kind, repair, lgd_link)
