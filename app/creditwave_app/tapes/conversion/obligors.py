"""The rows joined into obligors, each of whom defaults once; and so the portfolio."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from creditwave.checks import Array, InputError
from creditwave.portfolio import Portfolio
from creditwave_app import advice
from creditwave_app.tables import cells
from creditwave_app.tables.table import Table
from creditwave_app.tapes import grouping
from creditwave_app.tapes.conversion.columns import Columns, by_row
from creditwave_app.tapes.conversion.loans import Loans

SEVERAL = "(several)"  # the group of an obligor whose rows lie in different ones
_NET_ZERO = 1e-12  # of the gross amount: what rounding leaves of a full hedge


class Disagreement(InputError):
    """Rows of one obligor differ where they must agree."""

    def __init__(self, finding: str, remedy: str = "") -> None:
        super().__init__(f"{finding}; {remedy}" if remedy else finding)
        self.finding = finding


@dataclass(frozen=True, eq=False)
class Identities:
    """Who is who."""

    names: Array | None  # per row
    ids: Array | None  # per row; None if every row is an obligor of its own
    owner: Array  # per row, its obligor
    first: Array  # per obligor, its first row
    used: dict[str, list[int]]  # the columns that served as id, name or label

    @classmethod
    def of(cls, columns: Columns, join_by_name: bool) -> Self:
        """Rows with one id are one obligor. Without ids, so may be rows with one name."""
        table = columns.table
        apart = np.arange(len(table))
        key = columns.get("id")
        name = columns.get("name") if "name" in columns.roles else key
        if name is None:
            label = columns.get("label")
            if label is None:
                return cls(None, None, apart, apart, {})
            return cls(_never_blank(table, label), None, apart, apart, {"label": [label]})
        if key is None and not join_by_name:
            return cls(_never_blank(table, name), None, apart, apart, {"name": [name]})

        ids = _never_blank(table, name) if key is None else table.labels(key)
        owner, first = grouping.factorize(ids)
        _refuse_errors(table, name if key is None else key, ids)
        if key is not None:
            _refuse_missing_ids(table, key, owner, first)
        names = ids
        if key not in (None, name):
            names = np.where(table.labels(name) == "", ids, table.labels(name))
        return cls(names, ids, owner, first, {"name": [name], "id": [name if key is None else key]})

    @property
    def any_joined(self) -> bool:
        """Whether some obligor has several rows."""
        return len(self.first) < len(self.owner)

    def per_obligor(self, values: Array, table: Table, column: int) -> Array:
        """One value per obligor, from a column on which an obligor's rows must agree."""
        if not self.any_joined:
            return values
        differing = np.flatnonzero(values != values[self.first][self.owner])
        if len(differing):
            position = differing[0]
            first_row = table.rows[self.first[self.owner[position]]]
            id_header = table.header[self.used["id"][0]]
            complaint = f"differs from row {first_row}, which has the same {id_header!r}"
            without_id = advice.column("id", None)
            raise Disagreement(
                str(table.error(position, column, complaint)),
                f"give an obligor one value, or keep the rows apart with {without_id}",
            )
        return values[self.first]


def portfolio(loans: Loans, who: Identities) -> Portfolio:
    """Exposures add, and the LGD and its standard deviation are means weighted by exposure."""
    table = loans.table
    pd = loans.pd[who.first] if who.any_joined else loans.pd
    for column in loans.used.get("pd", []) + loans.used.get("rating", []):
        pd = who.per_obligor(loans.pd, table, column)
    count = np.array(1)
    for column in loans.used.get("count", []):
        count = who.per_obligor(loans.count, table, column)

    exposure = loans.exposure
    lgd = loans.lgd
    lgd_sd = loans.lgd_sd
    if who.any_joined or np.signbit(exposure).any():  # a hedge, or -0
        exposure = _netted(loans, who)
        lgd = _weighted_mean(loans, who, lgd, exposure, "LGD")
        lgd_sd = _weighted_mean(loans, who, lgd_sd, exposure, "LGD sd")
    names = who.names
    if names is not None and who.any_joined:
        names = names[who.first]
    with by_row(table, loans.used, who.first):
        return Portfolio(
            exposure,
            pd,
            lgd,
            names,
            _groups(loans.columns, who),
            lgd_sd=lgd_sd if lgd_sd.any() else 0.0,
            count=count,
        )


def _never_blank(table: Table, column: int) -> Array:
    names = table.labels(column)
    blank = np.flatnonzero(names == "")
    if len(blank):
        names = names.copy()
        names[blank] = [cells.label(f"row {row}") for row in table.rows[blank]]
    return names


def _refuse_errors(table: Table, column: int, ids: Array) -> None:
    if any("#" in piece or "Err:" in piece for piece in table.columns[column].pieces):
        for position, label in enumerate(ids):
            if cells.is_error(label):
                complaint = "is an error value, which cannot be an id; correct its formula"
                raise table.error(position, column, complaint)


def _refuse_missing_ids(table: Table, column: int, owner: Array, first: Array) -> None:
    ids = table.labels(column)
    if not ids.all():
        raise table.error(int(np.argmax(ids == "")), column, "is empty; give every row an id")
    shared = ids[first[np.bincount(owner) > 1]]
    if cells.MISSING.isdisjoint(map(str.lower, shared)):
        return
    for label in shared:
        if label != "NA" and cells.is_placeholder(label):  # NA may be Namibia
            complaint = "marks a missing id, in several rows; give each row its own id"
            raise table.error(int(np.argmax(ids == label)), column, complaint)


def _netted(loans: Loans, who: Identities) -> Array:
    net = np.bincount(who.owner, loans.exposure)
    gross = np.bincount(who.owner, np.abs(loans.exposure))
    net[np.abs(net) <= _NET_ZERO * gross] = 0
    if (net < 0).any():
        obligor = int(np.argmax(net < 0))
        where, whose = _hedge_of(loans, who, obligor)
        raise InputError(
            f"{where}: exposure is {net[obligor]:.12g}{whose}, a net short position, which the "
            "model cannot hold; give a hedge the id of the loan that it covers, and at most its "
            "amount"
        )
    return net


def _weighted_mean(loans: Loans, who: Identities, values: Array, net: Array, name: str) -> Array:
    mean = values[who.first]
    is_mixed = np.bincount(who.owner, values != mean[who.owner]) > 0
    weighted = np.bincount(who.owner, loans.exposure * values)
    is_impossible = is_mixed & ((weighted < 0) | (weighted > net * (1 + _NET_ZERO)))
    if is_impossible.any():
        where, whose = _hedge_of(loans, who, int(np.argmax(is_impossible)))
        raise InputError(
            f"{where}: net of this hedge, the {name}{whose} is not from 0 to 1; give the hedge "
            f"the {name} of the loan that it covers"
        )
    is_mixed &= net > 0
    mean[is_mixed] = np.minimum(weighted[is_mixed] / net[is_mixed], 1)
    return mean


def _hedge_of(loans: Loans, who: Identities, obligor: int) -> tuple[str, str]:
    """For a message: the cell of an obligor's first hedge, and the obligor's name."""
    position = int(np.argmax((who.owner == obligor) & (loans.exposure < 0)))
    whose = "" if who.names is None else f" for {who.names[who.first[obligor]]!r}"
    return loans.table.where(position, *loans.used["exposure"]), whose


def _groups(columns: Columns, who: Identities) -> dict[str, Array]:
    """Each obligor's label in every column that is neither a number with a role nor the name."""
    table = columns.table
    groups: dict[str, Array] = {}
    for column in columns.others():
        if column in who.used.get("name", []):
            continue
        labels = table.labels(column)
        group = labels
        if who.any_joined:
            group = labels[who.first]
            group[who.owner[labels != group[who.owner]]] = SEVERAL
        header = table.header[column]
        groups[f"{header} ({column + 1})" if header in groups else header] = group
    return groups
