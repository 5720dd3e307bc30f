"""Doubts about a book that has been read. Each check yields a warning, with the other reading."""

from creditwave_app.tapes.doubts import columns, obligors, rows, units
from creditwave_app.tapes.loans import Loans
from creditwave_app.tapes.options import warn

CHECKS = (
    columns.rival_columns,
    columns.misleading_header,
    columns.no_lgd,
    columns.recovery_and_lgd,
    columns.lgd_variance,
    units.pd_in_percent_too,
    units.lgd_not_in_percent,
    units.missing_value_code,
    rows.several_books,
    rows.several_currencies,
    rows.several_scales,
    rows.undrawn_amount,
    rows.unsigned_hedge,
    rows.number_of_loans,
    rows.hidden_rows,
    obligors.called_total,
    obligors.repeated_loans,
    obligors.joined_rows,
    obligors.names_apart,
    obligors.borrower_apart,
)


def raise_doubts(loans: Loans) -> None:
    """Warn of whatever a check finds."""
    for check in CHECKS:
        for message in check(loans):
            warn(message)
