"""Any book, in any form that the manual lists, reads back the same; long and packed files too."""

import bz2
import csv
import gzip
import io
import json
import lzma
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import creditwave as cw
from creditwave_app.command import csv_files
from creditwave_app.tables import delimited, limits, numerals
from tests.oracles.books import values

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

HEADERS = [
    ["name", "Counterparty", "Obligor name"],
    ["EAD", "Exposure (EUR)", "Outstanding", "exposure_at_default"],
    ["PD", "Probability of default", "PD 12m"],
    ["LGD", "Loss given default", "Recovery rate"],
]
LOAN = st.tuples(
    st.integers(1, 10**9).map(lambda n: 2 * n + Decimal("0.37")),
    st.integers(1, 900).map(lambda n: Decimal(n) / 10**4),
    st.integers(5, 95).map(lambda n: Decimal(n) / 100),
)


def zipped(data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("book.dat", data)
    return buffer.getvalue()


def as_rows(pick, loans, names, number, framed):
    """Header and rows, with each share in some unit that is stated in some place."""
    header, units = [pick(choices) for choices in HEADERS], [""] * 4
    rows = [[name, number(loan[0]), *loan[1:]] for name, loan in zip(names, loans, strict=True)]
    for j in 2, 3:
        sign, factor = pick([("", 1), ("%", 100), ("bp", 10_000)])
        place = pick(["cells", "header", "row"][: 2 + framed])
        for row in rows:
            value = factor * (1 - row[j] if header[j] == "Recovery rate" else row[j])
            row[j] = f"{number(value)} {sign}" if sign and place == "cells" else number(value)
        header[j] += f" ({sign})" * (bool(sign) and place == "header")
        units[j] = f"in {sign}" * (bool(sign) and place == "row")
    top = [header]
    if framed:
        total = ["Total", number(sum(loan[0] for loan in loans)), "", ""]
        rows.insert(pick([0, len(rows)]), pick([total, [""] * 4]))
        top.insert(pick([0, 1]), units)
    order = [0, *pick([(1, 2, 3), (3, 1, 2), (2, 3, 1)])]
    rows = [[row[j] for j in order] for row in top + rows]
    if framed:
        rows = pick([[], [["Loans at year end"], []]]) + rows + pick([[], [[], ["Source: own"]]])
    return rows


@settings(max_examples=80)
@given(st.lists(LOAN, min_size=1, max_size=5, unique_by=lambda loan: loan[0] // 10**4), st.data())
def test_a_random_book_in_a_random_form_reads_back_the_same(loans, data):
    def pick(choices):
        return data.draw(st.sampled_from(choices))

    names = [f"{pick(['Müller; Sohn', 'A, B', 'Total SA', '3M'])} {n}" for n in range(len(loans))]
    form = pick(["csv", "csv", "csv", "xlsx", "parquet", "json"])
    marks = str.maketrans(",.", pick([",.", ".,", " ,", "'."]))

    def number(value):
        if form == "csv":
            return f"{value:,.4f}".translate(marks)
        return float(value)

    rows = as_rows(pick, loans, names, number, framed=form in ("csv", "xlsx"))
    if form == "csv":
        csv.writer(text := io.StringIO(), delimiter=pick(",;\t|")).writerows(rows)
        content = text.getvalue().encode(pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    elif form == "xlsx":
        workbook = openpyxl.Workbook()
        for row in rows:
            workbook.active.append(row)
        workbook.save(buffer := io.BytesIO())
        content = buffer.getvalue()
    elif form == "parquet":
        content = pd.DataFrame(rows[1:], columns=rows[0]).to_parquet()
    else:
        records = [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]
        forms = json.dumps(records), json.dumps({"loans": records})
        content = pick([*forms, "\n".join(map(json.dumps, records))]).encode()
    content = pick([bytes, bytes, gzip.compress, bz2.compress, lzma.compress, zipped])(content)

    book = cw.read_portfolio(io.BytesIO(content))
    assert list(book.names) == names
    assert values(book) == [[float(loan[j]) for loan in loans] for j in range(3)]


@pytest.fixture
def bulk(monkeypatch):
    """Makes a file of a few thousand rows a long one, and counts the blocks that pyarrow took."""
    taken, plain = [], delimited._plain_block

    def counted(*arguments):
        block = plain(*arguments)
        taken.append(block)
        return block

    def long_file():
        monkeypatch.setattr(numerals, "LONG", 500)
        monkeypatch.setattr(delimited, "_BLOCK", 4_000)
        monkeypatch.setattr(delimited, "_TAIL", 200)
        monkeypatch.setattr(delimited, "_plain_block", counted)
        return taken

    return long_file


@pytest.mark.parametrize("separator", [",", ";"])
@pytest.mark.parametrize(
    "odd",
    [
        *("", ",,,,", "   ", '"A, ""B""",x,5,0.01,0.4', '"two\nlines",x,5,0.01,0.4'),
        *(' "A, B",x, 5 ,1e-2,+.4', 'pipe 5",é,5e0,0.01,0.4', "A,x,5,0.01,0.4,,", "Z,x,-,0.01,0.4"),
        *("A,x,nan,0.01,0.4", "A,x,5,8,0.4", "A,x,5,0.01", "A,x,5,0.01,0.4,7", '"A,x,5,0.01,0.4'),
    ],
)
def test_a_long_file_reads_as_a_short_one_would(bulk, odd, separator):
    lines = [f"N{n},s{n % 3},{n}.25,0.00{n % 7 + 1}5,0.45" for n in range(800)]
    text = "\r\n".join(["name,desk,EAD,PD,LGD", *lines[:500], odd, *lines[500:], "", "Source: own"])
    text = text if separator == "," else text.replace(",", ";").replace(".", ",")

    def read():
        try:
            book = cw.read_portfolio(io.StringIO(text))
        except (cw.InputError, UserWarning) as error:
            return str(error)
        return values(book), list(book.names), list(book.groups["desk"])

    short, taken = read(), bulk()
    assert read() == short and any(taken)
    assert "row 502" in short if isinstance(short, str) else len(short[1]) >= 800


def test_thousands_in_a_long_column_are_no_decimals(bulk):
    bulk()
    for mark in ",.":
        text = "EAD;PD;LGD\n" + f"1{mark}250;{'0.01' if mark == ',' else '0,01'};1\n" * 600
        assert cw.read_portfolio(io.StringIO(text)).exposure[-1] == 1250


def test_long_frames_come_back_exactly(bulk):
    bulk()
    numbers = np.random.default_rng(0).uniform(size=(600, 3)) * [1e12, 1e-6, 1]
    frame = pd.DataFrame(numbers, columns=["EAD", "PD", "LGD"]).assign(id=1e11 + np.arange(600))
    for source in frame, io.BytesIO(frame.to_parquet()):
        book = cw.read_portfolio(source)
        assert (values(book), book.names[1]) == (numbers.T.tolist(), "100000000001")


def test_a_long_csv_is_written_as_a_short_one_would_be(bulk, tmp_path):
    amounts = np.random.default_rng(0).lognormal(0, 12, 600) * np.resize([1, -1, 0], 600)
    names = np.array([f"N{n}" for n in range(597)] + ["=1", 'a,"b"', "é"], object)
    columns = {
        "name": names,
        "exposure": amounts,
        "pd": np.full(600, 0.1 + 0.2),
        "row": np.arange(600),
    }
    csv_files.write(tmp_path / "short.csv", columns)
    bulk()
    csv_files.write(tmp_path / "long.csv", columns)
    short, long = (pd.read_csv(tmp_path / f"{name}.csv", dtype=str) for name in ("short", "long"))
    assert short.pop("name").tolist() == long.pop("name").tolist()
    assert long.map(float).to_numpy() == pytest.approx(short.map(float).to_numpy(), 2e-13, 0)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, zipped])
def test_the_limits_hold_for_what_a_file_unpacks_to(monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_BYTES", 10**5)
    with pytest.raises(cw.InputError, match="past the limit of 0.0001 GB"):
        cw.read_portfolio(io.BytesIO(pack(b"1" * 10**6)))
    monkeypatch.setattr(limits, "MAX_ROWS", 100)
    with pytest.raises(cw.InputError, match="past the limit of .* rows"):
        cw.read_portfolio(io.BytesIO(pack(b"1\n" * 200)))


def test_a_parquet_file_is_measured_as_it_unpacks(monkeypatch):
    content = pd.DataFrame({"name": pd.Series(["x" * 10**4] * 200, dtype=object)}).to_parquet()
    monkeypatch.setattr(limits, "MAX_BYTES", 10**6)
    with pytest.raises(cw.InputError, match="past the limit"):
        cw.read_portfolio(io.BytesIO(content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"ead,pd\n1,0.1\n" * 50)[:-12], "cannot be unpacked"),
        (b"PAR1 and no more", "not a readable Parquet file"),
        (b'[{"ead": 1, "pd": 0.1}', "the JSON is broken"),
        (b'[{"ead": 1, "pd": 0.1, "pd": 0.2}]', "'pd' appears twice"),
        (
            b'[{"ead": 1, "pd": 0.1}, {"ead": 2, "pd": null}]',
            "row 2, column 'pd': the cell is empty",
        ),
        (b'{"ead": [1], "pd": [0.1]}', "give one list of records"),
        (b"[]", "there are no rows"),
    ],
    ids=lambda value: "bytes" if isinstance(value, bytes) else None,  # gzip holds the time
)
def test_a_broken_file_is_refused(content, message):
    with pytest.raises(cw.InputError, match=message):
        cw.read_portfolio(io.BytesIO(content))


def test_a_zip_with_two_tables_is_refused():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name in "a.csv", "b.csv":
            archive.writestr(name, "ead,pd\n1,0.1\n")
    with pytest.raises(cw.InputError, match="it holds 'a.csv', 'b.csv'"):
        cw.read_portfolio(io.BytesIO(buffer.getvalue()))
