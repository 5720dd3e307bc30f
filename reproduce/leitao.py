"""What the notebooks on Leitao and Ortiz-Gracia share: samples, models, labels and one figure."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter

from creditwave import papers, plots
from creditwave.allocation.bases import Basis
from creditwave.allocation.density import Density
from creditwave.allocation.scale import interval
from creditwave.checks import Array, whole
from creditwave.inversion.haar import invert
from creditwave.methods.haar import MAX_NODES
from creditwave.model import FactorModel
from creditwave.obligors import Obligors
from creditwave.papers import Case
from creditwave.portfolio import Portfolio
from creditwave.result import Estimate
from creditwave.simulation.empirical import summarise
from creditwave.simulation.sample import Sample, simulate
from creditwave.transforms.quadrature import Quadrature
from reproduce.timing import cached

REFERENCE_SCALE = 10  # of the paper's WA method
# The inputs that we inferred from the paper's numbers
MARGIN = "margin"
HAAR_SCALE = "Haar scale"
NODES = "number of nodes"
LOADINGS = "loadings"
STYLES: dict[str, dict[str, Any]] = {
    "True": {"color": plots.COLOURS["Adaptive"], "lw": 1, "zorder": 4},
    "WA": {"color": plots.COLOURS["HaarQuadrature"], "marker": "D", "ls": "-.", "lw": 1},
    "Shannon": {"color": plots.COLOURS["Shannon"], "marker": "s", "lw": 1.8, "zorder": 3},
}
# A rival's settings are compared with each other, so each has a colour of its own.
VARIANTS: list[dict[str, Any]] = [
    {"color": colour, "marker": marker, "ls": line, "lw": 1, "mfc": "none", "ms": 5}
    for colour, marker, line in (
        ("#009E73", "o", "--"),
        ("#AA4499", "p", (0, (4, 1, 1, 1, 1, 1))),
        ("#777777", "x", ":"),
    )
]
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_GREEK = {"theta": "θ", "epsilon": "ε"}
_LINEAR = 10  # more obligors than this would lie on a linear axis
_RATIOS = 0.0, 2.5  # the range of a strip, which holds all but the wildest estimates
_TOP_INCHES = 3.2
_STRIP_INCHES = 0.8


def initial_samples(case: Case, scenarios: int, seed: int, count: int) -> list[Sample]:
    """Independent samples for the wavelet method and FDMC, with seeds from `seed` on."""
    return [cached(simulate, *case, scenarios, seed + i)[0] for i in range(count)]


def extra_run(case: Case, scenarios: int, seed: int) -> tuple[Sample, float]:
    """pMC's own simulation, independent of the initial samples, and the seconds it took."""
    return cached(simulate, *case, scenarios, seed + 10**6)


def weighted_losses(sample: Sample, book: Portfolio) -> Callable[[Array], Array]:
    """The function that takes a weight for each scenario to each obligor's weighted losses."""
    return sample.loss_sums


def many_factors(portfolio: str, factors: int, nu: float | None, top: float | None = None) -> Case:
    """A paper's portfolio with loadings uniform on (0, top), by default (0, sqrt(rho / factors)).

    The default keeps each obligor's a'a below the rho of its one-factor model.
    """
    book, _ = papers.leitao(portfolio)
    factors = whole("factors", factors, 2, 1000)
    top = top or math.sqrt(papers.LEITAO[portfolio][2] / factors)
    loadings = np.random.default_rng(1).uniform(0, top, (len(book), factors))
    return book, FactorModel.from_loadings(loadings, nu=nu)


def reference(case: Case, alpha: float, hermite: int) -> Array:
    """The paper's WA method: a row of VaRC, and one of ESC as equation 23 gives them.

    The VaRC are scaled to add up to the VaR, since a step function has no density to divide by.
    The ESC are not scaled, as those of `cw.HaarQuadrature` are: that would hide what Table 3 tests.
    """
    transform = Quadrature(Obligors.of(*case), whole("hermite", hermite, 1, MAX_NODES), 1)
    haar = invert(transform, REFERENCE_SCALE)
    height, area = transform.sensitivities(*haar.functionals(alpha))
    return np.array([haar.var(alpha) * height / height.sum(), area / (1 - alpha)])


def unscaled_var_sums(case: Case, alpha: float, hermite: int) -> Array:
    """What the WA method's VaRC add up to if they are not scaled, under six readings.

    The derivatives are taken in the VaR's bin or in a neighbour. The density is the step from that
    bin to the one before, or to the one after.
    """
    transform = Quadrature(Obligors.of(*case), hermite, 1)
    haar = invert(transform, REFERENCE_SCALE)
    densities = -np.diff(haar.tail) * len(haar.tail)
    sums = []
    for k in haar.cell(alpha) + np.array([-1, 0, 1]):
        level_in_bin = 1 - (haar.tail[k - 1] + haar.tail[k]) / 2
        derivatives, _ = transform.sensitivities(*haar.functionals(level_in_bin))
        sums.append(derivatives.sum() / densities[[k - 1, k]])
    return np.ravel(sums)


def scenario_weights(losses: Array, alpha: float, basis: Basis, scale: int, margin: float) -> Array:
    """Algorithm 2 up to its last product: a row of weights for the VaRC, and one for the ESC."""
    density = Density.fit(losses, basis, scale, interval(losses, margin))
    var = density.var(alpha)
    return density.scenario_weights(
        losses, summarise(losses, alpha).var if var is None else var, alpha
    )


def parts(result: Estimate) -> Array:
    """A row of VaR contributions and a row of ES contributions."""
    return np.array([result.var_contributions, result.es_contributions])


def rms(values: Array, true: Array, axis: int | tuple[int, ...] | None = None) -> Any:
    """The root mean square of the relative error, where there is one."""
    return np.sqrt(np.nanmean((_ratio(values, true) - 1) ** 2, axis=axis))


def _ratio(values: Array, true: Array) -> Array:
    """NaN where the true value is 0, as it can be in a portfolio of few obligors."""
    return np.asarray(values / np.where(np.equal(true, 0), np.nan, true))


def power(value: float) -> str:
    """10⁵ for 100000 and 10⁻³ for 0.001; other numbers as they are."""
    exponent = round(math.log10(value)) if value > 0 else 0
    if exponent in (0, 1) or not math.isclose(value, 10.0**exponent):
        return f"{value:,.10g}"
    return "10" + str(exponent).translate(_RAISED)


def pretty(label: str) -> str:
    """ "FDMC, θ = 10⁻¹" for "FDMC theta=0.1", a row of the published file."""

    def show(setting: re.Match[str]) -> str:
        space, name, value = setting.groups()
        separator = ", " if space else ""
        return f"{separator}{_GREEK.get(name, name)} = {power(float(value))}"

    return re.sub(r"( ?)(\w+)=([\d.e+-]+)", show, label)


def span(values: Iterable[float], style: str = "{:.0%}") -> str:
    """ "3% to 7%", or "3%" if the least and the greatest look the same."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(map(style.format, (ordered[0], ordered[-1]))))


def sums_layout(row: str, column: str) -> tuple[str, tuple[str, str]]:
    """Where Tables 3 and 4 print a value."""
    name, measure = column.split(" sum of ")
    return pretty(row), (f"Portfolio {name}", f"Σ {measure}")


def times_layout(row: str, column: str) -> tuple[str, tuple[str, str]]:
    """Where Tables 6 to 8 print a value. Their heads hold Shannon's scale; here its row does."""
    group, _, kind = column.partition(" ")
    group = pretty(group) if "=" in group else f"Portfolio {group}"
    heading = {"": "Scale m", "seconds": "Seconds", "speed-up": "Speed-up"}[kind]
    return pretty(row) if kind else "Shannon", (group, heading)


def contributions_figure(panels: Mapping[str, Mapping[str, Array]], count: int) -> Figure:
    """The contributions of the first `count` obligors: a column per title, a marker per label.

    The top row is the paper's figure, with the estimate "True" as a line. Below it each estimate
    has a strip of its own, with its ratio to that line. The frames follow the true values, so that
    one wild estimate does not flatten the others. An arrowhead marks a value beyond a frame.
    """
    strips = max(len(estimates) for estimates in panels.values()) - 1
    heights = [_TOP_INCHES] + [_STRIP_INCHES] * strips
    figure, axes = pyplot.subplots(
        len(heights),
        len(panels),
        figsize=(10, sum(heights) + 1),
        sharex=True,
        sharey="row",
        squeeze=False,
        height_ratios=heights,
    )
    truths = np.array([estimates["True"][:count] for estimates in panels.values()])
    frame = _frame_the_contributions(axes[0, 0], truths)
    for column, (title, estimates) in zip(axes.T, panels.items(), strict=True):
        column[0].set_title(title)
        _draw_column(column, {label: row[:count] for label, row in estimates.items()}, frame)
    axes[(1 + strips) // 2, 0].set_ylabel("Ratio to the\ntrue value")

    handles = axes[0, 0].get_legend_handles_labels()[0]
    handles.append(Line2D([], [], color="0.3", marker="^", ls="", label="Beyond the frame"))
    figure.legend(handles=handles, loc="outside lower center", ncols=4)
    return figure


def _frame_the_contributions(ax: Axes, truths: Array) -> tuple[float, float]:
    """Set the vertical axis around the true values, and return the range that is drawn."""
    ax.set_ylabel("Contribution (share of the exposure)")
    top = float(f"{1.6 * truths.max():.2g}")
    if truths.shape[1] <= _LINEAR:
        ax.set_ylim(-0.04 * top, 1.04 * top)
        return 0.0, top
    floor = float(f"{truths[truths > 0].min() / 3:.2g}")
    ax.set(yscale="log", ylim=(floor / 1.2, 1.2 * top))
    ax.yaxis.set_minor_formatter(NullFormatter())
    return floor, top


def _draw_column(axes: Any, estimates: Mapping[str, Array], frame: tuple[float, float]) -> None:
    top, *strips = axes
    true = estimates["True"]
    obligors = np.arange(1, len(true) + 1)
    top.plot(obligors, true, label="True", **STYLES["True"])

    variants = cycle(VARIANTS)
    labels = [label for label in estimates if label != "True"]
    for label, strip in zip(labels, strips, strict=False):
        style = STYLES.get(label.split()[0]) or next(variants)
        _draw_points(top, estimates[label], frame, style | {"label": pretty(label)})

        ratio = _ratio(estimates[label], true)
        strip.axhline(1, **STYLES["True"] | {"zorder": 1})
        strip.vlines(obligors, 1, ratio.clip(*_RATIOS), color=style["color"], lw=1)
        _draw_points(strip, ratio, _RATIOS, style)
        strip.set(ylim=(_RATIOS[0] - 0.3, _RATIOS[1] + 0.3), yticks=[0, 1, 2])
        strip.set_title(pretty(label), loc="left", fontsize="small", pad=2)
    axes[-1].set_xlabel("Obligor, by falling exposure")
    axes[-1].set_xticks(obligors[:: 1 if len(true) <= _LINEAR else 4])


def _draw_points(
    ax: Axes, values: Array, frame: tuple[float, float], style: dict[str, Any]
) -> None:
    obligors = np.arange(1, len(values) + 1)
    low, high = frame
    is_inside = (low <= values) & (values <= high)
    markers: dict[str, Any] = style | {"ls": "", "ms": 4.5}
    ax.plot(obligors[is_inside], values[is_inside], **markers)
    for is_beyond, edge, arrowhead in (values < low, low, "v"), (values > high, high, "^"):
        if is_beyond.any():
            edges = np.full(is_beyond.sum(), edge)
            ax.plot(obligors[is_beyond], edges, arrowhead, color=style["color"], ms=6)
