"""One look for every figure: colour-blind safe, with one colour per method."""

from contextlib import AbstractContextManager
from typing import Any

import matplotlib as mpl
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from creditwave.checks import Array

# The Okabe-Ito palette, with wine and grey added. Variants of a method differ by line or marker.
COLOURS = {
    "Adaptive": "#000000",
    "MonteCarlo": "#999999",
    "HaarQuadrature": "#0072B2",
    "HaarQTA": "#56B4E9",
    "HaarWynn": "#882255",
    "AbateWhitt": "#CC79A7",
    "Shannon": "#D55E00",
    "HaarDensity": "#E69F00",
    "FDMC": "#009E73",
    "pMC": "#999999",
}
COLOURS["WaveletDensity"] = COLOURS["Shannon"]

STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.prop_cycle": mpl.rcsetup.cycler(
        color=["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]
    ),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "figure.constrained_layout.use": True,
    "figure.dpi": 90,
    "figure.figsize": (7, 4),
    "grid.alpha": 0.25,
    "legend.fontsize": "small",
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "savefig.dpi": 130,
}


def use_style() -> None:
    """Give every later figure the project's look, whatever the user's matplotlibrc says."""
    style.use(["default", STYLE])


def styled() -> AbstractContextManager[None]:
    """The same look, for the length of a `with` block."""
    return style.context(["default", STYLE])


def tail_axes(ax: Axes, unit: str = "share of exposure") -> None:
    r"""Label a plot of tail probabilities $\mathrm P(L > x)$, and put them on a log axis.

    Parameters
    ----------
    ax
        The matplotlib axes to change.
    unit
        The unit of the loss, for the label of the horizontal axis.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> ax = Figure().subplots()
    >>> tail_axes(ax, "EUR")
    >>> ax.get_xlabel(), ax.get_yscale()
    ('Loss x (EUR)', 'log')
    """
    ax.set(yscale="log", xlabel=f"Loss x ({unit})", ylabel="P(L > x)")


def tail_figure(
    loss: Array,
    probability: Array,
    method: str,
    alpha: float,
    var: float,
    es: float | None,
    ax: Axes | None = None,
) -> Figure:
    """One method's P(L > x), with its VaR and ES."""
    with styled():
        if ax is None:
            from matplotlib import pyplot

            _, ax = pyplot.subplots()
        ax.plot(loss, probability, color=COLOURS.get(method), label=method)
        for label, value, line in ("VaR", var, "--"), ("ES", es, ":"):
            if value is not None:
                ax.axvline(value, color="0.35", ls=line, label=f"{label} {100 * alpha:.10g}%")
        ax.set_ylim((1 - alpha) / 30, 1.5)  # first, as a tail of zeros has no log scale
        tail_axes(ax, "the portfolio's unit")
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3)
        for axis in ax.xaxis, ax.yaxis:  # ticks are made on demand, in the style of that moment
            axis.get_major_ticks()
            axis.get_minor_ticks()
    figure = ax.get_figure(root=True)
    assert figure is not None
    return figure
