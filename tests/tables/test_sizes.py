"""Inputs that are large or odd in one direction. `python -m benchmarks reading` has the times."""

import io
import json
import tracemalloc
from dataclasses import FrozenInstanceError

import numpy as np
import openpyxl
import pandas as pd
import pytest

import creditwave as cw
from creditwave_app.tables import limits
from creditwave_app.tables.layout import Layout
from creditwave_app.tables.sources import Source

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_any_number_of_subtotals():
    amounts = np.random.default_rng(0).integers(1, 10**6, (6_000, 2))
    lines = ["name,EAD,rating,LGD"]
    for number, (first, second) in enumerate(amounts):
        lines += [f"a{number},{first},A,1", f"b{number},{second},A,1"]
        lines.append(f"Subtotal {number},{first + second},,")
    text = io.StringIO("\n".join(lines))
    book = cw.read_portfolio(text, ratings={"A": 0.01}, unrated_pd=0.05)
    assert (len(book), book.exposure.sum()) == (12_000, amounts.sum())


def test_a_categorical_column_of_names(tmp_path):
    names = pd.Categorical([f"name {number}" for number in range(30_000)])
    pd.DataFrame({"name": names, "EAD": 1.0, "PD": 0.01, "LGD": 1}).to_parquet(tmp_path / "b")
    assert list(cw.read_portfolio(tmp_path / "b").names) == list(names)


@pytest.mark.parametrize("form", ["frame", "parquet", "xlsx", "json"])
def test_stored_numbers_never_become_text(form):
    frame = pd.DataFrame({"EAD": [0.1 + 0.2, 1e-300, 7]})
    content = io.BytesIO()
    if form == "parquet":
        frame.to_parquet(content)
    elif form == "xlsx":
        frame = frame.round(9)
        frame.to_excel(content, index=False, header=False)
    elif form == "json":
        content.write(json.dumps(frame.to_dict("records")).encode())
    content.seek(0)
    table = Source.of(frame if form == "frame" else content).grid(Layout())
    assert table.columns[0].stored.tolist() == frame["EAD"].tolist()
    assert set("".join(table.columns[0].pieces)) == {"\0"}


def test_a_table_cannot_be_changed():
    table = Source.of(pd.DataFrame({"a": [1.0]})).grid(Layout())
    with pytest.raises(FrozenInstanceError):
        table.header = ("b",)
    for array in table.rows, table.labels(0), table.columns[0].stored, table.numbers(0):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 2


def test_the_limit_on_rows_counts_records_and_not_lines(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 10)
    record = {"EAD": 1, "PD": 0.01, "LGD": 1}
    assert len(cw.read_portfolio(io.StringIO(json.dumps([record] * 10, indent=1)))) == 10
    with pytest.raises(cw.InputError, match="past the limit"):
        cw.read_portfolio(io.StringIO(json.dumps([record] * 11)))


@pytest.mark.parametrize("form", ["one record", "a key per record", "csv"])
def test_too_many_columns(form):
    keys = [f"k{number}" for number in range(8_000)]
    text = {
        "one record": json.dumps([dict.fromkeys(keys, 1)]),
        "a key per record": json.dumps([{key: 1} for key in keys]),
        "csv": "a," * 10**6 + "a\n" + "1," * 10**6 + "1\n",
    }[form]
    with pytest.raises(cw.InputError, match="columns and the limit is 2,000"):
        cw.read_portfolio(io.StringIO(text))


def test_a_format_in_a_sheets_last_column_takes_no_room():
    workbook = openpyxl.Workbook()
    workbook.active.append(["EAD", "PD", "LGD"])
    for row in range(2, 302):
        workbook.active.append([row, 0.01, 1])
        workbook.active.cell(row, 16_384).number_format = "0.00"
    workbook.save(content := io.BytesIO())
    content.seek(0)
    tracemalloc.start()
    try:
        assert len(cw.read_portfolio(content)) == 300
        assert tracemalloc.get_traced_memory()[1] < 300 * 16_384 * 8 / 2  # half a pointer per cell
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("odd", ["9" * 5_000, "1e999", '"\\ud800"'], ids=["long", "inf", "half"])
def test_odd_json_values(odd):
    template = '[{{"EAD": 5, "PD": 0.1, "LGD": 1, "x": 1}}, {{"PD": 0.1, "LGD": 1, {}}}]'
    book = cw.read_portfolio(io.StringIO(template.format(f'"EAD": 7, "x": {odd}')))
    assert book.exposure.tolist() == [5, 7]
    assert book.groups["x"][1].encode()
    with pytest.raises(cw.InputError, match="row 2, column 'EAD'"):
        cw.read_portfolio(io.StringIO(template.format(f'"EAD": {odd}')))
