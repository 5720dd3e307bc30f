"""The displayed equations of lectures/density, coded as they are written there."""

import itertools

import numpy as np
import pytest
from scipy import optimize, special, stats

from creditwave.allocation.bases import Shannon
from creditwave.allocation.density import Density
from creditwave.allocation.rivals import fdmc, pmc

ALPHA = 0.9
K = 1_000
SCALE = 5
A = -0.1
B = 1.1
H = (B - A) / 2**SCALE
BINS = np.arange(2**SCALE)

EXPOSURES = 1 / np.arange(3, 33) / np.sum(1 / np.arange(3, 33))
DEFAULTS = 1.0 * (np.random.default_rng(0).random((K, 30)) < 0.4)
LOSSES = DEFAULTS @ EXPOSURES

# The library replaces sinc(x) by a mean of cosines, sinc(x) y / sin(y) with y = pi x / 2^(m + 3).
# As |x| <= 2^m, y / sin(y) - 1 is at most 0.027, and the difference at most 0.027 / (pi 2^m).
COSINE_ERROR = 0.027 / (np.pi * 2**SCALE)


def t(x):
    return (x - A) / H


def haar(u):
    return 1.0 * ((u >= 0) & (u < 1))


def coefficients(losses, phi=np.sinc):
    return phi(t(losses)[:, None] - BINS).sum(axis=0) / K


def density(x, q, phi=np.sinc):
    return phi(np.subtract.outer(t(x), BINS)) @ q / H


def G(x):
    first = special.sici(np.subtract.outer(np.pi * t(x), np.pi * BINS))[0]
    return (first + special.sici(np.pi * BINS)[0]) / np.pi


def integral(function, low, high):
    """By a Gauss-Legendre rule with several nodes for each wave of a sinc."""
    nodes, weights = special.roots_legendre(100)
    return (high - low) / 2 * weights @ function(low + (high - low) * (nodes + 1) / 2)


def value_at_risk(q):
    return optimize.brentq(lambda x: G(x) @ q - ALPHA, 0.4, 0.7, xtol=1e-15)


def slope(u):
    return (np.cos(np.pi * u) - np.sinc(u)) / u


def psi(u):
    return 2 * np.sinc(2 * u - 1) - np.sinc(u - 1 / 2)


def derivative(function, n):
    """Of a function of the losses in exposure n. The step leaves a relative error near 1e-8."""
    shift = 1e-6 * DEFAULTS[:, n]
    return (function(LOSSES + shift) - function(LOSSES - shift)) / 2e-6


def weights(g):
    return -slope(t(LOSSES)[:, None] - BINS) @ g / (K * H)


def test_equation_1_the_derivative_is_a_conditional_mean():
    # Three obligors, and a normal loss from the rest of the portfolio, so that L has a density.
    exposures = np.array([0.3, 0.2, 0.1])
    patterns = np.array(list(itertools.product([0, 1], repeat=3)))
    chances = np.where(patterns, 0.2, 0.8).prod(axis=1)

    def var(w):
        def excess(x):
            return chances @ special.ndtr((x - patterns @ w) / 0.1) - ALPHA

        return optimize.brentq(excess, 0, 1, xtol=1e-15)

    given_var = chances * stats.norm.pdf(var(exposures), patterns @ exposures, 0.1)
    means = exposures * (given_var @ patterns) / given_var.sum()
    slopes = [(var(exposures + step) - var(exposures - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    assert exposures * slopes == pytest.approx(means, rel=1e-6)


def test_equation_2_the_coefficients_and_the_density():
    histogram, edges = np.histogram(LOSSES, 2**SCALE, (A, B), density=True)
    by_haar = density(edges[:-1] + H / 2, coefficients(LOSSES, haar), haar)
    assert by_haar == pytest.approx(histogram, abs=1e-12)

    q = coefficients(LOSSES)
    library = Density.fit(LOSSES, Shannon(), SCALE, (A, B))
    assert q == pytest.approx(library.mass, abs=1e-13)
    assert density(0.5, q) == pytest.approx(library.pdf(0.5), abs=COSINE_ERROR * abs(q).sum() / H)


def test_equation_3_shannons_wavelet_holds_the_frequencies_of_one_octave():
    m = 2
    k = 3
    u = np.linspace(-1, 2, 31)
    low = 2**m * np.pi
    waves = integral(lambda w: np.cos(np.outer(w, u - (k + 1 / 2) / 2**m)), low, 2 * low)
    assert 2 ** (m / 2) * psi(2**m * u - k) == pytest.approx(
        waves / (np.pi * 2 ** (m / 2)), abs=1e-12
    )


def test_equations_4_5_the_change_of_the_mise_by_enumeration():
    # With Haar's family no copy lies outside the interval. We enumerate every sample of 12 from a
    # density that is constant in each of four bins, and go from scale 1 to scale 2.
    m = 2
    size = 12
    shares = np.array([0.6, 0.1, 0.05, 0.25])
    counts = np.array([c for c in itertools.product(range(size + 1), repeat=4) if sum(c) == size])
    chances = stats.multinomial.pmf(counts, size, shares)
    fine = 4 * counts / size
    coarse = fine.reshape(-1, 2, 2).mean(axis=2).repeat(2, axis=1)
    change = chances @ ((fine - 4 * shares) ** 2 - (coarse - 4 * shares) ** 2).mean(axis=1)

    wavelets = np.sqrt(2) * np.array([[1, -1, 0, 0], [0, 0, 1, -1]])
    d = wavelets @ shares
    assert 2 ** (m - 1) / size - (size + 1) / size * np.sum(d**2) == pytest.approx(change)

    # Equation 5 drops terms of order 1 / K: its mean is off by (2 / K) times the details' squares.
    estimates = 2**m / size - np.sum((counts / size @ wavelets.T) ** 2, axis=1)
    assert chances @ estimates == pytest.approx(change + 2 / size * np.sum(d**2))


def test_equation_6_the_distribution_function():
    q = coefficients(LOSSES)
    integrals = integral(lambda u: np.sinc(u[:, None] - BINS), 0, t(0.55))
    assert G(0.55) == pytest.approx(integrals, abs=1e-12)
    assert G(0.55) @ q == pytest.approx(integral(lambda x: density(x, q), A, 0.55), abs=1e-12)


def test_equation_7_var_and_es():
    # The cosines' error alternates in sign from bin to bin, so its integral is no larger than it.
    q = coefficients(LOSSES)
    var = value_at_risk(q)
    es = integral(lambda x: x * density(x, q), var, B) / (1 - ALPHA)
    library = Density.fit(LOSSES, Shannon(), SCALE, (A, B))
    error = COSINE_ERROR * abs(q).sum()
    assert var == pytest.approx(library.var(ALPHA), abs=error / density(var, q))
    assert es == pytest.approx(library.es(var, ALPHA), abs=B * error / (1 - ALPHA))


def test_equations_8_9_10_the_var_contributions_are_the_derivatives():
    q = coefficients(LOSSES)
    var = value_at_risk(q)
    scenario_weights = weights(G(var) / density(var, q))
    for n in 0, 29:
        q_slopes = DEFAULTS[:, n] @ slope(t(LOSSES)[:, None] - BINS) / (K * H)
        assert q_slopes == pytest.approx(derivative(coefficients, n), abs=1e-7)

        expected = EXPOSURES[n] * derivative(lambda L: value_at_risk(coefficients(L)), n)
        by_chain_rule = -EXPOSURES[n] / density(var, q) * (G(var) @ q_slopes)
        by_weights = scenario_weights @ (EXPOSURES[n] * DEFAULTS[:, n])
        assert [by_chain_rule, by_weights] == pytest.approx([expected, expected], rel=1e-6)


def test_equation_11_the_es_contributions_are_the_derivatives():
    def es_by_parts(losses):
        q = coefficients(losses)
        var = value_at_risk(q)
        return (B - ALPHA * var - integral(G, var, B) @ q) / (1 - ALPHA)

    var = value_at_risk(coefficients(LOSSES))
    scenario_weights = weights(integral(G, var, B) / (1 - ALPHA))
    for n in 0, 29:
        contribution = scenario_weights @ (EXPOSURES[n] * DEFAULTS[:, n])
        assert contribution == pytest.approx(EXPOSURES[n] * derivative(es_by_parts, n), rel=1e-6)


def test_equation_12_finite_differences():
    theta = 0.1
    matrix = EXPOSURES * DEFAULTS
    up = np.quantile(LOSSES[:, None] + theta * matrix, ALPHA, axis=0, method="inverted_cdf")
    down = np.quantile(LOSSES[:, None] - theta * matrix, ALPHA, axis=0, method="inverted_cdf")
    library, _ = fdmc(LOSSES, ALPHA, lambda rows: matrix[rows], theta)
    assert (up - down) / (2 * theta) == pytest.approx(library, abs=1e-14)


def test_equation_13_a_window_around_the_var():
    epsilon = 0.02
    matrix = EXPOSURES * DEFAULTS
    var = np.quantile(LOSSES, ALPHA, method="inverted_cdf")
    window = [j for j in range(K) if abs(LOSSES[j] - var) < epsilon]
    library, _ = pmc(LOSSES, var, lambda rows: rows @ matrix, epsilon)
    assert sum(matrix[j] for j in window) / len(window) == pytest.approx(library[0], abs=1e-14)
