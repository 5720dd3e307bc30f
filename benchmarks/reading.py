"""Reading a million rows in several forms, held against the previous release in the same run."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.processes import OUT, TODAY, Row, earlier, run
from benchmarks.release import wide_file
from benchmarks.speed import show

COMMIT = "6356882"
_RUNS = 3  # of each side in turn; the fastest counts


def _loans(size: int) -> pd.DataFrame:
    """A tape in which each obligor has two loans."""
    random = np.random.default_rng(0)
    obligor = np.arange(size) // 2
    return pd.DataFrame(
        {
            "Loan ID": [f"L{number:08d}" for number in range(size)],
            "Obligor ID": [f"C{number:07d}" for number in obligor],
            "Sector": [f"Sector {number}" for number in obligor % 20],
            "EAD": random.lognormal(10, 1, size).round(2),
            "PD": random.lognormal(-5, 0.8, size).round(6)[obligor],
            "LGD": random.uniform(0.2, 0.7, size).round(2),
        }
    )


def _numbers_alone(loans: pd.DataFrame, path: Path) -> None:
    loans[["EAD", "PD", "LGD"]].to_csv(path, index=False)


def _loan_tape(loans: pd.DataFrame, path: Path) -> None:
    loans.to_csv(path, index=False)


def _as_a_german_spreadsheet(loans: pd.DataFrame, path: Path) -> None:
    marks = str.maketrans(",.", ".,")
    shown = loans.assign(
        EAD=[f"{amount:,.2f} €".translate(marks) for amount in loans["EAD"]],
        PD=[f"{fraction:.4%}".translate(marks) for fraction in loans["PD"]],
    )
    shown.to_csv(path, index=False, sep=";", decimal=",", encoding="cp1252")


def _parquet(loans: pd.DataFrame, path: Path) -> None:
    loans.to_parquet(path)


FORMS: dict[str, Callable[[pd.DataFrame, Path], None]] = {
    "numbers-alone.csv": _numbers_alone,
    "loan-tape.csv": _loan_tape,
    "german-spreadsheet.csv": _as_a_german_spreadsheet,
    "loan-tape.parquet": _parquet,
}


def _compared(path: Path, rho: float | None) -> Row:
    libraries = list(filter(None, [TODAY, earlier(COMMIT)]))
    runs = [
        [run(library, job="read", path=str(path), rho=rho) for library in libraries]
        for _ in range(_RUNS)
    ]
    sides = [min(side, key=lambda row: row["seconds"]) for side in zip(*runs, strict=True)]
    today = sides[0]
    row = {"seconds": today["seconds"], "peak MB": today["peak MB"]}
    for before in sides[1:]:
        assert today["expected loss"] == before["expected loss"]
        row["times faster"] = before["seconds"] / today["seconds"]
        row["peak MB before"] = before["peak MB"]
        row["met"] = row["times faster"] >= 1 and today["peak MB"] <= before["peak MB"]
    return row


def main(options: Namespace) -> None:
    """Each form must be read no slower than before, and in no more memory."""
    size = options.largest or 10**6
    loans = _loans(size)
    OUT.mkdir(parents=True, exist_ok=True)
    rows = {}
    for name, write in FORMS.items():
        write(loans, OUT / name)
        rows[name] = _compared(OUT / name, rho=0.2)
    rows["25 loadings, CSV"] = _compared(wide_file(size), rho=None)
    show(rows)
