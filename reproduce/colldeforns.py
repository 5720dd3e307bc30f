"""What the notebooks on Colldeforns-Papiol et al. share: the paper lays out its tables alike."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from creditwave import papers
from creditwave.checks import Array
from creditwave.methods.haar import MAX_SCALE
from creditwave.result import Result
from reproduce import joint
from reproduce.study import Study
from reproduce.timing import timed
from reproduce.verdicts import Remarks, Table

# By portfolio or level, and by scale or "MC": one line of VaR and ES for each draw.
Found = Mapping[tuple[str, int | str], Array]
MEASURES = "VaR", "ES"
BIN_RULE = "bin rule"  # the inferred input: see `HaarExpansion.as_printed`
_DECIMALS = 4  # of the published VaRs


def require_settings(study: Study, scales: Sequence[int], **counts: Any) -> None:
    """Refuse scales that are not finest first, and counts that are not whole and positive."""
    for name, count in counts.items():
        study.require(
            isinstance(count, Integral) and int(count) > 0, f"{name} is {count!r}; give 1 or more"
        )
    study.among("scales", scales, range(1, MAX_SCALE + 1))
    study.require(scales[0] == max(scales), "scales must start with the finest, the benchmark")


def require_sound(study: Study, found: Found, finest: int) -> None:
    """Refuse settings at which the benchmark is impossible, so that no error is taken from it."""
    for (case, scale), values in found.items():
        var, es = values.T
        study.require(
            scale != finest or ((var <= es) & (es <= 1)).all(),
            f"the method breaks down ({case}, m = {scale}): its ES is not between the VaR and the "
            "whole exposure; take a finer scale, a lower level or a portfolio with weaker loadings",
        )


def describe(name: str, nu: float | None = None) -> str:
    """One of the portfolios of Table 1, as a sentence of Markdown."""
    size, pd, factors, strength, published_nu = papers.COLLDEFORNS[name]
    nu = nu or published_nu
    dependence = f"{factors} factors with loadings uniform on (0, {strength})"
    if factors == 1:
        dependence = f"one factor with ρ = {strength}"
    copula = f"t copula with ν = {nu:g}" if nu else "Gaussian copula"
    return f"**{name}** has {size:,} obligors with a PD of {pd:.2%}, {dependence}, and a {copula}."


def errors(found: Found, finest: int) -> Found:
    """The paper's "relative errors": of each coarser scale against the finest, not the truth."""
    return {
        (case, scale): abs(values / found[case, finest] - 1)
        for (case, scale), values in found.items()
        if scale not in ("MC", finest)
    }


def risk_table(
    study: Study,
    exhibit: str,
    caption: str,
    method: str,
    found: Found,
    truth: Mapping[str, Result],
    *,
    random: bool,
    cause: str = "",
) -> Table:
    """Table 2, 4 or 6. `random` says whether the wavelet rows rest on drawn loadings.

    The rows that do not are those of Table 4, from which we inferred the bin rule.
    """
    scales = sorted({scale for _, scale in found if isinstance(scale, int)}, reverse=True)

    def layout(row: str, column: str) -> tuple[str, tuple[str, str]]:
        case, setting = row.split()
        return _row(method, setting), (_group(case), column)

    names = [name for measure in MEASURES for name in (measure, f"{measure} error")]
    table = study.table(
        exhibit,
        caption,
        layout=layout,
        rows=["MC", *(_row(method, f"m={scale}") for scale in scales)],
        columns=[(_group(case), name) for case in truth for name in names],
        corner="Method",
    )
    relative = errors(found, scales[0])
    of_wavelets: Remarks = {"cause": cause, "inferred": [BIN_RULE]}
    if not random:
        of_wavelets["used_to_infer"] = BIN_RULE
    of_errors: Remarks = {"cause": cause, "inferred": [BIN_RULE], "derived": True}

    for (case, scale), values in found.items():
        row = f"{case} MC" if scale == "MC" else f"{case} m={scale}"
        for i, measure in enumerate(MEASURES):
            true = getattr(truth[case], measure.lower())
            if scale == "MC":
                table.noisy(row, measure, values[:, i], true=true)
            elif random:
                table.noisy(row, measure, values[:, i], **of_wavelets | {"true": true})
            else:
                table.exact(row, measure, values[0, i], **of_wavelets | {"true": true})
            if (error := relative.get((case, scale))) is None:
                continue
            if random:
                table.noisy(row, f"{measure} error", error[:, i], log=True, **of_errors)
            else:
                table.exact(row, f"{measure} error", error[0, i], **of_errors)
    for case, result in truth.items():
        for measure, true in zip(MEASURES, (result.var, result.es), strict=True):
            table.beside("True", (_group(case), measure), true or np.nan, "{:.4f}")
        if random:
            _test_the_vars_jointly(table, case, scales, found)
    return table


def as_published(var_by_scale: Sequence[Array]) -> Array:
    """The VaRs at each scale, as (draws, scales), to the paper's digits."""
    return np.transpose(var_by_scale).round(_DECIMALS)


def with_doubled_errors(var_by_scale: Array) -> Array:
    """Wrong VaRs for the joint test to reject: twice as far from that of the finest scale.

    Any test would reject VaRs that were doubled themselves.
    """
    finest = var_by_scale[0]
    return (finest + 2 * (var_by_scale - finest)).round(_DECIMALS)


def _test_the_vars_jointly(table: Table, case: str, scales: Sequence[int], found: Found) -> None:
    """A VaR is the middle of a bin, so the draws give few distinct sets of VaRs."""
    rows = [f"{case} m={scale}" for scale in scales]
    table.jointly(
        f"the VaRs at all scales for {_group(case).removeprefix('Portfolio ')}",
        joint.FREQUENCY,
        places=[(row, "VaR") for row in rows],
        draws=as_published([found[case, scale][:, 0] for scale in scales]),
        decides=[(row, "VaR error") for row in rows[1:]],
        doubled=with_doubled_errors,
    )


def time_table(
    study: Study,
    exhibit: str,
    caption: str,
    method: str,
    run: Callable[[str, int], object],
    cases: Sequence[str],
    scales: Sequence[int],
) -> Table:
    """Table 3, 5 or 7, with the seconds of `run(case, scale)`."""
    table = study.table(
        exhibit,
        caption,
        layout=lambda row, _: (_row(method, row.split()[1]), _group(row.split()[0])),
        corner="Method",
    )
    for case in cases:
        for scale in scales:
            table.timing(f"{case} m={scale}", "seconds", seconds(run, case, scale))
    return table


def seconds(function: Callable[..., object], *args: Any) -> float:
    """The quicker of two runs, so that neither compilation nor a hiccup counts."""
    return min(timed(function, *args)[1] for _ in range(2))


def _row(method: str, setting: str) -> str:
    return "MC" if setting == "MC" else f"{method} ({setting.replace('=', ' = ')})"


def _group(case: str) -> str:
    return f"α = {case}" if case.endswith("%") else f"Portfolio {case}"
