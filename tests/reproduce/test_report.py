"""Tables in each of their forms, and what the article counts."""

import csv
import math
import re

import pytest

from reproduce import article, catalogue, grids, latex, study, verdicts
from reproduce.files import ROOT, ReproductionError
from reproduce.printed import Printed

PRINT = {
    ("table-01", "θ=0.1", "P1 VaR"): Printed("0.20"),
    ("table-01", "θ=0.1", "P1 error"): Printed("1%"),
    ("table-01", "[a_b]", "P1 VaR"): Printed("0.30"),
    ("table-01", "θ=0.1", "P2 VaR"): Printed("0.40"),
}


@pytest.fixture
def parts(monkeypatch):
    """One exhibit, shown by two cells."""
    monkeypatch.setattr(verdicts, "published", lambda paper: PRINT)
    layout = verdicts.Layout(lambda row, column: (row, tuple(column.split())), corner="Method")
    first, second = (verdicts.Table("toy", "table-01", "A & B", "published", layout) for _ in "12")
    first.exact("[a_b]", "P1 VaR", 0.35, cause="100% unknown.", detail="Only in the ledger.")
    first.noisy("θ=0.1", "P1 error", 0.012, sd=0.01)
    first.exact("θ=0.1", "P1 VaR", 0.2)
    second.exact("θ=0.1", "P2 VaR", 0.4)
    second.beside("True", ("P2", "VaR"), 0.41234, "{:.3f}")
    return [table._repr_mimebundle_()[1]["reproduce"] for table in (first, second)]


def test_a_table_has_the_papers_rows_and_columns_and_marks_all_but_passes(parts):
    assert grids.markdown(grids.grid(parts)).splitlines()[:5] == [
        "| Method | P1 VaR | P1 error | P2 VaR |",
        "|---|---|---|---|",
        "| θ=0.1 | 0.20 (0.20) | 1.2% ? (1%) | 0.40 (0.40) |",
        "| [a_b] | **0.35 ✗**<sup>1</sup> (0.30) |  |  |",
        "| True |  |  | 0.412 |",
    ]
    assert grids.grid(parts).notes[1:] == ["[1] 100% unknown."]
    assert parts[0]["rows"][-1]["note"] == "100% unknown. Only in the ledger."


def test_the_csv_keeps_ours_print_and_the_verdict_apart(parts):
    row = list(csv.DictReader(grids.csv(grids.grid(parts)).splitlines()))[1]
    values = [row[name] for name in ("Method", "P1 VaR", "P1 VaR published", "P1 VaR verdict")]
    assert values == ["[a_b]", "0.35", "0.30", "differs"]


def test_two_values_cannot_hide_each_other(parts):
    with pytest.raises(ReproductionError, match="two values"):
        grids.grid([*parts, parts[0]])


def test_latex_spells_out_what_it_would_misread(parts):
    assert latex.escape("ρᵢ ≤ 10⁶ & 5%_Á") == (
        r"$\rho$\textsubscript{i} $\le$ 10\textsuperscript{6} \& 5\%\_\'{A}"
    )
    text = latex.table(grids.grid(parts))
    assert r"\multicolumn{2}{c}{P1}" in text and "\n{[}a\\_b] & " in text


def test_every_saved_latex_table_is_well_formed():
    paths = list(ROOT.glob("figures/*/*.tex"))
    assert len(paths) >= sum(paper.tables for paper in catalogue.PAPERS.values())
    for path in paths:
        text = re.sub(r"\\[\\#$%&_{}]", "", path.read_text("ascii"))
        assert text.count("{") == text.count("}") and text.count("$") % 2 == 0, path
        assert not re.search(r"[#%_^]", text.replace(r"\^", "")), path
        width = len(re.search(r"\\begin\{tabular\}\{(\w+)\}", text)[1])
        for line in [line for line in text.splitlines() if "&" in line]:
            spans = [int(span) - 1 for span in re.findall(r"\\multicolumn\{(\d+)", line)]
            assert line.count("&") + 1 + sum(spans) == width, path


@pytest.fixture
def notebook(monkeypatch):
    """A study at the published settings, and the records that it has shown."""
    records = []
    monkeypatch.setattr(catalogue, "defaults", lambda name: {})
    monkeypatch.setattr(study, "_set_display", lambda: None)
    monkeypatch.setattr(study, "_show", lambda _, **r: records.append(r | {"timed": False}))
    return study.Study("ishitani/method", {}), records


def test_only_confirmed_errors_are_errata_and_the_gravest_comes_first(notebook):
    run, records = notebook
    run.erratum("A misprint", True, "")
    run.erratum("No error", False, "", effect=9)
    run.erratum("A small one", True, "", effect=0.02)
    run.choice("A choice", "")
    run.remark("A remark", "")
    run.erratum("A fatal one", True, "", effect=math.inf)
    run.erratum("A large one", True, "", effect=-0.3)
    order = [record["statement"] for record in article.Findings(records, []).errata()]
    assert order == ["A fatal one.", "A large one.", "A small one.", "A misprint."]
    with pytest.raises(AssertionError, match="not shown"):
        run.remark("A remark without support", "", shown=False)


def test_no_run_time_enters_the_scoreboard(notebook):
    run, records = notebook
    run.claim("It is accurate", True, "")
    rows = [{"verdict": "match"}, {"verdict": "inconclusive"}]
    before = article.scoreboard({"ishitani": article.Findings(records, rows)}, "")
    assert before.endswith("| 2 | 1 | 0 | 0 | 1 | 0 | 1 of 1 | 0 |")
    run.timing("It is fast", "")
    run.claim("It is faster", False, "")
    records[-1]["timed"] = True
    rows.append({"verdict": "timing"})
    assert article.scoreboard({"ishitani": article.Findings(records, rows)}, "") == before
