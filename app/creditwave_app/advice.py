"""The parts of a message that name options, labels and rows.

Every option has two spellings: a flag of the command, and a keyword in Python. A message uses the
one that its reader would type.
"""

import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from creditwave.checks import Array

_AS_FLAGS = ContextVar("as_flags", default=False)
MOST_LISTED = 12  # labels in a message
_LONGEST_LABEL = 80  # characters; a message stays one readable line
_ROWS_NAMED = 8
_ROWS_IN_AN_OPTION = 100


@contextmanager
def as_flags() -> Iterator[None]:
    """Within this block, messages name flags and not keywords."""
    token = _AS_FLAGS.set(True)
    try:
        yield
    finally:
        _AS_FLAGS.reset(token)


def name(keyword: str) -> str:
    """An option's name."""
    return "--" + keyword.replace("_", "-") if _AS_FLAGS.get() else keyword


def option(keyword: str, value: str | float | None = None) -> str:
    """An option with its value, such as `--ccf 0.75`. Without a value it is a switch."""
    if not _AS_FLAGS.get():
        return f"{keyword}={True if value is None else value!r}"
    flag = name(keyword)
    if value is None:
        return flag
    if value in (".", ","):
        return f"{flag} {value!r}"
    return f"{flag} {shlex.quote(str(value))}"


def column(role: str, header: str | None = "HEADER") -> str:
    """The option that gives a role to a column, or to none."""
    return _pair("column", "columns", role, header)


def where(header: str, label: str) -> str:
    """The option that keeps the rows with one label."""
    return _pair("where", "where", header, label)


def unit(header: str, unit_name: str) -> str:
    """The option that gives a column of the portfolio its unit."""
    if unit_name == "percent":
        return option("percent", header)
    return _pair("unit", "units", header, unit_name)


def accept(code: str) -> str:
    """The option that accepts a warning."""
    return option("accept", code)


def rows(verb: str, labels: Sequence[Any], earlier: Sequence[Any] = ()) -> str:
    """The option to "skip" or to "keep" rows. A keyword must repeat the `earlier` ones."""
    ranges = _as_ranges(labels)
    shown = ranges[:_ROWS_IN_AN_OPTION]
    if _AS_FLAGS.get():
        text = option(f"{verb}_rows", ",".join(map(str, shown)))
    else:
        text = f"{verb}_rows={[*earlier, *shown]}"
    if len(ranges) > len(shown):
        text += f" (the first of {len(labels):,} such rows)"
    return text


def listing(labels: Sequence[str], most: int = MOST_LISTED) -> str:
    """Labels in quotes, with a count of those beyond the first `most`."""
    text = ", ".join(repr(_shortened(label)) for label in labels[:most])
    if len(labels) > most:
        text += f" and {len(labels) - most:,} more"
    return text


def named_rows(labels: Sequence[Any] | Array) -> str:
    """Rows in words: "row 7" or "rows 3, 5, 8"."""
    noun = "rows" if len(labels) > 1 else "row"
    text = f"{noun} {', '.join(map(str, labels[:_ROWS_NAMED]))}"
    if len(labels) > _ROWS_NAMED:
        text += f" and {len(labels) - _ROWS_NAMED:,} more"
    return text


def _pair(flag: str, keyword: str, key: str, value: str | None) -> str:
    if _AS_FLAGS.get():
        return option(flag, f"{key}={value or ''}")
    return f"{keyword}={ {key: value} }"


def _shortened(label: str) -> str:
    if len(label) <= _LONGEST_LABEL:
        return label
    return label[: _LONGEST_LABEL - 3] + "..."


def _as_ranges(labels: Sequence[Any]) -> list[Any]:
    """The labels, with three or more consecutive numbers written as "7-9"."""
    runs: list[list[Any]] = []
    for label in labels:
        if runs and isinstance(label, int) and runs[-1][-1] == label - 1:
            runs[-1].append(label)
        else:
            runs.append([label])
    ranges = []
    for run in runs:
        if len(run) > 2 and run[0] >= 0:
            ranges.append(f"{run[0]}-{run[-1]}")
        else:
            ranges.extend(run)
    return ranges
