"""A table as text, HTML, Markdown and CSV."""

import re
from html import escape

from reproduce.files import csv_text
from reproduce.grids import VERDICT, Entry, Grid, Line, spans
from reproduce.words import markdown_table, plain

# Translucent, so that the text stays legible on a light and on a dark page
_SHADES = {"differs": "rgba(213, 94, 0, 0.22)", "undecided": "rgba(150, 150, 150, 0.2)"}
_RULE = "border-top: 1px solid rgba(128, 128, 128, 0.6)"


def bundle(table: Grid) -> dict[str, str]:
    """The table as a notebook's output."""
    return {"text/plain": _text(table), "text/html": _html(table)}


def markdown(table: Grid) -> str:
    """The table and its notes, without the title."""

    def show(entry: Entry, source: str) -> str:
        text = plain(entry.text)
        if text and source == VERDICT:
            text = f"**{text}**" if text == "differs" else f"*{text}*"
        return f"{text}<sup>{entry.footnote}</sup>" if entry.footnote else text

    lines = [list(map(plain, _headings(table)))]
    for label, block in table.blocks():
        for line in block:
            entries = [show(entry, line.source) for entry in line.entries]
            lines.append([*map(plain, _margin(label, line, block)), *entries])
    notes = re.sub(r"(^| )\[(\d+)\] ", r"\1<sup>\2</sup>", plain(" ".join(table.notes)))
    return "\n\n".join(filter(None, [markdown_table(lines), notes]))


def csv(table: Grid) -> str:
    """The table for a spreadsheet: a column with published values becomes three."""
    lines: list[list[str]] = [[] for _ in range(len(table.lines) + 1)]
    for column, name in enumerate(table.headings):
        cells = [line[column] for line in table.lines]
        width = 3 if any(cell.published for cell in cells) else 1
        header = [name or "row", f"{name} published", f"{name} verdict"]
        body = [[cell.ours, cell.published, cell.verdict] for cell in cells]
        for line, texts in zip(lines, [header, *body], strict=True):
            line += texts[:width]
    return csv_text(lines)


def _headings(table: Grid) -> list[str]:
    corner, *others = table.headings
    return [corner, "", *others] if table.compares else [corner, *others]


def _margin(label: str, line: Line, block: list[Line]) -> list[str]:
    """What stands to the left of a line's values."""
    margin = [label if line is block[0] else ""]
    return [*margin, line.source] if line.source else margin


def _text(table: Grid) -> str:
    def show(entry: Entry) -> str:
        return f"{entry.text} [{entry.footnote}]" if entry.footnote else entry.text

    lines = [_headings(table)]
    for label, block in table.blocks():
        lines += [[*_margin(label, line, block), *map(show, line.entries)] for line in block]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    body = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
    return "\n".join([table.title, *body, *table.notes])


def _html(table: Grid) -> str:
    corner, *others = table.columns
    columns = [corner, ("", ""), *others] if table.compares else table.columns
    groups = [
        f'<th colspan="{span}" style="text-align: center">{escape(name)}</th>'
        for name, span in spans(columns)
    ]
    headings = [f"<th>{escape(name)}</th>" for _, name in columns]
    head = [f"<tr>{''.join(line)}</tr>" for line in (groups, headings) if line]

    body = []
    for label, block in table.blocks():
        for line in block:
            cells = [f"<td>{escape(text)}</td>" for text in _margin(label, line, block)]
            cells += [_html_cell(entry, line.source) for entry in line.entries]
            opening = f'<tr style="{_RULE}">' if line.source and line is block[0] else "<tr>"
            body.append(f"{opening}{''.join(cells)}</tr>")

    parts = [f"<p><b>{escape(table.title)}</b></p>", '<table class="dataframe">']
    parts += ["<thead>", *head, "</thead>", "<tbody>", *body, "</tbody>", "</table>"]
    if table.notes:
        parts.append(f"<p><small>{'<br>'.join(map(escape, table.notes))}</small></p>")
    return "\n".join(parts)


def _html_cell(entry: Entry, source: str) -> str:
    text = escape(entry.text)
    if source == VERDICT:
        shade = f' style="background: {_SHADES[text]}"' if text in _SHADES else ""
        return f"<td{shade}><i>{text}</i></td>"
    if entry.footnote:
        text += f"<sup>[{entry.footnote}]</sup>"
    tooltip = f' title="{escape(entry.details)}"' if entry.details else ""
    return f'<td{tooltip} style="white-space: nowrap">{text}</td>' if source else f"<td>{text}</td>"
