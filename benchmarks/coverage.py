"""How often the default method's errors cover the truth: over generated books, and over seeds.

Each miss is printed with its seed, so that `--seed` and `--books 1` repeat it.
"""

import hashlib
import inspect
import pickle
import warnings
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import creditwave as cw
from creditwave.checks import Array
from tests.oracles import lgd_books, truth
from tests.oracles.books import REFERENCE, named
from tests.oracles.lgd_truth import LgdCase
from tests.oracles.truth import Case, Truth

# The method is tuned on seeds below this one, so the stated figures come from books it never saw.
FIRST_SEED = 100_000
BOOKS, SEEDS = 150, 40
REPEATED = ("leitao-P1-d5", "leitao-P1-d25-t", "colldeforns-P2", "colldeforns-P4", "ishitani-P8")
STORE = Path(__file__).resolve().parent.parent / "build" / "truth"

RTOL = cw.Adaptive().rtol
PART_TOLERANCES = np.array([20 * RTOL, 10 * RTOL])  # of VaR and of ES contributions
RATE_FLOOR = 0.003  # a smaller share of the book's loss rate is held to that share's tolerance
SMOOTH = 0.25  # a contribution is judged if its truth is known to this share of the tolerance


def _watched(amounts: Array, seed: int) -> Array:
    """The two largest rows, and one other."""
    order = np.argsort(-amounts, kind="stable")
    return np.r_[order[:2], np.random.default_rng(seed).permutation(order[2:])[:1]]


def _solved(case: Case | LgdCase, rows: Array) -> Truth:
    """The truth costs more than the method, so it is kept until its book or its code changes."""
    code = Path(inspect.getfile(type(case))).read_bytes()
    path = STORE / hashlib.sha256(code + pickle.dumps((case, rows))).hexdigest()
    if not path.exists():
        STORE.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".partial").write_bytes(pickle.dumps(case.solve(rows)))
        path.with_suffix(".partial").replace(path)
    return pickle.loads(path.read_bytes())


def judge(case: Case | LgdCase, seed: int, **shape: bool) -> dict[str, Any]:
    """Hold `cw.Adaptive` to its promises on one book. The truth's own error is allowed for."""
    book, model = case.problem(**shape)
    rows = _watched(book.loss_at_default.round(6) / book.count, seed)
    true = _solved(case, rows)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cw.AccuracyWarning)
        found = cw.risk(book, model, case.alpha, cw.Adaptive(seed=seed), contributions=True)
    measures = np.array([found.var, found.es])
    misses = np.abs(measures - true.measures) - true.measure_errors
    within = bool((misses <= RTOL * true.measures).all())

    parts = np.array([found.var_contributions, found.es_contributions])
    floor = RATE_FLOOR * np.outer(true.measures, book.loss_at_default / book.loss_at_default.sum())
    allowed = PART_TOLERANCES[:, None] * np.maximum(true.parts, floor[:, rows])
    known = true.part_errors <= SMOOTH * allowed
    smooth = bool(known[0].all())
    # Off the lattice the nudge decides who shares an atom at the VaR, which the truth cannot see.
    lumpy = not smooth and shape.get("lattice", True)
    close = np.abs(parts[:, rows] - true.parts) <= allowed + true.part_errors + 1e-9 * measures[1]
    bounded = (parts >= 0) & (parts <= book.exposure * (1 + 1e-9))
    return {
        "var_error covers the truth": misses[0] <= found.var_error,
        "es_error covers the truth": misses[1] <= found.es_error,
        "VaR and ES within rtol": within,
        "Within rtol, or warned": within or bool(caught),
        "No warning": not caught,
        "Contributions add up, within bounds": np.allclose(parts.sum(axis=1), measures, 1e-9, 0)
        and bounded.all(),
        "VaR contributions within tolerance, smooth books": close[0] if smooth else [],
        "ES contributions within tolerance, smooth books": close[1, known[1]] if smooth else [],
        "ES contributions within tolerance, lumpy books": close[1, known[1]] if lumpy else [],
        "The truth is known to a fifth of rtol": true.measure_errors.max()
        <= RTOL / 5 * measures[1],
    }


def _seeds(options: Namespace, usual: int) -> range:
    first = FIRST_SEED if options.seed is None else options.seed
    return range(first, first + (options.books or usual))


def _count(title: str, seeds: range, verdicts: Callable[[int], dict[str, Any]]) -> None:
    print(f"{title}, seeds {seeds[0]} to {seeds[-1]}", flush=True)
    outcomes: dict[str, list[bool]] = {}
    for seed in seeds:
        found = verdicts(seed)
        for name, value in found.items():
            outcomes.setdefault(name, []).extend(np.atleast_1d(value))
        if missed := [name for name, value in found.items() if not np.all(value)]:
            print(f"  seed {seed} misses: {'; '.join(missed)}", flush=True)
    table = {name: {"true": sum(held), "of": len(held)} for name, held in outcomes.items()}
    print(pd.DataFrame(table).T.to_string(), end="\n\n", flush=True)


def fixed_lgd(options: Namespace) -> None:
    """Books with a fixed LGD; every third has its losses on a lattice."""
    _count(
        "Books with a fixed LGD",
        _seeds(options, BOOKS),
        lambda seed: judge(truth.generated(seed), seed, lattice=seed % 3 == 0),
    )


def random_lgd(options: Namespace) -> None:
    """Books with beta LGD, the link and pools."""
    _count(
        "Books with random LGD and pools",
        _seeds(options, BOOKS),
        lambda seed: judge(lgd_books.generated(seed), seed),
    )


def _repeated(key: str, seed: int) -> dict[str, float]:
    """The references have errors too: three standard errors are allowed for them."""
    true, row = REFERENCE[key], {}
    found = vars(cw.risk(*named(key), true["alpha"], cw.Adaptive(seed=seed), contributions=True))
    for name, label, tolerance in zip(["var", "es"], ["VaR", "ES"], PART_TOLERANCES, strict=True):
        allowed = found[f"{name}_error"] + 3 * true[f"{name}_se"]
        row[f"{label} covered"] = abs(found[name] - true[name]) <= allowed
        parts = true[f"{name}_contributions"]
        ratio = found[f"{name}_contributions"][[int(n) - 1 for n in parts]] / list(parts.values())
        tolerance += 3 * true[f"{name}_contributions_worst_relative_se"]
        row[f"{label} contributions within tolerance"] = np.mean(np.abs(ratio - 1) <= tolerance)
    return row


def over_seeds(options: Namespace) -> None:
    """Five books of the papers, with many seeds of the method."""
    seeds = _seeds(options, SEEDS)
    rows = {key: pd.DataFrame(_repeated(key, seed) for seed in seeds).mean() for key in REPEATED}
    print(f"In % over {len(seeds)} seeds:")
    print((100 * pd.DataFrame(rows)).round(1).to_string(), end="\n\n", flush=True)


def main(options: Namespace) -> None:
    """All three."""
    for part in fixed_lgd, random_lgd, over_seeds:
        part(options)
