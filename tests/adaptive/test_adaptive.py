"""The default method against reference values, enumeration, exact recursions and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import creditwave as cw
from tests.oracles.books import REFERENCE, enumerate_defaults, exact_risk, named
from tests.oracles.truth import Case, generated


def assert_covers(result, var, es, rtol=1e-3):
    slack = 2e-9  # Case.problem moves exposures by up to half of this
    assert abs(result.var - var) <= result.var_error + slack * var
    assert abs(result.es - es) <= result.es_error + slack * es
    assert result.var_error <= rtol * result.var and result.es_error <= rtol * result.es


def assert_coherent(result):
    for parts, total in (
        (result.var_contributions, result.var),
        (result.es_contributions, result.es),
    ):
        assert parts.sum() == pytest.approx(total, rel=1e-10)
        assert (parts >= 0).all() and (parts <= result.book.loss_at_default).all()
    tail = result.tail(np.linspace(-0.01, 1.01, 2000) * result.book.loss_at_default.sum())
    assert (tail >= 0).all() and (tail <= 1).all() and (np.diff(tail) <= 0).all()
    assert result.tail(result.var) <= (1 - result.alpha) * (1 + 1e-5)


@pytest.mark.parametrize("key", REFERENCE)
def test_reference_values(key):
    truth = REFERENCE[key]
    result = cw.risk(*named(key), truth["alpha"], contributions=True)
    for measure, rtol in ("var", 0.02), ("es", 0.01):
        noise = 3 * truth.get(f"{measure}_se", 0) + 1e-6 * truth[measure]  # 7 digits
        error = getattr(result, f"{measure}_error")
        assert abs(getattr(result, measure) - truth[measure]) <= error + noise
        assert error <= 1e-3 * truth[measure]
        rtol += 3 * truth.get(f"{measure}_contributions_worst_relative_se", 0)
        for obligor, value in truth.get(f"{measure}_contributions", {}).items():
            found = getattr(result, f"{measure}_contributions")[int(obligor) - 1]
            assert found == pytest.approx(value, rel=rtol)


@given(st.integers(0, 10**6), st.integers(1, 12), st.sampled_from([None, 3]), st.booleans())
def test_small_books_are_exact(seed, size, nu, whole):
    random = np.random.default_rng(seed)
    loss = random.integers(0, 4, size) * 0.3 if whole else random.lognormal(0, 2, size)
    pd = random.choice([0, 1, *10 ** random.uniform(-4, -0.3, 8)], size)
    loadings, alpha = random.uniform(-0.9, 0.9, (size, 1)), 1 - 10 ** random.uniform(-4, -1)
    var, es, var_parts, es_parts = exact_risk(loss, *enumerate_defaults(pd, loadings, nu), alpha)
    model = cw.FactorModel.from_loadings(loadings, nu=nu)
    result = cw.risk(cw.Portfolio(loss, pd), model, alpha, contributions=True)
    assert result.var == pytest.approx(var, rel=1e-12)
    assert result.es == pytest.approx(es, rel=1e-3)
    assert result.var_contributions == pytest.approx(var_parts, rel=0.02, abs=1e-4 * var)
    assert result.es_contributions == pytest.approx(es_parts, rel=0.01, abs=1e-4 * es)
    assert_coherent(result)


@pytest.mark.parametrize("seed", range(6))
def test_the_transform_finds_lumpy_books_within_its_error(monkeypatch, seed):
    monkeypatch.setattr("creditwave.adaptive.refinement.enumeration.FEW_LOANS", 0)
    random = np.random.default_rng(seed)
    loss, pd, rho = random.lognormal(size=14), random.uniform(0, 0.05, 14), random.random(14) * 0.6
    var, es, *_ = exact_risk(loss, *enumerate_defaults(pd, rho**0.5), 0.99)
    result = cw.risk(
        cw.Portfolio(loss, pd), cw.FactorModel.one_factor(rho), 0.99, contributions=True
    )
    assert_covers(result, var, es)
    assert_coherent(result)


@pytest.mark.parametrize(("pd", "var"), [(0.001, 0), (0.0011, 5)])
def test_a_tie_goes_to_the_smaller_loss(pd, var):
    result = cw.risk(cw.Portfolio(5, pd), cw.FactorModel.one_factor(0.3), 0.999)
    assert (result.var, result.es) == (var, pytest.approx(5))


def test_independent_equal_names_are_binomial():
    result = cw.risk(cw.Portfolio(np.full(500, 0.1), 0.02), cw.FactorModel.one_factor(0), 0.999)
    counts = np.arange(60)
    assert result.var == pytest.approx(0.1 * stats.binom.ppf(0.999, 500, 0.02), rel=1e-12)
    assert result.var_error == 0
    expected = pytest.approx(stats.binom.sf(counts, 500, 0.02), rel=1e-4, abs=1e-9)
    assert result.tail(0.1 * counts) == expected


def test_a_million_equal_names_reach_the_large_pool_limit():
    book, rho = cw.Portfolio(np.full(10**6, 1e-6), 0.01), 0.2
    result = cw.risk(book, cw.FactorModel.one_factor(rho), contributions=True)
    limit = stats.norm.cdf(
        (stats.norm.ppf(0.01) + rho**0.5 * stats.norm.ppf(0.999)) / (1 - rho) ** 0.5
    )
    assert result.var == pytest.approx(limit, rel=1e-3)
    assert np.ptp(result.var_contributions) == 0 == np.ptp(result.es_contributions)


def hard_cases():
    n, ones = np.arange(400), np.ones(400)
    units = 1 + n * 7 % 53
    return {
        "opposed loadings": Case(units, 0.01 * ones, 0.7 * (-1.0) ** n, 0 * n),
        "opposed in each of 5 sectors": Case(units, 0.002 * ones, 0.8 * (-1.0) ** n, n % 5),
        "8 independent strong sectors": Case(units, 0.0005 * ones, 0.95 * ones, n % 8),
        "steps that low frequencies miss": Case(
            np.r_[37, 0 * n[1:] + 50], 0.02 * ones, 0.5 * ones, 0 * n
        ),
        "one giant": Case(
            np.r_[20_000, units[1:]], np.r_[1e-4, 0.01 * ones[1:]], 0.4 * ones, 0 * n
        ),
    }


@pytest.mark.parametrize("name", hard_cases())
def test_hard_books_against_the_exact_recursion(name):
    case, names = hard_cases()[name], np.array([0, 1, 399])
    var, es, _, es_parts = case.truth(names)
    result = cw.risk(*case.problem("sectors" in name), case.alpha, contributions=True)
    assert_covers(result, var, es)
    assert result.es_contributions[names] == pytest.approx(es_parts, rel=0.015)  # 95% to 99.7%
    assert_coherent(result)


@pytest.mark.parametrize("seed", [7, 10, 15, 19, 22, 24, 27])  # quick ones; benchmarks run them all
def test_generated_books(seed):
    case = generated(seed)
    var, es, *_ = case.truth(np.arange(0))
    assert_covers(cw.risk(*case.problem(seed % 3 == 0), case.alpha), var, es)


def test_errors_cover_the_truth_over_many_seeds():
    truth, case = REFERENCE["colldeforns-P4"], named("colldeforns-P4")
    runs = [cw.risk(*case, 0.999, cw.Adaptive(rtol=3e-3, seed=seed)) for seed in range(40)]
    assert len({run.es for run in runs}) == 40
    assert sum(abs(run.var - truth["var"]) <= run.var_error for run in runs) >= 38
    assert sum(abs(run.es - truth["es"]) <= run.es_error for run in runs) >= 38


def test_the_tail_is_right_far_from_the_var():
    n = np.arange(300)
    case = Case(1 + n * 7 % 101, np.full(300, 0.02), np.full(300, 0.5), 0 * n, alpha=0.9)
    mass, x = case.distributions(n[:0])[0], np.array([0, 100, 300, 1000, 3000, 8000])
    result = cw.risk(*case.problem(lattice=False), 0.9)
    assert result.tail(x + 0.5) == pytest.approx(1 - np.cumsum(mass)[x], rel=0.01)


def test_a_var_of_zero_leaves_the_expected_loss_to_es():
    book = cw.Portfolio(np.linspace(1, np.pi, 50), 1e-4)
    result = cw.risk(book, cw.FactorModel.one_factor(0.2), 0.99, contributions=True)
    assert (result.var, result.var_error) == (0, 0)
    assert result.es_contributions == pytest.approx(book.exposure * 1e-4 / 0.01)


def test_the_work_limit_warns_and_the_error_still_covers():
    truth = REFERENCE["ishitani-P5"]
    with pytest.warns(cw.AccuracyWarning, match="work limit"):
        result = cw.risk(*named("ishitani-P5"), method=cw.Adaptive(rtol=1e-5, effort=0.01))
    assert abs(result.var - truth["var"]) <= result.var_error + 3 * truth["var_se"]
    assert result.var_error > 1e-5 * result.var


@pytest.mark.parametrize("pd", [0.5, 0.1, 0.02])
def test_a_lone_atom_among_dust_is_covered(pd):
    dust = 1e-8 * np.random.default_rng(0).lognormal(size=30)
    book = cw.Portfolio([1, *dust, np.pi], [pd, *np.full(30, 0.01), 1e-12])
    result = cw.risk(book, cw.FactorModel.one_factor(0.2))
    assert result.var + result.var_error >= 1 and result.var - result.var_error <= 1 + dust.sum()
    assert result.es + result.es_error >= 1 and result.es - result.es_error <= 1 + dust.sum()


def test_pools_on_a_lattice_too_fine_to_count():
    book = cw.Portfolio([1e12, 0.01], 0.01, count=[10**9, 10**6])
    limit = stats.norm.cdf((stats.norm.ppf(0.01) + 0.2**0.5 * stats.norm.ppf(0.999)) / 0.8**0.5)
    assert cw.risk(book, cw.FactorModel.one_factor(0.2)).var == pytest.approx(
        1e12 * limit, rel=1e-3
    )


def test_the_ends_of_the_range_of_spreads():
    """Next to none is a fixed LGD, and all or nothing is a smaller PD with an LGD of 1."""
    exposure, model = np.random.default_rng(0).lognormal(size=300), cw.FactorModel.one_factor(0)
    for sd, pd, lgd in (1e-30, 0.2, 0.25), (np.sqrt(0.25 * 0.75), 0.05, 1):
        found = cw.risk(cw.Portfolio(exposure, 0.2, 0.25, lgd_sd=sd), model)
        expected = cw.risk(cw.Portfolio(exposure, pd, lgd), model)
        assert abs(found.var - expected.var) <= found.var_error + expected.var_error


def test_a_random_lgd_with_a_var_of_zero_still_has_its_tail():
    book = cw.Portfolio(10, 4e-4, 0.4, lgd_sd=0.2)
    result, x = cw.risk(book, cw.FactorModel.one_factor(0.2)), np.array([0, 1, 4, 8])
    assert (result.var, result.es) == (0, pytest.approx(book.expected_loss / 0.001))
    assert result.tail(x) == pytest.approx(4e-4 * stats.beta.sf(x / 10, 2, 3), rel=0.02)


def test_linked_names_against_every_pattern_on_a_fine_grid():
    exposure, pd = np.array([1.5, 6.8, 0.7, 0.9]), np.array([0.002, 0.009, 0.009, 0.007])
    y = np.linspace(-8, 4, 60_001)
    p, loss_p = (
        stats.norm.cdf((stats.norm.ppf(q)[:, None] - 0.5 * y) / 0.75**0.5) for q in (pd, 0.45 * pd)
    )
    patterns = (np.arange(16)[:, None] >> np.arange(4)) & 1
    loss = (patterns @ (exposure[:, None] * loss_p / p)).ravel()
    given = np.exp(patterns @ np.log(p) + (1 - patterns) @ np.log1p(-p))
    mass, order = (given * stats.norm.pdf(y) * (y[1] - y[0])).ravel(), np.argsort(-loss)
    var = loss[order][np.searchsorted(np.cumsum(mass[order]), 1e-4)]
    model = cw.FactorModel.one_factor(0.25, lgd_link="frye-jacobs")
    result = cw.risk(cw.Portfolio(exposure, pd, 0.45), model, 0.9999)
    assert_covers(result, var, var + mass @ np.maximum(loss - var, 0) / 1e-4)
