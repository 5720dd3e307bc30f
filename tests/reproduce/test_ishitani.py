"""The two measurements behind the verdicts on Ishitani, against closed forms."""

import numpy as np
import pytest
from scipy.stats import norm

import creditwave as cw
from reproduce.ishitani import plain_noise, work


def test_the_noise_of_plain_draws_in_a_large_pool_is_that_of_the_factors_quantile():
    pd, rho, alpha, draws = 0.02, 0.2, 0.99, 400_000
    case = cw.Portfolio(np.full(50_000, 1 / 50_000), pd), cw.FactorModel.one_factor(rho)
    result = cw.risk(*case, alpha, cw.HaarWynn(scenarios=draws, steps=200))
    y = norm.ppf(alpha)
    slope = norm.pdf((norm.ppf(pd) + rho**0.5 * y) / (1 - rho) ** 0.5) * (rho / (1 - rho)) ** 0.5
    expected = slope * (alpha * (1 - alpha) / draws) ** 0.5 / norm.pdf(y)
    assert plain_noise(case, result) == pytest.approx(expected, rel=0.5)  # three standard errors


def test_large_names_each_add_their_work_and_small_ones_hardly_any():
    def tables(size):
        case = cw.Portfolio(np.ones(size), 0.01), cw.FactorModel.one_factor(0.01)
        return work(case, cw.HaarWynn())["tables"]

    assert tables(400) == 2 * tables(200)
    assert tables(4_000) < tables(200)
