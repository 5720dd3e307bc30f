"""The default method, which controls its own error. `creditwave.adaptive` holds its steps."""

import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from creditwave.adaptive.contributions.fourier import contributions as fourier_rates
from creditwave.adaptive.contributions.rates import ES, TOLERANCES, VAR, Rates, share_out
from creditwave.adaptive.importance.pilot import pilot
from creditwave.adaptive.inversion import atoms
from creditwave.adaptive.inversion.measures import Measures
from creditwave.adaptive.inversion.tail import Tail
from creditwave.adaptive.laws.defaults import ROUNDING
from creditwave.adaptive.quadrature.integral import Job
from creditwave.adaptive.reduction.groups import reduce_book
from creditwave.adaptive.refinement import enumeration
from creditwave.adaptive.refinement.enumeration import EnumeratedRates, Enumeration
from creditwave.adaptive.refinement.fourier import Fourier
from creditwave.adaptive.refinement.loop import refine
from creditwave.blocks import Workers, one_blas_thread
from creditwave.checks import AccuracyWarning, Array, between, random_seed
from creditwave.obligors import Obligors
from creditwave.result import Curve, Estimate

_CYCLES = 1.2e11  # the work limit of each stage: some 25 seconds on two cores
_CYCLES_PER_CLASS = 2e5  # or, for a very large book, enough for some 65,000 passes over it
_ROUGH = 0.01  # the rtol of runs that only serve another one
_NEVER = 1e-9  # a loss that is rarer than this gets no more than a sketch of its tail


@dataclass(frozen=True)
class Adaptive:
    """VaR and ES to within `rtol`, with errors that cover the truth 95 times in 100.

    Contributions aim at 20 (VaR) and 10 (ES) times `rtol` each. If the work limit comes first, the
    method warns and reports the error it has; `effort` multiplies that limit.
    """

    rtol: float = 1e-3
    seed: int = 0
    effort: float = 1.0

    def __post_init__(self) -> None:
        between("rtol", self.rtol, 0, 1, " (0.1% is 0.001)")
        between("effort", self.effort, 0, np.inf)
        random_seed(self.seed)

    def _estimate(
        self, obligors: Obligors, alpha: float, contributions: bool, executor: Executor | None
    ) -> Estimate:
        certain, uncertain = obligors.certain_loss, obligors.uncertain
        book = obligors if uncertain.all() else obligors.take(uncertain)
        found = self._solve(book, alpha, contributions, executor)
        assert found.es is not None and found.var_error is not None and found.es_error is not None
        shift, shares = float(certain.sum()), np.array([certain, certain])
        var, es = shift + found.var, shift + found.es
        if found.var_error > self.rtol * var or found.es_error > self.rtol * es:
            state = f"VaR is {var:.6g} ± {found.var_error:.2g}"
            state += f" and ES is {es:.6g} ± {found.es_error:.2g}"
            if self.rtol < 2 * ROUNDING:
                state += f" (for most books, rounding allows no rtol below {2 * ROUNDING:g})"
            _warn(f"rtol={self.rtol:g}", state)
        if contributions:
            shares[:, uncertain] = found.var_contributions, found.es_contributions
            noise, bias = found.details.get("contribution_noise_and_bias", np.zeros((2, 2)))
            # Noise below what the smoothing does is not what more work would mend.
            if (noise > np.maximum(self.rtol * TOLERANCES, bias)).any():
                typical = "{:.2%} (VaR) and {:.2%} (ES)".format(*noise)
                _warn("its tolerance for contributions", f"they are typically ± {typical}")
        details = dict(found.details)
        if "solved_losses" in details:
            details["solved_losses"] = tuple((shift + details["solved_losses"]).tolist())
        return replace(
            found,
            details=details,
            var=var,
            es=es,
            curve=_Shifted(found.curve, shift) if shift else found.curve,
            var_contributions=shares[VAR] if contributions else None,
            es_contributions=shares[ES] if contributions else None,
        )

    def _solve(
        self, book: Obligors, alpha: float, contributions: bool, executor: Executor | None
    ) -> Estimate:
        """For a book in which every loss is uncertain."""
        if not len(book):
            return _no_var(book, alpha, Curve(np.zeros(1), np.zeros(1)))
        random_lgd = book.random_lgd.any()
        if random_lgd and (curve := self._tail_if_no_var(book, alpha, executor)):
            return _no_var(book, alpha, curve)

        few = book.count.sum() <= enumeration.MOST_LOANS and not random_lgd
        groups, member = reduce_book(book, np.float64 if few else np.float32)
        found = pilot(groups, alpha, self.rtol, int(self.seed))
        limit = self.effort * max(_CYCLES, _CYCLES_PER_CLASS * len(groups.classes.mean))
        with Workers(groups, executor) as workers:
            job = Job(groups, alpha, self.rtol, found.rule, workers, limit)
            task = Enumeration(job) if few else Fourier(job, found)
            measures = refine(task, job, max(self.rtol, 2 * (atoms.EXACT if few else ROUNDING)))
            measures = atoms.single_out(task, job, measures)
            estimate = _estimate(job, task, measures)
            if measures.high == 0:
                return replace(_no_var(book, alpha, estimate.curve), details=estimate.details)
            if contributions:
                estimate = _with_contributions(estimate, book, member, job, task, measures)
        groups.memo.clear()
        return estimate

    def _tail_if_no_var(
        self, book: Obligors, alpha: float, executor: Executor | None
    ) -> Callable[[Array], Array] | None:
        """A random loss can be as small as one likes, so only the defaults tell a VaR of 0."""
        if book.pd.max() > 1 - alpha + atoms.EXACT:
            return None
        rough, ones = replace(self, rtol=_ROUGH), np.ones(len(book))
        units = replace(
            book, loss=ones * book.count, lgd=ones, dispersion=0 * ones, loss_threshold=None
        )
        defaults = rough._solve(units, alpha, False, executor)
        if defaults.var or defaults.var_error:
            return None
        some = min(defaults.tail(0), book.pd @ book.count)
        if some < _NEVER:
            return Curve(np.array([0, book.largest_loss.sum()]), np.array([some, 0]), steps=False)
        return _Later(rough, book, 1 - some / 2)


def _no_var(book: Obligors, alpha: float, curve: Callable[[Array], Array]) -> Estimate:
    """With a VaR of 0, the whole expected loss lies in the tail."""
    shares = book.loss * book.pd / (1 - alpha)
    return Estimate(
        var=0.0,
        es=float(shares.sum()),
        var_error=0.0,
        es_error=0.0,
        curve=curve,
        var_contributions=np.zeros(len(book)),
        es_contributions=shares,
    )


def _estimate(job: Job, task: Enumeration | Fourier, measures: Measures) -> Estimate:
    curve: Callable[[Array], Array]
    details: dict[str, Any]
    if isinstance(task, Enumeration):
        curve, details = measures.curve, {"scenarios": task.integral.scenarios}
    else:
        assert measures.window is not None
        curve = Tail(job, measures.window, measures)
        details = {"scenarios": task.bands.scenarios, "frequencies": measures.window.size}
        details["solved_losses"] = curve.solved
    return Estimate(
        var=measures.var,
        es=measures.es,
        var_error=float(measures.var_error),
        es_error=float(measures.es_error),
        curve=curve,
        details=details,
    )


def _with_contributions(
    estimate: Estimate,
    book: Obligors,
    member: Array,
    job: Job,
    task: Enumeration | Fourier,
    measures: Measures,
) -> Estimate:
    """They have a work limit of their own, so asking for them leaves VaR and ES as they are."""
    groups, details, job.spent = job.groups, dict(estimate.details), 0
    rates = np.zeros(len(groups)), groups.pd * groups.classes.mean[groups.kind]
    if measures.var > 0:
        for_var, for_es = _rates(job, task, measures)
        rates = for_var.of_all[VAR], for_es.of_all[ES]
        details |= {
            "var_contribution_error": float(for_var.error[VAR]),
            "es_contribution_error": float(for_es.error[ES]),
            "contribution_noise_and_bias": (
                [float(for_var.typical_noise[VAR]), float(for_es.typical_noise[ES])],
                [float(for_var.bias[VAR]), float(for_es.bias[ES])],
            ),
        }
    var, es = (
        book.largest_loss * share_out(rate, groups.loss * groups.count, total)[member]
        for rate, total in zip(rates, (measures.var, measures.es), strict=True)
    )
    return replace(estimate, var_contributions=var, es_contributions=es, details=details)


def _rates(job: Job, task: Enumeration | Fourier, measures: Measures) -> tuple[Rates, Rates]:
    if isinstance(task, Enumeration):
        both = refine(EnumeratedRates(task, measures.var), job, job.rtol)
        return both, both
    assert measures.window is not None
    return fourier_rates(job, measures.window, measures)


@dataclass(frozen=True)
class _Later:
    """The tail of a run that is made when it is first asked for."""

    method: Adaptive
    book: Obligors
    alpha: float

    @cached_property
    def _curve(self) -> Callable[[Array], Array]:
        with one_blas_thread():
            return self.method._solve(self.book, self.alpha, False, None).curve

    def __call__(self, x: Array) -> Array:
        return self._curve(x)


@dataclass(frozen=True)
class _Shifted:
    curve: Callable[[Array], Array]
    shift: float

    def __call__(self, x: Array) -> Array:
        return self.curve(x * (1 + 1e-14) - self.shift)  # rounding must not miss an atom


def _warn(goal: str, state: str) -> None:
    message = f"Adaptive did not reach {goal} within its work limit: {state}"
    warnings.warn(f"{message}; a larger effort may narrow that", AccuracyWarning, stacklevel=4)
