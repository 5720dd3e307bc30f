"""The driver and nbval, on a copy of the project that holds one small paper."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from reproduce.files import ROOT

CATALOGUE = """
PAPERS = {"toy": Paper("Toy (2000)", "A toy", tables=2, figures=1)}
NOTEBOOKS = {"toy/first": "1", "toy/second": "2"}
"""
FIRST = [
    "size = 2",
    """import pandas as pd
from matplotlib import pyplot as plt
from creditwave.papers import power_law
from reproduce import Study, cached
study = Study("toy/first", globals())
exposure, _ = cached(power_law, size)""",
    """table = study.table("table-01", "The largest exposure")
table.exact("first", "exposure", exposure[0])
table""",
    """fig, ax = plt.subplots()
ax.plot(exposure)
study.figure("figure-01", "Exposures", fig)""",
    """study.inputs("table-02", "The book", pd.DataFrame({"obligors": [size]}, index=["P1"]))
study.erratum("The exposures sum to 1", abs(exposure.sum() - 1) < 1e-9, "They were added.")""",
]
SECOND = ["action = ''", "exec(action)"]


def write_notebook(path, sources):
    cells = [new_markdown_cell("# A toy"), *map(new_code_cell, sources)]
    cells[1].metadata.tags = ["parameters"]
    cells[-1].metadata.jupyter = {"source_hidden": True, "outputs_hidden": True}
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(new_notebook(cells=cells), path)


def start(root, *arguments):
    path = os.pathsep.join([str(root), str(root / "lib")])
    return subprocess.Popen(
        [sys.executable, "-m", *arguments],
        cwd=root,
        env=os.environ | {"PYTHONPATH": path},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def run(root, *arguments):
    process = start(root, *arguments)
    output = process.communicate()[0]
    return process.returncode, output


def tracked(root):
    """Every file that git would see, but for those that hold run times."""
    skipped = {"build", "__pycache__", ".pytest_cache", "run-times.csv"}
    paths = [path.relative_to(root) for path in root.rglob("*") if path.is_file()]
    return {path: (root / path).read_bytes() for path in paths if skipped.isdisjoint(path.parts)}


def nbval(root):
    return run(root, "pytest", "--nbval", "--nbval-current-env", "notebooks/toy/first.ipynb")


@pytest.fixture(scope="module")
def reproduced(tmp_path_factory):
    root = tmp_path_factory.mktemp("project")
    shutil.copytree(ROOT / "lib", root / "lib", ignore=shutil.ignore_patterns("__pycache__"))
    for folder in "published", "profiles":
        (root / "reproduce" / folder).mkdir(parents=True)
    for module in (ROOT / "reproduce").glob("*.py"):
        shutil.copy(module, root / "reproduce")
    with (root / "reproduce/catalogue.py").open("a") as file:
        file.write(CATALOGUE)
    (root / "reproduce/published/toy.csv").write_text(
        "exhibit,row,column,published\ntable-01,first,exposure,0.667\n"
    )
    (root / "reproduce/profiles/toy.toml").write_text("[first]\nquick = { size = 3 }\n")
    (root / "README.md").write_text("Before\n<!-- scoreboard -->\n<!-- /scoreboard -->\nAfter\n")
    write_notebook(root / "notebooks/toy/first.ipynb", FIRST)
    write_notebook(root / "notebooks/toy/second.ipynb", SECOND)
    status, output = run(root, "reproduce", "--only", "first")
    assert status == 0, output
    return root


@pytest.fixture
def project(reproduced, tmp_path):
    return shutil.copytree(reproduced, tmp_path / "project")


def test_a_run_writes_results_figures_and_report(reproduced):
    assert (reproduced / "reproduce/results.csv").read_text().splitlines() == [
        "paper,exhibit,row,column,published,reproduced,reference,tolerance,verdict,note,"
        "inferred,used_to_infer,joint_verdict",
        "toy,table-01,first,exposure,0.667,0.667,,0.0005,match,,,,",
    ]
    assert (reproduced / "figures/toy/figure-01.pdf").read_bytes().startswith(b"%PDF")
    assert "first,0.667,0.667,match" in (reproduced / "figures/toy/table-01.csv").read_text()
    report = (reproduced / "reproduce/REPORT.md").read_text()
    assert "1.** They were added. ([toy/first, cell 5]" in report
    assert "| P1 | 2 |" in report
    readme = (reproduced / "README.md").read_text()
    assert readme.startswith("Before") and readme.endswith("After\n")
    assert "| 3 | 1 | 0 | 0 | 0 | 2 | 0 of 0 | 1 |" in readme  # two exhibits hold no value


def test_an_interrupted_second_run_changes_nothing(project):
    write_notebook(
        project / "notebooks/toy/second.ipynb",
        ["pause = 600", "import time\nopen('../../build/started', 'w').close()\ntime.sleep(pause)"],
    )
    before = tracked(project)
    for lost in "figures/toy/figure-01.png", "figures/toy/figure-01.pdf", "reproduce/REPORT.md":
        (project / lost).unlink()
    process = start(project, "reproduce")
    while process.poll() is None and not (project / "build/started").exists():
        time.sleep(0.1)
    process.send_signal(signal.SIGTERM)
    output = process.communicate()[0]
    assert process.returncode == 130, output
    assert tracked(project) == before


def test_the_quick_profile_leaves_tracked_files_alone(project):
    before = tracked(project)
    status, output = run(project, "reproduce", "--only", "first", "--profile", "quick")
    assert status == 0, output
    assert tracked(project) == before
    (row,) = csv.DictReader((project / "build/quick/reproduce/results.csv").read_text().split("\n"))
    assert row["reproduced"] == "0.545" and "smaller run" in row["note"]
    assert (project / "build/quick/figures/toy/figure-01.png").exists()


@pytest.mark.parametrize(
    ("action", "cause"),
    [("1/0", "ZeroDivisionError"), ("import os, time; time.sleep(1); os._exit(1)", "kernel died")],
)
def test_a_failure_names_the_notebook_and_the_cell(project, action, cause):
    write_notebook(project / "notebooks/toy/second.ipynb", ["size = 1", "size", action, "size"])
    before = tracked(project)
    status, output = run(project, "reproduce", "--only", "second")
    assert status == 1
    assert "notebooks/toy/second.ipynb failed in cell [3]" in output and cause in output
    assert tracked(project) == before


def test_a_published_value_without_a_row_fails_the_run(project):
    with (project / "reproduce/published/toy.csv").open("a") as file:
        file.write("table-01,second,exposure,0.333\n")
    status, output = run(project, "reproduce", "--report")
    assert status == 1 and "'second', 'exposure') has 0 rows" in output


def test_an_unknown_parameter_is_an_error(project):
    status, output = run(project, "reproduce", "--set", "sise=3")
    assert status == 1 and "no parameter 'sise'; its parameters are size" in output
    notebook = "notebooks/toy/first.ipynb"
    status, output = run(project, "papermill", notebook, "out.ipynb", "-p", "sise", "3")
    assert status == 1 and "no parameter 'sise'" in output


def test_nbval_fails_when_a_formula_is_broken(project):
    before = tracked(project)
    status, output = nbval(project)
    assert status == 0, output
    assert tracked(project) == before

    # The second exposure alone changes, which only the figure shows; and its old value is cached.
    assert list((project / "build/cache").glob("power_law-*"))
    formula = project / "lib/creditwave/papers.py"
    right = "return exposure / exposure.sum()"
    assert right in formula.read_text()
    formula.write_text(formula.read_text().replace(right, "return exposure**1.02 / exposure.sum()"))
    status, output = nbval(project)
    assert status == 1
    assert "first.ipynb::Cell 3" in output and "first.ipynb::Cell 2" not in output


def test_stored_notebooks_keep_no_trace_of_the_run(reproduced):
    text = (reproduced / "notebooks/toy/first.ipynb").read_text()
    assert "papermill" not in text and str(reproduced) not in text
    cells = json.loads(text)["cells"][1:]
    assert [cell["execution_count"] for cell in cells] == [1, 2, 3, 4, 5]
    assert cells[-1]["metadata"] == {"jupyter": {"source_hidden": True}}
