"""The equations of notebooks/leitao/haar_shannon.ipynb, coded as written."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import creditwave as cw
from creditwave.allocation.bases import Haar, Shannon
from creditwave.allocation.density import Density
from creditwave.allocation.scale import interval

ROUNDING = 1e-10  # far above that of sums of a few thousand terms
SHIFT = 1e-6
DIFFERENCE = 1e-6  # bounds a central difference's error, of order SHIFT^2 + 1e-16 / SHIFT

ALPHA = 0.9
SCALE = 4
W = 1 / np.arange(1, 21) / np.sum(1 / np.arange(1, 21))
D = np.random.default_rng(0).random((2000, len(W))) < 0.4
L = D @ W
K = len(L)
A, B = interval(L, 0.1)
U = (L - A) / (B - A)


def fitted(shift=0.0):
    """Shannon's density after the first exposure has grown by `shift`."""
    return Density.fit(L + shift * D[:, 0], Shannon(), SCALE, (A, B))


def gauss_legendre(low, high):
    """Exact to rounding for the few oscillations of a basis function at this scale."""
    nodes, weights = special.roots_legendre(40)
    return low + (high - low) * (nodes + 1) / 2, weights * (high - low) / 2


def test_equation_1_the_model():
    w = np.array([0.5, 0.3, 0.2])
    P = np.array([0.1, 0.2, 0.3])
    rho = 0.4
    count = 100_000
    random = np.random.default_rng(1)
    Y = random.standard_normal((count, 1))
    X = np.sqrt(rho) * Y + np.sqrt(1 - rho) * random.standard_normal((count, 3))
    losses = (special.ndtri(P) > X) @ w

    library = cw.simulate(cw.Portfolio(w, P), cw.FactorModel.one_factor(rho), count, 2).losses
    for x in 0.1, 0.4, 0.9:
        p = np.mean(library > x)
        assert abs(np.mean(losses > x) - p) < 4 * np.sqrt(2 * p * (1 - p) / count)


def test_equations_2_3_derivatives_are_conditional_means():
    w = np.array([0.41, 0.27, 0.19, 0.08, 0.05]) + np.sqrt([2, 3, 5, 7, 11]) / 1000  # no ties
    patterns = np.array(list(product([0, 1], repeat=len(w))))
    patterns = patterns[np.argsort(patterns @ w)]
    probability = np.where(patterns, 0.3, 0.7).prod(axis=1)
    cumulative = np.cumsum(probability)
    # As for a continuous loss, P(L >= VaR) is 1 - alpha at this level.
    alpha = cumulative[24] + 1e-12

    def var_and_es(exposures):
        losses = patterns @ exposures
        var = losses[np.searchsorted(cumulative, alpha)]
        return np.array([var, var + probability @ np.maximum(losses - var, 0) / (1 - alpha)])

    steps = SHIFT * np.eye(len(w))
    slopes = np.array([var_and_es(w + step) - var_and_es(w - step) for step in steps]) / (2 * SHIFT)
    var, _ = var_and_es(w)
    for slope, event in zip(slopes.T, [patterns @ w == var, patterns @ w >= var], strict=True):
        mean = np.average(w * patterns[event], axis=0, weights=probability[event])
        assert_allclose(w * slope, mean, atol=DIFFERENCE)


def test_equation_4_the_density_of_the_loss():
    def phi_mk(u):
        t = 2**SCALE * u - np.arange(2**SCALE)[:, None]
        return 2 ** (SCALE / 2) * ((t >= 0) & (t < 1))

    x = np.array([0.2, 0.45, 0.7])
    c = phi_mk(U).mean(axis=1)
    density = Density.fit(L, Haar(), SCALE, (A, B))
    f = c / (B - A) @ phi_mk((x - A) / (B - A))
    assert_allclose(f, [density.pdf(point) for point in x], rtol=ROUNDING)


def test_equations_5_6_the_contributions():
    density = fitted()
    up = fitted(SHIFT)
    down = fitted(-SHIFT)
    var = density.var(ALPHA)

    def dF_dw(x):
        return (up.cdf(x) - down.cdf(x)) / (2 * SHIFT)

    nodes, weights = gauss_legendre(var, B)
    varc = -W[0] / density.pdf(var) * dF_dw(var)
    esc = -W[0] / (1 - ALPHA) * (weights @ [dF_dw(x) for x in nodes])
    library = density.scenario_weights(L, var, ALPHA) @ (W[0] * D[:, 0])
    assert_allclose([varc, esc], library, atol=DIFFERENCE)


def test_equation_7_the_derivative_of_a_coefficient():
    t = 2**SCALE * U - np.arange(2**SCALE)[:, None]
    slope = (np.cos(np.pi * t) - np.sinc(t)) / t
    derivative = 2 ** (3 * SCALE / 2) / (K * (B - A)) * (slope @ D[:, 0])
    change = 2 ** (SCALE / 2) * (fitted(SHIFT).mass - fitted(-SHIFT).mass)
    assert_allclose(derivative, change / (2 * SHIFT), atol=DIFFERENCE)


def test_equation_8_the_smoothed_slope_of_haars_function():
    delta = 0.1
    x = np.linspace(-1, 2, 31)
    slope = (delta / np.pi) / (x**2 + delta**2) - (delta / np.pi) / ((x - 1) ** 2 + delta**2)
    assert_allclose(slope, Haar(delta).slopes(x, np.ones((2, 1)))[0], atol=ROUNDING)


@pytest.mark.parametrize("k", [3, 10])
def test_equation_9_the_double_integral(k):
    m = SCALE
    v = 0.5
    G = 2 ** (m + 1)
    omega = (2 * np.arange(1, G + 1) - 1) * np.pi / (2 * G)
    y, weights = gauss_legendre(v, 1)
    sine_integrals = np.sin(omega[:, None] * (2**m * y - k)) @ weights
    right = 2 ** (-m / 2) / G * np.sum((sine_integrals + (1 - v) * np.sin(omega * k)) / omega)

    def double_integral(phi):
        inner = [gauss_legendre(0, x) for x in y]
        return weights @ [2 ** (m / 2) * phi(2**m * nodes - k) @ w for nodes, w in inner]

    def cosine_error(x):
        return np.abs(np.cos(np.outer(x, omega)).mean(axis=1) - np.sinc(x))

    assert abs(double_integral(np.sinc) - right) <= double_integral(cosine_error)

    # The library has the same sum of cosines, so it agrees to rounding.
    one_term = Density(Shannon(), m, 0.0, 2.0**-m, 2 ** (-m / 2) * np.eye(2**m)[k])
    assert right == pytest.approx(weights @ [one_term.cdf(x) for x in y], abs=ROUNDING)
