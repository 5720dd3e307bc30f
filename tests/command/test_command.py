"""The command: what it prints, writes and refuses."""

import json
import os
import signal
import socket
import subprocess
import sys
import warnings
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import creditwave as cw
from creditwave_app.command import csv_files
from creditwave_app.command.arguments import METHODS
from tests.command.conftest import BOOK, rows, without_compiling
from tests.oracles.books import enumerate_defaults, exact_risk

NAMES = ["=1+1", "<script>alert(1)</script>", 'Müller, "Sohn"', "@三菱 $x^$"]
LOSS, PD = np.array([55, 70, 18, 31.0]), np.array([0.05, 0.02, 0.1, 0.08])


def truth(alpha):
    return exact_risk(LOSS, *enumerate_defaults(PD, np.sqrt([0.2, 0.1, 0.3, 0.15])), alpha)


def test_json_is_all_that_is_printed_and_agrees_with_enumeration(run):
    status, out, err = run("b.csv --alpha 0.99 --alpha 0.999 --json")
    found = json.loads(out)
    assert (status, err, found["obligors"], found["exposure"]) == (0, "", 4, 266)
    assert found["expected_loss"] == pytest.approx(LOSS @ PD)
    assert [level["alpha"] for level in found["levels"]] == [0.99, 0.999]
    for level in found["levels"]:
        assert (level["var"], level["es"]) == pytest.approx(truth(level["alpha"])[:2], rel=1e-3)
        assert level["capital"] == level["var"] - found["expected_loss"]
        assert 0 <= level["var_error"] <= 1e-3 * level["var"]


def test_the_summary_says_what_was_read(run):
    out = run("b.csv --by desk")[1]
    for text in "5 rows, 4 obligors", "id = 'id'", "1 factor, Gaussian", "seed = 0", "Large-pool":
        assert text in out
    assert f"{truth(0.999)[0]:.3f}" in next(
        line for line in out.splitlines() if "VaR 99.9%" in line
    )
    assert all(name in out for name in NAMES) and "by desk" in out
    status, out, err = run("b.csv --nu 5 --rho basel --column lgd=")
    assert "LGD = 1" in out and "nu = 5" in out and "Basel IRB" in out and "Large-pool" not in out
    assert (status, err.count("\n")) == (0, 1) and err.startswith("creditwave: warning: b.csv")


def test_the_files_hold_the_true_contributions_and_names_stay_text(run):
    assert run("b.csv --out deep/er")[0] == 0
    assert sorted(os.listdir()) == ["b.csv", "deep"]
    obligors, groups = rows("deep/er/contributions.csv"), rows("deep/er/groups.csv")
    assert [row["name"] for row in obligors] == ["'=1+1", *NAMES[1:3], "'" + NAMES[3]]
    es = truth(0.999)[3]
    assert [float(row["es_contribution_0.999"]) for row in obligors] == pytest.approx(es, rel=0.01)
    # The first obligor has 50 of its 55 at one desk.
    assert [(row["group"], row["obligors"]) for row in groups] == [("<b>", "2"), ("'-x", "3")]
    by_desk = [es[0] * 50 / 55 + es[1], es[0] * 5 / 55 + es[2] + es[3]]
    assert [float(row["es_contribution_0.999"]) for row in groups] == pytest.approx(
        by_desk, rel=0.01
    )

    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed(Path("deep/er/report.html").read_text("utf-8"))
    assert {*NAMES, "<b>", "creditwave risk b.csv --out deep/er"} <= set(texts)
    assert not {"script", "link", "b"} & {tag for tag, _ in tags}
    sources = [found[key] for _, found in tags for key in ("src", "href") if key in found]
    assert [source[:11] for source in sources] == ["data:image/"] * 2


@pytest.mark.parametrize("text", ["ead,pd\n0,0.1\n", "ead,pd\n5,0\n", "ead,pd\n5,1\n7,0.0001\n"])
def test_a_book_with_little_or_no_risk_still_gets_its_report(run, text):
    Path("b.csv").write_text(text)
    status, out, _ = run("b.csv --rho 0.2 --out out")
    assert status == 0 and "nan" not in out + Path("out/contributions.csv").read_text()
    assert rows("out/contributions.csv")[0]["row"] == "2"


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.filterwarnings("ignore::creditwave.checks.AccuracyWarning")
def test_each_method_is_the_librarys(run, name):
    lines = "".join(f"{1000 / n},0.05,1\n" for n in range(5, 105))
    Path("b.csv").write_text("ead,pd,lgd\n" + lines)
    method = getattr(cw, METHODS[name])
    settings = {"scenarios": 20_000, "seed": 3} if hasattr(method, "scenarios") else {}
    flags = "".join(f" --{key} {value}" for key, value in settings.items())
    status, out, err = run(f"b.csv --rho 0.05 --alpha 0.99 --method {name}{flags} --json --out out")
    assert status == 0 and "cw.Adaptive" not in err, err
    expected = cw.risk(*cw.read_portfolio_and_model("b.csv", rho=0.05), 0.99, method(**settings))
    assert json.loads(out)["levels"][0]["var"] == pytest.approx(expected.var, rel=1e-12)
    gave = "es_contribution_0.99" in rows("out/contributions.csv")[0]
    assert gave == (name not in ("haar-qta", "haar-wynn")) == ("no contributions" not in err)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("missing.csv", "missing.csv: No such file"),
        ("", "give one BOOK"),
        ("b.csv --alpha 99.9", "99.9% is 0.999"),
        ("b.csv --alpha nan", "alpha is nan"),
        ("b.csv --alpha 0.99 0.999", "repeat it for several; see creditwave risk --help"),
        ("b.csv --alpha 0.99,0.999", "repeat the flag"),
        ("b.csv --rho high", "or basel"),
        ("b.csv --rho 1", "rho is 1"),
        ("b.csv --nu 0", "nu is 0"),
        ("b.csv --by country", "there is no column 'country'"),
        ("b.csv --column pd=exposure", "--column exposure=HEADER"),
        ("b.csv --column pd", "write ROLE=HEADER"),
        ("b.csv --method quick", "choose from adaptive"),
        ("b.csv --scenarios 1e6", "--scenarios does not apply to adaptive"),
        ("missing.csv --method monte-carlo --scenarios 1e12", "to 200,000,000"),
        ("missing.csv --method haar-quadrature --scale 40", "scale is 40"),
        ("b.csv --method haar-wynn --nu 5 --json", "use --method adaptive"),
        ("b.csv --method haar-qta --by desk", "no contributions"),
        ("b.csv --repair", "need --correlation"),
        ("b.csv --correlation m.csv --column sector=desk", "by 0.2; make the matrix symmetric"),
        ("b.csv --correlation m.csv --column sector=desk", "with --repair"),
        ("b.csv --rho 0.2 --ratings m.csv", "head one 'rating' and one 'PD'"),
    ],
)
def test_a_refusal_is_one_line_and_leaves_the_output_alone(run, line, message):
    Path("m.csv").write_text(",<b>,-x\n<b>,1,0.5\n-x,0.3,1\n")
    Path("out").mkdir()
    Path("out/report.html").write_text("old")
    status, out, err = run(f"{line} --out out")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert [(p.name, p.read_text()) for p in Path("out").iterdir()] == [("report.html", "old")]


@pytest.mark.parametrize(
    ("flags", "basel"),
    [("--rho basel", True), ("--rho 0.2", False), ("--rho basel --alpha 0.99", False)],
)
def test_the_large_pool_var_is_basels_only_with_its_rho_and_level(run, flags, basel):
    out = run(f"b.csv --column rho= {flags}")[1]
    assert "Large-pool VaR" in out and ("(Basel)" in out) == basel


def test_other_libraries_warnings_are_not_about_the_book(run, monkeypatch):
    def noisy(*arguments):
        warnings.warn("Glyph 19977 missing from font", UserWarning, stacklevel=1)
        warnings.warn("this will go", FutureWarning, stacklevel=1)

    monkeypatch.setattr("creditwave_app.command.run.large_pool_var", noisy)
    status, out, err = run("b.csv --json --out out")
    assert (status, err, json.loads(out)["warnings"]) == (0, "", [])
    assert "Warning" not in Path("out/report.html").read_text("utf-8")


def test_pools_random_lgds_and_hedges_in_every_output(run):
    text = "name,desk,ead,pd,lgd,count\nCards,R,900,0.05,0.6,300\n"
    text += "A,C,100,0.1,0.4,1\nA,H,-40,0.1,0.4,1\n"
    Path("b.csv").write_text(text)
    line = "b.csv --rho 0.1 --lgd-sd 0.2 --lgd-link frye-jacobs --by desk --method monte-carlo"
    line += " --scenarios 2e4"
    out = run(line)[1]
    assert "3 rows, 301 obligors, with 1 pool" in out
    found = json.loads(run(f"{line} --json --out out")[1])
    for text in out, Path("out/report.html").read_text("utf-8"):
        assert "standard deviation of 0.2" in text and "Frye-Jacobs" in text
    assert found["lgd_model"] == {"distribution": "beta", "link": "frye-jacobs"}
    desks = found["groups"]["desk"]
    assert [(d["obligors"], d["exposure"]) for d in desks] == [(300, 900), (1, 100), (1, -40)]
    es = [desk["es_contribution_0.999"] for desk in desks]
    assert sum(es) == pytest.approx(found["levels"][0]["es"]) and es[2] == pytest.approx(
        -0.4 * es[1]
    )
    obligors = rows("out/contributions.csv")
    assert [(row["lgd_sd"], row["count"]) for row in obligors] == [("0.2", "300"), ("0.2", "1")]

    book, model = cw.read_portfolio_and_model("b.csv", rho=0.1, lgd_sd=0.2, lgd_link="frye-jacobs")
    result = cw.risk(book, model, method=cw.MonteCarlo(20_000))
    assert (result.var, found["obligors"]) == (found["levels"][0]["var"], 301)
    assert [*result.to_frame()] == [
        "desk",
        "exposure",
        "pd",
        "lgd",
        "lgd_sd",
        "count",
        "expected_loss",
    ]


def test_a_large_books_report_draws_the_tail_that_is_known_already(run, monkeypatch):
    amounts = np.random.default_rng(0).lognormal(0, 1, 400)
    Path("b.csv").write_text("ead,pd,lgd\n9,1,1\n" + "".join(f"{x},0.02,1\n" for x in amounts))
    monkeypatch.setattr("creditwave_app.command.charts._LARGE_BOOK", 100)
    monkeypatch.delattr(
        "creditwave.adaptive.inversion.tail.Tail._spectrum"
    )  # which works out more of it
    assert run("b.csv --rho 0.2 --out out")[0] == 0


def test_a_book_that_cannot_lose_gets_its_report_without_warnings(run):
    Path("safe.csv").write_text("name,exposure,pd,lgd\nA,100,0,0.4\n")
    status, out, err = run("safe.csv --rho 0.2 --out out --json")
    assert (status, err, json.loads(out)["levels"][0]["es"]) == (0, "", 0)


def test_output_never_replaces_the_input(run):
    os.rename("b.csv", "groups.csv")
    assert "would replace groups.csv" in run("groups.csv --out .")[2]
    assert "not a writable folder" in run("groups.csv --out groups.csv/out")[2]
    assert Path("groups.csv").read_text("utf-8") == BOOK


@pytest.mark.parametrize(
    ("fault", "status"), [(OSError(28, "No space"), 2), (KeyboardInterrupt(), 130)]
)
def test_a_failure_while_writing_leaves_the_old_files(run, monkeypatch, fault, status):
    Path("contributions.csv").write_text("old")
    write = csv_files.write

    def write_then_fail(*arguments, **keywords):
        write(*arguments, **keywords)
        raise fault

    monkeypatch.setattr(csv_files, "write", write_then_fail)
    assert run("b.csv --out .")[:2] == (status, "")
    assert sorted(os.listdir()) == ["b.csv", "contributions.csv"]
    assert Path("contributions.csv").read_text() == "old"


@pytest.mark.parametrize(
    ("words", "absent"),
    [
        (["--help"], {"numba", "matplotlib", "pandas", "scipy", "numpy"}),
        (["risk", "b.csv"], {"matplotlib", "pandas", "openpyxl", "pyarrow", "distributed"}),
    ],
)
def test_only_what_is_needed_is_imported(run, words, absent):
    command = [sys.executable, "-X", "importtime", "-m", "creditwave", *words]
    done = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.decode().splitlines()}
    assert done.returncode == 0 and "argparse" in imported
    assert not imported & absent


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_ends_a_long_run(tmp_path):
    # The child says when its first block is done; the whole run would take many minutes.
    script = """if True:
        import signal, sys
        from creditwave import blocks, cli
        signal.signal(signal.SIGINT, signal.default_int_handler)
        run = blocks._run
        blocks._run = lambda *a: (run(*a), print(file=sys.stdout, flush=True))[0]
        sys.exit(cli.main("risk --example --method monte-carlo --scenarios 2e8 --out out".split()))
    """
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", script], cwd=tmp_path, text=True, **pipes
    ) as child:
        try:
            child.stdout.readline()
            child.send_signal(signal.SIGINT)
            err = without_compiling(child.communicate(timeout=60)[1])
        finally:
            child.kill()
    assert (child.returncode, err, os.listdir(tmp_path)) == (130, "creditwave: interrupted\n", [])


def test_a_dask_cluster_gives_the_local_result(run):
    distributed = pytest.importorskip("distributed")
    line = "--example --by region --json"
    options = {"n_workers": 1, "processes": False, "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        remote = run(f"{line} --scheduler {cluster.scheduler_address}")
        assert cluster.workers[0].state.executed_count > 0
    assert remote == run(line)


def test_a_scheduler_that_does_not_answer(run, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("creditwave_app.command.run._CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:  # a port that we hold, on which nothing listens
        ours.bind(("127.0.0.1", 0))
        line = f"b.csv --scheduler tcp://127.0.0.1:{ours.getsockname()[1]}"
        status, out, err = run(line)
        assert (status, out, err.count("\n")) == (2, "", 1) and "no Dask scheduler answers" in err
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert run(line) == (
            2,
            "",
            "creditwave: --scheduler needs Dask; pip install 'dask[distributed]'\n",
        )
