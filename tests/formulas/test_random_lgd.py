"""The displayed equations of notebooks/random_lgd.ipynb, coded as written."""

import numpy as np
import pytest
from scipy import integrate, stats

import creditwave as cw
from creditwave import basel
from creditwave.lgd import beta_parameters

P = 0.1
MU = 0.45
V = 0.25
RHO = 0.2
ALPHA = 0.99
SD = np.sqrt(V * MU * (1 - MU))
UNLINKED = cw.FactorModel.one_factor(RHO)
LINKED = cw.FactorModel.one_factor(RHO, lgd_link="frye-jacobs")


def beta(mu):
    kappa = 1 / V - 1
    return stats.beta(mu * kappa, (1 - mu) * kappa)


def p(pd, y):
    return stats.norm.cdf((stats.norm.ppf(pd) - np.sqrt(RHO) * y) / np.sqrt(1 - RHO))


def mu_of(y):
    return p(P * MU, y) / p(P, y)


def test_equation_1_beta_lgd():
    assert beta(MU).mean() == pytest.approx(MU, rel=1e-12)
    assert beta(MU).var() == pytest.approx(V * MU * (1 - MU), rel=1e-12)
    assert beta(MU).args == pytest.approx(beta_parameters(MU, V), rel=1e-12)


def test_equations_2_3_default_rate_and_link():
    stressed, _ = cw.stress(cw.Portfolio([1], P, MU), LINKED, {"economy": 0.01})
    y = stats.norm.ppf(0.01)
    assert stressed.pd[0] == pytest.approx(p(P, y), rel=1e-10)
    assert stressed.lgd[0] == pytest.approx(mu_of(y), rel=1e-10)


def test_equation_4_transform_of_a_pool():
    count = 5
    draws = 200_000
    s = 1 + 2j
    y, weights = np.polynomial.hermite_e.hermegauss(24)
    # Each loan has an exposure of 1, so w is its LGD. The mean over it is by 400 quantiles, which
    # errs by at most |s| / 800 in a term that is weighted by count * P.
    w = beta(mu_of(y)).ppf((np.arange(400)[:, None] + 0.5) / 400)
    term = 1 - p(P, y) + p(P, y) * np.exp(-s * w).mean(axis=0)
    transform = weights @ term**count / weights.sum()

    pool = cw.Portfolio([count], P, MU, lgd_sd=SD, count=count)
    sample = np.exp(-s * cw.simulate(pool, LINKED, draws).losses)
    allowed = 4 * sample.std() / np.sqrt(draws) + count * P * abs(s) / 800
    assert abs(transform - sample.mean()) < allowed


def test_equation_5_var_of_one_loan():
    result = cw.risk(cw.Portfolio([1], P, MU, lgd_sd=SD), UNLINKED, ALPHA)
    assert result.var == pytest.approx(beta(MU).ppf(1 - (1 - ALPHA) / P), rel=cw.Adaptive().rtol)


def test_equation_6_es_of_infinitely_many_loans():
    def loss_rate(u):
        y = stats.norm.ppf(u)
        return p(P, y) * mu_of(y)

    def large_pool_var(level):
        return basel.large_pool_var(cw.Portfolio([1], P, MU), LINKED, level)

    # The ES is the mean of the VaRs above alpha. Gauss-Legendre's nodes are the same in both.
    es = integrate.fixed_quad(loss_rate, 0, 1 - ALPHA, n=30)[0] / (1 - ALPHA)
    mean_var = integrate.fixed_quad(np.vectorize(large_pool_var), ALPHA, 1, n=30)[0] / (1 - ALPHA)
    assert es == pytest.approx(mean_var, rel=1e-9)
