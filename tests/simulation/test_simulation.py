"""Simulation against enumeration, closed forms and the reference values."""

import numpy as np
import pytest
from scipy import special, stats

import creditwave as cw
from creditwave.simulation import defaults
from creditwave.simulation.empirical import summarise
from tests.oracles.books import REFERENCE, enumerate_defaults, named
from tests.oracles.truth import Case

PD = np.array([0.02, 0.3, 0.1, 0.6, 0.05, 0.2])
LOADINGS = np.array([[0.5, 0.2], [-0.4, 0.3], [0, 0.9], [0.1, 0.1], [0.7, -0.6], [0.3, 0]])
SECTOR, RHO = np.array([0, 1, 1, 0, 1, 0]), np.array([0.1, 0.5, 0.9, 0, 0.3, 0.2])


@pytest.mark.parametrize("nu", [None, 4])
@pytest.mark.parametrize("sectors", [False, True])
def test_default_patterns_have_their_exact_probabilities(nu, sectors):
    model, loadings = cw.FactorModel.from_loadings(LOADINGS, nu=nu), LOADINGS
    if sectors:
        matrix = np.array([[1, -0.4], [-0.4, 1]])
        model = cw.FactorModel.from_sectors(SECTOR, RHO, matrix, nu)
        loadings = RHO[:, None] ** 0.5 * np.linalg.cholesky(matrix)[SECTOR]
    losses = cw.simulate(cw.Portfolio(2 ** np.arange(6), PD), model, 10**6).losses
    expected = 10**6 * enumerate_defaults(PD, loadings, nu, nodes=81)[1]
    seen, common = np.bincount(losses.astype(int), minlength=64), expected > 5
    statistic = ((seen - expected) ** 2 / expected)[common].sum()
    assert stats.chi2.sf(statistic, common.sum()) > 1e-3


def test_rare_and_certain_defaults_are_exact():
    # These PDs are far below the error of the fast path, so only the exact one can get them right.
    pd = np.r_[np.full(2000, 2e-6), np.full(2000, 1 - 2e-6), 0, 1]
    sample = cw.simulate(cw.Portfolio(1, pd), cw.FactorModel.one_factor(0), 10**5)
    counts = sample.default_sums(np.ones(10**5))
    assert list(counts[-2:]) == [0, 10**5]
    for events in counts[:2000].sum(), 2 * 10**8 - counts[2000:4000].sum():
        assert abs(events - 400) < 4 * 400**0.5


def test_the_fast_path_stays_within_its_margin_in_single_precision():
    x = np.linspace(-6, 6, 200_001)
    t = np.clip(x, -4, 4).astype(np.float32)
    fast = t * np.polyval(np.array(defaults._POLYNOMIAL), t * t)
    assert np.abs(fast - 65536 * (special.ndtr(x) - 0.5)).max() < defaults._POLYNOMIAL_ERROR


@pytest.mark.parametrize("key", ["ishitani-P3", "colldeforns-P2", "colldeforns-P5", "leitao-P1-d5"])
def test_reference_values_lie_within_the_error(key):
    truth, (book, model) = REFERENCE[key], named(key)
    result = cw.risk(book, model, truth["alpha"], cw.MonteCarlo(3 * 10**8 // len(book)))
    assert abs(result.var - truth["var"]) < 1.7 * result.var_error  # 95% widened to 99.9%
    assert abs(result.es - truth["es"]) < 1.7 * result.es_error


@pytest.mark.parametrize("count", [2_000, 20_000])
def test_intervals_cover_an_exponential_tail(count):
    random, var = np.random.default_rng(0), np.log(100)
    found = [summarise(random.exponential(size=count), 0.99) for _ in range(400)]
    least = 0.95 - 2 * (0.95 * 0.05 / 400) ** 0.5
    assert np.mean([abs(f.var - var) <= f.var_error for f in found]) > least
    assert np.mean([abs(f.es - var - 1) <= f.es_error for f in found]) > least


def test_defaults_are_those_behind_the_losses():
    book = cw.Portfolio(np.arange(1.0, 7.0), PD, 0.45)
    model = cw.FactorModel.from_loadings(LOADINGS, nu=5)
    sample, rows = cw.simulate(book, model, 3001, seed=7), [3000, 5, 1024, 5]
    matrix, weights = sample.defaults().toarray(), np.random.default_rng(0).normal(size=(2, 3001))
    assert matrix @ book.loss_at_default == pytest.approx(sample.losses)
    assert sample.scenario_losses(rows).sum(axis=1) == pytest.approx(sample.losses[rows])
    assert sample.default_sums(weights) == pytest.approx(weights @ matrix)
    assert np.array_equal(cw.simulate(book, model, 1500, seed=7).losses, sample.losses[:1500])
    assert not np.array_equal(cw.simulate(book, model, 3001, seed=8).losses, sample.losses)


def test_contributions_agree_with_the_exact_ones():
    units = np.array([40, 25, *range(1, 20)] * 2)
    case = Case(units, np.full(42, 0.05), np.full(42, 0.5), np.zeros(42, int), alpha=0.99)
    _, _, var_parts, es_parts = case.truth(np.arange(2))
    result = cw.risk(*case.problem(), 0.99, cw.MonteCarlo(), contributions=True)
    # Rates near 0.4 from 1,000 scenarios or more and from 10,000: four standard errors.
    assert result.var_contributions[:2] == pytest.approx(var_parts, rel=0.15)
    assert result.es_contributions[:2] == pytest.approx(es_parts, rel=0.05)
    assert result.var_contributions.sum() == pytest.approx(result.var)
    assert result.es_contributions.sum() == pytest.approx(result.es)
