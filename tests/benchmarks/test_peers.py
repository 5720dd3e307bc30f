"""The arithmetic of the comparison with the peers. The peers themselves are not installed here."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from benchmarks import peer_runner, peers


def ratios(*runs):
    frame = pd.DataFrame(runs, columns=["method", "error", "seconds"])
    frame = frame.assign(book="P1", setting="", peer=frame.method != "Adaptive")
    return peers.speed_ratios(frame).set_index("method").ratio


def test_the_ratio_is_taken_at_an_equal_or_smaller_error():
    ours = [("Adaptive", 5e-3, 0.01), ("Adaptive", 1e-4, 0.1)]
    rough = [("formula", 0.1, 1e-4), ("simulation", 1e-2, 5.0)]
    assert dict(ratios(*ours, *rough)) == {"simulation": 500}
    fine = [("recursion", 8e-4, 20.0), ("recursion", 2e-4, 90.0), (peers.AIDED, 9e-4, 0.05)]
    assert dict(ratios(*ours, *rough, *fine)) == {"recursion": 200, peers.AIDED: 0.5}
    assert ratios(*ours, ("recursion", 1e-5, 1.0)).isna().all()


def test_a_peers_sample_is_measured_by_the_projects_definitions():
    def draw(count, key):
        return np.arange(1.0, count + 1)

    book = SimpleNamespace(pd=np.zeros(3), alpha=0.99)
    assert peer_runner._in_batches(draw, book, 1000, seed=0) == pytest.approx((990, 995.5))
