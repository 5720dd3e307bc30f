"""The rating agencies' spellings of one grade: "BBB *-", "BBBu", "Baa2" and "BBB/Stable"."""

import re
from collections.abc import Sequence

from creditwave_app.tables import cells

_NOTCHED = {"AA": "AA", "A": "A", "BBB": "BAA", "BB": "BA", "B": "B", "CCC": "CAA"}  # and Moody's
_LETTERS = ["AAA", *(grade + sign for grade in _NOTCHED for sign in ("+", "", "-")), "CC", "C", "D"]
_MOODYS = ["AAA", *(grade + digit for grade in _NOTCHED.values() for digit in "123"), "CA"]
_NOTCH = {name: n for scale in (_LETTERS, _MOODYS) for n, name in enumerate(scale)}
_NOTCH |= {moodys: _NOTCH[grade] for grade, moodys in _NOTCHED.items()}
_NOTCH |= dict.fromkeys(("SD", "RD", "DEFAULT"), _NOTCH["D"])
# Outlooks, watch marks, short-term ratings, and suffixes such as u for unsolicited
_MARKS = re.compile(
    r"""\(.*?\)|/?\s*\*[-+]?|[↑↓▲▼]|\b(?:stable|sta|neg|negative|pos|positive|dev|developing|outlook
    |watch|creditwatch|cw|rw[npe]|rur)\b.*|/\s*(?:a-[123]\+?|p-[123]|f[123]\+?)$
    |(?<=[abcd123+-])\s*\.?(?:u|pi|sf|p|e)\b""",
    re.VERBOSE,
)


def notches(label: str) -> list[int]:
    """The places on the agencies' scale, from 0 for AAA, of the grades in a label; or none."""
    text = cells.loosely(label)
    text = re.sub(r"\s*\((?:low|l)\)", "-", re.sub(r"\s*\((?:high|h)\)", "+", text))
    text = re.sub(r"\s+(?=[-+](?:\s*$|/))", "", _MARKS.sub("", text).strip(" /,"))
    parts = re.split(r"\s*(?:/|\sto\s|\s-\s|-(?=[a-d]))\s*", text)
    found = [_NOTCH.get(part.upper(), -1) for part in parts]
    return found if min(found) >= 0 else []


def scale(known: Sequence[str]) -> dict[int, int]:
    """For each notch, the position of the table's label that covers it.

    "CCC/C" is a range, and "BBB" covers BBB+ and BBB- in a table that lists neither.
    """
    spans = [notches(label) for label in known]
    listed = {notch for span in spans for notch in span}
    if not any(len(_LETTERS[notch].strip("+-")) > 1 for notch in listed):
        return {}  # A, B and C alone are a lender's own grades

    def reach(notch: int, step: int) -> int:
        has_notches = _LETTERS[notch] in _NOTCHED
        return notch + step * (has_notches and not listed & {notch - 1, notch + 1})

    ranges = {
        n: range(reach(min(span), -1), reach(max(span), 1) + 1)
        for n, span in enumerate(spans)
        if span
    }
    widest_first = sorted(ranges, key=lambda n: (-len(ranges[n]), -n))
    return {notch: n for n in widest_first for notch in ranges[n]}
