"""The default method with beta LGD, the link and pools, against values computed without it."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import creditwave as cw
from tests.oracles import bank_books, lgd_books
from tests.oracles.books import LGD_REFERENCE, named

LINK = "frye-jacobs"


def reference_book(key):
    if key == "tasche":
        kinds = itertools.product(range(4), [0.02, 0.005], [25, 5, 1], [0.125, 0.03125], range(2))
        sector, pd, exposure, variance, _ = map(np.array, zip(*kinds, strict=True))
        matrix = np.full((4, 4), 0.05)
        matrix[:2, :2], matrix[2:, 2:] = [[1, 0.75], [0.75, 1]], [[1, 0.25], [0.25, 1]]
        book = cw.Portfolio(exposure, pd, 0.5, lgd_sd=variance**0.5)
        return book, cw.FactorModel.from_sectors(sector, 0.18, matrix)
    if key == "pools-beta":
        exposure, pd = [4000, 3000, 2000, 1000, 500], [0.001, 0.003, 0.012, 0.05, 0.01]
        book = cw.Portfolio(exposure, pd, 0.45, lgd_sd=0.25, count=[400, 300, 200, 100, 1])
        return book, cw.FactorModel.one_factor(0.2)
    book, model = named("colldeforns-P2")
    if key == "power-beta-t":
        return cw.Portfolio(book.exposure, book.pd, 0.45, lgd_sd=0.25), model
    return cw.Portfolio(book.exposure, book.pd, 0.45), replace(model, lgd_link=LINK)


@pytest.mark.parametrize("key", LGD_REFERENCE)
def test_reference_values(key):
    true = LGD_REFERENCE[key]
    found = vars(cw.risk(*reference_book(key), true["alpha"], contributions=True))
    for name, tolerance in ("var", 0.02), ("es", 0.01):
        assert abs(found[name] - true[name]) <= 1e-3 * true[name] + 3 * true[f"{name}_se"]
        parts, ours = true[f"{name}_contributions"], found[f"{name}_contributions"]
        tolerance += 3 * true[f"{name}_contributions_worst_relative_se"]
        assert ours[[int(n) - 1 for n in parts]] == pytest.approx([*parts.values()], rel=tolerance)
        assert ours.sum() == pytest.approx(found[name])


# One quick book of each of `lgd_books.SHAPES`.
@pytest.mark.parametrize("seed", [60, 21, 2, 63, 14, 25, 36, 77, 38, 89])
def test_hard_books_against_the_nested_oracle(seed):
    case = lgd_books.generated(seed)
    book, model = case.problem()
    true, found = case.solve(np.arange(0)), cw.risk(book, model, case.alpha, None, True)
    measures, parts = [found.var, found.es], [found.var_contributions, found.es_contributions]
    assert (np.abs(measures - true.measures) <= 1e-3 * true.measures + true.measure_errors).all()
    assert np.sum(parts, axis=1) == pytest.approx(measures)
    assert (parts >= 0 * book.exposure).all() and (parts <= book.exposure * (1 + 1e-9)).all()


def test_one_loan_has_the_quantile_of_its_beta():
    result = cw.risk(cw.Portfolio(10, 0.01, 0.4, lgd_sd=0.2), cw.FactorModel.one_factor(0.2))
    law = stats.beta(2, 3, scale=10)
    assert result.var == pytest.approx(law.ppf(0.9), rel=1e-3)
    assert result.es == pytest.approx(law.expect(lb=law.ppf(0.9), conditional=True), rel=1e-3)


def test_no_spread_and_a_count_of_one_change_nothing():
    book, model = bank_books.make("development_bank").build()
    same = cw.Portfolio(book.exposure, book.pd, book.lgd, lgd_sd=0 * book.pd, count=[1] * len(book))
    first, second = (cw.risk(each, model, contributions=True) for each in (book, same))
    assert (first.var, first.es) == (second.var, second.es)
    assert np.array_equal(first.var_contributions, second.var_contributions)


@pytest.mark.parametrize(("sd", "link"), [(0, None), (0.25, None), (0.25, LINK)])
def test_a_pool_equals_its_rows_written_out(sd, link):
    exposure, pd, count = np.array([300, 200, 50]), np.array([0.01, 0.04, 0.02]), [60, 25, 1]
    model, row = cw.FactorModel.one_factor(0.2, lgd_link=link), np.repeat(range(3), count)
    pools, rows = (
        cw.risk(book, model, contributions=True)
        for book in (
            cw.Portfolio(exposure, pd, 0.5, lgd_sd=sd, count=count),
            cw.Portfolio((exposure / count)[row], pd[row], 0.5, lgd_sd=sd),
        )
    )
    assert [pools.var, pools.es] == pytest.approx([rows.var, rows.es], rel=2e-3)
    assert pools.es_contributions == pytest.approx(
        np.bincount(row, rows.es_contributions), rel=0.02
    )


def test_the_link_keeps_the_expected_loss():
    # Where a loss is rarer than 1 - alpha, the whole expected loss lies in the tail.
    book = cw.Portfolio([5, 3, 2], [0.004, 0.001, 0.002], [0.2, 0.5, 0.9], lgd_sd=[0.1, 0, 0.2])
    result = cw.risk(book, cw.FactorModel.one_factor(0.3, nu=5, lgd_link=LINK), 0.99, None, True)
    assert result.var == 0
    assert result.es_contributions == pytest.approx(book.loss_at_default * book.pd / 0.01, rel=0.01)


def test_a_vast_linked_pool_reaches_the_limit_of_frye_and_jacobs():
    book = cw.Portfolio(1, 0.02, 0.4, lgd_sd=0.2, count=10**8)
    result = cw.risk(book, cw.FactorModel.one_factor(0.15, lgd_link=LINK))
    level = (stats.norm.ppf(0.02 * 0.4) + 0.15**0.5 * stats.norm.ppf(0.999)) / 0.85**0.5
    assert result.var == pytest.approx(stats.norm.cdf(level), rel=1e-3)
