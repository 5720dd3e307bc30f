"""The equations of the lecture on the default method, each coded as it is written."""

import itertools
from math import factorial

import numpy as np
import pytest
from scipy import integrate, optimize, special
from scipy.stats import gamma, norm

import creditwave as cw
from creditwave import basel
from creditwave.inversion.filtered import Spectrum, Window

LOSS = np.array([0.4, 0.3, 0.2, 0.1])
PD = np.array([0.01, 0.03, 0.02, 0.05])
LOADINGS = np.array([[0.5, 0.1], [0.3, -0.2], [0.4, 0.4], [0.0, 0.6]])
PATTERNS = np.array(list(itertools.product([0, 1], repeat=4)))
PATTERN_LOSS = PATTERNS @ LOSS
S = 2 + 7j

# A product rule for two standard normal factors. On these smooth integrands it is exact to 1e-12.
_nodes, _weights = special.roots_hermitenorm(40)
NODES = np.array(list(itertools.product(_nodes, repeat=2)))
WEIGHTS = np.outer(_weights, _weights).ravel() / (2 * np.pi)


def conditional_pd(y, loadings=LOADINGS):
    return norm.cdf((norm.ppf(PD) - y @ loadings.T) / np.sqrt(1 - (loadings**2).sum(axis=1)))


def conditional_transform(s, y):
    return np.prod(1 + conditional_pd(y) * (np.exp(-s * LOSS) - 1), axis=-1)


def pattern_chances(y):
    p = conditional_pd(y)[..., None, :]
    return np.where(PATTERNS, p, 1 - p).prod(axis=-1)


CHANCES = WEIGHTS @ pattern_chances(NODES)


def laplace(function):
    """The transform at S of a function that vanishes beyond 1, by quadrature between the atoms."""
    integrand = np.vectorize(lambda x: np.exp(-S * x) * function(x))
    return sum(integrate.fixed_quad(integrand, x, x + 0.1, n=8)[0] for x in np.arange(10) / 10)


def sigma(s, h, q=8):
    v = -(s**2) * h**2 / 2
    return np.exp(-v) * sum(v**j / factorial(j) for j in range(q))


def invert(transform, x, period, h, last=64):
    s = (10 + 2j * np.pi * np.arange(last + 1)) / period
    kappa = sigma(s, h)
    kappa[0] /= 2
    return 2 / period * np.sum(kappa * transform(s) * np.exp(s * x)).real


def test_equation_1_conditional_pds_average_to_the_pds():
    assert WEIGHTS @ conditional_pd(NODES) == pytest.approx(PD, rel=1e-9)


def test_equation_2_with_one_direction_the_bad_year_gives_the_large_pool_var():
    loadings = np.sqrt(0.3) * np.tile([0.6, -0.8], (4, 1))
    u = (LOSS * PD) @ loadings
    mu = -norm.ppf(0.999) * u / np.linalg.norm(u)
    expected = basel.large_pool_var(cw.Portfolio(LOSS, PD), cw.FactorModel.one_factor(0.3), 0.999)
    assert LOSS @ conditional_pd(mu, loadings) == pytest.approx(expected, rel=1e-12)


def test_equation_3_the_product_is_the_sum_over_patterns():
    y = np.array([-2.0, 0.5])
    expected = pattern_chances(y) @ np.exp(-S * PATTERN_LOSS)
    assert conditional_transform(S, y) == pytest.approx(expected, rel=1e-12)


def test_equation_4_the_transform_of_the_tail():
    transform = WEIGHTS @ conditional_transform(S, NODES)
    expected = laplace(lambda x: CHANCES @ (x < PATTERN_LOSS))
    assert (1 - transform) / S == pytest.approx(expected, rel=1e-9)


def test_equation_5_the_series_gives_the_function_and_its_damped_copies():
    # This function starts smoothly, so its terms fall as the sixth power and need no filter.
    g = gamma(6).pdf
    period = 4.0
    damping = 0.2
    x = 1.5
    j = np.arange(1, 30)
    left = g(x) + np.sum(np.exp(-j * damping * period) * g(x + j * period))
    s = damping + 2j * np.pi * np.arange(-500, 501) / period
    right = np.sum((1 + s) ** -6 * np.exp(s * x)) / period
    assert left > 2 * g(x), "the copies matter here"
    assert right == pytest.approx(left, rel=1e-10)


def test_equations_6_7_the_filtered_series_is_the_librarys():
    window = Window(period=12.0, size=64, damping=10.0)
    for order in 1, 8:
        assert sigma(window.s, window.width(order), order) == pytest.approx(window.filter(order))

    tail = invert(lambda s: (1 - (1 + s) ** -3) / s, 4.0, 12.0, window.width(8))
    spectrum = Spectrum((1 + window.s) ** -3, mass=1.0, mean_loss=3.0)
    # The filter drops 1e-9 of a term, which the damping magnifies by exp(10 / 3).
    assert tail == pytest.approx(window.exceedance(4.0, 8)(spectrum), abs=3e-8)
    assert tail == pytest.approx(gamma(3).sf(4.0), rel=np.exp(-10))


def test_equation_8_es_from_the_transform_of_the_mean_excess():
    def excess(x):
        return CHANCES @ np.maximum(PATTERN_LOSS - x, 0)

    tail_transform = (1 - CHANCES @ np.exp(-S * PATTERN_LOSS)) / S
    assert (LOSS @ PD - tail_transform) / S == pytest.approx(laplace(excess), rel=1e-9)

    result = cw.risk(cw.Portfolio(LOSS, PD), cw.FactorModel.from_loadings(LOADINGS), 0.99)
    es = result.var + excess(result.var) / (1 - 0.99)
    assert es == pytest.approx(result.es, rel=1e-3)  # the default method's tolerance


def test_equation_9_the_weights_undo_the_shift():
    mu = np.array([-1.5, -1.0])
    y = mu + NODES
    weight = WEIGHTS * np.exp(mu @ mu / 2 - y @ mu)  # the rule's weights take the place of 1 / K
    expected = (1 - CHANCES @ np.exp(-S * PATTERN_LOSS)) / S
    assert weight @ (1 - conditional_transform(S, y)) / S == pytest.approx(expected, rel=1e-9)


def test_equation_10_the_error_covers_noise_and_the_filters_bias():
    def mean_result(h):
        return invert(lambda s: (1 - (1 + s) ** -3) / s, 4.0, 12.0, h)

    h = 0.8  # so wide that the bias shows
    bias = mean_result(h) - gamma(3).sf(4.0)
    filter_error = abs(mean_result(1.5 * h) - mean_result(h))
    assert 1e-6 < abs(bias) < filter_error

    # Without bias, the error is a Student interval of three standard errors.
    trials = 20_000
    results = np.random.default_rng(0).standard_normal((trials, 16))
    error = 3 * results.std(axis=1, ddof=1) / np.sqrt(16)
    missed = np.mean(np.abs(results.mean(axis=1)) > error)
    expected = 2 * special.stdtr(15, -3)
    assert missed == pytest.approx(expected, abs=4 * np.sqrt(expected / trials))


def test_equation_11_contributions_are_the_derivatives_of_var_and_es():
    # Two independent exponential losses with the means w have a tail in closed form.
    alpha = 0.99

    def tail(x, w):
        return (w[0] * np.exp(-x / w[0]) - w[1] * np.exp(-x / w[1])) / (w[0] - w[1])

    def measures(w):
        var = optimize.brentq(lambda x: tail(x, w) - (1 - alpha), 0, 100)
        return np.array([var, var + integrate.quad(tail, var, 200, (w,))[0] / (1 - alpha)])

    w = np.array([2.0, 1.0])

    def part(x, n):
        def integrand(own):
            return own * np.exp(-own / w[n] - (x - own) / w[1 - n]) / w.prod()

        return integrate.fixed_quad(integrand, 0, x, n=40)[0]

    var = measures(w)[0]
    for n, step in enumerate(1e-4 * np.eye(2)):
        var_contribution = var * part(var, n) / (part(var, 0) + part(var, 1))
        es_contribution = integrate.quad(part, var, 100, (n,))[0] / (1 - alpha)
        derivatives = (measures(w * (1 + step)) - measures(w * (1 - step))) / 2e-4
        # A central difference is off by about the square of its step.
        assert [var_contribution, es_contribution] == pytest.approx(derivatives, rel=1e-6)


@pytest.mark.parametrize("n", [0, 3])
def test_equation_12_the_transforms_of_an_obligors_part(n):
    p = conditional_pd(NODES)[:, n]
    numerator = conditional_transform(S, NODES) * LOSS[n] * p * np.exp(-S * LOSS[n])
    f_hat = WEIGHTS @ (numerator / (1 - p + p * np.exp(-S * LOSS[n])))
    g_hat = (LOSS[n] * (WEIGHTS @ p) - f_hat) / S

    part = CHANCES * LOSS[n] * PATTERNS[:, n]
    assert f_hat == pytest.approx(part @ np.exp(-S * PATTERN_LOSS), rel=1e-9)
    assert g_hat == pytest.approx(laplace(lambda x: part @ (x < PATTERN_LOSS)), rel=1e-9)
