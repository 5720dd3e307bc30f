"""The HTML report: one file that needs no network and runs no script."""

import base64
import io
from dataclasses import replace
from html import escape

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from creditwave import __version__, plots
from creditwave.result import Result
from creditwave_app.command import summary
from creditwave_app.command.description import Rows, what_was_read
from creditwave_app.command.run import Findings, percent
from creditwave_app.command.shares import Shares
from creditwave_app.tapes import saved

_RISK, _EXPOSURE = "#0072B2", "#E69F00"
_POINTS, _LARGE_BOOK = 1_000, 10_000
_STYLE = f"""
body {{ font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 68rem;
       margin: 2rem auto; padding: 0 1rem }}
h1 {{ font-size: 1.6rem; margin-bottom: 0 }} h2 {{ font-size: 1.15rem; margin: 2.2rem 0 .4rem }}
p {{ margin: .4rem 0; color: #555; overflow-wrap: anywhere }}
img {{ width: 100%; max-width: 46rem }}
.scroll {{ overflow-x: auto }}
table {{ border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }}
th, td {{ padding: .25rem .5rem; border-bottom: 1px solid #e3e3e3; text-align: right;
         white-space: nowrap }}
thead th {{ border-bottom: 2px solid #888 }}
tr > :first-child {{ text-align: left; white-space: normal; overflow-wrap: anywhere;
                    min-width: 9rem }}
.facts td {{ text-align: left; white-space: normal; overflow-wrap: anywhere; vertical-align: top }}
.facts td:first-child {{ min-width: 6rem; font-weight: 600 }}
.bars {{ width: 8rem; min-width: 5rem }} .bars div {{ height: .45rem }}
.risk {{ background: {_RISK} }} .exposure {{ background: {_EXPOSURE} }}
.key {{ display: inline-block; width: .8em; height: .8em }}
.warning {{ color: #1c1c1c; background: #fff6e0; border-left: 4px solid {_EXPOSURE};
           padding: .4rem .7rem }}
.accepted {{ border-left: 4px solid #888; padding: .4rem .7rem }}
pre {{ font-size: .8rem; background: #f6f6f6; padding: .7rem; white-space: pre-wrap;
      overflow-wrap: anywhere }}
* {{ print-color-adjust: exact }} tr, img {{ break-inside: avoid }} h2 {{ break-after: avoid }}
"""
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


def page(findings: Findings, obligors: Shares, groups: list[Shares]) -> str:
    """The whole report."""
    # The accepted warnings have a section of their own.
    as_notes = {entry.as_accepted() for entry in findings.accepted}
    facts = [[heading, fact] for heading, fact in what_was_read(findings) if fact not in as_notes]
    parts = ["<h1>Credit portfolio risk</h1>", _paragraph(facts[0][1])]
    for warning in findings.warnings:
        parts.append(f'<p class="warning">Warning: {escape(str(warning))}</p>')
    if findings.accepted:
        codes = ", ".join(dict.fromkeys(entry.code for entry in findings.accepted))
        parts.append(f'<p class="accepted"><a href="#accepted">Accepted warnings</a>: {codes}</p>')
    for heading, fact in facts:
        if heading in ("Note", "Model", "LGD"):
            parts.append(_paragraph(f"{heading}: {fact}"))
    parts += ["<h2>Risk measures</h2>", _table(summary.measures(findings))]
    parts.append(_paragraph(f"Amounts are in the book's unit. {summary.error_note(findings)}"))
    with plots.styled(), mpl.rc_context({"svg.hashsalt": "creditwave"}):
        highest = int(np.argmax([result.alpha for result in findings.results]))
        parts.append("<h2>The tail of the loss distribution</h2>")
        parts.append(_image(_tail(findings, highest), "The chance that the loss exceeds x"))
        for level, result in enumerate(findings.results * findings.has_contributions):
            at = percent(result.alpha)
            parts += [f"<h2>Largest contributors at {at}</h2>", _KEY]
            parts.append(_contributors(findings, obligors, 20, level))
            if findings.has_contribution_errors:
                parts.append(_paragraph(_OBLIGOR_ERRORS))
            if result.es:
                parts.append(f"<h2>Share of risk against share of exposure at {at}</h2>")
                parts.append(_paragraph(_scatter_note(obligors)))
                parts.append(_image(_scatter(obligors, level), "Share of ES by share of exposure"))
            for table in groups:
                parts.append(f"<h2>Contributions at {at} by {escape(table.title)}</h2>")
                parts.append(_contributors(findings, table, 50, level))
                if findings.has_contribution_errors:
                    parts.append(_paragraph(_GROUP_ERRORS))

    facts += [["Command", findings.command], ["Version", f"creditwave {__version__}"]]
    rows = "".join(f"<tr><td>{name}</td><td>{escape(fact)}</td></tr>" for name, fact in facts)
    parts += ["<h2>To repeat this run</h2>", f'<table class="facts">{rows}</table>']
    parts += _reading(findings)
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        f"<title>Credit portfolio risk</title><style>{_STYLE}</style>"
    )
    body = "\n".join(parts)
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'


def _reading(findings: Findings) -> list[str]:
    """The accepted warnings, and the reading as --save-reading would write it."""
    parts = []
    if findings.accepted:
        parts.append('<h2 id="accepted">Accepted warnings</h2>')
        parts += [f'<p class="accepted">{escape(str(entry))}</p>' for entry in findings.accepted]
    parts.append("<h2>How the files were read</h2>")
    parts.append(f"<pre>{escape(saved.as_toml(findings.read.reading))}</pre>")
    return parts


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _table(rows: Rows, bars: list[str] | None = None) -> str:
    head = "".join(f"<th>{escape(cell)}</th>" for cell in rows[0]) + "<th></th>" * bool(bars)
    body = "\n".join(
        f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in row)}{bars[n] if bars else ''}</tr>"
        for n, row in enumerate(rows[1:])
    )
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead>\n{body}</table></div>'


def _contributors(findings: Findings, table: Shares, count: int, level: int) -> str:
    top = table.largest(count, level)
    exposure, risk = (c[top] / (c.sum() or 1) for c in (table.exposure, table.es[level]))
    widest = max(exposure.max(), risk.max()) or 1
    bars = [
        f'<td class="bars"><div class="exposure" style="width:{a / widest:.1%}"></div>'
        f'<div class="risk" style="width:{max(b, 0) / widest:.1%}"></div></td>'
        for a, b in zip(exposure, risk, strict=True)
    ]
    rows = summary.contributors_with_errors(findings, table, count, level)
    return _table(rows, [*bars, "<td></td>"])


def _image(figure: Figure, description: str) -> str:
    figure.savefig(svg := io.BytesIO(), format="svg", metadata={"Date": None})
    data = base64.b64encode(svg.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{data}">'


def _tail(findings: Findings, level: int) -> Figure:
    figure, result = Figure(), findings.results[level]
    if len(result.book) > _LARGE_BOOK:  # the rest of its distribution costs as much as the VaR
        result = replace(result, details={**_known_losses(result), **result.details})
    result.plot(ax := figure.subplots())
    if (pool := findings.large_pool[level]) is not None:
        ax.axvline(pool, color=_EXPOSURE, ls="-.", label="Large-pool VaR")
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4)
    if 10 < ax.get_xlim()[1] < 1e12:
        ax.xaxis.set_major_formatter("{x:z,.12g}")
        ax.locator_params("x", nbins=6)
    return figure


def _known_losses(result: Result) -> dict[str, float]:
    """The stretch of the tail that the method has worked out already."""
    if "solved_losses" not in result.details:
        return {"lowest_loss": result.var / 2}
    low, high = result.details["solved_losses"]
    return {
        "lowest_loss": max(min(low, result.var), result.var / 2),
        "highest_loss": max(high, result.es or 0),
    }


def _scatter_note(obligors: Shares) -> str:
    some = f", for the {_POINTS:,} largest contributors" * (len(obligors.labels) > _POINTS)
    what = "obligor or pool" if obligors.obligors.max() > 1 else "obligor"
    return f"One point per {what}{some}. Those above the line bring more risk than exposure."


def _scatter(obligors: Shares, level: int) -> Figure:
    top, es = obligors.largest(_POINTS, level), obligors.es[level]
    top = top[(es[top] > 1e-9 * es.sum()) & (obligors.exposure[top] > 0)]  # for the log axes
    x, y = obligors.exposure[top] / obligors.exposure.sum(), es[top] / es.sum()
    figure = Figure()
    ax = figure.subplots()
    ends = [x.min(initial=1) / 1.5, x.max(initial=1e-9) * 1.5]
    ax.plot(ends, ends, color="0.35", lw=1)
    ax.plot(x, y, "o", color=_RISK, alpha=0.45 if len(top) > 50 else 0.9, mew=0, ms=5)
    ax.set(xlabel="Share of exposure", ylabel="Share of ES")
    if ends[1] > 100 * ends[0]:
        ax.loglog()
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_formatter(
            lambda value, _: f"{100 * value:z.8f}".rstrip("0").rstrip(".") + "%"
        )
        axis.set_minor_formatter(NullFormatter())
    return figure
