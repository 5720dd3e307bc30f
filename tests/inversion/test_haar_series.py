import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import creditwave as cw
from creditwave.inversion.haar_series import blended_spline, first_cell, frequencies
from creditwave.inversion.wynn import epsilon

METHOD = cw.HaarWynn(steps=400)
LAW = stats.gamma(2, scale=0.015)


def transform(s):
    return (1 + 0.015 * s) ** -2


@pytest.fixture(scope="module")
def series():
    return METHOD.series(transform(METHOD.gamma - 1j * frequencies()))


def test_epsilon_sums_the_alternating_harmonic_series():
    sums = np.cumsum((-1) ** np.arange(14) / np.arange(1, 15))
    errors = [abs(epsilon(sums, order) - np.log(2)) for order in range(5)]
    assert np.all(np.diff(np.log10(errors)) < -1)
    assert errors[-1] < 1e-9


@given(st.floats(-0.9, -0.1), st.floats(0.1, 0.7), st.integers(2, 5))
def test_epsilon_is_exact_for_two_geometric_modes_at_any_higher_order(first, second, order):
    n = np.arange(11)
    assert epsilon(3 + first**n + second**n, order) == pytest.approx(3, abs=1e-8)


@pytest.mark.parametrize(
    ("sums", "limit"),
    [([1.0] * 9, 1), ([0.0] * 9, 0), ([1, 3, 2, 2, 2, 2, 2, 2, 2], 2), (range(9), 8)],
)
def test_epsilon_survives_vanishing_differences(sums, limit):
    assert epsilon(np.array([sums, sums]), 4).tolist() == [limit, limit]


def test_the_grid_is_the_papers_and_keeps_its_reach_for_more_terms():
    assert frequencies().tolist() == [*range(100), *(100 + 4 * i for i in range(100))]
    for terms in 14, 15, 28, 200:
        grid = frequencies(terms)
        cell = first_cell(grid, terms, 13)
        assert 2**13 * np.pi * terms / cell < grid[-2] <= 2**13 * np.pi * terms / (cell - 1)
        assert cell / 2**13 < 0.09


def test_the_spline_is_the_blend_of_parabolas_in_section_6():
    grid = np.array([0.0, 1, 2, 6, 10, 14])
    values = np.random.default_rng(0).normal(size=(6, 2)) @ [1, 1j]
    f = {i: np.poly1d(np.polyfit(grid[i - 1 : i + 2], values[i - 1 : i + 2], 2)) for i in (1, 2, 3)}
    spline = blended_spline(grid, values)
    assert spline(0.3) == pytest.approx(f[1](0.3))
    for i in 1, 2:
        theta = grid[i] + 0.3 * (grid[i + 1] - grid[i])
        assert spline(theta) == pytest.approx(0.7 * f[i](theta) + 0.3 * f[i + 1](theta))


def test_the_spline_converges_with_the_cube_of_the_step():
    theta, errors = np.linspace(1, 9, 999), []
    for count in 51, 101:
        grid = np.linspace(0, 10, count)
        spline = blended_spline(grid, np.exp(1j * grid))
        errors.append(np.abs(spline(theta) - np.exp(1j * theta)).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(3, abs=0.1)


def test_the_compiled_terms_are_those_of_equation_6(series):
    x, gamma, cells = 1200 / 2**13, METHOD.gamma, 2**13
    angle = np.pi * (np.arange(14)[:, None] + np.linspace(0, 1, METHOD.steps + 1))
    above = series.spline(angle / x) * np.exp(-METHOD.shift * (gamma - 1j * angle / x))
    below = 1 - np.exp(-gamma / cells) * np.exp(1j * angle / (cells * x))
    terms = np.trapezoid((above / below * np.exp(-1j * angle)).real, angle)
    expected = np.cumsum(terms) * np.exp(gamma * x) / (np.pi * cells * x)
    assert series.partial_sums(1200)[0] == pytest.approx(expected, abs=1e-11)


def test_it_inverts_a_gamma_law(series):
    cells = np.arange(740, 1600, 50)
    assert series.cdf(cells) == pytest.approx(LAW.cdf(series.loss(cells)), abs=5e-6)
    cell = series.bisect(0.999, 740, 1600)
    assert series.cdf(cell) <= 0.999 < series.cdf(cell + 1)
    assert series.loss(cell) == pytest.approx(LAW.ppf(0.999), abs=2 * 2**-13)
    assert series.bisect(0.5, 740, 1600) is None
