"""Models from a book's columns, and correlation matrices from files."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import creditwave as cw
from creditwave import basel
from creditwave.obligors import Obligors
from creditwave.readers.matrix import read_correlation

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

LABELS = ["Banks", "Energy", "Real estate"]
TRUE = np.array([[1, 0.45, 0.625], [0.45, 1, -0.1], [0.625, -0.1, 1]])
MATRIX = """sector,Banks,Energy,Real estate
Banks,1,0.45,0.625
Energy,0.45,1,-0.1
Real estate,0.625,-0.1,1
"""
BOOK = {"name": ["a", "b", "c"], "ead": [1, 2, 3], "pd": [0.01, 0.0003, 0.2], "lgd": 1}


@pytest.fixture
def saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def saved(text):
        Path("m.csv").write_text(text, "utf-8")
        return "m.csv"

    return saved


def asset_correlations(columns, /, **options):
    frame = pd.DataFrame(BOOK | columns)
    loadings = Obligors.of(*cw.read_portfolio_and_model(frame, **options)).loadings
    return loadings @ loadings.T


def test_rho_from_a_column_a_number_or_basel():
    column = {"Asset correlation": ["10%", "20%", "30%"]}
    assert np.diag(asset_correlations(column)) == pytest.approx([0.1, 0.2, 0.3])
    with pytest.warns(UserWarning, match="'Asset correlation': not used"):
        assert asset_correlations(column, rho=0.15) == pytest.approx(np.full((3, 3), 0.15))
    by_hand = [0.24 - 0.12 * (1 - np.exp(-50 * p)) for p in BOOK["pd"]]
    assert np.diag(asset_correlations({}, rho="basel")) == pytest.approx(by_hand)


def test_sectors_are_matched_by_label(saved):
    found = asset_correlations(
        {"Sector": ["real  estate", "Banks", "Energy"]}, rho=0.2, correlation=saved(MATRIX)
    )
    assert found == pytest.approx(0.2 * TRUE[np.ix_([2, 0, 1], [2, 0, 1])])


def test_numbered_sectors_are_labels_and_not_positions(saved):
    matrix = saved(",2,1,0\n2,1,0.5,0\n1,0.5,1,0.25\n0,0,0.25,1\n")
    found = asset_correlations({"sector": [0, 1, 2]}, rho=0.2, correlation=matrix)
    assert found[0] == pytest.approx([0.2, 0.05, 0])


def test_loadings_are_matched_by_label(saved):
    a = np.array([[0.3, 0.1], [0.0, -0.4], [0.2, 0.2]])
    columns = {"Loading Real estate": a[:, 0], "banks_loading": a[:, 1]}
    assert asset_correlations(columns) == pytest.approx(a @ a.T)
    expected = a @ TRUE[np.ix_([2, 0], [2, 0])] @ a.T
    assert asset_correlations(columns, correlation=saved(MATRIX)) == pytest.approx(expected)
    named = asset_correlations({"A": a[:, 0], "B": a[:, 1]}, columns={"loadings": ["A", "B"]})
    assert named == pytest.approx(a @ a.T)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({}, {}, "no column is the rho"),
        ({}, {"rho": 15}, "rho is 15"),
        ({}, {"rho": "high"}, "rho is 'high'"),
        ({"rho": [0.1, 1, 0.1]}, {}, "row 1, column 'rho': rho is 1"),
        ({"rho": 0.1, "f1": 0.1}, {}, "columns 'rho', 'f1': both rho and loadings"),
        ({"beta1": 0.1}, {"rho": 0.1}, "both rho and loadings"),
        ({"f1": [0, 0, 0.6], "f2": 0.8}, {}, "row 2, columns 'f1', 'f2': loadings give a systema"),
        ({"f1": 0.1}, {"correlation": "m.csv"}, "column 'f1': it matches no factor"),
        ({"rho": 0.1}, {"correlation": "m.csv"}, "no column is the sector"),
        ({"sector": "Gas"}, {"rho": 0.1, "correlation": "m.csv"}, "'Gas' is not in m.csv"),
        ({"name": "a", "id": 1, "pd": 0.1, "rho": [0.1, 0.1, 0.2]}, {}, "'0.2' differs from row 0"),
        ({f"f{k}": 0 for k in range(1_001)}, {}, "the limit is 1,000 factors"),
    ],
)
def test_a_model_is_refused(saved, columns, options, message):
    saved(MATRIX)
    with pytest.raises(cw.InputError, match=re.escape(message)):
        asset_correlations(columns, **options)


@pytest.mark.parametrize(
    "text",
    [
        MATRIX,
        "Correlations\nAs of,2024\n\n" + MATRIX.replace("sector", ""),
        MATRIX.replace(",", ";").replace(".", ","),
        "x,Banks,Energy,Real estate\nReal estate,62.5%,(10%),100%\n"
        "BANKS,100%,45%,62.5%\nEnergy,45%,100%,-10%",
        ",Banks,Energy,Real estate\nBanks,1,,\nEnergy,0.45,1\nReal estate,0.625,-0.1,1.000\n",
        re.sub(r"(?m)^[^,]*,", "", MATRIX),
    ],
)
def test_forms_of_a_matrix(saved, text):
    assert read_correlation(saved(text)).equals(pd.DataFrame(TRUE, LABELS, LABELS))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Energy,0.45", "Energy,0.4", "row 2, column 'Energy': '0.45' differs .* by 0.05.*repair"),
        ("-0.1", "-0.9", r"not positive semi-definite.* eigenvalue is -0.3.*repair=True"),
        ("0.45", "45", "row 2, column 'Energy': '45' is not a correlation"),
        ("Banks,1,", "Banks,0.9,", "row 2, column 'Banks': '0.9' is on the diagonal"),
        ("Energy,0.45", "Energy,", "row 3, column 'Banks': the cell is empty"),
        ("\nEnergy", "\nGas", "row 3, column 'sector': 'Gas' is not in the header"),
        ("\nEnergy", "\nBanks", "row 3, column 'sector': 'Banks' appears twice"),
        ("\nEnergy,0.45,1,-0.1", "", "column 'Energy': it has no row"),
        (MATRIX, "1,0.5\n0.5,1\n", "add a header of sector names"),
    ],
)
def test_a_matrix_is_refused(saved, old, new, message):
    with pytest.raises(cw.InputError, match=f"^m.csv.*{message}"):
        read_correlation(saved(MATRIX.replace(old, new)))


def test_a_singular_matrix_is_fine_and_a_bad_one_is_repaired_on_request(saved):
    assert read_correlation(saved(",A,B\nA,1,1\nB,1,1\n")).to_numpy().tolist() == [[1, 1], [1, 1]]
    with pytest.warns(UserWarning, match="moved correlations by up to 0.1"):
        found = read_correlation(
            saved(",A,B,C\nA,1,-.6,-.6\nB,-.6,1,-.6\nC,-.6,-.6,1"), repair=True
        )
    assert found.to_numpy() == pytest.approx(1.5 * np.eye(3) - 0.5, abs=1e-6)


@pytest.fixture
def levels():
    returns = np.random.default_rng(0).multivariate_normal([0, 0, 0], TRUE / 400, 30)
    dates = pd.date_range("2020-01-31", periods=30, freq="ME", name="Date")
    return pd.DataFrame(1_000 * np.exp(returns.cumsum(axis=0)), dates, LABELS)


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%b %Y", "%Y%m", "%Y年%m月"])
def test_a_matrix_from_levels_or_returns(saved, levels, form):
    returns = np.log(levels).diff()
    expected = returns.corr().to_numpy()
    for frame, kind in (levels, "levels"), (levels[::-1], "levels"), (returns, "returns"):
        found = read_correlation(saved(frame.to_csv(date_format=form)), kind)
        assert list(found.index) == list(found.columns) == LABELS
        assert found.to_numpy() == pytest.approx(expected)


def test_levels_need_no_dates_and_may_have_remarks(saved, levels):
    expected = read_correlation(levels, "levels")
    assert read_correlation(saved(levels.to_csv(index=False)), "levels").equals(expected)
    with pytest.warns(UserWarning, match="'Remark': left out"):
        assert read_correlation(levels.assign(Remark="checked"), "levels").equals(expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda f: f.iloc[[0, 1, 3, 2, 4, 5]],
            "row 5, column 'Date': '2020-03-31' is out of order",
        ),
        (lambda f: f.iloc[[0, 1, 1, 2, 3]], "row 4, column 'Date': '2020-02-29' appears twice"),
        (lambda f: f.assign(Banks=-1), "row 2, column 'Banks': '-1' cannot be one of the levels"),
        (lambda f: f.assign(Banks=100), "column 'Banks': its return never changes"),
        (lambda f: f[:3], "it gives 2 returns"),
    ],
)
def test_levels_are_refused(saved, levels, change, message):
    with pytest.raises(cw.InputError, match=re.escape(message)):
        read_correlation(saved(change(levels).to_csv()), "levels")


def test_levels_taken_for_something_else_are_noticed(saved, levels):
    with pytest.raises(cw.InputError, match="the levels of sector indices"):
        read_correlation(saved(levels.to_csv()))
    with pytest.warns(UserWarning, match="if these are levels"):
        read_correlation("m.csv", "returns")


def test_the_large_pool_var_gives_basels_risk_weight():
    # The Basel II accord, Annex 5: a corporate loan with PD 1%, LGD 45% and 2.5 years has 92.32%.
    book = cw.Portfolio(1.0, 0.01, 0.45)
    model = cw.FactorModel.one_factor(basel.corporate_rho(book.pd))
    capital = basel.large_pool_var(book, model, 0.999) - book.expected_loss
    maturity = 1 / (1 - 1.5 * (0.11852 - 0.05478 * np.log(0.01)) ** 2)
    assert 12.5 * capital * maturity == pytest.approx(0.9232, abs=5e-5)


def test_there_is_no_large_pool_var_for_other_models():
    book, loadings = cw.Portfolio([1, 2], 0.01), cw.FactorModel.from_loadings
    for model in loadings([[0.3], [-0.3]]), loadings(np.eye(2) / 2), loadings([[0.3]] * 2, nu=5):
        assert basel.large_pool_var(book, model, 0.999) is None
