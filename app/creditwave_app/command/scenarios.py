"""From --stress and --add to the portfolios that they ask about."""

import re

import creditwave as cw
from creditwave.checks import InputError
from creditwave.model import ECONOMY
from creditwave_app import advice
from creditwave_app.command.findings import Findings, Measured
from creditwave_app.tables import cells
from creditwave_app.tapes import pipeline

_MOST_LISTED = 60  # factors in a refusal
_FOR_ONE_FILE = re.compile(r"--(skip-rows|keep-rows|last-row|sheet)\b")


def add_stress(findings: Findings) -> None:
    """Find the factors of --stress, and condition the portfolio on them."""
    dependence = findings.read.dependence
    assert dependence is not None
    factors = dependence.factors or [ECONOMY]
    for text, quantile in findings.arguments.stress:
        name = _factor(text, factors, findings)
        if name in findings.quantiles:
            raise InputError(f"--stress names {name!r} twice; give it one quantile")
        findings.quantiles[name] = quantile

    model = findings.model
    if not set(findings.quantiles) <= set(model.factor_names or ()):
        model = dependence.model(findings.options, also=findings.quantiles)
    findings.stressed = Measured(*cw.stress(findings.portfolio, model, findings.quantiles))


def _factor(text: str, factors: list[str], findings: Findings) -> str:
    """A factor goes by its label in the matrix, or by the header of its loadings."""
    headers = [findings.table.header[column] for column in findings.read.used.get("loadings", [])]
    for names in factors, headers, [ECONOMY] if len(factors) == 1 else []:
        if (position := cells.Lookup(names).find(text)) is not None:
            return factors[position]
    known = f"its factors are {advice.listing(factors, _MOST_LISTED)}"
    if factors == [ECONOMY]:
        known = f"its one factor is {ECONOMY!r}, and sectors need --correlation FILE"
    raise InputError(f"--stress: the model has no factor {text!r}; {known}")


def add_deal(findings: Findings) -> None:
    """Read the file of --add."""
    try:
        findings.deal, log = pipeline.read_added(
            findings.arguments.add, findings.read, findings.options
        )
    except InputError as error:
        raise InputError(f"--add: {_about_the_added_file(str(error))}") from None
    findings.later_notes += log.notes
    for finding in log.findings:
        message = _about_the_added_file(finding.message)
        findings.later_warnings.append(finding._replace(message=message))


def _about_the_added_file(message: str) -> str:
    """The flags for single rows and sheets serve the portfolio, so they are no remedy here."""
    finding, *remedies = message.split("; ")
    if not _FOR_ONE_FILE.search(message):
        return message
    kept = [remedy for remedy in remedies if not _FOR_ONE_FILE.search(remedy)]
    return "; ".join([finding, *kept, "keep only the loans to add in that file"])
