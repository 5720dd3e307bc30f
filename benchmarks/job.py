"""One timed job in a process of its own: `python -m benchmarks.job JSON` prints its figures.

It uses the public interface alone, so that it also runs against an earlier release.
"""

import contextlib
import io
import json
import resource
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event

import creditwave as cw
from creditwave import papers
from tests.oracles import bank_books

Problem = Callable[[], papers.Case]

_WARM_UP_NAMES = 3000  # enough to load the kernels that the whole book will need
_PATIENCE = 1.5  # seconds; a job is repeated until it has taken this long
_MOST_RUNS = 7


def large_book(size: int, factors: int = 25) -> papers.Case:
    """Exposures 1 / j, a PD of 1%, and loadings that give a systematic variance near 1 / 3."""
    loadings = np.random.default_rng(1).uniform(0, factors**-0.5, (size, factors))
    return cw.Portfolio(papers.power_law(size), 0.01), cw.FactorModel.from_loadings(loadings)


def peak_megabytes() -> float:
    """This process's peak memory. On Linux, `getrusage` would count its parent's too."""
    with contextlib.suppress(OSError):
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def _problem(book: str, size: int, seed: int = 0, lgd: str = "") -> tuple[Problem, float]:
    """What builds the book and model, and alpha. A bank book is built inside the timed run."""
    if book in bank_books.BOOKS:
        bank = bank_books.make(book, seed, size)
        bank = bank.with_beta_lgd() if "beta" in lgd else bank
        return (bank.with_link() if "link" in lgd else bank).build, bank.alpha
    if book == "large":
        case, alpha = large_book(size), 0.999
    else:
        from tests.oracles.books import REFERENCE, named

        case, alpha = named(book), REFERENCE[book]["alpha"]
    return lambda: case, alpha


def _run(problem: Problem, alpha: float) -> dict[str, Any]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cw.AccuracyWarning)
        wall, cpu = time.perf_counter(), time.process_time()
        result = cw.risk(*problem(), alpha, contributions=True)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    return {"seconds": wall, "busy cores": cpu / wall, "warns": bool(caught), "var": result.var}


def risk(compiled: Callable[[], bool], size: int = 0, **book: Any) -> dict[str, Any]:
    """The default method with all contributions: the best of a few runs, or one slow run."""
    _run(*_problem(size=min(size, _WARM_UP_NAMES), **book))
    problem, alpha = _problem(size=size, **book)
    runs: list[dict[str, Any]] = []
    while sum(run["seconds"] for run in runs) < _PATIENCE and len(runs) < _MOST_RUNS:
        if compiled():
            return {}
        runs.append(_run(problem, alpha))
    return min(runs, key=lambda run: run["seconds"])


def command(_: object, words: list[str]) -> dict[str, Any]:
    """The command; its caller times the whole process."""
    from creditwave.cli import main

    output, messages = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(messages):
        status = main([*words, "--json"])
    if status:
        sys.exit(messages.getvalue())
    var = json.loads(output.getvalue())["levels"][0]["var"]
    return {"cpu": time.process_time(), "warns": "warning" in messages.getvalue(), "var": var}


def read(_: object, path: str, **keywords: Any) -> dict[str, Any]:
    """Read a portfolio and its model. Importing the file libraries is a part of that."""
    warnings.simplefilter("ignore", UserWarning)
    start = time.perf_counter()
    book, _ = cw.read_portfolio_and_model(path, **keywords)
    return {"seconds": time.perf_counter() - start, "expected loss": book.expected_loss}


def baseline(_: object, book: str, scenarios: int) -> dict[str, Any]:
    """Plain NumPy simulation of a book of the papers."""
    from benchmarks.baseline import baseline_seconds
    from tests.oracles.books import named

    return {"seconds": baseline_seconds(*named(book), scenarios)}


if __name__ == "__main__":
    settings = json.loads(sys.argv[1])
    jobs: dict[str, Any] = {"risk": risk, "command": command, "read": read, "baseline": baseline}
    job = jobs[settings.pop("job")]
    with event.install_recorder("numba:compile") as recorder:
        figures = job(lambda: bool(recorder.buffer), **settings)
    about = {"peak MB": peak_megabytes(), "compiled": bool(recorder.buffer), "from": cw.__file__}
    print(json.dumps(figures | about))
