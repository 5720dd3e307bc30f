"""Error against time for every method here and for the peers on PyPI: `compare()`.

An error is the larger relative error of VaR and ES against tests/reference-values.json, as a root
mean square over seeds where a method is random. The peers' routines are in peer_runner.py.
"""

import json
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import creditwave as cw
from creditwave import plots
from creditwave.obligors import Obligors
from tests.oracles.books import REFERENCE, named

OUT = Path(__file__).resolve().parent.parent / "build" / "peers"
SEEDS = range(4)
PATIENCE = 0.7  # seconds; once one of our methods takes longer, its finer settings are left out
GOAL = 1e-3  # the accuracy at which speeds are compared: the default of cw.Adaptive

# FinancePy and merton need different versions of numba.
ENVIRONMENTS = {
    "financepy": ["financepy==1.1.2"],
    "simulators": ["creditriskengine==0.31.0", "merton==1.0.2", "open-riskpy==0.6.0"],
}

Ladder = list[dict[str, Any]]
Run = tuple[float, float | None, float]  # VaR, ES, seconds


class Peer(NamedTuple):
    """A routine of peer_runner.py, with its settings from fast to accurate."""

    label: str
    routine: str
    ladder: Ladder
    environment: str = "simulators"


def _ladder(name: str, *values: float, **fixed: Any) -> Ladder:
    return [{name: value} | fixed for value in values]


# With 18 steps over the factor, FinancePy's error is that of its loss units or of its fit. Plain
# rounding does best near 40,000 units, where the names rounded up make good those dropped.
AIDED = "FinancePy recursion, with our rounding"
PEERS = {
    "leitao-P1": [
        Peer(
            "FinancePy recursion",
            "recursion",
            _ladder("units", 10_000, 40_000, 100_000, steps=18),
            "financepy",
        ),
        Peer(
            AIDED, "recursion", _ladder("units", 500, 2000, 8000, steps=18, carry=True), "financepy"
        ),
        Peer("FinancePy normal fit", "normal_fit", _ladder("steps", 18), "financepy"),
        Peer("FinancePy binomial fit", "adjusted_binomial", _ladder("steps", 18), "financepy"),
        Peer("FinancePy pool plus one", "pool_plus_one", [{}], "financepy"),
        Peer("creditriskengine large pool", "large_pool", [{}]),
        Peer("creditriskengine", "creditriskengine", _ladder("scenarios", 4000, 40_000)),
        Peer("open-riskpy", "riskpy", _ladder("scenarios", 4000, 20_000)),
    ],
    # FinancePy also simulates the t copula, but in a Python loop over names and scenarios.
    "colldeforns-P2": [Peer("merton", "merton", _ladder("scenarios", 10_000, 100_000))],
    "leitao-P1-d25-t": [Peer("merton", "merton", _ladder("scenarios", 4000))],
    "ishitani-P8": [
        Peer("creditriskengine", "creditriskengine", _ladder("scenarios", 2000, 20_000))
    ],
}
OURS: dict[str, Ladder] = {
    "Adaptive": _ladder("rtol", 1e-2, 1e-3, 1e-4),
    "MonteCarlo": _ladder("scenarios", 10**4, 10**5, 10**6),
    "HaarQuadrature": _ladder("scale", 8, 10),
    "HaarQTA": _ladder("scale", 8, 10),
    "HaarWynn": [{}],
    "WaveletDensity": _ladder("scenarios", 10**4, 10**5),
}


def compare(books: Sequence[str] = tuple(PEERS), rungs: int | None = None) -> pd.DataFrame:
    """Measure, print and plot; return the speed ratios. `rungs=1` keeps each first setting only."""
    OUT.mkdir(parents=True, exist_ok=True)
    frames = []
    for key in books:
        frames.append(pd.DataFrame([*_ours(key, rungs), *_peers(key, rungs)]))
        print(f"\n{key}, alpha {REFERENCE[key]['alpha']}")
        print(_text(frames[-1].drop(columns=["book", "peer"])), flush=True)
    runs = pd.concat(frames, ignore_index=True)
    ratios = speed_ratios(runs)
    print(f"\ncw.Adaptive against the fastest peer within {GOAL:.1%}, or else the most accurate")
    print(_text(ratios))
    runs.to_csv(OUT / "runs.csv", index=False)
    ratios.to_csv(OUT / "ratios.csv", index=False)
    with mpl.rc_context(plots.STYLE):
        _figure(runs).savefig(OUT / "error-against-time.png")
    print("\nThe plot and both tables are in build/peers/")
    return ratios


def speed_ratios(runs: pd.DataFrame) -> pd.DataFrame:
    """Per book, the best peer's time over that of cw.Adaptive at an equal or smaller error.

    A peer that relies on our own preparation of the book gets a row to itself. The ratio is NaN
    if cw.Adaptive never reached the peer's error.
    """
    rows = []
    for (key, _), peers in runs[runs.peer].groupby(["book", runs.method == AIDED], sort=False):
        good = peers[peers.error <= max(GOAL, peers.error.min())]
        best = good.sort_values("seconds").iloc[0]
        ours = runs[(runs.book == key) & (runs.method == "Adaptive") & (runs.error <= best.error)]
        seconds = ours.seconds.min()
        found = {"Adaptive seconds": seconds, "ratio": best.seconds / seconds}
        rows.append(dict(best[["book", "method", "setting", "error", "seconds"]]) | found)
    return pd.DataFrame(rows)


def _ours(key: str, rungs: int | None) -> Iterator[dict[str, Any]]:
    book, model = named(key)

    def run(method: Any) -> Run:
        start = time.perf_counter()
        with warnings.catch_warnings(action="ignore", category=cw.AccuracyWarning):
            result = cw.risk(book, model, REFERENCE[key]["alpha"], method)
        return result.var, result.es, time.perf_counter() - start

    for name, ladder in OURS.items():
        kind = getattr(cw, name)
        seeds = [{"seed": seed} for seed in SEEDS] if hasattr(kind, "seed") else [{}]
        try:
            run(kind(**ladder[0]))  # compiles
        except cw.InputError:  # the method does not serve this model
            continue
        for setting in ladder[:rungs]:
            row = _row(key, name, setting, [run(kind(**setting, **seed)) for seed in seeds])
            yield row | {"peer": False}
            if row["seconds"] > PATIENCE:
                break


def _peers(key: str, rungs: int | None) -> Iterator[dict[str, Any]]:
    obligors, path = Obligors.of(*named(key)), OUT / "book.npz"
    model: dict[str, Any] = {"loadings": obligors.loadings, "nu": obligors.nu or np.inf}
    np.savez(path, loss=obligors.loss, pd=obligors.pd, alpha=REFERENCE[key]["alpha"], **model)
    for peer in PEERS[key]:
        if not (python := _environment(peer.environment)):
            continue
        ladder = peer.ladder[:rungs]
        seeds = [{"seed": seed} for seed in SEEDS] if "scenarios" in ladder[0] else [{}]
        settings = json.dumps([setting | seed for setting in ladder for seed in seeds])
        script = Path(__file__).with_name("peer_runner.py")
        output = subprocess.check_output([python, "-I", script, path, peer.routine, settings])
        runs = iter(json.loads(output.splitlines()[-1]))
        for setting in ladder:
            yield _row(key, peer.label, setting, [next(runs) for _ in seeds]) | {"peer": True}


@cache
def _environment(name: str) -> Path | None:
    """The Python of a peer's environment, which is built on first use."""
    folder, packages = OUT / name, ENVIRONMENTS[name]
    python, stamp = folder / "bin" / "python", folder / "installed"
    if not stamp.exists() or stamp.read_text().split() != packages:
        print(f"Installing {', '.join(packages)}", flush=True)
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        pip = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        if subprocess.run([*map(str, pip), *packages]).returncode:
            print("They do not install here, and are missing from the comparison.", flush=True)
            return None
        stamp.write_text("\n".join(packages))
    return python


def _row(key: str, method: str, setting: dict[str, Any], runs: list[Run]) -> dict[str, Any]:
    values = np.array(runs, dtype=float)  # a missing ES becomes NaN, and VaR alone counts
    errors = np.nanmax(abs(values[:, :2] / [REFERENCE[key]["var"], REFERENCE[key]["es"]] - 1), 1)
    return {
        "book": key,
        "method": method,
        "setting": " ".join(f"{name}={value}" for name, value in setting.items()),
        "runs": len(runs),
        "VaR": values[:, 0].mean(),
        "ES": values[:, 1].mean(),
        "error": np.sqrt(np.mean(errors**2)),
        "seconds": np.median(values[:, 2]),
    }


def _text(frame: pd.DataFrame) -> str:
    formats = {"error": "{:.1e}".format, "VaR": "{:.5f}".format, "ES": "{:.5f}".format}
    formats["ratio"] = "{:,.1f}".format
    return frame.to_string(
        index=False, formatters=formats, float_format="{:.3g}".format, na_rep="-"
    )


def _figure(runs: pd.DataFrame) -> Figure:
    figure, books = Figure(figsize=(10, 8.5)), runs.groupby("book", sort=False)
    markers = dict(zip(runs.method[runs.peer].unique(), "sD^v<>PX*h", strict=False))
    handles = {}
    for place, (key, rows) in enumerate(books, 1):
        ax = figure.add_subplot(-(-len(books) // 2), min(len(books), 2), place)
        for method, points in rows.groupby("method", sort=False):
            style: dict[str, Any] = {"color": plots.COLOURS.get(method), "marker": "o"}
            if method in markers:
                style = {"color": "#009E73", "marker": markers[method], "ls": ":"}
                style |= {"mfc": "none", "ms": 7}
            (handles[method],) = ax.loglog(points.seconds, points.error, **style)
        ax.tick_params(which="minor", labelbottom=False, labelleft=False)
        ax.set(title=key, xlabel="Seconds", ylabel="Larger relative error of VaR and ES")
    names = sorted(handles, key=lambda name: name in markers)
    figure.legend([handles[name] for name in names], names, loc="outside lower center", ncols=4)
    return figure
