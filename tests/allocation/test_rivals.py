"""FDMC and pMC, against their definitions on the whole matrix."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import creditwave as cw
from creditwave import papers
from creditwave.allocation import rivals


def var_and_es(losses, alpha):
    var = np.quantile(losses, alpha, method="inverted_cdf")
    return np.array([var, var + np.maximum(losses - var, 0).mean() / (1 - alpha)])


def algorithm_3(matrix, alpha, theta):
    total = matrix.sum(axis=1)
    changes = [
        var_and_es(total + theta * own, alpha) - var_and_es(total - theta * own, alpha)
        for own in matrix.T
    ]
    return np.transpose(changes) / (2 * theta)


@given(
    st.integers(0, 10**6),
    st.sampled_from([0.5, 0.75, 0.984375]),
    st.sampled_from([0.9, 0.1, 1e-3]),
    st.sampled_from([0.002, 0.3]),
    st.booleans(),
)
def test_fdmc_equals_algorithm_3(seed, alpha, theta, pd, lattice):
    random = np.random.default_rng(seed)
    exposure = np.ones(12) if lattice else random.lognormal(0, 2, 12)
    matrix = (random.random((300, 12)) < pd) * exposure
    found = rivals.fdmc(matrix.sum(axis=1), alpha, lambda rows: matrix[rows], theta)
    assert np.array(found) == pytest.approx(algorithm_3(matrix, alpha, theta), abs=1e-8)


def test_fdmc_on_a_replayed_sample_a_few_obligors_at_a_time(monkeypatch):
    monkeypatch.setattr(rivals, "_ENTRIES", 500)
    sample = cw.simulate(*papers.leitao("scale"), 3001)
    found = rivals.fdmc(sample.losses, 0.99, sample.scenario_losses, 0.05)
    expected = algorithm_3(sample.scenario_losses().toarray(), 0.99, 0.05)
    assert np.array(found) == pytest.approx(expected, abs=1e-12)


def test_pmc_averages_each_window_and_counts_it():
    matrix = np.random.default_rng(0).exponential(size=(2000, 3))
    total, parts = matrix.sum(axis=1), [slice(500), slice(None), slice(None)]
    means, counts = rivals.pmc(total, [5, 6, 99], lambda w: w @ matrix, 0.2, parts)
    for row, (var, size) in enumerate([(5, 500), (6, 2000)]):
        chosen = matrix[:size][np.abs(total[:size] - var) < 0.2]
        assert counts[row] == len(chosen) > 0
        assert means[row] == pytest.approx(chosen.mean(axis=0))
    assert counts[2] == 0 and not means[2].any()
    assert rivals.pmc(total, 6, lambda w: w @ matrix, 0.2)[0] == pytest.approx(means[1:2])


def test_bad_input_is_named():
    matrix = np.array([[1.0, 2.0], [5.0, -1.0]])
    with pytest.raises(cw.InputError, match="theta"):
        rivals.fdmc(matrix.sum(axis=1), 0.9, lambda rows: matrix[rows], 1.0)
    with pytest.raises(cw.InputError, match="0 or more"):
        rivals.fdmc(matrix.sum(axis=1), 0.9, lambda rows: matrix[rows], 0.1)
    with pytest.raises(cw.InputError, match="epsilon"):
        rivals.pmc(matrix.sum(axis=1), 3.0, lambda w: w @ matrix, 0)
