"""What each heuristic of the default method buys: it is switched off, and the books are run again.

The work is counted, not timed, so the table repeats on any machine.
"""

import warnings
from argparse import Namespace
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

import creditwave as cw
from creditwave.adaptive.quadrature.integral import Integral
from tests.oracles import bank_books, truth

BOOKS = 30  # generated ones, beside the bank books
BANKS = "private_credit", "sovereigns", "clo", "high_grade", "corporate", "country_industry"
EFFORT = 0.05  # a run that has lost its way stops early, and warns

# The constant that switches each off, and its value.
SWITCHES: dict[str, tuple[str, Any]] = {
    "Fitting the mixture by EM": ("importance.pilot._EM_ROUNDS", 0),
    "Merging its components": ("importance.mixture.simplest", lambda mixture, *_: mixture),
    "Stretching every axis": ("importance.pilot._INEFFICIENT", np.inf),
    "Stretching along one mode": ("importance.stretched._NARROW", 0),
    "Widening across the mode": ("importance.curvature._MOST_CURVATURE", 0),
    "A main mode among minor ones": ("importance.pilot._MAIN_MODE", 1 - 1e-9),
    "The shear": ("importance.sheared._WIDEST_SHEAR", 0),
    "Lines": ("quadrature.choice._COSTLY", np.inf),
    "Frequency bands": ("characteristic.bands._EDGES", []),
    "The search for fine steps": ("inversion.fine_steps._SAFETY", 0),
    "An exact VaR where it is cheap": ("characteristic.windows._FOR_COARSE_STEPS", 0),
}


def _run(problem: tuple) -> tuple[float, float, float, bool]:
    """The work, the VaR, its error, and whether it warned."""
    work = []
    doubled = Integral.doubled

    def counted(integral: Integral) -> Integral:
        work.append(integral.next_work)
        return doubled(integral)

    with (
        mock.patch.object(Integral, "doubled", counted),
        warnings.catch_warnings(record=True) as said,
    ):
        warnings.simplefilter("always", cw.AccuracyWarning)
        book, model, alpha = problem
        found = cw.risk(book, model, alpha, cw.Adaptive(effort=EFFORT))
    return sum(work) + 1, found.var, found.var_error or 0.0, bool(said)


def _independent_sectors() -> tuple:
    """A tail that any few of 12 sectors can cause."""
    random = np.random.default_rng(0)
    book = cw.Portfolio(random.lognormal(0, 1, 3000), 0.01)
    return book, cw.FactorModel.from_sectors(random.integers(0, 12, 3000), 0.5, np.eye(12)), 0.999


def main(options: Namespace) -> None:
    """For VaR and ES alone."""
    problems = [(*bank.build(), bank.alpha) for bank in map(bank_books.make, BANKS)]
    problems.append(_independent_sectors())
    for seed in range(options.seed or 0, (options.seed or 0) + (options.books or BOOKS)):
        case = truth.generated(seed)
        problems.append((*case.problem(lattice=seed % 3 == 0), case.alpha))
    work, var, error, warned = np.transpose(list(map(_run, problems)))
    rows = {}
    for name, (constant, value) in SWITCHES.items():
        with mock.patch(f"creditwave.adaptive.{constant}", value):
            off = np.transpose(list(map(_run, problems)))
        rows[name] = {
            "books changed": np.sum((off[0] != work) | (off[1] != var)),
            "least work": np.min(off[0] / work),
            "most work": np.max(off[0] / work),
            "more warnings": off[3].sum() - warned.sum(),
            "VaR no longer exact": np.sum((off[2] > 0) & (error == 0)),
            "VaR beyond both errors": np.sum(np.abs(off[1] - var) > off[2] + error + 1e-9 * var),
        }
    print(pd.DataFrame(rows).T.round(2).to_string())
