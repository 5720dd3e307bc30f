"""The displayed equations of notebooks/ishitani/method.ipynb, coded as written."""

import numpy as np
import pytest
from scipy.integrate import simpson, trapezoid
from scipy.stats import binom, norm

import creditwave as cw
from creditwave.inversion.haar_series import blended_spline, frequencies
from creditwave.inversion.wynn import epsilon
from creditwave.obligors import Obligors
from creditwave.transforms.sectors import SectorTransform

RHO = 0.3
PD = np.array([0.05, 0.2, 0.1])
W = np.array([0.5, 0.3, 0.2])
SECTOR = np.array([0, 0, 1])
CORRELATION = np.array([[1, 0.47], [0.47, 1]])

# A loss that lies at the starts of the bins, so that equations 5 to 8 hold exactly.
J = 256
GAMMA = 8.06
ETA = 2 / J
ATOMS = np.arange(61) / J
MASSES = binom.pmf(np.arange(61), 60, 0.4)


def conditional_pd(y):
    return norm.cdf((norm.ppf(PD) - np.sqrt(RHO) * y[..., SECTOR]) / np.sqrt(1 - RHO))


def transform(s):
    return np.exp(-np.multiply.outer(s, ATOMS)) @ MASSES


def height(k):
    """P(L + eta <= k / J)."""
    return binom.cdf(k - 2, 60, 0.4)


def q_of(z):
    s = -J * np.log(z)
    return np.exp(-s * ETA) * transform(s) / (1 - z)


def h_of(k, omega, m_of=transform):
    s = GAMMA + 1j * omega
    return (m_of(s) * np.exp(s * (k / J - ETA)) / (1 - np.exp(-s / J))).real


def library_series():
    method = cw.HaarWynn(scale=8, shift=ETA, gamma=GAMMA, steps=200)
    return method.series(transform(GAMMA - 1j * frequencies()))


def wynn_table(sums, last_column):
    table = {(-1, n): 0.0 for n in range(len(sums))} | {(0, n): s for n, s in enumerate(sums)}
    for b in range(last_column):
        for n in range(len(sums) - b - 1):
            table[b + 1, n] = table[b - 1, n + 1] + 1 / (table[b, n + 1] - table[b, n])
    return table


def test_equations_1_2_conditional_pd():
    draws = 100_000
    y = np.array([-1.5, 0.5])
    noise = np.random.default_rng(0).standard_normal((draws, 3))
    x = np.sqrt(RHO) * y[SECTOR] + np.sqrt(1 - RHO) * noise
    p = conditional_pd(y)
    assert (np.abs((x < norm.ppf(PD)).mean(axis=0) - p) < 4 * np.sqrt(p * (1 - p) / draws)).all()


def test_equation_3_transform():
    draws = 50_000
    s = 3 + 7j
    y = np.random.default_rng(0).multivariate_normal([0, 0], CORRELATION, draws)
    products = np.prod(1 - conditional_pd(y) * (1 - np.exp(-s * W)), axis=1)
    model = cw.FactorModel.from_sectors(SECTOR, RHO, CORRELATION)
    library = SectorTransform.of(Obligors.of(cw.Portfolio(W, PD), model), draws)(np.array([s]))[0]
    # Each of the two averages has at most this standard error.
    assert abs(products.mean() - library) < 4 * np.sqrt(2) * products.std() / np.sqrt(draws)


@pytest.mark.parametrize("left", [1, 99, 100, 150])
def test_equation_4_spline(left):
    grid = frequencies()
    values = transform(GAMMA + 1j * grid)
    omega = 0.7 * grid[left] + 0.3 * grid[left + 1]

    def g(index):
        near = slice(index - 1, index + 2)
        return np.polyfit(grid[near] - omega, values[near], 2)[-1]

    t = (omega - grid[left]) / (grid[left + 1] - grid[left])
    blend = (1 - t) * g(left) + t * g(left + 1)
    assert blend == pytest.approx(blended_spline(grid, values)(omega), abs=1e-12)


def test_equation_5_power_series():
    z = 0.9 * np.exp(0.1j)
    k = np.arange(400)  # the rest is below 0.9^400 / 0.1
    assert np.sum(height(k) * z**k) == pytest.approx(q_of(z), abs=1e-12)


@pytest.mark.parametrize("k", [0, 20, 26, 35])
def test_equations_6_7_cauchy_integral(k):
    # The trapezoid rule on 4 J points of the circle errs by r^(4 J) = exp(-4 gamma) = 1e-14.
    z = np.exp(-GAMMA / J) * np.exp(2j * np.pi * np.arange(4 * J) / (4 * J))
    dz = 1j * z * 2 * np.pi / (4 * J)
    assert np.sum(q_of(z) / z ** (k + 1) * dz) / (2j * np.pi) == pytest.approx(height(k), abs=1e-11)

    omega = np.linspace(0, np.pi * J, 2 * J + 1)
    assert trapezoid(h_of(k, omega), omega) / (np.pi * J) == pytest.approx(height(k), abs=1e-11)


def test_equation_8_series():
    k = 30
    series = library_series()
    pieces = [np.linspace(n, n + 1, 201) * np.pi / (k / J) for n in range(k)]
    terms = [simpson(h_of(k, omega), x=omega) / (np.pi * J) for omega in pieces]
    # Simpson's rule errs by about (step / gamma)^4 = 8e-8.
    assert sum(terms) == pytest.approx(height(k), abs=1e-7)

    def spline(s):
        return series.spline(s.imag).conj()

    terms = [trapezoid(h_of(k, omega, spline), omega) / (np.pi * J) for omega in pieces[:14]]
    assert np.cumsum(terms) == pytest.approx(series.partial_sums(k)[0], abs=1e-11)


def test_equation_9_aitken_sums_a_geometric_series():
    u = (-0.8) ** np.arange(5)
    assert np.cumsum(u)[3] + 1 / (1 / u[4] - 1 / u[3]) == pytest.approx(1 / 1.8, abs=1e-14)


def test_equation_10_wynn():
    n = np.arange(5)
    two_geometric = 3 + (-0.8) ** n + 2 * 0.3**n
    assert wynn_table(two_geometric, 4)[4, 0] == pytest.approx(3, abs=1e-12)

    sums = np.cumsum((-1.0) ** np.arange(14) / np.arange(1, 15))
    assert wynn_table(sums, 8)[8, 5] == pytest.approx(epsilon(sums, 4), abs=1e-13)


def test_equation_11_var():
    series = library_series()
    k = series.bisect(0.99, 24, 40)
    assert height(k) <= 0.99 < height(k + 1)
    var = (k + 1 / 2) / J - ETA
    assert var == pytest.approx(series.loss(k), abs=1e-15)
    # The true VaR is the start of the next bin, less the shift.
    assert var == pytest.approx((binom.ppf(0.99, 60, 0.4) - 1 / 2) / J, abs=1e-15)
