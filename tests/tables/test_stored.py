"""Workbooks and DataFrames, which store numbers as numbers."""

import re
import zipfile
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import creditwave as cw
from tests.oracles.books import VALUES, values
from tests.tapes.runs import PLAIN, reading

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_a_workbook(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Notes come first"])
    sheet = workbook.create_sheet("Book")
    rows = [
        ["Loan book"],
        [],
        ["Name", "EAD", "PD (%)", "LGD"],
        ["Alder", "1.250.000,5", 0.011, 45],
    ]
    rows += [
        [],
        ["Birch", 830000, 0.2, 0.4],
        ["Cedar", 1200.0, "8%", 0.6],
        ["Total", "=SUM(B4:B7)"],
    ]
    for row in rows:
        sheet.append(row)
    sheet["C4"].number_format, sheet["D4"].number_format = "0.0%", '0"%"'
    sheet["D6"].number_format = sheet["D7"].number_format = "0%"
    workbook.save(path := tmp_path / "b.xlsx")
    assert values(cw.read_portfolio(path)) == VALUES

    workbook.copy_worksheet(sheet)["B6"] = "#REF!"
    workbook.save(path)
    with pytest.raises(cw.InputError, match="sheets 'Book', 'Book Copy' .* sheet='Book'"):
        cw.read_portfolio(path)
    assert values(cw.read_portfolio(path, sheet="book")) == VALUES
    with pytest.raises(cw.InputError, match="row 6, column 'EAD': '#REF!' is not a number"):
        cw.read_portfolio(path, sheet="Book Copy")


def test_a_dataframe_passes_the_same_checks():
    numbers = np.random.default_rng(0).uniform(size=(50, 3)) * [1e-5, 1, 1]
    frame = pd.DataFrame(numbers, [f"n{n}" for n in range(50)], ["EAD", "PD", "LGD"])
    book = cw.read_portfolio(frame)
    assert values(book) == numbers.T.tolist()
    assert list(book.names) == list(frame.index)
    for bad, message in (np.nan, "the cell is empty"), (8, "pd is 8"), (np.inf, "'inf' is not"):
        frame.loc["n7", "PD"] = bad
        with pytest.raises(cw.InputError, match=f"DataFrame, row n7, column 'PD': {message}"):
            cw.read_portfolio(frame)


def test_a_merged_label_holds_for_its_rows_and_a_merged_amount_is_refused(tmp_path):
    workbook = openpyxl.Workbook()
    sheet = workbook.active
    sheet.append(["EAD", "PD", "LGD", "Desk"])
    sheet.append([])
    for desk in "North", None, None:
        sheet.append([100, 0.01, 0.4, desk])
    for cells in "A1:A2", "D1:D2", "D3:D4":
        sheet.merge_cells(cells)
    workbook.save(path := tmp_path / "b.xlsx")
    assert list(cw.read_portfolio(path).groups["Desk"]) == ["North", "North", ""]

    sheet.merge_cells("A3:A4")
    workbook.save(path)
    with pytest.raises(cw.InputError, match="row 4, column 'EAD': the cell is empty"):
        cw.read_portfolio(path)


def saved(path, **sheets):
    workbook = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    workbook.save(path)
    return path


def with_results(path, result, by_script):
    """Give every formula the result that a script or a spreadsheet would have stored."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            part = re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>%d</v>" % result, part)
            archive.writestr(name, part if by_script else part.replace(b'fullCalcOnLoad="1"', b""))
    return path


BOOK = [["name", "EAD", "PD", "LGD"], ["Alder", 100, 0.01, 0.45]]


@pytest.mark.parametrize("row", [["Birch", "=B2*2", 0.02, 0.45], ["=A2", "=B2", "=C2", "=D2"]])
def test_a_formula_that_was_never_calculated(tmp_path, row):
    path = saved(tmp_path / "b.xlsx", Book=[*BOOK, row])
    for _ in "no result", "a result of 0":
        with pytest.raises(cw.InputError, match="row 3, column 'EAD'.* never calculated"):
            cw.read_portfolio(path)
        with_results(path, 0, by_script=True)


def test_formulas_that_were_calculated_or_are_not_needed(tmp_path):
    rows = [*BOOK, ["Birch", "=B2*2", 0.02, 0.45]]
    for result, by_script in (0, False), (200, True):
        path = with_results(saved(tmp_path / "b.xlsx", Book=rows), result, by_script)
        assert cw.read_portfolio(path).exposure.tolist() == [100, result]
    rows = [[*BOOK[0], "EL"], [*BOOK[1], "=B2*C2*D2"], [None, "=SUM(B2:B2)", "=AVERAGE(C2:C2)"]]
    assert len(cw.read_portfolio(saved(tmp_path / "b.xlsx", Book=rows))) == 1


def test_one_workbook_for_the_book_the_ratings_and_the_matrix(tmp_path):
    book = [["sector", "EAD", "rating", "LGD"], ["A", 100, "BB", 0.45], ["B", 200, "B", 0.45]]
    scale = [["rating", "PD"], ["BB", 0.01], ["B", 0.02]]
    matrix = [[None, "A", "B"], ["A", 1, 0.5], ["B", 0.5, 1]]
    sheets = {"About": [["Our loans"]], "Scale": scale, "Matrix": matrix, "Loans": book}
    path = saved(tmp_path / "b.xlsx", **sheets)
    line = f"{path} --ratings {path} --correlation {path}"
    assert reading(line).gives(*PLAIN).factor_correlation == pytest.approx(0.5)

    saved(path, **sheets, Old=[scale[0], ["BB", 0.1], ["B", 0.2]], Other=matrix)
    refused = reading(line).refuses("'Scale', 'Old' could each").follow()
    refused.refuses("'Matrix', 'Other' could each").follow().gives(*PLAIN)


def test_an_xls_workbook_reads_as_it_shows():
    path = Path(__file__).parents[1] / "field-cases" / "formatted.xls"
    with pytest.warns(UserWarning, match=r"hidden rows .* row 3; .* skip_rows=\[3\]"):
        book = cw.read_portfolio(path, where={"As of": date(2025, 6, 30)})
    assert (values(book), [*book.groups["Desk"]]) == (VALUES, ["North", "North", "South"])
    assert len(cw.read_portfolio(path, skip_rows=[3])) == 2
    with pytest.raises(cw.InputError, match="'#N/A' is an error value"):
        cw.read_portfolio(path, sheet="Broken")
