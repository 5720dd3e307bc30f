"""The quadrature and QTA transforms against enumeration, plain NumPy and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import creditwave as cw
from creditwave.obligors import Obligors
from creditwave.transforms import qta, rules
from creditwave.transforms.elementary import default_terms, logarithm
from creditwave.transforms.quadrature import Quadrature
from tests.oracles.books import enumerate_defaults

S = np.array([0, 0.5, 0.5 - 3j, 2 + 40j, 0.5 - 900j, 0.1 + 3000j])


def random_book(size, factors, strength, nu=None, seed=0):
    random = np.random.default_rng(seed)
    exposure = random.lognormal(0, 1.5, size)
    book = cw.Portfolio(exposure / exposure.sum(), 10 ** random.uniform(-3, -0.3, size))
    loadings = random.uniform(-0.3, 1, (size, factors)) * strength / np.sqrt(factors)
    return Obligors.of(book, cw.FactorModel.from_loadings(loadings, nu=nu))


def enumerated(obligors, s):
    patterns, probability = enumerate_defaults(obligors.pd, obligors.loadings, obligors.nu)
    return np.exp(-np.outer(s, patterns @ obligors.loss)) @ probability


@given(st.floats(1e-12, 1), st.floats(0, 1e4), st.floats(-1e6, 1e6))
def test_exponential(share, real, imag):
    s = np.array([complex(real, imag), 1e-3j])
    re, im = default_terms(np.array([share]), s)[0]
    assert np.all(abs(re + 1j * im - np.expm1(-share * s)) <= 4e-15 * abs(share * s) + 1e-300)


def test_logarithm_in_every_octant():
    for z in np.outer(np.geomspace(1e-9, 3, 7), np.exp(1j * np.linspace(-3.14, 3.14, 50))).flat:
        assert complex(*logarithm(z.real, z.imag)) == pytest.approx(np.log(z), abs=1e-14)


@pytest.mark.parametrize("nu", [0.6, 5, 400, 1e9, 1e300])
def test_mixing_rule_has_the_chi_square_moments(nu):
    mixing, weight = rules.mixing_rule(50, nu)
    moments = [weight @ mixing ** (2 * k) for k in range(4)]
    assert moments == pytest.approx([1, 1, 1 + 2 / nu, (1 + 2 / nu) * (1 + 4 / nu)], rel=1e-11)


def test_mixing_rule_is_generalised_gauss_laguerre():
    x, weight = special.roots_genlaguerre(8, 7 / 2 - 1)
    expected = np.sqrt(2 * x / 7), weight / special.gamma(7 / 2)
    np.testing.assert_allclose(rules.mixing_rule(8, 7), expected, rtol=1e-9)


@pytest.mark.parametrize(("nu", "tolerance"), [(None, 1e-10), (12, 1e-9)])
def test_quadrature_equals_enumeration(nu, tolerance):
    obligors = random_book(7, 1, 0.6, nu)
    values = Quadrature(obligors, 60, 200)(S.reshape(2, 3))
    assert values.shape == (2, 3)
    np.testing.assert_allclose(values.ravel(), enumerated(obligors, S), atol=tolerance)


def test_quadrature_over_many_blocks_equals_the_plain_product():
    obligors, s = random_book(131, 1, 0.6, 6), 0.5 - 7j * np.arange(270)
    (y, wy), (mixing, wv) = rules.normal_rule(12), rules.mixing_rule(10, 6)
    expected = 0
    for v, weight in zip(mixing, wv, strict=True):
        p = special.ndtr(
            (v * obligors.threshold - np.outer(y, obligors.weights)) / obligors.idiosyncratic
        )
        expected += weight * (1 + p * np.expm1(-s[:, None, None] * obligors.loss)).prod(axis=2) @ wy
    np.testing.assert_allclose(Quadrature(obligors, 12, 10)(s), expected, atol=1e-12)


def test_sensitivities_equal_enumeration():
    obligors = random_book(7, 1, 0.6)
    patterns, probability = enumerate_defaults(obligors.pd, obligors.loadings)
    terms = -S[:, None] * np.exp(-np.outer(S, patterns @ obligors.loss)) * probability
    functionals = np.random.default_rng(1).normal(size=(3, len(S), 2)) @ [1, 1j]
    expected = (functionals @ terms @ patterns).real * obligors.loss
    found = Quadrature(obligors, 60, 1).sensitivities(S, functionals)
    np.testing.assert_allclose(found, expected, atol=1e-7)


def plain_qta(obligors, s, mixing):
    """Equations 17 to 21 as written, with a library least squares and eigenvalues."""
    d, lines = obligors.factors, 0
    c, g, h = 0j, np.zeros(d, complex), np.zeros((d, d), complex)
    for n, a in enumerate(obligors.loadings):
        length = np.linalg.norm(a)
        p = special.ndtr(
            (mixing * obligors.threshold[n] + length * qta.GRID) / obligors.idiosyncratic[n]
        )
        target, root = (
            np.log(1 + p * np.expm1(-s * obligors.loss[n])),
            stats.norm.pdf(qta.GRID) ** 0.5,
        )
        gamma, beta, alpha = np.polyfit(qta.GRID, target, 2, w=root)
        if gamma.real > 0:
            gamma, (beta, alpha), lines = 0, np.polyfit(qta.GRID, target, 1, w=root), lines + 1
        c, g, h = c + alpha, g - beta * a / length, h + gamma * np.outer(a, a) / length**2
    matrix = np.eye(d) - 2 * h
    value = np.exp(c + g @ np.linalg.solve(matrix, g) / 2)
    return value / np.sqrt(np.linalg.eigvals(matrix)).prod(), lines


@pytest.mark.parametrize(("factors", "nu"), [(1, None), (4, None), (1, 5), (3, 5)])
def test_qta_equals_the_equations_as_written(factors, nu):
    obligors = random_book(70, factors, 0.7, nu)
    mixing, weight = rules.mixing_rule(3, nu)
    plain = np.array([[plain_qta(obligors, s, v) for v in mixing] for s in S])
    assert plain[..., 1].real.sum() > 0, "the linear fallback is exercised"
    transform = qta.QTA(obligors, 3)
    np.testing.assert_allclose(transform(S), plain[..., 0] @ weight, atol=1e-11)
    alone = [transform(s) for s in S]  # small arguments take the series, not the logarithm
    np.testing.assert_allclose(alone, plain[..., 0] @ weight, atol=1e-11)


def test_qta_is_exact_without_loadings():
    obligors = random_book(9, 3, 0.0)
    expected = (1 + obligors.pd * np.expm1(-np.outer(S, obligors.loss))).prod(axis=1)
    np.testing.assert_allclose(qta.QTA(obligors, 1)(S), expected, atol=1e-12)


def test_qta_error_falls_at_least_as_the_fourth_power_of_the_loadings():
    errors = []
    for strength in 0.1, 0.05:
        obligors = random_book(6, 2, strength)
        errors.append(abs(qta.QTA(obligors, 1)(S) - enumerated(obligors, S)).max())
    assert errors[0] / errors[1] > 14


def test_gaussian_integral_stays_on_its_branch():
    c, g, h = 0.1 - 0.2j, 0.3 + 0.5j, -0.1 + 2j
    one = integrate.quad(
        lambda y: np.exp(g * y + h * y * y) * stats.norm.pdf(y), -9, 9, complex_func=True, limit=200
    )[0]
    turn = stats.ortho_group.rvs(4, random_state=0)
    slope, curvature = turn @ np.full(4, g), h * np.eye(4)
    found = qta.gaussian_integral(np.array([c]), slope[:, None], curvature[:, :, None])
    assert found[0] == pytest.approx(np.exp(c) * one**4)
    assert np.sqrt((1 - 2 * h) ** 4) == pytest.approx(-((1 - 2 * h) ** 2)), "the trap is there"
