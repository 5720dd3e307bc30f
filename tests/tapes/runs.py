"""Read files as the command does, without computing, and follow the advice that comes back."""

import re
import shlex
import warnings
from dataclasses import dataclass, field

import numpy as np
import pytest

import creditwave as cw
from creditwave.obligors import Obligors
from creditwave_app.command.arguments import parse
from creditwave_app.command.run import read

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
    line += f" --rho {rho}" * (rho is not None and "--rho" not in line)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            loans, model = read(parse(["risk", *shlex.split(line)]))
        except cw.InputError as error:
            return Reading(line, refusal=str(error))
    told = [str(entry.message) for entry in caught]
    return Reading(line, loans.book, model, "", told, " | ".join(loans.options.notes))


def tape(text, flags="", rho=0.2, **others):
    """Read a book whose lines are divided by " / ". `others` are further files, by name."""
    for name, content in {"b": text, **others}.items():
        with open(f"{name}.csv", "w", encoding="utf-8") as file:
            file.write(content.replace(" / ", "\n") + "\n")
    return reading(f"b.csv {flags}", rho)
