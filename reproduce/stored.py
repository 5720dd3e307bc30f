"""What the stored notebooks hold: their findings, and whether they are complete and current."""

import hashlib
import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

from reproduce import catalogue
from reproduce.files import ROOT
from reproduce.printed import published
from reproduce.verdicts import COLUMNS, inputs_of

Record = dict[str, Any]


def read(name: str, root: Path = ROOT) -> dict[str, Any]:
    """A notebook's JSON, without cells if it has not been written under `root`."""
    path = catalogue.notebook_path(name, root)
    return json.loads(path.read_text("utf-8")) if path.exists() else {"cells": [], "metadata": {}}


def title(name: str, root: Path = ROOT) -> str:
    """A notebook's first heading."""
    cells = read(name, root)["cells"]
    return "".join(cells[0]["source"]).partition("\n")[0].lstrip("# ") if cells else name


def figure_folder(name: str, root: Path = ROOT) -> Path:
    """Where a notebook's figures go."""
    return root / "figures" / catalogue.folder_of(name)


def seal(notebook: dict[str, Any], figures: dict[str, bytes]) -> dict[str, Any]:
    """Checksums of the code that made a notebook's outputs, and of the figures made with them."""
    sources = ["".join(c["source"]) for c in notebook["cells"] if c["cell_type"] == "code"]
    code = "".join("".join(sources).split()).encode()  # spacing changes no result
    contents = {"code": code} | figures
    return {key: hashlib.sha256(content).hexdigest()[:12] for key, content in contents.items()}


def records(paper: str, root: Path = ROOT) -> list[Record]:
    """Every table, figure and finding of a paper, in reading order."""
    return [record for name in catalogue.select(paper) for record in notebook_records(name, root)]


def notebook_records(name: str, root: Path = ROOT) -> list[Record]:
    """A notebook's records, each with its place, and `timed` if its cell shows a run time."""
    shown = []
    section = ""
    for cell in read(name, root)["cells"]:
        if cell["cell_type"] == "markdown":
            headings = re.findall(r"^#+ +(.+)", "".join(cell["source"]), re.M)
            section = headings[-1] if headings else section
        timed = "nbval-ignore-output" in cell["metadata"].get("tags", [])
        for output in cell.get("outputs", []):
            if record := output.get("metadata", {}).get("reproduce"):
                place = {"notebook": name, "cell": cell["execution_count"], "section": section}
                shown.append(record | place | {"timed": timed})
    return shown


def results(paper: str, root: Path = ROOT) -> list[Record]:
    """The rows that have a published value, in the order of the paper's file."""
    order = {key: i for i, key in enumerate(published(paper))}
    rows = [
        {"paper": paper, "exhibit": record["exhibit"], **dict.fromkeys([*COLUMNS, "cause"], "")}
        | row
        for record in records(paper, root)
        for row in record.get("rows", [])
        if row["published"] and not row.get("aside")
    ]
    return sorted(rows, key=lambda row: order.get(_key(row), len(order)))


def gaps(paper: str, root: Path = ROOT) -> list[str]:
    """What keeps a paper's stored notebooks from covering it: one line for each fault."""
    printed = published(paper)
    rows = results(paper, root)
    counts = Counter(map(_key, rows))
    faults = [f"{key} has {counts[key]} rows, not one" for key in printed if counts[key] != 1]
    faults += [
        f"{_key(row)} was compared with {row['published']}, which is not its published value"
        for row in rows
        if _key(row) not in printed or printed[_key(row)].text != row["published"]
    ]
    faults += [f"{_key(row)} has no verdict" for row in rows if not row["verdict"]]
    declared = {record["name"] for record in records(paper, root) if record["kind"] == "inferred"}
    in_use = {name for record in rows + records(paper, root) for name in inputs_of(record)}
    faults += [f"the inferred input {name!r} is not declared" for name in sorted(in_use - declared)]
    sources = {row["used_to_infer"] for row in rows}
    faults += [f"no value was used to infer {name!r}" for name in sorted(declared - sources)]
    shown = {record.get("exhibit") for record in records(paper, root)}
    faults += [f"{name} is in no notebook" for name in exhibits(paper) if name not in shown]
    return [f"{paper}: {fault}" for fault in faults]


def exhibits(paper: str) -> list[str]:
    """The numbered tables and figures of a paper."""
    counts = {"table": catalogue.PAPERS[paper].tables, "figure": catalogue.PAPERS[paper].figures}
    return [f"{kind}-{i + 1:02}" for kind, count in counts.items() for i in range(count)]


def _key(row: Record) -> tuple[str, str, str]:
    return row["exhibit"], row["row"], row["column"]
