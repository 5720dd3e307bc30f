"""The notebooks' long pMC run, against the same run drawn in full and against enumeration."""

import itertools

import numpy as np
import pytest
from scipy import special

import creditwave as cw
from creditwave import papers
from reproduce.leitao import many_factors, reference
from reproduce.leitao_pmc import LARGE, long_pmc


@pytest.mark.parametrize(
    "case", [papers.leitao("P1"), many_factors("P1", 2, 7, 0.5), many_factors("P1", 25, None)]
)
def test_skipping_the_small_obligors_changes_no_window(case):
    settings = case, [0.15, 0.152], [0.05, 0.002], [3_000, 8_000], 1
    short, full = long_pmc(*settings), long_pmc(*settings, everyone=True, reach=np.inf)
    for (epsilon, n), (means, counts) in full.items():
        assert counts.min() > 10 and np.array_equal(counts, short[epsilon, n][1])
        assert np.array_equal(means[:, :LARGE], short[epsilon, n][0])
        assert np.abs(means.sum(axis=1) - [0.15, 0.152]).max() < epsilon


def test_windows_and_their_stretches_follow_the_enumerated_distribution():
    book, size = cw.Portfolio(papers.power_law(8), 0.3), 70_000
    patterns = np.array(list(itertools.product([0, 1], repeat=8)))
    y, weight = special.roots_hermitenorm(40)
    p, k = special.ndtr((special.ndtri(0.3) - 0.2**0.5 * y) / 0.8**0.5), patterns.sum(1)[:, None]
    chance = p**k * (1 - p) ** (8 - k) @ weight / weight.sum()
    chance *= np.abs(patterns @ book.exposure - 0.6) < 0.1
    case = book, cw.FactorModel.one_factor(0.2)
    found = long_pmc(case, [0.6, 0.6], [0.1], [size, 2 * size], 0)
    means, counts = found[0.1, size]
    assert counts[0] != counts[1] and counts.sum() == found[0.1, 2 * size][1][0]
    assert np.abs(counts - size * chance.sum()).max() < 4 * np.sqrt(counts[0])
    rates = chance @ patterns / chance.sum()
    assert np.abs(means / book.exposure - rates).max() < 4 * 0.5 / np.sqrt(counts[0])


def test_the_references_raw_sum_is_the_mean_loss_beyond_its_var():
    case = papers.leitao("P1")
    found = cw.risk(*case, 0.99, cw.HaarQuadrature())
    beyond = found.es + found.var * (found.tail(found.var) / 0.01 - 1)
    assert reference(case, 0.99, 20).sum(axis=1) == pytest.approx([found.var, beyond], abs=2e-4)
    assert found.es - beyond > 2e-3
