"""Exposure, expected loss and contributions, per obligor and per group."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from creditwave.checks import Array
from creditwave_app.command.findings import Findings, Measured
from creditwave_app.tapes.grouping import factorize

_MOST_GROUPS = 50  # a column with more labels is summed only on request
_QUICK_LOOK = 2_000  # labels, among which most columns show that they have more


@dataclass(frozen=True, eq=False)
class Shares:
    """Amounts per label. From `var` on they have a row per level, or none if the method gives none.

    A group's error is the sum of its members' errors, which bounds it however they are correlated.
    """

    title: str
    labels: Array
    obligors: Array
    exposure: Array
    expected_loss: Array
    var: Array
    es: Array
    var_errors: Array
    es_errors: Array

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

    def as_group(self, alphas: list[float], stressed: "Shares | None") -> dict[str, Array]:
        """All that CSV and JSON say of groups."""
        named = {"group": self.labels, "obligors": self.obligors}
        named |= self.columns(alphas) | self.error_columns(alphas)
        return named | (stressed.stressed_columns(alphas) if stressed else {})

    def stressed_columns(self, alphas: list[float]) -> dict[str, Array]:
        """Of amounts under a stress, those that it changes, under names that say so."""
        named = self.columns(alphas) | self.error_columns(alphas)
        return {f"stressed_{name}": values for name, values in named.items() if name != "exposure"}

    def error_columns(self, alphas: list[float]) -> dict[str, Array]:
        """The contributions' errors, likewise."""
        named = {}
        for alpha, var, es in zip(alphas, self.var_errors, self.es_errors, strict=False):
            named[f"var_contribution_error_{alpha}"] = var
            named[f"es_contribution_error_{alpha}"] = es
        return named


class Breakdown(NamedTuple):
    """By obligor, and by each column of groups."""

    obligors: Shares
    groups: list[Shares]


def breakdown(findings: Findings, case: Measured, by_default: bool = False) -> Breakdown:
    """See `of_groups` for `by_default`."""
    return Breakdown(of_obligors(findings, case), of_groups(findings, case, by_default))


def of_obligors(findings: Findings, case: Measured) -> Shares:
    """One entry per obligor, with or without the stress; one without a name goes by its row."""
    portfolio = case.portfolio
    results = case.results if case.has_contributions else []
    with_errors = results if case.has_contribution_errors else []
    names = portfolio.names
    return Shares(
        title="row" if names is None else "name",
        labels=findings.table.rows[findings.read.who.first] if names is None else names,
        obligors=portfolio.count,
        exposure=portfolio.exposure,
        expected_loss=portfolio.loss_at_default * portfolio.pd,
        var=np.array([result.var_contributions for result in results]),
        es=np.array([result.es_contributions for result in results]),
        var_errors=np.array([result.var_contribution_errors for result in with_errors]),
        es_errors=np.array([result.es_contribution_errors for result in with_errors]),
    )


def of_groups(findings: Findings, case: Measured, by_default: bool = False) -> list[Shares]:
    """The columns of --by; if there are none, `by_default` takes each with a few labels."""
    columns = findings.by
    if by_default and not columns:
        columns = _columns_with_few_labels(findings)
    return [_of_column(findings, case, column) for column in columns]


def _columns_with_few_labels(findings: Findings) -> list[int]:
    header = findings.table.header
    most = min(_MOST_GROUPS, len(findings.portfolio))
    columns = []
    for name, labels in findings.portfolio.groups.items():
        is_few = len(set(labels[:_QUICK_LOOK])) <= most and len(set(labels)) <= most
        if is_few and name in header and header.index(name) not in findings.read.used.get("id", []):
            columns.append(header.index(name))
    return columns


def _of_column(findings: Findings, case: Measured, column: int) -> Shares:
    loans = findings.read.loans
    owner = findings.read.who.owner
    obligors = of_obligors(findings, case)
    labels = findings.table.labels(column)
    group, first = factorize(labels)

    # An obligor's rows default together, so they share its contribution as they share its loss.
    loss = loans.exposure * loans.lgd
    owners_loss = findings.portfolio.loss_at_default[owner]
    share = np.divide(loss, owners_loss, out=np.zeros(len(loss)), where=owners_loss > 0)

    # A stress moves an obligor's PD, and under the link the LGDs of all its rows in proportion.
    base_lgd = findings.portfolio.lgd
    growth = np.divide(case.portfolio.lgd, base_lgd, out=np.ones(len(base_lgd)), where=base_lgd > 0)
    expected_loss = loss * (case.portfolio.pd * growth)[owner]

    def summed(amounts: Array, weights: Array) -> Array:
        return np.array([np.bincount(group, weights * level[owner]) for level in amounts])

    # An obligor counts once in each group in which it has a row.
    pairs = owner * len(first) + group
    if findings.read.who.any_joined:
        pairs = np.unique(pairs)
    member, its_group = np.divmod(pairs, len(first))
    return Shares(
        title=findings.table.header[column],
        labels=np.where(labels[first] == "", "(blank)", labels[first]),
        obligors=np.bincount(its_group, obligors.obligors[member]).astype(np.int64),
        exposure=np.bincount(group, loans.exposure),
        expected_loss=np.bincount(group, expected_loss),
        var=summed(obligors.var, share),
        es=summed(obligors.es, share),
        var_errors=summed(obligors.var_errors, np.abs(share)),  # a hedge's share is negative
        es_errors=summed(obligors.es_errors, np.abs(share)),
    )
