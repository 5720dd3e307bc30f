"""The equations of notebooks/colldeforns/inversion.ipynb, coded as they are written there."""

import numpy as np
import pytest
from scipy import special, stats

from creditwave import papers
from creditwave.inversion import abate_whitt
from creditwave.inversion.haar import invert
from creditwave.obligors import Obligors
from creditwave.transforms.quadrature import Quadrature

PD = 0.0021
RHO = 0.15
EXPOSURES = np.r_[50, 50, np.ones(48)] / 148
ROUND_OFF = 1e-12  # of sums of a few hundred terms that are at most 1


@pytest.fixture(scope="module")
def transform():
    return Quadrature(Obligors.of(*papers.colldeforns("inversion")), hermite=20, laguerre=1)


def conditional_pd(y):
    return special.ndtr((special.ndtri(PD) - np.sqrt(RHO) * y) / np.sqrt(1 - RHO))


def normal_rule(size):
    nodes, weights = special.roots_hermitenorm(size)
    return nodes, weights / weights.sum()


def heights(transform, bins, radius):
    """Equations 4 and 5."""
    j = np.arange(bins)
    k = j[:, None]
    z = radius * np.exp(2j * np.pi * j / bins)
    q = (transform(-bins * np.log(z)) - z**bins) / (1 - z)
    return (q * np.exp(-2j * np.pi * j * k / bins)).sum(axis=1).real / (bins * radius ** k[:, 0])


def test_equation_1_conditional_pd_averages_to_the_pd():
    y, weights = normal_rule(60)
    assert weights @ conditional_pd(y) == pytest.approx(PD, abs=ROUND_OFF)


def test_equations_1_2_transform(transform):
    y, weights = normal_rule(20)
    s = 0.5 - 20j
    products = (1 + conditional_pd(y)[:, None] * (np.exp(-s * EXPOSURES) - 1)).prod(axis=1)
    assert abs(weights @ products - transform(np.array([s]))[0]) < ROUND_OFF


def test_equation_3_probabilities_are_those_of_two_binomial_counts(transform):
    j = np.arange(149)
    u = j[:, None]
    values = transform(1j * 2 * np.pi * j * 148 / 149)
    probabilities = (values * np.exp(2j * np.pi * j * u / 149)).sum(axis=1) / 149

    y, weights = normal_rule(20)
    p = conditional_pd(y)
    expected = np.zeros(149)
    small_defaults = stats.binom.pmf(np.arange(49)[:, None], 48, p)
    for large in range(3):
        joint = small_defaults * stats.binom.pmf(large, 2, p)
        expected[50 * large : 50 * large + 49] = joint @ weights
    assert abs(probabilities - expected).max() < ROUND_OFF


def test_equation_4_is_exact_for_losses_on_the_edges_of_the_bins():
    bins = 8
    probabilities = np.arange(bins, 0, -1) / 36
    k = np.arange(bins)
    s = 0.7 - 3j
    z = np.exp(-s / bins)
    m_of_s = probabilities @ np.exp(-s * k / bins)
    assert abs(np.cumsum(probabilities) @ z**k - (m_of_s - z**bins) / (1 - z)) < ROUND_OFF


def test_equations_4_5_heights(transform):
    haar = invert(transform, 7)
    # The division by 1 - z magnifies round-off by up to 1 / (1 - r).
    tolerance = ROUND_OFF / (1 - 0.9995)
    assert abs(heights(transform, 128, 0.9995) - (1 - haar.tail)).max() < tolerance


def test_equation_6_series_gives_an_exponential_tail():
    def m_of(s):
        return 3 / (3 + s)

    x = 0.4
    n = 350
    gamma = np.log(2e8 * x) / (3 * x)
    j = np.arange(1, n + 10)
    s = gamma + 1j * np.pi * j / x
    terms = (-1.0) ** j * ((1 - m_of(s)) / s).real
    first_term = (1 - m_of(gamma)) / gamma / 2
    partial_sums = np.exp(gamma * x) / x * (first_term + np.cumsum(terms))
    tail = partial_sums[-9:] @ stats.binom.pmf(np.arange(9), 8, 0.5)

    # The trapezoid rule adds exp(-2 gamma x) P(L > 3x) and smaller terms.
    assert abs(tail - np.exp(-3 * x)) < np.exp(-2 * gamma * x)
    assert abs(tail - abate_whitt.tail(m_of, x, n)) < ROUND_OFF * np.exp(gamma * x)


def test_equation_7_var_and_es(transform):
    alpha = 0.99
    bins = 256
    haar = invert(transform, 8)
    f = 1 - haar.tail
    k = haar.cell(alpha)
    assert f[k - 1] < alpha <= f[k]

    var = (k + 0.5) / bins
    area = (1 - f[k]) / (2 * bins) + ((1 - f[k + 1 :]) / bins).sum()
    assert var == haar.var(alpha)
    assert abs(var + area / (1 - alpha) - haar.es(alpha)) < ROUND_OFF / (1 - alpha)
