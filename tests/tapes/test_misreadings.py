"""Files that invite a wrong guess, a traceback or a false alarm. All advice is followed."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import creditwave as cw
from creditwave.basel import large_pool_var
from tests.tapes.runs import reading, tape

CASES = Path(__file__).parents[1] / "field-cases"


@pytest.fixture(autouse=True)
def among_the_cases(monkeypatch):
    monkeypatch.chdir(CASES)


@pytest.mark.parametrize(
    ("line", "expected_loss", "obligors"),
    [
        *((f"basis-{place}.csv", 2.66, 3) for place in ("title", "footnote", "pd", "ead")),
        ("unlabelled-book.csv --ratings unlabelled-matrix.csv", 4.7, 3),
        ("unlabelled2-book.csv --ratings unlabelled2-matrix.csv", 0.7, 2),
        ("moody-book.csv --ratings moody-years.csv --ratings-column 2022", 0.905, 3),
        ("corner-book.csv --ratings corner-pd.csv", 6.45, None),
        ("long-book.csv --ratings long-horizons.csv", 5.45, None),
        ("decimal-grade.parquet --ratings grades.csv", 1.795, None),
        ("merged-grade.xlsx --ratings grades.csv --unrated-pd 0.05", 0.52, None),
        ("shared-limit.csv --ccf 0.75", 11.375, 5),
        ("count-serial.csv", 47.472, 5),
        ("side-results.csv", 9.35, 5),
        ("book.tar.gz", 28.0125, 10),
        ("padded.csv.xz", 2.7725, None),
        ("licensed.zip", 2.7725, None),
        ("multi-index.parquet", 3.0375, None),
        ("text-index.parquet", 3.0375, None),
        ("far-date.parquet", 2.6375, None),
        ("line-break.xlsx", 7.25, 1),
    ],
)
def test_the_right_number_without_a_warning(line, expected_loss, obligors):
    found = reading(line)
    assert found.said == ""
    assert found.book.expected_loss == pytest.approx(expected_loss)
    assert obligors in (None, found.book.count.sum())


@pytest.mark.parametrize(
    "line",
    [
        *("round-tickets.csv", "last-report-date.csv", "stages.csv", "short-long.csv"),
        *("names-na.csv", "pool-label.csv", "cards-held.csv"),
        "lender-lei.csv --pd 0.01 --lgd 0.25",
    ],
)
def test_no_false_alarm(line):
    found = reading(line)
    assert found.said == ""
    assert found.book.count.sum() == len(pd.read_csv(line.split()[0]))


def test_a_count_of_1_and_2_may_be_either_and_is_asked_about():
    found = tape("Count,EAD,PD,LGD / 1,100,0.01,0.45 / 2,200,0.02,0.45")
    assert found.codes == ["pools"]
    assert {found.follow(choice).book.count.sum() for choice in (0, 1)} == {2, 3}


def test_labels_tell_the_loans_apart():
    assert list(reading("pool-label.csv").book.names) == [f"T10{n}" for n in range(1, 7)]


@pytest.mark.parametrize("header", ["PD (post-PP)", "PD (floor 5 basis points)"])
def test_a_unit_within_a_name_is_not_the_columns(header):
    frame = pd.DataFrame({"EAD": [100], header: [0.01], "LGD": [0.5]})
    assert cw.read_portfolio(frame).pd[0] == 0.01


def test_a_unit_row_with_one_cell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tape("PD,Name,EAD,LGD / %,,, / 0.5,A,100,1 / 0.2,B,300,1").gives(400, 1.1)


def test_pds_too_high_for_their_grades():
    found = reading("ig-percent.csv").gives(2500, 136.35, warning="AA has a PD of 2%")
    found.follow().gives(2500, 1.3635)
    found.follow(1).gives(2500, 136.35)


def test_a_limit_that_several_accounts_may_share(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = "Customer ID,Limit,Drawn,PD,LGD / K1,100,30,0.1,1 / K1,100,20,0.1,1 / K2,50,10,0.1,1"
    found = tape(text, "--ccf 1").gives(250, 25, warning="counts each time")
    found.follow().gives(150, 15)
    found.follow(1).gives(250, 25)


def test_bought_protection_under_any_spelling():
    reading("protection-underscore.csv").gives(1240, 11.4, warning="must be a negative amount")


def test_the_original_amount_beside_the_remaining_one():
    found = reading("remaining-balance.csv").gives(41_000, 690, warning="'Remaining Balance'")
    found.follow().gives(15_900, 273.5)
    found.follow(1).gives(41_000, 690)


def test_bands_and_their_parts():
    found = reading("nested-bands.csv").gives(5850, 11.6078, warning="within the band above")
    without_parts = found.follow()
    assert (without_parts.said, without_parts.book.expected_loss) == ("", pytest.approx(6.7158))
    found.follow(1).gives(5850, 11.6078)


def test_a_loan_marked_as_defaulted():
    found = reading("default-flag.csv").gives(4700, 78, warning="'is_default'")
    found.follow().gives(2200, 28)


def test_mortgages_of_a_private_bank():
    found = reading("private-banking.csv --rho basel").gives(350, 2.45)
    assert np.diag(found.asset_correlations) == pytest.approx([0.15, 0.04])


def test_a_damaged_second_stream():
    reading("damaged.csv.bz2").refuses("it is damaged")


def test_a_rating_scale_beside_the_loans():
    refused = reading("side-scale.csv").refuses("'Rating', 'Default rate' are a second table")
    found = refused.follow(1, FILE="side-scale.csv")
    assert (found.said, found.book.expected_loss) == ("", pytest.approx(24.69))


@pytest.mark.parametrize("flags", ["", "--column exposure=480000"])
def test_a_file_without_a_header(flags):
    reading(f"no-header.txt --pd 0.01 --lgd 0.25 {flags}").refuses("no header row.* --no-header")
    refused = reading("no-header.txt --pd 0.01 --lgd 0.25 --no-header").refuses("its position")
    refused.follow(NUMBER="4").gives(1_200_000, 3000, obligors=6)


def test_a_swaps_notional():
    found = reading("swap-notional.csv").gives(7570, 61.9, warning="column 'MTM'")
    found.follow().gives(7570, 61.9)


def test_a_company_called_total():
    found = reading("total-company.csv").gives(100, 0.459, obligors=3, warning="'Total Tiles'")
    assert len(found.follow().book) == 2
    found.follow(1).gives(100, 0.459, obligors=3)


def test_a_skipped_row_is_named():
    assert "row 5 ('Deal', 9000)" in reading("stale-skip.csv --skip-rows 5").notes


def test_a_list_of_rhos_is_no_matrix():
    refused = reading("sector-list-book.csv --correlation sector-list.csv")
    refused.refuses("not a correlation matrix.* a column 'rho' of the portfolio")


def test_a_second_table_below():
    line = "fund-second-block.csv --pd 0.01 --lgd 0.6 --column 'exposure=Market Value'"
    refused = reading(line).refuses("row 8: a second table starts here")
    refused.follow().gives(2000, 12)
    refused.follow(1).gives(2450, 14.7)


def test_a_collection_rate_can_be_set_aside():
    refused = reading("collection-rate.csv --pd 0.05").refuses("'Recovery Rate'.* --lgd VALUE")
    refused.follow(VALUE="0.4").gives(12_250, 245)


def test_one_asset_class_for_all_rows():
    found = reading("loan-purpose.csv --rho basel").gives(67_000, 1768, warning="'Loan purpose'")
    retail = found.follow().gives(67_000, 1768)
    assert large_pool_var(retail.book, retail.model, 0.999) == pytest.approx(7694.5, abs=0.05)
    found.follow(1).gives(67_000, 1768)


def test_lgds_in_the_rating_table():
    found = reading("scale-book.csv --ratings scale-with-lgd.csv")
    found.gives(900, 18.18, warning="'LGD' in scale-with-lgd.csv").follow().gives(900, 9.656)


def test_amounts_that_are_converted_already():
    found = reading("converted.csv").gives(2365, 16.512, warning="currencies differ")
    found.follow().gives(640, 1.792)
    found.follow(1).gives(2365, 16.512)


def test_mistakes_in_keywords():
    for read in cw.read_portfolio, cw.read_portfolio_and_model:
        with pytest.raises(TypeError, match=rf"^{read.__name__}\(\) got .* 'skiprows'"):
            read("stale-skip.csv", skiprows=[5])
    with pytest.raises(cw.InputError, match="row 99 is not in the table"):
        cw.read_portfolio("stale-skip.csv", keep_rows=[99])
