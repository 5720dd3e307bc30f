"""The density estimator of Leitao and Ortiz-Gracia, against its formulas written out in full."""

import pickle
import warnings
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import creditwave as cw
from creditwave import papers
from creditwave.allocation.bases import Haar, Shannon
from creditwave.allocation.density import Density, wavelet_estimate
from creditwave.allocation.scale import mise_differences, stopping_scales
from tests.oracles.books import REFERENCE, named

ALPHA = 0.95


@pytest.fixture(scope="module")
def matrix():
    """Losses of 6 obligors, from no credit model at all."""
    random = np.random.default_rng(0)
    return random.gamma(2.0, 1.0, (4000, 6)) * random.lognormal(0, 0.3, (4000, 1)) * [*range(1, 7)]


def one_term(basis, m, k, a=2.0, b=7.0):
    """The density phi_mk((x - a) / (b - a)), whose integrals are the lemmas' left sides."""
    mass = 2 ** (-m / 2) * (b - a) * (np.arange(2**m) == k)
    return Density(basis, m, a, (b - a) / 2**m, mass)


def lemmas(density, x, b=7.0):
    """Lemmas 1 to 3, or 5 to 7, read off the library at alpha = 0."""
    return density.es(x, 0), density.cdf(x), b - density.es_by_parts(x, 0)


@pytest.mark.parametrize("k", range(8))
def test_haar_lemmas_equal_quadrature(k):
    m, x, edges = 3, 4.2, np.linspace(2, 7, 9)

    def integral(weight, low, high):
        def f(y):
            return weight(y) * 2 ** (m / 2) * (edges[k] <= y < edges[k + 1])

        return integrate.quad(f, low, high, points=[*edges, x])[0]

    expected = (
        integral(lambda y: y, x, 7),
        integral(lambda y: 1, 2, x),
        integral(lambda y: 7 - max(y, x), 2, 7),
    )
    assert lemmas(one_term(Haar(), m, k), x) == pytest.approx(expected, abs=1e-10)


@given(st.integers(1, 7), st.floats(0, 0.999), st.floats(0, 1))
def test_shannon_lemmas_equal_the_papers_cosine_sums(m, place, v):
    a, b, k = 2.0, 7.0, int(place * 2**m)
    J = int(np.ceil(np.log2(2**m * np.pi)))
    K = (2 * np.arange(1, 2 ** (J - 1) + 1) - 1) / 2**J * np.pi
    w = 2**m * K

    def sin(y):
        return np.sin(K * (2**m * y - k))

    def cos(y):
        return np.cos(K * (2**m * y - k))

    i1, i1_from_0, i3 = (sin(1) - sin(v)) / w, (sin(v) - sin(0)) / w, (cos(v) - cos(1)) / w
    i2 = (cos(1) - cos(v)) / w**2 + (sin(1) - v * sin(v)) / w
    expected = (
        2 ** (m / 2) * (b - a) * np.mean(a * i1 + (b - a) * i2),
        2 ** (m / 2) * (b - a) * np.mean(i1_from_0),
        (b - a) ** 2 / 2 ** (m / 2) * np.mean((i3 + (1 - v) * np.sin(K * k)) / K),
    )
    assert lemmas(one_term(Shannon(), m, k), a + v * (b - a)) == pytest.approx(expected, abs=1e-10)


def test_cosine_sums_converge_to_the_sine_integrals_in_first_order():
    errors = []
    for m in 4, 6, 8:
        t = 0.8 * 2**m
        x = t - np.arange(2**m)
        first = special.sici(np.pi * x)[0] / np.pi
        exact = np.sinc(x), first, x * first + (np.cos(np.pi * x) - 1) / np.pi**2
        errors.append(
            [np.abs(Shannon().primitive(n, t, 2**m, m) - exact[n]).max() for n in range(3)]
        )
    assert np.max(errors[-1]) < 1.1e-4  # pi x / (6 4^J) at x = 0.8 2^m, and a little more
    assert np.divide(errors[:-1], errors[1:]) == pytest.approx(4, rel=0.35)


def test_kernels_equal_the_plain_formulas():
    random = np.random.default_rng(1)
    t = np.r_[random.uniform(0, 16, 20_000), 0, 3, 3 + 1e-13, 4 - 3e-3, 4 + 4e-3, 7.5, 16]
    x, weights = t[:, None] - np.arange(16), random.normal(size=(2, 16))
    means = [np.sinc(x).mean(0), (np.sinc(x) ** 2).mean(0)]
    assert Shannon().means(t, 16) == pytest.approx(np.array(means), abs=1e-13)
    slope = -np.pi * special.spherical_jn(1, np.pi * np.abs(x)) * np.sign(x)
    assert np.abs(Shannon().slopes(t, weights) - weights @ slope.T).max() < 1e-10
    s = 0.03
    slope = s / (np.pi * (x**2 + s**2)) - s / (np.pi * ((x - 1) ** 2 + s**2))
    assert np.abs(Haar(s).slopes(t, weights) - weights @ slope.T).max() < 1e-10


@pytest.mark.parametrize("margin", [0, 0.1])
@pytest.mark.parametrize("basis", [Haar(), Shannon()])
def test_mise_differences_equal_equation_33(matrix, basis, margin):
    losses = matrix.sum(1)
    z, n = (losses - losses.min()) / np.ptp(losses) * (1 - 1e-15), len(losses)
    z = (z + margin) / (1 + 2 * margin)

    def phi(x):
        return np.sinc(x) if basis == Shannon() else 1.0 * ((x >= 0) & (x < 1))

    for m, difference in enumerate(islice(mise_differences(losses, basis, margin), 6), start=1):
        fine, x = (2**level * z[:, None] - np.arange(2**level) for level in (m, m - 1))
        psi = 2 ** ((m - 1) / 2) * (2 * phi(2 * x - 1) - phi(x))
        expected = 2**m * np.sum(phi(fine) ** 2) / n**2 - (n + 1) / n * np.sum(psi.mean(0) ** 2)
        assert difference == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("m", [5, 8])
def test_shannon_contributions_are_derivatives_with_a_and_b_fixed(matrix, m):
    losses, step = matrix.sum(1), 1e-6
    a, b = losses.min(), losses.max()

    def measures(sample):
        density = Density.fit(sample, Shannon(), m, (a, b))
        var = density.var(ALPHA)
        return np.array(
            [var, density.es_by_parts(var, ALPHA), density.es(var, ALPHA), density.cdf(b)]
        )

    var, by_parts, es, mass = np.transpose(
        [(measures(losses + step * c) - measures(losses - step * c)) / (2 * step) for c in matrix.T]
    )
    density = Density.fit(losses, Shannon(), m, (a, b))
    varc, esc = density.scenario_weights(losses, density.var(ALPHA), ALPHA) @ matrix
    assert varc == pytest.approx(var, rel=1e-6)
    assert esc == pytest.approx(by_parts, abs=1e-5)
    assert esc + b * mass / (1 - ALPHA) == pytest.approx(es, abs=1e-5)  # equation 19 against 22


def test_haar_contributions_equal_equations_21_to_25_term_by_term(matrix):
    losses, m, s = matrix.sum(1), 6, 0.1
    found = wavelet_estimate(losses, ALPHA, lambda w: w @ matrix, "haar", m, s)
    counts, edges = np.histogram(losses, 2**m)
    width, x = edges[1] - edges[0], np.linspace(found.var, edges[-1], 20_001)
    assert np.interp(found.var, edges, np.r_[0, counts.cumsum()]) == pytest.approx(4000 * ALPHA)
    u = (losses[:, None] - edges[:-1]) / width
    slope = s / (np.pi * (u**2 + s**2)) - s / (np.pi * ((u - 1) ** 2 + s**2))
    cdf_change = np.clip((x[:, None] - edges[:-1]) / width, 0, 1) @ (slope.T @ matrix) / width
    density = counts[np.searchsorted(edges, found.var) - 1] / width
    assert found.var_contributions == pytest.approx(-cdf_change[0] / density)
    esc = -np.trapezoid(cdf_change, x, axis=0) / (4000 * (1 - ALPHA))
    assert found.es_contributions == pytest.approx(esc, rel=1e-5)


@pytest.mark.parametrize("basis", ["haar", "shannon"])
def test_normal_losses_give_the_closed_forms(basis):
    losses = 50 + 4 * stats.norm.ppf((np.arange(50_000) + 0.5) / 50_000)
    found = wavelet_estimate(losses, 0.99, basis=basis, scale=8)
    quantile = stats.norm.ppf(0.99)
    assert found.var == pytest.approx(50 + 4 * quantile, rel=2e-4)
    lost = losses.max() * 2 / 50_000 / 0.01  # Shannon loses up to a scenario's mass at each end
    assert found.es == pytest.approx(50 + 4 * stats.norm.pdf(quantile) / 0.01, abs=lost)
    assert found.details["es_by_parts"] == pytest.approx(50 + 400 * stats.norm.pdf(quantile), 1e-3)
    x = np.linspace(20, 80, 101)
    assert found.curve(x) == pytest.approx(stats.norm.sf(x, 50, 4), abs=1e-4)
    assert found.curve(np.array([found.var])) == pytest.approx(0.01)


def test_the_default_on_the_papers_first_portfolio():
    book, model = named("leitao-P1")
    result = cw.risk(book, model, 0.99, cw.WaveletDensity(), contributions=True)
    truth = REFERENCE["leitao-P1"]
    assert result.details["scale"] == 8
    # Four standard deviations over seeds.
    assert result.var == pytest.approx(truth["var"], abs=0.008)
    assert result.es == pytest.approx(truth["es"], abs=0.012)
    assert result.var_contributions.sum() == pytest.approx(truth["var"], abs=0.036)
    assert result.es_contributions.sum() == pytest.approx(truth["es"], abs=0.15)
    assert pickle.loads(pickle.dumps(result)).tail(result.var) == pytest.approx(0.01)


@pytest.mark.parametrize("basis", ["haar", "shannon"])
def test_the_method_is_the_estimator_on_its_sample_in_any_unit(basis):
    random = np.random.default_rng(2)
    exposure, pd = random.uniform(1, 2, 60), np.r_[0, 1, random.uniform(0.2, 0.4, 58)]
    exposure[2], model = 0, cw.FactorModel.one_factor(0.1, nu=8)
    method = cw.WaveletDensity(basis, 20_000, scale=6, seed=3, steepness=0.05)
    result = cw.risk(cw.Portfolio(1e9 * exposure, pd, 0.5), model, 0.9, method, contributions=True)
    sample = cw.simulate(cw.Portfolio(exposure, pd), model, 20_000, seed=3)
    table = sample.scenario_losses()
    found = wavelet_estimate(sample.losses, 0.9, lambda w: w @ table, basis, 6, 0.05)
    assert (result.var, result.es) == pytest.approx((5e8 * found.var, 5e8 * found.es))
    assert result.var_contributions == pytest.approx(5e8 * found.var_contributions)
    assert result.es_contributions == pytest.approx(5e8 * found.es_contributions)
    assert not result.var_contributions[[0, 2]].any()


@pytest.mark.parametrize("basis", ["haar", "shannon"])
def test_a_margin_widens_the_interval_in_every_entry_point(basis):
    book, model = papers.leitao("scale")
    sample = cw.simulate(book, model, 20_000, seed=2)
    losses, table, room = sample.losses, sample.scenario_losses(), 0.25 * np.ptp(sample.losses)
    family = {"haar": Haar(), "shannon": Shannon()}[basis]
    m = next(stopping_scales(losses, family, 0.25))
    density = Density.fit(losses, family, m, (losses.min() - room, losses.max() + room))
    var = density.var(0.9)
    parts = density.scenario_weights(losses, var, 0.9) @ table
    results = [
        cw.risk(book, model, 0.9, cw.WaveletDensity(basis, 20_000, None, 2, 0.1, 0.25), True)
    ]
    if basis == "shannon":
        results.append(cw.allocate(table, 0.9, "shannon", margin=0.25))
    for found in results:
        assert (found.var, found.es) == pytest.approx((var, density.es(var, 0.9)))
        assert np.array([found.var_contributions, found.es_contributions]) == pytest.approx(parts)


def test_a_margin_keeps_the_mass_of_a_density_that_starts_with_a_jump():
    losses = stats.expon.ppf((np.arange(50_000) + 0.5) / 50_000)
    with pytest.warns(cw.AccuracyWarning, match="margin=0.1"):
        lost = 1 - wavelet_estimate(losses, 0.99, scale=7).details["mass"]
    found = wavelet_estimate(losses, 0.99, scale=7, margin=0.1)
    assert abs(1 - found.details["mass"]) < lost / 10
    assert found.var == pytest.approx(np.log(100), rel=0.02)


def test_a_stop_that_gives_no_var_is_passed_over():
    losses = cw.simulate(*named("leitao-P2"), 10**5).losses
    first, second = islice(stopping_scales(losses, Shannon()), 2)
    assert Density.fit(losses, Shannon(), first).var(0.99) is None
    assert wavelet_estimate(losses, 0.99).details["scale"] == second


@pytest.mark.parametrize("pd", [0.0, 1.0])
def test_a_certain_loss(pd):
    book, model = cw.Portfolio([2, 3], pd), cw.FactorModel.one_factor(0.2)
    result = cw.risk(book, model, 0.99, cw.WaveletDensity(scenarios=64), contributions=True)
    assert result.var == result.es == 5 * pd
    assert result.var_contributions == pytest.approx(pd * book.exposure)
    assert result.es_contributions == pytest.approx(pd * book.exposure)


def test_an_atom_at_zero_warns_and_takes_the_samples_quantile():
    book, model = papers.colldeforns("P1")
    with pytest.warns(cw.AccuracyWarning, match="finds no scale.*never reaches alpha.*Adaptive"):
        result = cw.risk(book, model, 0.99, cw.WaveletDensity(scenarios=5000))
    assert result.var == cw.risk(book, model, 0.99, cw.MonteCarlo(5000)).var


def test_a_coarse_scale_warns(matrix):
    with pytest.warns(cw.AccuracyWarning, match="the sample's is.*contributions sum to"):
        wavelet_estimate(matrix.sum(1), 0.99, lambda w: w @ matrix, "haar", 1)


@given(
    st.lists(st.integers(-3, 20), min_size=1, max_size=40),
    st.sampled_from([0.1, 0.5, 0.9, 0.9999]),
    st.sampled_from(["haar", "shannon"]),
    st.integers(1, 8),
    st.sampled_from([0, 0.1, 1]),
)
def test_a_tiny_lumpy_sample_gives_finite_numbers_or_a_refusal(values, alpha, basis, m, margin):
    losses = np.array(values, float)
    with warnings.catch_warnings(action="ignore", category=cw.AccuracyWarning):
        try:
            found = wavelet_estimate(
                losses, alpha, lambda w: w @ losses[:, None], basis, m, 0.1, margin
            )
        except cw.InputError as error:
            assert basis == "shannon" and "not positive at the VaR" in str(error)
            return
    room = margin * np.ptp(losses)
    assert losses.min() - room <= found.var <= losses.max() + room
    assert np.isfinite([found.es, *found.var_contributions, *found.es_contributions]).all()


@pytest.mark.parametrize(
    "setting",
    [
        {"basis": "db4"},
        {"scale": 0},
        {"scale": 40},
        {"steepness": 0},
        {"scenarios": 1},
        {"seed": -1},
        *({"margin": margin} for margin in (-0.1, 10, np.nan, "0.1", True, None)),
    ],
)
def test_bad_settings_are_named(setting):
    with pytest.raises(cw.InputError, match=next(iter(setting))):
        cw.WaveletDensity(**setting)


@pytest.mark.parametrize("losses", [[], [1.0, np.nan], [[1.0, 2.0]]])
def test_bad_samples_are_refused(losses):
    with pytest.raises(cw.InputError, match="losses"):
        wavelet_estimate(losses, 0.9)
