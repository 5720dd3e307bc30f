"""The rating agencies' notation. "BBB *-", "BBBu", "Baa2" and "BBB/Stable" are one grade.

A *notch* is a place on their common scale, from 0 for AAA to 21 for default.
"""

import re
from collections.abc import Sequence

from creditwave_app.tables import cells

UNRATED = cells.MISSING | {"", "nr", "n.r.", "n/r", "wr", "wd", "unrated", "not rated", "withdrawn"}

# The grades that have three notches, in S&P's spelling and in Moody's
_NOTCHED = {"AA": "AA", "A": "A", "BBB": "BAA", "BB": "BA", "B": "B", "CCC": "CAA"}
_LETTERS = ["AAA", *(grade + sign for grade in _NOTCHED for sign in ("+", "", "-")), "CC", "C", "D"]
_MOODYS = ["AAA", *(grade + digit for grade in _NOTCHED.values() for digit in "123"), "CA"]
_NOTCH = {name: notch for names in (_LETTERS, _MOODYS) for notch, name in enumerate(names)}
_NOTCH |= {moodys: _NOTCH[grade] for grade, moodys in _NOTCHED.items()}
_NOTCH |= dict.fromkeys(("SD", "RD", "DEFAULT"), _NOTCH["D"])
# Outlooks, watch marks, short-term ratings, and suffixes such as u for unsolicited
_MARKS = re.compile(
    r"""\(.*?\)|/?\s*\*[-+]?|[↑↓▲▼]|\b(?:stable|sta|neg|negative|pos|positive|dev|developing|outlook
    |watch|creditwatch|cw|rw[npe]|rur)\b.*|/\s*(?:a-[123]\+?|p-[123]|f[123]\+?)$
    |(?<=[abcd123+-])\s*\.?(?:u|pi|sf|p|e)\b""",
    re.VERBOSE,
)
_RANGE_SIGN = re.compile(r"\s*(?:/|\sto\s|\s-\s|-(?=[a-d]))\s*")


def is_unrated(label: str) -> bool:
    """Whether a label says that there is no rating."""
    return cells.loosely(label) in UNRATED


def notches(label: str) -> list[int]:
    """The notches of the grades in a label, if it has any. "CCC/C" has two."""
    text = cells.loosely(label)
    text = re.sub(r"\s*\((?:high|h)\)", "+", text)
    text = re.sub(r"\s*\((?:low|l)\)", "-", text)
    text = _MARKS.sub("", text).strip(" /,")
    text = re.sub(r"\s+(?=[-+](?:\s*$|/))", "", text)
    grades = [part.upper() for part in _RANGE_SIGN.split(text)]
    if not all(grade in _NOTCH for grade in grades):
        return []
    return [_NOTCH[grade] for grade in grades]


def is_default(label: str) -> bool:
    """Whether a label is the grade of those who have defaulted."""
    return notches(label) == [_NOTCH["D"]]


def letters(notch: int) -> str:
    """A notch's grade in S&P's spelling, without its + or -."""
    return _LETTERS[notch].strip("+-")


def are_agency_grades(labels: Sequence[str]) -> bool:
    """Whether labels are on the agencies' scale. A, B and C alone are a lender's own grades."""
    return any(len(letters(notch)) > 1 for label in labels for notch in notches(label))


def scale(known: Sequence[str]) -> dict[int, int]:
    """For each notch, the position of the table's label that covers it.

    "CCC/C" is a range, and "BBB" covers BBB+ and BBB- in a table that lists neither.
    """
    if not are_agency_grades(known):
        return {}
    spans = [notches(label) for label in known]
    listed = {notch for span in spans for notch in span}

    def reach(notch: int) -> int:
        """How many notches a grade covers on each side of it."""
        stands_alone = _LETTERS[notch] in _NOTCHED and not listed & {notch - 1, notch + 1}
        return 1 if stands_alone else 0

    covered = {}
    for position, span in enumerate(spans):
        if span:
            best = min(span) - reach(min(span))
            worst = max(span) + reach(max(span))
            covered[position] = range(best, worst + 1)
    widest_first = sorted(covered, key=lambda position: (-len(covered[position]), -position))
    return {notch: position for position in widest_first for notch in covered[position]}
