"""How amounts and shares are written."""

import math

from creditwave_app.command.findings import Findings


def error_amount(findings: Findings, error: float) -> str:
    """At least one unit of the last digit, so that only an error of 0 reads as 0."""
    last_digit = 10.0 ** -_decimals(findings)
    return amount(findings, max(error, last_digit) if error else 0)


def amount(findings: Findings, value: float) -> str:
    """With the same decimals throughout."""
    return f"{value:z,.{_decimals(findings)}f}"


def _decimals(findings: Findings) -> int:
    """Enough for six digits of the smallest VaR."""
    size = min(max(result.var, result.expected_loss) for result in findings.results) or 1
    return max(0, 5 - math.floor(math.log10(size)))


def share(value: float, whole: float, decimals: int) -> str:
    """A percentage, or nothing if there is no whole."""
    return f"{value / whole:z.{decimals}%}" if whole else ""
