"""What a notebook calls. Each finding is stored in its cell's output, for the report to read."""

import base64
import math
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib import pyplot
from matplotlib.figure import Figure

from creditwave import plots
from reproduce import catalogue, figures, formats, grids
from reproduce.files import ReproductionError, write
from reproduce.verdicts import Column, Layout, Run, Table, joined
from reproduce.words import heading

OUTCOMES = {"claim": ("does not hold", "holds"), "erratum": ("refuted", "confirmed")}
# The parts of the report's article on one paper, and the README's line on it.
PARTS = {
    "reproduces": "What reproduces",
    "differs": "What does not",
    "inferred": "What had to be inferred",
    "practice": "For practice",
    "headline": "In short",
}
Truth = bool | np.bool_
_FROM_EXTRACTION = (
    "This rests on a character or two of text that was extracted from a manuscript, so the "
    "journal's pages may well be right."
)


class Study:
    """One run of a notebook such as "leitao/rivals"; `namespace` is its `globals()`."""

    def __init__(self, name: str, namespace: dict[str, Any]) -> None:
        for source in namespace.get("In", []):
            catalogue.refuse_unknown(name, catalogue.injected(source))
        defaults = catalogue.defaults(name)
        # A copy of a notebook may predate some of today's parameters.
        in_force = {key: namespace.get(key, default) for key, default in defaults.items()}
        catalogue.refuse_senseless(name, in_force)
        self._chapter = catalogue.chapter(name)
        self._figures: dict[str, str] = {}  # their numbers, which a second run of a cell keeps
        self._paper = catalogue.paper_of(name)
        self._run: Run = "custom"
        if _same(in_force, defaults):
            self._run = "published"
        elif _same(in_force, defaults | catalogue.profile(name)["quick"]):
            self._run = "quick"
        _set_display()

    @property
    def as_published(self) -> bool:
        """Whether every parameter has its default."""
        return self._run == "published"

    def require(self, condition: object, message: str) -> None:
        """Refuse a setting that makes no sense; the message names it and what it may be."""
        if not condition:
            raise ReproductionError(message)

    def among(self, name: str, given: Any, choices: Collection[Any]) -> None:
        """Refuse a parameter, or an item of one, that is not among the choices or is repeated."""
        values = list(given) if isinstance(given, list | tuple) else [given]
        for value in values:
            listed = ", ".join(map(repr, choices))
            self.require(value in list(choices), f"{name} has {value!r}; choose from {listed}")
            self.require(values.count(value) == 1, f"{name} has {value!r} twice")

    def say(self, text: str) -> None:
        """Show Markdown that was computed, and so is true for the parameters in force."""
        display({"text/markdown": text, "text/plain": text}, raw=True)

    def table(
        self,
        exhibit: str,
        caption: str,
        *,
        layout: Callable[[str, str], tuple[str, Column]] | None = None,
        rows: Sequence[str] = (),
        columns: Sequence[Column] = (),
        corner: str = "",
    ) -> Table:
        """An empty comparison with the published values of an exhibit such as "table-04".

        `layout` takes a published value's row and column to those at which the paper prints it.
        `rows` and `columns` give their order, and `corner` heads the rows' labels.
        """
        shape = Layout(layout, rows, columns, corner)
        return Table(self._paper, exhibit, caption, self._run, shape)

    def inputs(self, exhibit: str, caption: str, frame: pd.DataFrame) -> None:
        """Show a table that holds no result, such as a paper's portfolios."""
        if frame.index.name or not isinstance(frame.index, pd.RangeIndex):
            frame = frame.reset_index(names=[name or "" for name in frame.index.names])
        text = frame.map(_as_text)
        cells = [list(map(str, line)) for line in [text.columns, *text.to_numpy(dtype=object)]]
        record = {"kind": "inputs", "exhibit": exhibit, "caption": caption, "cells": cells}
        _show(formats.bundle(grids.grid([record])), **record)

    def figure(self, exhibit: str, caption: str, figure: Figure) -> None:
        """Show and close a figure, with a numbered caption. The driver also saves it."""
        picture = figures.render(figure, "png", dpi=figure.dpi)
        if folder := os.environ.get(figures.FOLDER_VARIABLE):
            for kind in figures.UNDATED:
                write(Path(folder, f"{exhibit}.{kind}"), figures.render(figure, kind))
        data = {
            "image/png": base64.b64encode(picture).decode(),
            "text/plain": f"{caption}\n{figures.digest(figure)}",
        }
        pyplot.close(figure)
        number = self._figures.setdefault(exhibit, f"{self._chapter}.{len(self._figures) + 1}")
        _show(data, kind="figure", exhibit=exhibit, caption=caption, number=number)
        _show_caption(number, exhibit, caption)

    def claim(
        self,
        statement: str,
        holds: Truth,
        evidence: str,
        *,
        stricter: str = "",
        inferred: Sequence[str] = (),
        figures: Mapping[str, Truth] | None = None,
        gist: str = "",
    ) -> None:
        """Show whether one of the paper's claims holds. No clock may decide it.

        If its criterion was chosen after the result was seen, `stricter` gives the result under the
        earlier one. If the paper makes the claim about figures, `figures` says whether it holds in
        each, and `gist` is the claim as a short clause, for the report's list of exhibits.
        """
        if stricter:
            evidence += f" We chose this criterion after seeing the result. {stricter}"
        self.require(gist or not figures, f"{statement!r} judges a figure, and needs gist=")
        self._finding(
            "claim",
            statement,
            evidence,
            self._outcome("claim", holds, statement),
            stricter=stricter,
            inferred=joined(inferred),
            figures={name: _boolean(value, statement) for name, value in (figures or {}).items()},
            gist=gist,
        )

    def erratum(
        self,
        statement: str,
        confirmed: Truth,
        evidence: str,
        effect: float = 0,
        *,
        from_extraction: bool = False,
    ) -> None:
        """Show an error: the text contradicts mathematics, or the paper's own numbers.

        `effect` is the relative change of a result if one follows the text; inf if none comes out.
        With `from_extraction` it rests on a character or two, which our copy may have wrong.
        """
        if math.isnan(effect) and self.as_published:
            raise ReproductionError(f"the effect of {statement!r} is not a number")
        outcome = self._outcome("erratum", confirmed, statement)
        if from_extraction:
            outcome = outcome.replace("confirmed", "unconfirmed")
            evidence += f" {_FROM_EXTRACTION}"
        self._finding("erratum", statement, evidence, outcome, effect=f"{abs(effect):.2g}")

    def inferred(
        self, name: str, value: str, source: str, evidence: str, shown: Truth = True
    ) -> None:
        """Declare an input that the paper omits, and that we inferred from its numbers.

        `value` says what we inferred, and `source` from which values. Tables refer to the input by
        its `name`, with `inferred=` and `used_to_infer=`.
        """
        outcome = self._support(shown, name)
        lead = f"Inferred input, the {name}"
        self._finding("inferred", value, evidence, outcome, lead=lead, name=name, source=source)

    def choice(self, statement: str, evidence: str, shown: Truth = True) -> None:
        """Show a choice that the paper does not state, and that its numbers need."""
        outcome = self._support(shown, statement)
        self._finding("choice", statement, evidence, outcome, lead="Unstated choice")

    def remark(self, statement: str, evidence: str, shown: Truth = True) -> None:
        """Show an observation of ours, which finds no fault with the paper."""
        self._finding("remark", statement, evidence, self._support(shown, statement))

    def timing(self, statement: str, evidence: str) -> None:
        """Show what the paper says of run times beside what this machine measured."""
        self._finding("timing", statement, evidence, "not judged", lead="Run times")

    def summary(self, part: str, text: str) -> None:
        """Show a paragraph of Markdown, which the report's article takes as one of `PARTS`."""
        self.among("the summary's part", part, PARTS)
        if self.as_published:
            shown = text if part == "headline" else f"**{PARTS[part]}.** {text}"
            data = {"text/markdown": shown, "text/plain": shown}
            _show(data, kind="summary", part=part, text=text)

    def check(self, condition: Truth, statement: str) -> None:
        """Assert something that holds at the published sizes and at both profiles."""
        if _boolean(condition, statement):
            return
        if self._run != "custom":
            raise AssertionError(f"not true: {statement}")
        print(f"Not true at these parameters: {statement}")

    def _outcome(self, kind: str, result: Truth, statement: str) -> str:
        outcome = OUTCOMES[kind][_boolean(result, statement)]
        return outcome if self.as_published else f"{outcome} at these parameters"

    def _support(self, shown: Truth, statement: str) -> str:
        if _boolean(shown, statement):
            return ""
        if self.as_published:
            raise AssertionError(f"not shown: {statement}")
        return "about the published settings; not seen at these"

    def _finding(
        self, kind: str, statement: str, evidence: str, outcome: str, lead: str = "", **more: Any
    ) -> None:
        statement = statement.rstrip(".") + "."
        lead = (lead or kind.capitalize()) + (f" ({outcome}):" if outcome else ":")
        rest = f"{statement} {evidence}"
        data = {"text/plain": f"{lead} {rest}", "text/html": f"<p><b>{lead}</b> {escape(rest)}</p>"}
        _show(data, kind=kind, statement=statement, outcome=outcome, evidence=evidence, **more)


def _as_text(value: Any) -> str:
    if pd.isna(value):
        return ""
    return f"{value:g}" if isinstance(value, float) else str(value)


def _set_display() -> None:
    pyplot.close(pyplot.figure())  # the inline backend sets its own style when it loads
    plots.use_style()
    for option in "max_rows", "max_columns", "max_colwidth":
        pd.set_option(f"display.{option}", None)
    pd.set_option("display.width", 200)


def _show_caption(number: str, exhibit: str, caption: str) -> None:
    text = f"{caption.rstrip('.')}."
    if exhibit.startswith("figure-"):
        text += f" This is the paper's {heading(exhibit)}, rebuilt from its caption and text."
    html = f'<p class="figure-caption"><b>Figure {number}.</b> {escape(text)}</p>'
    display({"text/plain": f"Figure {number}. {text}", "text/html": html}, raw=True)


def _show(data: dict[str, str], **record: Any) -> None:
    display(data, raw=True, metadata={"reproduce": record})


def _boolean(value: object, statement: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ReproductionError(f"{statement!r} needs a boolean, not {type(value).__name__}")
    return bool(value)


def _same(parameters: dict[str, Any], expected: dict[str, Any]) -> bool:
    # As arrays, since papermill turns a tuple into a list.
    return all(
        np.array_equal(np.array(value, dtype=object), np.array(expected[key], dtype=object))
        for key, value in parameters.items()
    )
