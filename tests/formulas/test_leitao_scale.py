"""The equations of notebooks/leitao/scale.ipynb, coded as written."""

from itertools import islice

import numpy as np
from numpy.testing import assert_allclose

from creditwave.allocation.bases import Haar, Shannon
from creditwave.allocation.density import Density
from creditwave.allocation.scale import interval, mise_differences, normalised

L = np.random.default_rng(0).beta(2, 5, 500)
K = len(L)
MU = 0.1
A = L.min() - MU * (L.max() - L.min())
B = L.max() + MU * (L.max() - L.min())
U = (L - A) / (B - A)
ROUNDING = 1e-10  # far above that of sums of a few thousand terms


def copies(function, m, u):
    """function_{m,k}(u), with one row for each k below 2^m."""
    k = np.arange(2**m)[:, None]
    return 2 ** (m / 2) * function(2**m * np.atleast_1d(u) - k)


def box(x):
    return 1.0 * ((x >= 0) & (x < 1))


def psi(x):
    return 2 * np.sinc(2 * x - 1) - np.sinc(x)


def test_equations_1_3_the_interval_and_the_map_to_it():
    assert_allclose((A, B), interval(L, MU), rtol=ROUNDING)
    assert_allclose(U, normalised(L, (A, B)), rtol=ROUNDING)


def test_equation_2_the_estimated_density():
    m = 4
    u = np.array([0.2, 0.33, 0.6])
    for phi, basis in (box, Haar()), (np.sinc, Shannon()):
        c = copies(phi, m, U).sum(axis=1) / K
        g = c @ copies(phi, m, u)
        density = Density.fit(L, basis, m, (A, B))
        library = [density.pdf(x) for x in A + (B - A) * u]

        # For sinc(x) the library takes a mean of cosines, which is sinc(x) times y / sin(y).
        y = np.pi * (2**m * u - np.arange(2**m)[:, None]) / 2 ** (m + 2)
        factor = y / np.sin(y) - 1 if phi is np.sinc else 0
        bound = np.abs(c) @ np.abs(copies(phi, m, u) * factor) / (B - A)
        assert (np.abs(g / (B - A) - library) <= bound + ROUNDING).all()


def test_equations_4_5_the_step_in_the_mise():
    steps = []
    for m in range(1, 7):
        d = copies(psi, m - 1, U).mean(axis=1)
        steps.append(np.sum(copies(np.sinc, m, U) ** 2) / K**2 - (K + 1) / K * np.sum(d**2))
    assert_allclose(steps, list(islice(mise_differences(L, Shannon(), MU), 6)), atol=ROUNDING)


def test_equation_6_the_true_wavelet():
    x = np.linspace(-5, 5, 100)  # does not hold 1/2
    t = x - 1 / 2
    quotient = (np.sin(np.pi * t) - np.sin(2 * np.pi * t)) / (np.pi * t)
    assert_allclose(quotient, np.sinc(x - 1 / 2) - 2 * np.sinc(2 * x - 1), atol=ROUNDING)
