"""`what_if`: what an ordinary deal costs, and how often its errors cover the truth."""

import warnings
from argparse import Namespace
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import creditwave as cw
from benchmarks import coverage_portfolios
from benchmarks.baseline import seconds
from benchmarks.speed import show
from creditwave.checks import Array
from tests.oracles import bank_books, nested
from tests.oracles.nested_spec import Spec, Truth

MOST_RUNS = 3  # an ordinary deal may cost so many runs with contributions

FIRST_SEED = 300_000  # these portfolios played no part in any tuning
PORTFOLIOS = 100
_DEALS = ("new loan", "tiny loan", "increase", "sale", "swap", "many loans", "large loan")
_ORACLE_WORK = 5e8  # a deal takes up to four solutions, so each gets less than its default
_SHARP = 1e-3  # of the gross change: the true ES at both ends must be known as well as this
_GAUSS_POINTS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


def cost(options: Namespace) -> None:
    """On the bank books, a loan of a typical size to a typical obligor."""
    rows = {}
    for name in options.only or bank_books.BOOKS:
        bank = bank_books.make(name, options.seed or 0, options.largest)
        book, model = bank.build()
        typical = np.argsort(book.exposure * book.pd)[len(book) // 2]
        change = book.exposure.mean() * (np.arange(len(book)) == typical)
        run = seconds(partial(cw.risk, book, model, bank.alpha, contributions=True))
        deal = seconds(partial(cw.what_if, book, model, change, bank.alpha))
        rows[name] = {"one run": run, "what_if": deal, "runs": deal / run}
        rows[name]["met"] = deal <= MOST_RUNS * run
    show(rows)


def coverage(options: Namespace) -> None:
    """Generated portfolios, each with a deal, against the nested oracle."""
    first = FIRST_SEED if options.seed is None else options.seed
    rows = []
    for seed in range(first, first + (options.books or PORTFOLIOS)):
        rows.append(row := _judge(seed))
        if row["ES covered"] is False or row["VaR covered"] is False or row["warns"]:
            print(f"  seed {seed}: {row}", flush=True)

    frame = pd.DataFrame(rows)
    counts = {}
    for name in "ES covered", "ES within 1%", "VaR covered":
        known = frame[name].dropna()
        counts[name] = {"of": len(known), "hold": int(known.sum())}
    show(counts)
    print(frame.filter(like="ratio").describe().loc[["25%", "50%", "75%", "max"]].round(2))
    print(f"{frame['warns'].sum()} warned")


def _judge(seed: int) -> dict[str, Any]:
    """A verdict is None where the truth is too rough to give one."""
    kind, spec = coverage_portfolios.generated(seed)
    deal = _DEALS[seed % len(_DEALS)]
    spec, change = _with_deal(spec, deal, np.random.default_rng(seed))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cw.AccuracyWarning)
        found = cw.what_if(*spec.problem(), change, spec.alpha, cw.Adaptive(seed=seed))

    (var, es), (var_error, es_error), gross = _true_change(spec, change)
    var_miss = abs(found.var - var)
    es_miss = abs(found.es - es)
    is_es_known = es_error <= gross / 400
    is_var_known = var_error <= max(found.var_error, 1e-6 * abs(var))
    return {
        "portfolio": f"{kind} ({coverage_portfolios.description(spec)}), {deal}",
        "ES covered": bool(es_miss <= found.es_error + es_error) if is_es_known else None,
        "ES within 1%": bool(es_miss <= gross / 100 + es_error) if is_es_known else None,
        "VaR covered": bool(var_miss <= found.var_error + var_error) if is_var_known else None,
        "ES error over 1%, ratio": found.es_error / (gross / 100),
        "ES miss over 1%, ratio": es_miss / (gross / 100) if is_es_known else np.nan,
        "VaR error over the change in ES, ratio": found.var_error / gross,
        "warns": bool(caught),
    }


def _with_deal(spec: Spec, deal: str, random: np.random.Generator) -> tuple[Spec, Array]:
    """The portfolio with an empty row for a new obligor, and the change."""
    held = random.permutation(np.flatnonzero(spec.exposure * spec.pd * spec.lgd > 0))
    newcomer = replace(spec.select(held[:1]), exposure=np.zeros(1), count=np.ones(1, int))
    typical = spec.loan_exposure[random.choice(held)]
    total = spec.exposure.sum()
    some = held[: max(len(held) // 10, 1)]
    rows, amounts = {
        "new loan": (-1, typical * random.uniform(0.5, 5)),
        "tiny loan": (-1, total / 10_000),
        "increase": (held[0], spec.exposure[held[0]] * random.uniform(0.1, 2)),
        "sale": (held[0], -spec.exposure[held[0]] * random.choice([0.3, 1])),
        "swap": ([held[-1], -1], spec.loan_exposure[held[-1]] * np.array([-1, 1])),
        "many loans": (some, spec.exposure[some] * random.uniform(-1, 2, len(some))),
        "large loan": (-1, total * 10 ** random.uniform(-2, -0.5)),
    }[deal]
    change = np.zeros(len(spec.pd) + 1)
    change[np.array(rows)] = amounts
    return spec.joined(newcomer), change


def _true_change(spec: Spec, change: Array) -> tuple[Array, Array, float]:
    """The changes in VaR and ES, their errors, and the gross effect on ES."""
    before, _ = _truth_at(spec, change, 0)
    after, _ = _truth_at(spec, change, 1)
    values = after.measures - before.measures
    errors = after.measure_errors + before.measure_errors
    gross = abs(values[1])
    if errors[1] <= _SHARP * gross and (change.min() >= 0 or change.max() <= 0):
        return values, errors, gross

    # The oracle's contributions give the gross effect, and a change too small for a difference.
    inside = [_truth_at(spec, change, t) for t in _GAUSS_POINTS]
    gross = float(np.mean([truth.parts[1] @ np.abs(weights) for truth, weights in inside]))
    slopes = np.array([truth.parts[1] @ weights for truth, weights in inside])
    error = np.mean([truth.part_errors[1] @ np.abs(weights) for truth, weights in inside])
    error += np.ptp(slopes) / 2
    if error < errors[1]:
        values[1] = slopes.mean()
        errors[1] = error
    return values, errors, gross


def _truth_at(spec: Spec, change: Array, t: float) -> tuple[Truth, Array]:
    """For the rows that have an exposure at t; and their changes over that exposure."""
    exposure = spec.exposure + t * change
    is_held = exposure > 0
    moved = replace(spec, exposure=exposure).select(is_held)
    return nested.solve(moved, _ORACLE_WORK), change[is_held] / exposure[is_held]
