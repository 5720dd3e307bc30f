"""The equations of notebooks/leitao/rivals.ipynb, coded as written."""

import numpy as np
from numpy.testing import assert_allclose

from creditwave.allocation.rivals import fdmc, pmc

ALPHA = 0.9505  # not a multiple of 1 / K, so that the quantile has no tie to break
K = 1000
W = 1 / np.sqrt(np.arange(1, 13) + 0.3)  # no two patterns of defaults have the same loss
D = np.random.default_rng(0).random((K, len(W))) < 0.3
L = D @ W
ROUNDING = 1e-12


def var_of(losses):
    return np.quantile(losses, ALPHA, method="inverted_cdf")


def test_equation_1_the_derivative_is_a_conditional_mean():
    """For the distribution that gives each scenario of the sample the same probability."""
    shift = 1e-7  # less than the distance between neighbouring losses
    slopes = [(var_of(L + shift * D_n) - var_of(L)) / shift for D_n in D.T]
    at_var = np.abs(L - var_of(L)) < ROUNDING
    assert_allclose(W * slopes, (W * D[at_var]).mean(axis=0), atol=1e-14 / shift)


def test_equation_2_finite_differences():
    theta = 0.1
    up = np.array([var_of(L + theta * w_n * D_n) for w_n, D_n in zip(W, D.T, strict=True)])
    down = np.array([var_of(L - theta * w_n * D_n) for w_n, D_n in zip(W, D.T, strict=True)])
    library, _ = fdmc(L, ALPHA, lambda rows: W * D[rows], theta)
    assert_allclose((up - down) / (2 * theta), library, atol=ROUNDING)


def test_equation_3_the_window_average():
    epsilon = 0.2
    window = [j for j in range(K) if abs(L[j] - var_of(L)) < epsilon]
    library, _ = pmc(L, var_of(L), lambda weights: weights @ (W * D), epsilon)
    assert_allclose(sum(W * D[j] for j in window) / len(window), library[0], atol=ROUNDING)
