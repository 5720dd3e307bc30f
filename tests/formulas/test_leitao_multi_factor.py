"""The equation of notebooks/leitao/multi_factor.ipynb, coded as written."""

import numpy as np
import pytest
from scipy import special

import creditwave as cw


@pytest.mark.parametrize("nu", [None, 4])
def test_equation_1_the_asset_returns(nu):
    w = np.array([0.5, 0.3, 0.2])
    P = np.array([0.05, 0.1, 0.15])
    a = np.array([[0.6, 0.2], [0.3, 0.5], [0.1, 0.7]])
    K = 100_000
    random = np.random.default_rng(0)
    Y = random.standard_normal((K, 2))
    epsilon = random.standard_normal((K, 3))

    b = np.sqrt(1 - (a * a).sum(axis=1))
    X = Y @ a.T + b * epsilon
    threshold = special.ndtri(P)
    if nu is not None:
        V = random.chisquare(nu, (K, 1))
        X = np.sqrt(nu / V) * X
        threshold = special.stdtrit(nu, P)
    losses = (threshold > X) @ w

    model = cw.FactorModel.from_loadings(a, nu=nu)
    library = cw.simulate(cw.Portfolio(w, P), model, K, 1).losses
    for x in 0.1, 0.4, 0.9:  # any default, a large loss, and all three defaults
        p = np.mean(library > x)
        assert abs(np.mean(losses > x) - p) < 4 * np.sqrt(2 * p * (1 - p) / K)
