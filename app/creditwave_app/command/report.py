"""The HTML report: one file that needs no network and runs no script."""

from html import escape
from typing import Any

import matplotlib as mpl
import numpy as np

from creditwave import __version__, plots
from creditwave_app.command import charts, comparisons, markup, sentences, tables
from creditwave_app.command.description import what_was_read
from creditwave_app.command.findings import Findings, Measured, percent
from creditwave_app.command.markup import image, paragraph, section
from creditwave_app.command.shares import Breakdown, Shares
from creditwave_app.tapes import saved

_OBLIGORS_SHOWN = 20
_RISES_SHOWN = 10
_GROUPS_SHOWN = 50
# A fixed salt makes two runs write the same bytes. Text stays text, so any alphabet shows.
_SVG: Any = {"svg.hashsalt": "creditwave", "svg.fonttype": "none"}

_KEY = (
    '<p>Bars: <span class="key exposure"></span> share of exposure, '
    '<span class="key risk"></span> share of ES.</p>'
)
_OBLIGOR_ERRORS = (
    "± gives the half-width of a 95% interval. For a total of several obligors it is the sum of "
    "their half-widths, which is a bound."
)
_GROUP_ERRORS = (
    "± gives the sum of the members' 95% half-widths. That is a bound: their errors partly cancel, "
    "so a large group's own error is much smaller."
)
_STRESS = (
    "The stress fixes the named factors. The other factors follow through their correlations, and "
    "every PD moves with them. A fixed factor is no longer uncertain. So its own obligors show the "
    "stress mostly in their expected loss, and their contributions to ES may rise little, or fall."
)


def page(findings: Findings, base: Breakdown, stressed: Breakdown | None) -> str:
    """The whole report: the findings in words, tables and figures, and how to repeat the run."""
    # The accepted warnings have a section of their own.
    as_notes = {entry.as_accepted() for entry in findings.accepted}
    facts = [[heading, fact] for heading, fact in what_was_read(findings) if fact not in as_notes]

    parts = [paragraph(facts[0][1])]
    parts += [paragraph(text, "lead") for text in sentences.opening(findings, base, stressed)]
    parts += _warnings(findings)
    remarks = [f"Amounts are in the unit of the exposures. {tables.error_note(findings)}"]
    remarks += [f"{name}: {fact}" for name, fact in facts if name in ("Note", "Model", "LGD")]
    measures = markup.table(tables.measures(findings))
    parts.append(section("Risk measures", measures, *map(paragraph, remarks)))

    with plots.styled(), mpl.rc_context(_SVG):
        if findings.deal:
            parts.append(_deal(findings))
        if findings.stressed and stressed:
            parts += _stress(findings, findings.stressed, base, stressed)
        highest = int(np.argmax([result.alpha for result in findings.results]))
        tail = image(charts.tail(findings, highest), "The chance that the loss exceeds x")
        parts.append(section("The tail of the loss distribution", tail))
        if findings.base.has_contributions:
            for level in range(len(findings.results)):
                parts += _contributions(findings, base, level)

    facts += [["Command", findings.command], ["Version", f"creditwave {__version__}"]]
    rows = "".join(f"<tr><td>{name}</td><td>{escape(fact)}</td></tr>" for name, fact in facts)
    parts.append(section("To repeat this run", f'<table class="facts">{rows}</table>'))
    return markup.document("Credit portfolio risk", parts + _reading(findings))


def _warnings(findings: Findings) -> list[str]:
    parts = [paragraph(f"Warning: {warning}", "warning") for warning in findings.warnings]
    if findings.accepted:
        codes = ", ".join(dict.fromkeys(entry.code for entry in findings.accepted))
        parts.append(f'<p class="accepted"><a href="#accepted">Accepted warnings</a>: {codes}</p>')
    return parts


def _deal(findings: Findings) -> str:
    return section(
        "What the deal adds",
        paragraph(f"The deal is {sentences.deal_contents(findings)}."),
        markup.table(comparisons.price_of_deal(findings)),
        paragraph(" ".join(sentences.deal_notes(findings))),
    )


def _stress(findings: Findings, case: Measured, base: Breakdown, stressed: Breakdown) -> list[str]:
    totals = markup.table(comparisons.stressed_measures(findings, case))
    parts = [section(f"Stress: {sentences.stress_name(findings)}", paragraph(_STRESS), totals)]
    if not (findings.base.has_contributions and case.has_contributions):
        return parts
    for level, result in enumerate(findings.results):
        at = percent(result.alpha)
        for position, (before, after) in enumerate(zip(base.groups, stressed.groups, strict=True)):
            rows = comparisons.rises(findings, before, after, _GROUPS_SHOWN, level)
            content = [markup.table(rows)]
            if level == position == 0:
                figure = charts.base_beside_stressed(before, after, level)
                content.insert(0, image(figure, "Contributions to ES, base beside stressed"))
            title = f"Base beside stressed at {at}, by {before.title}"
            parts.append(section(title, *content, level=3))
        rows = comparisons.rises(findings, base.obligors, stressed.obligors, _RISES_SHOWN, level)
        parts.append(section(f"The obligors that rise most at {at}", markup.table(rows), level=3))
    return parts


def _contributions(findings: Findings, base: Breakdown, level: int) -> list[str]:
    result = findings.results[level]
    at = percent(result.alpha)

    def table_section(title: str, table: Shares, count: int, on_errors: str, *key: str) -> str:
        note = [paragraph(on_errors)] if findings.base.has_contribution_errors else []
        return section(title, *key, _contributors(findings, table, count, level), *note)

    title = f"Largest contributors at {at}"
    parts = [table_section(title, base.obligors, _OBLIGORS_SHOWN, _OBLIGOR_ERRORS, _KEY)]
    if result.es:
        note = paragraph(charts.scatter_note(base.obligors))
        scatter = image(charts.scatter(base.obligors, level), "Share of ES by share of exposure")
        parts.append(section(f"Share of risk against share of exposure at {at}", note, scatter))
    for table in base.groups:
        title = f"Contributions at {at} by {table.title}"
        parts.append(table_section(title, table, _GROUPS_SHOWN, _GROUP_ERRORS))
    return parts


def _contributors(findings: Findings, table: Shares, count: int, level: int) -> str:
    top = table.largest(count, level)
    exposure, risk = (c[top] / (c.sum() or 1) for c in (table.exposure, table.es[level]))
    widest = max(exposure.max(), risk.max()) or 1
    bars = [
        f'<td class="bars"><div class="exposure" style="width:{a / widest:.1%}"></div>'
        f'<div class="risk" style="width:{max(b, 0) / widest:.1%}"></div></td>'
        for a, b in zip(exposure, risk, strict=True)
    ]
    rows = tables.contributors_with_errors(findings, table, count, level)
    return markup.table(rows, [*bars, "<td></td>"])


def _reading(findings: Findings) -> list[str]:
    """The accepted warnings, and the reading as --save-reading would write it."""
    parts = []
    if findings.accepted:
        parts.append('<h2 id="accepted">Accepted warnings</h2>')
        parts += [paragraph(str(entry), "accepted") for entry in findings.accepted]
    reading = escape(saved.as_toml(findings.read.reading))
    return [*parts, section("How the files were read", f"<pre>{reading}</pre>")]
