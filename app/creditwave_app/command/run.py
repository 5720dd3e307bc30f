"""From flags to findings: read the files, choose the method, measure each level."""

import logging
import re
import shlex
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import fields
from typing import Any
from warnings import WarningMessage

import creditwave as cw
from creditwave.basel import large_pool_var
from creditwave.checks import AccuracyWarning, InputError, level
from creditwave_app.command import scenarios
from creditwave_app.command.arguments import METHOD_FLAGS, METHODS
from creditwave_app.command.findings import UNDER_STRESS, Findings, Measured, in_flags
from creditwave_app.tapes import checks, pipeline
from creditwave_app.tapes.checks import Finding
from creditwave_app.tapes.options import Options

_CONNECT_SECONDS = 5


def run(arguments: Namespace, words: list[str], caught: list[WarningMessage]) -> Findings:
    """Check the flags first, as that is quick; then read; then compute."""
    alphas = list(dict.fromkeys(map(level, arguments.alpha or [0.999])))
    method = _method(arguments)
    options = as_options(arguments)
    read = pipeline.read(arguments.book, options, with_model=True, wanted=arguments.by)
    by = list(dict.fromkeys(map(read.loans.table.position, arguments.by)))
    assert read.model is not None
    command = shlex.join(["creditwave", *words])
    base = Measured(read.portfolio, read.model)
    findings = Findings(arguments, command, options, read, caught, by, base)
    if arguments.stress:
        scenarios.add_stress(findings)
    if arguments.add is not None:
        scenarios.add_deal(findings)
    findings.stop_if_strict()

    with _executor(arguments.scheduler) as executor:
        for alpha in alphas:
            base.results.append(_measure(findings, base, alpha, method, executor))
            findings.large_pool.append(large_pool_var(base.portfolio, base.model, alpha))
            if stressed := findings.stressed:
                with _under_the_stress(caught):
                    stressed.results.append(_measure(findings, stressed, alpha, method, executor))
            if deal := findings.deal:
                effect = cw.what_if(
                    deal.portfolio, deal.model, deal.change, alpha, method, executor
                )
                findings.deal_effects.append(effect)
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


def _measure(
    findings: Findings, case: Measured, alpha: float, method: Any, executor: Executor | None
) -> cw.Result:
    arguments = findings.arguments
    contributions = bool(findings.by or arguments.out or not arguments.json)
    try:
        return cw.risk(case.portfolio, case.model, alpha, method, contributions, executor)
    except InputError as error:
        # Some methods give totals alone, which is enough unless groups were asked for.
        if not contributions or findings.by or "contributions" not in str(error):
            raise
        message = in_flags(f"{error} for those")
        findings.later_warnings.append(Finding(checks.NO_CONTRIBUTIONS, message))
        return cw.risk(case.portfolio, case.model, alpha, method, False, executor)


@contextmanager
def _under_the_stress(caught: list[WarningMessage]) -> Iterator[None]:
    """Mark the method's warnings and refusals, which would seem to be about the portfolio."""
    earlier = len(caught)
    try:
        yield
    except InputError as error:
        raise InputError(f"{UNDER_STRESS.lower()}{error}") from None
    for entry in caught[earlier:]:
        if issubclass(entry.category, AccuracyWarning):
            entry.message = AccuracyWarning(f"{UNDER_STRESS.lower()}{entry.message}")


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
