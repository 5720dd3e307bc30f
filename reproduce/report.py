"""REPORT.md, results.csv, the tables' files and the READMEs' blocks, from the stored notebooks."""

import csv
import math
import re
from pathlib import Path

from reproduce import article, bibliography, formats, grids, latex, stored
from reproduce.catalogue import NOTEBOOKS, PAPERS, chapter
from reproduce.files import ROOT, csv_text
from reproduce.findings import Findings, is_unconfirmed, link
from reproduce.grids import Grid
from reproduce.stored import Record
from reproduce.verdicts import COLUMNS
from reproduce.words import figure_name, first_sentence, heading, markdown_table, plain

RUN_TIMES = Path("reproduce", "run-times.csv")

TITLE = "# A replication of three wavelet methods for portfolio credit risk"
EVIDENCE = """\
`make reproduce` writes this page from the notebooks' outputs. [results.csv](results.csv) has a \
line for each published value, with its tolerance and, where one exists, the true value; \
[its columns](README.md#resultscsv) are documented. A link leads to the heading above the \
notebook cell that it names."""
# The kinds of finding after the errata, each with its heading and what it means.
KINDS = {
    "inferred": ("Inferred inputs", "The evidence for those in the table above."),
    "choice": ("Other choices", "Here the text is silent or slips, and one reading works."),
    "claim": ("Claims", "Each is judged as the authors made it."),
    "timing": ("Run times", "What the paper says, beside another machine and other code."),
    "remark": ("Remarks", "These are ours, and find no error in the paper."),
}
ERRATA = """\
In these places our copy of the text contradicts mathematics or the paper's own numbers. Those \
that change a result most come first. One with no effect given changes no published result."""


def pages(root: Path = ROOT) -> dict[Path, str]:
    """Every generated file under `root`, with the text that it should hold."""
    papers = {paper: Findings.stored(paper, root) for paper in PAPERS}
    header = ["paper", "exhibit", *COLUMNS]
    rows = [
        [row[column] for column in header] for findings in papers.values() for row in findings.rows
    ]
    texts = {
        root / "reproduce" / "results.csv": csv_text([header, *rows]),
        root / "reproduce" / "REPORT.md": _report(papers, root),
    }
    if (root / bibliography.SOURCE).exists():
        texts[root / bibliography.PAGE] = bibliography.page()
    for paper, findings in papers.items():
        for table, _ in _tables(findings):
            texts[root / "figures" / paper / f"{table.exhibit}.csv"] = formats.csv(table)
            texts[root / "figures" / paper / f"{table.exhibit}.tex"] = latex.table(table)
    for path, marker, block in [
        (root / "README.md", "scoreboard", article.scoreboard(papers, "reproduce/REPORT.md")),
        (root / "README.md", "findings", article.headlines(papers)),
        (root / "notebooks" / "README.md", "notebooks", _notebook_map(root)),
    ]:
        if path.exists():
            texts[path] = _between(texts.get(path) or path.read_text("utf-8"), marker, block)
    return texts


def run_times(root: Path = ROOT) -> dict[str, str]:
    """The seconds that each notebook took when it was last run."""
    path = root / RUN_TIMES
    lines = path.read_text("utf-8").splitlines()[1:] if path.exists() else []
    return {name: seconds for name, seconds in csv.reader(lines)}


def with_run_time(root: Path, name: str, seconds: float) -> str:
    """The file of run times with one of them replaced."""
    times = run_times(root) | {name: f"{seconds:.0f}"}
    return csv_text([["notebook", "seconds"], *([n, times[n]] for n in NOTEBOOKS if n in times)])


def _report(papers: dict[str, Findings], root: Path) -> str:
    parts = [TITLE]
    if root != ROOT:
        parts.append(f"**This is the {root.name} run, whose settings are not the papers'.**")
    parts += [*article.article(papers), "## The evidence", EVIDENCE]
    for paper, findings in papers.items():
        parts += _evidence(paper, findings)
    return "\n\n".join(parts) + "\n"


def _evidence(paper: str, findings: Findings) -> list[str]:
    name = PAPERS[paper].first_author
    parts = [f"## Evidence: {PAPERS[paper].authors}", f"### {name}: errata"]
    errata = [f"{i}. {_finding(record)}" for i, record in enumerate(findings.errata(), 1)]
    parts += [ERRATA, "\n".join(errata)] if errata else ["We found none."]
    for kind, (title, meaning) in KINDS.items():
        if lines := [f"- {_finding(record)}" for record in findings.of(kind)]:
            parts += [f"### {name}: {title.lower()}", meaning, "\n".join(lines)]
    parts.append(f"### {name}: tables")
    for table, records in _tables(findings):
        path = f"../figures/{paper}/{table.exhibit}"
        links = [*map(link, records), f"[CSV]({path}.csv)", f"[LaTeX]({path}.tex)"]
        caption = f"**{heading(table.exhibit)}.** {plain(table.caption.rstrip('.'))}"
        parts += [f"{caption} ({'; '.join(links)}).", formats.markdown(table)]
    if figures := sorted(findings.of("figure"), key=lambda record: _place(record["exhibit"])):
        parts += [f"### {name}: figures", "\n".join(_figure(paper, r) for r in figures)]
    return parts


def _tables(findings: Findings) -> list[tuple[Grid, list[Record]]]:
    """Each table of a paper, with the records of the cells that show it."""
    records = findings.of("table") + findings.of("inputs")
    names = sorted({record["exhibit"] for record in records}, key=_place)
    groups = [[record for record in records if record["exhibit"] == name] for name in names]
    return [(grids.grid(group), group) for group in groups]


def _finding(record: Record) -> str:
    statement = plain(record["statement"])
    evidence = plain(record["evidence"])
    if record["timed"] or record["kind"] == "timing":
        return f"*{statement}* {evidence} ({link(record)})"
    if record["kind"] == "claim":
        return f"**{record['outcome'].capitalize()}:** *{statement}* {evidence} ({link(record)})"
    if record["kind"] == "erratum":
        evidence += _effect(float(record["effect"]))
        if is_unconfirmed(record):
            statement = f"Unconfirmed: {statement}"
    return f"**{statement}** {evidence} ({link(record)})"


def _effect(effect: float) -> str:
    if math.isinf(effect):
        return " *Taken as printed, it gives no result.*"
    return f" *It changes a published number by up to {100 * effect:g}%.*" if effect else ""


def _figure(paper: str, record: Record) -> str:
    path = f"../figures/{paper}/{record['exhibit']}"
    name = figure_name(record)
    caption = plain(first_sentence(record["caption"]).rstrip("."))
    return f"- [{name}]({path}.png). {caption} ([PDF]({path}.pdf); {link(record)})."


def _notebook_map(root: Path) -> str:
    times = run_times(root)
    lines = [["Chapter", "Notebook", "The paper's section", "Rebuilds its", "Seconds"]]
    for name, section in NOTEBOOKS.items():
        records = stored.notebook_records(name, root)
        exhibits = {record.get("exhibit", "") for record in records}
        numbered = [each for each in exhibits if each.startswith(("table-", "figure-"))]
        listed = ", ".join(map(heading, sorted(numbered, key=_place)))
        notebook = f"[{stored.title(name, root)}]({name}.ipynb)"
        lines.append([str(chapter(name)), notebook, section, listed, times.get(name, "")])
    return markdown_table(lines)


def _place(exhibit: str) -> tuple[int, str]:
    """Tables, then numbers in the text, then the paper's figures, then ours."""
    return {"table": 0, "section": 1, "figure": 2}.get(exhibit.partition("-")[0], 3), exhibit


def _between(text: str, marker: str, block: str) -> str:
    start = f"<!-- {marker} -->"
    end = f"<!-- /{marker} -->"
    return re.sub(f"{start}.*?{end}", lambda _: f"{start}\n\n{block}\n\n{end}", text, flags=re.S)
