"""The default method's parts, each against something that shares none of its code."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import creditwave as cw
from creditwave.adaptive import vectors
from creditwave.adaptive.characteristic.cumulants import DirectSums
from creditwave.adaptive.characteristic.spectrum import SpectrumIntegrand
from creditwave.adaptive.characteristic.tables import Nodes, Tables
from creditwave.adaptive.characteristic.windows import common_unit
from creditwave.adaptive.importance.pilot import run_pilot
from creditwave.adaptive.laws.choice import LAWS
from creditwave.adaptive.laws.defaults import (
    TILE,
    Loadings,
    Scenarios,
    conditional_pds,
    systematic_terms,
)
from creditwave.adaptive.quadrature import choice
from creditwave.adaptive.quadrature.lines import NODES, Lines
from creditwave.adaptive.quadrature.rule import Rule
from creditwave.adaptive.reduction.merging import reduce_portfolio
from creditwave.adaptive.reduction.t_scale import t_scale
from creditwave.adaptive.vectors import (
    absolute,
    double,
    if_less,
    load,
    nearest_integer,
    single,
    store,
    total,
)
from creditwave.compiled import vector_kernel
from creditwave.inversion.filtered import Window
from creditwave.obligors import Obligors
from creditwave.transforms import beta
from tests.oracles import hard_books, nested

LEGENDRE = special.roots_legendre(400)


def reduced(book, model):
    return reduce_portfolio(Obligors.of(book, model))[0].in_single_precision()


def rule_for(groups):
    return choice.choose_rule(groups, run_pilot(groups, 0.999, 0), 1e-3, 0)


def kernel_pds(classes, factors):
    scenarios = Scenarios(np.ones(factors.shape[1]), factors).packed()
    return vectors.unpack(conditional_pds(classes.threshold, classes.loadings, scenarios))


def varied_book(size, seed=0, **lgd):
    random = np.random.default_rng(seed)
    pd = np.clip(random.lognormal(-4.5, 1, size), 1e-4, 0.5)
    return cw.Portfolio(random.lognormal(0, 1, size), pd, 0.45, **lgd), random


def test_the_kernel_normal_cdf_is_accurate_relative_to_itself():
    classes = reduced(cw.Portfolio(1, 0.5), cw.FactorModel.one_factor(0.5)).classes  # p = Phi(-y)
    for x in np.linspace(-7.5, 8, TILE * 100, dtype=np.float32).reshape(100, TILE):
        p = kernel_pds(classes, -x[None])[0]
        assert (np.abs(p / special.ndtr(x.astype(float)) - 1) < np.where(x > -5, 1e-5, 1e-4)).all()


@given(st.integers(0, 10), st.integers(1, 101))
def test_the_dense_product_equals_numpys_at_any_shape(rows, depth):
    random = np.random.default_rng(rows)  # small whole numbers, so that no sum is rounded
    values = random.integers(-9, 10, (rows, depth)).astype(np.float32)
    factors = random.integers(-9, 10, (depth, vectors.WIDTH))
    loadings = Loadings(values, np.empty((rows, 0), np.int32))
    out = vectors.empty((rows,), np.float32)
    systematic_terms(loadings, 0, rows, vectors.pack(factors, np.float32), 0, out)
    assert np.array_equal(out, values @ factors)


@given(st.lists(st.integers(1, 10**5), min_size=1, max_size=30), st.floats(1e-6, 1e6))
def test_the_grid_of_losses_is_found_in_any_unit(multiples, unit):
    expected = unit * np.gcd.reduce(multiples)
    assert common_unit(unit * np.array(multiples)) == pytest.approx(expected)


@pytest.mark.parametrize("share", [0.05, 1.0])
def test_sparse_and_dense_loadings_give_the_definitions_pds(share):
    book, random = varied_book(60)
    loadings = random.uniform(-0.15, 0.15, (60, 40)) * (random.random((60, 40)) < share)
    model = cw.FactorModel.from_loadings(loadings)
    groups, member = reduce_portfolio(Obligors.of(book, model))
    assert groups.classes.loadings.is_sparse == (share < 1)
    y = random.normal(size=(40, TILE))
    level = stats.norm.ppf(book.pd)[:, None] - loadings @ y
    expected = stats.norm.cdf(level / np.sqrt(1 - (loadings**2).sum(axis=1, keepdims=True)))
    p = kernel_pds(groups.classes, y)
    assert p[groups.class_of[member]] == pytest.approx(expected, rel=1e-4, abs=1e-12)


@pytest.mark.parametrize("nu", [None, 12])
@pytest.mark.parametrize("link", [None, "frye-jacobs"])
def test_tables_agree_with_the_sum_over_loans_there_and_back(nu, link):
    book, random = varied_book(6000, lgd_sd=0.2)
    sector, rho = random.integers(0, 3, 6000), random.uniform(0.03, 0.3, 6000)
    groups = reduced(book, cw.FactorModel.from_sectors(sector, rho, np.eye(3), nu, lgd_link=link))
    size, grid = groups.large_loss / groups.large_loss.max() * 2, Nodes.of(groups)
    direct, tables = DirectSums(groups, size), Tables(groups, size, grid)
    factors = groups.scenarios(random.normal(-1, 1, (TILE, groups.dimension)))
    expected = direct.cumulants(factors)
    terms = (tables.cumulants(factors) - expected) / special.factorial(np.arange(1, 7))[:, None]
    assert (np.abs(terms) < 1e-5 * expected[0].mean()).all()
    weights = random.random((2, 6, TILE)) / special.factorial(np.arange(6))[:, None]
    back = tables.to_groups(tables.adjoint(factors, weights))
    assert back == pytest.approx(direct.numerators(factors, weights), rel=1e-4)


@pytest.mark.parametrize("nu", [None, 6])
def test_the_control_variates_closed_form_is_the_mean_over_lines(nu):
    book, random = varied_book(20)
    groups = reduced(book, cw.FactorModel.from_loadings(random.uniform(0, 0.3, (20, 5)), nu=nu))
    direction = -np.ones(groups.dimension) / np.sqrt(groups.dimension)
    axes = np.linalg.svd(direction[None])[2][1:] * random.uniform(1, 1.4, (len(direction) - 1, 1))
    lines, weights = Lines(direction, axes, 2.0), random.random((2, NODES))
    across = stats.qmc.MultivariateNormalQMC(np.zeros(len(axes)), rng=0).random(2**13) @ axes
    means = [groups.conditional_pd(groups.scenarios(across + t * direction)) for t in lines.nodes]
    expected = weights @ np.mean(means, axis=2)
    assert lines.mean_over_lines(groups, weights) == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize("nu", [None, 10])
def test_lines_agree_with_plain_sobol_points(monkeypatch, nu):
    book, random = varied_book(5000)
    model = cw.FactorModel.from_loadings(random.uniform(0, 0.3, (5000, 8)), nu=nu)
    monkeypatch.setattr(choice, "_COSTLY", 0)
    assert rule_for(reduced(book, model)).lines
    lines = cw.risk(book, model, contributions=True)
    monkeypatch.setattr(choice, "_COSTLY", np.inf)
    plain = cw.risk(book, model, contributions=True)
    assert abs(lines.var - plain.var) <= lines.var_error + plain.var_error
    assert abs(lines.es - plain.es) <= lines.es_error + plain.es_error
    for name, tolerance in ("var_contributions", 0.02), ("es_contributions", 0.01):
        misses = np.abs(getattr(lines, name) / getattr(plain, name) - 1)
        assert np.quantile(misses, 0.95) < np.sqrt(2) * tolerance
    x = np.array([0.1, 0.35, 0.7, 1.3]) * plain.var
    assert lines.tail(x) == pytest.approx(plain.tail(x), rel=0.05)


def test_lines_are_refused_where_they_would_interpolate_badly(monkeypatch):
    book, random = varied_book(5000)
    loadings = random.uniform(0, 0.3, (5000, 8))
    loadings[0] = np.sqrt(0.99 / 8)  # its PD leaps from 0 to 1 between two nodes
    monkeypatch.setattr(choice, "_COSTLY", 0)
    groups = reduced(book, cw.FactorModel.from_loadings(loadings))
    assert rule_for(groups).lines is None


@pytest.mark.parametrize(
    ("sectors", "between", "rho", "density"),
    [
        (2, 0.5, 0.2, "Logistic"),
        (8, 0.7, 0.2, "Sheared"),
        (5, 0.1, 0.7, "Mixture"),
        (8, 0, 0.9, "Stretched"),
    ],
)
def test_every_density_gives_the_normal_distribution_back(sectors, between, rho, density):
    book, random = varied_book(2000)
    matrix = np.where(np.eye(sectors), 1, between)
    model = cw.FactorModel.from_sectors(random.integers(0, sectors, 2000), rho, matrix)
    rule = rule_for(reduced(book, model))
    assert type(rule.density).__name__ == density
    points, weights = rule.density(Rule(rule.density, 0).stream(random)(0, 2**15))
    assert weights.mean() == pytest.approx(1, abs=0.01)
    assert weights @ points / len(weights) == pytest.approx(np.zeros(sectors), abs=0.03)
    assert weights @ points**2 / len(weights) == pytest.approx(np.ones(sectors), abs=0.05)


def test_a_blend_of_a_main_and_a_minor_mode_gives_the_normal_distribution_back():
    groups = reduced(*hard_books.make("covered_bonds").problem())
    rule = rule_for(groups)
    assert type(rule.density).__name__ == "Blend"
    points, weights = rule.density(rule.replicates[0](0, 2**16))
    assert weights.mean() == pytest.approx(1, abs=0.01)
    assert weights @ points**2 / len(weights) == pytest.approx(np.ones(7), abs=0.05)
    main = rule.density.main
    points, weights = main(rule.replicates[1](0, TILE)[:, : main.dimension])
    assert main.ratios(points) == pytest.approx(1 / weights, rel=1e-4)


def test_a_minor_mode_on_few_axes_is_not_missed():
    """The safe sector makes 1% of the tail, which moves the VaR by twice its tolerance."""
    spec = hard_books.corporates(np.random.default_rng(0), size=300, sectors=1)
    spec = hard_books.with_new_sector(spec, np.full(40, 0.002), pd=8e-5, rho=0.77, beta=0.06)
    true_var = nested.solve(spec, 1e9).measures[0]
    runs = [cw.risk(*spec.problem(), method=cw.Adaptive(seed=seed)) for seed in range(20)]
    assert max(abs(run.var / true_var - 1) for run in runs) < 1e-3


@vector_kernel
def _arithmetic(a, b, out):
    x = load(a, (0,))
    y = load(b, (0,))
    value = (2 - x * y + 1j) * (x - 0.5) / (1 + absolute(y))
    store(out, (0,), if_less(y, 0, value, double(single(value)) * nearest_integer(y) + total(y)))


def test_vectors_compute_what_numpy_does():
    random = np.random.default_rng(0)
    a = random.normal(size=(1, 2, vectors.WIDTH))
    y = 3 * random.normal(size=(1, vectors.WIDTH))
    out = np.empty_like(a)
    _arithmetic(a, y, out)
    x = a[:, 0] + 1j * a[:, 1]
    value = (2 - x * y + 1j) * (x - 0.5) / (1 + np.abs(y))
    expected = np.where(y < 0, value, value.astype(np.complex64) * np.rint(y) + y.sum())
    assert out[:, 0] + 1j * out[:, 1] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("nu", [1, 3, 8, 1e4])
def test_the_t_copulas_scale_is_the_chi_square_quantile(nu):
    scores = np.random.default_rng(0).uniform(-9, 4, 1000)
    expected = np.sqrt(stats.chi2.ppf(stats.norm.cdf(scores), nu) / nu)
    assert t_scale(scores, nu) == pytest.approx(expected, rel=1e-10)


def test_exactly_one_law_applies_to_each_obligor():
    book = cw.Portfolio(1, 0.01, [0.4, 0.4, 1.0, 0.4, 0.4], lgd_sd=[0, 0.2, 0, 0, 0.2])
    model = cw.FactorModel.one_factor([0.2, 0.2, 0.2, 0, 0], lgd_link="frye-jacobs")
    obligors = Obligors.of(book, model)
    applies = np.array([law.applies(obligors) for law in LAWS])
    assert (applies.sum(axis=0) == 1).all()
    names = [LAWS[position].__name__ for position in applies.argmax(axis=0)]
    assert names == ["Linked", "LinkedBeta", "Fixed", "Fixed", "Beta"]


def beta_by_quadrature(exposure, mean, dispersion, s):
    """Both transforms, by integrating over the quantiles."""
    law = stats.beta(*(np.array([mean, 1 - mean]) * (1 / dispersion - 1)))
    u, weight = LEGENDRE
    x = law.ppf((1 + np.sin(np.pi * u / 2)) / 2)
    weight = weight * np.pi / 4 * np.cos(np.pi * u / 2)
    return np.array([weight, weight * x]) @ np.exp(-np.outer(x, s) * exposure)


@pytest.mark.parametrize("exposure", [0.01, 0.14, 0.16, 1.0])
@pytest.mark.parametrize(("mean", "dispersion"), [(0.45, 0.25), (0.3, 0.8), (0.6, 1e-6)])
def test_the_beta_transform_by_series_and_by_grid(exposure, mean, dispersion):
    window = Window.around(1.0, 64, 11.5)
    given = (np.array([value]) for value in (exposure, mean, dispersion))
    found = beta.beta_transform(*given, window.s, window.period)[0]
    error = np.abs(found - beta_by_quadrature(exposure, mean, dispersion, window.s))
    # The grid may add a sixth of a cell's square to the variance.
    cell = window.period / (beta.CELLS * window.size)
    assert (error[0] <= np.abs(window.s * cell) ** 2 / 12 + 1e-5).all()
    assert error[1].max() < 1e-3


@pytest.mark.parametrize("exposure", [0.02, 0.3, 2.0])
@pytest.mark.parametrize("dispersion", [0.9, 0.25, 0.01, 1e-5])
def test_the_series_in_the_mean_lgd_has_enough_terms(exposure, dispersion):
    window, means = Window.around(1.0, 64, 11.5), np.linspace(0.02, 0.98, 25)
    one = np.array([exposure]), np.array([dispersion])
    terms = beta.chebyshev_terms(one[0] * abs(window.s[-1]), one[1])[0]
    series = beta.linked_beta_transform(*one, terms, window.s, window.period)[0]
    found = np.polynomial.chebyshev.chebval(2 * means - 1, series).transpose(2, 0, 1)
    exposures, dispersions = (value.repeat(25) for value in one)
    expected = beta.beta_transform(exposures, means, dispersions, window.s, window.period)
    assert np.abs((found - expected) * window.filter(8)).max() < 1e-3


def test_glasserman_and_lis_tail():
    """Table 1 of Glasserman and Li (2005), good to about 5% or to its last digit."""
    k, loadings = np.arange(1000), np.zeros((1000, 21))
    loadings[:, 0], loadings[k, 1 + k // 100], loadings[k, 11 + k // 10 % 10] = 0.8, 0.4, 0.4
    book = cw.Portfolio(np.linspace(1, 100, 1000), 0.01 * (1 + np.sin(16 * np.pi * (k + 1) / 1000)))
    result = cw.risk(book, cw.FactorModel.from_loadings(loadings), 0.999)
    losses = np.array([10, 14, 18, 22, 30, 40]) * 1000
    published = np.array([0.0114, 0.0065, 0.0037, 0.0021, 0.0006, 0.0001])
    assert (np.abs(result.tail(losses) - published) <= 0.05 * published + 0.00005).all()


@pytest.mark.parametrize("link", [None, "frye-jacobs"])
def test_the_characteristic_function_is_the_product_of_every_loans_factor(link):
    """Large and small loans; fixed, beta and linked LGDs; single loans and pools."""
    random, window = np.random.default_rng(0), Window.around(1.0, 300, 11.5)
    loan, count = np.geomspace(1e-5, 0.1, 30), random.choice([1, 1, 7], 30)
    pd, lgd, sd = random.uniform(0.01, 0.1, 30), random.uniform(0.3, 0.7, 30), np.tile([0, 0.2], 15)
    book = cw.Portfolio(loan * count, pd, lgd, lgd_sd=sd, count=count)
    groups = reduced(book, cw.FactorModel.one_factor(0.2, lgd_link=link))
    points = np.linspace(-4, 4, TILE)[:, None]
    found = SpectrumIntegrand(window).by_scenario(groups, points).values[::40]
    for values, y in zip(found, groups.scenarios(points).factors[0, ::40], strict=True):
        p, loss_p = (
            stats.norm.cdf((stats.norm.ppf(q) - 0.2**0.5 * y) / 0.8**0.5) for q in (pd, pd * lgd)
        )
        expected = np.ones(len(window.s), complex)
        for n, mean in enumerate(loss_p / p if link else lgd):
            z = np.exp(-window.s * loan[n] * mean)
            if sd[n]:
                z = beta_by_quadrature(loan[n], mean, sd[n] ** 2 / lgd[n] / (1 - lgd[n]), window.s)[
                    0
                ]
            expected *= (1 + p[n] * (z - 1)) ** count[n]
        assert np.abs((values - expected) * window.filter(8)).max() < 1e-4
