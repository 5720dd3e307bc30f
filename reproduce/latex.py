"""A table as LaTeX in plain ASCII, which needs no package and fits an article's text."""

import re
import textwrap
import unicodedata
from collections.abc import Sequence
from itertools import groupby

from reproduce.grids import VERDICT, Entry, Grid, Line, spans

# In points. LaTeX cannot shrink a table without a package, so a wide one is cut into panels.
_TEXT_WIDTH = 345  # of the class `article` at 10 points
_CHARACTER_WIDTH = 4.3  # a digit's in \footnotesize; most letters are narrower
_NARROW = ".-"  # these take about half of that
_VERDICT_SIZE = 0.85  # of \scriptsize, beside \footnotesize
_GAP = 6  # between two columns
_HEADING_WIDTH = 9  # characters; a longer heading would make its column wider than its numbers
_LABEL_WIDTH = 10  # characters; a longer label runs on into the other lines of its row
_LONG_VERDICT = 9  # characters; a longer one is written once under all the values that share it
_TEXT = {char: f"\\{char}" for char in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "[": "{[}",  # after a line's end, a bracket or a star would be read as an argument
    "*": "{*}",
    "–": "--",
    "—": "---",
    "‘": "`",
    "’": "'",
    "“": "``",
    "”": "''",
    "…": r"\dots{}",
    "§": r"\S{}",
}
_MATH = {char: char for char in "<>|"} | {"−": "-", "′": "'", "ℓ": r"\ell", "ϵ": r"\epsilon"}
_MATH |= {
    char: f"\\{name}"
    for chars, names in [
        ("×·±≤≥≈≠≡", "times cdot pm le ge approx ne equiv"),
        ("∞√∑∫∂→∈", "infty surd sum int partial to in"),
        ("αβγδεζηθκλμν", "alpha beta gamma delta varepsilon zeta eta theta kappa lambda mu nu"),
        ("ξπρστφχψω", "xi pi rho sigma tau varphi chi psi omega"),
        ("ΓΔΘΛΞΠΣΦΨΩ", "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"),
    ]
    for char, name in zip(chars, names.split(), strict=True)
}
_ACCENTS = {"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0308": '"'}


def table(grid: Grid) -> str:
    """A `table` environment, for \\input."""
    lines = [
        r"\begin{table}",
        rf"\centering\footnotesize\setlength{{\tabcolsep}}{{{_GAP / 2:g}pt}}",
        r"\renewcommand{\arraystretch}{1.1}",
        rf"\caption{{{escape(grid.caption)}}}\smallskip",
    ]
    for columns in _panels(grid):
        lines += [*_tabular(grid, columns), r"\par\smallskip"]
    if grid.notes:
        lines += [r"\raggedright\scriptsize", *map(escape, grid.notes), r"\par"]
    return "\n".join([*lines, r"\end{table}"]) + "\n"


def escape(text: str) -> str:
    """Text with every special character spelt as LaTeX wants it."""
    return "".join(map(_character, text))


def _panels(grid: Grid) -> list[list[int]]:
    """The columns of values in each panel. The columns under one heading stay together."""
    columns = range(len(grid.columns) - 1)
    panels: list[list[int]] = [[]]
    for _, run in groupby(columns, key=lambda j: grid.columns[j + 1][0] or j):
        together = list(run)
        if panels[-1] and _width(grid, panels[-1] + together) > _TEXT_WIDTH:
            panels.append([])
        panels[-1] += together
    return panels


def _width(grid: Grid, columns: Sequence[int]) -> float:
    """An estimate for a panel, in points."""
    margin = [[grid.columns[0][1]], []]
    widths = {j: _longest(_wrapped(grid.columns[j + 1][1])) for j in columns}
    for label, block in grid.blocks():
        margin[0] += _label_lines(label, grid)
        for line in block:
            margin[1].append(line.source)
            size = _VERDICT_SIZE if line.source == VERDICT else 1
            for entry, shared in _runs(line, columns):
                width = size * _longest([entry.text + 2 * entry.footnote]) / len(shared)
                widths |= {j: max(widths[j], width) for j in shared}
    return sum(width + _GAP for width in [*map(_longest, margin), *widths.values()])


def _longest(texts: Sequence[str]) -> float:
    lengths = (len(text) - sum(map(text.count, _NARROW)) / 2 for text in texts)
    return _CHARACTER_WIDTH * max(lengths, default=0)


def _tabular(grid: Grid, columns: Sequence[int]) -> list[str]:
    margin = [grid.columns[0], ("", "")] if grid.compares else [grid.columns[0]]
    headings = margin + [grid.columns[j + 1] for j in columns]
    groups = [_spanning(escape(name), span) for name, span in spans(headings)]
    lines = [rf"\begin{{tabular}}{{{'l' * len(margin)}{'r' * len(columns)}}}", r"\hline"]
    if groups:
        lines.append(_row(groups))
    lines += [_row([_heading(name) for _, name in headings]), r"\hline"]

    for label, block in grid.blocks():
        if not any(line.entries[j].text for line in block for j in columns):
            continue
        blank = Line("", [Entry()] * len(block[0].entries))
        label_lines = _label_lines(label, grid)
        for position in range(max(len(block), len(label_lines))):
            line = block[position] if position < len(block) else blank
            label_line = label_lines[position] if position < len(label_lines) else ""
            left = [escape(label_line), line.source][: len(margin)]
            cells = [_cell(entry, line, len(shared)) for entry, shared in _runs(line, columns)]
            lines.append(_row(left + cells))
        if grid.compares:
            lines.append(r"\hline")
    if not grid.compares:
        lines.append(r"\hline")
    return [*lines, r"\end{tabular}"]


def _runs(line: Line, columns: Sequence[int]) -> list[tuple[Entry, list[int]]]:
    """A line's entries, each with the columns that it spans."""

    def key(column: int) -> str | int:
        text = line.entries[column].text
        return text if line.source == VERDICT and len(text) > _LONG_VERDICT else column

    runs = [list(run) for _, run in groupby(columns, key)]
    return [(line.entries[run[0]], run) for run in runs]


def _label_lines(label: str, grid: Grid) -> list[str]:
    """Beside a row of several lines, a long label is broken at its commas and brackets."""
    if grid.compares and len(label) > _LABEL_WIDTH:
        return re.split(r"(?<=,) | (?=\()", label)
    return [label]


def _cell(entry: Entry, line: Line, span: int) -> str:
    text = escape(entry.text)
    if entry.footnote:
        text += rf"\textsuperscript{{[{entry.footnote}]}}"
    if line.source == VERDICT and text:
        text = rf"{{\scriptsize\itshape {text}}}"
    return _spanning(text, span) if span > 1 else text


def _spanning(text: str, span: int) -> str:
    return rf"\multicolumn{{{span}}}{{c}}{{{text}}}"


def _row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _wrapped(heading: str) -> list[str]:
    return textwrap.wrap(heading, _HEADING_WIDTH, break_long_words=False)


def _heading(name: str) -> str:
    lines = list(map(escape, _wrapped(name)))
    return _stacked(lines) if len(lines) > 1 else escape(name)


def _stacked(lines: list[str]) -> str:
    return r"\begin{tabular}[b]{@{}r@{}}" + r"\\".join(lines) + r"\end{tabular}"


def _character(char: str) -> str:
    if char in _TEXT:
        return _TEXT[char]
    if char in _MATH:
        return f"${_MATH[char]}$"
    if char.isascii():
        return char
    parts = unicodedata.normalize("NFKD", char)
    if script := re.match("<(super|sub)>", unicodedata.decomposition(char)):
        return rf"\text{script[1]}script{{{escape(parts)}}}"
    if parts[1:] in _ACCENTS:
        return rf"\{_ACCENTS[parts[1:]]}{{{escape(parts[0])}}}"
    return escape(parts) if parts != char else f"({unicodedata.name(char, 'symbol').lower()})"
