"""Rating tables and sector files in the forms in which they are published."""

import numpy as np
import pandas as pd
import pytest

from creditwave_app.tapes import agencies
from tests.tapes.runs import tape

BOOK = "name,EAD,rating,LGD / Alder,100,AA,0.45 / Birch,200,BBB,0.45 / Cedar,200,BB,0.45"
RIGHT = 500, 0.684
SECTORS = "sector,EAD,PD,LGD / Mills,100,0.02,0.45 / Ports,70,0.02,0.45"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "table",
    [
        "Ausfallraten in Prozent / Rating,PD / AA,0.02 / BBB,0.15 / BB,0.6",
        "Rating,PD / ,bp / AA,2 / BBB,15 / BB,60 /  / Source: own estimates",
        "Rating,PD / AA,0.02 / BBB,0.15 / BB,0.6 / All figures in %",
        "Grade,Issuers,Default rate (%) / Aa2,300,0.02 / Baa2,900,0.15 / Ba2,500,0.6",
        "S&P,PD / AAA to AA-,0.02% / A+ to BBB-,0.15% / BB+ to B-,0.6%",
        "Cumulative default rates (%) / Rating,1,2,5 / "
        "AA,0.02,0.05,0.3 / BBB,0.15,0.4,0.9 / BB,0.6,0.8,1",
        ",Time horizon / Rating,Year 2,Year 1 / AA,0.05,0.02 / BBB,0.4,0.15 / BB,1.8,0.6",
        "Rating,PD 6m,PD 12m,PD 24m / "
        "AA,0.0001,0.0002,0.001 / BBB,0.001,0.0015,0.01 / BB,0.003,0.006,0.02",
        "Year,AA,BBB,BB / 1,0.02%,0.15%,0.6% / 2,0.05%,0.4%,1.8%",
        "Rating,Horizon,PD / AA,1,0.02% / AA,2,1% / BBB,1,0.15% / BBB,2,2% / BB,1,0.6% / BB,2,3%",
        ",AA,BBB,BB,Default,NR / AA,91,4,0.98,0.02,4 / BBB,4,85,4.85,0.15,6 / BB,-,9,82.4,0.6,8",
        "From,Aa,Baa,Ba,Def / Aa,.95,.04,.0098,.0002 / "
        "Baa,.04,.91,.0485,.0015 / Ba,.004,.09,.9,.006 / Def,0,0,0,1",
        "To/from,AA,BBB,BB,D / AA,95,4,0.4,0 / "
        "BBB,4,91,9,0 / BB,0.98,4.85,90,0 / D,0.02,0.15,0.6,100",
    ],
)
def test_forms_of_a_rating_table(table):
    tape(BOOK, "--ratings r.csv", r=table).gives(*RIGHT)


@pytest.mark.parametrize(
    "table",
    [
        "Rating,PD / AA,0.02 / BBB,0.15 / BB,0.6",
        "Rating,PD / AA,0.02 / BBB,0.15 / BB,0.6 / CCC,26",
    ],
)
def test_percentages_that_nothing_announces(table):
    tape(BOOK, "--ratings r.csv", r=table).follow().gives(*RIGHT)


def test_a_table_that_leaves_something_open():
    table = "Rating,Mean,Worst / AA,0.02%,1% / BBB,0.15%,2% / BB,0.6%,4%"
    tape(BOOK, "--ratings r.csv", r=table).follow(HEADER="Mean").gives(*RIGHT)
    table = "Rating,3Y,5Y / AA,0.02%,1% / BBB,0.15%,2% / BB,0.6%,4%"
    tape(BOOK, "--ratings r.csv", r=table).follow(HEADER="3Y").gives(*RIGHT)
    table = "Five-year default rates / Rating,PD / AA,0.02% / BBB,0.15% / BB,0.6%"
    tape(BOOK, "--ratings r.csv", r=table).gives(*RIGHT, warning="5 years").follow().gives(*RIGHT)
    table = "Rating,PD,Default rate / AA,1%,0.02% / BBB,1%,0.15% / BB,1%,0.6%"
    tape(BOOK, "--ratings r.csv", r=table).gives(500, 2.25, warning="each").follow().gives(*RIGHT)
    counts = ",AA,BBB,BB,D / AA,500,4,1,0 / BBB,4,300,4,1 / BB,0,9,200,1"
    tape(BOOK, "--ratings r.csv", r=counts).refuses("do not add up to 100%")


def test_unknown_ratings_are_listed_at_once_and_only_the_unrated_get_the_flags_pd():
    book = BOOK + " / Dune,1,WR,1 / Elm,1,,1 / Fir,1,B+,1 / Gum,1,7,1"
    table = "Rating,PD / AA,0.02% / BBB,0.15% / BB,0.6%"
    refused = tape(book, "--ratings r.csv", r=table).refuses("'WR' is not .* '', 'B\\+', '7'")
    assert "unrated" not in refused.follow(VALUE="0.1").refuses("'B\\+' is not .* '7'").refusal


@pytest.mark.parametrize(
    ("grade", "spellings"),
    [
        ("BBB-", "Baa3|BBB- *-|BBB-/*+|BBB-u|(P)Baa3|Baa3 (sf)|BBB (low)|BBB-/Stable/A-3|bbb−"),
        (
            "BBB",
            "Baa2|BBB *|BBBpi|BBB (neg)|BBB Watch Neg|BBB/Baa2|BBBsf|Baa2u|BBB, outlook stable",
        ),
        ("AA", "AA+|Aa3|AA- RWN|AAu"),
        ("CCC/C", "CCC+|Caa3|CC|Ca|C"),
        ("D", "SD|RD"),
        (None, "BBB+|AAA|BBB/Ba1|Banks|E|3"),
    ],
)
def test_agency_spellings(grade, spellings):
    known = ["AA", "BBB", "BBB-", "BB", "CCC/C", "D"]
    scale = agencies.scale(known)
    for spelling in spellings.split("|"):
        places = {scale.get(notch) for notch in agencies.notches(spelling)}
        assert (places == {known.index(grade)}) if grade else len(places - {None}) != 1, spelling


def test_a_lenders_own_grades_are_not_an_agencys():
    assert agencies.scale(["A", "B", "C", "D"]) == {}


@pytest.mark.parametrize("gap", ["", "NA", "#N/A", ".", "-999", "-99.99", "9999"])
@pytest.mark.parametrize("kind", ["levels", "returns"])
def test_a_gap_in_a_series(gap, kind):
    returns = np.random.default_rng(1).normal(0, 3, (14, 2)) @ [[1, 0.5], [0, 1]]
    values = returns if kind == "returns" else 100 * np.exp(returns.cumsum(axis=0) / 100)
    frame = pd.DataFrame(values.round(4), range(2001, 2015), ["Mills", "Ports"]).rename_axis("year")
    whole = frame.drop(2005)
    expected = (whole if kind == "returns" else np.log(whole).diff()).corr().iloc[0, 1]
    frame = frame.astype(object)
    frame.loc[2005, "Ports"] = gap
    found = tape(SECTORS, f"--correlation m.csv --correlation-kind {kind}", m=frame.to_csv())
    found.gives(170, 1.53, warning=r"row 6, column 'Ports'.* left out \(row 6\)")
    assert found.factor_correlation == pytest.approx(expected)
    as_a_matrix = tape(SECTORS, "--correlation m.csv", m=whole.to_csv())
    other = as_a_matrix.refuses(f"the {kind} of sector indices").follow()
    assert other.factor_correlation == pytest.approx(expected)


@pytest.mark.parametrize(
    "matrix",
    [
        "Correlations (%) / ,Mills,Ports / Mills,100, / Ports,47,100 / Source: own estimates",
        "x;Mills;Ports / Mills;100,0;47,0 / Ports;47,0;100,0",
        ",Mills,Ports / ,%,% / Mills,100,47 / Ports,47,100",
    ],
)
def test_a_matrix_in_percent(matrix):
    found = tape(SECTORS, "--correlation m.csv", m=matrix).gives(170, 1.53)
    assert found.factor_correlation == pytest.approx(0.47)


def test_asset_correlations():
    def read(matrix):
        return tape(SECTORS, "--correlation m.csv", rho=None, m=matrix)

    for matrix in (
        ",Ports,Mills / Ports,18%, / Mills,8%,24%",
        "Asset correlations in % / ,Mills,Ports / Mills,24,8 / Ports,8,18",
    ):
        found = read(matrix).gives(170, 1.53).asset_correlations
        assert found == pytest.approx(np.array([[0.24, 0.08], [0.08, 0.18]]))
    read(",Mills,Ports / Mills,0.1,0.3 / Ports,0.3,0.2").refuses("above the geometric mean")
    read("Covariances / ,Mills,Ports / Mills,0.04,0.01 / Ports,0.01,0.09").refuses("must be 1")
    read(",Mills,Ports / Mills,0.004,0.001 / Ports,0.001,0.009").gives(170, 1.53, warning="covar")
