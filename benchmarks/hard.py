"""The seven portfolios whose contributions are hard: how close they come, and at what cost.

The cost is the CPU time, over that of the same portfolio without its hard part.
"""

import time
import warnings
from argparse import Namespace
from itertools import product

import numpy as np

import creditwave as cw
from benchmarks.coverage import PART_TOLERANCES
from benchmarks.coverage_portfolios import cached_truth
from benchmarks.processes import Row
from benchmarks.release import seeds
from benchmarks.speed import show
from tests.oracles import hard_books
from tests.oracles.nested_spec import Spec

MOST_COST = 5
BRIEF = 0.5  # CPU-seconds; a run that takes less may have any cost
WITHIN_TOLERANCE = 0.95  # of the contributions; and none may be out by more than twice that
_RUNS = 3  # the fastest counts, which leaves out compilation


def _timed(spec: Spec) -> tuple[cw.Result, float, bool]:
    """The result, its CPU-seconds, and whether it warned."""
    seconds = []
    for _ in range(_RUNS):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", cw.AccuracyWarning)
            start = time.process_time()
            result = cw.risk(*spec.problem(), spec.alpha, contributions=True)
            seconds.append(time.process_time() - start)
    return result, min(seconds), bool(caught)


def _row(name: str, spec: Spec) -> Row:
    result, seconds, warns = _timed(spec)
    contributions = np.array([result.var_contributions, result.es_contributions])
    misses = np.abs(contributions / cached_truth(spec).parts - 1)
    in_tolerances = misses / PART_TOLERANCES[:, None]
    within = (in_tolerances <= 1).mean(axis=1).min()
    is_right = within >= WITHIN_TOLERANCE and in_tolerances.max() <= 2 and not warns

    cost = np.nan if "anchor" in name else seconds / _timed(hard_books.easier(name, spec))[1]
    return {
        "worst VaR %": 100 * misses[0].max(),
        "worst ES %": 100 * misses[1].max(),
        "% within": 100 * within,
        "CPU-seconds": seconds,
        "cost": cost,
        "warns": warns,
        "met": is_right and (seconds < BRIEF or not cost > MOST_COST),
    }


def main(options: Namespace) -> None:
    """With fixed LGDs."""
    cases = product(hard_books.BOOKS, seeds(options))
    show({f"{name}, {seed}": _row(name, hard_books.make(name, seed)) for name, seed in cases})


def other_models(options: Namespace) -> None:
    """The same with a beta LGD, with the link, and under a t copula; for one seed."""
    rows = {}
    for name in hard_books.BOOKS:
        spec = hard_books.make(name, options.seed or 0)
        rows[f"{name}, beta"] = _row(name, spec.with_beta_lgd())
        rows[f"{name}, link"] = _row(name, spec.with_link())
        rows[f"{name}, t copula"] = _row(name, spec.with_t_copula())
    show(rows)
