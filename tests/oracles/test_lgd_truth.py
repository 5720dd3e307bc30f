"""The truth that coverage is measured against, held to closed forms and to reference values."""

import itertools

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from tests.oracles import lgd_books
from tests.oracles.books import LGD_REFERENCE
from tests.oracles.lgd_truth import LgdCase


def case(exposure, pd, lgd, lgd_sd=0.0, count=1, rho=0.2, **settings):
    columns = np.broadcast_arrays(np.atleast_1d(exposure), pd, lgd, lgd_sd, count, rho**0.5, 0)
    return LgdCase(*columns, **settings)


def test_pools_with_beta_lgd():
    pd, count = np.array([0.1, 0.3, 1.2, 5, 1]) / 100, [400, 300, 200, 100, 1]
    reference = LGD_REFERENCE["pools-beta"]
    true = case([4000, 3000, 2000, 1000, 500], pd, 0.45, 0.25, count).solve(np.arange(4))
    assert true.measures == pytest.approx([reference["var"], reference["es"]], rel=1e-4)
    for parts, name in zip(true.parts, ["var_contributions", "es_contributions"], strict=True):
        assert parts == pytest.approx([reference[name][n] for n in "1234"], rel=1e-3)


@pytest.mark.parametrize("nu", [None, 5])
def test_one_loan_with_a_u_shaped_beta(nu):
    true = case(10.0, 0.002, 0.5, 0.4, nu=nu).solve(np.arange(0), work=2e6)
    law = stats.beta(0.28125, 0.28125, scale=10)
    expected = [5, law.expect(lb=5, conditional=True)]
    assert (np.abs(true.measures - expected) <= true.measure_errors).all()
    assert (true.measure_errors < 1e-3 * true.measures).all()


def test_one_linked_loan_loses_the_lgd_of_the_year_that_marks_the_tail():
    def rate(pd, y):
        return stats.norm.cdf((stats.norm.ppf(pd) - 0.2**0.5 * y) / 0.8**0.5)

    joint = stats.multivariate_normal(cov=[[1, 0.2**0.5], [0.2**0.5, 1]])
    year = optimize.brentq(lambda y: joint.cdf([y, stats.norm.ppf(0.02)]) - 0.001, -6, 0)
    var = rate(0.02 * 0.4, year) / rate(0.02, year)
    es = joint.cdf([year, stats.norm.ppf(0.02 * 0.4)]) / 0.001
    # One linked loan is its hardest book; with this little work it must own up to its error.
    true = case(1.0, 0.02, 0.4, link=True).solve(np.arange(1), work=1e6)
    assert (np.abs(true.measures - [var, es]) <= true.measure_errors).all()
    assert (true.measure_errors < 0.01 * true.measures).all()


def test_the_error_covers_a_direct_integration_of_six_linked_loans():
    book = lgd_books.generated(100_007)

    def rate(pd, y):
        return special.ndtr((special.ndtri(pd) - book.loading * y) / np.sqrt(1 - book.loading**2))

    def chance_beyond(loss, defaults):
        """A pattern's loss falls as the factor rises, so it exceeds `loss` up to one factor."""

        def surplus(y):
            return (
                defaults @ (book.exposure * rate(book.pd * book.lgd, y) / rate(book.pd, y)) - loss
            )

        def density(y):
            pd = rate(book.pd, y)
            return np.where(defaults, pd, 1 - pd).prod() * np.exp(-y * y / 2) / np.sqrt(2 * np.pi)

        if surplus(-9) <= 0:
            return 0
        edge = optimize.brentq(surplus, -9, 9) if surplus(9) < 0 else 9
        return integrate.quad(density, -9, edge, epsabs=1e-14)[0]

    true = book.solve(np.arange(0))
    patterns = np.array(list(itertools.product([0, 1], repeat=6)))
    var, error = true.measures[0], true.measure_errors[0]
    low, high = (sum(chance_beyond(x, row) for row in patterns) for x in (var - error, var + error))
    assert low > 1 - book.alpha > high
    assert error < 1e-5 * var


def test_the_error_covers_a_direct_integration_of_pools_beside_a_large_name():
    true = lgd_books.generated(100_008).solve(np.arange(0))
    last_digit = 5e-6
    assert abs(true.measures[0] - 1.93621) <= true.measure_errors[0] + last_digit
    assert true.measure_errors[0] < 1e-3
