"""The tables on a stress and on a deal, which the terminal and the HTML report both show."""

import math
from typing import NamedTuple

import numpy as np

from creditwave.checks import Array
from creditwave_app.command.amounts import amount, error_amount, share
from creditwave_app.command.description import Rows
from creditwave_app.command.findings import Findings, Measured, percent
from creditwave_app.command.shares import Shares

_DIGITS = 4  # of a deal's largest effect, which is known to about 1%
_SHARE_DECIMALS = 3


class Basis(NamedTuple):
    """The amount per unit of which a deal is priced."""

    amount: float
    name: str


def stressed_measures(findings: Findings, stressed: Measured) -> Rows:
    """Each measure without the stress and under it."""

    def row(label: str, values: list[float], errors: list[float | None]) -> list[str]:
        texts = [
            amount(findings, value)
            + ("" if error is None else f" ± {error_amount(findings, error)}")
            for value, error in zip(values, errors, strict=True)
        ]
        return [label, *texts, *_change(findings, *values)]

    expected_losses = [findings.portfolio.expected_loss, stressed.portfolio.expected_loss]
    rows = [["", "Base", "Stressed", "Change", "Times"]]
    rows.append(row("Expected loss", expected_losses, [None, None]))
    for pair in zip(findings.results, stressed.results, strict=True):
        level = percent(pair[0].alpha)
        var_errors = [result.var_error for result in pair]
        rows.append(row(f"VaR {level}", [result.var for result in pair], var_errors))
        if pair[0].es is not None:
            es_errors = [result.es_error for result in pair]
            rows.append(row(f"ES {level}", [result.es or 0 for result in pair], es_errors))
        capital = [result.var - result.expected_loss for result in pair]
        rows.append(row(f"Capital {level} (VaR less expected loss)", capital, var_errors))
    return rows


def largest_rises(base: Shares, stressed: Shares, count: int, level: int) -> Array:
    """Positions by the rise in their contribution to ES."""
    rise = stressed.es[level] - base.es[level]
    return np.argsort(-rise, kind="stable")[:count]


def rises(findings: Findings, base: Shares, stressed: Shares, count: int, level: int) -> Rows:
    """Those whose contribution to ES rises most under the stress, and the rest in one row."""
    top = largest_rises(base, stressed, count, level)
    columns = [base.expected_loss, stressed.expected_loss, base.es[level], stressed.es[level]]
    entries = [(str(base.labels[n]), [column[n] for column in columns]) for n in top]
    if rest := len(base.labels) - len(top):
        entries.append((f"{rest:,} more", [np.delete(column, top).sum() for column in columns]))
    rows = [[base.title, "Expected loss", "Stressed", "ES", "Stressed", "Change in ES", "Times"]]
    for label, values in entries:
        amounts = [amount(findings, value) for value in values]
        rows.append([label, *amounts, *_change(findings, *values[2:])])
    return rows


def _change(findings: Findings, before: float, after: float) -> list[str]:
    sign = "+" if after > before else ""
    return [sign + amount(findings, after - before), f"{after / before:,.2f}" if before > 0 else ""]


def basis_of_deal(findings: Findings) -> Basis:
    """The net amount, or all that is traded if sales offset purchases."""
    assert findings.deal is not None
    amounts = findings.deal.amounts
    if (amounts > 0).any() and (amounts < 0).any():
        return Basis(float(np.abs(amounts).sum()), "the amount traded")
    return Basis(float(amounts.sum()), "its exposure")


def price_of_deal(findings: Findings) -> Rows:
    """What the deal adds, in money and per unit of exposure, beside the portfolio's average."""
    assert findings.deal is not None
    basis = basis_of_deal(findings)
    exposure = float(findings.portfolio.exposure.sum())
    expected_loss = findings.portfolio.expected_loss

    def row(label: str, change: float, error: float | None, whole: float) -> list[str]:
        return [
            label,
            deal_amount(findings, change, signed=True),
            "" if error is None else deal_error(findings, error),
            share(change, basis.amount, _SHARE_DECIMALS),
            share(whole, exposure, _SHARE_DECIMALS),
        ]

    net = deal_amount(findings, findings.deal.amounts.sum(), signed=True)
    rows = [["", "Change", "Error", f"Of {basis.name}", "Portfolio's average"]]
    rows.append(["Exposure", net, "", "", ""])
    rows.append(row("Expected loss", findings.deal_effects[0].expected_loss, None, expected_loss))
    for effect, result in zip(findings.deal_effects, findings.results, strict=True):
        level = percent(result.alpha)
        es = result.es or 0
        beyond = effect.es - effect.expected_loss
        rows.append(
            row(f"ES {level} less expected loss", beyond, effect.es_error, es - expected_loss)
        )
        rows.append(row(f"ES {level}", effect.es, effect.es_error, es))
        rows.append(row(f"VaR {level}", effect.var, effect.var_error, result.var))
    return rows


def deal_amount(findings: Findings, value: float, signed: bool = False) -> str:
    """With decimals of its own, since a deal may be tiny beside the portfolio."""
    sign = "+" if signed else ""
    return f"{value:{sign}z,.{_deal_decimals(findings)}f}"


def deal_error(findings: Findings, error: float) -> str:
    """At least one unit of the last digit, so that only an error of 0 reads as 0."""
    last_digit = 10.0 ** -_deal_decimals(findings)
    return deal_amount(findings, max(error, last_digit) if error else 0)


def _deal_decimals(findings: Findings) -> int:
    sizes = [
        max(abs(each.es), abs(each.expected_loss), each.es_error) for each in findings.deal_effects
    ]
    return max(0, _DIGITS - 1 - math.floor(math.log10(min(sizes) or 1)))
