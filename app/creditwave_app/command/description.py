"""What was read, in a few lines: the file, each column's role, the model and the method."""

from dataclasses import asdict, replace

import numpy as np

from creditwave_app.advice import listing
from creditwave_app.command.findings import Findings
from creditwave_app.tables import numerals
from creditwave_app.tapes.reading import NUMBER_ROLES, ROLES

Rows = list[list[str]]

_CELLS_DESCRIBED = 10_000  # of a column, whose marks and currency signs the summary names


def what_was_read(findings: Findings) -> Rows:
    """Each fact with its heading."""
    arguments = findings.arguments
    table = findings.table
    source = "The synthetic example" if arguments.example else table.source
    facts = [
        ["Book", f"{source} ({table.form}): {_size(findings)}"],
        ["Reading", _saved_reading(findings)],
        ["Columns", ", ".join(_roles(findings))],
        ["Groups", listing(_groups(findings))],
        *(["Note", note.removeprefix(f"{table.source}: ")] for note in findings.notes),
        ["Model", _model(findings)],
        ["LGD", _lgd_model(findings)],
        ["Method", _method(findings)],
    ]
    return [[heading, fact] for heading, fact in facts if fact]


def _saved_reading(findings: Findings) -> str:
    read = findings.read
    if read.stored is None:
        return ""
    if read.reading == read.stored:
        return f"as saved in {findings.arguments.reading}"
    return f"from {findings.arguments.reading}, with changes for this run"


def _size(findings: Findings) -> str:
    count = findings.portfolio.count
    size = f"{_counted(len(findings.table), 'row')}, {_counted(int(count.sum()), 'obligor')}"
    pools = int(np.count_nonzero(count > 1))
    return f"{size}, with {_counted(pools, 'pool')}" if pools else size


def _roles(findings: Findings) -> list[str]:
    read = findings.read
    used = dict(read.used)
    if used.get("id") == used.get("name") and not read.who.any_joined:
        used.pop("id", None)
    roles = []
    for role in ROLES:
        if role in used:
            headers = listing([findings.table.header[column] for column in used[role]], 5)
            remark = _remark(findings, role, used[role][0])
            roles.append(f"{role} = {headers} ({remark})" if remark else f"{role} = {headers}")
    constants = read.reading.portfolio.constants
    roles += [f"{role} = {value} for all" for role, value in constants.items()]
    is_by_rating = read.ratings_source and read.reading.ratings and read.reading.ratings.lgd_column
    if not {"lgd", "recovery"} & {*used, *constants}:
        roles.append(
            f"LGDs from {read.ratings_source}" if is_by_rating else "no LGD column, so LGD = 1"
        )
    return roles


def _remark(findings: Findings, role: str, column: int) -> str:
    """How a column's cells were taken: their unit, decimal mark and currency."""
    read = findings.read
    if role == "rating" and read.reading.ratings is not None:
        unrated_pd = read.reading.ratings.unrated_pd
        if_unrated = "" if unrated_pd is None else f", {unrated_pd} if unrated"
        return f"PDs from {read.ratings_source}{if_unrated}"
    if role not in NUMBER_ROLES:
        return ""
    unit = read.loans.columns.unit(column)
    remarks = [] if unit == "fraction" else [f"in {numerals.SIGNS[unit]}"]
    cells = findings.table.columns[column].between(0, _CELLS_DESCRIBED)
    parsed = numerals.read(cells, findings.table.decimal)
    is_doubtful = numerals.first_doubtful(cells) is not None
    if parsed.mark == "," and (is_doubtful or numerals.proved_mark(cells)):
        remarks.append("decimal comma")
    elif is_doubtful:
        remarks.append("decimal point")
    return ", ".join([*remarks, *parsed.currencies])


def _groups(findings: Findings) -> list[str]:
    used = findings.read.used
    naming = [
        findings.table.header[column] for column in used.get("id", []) + used.get("label", [])
    ]
    return [name for name in findings.portfolio.groups if name not in naming]


def _model(findings: Findings) -> str:
    arguments = findings.arguments
    reading = findings.read.reading
    without_link = replace(findings.model, lgd_link=None)
    parts = [repr(without_link).removeprefix("FactorModel(").removesuffix(")")]
    if arguments.rho == "basel":
        formula = f"{reading.portfolio.asset_class or 'corporate'} formula".replace("-", " ")
        if "asset_class" in findings.read.used:
            formula = "formulas by asset class"
        parts.append(f"rho by the Basel IRB {formula}")
    elif arguments.rho is not None:
        parts.append(f"rho = {arguments.rho}")
    if arguments.correlation and reading.correlation is not None:
        parts.append(f"correlations from the {reading.correlation.kind} in {arguments.correlation}")
    return ", ".join(parts)


def _lgd_model(findings: Findings) -> str:
    sd = findings.portfolio.lgd_sd
    parts = ["1 less the recovery rate"] if "recovery" in findings.read.used else []
    if sd.any():
        span = " to ".join(dict.fromkeys(f"{value:.3g}" for value in (sd.min(), sd.max())))
        parts.append(f"beta distributed, with a standard deviation of {span}")
    if findings.model.lgd_link is not None:
        parts.append("its mean rises with the default rate (Frye-Jacobs)")
    elif not sd.any():
        parts.append("fixed")
    return "; ".join(parts)


def _method(findings: Findings) -> str:
    settings = asdict(findings.results[0].method)  # type: ignore[call-overload]
    listed = ", ".join(f"{key} = {value}" for key, value in settings.items() if value is not None)
    return f"{findings.arguments.method} ({listed})"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
