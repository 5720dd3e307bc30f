"""The displayed equations of notebooks/your_portfolio.ipynb, coded as written."""

import itertools

import numpy as np
import pytest
from scipy.stats import norm

import creditwave as cw

EXPOSURE = np.array([10.0, 7.0, 3.0])
LGD = np.array([0.5, 0.4, 0.9])
P = np.array([0.02, 0.1, 0.05])
W = EXPOSURE * LGD
RHO = 0.2
BOOK = cw.Portfolio(EXPOSURE, P, LGD)
MODEL = cw.FactorModel.one_factor(RHO)
PATTERNS = np.array(list(itertools.product([0, 1], repeat=3)))


def test_equation_1_expected_loss():
    assert np.sum(W * P) == pytest.approx(BOOK.expected_loss, rel=1e-12)


def test_equation_2_effective_number():
    """As many equal, independent loans have the same variance of the loss."""
    effective = np.sum(W) ** 2 / np.sum(W**2)
    losses = PATTERNS @ W  # at a PD of one half, every pattern is as likely
    assert losses.var() == pytest.approx(effective * (W.sum() / effective) ** 2 / 4, rel=1e-12)


def test_equation_3_stressed_pd():
    q = 0.01
    p = norm.cdf((norm.ppf(P) - np.sqrt(RHO) * norm.ppf(q)) / np.sqrt(1 - RHO))
    assert cw.stress(BOOK, MODEL, {"economy": q})[0].pd == pytest.approx(p, rel=1e-10)


def test_equation_4_capital_of_a_loan():
    alpha = 0.99
    h = 2.0
    y, weights = np.polynomial.hermite_e.hermegauss(40)
    p = norm.cdf((norm.ppf(P) - np.sqrt(RHO) * y[:, None, None]) / np.sqrt(1 - RHO))
    chances = weights @ np.where(PATTERNS, p, 1 - p).prod(axis=2) / weights.sum()

    def es_less_expected_loss(exposure):
        losses = PATTERNS @ (exposure * LGD)
        es = min(x + chances @ np.maximum(losses - x, 0) / (1 - alpha) for x in losses)
        return es - chances @ losses

    change = np.array([0, h, 0])
    exact = (es_less_expected_loss(EXPOSURE + change) - es_less_expected_loss(EXPOSURE)) / h
    added = cw.what_if(BOOK, MODEL, change, alpha)
    # The change in ES is promised to 1% of itself.
    assert (added.es - added.expected_loss) / h == pytest.approx(exact, abs=0.01 * added.es / h)
