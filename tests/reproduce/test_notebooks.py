"""The committed notebooks, figures and report are complete and in step with each other.

Where one of these fails, `make reproduce` brings them in step again.
"""

import csv
import re
from decimal import Decimal

import pytest

from reproduce import bibliography, catalogue, report, stored
from reproduce.catalogue import NOTEBOOKS, PAPERS
from reproduce.files import ROOT
from reproduce.findings import Findings
from reproduce.printed import Printed
from reproduce.study import PARTS
from reproduce.verdicts import FEW_UNITS, PASSES, VERDICTS, judge

VERDICT_CODE = re.compile(
    r"study\.(table|claim|erratum|inferred|choice|remark|summary)\b|\.(exact|noisy|calibrated|timing)\b"
)


def code_cells(name):
    return [cell for cell in stored.read(name)["cells"] if cell["cell_type"] == "code"]


def sealed_figures(name):
    seal = stored.read(name)["metadata"]["reproduce"]
    return [stored.figure_folder(name) / file for file in seal if file != "code"]


def test_the_catalogue_lists_every_notebook_and_exhibit():
    found = {p for p in ROOT.glob("notebooks/**/*.ipynb") if ".ipynb_checkpoints" not in p.parts}
    assert found == set(map(catalogue.notebook_path, NOTEBOOKS))
    assert len(found) >= 16
    assert sum(paper.figures for paper in PAPERS.values()) == 17
    assert sum(paper.tables for paper in PAPERS.values()) == 20
    assert list(report.run_times()) == list(NOTEBOOKS)


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_outputs_and_figures_come_from_one_run_of_the_stored_code(name):
    notebook, cells = stored.read(name), code_cells(name)
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    figures = {path.name: path.read_bytes() for path in sealed_figures(name)}
    assert notebook["metadata"]["reproduce"] == stored.seal(notebook, figures)


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_nbval_sees_all_but_the_timings(name):
    for cell in code_cells(name):
        source, tags = "".join(cell["source"]), set(cell["metadata"].get("tags", []))
        assert tags <= {"parameters", "nbval-ignore-output", "solution"}
        assert "NBVAL_" not in source and "sys.path" not in source
        for output in cell["outputs"]:
            assert not re.search(r"\[\d+ rows x \d+ columns\]", str(output)), "a table is cut"
            rows = output.get("metadata", {}).get("reproduce", {}).get("rows", [])
            verdicts = {row["verdict"] for row in rows} - {""}
            assert verdicts <= {"timing"} or "nbval-ignore-output" not in tags


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_has_parameters_and_a_valid_profile(name):
    assert catalogue.defaults(name)
    assert set(catalogue.profile(name)) == {"slow", "quick", "other"}
    for profile in "quick", "other":
        catalogue.refuse_unknown(name, catalogue.profile(name)[profile])


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_no_clock_decides_a_finding(name):
    kinds = {record["kind"] for record in stored.notebook_records(name) if record["timed"]}
    assert kinds <= {"table", "inputs", "figure", "timing"}


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_little_of_the_code_in_view_issues_verdicts(name):
    lines = {True: 0, False: 0}
    for cell in code_cells(name):
        if not cell["metadata"].get("jupyter", {}).get("source_hidden"):
            issues_verdicts = bool(VERDICT_CODE.search("".join(cell["source"])))
            lines[issues_verdicts] += sum(bool(line.strip()) for line in cell["source"])
    assert lines[True] <= 0.15 * sum(lines.values())


@pytest.mark.parametrize("name", [name for name in NOTEBOOKS if name.startswith("lectures/")])
def test_a_lecture_has_further_reading_and_a_folded_solution_for_each_exercise(name):
    cells = stored.read(name)["cells"]
    text = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    solutions = [cell for cell in cells if "solution" in cell["metadata"].get("tags", [])]
    assert "\n## Further reading\n" in f"\n{text}"
    assert len(solutions) == len(re.findall(r"^### Exercise \d", text, re.M)) > 1
    for cell in solutions:
        assert cell["metadata"]["jupyter"] == {"source_hidden": True, "outputs_hidden": True}
        assert cell["outputs"]


def test_each_work_is_cited_and_each_citation_names_its_work():
    works = re.findall(r"^## (.+)", (ROOT / bibliography.PAGE).read_text("utf-8"), re.M)
    anchors = {re.sub(r"[^\w -]", "", work).lower().replace(" ", "-"): work for work in works}
    pages = [
        *ROOT.glob("docs/**/*.md"),
        ROOT / "README.md",
        *map(catalogue.notebook_path, NOTEBOOKS),
    ]
    text = " ".join(path.read_text("utf-8") for path in pages)
    citations = re.findall(r"\[([^][]+)\]\([./\w]*bibliography.md#([^)]+)\)", text)
    assert {(anchors[anchor], anchor) for _, anchor in citations} == set(citations)
    assert {name for name, _ in citations} == set(works)


def misprints(text, deterministic):
    """Print at half and at twice its value; and a few units of its last digit away."""
    unit = "%" if text.endswith("%") else ""
    number = Decimal(text.removesuffix("%"))
    step = FEW_UNITS * Decimal(1).scaleb(number.as_tuple().exponent)
    moved = [number / 2, number * 2] + [number - step, number + step] * deterministic
    return [Printed(f"{value:f}{unit}") for value in moved]


@pytest.mark.parametrize("paper", PAPERS)
def test_every_pass_would_refuse_a_wrong_print(paper):
    passes = [row for row in stored.results(paper) if row["verdict"] in PASSES]
    assert passes
    for row in passes:
        kind, (low, high) = row["verdict"], map(float, row["interval"])
        assert judge(kind, low, high, Printed(row["published"])) == kind, row
        for printed in misprints(row["published"], deterministic=kind == "match"):
            assert judge(kind, low, high, printed) == "differs", (printed, row)


@pytest.mark.parametrize("paper", PAPERS)
def test_the_notebooks_write_every_part_of_the_article(paper):
    found = Findings.stored(paper, ROOT)
    assert [part for part in PARTS if not found.part(part)] == []
    assert len(found.errata()) == len(found.of("erratum")), "an erratum is refuted"


@pytest.mark.parametrize("paper", PAPERS)
def test_every_published_value_and_exhibit_is_covered(paper):
    assert stored.results(paper)
    assert stored.gaps(paper) == []


def test_results_csv_keeps_its_first_columns_and_marks_the_inferred_inputs():
    rows = list(csv.DictReader((ROOT / "reproduce/results.csv").read_text("utf-8").splitlines()))
    assert list(rows[0]) == [
        *("paper", "exhibit", "row", "column", "published", "reproduced", "reference"),
        *("tolerance", "verdict", "note", "inferred", "used_to_infer", "joint_verdict"),
    ]
    assert {row["verdict"] for row in rows} <= set(VERDICTS)
    assert {row["joint_verdict"] for row in rows} <= {"", "within-noise", "differs"}
    assert len({row["used_to_infer"] for row in rows} - {""}) == 6


def test_the_figures_on_disk_are_the_notebooks():
    expected = {path for name in NOTEBOOKS for path in sealed_figures(name)}
    assert set(ROOT.glob("figures/*/*.p[nd][gf]")) == expected
    assert len([path for path in expected if path.stem.startswith("figure-")]) == 2 * 17


def test_the_report_and_the_readmes_are_in_step():
    pages = report.pages()
    assert [path.name for path, text in pages.items() if path.read_text("utf-8") != text] == []
    assert set(ROOT.glob("figures/*/*.[ct][se][vx]")) <= set(pages), "a table is left over"
    assert "<!-- /scoreboard -->" in pages[ROOT / "README.md"]
    assert "<!-- /findings -->" in pages[ROOT / "README.md"]
    assert "<!-- /notebooks -->" in pages[ROOT / "notebooks" / "README.md"]
