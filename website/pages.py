"""Gather the site's sources. Only the contents and the gallery are made here."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from reproduce import catalogue, stored
from reproduce.files import ROOT
from reproduce.words import figure_name, plain
from website.api import api

HOME = "README.md"
REPORT = "reproduce/REPORT.md"
GALLERY = "gallery.md"
API = "api.md"
GUIDES = ["notebooks/README.md", "docs/sections.md"]
REFERENCE = [f"docs/{name}.md" for name in ("glossary", "notation", "literature", "bibliography")]


def stage(folder: Path) -> None:
    """Write every page under `folder`, at the path that it has in the repository."""
    parts = contents()
    made = {GALLERY: gallery(), API: api()}
    for path in (path for paths in parts.values() for path in paths):
        text = made.get(path) or (ROOT / path).read_text("utf-8")
        if path.endswith(".ipynb"):
            text = json.dumps(for_reading(json.loads(text)))
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(text, "utf-8")
    trees = [
        "\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", "", *paths, "```"])
        for caption, paths in parts.items()
    ]
    home = (ROOT / HOME).read_text("utf-8")
    (folder / "index.md").write_text("\n\n".join([home, *trees]), "utf-8")


def contents() -> dict[str, list[str]]:
    """The pages of each part: notebooks in the catalogue's order, the manual in the README's."""
    parts = {"Start here": GUIDES}
    for caption, names in _chapters().items():
        parts[caption] = [f"notebooks/{name}.ipynb" for name in names]
    parts["Findings"] = [REPORT, GALLERY]
    parts["Reference"] = REFERENCE
    table_of_pages = (ROOT / HOME).read_text("utf-8").split("## Manual")[1]
    listed = re.findall(r"\]\(([^)#]+\.md)\)", table_of_pages)
    others = sorted(path.relative_to(ROOT).as_posix() for path in (ROOT / "docs").rglob("*.md"))
    placed = [path for paths in parts.values() for path in paths]
    manual = [path for path in dict.fromkeys(listed + others) if path not in placed]
    return parts | {"Manual": [*manual, API]}


def for_reading(notebook: dict[str, Any]) -> dict[str, Any]:
    """Collapse the cells that Jupyter collapses, and give each figure its caption as its text."""
    for cell in notebook["cells"]:
        metadata = cell["metadata"]
        tags = metadata.get("tags", [])
        settings: dict[str, Any] = {}
        if "solution" in tags:
            metadata["tags"] = [*tags, "hide-cell"]
            settings["code_prompt_show"] = "Show the solution"
            settings["code_prompt_hide"] = "Hide the solution"
        elif metadata.get("jupyter", {}).get("source_hidden"):
            metadata["tags"] = [*tags, "hide-input"]
        for record in _figures(cell):
            settings["image"] = {"alt": record["caption"]}
        if settings:
            metadata["mystnb"] = settings
    return notebook


def gallery() -> str:
    """Every stored figure, with its caption and the cell that draws it."""
    lines = ["# Gallery", "Every figure that `make reproduce` draws. Each links to its PDF."]
    for caption, names in _chapters().items():
        entries = [entry for name in names for entry in _gallery_entries(name)]
        lines += [f"## {caption}", *entries] if entries else []
    return "\n\n".join(lines) + "\n"


def _gallery_entries(name: str) -> Iterator[str]:
    folder = stored.figure_folder(name).relative_to(ROOT).as_posix()
    for cell in stored.read(name)["cells"]:
        for record in _figures(cell):
            file = f"{folder}/{record['exhibit']}"
            title = figure_name(record)
            source = f"[{stored.title(name)}, cell {cell['execution_count']}]"
            caption = plain(record["caption"].rstrip("."))
            yield f"[![{title}]({file}.png)]({file}.pdf)"
            yield f"**{title}.** {caption}. From {source}(notebooks/{name}.ipynb)."


def _chapters() -> dict[str, list[str]]:
    """The notebooks of each paper, and those that come before and after the papers."""
    chapters = defaultdict(list)
    rest = "Lectures"
    for name in catalogue.NOTEBOOKS:
        if paper := catalogue.PAPERS.get(catalogue.paper_of(name)):
            rest = "In practice"
        chapters[paper.authors if paper else rest].append(name)
    return chapters


def _figures(cell: dict[str, Any]) -> list[stored.Record]:
    records = (output.get("metadata", {}).get("reproduce") for output in cell.get("outputs", []))
    return [record for record in records if record and record["kind"] == "figure"]
