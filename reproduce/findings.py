"""What one paper's notebooks have found, sorted for the report."""

from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from reproduce import outcomes, stored
from reproduce.outcomes import Judgement
from reproduce.stored import Record


class Findings(NamedTuple):
    """The records of a paper's notebooks, and the rows that have a published value."""

    records: list[Record]
    rows: list[Record]

    @classmethod
    def stored(cls, paper: str, root: Path) -> "Findings":
        """From the notebooks under `root`."""
        return cls(stored.records(paper, root), stored.results(paper, root))

    def of(self, kind: str) -> list[Record]:
        """The records of one kind. A finding that rests on a clock counts as a timing."""
        return [record for record in self.records if _kind(record) == kind]

    def errata(self) -> list[Record]:
        """The errors that we found: the gravest first, and the unconfirmed last."""
        errors = [record for record in self.of("erratum") if "confirmed" in record["outcome"]]
        return sorted(errors, key=lambda record: (is_unconfirmed(record), -float(record["effect"])))

    def claims_that_hold(self) -> list[Record]:
        """Of all those in `of("claim")`."""
        return [claim for claim in self.of("claim") if claim["outcome"].startswith("holds")]

    def part(self, name: str) -> list[str]:
        """The notebooks' paragraphs for one part of the article, in reading order."""
        return [" ".join(r["text"].split()) for r in self.of("summary") if r["part"] == name]

    def showing(self, exhibit: str) -> list[Record]:
        """The records of the notebook cells that show an exhibit, or a part of it."""
        return [record for record in self.records if record.get("exhibit") == exhibit]

    def judge(self, exhibit: str) -> Judgement:
        """The outcome for a table or a figure."""
        if exhibit.startswith("figure"):
            return outcomes.of_figure(exhibit, self.of("claim"))
        return outcomes.of_table(exhibit, [row for row in self.rows if row["exhibit"] == exhibit])

    def judgements(self, paper: str) -> list[Judgement]:
        """For those of the paper's numbered exhibits that have been run."""
        return [self.judge(exhibit) for exhibit in stored.exhibits(paper) if self.showing(exhibit)]


def is_unconfirmed(erratum: Record) -> bool:
    """Whether it may come from the extraction of the paper's text."""
    return bool(erratum["outcome"].startswith("unconfirmed"))


def address(record: Record) -> str:
    """From the report to the heading above a record, since Jupyter has no anchors for cells."""
    anchor = quote(record["section"].replace(" ", "-"))
    return f"../notebooks/{record['notebook']}.ipynb#{anchor}"


def link(record: Record) -> str:
    """A Markdown link from the report to a record, which names its notebook and cell."""
    return f"[{record['notebook']}, cell {record['cell']}]({address(record)})"


def _kind(record: Record) -> str:
    return "timing" if record["timed"] and "statement" in record else record["kind"]
