"""The files of --out and --save-reading."""

from argparse import Namespace
from functools import partial
from pathlib import Path

import numpy as np

from creditwave.checks import Array
from creditwave.result import book_columns
from creditwave_app import writing
from creditwave_app.command import csv_files, shares
from creditwave_app.command.run import Findings
from creditwave_app.command.shares import Shares
from creditwave_app.tapes import saved

NAMES = ("contributions.csv", "groups.csv", "report.html")


def check(arguments: Namespace) -> None:
    """Refuse a place that cannot take its files, before any time goes into the run."""
    tables = [arguments.book, arguments.ratings, arguments.correlation]
    results = [arguments.out / name for name in NAMES] if arguments.out else []
    for target in results:
        writing.check_target(target, [*tables, arguments.reading], f"--out {arguments.out}")
    if arguments.save_reading:
        option = f"--save-reading {arguments.save_reading}"
        writing.check_target(arguments.save_reading, [*tables, *results], option)


def prepare(findings: Findings) -> dict[Path, writing.Writer]:
    """What writes each file that is asked for."""
    writers: dict[Path, writing.Writer] = {}
    if folder := findings.arguments.out:
        from creditwave_app.command.report import page

        obligors = shares.of_obligors(findings)
        groups = shares.of_groups(findings, by_default=True)
        contributions, by_group, report = (folder / name for name in NAMES)
        writers[contributions] = partial(csv_files.write, columns=_per_obligor(findings, obligors))
        writers[by_group] = partial(csv_files.write, columns=_per_group(findings, obligors, groups))
        writers[report] = writing.text(page(findings, obligors, groups))
    if path := findings.arguments.save_reading:
        writers[path] = writing.text(saved.as_toml(findings.read.reading))
    return writers


def _per_obligor(findings: Findings, obligors: Shares) -> dict[str, Array]:
    alphas = [result.alpha for result in findings.results]
    amounts = book_columns(findings.portfolio) | obligors.columns(alphas)
    if "label" in findings.read.used:  # a label need not be unique, and the row's number is
        amounts["row"] = findings.table.rows
    amounts |= obligors.error_columns(alphas)
    taken = {obligors.title, *amounts}
    groups = {
        f"{name} (group)" if name in taken else name: labels
        for name, labels in findings.portfolio.groups.items()
    }
    return {obligors.title: obligors.labels} | groups | amounts


def _per_group(findings: Findings, obligors: Shares, groups: list[Shares]) -> dict[str, Array]:
    alphas = [result.alpha for result in findings.results]
    parts = []
    for table in groups:
        titles = np.full(len(table.labels), table.title, object)
        described = {"column": titles, "group": table.labels, "obligors": table.obligors}
        parts.append(described | table.columns(alphas) | table.error_columns(alphas))
    names = [
        "column",
        "group",
        "obligors",
        *obligors.columns(alphas),
        *obligors.error_columns(alphas),
    ]
    return {name: np.concatenate([part[name] for part in parts] or [np.empty(0)]) for name in names}
