"""The equations of notebooks/colldeforns/gaussian.ipynb, coded as they are written there."""

import itertools

import numpy as np
import pytest
from scipy import special

import creditwave as cw
from creditwave.obligors import Obligors
from creditwave.transforms.qta import QTA

EXPOSURES = np.array([0.5, 0.3, 0.2])
PDS = np.array([0.01, 0.05, 0.02])
LOADINGS = np.array([[0.3, 0.1], [0.05, 0.2], [0.2, 0.25]])
LENGTHS = np.linalg.norm(LOADINGS, axis=1)
DIRECTIONS = LOADINGS / LENGTHS[:, None]
S = 0.5 - 20j
ROUND_OFF = 1e-12  # of sums of a few thousand terms that add up to about 1


def normal_rule():
    """Points of Y and their weights. For these smooth integrands the rule is exact to round-off."""
    nodes, weights = special.roots_hermitenorm(40)
    points = np.array(list(itertools.product(nodes, nodes)))
    return points, np.outer(weights, weights).ravel() / weights.sum() ** 2


def conditional_pd(y):
    """Equation 1, with the obligors along the last axis."""
    return special.ndtr((special.ndtri(PDS) - y @ LOADINGS.T) / np.sqrt(1 - LENGTHS**2))


def log_terms(y):
    """The h_n of equation 2."""
    return np.log(1 + conditional_pd(y) * (np.exp(-S * EXPOSURES) - 1))


def parabolas():
    """The coefficients of equation 3, with a row for each power and a column for each obligor."""
    grid = np.linspace(-7, 7, 29)
    root_weights = np.exp(-(grid**2) / 4)
    beta = np.zeros((3, len(PDS)), complex)
    for n, direction in enumerate(DIRECTIONS):
        h = log_terms(-np.outer(grid, direction))[:, n]
        beta[:, n] = np.polynomial.polynomial.polyfit(grid, h, 2, w=root_weights)
        if beta[2, n].real > 0:
            beta[:, n] = [*np.polynomial.polynomial.polyfit(grid, h, 1, w=root_weights), 0]
    return beta


def closed_form(beta):
    """Equations 4 and 5."""
    q = beta[0].sum()
    g = -beta[1] @ DIRECTIONS
    h = sum(b * np.outer(u, u) for b, u in zip(beta[2], DIRECTIONS, strict=True))
    matrix = np.eye(2) - 2 * h
    root = np.sqrt(np.linalg.eigvals(matrix)).prod()
    return np.exp(q + g @ np.linalg.solve(matrix, g) / 2) / root


def test_equation_1_conditional_pd_averages_to_the_pd():
    y, weights = normal_rule()
    assert weights @ conditional_pd(y) == pytest.approx(PDS, abs=ROUND_OFF)


def test_equation_2_transform_is_a_sum_over_the_sets_of_defaults():
    y, weights = normal_rule()
    p = conditional_pd(y)
    expected = 0
    for defaults in itertools.product([False, True], repeat=len(PDS)):
        probability = weights @ np.where(defaults, p, 1 - p).prod(axis=1)
        expected += probability * np.exp(-S * (EXPOSURES @ defaults))
    assert abs(weights @ np.exp(log_terms(y).sum(axis=1)) - expected) < ROUND_OFF


def test_equations_4_5_give_the_mean_of_the_exponential_of_the_parabolas():
    y, weights = normal_rule()
    beta = parabolas()
    states = -y @ DIRECTIONS.T
    exponent = (beta[0] + beta[1] * states + beta[2] * states**2).sum(axis=1)
    assert abs(closed_form(beta) - weights @ np.exp(exponent)) < ROUND_OFF


def test_equations_3_4_5_are_the_librarys_qta():
    obligors = Obligors.of(cw.Portfolio(EXPOSURES, PDS), cw.FactorModel.from_loadings(LOADINGS))
    assert abs(closed_form(parabolas()) - QTA(obligors, 1)(np.array([S]))[0]) < ROUND_OFF
