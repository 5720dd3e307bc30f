"""The displayed equations of `lectures/transform`, coded as the lecture writes them."""

import itertools

import numpy as np
import pytest
from numpy.polynomial import polynomial
from scipy import integrate, special
from scipy.stats import chi2, multivariate_normal, norm

import creditwave as cw
from creditwave.obligors import Obligors
from creditwave.transforms.qta import QTA
from creditwave.transforms.quadrature import Quadrature

W = np.array([0.4, 0.3, 0.2, 0.1])
P = np.array([0.02, 0.05, 0.03, 0.1])
PORTFOLIO = cw.Portfolio(W, P)
LOADINGS = np.array([[0.3, 0.1], [0.1, 0.25], [0.2, -0.15], [0.15, 0.15]])
RHO = 0.2
ONE_LOADING = np.full((len(W), 1), np.sqrt(RHO))
NU = 5
S = 0.5 + 12j
Phi = special.ndtr
C_GAUSSIAN = special.ndtri(P)
C_STUDENT = special.stdtrit(NU, P)


def conditional_pd(y, a, c=C_GAUSSIAN):
    """Equation 1, with a row for each row of y."""
    return Phi((c - y @ a.T) / np.sqrt(1 - (a**2).sum(axis=1)))


def conditional_transform(p, w=W):
    """Equation 3."""
    return np.prod(1 + p * (np.exp(-S * w) - 1), axis=-1)


def hermite_rule(count, factors=1):
    t, weight = special.roots_hermite(count)
    nodes = np.array(list(itertools.product(np.sqrt(2) * t, repeat=factors)))
    weights = np.prod(list(itertools.product(weight / np.sqrt(np.pi), repeat=factors)), axis=1)
    return nodes, weights


def laguerre_rule(count):
    t, weight = special.roots_genlaguerre(count, NU / 2 - 1)
    return 2 * t, weight / weight.sum()


def density_of_v(v):
    """Equation 6."""
    return v ** (NU / 2 - 1) * np.exp(-v / 2) / (2 ** (NU / 2) * special.gamma(NU / 2))


def gaussian_integral(h, g, H):
    """The right-hand side of equation 9, with the root that the lecture prescribes."""
    matrix = np.eye(len(g)) - 2 * H
    root = np.sqrt(np.linalg.eigvals(matrix)).prod()
    return np.exp(h + g @ np.linalg.inv(matrix) @ g / 2) / root


def pd_by_stress(stress, length, c):
    """Equation 10."""
    return Phi((c + length * stress) / np.sqrt(1 - length**2))


def qta(thresholds):
    """Equations 11 and 12, put into equation 9."""
    stress = np.linspace(-7, 7, 29)
    root_weight = np.sqrt(norm.pdf(stress))
    h = g = H = 0
    for w, a, c in zip(W, LOADINGS, thresholds, strict=True):
        length = np.linalg.norm(a)
        curve = np.log(1 + pd_by_stress(stress, length, c) * (np.exp(-S * w) - 1))
        beta = polynomial.polyfit(stress, curve, 2, w=root_weight)
        if beta[2].real > 0:
            beta = np.append(polynomial.polyfit(stress, curve, 1, w=root_weight), 0)
        h += beta[0]
        g -= beta[1] * a / length
        H += beta[2] * np.outer(a, a) / length**2
    return gaussian_integral(h, g, H)


def test_equations_1_2_3_4_the_transform_of_two_obligors():
    # The bivariate normal law of the returns gives the four outcomes, with no conditioning.
    a = LOADINGS[:2]
    correlation = a[0] @ a[1]
    both = multivariate_normal(cov=[[1, correlation], [correlation, 1]]).cdf(C_GAUSSIAN[:2])
    probability = np.array([1 - P[0] - P[1] + both, P[0] - both, P[1] - both, both])
    L = np.array([0, W[0], W[1], W[0] + W[1]])
    definition = probability @ np.exp(-S * L)

    y, weight = hermite_rule(20, factors=2)
    average = weight @ conditional_transform(conditional_pd(y, a, C_GAUSSIAN[:2]), W[:2])
    assert average == pytest.approx(definition, abs=4e-5)  # SciPy's cdf promises 1e-5 in each


def test_equation_5_gauss_hermite():
    def integrand(y):
        return conditional_transform(conditional_pd(np.array([y]), ONE_LOADING)) * norm.pdf(y)

    integral = integrate.quad(integrand, -9, 9, complex_func=True)[0]
    y, u = hermite_rule(30)
    weighted_sum = u @ conditional_transform(conditional_pd(y, ONE_LOADING))
    assert weighted_sum == pytest.approx(integral, abs=3e-8)  # quad promises 1.5e-8 in each part

    library = Quadrature(Obligors.of(PORTFOLIO, cw.FactorModel.one_factor(RHO)), 30, 1)
    assert weighted_sum == pytest.approx(library(S), abs=1e-12)


def test_equation_6_chi_square_density():
    v = np.array([0.1, 1, 5, 20])
    assert density_of_v(v) == pytest.approx(chi2.pdf(v, NU), rel=1e-12)


def test_equation_7_double_quadrature():
    y, u = hermite_rule(20)
    total = 0
    for v, v_weight in zip(*laguerre_rule(25), strict=True):
        p = conditional_pd(y, ONE_LOADING, np.sqrt(v / NU) * C_STUDENT)
        total += v_weight * u @ conditional_transform(p)
    library = Quadrature(Obligors.of(PORTFOLIO, cw.FactorModel.one_factor(RHO, NU)), 20, 25)
    assert total == pytest.approx(library(S), abs=1e-10)


def test_equation_8_the_pd_is_a_mean_over_v():
    def integrand(v):
        return Phi(np.sqrt(v / NU) * C_STUDENT[0]) * density_of_v(v)

    assert integrate.quad(integrand, 0, np.inf)[0] == pytest.approx(P[0], abs=1.5e-8)


def test_equation_9_gaussian_integral():
    h = 0.1 - 0.2j
    g = np.array([0.3 + 0.2j, -0.1 + 0.4j])
    H = np.array([[-0.2 + 0.1j, 0.05 - 0.1j], [0.05 - 0.1j, -0.1 + 0.15j]])
    y, weight = hermite_rule(40, factors=2)
    mean = weight @ np.exp(h + y @ g + ((y @ H) * y).sum(axis=1))
    assert gaussian_integral(h, g, H) == pytest.approx(mean, abs=1e-12)


def test_equation_9_where_the_principal_root_of_the_determinant_is_wrong():
    # With a diagonal H, the mean is a product of five equal means over one variable.
    diagonal = -0.1 + 0.7j
    y = np.linspace(-9, 9, 361)
    mean = (norm.pdf(y) @ np.exp(diagonal * y**2) / norm.pdf(y).sum()) ** 5
    assert gaussian_integral(0, np.zeros(5), diagonal * np.eye(5)) == pytest.approx(mean, abs=1e-12)
    assert 1 / np.sqrt((1 - 2 * diagonal) ** 5) == pytest.approx(-mean, abs=1e-12)


def test_equation_10_the_conditional_pd_by_stress():
    y = np.random.default_rng(0).standard_normal((10, 2))
    length = np.linalg.norm(LOADINGS, axis=1)
    stress = -y @ LOADINGS.T / length
    assert pd_by_stress(stress, length, C_GAUSSIAN) == pytest.approx(
        conditional_pd(y, LOADINGS), rel=1e-12
    )


def test_equations_11_12_qta():
    library = QTA(Obligors.of(PORTFOLIO, cw.FactorModel.from_loadings(LOADINGS)), 1)
    assert qta(C_GAUSSIAN) == pytest.approx(library(S), abs=1e-10)


def test_equation_13_qta_under_the_t_copula():
    nodes, weights = laguerre_rule(5)
    total = weights @ [qta(np.sqrt(v / NU) * C_STUDENT) for v in nodes]
    library = QTA(Obligors.of(PORTFOLIO, cw.FactorModel.from_loadings(LOADINGS, nu=NU)), 5)
    assert total == pytest.approx(library(S), abs=1e-10)


def test_equations_14_15_an_average_of_products_over_sectors():
    sector = np.array([0, 1, 0, 1])
    C = np.linalg.cholesky([[1, 0.5], [0.5, 1]])
    a = np.sqrt(RHO) * C[sector]
    K = 50_000
    y = np.random.default_rng(0).standard_normal((K, 2))
    z = y @ C.T

    product = np.ones(K, complex)
    for index in 0, 1:
        members = sector == index
        p = conditional_pd(z[:, [index]], ONE_LOADING[members], C_GAUSSIAN[members])
        product *= conditional_transform(p, W[members])
    np.testing.assert_allclose(product, conditional_transform(conditional_pd(y, a)), atol=1e-12)

    nodes, weight = hermite_rule(30, factors=2)
    by_quadrature = weight @ conditional_transform(conditional_pd(nodes, a))
    assert abs(product.sum() / K - by_quadrature) < 4 * product.std() / np.sqrt(K)
