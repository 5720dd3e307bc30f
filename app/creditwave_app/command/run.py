"""From flags to findings: read the files, choose the method, measure each level."""

import logging
import re
import shlex
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any
from warnings import WarningMessage

import creditwave as cw
from creditwave.basel import large_pool_var
from creditwave.checks import AccuracyWarning, InputError, level
from creditwave_app.command.arguments import METHOD_FLAGS, METHODS
from creditwave_app.tapes.dependence import model_of
from creditwave_app.tapes.doubts import raise_doubts
from creditwave_app.tapes.loans import Loans
from creditwave_app.tapes.options import Options, ReadingWarning, warn

_CONNECT_SECONDS = 5


@dataclass(eq=False)
class Findings:
    """All that the command prints or writes."""

    arguments: Namespace
    command: str
    loans: Loans
    model: cw.FactorModel
    by: list[int]  # columns of the table
    results: list[cw.Result]
    large_pool: list[float | None]
    caught: list[WarningMessage]

    @property
    def warnings(self) -> list[str]:
        """Each warning so far about the book or the result, once. Other libraries' are not."""
        ours = (w for w in self.caught if issubclass(w.category, AccuracyWarning | ReadingWarning))
        return list(dict.fromkeys(in_flags(str(entry.message)) for entry in ours))

    @property
    def has_contributions(self) -> bool:
        """Whether the method gave them."""
        return all(result.es_contributions is not None for result in self.results)


def run(arguments: Namespace, words: list[str], caught: list[WarningMessage]) -> Findings:
    """Check the flags first, as that is quick; then read; then compute."""
    alphas = list(dict.fromkeys(map(level, arguments.alpha or [0.999])))
    method = _method(arguments)
    loans, model = read(arguments)
    by = list(dict.fromkeys(map(loans.roles.named, arguments.by)))
    wanted = bool(by or arguments.out or not arguments.json)
    with _executor(arguments.scheduler) as executor:
        results = [_measure(loans.book, model, a, method, wanted, by, executor) for a in alphas]
    large_pool = [large_pool_var(loans.book, model, alpha) for alpha in alphas]
    command = shlex.join(["creditwave", *words])
    return Findings(arguments, command, loans, model, by, results, large_pool, caught)


def read(arguments: Namespace) -> tuple[Loans, cw.FactorModel]:
    """The book and its model."""
    loans = Loans(arguments.book, arguments.ratings, _options(arguments))
    kind = arguments.correlation_kind or "matrix"
    matrix = arguments.correlation, kind, arguments.repair
    raise_doubts(loans)
    texts = {j: loans.table.columns[j] for j in map(loans.roles.named, arguments.by)}
    model = model_of(loans, arguments.rho, arguments.nu, *matrix, arguments.lgd_link)
    for j, text in texts.items():  # the model frees the text of its loadings
        loans.table.columns[j] = text
    return loans, model


def in_flags(message: str) -> str:
    """A message of the library with its methods named as the command names them."""
    for name, class_name in METHODS.items():
        message = re.sub(rf"cw\.{class_name}\b(\(\))?", f"--method {name}", message)
    return message.replace("or None for", "or leave it out for")


def _options(arguments: Namespace) -> Options:
    columns: dict[str, list[str]] = {}
    for role, header in arguments.column:
        role = re.sub(r"[- ]", "_", role.lower())
        names = header.split(",") if role == "loadings" else [header]
        columns.setdefault(role, []).extend(name.strip() for name in names)
    where: dict[str, list[str]] = {}
    for header, label in arguments.where:
        where.setdefault(header, []).append(label)
    alike: dict[str, Any] = {
        f.name: vars(arguments)[f.name] for f in fields(Options) if f.name in arguments
    }
    alike |= {"columns": columns, "where": where, "units": dict(arguments.unit)}
    return Options(**alike, as_flags=True)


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
    book: cw.Portfolio,
    model: cw.FactorModel,
    alpha: float,
    method: Any,
    contributions: bool,
    by: list[int],
    executor: Executor | None,
) -> cw.Result:
    try:
        return cw.risk(book, model, alpha, method, contributions, executor)
    except InputError as error:
        # Some methods give totals alone, which is enough unless groups were asked for.
        if not contributions or by or "contributions" not in str(error):
            raise
        warn(f"{error} for those")
        return cw.risk(book, model, alpha, method, False, executor)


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
