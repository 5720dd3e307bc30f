"""The HTML report's style, and its pieces. Every text is escaped here."""

import base64
import io
import warnings
from html import escape

from matplotlib.figure import Figure

from creditwave_app.command.charts import EXPOSURE, RISK
from creditwave_app.command.description import Rows

_STYLE = f"""
body {{ font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 68rem;
       margin: 2rem auto; padding: 0 1rem }}
h1 {{ font-size: 1.6em; margin-bottom: 0 }}
h2 {{ font-size: 1.2em; margin: 2em 0 .3em }}
h3 {{ font-size: 1em; margin: 1.4em 0 .3em }}
p {{ margin: .4em 0; color: #555; overflow-wrap: anywhere }}
.lead {{ color: #1c1c1c; font-size: 1.07em; margin: .7em 0; max-width: 52rem }}
img {{ width: 100%; max-width: 46rem }}
.scroll {{ overflow-x: auto }}
table {{ border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }}
th, td {{ padding: .25em .5em; border-bottom: 1px solid #e3e3e3; text-align: right;
         white-space: nowrap }}
thead th {{ border-bottom: 2px solid #888; vertical-align: bottom }}
tr > :first-child {{ text-align: left; white-space: normal; overflow-wrap: anywhere;
                    min-width: 9em }}
.facts td {{ text-align: left; white-space: normal; overflow-wrap: anywhere; vertical-align: top }}
.facts td:first-child {{ min-width: 6em; font-weight: 600 }}
.bars {{ width: 8em; min-width: 4em }} .bars div {{ height: .45em }}
.risk {{ background: {RISK} }} .exposure {{ background: {EXPOSURE} }}
.key {{ display: inline-block; width: .8em; height: .8em }}
.warning {{ color: #1c1c1c; background: #fff6e0; border-left: 4px solid {EXPOSURE};
           padding: .4em .7em }}
.accepted {{ border-left: 4px solid #888; padding: .4em .7em }}
pre {{ font-size: .85em; background: #f6f6f6; padding: .7em; white-space: pre-wrap;
      overflow-wrap: anywhere }}
* {{ print-color-adjust: exact }}
@page {{ size: A4; margin: 16mm 15mm 18mm;
        @bottom-center {{ content: counter(page); font: 8pt system-ui, sans-serif; color: #555 }} }}
@media print {{
  body {{ font-size: 9.5pt; max-width: none; margin: 0; padding: 0 }}
  table {{ font-size: 7.5pt }}
  th, td {{ padding: .2em .35em }}
  th {{ white-space: normal }}
  .bars {{ width: 5em; min-width: 3em }}
  pre {{ font-size: 7pt; columns: 2 }}
  img {{ display: block; width: 150mm; margin: 0 auto }}
  .scroll {{ overflow: visible }}
  section, tr, img {{ break-inside: avoid }}
  h2, h3 {{ break-after: avoid }}
}}
"""
# The page loads nothing and runs nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def document(title: str, parts: list[str]) -> str:
    """A whole page."""
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style>"
    )
    body = "\n".join([f"<h1>{escape(title)}</h1>", *parts])
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'


def section(title: str, *parts: str, level: int = 2) -> str:
    """A heading with what belongs to it. On paper they stay on one page if they fit."""
    body = "\n".join(parts)
    return f"<section><h{level}>{escape(title)}</h{level}>\n{body}</section>"


def paragraph(text: str, style: str = "") -> str:
    """With one of the style's classes, or none."""
    return f'<p class="{style}">{escape(text)}</p>' if style else f"<p>{escape(text)}</p>"


def table(rows: Rows, last_cells: list[str] | None = None) -> str:
    """The first row is the header. `last_cells` are HTML, and end the other rows."""
    header, *body = rows
    head = "".join(f"<th>{escape(cell)}</th>" for cell in header)
    if last_cells:
        head += "<th></th>"
    lines = []
    for position, row in enumerate(body):
        cells = "".join(f"<td>{escape(cell)}</td>" for cell in row)
        lines.append(f"<tr>{cells}{last_cells[position] if last_cells else ''}</tr>")
    content = "\n".join([f"<thead><tr>{head}</tr></thead>", *lines])
    return f'<div class="scroll"><table>{content}</table></div>'


def image(figure: Figure, description: str) -> str:
    """The figure itself, inside the page."""
    svg = io.BytesIO()
    with warnings.catch_warnings():  # the browser draws the text, with the fonts that it has
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(svg, format="svg", metadata={"Date": None})
    data = base64.b64encode(svg.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{data}">'
