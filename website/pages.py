"""Gather the site's sources. Only the contents, the gallery and the API page are made here."""

import inspect
import json
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import creditwave
from reproduce import catalogue, stored
from reproduce.files import ROOT
from reproduce.words import heading

HOME, REPORT, GALLERY, API = "README.md", "reproduce/REPORT.md", "gallery.md", "api.md"
NOUNS = "Books, models and results"
GUIDES = ["notebooks/README.md", "docs/sections.md"]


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
    listed = re.findall(
        r"\]\(([^)#]+\.md)\)", (ROOT / HOME).read_text("utf-8").split("## Manual")[1]
    )
    others = sorted(path.relative_to(ROOT).as_posix() for path in (ROOT / "docs").rglob("*.md"))
    manual = [path for path in dict.fromkeys(listed + others) if path not in [*GUIDES, REPORT]]
    return parts | {"Manual": [*manual, API]}


def for_reading(notebook: dict[str, Any]) -> dict[str, Any]:
    """Collapse the cells that Jupyter collapses, and give each figure its caption as its text."""
    for cell in notebook["cells"]:
        metadata = cell["metadata"]
        if metadata.get("jupyter", {}).get("source_hidden"):
            metadata["tags"] = [*metadata.get("tags", []), "hide-input"]
        for record in _figures(cell):
            metadata["mystnb"] = {"image": {"alt": record["caption"]}}
    return notebook


def gallery() -> str:
    """Every stored figure, with its caption and the cell that draws it."""
    lines = ["# Gallery", "Every figure that `make reproduce` draws. Each links to its PDF."]
    for caption, names in _chapters().items():
        entries = []
        for name in names:
            folder = stored.figure_folder(name).relative_to(ROOT).as_posix()
            for cell in stored.read(name)["cells"]:
                for record in _figures(cell):
                    file, title = f"{folder}/{record['exhibit']}", heading(record["exhibit"])
                    source = f"[{name}, cell {cell['execution_count']}](notebooks/{name}.ipynb)"
                    number = f"**{title}.** " * record["exhibit"].startswith("figure-")
                    entries += [
                        f"[![{title}]({file}.png)]({file}.pdf)",
                        f"{number}{record['caption'].rstrip('.')}. From {source}.",
                    ]
        lines += [f"## {caption}", *entries] if entries else []
    return "\n\n".join(lines) + "\n"


def api() -> str:
    """The docstrings of the public names."""
    groups = defaultdict(list)
    for name in creditwave.__all__:
        thing = getattr(creditwave, name)
        if inspect.isfunction(thing):
            groups["Functions"].append(f".. autofunction:: creditwave.{name}")
        elif issubclass(thing, Exception):
            groups["Errors and warnings"].append(f".. autoexception:: creditwave.{name}")
        else:
            group = "Methods" if hasattr(thing, "_estimate") else NOUNS
            # A class whose fields are private is built by its class methods alone.
            private = any(field.startswith("_") for field in inspect.signature(thing).parameters)
            groups[group].append(f".. autoclass:: creditwave.{name}{'()' * private}\n   :members:")
    groups[NOUNS].append(".. autoclass:: creditwave.simulation.sample.Sample()\n   :members:")
    groups["The papers' books"].append(".. automodule:: creditwave.papers\n   :members:")
    lines = ["# API", "From the docstrings. [The Python interface](docs/python.md) has examples."]
    for title in sorted(groups, key=lambda title: (title.startswith("Errors"), title)):
        lines += [f"## {title}", "```{eval-rst}", *groups[title], "```"]
    return "\n\n".join(lines) + "\n"


def _chapters() -> dict[str, list[str]]:
    """The notebooks of each paper, and those that come before and after the papers."""
    chapters, rest = defaultdict(list), "Foundations"
    for name in catalogue.NOTEBOOKS:
        if paper := catalogue.PAPERS.get(catalogue.paper_of(name)):
            rest = "In practice"
        chapters[paper.authors if paper else rest].append(name)
    return chapters


def _figures(cell: dict[str, Any]) -> list[stored.Record]:
    records = (output.get("metadata", {}).get("reproduce") for output in cell.get("outputs", []))
    return [record for record in records if record and record["kind"] == "figure"]
