"""A reading as a TOML file that a person can check and edit, with the evidence as comments."""

import json
import os
import re
import tomllib
from dataclasses import asdict, fields, is_dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from creditwave.checks import InputError
from creditwave_app.tables import delimited
from creditwave_app.tables.layout import Layout
from creditwave_app.tapes import options
from creditwave_app.tapes.reading import CONSTANT_ROLES, Reading

FORMAT = 1  # raise it with any change that an earlier release would misread or refuse

_INTRODUCTION = """\
# How creditwave reads these files. A comment gives the evidence for the choice below it.
# Check each choice, correct it if need be, and give this file to --reading from then on.
"""
_LARGEST_FILE = 2**24  # bytes; a reading of 2,000 columns takes a hundredth of that
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
_KEY = re.compile(r'([A-Za-z0-9_-]+|"(?:[^"\\]|\\.)*") *=')
_KINDS = {str: "text in quotes", float: "a number", int: "a whole number", bool: "true or false"}


def as_data(reading: Reading) -> dict[str, Any]:
    """The reading as the file and the command's JSON hold it."""
    data: dict[str, Any] = {"format": FORMAT}
    data |= _without_nones(asdict(reading))
    del data["evidence"]
    columns = data["portfolio"]["columns"]
    for role in columns:
        if role != "loadings" and len(columns[role]) == 1:
            columns[role] = columns[role][0]
    # This comes last and is required, so that a file that was cut short is refused.
    data["warnings"] = {"accept": data.pop("accept")}
    return data


def as_toml(reading: Reading) -> str:
    """The content of the file."""
    lines = _section(as_data(reading), [], reading.evidence)
    return _INTRODUCTION + "\n".join(lines) + "\n"


def load(path: Any) -> Reading:
    """The reading in a file. It is refused if damaged, or if this version cannot follow it."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"reading is a {type(path).__name__}; give the path of a saved reading")
    if path == "":
        raise InputError("the reading's path is empty; give the path of a saved reading")
    try:
        with Path(path).expanduser().open("rb") as file:
            content = file.read(_LARGEST_FILE)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give the path of a saved reading") from None
    try:
        text = content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        )
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: the reading is damaged, as it is not TOML in UTF-8 ({error}); correct it, or "
            "save a new one"
        ) from None
    try:
        return replace(_of_data(data), evidence=_comments(text))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _without_nones(data: dict[str, Any]) -> dict[str, Any]:
    """TOML has no null, so a choice that is None has no key."""
    return {
        key: _without_nones(value) if isinstance(value, dict) else value
        for key, value in data.items()
        if value is not None
    }


def _section(data: dict[str, Any], path: list[str], evidence: dict[str, str]) -> list[str]:
    lines = []
    if path:
        lines += ["", *_comment(path, evidence), f"[{'.'.join(path)}]"]
    subsections = {key: value for key, value in data.items() if isinstance(value, dict) and value}
    for key, value in data.items():
        if key not in subsections:
            name = key if _BARE_KEY.fullmatch(key) else _value(key)
            lines += [*_comment([*path, key], evidence), f"{name} = {_value(value)}"]
    for key, value in subsections.items():
        lines += _section(value, [*path, key], evidence)
    return lines


def _comment(path: list[str], evidence: dict[str, str]) -> list[str]:
    reason = evidence.get(".".join(path))
    if not reason:
        return []
    return ["# " + "".join(letter if letter.isprintable() else " " for letter in reason)]


def _value(value: Any) -> str:
    """JSON writes these values as TOML does, but for the character DEL."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comments(text: str) -> dict[str, str]:
    """The comment above each key, so that the evidence survives when a reading is saved again."""
    evidence = {}
    section = ""
    comment = ""
    for line in map(str.strip, text.split("\n")):
        path = ""
        if line.startswith("[") and "]" in line and '"' not in line:
            section = path = line[1 : line.index("]")].strip()
        elif section and (key := _KEY.match(line)):
            path = section + "." + key[1].strip('"').replace('\\"', '"')
        if path and comment:
            evidence[path] = comment
        comment = line.removeprefix("#").strip() if line.startswith("#") else ""
    return evidence


def _of_data(data: dict[str, Any]) -> Reading:
    version = data.get("format")
    if type(version) is not int or version < 1:
        raise InputError(
            f"this is not a saved reading, or it is damaged: it lacks `format = {FORMAT}`"
        )
    if version > FORMAT:
        raise InputError(
            f"the reading has format {version}, from a newer version of creditwave, and this one "
            f"reads format {FORMAT}; upgrade creditwave, or save the reading again"
        )
    _check_keys(data, ["format", "portfolio", "warnings"], ["ratings", "correlation"], "")
    _check_keys(data["warnings"], ["accept"], [], "warnings")
    portfolio = data["portfolio"]
    if isinstance(portfolio, dict) and isinstance(portfolio.get("columns"), dict):
        portfolio["columns"] = {
            role: [names] if isinstance(names, str) else names
            for role, names in portfolio["columns"].items()
            if names not in ("", [])
        }
    types = get_type_hints(Reading)
    parts = {
        name: _typed(data[name], types[name], name)
        for name in ("portfolio", "ratings", "correlation")
        if name in data
    }
    accept = _typed(data["warnings"]["accept"], list[str], "warnings.accept")
    reading = Reading(**parts, accept=accept)
    _check_values(reading)
    return reading


def _typed(value: Any, kind: Any, path: str) -> Any:
    """A value of the file as the type that the reading declares for it."""
    origin = get_origin(kind)
    arguments = get_args(kind)
    if origin in (Union, UnionType):
        return _typed(value, next(option for option in arguments if option is not NoneType), path)
    if origin is Literal:
        options.check_choice(path, value, arguments)
        return value
    if origin is list:
        _require(isinstance(value, list), value, path, "a list in brackets")
        return [_typed(entry, arguments[0], path) for entry in value]
    if origin is dict:
        _require(isinstance(value, dict), value, path, "a table")
        return {key: _typed(entry, arguments[1], f"{path}.{key}") for key, entry in value.items()}
    if is_dataclass(kind):
        return _record(value, kind, path)
    if kind is float and type(value) is int and abs(value) < 2**63:
        return float(value)
    _require(type(value) is kind, value, path, _KINDS[kind])
    return value


def _record(data: Any, kind: Any, path: str) -> Any:
    optional = [entry.name for entry in fields(kind) if entry.default is None]
    required = [entry.name for entry in fields(kind) if entry.default is not None]
    _check_keys(data, required, optional, path)
    types = get_type_hints(kind)
    return kind(**{key: _typed(value, types[key], f"{path}.{key}") for key, value in data.items()})


def _check_keys(data: Any, required: list[str], optional: list[str], path: str) -> None:
    _require(isinstance(data, dict), data, path, "a table")
    place = f" in [{path}]" if path else ""
    known = required + optional
    for key in data:
        if key not in known:
            nearest = get_close_matches(key, known, 1)
            remedy = (
                f"perhaps it is {nearest[0]!r}" if nearest else f"choose from {', '.join(known)}"
            )
            raise InputError(f"the key {key!r}{place} is unknown; {remedy}")
    for key in required:
        if key not in data:
            raise InputError(
                f"the reading is damaged: {key!r} is missing{place}; put it back, or save a new one"
            )


def _require(condition: bool, value: Any, path: str, wanted: str) -> None:
    if not condition:
        raise InputError(f"{path} is {value!r:.80}; give {wanted}")


def _check_values(reading: Reading) -> None:
    """What the types alone do not rule out."""
    portfolio = reading.portfolio
    options.check_roles([*portfolio.columns, *portfolio.confirmed])
    for role, value in portfolio.constants.items():
        options.check_choice("a key of [portfolio.constants]", role, CONSTANT_ROLES)
        options.check_fraction(f"portfolio.constants.{role}", value)
    for header, labels in portfolio.where.items():
        _require(bool(labels), labels, f"portfolio.where.{header}", "at least one label")
    _check_layout(portfolio.layout, "portfolio.layout")
    if reading.ratings is not None:
        _check_layout(reading.ratings.layout, "ratings.layout")
        options.check_fraction("ratings.unrated_pd", reading.ratings.unrated_pd)
        for choice in reading.ratings.confirmed:
            options.check_choice("ratings.confirmed", choice, ("pd_column", "unit"))
    if reading.correlation is not None:
        _check_layout(reading.correlation.layout, "correlation.layout")


def _check_layout(layout: Layout, path: str) -> None:
    options.check_encoding(layout.encoding)
    options.check_choice(f"{path}.decimal", layout.decimal, (".", ","))
    options.check_choice(f"{path}.separator", layout.separator, list(delimited.SEPARATORS))
    _require(
        layout.header_rows in (0, 1, 2), layout.header_rows, f"{path}.header_rows", "0, 1 or 2"
    )
    has_labels = all(map(str.strip, layout.header)) and bool(
        layout.header or not layout.header_rows
    )
    _require(has_labels, layout.header, f"{path}.header", "the labels of the header")
    _require(all(layout.text_below), layout.text_below, f"{path}.text_below", "no empty text")
