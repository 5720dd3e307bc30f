"""The errors of simulated contributions, and of an ES whose tail was hardly drawn."""

import numpy as np
import pytest
from scipy import sparse, stats

import creditwave as cw
from creditwave.allocation.errors import SPIKES
from tests.oracles.books import enumerate_defaults, exact_risk
from tests.oracles.truth import Case

MODEL = cw.FactorModel.one_factor(0.2)
INDEPENDENT = cw.FactorModel.one_factor(0)


def simulated(portfolio, alpha, scenarios, seed=0, model=MODEL):
    return cw.risk(portfolio, model, alpha, cw.MonteCarlo(scenarios, seed), contributions=True)


def coverage_and_width(runs, name, truth):
    """The width is 1 where the errors are 1.96 times the root mean square miss."""
    misses = np.abs([getattr(run, f"{name}_contributions") - truth for run in runs])
    errors = np.array([getattr(run, f"{name}_contribution_errors") for run in runs])
    return np.mean(misses <= errors + 1e-9), np.sqrt(np.sum(errors**2) / np.sum(misses**2)) / 1.96


def test_normal_losses_are_covered_without_padding():
    # Given their sum, normal losses have means that are linear in it.
    mix = np.random.default_rng(0).uniform(-0.3, 1, (6, 6))
    slope = mix.T @ mix.sum(axis=1) / np.linalg.norm(mix.sum(axis=1))
    quantile = stats.norm.ppf(0.95)
    draws = (np.random.default_rng(seed).normal(size=(20_000, 6)) for seed in range(100))
    runs = [cw.allocate(normals @ mix, 0.95) for normals in draws]
    for name, factor in ("var", quantile), ("es", stats.norm.pdf(quantile) / 0.05):
        coverage, width = coverage_and_width(runs, name, slope * factor)
        assert coverage > 0.93 and width < 1.5


def test_an_atom_at_the_var_is_covered_with_its_rare_names():
    pd = np.geomspace(1e-4, 0.1, 24)
    case = Case(np.tile([1, 2, 3], 8), pd, np.full(24, 0.45), np.zeros(24, int), alpha=0.99)
    _, _, *truths = case.truth(np.arange(24))
    portfolio, model = case.problem()
    runs = [simulated(portfolio, 0.99, 20_000, seed, model) for seed in range(40)]
    for name, truth in zip(["var", "es"], truths, strict=True):
        coverage, width = coverage_and_width(runs, name, truth)
        assert coverage > 0.93 and width < 1.6


@pytest.mark.parametrize("link", [None, "frye-jacobs"])
def test_pools_and_random_lgds_are_covered(link):
    pd = [0.02, 0.01, 0.03, 1]
    portfolio = cw.Portfolio([90, 40, 3, 2], pd, 0.45, lgd_sd=0.2, count=[900, 30, 1, 1])
    model = cw.FactorModel.one_factor(0.2, lgd_link=link)
    true = cw.risk(portfolio, model, 0.95, contributions=True)
    runs = [simulated(portfolio, 0.95, 6_000, seed, model) for seed in range(40)]
    for name in "var", "es":
        coverage, width = coverage_and_width(runs, name, getattr(true, f"{name}_contributions"))
        assert coverage > 0.92 and width < 2


def test_a_single_pool_has_the_errors_of_the_totals():
    result = simulated(cw.Portfolio([1e6], 0.02, count=10**6), 0.99, 200_000)
    assert result.var_contribution_errors[0] == pytest.approx(result.var_error, rel=0.01)
    assert result.es_contribution_errors[0] == pytest.approx(result.es_error, rel=0.1)
    assert result.notes == ()


def test_only_a_certain_row_has_no_error():
    portfolio = cw.Portfolio([100, 5, 5, 2], [0.02, 0, 1, 1e-7], count=[1000, 1, 1, 1])
    result = simulated(portfolio, 0.99, 20_000)
    for errors in result.var_contribution_errors, result.es_contribution_errors:
        assert list(errors > 1e-9) == [True, False, False, True]
    # The rare loan never defaults here. Its ES contribution is at most its mean loss / (1 - alpha).
    assert result.es_contributions[3] == 0
    assert result.es_contribution_errors[3] == pytest.approx(2e-7 / 0.01)


def test_spikes_get_a_wide_error_and_a_note():
    loss = np.random.default_rng(1).lognormal(0, 0.5, 10)
    pd = np.full(10, 0.04)
    _, _, var_truth, es_truth = exact_risk(loss, *enumerate_defaults(pd, [0.2**0.5] * 10), 0.99)
    runs = [simulated(cw.Portfolio(loss, pd), 0.99, 50_000, seed) for seed in range(20)]
    assert all(run.notes == (SPIKES,) for run in runs)
    assert coverage_and_width(runs, "var", var_truth)[0] > 0.95
    coverage, width = coverage_and_width(runs, "es", es_truth)
    assert coverage > 0.92 and width < 1.6


def test_sparse_and_dense_matrices_have_the_same_errors():
    portfolio = cw.Portfolio([3, 2, 1, 4, 5], [0.1, 0.2, 1, 0.05, 1e-9], 0.5, lgd_sd=0.2)
    matrix = cw.simulate(portfolio, MODEL, 5_000).scenario_losses()
    dense = cw.allocate(matrix.toarray(), 0.95)
    from_sparse = cw.allocate(sparse.coo_array(matrix), 0.95)
    assert from_sparse.var_contribution_errors == pytest.approx(dense.var_contribution_errors)
    assert from_sparse.es_contribution_errors == pytest.approx(dense.es_contribution_errors)
    assert dense.es_contributions[4] == 0 < dense.es_contribution_errors[4]


def test_the_frame_ends_with_the_errors():
    groups = {"es_contribution_error": ["a", "b"]}
    result = simulated(cw.Portfolio([1, 2], 0.1, groups=groups), 0.9, 2_000)
    frame = result.to_frame()
    assert list(frame)[-2:] == ["var_contribution_error", "es_contribution_error"]
    assert list(frame["es_contribution_error"]) == list(result.es_contribution_errors)
    assert list(frame["es_contribution_error (group)"]) == ["a", "b"]


@pytest.mark.parametrize("contributions", [False, True])
@pytest.mark.parametrize(
    ("loss", "pd"),
    [
        ([100, 50], [1e-7, 1e-8]),  # no scenario has a loss
        ([100, 50], [1e-7, 1]),  # every scenario has the same
        ([1e4, 1], [1e-6, 0.1]),  # the VaR is an atom, and none lies beyond it
        ([1e5, 1], [1e-6, 1e-4]),  # a few small losses hide a large one
    ],
)
def test_an_unseen_tail_is_bounded_and_warned_of(loss, pd, contributions):
    loss, pd = np.array(loss), np.array(pd)
    _, es, _, es_truth = exact_risk(loss, *enumerate_defaults(pd, [0, 0]), 0.99)
    with pytest.warns(cw.AccuracyWarning, match="more scenarios") as caught:
        method = cw.MonteCarlo(10_000)
        result = cw.risk(cw.Portfolio(loss, pd), INDEPENDENT, 0.99, method, contributions)
    assert [warning.filename for warning in caught] == [__file__]
    assert abs(result.es - es) <= result.es_error < np.inf
    if contributions:
        assert (
            np.abs(result.es_contributions - es_truth) <= result.es_contribution_errors + 1e-9
        ).all()


@pytest.mark.parametrize("pd", [[0, 0], [1, 1], [0.5, 0.5], [0, 0.1]])
def test_a_var_that_is_the_largest_loss_needs_no_warning(pd):
    result = simulated(cw.Portfolio([0.1, 0.2], pd), 0.99, 10_000)
    assert result.es == result.var and result.es_error == 0


def test_a_var_that_may_be_below_the_largest_loss_leaves_the_es_an_error():
    results = [simulated(cw.Portfolio([1], 0.0095), 0.99, 10_000, seed) for seed in range(40)]
    assert any(result.es == 1 for result in results)
    assert np.mean([abs(result.es - 0.95) <= result.es_error for result in results]) > 0.9


def test_a_matrix_without_a_loss_bounds_nothing():
    with pytest.warns(cw.AccuracyWarning, match="0 of 1,000 scenarios"):
        estimate = cw.allocate(np.zeros((1_000, 2)), 0.9)
    assert estimate.es_error == np.inf and np.isinf(estimate.es_contribution_errors).all()
