"""The tables on the portfolio as it is, which the terminal and the HTML report both show."""

import numpy as np

from creditwave_app.command.amounts import amount, error_amount, share
from creditwave_app.command.description import Rows
from creditwave_app.command.findings import Findings, percent
from creditwave_app.command.shares import Shares

_SHARE_DECIMALS = 4  # of a measure's percentage of the exposure


def measures(findings: Findings) -> Rows:
    """Each measure with its error, in the portfolio's unit and as a share of exposure."""
    exposure = float(findings.portfolio.exposure.sum())
    expected_loss = findings.portfolio.expected_loss

    def row(label: str, value: float, error: float | None = None) -> list[str]:
        of_exposure = share(value, exposure, _SHARE_DECIMALS)
        if error is None:
            return [label, amount(findings, value), "", of_exposure, ""]
        # At least one unit of the last digit, so that only an error of 0 reads as 0
        last_digit = exposure / 100 / 10**_SHARE_DECIMALS if error else 0
        error_share = share(max(error, last_digit), exposure, _SHARE_DECIMALS)
        return [
            label,
            amount(findings, value),
            error_amount(findings, error),
            of_exposure,
            error_share,
        ]

    rows = [["", "Amount", "Error", "Of exposure", "Error"]]
    rows += [row("Exposure", exposure), row("Expected loss", expected_loss)]
    for result, pool in zip(findings.results, findings.large_pool, strict=True):
        level = percent(result.alpha)
        error = result.var_error
        rows.append(row(f"VaR {level}", result.var, error))
        if result.es is not None:
            rows.append(row(f"ES {level}", result.es, result.es_error))
        capital = result.var - expected_loss
        rows.append(row(f"Capital {level} (VaR less expected loss)", capital, error))
        if pool is not None:
            basel = " (Basel)" if _is_basel(findings, result.alpha) else ""
            rows.append(row(f"Large-pool VaR {level}{basel}", pool))
            rows.append(row("Concentration (VaR less large-pool VaR)", result.var - pool, error))
    return rows


def _is_basel(findings: Findings, alpha: float) -> bool:
    """Whether the large-pool VaR is the one in Basel's capital formula."""
    return findings.arguments.rho == "basel" and alpha == 0.999 and not findings.model.lgd_link


def error_note(findings: Findings) -> str:
    """What the errors mean."""
    if findings.results[0].var_error is None:
        return "This method does not report its error."
    return "Errors are half-widths of 95% intervals."


def contributors(findings: Findings, table: Shares, count: int, level: int = 0) -> Rows:
    """The largest contributors to ES at one level, and the rest in one row."""
    top = table.largest(count, level)
    columns = [table.exposure, table.expected_loss, table.var[level], table.es[level]]
    entries = [(str(table.labels[n]), [column[n] for column in columns]) for n in top]
    if rest := len(table.labels) - len(top):
        entries.append((f"{rest:,} more", [max(c.sum() - c[top].sum(), 0) for c in columns]))
    exposure = table.exposure.sum()
    es = findings.results[level].es or 0
    decimals = 1 if table.es[level].max() >= es / 50 else 3
    rows = [[table.title, "Exposure", "Expected loss", "VaR", "ES", "Of exposure", "Of ES"]]
    for label, values in entries:
        parts = [share(values[0], exposure, decimals), share(values[3], es, decimals)]
        rows.append([label, *(amount(findings, value) for value in values), *parts])
    return rows


def contributors_with_errors(findings: Findings, table: Shares, count: int, level: int) -> Rows:
    """The same table, with its error beside each contribution if the method gives one."""
    header, *rows = contributors(findings, table, count, level)
    if not findings.base.has_contribution_errors:
        return [header, *rows]
    top = table.largest(count, level)
    for title, errors in ("VaR", table.var_errors[level]), ("ES", table.es_errors[level]):
        column = header.index(title, 1)  # the first column may have any title
        listed = [*errors[top], np.delete(errors, top).sum()]
        for row, error in zip(rows, listed, strict=False):
            row[column] += f" ± {error_amount(findings, error)}"
    return [header, *rows]
