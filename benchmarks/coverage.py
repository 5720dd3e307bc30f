"""How often the default method's errors cover the truth: over generated portfolios, and over seeds.

Each miss is printed with its seed, so that `--seed` and `--books 1` repeat it.
"""

import time
import warnings
from argparse import Namespace
from dataclasses import dataclass

import numpy as np
import pandas as pd

import creditwave as cw
from benchmarks import coverage_portfolios
from creditwave.checks import Array
from tests.oracles.books import REFERENCE, named

# The method is tuned on seeds below this one, so the stated figures come from books it never saw.
FIRST_SEED = 200_000
BOOKS = 150
SEEDS = 40
REPEATED = ("leitao-P1-d5", "leitao-P1-d25-t", "colldeforns-P2", "colldeforns-P4", "ishitani-P8")

RTOL = cw.Adaptive().rtol
PART_TOLERANCES = np.array([20 * RTOL, 10 * RTOL])  # of VaR and of ES contributions
LEAST_RATE = 1e-7  # of its loss at default; a smaller contribution has the tolerance of this one
KNOWN = 0.25  # the truth judges if its error is under this share of a stated error or tolerance
ROUNDING = 1e-8  # relative; some exposures lie a part in a billion off the truth's lattice

MEASURES = ("VaR", "ES")
PARTS = ("VaR contributions", "ES contributions")


@dataclass(frozen=True)
class Comparison:
    """One measure, or every row's contribution to it, beside the truth."""

    actual: Array  # the distance from the truth
    stated: Array  # the method's half-width
    truth_error: Array
    tolerance: Array

    @property
    def is_known(self) -> Array:
        """Whether the truth is known well enough to judge the stated error."""
        return self.truth_error <= KNOWN * np.fmax(self.stated, self.tolerance)

    @property
    def is_sharp(self) -> Array:
        """Whether allowing for the truth's error adds at most a quarter to the stated one."""
        return self.truth_error <= KNOWN * self.stated

    @property
    def is_covered(self) -> Array:
        """Whether the stated error covers the truth, allowing for the truth's own."""
        return self.actual <= self.stated + self.truth_error

    @property
    def tolerances_off(self) -> Array:
        """The actual errors in tolerances, wherever the truth is known to a quarter of one."""
        is_judged = self.truth_error <= KNOWN * self.tolerance
        return ((self.actual - self.truth_error).clip(0) / self.tolerance)[is_judged]


@dataclass(frozen=True)
class Verdict:
    """How the method did on one portfolio."""

    seed: int
    kind: str
    description: str
    comparisons: dict[str, Comparison]  # among spikes, VaR contributions are left out
    random_row: int
    largest_row: int
    has_spikes: bool
    has_note: bool
    is_consistent: bool  # the contributions add up, and lie between 0 and the exposure
    warnings: list[str]
    seconds: float


def judge(seed: int) -> Verdict:
    """Hold `cw.Adaptive` to its promises on the portfolio of this seed."""
    kind, spec = coverage_portfolios.generated(seed)
    true = coverage_portfolios.cached_truth(spec)
    portfolio, model = spec.problem()
    start = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cw.AccuracyWarning)
        result = cw.risk(portfolio, model, spec.alpha, cw.Adaptive(seed=seed), contributions=True)
    seconds = time.process_time() - start

    measures = np.array([result.var, result.es], float)
    errors = np.array([result.var_error, result.es_error], float)
    parts = np.array([result.var_contributions, result.es_contributions], float)
    part_errors = [result.var_contribution_errors, result.es_contribution_errors]
    comparisons = {}
    for index, (measure, contributions) in enumerate(zip(MEASURES, PARTS, strict=True)):
        only = [index]
        comparisons[measure] = Comparison(
            actual=_distance(measures[only], true.measures[only]),
            stated=errors[only],
            truth_error=true.measure_errors[only],
            tolerance=RTOL * np.maximum(true.measures[only], LEAST_RATE * true.measures[1]),
        )
        scale = np.maximum(true.parts[index], LEAST_RATE * portfolio.loss_at_default)
        comparisons[contributions] = Comparison(
            actual=_distance(parts[index], true.parts[index]),
            stated=np.full(len(portfolio), part_errors[index], float),  # None covers nothing
            truth_error=true.part_errors[index],
            tolerance=PART_TOLERANCES[index] * scale,
        )
    if true.has_spikes:
        del comparisons["VaR contributions"]

    adds_up = np.allclose(parts.sum(axis=1), measures, rtol=ROUNDING, atol=0)
    is_bounded = ((parts >= 0) & (parts <= portfolio.exposure * (1 + ROUNDING))).all()
    return Verdict(
        seed=seed,
        kind=kind,
        description=coverage_portfolios.description(spec),
        comparisons=comparisons,
        random_row=int(np.random.default_rng([seed, 3]).integers(len(portfolio))),
        largest_row=int(np.argmax(portfolio.loss_at_default)),
        has_spikes=true.has_spikes,
        has_note=bool(result.notes),
        is_consistent=bool(adds_up and is_bounded),
        warnings=[str(warning.message) for warning in caught],
        seconds=seconds,
    )


def _distance(values: Array, true_values: Array) -> Array:
    return (np.abs(values - true_values) - ROUNDING * np.abs(true_values)).clip(0)


def _misses(verdict: Verdict) -> list[str]:
    """What went wrong on one portfolio, in words."""
    misses = []
    for name, comparison in verdict.comparisons.items():
        is_missed = comparison.is_known & ~comparison.is_covered
        if name in MEASURES and is_missed[0]:
            actual, stated = comparison.actual[0], comparison.stated[0]
            misses.append(f"{name} off by {actual:.3g}, stated {stated:.3g}")
        elif is_missed.any():
            watched = {"random": verdict.random_row, "largest": verdict.largest_row}
            among = "".join(f", the {word} one" for word, row in watched.items() if is_missed[row])
            misses.append(f"{name}: {is_missed.sum()} not covered{among}")
        off = comparison.tolerances_off
        if (off > 1).any():
            misses.append(f"{name}: {(off > 1).sum()} beyond tolerance, worst {off.max():.3g}-fold")
    if verdict.has_spikes != verdict.has_note:
        misses.append("spikes but no note" if verdict.has_spikes else "a note but no spikes")
    if not verdict.is_consistent:
        misses.append("contributions do not add up, or are out of bounds")
    return misses + [f"warned: {message}" for message in verdict.warnings]


def _count(outcomes: list[bool]) -> str:
    return f"{sum(outcomes)} of {len(outcomes)}"


def _mean_share(by_portfolio: list[Array]) -> str:
    """The share of true values, with each portfolio weighted equally."""
    shares = [outcomes.mean() for outcomes in by_portfolio if len(outcomes)]
    return f"{np.mean(shares):.1%}" if shares else "-"


def _quartiles(by_portfolio: list[Array]) -> str:
    """The quartiles of all values, with each portfolio weighted equally."""
    by_portfolio = [values for values in by_portfolio if len(values)]
    if not by_portfolio:
        return "-"
    values = np.concatenate(by_portfolio)
    weights = np.concatenate([np.full(len(rows), 1 / len(rows)) for rows in by_portfolio])
    order = np.argsort(values)
    places = np.searchsorted(weights[order].cumsum(), weights.sum() * np.array([0.25, 0.5, 0.75]))
    return " / ".join(f"{value:.3g}" for value in values[order][places])


def _summary(name: str, verdicts: list[Verdict]) -> dict[str, str]:
    """The column of the report for one measure or one kind of contributions."""
    verdicts = [verdict for verdict in verdicts if name in verdict.comparisons]
    comparisons = [verdict.comparisons[name] for verdict in verdicts]

    def covered(rows: list[int]) -> str:
        pairs = zip(comparisons, rows if name in PARTS else [0] * len(rows), strict=True)
        return _count([each.is_covered[row] for each, row in pairs if each.is_known[row]])

    off = [each.tolerances_off for each in comparisons]
    # An actual error below the truth's own cannot be seen, so the ratio is then a lower bound.
    widths = [
        (each.stated / np.maximum(each.actual, each.truth_error + 1e-300))[each.is_sharp]
        for each in comparisons
    ]
    return {
        "Portfolios": str(len(verdicts)),
        "Covered (a random row)": covered([verdict.random_row for verdict in verdicts]),
        "Covered (the largest row)": covered([verdict.largest_row for verdict in verdicts]),
        "Covered, all rows": _mean_share([each.is_covered[each.is_known] for each in comparisons]),
        "  where the truth is 4 times sharper": _mean_share(
            [each.is_covered[each.is_sharp] for each in comparisons]
        ),
        "Left out, truth too rough": _mean_share([~each.is_known for each in comparisons]),
        "  portfolios with any such": str(sum(not each.is_known.all() for each in comparisons)),
        "Within tolerance": _mean_share([errors <= 1 for errors in off]),
        "  portfolios with all within twice": _count([max(e) <= 2 for e in off if len(e)]),
        "Worst, in tolerances": f"{max((errors.max(initial=0) for errors in off), default=0):.3g}",
        "Stated / actual, quartiles": _quartiles(widths),
        "Stated / tolerance, quartiles": _quartiles(
            [each.stated / each.tolerance for each in comparisons]
        ),
    }


def _report(verdicts: list[Verdict]) -> None:
    columns = {name: _summary(name, verdicts) for name in (*MEASURES, *PARTS)}
    print("\nShares and quartiles weight each portfolio equally.")
    print(pd.DataFrame(columns).to_string(), end="\n\n")
    outcomes = pd.DataFrame(
        {
            "kind": verdict.kind,
            "portfolios": 1,
            "spikes": verdict.has_spikes,
            "noted": verdict.has_note,
            "spikes, no note": verdict.has_spikes and not verdict.has_note,
            "note, no spikes": verdict.has_note and not verdict.has_spikes,
            "inconsistent": not verdict.is_consistent,
            "warned": bool(verdict.warnings),
            "CPU-seconds": verdict.seconds,
        }
        for verdict in verdicts
    )
    by_kind = outcomes.groupby("kind").sum()
    by_kind = pd.concat([by_kind, by_kind.agg(["sum"])])
    print(by_kind.round(1).to_string())
    seconds = outcomes["CPU-seconds"]
    print(f"CPU-seconds: median {seconds.median():.2f}, most {seconds.max():.1f}", end="\n\n")


def _seeds(options: Namespace, usual: int) -> range:
    first = FIRST_SEED if options.seed is None else options.seed
    return range(first, first + (options.books or usual))


def main(options: Namespace) -> None:
    """Generated portfolios of every kind, with every row's contributions."""
    seeds = _seeds(options, BOOKS)
    print(f"Generated portfolios, seeds {seeds[0]} to {seeds[-1]}", flush=True)
    verdicts = []
    for seed in seeds:
        verdict = judge(seed)
        verdicts.append(verdict)
        for miss in _misses(verdict):
            print(f"  seed {seed}, {verdict.kind} ({verdict.description}): {miss}", flush=True)
    _report(verdicts)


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
