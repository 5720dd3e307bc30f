"""Phrases that state a unit: in a header, in a row above or below it, or in a title.

A unit's word is not enough. In "PD (floor 5 bp)" it measures something else, and in
"PD (post-PP)" it is part of a name.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from creditwave_app.tables import layout
from creditwave_app.tables.numerals import is_number
from creditwave_app.tables.table import Table
from creditwave_app.tapes.reading import Unit
from creditwave_app.tapes.vocabulary import headers, words

_SCALED_UNITS: tuple[Unit, ...] = ("bp", "permille", "percent")
_SCALES = {"thousands": 1e3, "millions": 1e6, "billions": 1e9}
_BETWEEN_PARTS = re.compile(r"[()\[\],;]")
_BETWEEN_CLAUSES = re.compile(r"[;,]|\.\s|(?<=[%)\]])\s")
# In "Loading BP" or "PD model: PP" these are more likely a name than a unit.
BARE_INITIALS = re.compile(r"(?<!\bin)[ _-][BP]P$")


class Statement(NamedTuple):
    """A phrase that states a unit."""

    unit: Unit
    text: str
    names_the_column: bool


def of_header(header: str) -> Unit | None:
    """The unit that a header such as "PD (%)" or "lgd_pct" states."""
    if len(headers.split(header)) < 2:  # a sector may be called BP
        return None
    return of_caption(header)


def of_caption(text: str) -> Unit | None:
    """The unit that a header, or a cell such as "% of EAD" beside it, states."""
    for place, part in enumerate(_BETWEEN_PARTS.split(text)):
        if place == 0 or not headers.has_word(part, "other_percentages"):
            said = headers.split(part)
            for position in range(len(said)):
                if unit := _unit_at(said, position):
                    return unit
    return "fraction" if headers.has_word(text, "fraction") else None


def describes_an_amount(text: str) -> bool:
    """Whether the unit in an amount's header is its own: "(% of total)", but not "(at CCF %)"."""
    for place, part in enumerate(_BETWEEN_PARTS.split(text)):
        said = headers.split(part)
        for position in range(len(said)):
            if _unit_at(said, position):
                beside = said[: position + 2]
                if place == 0 or words.named("about_a_share").issuperset(beside):
                    return True
    return False


def of_column(table: Table, column: int) -> Statement | None:
    """The unit that a column's header states, or else the cell above or below the header."""
    header = table.header[column]
    if unit := of_header(header):
        return Statement(unit, header, True)
    text = caption(table, column)
    unit = of_caption(text)
    return Statement(unit, text, True) if unit else None


def stated_or_fraction(table: Table, column: int) -> Unit:
    """That unit, or "fraction" if there is none."""
    statement = of_column(table, column)
    return statement.unit if statement else "fraction"


def caption(table: Table, column: int) -> str:
    """The text that stands with a column's header: in its other row, or in a row of units."""
    margins = table.margins
    if not margins.captions:
        return ""
    if margins.captions[column]:
        return margins.captions[column]
    # A heading spans the columns up to the next, but a PD is no part of the rates to its left.
    if margins.headings[column] and not headers.named_roles([table.header[column]]):
        return margins.headings[column]
    in_unit_rows = (row[column] for row in reversed(margins.above) if is_unit_row(row))
    return next(filter(None, in_unit_rows), "")


def titles(table: Table) -> list[str]:
    """The lines of text above and below a table."""
    above = [layout.line(row) for row in table.margins.above if not is_unit_row(row)]
    return [*above, *table.margins.below]


def in_titles(table: Table, column: int, role: str) -> Statement | None:
    """A title that states a unit: for this column if there is one, or else for no column."""
    own_words = _singular(table.header[column])
    general = None
    for title in titles(table):
        for clause in _BETWEEN_CLAUSES.split(title):
            unit = of_clause(clause)
            if unit is None:
                continue
            said = _singular(clause)
            if role in said or (own_words and own_words <= said):
                if not _may_be_for_another(clause, own_words):
                    return Statement(unit, title, True)
                general = Statement(unit, title, False)
            elif said.isdisjoint(words.named("fraction_roles")):
                general = Statement(unit, title, False)
    return general


def of_clause(clause: str) -> Unit | None:
    """The unit in a phrase such as "are in percent", "(%)" or "PD %", unless it is another's."""
    if _singular(clause) & words.named("other_percentages") or headers.has_word(clause, "fraction"):
        return None
    for part in re.split(r"[()\[\]:=]", clause):
        said = headers.split(part)
        for position in range(len(said)):
            is_last = position == len(said) - 1
            is_introduced = position == 0 or said[position - 1] in words.named("before_a_unit")
            unit = _unit_at(said, position)
            if unit and (is_last or is_introduced or not said[position].isalpha()):
                return unit
    return None


def is_unit(text: str) -> bool:
    """Whether a cell holds a unit and nothing else, such as "in %" or "EUR m"."""
    said = headers.split(text)
    if not said:
        return re.search("[$€£¥]", text) is not None
    return words.named("in_a_unit_row").issuperset(said)


def is_unit_row(row: Sequence[str]) -> bool:
    """Whether a row is like ",EUR m,%,%", with dashes for no unit. "Amounts,EUR m" is a title."""
    label, *texts = row or [""]
    texts = list(filter(None, texts))
    others = [text for text in texts if text != "-" and not is_unit(text)]
    if len(texts) <= 2 * len(others) or any(map(is_number, others)):
        return False
    if label in ("", "-") or is_unit(label):
        return True
    return sum(map(is_unit, texts)) > 1 and not is_number(label)


def scale(text: str) -> float:
    """What "EUR m" multiplies an amount by."""
    return next((size for name, size in _SCALES.items() if headers.has_word(text, name)), 1)


def _unit_at(said: Sequence[str], position: int) -> Unit | None:
    """The unit of one word, unless the words beside it make it a quantity or a name."""
    word = said[position]
    unit = next((name for name in _SCALED_UNITS if word in words.named(name)), None)
    if unit is None:
        return None
    before = said[position - 1] if position else ""
    is_quantity = before.isdecimal() and not words.pattern("year").fullmatch(before)
    is_denied = "not" in said[max(position - 2, 0) : position]
    if is_quantity or is_denied or before in words.named("not_before_a_unit"):
        return None
    if word in words.named("also_initials") and position + 1 < len(said):
        return unit if said[position + 1] in words.named("after_a_unit") else None
    return unit


def _may_be_for_another(clause: str, own_words: set[str]) -> bool:
    """Whether a clause's unit follows another quantity, as in "PD and risk weights in %"."""
    if BARE_INITIALS.search(clause):
        return True
    said = headers.split(clause)
    unit = next((position for position in range(len(said)) if _unit_at(said, position)), 0)
    joints = [k for k in range(unit) if said[k] in words.named("joins_quantities")]
    if not joints:
        return False
    joint = joints[-1]
    is_a_breakdown = said[joint] == "and" and "by" in said[max(joint - 3, 0) : joint]
    if is_a_breakdown:  # "PD by rating and sector (%)"
        return False
    nearest = _singular(" ".join(said[joint + 1 :]))
    return nearest.isdisjoint(words.named("fraction_roles")) and not own_words <= nearest


def _singular(text: str) -> set[str]:
    return {word.removesuffix("s") for word in headers.split(text)}
