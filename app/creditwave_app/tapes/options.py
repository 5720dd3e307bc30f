"""What a user may say about a file to settle what it leaves open, and how the reader answers."""

import logging
import shlex
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

from creditwave.checks import InputError

UNITS = {"percent": "%", "permille": "‰", "bp": "‱", "fraction": ""}
CONSTANTS = ("pd", "lgd", "lgd_sd", "ccf")  # roles that one number can play for all rows


class ReadingWarning(UserWarning):
    """A file has two readings. The message says which was taken, and how to ask for the other."""


@dataclass(frozen=True)
class Options:
    """The keywords of `read_portfolio`, which are also flags of the command."""

    columns: Mapping[str, str | Sequence[str] | None] = field(default_factory=dict)
    percent: Sequence[str] = ()
    last_row: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    pd: float | None = None
    lgd: float | None = None
    lgd_sd: float | None = None
    ccf: float | None = None
    where: Mapping[str, Any] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    skip_rows: Sequence[Any] = ()
    keep_rows: Sequence[Any] = ()
    unrated_pd: float | None = None
    ratings_column: str | None = None
    ratings_unit: str | None = None
    ratings_sheet: str | None = None
    correlation_sheet: str | None = None
    reading: str = "book"  # or "ratings" or "matrix": the table that is being read
    as_flags: bool = False  # how messages spell an option
    notes: list[str] = field(default_factory=list)  # what the reader took to be plainly right

    def __post_init__(self) -> None:
        for name, choices in ("decimal", (".", ",")), ("last_row", ("total", "obligor")):
            if (value := getattr(self, name)) not in (None, *choices):
                raise InputError(f"{name} is {value!r}; give {choices[0]!r} or {choices[1]!r}")
        for name, example in ("columns", "Risk"), ("where", 0.01), ("units", "percent"):
            if not isinstance(value := getattr(self, name) or {}, Mapping):
                raise InputError(f"{name} is {value!r}; give a mapping such as { {'pd': example} }")
            object.__setattr__(self, name, value)
        for name in "percent", "skip_rows", "keep_rows":
            value = getattr(self, name)
            object.__setattr__(self, name, [value] if isinstance(value, str | Integral) else value)
        for name in *CONSTANTS, "unrated_pd":
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and 0 <= float(value) <= 1):
                raise InputError(f"{name} is {value!r}; give a fraction from 0 to 1 (45% is 0.45)")
        for unit in {*self.units.values(), self.ratings_unit} - {*UNITS, None}:
            raise InputError(f"{unit!r} is no unit; choose from {', '.join(UNITS)}")
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise InputError(
                f"encoding {self.encoding!r} is unknown; give one such as cp1252, cp932 or gbk"
            ) from None

    @property
    def signs(self) -> dict[str, str]:
        """By header, the sign of the unit that the user has given its column."""
        given = {name: UNITS[unit] for name, unit in self.units.items()}
        return dict.fromkeys(self.percent, "%") | given

    def say(self, name: str, value: str | float | None = None) -> str:
        """An option as the user would type it, for a message. No value means a switch."""
        if not self.as_flags:
            return f"{name}={True if value is None else value!r}"
        flag = f"--{name.replace('_', '-')}"
        if value is None:
            return flag
        return f"{flag} {repr(value) if value in ('.', ',') else shlex.quote(str(value))}"

    def say_column(self, role: str, header: str | None = "HEADER") -> str:
        """The option that gives `role` to a column, or to none."""
        return self._say_pair("column", "columns", role, header)

    def say_where(self, header: str, label: str) -> str:
        """The option that keeps the rows with one label."""
        return self._say_pair("where", "where", header, label)

    def say_unit(self, header: str, sign: str) -> str:
        """The option that gives a column its unit."""
        unit = next(name for name in UNITS if UNITS[name] == sign)
        if self.reading != "book":
            return self.say("ratings_unit", unit) if self.reading == "ratings" else "that sign"
        if unit == "percent":
            return self.say("percent", header)
        return self._say_pair("unit", "units", header, unit)

    def say_rows(self, verb: str, rows: Sequence[Any]) -> str:
        """The option to "skip" or to "keep" some rows."""
        if self.as_flags:
            return f"--{verb}-rows {','.join(map(str, rows))}"
        return f"{verb}_rows={[*getattr(self, f'{verb}_rows'), *rows]}"

    def _say_pair(self, flag: str, keyword: str, key: str, value: str | None) -> str:
        if self.as_flags:
            return self.say(flag, f"{key}={value or ''}")
        return f"{keyword}={ {key: value} }"

    def note(self, message: str) -> None:
        """Tell of a reading that is plainly right: in the command's summary, and in the log."""
        if message not in self.notes:
            self.notes.append(message)
            logging.getLogger("creditwave").info(message)


def warn(message: str) -> None:
    """Tell of a reading that may be wrong, and of how to ask for the other."""
    warnings.warn(message, ReadingWarning, stacklevel=2)
