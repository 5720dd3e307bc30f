"""--save-reading, --reading, --accept and --strict; and odd tables in the output files."""

import html
import json
import os
import tomllib
from pathlib import Path

import pytest

from tests.command.conftest import rows

CASES = Path(__file__).parents[1] / "field-cases"
CURRENCIES = "Name,Currency,EAD,PD\nA,EUR,100,0.01\nB,USD,70,0.02\nC,USD,45,0.02\n"


def test_a_month_with_warnings_and_the_next(run):
    Path("c.csv").write_text(CURRENCIES)
    status, out, err = run("c.csv --rho 0.2 --json")
    found = json.loads(out)
    assert (status, found["warning_codes"]) == (0, ["no-lgd", "currencies"])
    assert len(found["warnings"]) == 2 and err.endswith("[currencies]\n")

    line = "c.csv --rho 0.2 --lgd 0.5 --accept currencies --skip-rows 4 --save-reading r.toml"
    status, out, err = run(line)
    assert (status, err) == (0, "")
    assert "not saved with the reading" in out and "--skip-rows" in out

    status, out, err = run("c.csv --rho 0.2 --reading r.toml --strict --json --out out")
    found = json.loads(out)
    assert (status, err, found["warnings"]) == (0, "", [])
    assert found["expected_loss"] == pytest.approx(1.65)
    assert found["notes"][0].startswith("accepted [currencies]")
    text = Path("r.toml").read_text("utf-8")
    assert found["reading"] == tomllib.loads(text)
    report = html.unescape(Path("out/report.html").read_text("utf-8"))
    assert "Accepted warnings" in report and "currencies differ" in report and text in report
    assert report.count("currencies differ") == 1


def test_the_summary_says_whether_flags_changed_the_reading(run):
    run("b.csv --save-reading r.toml")
    assert "as saved in r.toml" in run("b.csv --reading r.toml")[1]
    assert "from r.toml, with changes" in run("b.csv --reading r.toml --lgd 0.3")[1]
    assert "path is empty" in run("b.csv --reading=")[2]


@pytest.mark.parametrize(
    ("flags", "code"),
    [("", "no-lgd"), ("--lgd 1 --method haar-qta", "no-contributions")],
)
def test_strict_writes_nothing_until_all_is_accepted(run, flags, code):
    Path("c.csv").write_text("EAD,PD\n" + "".join(f"{1000 / n},0.05\n" for n in range(5, 105)))
    line = f"c.csv --rho 0.05 --alpha 0.99 {flags} --strict --out out --save-reading r.toml"
    status, out, err = run(line)
    assert (status, out, sorted(os.listdir())) == (2, "", ["b.csv", "c.csv"])
    advice = err.rpartition("add ")[2]
    assert f"--accept {code}" in advice
    assert run(f"{line} {advice}")[::2] == (0, "")


def test_strict_covers_the_methods_accuracy(run):
    status, _, err = run("b.csv --method haar-quadrature --scale 3 --hermite 2 --strict")
    assert status == 2 and "[accuracy]" in err


def test_an_unknown_code_is_refused(run):
    status, _, err = run("b.csv --accept curency")
    assert status == 2 and "perhaps it is 'currencies'" in err


def test_a_reading_never_replaces_an_input(run):
    assert "would replace b.csv" in run("b.csv --save-reading b.csv")[2]


@pytest.mark.parametrize("name", ["multi-index", "text-index"])
def test_an_index_reaches_the_files_as_text(run, name):
    assert run(f"{CASES / name}.parquet --rho 0.2 --out out")[0] == 0
    written = rows("out/contributions.csv")
    assert sum(float(row["expected_loss"]) for row in written) == pytest.approx(3.0375)
    cells = [cell for row in written for cell in row.values()]
    assert all(isinstance(cell, str) and not cell.startswith("=") for cell in cells)


def test_groups_by_a_column_of_numbers(run):
    found = json.loads(run(f"{CASES / 'by-ccf.csv'} --rho 0.2 --by CCF --json")[1])
    exposures = {group["group"]: group["exposure"] for group in found["groups"]["CCF"]}
    assert exposures == {"0.75": 387.5, "0.5": 75}
