"""The displayed equations of `lectures/models`, coded as the lecture writes them."""

import itertools

import numpy as np
import pytest
from scipy import integrate, special
from scipy.stats import chi2, norm

import creditwave as cw
from creditwave import basel

W = np.array([8.31, 5.17, 2.93, 1.49])  # no two patterns of defaults have the same loss
P = np.array([0.02, 0.05, 0.03, 0.1])
RHO = 0.3
NU = 5
ALPHA = 0.99
PORTFOLIO = cw.Portfolio(W, P)
ONE_FACTOR = cw.FactorModel.one_factor(RHO)
PATTERNS = np.array(list(itertools.product([0, 1], repeat=len(W))))
LOSS = PATTERNS @ W

GRID = np.linspace(-8, 8, 81)
WEIGHT = norm.pdf(GRID) / norm.pdf(GRID).sum()
FIRST = np.tile(GRID, len(GRID))[:, None]
SECOND = np.repeat(GRID, len(GRID))[:, None]
PAIR_WEIGHT = np.outer(WEIGHT, WEIGHT).ravel()

YEARS = 200_000
LIBRARY = 2e-3  # twice the relative error that cw.risk aims at
Phi = special.ndtr
Phi_inverse = special.ndtri


def conditional_pd(y, pd=P):
    """Equation 4."""
    return Phi((Phi_inverse(pd) - np.sqrt(RHO) * y) / np.sqrt(1 - RHO))


def pattern_probabilities(p, weight):
    """Equation 5."""
    return np.array([weight @ np.prod(p**u * (1 - p) ** (1 - u), axis=1) for u in PATTERNS])


GAUSSIAN = pattern_probabilities(conditional_pd(GRID[:, None]), WEIGHT)


def value_at_risk(loss, probability, alpha=ALPHA):
    """Equation 6."""
    return min(x for x in loss if probability[loss <= x].sum() >= alpha)


def expected_shortfall(loss, probability, alpha=ALPHA):
    """The second line of equation 7."""
    var = value_at_risk(loss, probability, alpha)
    return var + probability @ np.maximum(loss - var, 0) / (1 - alpha)


def assert_frequencies(defaults, probability):
    """Simulated defaults show each pattern as often as expected, within 4.5 standard errors."""
    frequency = np.array([(defaults == u).all(axis=1).mean() for u in PATTERNS])
    standard_error = np.sqrt(probability * (1 - probability) / len(defaults))
    assert (abs(frequency - probability) < 4.5 * standard_error).all()


def normals(columns, seed):
    return np.random.default_rng(seed).standard_normal((YEARS, columns))


@pytest.fixture(scope="module")
def library():
    return cw.risk(PORTFOLIO, ONE_FACTOR, ALPHA, contributions=True)


def test_equations_1_2_3_4_5_simulated_returns_give_the_pattern_probabilities():
    X = np.sqrt(RHO) * normals(1, seed=0) + np.sqrt(1 - RHO) * normals(len(W), seed=1)
    D = Phi_inverse(P) > X
    L = (W * D).sum(axis=1)
    assert_frequencies(D, GAUSSIAN)
    assert abs(L.mean() - W @ P) < 4 * L.std() / np.sqrt(YEARS)


def test_equations_6_7_var_and_es(library):
    assert value_at_risk(LOSS, GAUSSIAN) == pytest.approx(library.var, rel=LIBRARY)
    es = expected_shortfall(LOSS, GAUSSIAN)
    assert es == pytest.approx(library.es, rel=LIBRARY)

    # The midpoint rule errs by at most the integrand's whole rise over the number of points.
    points = 400
    levels = ALPHA + (1 - ALPHA) * (np.arange(points) + 0.5) / points
    mean_var = np.mean([value_at_risk(LOSS, GAUSSIAN, q) for q in levels])
    assert mean_var == pytest.approx(es, abs=W.sum() / points)


def test_equation_8_es_is_subadditive_and_var_is_not():
    for members in PATTERNS[1:-1]:
        L1 = PATTERNS @ (W * members)
        L2 = PATTERNS @ (W * (1 - members))
        apart = expected_shortfall(L1, GAUSSIAN) + expected_shortfall(L2, GAUSSIAN)
        assert expected_shortfall(L1 + L2, GAUSSIAN) <= apart

    L1 = np.array([0, 100, 0, 100])
    L2 = np.array([0, 0, 100, 100])
    probability = np.kron([0.9992, 0.0008], [0.9992, 0.0008])
    assert [value_at_risk(L, probability, 0.999) for L in (L1, L2, L1 + L2)] == [0, 0, 100]


def test_equation_9_systematic_and_idiosyncratic_variance():
    p = conditional_pd(GRID[:, None])
    systematic = WEIGHT @ (p @ W) ** 2 - (WEIGHT @ p @ W) ** 2
    idiosyncratic = WEIGHT @ (W**2 * p * (1 - p)).sum(axis=1)
    variance = GAUSSIAN @ LOSS**2 - (GAUSSIAN @ LOSS) ** 2
    assert systematic + idiosyncratic == pytest.approx(variance, rel=1e-12)


def test_equation_10_asrf_var():
    var = (W * conditional_pd(Phi_inverse(1 - ALPHA))).sum()
    assert var == pytest.approx(basel.large_pool_var(PORTFOLIO, ONE_FACTOR, ALPHA), rel=1e-12)


def test_equation_11_the_gaussian_copula_has_no_tail_dependence():
    for c in -2, -4, -6:
        second_default = WEIGHT @ conditional_pd(GRID, Phi(c)) ** 2 / Phi(c)
        # Owen's T function gives the probability that two correlated normals are both below c.
        slope = np.sqrt((1 - RHO) / (1 + RHO))
        both = Phi(c) - 2 * special.owens_t(c, slope)
        assert second_default == pytest.approx(both / Phi(c), rel=1e-3)  # the grid ends at -8
        # Both returns below c puts their mean below c, and that bound tends to 0.
        assert second_default < Phi(c * np.sqrt(2 / (1 + RHO))) / Phi(c)


def test_equations_12_13_t_copula():
    c = special.stdtrit(NU, P)
    v = chi2.ppf(Phi(SECOND), NU)
    p = Phi((np.sqrt(v / NU) * c - np.sqrt(RHO) * FIRST) / np.sqrt(1 - RHO))
    probability = pattern_probabilities(p, PAIR_WEIGHT)

    V = np.random.default_rng(2).chisquare(NU, (YEARS, 1))
    X = np.sqrt(NU / V) * (np.sqrt(RHO) * normals(1, 0) + np.sqrt(1 - RHO) * normals(len(W), 1))
    assert_frequencies(c > X, probability)

    es = cw.risk(PORTFOLIO, cw.FactorModel.one_factor(RHO, NU), ALPHA).es
    assert expected_shortfall(LOSS, probability) == pytest.approx(es, rel=LIBRARY)


def test_equations_11_14_tail_dependence_of_the_t_copula():
    coefficient = 2 * special.stdtr(NU + 1, -np.sqrt((NU + 1) * (1 - RHO) / (1 + RHO)))

    # Integrate over t = √(V/ν) |c|. The limit is approached as ν/c², which is 5e-8 here.
    c = -1e4

    def defaults(t, count):
        p = Phi((-t - np.sqrt(RHO) * GRID) / np.sqrt(1 - RHO))
        density = t ** (NU - 1) * np.exp(-NU * (t / c) ** 2 / 2)  # up to a constant
        return density * (WEIGHT @ p**count)

    both = integrate.quad(defaults, 0, 12, args=(2,))[0]
    first = integrate.quad(defaults, 0, 12, args=(1,))[0]
    assert both / first == pytest.approx(coefficient, rel=1e-5)


def test_equations_15_16_many_factors():
    a = np.array([[0.6, 0.1], [0.2, 0.5], [0.4, -0.3], [0.3, 0.3]])
    b = np.sqrt(1 - (a**2).sum(axis=1))
    c = Phi_inverse(P)
    p = Phi((c - np.hstack([FIRST, SECOND]) @ a.T) / b)
    probability = pattern_probabilities(p, PAIR_WEIGHT)

    X = normals(2, seed=0) @ a.T + b * normals(len(W), seed=1)
    assert_frequencies(c > X, probability)

    es = cw.risk(PORTFOLIO, cw.FactorModel.from_loadings(a), ALPHA).es
    assert expected_shortfall(LOSS, probability) == pytest.approx(es, rel=LIBRARY)


def test_equations_17_18_euler_contributions(library):
    var = value_at_risk(LOSS, GAUSSIAN)
    at_var = GAUSSIAN * (var == LOSS)
    worst = GAUSSIAN * (var < LOSS)
    worst += at_var / at_var.sum() * (1 - ALPHA - worst.sum())
    varc = np.average(W * PATTERNS, axis=0, weights=at_var)
    esc = np.average(W * PATTERNS, axis=0, weights=worst)
    assert esc == pytest.approx(library.es_contributions, abs=LIBRARY * library.es)

    # Both measures are linear in the exposures until two patterns change order.
    theta = 1e-5
    for measure, conditional_means in (value_at_risk, varc), (expected_shortfall, esc):
        R = measure(LOSS, GAUSSIAN)
        shifted = [measure(PATTERNS @ (W + shift), GAUSSIAN) for shift in np.diag(theta * W)]
        terms = (np.array(shifted) - R) / theta
        assert terms.sum() == pytest.approx(R, rel=1e-8)
        assert terms == pytest.approx(conditional_means, abs=1e-8)
