"""What a method finds (`Estimate`) and what `risk` hands back (`Result`)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from creditwave.checks import Array, InputError, numbers
from creditwave.portfolio import Portfolio

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PLOT_RANGE = 1.4  # times the ES, so that some of the tail shows beyond it
_PLOT_POINTS = 800  # about one for each pixel


@dataclass(frozen=True, eq=False)
class Curve:
    """P(L > x) from its values at rising losses, as steps or as lines; 1 before the first."""

    loss: Array
    probability: Array
    steps: bool = True

    def __call__(self, x: Array) -> Array:
        if not self.steps:
            return np.interp(x, self.loss, self.probability, left=1.0)
        # The nudge keeps 0.1 + 0.2 on the step at 0.3.
        index = np.searchsorted(self.loss, x * (1 + 1e-13), side="right") - 1
        return np.where(index < 0, 1.0, self.probability[index])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate:
    """What a method finds, in the portfolio's unit. `Result` describes the fields."""

    var: float
    es: float | None
    curve: Callable[[Array], Array]
    var_error: float | None = None
    es_error: float | None = None
    var_contributions: Array | None = None
    es_contributions: Array | None = None
    var_contribution_errors: Array | None = None  # half-widths of 95% intervals, one for each row
    es_contribution_errors: Array | None = None
    notes: tuple[str, ...] = ()  # what a reader of these numbers should know, in sentences
    details: Mapping[str, Any] = field(default_factory=dict)  # diagnostics; keys may change

    def tail(self, x: ArrayLike) -> Any:
        r"""The probability $\mathrm P(L > x)$ that the loss exceeds $x$.

        Parameters
        ----------
        x
            A loss in the portfolio's unit, or an array of them.

        Returns
        -------
        float or array
            A float for a scalar, and an array of the same shape for an array.
        """
        losses = numbers("x", x, ndim=2)
        if np.isnan(losses).any():
            raise InputError("x holds a NaN; give losses in the portfolio's unit")
        values = self.curve(losses.ravel()).reshape(losses.shape)
        return values if losses.ndim else float(values)

    def __repr__(self) -> str:
        values = {key: getattr(self, key) for key in ("var", "es", "var_error", "es_error")}
        shown = (f"{key}={value:.6g}" for key, value in values.items() if value is not None)
        return f"Estimate({', '.join(shown)})"


def book_columns(book: Portfolio) -> dict[str, Array]:
    """What a table shows of a portfolio: `lgd_sd` and `count` only where they are in use."""
    columns = {"exposure": book.exposure, "pd": book.pd, "lgd": book.lgd}
    if book.lgd_sd.any():
        columns["lgd_sd"] = book.lgd_sd
    if book.count.max() > 1:
        columns["count"] = book.count
    return columns


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Estimate):
    r"""What `risk` returns: VaR, ES and contributions, in the portfolio's unit.

    Each error is the half-width of a 95% interval. What the method does not give, or was not asked
    for, is None. The call ``result.tail(x)`` gives $\mathrm P(L > x)$, for one loss or an array.

    Attributes
    ----------
    var, es
        The value at risk and the expected shortfall, as `risk` defines them.
    var_error, es_error
        Their errors.
    var_contributions, es_contributions
        Arrays of $\mathrm{VaRC}_n$ and $\mathrm{ESC}_n$, in the portfolio's order.
    var_contribution_errors, es_contribution_errors
        Arrays of their errors.
    curve
        The function behind `tail`, which takes a flat array and checks nothing.
    notes
        Sentences on what a reader of these numbers should know.
    details
        The method's diagnostics, by name. The names may change between releases.
    book, alpha, method
        The portfolio, the confidence level and the method that gave the result.

    Examples
    --------
    >>> import creditwave as cw
    >>> book = cw.Portfolio([100, 250, 80], pd=0.02)
    >>> result = cw.risk(book, cw.FactorModel.one_factor(0.2), alpha=0.99)
    >>> round(result.var - result.expected_loss, 1)  # the capital
    241.4
    >>> round(result.tail(200), 3)  # only the largest loan loses that much
    0.02
    """

    book: Portfolio
    alpha: float
    method: object

    @property
    def expected_loss(self) -> float:
        """The portfolio's mean loss."""
        return self.book.expected_loss

    def to_frame(self) -> "pd.DataFrame":
        """A table with a row for each obligor or pool, in the portfolio's order.

        Returns
        -------
        pandas.DataFrame
            The groups, the inputs and the expected loss, with any contributions and their errors.

        Examples
        --------
        >>> import creditwave as cw
        >>> book = cw.Portfolio([100, 250], pd=0.02, names=["Ash", "Beech"])
        >>> result = cw.risk(book, cw.FactorModel.one_factor(0.2), 0.99, contributions=True)
        >>> round(float(result.to_frame().loc["Beech", "var_contribution"]))
        250
        """
        import pandas as pd

        book = self.book
        columns = book_columns(book) | {
            "expected_loss": book.loss_at_default * book.pd,
            "var_contribution": self.var_contributions,
            "es_contribution": self.es_contributions,
            "var_contribution_error": self.var_contribution_errors,
            "es_contribution_error": self.es_contribution_errors,
        }
        groups = {
            f"{name} (group)" if name in columns else name: labels
            for name, labels in book.groups.items()
        }
        present = {key: value for key, value in columns.items() if value is not None}
        frame = pd.DataFrame(groups | present, index=book.names)
        return frame.rename_axis("obligor" if book.names is None else "name")

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        r"""Draw the tail $\mathrm P(L > x)$ on a log axis, with the VaR and the ES marked.

        Parameters
        ----------
        ax
            The matplotlib axes to draw on; by default those of a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the axes.

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> import creditwave as cw
        >>> result = cw.risk(cw.Portfolio([100, 250], 0.02), cw.FactorModel.one_factor(0.2))
        >>> figure = result.plot(Figure().subplots())
        >>> figure.axes[0].get_ylabel()
        'P(L > x)'
        """
        from creditwave import plots

        end = _PLOT_RANGE * max(self.es or 0, self.var)
        if end == 0:
            end = 1.0
        end = min(end, self.details.get("highest_loss", end))
        x = np.linspace(self.details.get("lowest_loss", 0.0), end, _PLOT_POINTS)
        name = type(self.method).__name__
        return plots.tail_figure(x, self.tail(x), name, self.alpha, self.var, self.es, ax)

    def _rows(self) -> list[tuple[str, str]]:
        """The summary's labels and amounts, with five digits in the largest amount."""
        size = max(self.es or 0, self.var, self.expected_loss) or 1
        decimals = max(0, 4 - int(np.floor(np.log10(size))))
        measures = [
            ("Expected loss", self.expected_loss, None),
            (f"VaR {100 * self.alpha:.10g}%", self.var, self.var_error),
            (f"ES {100 * self.alpha:.10g}%", self.es, self.es_error),
        ]
        rows = []
        for label, value, error in measures:
            if value is None:
                continue
            text = f"{value:,.{decimals}f}"
            if error is not None:
                text += f" ± {error:,.{decimals}f}"
            rows.append((label, text))
        return rows

    def _title(self) -> str:
        return f"{type(self.method).__name__}, {self.book.count.sum():,} obligors"

    def __repr__(self) -> str:
        lines = [f"{label:<15}{text}" for label, text in self._rows()]
        return "\n  ".join([self._title(), *lines])

    def _repr_html_(self) -> str:
        rows = "".join(f"<tr><th>{label}</th><td>{text}</td></tr>" for label, text in self._rows())
        return f"<table><caption>{self._title()}</caption>{rows}</table>"
