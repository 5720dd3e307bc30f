"""The default method on bank books, held against the previous release in the same run.

That release is unpacked from the repository's history under build/.
"""

import inspect
import json
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Iterable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite import binding

from benchmarks.processes import OUT, TODAY, Row, earlier, environment, run
from benchmarks.speed import T25, show
from tests.oracles import bank_books

COMMIT = "6356882"

# How many times faster than that release; any other book must be no slower.
FASTER = {"high_grade": 2, "private_credit": 2, "country_industry": 2}
FIRST_CALL_FASTER = 2
_FIRST_CALL_RUNS = 3  # the fastest counts
SEEDS = 3  # of the generator
PAPERS = (
    *("leitao-P1", "leitao-P1-d5", T25),
    *("colldeforns-P2", "colldeforns-P4", "colldeforns-P5"),
    *("ishitani-P1", "ishitani-P5", "ishitani-P8"),
)
# The most that a random LGD may cost, in times the fixed LGD's seconds.
LGD_COST = {"beta": 2, "link": 3, "beta and link": 3}
DEVELOPMENT_BANK_SECONDS = 1


def _today(switches: dict[str, str] | None = None, **settings: Any) -> Row:
    return run(TODAY, switches, **settings)


def _before(options: Namespace, **settings: Any) -> Row | None:
    """The earlier release's figures. They are stored, for `--reuse`."""
    if (library := earlier(COMMIT)) is None:
        return None
    store, key = OUT / f"{COMMIT}.json", json.dumps(settings)
    known = json.loads(store.read_text()) if store.exists() else {}
    if not (options.reuse and key in known):
        known[key] = run(library, **settings)
        store.write_text(json.dumps(known, indent=1))
    return dict(known[key])


def _compared(options: Namespace, target: float, **settings: Any) -> Row:
    row, before = _today(**settings), _before(options, **settings)
    var = row.pop("var")
    if before is None:
        return row
    ratio = before["seconds"] / row["seconds"]
    return row | {
        **{f"{key} before": before[key] for key in ("seconds", "peak MB", "warns")},
        "VaR moved %": 100 * (var / before["var"] - 1),
        "times faster": ratio,
        "target": target,
        "met": ratio >= target and not row["warns"] and row["peak MB"] <= before["peak MB"],
    }


def _chosen(options: Namespace, names: Iterable[str]) -> list[str]:
    return [name for name in names if not options.only or name in options.only]


def _size(options: Namespace, usual: int) -> int:
    return min(usual, options.largest or usual)


def seeds(options: Namespace) -> list[int]:
    """Those of the generator."""
    return list(range(SEEDS)) if options.seed is None else [options.seed]


def _bank(options: Namespace, name: str, seed: int) -> Row:
    size = _size(options, inspect.signature(bank_books.BOOKS[name]).parameters["size"].default)
    return {"job": "risk", "book": name, "size": size, "seed": seed}


def banks(options: Namespace) -> None:
    """The bank books, with the building of the book and model."""
    rows = {}
    for name, seed in product(_chosen(options, bank_books.BOOKS), seeds(options)):
        settings = _bank(options, name, seed)
        rows[f"{name}, {seed}"] = _compared(options, FASTER.get(name, 1), **settings)
    show(rows)


def papers(options: Namespace) -> None:
    """Books of the papers."""
    show({key: _compared(options, 1, job="risk", book=key) for key in _chosen(options, PAPERS)})


def _without_avx512() -> dict[str, str]:
    """The variables that keep numba, NumPy and OpenBLAS to AVX2; none if they are there anyway."""
    features = binding.get_host_cpu_features()
    if not features.get("avx512f"):
        return {}
    for name in features:
        features[name] &= not ("512" in name or name.startswith(("avx10", "amx")))
    found = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    return {
        "NUMBA_CPU_FEATURES": features.flatten(),
        "NPY_DISABLE_CPU_FEATURES": " ".join(x for x in found if "512" in x or x == "X86_V4"),
        "OPENBLAS_CORETYPE": "Haswell",
    }


def million(options: Namespace) -> None:
    """A million names on 25 factors, against the baseline's 100,000 scenarios of 10,000 names."""
    settings: dict[str, tuple[dict[str, str], float]] = {"A million names": ({}, 1)}
    if switches := _without_avx512():
        settings = {"A million names": ({}, 2), "The same without AVX-512": (switches, 1)}
    rows = {}
    for name, (switches, target) in settings.items():
        row = _today(switches, job="risk", book="large", size=_size(options, 10**6))
        against = _today(switches, job="baseline", book=T25, scenarios=_size(options, 10**5))
        del row["var"]
        ratio = against["seconds"] / row["seconds"]
        row |= {"baseline": against["seconds"], "times faster": ratio, "target": target}
        rows[name] = row | {"met": ratio >= target and not row["warns"]}
    show(rows)


def wide_file(size: int) -> Path:
    """The book `dense` as a CSV file with 25 loading columns."""
    if not (path := OUT / f"dense-{size}.csv").exists():
        book = bank_books.make("dense", size=size)
        assert book.loadings is not None
        loadings = [f"loading_{k + 1}" for k in range(book.loadings.shape[1])]
        lgd = np.full(size, book.lgd)
        OUT.mkdir(parents=True, exist_ok=True)
        np.savetxt(
            draft := path.with_suffix(".partial"),
            np.column_stack([np.arange(size), book.exposure, book.pd, lgd, book.loadings]),
            ",".join(["L%07d", "%.2f", "%.8f", "%.2f", *["%.4f"] * len(loadings)]),
            header=",".join(["id", "exposure", "pd", "lgd", *loadings]),
            comments="",
        )
        draft.rename(path)
    return path


def command(options: Namespace) -> None:
    """`creditwave risk` with `--out` on a million rows, whole process."""

    def settings(size: int) -> Row:
        return {
            "job": "command",
            "words": ["risk", str(wide_file(size)), "--out", str(OUT / "out")],
        }

    for library in filter(None, [TODAY, earlier(COMMIT)]):  # so that the large run need not compile
        run(library, **settings(_size(options, 5000)))
    show({"The command": _compared(options, 1, **settings(_size(options, 10**6)))})


def first_call(options: Namespace) -> None:
    """`creditwave risk --example` with no compiled kernels, and then again; whole processes."""
    rows = {}
    for name, library in ("Today", TODAY), ("Before", earlier(COMMIT)):
        if library is not None:
            runs = [_first_and_second_call(library) for _ in range(_FIRST_CALL_RUNS)]
            first, second = np.min(runs, axis=0)
            rows[name] = {"first call": first, "later calls": second}
    if "Before" in rows:
        ratio = rows["Before"]["first call"] / rows["Today"]["first call"]
        met = ratio >= FIRST_CALL_FASTER
        rows["Today"] |= {"times faster": ratio, "target": FIRST_CALL_FASTER, "met": met}
    show(rows)


def _first_and_second_call(library: Path) -> list[float]:
    seconds = []
    with tempfile.TemporaryDirectory() as empty_cache:
        variables = environment(library) | {"NUMBA_CACHE_DIR": empty_cache}
        for _ in range(2):
            start = time.perf_counter()
            words = [sys.executable, "-m", "creditwave", "risk", "--example"]
            subprocess.run(words, env=variables, check=True, capture_output=True)
            seconds.append(time.perf_counter() - start)
    return seconds


def random_lgd(options: Namespace) -> None:
    """What a beta LGD and the link cost."""
    rows = {}
    names = _chosen(options, ["corporate", "cards", "development_bank"])
    for name, seed in product(names, seeds(options)):
        fixed = rows[f"{name}, {seed}, fixed LGD"] = _today(**_bank(options, name, seed))
        for lgd, most in LGD_COST.items():
            row = _today(**_bank(options, name, seed), lgd=lgd)
            limit = (
                DEVELOPMENT_BANK_SECONDS if name == "development_bank" else most * fixed["seconds"]
            )
            rows[f"{name}, {seed}, {lgd}"] = row | {
                "VaR rose %": 100 * (row["var"] / fixed["var"] - 1),
                "times fixed": row["seconds"] / fixed["seconds"],
                "target seconds": limit,
                "met": row["seconds"] <= limit and not row["warns"],
            }
    show({name: {k: v for k, v in row.items() if k != "var"} for name, row in rows.items()})
