"""The joint tests, on draws whose distribution is known."""

from itertools import islice

import numpy as np
import pytest
from scipy import stats

import creditwave as cw
from creditwave import papers
from creditwave.allocation.bases import Shannon
from creditwave.allocation.scale import mise_differences
from reproduce import joint, leitao_joint, verdicts
from reproduce.printed import Printed


def skewed(random, count):
    """Positive, and strongly correlated within a row."""
    return np.exp(0.1 * random.normal(size=(count, 1)) + 0.02 * random.normal(size=(count, 4)))


@pytest.mark.parametrize("test", [joint.MAHALANOBIS, joint.FREQUENCY])
def test_every_rank_is_taken_by_one_row(test):
    rows = skewed(np.random.default_rng(0), 100)
    p_values = [test.p_value(np.delete(rows, i, axis=0), row) for i, row in enumerate(rows)]
    assert sorted(p_values) == pytest.approx(np.arange(1, 101) / 100)


def test_the_geometric_mean_has_uniform_p_values():
    random = np.random.default_rng(1)
    rows = [skewed(random, 7) for _ in range(2000)]
    p_values = [joint.GEOMETRIC_MEAN.p_value(draws[1:], draws[0]) for draws in rows]
    assert stats.kstest(p_values, "uniform").pvalue > 0.001


def test_a_row_can_differ_though_each_of_its_values_is_ordinary():
    draws = skewed(np.random.default_rng(2), 199)
    assert joint.MAHALANOBIS.rejects(draws, np.array([0.9, 1.1, 0.9, 1.1]))
    assert not joint.MAHALANOBIS.rejects(draws, np.full(4, 1.1))


def test_the_frequency_is_that_of_rows_as_rare():
    draws = np.repeat([[1.0, 5.0], [1.0, 6.0], [1.0, 7.0]], [70, 20, 9], axis=0)
    p_values = [joint.FREQUENCY.p_value(draws, np.array([1.0, x])) for x in (5, 6, 7, 6.5)]
    assert p_values == pytest.approx([1, 0.30, 0.10, 0.01])


@pytest.mark.parametrize(
    ("texts", "count", "verdict"),
    [
        (["1.05", "1.04", "1.06", "1.05"], 199, "within-noise"),
        (["0.90", "1.10", "0.90", "1.10"], 199, "differs"),
        (["1.05", "1.04", "1.06", "1.05"], 50, ""),  # too few draws to reject anything
    ],
)
def test_a_test_decides_only_if_it_has_power(monkeypatch, texts, count, verdict):
    places = [("P1", str(i)) for i in range(4)]
    values = {("table-01", *at): Printed(text) for at, text in zip(places, texts, strict=True)}
    monkeypatch.setattr(verdicts, "published", lambda paper: values)
    table = verdicts.Table("toy", "table-01", "A toy", "published")
    for place in places:
        table.noisy(*place, 1.0, interval=(0, 3))
    draws = skewed(np.random.default_rng(2), count)
    table.jointly("the row", joint.MAHALANOBIS, places, draws)
    assert {(row["verdict"], row["joint_verdict"]) for row in table.rows} == {
        ("inconclusive", verdict)
    }


@pytest.mark.parametrize("size", [1_000, 100_000])
def test_the_histogram_changes_the_steps_by_far_less_than_their_noise(size):
    samples = [cw.simulate(*papers.leitao("scale"), size, seed).losses for seed in range(8)]
    exact = np.array([list(islice(mise_differences(x, Shannon(), 0.1), 8)) for x in samples])
    quick = np.array([leitao_joint.mise_steps(leitao_joint.histogram_of(x, 0.1)) for x in samples])
    assert (np.abs(quick - exact) < 0.2 * exact.std(axis=0)).all()


def test_the_quick_draws_of_table_1_are_like_those_of_simulated_samples():
    losses = cw.simulate(*papers.leitao("scale"), 300_000, 0).losses.reshape(300, 1000)
    steps = np.array([leitao_joint.mise_steps(leitao_joint.histogram_of(x, 0.1)) for x in losses])
    simulated = -np.cumsum(steps[:, ::-1], axis=1)
    quick = leitao_joint.table_1_draws([1000], 0.1, 300, seed=0)[1000]
    assert stats.ks_2samp(simulated, quick).pvalue.min() > 0.001 / 8
