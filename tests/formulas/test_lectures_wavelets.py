"""The displayed equations of lectures/wavelets, coded as they are written there."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import creditwave as cw
from creditwave.inversion import abate_whitt
from creditwave.inversion.haar import invert
from creditwave.obligors import Obligors
from creditwave.transforms.quadrature import Quadrature

RADIUS = 0.9995
ALPHA = 0.999

# A loss on the grid of scale 3, for which the formulas are exact.
ATOMS = np.array([0, 3, 6]) / 8
PROBABILITIES = np.array([0.7, 0.2, 0.1])
HEIGHTS = np.array([0.7, 0.7, 0.7, 0.9, 0.9, 0.9, 1, 1])


def three_points(s):
    return np.exp(-np.multiply.outer(s, ATOMS)) @ PROBABILITIES


def gamma_transform(s):
    """Of a gamma variable with shape 6 and scale 0.05, whose tail is smooth."""
    return (1 + 0.05 * s) ** -6.0


def haar(x):
    return 1.0 * ((x >= 0) & (x < 1))


def haar_mother(x):
    return haar(2 * x) - haar(2 * x - 1)


def shannon_mother(x):
    return 2 * np.sinc(2 * x - 1) - np.sinc(x - 1 / 2)


def projection(values, x, phi, m, k):
    """Equations 1 and 2, with the integral by the midpoint rule on the grid x."""
    copies = 2 ** (m / 2) * phi(2**m * x - k[:, None])
    return (copies @ values * (x[1] - x[0])) @ copies


def Q(M, z, J):
    s = -J * np.log(z)
    return (M(s) - z**J) / (1 - z)


def heights(M, J):
    """Equation 10, with s from equation 8."""
    u = 2 * np.pi * np.arange(-J // 2 + 1, J // 2 + 1) / J
    z = RADIUS * np.exp(1j * u)
    s = -J * np.log(RADIUS) - 1j * J * u
    values = (M(s) - z**J) / (1 - z)
    k = np.arange(J)
    return (np.exp(-1j * np.outer(k, u)) @ values).real / (J * RADIUS**k)


@pytest.fixture(scope="module")
def lecture():
    """The lecture's portfolio, whose losses are off the grid: its transform and its inversion."""
    units = np.ceil(1_500 / np.arange(1, 101))
    portfolio = cw.Portfolio(units / units.sum(), 0.01)
    model = cw.FactorModel.one_factor(0.15)
    transform = Quadrature(Obligors.of(portfolio, model), hermite=20, laguerre=1)
    return transform, invert(transform, 10)


def test_equations_1_2_haars_projection_is_the_mean_over_each_bin():
    x = (np.arange(256) + 0.5) / 256
    means = (x**2).reshape(8, 32).mean(axis=1).repeat(32)
    assert projection(x**2, x, haar, 3, np.arange(8)) == pytest.approx(means, abs=1e-14)


def test_equations_1_2_shannons_projection_drops_the_high_frequencies():
    # The envelope's spectrum is below exp(-32) at 8 from its centre; the cut is at 4 pi = 12.6.
    x = np.arange(-10, 10, 1 / 32)
    low = np.exp(-(x**2) / 2)
    high = low * np.cos(22 * x)
    projected = projection(low + high, x, np.sinc, 2, np.arange(-40, 41))
    assert projected == pytest.approx(low, abs=1e-12)


@pytest.mark.parametrize(("phi", "psi"), [(haar, haar_mother), (np.sinc, shannon_mother)])
def test_equation_3_the_mother_wavelet_gives_the_details(phi, psi):
    # The spectrum is below exp(-39) at the cuts, 4 pi and 8 pi, so the coefficients die out.
    x = (np.arange(-768, 768) + 0.5) / 64
    f = np.exp(-(x**2) / 4) * np.cos(6 * np.pi * x)
    k = np.arange(-96, 96)
    difference = projection(f, x, phi, 3, k) - projection(f, x, phi, 2, k)
    assert abs(difference).max() > 0.3
    assert projection(f, x, psi, 2, k) == pytest.approx(difference, abs=1e-10)


def test_equation_4_the_transform_of_the_distribution_function():
    s = 3 + 5j
    integral, _ = integrate.quad(
        lambda x: np.exp(-s * x) * special.gammainc(6, x / 0.05), 0, np.inf, complex_func=True
    )
    assert integral == pytest.approx(gamma_transform(s) / s, abs=1e-7)  # quad aims at 1.5e-8


def test_equations_5_6_the_heights_are_the_coefficients_of_a_series():
    s = 2 + 7j
    z = np.exp(-s / 8)
    all_heights = np.append(HEIGHTS, np.ones(200))  # the terms left out are below exp(-50)
    series = all_heights @ z ** np.arange(len(all_heights))
    assert series == pytest.approx(three_points(s) / (1 - z), abs=1e-13)
    assert HEIGHTS @ z ** np.arange(8) == pytest.approx(Q(three_points, z, 8), abs=1e-13)


def test_equation_7_cauchys_formula():
    r = 0.9
    nodes, weights = special.roots_legendre(60)
    u = np.pi * nodes
    du = np.pi * weights
    z = r * np.exp(1j * u)
    values = Q(three_points, z, 8)
    for k, height in enumerate(HEIGHTS):
        contour = np.sum(values / z ** (k + 1) * 1j * z * du) / (2j * np.pi)
        over_angles = np.sum(values * np.exp(-1j * k * u) * du) / (2 * np.pi * r**k)
        assert [contour, over_angles] == pytest.approx([height, height], abs=1e-12)


def test_equation_9_the_integral_over_frequencies():
    J = 8

    def integrand(omega, k):
        s = 2 + 1j * omega
        return (three_points(s) * np.exp(s * k / J) / (1 - np.exp(-s / J))).real

    integrals = [integrate.quad(integrand, 0, np.pi * J, args=(k,))[0] for k in range(J)]
    assert np.array(integrals) / (np.pi * J) == pytest.approx(HEIGHTS, abs=1e-8)


def test_equations_8_10_the_trapezoid_rule_on_the_principal_branch(lecture):
    # Rounding errors grow by 1 / (1 - r) = 2,000.
    transform, library = lecture
    assert heights(three_points, 8) == pytest.approx(HEIGHTS, abs=1e-10)
    assert heights(transform, 1_024) == pytest.approx(1 - library.tail, abs=1e-10)


def test_equations_11_12_var_and_es(lecture):
    transform, library = lecture
    J = 1_024
    F = heights(transform, J)
    crossings = [k for k in range(1, J) if F[k - 1] < ALPHA <= F[k]]
    k = library.cell(ALPHA)
    assert k in crossings
    var = (k + 1 / 2) / J
    area = (1 - F[k]) / (2 * J) + np.sum((1 - F[k + 1 :]) / J)
    es = var + area / (1 - ALPHA)
    assert var == library.var(ALPHA)
    assert es == pytest.approx(library.es(ALPHA), abs=1e-10 / (1 - ALPHA))
    assert [var, es] == pytest.approx([0.2515, 0.2922], abs=5e-5)


def test_equation_13_an_atom_becomes_a_sinc():
    # The radius multiplies the sinc by r^(t - k), which moves it by (1 - r) / pi at most.
    t = 400.4
    F = 1 - invert(lambda s: np.exp(-s * t / 1_024), 10).tail
    k = np.arange(390, 411)
    assert F[k] - F[k - 1] == pytest.approx(np.sinc(t - k), abs=1 - RADIUS)


def test_equation_14_the_transform_of_the_blurred_loss():
    s = 1 + 20j
    h = 0.05
    eta = 0.3
    normals, weights = special.roots_hermitenorm(40)
    blurred = ATOMS[:, None] + h * normals + eta
    mean = PROBABILITIES @ np.exp(-s * blurred) @ weights / weights.sum()
    assert three_points(s) * np.exp(s**2 * h**2 / 2 - s * eta) == pytest.approx(mean, abs=1e-13)


def test_equation_15_the_bromwich_integral():
    # H(s) is close to 1 / s far out, so the range is infinite and quad needs its Fourier weights.
    x = 0.5
    gamma = 2.0

    def H(omega):
        s = gamma + 1j * omega
        return (1 - gamma_transform(s)) / s

    def fourier(function):
        """The integral of exp(i omega x) function(omega) over positive omega."""
        cosine, sine = (
            integrate.quad(function, 0, np.inf, weight=weight, wvar=x, complex_func=True)[0]
            for weight in ("cos", "sin")
        )
        return cosine + 1j * sine

    upper_half = fourier(H)
    lower_half = np.conj(fourier(lambda omega: np.conj(H(-omega))))
    along_the_line = np.exp(gamma * x) * (upper_half + lower_half) * 1j / (2j * np.pi)
    real_form = np.exp(gamma * x) / np.pi * upper_half.real
    tail = stats.gamma.sf(x, 6, scale=0.05)
    assert [along_the_line, real_form] == pytest.approx([tail, tail], abs=1e-7)


def test_equations_16_17_the_series_and_euler_summation():
    x = 0.5
    gamma = np.log(2e8 * x) / (3 * x)

    def H(j):
        s = gamma + 1j * j * np.pi / x
        return ((1 - gamma_transform(s)) / s).real

    def S(last):
        alternating = sum((-1) ** j * H(j) for j in range(1, last + 1))
        return np.exp(gamma * x) / x * (H(0) / 2 + alternating)

    euler = sum(math.comb(8, j) * S(41 + j) for j in range(9)) / 2**8
    assert euler == pytest.approx(abate_whitt.tail(gamma_transform, x, 40), abs=1e-12)
    aliasing = np.exp(-2 * gamma * x)
    assert euler == pytest.approx(stats.gamma.sf(x, 6, scale=0.05), abs=aliasing)
