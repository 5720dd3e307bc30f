"""Stage 4: checks look at what was read, and return warnings. None changes anything.

A check is a function that yields a message for each doubt, with the option that settles it. Its
code here is what `--accept` takes and what the JSON reports, so a code never changes.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, TypeVar

from creditwave_app.tapes.checks import (
    asset_classes,
    columns,
    exposures,
    matrix,
    obligors,
    ratings,
    rows,
    snapshots,
    sums,
    units,
)

Subject = TypeVar("Subject")

OF_THE_PORTFOLIO = {
    "second-table": rows.second_table,
    "short-rows": rows.short_rows,
    "blank-label": rows.blank_label,
    "hidden-rows": rows.hidden_rows,
    "total-left-out": sums.total_left_out,
    "total-differs": sums.total_differs,
    "sum-of-rows": sums.sum_of_rows,
    "unused-column": columns.unused_column,
    "rival-column": columns.rival_column,
    "misleading-header": columns.misleading_header,
    "no-lgd": columns.no_lgd,
    "recovery-as-lgd": columns.recovery_as_lgd,
    "lgd-variance": columns.lgd_variance,
    "unit": units.unit,
    "mixed-units": units.mixed_units,
    "missing-code": exposures.missing_code,
    "snapshots": snapshots.snapshots,
    "currencies": exposures.currencies,
    "scales": exposures.scales,
    "undrawn": exposures.undrawn,
    "shared-limit": exposures.shared_limit,
    "notional": exposures.notional,
    "hedge": exposures.hedge,
    "defaulted": rows.defaulted,
    "pools": rows.pools,
    "repeated-loan": obligors.repeated_loan,
    "joined-rows": obligors.joined_rows,
    "split-obligor": obligors.split_obligor,
    "asset-class": asset_classes.asset_class,
}
# In a file of added loans a negative amount is a sale, and the portfolio has had the other two.
OF_ADDED_LOANS = {
    code: check
    for code, check in OF_THE_PORTFOLIO.items()
    if code not in ("hedge", "no-lgd", "unused-column")
}
OF_A_DEAL = {"split-obligor": obligors.new_but_alike}
OF_THE_RATINGS = {
    "short-rows": ratings.short_rows,
    "ratings-unit": ratings.unit,
    "ratings-column": ratings.rival_column,
    "ratings-horizon": ratings.horizon,
}
OF_THE_MATRIX = {
    "column-left-out": matrix.column_left_out,
    "mixed-units": matrix.mixed_units,
    "zero-triangle": matrix.zero_triangle,
    "covariances": matrix.covariances,
    "repaired": matrix.repaired,
    "gaps": matrix.gaps,
    "returns-like-levels": matrix.returns_like_levels,
    "outlier": matrix.outlier,
}
# A saved reading does not cover the files of this run.
NOT_IN_THE_READING = "not-in-reading"
# The command gives these to a method's warnings.
ACCURACY = "accuracy"
NO_CONTRIBUTIONS = "no-contributions"

CODES = sorted(
    {*OF_THE_PORTFOLIO, *OF_THE_RATINGS, *OF_THE_MATRIX}
    | {NOT_IN_THE_READING, ACCURACY, NO_CONTRIBUTIONS}
)


class Finding(NamedTuple):
    """A warning, with the code of its check."""

    code: str
    message: str

    def __str__(self) -> str:
        return f"{self.message} [{self.code}]"

    def as_accepted(self) -> str:
        """The note that the warning becomes once its code is accepted."""
        return f"accepted [{self.code}]: {self.message}"


def run(
    checks: Mapping[str, Callable[[Subject], Iterator[str]]], subject: Subject
) -> list[Finding]:
    """What some checks find."""
    return [Finding(code, text) for code, check in checks.items() for text in check(subject)]
