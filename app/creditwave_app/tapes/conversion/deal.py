"""A file of added loans, joined to the portfolio: new obligors, increases and sales."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from creditwave.checks import Array, InputError
from creditwave.model import FactorModel
from creditwave.portfolio import Portfolio
from creditwave_app.tapes.conversion.loans import Loans
from creditwave_app.tapes.conversion.model import Dependence
from creditwave_app.tapes.conversion.obligors import Identities
from creditwave_app.tapes.options import Options

_NEW = -1  # the position in the portfolio of an obligor that it does not hold
_SAME = 1e-9  # numbers that differ by this share are the same, in another unit or format


class Holdings(NamedTuple):
    """The portfolio as it was read."""

    portfolio: Portfolio
    who: Identities
    dependence: Dependence


@dataclass(frozen=True, eq=False)
class Deal:
    """The arguments of `what_if`, and what the file asks for."""

    portfolio: Portfolio  # with an empty row for each new obligor
    model: FactorModel
    change: Array
    source: str
    amounts: Array  # the change of exposure, for each obligor in the file
    is_new: Array  # likewise
    new_ids: list[str]
    held_ids: Array | None


@dataclass(frozen=True, eq=False)
class _Added:
    """The file's obligors."""

    loans: Loans
    who: Identities
    position: Array  # in the portfolio, or _NEW

    def total(self, per_unit: Array | float = 1.0) -> Array:
        """Over each obligor's rows, the sum of the amount times this."""
        return np.bincount(self.who.owner, self.loans.exposure * per_unit)

    def refuse(self, is_wrong: Array, role: str, complaint: str, *values: Array) -> None:
        """Raise for the first obligor that is wrong, with its `values` put into the complaint."""
        if not is_wrong.any():
            return
        obligor = int(np.argmax(is_wrong))
        row = int(self.who.first[obligor])
        name = "this row" if self.who.names is None else repr(self.who.names[row])
        where = self.loans.table.where(row, *self.loans.used.get(role, []))
        texts = [f"{column[obligor]:.12g}" for column in values]
        raise InputError(f"{where}: {complaint.format(*texts, name=name)}")


def convert(
    loans: Loans, who: Identities, dependence: Dependence, held: Holdings, options: Options
) -> Deal:
    """A row with a known id adds to that obligor, or sells if its amount is negative."""
    held_ids = None if held.who.ids is None else held.who.ids[held.who.first]
    added = _Added(loans, who, _positions(loans, who, held_ids))
    is_new = added.position == _NEW
    pd, count = _per_obligor(added)
    _refuse_another_obligor(added, pd, count, dependence, held)
    amounts = added.total()
    _refuse_short_sales(added, amounts, held.portfolio, has_ids=held_ids is not None)

    # The new obligors join the portfolio with no exposure.
    book = held.portfolio
    rows = np.where(is_new, len(book) + np.cumsum(is_new) - 1, added.position)
    weights = np.where(amounts > 0, amounts, 1)
    exposure = np.r_[book.exposure, np.zeros(is_new.sum())]
    lgd = np.r_[book.lgd, (added.total(loans.lgd) / weights)[is_new].clip(0, 1)]
    lgd_sd = np.r_[book.lgd_sd, (added.total(loans.lgd_sd) / weights)[is_new]]
    change = np.zeros(len(exposure))
    change[rows] = amounts

    # A loan may have another LGD than its obligor's others. With fixed LGDs only the loss counts.
    has_own_lgd = ~is_new & _any_row(added, _differ(loans.lgd, lgd[rows][who.owner]))
    has_own_sd = ~is_new & _any_row(added, _differ(loans.lgd_sd, lgd_sd[rows][who.owner]))
    is_random = (lgd_sd[rows] > 0) | (options.lgd_link is not None)
    added.refuse(
        has_own_sd | (has_own_lgd & is_random),
        "lgd",
        "{name} has a random LGD with a mean of {} and a standard deviation of {} in the "
        "portfolio, and all its loans share it; give the added ones the same",
        lgd[rows],
        lgd_sd[rows],
    )
    in_losses = rows[has_own_lgd]
    change[in_losses] = added.total(loans.lgd)[has_own_lgd]
    exposure[in_losses] *= lgd[in_losses]
    lgd[in_losses] = 1
    added.refuse(
        -change[rows] > exposure[rows] * (1 + _SAME),
        "lgd",
        "at this LGD the sale removes a loss of {}, and {name} can lose only {}; give the LGD of "
        "the loans that are sold",
        -change[rows],
        exposure[rows],
    )

    portfolio = Portfolio(
        exposure,
        np.r_[book.pd, pd[is_new]],
        lgd,
        lgd_sd=lgd_sd,
        count=np.r_[book.count, count[is_new]],
    )
    model = _joined(held.dependence, dependence, is_new).model(options)
    new_ids = [] if who.ids is None else list(who.ids[who.first][is_new])
    change = np.maximum(change, -exposure)
    return Deal(portfolio, model, change, loans.table.source, amounts, is_new, new_ids, held_ids)


def _positions(loans: Loans, who: Identities, held_ids: Array | None) -> Array:
    positions = np.full(len(who.first), _NEW)
    if who.ids is not None and held_ids is not None:
        ids = loans.table.labels(who.used["id"][0])[who.first]  # a blank name matches none
        obligor_of_id = {label: obligor for obligor, label in enumerate(ids) if label}
        for position, label in enumerate(held_ids):
            if label in obligor_of_id:
                positions[obligor_of_id[label]] = position
    return positions


def _per_obligor(added: _Added) -> tuple[Array, Array]:
    """The PD and the count, in which an obligor's rows must agree."""
    loans = added.loans
    for role, values in ("pd", loans.pd), ("rating", loans.pd), ("count", loans.count):
        for column in loans.used.get(role, []):
            added.who.per_obligor(values, loans.table, column)
    return loans.pd[added.who.first], loans.count[added.who.first]


def _refuse_another_obligor(
    added: _Added, pd: Array, count: Array, dependence: Dependence, held: Holdings
) -> None:
    """An obligor defaults once, so a known id must have the PD and the model that it has."""
    is_known = added.position != _NEW
    remedy = "an obligor can have only one value, so correct it, or give the row an id of its own"
    for role, what, here, there in [
        ("rating" if "rating" in added.loans.used else "pd", "PD", pd, held.portfolio.pd),
        ("count", "count", count, held.portfolio.count),
    ]:
        there = there[added.position]
        complaint = f"the {what} of {{name}} is {{}} here and {{}} in the portfolio; {remedy}"
        added.refuse(is_known & _differ(here, there), role, complaint, here, there)

    in_use = replace(added, loans=replace(added.loans, used=dependence.used))
    for role in {"rho", "sector", "loadings"} & set(dependence.used):
        differs = _differ(getattr(dependence, role), getattr(held.dependence, role)[added.position])
        complaint = f"{{name}} has another value in the portfolio; {remedy}"
        in_use.refuse(is_known & differs.reshape(len(is_known), -1).any(axis=1), role, complaint)


def _refuse_short_sales(added: _Added, amounts: Array, book: Portfolio, has_ids: bool) -> None:
    is_new = added.position == _NEW
    unknown = "the portfolio has no obligor with its id; correct the id or the sign"
    if not has_ids:
        unknown = (
            "without ids it cannot be matched to an obligor of the portfolio; give both files an "
            "id column"
        )
    added.refuse(is_new & (amounts < 0), "exposure", f"{{name}} is a sale, but {unknown}")
    exposure = book.exposure[added.position]
    added.refuse(
        ~is_new & (-amounts > exposure * (1 + _SAME)),
        "exposure",
        "this sells {} of {name}, and the portfolio holds only {}; sell at most that",
        -amounts,
        exposure,
    )


def _joined(held: Dependence, added: Dependence, is_new: Array) -> Dependence:
    """One value that holds for all obligors stays one."""
    columns: dict[str, Any] = {}
    for role in "loadings", "rho", "sector":
        if np.ndim(getattr(held, role)):
            columns[role] = np.concatenate([getattr(held, role), getattr(added, role)[is_new]])
    return replace(held, **columns)


def _differ(first: Array, second: Array) -> Array:
    return ~np.isclose(first, second, rtol=_SAME, atol=0)


def _any_row(added: _Added, holds: Array) -> Array:
    return np.bincount(added.who.owner, holds) > 0
