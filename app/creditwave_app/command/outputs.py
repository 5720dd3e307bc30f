"""The files of --out and --save-reading."""

from argparse import Namespace
from functools import partial
from pathlib import Path

import numpy as np

from creditwave.checks import Array
from creditwave.result import book_columns
from creditwave_app import writing
from creditwave_app.command import csv_files, shares
from creditwave_app.command.findings import Findings
from creditwave_app.command.shares import Breakdown, Shares
from creditwave_app.tapes import saved

NAMES = ("contributions.csv", "groups.csv", "report.html")


def check(arguments: Namespace) -> None:
    """Refuse a place that cannot take its files, before any time goes into the run."""
    tables = [arguments.book, arguments.ratings, arguments.correlation, arguments.add]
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

        base = shares.breakdown(findings, findings.base, by_default=True)
        stressed = None
        if findings.stressed:
            stressed = shares.breakdown(findings, findings.stressed, by_default=True)
        per_obligor = _per_obligor(findings, base, stressed)
        per_group = _per_group(findings, base, stressed)
        contributions, by_group, report = (folder / name for name in NAMES)
        writers[contributions] = partial(csv_files.write, columns=per_obligor)
        writers[by_group] = partial(csv_files.write, columns=per_group)
        writers[report] = writing.text(page(findings, base, stressed))
    if path := findings.arguments.save_reading:
        writers[path] = writing.text(saved.as_toml(findings.read.reading))
    return writers


def _per_obligor(
    findings: Findings, base: Breakdown, stressed: Breakdown | None
) -> dict[str, Array]:
    obligors = base.obligors
    alphas = [result.alpha for result in findings.results]
    amounts = book_columns(findings.portfolio) | obligors.columns(alphas)
    if "label" in findings.read.used:  # a label need not be unique, and the row's number is
        amounts["row"] = findings.table.rows
    amounts |= obligors.error_columns(alphas)
    if stressed and findings.stressed:
        amounts["stressed_pd"] = findings.stressed.portfolio.pd
        amounts["stressed_lgd"] = findings.stressed.portfolio.lgd
        amounts |= stressed.obligors.stressed_columns(alphas)
    taken = {obligors.title, *amounts}
    groups = {
        f"{name} (group)" if name in taken else name: labels
        for name, labels in findings.portfolio.groups.items()
    }
    return {obligors.title: obligors.labels} | groups | amounts


def _per_group(findings: Findings, base: Breakdown, stressed: Breakdown | None) -> dict[str, Array]:
    alphas = [result.alpha for result in findings.results]

    def columns(table: Shares, under_stress: Shares | None) -> dict[str, Array]:
        titles = np.full(len(table.labels), table.title, object)
        return {"column": titles} | table.as_group(alphas, under_stress)

    parts = [
        columns(table, stressed.groups[position] if stressed else None)
        for position, table in enumerate(base.groups)
    ]
    names = columns(base.obligors, stressed.obligors if stressed else None)
    return {name: np.concatenate([part[name] for part in parts] or [np.empty(0)]) for name in names}
