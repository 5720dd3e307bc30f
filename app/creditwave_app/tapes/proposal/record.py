"""What a proposal is looking for, and the reasons that it gives."""

from collections.abc import Callable
from dataclasses import dataclass, field

from creditwave_app.tables.table import Row


@dataclass(frozen=True)
class Wanted:
    """How to know one kind of table: a portfolio, a rating table or a matrix."""

    score: Callable[[Row], int]  # how many of a row's cells are its headers
    fit: Callable[[list[Row]], int]  # how likely a table with these first rows is to be it
    sheet_option: str
    has_known_headers: bool = True  # a matrix's headers are any labels
    if_no_header: str = "add one"


@dataclass(frozen=True)
class Record:
    """Collects the evidence for one section of a reading, and notes for the summary."""

    section: str
    evidence: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def because(self, key: str, reason: str) -> None:
        """Give the reason for the choice under a key, such as "columns.pd"."""
        self.evidence[f"{self.section}.{key}"] = reason
