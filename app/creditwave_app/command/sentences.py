"""The findings in plain sentences, for a reader who will not study the tables."""

from creditwave.checks import Array
from creditwave.incremental.what_if import WhatIf
from creditwave_app.command import comparisons
from creditwave_app.command.amounts import amount, share
from creditwave_app.command.comparisons import deal_amount, deal_error
from creditwave_app.command.findings import Findings, Measured, percent
from creditwave_app.command.shares import Breakdown, Shares

_TOP = 10  # obligors whose share of the risk is quoted


def opening(findings: Findings, base: Breakdown, stressed: Breakdown | None) -> list[str]:
    """The report's first paragraphs. They speak of the first level that was asked for."""
    paragraphs = [_capital(findings)]
    if findings.base.has_contributions and findings.results[0].es:
        paragraphs.append(_concentration(base))
    if findings.stressed and stressed:
        paragraphs.append(_stress(findings, findings.stressed, base, stressed))
    if findings.deal:
        paragraphs.append(_deal(findings))
    return list(filter(None, paragraphs))


def _capital(findings: Findings) -> str:
    result = findings.results[0]
    exposure = findings.portfolio.exposure.sum()
    capital = result.var - result.expected_loss
    of_exposure = f", or {share(capital, exposure, 1)} of its exposure" if exposure else ""
    text = (
        f"At {percent(result.alpha)} confidence the portfolio needs capital of "
        f"{amount(findings, capital)}{of_exposure}. That is its value at risk (VaR) of "
        f"{amount(findings, result.var)} less its expected loss of "
        f"{amount(findings, result.expected_loss)}. The loss exceeds the VaR in at most "
        f"{_one_year_in(1 - result.alpha)}"
    )
    if result.es is None:
        return f"{text}."
    es = amount(findings, result.es)
    return f"{text}. The mean loss in such a year, the expected shortfall (ES), is {es}."


def _concentration(base: Breakdown) -> str:
    obligors = base.obligors
    parts = []
    if len(obligors.labels) > 1:
        largest = obligors.largest(1)
        parts.append(f"The largest contributor, {_name(obligors, largest[0])}, ")
        parts[-1] += f"carries {_risk_on_exposure(obligors, largest)}."
    if len(obligors.labels) > 2 * _TOP:
        parts.append(
            f"The {_TOP} largest carry {_risk_on_exposure(obligors, obligors.largest(_TOP))}."
        )
    for table in [table for table in base.groups if len(table.labels) > 1][:2]:
        largest = table.largest(1)
        label = table.labels[largest[0]]
        parts.append(
            f"By {table.title}, {label} carries most: {_risk_on_exposure(table, largest)}."
        )
    return " ".join(parts)


def _risk_on_exposure(table: Shares, positions: Array) -> str:
    of_es = share(table.es[0][positions].sum(), table.es[0].sum(), 1)
    of_exposure = share(table.exposure[positions].sum(), table.exposure.sum(), 1)
    return f"{of_es} of ES on {of_exposure} of the exposure"


def _name(obligors: Shares, position: int) -> str:
    label = obligors.labels[position]
    return f"row {label}" if obligors.title == "row" else str(label)


def stress_name(findings: Findings) -> str:
    """Such as "Energy at its 1% quantile"."""
    parts = [f"{name} at its {percent(q)} quantile" for name, q in findings.quantiles.items()]
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def _stress(findings: Findings, case: Measured, base: Breakdown, stressed: Breakdown) -> str:
    before = findings.results[0]
    after = case.results[0]
    text = (
        f"With {stress_name(findings)}, the expected loss "
        f"{_moves(findings, before.expected_loss, after.expected_loss)}, and the VaR "
        f"{_moves(findings, before.var, after.var)}."
    )
    if base.groups and after.expected_loss > before.expected_loss:
        groups = base.groups[0]
        most = (stressed.groups[0].expected_loss - groups.expected_loss).argmax()
        text += f" By {groups.title}, the expected loss rises most in {groups.labels[most]}."
    if findings.base.has_contributions and case.has_contributions:
        (first,) = comparisons.largest_rises(base.obligors, stressed.obligors, 1, level=0)
        if stressed.obligors.es[0][first] > base.obligors.es[0][first]:
            text += (
                f" The contribution to ES that rises most is that of {_name(base.obligors, first)}."
            )
    return f"{text} {rarity(findings)}"


def _moves(findings: Findings, before: float, after: float) -> str:
    start = amount(findings, before)
    end = amount(findings, after)
    if start == end:
        return f"stays at {start}"
    return f"{'rises' if after > before else 'falls'} from {start} to {end}"


def rarity(findings: Findings) -> str:
    """The caution that goes with every stressed VaR."""
    alpha = findings.results[0].alpha
    stress = "this stress"
    year = "a year in which the stress has already happened"
    if len(findings.quantiles) == 1:
        (quantile,) = findings.quantiles.values()
        stress = f"a {percent(quantile)} stress"
    return (
        f"A {percent(alpha)} VaR under {stress} is a far rarer event than either that VaR or the "
        f"stress alone: it is the loss that is exceeded once in {1 / (1 - alpha):,.4g} times in "
        f"{year}. So it is not a capital requirement."
    )


def _one_year_in(probability: float) -> str:
    years = 1 / probability
    return f"one year in {years:,.0f}" if years >= 10 else f"one year in {years:.2g}"


def deal_contents(findings: Findings) -> str:
    """Such as "deal.csv, with 1 new obligor and 2 sales"."""
    deal = findings.deal
    assert deal is not None
    counts = {
        "new obligor": deal.is_new.sum(),
        "increase": (~deal.is_new & (deal.amounts > 0)).sum(),
        "sale": (deal.amounts < 0).sum(),
    }
    parts = [f"{n:,} {noun}{'s' if n > 1 else ''}" for noun, n in counts.items() if n]
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
    return f"{deal.source}, with {listed or 'no change'}"


def _deal(findings: Findings) -> str:
    effect = findings.deal_effects[0]
    result = findings.results[0]
    beyond = effect.es - effect.expected_loss
    text = (
        f"The deal in {deal_contents(findings)}, {_adds(findings, effect.expected_loss)} the "
        f"expected loss. It {_adds(findings, beyond)} ES less expected loss, which is what it "
        f"{'costs' if beyond >= 0 else 'frees'} in capital."
    )
    basis = comparisons.basis_of_deal(findings)
    exposure = findings.portfolio.exposure.sum()
    if basis.amount and exposure:
        average = share((result.es or 0) - result.expected_loss, exposure, 2)
        per_unit = share(abs(beyond), abs(basis.amount), 2)
        text += f" That is {per_unit} of {basis.name}, against {average} for the portfolio."
    if _is_var_unclear(effect):
        return f"{text} Its effect on the VaR cannot be told from zero."
    change = deal_amount(findings, effect.var, signed=True)
    return f"{text} The VaR changes by {change} ± {deal_error(findings, effect.var_error)}."


def _adds(findings: Findings, change: float) -> str:
    size = deal_amount(findings, abs(change))
    return f"adds {size} to" if change >= 0 else f"takes {size} off"


def deal_notes(findings: Findings) -> list[str]:
    """What to know when reading the deal's table."""
    notes = ["Each change is the portfolio with the deal less the portfolio without it."]
    unclear = [percent(each.alpha) for each in findings.deal_effects if _is_var_unclear(each)]
    if unclear:
        notes.append(
            f"The change in VaR at {' and '.join(unclear)} cannot be told from zero, since its "
            "error is as large; price the deal by ES."
        )
    if findings.stressed:
        notes.append("The deal is priced without the stress.")
    return notes


def _is_var_unclear(effect: WhatIf) -> bool:
    return effect.var_error > 0 and abs(effect.var) <= effect.var_error
