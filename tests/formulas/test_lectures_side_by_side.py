"""The equations of the lecture that compares the papers, each coded as it is written."""

import numpy as np
import pytest
from scipy import special
from scipy.stats import expon
from scipy.stats import t as student

import creditwave as cw


def test_equation_1_the_model_is_the_librarys():
    w = np.array([4.0, 2.0, 1.0])
    P = np.array([0.05, 0.1, 0.2])
    a = np.array([[0.6, 0.2], [0.5, -0.3], [0.1, 0.7]])
    b = np.sqrt(1 - (a**2).sum(axis=1))
    nu = 4
    years = 200_000
    rng = np.random.default_rng(0)
    Y = rng.standard_normal((years, 2))
    epsilon = rng.standard_normal((years, 3))
    V = rng.chisquare(nu, (years, 1))

    X = np.sqrt(nu / V) * (Y @ a.T + b * epsilon)
    D = student.ppf(P, nu) > X

    library = cw.simulate(cw.Portfolio(w, P), cw.FactorModel.from_loadings(a, nu=nu), years, 1)
    # Each of the losses 0 to 7 is one pattern of defaults.
    ours = np.bincount((D @ w).astype(int)) / years
    theirs = np.bincount(np.rint(library.losses).astype(int)) / years
    assert np.all(np.abs(ours - theirs) < 4 * np.sqrt((ours + theirs) / years))


def test_equation_2_the_mean_square_is_bias_and_noise():
    e = np.array([1.0, -2.0, 7.0])
    R = len(e)
    mean = e.mean()
    assert np.sum(e**2) / R == pytest.approx(18)
    assert mean**2 + np.sum((e - mean) ** 2) / R == pytest.approx(18)


def test_equation_3_the_standard_error_of_a_simulated_var():
    alpha = 0.999
    K = 1_000_000
    standard_error = 1 / expon.pdf(expon.ppf(alpha)) * np.sqrt(alpha * (1 - alpha) / K)
    # An exponential order statistic has the variance sum 1 / j², for j from beyond + 1 to K.
    beyond = round(K * (1 - alpha))
    exact = np.sqrt(special.polygamma(1, beyond + 1) - special.polygamma(1, K + 1))
    assert standard_error == pytest.approx(exact, rel=1 / beyond)
