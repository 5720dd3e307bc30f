"""How often the errors of `MonteCarlo`'s contributions cover the truth, and how wide they are.

Every row of every portfolio is judged. The width is the half-width over 1.96 times the actual root
mean square error over the seeds, so 1 is ideal; the table gives its median over the rows.
"""

import warnings
from argparse import Namespace
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

import creditwave as cw
from creditwave.checks import Array
from tests.oracles.books import enumerate_defaults, exact_risk
from tests.oracles.truth import Case

FIRST_SEED = 200_000  # the errors were developed on seeds below this one
PORTFOLIOS = 60
RUNS = 20  # seeds of the simulation, for each portfolio
TAIL_SIZES = (30, 100, 300)  # scenarios beyond the VaR
ROUNDING = 1e-9  # of the ES: smaller misses are no misses
REFERENCE_RTOL = 2e-4  # the default method's contributions are then far closer than a sample's


class Problem(NamedTuple):
    """A portfolio, with its true contributions to VaR and to ES."""

    portfolio: cw.Portfolio
    model: cw.FactorModel
    alpha: float
    var_contributions: Array
    es_contributions: Array


def spikes(random: np.random.Generator, alpha: float) -> Problem:
    """A few unequal loans, one of them in default and one without risk. The truth is enumerated."""
    size = random.integers(4, 13)
    loss = random.lognormal(0, 1, size)
    default_probability = np.r_[0, 1, 10 ** random.uniform(-3.5, -1, size - 2)]
    rho = random.uniform(0.05, 0.4, size)
    patterns, probability = enumerate_defaults(default_probability, np.sqrt(rho))
    _, _, *truth = exact_risk(loss, patterns, probability, alpha)
    portfolio = cw.Portfolio(loss, default_probability)
    return Problem(portfolio, cw.FactorModel.one_factor(rho), alpha, *truth)


def atoms(random: np.random.Generator, alpha: float) -> Problem:
    """Loans of a few round sizes, so that the VaR is an atom. The truth is by recursion."""
    size = random.choice([20, 50])
    units = random.integers(1, random.choice([2, 4, 8]), size)
    default_probability = 10 ** random.uniform(-3.5, -1.2, size)
    loading = np.sqrt(random.uniform(0.05, 0.4, size))
    case = Case(units, default_probability, loading, np.zeros(size, int), alpha=alpha)
    _, _, *truth = case.truth(np.arange(size))
    return Problem(*case.problem(), alpha, *truth)


def single_loans(random: np.random.Generator, alpha: float) -> Problem:
    """Many unequal loans with a fixed LGD, in three sectors."""
    size = 300
    exposure = random.lognormal(0, 0.8, size)
    portfolio = cw.Portfolio(exposure, 10 ** random.uniform(-3, -1, size), 0.45)
    correlation = np.where(np.eye(3), 1, 0.5)
    model = cw.FactorModel.from_sectors(random.integers(3, size=size), 0.25, correlation)
    return _by_default_method(portfolio, model, alpha)


def random_lgds(random: np.random.Generator, alpha: float) -> Problem:
    """Beta LGDs, with the link half of the time, and one loan in default."""
    size = random.choice([15, 60])
    default_probability = np.r_[1, 10 ** random.uniform(-3, -1, size - 1)]
    portfolio = cw.Portfolio(random.lognormal(0, 1, size), default_probability, 0.45, lgd_sd=0.2)
    link = "frye-jacobs" if random.random() < 0.5 else None
    return _by_default_method(portfolio, cw.FactorModel.one_factor(0.2, lgd_link=link), alpha)


def pools(random: np.random.Generator, alpha: float) -> Problem:
    """Pools of 3 to 10,000 loans with beta LGDs."""
    size = random.choice([3, 10])
    count = (10 ** random.uniform(0.5, 4, size)).astype(int)
    exposure = random.lognormal(0, 1, size)
    default_probability = 10 ** random.uniform(-3, -1.2, size)
    portfolio = cw.Portfolio(exposure, default_probability, 0.45, lgd_sd=0.2, count=count)
    model = cw.FactorModel.one_factor(random.uniform(0.05, 0.3, size))
    return _by_default_method(portfolio, model, alpha)


def _by_default_method(portfolio: cw.Portfolio, model: cw.FactorModel, alpha: float) -> Problem:
    result = cw.risk(portfolio, model, alpha, cw.Adaptive(REFERENCE_RTOL), contributions=True)
    assert result.var_contributions is not None and result.es_contributions is not None
    return Problem(portfolio, model, alpha, result.var_contributions, result.es_contributions)


KINDS: list[Callable[[np.random.Generator, float], Problem]]
KINDS = [spikes, atoms, single_loans, random_lgds, pools]


def judge(problem: Problem, scenarios: int, seeds: range) -> pd.DataFrame:
    """For each row that can vary: the share of the seeds that cover, and the width."""
    portfolio, model, alpha, *truths = problem
    runs = [cw.risk(portfolio, model, alpha, cw.MonteCarlo(scenarios, s), True) for s in seeds]
    rounding = ROUNDING * problem.es_contributions.sum()
    columns = {}
    for name, truth in zip(["VaR", "ES"], truths, strict=True):
        misses = np.abs([getattr(run, f"{name.lower()}_contributions") - truth for run in runs])
        errors = np.array([getattr(run, f"{name.lower()}_contribution_errors") for run in runs])
        actual = 1.96 * np.sqrt(np.mean(misses**2, axis=0))
        actual[actual <= rounding] = np.nan
        columns[f"{name} covered"] = np.mean(misses <= errors + rounding, axis=0)
        columns[f"{name} width"] = np.sqrt(np.mean(errors**2, axis=0)) / actual
    table = pd.DataFrame(columns)
    table["is among the largest"] = pd.Series(-problem.es_contributions).rank() <= 3
    is_certain = (portfolio.pd == 0) | ((portfolio.pd == 1) & (portfolio.lgd_sd == 0))
    return table[~is_certain]


def main(options: Namespace) -> None:
    """Coverage and width by kind of portfolio: for all rows, and for each one's three largest."""
    first = FIRST_SEED if options.seed is None else options.seed
    tables = []
    for seed in range(first, first + (options.books or PORTFOLIOS)):
        random = np.random.default_rng(seed)
        kind = KINDS[seed % len(KINDS)]
        alpha = random.choice([0.99, 0.999])
        scenarios = round(random.choice(TAIL_SIZES) / (1 - alpha))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cw.AccuracyWarning)
            table = judge(kind(random, alpha), scenarios, range(seed * RUNS, (seed + 1) * RUNS))
        tables.append(table.assign(kind=kind.__name__.replace("_", " ")))
    rows = pd.concat(tables)
    rows = pd.concat([rows, rows.assign(kind="all")])
    summary = {name: "median" if "width" in name else "mean" for name in rows.columns[:4]}
    for title, chosen in ("Every row", rows), ("Largest rows", rows[rows["is among the largest"]]):
        print(f"{title}, {len(tables)} portfolios from seed {first}, {RUNS} runs each")
        print(chosen.groupby("kind").agg(summary).round(3).to_string(), end="\n\n", flush=True)
