"""Books as people save them give the clean file's numbers; a mistake gets one line."""

import os
import re
import threading
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import creditwave as cw
from creditwave_app.tables import limits
from tests.oracles.books import VALUES, values

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CLEAN = """name,exposure,pd,lgd
Alder,1250000.5,0.011,0.45
Birch,830000,0.002,0.4
Cedar,1200,0.08,0.6
"""


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(text, codec="utf-8", **options):
        (tmp_path / "b.csv").write_bytes(text if isinstance(text, bytes) else text.encode(codec))
        return cw.read_portfolio("b.csv", **options)

    return read


def table(header, *columns, separator=";"):
    rows = zip(["Alder", "Birch", "Cedar"], *(c.split("|") for c in columns), strict=True)
    return "\n".join([header, *map(separator.join, rows)])


SAVED = {
    "byte-order mark": "\ufeff" + CLEAN,
    "Windows line ends": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "stray spaces": CLEAN.replace(",", " ,  ").replace("Alder", "\xa0Alder"),
    "all quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "titles": "sep=,\nLoan book; by exposure\nExposure,in EUR\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\nB", "\n\n  \n,,,\nB") + ",,,\n\n",
    "empty outer columns": re.sub(r"(?m)^.+$", r",\g<0>,", CLEAN),
    "total": CLEAN + "Total,2081200.5,,\n",
    "rounded total": CLEAN + "GRAND TOTAL:,2081201,-,n/a\n",
    "unlabelled total": CLEAN + ",2081200.5\n",
    "uncomputed total": CLEAN + "Total,,,\n",
    "usual headers": CLEAN.replace(
        "name,exposure,pd,lgd", "Counterparty, EAD (EUR) ,Probability of Default,loss_given_default"
    ),
    "dollars and percent": table(
        "NAME,Exposure,PD,LGD",
        '"$1,250,000.50"|"$830,000"|"$1,200"',
        "1.1%|0.2 %|8%",
        "45%|40%|6e1%",
        separator=",",
    ),
    "euros and percent headers": table(
        "name;EAD in €;PD (%);lgd_pct", "1.250.000,50 €|830.000 €|1.200 €", "1,1|0,2%|8", "45|40|60"
    ),
    "spaces and basis points": table(
        "name;ead;PD (bps);lgd", "1\u202f250\xa0000,5|830 000|1 200", "110|20|8e2", ",45|0,4|0,600"
    ),
    "Swiss": table(
        "name;ead;pd;lgd", "CHF 1'250'000.5|CHF 830’000|1'200", "110bp|2‰|8%", ".45|.4|.6"
    ),
    "Indian and full-width": table(
        "name;ead;pd;lgd", "₹12,50,000.5|８３０，０００|1.2E+03", "１．１％|0.2%|8%", ".45|.4|.6"
    ),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_saved_file_gives_exactly_the_clean_numbers(read, form):
    book = read(SAVED[form])
    assert values(book) == VALUES
    assert list(book.names) == ["Alder", "Birch", "Cedar"]


@pytest.mark.parametrize(
    ("codec", "name"),
    [(codec, "Société 三菱") for codec in ("utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32")]
    + [
        ("cp1252", name)
        for name in ("Müller", "Hétérogène", "O’Neil – Co €", "CONSTRUÇÃO", "Škoda")
    ]
    + [("cp932", name) for name in ("三菱", "トヨタ自動車", "林", "ﾐﾂﾋﾞｼ", "㈱髙島屋", "ソニー")],
)
def test_encodings(read, codec, name):
    book = read(CLEAN.replace("Birch", name), codec)
    assert (book.names[1], values(book)) == (name, VALUES)


def test_a_code_page_is_judged_where_its_letters_are(read):
    above, below = ("".join(f"{side}{n},1,0.01,1\n" for n in range(30_000)) for side in "ab")
    book = read(f"name,ead,pd,lgd\n{above}東京電力,1,0.01,1\n{below}", "cp932")
    assert book.names[30_000] == "東京電力"


def test_another_code_page_must_be_named(read):
    text = CLEAN.replace("Birch", "Газпром банк")
    with pytest.raises(cw.InputError, match=r"b.csv, line 3: .* encoding='cp1250'"):
        read(text, "cp1251")
    assert read(text, "cp1251", encoding="cp1251").names[1] == "Газпром банк"
    with pytest.raises(cw.InputError, match="encoding 'latin-99' is unknown"):
        read(text, encoding="latin-99")


@given(
    amounts=st.lists(st.decimals(0, 10**10, places=2), min_size=1, max_size=6),
    share=st.decimals(0, 1, places=5),
    style=st.sampled_from([",.", ".,", " ,", "'."]),
)
def test_formatted_numbers_come_back_exactly(amounts, share, style):
    marks = str.maketrans(",.", style)
    frame = pd.DataFrame({"ead": [f"{amount:,}".translate(marks) for amount in amounts]})
    frame = frame.assign(pd=f"{share * 100:f}%".translate(marks), lgd=Decimal("0.125"))
    book = cw.read_portfolio(frame)
    assert values(book) == [[*map(float, amounts)], [float(share)] * len(book), [0.125] * len(book)]


def test_three_digits_after_a_mark_are_never_guessed(read):
    text = "ead;rating;lgd\n1.234;A;1\n12.500;A;1\n"
    ratings = {"A": 0.01}
    with pytest.raises(cw.InputError, match=r"row 2, column 'ead': '1.234' could .* decimal=','"):
        read(text, ratings=ratings)
    assert read(text, ratings=ratings, decimal=",").exposure.tolist() == [1234, 12500]
    assert read(text, ratings=ratings, decimal=".").exposure.tolist() == [1.234, 12.5]
    # Another column settles it, unless the two disagree.
    assert read("ead;pd;lgd\n1.234;0,125;1\n").exposure.tolist() == [1234]
    assert read("ead;pd;lgd\n1.234;0.125;1\n").exposure.tolist() == [1.234]
    with pytest.raises(cw.InputError, match="decimals or thousands"):
        read("ead;pd;lgd\n1.234;0,1;1\n12.34;0,1;1\n")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.08", "8", r"row 4, column 'pd': pd is 8; .*8% is 0.08\)$"),
        ("0.08", "NaN", r"row 4, column 'pd': 'NaN' is not a number"),
        ("0.08", "", r"row 4, column 'pd': the cell is empty"),
        ("0.08", "-0.08", r"row 4, column 'pd': pd is -0.08"),
        ("0.45", "45", r"row 2, column 'lgd': lgd is 45; .*45% is 0.45"),
        ("830000", "inf", r"row 3, column 'exposure': 'inf' is not a number"),
        ("830000", "1e999", r"row 3, column 'exposure': exposure is inf"),
        ("830000", "(830000)", r"row 3, column 'exposure': exposure is -830000"),
        ("830000", "830k", r"row 3, column 'exposure': '830k' is not a number"),
        ("830000", "8_30", r"row 3, column 'exposure': '8_30' is not a number"),
        ("830000", '"83,00"', r"row 3, column 'exposure': '83,00' does not fit"),
        ("830000", "830,000", r"row 3: there are 5 cells and the header has 4; put quotes"),
        ("\nBirch,830000", "\n\n\nBirch,x", r"row 5, column 'exposure'"),
        ("Birch", '"Birch', r"row 3, column 'name': .* close its quote"),
        ("830000,0.002,0.4\nCedar,", "$8,0.1,1\nC,€", r"row 4, .* convert to one currency"),
        ("exposure", "drawn", r"row 1: no column is the exposure among 'name', 'drawn'"),
        ("name", "EAD", r"row 1, columns 'EAD', 'exposure': each could be the exposure"),
        ("pd", "rating", r"row 1: no column is the pd .* ratings='FILE'"),
        ("0.6\n", "0.6\nTotal,9000000,,\n", r"row 5, .* not the total .* last_row='total'"),
        ("0.6\n", "0.6\nDogwood,2081200.5,,1\n", r"row 5, column 'pd': .* fill it in"),
        ("0.6\n", "0.6\nTotal,2081200.5,0.05,1\n", r"row 5, .* an obligor or the total"),
        (CLEAN[21:], "", r": there are no rows"),
        (CLEAN, " \n", r": the file is empty"),
    ],
)
def test_a_refusal_is_one_line_that_says_where(read, old, new, message):
    with pytest.raises(cw.InputError, match=f"^b.csv(, )?{message}") as refusal:
        read(CLEAN.replace(old, new))
    assert "\n" not in str(refusal.value)


def test_options_settle_what_the_refusals_leave_open(read):
    odd = "Who,Drawn,Risk,lgd,exposure\nAlder,5,8,1,99\n"
    book = read(odd, columns={"name": "who", "exposure": "Drawn", "pd": "Risk"}, percent="Risk")
    assert (list(book.names), values(book)) == (["Alder"], [[5], [0.08], [1]])
    doubtful = CLEAN + "Total,2081200.5,0.05,1\n"
    assert [len(read(doubtful, last_row=kind)) for kind in ("total", "obligor")] == [3, 4]
    with pytest.raises(cw.InputError, match="there is no column 'Drawn'"):
        read(CLEAN, columns={"exposure": "Drawn"})
    with pytest.raises(cw.InputError, match="'size' is not a role"):
        read(CLEAN, columns={"size": "exposure"})


@pytest.mark.parametrize("row", ["Total,2081200.5,0.093,1.45", "Summe,2081200.5,0.0075,0.43"])
def test_a_total_with_a_summed_or_mean_pd_is_left_out_and_says_so(read, row):
    with pytest.warns(UserWarning, match="row 5, .* left out as the total"):
        assert values(read(CLEAN + row)) == VALUES


def test_a_total_with_an_id_of_its_own_could_be_an_obligor(read):
    with pytest.raises(cw.InputError, match="an obligor or the total"):
        read("id,name,ead,pd,lgd\n1,A,1,0.1,1\n2,B,2,0.1,1\n3,Total,3,0.1,1\n")


def test_an_obligor_called_total_is_kept(read):
    assert len(read(CLEAN + "Total SA,70000,0.001,0.4\n")) == 4
    with pytest.warns(UserWarning, match="row 5, column 'name': 'Total' is read as an obligor"):
        assert len(read(CLEAN + "Total,70000,0.001,0.4\n")) == 4


@pytest.mark.parametrize("label", ["Energy Total", "Subtotal Energy"])
def test_a_subtotal_is_not_counted_in_silence(read, label):
    text = CLEAN + f"{label},2081200,0.0075,0.43\nDunmore,10,0.01,0.4\n"
    with pytest.warns(UserWarning, match=f"row 5, column 'name': '{label}' holds the sum"):
        assert len(read(text)) == 5


@pytest.mark.parametrize("unit", ["per cent", "in per-cent", "Prozent", "pp"])
def test_percent_in_words(read, unit):
    assert read(f"ead,lgd,PD ({unit})\n1,1,0.5\n").pd[0] == 0.005


def test_an_amount_comes_before_a_share_of_exposure(read):
    assert read("Exposure (%),Amount,pd,lgd\n100,120,0.1,1\n").exposure[0] == 120
    assert read("Exposure (%),pd,lgd\n40,0.1,1\n").exposure[0] == 0.4


def test_a_missing_lgd_is_1_and_says_so(read):
    text = CLEAN.replace("lgd", "Workout LGD")
    with pytest.warns(UserWarning, match="every LGD is 1; if 'Workout LGD' holds it"):
        assert read(text).lgd.tolist() == [1, 1, 1]
    assert read(text, columns={"lgd": None}).lgd.tolist() == [1, 1, 1]


def test_a_bare_number_among_percentages_is_pointed_out(read):
    with pytest.warns(UserWarning, match="row 3, column 'pd': other cells have a % sign"):
        assert values(read(CLEAN.replace("0.011", "1.1%"))) == VALUES


LOANS = """loan id,obligor id,name,desk,country,ead,pd,lgd
1,007,Alder,Term,NA,100,0.01,0.2
2,7,Birch,Term,NO,50,0.02,0.5
3,007,Alder,Trade,NA,300,0.01,0.6
"""


def test_rows_with_one_id_are_one_obligor(read):
    book = read(LOANS)
    assert values(book) == [[400, 50], [0.01, 0.02], [0.5, 0.5]]
    assert list(book.groups["desk"]) == ["(several)", "Term"]
    assert list(book.groups["country"]) == ["NA", "NO"]
    assert len(read(LOANS, columns={"id": None})) == 3
    with pytest.raises(cw.InputError, match="row 4, column 'pd': '0.03' differs from row 2"):
        read(LOANS.replace("300,0.01", "300,0.03"))
    with pytest.raises(cw.InputError, match="row 3, column 'obligor id': the cell is empty"):
        read(LOANS.replace(",7,", ",,"))


@pytest.mark.parametrize(
    ("text", "obligors", "warning"),
    [
        (LOANS.replace("obligor id", "ref"), 2, "row 4, .*'Alder' appears twice"),
        (LOANS.replace("3,007", "3,8"), 3, "row 4, .*'Alder' appears under several ids"),
        (LOANS.replace("Alder,Trade", "Elm,Trade"), 2, "row 4, .*'Elm' shares its id"),
        (CLEAN.replace("Cedar", "ALDER"), 3, "row 4, .*'ALDER' is almost the same as"),
    ],
)
def test_names_that_cast_doubt_on_the_obligors_are_pointed_out(read, text, obligors, warning):
    with pytest.warns(UserWarning, match=warning):
        assert len(read(text)) == obligors


def test_blank_names_are_not_one_obligor(read):
    book = read(CLEAN.replace("Alder", "").replace("Birch", ""))
    assert list(book.names) == ["row 2", "row 3", "Cedar"]


def test_the_forms_of_two_r_packages(read, tmp_path):
    semicolons = "Number;Name;Business;EAD;LGD;PD;Default;A;B\n"
    semicolons += (
        "1;Name  1;A;1000,5;0,5;0,25;Poisson;1;0\n2;Name  2;B;200;0,25;0,125;Poisson;0;1\n"
    )
    assert read(semicolons).expected_loss == 1000.5 / 8 + 200 / 32
    assert cw.read_portfolio_and_model("b.csv", rho=0.2)[1].factors == 1  # A and B are weights

    (tmp_path / "r.csv").write_text("RATING,PD,SD\n1,0.015,0.0075\n2,0.25,0.1\n")
    rated = "CPnumber,CPname,exposure,lgd,maturity,rating,S1,S2\n1,N1,400,0.5,365,2.0,1,0\n"
    assert read(rated, ratings="r.csv").expected_loss == 50
    assert cw.read_portfolio_and_model("b.csv", rho=0.2, ratings="r.csv")[1].factors == 1


@pytest.mark.parametrize(
    ("ratings", "message"),
    [
        ("rating,pd\nA,0.1\n", "b.csv, row 3, column 'rating': 'B' is not in r.csv, which has 'A'"),
        ("rating,pd\nA,0.1\nB,8\n", "r.csv, row 3, column 'pd': pd is 8"),
        ("rating,pd\nA,0.1\nB,0.2\nA,0.3\n", "r.csv, row 4, column 'rating': 'A' appears twice"),
        ("class,value\nA,0.1\n", "r.csv, row 1: its columns are 'class', 'value'"),
    ],
)
def test_a_bad_table_of_ratings(read, tmp_path, ratings, message):
    (tmp_path / "r.csv").write_text(ratings)
    with pytest.raises(cw.InputError, match=re.escape(message)):
        read("ead,lgd,rating\n1,1,A\n2,1,B\n", ratings="r.csv")


def test_files_that_are_no_table(read):
    for content in b"PK\x03\x04broken", b"\xd0\xcf\x11\xe0old", b"%PDF-1.7":
        with pytest.raises(cw.InputError, match="^b.csv: .*save it as"):
            read(content)
    for path in "missing.csv", ".":
        with pytest.raises(cw.InputError, match="give the path of a readable file"):
            cw.read_portfolio(path)


@given(
    st.lists(st.sampled_from([*'",;\n\r\t%.-e( \0\1', "", "0", "1", "é", "Total"]), max_size=8),
    st.integers(0, len(CLEAN)),
)
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, junk, place):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes((CLEAN[:place] + "".join(junk) + CLEAN[place:]).encode())
    try:
        assert np.isfinite(cw.read_portfolio(path).expected_loss)
    except (cw.InputError, UserWarning) as error:
        assert str(error).startswith(str(path))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=[CLEAN], daemon=True).start()
    assert values(cw.read_portfolio(pipe)) == VALUES


def test_sizes_past_the_limits(read, tmp_path):
    with pytest.raises(cw.InputError, match="limit of 20,000,000 rows"):
        read(b"\n" * 20_002_000)
    with pytest.raises(cw.InputError, match="2,003 columns and the limit is 2,000"):
        read("ead,pd,lgd" + ",x" * 2_000 + "\n1,0,1\n")
    os.truncate(tmp_path / "b.csv", limits.MAX_BYTES + 1)  # sparse: it takes no disk
    with pytest.raises(cw.InputError, match="limit of 4 GB"):
        cw.read_portfolio("b.csv")
    os.remove("b.csv")
