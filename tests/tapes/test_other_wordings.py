"""The kinds of misreading in `test_misreadings.py`, in other words, languages and orders."""

import pytest

from tests.tapes.runs import tape

HEADER = "Name,EAD,PD,LGD"
LOANS = "A,1000,0.01,0.4 / B,2500,0.02,0.5 / C,700,0.005,0.2"
RIGHT = (4200, 29.7)  # their exposure and expected loss


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def with_column(header, usual, odd):
    """The loans with one more column, in which the second differs from the others."""
    rows = zip(LOANS.split(" / "), (usual, odd, usual), strict=True)
    return tape(f"{HEADER},{header} / " + " / ".join(map(",".join, rows)))


@pytest.mark.parametrize(
    "title",
    [
        "PD overview with risk weights in %",
        "PD per borrower and concentration in percent",
        "PD model: PP",
    ],
)
def test_a_titles_unit_for_another_quantity_only_warns(title):
    found = tape(f"{title} /  / {HEADER} / {LOANS}").gives(*RIGHT, warning="read as fractions")
    found.follow(1).gives(*RIGHT)


@pytest.mark.parametrize(
    "title", ["PD and LGD in %", "Exposure in EUR and PD in percent", "PD by rating and sector (%)"]
)
def test_a_titles_unit_for_the_pd_holds(title):
    tape(f"{title} /  / {HEADER} / A,1000,0.5,40% / B,2000,0.2,50%").gives(3000, 4)


@pytest.mark.parametrize("remark", ["net of % guaranteed", "at CCF %", "pct owned applied"])
def test_a_remark_does_not_scale_an_amount(remark):
    tape(f"Name,EAD ({remark}),PD,LGD / {LOANS}").gives(*RIGHT)


def test_a_share_of_the_total_is_scaled():
    tape("Name,EAD (% of total),PD,LGD / A,60,0.01,0.5 / B,40,0.02,0.5").gives(1, 0.007)


@pytest.mark.parametrize("header", ["S&P", "Ext. Rtg", "Fitch LT"])
def test_agency_grades_under_any_header_question_the_unit(header):
    rows = "A,AA,1000,0.02,0.4 / B,A+,2000,0.05,0.4 / C,BBB,500,0.18,0.4"
    tape(f"Issuer,{header},EAD,PD,LGD / {rows}").follow().gives(3500, 0.84)


def test_a_limit_shared_under_an_agreement():
    rows = "M1,1,1370,300,.02,.5 / M1,2,1370,200,.02,.5 / M2,3,400,100,.01,.5 / M2,4,400,100,.01,.5"
    found = tape(f"Master agreement,Loan ID,Limit,Drawn,PD,LGD / {rows}", "--ccf 0.5")
    found.follow().gives(1235, 10.85)


@pytest.mark.parametrize(
    ("granted", "owed"),
    [
        ("Principal", "Principal O/S"),
        ("Montant", "Capital restant dû"),
        ("Importe", "Saldo pendiente"),
        ("Importo", "Debito residuo"),
        ("Notional", "Current notional"),
        ("Amount", "out_prncp"),
    ],
)
def test_what_is_still_owed_is_a_rival(granted, owed):
    rows = "A,2000,1000,0.01,0.4 / B,3000,2500,0.02,0.5"
    tape(f"Name,{granted},{owed},PD,LGD / {rows}").follow().gives(3500, 29)


def test_a_balance_at_origination_is_questioned():
    found = tape(f"Name,Balance (at origination),PD,LGD / {LOANS}")
    assert found.codes == ["misleading-header"]
    found.follow().gives(*RIGHT)


@pytest.mark.parametrize("band", ["{} à <{}", "De {} a <{}", "{} tot {}"])
def test_nested_bands_in_any_language(band):
    rows = [(0, 0.15, "1200,0.08"), (0, 0.1, "800,0.05"), (0.1, 0.15, "400,0.13")]
    rows.append((0.15, 0.25, "950,0.2"))
    text = " / ".join(f"{band.format(low, high)},{rest},40" for low, high, rest in rows)
    tape(f"Band,EAD,PD (%),LGD (%) / {text}").follow().gives(2150, 1.144)


@pytest.mark.parametrize("header", ["Name", "Exposure class"])
@pytest.mark.parametrize(
    "part", ["of which SME", "Firms - of which: SME", "dont PME", "di cui PMI"]
)
def test_a_part_of_the_row_above(header, part):
    rows = f"Firms,1000,.01,.4 / {part},400,.02,.4 / Banks,2500,.02,.5"
    tape(f"{header},EAD,PD,LGD / {rows}").follow().gives(3500, 29)


@pytest.mark.parametrize(
    "column",
    [
        ("Loan status", "Current", "Default - 90+ DPD"),
        ("Statut", "Sain", "Défaut"),
        ("Estado", "Normal", "Dudoso"),
        ("Stufe", "1", "3"),
        ("Stage", "S1", "S3"),
        ("Stage", "1.0", "3.0"),
        ("Accrual status", "Accruing", "Non-accrual"),
        ("Credit quality", "Performing", "Non-performing"),
        ("Default date", "", "2024-03-01"),
        ("Default date", "1900-01-01", "2024-03-01"),
    ],
)
def test_marks_of_default(column):
    found = with_column(*column)
    assert found.codes == ["defaulted"]
    found.follow().gives(1700, 4.7)


@pytest.mark.parametrize(
    "column",
    [
        ("Trade type", "Loan", "CDS-BuyProtection"),
        ("Produkt", "Kredit", "CDS Sicherungskauf"),
        ("Is hedge", "N", "Y"),
        ("Long/Short Indicator", "LONG", "SHRT"),
    ],
)
def test_marks_of_a_hedge(column):
    assert with_column(*column).codes == ["hedge"]


@pytest.mark.parametrize(
    "column",
    [
        ("Interest rate hedge", "None", "Hedge"),
        ("Fund strategy", "Credit", "Hedge"),
        ("Payment protection", "Declined", "Bought"),
        ("Previous status", "Performing", "Default"),
        ("Collateral currency", "EUR", "CHF"),
        ("Customer NACE code", "C10", "F41"),
        ("PD high", "0.03", "0.04"),
    ],
)
def test_a_column_about_something_else_raises_no_alarm(column):
    with_column(*column).gives(*RIGHT)


def test_joint_borrowers_are_no_pool():
    rows = "L1,1,100,.01,.5 / L2,2,250,.02,.5 / L3,1,70,.02,.5"
    tape(f"Loan ID,Number of borrowers,EAD,PD,LGD / {rows}").gives(420, 3.7, 3)


def test_a_rating_table_to_the_left_of_the_loans():
    rows = "R1,.005,,A,1000,R2,.4 / R2,.01,,B,2500,R3,.5 / R3,.02,,C,700,R1,.2"
    assert tape(f"Class,PD,,Name,EAD,Rating,LGD / {rows}").codes == ["second-table"]


@pytest.mark.parametrize(
    ("name", "comment"), [("Sum Holdings", ""), ("Total Energies", ""), ("B", "total return swap")]
)
@pytest.mark.parametrize("pd", [0.01, 0.02])
def test_an_amount_equal_to_one_other_is_no_sum(name, comment, pd):
    rows = f"A,500,.01,.5, / {name},500,{pd},.5,{comment} / C,300,.03,.5,"
    tape(f"{HEADER},Comment / {rows}").gives(1300, 7 + 250 * pd)


@pytest.mark.parametrize(
    "rows",
    [
        "A,500,.02,.5 / Total North,500,.02,.5 / D,700,.01,.5 / Total South,700,.01,.5",
        "A,500,.02,.5 / Subtotal North,500,.02,.5 / D,700,.01,.5",
        "A,500,.02,.5 / Total N,500,.02,.5 / D,310,.01,.5 / E,390,.01,.5 / Total S,700,.01,.5",
    ],
)
def test_a_true_subtotal_of_one_loan_is_still_found(rows):
    tape(f"{HEADER} / {rows}").follow().gives(1200, 8.5)


@pytest.mark.parametrize("header", ["Tenor (months)", "Horizon months"])
@pytest.mark.parametrize(
    ("flag", "expected_loss"), [("", 6), ("--ratings-column 2Y", 15), ("--ratings-column 24", 15)]
)
def test_horizons_in_months(header, flag, expected_loss):
    rows = "A,1,.0001 / A,12,.002 / A,24,.005 / BB,1,.001 / BB,12,.01 / BB,24,.025"
    loans = "Name,EAD,Rating,LGD / X,1000,A,.5 / Y,1000,BB,.5"
    found = tape(loans, f"--ratings r.csv {flag}", r=f"Rating,{header},Cumulative PD / {rows}")
    found.gives(2000, expected_loss)
