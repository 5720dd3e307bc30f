"""The speed targets, each in a process of its own so that its peak memory is its own."""

import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import creditwave as cw
from benchmarks.baseline import baseline_seconds, seconds
from benchmarks.job import peak_megabytes
from creditwave.allocation.density import wavelet_estimate
from tests.oracles.books import REFERENCE, named

Job = Callable[[], object]


def _risk(key: str, method: Any, contributions: bool = False) -> Job:
    return partial(cw.risk, *named(key), REFERENCE[key]["alpha"], method, contributions)


def _baseline(key: str, scenarios: int = 10**5) -> float:
    return baseline_seconds(*named(key), scenarios)


def _shannon() -> Job:
    sample = cw.simulate(*named("leitao-P1"), 10**5)
    return lambda: wavelet_estimate(sample.losses, 0.99, sample.loss_sums)


# What is timed, the seconds that it is held against, and how many times faster it should be.
T25, P8 = "leitao-P1-d25-t", "ishitani-P8"
TARGETS: dict[str, tuple[Callable[[], Job], Callable[[], float], float]] = {
    f"Simulation, {T25}": (
        lambda: partial(cw.simulate, *named(T25), 10**5),
        lambda: _baseline(T25),
        8,
    ),
    f"Simulation, {P8}": (
        lambda: partial(cw.simulate, *named(P8), 10**5),
        lambda: _baseline(P8),
        30,
    ),
    "HaarQuadrature, colldeforns-P2": (
        lambda: _risk("colldeforns-P2", cw.HaarQuadrature()),
        lambda: _baseline("colldeforns-P2", 10**6),
        30,
    ),
    "HaarWynn, P8 against P3": (
        lambda: _risk(P8, cw.HaarWynn()),
        lambda: seconds(_risk("ishitani-P3", cw.HaarWynn()), 2),
        0.5,
    ),
    "Shannon, leitao-P1": (_shannon, lambda: _baseline("leitao-P1"), 20),
    **{
        f"Adaptive, {key}": (
            partial(_risk, key, cw.Adaptive(), True),
            partial(_baseline, key),
            target,
        )
        for key, target in [("leitao-P1", 400), (T25, 25), (P8, 10)]
    },
}


def measure(job: Job) -> dict[str, float]:
    """The best time of at least two runs, the cores that were busy, and the peak memory."""
    runs: list[tuple[float, float]] = []
    while len(runs) < 2 or (len(runs) < 20 and sum(wall for wall, _ in runs[1:]) < 5):
        wall, cpu = time.perf_counter(), time.process_time()
        job()
        runs.append((time.perf_counter() - wall, time.process_time() - cpu))
    wall, cpu = min(runs)
    return {"seconds": wall, "busy cores": cpu / wall, "peak MB": peak_megabytes()}


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call it in a fresh process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _row(name: str) -> dict[str, Any]:
    job, yardstick, target = TARGETS[name]
    row, against = measure(job()), yardstick()
    ratio = against / row["seconds"]
    met = ratio >= target and row["peak MB"] < 2000
    return row | {"against": against, "times faster": ratio, "target": target, "met": met}


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return value if isinstance(value, str) else f"{float(f'{value:.3g}'):,.10g}"


def show(rows: dict[str, dict[str, Any]]) -> None:
    """Print a Markdown table to three digits."""
    keys = list(dict.fromkeys(key for row in rows.values() for key in row))
    lines = [["", *keys], ["---"] * (len(keys) + 1)]
    lines += [[name, *(_cell(row.get(key, "")) for key in keys)] for name, row in rows.items()]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("|", " | ".join(map(str.ljust, line, widths)), "|")
    print(flush=True)


def main() -> None:
    """Print every target beside what was measured."""
    show({name: apart(_row, name) for name in TARGETS})
