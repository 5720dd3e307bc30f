"""`stress` against reference values, closed forms and simulation given the factors."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import creditwave as cw
from creditwave.basel import large_pool_var
from creditwave.obligors import Obligors
from tests.oracles.books import STRESS_REFERENCE, stress_case

NAMES = ["Energy", "Banks", "Retail"]
MATRIX = pd.DataFrame([[1, 0.6, 0.2], [0.6, 1, -0.3], [0.2, -0.3, 1]], NAMES, NAMES)
SECTOR = [0, 1, 2, 0, 1, 2]
RHO = np.array([0.3, 0.2, 0.25, 0.1, 0.4, 0.35])
BOOK = cw.Portfolio(
    [10, 20, 15, 40, 8, 30],
    [0.02, 0.05, 0.1, 0.08, 0.03, 0.06],
    [0.4, 0.6, 0.3, 0.5, 0.2, 0.7],
    names=list("abcdef"),
    groups={"desk": list("xxyyzz")},
    lgd_sd=[0, 0.2, 0, 0.25, 0.1, 0],
    count=[1, 1, 3, 1, 1, 4],
)
IN_SECTORS = np.sqrt(RHO)[:, None] * np.eye(3)[SECTOR]
DENSE = IN_SECTORS - 0.15


def model_of(form, **options):
    if form == "sectors":
        return cw.FactorModel.from_sectors(SECTOR, RHO, MATRIX, **options)
    return cw.FactorModel.from_loadings(pd.DataFrame(DENSE, columns=NAMES), MATRIX, **options)


@pytest.mark.parametrize("key", ["stress", "stress-t"])
def test_the_reference_values(key):
    true = STRESS_REFERENCE[key]
    stressed = cw.stress(*stress_case(key), {int(k): q for k, q in true["stress"].items()})
    result = cw.risk(*stressed, true["alpha"], contributions=True)
    for measure in "expected_loss", "var", "es":
        assert getattr(result, measure) == pytest.approx(true[measure], rel=1e-3)
    for row, value in true["es_contributions"].items():
        assert result.es_contributions[int(row)] == pytest.approx(value, rel=0.01)


def simulated_losses(loadings, quantiles, nu, link, size=400_000):
    """Each row's loss, from the original model's definition, with the stressed factors fixed.

    Under the t copula, V is drawn from its prior and weighted by the density of those factors.
    """
    random = np.random.default_rng(1)
    margin = stats.norm if nu is None else stats.t(nu)
    fixed = [NAMES.index(name) for name in quantiles]
    free = [k for k in range(3) if k not in fixed]
    matrix = MATRIX.to_numpy()
    scale = np.ones(size) if nu is None else np.sqrt(random.chisquare(nu, size) / nu)

    factors = np.zeros((size, 3))
    factors[:, fixed] = np.outer(scale, margin.ppf(list(quantiles.values())))
    among_fixed = matrix[np.ix_(fixed, fixed)]
    weights = stats.multivariate_normal(cov=among_fixed).pdf(factors[:, fixed]) * scale ** len(
        fixed
    )
    if free:
        slopes = np.linalg.solve(among_fixed, matrix[np.ix_(fixed, free)])
        left = matrix[np.ix_(free, free)] - matrix[np.ix_(free, fixed)] @ slopes
        noise = random.multivariate_normal(np.zeros(len(free)), left, size)
        factors[:, free] = factors[:, fixed] @ slopes + noise

    def conditional_pd(pd_):
        own = np.sqrt(1 - np.einsum("nd,de,ne->n", loadings, matrix, loadings))
        return stats.norm.cdf((np.outer(scale, margin.ppf(pd_)) - factors @ loadings.T) / own)

    p = conditional_pd(BOOK.pd)
    lgd = conditional_pd(BOOK.pd * BOOK.lgd) / p if link else np.tile(BOOK.lgd, (size, 1))
    for row in np.flatnonzero(BOOK.lgd_sd):
        concentration = BOOK.lgd[row] * (1 - BOOK.lgd[row]) / BOOK.lgd_sd[row] ** 2 - 1
        lgd[:, row] = random.beta(lgd[:, row] * concentration, (1 - lgd[:, row]) * concentration)
    losses = random.binomial(BOOK.count, p) * lgd * BOOK.exposure / BOOK.count
    return losses[random.choice(size, size // 8, p=weights / weights.sum())]


@pytest.mark.parametrize("link", [None, "frye-jacobs"])
@pytest.mark.parametrize("nu", [None, 4])
@pytest.mark.parametrize(
    ("form", "quantiles"),
    [
        ("sectors", {"Energy": 0.01}),
        ("loadings", {"Retail": 0.05, "Banks": 0.2}),
        ("sectors", {"Energy": 0.05, "Banks": 0.1, "Retail": 0.7}),
    ],
)
def test_against_simulation_given_the_factors(form, quantiles, nu, link):
    direct = simulated_losses(IN_SECTORS if form == "sectors" else DENSE, quantiles, nu, link)
    book, model = cw.stress(BOOK, model_of(form, nu=nu, lgd_link=link), quantiles)
    ours = cw.simulate(book, model, 200_000, seed=2).scenario_losses().toarray()

    # Resampling by weight repeats some scenarios, so the errors are taken half as large again.
    def assert_same_mean(values, our_values):
        noise = np.hypot(1.5 * stats.sem(values), stats.sem(our_values))
        assert (np.abs(values.mean(axis=0) - our_values.mean(axis=0)) <= 4.5 * noise).all()

    assert_same_mean(direct, ours)
    assert_same_mean(*(np.einsum("ki,kj->kij", x, x).reshape(len(x), -1) for x in (direct, ours)))
    levels = np.quantile(direct.sum(axis=1), [0.9, 0.99]) + 1e-6
    assert_same_mean(*(x.sum(axis=1)[:, None] > levels for x in (direct, ours)))


@pytest.mark.parametrize("nu", [None, 3])
@pytest.mark.parametrize("form", ["sectors", "loadings"])
def test_averaging_over_the_quantile_gives_back_the_pds_and_the_expected_losses(form, nu):
    model = model_of(form, nu=nu, lgd_link="frye-jacobs")
    scores = np.linspace(-7, 7, 141)
    weights = stats.norm.pdf(scores) / stats.norm.pdf(scores).sum()
    books = [cw.stress(BOOK, model, {"Banks": q})[0] for q in stats.norm.cdf(scores)]
    assert weights @ [book.pd for book in books] == pytest.approx(BOOK.pd, rel=1e-7)
    losses = weights @ [book.pd * book.lgd for book in books]
    assert losses == pytest.approx(BOOK.pd * BOOK.lgd, rel=1e-7)


@pytest.mark.parametrize("link", [None, "frye-jacobs"])
def test_the_expected_loss_in_one_year_of_1000_is_basels_large_pool_var(link):
    model = cw.FactorModel.one_factor(RHO, lgd_link=link)
    stressed, _ = cw.stress(BOOK, model, {"economy": 0.001})
    assert stressed.expected_loss == pytest.approx(large_pool_var(BOOK, model, 0.999))


def test_names_groups_and_pools_are_kept_and_a_sector_model_stays_one():
    book, model = cw.stress(BOOK, model_of("sectors", nu=5), {1: 0.01})
    for name in "names", "exposure", "lgd", "lgd_sd", "count":
        assert np.array_equal(getattr(book, name), getattr(BOOK, name))
    assert list(book.groups["desk"]) == list("xxyyzz")
    assert (model.factor_names, model.nu) == (("Energy", "Retail"), 6)
    assert Obligors.of(book, model).sector is not None
    partial = (0.2 - 0.6 * -0.3) / np.sqrt((1 - 0.6**2) * (1 - 0.3**2))
    assert model.factor_correlation[0, 1] == pytest.approx(partial)


@pytest.mark.parametrize("form", ["sectors", "loadings"])
def test_a_model_keeps_its_factors(form):
    assert model_of(form).factor_names == tuple(NAMES)
    assert model_of(form).factor_correlation == pytest.approx(MATRIX.to_numpy())


def test_a_factor_on_which_nobody_loads_acts_through_the_others():
    loadings = pd.DataFrame({"Retail": DENSE[:, 2], "Banks": DENSE[:, 1]})
    without = cw.FactorModel.from_loadings(loadings, MATRIX)
    with_zeros = cw.FactorModel.from_loadings(loadings.assign(Energy=0.0), MATRIX)
    assert without.factor_names == ("Retail", "Banks", "Energy")
    first, second = (cw.stress(BOOK, model, {"Energy": 0.01})[0] for model in (without, with_zeros))
    assert first.pd == pytest.approx(second.pd) and first.pd[1] > BOOK.pd[1]


@pytest.mark.parametrize("nu", [None, 4])
def test_factors_that_are_one_count_once(nu):
    one = cw.stress(BOOK, cw.FactorModel.one_factor(RHO, nu), {0: 0.01})
    model = cw.FactorModel.from_sectors(SECTOR, RHO, np.ones((3, 3)), nu)
    both = cw.stress(BOOK, model, {0: 0.01, 2: 0.01})
    assert both[0].pd == pytest.approx(one[0].pd) and both[1].nu == one[1].nu
    with pytest.raises(cw.InputError, match=r"factors 0, 2 determine each other"):
        cw.stress(BOOK, model, {0: 0.01, 2: 0.02})


@pytest.mark.parametrize("nu", [None, 4])
@pytest.mark.parametrize("quantile", [1e-300, 1e-9, 1 - 1e-12])
def test_extreme_pds_and_stresses_give_a_valid_portfolio(quantile, nu):
    book = cw.Portfolio(
        1, [0, 1, 1e-12, 0.5, 1], [0.4, 0.4, 0.4, 0, 1], lgd_sd=[0.2, 0.2, 0.2, 0, 0]
    )
    model = cw.FactorModel.one_factor(0.95, nu, lgd_link="frye-jacobs")
    stressed, left = cw.stress(book, model, {"economy": quantile})
    assert list(stressed.pd[[0, 1, 4]]) == [0, 1, 1] and list(stressed.lgd[3:]) == [0, 1]
    assert np.isfinite(cw.simulate(stressed, left, 1000).losses).all()


@pytest.mark.parametrize("quantiles", [{0: 0.02}, {0: 0.02, 1: 0.3}])
@pytest.mark.parametrize(
    "method",
    [
        cw.MonteCarlo(200_000),
        cw.HaarQuadrature(12, hermite=60),
        cw.HaarWynn(scenarios=50_000, steps=400),
        cw.WaveletDensity(margin=0.1),
    ],
)
def test_the_other_methods_work_on_the_result(method, quantiles):
    book = cw.Portfolio(np.linspace(1, 2, 400), 0.03)
    model = cw.FactorModel.from_sectors(np.arange(400) % 2, 0.15, [[1, 0.5], [0.5, 1]])
    stressed = cw.stress(book, model, quantiles)
    true = cw.risk(*stressed, 0.99).var
    assert cw.risk(*stressed, 0.99, method).var == pytest.approx(true, rel=0.02)


@pytest.mark.parametrize(
    ("quantiles", "message"),
    [
        ({"Oil": 0.01}, "no factor 'Oil'; its factors are 'Energy', 'Banks', 'Retail'"),
        ({3: 0.01}, "no factor 3"),
        ({-1: 0.01}, "no factor -1"),
        ({"economy": 0.01}, "no factor 'economy'"),
        ({"Energy": 0.01, 0: 0.01}, "'Energy' and 0 are one factor"),
        *(({"Banks": q}, "quantile of 'Banks' is") for q in (0, 1, 5, np.nan, "1%", None)),
        ({}, "give quantiles by factor"),
        ("Energy", "give quantiles by factor"),
    ],
)
def test_a_wrong_stress_is_refused(quantiles, message):
    with pytest.raises(cw.InputError, match=message):
        cw.stress(BOOK, model_of("sectors"), quantiles)


def test_numbers_that_are_names_are_not_positions():
    matrix = pd.DataFrame(np.eye(2), [1, 2], [1, 2])
    model = cw.FactorModel.from_sectors([1, 2], 0.2, matrix)
    book = cw.Portfolio([1, 1], 0.01)
    assert cw.stress(book, model, {1: 0.01})[0].pd[1] == pytest.approx(0.01)
    with pytest.raises(cw.InputError, match="its factors are 1, 2"):
        cw.stress(book, model, {0: 0.01})
