"""Calibration of the report's joint tests: their size and their power, on fresh draws.

A test should reject one of our own draws about once in 100 times, and should reject wrong values.
"""

from argparse import Namespace
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import creditwave as cw
from benchmarks.speed import show
from creditwave import papers
from creditwave.allocation.bases import Haar
from creditwave.allocation.density import wavelet_estimate
from creditwave.allocation.rivals import fdmc
from creditwave.checks import Array
from creditwave.inversion.haar import invert
from creditwave.obligors import Obligors
from creditwave.simulation.empirical import summarise
from creditwave.transforms.qta import QTA
from reproduce import catalogue, colldeforns, joint, leitao, leitao_joint
from reproduce.leitao_pmc import long_pmc
from reproduce.printed import published

_FIRST_SEED = 500_000  # far from those of the notebooks
_POOL = 1000  # fresh draws, where they are cheap
_RUNS_OF_TABLE_5 = 10  # each has the notebook's 16 samples, and its own run of 10^7 scenarios
_SAMPLES_OF_TABLE_3 = 200

Row = dict[str, Any]
Trial = tuple[Array, Array]  # draws, as a notebook has them, and one more that is independent


def main(options: Namespace) -> None:
    """`--books` sets the number of draws for a short trial."""
    rows = _colldeforns(options.books or _POOL) | _leitao_table_1(options.books or _POOL)
    show(rows | _leitao_table_5(2 if options.books else _RUNS_OF_TABLE_5))
    show(_haar_scale(options.books or _SAMPLES_OF_TABLE_3))


def _calibration(
    test: joint.JointTest,
    trials: list[Trial],
    values: Array,
    doubled: Callable[[Array], Array] = lambda values: 2 * values,
) -> Row:
    """How often the test rejects a fresh draw, the published `values`, and those doubled."""

    def rejected(candidate: Callable[[Array], Array]) -> float:
        return 100 * float(np.mean([test.rejects(draws, candidate(one)) for draws, one in trials]))

    return {
        "trials": len(trials),
        "rejects our draw, %": rejected(lambda one: one),
        "our draw doubled, %": rejected(doubled),
        "the published values, %": rejected(lambda _: values),
        "those doubled, %": rejected(lambda _: doubled(values)),
    }


def _trials(pool: Array, size: int) -> list[Trial]:
    """Each draw of the pool in turn, against `size` others."""
    random = np.random.default_rng(0)
    size = min(size, len(pool) - 1)
    others = (np.delete(pool, position, axis=0) for position in range(len(pool)))
    return [
        (random.choice(rest, size, replace=False), one)
        for rest, one in zip(others, pool, strict=True)
    ]


def _published(paper: str, exhibit: str, places: list[tuple[str, str]]) -> Array:
    values = published(paper)
    return np.array([values[exhibit, *place].value for place in places])


def _colldeforns(count: int) -> dict[str, Row]:
    settings = catalogue.defaults("colldeforns/gaussian")
    scales = settings["scales"]
    rows = {}
    for name, exhibit, levels in [
        ("P3", "table-02", {"P3": 0.999}),
        ("P4", "table-02", {"P4": 0.999}),
        ("P5", "table-06", {"99.9%": 0.999, "99.99%": 0.9999}),
    ]:
        cases = (papers.colldeforns(name, seed=_FIRST_SEED + i) for i in range(count))
        transforms = [QTA(Obligors.of(*case), laguerre=25) for case in cases]
        by_scale = [[invert(each, m).as_printed() for each in transforms] for m in scales]
        for label, alpha in levels.items():
            var = [np.array([haar.var(alpha) for haar in haars]) for haars in by_scale]
            values = _published("colldeforns", exhibit, [(f"{label} m={m}", "VaR") for m in scales])
            trials = _trials(colldeforns.as_published(var), settings["draws"])
            doubled = colldeforns.with_doubled_errors
            rows[f"Colldeforns-Papiol, {label}"] = _calibration(
                joint.FREQUENCY, trials, values, doubled
            )
    return rows


def _leitao_table_1(count: int) -> dict[str, Row]:
    settings = catalogue.defaults("leitao/scale")
    pools = leitao_joint.table_1_draws(
        settings["sizes"], settings["margin"], 5 * count, _FIRST_SEED
    )
    rows = {}
    for size, pool in pools.items():
        values = _published("leitao", "table-01", [(f"n={size}", f"m={m}") for m in range(8)][::-1])
        trials = _trials(pool, settings["joint_draws"])
        rows[f"Leitao, Table 1, n = {size:,}"] = _calibration(joint.MAHALANOBIS, trials, values)
    return rows


def _leitao_table_5(count: int) -> dict[str, Row]:
    runs = list(_runs_of_table_5(count))
    trials = [
        (draws, one) for draws in runs for other in runs if other is not draws for one in other
    ]
    places = [(label, "MinRE 3") for label in leitao_joint.NOISY_ROWS]
    values = _published("leitao", "table-05", places)
    test = joint.GEOMETRIC_MEAN
    pooled = np.vstack(runs)
    p_value, if_doubled = (test.p_value(pooled, x) for x in (values, 2 * values))
    print(f"Table 5 against all {len(pooled)} draws: p = {p_value:.2g}; doubled, {if_doubled:.2g}")
    return {"Leitao, Table 5": _calibration(test, trials, values)}


def _runs_of_table_5(count: int) -> Iterator[Array]:
    """The notebook's draws, again and again with other seeds."""
    settings = catalogue.defaults("leitao/rivals")
    alpha = settings["alpha"]
    case = papers.leitao("P1")
    reference = leitao.reference(case, alpha, settings["hermite"])[0]
    for run in range(count):
        seeds = _FIRST_SEED + run * settings["seeds"] + np.arange(settings["seeds"])
        samples = [cw.simulate(*case, settings["scenarios"], int(seed)) for seed in seeds]
        by_label = {}
        for theta in settings["thetas"]:
            rows = [fdmc(s.losses, alpha, s.scenario_losses, theta)[0] for s in samples]
            by_label[f"FDMC theta={theta:g}"] = np.array(rows)
        margin = settings["margin"]
        estimates = [wavelet_estimate(s.losses, alpha, s.loss_sums, margin=margin) for s in samples]
        by_label["Shannon"] = np.array([estimate.var_contributions for estimate in estimates])

        var = [summarise(s.losses, alpha).var for s in samples]
        sizes = settings["pmc_scenarios"]
        windows = long_pmc(case, var, settings["epsilons"], sizes, 10 * _FIRST_SEED + run, True)
        by_label |= {f"pMC epsilon={e:g} n={n}": means for (e, n), (means, _) in windows.items()}
        yield leitao_joint.table_5_draws(by_label, reference)


def _haar_scale(count: int) -> dict[str, Row]:
    """Where the two sums of Leitao's Table 3 lie among many samples, at either scale."""
    settings = catalogue.defaults("leitao/haar_shannon")
    alpha = settings["alpha"]
    basis = Haar(max(settings["steepness"]))
    rows = {}
    for name, shannon_scale in ("P1", 8), ("P2", 9):
        case = papers.leitao(name)
        seeds = range(_FIRST_SEED, _FIRST_SEED + count)
        samples = [cw.simulate(*case, settings["scenarios"], seed).losses for seed in seeds]
        (value,) = _published("leitao", "table-03", [("Haar s=0.1", f"{name} sum of ESC")])
        for m in shannon_scale, settings["haar_scale"]:
            weights = (
                leitao.scenario_weights(x, alpha, basis, m, settings["margin"]) for x in samples
            )
            sums = np.array([pair[1] @ x for pair, x in zip(weights, samples, strict=True)])
            rows[f"{name}, m = {m}"] = {"samples": count, "at or below": int((sums <= value).sum())}
    return rows
