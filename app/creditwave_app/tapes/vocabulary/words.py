"""The lists and patterns of `words.toml`, whose first lines explain its form."""

import re
import tomllib
from functools import cache
from importlib import resources

from creditwave_app.tables.numerals import CURRENCY_CODES

_DATA = tomllib.loads(resources.files(__package__).joinpath("words.toml").read_text("utf-8"))


@cache
def named(name: str) -> frozenset[str]:
    """The words of one list."""
    if name == "currencies":
        return frozenset(map(str.lower, CURRENCY_CODES))
    return _expanded(_DATA["lists"][name])


@cache
def for_role(section: str, role: str) -> frozenset[str]:
    """The words that a section such as "contrary" has for a role, if any."""
    return _expanded(_DATA[section].get(role, []))


@cache
def in_ranks(section: str, role: str) -> list[frozenset[str]]:
    """The lists that a section such as "headers" has for a role, in order."""
    return [_expanded(entries) for entries in _DATA[section].get(role, [])]


@cache
def pattern(name: str) -> re.Pattern[str]:
    """One pattern. It ignores case, and its spaces and line breaks do not count."""
    text = re.sub(r"@(\w+)", lambda other: pattern(other[1]).pattern, _DATA["patterns"][name])
    return re.compile(text, re.IGNORECASE | re.VERBOSE)


def _expanded(entries: str | list[str]) -> frozenset[str]:
    words: set[str] = set()
    for entry in [entries] if isinstance(entries, str) else entries:
        left, joint, right = entry.partition(" + " if " + " in entry else " > ")
        if not joint:
            words |= _group(entry)
            continue
        pairs = [(first, second) for first in _group(left) for second in _group(right)]
        words.update(first + second for first, second in pairs)
        if joint == " + ":
            words.update(second + first for first, second in pairs)
    return frozenset(words)


def _group(text: str) -> set[str]:
    words: set[str] = set()
    for word in text.split():
        words |= named(word[1:]) if word.startswith("@") else {word}
    return words
