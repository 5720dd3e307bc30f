"""The equations of notebooks/colldeforns/multi_factor_t.ipynb, coded as they are written there."""

import numpy as np
import pytest
from scipy import special, stats

import creditwave as cw
from creditwave.obligors import Obligors
from creditwave.transforms.qta import QTA

NU = 7
EXPOSURES = np.array([0.5, 0.3, 0.2])
PDS = np.array([0.01, 0.05, 0.02])
LOADINGS = np.array([[0.3, 0.1], [0.05, 0.2], [0.2, 0.25]])
IDIOSYNCRATIC = np.sqrt(1 - (LOADINGS**2).sum(axis=1))
THRESHOLDS = stats.t.ppf(PDS, NU)
ROUND_OFF = 1e-12  # of sums of a few thousand terms that add up to about 1


def asset_returns(y, v, epsilon):
    """Equation 1, with the obligors along the last axis."""
    return np.sqrt(NU / v) * (y @ LOADINGS.T + IDIOSYNCRATIC * epsilon)


def conditional_pd(y, v):
    """Equation 2."""
    return special.ndtr((np.sqrt(v / NU) * THRESHOLDS - y @ LOADINGS.T) / IDIOSYNCRATIC)


def pds_given(v):
    """Equation 3."""
    return special.ndtr(np.sqrt(v / NU) * THRESHOLDS)


def test_equation_1_asset_return_has_students_distribution():
    generator = np.random.default_rng(0)
    size = 100_000
    y = generator.standard_normal((size, 2))
    v = generator.chisquare(NU, (size, 1))
    epsilon = generator.standard_normal((size, 3))
    assert stats.kstest(asset_returns(y, v, epsilon)[:, 0], stats.t(NU).cdf).pvalue > 0.001


def test_equations_1_2_conditional_pd_is_the_chance_of_falling_below_the_threshold():
    y = np.array([-1.3, 0.4])
    v = 0.8
    # Each obligor defaults for every epsilon below this quantile.
    epsilon = special.ndtri(conditional_pd(y, v))
    assert asset_returns(y, v, epsilon) == pytest.approx(THRESHOLDS, abs=ROUND_OFF)


def test_equation_3_is_the_mean_of_the_conditional_pd_over_the_factors():
    nodes, weights = special.roots_hermitenorm(40)
    y = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    weights = np.outer(weights, weights).ravel() / weights.sum() ** 2
    assert weights @ conditional_pd(y, 2.5) == pytest.approx(pds_given(2.5), abs=ROUND_OFF)


def test_equations_3_4_transform():
    s = np.array([0.5 - 20j])
    nodes, weights = special.roots_genlaguerre(25, NU / 2 - 1)
    gaussian = cw.FactorModel.from_loadings(LOADINGS)
    value = 0
    for t, g in zip(nodes, weights / weights.sum(), strict=True):
        obligors = Obligors.of(cw.Portfolio(EXPOSURES, pds_given(2 * t)), gaussian)
        value += g * QTA(obligors, 1)(s)[0]

    model = cw.FactorModel.from_loadings(LOADINGS, nu=NU)
    expected = QTA(Obligors.of(cw.Portfolio(EXPOSURES, PDS), model), 25)(s)[0]
    # The notebook's bound: SciPy's quantile of the t distribution is found by iteration.
    assert abs(value - expected) < 1e-10
