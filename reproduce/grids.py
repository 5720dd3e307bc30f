"""A table in the paper's rows and columns. `formats` and `latex` write it out."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple

from reproduce.files import ReproductionError
from reproduce.words import heading

Row = dict[str, Any]

# The words under a pair of values, and what each means
MEANINGS = {
    "matches": "ours rounds to the published value",
    "agrees": "the published value lies within our sampling range",
    "agrees jointly": "that range is too wide for a test of one value, but a joint test passes",
    "undecided": "the published value lies within our range, which is too wide to confirm it",
    "differs": "the published value lies outside our range",
    "used to infer": "we inferred an input from this value, so its agreement proves nothing",
}
_WORD_OF_VERDICT = {
    "match": "matches",
    "within-noise": "agrees",
    "calibrated": "agrees",
    "inconclusive": "undecided",
}
_DETAILS = {"tolerance": "tolerance", "true value": "reference"}
PUBLISHED = "Published"
OURS = "Ours"
VERDICT = "Verdict"


class Cell(NamedTuple):
    """One place in the paper's table."""

    ours: str = ""
    published: str = ""
    verdict: str = ""  # as in results.csv
    shown: str = ""  # our value in the format of the published one
    words: str = ""  # the verdict in words
    footnote: str = ""
    details: str = ""  # for a tooltip


class Entry(NamedTuple):
    """One place in the table as it is shown."""

    text: str = ""
    footnote: str = ""
    details: str = ""


class Line(NamedTuple):
    """A line as it is shown. A row of the paper takes three: published, ours, and the verdict."""

    source: str  # PUBLISHED, OURS or VERDICT; empty in a table of inputs
    entries: list[Entry]


@dataclass
class Grid:
    """An exhibit: each column's group and heading, the rows of cells, and the notes below.

    The first column holds the rows' labels.
    """

    exhibit: str
    caption: str
    columns: list[tuple[str, str]]
    lines: list[list[Cell]]
    notes: list[str] = field(default_factory=list)

    @property
    def title(self) -> str:
        """The exhibit's name and caption."""
        return f"{heading(self.exhibit)}. {self.caption}"

    @property
    def headings(self) -> list[str]:
        """One heading for each column, led by its group's."""
        return [" ".join(filter(None, column)) for column in self.columns]

    @property
    def compares(self) -> bool:
        """Whether it holds any published result."""
        return any(cell.published for line in self.lines for cell in line)

    def blocks(self) -> Iterator[tuple[str, list[Line]]]:
        """Each row's label, and the lines that show its cells."""
        for label, *cells in self.lines:
            yield label.ours, _lines(cells, OURS if self.compares else "")


def spans(columns: Sequence[tuple[str, str]]) -> list[tuple[str, int]]:
    """The upper line of a two-line header, with the number of columns under each entry."""
    groups = [group for group, _ in columns]
    return [(group, len(list(run))) for group, run in groupby(groups)] if any(groups) else []


def grid(records: Sequence[Row]) -> Grid:
    """One exhibit, from the records of all the notebook cells that show a part of it."""
    exhibit = records[0]["exhibit"]
    if records[0]["kind"] == "inputs":
        header, *body = records[0]["cells"]
        lines = [[Cell(text, shown=text) for text in line] for line in body]
        return Grid(exhibit, records[0]["caption"], [("", name) for name in header], lines)

    rows = [row for record in records for row in record["rows"]]
    row_at = {tuple(row["at"]): row for row in rows}
    if len(row_at) < len(rows):
        raise ReproductionError(f"{exhibit} has two values for one row and column")
    labels = _ordered([at[0] for at in row_at], [r["row_order"] for r in records])
    columns = _ordered([at[1:] for at in row_at], [map(tuple, r["column_order"]) for r in records])
    table = [[row_at.get((label, *column)) for column in columns] for label in labels]

    # A note that holds for every value needs no number.
    compared = [row for line in table for row in line if row and row["published"]]
    texts = _unique(row["footnote"] for row in compared if row.get("footnote"))
    general = [text for text in texts if all(row.get("footnote") == text for row in compared)]
    numbers = {} if general else {text: str(i) for i, text in enumerate(texts, 1)}
    notes = _legend(compared) + general
    notes += [f"[{number}] {text}" for text, number in numbers.items()]
    if any(row.get("derived") and row["verdict"] for row in compared):
        notes.append("The relative errors follow from other published values, so are not counted.")
    notes += [_joint_test(test) for record in records for test in record.get("joint_tests", [])]

    lines = [
        [Cell(label), *(_cell(row, numbers) if row else Cell() for row in line)]
        for label, line in zip(labels, table, strict=True)
    ]
    caption = ". ".join(_unique(record["caption"].rstrip(".") for record in records))
    corner = next(filter(None, (record["corner"] for record in records)), "")
    return Grid(exhibit, caption, [("", corner), *columns], lines, notes)


def in_words(row: Row) -> str:
    """The verdict on a published value, as a table shows it."""
    if row.get("repeats"):
        return f"see {heading(row['repeats'])}"
    if "differs" in (row["verdict"], row.get("joint_verdict")):
        return "differs"
    if row.get("used_to_infer"):
        return "used to infer"
    if row["verdict"] == "inconclusive" and row.get("joint_verdict"):
        return "agrees jointly"
    return _WORD_OF_VERDICT.get(row["verdict"], "")


def _cell(row: Row, footnote_numbers: dict[str, str]) -> Cell:
    details = [f"{name} {row[key]}" for name, key in _DETAILS.items() if row[key]]
    is_comparable = bool(row["verdict"])  # at other parameters, ours answers another question
    return Cell(
        ours=row["reproduced"],
        published=row["published"] if is_comparable else "",
        verdict=row["verdict"],
        shown=row.get("shown") or row["reproduced"],
        words=in_words(row) if is_comparable else "",
        footnote=footnote_numbers.get(row.get("footnote", ""), ""),
        details=", ".join(details),
    )


def _lines(cells: Sequence[Cell], our_source: str) -> list[Line]:
    published = Line(PUBLISHED, [Entry(cell.published) for cell in cells])
    ours = Line(our_source, [Entry(cell.shown, cell.footnote, cell.details) for cell in cells])
    verdicts = Line(VERDICT, [Entry(cell.words) for cell in cells])
    lines = [published, ours, verdicts]
    return [line for line in lines if line is ours or any(entry.text for entry in line.entries)]


def _legend(compared: Sequence[Row]) -> list[str]:
    verdicts = {row["verdict"] for row in compared}
    if verdicts == {""}:
        return ["No verdicts and no published values: these parameters are not the paper's."]
    in_use = set(map(in_words, compared))
    parts = [f"{word.capitalize()}: {text}." for word, text in MEANINGS.items() if word in in_use]
    if "timing" in verdicts:
        parts.append("Times come from different machines and are not judged.")
    return [" ".join(parts)] if parts else []


def _joint_test(test: Row) -> str:
    p_values = f"p = {test['p']}; with the values doubled, {test['p_if_doubled']}"
    power = "" if test["verdict"] else ", so it has too little power to decide"
    return f"Joint test of {test['label']}: {p_values}{power}.".replace("= below", "below")


def _unique(items: Iterable[Any]) -> list[Any]:
    return list(dict.fromkeys(items))


def _ordered(present: list[Any], orders: Iterable[Iterable[Any]]) -> list[Any]:
    """The labels in use: first those that an order names, then the others as they come."""
    named = [label for order in orders for label in order if label in present]
    return _unique(named + present)
