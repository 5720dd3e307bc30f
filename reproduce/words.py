"""Small pieces of English and Markdown, for the pages that are computed."""

import re
from collections.abc import Mapping, Sequence
from typing import Any


def heading(exhibit: str) -> str:
    """ "Table 4" for "table-04"."""
    return exhibit.replace("-0", "-").replace("-", " ").capitalize()


def figure_name(record: Mapping[str, Any]) -> str:
    """ "The paper's Figure 4" for one that we rebuilt; for one of ours, its number in the site."""
    if record["exhibit"].startswith("figure-"):
        return f"The paper's {heading(record['exhibit'])}"
    return f"Figure {record.get('number', '')}".strip()


def anchor(title: str) -> str:
    """The anchor that GitHub gives a heading in a Markdown page."""
    return re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")


def listing(items: Sequence[str]) -> str:
    """ "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def plural(count: int, noun: str) -> str:
    """ "1 value", or "2 values"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def first_sentence(text: str) -> str:
    """With its full stop. The next may start with a name such as "pMC"."""
    return re.split(r"(?<=\.) +(?=[a-z]?[A-Z])", text, maxsplit=1)[0]


def markdown_table(lines: Sequence[Sequence[str]]) -> str:
    """Lines of Markdown as a table, the first as its header."""
    header, *body = ("| " + " | ".join(line) + " |" for line in lines)
    return "\n".join([header, "|" + "---|" * len(lines[0]), *body])


def plain(text: str) -> str:
    """Text on one line, which Markdown shows as it is."""
    return re.sub(r"([|*$]|<(?=[A-Za-z/]))", r"\\\1", " ".join(text.split()))
