"""The files of --out. All are written aside first, so that a failure leaves the old ones."""

import codecs
import os
import tempfile
from argparse import Namespace
from itertools import chain
from pathlib import Path

import numpy as np

from creditwave.checks import Array, InputError
from creditwave.result import book_columns
from creditwave_app.command import shares
from creditwave_app.command.run import Findings
from creditwave_app.tables import cells

Files = tuple[dict[str, Array], dict[str, Array], str]

NAMES = ("contributions.csv", "groups.csv", "report.html")
_FORMULA = ("=", "+", "-", "@")
_ROWS_AT_ONCE = 20_000
_DIGITS = 14  # few enough that 0.1 + 0.2 is written as 0.3


def check(arguments: Namespace) -> None:
    """Refuse a folder that cannot take the files, before any time goes into the run."""
    folder = arguments.out
    nearest = _nearest(folder)
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"--out {folder}: {nearest} is not a writable folder; choose another")
    given = (arguments.book, arguments.ratings, arguments.correlation)
    inputs = {os.path.realpath(path) for path in given if path}
    for target in (folder / name for name in NAMES):
        if os.path.isdir(target) or os.path.realpath(target) in inputs:
            raise InputError(f"--out {folder}: it would replace {target}; choose another folder")


def prepare(findings: Findings) -> Files:
    """Contributions per obligor and per group, and the report."""
    from creditwave_app.command.report import page

    book, alphas = findings.loans.book, [result.alpha for result in findings.results]
    obligors, groups = shares.of_obligors(findings), shares.of_groups(findings, by_default=True)
    amounts = book_columns(book) | obligors.columns(alphas)
    if "label" in findings.loans.used:  # a label need not be unique, and the row's number is
        amounts["row"] = findings.loans.table.rows
    taken = {obligors.title, *amounts}
    labels = {f"{k} (group)" if k in taken else k: v for k, v in book.groups.items()}
    summed = [
        {"column": np.full(len(t.labels), t.title, object), "group": t.labels}
        | {"obligors": t.obligors}
        | t.columns(alphas)
        for t in groups
    ]
    keys = ["column", "group", "obligors", *obligors.columns(alphas)]
    per_group = {
        key: np.concatenate([part[key] for part in summed] or [np.empty(0)]) for key in keys
    }
    per_obligor = {obligors.title: obligors.labels} | labels | amounts
    return per_obligor, per_group, page(findings, obligors, groups)


def write(files: Files, folder: Path) -> None:
    """Put the three files in place."""
    per_obligor, per_group, report = files
    try:
        with tempfile.TemporaryDirectory(prefix=".creditwave-", dir=_nearest(folder)) as temporary:
            aside = Path(temporary)
            _write_csv(aside / NAMES[0], per_obligor)
            _write_csv(aside / NAMES[1], per_group)
            (aside / NAMES[2]).write_text(report, "utf-8", errors="backslashreplace")
            folder.mkdir(parents=True, exist_ok=True)
            for name in NAMES:
                os.replace(aside / name, folder / name)
    except OSError as error:
        raise InputError(f"--out {folder}: {error.strerror}; choose another folder") from None


def _nearest(folder: Path) -> Path:
    """The folder itself if it exists, or else the closest one above it that does."""
    return next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))


def _write_csv(path: Path, columns: dict[str, Array]) -> None:
    texts = [np.array([*columns], object), *(c for c in columns.values() if c.dtype == object)]
    with path.open("w", encoding="utf-8", newline="") as file:
        if not all(all(map(str.isascii, text)) for text in texts):
            file.write(codecs.BOM_UTF8.decode())  # without which Excel garbles the names
        file.write(",".join(_as_text(list(columns))) + "\n")
        size = len(columns["exposure"])
        for start in range(0, size, _ROWS_AT_ONCE):
            block = [column[start : start + _ROWS_AT_ONCE] for column in columns.values()]
            file.write(_long_lines(block) if size >= cells.LONG else _lines(block))


def _lines(block: list[Array]) -> str:
    line = ",".join("%s" if c.dtype == object else f"%.{_DIGITS}g" for c in block) + "\n"
    values = [_as_text(c.tolist()) if c.dtype == object else c.tolist() for c in block]
    return line * len(block[0]) % tuple(chain(*zip(*values, strict=True)))


def _long_lines(block: list[Array]) -> str:
    from creditwave_app.tables import arrow

    return arrow.csv_lines(
        [_as_text(c.tolist()) if c.dtype == object else _rounded(c) for c in block]
    )


def _rounded(values: Array) -> Array:
    """To `_DIGITS` digits, where a power of ten that is exact in a float can do that."""
    shift = (
        _DIGITS
        - 1
        - np.floor(np.log10(np.abs(values), where=values != 0, out=np.zeros(len(values))))
    )
    scale = 10.0 ** np.clip(shift, 0, 22)
    return np.where(shift > 22, values, np.round(values * scale) / scale)


def _as_text(labels: list[str]) -> list[str]:
    """Quoted where needed, and with an apostrophe where a spreadsheet would see a formula."""
    text = "\n" + "\n".join(labels)
    if not any(mark in text for mark in ('"', ",", ";", *("\n" + sign for sign in _FORMULA))):
        return labels
    guarded = ("'" + label if label.startswith(_FORMULA) else label for label in labels)
    return [
        '"' + label.replace('"', '""') + '"'
        if "," in label or '"' in label or ";" in label
        else label
        for label in guarded
    ]
