"""The findings in words and tables, which the terminal and the HTML report both show."""

import json
import math
import unicodedata
from dataclasses import asdict
from typing import Any

import numpy as np

from creditwave import __version__
from creditwave_app.command import shares
from creditwave_app.command.description import Rows, what_was_read
from creditwave_app.command.run import Findings, percent
from creditwave_app.command.shares import Shares
from creditwave_app.tapes import saved


def _is_basel(findings: Findings, alpha: float) -> bool:
    """Whether the large-pool VaR is the one in Basel's capital formula."""
    return findings.arguments.rho == "basel" and alpha == 0.999 and not findings.model.lgd_link


def measures(findings: Findings) -> Rows:
    """Each measure with its error, in the book's unit and as a share of exposure."""
    book = findings.portfolio
    exposure, mean = float(book.exposure.sum()), book.expected_loss
    found: list[tuple[str, float | None, float | None]]
    found = [("Exposure", exposure, None), ("Expected loss", mean, None)]
    for result, pool in zip(findings.results, findings.large_pool, strict=True):
        level, error = percent(result.alpha), result.var_error
        found += [
            (f"VaR {level}", result.var, error),
            (f"ES {level}", result.es, result.es_error),
            (f"Capital {level} (VaR less expected loss)", result.var - mean, error),
        ]
        if pool is not None:
            basel = " (Basel)" * _is_basel(findings, result.alpha)
            found.append((f"Large-pool VaR {level}{basel}", pool, None))
            found.append(("Concentration (VaR less large-pool VaR)", result.var - pool, error))
    rows = [["", "Amount", "Error", "Of exposure", "Error"]]
    for label, value, error in found:
        if value is not None:
            rows.append([label, amount(findings, value), "", share(value, exposure, 4), ""])
            if error is not None:  # at least one unit of the last digit, so none reads as 0
                least = bool(error) * exposure / 1e6
                rows[-1][2] = _error_amount(findings, error)
                rows[-1][4] = share(max(error, least), exposure, 4)
    return rows


def error_note(findings: Findings) -> str:
    """What the errors mean."""
    if findings.results[0].var_error is None:
        return "This method does not report its error."
    return "Errors are half-widths of 95% intervals."


def contributors(findings: Findings, table: Shares, count: int, level: int = 0) -> Rows:
    """The largest contributors to ES at one level, and the rest in one row."""
    top, result = table.largest(count, level), findings.results[level]
    columns = [table.exposure, table.expected_loss, table.var[level], table.es[level]]
    entries = [(str(table.labels[n]), [column[n] for column in columns]) for n in top]
    if rest := len(table.labels) - len(top):
        entries.append((f"{rest:,} more", [max(c.sum() - c[top].sum(), 0) for c in columns]))
    exposure, es = table.exposure.sum(), result.es or 0
    decimals = 1 if table.es[level].max() >= es / 50 else 3
    rows = [[table.title, "Exposure", "Expected loss", "VaR", "ES", "Of exposure", "Of ES"]]
    for label, values in entries:
        parts = [share(values[0], exposure, decimals), share(values[3], es, decimals)]
        rows.append([label, *(amount(findings, value) for value in values), *parts])
    return rows


def contributors_with_errors(findings: Findings, table: Shares, count: int, level: int) -> Rows:
    """The same table, with its error beside each contribution if the method gives one."""
    header, *rows = contributors(findings, table, count, level)
    if not findings.has_contribution_errors:
        return [header, *rows]
    top = table.largest(count, level)
    for title, errors in ("VaR", table.var_errors[level]), ("ES", table.es_errors[level]):
        column = header.index(title, 1)  # the first column may have any title
        listed = [*errors[top], np.delete(errors, top).sum()]
        for row, error in zip(rows, listed, strict=False):
            row[column] += f" ± {_error_amount(findings, error)}"
    return [header, *rows]


def _error_amount(findings: Findings, error: float) -> str:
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


def as_text(findings: Findings) -> str:
    """What the terminal shows."""
    blocks = ["\n".join(f"{name:<9}{fact}" for name, fact in what_was_read(findings))]
    blocks.append(f"{_aligned(measures(findings))}\n{error_note(findings)}")
    if findings.has_contributions:
        obligors, groups = shares.of_obligors(findings), shares.of_groups(findings)
        for level, result in enumerate(findings.results):
            for table in obligors, *groups:
                by = "" if table is obligors else f", by {table.title}"
                rows = contributors(findings, table, 30 if by else 10, level)
                title = f"Largest contributors at {percent(result.alpha)}{by}"
                blocks.append(f"{title}\n{_aligned(rows)}")
    if folder := findings.arguments.out:
        blocks.append(f"Wrote report.html, contributions.csv and groups.csv in {folder}")
    if path := findings.arguments.save_reading:
        blocks.append(f"Wrote the reading in {path}. Check it, and next time add --reading {path}")
    return "\n\n".join(blocks)


def as_json(findings: Findings) -> str:
    """The totals and, with --by, the groups. What a method does not give is null."""
    book, results = findings.portfolio, findings.results
    content: dict[str, Any] = {
        "obligors": int(book.count.sum()),
        "exposure": book.exposure.sum(),
        "expected_loss": book.expected_loss,
        "levels": [
            {key: getattr(result, key) for key in ("alpha", "var", "es", "var_error", "es_error")}
            | {"capital": result.var - book.expected_loss, "large_pool_var": pool}
            for result, pool in zip(results, findings.large_pool, strict=True)
        ],
        "rows": len(findings.table),
        "method": {"name": findings.arguments.method} | asdict(results[0].method),  # type: ignore[call-overload]
        "lgd_model": {
            "distribution": "beta" if book.lgd_sd.any() else "fixed",
            "link": findings.model.lgd_link,
        },
        "warnings": [warning.message for warning in findings.warnings],
        "warning_codes": [warning.code for warning in findings.warnings],
        "notes": findings.notes,
        "reading": saved.as_data(findings.read.reading),
        "version": __version__,
    }
    alphas = [result.alpha for result in results]
    for table in shares.of_groups(findings):
        columns = {"group": table.labels, "obligors": table.obligors}
        columns |= table.columns(alphas) | table.error_columns(alphas)
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        entries = [dict(zip(columns, row, strict=True)) for row in rows]
        content.setdefault("groups", {})[table.title] = entries
    return json.dumps(content, indent=2, default=float)


def _aligned(rows: Rows) -> str:
    rows = [[row[0] if len(row[0]) <= 48 else row[0][:45] + "...", *row[1:]] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    lines = []
    for label, *cells in rows:
        padded = [cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True)]
        lines.append("  ".join([label + " " * (widths[0] - _width(label)), *padded]).rstrip())
    return "\n".join(lines)


def _width(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)
