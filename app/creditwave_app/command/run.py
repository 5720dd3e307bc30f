"""From flags to findings: read the files, choose the method, measure each level."""

import logging
import re
import shlex
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from typing import Any
from warnings import WarningMessage

import creditwave as cw
from creditwave.basel import large_pool_var
from creditwave.checks import AccuracyWarning, InputError, level
from creditwave_app import advice
from creditwave_app.command.arguments import METHOD_FLAGS, METHODS
from creditwave_app.tables.table import Table
from creditwave_app.tapes import checks, pipeline
from creditwave_app.tapes.checks import Finding
from creditwave_app.tapes.options import Options

_CONNECT_SECONDS = 5


class NotAccepted(InputError):
    """Under --strict, there are warnings."""

    def __init__(self, warnings: list[Finding]) -> None:
        codes = dict.fromkeys(warning.code for warning in warnings)
        super().__init__(
            "--strict allows no warning, so nothing is written; do as each says, or if all is "
            f"right add {' '.join(map(advice.accept, codes))}"
        )
        self.warnings = warnings


@dataclass(eq=False)
class Findings:
    """All that the command prints or writes."""

    arguments: Namespace
    command: str
    options: Options
    read: pipeline.Outcome
    caught: list[WarningMessage]  # it grows while the run goes on
    by: list[int]  # columns of the table
    results: list[cw.Result] = field(default_factory=list)
    large_pool: list[float | None] = field(default_factory=list)
    of_the_method: list[Finding] = field(default_factory=list)

    @property
    def portfolio(self) -> cw.Portfolio:
        """The obligors."""
        return self.read.portfolio

    @property
    def model(self) -> cw.FactorModel:
        """Their model."""
        assert self.read.model is not None
        return self.read.model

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
        return [*self.read.notes, *accepted, *not_saved, *self._notes_on_results()]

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

    def stop_if_strict(self) -> None:
        """End the run if --strict is given and there is a warning."""
        if self.arguments.strict and self.warnings:
            raise NotAccepted(self.warnings)

    def _notes_on_results(self) -> list[str]:
        """Each note once. One that does not hold at every level names its levels."""
        levels: dict[str, list[str]] = {}
        for result in self.results:
            for note in dict.fromkeys(result.notes):
                levels.setdefault(in_flags(note), []).append(percent(result.alpha))
        return [
            note if len(where) == len(self.results) else f"At {' and '.join(where)}: {note}"
            for note, where in levels.items()
        ]

    def _all(self) -> list[Finding]:
        """Each warning about the files or the result, once. Other libraries' are not ours."""
        inaccurate = [
            Finding(checks.ACCURACY, in_flags(str(entry.message)))
            for entry in self.caught
            if issubclass(entry.category, AccuracyWarning)
        ]
        return list(dict.fromkeys([*self.read.findings, *self.of_the_method, *inaccurate]))


def run(arguments: Namespace, words: list[str], caught: list[WarningMessage]) -> Findings:
    """Check the flags first, as that is quick; then read; then compute."""
    alphas = list(dict.fromkeys(map(level, arguments.alpha or [0.999])))
    method = _method(arguments)
    options = as_options(arguments)
    read = pipeline.read(arguments.book, options, with_model=True, wanted=arguments.by)
    by = list(dict.fromkeys(map(read.loans.table.position, arguments.by)))
    findings = Findings(arguments, shlex.join(["creditwave", *words]), options, read, caught, by)
    findings.stop_if_strict()
    with _executor(arguments.scheduler) as executor:
        for alpha in alphas:
            findings.results.append(_measure(findings, alpha, method, executor))
            findings.large_pool.append(large_pool_var(findings.portfolio, findings.model, alpha))
    return findings


def as_options(arguments: Namespace) -> Options:
    """The flags about reading, as the keywords that they stand for."""
    columns: dict[str, list[str]] = {}
    for role, header in arguments.column:
        role = re.sub(r"[- ]", "_", role.lower())
        names = header.split(",") if role == "loadings" else [header]
        columns.setdefault(role, []).extend(name.strip() for name in names)
    where: dict[str, list[str]] = {}
    for header, label in arguments.where:
        where.setdefault(header, []).append(label)
    flags = vars(arguments)
    keywords = {
        option.name: flags[option.name] for option in fields(Options) if option.name in flags
    }
    keywords.update(columns=columns, where=where, units=dict(arguments.unit))
    return Options(**keywords)


def percent(alpha: float) -> str:
    """A level as people say it."""
    return f"{100 * alpha:.10g}%"


def in_flags(message: str) -> str:
    """A message of the library with its methods named as the command names them."""
    for name, class_name in METHODS.items():
        message = re.sub(rf"cw\.{class_name}\b(\(\))?", f"--method {name}", message)
    return message.replace("or None for", "or leave it out for")


def _method(arguments: Namespace) -> Any:
    kind = getattr(cw, METHODS[arguments.method])
    given = {flag: value for flag in METHOD_FLAGS if (value := vars(arguments)[flag]) is not None}
    taken = [setting.name for setting in fields(kind) if setting.name in METHOD_FLAGS]
    if stray := [flag for flag in given if flag not in taken]:
        raise InputError(
            f"--{stray[0]} does not apply to {arguments.method}, which takes "
            f"--{', --'.join(taken)}; leave it out, or choose another --method"
        )
    return kind(**given)


def _measure(findings: Findings, alpha: float, method: Any, executor: Executor | None) -> cw.Result:
    arguments = findings.arguments
    contributions = bool(findings.by or arguments.out or not arguments.json)
    try:
        return cw.risk(findings.portfolio, findings.model, alpha, method, contributions, executor)
    except InputError as error:
        # Some methods give totals alone, which is enough unless groups were asked for.
        if not contributions or findings.by or "contributions" not in str(error):
            raise
        message = in_flags(f"{error} for those")
        findings.of_the_method.append(Finding(checks.NO_CONTRIBUTIONS, message))
        return cw.risk(findings.portfolio, findings.model, alpha, method, False, executor)


@contextmanager
def _executor(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask; pip install 'dask[distributed]'") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)  # we report, in one line
    try:
        if not address.strip():  # Dask would start a cluster of its own
            raise ValueError("the address is empty")
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # Dask has no one class for a bad address
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers ({error}); start one, or correct "
            "the address, as in tcp://127.0.0.1:8786"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=2 * _CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(
                f"--scheduler {address}: it has no workers; start one with: dask worker {address}"
            ) from None
        try:
            yield client.get_executor()
        except InputError:
            raise
        except Exception as error:  # workers without the package, or a cluster that went away
            raise InputError(
                f"--scheduler {address}: the run failed there ({type(error).__name__}: {error}); "
                f"check that it is up and that its workers have creditwave {cw.__version__}"
            ) from None
