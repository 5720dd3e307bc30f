"""Tables in each of their forms, and what the article counts."""

import csv
import math
import re

import pytest

from reproduce import article, catalogue, formats, grids, latex, outcomes, study, verdicts
from reproduce.files import ROOT, ReproductionError
from reproduce.findings import Findings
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


def test_a_table_has_the_papers_rows_and_columns_with_ours_and_the_verdict_beneath(parts):
    assert formats.markdown(grids.grid(parts)).splitlines()[:9] == [
        "| Method |  | P1 VaR | P1 error | P2 VaR |",
        "|---|---|---|---|---|",
        "| θ=0.1 | Published | 0.20 | 1% | 0.40 |",
        "|  | Ours | 0.20 | 1% | 0.40 |",
        "|  | Verdict | *matches* | *undecided* | *matches* |",
        "| [a_b] | Published | 0.30 |  |  |",
        "|  | Ours | 0.35<sup>1</sup> |  |  |",
        "|  | Verdict | **differs** |  |  |",
        "| True | Ours |  |  | 0.412 |",
    ]
    assert grids.grid(parts).notes[1:] == ["[1] 100% unknown."]
    assert parts[0]["rows"][-1]["note"] == "100% unknown. Only in the ledger."


@pytest.mark.parametrize(
    ("text", "shown"), [("4.95e-3", "9.34e-4"), ("0.0005", "0.0009"), ("2.5%", "0.1%"), ("8", "0")]
)
def test_ours_is_shown_in_the_published_format(text, shown):
    assert Printed(text).in_same_format(0.000934) == shown


def test_the_csv_keeps_ours_print_and_the_verdict_apart(parts):
    row = list(csv.DictReader(formats.csv(grids.grid(parts)).splitlines()))[1]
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


def test_a_wide_latex_table_is_cut_between_its_groups_and_loses_no_value():
    columns = [("", "Row"), *((f"Group {i // 3}", f"c{i}") for i in range(12))]
    cells = [grids.Cell("1", f"0.{1000 + i}", "match", "1", "matches") for i in range(12)]
    text = latex.table(grids.Grid("table-01", "Wide", columns, [[grids.Cell("A"), *cells]]))
    assert re.findall(r"\\begin\{tabular\}\{(\w+)\}", text) == ["llrrrrrr"] * 2
    assert all(text.count(cell.published) == 1 for cell in cells)


def test_every_saved_latex_table_is_well_formed():
    paths = list(ROOT.glob("figures/*/*.tex"))
    assert len(paths) >= sum(paper.tables for paper in catalogue.PAPERS.values())
    for path in paths:
        text = re.sub(r"\\[\\#$%&_{}]", "", path.read_text("ascii"))
        assert text.count("{") == text.count("}") and text.count("$") % 2 == 0, path
        assert not re.search(r"[#%_^]", text.replace(r"\^", "")), path
        for line in text.splitlines():
            if opening := re.match(r"\\begin\{tabular\}\{(\w+)\}", line):
                width = len(opening[1])
            elif "&" in line:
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
    run.erratum("A doubtful one", True, "", effect=5, from_extraction=True)
    run.erratum("A large one", True, "", effect=-0.3)
    order = [record["statement"] for record in Findings(records, []).errata()]
    assert order == [
        "A fatal one.",
        "A large one.",
        "A small one.",
        "A misprint.",
        "A doubtful one.",
    ]
    with pytest.raises(AssertionError, match="not shown"):
        run.remark("A remark without support", "", shown=False)


def row(verdict, **more):
    return {"exhibit": "table-01", "verdict": verdict, "cause": "It is off. By much.", **more}


def test_no_run_time_enters_the_scoreboard(notebook):
    run, records = notebook
    run.claim("It is accurate", True, "")
    records.append({"kind": "table", "exhibit": "table-01", "timed": False})
    rows = [row("match"), row("inconclusive")]
    before = article.scoreboard({"ishitani": Findings(records, rows)}, "")
    assert before.endswith("| 1 | 1 | 0 | 0 | 0 | 0 | 1 of 1 | 0 |")
    run.timing("It is fast", "")
    run.claim("It is faster", False, "")
    records[-1]["timed"] = True
    rows.append(row("timing"))
    assert article.scoreboard({"ishitani": Findings(records, rows)}, "") == before


@pytest.mark.parametrize(
    ("rows", "outcome", "cause"),
    [
        ([], outcomes.NOTHING_TO_JUDGE, "only inputs"),
        ([row("timing", inferred="a")], outcomes.NOTHING_TO_JUDGE, "run times"),
        ([row("inconclusive")], outcomes.NOTHING_TO_JUDGE, "too noisy"),
        ([row("match", used_to_infer="a")], outcomes.NOTHING_TO_JUDGE, "inferred an input"),
        ([row("match", derived=True)], outcomes.NOTHING_TO_JUDGE, "follow from"),
        ([row("match"), row("inconclusive")], outcomes.REPRODUCED, "could be tested"),
        ([row("inconclusive", joint_verdict="within-noise")], outcomes.REPRODUCED, "joint test"),
        ([row("match"), row("differs", repeats="table-03")], outcomes.REPRODUCED, "Table 3"),
        ([row("match", inferred="a; b")], outcomes.GIVEN_AN_INPUT, "the a and the b"),
        ([row("match"), row("match", used_to_infer="a")], outcomes.GIVEN_AN_INPUT, "infer the a"),
        ([row("match"), row("differs", derived=True)], outcomes.PARTLY, r"It is off\.$"),
        ([row("match"), row("differs", used_to_infer="a")], outcomes.PARTLY, "off"),
        ([row("within-noise", joint_verdict="differs")], outcomes.NOT_REPRODUCED, "off"),
    ],
)
def test_a_tables_outcome_follows_the_stated_rule(rows, outcome, cause):
    judgement = outcomes.of_table("table-01", rows)
    assert judgement.outcome == outcome
    assert re.search(cause, judgement.cause)


def test_a_figure_is_judged_by_what_the_text_says_of_that_figure(notebook):
    run, records = notebook
    run.claim("A", True, "", figures={"figure-01": True, "figure-02": True}, gist="a holds")
    run.claim("B", False, "", figures={"figure-02": False, "figure-03": False}, gist="b holds")
    run.claim("C", True, "", figures={"figure-04": True}, gist="c holds", inferred=["margin"])
    judgements = [Findings(records, []).judge(f"figure-0{i}") for i in range(1, 6)]
    assert [judgement.outcome for judgement in judgements] == [
        outcomes.REPRODUCED,
        outcomes.PARTLY,
        outcomes.NOT_REPRODUCED,
        outcomes.GIVEN_AN_INPUT,
        outcomes.NOTHING_TO_JUDGE,
    ]
    assert judgements[1].cause == "Our figure does not confirm that b holds."
