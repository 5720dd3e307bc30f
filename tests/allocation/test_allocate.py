"""Contributions from a given matrix of losses."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

import creditwave as cw
from tests.oracles.books import exact_risk


@given(st.integers(0, 10**6), st.integers(1, 30), st.booleans(), st.sampled_from([0.9, 0.99]))
def test_contributions_follow_the_definitions_and_add_up(seed, size, lumpy, alpha):
    random = np.random.default_rng(seed)
    loss = random.integers(1, 4, size) * 0.1 if lumpy else random.lognormal(size=size)
    patterns = random.random((2001, size)) < random.beta(0.5, 8, (2001, 1))
    var, es, _, es_parts = exact_risk(loss, patterns, np.full(2001, 1 / 2001), alpha)
    for matrix in patterns * loss, sparse.coo_matrix(patterns * loss):
        found = cw.allocate(matrix, alpha)
        assert (found.var, found.es) == pytest.approx((var, es))
        assert found.es_contributions == pytest.approx(es_parts)
        assert found.var_contributions.sum() == pytest.approx(var)
        assert (found.var_contributions >= 0).all()
        assert (found.var_contributions <= loss * (1 + 1e-12)).all()


def test_the_default_is_closer_than_shannon_on_normal_losses():
    # For normal losses the contribution is Cov(L_j, L) / sd(L) times the normal quantile.
    mix = np.random.default_rng(0).uniform(0, 1, (3, 8))
    truth = mix.T @ mix.sum(axis=1) / np.linalg.norm(mix.sum(axis=1)) * stats.norm.ppf(0.99) + 10
    misses = {"averages": [], "shannon": []}
    for seed in range(5):
        losses = np.random.default_rng(seed).normal(size=(50_000, 3)) @ mix + 10
        for method, errors in misses.items():
            errors.append(np.abs(cw.allocate(losses, 0.99, method).var_contributions - truth).max())
    assert np.mean(misses["averages"]) < 0.1 < np.mean(misses["shannon"])


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.ones(5), "shape"),
        ([["a"]], "real numbers"),
        ([[1, 2], [3, np.nan]], "position 1 is nan in scenario 1"),
        (sparse.csr_array([[0, 0], [np.inf, 1]]), "position 0 is inf in scenario 1"),
    ],
)
def test_bad_matrices_are_refused(matrix, message):
    with pytest.raises(cw.InputError, match=message):
        cw.allocate(matrix, 0.9)


def test_too_few_scenarios_warn():
    with pytest.warns(cw.AccuracyWarning, match="3,688"):
        assert cw.allocate(np.ones((100, 2)), 0.999).var == 2


def test_a_margin_is_refused_where_it_would_do_nothing():
    with pytest.raises(cw.InputError, match="only method='shannon'"):
        cw.allocate(np.ones((100, 2)), 0.9, margin=0.1)
