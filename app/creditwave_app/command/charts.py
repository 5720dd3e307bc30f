"""The figures of the HTML report."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from creditwave.result import Result
from creditwave_app.command.findings import Findings
from creditwave_app.command.shares import Shares

RISK = "#0072B2"
EXPOSURE = "#E69F00"
_STRESSED = "#D55E00"
_SIZE = (7.0, 3.4)  # inches: two fit on a page of A4, with their headings
_POINTS = 1_000
_BARS = 12
_LONGEST_LABEL = 30  # characters
_LARGE_BOOK = 10_000


def tail(findings: Findings, level: int) -> Figure:
    """The chance that the loss exceeds each amount."""
    figure = Figure(_SIZE)
    result = findings.results[level]
    if len(result.book) > _LARGE_BOOK:  # the rest of its distribution costs as much as the VaR
        result = replace(result, details={**_known_losses(result), **result.details})
    result.plot(ax := figure.subplots())
    if (pool := findings.large_pool[level]) is not None:
        ax.axvline(pool, color=EXPOSURE, ls="-.", label="Large-pool VaR")
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4)
    if 10 < ax.get_xlim()[1] < 1e12:
        ax.xaxis.set_major_formatter("{x:z,.12g}")
        ax.locator_params("x", nbins=6)
    return figure


def _known_losses(result: Result) -> dict[str, float]:
    """The stretch of the tail that the method has worked out already."""
    if "solved_losses" not in result.details:
        return {"lowest_loss": result.var / 2}
    low, high = result.details["solved_losses"]
    return {
        "lowest_loss": max(min(low, result.var), result.var / 2),
        "highest_loss": max(high, result.es or 0),
    }


def scatter_note(obligors: Shares) -> str:
    """How to read `scatter`."""
    some = f", for the {_POINTS:,} largest contributors" * (len(obligors.labels) > _POINTS)
    what = "obligor or pool" if obligors.obligors.max() > 1 else "obligor"
    return f"One point per {what}{some}. Those above the line bring more risk than exposure."


def scatter(obligors: Shares, level: int) -> Figure:
    """Each obligor's share of ES against its share of the exposure."""
    top = obligors.largest(_POINTS, level)
    es = obligors.es[level]
    top = top[(es[top] > 1e-9 * es.sum()) & (obligors.exposure[top] > 0)]  # for the log axes
    x, y = obligors.exposure[top] / obligors.exposure.sum(), es[top] / es.sum()
    figure = Figure(_SIZE)
    ax = figure.subplots()
    ends = [x.min(initial=1) / 1.5, x.max(initial=1e-9) * 1.5]
    ax.plot(ends, ends, color="0.35", lw=1)
    ax.plot(x, y, "o", color=RISK, alpha=0.45 if len(top) > 50 else 0.9, mew=0, ms=5)
    ax.set(xlabel="Share of exposure", ylabel="Share of ES")
    if ends[1] > 100 * ends[0]:
        ax.loglog()
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_formatter(
            lambda value, _: f"{100 * value:z.8f}".rstrip("0").rstrip(".") + "%"
        )
        axis.set_minor_formatter(NullFormatter())
    return figure


def base_beside_stressed(base: Shares, stressed: Shares, level: int) -> Figure:
    """The contributions to ES of those that contribute most under the stress."""
    top = stressed.largest(_BARS, level)
    positions = np.arange(len(top))
    figure = Figure((_SIZE[0], 1.1 + 0.24 * len(top)))
    ax = figure.subplots()
    ax.barh(positions - 0.2, base.es[level][top], 0.4, color=RISK, label="Base")
    ax.barh(positions + 0.2, stressed.es[level][top], 0.4, color=_STRESSED, label="Stressed")
    labels = [str(label)[:_LONGEST_LABEL] for label in base.labels[top]]
    ax.set_yticks(positions, labels, parse_math=False)
    ax.set(xlabel="Contribution to ES", ylim=(len(top) - 0.4, -0.6), axisbelow=True)
    ax.grid(False, axis="y")
    ax.xaxis.set_major_formatter("{x:z,.12g}")
    ax.locator_params("x", nbins=5)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
    return figure
