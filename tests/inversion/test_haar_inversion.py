"""Both inversions on distributions known in closed form."""

import numpy as np
import pytest
from scipy import stats

import creditwave as cw
from creditwave.inversion import abate_whitt
from creditwave.inversion.haar import invert

GAMMA = stats.gamma(6, scale=0.02)


def gamma_transform(s):
    return (1 + 0.02 * s) ** -6


def test_haar_is_exact_for_atoms_on_its_grid():
    mass = np.random.default_rng(0).dirichlet(np.ones(65))
    haar = invert(lambda s: np.exp(-np.outer(s, np.arange(65) / 64)) @ mass, 6)
    np.testing.assert_allclose(haar.tail, 1 - np.cumsum(mass)[:-1], atol=1e-12)
    assert haar.cell(0.9) == np.searchsorted(np.cumsum(mass), 0.9)


def test_haar_converges_at_second_order_at_the_midpoints():
    expansions = [invert(gamma_transform, scale) for scale in (8, 9)]
    coarse, fine = (abs(h.tail - GAMMA.sf(h.midpoints)).max() for h in expansions)
    assert coarse / fine == pytest.approx(4, rel=0.02)


@pytest.mark.parametrize("scale", [8, 10, 14, 18])
def test_var_is_within_a_cell_and_es_closer_at_every_scale(scale):
    haar, var = invert(gamma_transform, scale), GAMMA.ppf(0.999)
    assert abs(haar.var(0.999) - var) <= 2.0**-scale
    es = 0.12 * stats.gamma.sf(var, 7, scale=0.02) / 0.001
    assert haar.es(0.999) == pytest.approx(es, abs=50 * 4.0**-scale + 1e-9)


def test_functionals_give_the_response_to_a_change_in_the_transform():
    def change(s):
        return 1e-6 * (np.exp(-0.37 * s) - np.exp(-0.1 * s))

    before = invert(gamma_transform, 7)
    after = invert(lambda s: gamma_transform(s) + change(s), 7)
    s, rows = before.functionals(0.99)
    height, area = (rows @ change(s)).real
    assert height == pytest.approx((after.tail - before.tail)[before.cell(0.99)], rel=1e-6)
    assert area / 0.01 == pytest.approx(after.es(0.99) - before.es(0.99), rel=1e-6)


@pytest.mark.parametrize("atom", [0.0007, 0.0031, 0.0123])
def test_ripple_estimates_the_error_in_es(atom):
    haar = invert(lambda s: 0.5 * np.exp(-atom * s) + 0.5 * gamma_transform(s), 9)
    error = haar.es(0.99) - invert(gamma_transform, 12).es(0.98)  # the atom is far below the VaR
    assert 0.5 < haar.ripple(0.99) / error < 2


def test_abate_whitt_on_a_smooth_distribution():
    x = np.linspace(0.05, 0.6, 12)
    np.testing.assert_allclose(abate_whitt.tail(gamma_transform, x, 60), GAMMA.sf(x), atol=1e-5)
    assert abate_whitt.tail(gamma_transform, 0.4, 60) == pytest.approx(GAMMA.sf(0.4), rel=1e-6)


def test_euler_summation_tames_a_slow_series():
    # The terms fall as 1 / k^2, so 20 of them alone would leave an error above 0.01.
    assert abate_whitt.tail(lambda s: 1 / (1 + s), 2.0, 20) == pytest.approx(np.exp(-2), abs=1e-7)


@pytest.mark.parametrize(("x", "terms"), [(0, 10), ([0.1, np.nan], 10), (0.1, 0), (0.1, 10**9)])
def test_abate_whitt_refuses(x, terms):
    with pytest.raises(cw.InputError):
        abate_whitt.tail(gamma_transform, x, terms)
