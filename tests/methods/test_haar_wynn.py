import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import creditwave as cw
from creditwave import papers
from tests.oracles.books import REFERENCE, enumerate_defaults, exact_risk, named

QUICK = cw.HaarWynn(scenarios=50_000, steps=200)
ONE = cw.FactorModel.one_factor


@pytest.fixture(scope="module")
def p3():
    return cw.risk(*papers.ishitani("P3"), method=QUICK)


def binomial_mixture_var(size, pd, rho, alpha):
    y = np.linspace(-7, 7, 2801)[:, None]
    p = stats.norm.cdf((stats.norm.ppf(pd) - np.sqrt(rho) * y) / np.sqrt(1 - rho))
    low, high = -1, size
    while high - low > 1:
        middle = (low + high) // 2
        cdf = np.average(stats.binom.cdf(middle, size, p), weights=stats.norm.pdf(y))
        low, high = (low, middle) if cdf >= alpha else (middle, high)
    return high


@pytest.mark.parametrize("name", papers.ISHITANI)
def test_the_papers_books_are_within_one_percent_on_the_papers_grid(name):
    method = cw.HaarWynn() if name == "P6" else cw.HaarWynn(scenarios=200_000, steps=200)
    result = cw.risk(*named(f"ishitani-{name}"), method=method)
    assert result.var == pytest.approx(REFERENCE[f"ishitani-{name}"]["var"], rel=0.01)
    assert (result.details["unit"], result.details["terms"]) == (1, 14)
    assert result.es is None


@pytest.mark.parametrize(
    ("size", "pd", "rho", "alpha"),
    [
        (30_000, 2e-3, 0.02, 0.999),  # a VaR below 1% of the book
        (20_000, 0.086, 0.0, 0.999),  # a narrow peak at the edge of the paper's grid
        (5_000, 0.3, 0.3, 0.999),
        (2_000, 0.002, 0.95, 0.999),
        (5_000, 0.02, 0.2, 0.9),
        (5_000, 0.01, 0.2, 0.9999),
    ],
)
def test_the_grid_follows_the_var(size, pd, rho, alpha):
    method = cw.HaarWynn(scenarios=200_000, steps=200)
    result = cw.risk(cw.Portfolio(np.ones(size), pd), ONE(rho), alpha, method)
    assert result.var == pytest.approx(binomial_mixture_var(size, pd, rho, alpha), rel=0.01)


@settings(max_examples=12)
@given(st.integers(1, 10), st.integers(0, 10**6))
def test_small_lumpy_books_are_right_or_refused(size, seed):
    random = np.random.default_rng(seed)
    loss, pd = random.lognormal(0, 1, size), 10 ** random.uniform(-3, -1, size)
    rho = random.uniform(0, 0.6, size)
    patterns, probability = enumerate_defaults(pd, np.sqrt(rho))
    try:
        var = cw.risk(cw.Portfolio(loss, pd), ONE(rho), 0.99, QUICK).var
    except cw.InputError as error:
        assert "cw.Adaptive" in str(error)
    else:
        assert var == pytest.approx(exact_risk(loss, patterns, probability, 0.99)[0], rel=0.015)


def test_a_var_on_a_step_gets_more_terms():
    # Each name defaults with 0.04%: some default with over 0.1%, but 2 or 3 with under 0.1%.
    result = cw.risk(cw.Portfolio([1, 2, 3], 4e-4), ONE(0.2), method=QUICK)
    assert result.details["terms"] > QUICK.terms
    assert result.var == pytest.approx(1, rel=0.01)


def test_settings_too_coarse_for_the_book_are_refused():
    method = cw.HaarWynn(order=0, terms=1, scenarios=20_000, steps=200)
    with pytest.raises(cw.InputError, match="cannot place.*cw.Adaptive"):
        cw.risk(*papers.ishitani("P1"), method=method)


def test_var_of_zero_and_its_curve():
    pd = np.array([1e-4, 2e-4, 3e-4])
    result = cw.risk(cw.Portfolio([2, 3, 4], pd), ONE(0.3), method=QUICK)
    nothing = enumerate_defaults(pd, np.full(3, 0.3**0.5))[1][0]
    assert result.var == 0
    assert result.tail([-1, 0, 1.9, 9]) == pytest.approx([1, 1 - nothing, 1 - nothing, 0], rel=0.02)
    assert result.plot(Figure().subplots()).axes[0].lines


def test_certain_impossible_and_empty_exposures_in_any_unit():
    exposure, pd = papers.power_law(300), np.full(300, 0.05)
    plain = cw.risk(cw.Portfolio(exposure, pd), ONE(0.3), method=QUICK)
    book = cw.Portfolio(2**30 * np.r_[exposure, 5, 7, 0], np.r_[pd, 1, 0, 0.5], lgd=0.5)
    result = cw.risk(book, ONE(0.3), method=QUICK)
    assert result.var == pytest.approx(2**29 * (5 + plain.var))
    assert result.tail(2**29 * (5 + plain.var)) == pytest.approx(plain.tail(plain.var))
    assert cw.risk(cw.Portfolio([2, 3], [1, 0]), ONE(0.3), method=QUICK).var == 2


def test_tail_agrees_with_simulation_and_stops_at_its_reach(p3):
    x = np.linspace(0.01, 0.22, 50)
    simulated = cw.risk(*papers.ishitani("P3"), method=cw.MonteCarlo(300_000)).tail(x)
    assert np.all(np.abs(p3.tail(x) - simulated) < 4 * np.sqrt(simulated / 50_000))
    assert np.all(np.diff(p3.tail(x)) < 0)
    assert p3.tail([-1, 1.001]).tolist() == [1, 0]
    for outside in 0.99 * p3.details["lowest_loss"], 1.01 * p3.details["highest_loss"]:
        with pytest.raises(cw.InputError, match="reaches only"):
            p3.tail(outside)
    assert p3.plot(Figure().subplots()).axes[0].lines
    assert pickle.loads(pickle.dumps(p3)).tail(0.12) == p3.tail(0.12)


def test_a_seed_fixes_the_result_whatever_the_workers(p3):
    with ThreadPoolExecutor(3) as executor:
        again = cw.risk(*papers.ishitani("P3"), method=QUICK, executor=executor)
    other = cw.risk(*papers.ishitani("P3"), method=cw.HaarWynn(scenarios=50_000, steps=200, seed=1))
    assert again.tail(0.12) == p3.tail(0.12) != other.tail(0.12)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (ONE(0.2, nu=5), {}),
        (cw.FactorModel.from_loadings(np.full((3, 2), 0.3)), {}),
        (ONE(0.2), {"contributions": True}),
        (ONE(0.2), {"alpha": 0.999999}),
    ],
)
def test_what_it_cannot_serve_names_a_method_that_can(model, options):
    with pytest.raises(cw.InputError, match="cw.Adaptive"):
        cw.risk(cw.Portfolio([1, 2, 3], 0.1), model, method=cw.HaarWynn(), **options)


@pytest.mark.parametrize(
    "setting",
    [
        {"scale": 40},
        {"shift": 0},
        {"gamma": np.nan},
        {"order": -1},
        {"terms": 8},
        {"scenarios": 10**12},
        {"steps": 0.5},
        {"seed": -1},
    ],
)
def test_bad_settings_are_named(setting):
    with pytest.raises(cw.InputError, match=next(iter(setting))):
        cw.HaarWynn(**setting)


def test_the_topix_matrix_is_a_labelled_correlation_matrix():
    matrix = papers.topix_correlation()
    assert list(matrix.index) == list(matrix.columns)
    pairs = matrix.to_numpy()[np.triu_indices(33, 1)]
    described = pairs.mean(), np.linalg.eigvalsh(matrix).min()  # as docs/methods/ishitani.md does
    assert described == pytest.approx((0.568, 0.011), abs=5e-4)
    assert cw.FactorModel.from_sectors(["Banks", "Mining"], 0.2, matrix).factors == 33
