"""--stress and --add give what the library gives, in every output."""

import json
import re
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import creditwave as cw
from creditwave_app.command.arguments import EXAMPLE
from tests.command.conftest import rows

HEADER = "id,sector,exposure,PD (%),lgd"
HELD = "A,Energy,400,1,0.45 / B,Banks,250,2,0.5 / C,Banks,310,0.5,0.45 / D,Energy,90,4,0.3"
LABELS = ["Retail", "Energy", "Banks"]
MATRIX = pd.DataFrame([[1, 0.3, 0.5], [0.3, 1, 0.6], [0.5, 0.6, 1]], LABELS, LABELS)
LINE = "held.csv --rho 0.3 --correlation m.csv --alpha 0.99"
EXPOSURE = [400, 250, 310, 90]
PD = [0.01, 0.02, 0.005, 0.04]
LGD = [0.45, 0.5, 0.45, 0.3]
SECTOR = ["Energy", "Banks", "Banks", "Energy"]


def write(name, text, header=HEADER):
    Path(name).write_text("\n".join([header, *text.split(" / ")]) + "\n")


@pytest.fixture
def ask(run):
    write("held.csv", HELD)
    MATRIX.to_csv("m.csv")

    def ask(flags, deal=None):
        if deal:
            write("deal.csv", deal)
        return run(f"{LINE} {flags} {'--add deal.csv' if deal else ''}")

    return ask


def risk_of(exposure, pd_, lgd, sector):
    model = cw.FactorModel.from_sectors(sector, 0.3, MATRIX)
    return cw.risk(cw.Portfolio(exposure, pd_, lgd), model, 0.99, cw.Adaptive(1e-4))


@pytest.mark.parametrize("link", [None, "frye-jacobs"])
@pytest.mark.parametrize("quantiles", [{"Energy": 0.01}, {"Retail": 0.02, "Banks": 0.3}])
def test_a_stress_is_that_of_the_library(ask, quantiles, link):
    flags = " ".join(f"--stress {name.lower()}={100 * q:g}%" for name, q in quantiles.items())
    flags += f" --lgd-link {link}" if link else ""
    status, out, err = ask(f"{flags} --json --by sector --out o")
    assert (status, err) == (0, "")
    model = cw.FactorModel.from_sectors(SECTOR, 0.3, MATRIX, lgd_link=link)
    stressed = cw.stress(cw.Portfolio(EXPOSURE, PD, LGD), model, quantiles)
    true = cw.risk(*stressed, 0.99)

    content = json.loads(out)
    assert content["stress"]["quantiles"] == quantiles
    assert content["stress"]["expected_loss"] == pytest.approx(true.expected_loss)
    assert content["stress"]["levels"][0]["es"] == pytest.approx(true.es, rel=2e-3)
    obligors = rows("o/contributions.csv")
    assert [float(row["stressed_pd"]) for row in obligors] == pytest.approx(stressed[0].pd)
    for table in obligors, rows("o/groups.csv"), content["groups"]["sector"]:
        losses = sum(float(row["stressed_expected_loss"]) for row in table)
        parts = sum(float(row["stressed_es_contribution_0.99"]) for row in table)
        assert (losses, parts) == pytest.approx((true.expected_loss, true.es), rel=2e-3)


def test_a_stress_and_a_deal_leave_the_portfolios_own_results_alone(ask):
    alone = json.loads(ask("--json")[1])
    deal = json.loads(ask("--json", "E,Retail,100,1,0.4")[1])
    both = json.loads(ask("--json --stress Retail=0.01", "E,Retail,100,1,0.4")[1])
    assert both["what_if"] == deal["what_if"]
    assert {key: both[key] for key in alone} == alone


@pytest.mark.parametrize(
    ("deal", "exposure", "lgd", "new"),
    [
        ("B,Banks,-250,2,0.5", [400, 0, 310, 90], LGD, []),
        ("A,Energy,100,1,0.2", [500, 250, 310, 90], [0.4, *LGD[1:]], []),
        (
            "E,Retail,100,3,0.4 / D,Energy,10,4,0.3 / E,Retail,100,3,0.6",
            [400, 250, 310, 100],
            LGD,
            [0],
        ),
    ],
)
def test_a_deal_is_the_portfolio_with_it_less_that_without(ask, deal, exposure, lgd, new):
    status, out, err = ask("--json", deal)
    assert (status, err) == (0, "")
    before = risk_of(EXPOSURE, PD, LGD, SECTOR)
    columns = zip([exposure, PD, lgd, SECTOR], [200, 0.03, 0.5, "Retail"], strict=True)
    after = risk_of(*(held + [added] * len(new) for held, added in columns))

    found = json.loads(out)["what_if"]
    (level,) = found["levels"]
    assert found["new_obligors"] == len(new)
    assert found["exposure"] == after.book.exposure.sum() - sum(EXPOSURE)
    assert found["expected_loss"] == pytest.approx(after.expected_loss - before.expected_loss)
    assert level["es"] == pytest.approx(after.es - before.es, rel=0.01)
    assert level["var"] == pytest.approx(after.var - before.var, abs=level["var_error"] + 1e-9)


@pytest.mark.parametrize(
    ("flags", "deal", "message"),
    [
        ("--stress Oil=0.01", None, "no factor 'Oil'; its factors are 'Retail', 'Energy'"),
        ("--stress Energy=5", None, "quantile of 'Energy' is 5"),
        ("--stress Energy", None, "write FACTOR=QUANTILE"),
        ("--stress Energy=0.1 --stress energy=0.2", None, "'Energy' twice"),
        ("", "B,Banks,10,3,0.5", r"row 2, column 'PD \(%\)': the PD of 'B' is 0.03 here and 0.02"),
        ("", "B,Energy,10,2,0.5", "row 2, column 'sector': 'B' has another value"),
        ("", "B,Banks,-251,2,0.5", "sells 251 of 'B', and the portfolio holds only 250"),
        ("", "B,Banks,-250,2,0.6", "removes a loss of 150, and 'B' can lose only 125"),
        ("", "X,Banks,-1,2,0.5", "'X' is a sale, but the portfolio has no obligor with its id"),
        ("", "X,Oil,1,2,0.5", "deal.csv, row 2, column 'sector'"),
        ("", "X,Banks,1,2,0.5 / X,Banks,1,3,0.5", "row 3.* differs from row 2"),
        ("--lgd-link frye-jacobs", "B,Banks,10,2,0.4", "'B' has a random LGD with a mean of 0.5"),
        ("--method haar-qta", "X,Banks,1,2,0.5", "--add needs a method that reports its error"),
        ("--add nowhere.csv", None, "nowhere.csv"),
    ],
)
def test_a_wrong_stress_or_deal_is_refused_and_nothing_is_written(ask, flags, deal, message):
    status, out, err = ask(f"{flags} --out o", deal)
    assert (status, out) == (2, "")
    assert re.search(message, err), err
    assert not Path("o").exists()


def test_the_added_file_is_read_by_the_portfolios_reading_however_it_is_stored(run):
    write("held.csv", HELD, "PD in percent\nid,sector,Used,PD,lgd")
    write("deal.csv", "0.5;1;100;E;Banks", "lgd;PD;Used;id;sector")
    first = "--column exposure=Used --save-reading r.toml --skip-rows 3"
    for flags in first, "--reading r.toml":
        status, out, _ = run(f"held.csv --rho 0.2 --add deal.csv --json {flags}")
        assert status == 0
        assert json.loads(out)["what_if"]["expected_loss"] == pytest.approx(0.5)
    write("deal.csv", "E,Banks,100,0.5", "id,sector,Used,lgd")
    status, _, err = run("held.csv --rho 0.2 --add deal.csv --reading r.toml")
    assert status == 2 and "deal.csv" in err and "no column 'PD'" in err


def test_an_id_that_is_nearly_known_is_asked_about(ask):
    status, _, err = ask("--strict", "b,Banks,10,2,0.5")
    assert status == 2 and "'b' is taken for a new obligor" in err and "[split-obligor]" in err


def test_loadings_are_stressed_by_their_header_and_a_new_obligor_brings_its_own(run):
    header = "name,exposure,pd,lgd,Loading_Europe,Loading_Asia"
    write("held.csv", "A,100,0.02,1,0.5,0 / B,70,0.05,1,0.1,0.4", header)
    write("deal.csv", "C,50,0.03,1,0.3,0.3", header)
    _, out, _ = run("held.csv --stress loading_asia=0.01 --add deal.csv --json --alpha 0.99")
    content = json.loads(out)
    book = cw.Portfolio([100, 70, 0], [0.02, 0.05, 0.03])
    model = cw.FactorModel.from_loadings([[0.5, 0], [0.1, 0.4], [0.3, 0.3]])
    stressed, _ = cw.stress(book, model, {1: 0.01})
    assert content["stress"]["expected_loss"] == pytest.approx(stressed.expected_loss)
    assert content["what_if"]["levels"][0]["es"] == cw.what_if(book, model, [0, 0, 50], 0.99).es


def test_the_summary_and_the_report_say_it_in_words(run):
    write(
        "deal.csv", "New,Retail,Asia,BB,1000,0.011,0.25,0.189", EXAMPLE.read_text().split("\n")[0]
    )
    status, out, err = run("--example --stress economy=0.01 --add deal.csv --by sector --out o")
    assert (status, err) == (0, "")
    page = Path("o/report.html").read_text("utf-8")
    for text in " ".join(out.split()), unescape(page):
        assert "A 99.9% VaR under a 1% stress is a far rarer event than either" in text
        assert "cannot be told from zero" in text
        assert "priced without the stress" in text
        assert "ES 99.9% less expected loss" in text
    capital, concentration, stress, deal = re.findall('<p class="lead">(.*?)</p>', page)
    assert re.search(r"Capital 99.9% .*?\) +([\d,]+)", out)[1] in capital
    assert "By sector" in concentration and "expected loss rises" in stress
    assert "adds 2.75 to the expected loss" in deal


def test_a_method_without_es_can_be_stressed(run):
    _, out, _ = run("--example --stress economy=0.2 --method haar-wynn --scenarios 2e4 --out o")
    assert "Stress: economy at its 20% quantile" in out
    assert np.isfinite([float(row["stressed_pd"]) for row in rows("o/contributions.csv")]).all()
