"""Each kind of doubt in other words than the field cases': the warning, and its advice followed."""

import numpy as np
import pytest

import creditwave as cw
from creditwave import basel
from tests.tapes.runs import PLAIN, tape


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plain(headers="", first="", second="", amount="EAD", pd="PD"):
    """Two obligors, with further columns."""
    rows = [f"name,{amount},{pd},LGD", "Alder,100,0.01,0.45", "Birch,200,0.02,0.45"]
    return " / ".join(
        f"{row},{more}" if headers else row
        for row, more in zip(rows, (headers, first, second), strict=True)
    )


HARMLESS = [
    ("Maturity,Country,Interest rate (%),RWA", "2.5,DE,3.1,80", "1,FR,4.25,190"),
    ("Origination date,Maturity date", "2021-03-01,2027-03-01", "2022-06-15,2030-06-15"),
    ("Reporting date,Currency,Bank", "2025-06-30,EUR,North", "2025-06-30,eur,North"),
    ("Rating,Rating date,Stage,Term", "BB,2024-01-05,1,Short", "B,2024-07-09,2,Long"),
    ("Balance,Undrawn,CCF,Limit", "80,40,0.5,120", "200,0,0.5,200"),
    ("Notional,Gross exposure,Collateral", "120,130,50", "260,270,0"),
    ("Customer type code,Borrower zip code,Branch ID", "C,1000,7", "C,1000,7"),
    ("Industry,Product", "Hedge funds,Short term loan", "Retail,Buy to let"),
    ("PD model,PD grade,LGD model,Recovery rating", "M1,4,L2,RR3", "M1,6,L2,RR4"),
    ("Recovery rate,Expected loss,PD x LGD", "0.55,0.45,0.0045", "0.55,1.8,0.009"),
    ("Stressed PD,Previous PD,PD 5y,Exposure (%)", "0.05,0.02,0.1,33", "0.09,0.01,0.2,67"),
    ("Loan ID,Number of employees,Number of loans", "L1,250,1", "L2,12,1"),
    ("Date,Year,Position", "2021-03-01,2021,Long", "2022-06-15,2022,Long"),
    ("Comment,Instrument", "Totally repaid by May,CDS sold", "In sum a good name,Bond"),
]


@pytest.mark.parametrize("more", HARMLESS, ids=lambda more: more[0])
def test_harmless_columns_raise_no_doubt(more):
    tape(plain(*more), "--rho basel").gives(*PLAIN, obligors=2)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("name,EAD,PD,LGD / A,100,0.01,1 / B,200,0.01,1 / C,300,0.01,1", (600, 6)),
        ("name,EAD,PD,LGD / A,100,0.01,1 / B,200,0.02,1 / C,300,0.03,1", (600, 14)),
        ("name,EAD,PD,LGD / A,100,0.01,1 / B,100,0.02,1 / C,100,0.01,1 / D,100,0.02,1", (400, 6)),
        ("name,EAD,PD,LGD / Total SA,100,0.01,45% / Source Energy,200,0.02,45%", PLAIN),
        (f"Top 10% of loans, PD above 0.5 percent / {plain()}", PLAIN),
        (f"Loans in EUR m; interest rates in % / {plain()}", PLAIN),
        (plain("Currency", "USD", "JPY", amount="EAD (EUR)"), PLAIN),
        (plain(pd="PD (TTC)"), PLAIN),
        ("LGD (%) and PD / name,EAD,PD,LGD / A,100,0.01,45 / B,200,0.02,45", PLAIN),
        (
            "ID,Product,EAD,PD,LGD / 1,Term,60,0.01,1 / 2,Term,9,0.02,1 / "
            "1,RCF,7,0.01,1 / 2,RCF,4,0.02,1",
            (80, 0.93),
        ),
        (plain(amount="Montant", pd="Probabilité de défaut"), PLAIN),
    ],
)
def test_a_clean_book_raises_no_doubt(text, expected):
    tape(text).gives(*expected)


@pytest.mark.parametrize(
    ("other", "own"),
    [
        ("PD (5y)", "PD (1y)"),
        ("PD [cumulative]", "1-year PD"),
        ("Probability of default (stressed)", "Annual PD"),
        ("PD (prior year)", "PD"),
        ("Lifetime PD", "12-month PD"),
    ],
)
def test_the_one_year_pd_is_taken_and_said(other, own):
    assert other in tape(plain(other, "0.15", "0.25", pd=own)).gives(*PLAIN).notes


@pytest.mark.parametrize(
    ("text", "other"),
    [
        (plain("PD 12m", "0.02", "0.04"), (300, 4.5)),
        (plain("PD_PIT", "0.02", "0.04", pd="PD (TTC)"), (300, 4.5)),
        (plain("DownturnLGD", "0.9", "0.9"), (300, 4.5)),
        (plain("Recovery rate", "0.1", "0.1"), (300, 4.5)),
        (plain("EAD post CRM", "50", "100"), (150, 1.125)),
        (plain("Net exposure", "50", "100", amount="Exposure"), (150, 1.125)),
        (plain("Outstanding", "50", "100", amount="Exposure (gross)"), (150, 1.125)),
        (plain("Current balance", "50", "100", amount="Amount"), (150, 1.125)),
    ],
)
def test_two_columns_for_one_role(text, other):
    found = tape(text).gives(*PLAIN, warning="the (first|LGD) is taken")
    found.follow(0).gives(*other)
    found.follow(1).gives(*PLAIN)


def test_equal_claims_and_a_lone_lifetime_pd():
    refused = tape(plain("PD (PIT)", "0.02", "0.04", pd="PD (TTC)")).refuses("each could be")
    refused.follow(0).gives(*PLAIN)
    refused.follow(1).gives(300, 4.5)
    tape(plain(pd="PD (lifetime)")).gives(*PLAIN, warning="suggests otherwise").follow().gives(
        *PLAIN
    )


BARE = "Alder,100,0.03,45 / Birch,200,0.25,45"


@pytest.mark.parametrize(
    "text",
    [
        f"name,EAD,PD,LGD / Einheit,Mio. EUR,in Prozent,in Prozent / {BARE}",
        f"name,EAD,PD,LGD / ,($000),(%),(%) / {BARE}",
        f"Loan book / ,,per cent,per cent / name,EAD,PD,LGD / {BARE}",
        f"Unit,USD m,%,% /  / name,EAD,PD,LGD / {BARE}",
        f"name,EAD,PD,LGD / text,number,% p.a.,% of EAD / {BARE}",
        "PD (%) and LGD / name,EAD,PD,LGD / Alder,100,0.03,0.45 / Birch,200,0.25,0.45",
        f"PD and LGD in percent / name,EAD,PD,LGD / {BARE}",
        f"name,EAD,PD,LGD / {BARE} /  / Note: PDs and LGDs are in %.",
        f",,Risk parameters (%), / name,EAD,PD,LGD / {BARE}",
        "name,EAD,PD,LGD / ,,bp,fraction / Alder,100,3,0.45 / Birch,200,25,0.45",
        "Book (PD in basis points) / name,EAD,PD,LGD / Alder,100,3,0.45 / Birch,200,25,0.45",
        f"name,Exposure,Risk, / ,,PD (%),LGD (%) / {BARE}",
    ],
)
def test_a_unit_stated_outside_the_header(text):
    found = tape(text)
    if found.warnings:  # a title that does not name the PD
        found = found.gives(300, 23.85, warning="speaks of %").follow()
    found.gives(300, 0.2385)


def test_a_title_that_may_or_may_not_mean_the_pd():
    found = tape(f"All rates in % / {plain()}").gives(*PLAIN, warning="speaks of %")
    found.follow(0).gives(300, 0.0225)
    found.follow(1).gives(*PLAIN)


@pytest.mark.parametrize(
    ("pds", "lgds", "advised"),
    [
        ("0.3 1.5 4 12", "0.4 0.4 0.4 0.4", "PD"),
        ("0.03 0.1 0.25 0.8 1.5 4", "0.4 0.4 0.4 0.4 0.4 0.4", "PD"),
        ("0.03 0.25 0.8 2.5", "45 40 45 60", "PD"),
        ("0.001 0.002 0.003 0.004", "45 40 0.5 60", "LGD"),
        ("0.01 0.02 2 0.004", "0.4 0.4 0.4 0.4", None),
        ("0.01 0.02 0.03 0.05 20 35", "0.4 0.4 0.4 0.4 0.4 0.4", None),
        ("0.01 0.02 0.03 0.04", "0.4 45 0.4 0.4", None),
        ("0.01 0.02 0.03", "1.1 1.2 0.9", None),
        ("0.01 999 999", "0.4 0.4 0.4", None),
    ],
)
def test_percent_is_advised_where_the_whole_column_looks_so(pds, lgds, advised):
    rows = (f"7,{pd},{lgd}" for pd, lgd in zip(pds.split(), lgds.split(), strict=True))
    refusal = tape(" / ".join(["EAD,PD,LGD", *rows])).refuses("give a fraction").refusal
    assert f"--percent {advised}" in refusal if advised else "percent" not in refusal


LOANS = "Alder,100,0.01,0.45 / Birch,150,0.02,0.45 / Cedar,50,0.02,0.45"


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        (f"Summe,300,, / {LOANS}", None),
        (f",300,, / {LOANS}", None),
        (f"{LOANS} / 合計,300,, / Figures are unaudited and may change", None),
        (f"Total loans,300,0.05,1.35 / {LOANS}", "left out as the total"),
        (LOANS.replace(" / B", " / Total A,100,, / B") + " / Total B,200,, / Total,300,,", None),
        ("Total,300,, / Total A,100,, / " + LOANS.replace(" / B", " / Total B,200,, / B"), None),
    ],
)
def test_totals_are_left_out_of_any_row(rows, warning):
    assert "total" in tape(f"name,EAD,PD,LGD / {rows}").gives(*PLAIN, 3, warning).notes


@pytest.mark.parametrize(
    "rows",
    [
        f"Corporates,300,0.0167,0.45 / {LOANS}",
        f"{LOANS} / Koncernen,300,0.02,0.45",
        LOANS.replace(" / C", " / Portefeuille,300,0.017,0.45 / C"),
        "Group,300,0.0167,0.45 / Alder,100,0.01,0.45 / Birch,200,0.02,0.45",
        "Alder,100,0.01,0.45 / Birch,200,0.02,0.45 / All names,300,0.03,0.9",
        f"Corporates,300,, / {LOANS}",
        "Mills,100,0.01,0.45 / A,60,0.01,0.45 / B,40,0.01,0.45 / "
        "Ports,200,0.02,0.45 / C,130,0.02,0.45 / D,70,0.02,0.45",
        "A,60,0.01,0.45 / B,40,0.01,0.45 / Mills total,100,0.01,0.45 / "
        "C,130,0.02,0.45 / D,70,0.02,0.45 / Ports total,200,0.02,0.45",
    ],
)
def test_a_sum_under_any_label_is_questioned(rows):
    found = tape(f"name,EAD,PD,LGD / {rows}")
    found.follow(0).gives(*PLAIN)
    if not found.refusal:
        found.follow(1).gives(600, found.book.expected_loss)


@pytest.mark.parametrize(
    ("header", "old", "new"),
    [
        ("As of", "2024-12-31", "2025-03-31"),
        ("Stichtag", "31.12.2024", "31.03.2025"),
        ("snapshot_dt", "12/31/2024", "03/31/2025"),
        ("Quarter", "2024Q4", "2025Q1"),
        ("Extract", "Q4 2024", "Q1 2025"),
        ("Period", "202412", "202503"),
        ("Case", "adverse", "base"),
        ("Päivä", "2024-12-31", "2025-03-31"),
    ],
)
@pytest.mark.parametrize("old_pd", ["0.01", "0.03"])
def test_several_dates(header, old, new, old_pd):
    rows = f"{new},A,100,0.01,0.45 / {new},B,200,0.02,0.45"
    rows += f" / {old},A,90,{old_pd},0.45 / {old},B,5,0.02,0.45"
    found = tape(f"{header},name,EAD,PD,LGD / {rows}")
    assert "id=" not in found.said
    found.follow().gives(*PLAIN)


def test_scenarios_banks_and_currencies():
    rows = "Base,A,100,0.01,0.45 / Base,B,200,0.02,0.45 / Other,A,90,0.01,0.45"
    for header in "Scenario", "Lender":
        tape(f"{header},name,EAD,PD,LGD / {rows}").follow().gives(*PLAIN)
    rows = "EUR,A,100,0.01,0.45 / EUR,B,200,0.02,0.45 / JPY,C,9000,0.01,0.45"
    for header in "Währung", "loan_ccy", "Denomination":
        found = tape(f"{header},name,EAD,PD,LGD / {rows}").gives(9300, 42.75, warning="currencies")
        found.follow().gives(*PLAIN)


def test_where():
    text = "desk,year,EAD,PD,LGD / A,2024,100,0.01,0.45 / b,2024.0,200,0.02,0.45"
    text += " / C,2024,7,x,1 / A,2023,9,0.1,1"
    tape(text, "--where desk=A --where desk=B --where year=2024").gives(*PLAIN)
    book = cw.read_portfolio("b.csv", where={"desk": ["A", "B"], "year": 2024})
    assert book.expected_loss == pytest.approx(2.25)
    tape(text, "--where desk=D").refuses("no row has 'D'; choose from 'A', 'b', 'C'")
    tape(text, "--where desk=b --where year=2023").refuses("no row meets")
    tape(text.replace("/ b", "/ "), "--where desk=A").gives(109, 1.35, warning="row 3.* empty")
    tape(text.replace("/ b", "/ #REF!"), "--where desk=A").refuses("error value")


THREE = "C1,100,0.01,0.45 / C1,50,0.01,0.45 / C2,100,0.02,0.45"


@pytest.mark.parametrize("header", ["cpty_ref", "Kundennummer", "ID client", "debtorNo", "CIF"])
def test_a_borrowers_number_joins_its_loans(header):
    found = tape(f"{header},EAD,PD,LGD / {THREE}").gives(250, 1.575, obligors=2)
    assert list(found.book.names) == ["C1", "C2"]


@pytest.mark.parametrize(
    "header", ["Parent ID", "masked_customer_id", "Household ID", "Ticker", "cust_id"]
)
def test_a_borrower_beside_the_id_is_pointed_out(header):
    rows = " / ".join(f"{n},{row}" for n, row in enumerate(THREE.split(" / ")))
    found = tape(f"ID,{header},EAD,PD,LGD / {rows}").gives(250, 1.575, 3, "separate")
    found.follow().gives(250, 1.575, obligors=2)


def test_a_borrower_with_two_pds_is_not_joined():
    found = tape(f"cust_id,EAD,PD,LGD / {THREE}".replace("50,0.01", "50,0.03"))
    assert "--column" not in found.gives(250, 2.025, 3, "one PD").said


@pytest.mark.parametrize("code", ["#REF!", "#NV", "#WERT!", "Err:502", "N/A", "NULL", "-"])
def test_what_is_no_id_is_refused(code):
    tape(f"id,EAD,PD,LGD / {THREE}".replace("C1", code)).refuses("row 2, column 'id'")


def test_codes_for_missing_values():
    tape(f"id,EAD,PD,LGD / {THREE}".replace("C1", "0")).follow().gives(250, 1.575, obligors=3)
    tape(plain() + " / Cedar,999999999,0.1,1").follow().gives(*PLAIN)
    tape(plain() + " / Birch,-99,0.02,0.45").follow().gives(*PLAIN)
    tape(plain() + " / Cedar,-9999,0.02,0.45").refuses("row 4.* -9999")
    tape(plain() + " / Cedar,5,-,0.45").refuses("row 4, column 'PD'")
    tape(plain() + " / Cedar,€ –,0.5,0.45").gives(*PLAIN, obligors=3)


@pytest.mark.parametrize(
    ("amount", "more", "flags"),
    [
        ("Drawn", ("Unused commitment,Credit conversion factor", "400,75%", "100,75%"), ""),
        ("Balance", ("Limit,CCF (%)", "500,75", "300,75"), ""),
        ("On-balance exposure", ("Off-balance exposure,CCF", "400,0.75", "100,0.75"), ""),
        ("Exposure (drawn)", ("Exposure (undrawn)", "400", "100"), "--ccf 75%"),
        (
            "Used",
            ("Headroom", "400", "100"),
            "--ccf 0.75 --column exposure=Used --column undrawn=Headroom",
        ),
    ],
)
def test_ead_from_drawn_and_undrawn(amount, more, flags):
    assert "CCF times" in tape(plain(*more, amount=amount), flags).gives(675, 4.275).notes


def test_undrawn_amounts_that_are_left_open():
    more = "Undrawn,CCF", "400,0.75", "100,0.75"
    found = tape(plain(*more, amount="Exposure")).gives(*PLAIN, warning="not used")
    found.follow(0).gives(675, 4.275)
    found.follow(1).gives(*PLAIN)
    for header in "Credit limit", "Total commitment":
        tape(plain(header, "500", "300", amount="Balance")).follow().gives(675, 4.275)
    for header in "Unused credit line", "Undisbursed loans":
        tape(plain(header, "400", "100", amount="Balance")).follow().gives(675, 4.275)
    tape(plain("Undrawn,CCF", "400,0.75", ",", amount="Drawn")).gives(600, 3.6)
    tape(plain("Undrawn,CCF", "400,0.75", "5,", amount="Drawn")).refuses("row 3, column 'CCF'")
    tape(plain(*more), "--ccf 0.5").refuses("already includes")
    tape(plain(amount="Balance"), "--ccf 0.5").refuses("no column is the undrawn")
    tape(plain("Undrawn (EUR k),CCF", *more[1:], amount="Drawn (EUR m)")).refuses("its unit")


@pytest.mark.parametrize(
    "more",
    [
        ("Direction", "Long", "Short"),
        ("Buy/Sell", "S", "B"),
        ("L/S", "L", "S"),
        ("Product", "Term loan", "Protection purchased"),
        ("Type", "Loan", "Hedge"),
        ("Sign", "1", "-1"),
        ("Instrument", "Bond (long)", "Bond (short)"),
    ],
)
def test_a_hedge_with_a_positive_amount(more):
    tape(plain(*more)).gives(*PLAIN, warning="must be a negative amount")
    tape(plain(*more).replace("Birch,200,0.02", "Alder,-40,0.01")).gives(60, 0.27, obligors=1)


def test_netting():
    tape(plain() + " / Alder,(100),0.01,0.45").gives(200, 1.8, obligors=2)
    tape(plain() + " / Alder,-40,0.01,0.6").gives(260, 1.8 + 0.01 * (45 - 24))
    tape(plain() + " / Birch,-250,0.02,0.45").refuses("row 4.* -50 for 'Birch', a net short")
    tape(plain() + " / Alder,-90,0.01,0.6").refuses("row 4.* LGD for 'Alder' is not from 0 to 1")


@pytest.mark.parametrize(
    "header",
    [
        "No. of loans",
        "# accounts",
        "loan_count",
        "N",
        "Total num. of credit cards",
        "Anzahl Kredite",
        "n_obligors",
    ],
)
def test_a_number_of_loans(header):
    found = tape(plain(header, "40", '"1,200"')).gives(*PLAIN, 2, "pool")
    found.follow().gives(*PLAIN, obligors=1240)


def test_pools_and_random_lgds():
    tape(plain("count", "40", "2")).gives(*PLAIN, obligors=42)
    for count in "0", "2.5":
        tape(plain("count", "4", count)).refuses("row 3, column 'count': .* whole number from 1 to")
    for header in (
        "lgd_sd",
        "LGD std. dev.",
        "LGD (sd)",
        "Std deviation of the LGD",
        "Volatility LGD",
    ):
        assert tape(
            plain(header, "0.1", "20%" if "sd" in header else "0.2"), ""
        ).book.lgd_sd.tolist() == [0.1, 0.2]
    tape(plain("LGD sd", "0.1", "0.5")).refuses("row 3, column 'LGD sd': .* below 0.497")
    tape(plain().replace("0.02,0.45", "0.02,1"), "--lgd-sd 0.2").refuses("row 3.* cannot vary")
    text = "id,EAD,PD,LGD,LGD sd / 1,100,0.01,0.2,0.1 / 1,300,0.01,0.6,0.3"
    book = tape(text).gives(400, 2, obligors=1).book
    assert (book.lgd[0], book.lgd_sd[0]) == pytest.approx((0.5, 0.25))
    found = tape(plain(), "--lgd-sd 0.25 --lgd-link frye-jacobs --nu 5").gives(*PLAIN)
    assert (found.book.lgd_sd[1], found.model.lgd_link, found.model.nu) == (0.25, "frye-jacobs", 5)


def test_constants_and_recoveries():
    tape("EAD / 100 / 200", "--pd 1% --lgd 0.5").gives(300, 1.5)
    tape(plain(), "--lgd 0.9").gives(300, 4.5, warning="'LGD': not used")
    tape(plain(), "--lgd 45").refuses("lgd is 45.0; give a fraction")
    for header, cell in ("Recovery rate (%)", 40), ("Taux de recouvrement", "40%"):
        tape(f"EAD,PD,{header} / 100,0.01,{cell} / 200,0.02,{cell}").gives(300, 3)
    for header in "RR", "Senior recovery":
        tape(f"EAD,PD,{header} / 100,0.01,0.4 / 200,0.02,0.4").follow().gives(300, 3)
    tape("EAD,PD,Recovery / 100,0.01,40 / 200,0.02,40").follow().gives(300, 3)
    tape("EAD,PD / 100,0.01 / 200,0.02").follow(VALUE="0.45").gives(*PLAIN)


def test_basels_retail_correlations():
    labels = "Retail - qualifying revolving", "Mortgages", "Other retail", "Commercial mortgage"
    rows = " / ".join(f"{label},{7 + n},0.02,0.5" for n, label in enumerate(labels))
    weight = (1 - np.exp(-35 * 0.02)) / (1 - np.exp(-35))
    expected = [
        0.04,
        0.15,
        0.03 * weight + 0.16 * (1 - weight),
        basel.corporate_rho(np.array(0.02)),
    ]
    by_class = tape(f"Exposure class,EAD,PD,LGD / {rows}", "--rho basel")
    by_product = tape(f"Product,EAD,PD,LGD / {rows}", "--rho basel")
    for found in by_class, by_product.gives(34, 0.34, warning="corporate formula").follow():
        assert np.diag(found.gives(34, 0.34).asset_correlations) == pytest.approx(expected)
    tape(f"Product,EAD,PD,LGD / {rows}").gives(34, 0.34)


@pytest.mark.parametrize(
    "below",
    [
        "Source: annual report, 2024, page 7, table 3, revised",
        "* provisional / ** restated",
        " / Prepared by Risk Control / Tel. 555 0100",
        "Total,300,, / Alle Angaben ohne Gewähr",
        "(2 rows)",
        "Data are provisional,,,",
        "Record count:,2",
    ],
)
def test_text_below_the_table(below):
    assert "text below the table" in tape(f"{plain()} / {below}").gives(*PLAIN, 2).notes


@pytest.mark.parametrize(
    "below", ["Cedar,,,", "Notes Ltd,50,,", " / Cedar,n/a,n/a,n/a", "#N/A,#N/A,,"]
)
def test_a_loan_without_its_numbers_is_no_remark(below):
    tape(f"{plain()} / {below}").refuses("row [45], column")


def test_headings_within_the_table():
    text = (
        "name,EAD,PD,LGD / Mills,,, / Alder,100,0.01,0.45 / name,EAD,PD,LGD / Birch,200,0.02,0.45"
    )
    tape(text).refuses("row 2, column 'EAD'.* a heading").follow().gives(*PLAIN, obligors=2)


def test_totals_where_no_pd_tells_them():
    rows = "name,EAD,LGD / Alder,100,0.5 / Total SA,100,0.5 / Birch,70,0.5"
    tape(rows, "--pd 0.01").gives(270, 1.35)
    two_above = rows.replace("Alder,100", "Ash,37,0.5 / Alder,63")
    tape(two_above, "--pd 0.01").gives(270, 1.35, warning="'Total SA' holds the sum")
    tape(rows.replace("SA,100", "SA,30") + " / Total,200,", "--pd 0.01").gives(200, 1)
    tape("name,EAD / A,100 / B,200 / Sum,300", "--pd 0.01 --lgd 1").gives(
        300, 3, warning="left out"
    )
    rows = "name,EAD,LGD,rating / A,100,1,X / B,100,1, / Total,200,,"
    tape(rows, "--ratings r.csv --unrated-pd 0.1", r="rating,PD / X,0.01").gives(200, 11)
