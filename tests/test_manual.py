"""The examples of docs/command.md and docs/python.md run, and print what the pages show."""

import re
import shlex
from pathlib import Path

import pytest

import creditwave as cw
from creditwave.cli import main
from tests.command.conftest import without_compiling

DOCS = Path(__file__).parents[1] / "docs"
NUMBER = r"\d[\d,]*\.?\d*"


def blocks(page):
    return re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", (DOCS / page).read_text("utf-8"), re.S | re.M)


def assert_alike(printed, shown):
    """The same words, and the same numbers to 1% or to their last digit."""
    assert re.sub(NUMBER, "#", printed).split() == re.sub(NUMBER, "#", shown).split()
    for ours, theirs in zip(re.findall(NUMBER, printed), re.findall(NUMBER, shown), strict=True):
        # A count is exact. An error of 1, or of 0.0001%, may be 0 or 2 on another processor.
        decimals = len(theirs.partition(".")[2])
        last_digit = 1.01 * 10.0**-decimals if "Error" in shown else 0
        assert value(ours) == pytest.approx(value(theirs), rel=0.01, abs=last_digit)


def value(text):
    return float(text.replace(",", ""))


@pytest.mark.parametrize("printed", ["Error 1,020 23.2%", "Error 1,000 25.2%", "Error 1,000 23.2"])
def test_that_a_changed_example_is_noticed(printed):
    assert_alike("Error 1,001 23.3%", "Error 1,000 23.2%")
    with pytest.raises(AssertionError):
        assert_alike(printed, "Error 1,000 23.2%")


def test_the_commands(tmp_path, monkeypatch, capsys):
    distributed = pytest.importorskip("distributed")
    monkeypatch.chdir(tmp_path)
    options = {"n_workers": 1, "processes": False, "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        for kind, name, text in blocks("command.md"):
            if kind == "csv":
                Path(name).write_text(text)
            if kind == "toml":
                assert text in Path(name).read_text("utf-8")
            for line in text.splitlines() if kind == "sh" else []:
                command, _, target = line.partition(" > ")
                command = command.replace("$SCHEDULER_ADDRESS", cluster.scheduler_address)
                program, *words = shlex.split(command)
                assert program == "creditwave"
                status, printed = main(words), capsys.readouterr()
                assert status == (2 if "slip.csv" in line else 0), printed.err
                if target:
                    Path(target).write_text(printed.out)
            if kind == "text":
                assert_alike(printed.out + without_compiling(printed.err), text)
    assert len(cw.read_portfolio("template.csv")) == 1_000
    assert (tmp_path / "report" / "report.html").exists()


def test_every_flag_is_documented(capsys):
    with pytest.raises(SystemExit):
        main(["risk", "--help"])
    flags = set(re.findall(r"--[a-z-]+", capsys.readouterr().out)) - {"--help"}
    assert flags == set(re.findall(r"--[a-z][a-z-]+", (DOCS / "command.md").read_text("utf-8")))


def test_the_python_examples(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    names = {}
    for _, _, code in blocks("python.md"):
        exec(code, names)
    assert {"result", "parts", "remote", "message"} <= set(names)


def test_every_public_name_is_documented():
    page = (DOCS / "python.md").read_text("utf-8")
    assert [name for name in cw.__all__ if f"cw.{name}" not in page] == []
