"""Small invented files in the forms of real loan tapes, each with its right result."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import creditwave as cw
from creditwave.cli import main
from tests.tapes.runs import PLAIN, reading

CASES = Path(__file__).parents[1] / "field-cases"


@pytest.fixture(autouse=True)
def among_the_cases(monkeypatch):
    monkeypatch.chdir(CASES)


def var(found):
    return cw.risk(found.book, found.model).var


@pytest.mark.parametrize(
    "line",
    [
        *("footnote.csv", "quoted-footer.csv", "units-below.csv", "dash-for-zero.csv"),
        *("book.csv.gz", "book.parquet", "book.xls", "loan-ids.csv", "two-pds.csv"),
        "records.json --lgd 0.45",
        "no-lgd.csv --lgd 0.45",
        "stacked-books.csv --where bank=North",
        "one-workbook.xlsx --sheet Book --ratings one-workbook.xlsx",
        "one-workbook.xlsx --ratings one-workbook.xlsx",
    ],
)
def test_plain(line):
    assert var(reading(line).gives(*PLAIN)) == pytest.approx(90)


def test_a_zip_and_standard_input(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "b.zip", "w") as archive:
        archive.write("footnote.csv", "export/book.csv")
        archive.writestr("README.txt", "About")
    reading(str(tmp_path / "b.zip")).gives(*PLAIN)
    for name in "footnote.csv", "book.csv.gz", "book.xls":
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(Path(name).read_bytes())))
        reading("-").gives(*PLAIN)


def test_workbooks_that_do_not_show_what_they_hold():
    reading("uncalculated.xlsx").refuses(
        "row 9, column 'exposure'.* never calculated; open .* save"
    )
    reading("error-ids.xlsx").refuses("row 9, column 'id': '#N/A' is an error value")
    reading("filtered.xlsx").gives(55_000, 495, 10, warning="hidden rows .* rows 3, 5, 7")


@pytest.mark.parametrize("table", ["percent-in-title", "transitions", "horizons", "scale"])
def test_rating_tables(table):
    found = reading(f"rated.csv --ratings {table}.csv").gives(500, 0.684)
    assert bool(found.notes) == (table != "scale")


def test_another_horizon():
    assert "'1Y'; --ratings-column" in reading("rated.csv --ratings horizons.csv").notes
    for horizon in "3Y", "3":
        line = f"rated.csv --ratings horizons.csv --ratings-column {horizon}"
        reading(line).gives(500, 0.45 * (0.1 + 1.4 + 6))


def test_agency_spellings():
    refused = reading("agency-ratings.csv --ratings scale.csv").refuses("row 6.*'NR' is not in")
    found = refused.follow(VALUE="0.05").gives(450, 0.45 * (0.15 + 52 + 0.01 + 0.075 + 2.5))
    assert found.book.pd.tolist() == [0.0015, 0.26, 0.0002, 0.0015, 0.05]


def test_units_above():
    reading("units-above.csv").gives(300, 0.2385)


def test_an_undrawn_amount():
    found = reading("undrawn-exposure.csv").gives(*PLAIN, warning="undrawn.*not used")
    found.follow().gives(307.5, 2.28375)
    found.follow(1).gives(*PLAIN)
    reading("undrawn-ccf.csv").gives(675, 4.275)


def test_two_dates():
    found = reading("two-dates.csv").gives(590, 4.41, warning="'Reporting date' has")
    found.follow().gives(290, 2.16)


def test_a_total_on_top():
    found = reading("total-on-top.csv").gives(*PLAIN, warning="row 2.* left out as the total")
    found.follow().gives(600, 2.25 + 300 * 0.0167 * 0.45)


def test_a_customer_with_three_loans():
    assert var(reading("customer-id.csv").gives(400, 2.25, obligors=2)) == pytest.approx(135)


def test_hedges():
    found = reading("protection.csv")
    assert "'CDS bought'" in found.said and "must be a negative amount" in found.said
    reading("hedge.csv").gives(260, 2.07, obligors=2)


def test_retail():
    found = reading("retail.csv --rho basel").gives(330, 1.8855)
    assert np.diag(found.asset_correlations) == pytest.approx([0.04, 0.15])


def test_pools():
    found = reading("pools.csv").gives(10_000, 39.15, 4, warning="pool")
    pooled = found.follow().gives(10_000, 39.15, obligors=1_000)
    result = cw.risk(pooled.book, pooled.model, method=cw.MonteCarlo(200_000))
    assert abs(result.var - 463.5) <= 1.5 * result.var_error
    assert abs(result.es - 572.56) <= 1.5 * result.es_error
    found.follow(1).gives(10_000, 39.15, obligors=4)


def test_a_beta_lgd():
    found = reading("lgd-sd.csv").gives(*PLAIN)
    assert found.book.lgd_sd.tolist() == [0.25, 0.25] and not found.book.groups


def test_percent_is_advised_only_for_a_whole_column():
    assert "percent" not in reading("one-large-pd.csv").refuses("row 5.* pd is 12.5").refusal
    found = reading("bare-percentages.csv").refuses("lgd is 45").follow()
    found.gives(400, 55.85, warning="percentages too").follow().gives(400, 0.5585)
    found.follow(1).gives(400, 55.85)


def test_recovery():
    assert var(reading("recovery.csv").gives(300, 3)) == pytest.approx(120)
    found = reading("recovery.csv --column lgd=Recovery").gives(300, 2, warning="recovery rate")
    found.follow().gives(300, 3)


def test_a_missing_column_is_offered():
    refused = reading("two-row-header.csv --ratings scale.csv --lgd 1").refuses(
        "'end 2023', 'end 2024'"
    )
    assert "North Bank" not in refused.refusal
    refused.follow(HEADER="end 2024").gives(300, 1.35)
    refused = reading("wide-tape.csv --lgd 1").refuses("hold numbers, 'Principal due', 'PD';")
    refused.follow(HEADER="Principal due").gives(100, 1)


def test_sector_files():
    line = "two-sectors.csv --correlation"
    found = reading(f"{line} missing-code.csv --correlation-kind returns")
    assert "'-99.99' stands for no value" in found.said
    assert found.factor_correlation == pytest.approx(-0.49, abs=0.005)

    found = reading(f"{line} gap-in-levels.csv --correlation-kind levels")
    levels = pd.read_csv("gap-in-levels.csv", index_col=0).dropna()
    assert "left out (row 3)" in found.said
    assert found.factor_correlation == pytest.approx(np.log(levels).diff().corr().iloc[0, 1])

    found = reading(f"{line} matrix-in-percent.csv")
    assert (found.said, found.factor_correlation) == ("", pytest.approx(0.47))

    found = reading(f"{line} asset-correlations.csv", rho=None)
    assert found.asset_correlations[:2, :2] == pytest.approx(np.array([[0.24, 0.08], [0.08, 0.18]]))
    assert (found.said, found.factor_correlation) == ("", pytest.approx(0.385, abs=5e-4))
    reading(f"{line} asset-correlations.csv").refuses("asset correlations, leave rho out")


def test_contributors_go_by_their_id(capsys):
    assert main(["risk", "loan-ids.csv", "--rho", "0.2"]) == 0
    assert "\nL002 " in capsys.readouterr().out
    assert main(["risk", "two-pds.csv", "--rho", "0.2", "--json"]) == 0
    assert "not 'PD (lifetime)'" in json.loads(capsys.readouterr().out)["notes"][0]
