"""Exposure, expected loss and contributions, per obligor and per group."""

from dataclasses import dataclass

import numpy as np

from creditwave.checks import Array
from creditwave_app.command.run import Findings
from creditwave_app.tapes.identities import factorize

_MOST_GROUPS = 50  # a column with more labels is summed only on request


@dataclass(frozen=True, eq=False)
class Shares:
    """Amounts per label. `var` and `es` have a row per level, or none without contributions."""

    title: str
    labels: Array
    obligors: Array
    exposure: Array
    expected_loss: Array
    var: Array
    es: Array

    def largest(self, count: int, level: int = 0) -> Array:
        """Positions by falling contribution to ES, or by expected loss without contributions."""
        size = self.es[level] if len(self.es) else self.expected_loss
        count = min(count, len(size))
        top = np.flatnonzero(size >= np.partition(size, -count)[-count])
        return top[np.argsort(-size[top], kind="stable")[:count]]

    def columns(self, alphas: list[float]) -> dict[str, Array]:
        """The amounts under the names that CSV and JSON give them."""
        named = {"exposure": self.exposure, "expected_loss": self.expected_loss}
        for alpha, var, es in zip(alphas, self.var, self.es, strict=False):
            named |= {f"var_contribution_{alpha}": var, f"es_contribution_{alpha}": es}
        return named


def of_obligors(findings: Findings) -> Shares:
    """One entry per obligor; without names, each is called by its row."""
    loans = findings.loans
    book, results = loans.book, findings.results * findings.has_contributions
    return Shares(
        "row" if book.names is None else "name",
        loans.table.rows[loans.first] if book.names is None else book.names,
        book.count,
        book.exposure,
        book.loss_at_default * book.pd,
        np.array([result.var_contributions for result in results]),
        np.array([result.es_contributions for result in results]),
    )


def of_groups(findings: Findings, by_default: bool = False) -> list[Shares]:
    """The columns of --by; if there are none, `by_default` takes each with a few labels."""
    loans, columns = findings.loans, findings.by
    if by_default and not columns:
        header, groups = loans.table.header, loans.book.groups
        most = min(_MOST_GROUPS, len(loans.book))
        columns = [
            header.index(name)
            for name, labels in groups.items()
            if name in header and header.index(name) not in loans.used.get("id", [])
            if len(set(labels[:2_000])) <= most and len(set(labels)) <= most
        ]
    return [_of_column(findings, column) for column in columns]


def _of_column(findings: Findings, column: int) -> Shares:
    loans, whole = findings.loans, of_obligors(findings)
    owner, labels, loss = loans.owner, loans.table.labels(column), loans.exposure * loans.lgd
    group, first = factorize(labels)
    # An obligor's rows default together, so they share its contribution as they share its loss.
    owed = loans.book.loss_at_default[owner]
    part = np.divide(loss, owed, out=np.zeros(len(loss)), where=owed > 0)
    pairs = owner * len(first) + group
    pairs = pairs if len(loans.book) == len(loss) else np.unique(pairs)
    var, es = (
        np.array([np.bincount(group, part * level[owner]) for level in levels])
        for levels in (whole.var, whole.es)
    )
    return Shares(
        loans.table.header[column],
        np.where(labels[first] == "", "(blank)", labels[first]),
        np.bincount(pairs % len(first), whole.obligors[pairs // len(first)]).astype(np.int64),
        np.bincount(group, loans.exposure),
        np.bincount(group, loss * loans.pd),
        var,
        es,
    )
