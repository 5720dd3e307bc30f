"""Headers, labels and rows as banks' own systems write them."""

import pytest

from creditwave import basel
from tests.tapes.runs import PLAIN, tape

ROWS = "Alder,100,0.01,0.45 / Birch,200,0.02,0.45"
RATED = "name,EAD,rating,LGD / Alder,100,AA,0.45 / Birch,200,BB,0.45"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def beside(header, first, second, usual="name,EAD,PD,LGD"):
    return f"{usual},{header} / {ROWS.replace(' /', f',{first} /')},{second}"


@pytest.mark.parametrize(
    "header",
    [
        "OBLIGOR_NAME,EAD_AMT,PD_FINAL,LGD_FINAL",
        "BorrowerName,Current UPB,OneYearPD,DownturnLGD",
        "Client,EAD post CRM,TTC PD,LGD downturn",
        "Company,Gross carrying amount,Regulatory PD,LGD estimate",
        "Name,Unpaid principal balance,Average PD,Weighted average LGD",
    ],
)
def test_qualified_headers(header):
    tape(f"{header} / {ROWS}").gives(*PLAIN)


def test_qualified_headers_beside_usual_ones():
    tape(beside("PD (prior year)", 0.1, 0.2, "name,EAD,Current PD,LGD")).gives(*PLAIN)
    tape(beside("Exposure (%)", 33, 67, "name,Book value,PD,LGD")).gives(*PLAIN)
    lines = beside("Undrawn,CCF,Book value", "400,0.75,99", "100,0.75,198", "name,Drawn,PD,LGD")
    tape(lines).gives(675, 4.275, warning="'Drawn', 'Book value'")
    found = tape(beside("Amount", 150, 300, "name,Current principal balance,PD,LGD"))
    found.gives(450, 3.375, warning="first is taken").follow().gives(*PLAIN)


def test_one_less_the_lgd_is_a_recovery_rate():
    tape(f"name,EAD,PD,1-LGD / {ROWS}").gives(300, 2.75)


def test_a_variance_of_the_lgd():
    found = tape(beside("LGD variance", 0.04, 0.04))
    found.gives(*PLAIN, warning="square root").follow().gives(*PLAIN)


def test_a_column_of_units():
    tape(beside("Unit", "EUR m", "thousands")).gives(*PLAIN, warning="one unit")
    tape(beside("Unit", "EUR m", "EUR mn")).gives(*PLAIN)
    tape(beside("Unit", "M&A", "Retail")).gives(*PLAIN)


def test_a_limit_is_not_advised_as_undrawn():
    usual = "name,Balance,PD,LGD"
    tape(beside("Credit line,CCF", "500,0.75", "300,0.75", usual)).gives(675, 4.275)
    found = tape(beside("Ceiling,CCF", "500,0.75", "300,0.75", usual))
    found.follow(1, HEADER="Ceiling").gives(675, 4.275)


def test_short_words_for_counts_and_sides():
    tape(beside("NUM_ACCTS", 40, 60)).follow().gives(*PLAIN, obligors=100)
    tape(beside("Dr/Cr", "DR", "CR")).gives(*PLAIN, warning="negative amount")


@pytest.mark.parametrize(
    "rows",
    [
        "Total,300,, / Average,150,0.015,0.45",
        "Total (all 57 loans),9100,0.0167,0.45",
        "of which: SME,70,0.02,0.45 / - thereof secured,20,0.02,0.45",
    ],
)
def test_rows_that_restate_others(rows):
    found = tape(f"name,EAD,PD,LGD / {ROWS} / {rows}")
    found.follow(0).gives(*PLAIN)
    found.follow(1).gives(found.book.exposure.sum(), found.book.expected_loss)


def test_firms_with_such_names():
    rows = ROWS.replace("Alder", "Total Produce plc").replace("Birch", "Median Technologies")
    tape(f"name,EAD,PD,LGD / {rows}").gives(*PLAIN)


def test_a_loan_that_stands_twice():
    text = "Loan ID,Obligor ID,EAD,PD,LGD / L1,1,100,0.01,0.45 / L2,2,200,0.02,0.45"
    found = tape(f"{text} / L2,2,200,0.02,0.45").gives(500, 4.05, warning="row 4.* counted again")
    found.follow(0).gives(*PLAIN)
    found.follow(1).gives(500, 4.05)
    tape(f"{text} / L3,2,200,0.02,0.45").gives(500, 4.05)
    tape(f"{text} / L2,2,50,0.02,0.45").gives(350, 2.7)


@pytest.mark.parametrize("code", ["1.23457E+15", "Confidential", "****"])
def test_an_id_that_was_rounded_or_withheld(code):
    found = tape(f"id,EAD,PD,LGD / {code},60,0.01,0.45 / {code},40,0.01,0.45 / 7,200,0.02,0.45")
    found.gives(*PLAIN, 2, "missing id").follow().gives(*PLAIN, obligors=3)


def test_a_parent_is_pointed_out():
    text = beside("Ultimate parent", "Oak", "Oak").replace("0.02", "0.01")
    tape(text).follow().gives(300, 1.35, obligors=1, warning="another name")


@pytest.mark.parametrize(
    ("header", "old", "new"), [("SNAPSHOT_DT", 20250331, 20250630), ("Fiscal year", 2024, 2025)]
)
def test_the_latest_of_dates_in_digits_is_offered(header, old, new):
    rows = f"Alder,90,0.01,0.45,{old} / Birch,5,0.02,0.45,{old} / "
    tape(beside(header, new, new).replace("Alder", f"{rows}Alder")).follow().gives(*PLAIN)


@pytest.mark.parametrize(
    ("label", "rho"),
    [
        ("Non-retail", basel.corporate_rho(0.02)),
        ("Residential development", basel.corporate_rho(0.02)),
        ("Income-producing residential", basel.corporate_rho(0.02)),
        ("Retail non-mortgage", basel.retail_rho(0.02, "other retail")),
        ("Retail - not secured by property", basel.retail_rho(0.02, "other retail")),
        ("Retail non-SME secured by property", 0.15),
    ],
)
def test_classes_that_only_sound_like_another(label, rho):
    found = tape(beside("Asset class", "QRRE", label), "--rho basel").gives(*PLAIN)
    assert found.asset_correlations.diagonal() == pytest.approx([0.04, rho])


@pytest.mark.parametrize("head", ["Rating,1,6,12", "Horizon in months / Rating,1,11,12"])
def test_horizons_in_months(head):
    found = tape(RATED, "--ratings r.csv", r=f"{head} / AA,0.1%,0.5%,1% / BB,0.2%,1%,2%")
    found.refuses("name the PDs").follow(HEADER="12").gives(*PLAIN)


@pytest.mark.parametrize("head", ["Grade,PD lower,PD mid,PD upper", "Rating,Average PD,1Y,2Y"])
def test_a_qualified_pd_in_a_rating_table(head):
    tape(RATED, "--ratings r.csv", r=f"{head} / AA,0.5%,1%,1.5% / BB,1.5%,2%,3%").gives(*PLAIN)


@pytest.mark.parametrize("flag", ["", "--repair"])
def test_a_triangle_of_zeros_is_not_averaged_in(flag):
    matrix = ",Mills,Ports / Mills,1,0 / Ports,0.47,1"
    found = tape(beside("sector", "Mills", "Ports"), f"--correlation c.csv {flag}", c=matrix)
    assert found.gives(*PLAIN, warning="all zeros").factor_correlation == pytest.approx(0.47)
