"""The simulation of beta LGD, the link and pools, against closed forms and the truth on a grid."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy import fft, stats

import creditwave as cw
from creditwave import lgd
from tests.oracles import lgd_books

LINK = "frye-jacobs"
INDEPENDENT = cw.FactorModel.one_factor(0)
LEVEL = 1e-4  # of each statistical test; there are about 40
MIXED = cw.Portfolio(
    exposure=[30, 20, 10, 100, 200, 5, 7, 9],
    pd=[0.05, 0.1, 0.2, 0.03, 0.08, 1, 0, 0.3],
    lgd=[0.45, 0.3, 1, 0.5, 0.2, 0.6, 0.4, 0],
    lgd_sd=[0.25, 0, 0, 0, 0.15, 0.3, 0.1, 0],
    count=[1, 1, 1, 40, 500, 1, 3, 2],
)
LOADINGS = np.random.default_rng(0).uniform(-0.1, 0.5, (8, 2))


def test_a_seed_gives_the_draws_of_the_first_release():
    model = cw.FactorModel.from_loadings(np.full((8, 2), 0.3), nu=5)
    for keywords in {}, {"lgd_sd": 0, "count": 1}, {"lgd_sd": [0] * 8, "count": [1.0] * 8}:
        book = cw.Portfolio(2 ** np.arange(8), 0.3, **keywords)
        assert list(cw.simulate(book, model, 6, seed=1).losses) == [2, 24, 145, 130, 130, 2]


def test_random_lgd_leaves_the_defaults_of_a_seed_as_they_are():
    fixed, beta = (cw.Portfolio(1, [0.1, 0.3], 0.4, lgd_sd=sd) for sd in (0, 0.2))
    plain = cw.simulate(fixed, cw.FactorModel.one_factor(0.2), 999).defaults()
    linked = cw.simulate(beta, cw.FactorModel.one_factor(0.2, lgd_link=LINK), 999).defaults()
    assert linked.dtype == bool and (plain != linked).nnz == 0


@pytest.mark.parametrize(("mean", "v"), [(0.45, 0.25), (0.3, 0.7), (0.02, 0.1), (0.6, 1e-12)])
def test_a_defaulted_loan_loses_a_beta_share(mean, v):
    book = cw.Portfolio(8, 1, mean, lgd_sd=(v * mean * (1 - mean)) ** 0.5)
    shares = cw.simulate(book, INDEPENDENT, 100_000).losses / 8
    law = stats.beta(mean * (1 / v - 1), (1 - mean) * (1 / v - 1))
    edges = law.ppf(np.linspace(0.05, 0.95, 19))  # the ends are below the resolution of a loss
    assert stats.chisquare(np.bincount(np.searchsorted(edges, shares))).pvalue > LEVEL


@pytest.mark.parametrize(
    ("count", "pd"), [(2, 0.5), (30, 0.9), (100, 0.3), (10**4, 0.99), (10**9, 3e-9), (10**9, 0.4)]
)
def test_the_defaults_of_a_pool_are_binomial(count, pd):
    defaults = cw.simulate(cw.Portfolio(count, pd, count=count), INDEPENDENT, 100_000).losses
    law = stats.binom(count, pd)
    edges = np.unique(law.ppf([0.001, *np.linspace(0.02, 0.98, 25), 0.999]))
    edges = edges[edges < count]
    expected = len(defaults) * np.diff([0, *law.cdf(edges), 1])
    assert stats.chisquare(np.bincount(np.searchsorted(edges, defaults)), expected).pvalue > LEVEL


@pytest.mark.parametrize(
    ("mean", "v", "count"), [(0.45, 0.25, 17), (0.1, 0.25, 51), (0.8, 0.4, 41)]
)
def test_the_stand_in_for_many_lgds_has_their_moments_and_tail(mean, v, count):
    low, width, a, b = lgd.average_of(count, mean, v)
    law, one = stats.beta(a, b, low, width), stats.beta(*lgd.beta_parameters(mean, v))
    assert law.stats("mvsk") == pytest.approx(one.stats("mvsk") / count ** np.r_[0, 1, 0.5, 1])
    cells = 4000
    mass = np.diff(one.cdf((np.arange(cells + 2) - 0.5) / cells))
    cdf = np.cumsum(fft.irfft(fft.rfft(mass, 64 * cells) ** count))
    quantile = np.argmax(cdf >= 0.999) / cells / count
    assert law.ppf(0.999) == pytest.approx(quantile, rel=5e-4)


@pytest.mark.parametrize(("sd", "link"), [(0, None), (0.25, None), (0, LINK), (0.25, LINK)])
def test_a_pool_equals_its_rows_written_out(sd, link):
    model = cw.FactorModel.one_factor(0.3, nu=6, lgd_link=link)
    pool = cw.simulate(cw.Portfolio(64, 0.2, 0.5, lgd_sd=sd, count=64), model, 50_000)
    rows = cw.simulate(cw.Portfolio(np.ones(64), 0.2, 0.5, lgd_sd=sd), model, 50_000)
    # A seed gives both the same factors, so the differences are symmetric about 0.
    assert stats.wilcoxon(pool.losses - rows.losses).pvalue > LEVEL
    assert stats.ttest_rel(pool.losses**2, rows.losses**2).pvalue > LEVEL


@pytest.mark.parametrize("nu", [None, 4])
def test_the_link_keeps_each_expected_loss_and_raises_the_tail(nu):
    models = (cw.FactorModel.from_loadings(LOADINGS, nu=nu, lgd_link=x) for x in (None, LINK))
    plain, linked = (cw.simulate(MIXED, model, 100_000) for model in models)
    weights = np.full(len(linked), 1 / len(linked))
    mean, square = linked.loss_sums(weights), linked.loss_sums(weights, power=2)
    error = np.sqrt((square - mean**2) / len(linked))
    assert (np.abs(mean - MIXED.loss_at_default * MIXED.pd) <= 4 * error).all()
    assert np.quantile(linked.losses, 0.999) > 1.1 * np.quantile(plain.losses, 0.999)


@pytest.mark.parametrize("seed", [1, 14, 21, 36, 60, 89])
def test_risk_and_contributions_agree_with_the_truth(seed):
    case = replace(lgd_books.generated(seed), alpha=0.99)
    true, scenarios = case.solve(np.arange(1)), 200_000
    result = cw.risk(*case.problem(), 0.99, cw.MonteCarlo(scenarios), contributions=True)
    misses = np.abs([result.var, result.es] - true.measures) - true.measure_errors
    assert (misses < 2 * np.array([result.var_error, result.es_error])).all()
    # A loss between 0 and the exposure has a variance of at most its mean times the exposure.
    error = np.sqrt(true.parts[1, 0] * case.exposure[0] / (0.01 * scenarios))
    assert abs(result.es_contributions[0] - true.parts[1, 0]) < 4 * error
    assert result.var_contributions.sum() == pytest.approx(result.var)
    assert result.es_contributions.sum() == pytest.approx(result.es)


@pytest.mark.filterwarnings("ignore:the wavelet density")
@pytest.mark.parametrize("link", [None, LINK])
def test_every_view_of_a_sample_shows_the_same_scenarios(link):
    model = cw.FactorModel.from_loadings(LOADINGS, nu=5, lgd_link=link)
    sample, rows = cw.simulate(MIXED, model, 3001, seed=7), [3000, 5, 1024, 5]
    defaults, losses = sample.defaults().toarray(), sample.scenario_losses().toarray()
    assert losses.sum(axis=1) == pytest.approx(sample.losses)
    assert (defaults <= MIXED.count).all() and defaults[:, 4].max() > 100
    assert (losses <= defaults * MIXED.exposure / MIXED.count * (1 + 1e-12)).all()
    assert np.array_equal(sample.scenario_losses(rows).toarray(), losses[rows])
    weights = np.random.default_rng(0).normal(size=(2, 3001))
    assert sample.default_sums(weights) == pytest.approx(weights @ defaults)
    assert sample.loss_sums(weights, power=2) == pytest.approx(weights @ losses**2)
    assert np.array_equal(cw.simulate(MIXED, model, 1500, seed=7).losses, sample.losses[:1500])

    for method, estimator in (
        (cw.MonteCarlo(3001, seed=7), "averages"),
        (cw.WaveletDensity(scenarios=3001, seed=7), "shannon"),
    ):
        result, parts = (
            cw.risk(MIXED, model, 0.9, method, True),
            cw.allocate(losses, 0.9, estimator),
        )
        assert result.var_contributions == pytest.approx(parts.var_contributions)
        assert result.es_contributions == pytest.approx(parts.es_contributions)


def test_the_number_of_workers_changes_nothing():
    model, found = cw.FactorModel.from_loadings(LOADINGS, lgd_link=LINK), []
    for workers in 1, 3:
        with ThreadPoolExecutor(workers) as executor:
            result = cw.risk(MIXED, model, 0.9, cw.MonteCarlo(70_000), True, executor)
        found.append([result.var, result.es, *result.var_contributions, *result.es_contributions])
    assert found[0] == found[1]


def test_a_year_with_5_percent_of_defaults_has_the_lgd_in_the_manual_of_matlab():
    book = cw.Portfolio(1, 0.08, 0.4, lgd_sd=0.2, count=10**9)
    sample = cw.simulate(book, cw.FactorModel.one_factor(0.2, lgd_link=LINK), 5000)
    rate = sample.defaults().toarray()[:, 0] / 10**9
    near = np.abs(rate - 0.05) < 0.001
    _, at_5_percent = np.polyfit(rate[near] - 0.05, sample.losses[near] / rate[near], 1)
    assert at_5_percent == pytest.approx(0.3197, abs=5e-5)
