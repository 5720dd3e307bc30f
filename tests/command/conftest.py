"""Runs the command in a folder of its own, which holds a small book."""

import csv
from pathlib import Path

import pytest

from creditwave.cli import main
from creditwave_app.command import compiling

BOOK = '''id,name,desk,exposure,pd,lgd,rho
1,=1+1,<b>,100,0.05,0.5,0.2
2,<script>alert(1)</script>,<b>,70,0.02,1,0.1
3,"Müller, ""Sohn""",-x,45,0.1,0.4,0.3
4,@三菱 $x^$,-x,31,0.08,1,0.15
1,=1+1,-x,20,0.05,0.25,0.2
'''


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("b.csv").write_text(BOOK, "utf-8")

    def run(line):
        try:
            status = main(["risk", *line.split()])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return status, out, without_compiling(err)

    return run


def without_compiling(err):
    """Standard error as it is once the kernels are cached, whichever test runs first."""
    for notice in compiling.ONCE, compiling.EVERY_RUN:
        err = err.replace(f"creditwave: {notice}\n", "")
    return err


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
