"""Read files as the command does, without computing, and follow the advice that comes back."""

import re
import shlex
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pytest

import creditwave as cw
from creditwave.obligors import Obligors
from creditwave_app import advice
from creditwave_app.command.arguments import parse
from creditwave_app.command.run import as_options
from creditwave_app.tapes import pipeline, saved
from creditwave_app.tapes.options import Options

PLAIN = (300, 2.25)  # exposure and expected loss of most small files here
_FLAG = re.compile(r"""--[a-z-]+ (?:(?:'[^']*'|"'")+|[^\s;]+?(?=[,;]?(?:\s|$)))""")


@dataclass
class Reading:
    line: str
    book: cw.Portfolio | None = None
    model: cw.FactorModel | None = None
    refusal: str = ""
    warnings: list = field(default_factory=list)
    notes: str = ""
    codes: list = field(default_factory=list)
    toml: str = ""

    @property
    def said(self):
        return " | ".join([self.refusal] if self.refusal else self.warnings)

    @property
    def asset_correlations(self):
        loadings = Obligors.of(self.book, self.model).loadings
        return loadings @ loadings.T

    @property
    def factor_correlation(self):
        """Between the first two obligors' factors."""
        found = self.asset_correlations
        return found[0, 1] / np.sqrt(found[0, 0] * found[1, 1])

    def gives(self, exposure, expected_loss, obligors=None, warning=None):
        """Assert the numbers, and that there is no warning but the one named."""
        assert not self.refusal, self.refusal
        found = self.book.exposure.sum(), self.book.expected_loss
        assert found == pytest.approx((exposure, expected_loss)), self.said
        assert obligors in (None, self.book.count.sum())
        assert len(self.warnings) == bool(warning), self.said
        assert re.search(warning or "", self.said), self.said
        return self

    def refuses(self, pattern):
        assert self.refusal and re.search(pattern, self.refusal), self.said or "no refusal"
        assert "\n" not in self.refusal
        return self

    def follow(self, choice=0, **blanks):
        """Add one of the flags that the message names, with words for HEADER or VALUE."""
        flag = _FLAG.findall(self.said)[choice]
        for blank, word in blanks.items():
            assert blank in flag
            flag = flag.replace(blank, shlex.quote(word))
        return reading(f"{self.line} {flag}", rho=None)


def reading(line, rho=0.2):
    """Read as the command does. Whatever can be read must read the same by its saved reading."""
    line += f" --rho {rho}" * (rho is not None and "--rho" not in line)
    arguments = parse(["risk", *shlex.split(line)])
    with advice.as_flags():
        try:
            options = as_options(arguments)
            outcome = pipeline.read(arguments.book, options, with_model=True)
        except cw.InputError as error:
            return Reading(line, refusal=str(error))
        if arguments.book != "-":
            assert_the_saved_reading_repeats(arguments.book, options, outcome)
    findings = [entry for entry in outcome.findings if entry.code not in outcome.reading.accept]
    return Reading(
        line,
        outcome.portfolio,
        outcome.model,
        warnings=[entry.message for entry in findings],
        notes=" | ".join(outcome.notes),
        codes=[entry.code for entry in findings],
        toml=saved.as_toml(outcome.reading),
    )


def assert_the_saved_reading_repeats(source, options, outcome):
    """With the files, the model and the three options about single rows, and with no other."""
    not_saved = ["ratings", "correlation", "rho", "nu", "lgd_link"]
    not_saved += ["skip_rows", "keep_rows", "last_row"]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "reading.toml")
        path.write_text(saved.as_toml(outcome.reading), "utf-8")
        assert saved.load(path) == outcome.reading
        again = replace(Options(reading=path), **{key: getattr(options, key) for key in not_saved})
        repeated = pipeline.read(source, again, with_model=True)
    assert everything(repeated.portfolio) == everything(outcome.portfolio)
    loadings = [Obligors.of(run.portfolio, run.model).loadings for run in (repeated, outcome)]
    assert np.array_equal(*loadings)
    codes = [{entry.code for entry in run.findings} for run in (repeated, outcome)]
    assert codes[0] - {"not-in-reading"} == codes[1] - {"not-in-reading"}


def everything(book):
    arrays = [book.exposure, book.pd, book.lgd, book.lgd_sd, book.count, *book.groups.values()]
    names = None if book.names is None else book.names.tolist()
    return [array.tolist() for array in arrays], names, list(book.groups)


def tape(text, flags="", rho=0.2, **others):
    """Read a book whose lines are divided by " / ". `others` are further files, by name."""
    for name, content in {"b": text, **others}.items():
        with open(f"{name}.csv", "w", encoding="utf-8") as file:
            file.write(content.replace(" / ", "\n") + "\n")
    return reading(f"b.csv {flags}", rho)
