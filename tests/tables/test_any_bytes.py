"""Any bytes give a table or an InputError: noise, and valid files with some bytes changed."""

import gzip
import io
import json
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import creditwave as cw
from creditwave_app.tables.layout import Layout, cut
from creditwave_app.tables.sources import Source

CASES = Path(__file__).parents[1] / "field-cases"
SAMPLES = [
    *("footnote.csv", "two-row-header.csv", "side-results.csv", "records.json", "book.parquet"),
    *("multi-index.parquet", "merged-grade.xlsx", "book.xls", "book.csv.gz", "book.tar.gz"),
    *("padded.csv.xz", "licensed.zip"),
]
FRAGMENTS = [
    *(b"EAD", b"PD", b"name", b"Total", b"1", b"0.5", b"1,234", b"1e999", b"%", b"-", b"(", b" "),
    *(b",", b";", b"\t", b"|", b'"', b"\n", b"\r", b"\0", b"\x1a", b"\xff\xfe", b"\xef\xbb\xbf"),
    *(b"\xe9", b"\x82\xa0", b"[", b"]", b"{", b"}", b":", b"null", b"\\ud800", b"PAR1"),
]
NOISE = st.lists(st.sampled_from(FRAGMENTS) | st.binary(max_size=4), max_size=40).map(b"".join)
CHANGES = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 3), NOISE.map(lambda x: x[:4])))
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["EAD", "PD", ""]), inner),
    max_leaves=12,
)


def assert_a_table_or_a_refusal(data):
    with suppress(cw.InputError):
        grid = Source.of(io.BytesIO(data)).grid(Layout(encoding="cp1252"))
        table = cut(grid, Layout(header_rows=0))
        assert len(table.header) == len(table.columns)
        for column in range(len(table.header)):
            assert len(table.labels(column)) == len(table.probe(column)) == len(table)
    with suppress(cw.InputError), warnings.catch_warnings():  # and so do the later stages
        warnings.simplefilter("ignore", UserWarning)
        assert cw.read_portfolio(io.BytesIO(data)).expected_loss >= 0


def changed(data, changes):
    for place, length, replacement in changes[:4]:
        start = int(place * len(data))
        data = data[:start] + replacement + data[start + length :]
    return data


@settings(max_examples=400)
@given(NOISE, st.sampled_from([b"", b"name,EAD,PD\n"]), st.sampled_from([bytes, gzip.compress]))
def test_noise(data, header, pack):
    assert_a_table_or_a_refusal(pack(header + data))


@settings(max_examples=100)
@given(JSON)
def test_any_json(value):
    assert_a_table_or_a_refusal(json.dumps([{"EAD": 1, "PD": 0.1}, value]).encode())
    assert_a_table_or_a_refusal(json.dumps(value).encode())


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=40)
@given(changes=CHANGES)
def test_a_damaged_file(name, changes):
    assert_a_table_or_a_refusal(changed((CASES / name).read_bytes(), changes))


@settings(max_examples=80)
@given(st.integers(0, 20), CHANGES)
def test_a_workbook_with_a_damaged_part(number, changes):
    content = io.BytesIO()
    with zipfile.ZipFile(CASES / "merged-grade.xlsx") as old, zipfile.ZipFile(content, "w") as new:
        names = old.namelist()
        for name in names:
            is_chosen = name == names[number % len(names)]
            new.writestr(name, changed(old.read(name), changes if is_chosen else []))
    assert_a_table_or_a_refusal(content.getvalue())
