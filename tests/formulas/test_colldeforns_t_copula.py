"""The equations of notebooks/colldeforns/t_copula.ipynb, coded as they are written there."""

import numpy as np
import pytest
from scipy import special, stats

from creditwave import papers
from creditwave.inversion.haar import invert
from creditwave.obligors import Obligors
from creditwave.transforms.quadrature import Quadrature

NU = 5
RHO = 0.15
ALPHA = 0.999
BINS = 256
ROUND_OFF = 1e-12  # of sums of a thousand terms that are at most 1


@pytest.fixture(scope="module")
def transform():
    return Quadrature(Obligors.of(*papers.colldeforns("P1")), hermite=20, laguerre=50)


@pytest.fixture(scope="module")
def haar(transform):
    return invert(transform, 8)


def conditional_pd(y, v, pd):
    threshold = stats.t.ppf(pd, NU)
    return special.ndtr((np.sqrt(v / NU) * threshold - np.sqrt(RHO) * y) / np.sqrt(1 - RHO))


def expected_shortfall(var, area):
    return (1 - ALPHA * var - area) / (1 - ALPHA)


def test_equation_1_asset_return_has_students_distribution():
    generator = np.random.default_rng(0)
    y, epsilon = generator.standard_normal((2, 100_000))
    v = generator.chisquare(NU, len(y))
    x = np.sqrt(NU / v) * (np.sqrt(RHO) * y + np.sqrt(1 - RHO) * epsilon)
    assert stats.kstest(x, stats.t(NU).cdf).pvalue > 0.001


def test_equations_1_2_conditional_pd_is_the_chance_of_falling_below_the_threshold():
    y = -1.3
    v = 0.8
    # The obligor defaults for every epsilon below this quantile.
    epsilon = special.ndtri(conditional_pd(y, v, 0.01))
    x = np.sqrt(NU / v) * (np.sqrt(RHO) * y + np.sqrt(1 - RHO) * epsilon)
    assert x == pytest.approx(stats.t.ppf(0.01, NU), abs=ROUND_OFF)


def test_equations_2_3_transform(transform):
    y, h = special.roots_hermitenorm(20)
    t, g = special.roots_genlaguerre(50, NU / 2 - 1)
    s = 0.5 - 20j
    p = conditional_pd(y, 2 * t[:, None], 0.0021)
    products = (1 + p[..., None] * (np.exp(-s * papers.power_law(100)) - 1)).prod(axis=2)
    value = (g / g.sum()) @ products @ (h / h.sum())
    # The notebook's bound: SciPy's quantile of the t distribution is found by iteration.
    assert abs(value - transform(np.array([s]))[0]) < 1e-10


def test_equation_4_rule_of_the_text(haar):
    f = 1 - haar.tail
    k = np.argmax(f >= ALPHA)
    var = (k + 0.5) / BINS
    area = (f[k] / 2 + f[k + 1 :].sum()) / BINS
    assert var == haar.var(ALPHA)
    assert abs(expected_shortfall(var, area) - haar.es(ALPHA)) < ROUND_OFF / (1 - ALPHA)


def test_equation_5_bin_rule_gives_the_published_values(haar):
    f = 1 - haar.tail
    k = np.argmax(f >= ALPHA)
    var = (k + 1.5) / BINS
    area = (f[k] / 2 + f[k + 2 :].sum()) / BINS
    es = expected_shortfall(var, area)
    assert abs(es - haar.as_printed().es(ALPHA)) < ROUND_OFF / (1 - ALPHA)
    assert (var, es) == pytest.approx((0.2715, 0.3596), abs=5e-5)  # Table 4, P1 at m = 8
