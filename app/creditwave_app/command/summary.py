"""What the command prints: the summary, or the JSON."""

import json
import textwrap
import unicodedata
from dataclasses import asdict
from typing import Any

from creditwave import __version__
from creditwave.result import Result
from creditwave_app.command import comparisons, sentences, shares, tables
from creditwave_app.command.description import Rows, what_was_read
from creditwave_app.command.findings import Findings, Measured, percent
from creditwave_app.tapes import saved

_OBLIGORS_SHOWN = 10
_GROUPS_SHOWN = 30
_LINE_LENGTH = 100  # of running text


def as_text(findings: Findings) -> str:
    """What the terminal shows."""
    blocks = ["\n".join(f"{name:<9}{fact}" for name, fact in what_was_read(findings))]
    blocks.append(f"{_aligned(tables.measures(findings))}\n{tables.error_note(findings)}")
    if findings.base.has_contributions:
        blocks += _contributors(findings)
    if findings.stressed:
        blocks += _stress(findings, findings.stressed)
    if findings.deal:
        blocks += _deal(findings)
    if folder := findings.arguments.out:
        blocks.append(f"Wrote report.html, contributions.csv and groups.csv in {folder}")
    if path := findings.arguments.save_reading:
        blocks.append(f"Wrote the reading in {path}. Check it, and next time add --reading {path}")
    return "\n\n".join(blocks)


def _contributors(findings: Findings) -> list[str]:
    obligors, groups = shares.breakdown(findings, findings.base)
    blocks = []
    for level, result in enumerate(findings.results):
        title = f"Largest contributors at {percent(result.alpha)}"
        rows = tables.contributors(findings, obligors, _OBLIGORS_SHOWN, level)
        blocks.append(f"{title}\n{_aligned(rows)}")
        for table in groups:
            rows = tables.contributors(findings, table, _GROUPS_SHOWN, level)
            blocks.append(f"{title}, by {table.title}\n{_aligned(rows)}")
    return blocks


def _stress(findings: Findings, stressed: Measured) -> list[str]:
    totals = _aligned(comparisons.stressed_measures(findings, stressed))
    rarity = textwrap.fill(sentences.rarity(findings), _LINE_LENGTH)
    blocks = [f"Stress: {sentences.stress_name(findings)}\n{totals}\n{rarity}"]
    if not (findings.base.has_contributions and stressed.has_contributions):
        return blocks
    before = shares.breakdown(findings, findings.base)
    after = shares.breakdown(findings, stressed)
    for level, result in enumerate(findings.results):
        title = f"Largest rises under the stress at {percent(result.alpha)}"
        rows = comparisons.rises(findings, before.obligors, after.obligors, _OBLIGORS_SHOWN, level)
        blocks.append(f"{title}\n{_aligned(rows)}")
        for table, under_stress in zip(before.groups, after.groups, strict=True):
            rows = comparisons.rises(findings, table, under_stress, _GROUPS_SHOWN, level)
            blocks.append(f"{title}, by {table.title}\n{_aligned(rows)}")
    return blocks


def _deal(findings: Findings) -> list[str]:
    notes = textwrap.fill(" ".join(sentences.deal_notes(findings)), _LINE_LENGTH)
    table = _aligned(comparisons.price_of_deal(findings))
    return [f"Deal: {sentences.deal_contents(findings)}\n{table}\n{notes}"]


def as_json(findings: Findings) -> str:
    """The totals and, with --by, the groups. What a method does not give is null."""
    book = findings.portfolio
    results = findings.results
    content: dict[str, Any] = {
        "obligors": int(book.count.sum()),
        "exposure": book.exposure.sum(),
        "expected_loss": book.expected_loss,
        "levels": [
            _level(result) | {"large_pool_var": pool}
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
    if findings.by:
        content["groups"] = _groups(findings)
    if stressed := findings.stressed:
        content["stress"] = {
            "quantiles": findings.quantiles,
            "expected_loss": stressed.portfolio.expected_loss,
            "levels": list(map(_level, stressed.results)),
        }
    if deal := findings.deal:
        measures = ("alpha", "var", "es", "var_error", "es_error")
        content["what_if"] = {
            "exposure": deal.amounts.sum(),
            "new_obligors": int(deal.is_new.sum()),
            "expected_loss": findings.deal_effects[0].expected_loss,
            "levels": [
                {key: getattr(effect, key) for key in measures} for effect in findings.deal_effects
            ],
        }
    return json.dumps(content, indent=2, default=float)


def _level(result: Result) -> dict[str, Any]:
    values = {key: getattr(result, key) for key in ("alpha", "var", "es", "var_error", "es_error")}
    return values | {"capital": result.var - result.expected_loss}


def _groups(findings: Findings) -> dict[str, list[dict[str, Any]]]:
    alphas = [result.alpha for result in findings.results]
    stressed = shares.of_groups(findings, findings.stressed) if findings.stressed else []
    by_title = {}
    for position, table in enumerate(shares.of_groups(findings, findings.base)):
        columns = table.as_group(alphas, stressed[position] if stressed else None)
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        by_title[table.title] = [dict(zip(columns, row, strict=True)) for row in rows]
    return by_title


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
