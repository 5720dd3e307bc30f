"""Our values against the published ones, each with a computed verdict that could have failed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from creditwave.checks import Array
from reproduce import formats, grids
from reproduce.files import ReproductionError
from reproduce.joint import LEVEL, JointTest
from reproduce.printed import Printed, published
from reproduce.words import heading

PASSES = ["match", "within-noise", "calibrated"]
VERDICTS = [*PASSES, "inconclusive", "differs", "timing"]
COLUMNS = ["row", "column", "published", "reproduced", "reference", "tolerance", "verdict", "note"]
COLUMNS += ["inferred", "used_to_infer", "joint_verdict"]
COVERAGE = 1 - LEVEL
FEWEST_SEEDS = 5
# A match must tell the published value from one this many units of the last digit away.
FEW_UNITS = 5

Run = Literal["published", "quick", "custom"]
Row = dict[str, Any]
Column = str | tuple[str, str]  # a heading, or a group's heading and one under it


Place = tuple[str, str]  # a published value's row and column

_BETWEEN_INPUTS = "; "


class Remarks(TypedDict, total=False):
    """What else can be said of a comparison."""

    true: float | None  # the true value
    note: str  # a footnote
    cause: str  # a footnote if the value differs; its first sentence stands in the report's list
    detail: str  # for results.csv alone
    inferred: Sequence[str]  # the inferred inputs that our value rests on
    used_to_infer: str  # the input that was inferred from the published value
    derived: bool  # whether the published value is computed from other published ones
    repeats: str  # the exhibit in which the paper printed the same value before
    aside: str  # the heading of a second comparison, which is shown but not counted


def inputs_of(record: Row) -> list[str]:
    """The inferred inputs that a row or a claim rests on, or was used to infer."""
    names = [*record.get("inferred", "").split(_BETWEEN_INPUTS), record.get("used_to_infer")]
    return list(dict.fromkeys(filter(None, names)))


def joined(inputs: Sequence[str]) -> str:
    """Names of inferred inputs, as results.csv holds them."""
    return _BETWEEN_INPUTS.join(inputs)


def judge(kind: str, low: float, high: float, printed: Printed) -> str:
    """The verdict on a published value, given our interval, which allows for its rounding.

    The pass `kind` is given only if the same interval would refuse a wrong value.
    """
    slack = 1e-9 * printed.rounding  # a value that ends in 5 rounds either way
    wrong = [printed.value / 2, printed.value * 2]
    if kind == "match":
        wrong += [printed.value + sign * FEW_UNITS * 2 * printed.rounding for sign in (-1, 1)]
    inside, *also_inside = (low - slack <= x <= high + slack for x in [printed.value, *wrong])
    if not inside:
        return "differs"
    return "inconclusive" if any(also_inside) else kind


def judge_jointly(p_value: float, p_value_if_doubled: float) -> str:
    """A joint test that would also pass the doubled values has too little power to decide."""
    if p_value <= LEVEL:
        return "differs"
    return "within-noise" if p_value_if_doubled <= LEVEL else ""


@dataclass(frozen=True)
class Layout:
    """Where the paper prints each value, if not at the row and column of the published file."""

    place: Callable[[str, str], tuple[str, Column]] | None = None
    rows: Sequence[str] = ()
    columns: Sequence[Column] = ()
    corner: str = ""


class Table:
    """The published values of one exhibit beside ours. It is recorded by being displayed."""

    def __init__(
        self, paper: str, exhibit: str, caption: str, run: Run, layout: Layout | None = None
    ) -> None:
        self._exhibit = exhibit
        self._caption = caption
        self._run = run
        self._layout = layout or Layout()
        self._printed = {key[1:]: v for key, v in published(paper).items() if key[0] == exhibit}
        self.rows: list[Row] = []
        self.joint_tests: list[Row] = []

    def published(self, row: str, column: str) -> float:
        """A published value, to compare with; NaN if the paper has no such row."""
        printed = self._printed.get((row, column))
        return math.nan if printed is None else printed.value

    def exact(
        self,
        row: str,
        column: str,
        value: float,
        tolerance: float | None = None,
        **remarks: Unpack[Remarks],
    ) -> None:
        """A deterministic value must round to the published one, or lie within `tolerance`."""
        if tolerance is not None and not remarks.get("note"):
            raise self._error(row, column, "states a tolerance; say why in note=")
        self._add("match", row, column, value, _around(value, tolerance or 0.0), **remarks)

    def noisy(
        self,
        row: str,
        column: str,
        values: ArrayLike,
        sd: float | None = None,
        *,
        log: bool = False,
        interval: tuple[float, float] | None = None,
        **remarks: Unpack[Remarks],
    ) -> None:
        """A random value, of which the published one should be one more draw.

        Give one value per seed, or a standard deviation, or the 99% interval itself. With `log`,
        the mean, the standard deviation and the interval are those of the logarithms.
        """
        draws = np.asarray(values, dtype=float).ravel()
        if log and not (draws > 0).all():
            if self._run == "published":
                raise self._error(row, column, f"has no log scale: one value is {draws.min():g}")
            log = False  # a small run can give an error of exactly 0
        draws = np.log(draws) if log else draws
        level = (1 + COVERAGE) / 2
        if sd is not None:
            spread = special.ndtri(level) * sd
        elif draws.size >= (FEWEST_SEEDS if self._run == "published" else 2):
            spread = special.stdtrit(draws.size - 1, level) * draws.std(ddof=1)
        elif self._run == "custom" or interval is not None:
            spread = 0.0
        else:
            raise self._error(row, column, f"needs {FEWEST_SEEDS} seeds or more, or sd=")
        points = draws.mean() + spread * math.sqrt(1 + 1 / draws.size) * np.array([0, -1, 1])
        with np.errstate(over="ignore"):  # two seeds can leave the upper edge infinite
            value, low, high = np.exp(points) if log else points
        self._add("within-noise", row, column, value, interval or (low, high), **remarks)

    def calibrated(
        self, row: str, column: str, value: float, tolerance: float, **remarks: Unpack[Remarks]
    ) -> None:
        """A value that rests on a stand-in for an input that was not published."""
        if not remarks.get("note"):
            raise self._error(row, column, "rests on a stand-in; name it in note=")
        self._add("calibrated", row, column, value, _around(value, tolerance), **remarks)

    def timing(self, row: str, column: str, value: float, **remarks: Unpack[Remarks]) -> None:
        """A time, or a ratio of times, measured on this machine. It is shown and not judged."""
        self._add("timing", row, column, value, (value, value), **remarks)

    def beside(self, row: str, column: Column, value: float | str, style: str = "{:.4g}") -> None:
        """A value of ours that the paper lacks, at a row and column of the table as shown."""
        text = value if isinstance(value, str) else style.format(value)
        at = [str(row), *_pair(column)]
        self.rows.append(dict.fromkeys(COLUMNS, "") | {"reproduced": text, "at": at})

    def jointly(
        self,
        label: str,
        test: JointTest,
        places: Sequence[Place],
        draws: ArrayLike,
        decides: Sequence[Place] = (),
        doubled: Callable[[Array], Array] = lambda values: 2 * values,
    ) -> None:
        """Test the published values at `places` together, against `draws` with a column for each.

        The outcome holds for those values and for any others that it `decides`. Each must have had
        its own verdict before. `doubled` gives the wrong values that the test must reject.
        """
        if self._run == "custom":
            return
        draws = np.asarray(draws, float)
        values = np.array([self._printed[place].value for place in places])
        p_value = test.p_value(draws, values)
        p_value_if_doubled = test.p_value(draws, doubled(values))
        verdict = judge_jointly(p_value, p_value_if_doubled)
        for row in self.rows:
            if (row["row"], row["column"]) in {*places, *decides}:
                row["joint_verdict"] = verdict
                if verdict == "differs" and not row["cause"]:
                    row["cause"] = f"A joint test rejects {label}."
        self.joint_tests.append(
            {
                "label": label,
                "test": test.name,
                "draws": len(draws),
                "p": _p_value(p_value),
                "p_if_doubled": _p_value(p_value_if_doubled),
                "verdict": verdict,
            }
        )

    def _add(
        self,
        kind: str,
        row: str,
        column: str,
        value: float,
        interval: tuple[float, float],
        **remarks: Unpack[Remarks],
    ) -> None:
        if unknown := set(remarks) - set(Remarks.__annotations__):
            raise TypeError(f"{unknown.pop()!r} is not one of {', '.join(Remarks.__annotations__)}")
        row = str(row)
        column = str(column)
        value = float(value)
        low, high = map(float, interval)
        printed = self._printed.get((row, column))
        if self._run == "published":
            if printed is None:
                raise self._error(row, column, "is not among the published values")
            if not (math.isfinite(low + high) and low <= value <= high):
                raise self._error(row, column, f"is {value} in an interval from {low} to {high}")

        entry = self._entry(row, column, value, remarks)
        if kind == "timing":  # the published digits would often show our time as 0
            entry["shown"] = entry["reproduced"]
        self.rows.append(entry)
        if printed is None or self._run == "custom":
            return
        entry |= {"verdict": kind} if kind == "timing" else _judged(kind, value, low, high, printed)

        notes = [remarks.get("note", "")]
        if entry["verdict"] == "differs":
            notes.append(remarks.get("cause", ""))
            entry["cause"] = remarks.get("cause") or remarks.get("note", "")
            if self._run == "published" and not entry["cause"]:
                problem = f"differs ({value:.6g} ± {entry['tolerance']} against {printed.text})"
                raise self._error(row, column, f"{problem}; say why in cause=")
        if self._run == "quick":
            notes.append("From a smaller run than the paper's.")
        entry["footnote"] = " ".join(filter(None, notes))
        details = [entry["footnote"], remarks.get("detail"), _why_not_counted(remarks)]
        entry["note"] = " ".join(filter(None, details))

    def _entry(self, row: str, column: str, value: float, remarks: Remarks) -> Row:
        """All that is known of a comparison before it is judged."""
        printed = self._printed.get((row, column))
        can_be_alike = printed is not None and math.isfinite(value)
        show = printed.like if printed and can_be_alike else "{:.4g}".format
        true = remarks.get("true")
        at = self._at(row, column)
        if aside := remarks.get("aside", ""):
            at[1] = aside
        return dict.fromkeys(COLUMNS, "") | {
            "row": row,
            "column": column,
            "published": printed.text if printed else "",
            "reproduced": show(value),
            "shown": printed.in_same_format(value) if printed and can_be_alike else show(value),
            "reference": "" if true is None else show(float(true)),
            "at": at,
            "cause": "",
            "inferred": joined(remarks.get("inferred", ())),
            "used_to_infer": remarks.get("used_to_infer", ""),
            "derived": remarks.get("derived", False),
            "repeats": remarks.get("repeats", ""),
            "aside": aside,
        }

    def _at(self, row: str, column: str) -> list[str]:
        place = self._layout.place
        shown_row, shown_column = place(row, column) if place else (row, column)
        return [str(shown_row), *_pair(shown_column)]

    def _error(self, row: str, column: str, problem: str) -> ReproductionError:
        return ReproductionError(f"{self._exhibit}, row {row!r}, column {column!r} {problem}")

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, str], dict[str, Any]]:
        position = {key: i for i, key in enumerate(self._printed)}
        rows = sorted(self.rows, key=lambda r: position.get((r["row"], r["column"]), len(position)))
        record = {
            "kind": "table",
            "exhibit": self._exhibit,
            "caption": self._caption,
            "corner": self._layout.corner,
            "row_order": list(map(str, self._layout.rows)),
            "column_order": list(map(_pair, self._layout.columns)),
            "rows": rows,
            "joint_tests": self.joint_tests,
        }
        return formats.bundle(grids.grid([record])), {"reproduce": record}


def _judged(kind: str, value: float, low: float, high: float, printed: Printed) -> Row:
    """The verdict, the interval that gave it, and the way to its edge on the published side."""
    if kind == "within-noise":
        low -= printed.rounding
        high += printed.rounding
    else:  # a stated tolerance includes the rounding
        low = min(low, value - printed.rounding)
        high = max(high, value + printed.rounding)
    return {
        "verdict": judge(kind, low, high, printed),
        "interval": [f"{edge:.8g}" for edge in (low, high)],
        "tolerance": printed.margin(high - value if printed.value > value else value - low),
    }


def _why_not_counted(remarks: Remarks) -> str:
    if exhibit := remarks.get("repeats"):
        return f"It repeats {heading(exhibit)}, and is counted there."
    if remarks.get("derived"):
        return "It follows from other published values, and is counted only if it differs."
    return ""


def _p_value(p: float) -> str:
    if p < 0.001:
        return "below 0.001"
    is_near_the_level = p < 2 * LEVEL
    return f"{p:.3f}" if is_near_the_level else f"{p:.2f}"


def _around(value: float, tolerance: float) -> tuple[float, float]:
    return value - tolerance, value + tolerance


def _pair(column: Column) -> list[str]:
    return ["", column] if isinstance(column, str) else list(map(str, column))
