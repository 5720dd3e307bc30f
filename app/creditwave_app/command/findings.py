"""All that one run of the command has found."""

import re
from argparse import Namespace
from dataclasses import dataclass, field
from warnings import WarningMessage

import creditwave as cw
from creditwave.checks import AccuracyWarning, InputError
from creditwave.incremental.what_if import WhatIf
from creditwave_app import advice
from creditwave_app.command.arguments import METHODS
from creditwave_app.tables.table import Table
from creditwave_app.tapes import checks, pipeline
from creditwave_app.tapes.checks import Finding
from creditwave_app.tapes.conversion.deal import Deal
from creditwave_app.tapes.options import Options

UNDER_STRESS = "Under the stress: "


class NotAccepted(InputError):
    """Under --strict, there are warnings."""

    def __init__(self, warnings: list[Finding]) -> None:
        codes = dict.fromkeys(warning.code for warning in warnings)
        super().__init__(
            "--strict allows no warning, so nothing is written; follow the advice in each "
            "warning, or if the result is right as it is, add "
            f"{' '.join(map(advice.accept, codes))}"
        )
        self.warnings = warnings


@dataclass(frozen=True, eq=False)
class Measured:
    """A portfolio with its model, and their risk at each level."""

    portfolio: cw.Portfolio
    model: cw.FactorModel
    results: list[cw.Result] = field(default_factory=list)

    @property
    def has_contributions(self) -> bool:
        """Whether the method gave them."""
        return all(result.es_contributions is not None for result in self.results)

    @property
    def has_contribution_errors(self) -> bool:
        """Whether the method gave those too."""
        return all(
            result.var_contribution_errors is not None and result.es_contribution_errors is not None
            for result in self.results
        )

    def notes(self) -> list[str]:
        """The method's notes, each once. One that holds at only some levels names them."""
        levels: dict[str, list[str]] = {}
        for result in self.results:
            for note in dict.fromkeys(result.notes):
                levels.setdefault(in_flags(note), []).append(percent(result.alpha))
        return [
            note if len(where) == len(self.results) else f"At {' and '.join(where)}: {note}"
            for note, where in levels.items()
        ]


@dataclass(eq=False)
class Findings:
    """All that the command prints or writes."""

    arguments: Namespace
    command: str
    options: Options
    read: pipeline.Outcome
    caught: list[WarningMessage]  # it grows while the run goes on
    by: list[int]  # columns of the table
    base: Measured  # as the files describe it
    large_pool: list[float | None] = field(default_factory=list)
    quantiles: dict[str, float] = field(default_factory=dict)  # of --stress, by factor
    stressed: Measured | None = None
    deal: Deal | None = None  # of --add
    deal_effects: list[WhatIf] = field(default_factory=list)  # by level
    later_warnings: list[Finding] = field(default_factory=list)  # than those on the portfolio
    later_notes: list[str] = field(default_factory=list)

    @property
    def portfolio(self) -> cw.Portfolio:
        """The obligors."""
        return self.base.portfolio

    @property
    def model(self) -> cw.FactorModel:
        """Their model."""
        return self.base.model

    @property
    def results(self) -> list[cw.Result]:
        """Their risk at each level."""
        return self.base.results

    @property
    def table(self) -> Table:
        """The rows behind the obligors."""
        return self.read.loans.table

    @property
    def warnings(self) -> list[Finding]:
        """The warnings so far that have not been accepted."""
        return [entry for entry in self._all() if entry.code not in self.read.reading.accept]

    @property
    def accepted(self) -> list[Finding]:
        """Those that have."""
        return [entry for entry in self._all() if entry.code in self.read.reading.accept]

    @property
    def notes(self) -> list[str]:
        """What was plainly right, or has been accepted; and what the method says of its results."""
        not_saved = self.options.not_saved() if self.arguments.save_reading else []
        accepted = map(Finding.as_accepted, self.accepted)
        of_results = self.base.notes()
        if self.stressed is not None:
            of_stress = [note for note in self.stressed.notes() if note not in of_results]
            of_results += [f"{UNDER_STRESS}{note}" for note in of_stress]
        return [*self.read.notes, *self.later_notes, *accepted, *not_saved, *of_results]

    def stop_if_strict(self) -> None:
        """End the run if --strict is given and there is a warning."""
        if self.arguments.strict and self.warnings:
            raise NotAccepted(self.warnings)

    def _all(self) -> list[Finding]:
        """Each warning about the files or the result, once. Other libraries' are not ours."""
        inaccurate = [
            Finding(checks.ACCURACY, in_flags(str(entry.message)))
            for entry in self.caught
            if issubclass(entry.category, AccuracyWarning)
        ]
        return list(dict.fromkeys([*self.read.findings, *self.later_warnings, *inaccurate]))


def percent(alpha: float) -> str:
    """A level as people say it."""
    return f"{100 * alpha:.10g}%"


def in_flags(message: str) -> str:
    """A message of the library with its methods named as the command names them."""
    for name, class_name in METHODS.items():
        message = re.sub(rf"cw\.{class_name}\b(\(\))?", f"--method {name}", message)
    return message.replace("or None for", "or leave it out for")
