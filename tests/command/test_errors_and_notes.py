"""The contributions' errors, the method's notes, and the word while kernels compile."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numba
import pytest

import creditwave as cw
from creditwave.compiled import inline, kernel
from creditwave_app.command import compiling
from tests.command.conftest import BOOK, rows

SIMULATED = "b.csv --method monte-carlo --scenarios 3e4 --alpha 0.9 --alpha 0.99"
AMOUNTS = [f"{name}_contribution_{alpha}" for alpha in (0.9, 0.99) for name in ("var", "es")]
ERRORS = [name.replace("contribution", "contribution_error") for name in AMOUNTS]


def test_errors_reach_every_file_and_come_last(run):
    groups = json.loads(run(f"{SIMULATED} --by desk --json --out out")[1])["groups"]["desk"]
    obligors = rows("out/contributions.csv")
    for table in obligors, rows("out/groups.csv"), groups:
        assert list(table[0])[-8:] == AMOUNTS + ERRORS

    result = cw.risk(*cw.read_portfolio_and_model("b.csv"), 0.99, cw.MonteCarlo(30_000), True)
    errors = result.es_contribution_errors
    assert [float(row[ERRORS[-1]]) for row in obligors] == pytest.approx(errors)
    # The first obligor has 50 of its 55 at the first desk.
    first_desk = errors[0] * 50 / 55 + errors[1]
    assert groups[0][ERRORS[-1]] == pytest.approx(first_desk)
    report = Path("out/report.html").read_text("utf-8")
    assert f"{result.es_contributions[1]:.4f} ± {errors[1]:.4f}" in report
    assert f"± {first_desk:.4f}" in report and "That is a bound" in report


def test_a_hedges_error_is_positive(run):
    Path("b.csv").write_text("name,desk,ead,pd\nA,C,100,0.03\nA,H,-40,0.03\nB,C,45,0.2\n")
    groups = json.loads(run(f"{SIMULATED} --rho 0.1 --by desk --json")[1])["groups"]["desk"]
    assert groups[1]["es_contribution_0.9"] < 0 < groups[1]["es_contribution_error_0.9"]


def test_a_group_keeps_clear_of_an_errors_name(run):
    Path("b.csv").write_text(BOOK.replace("desk", ERRORS[0]), "utf-8")
    assert run(f"{SIMULATED} --out out")[0] == 0
    first = rows("out/contributions.csv")[0]
    assert f"{ERRORS[0]} (group)" in first and float(first[ERRORS[0]]) >= 0


def test_a_method_without_errors_shows_none(run):
    assert run("b.csv --method haar-quadrature --out out")[0] == 0
    assert list(rows("out/contributions.csv")[0])[-1] == "es_contribution_0.999"
    assert "±" not in Path("out/report.html").read_text("utf-8")


def test_the_methods_notes_are_shown_once_with_their_levels(run, monkeypatch):
    risk = cw.risk

    def with_notes(*arguments):
        result = risk(*arguments)
        notes = ("Always so.", "Here only.") if result.alpha == 0.99 else ("Always so.",)
        return replace(result, notes=notes)

    monkeypatch.setattr(cw, "risk", with_notes)
    notes = ["Always so.", "At 99%: Here only."]
    assert json.loads(run(f"{SIMULATED} --json --strict")[1])["notes"] == notes
    summary = run(f"{SIMULATED} --out out")[1]
    for note in notes:
        assert summary.count(f"Note     {note}") == 1
        assert f"Note: {note}" in Path("out/report.html").read_text("utf-8")


def test_compiling_is_announced_once_and_never_with_a_warm_cache(tmp_path):
    (tmp_path / "b.csv").write_text(BOOK, "utf-8")
    command = [sys.executable, "-m", "creditwave", "risk", *SIMULATED.split(), "--json", "--strict"]
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    options = {"cwd": tmp_path, "env": settings, "capture_output": True, "text": True}
    cold, warm = (subprocess.run(command, check=True, **options) for _ in range(2))
    assert cold.stderr == f"creditwave: {compiling.ONCE}\n"
    assert warm.stderr == ""
    assert cold.stdout == warm.stdout


def test_only_our_kernels_are_announced_and_a_missing_cache_is_named():
    step = 1

    def uncachable(x):  # a closure
        return x + step

    told = []
    with compiling.announced(told.append):
        numba.njit(uncachable)(1)
        uncachable.__module__ = "creditwave.example"
        inline(uncachable)(1)
        assert told == []
        kernel(uncachable)(1)
        kernel(uncachable)(1.0)
    assert told == [compiling.EVERY_RUN]
