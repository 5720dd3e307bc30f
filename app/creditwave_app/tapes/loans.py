"""From a table and its roles to a book: each row's numbers, and the rows gathered into obligors."""

from typing import Any

import numpy as np

from creditwave.checks import Array, InputError
from creditwave.portfolio import Portfolio
from creditwave_app.tables import cells
from creditwave_app.tables.sources import read_table
from creditwave_app.tapes import headers, words
from creditwave_app.tapes.fractions import fractions, is_bare, located
from creditwave_app.tapes.identities import identify
from creditwave_app.tapes.options import Options, warn
from creditwave_app.tapes.ratings import rated_pds
from creditwave_app.tapes.roles import Roles, a_book
from creditwave_app.tapes.selection import selected
from creditwave_app.tapes.stacks import stacked
from creditwave_app.tapes.totals import without_totals
from creditwave_app.tapes.undrawn import undrawn_amounts, undrawn_column

SEVERAL = "(several)"  # the group of an obligor whose rows lie in different ones
_NET_ZERO = 1e-12  # of the gross amount: what is left of a full hedge by rounding


class Loans:
    """A book as its table gives it.

    `exposure`, `pd`, `lgd` and `owner` have one entry per row, and `book` and `first` one per
    obligor. A hedge is a row with a negative exposure.
    """

    def __init__(self, source: Any, ratings: Any, options: Options) -> None:
        self.options = options
        self.used: dict[str, list[int]] = {}  # the columns that served in each role
        self.roles = Roles(read_table(source, options, a_book(options)))
        drawn, risk = self.use("exposure", self.roles.required("exposure")), self._risk(ratings)
        table = selected(self.roles)
        self.roles = Roles(table.rewritten(drawn, cells.dashes_as_zeros(table.columns[drawn])))
        self.table = without_totals(self.roles, drawn, risk, rated=ratings is not None)
        self.roles = Roles(self.table)

        self.exposure = self._exposure(drawn)
        self.pd = self._pd(risk, ratings)
        self.lgd = self._lgd()
        lgd_sd, count = self._share("lgd_sd", 0.0), self._count()
        with located(self.table, self.used):
            rows = Portfolio(np.abs(self.exposure), self.pd, self.lgd, lgd_sd=lgd_sd, count=count)
        self.pd, self.lgd = rows.pd, rows.lgd

        # The columns on which an obligor's rows must agree
        self.shared = [] if risk is None else [risk]
        self.shared += [
            j for r in ("rho", "count", "sector", "loadings") for j in self.roles.all(r)
        ]
        self.who = identify(self.roles, self.shared)
        self.used |= self.who.used
        self.owner, self.first = self.who.owner, self.who.first
        self.stacked = stacked(self.roles, self.who.ids if "id" in self.used else self.who.names)
        self.book = self._gathered(rows, risk)

    def use(self, role: str, column: int) -> int:
        """Record that a column serves in a role."""
        self.used.setdefault(role, []).append(column)
        return column

    def numbers(self, column: int) -> Array:
        """A column as numbers, one per row."""
        return self.table.numbers(column, self.roles.numeric)

    def unused(self) -> list[int]:
        """The columns that serve in no role."""
        used = {j for columns in self.used.values() for j in columns}
        return [j for j in self.roles.others if j not in used]

    def probe(self, column: int) -> Array | None:
        """A look at a column's numbers, with 0 for none; None if it holds other things too."""
        try:
            return np.nan_to_num(self.table.probe(column, self.roles.numeric))
        except InputError:
            return None

    def fractions(self, role: str, column: int) -> Array:
        """A column that serves in a role, as numbers from 0 to 1."""
        self.use(role, column)
        likely = role == "pd" and self.lgd_in_bare_percent()
        return fractions(self.table, column, role, self.roles.numeric, likely)

    def lgd_in_bare_percent(self) -> bool:
        """Whether the file writes an LGD of 45% as 45, and nowhere says so."""
        table = self.table
        for j in self.roles.all("lgd") or self.roles.all("recovery"):
            asked = j in map(self.roles.named, self.options.percent)
            if (asked or is_bare(table, j)) and not headers.unit(table.header[j]):
                return asked or all(cell.lstrip("0")[:2].isdigit() for cell in table.sample(j)[:3])
        return False

    def per_obligor(self, values: Array, column: int) -> Array:
        """One value per obligor, from a column on which an obligor's rows must agree."""
        if len(self.first) == len(values):
            return values
        if len(differing := np.flatnonzero(values != values[self.first][self.owner])):
            n, key, apart = differing[0], self.used["id"][0], self.options.say_column("id", None)
            remedy = (
                self.stacked or f"give an obligor one value, or keep the rows apart with {apart}"
            )
            raise self.table.error(
                n,
                column,
                f"differs from row {self.table.rows[self.first[self.owner[n]]]}, which has the "
                f"same {self.table.header[key]!r}; {remedy}",
            )
        return values[self.first]

    def _risk(self, ratings: Any) -> int | None:
        """The column of PDs or of ratings, unless one PD is given for all."""
        roles, say = self.roles, self.options.say
        if ratings is None and self.options.pd is None:
            return roles.required(
                "pd",
                f", or give each rating's PD with {say('ratings', 'FILE')}, or one for all with "
                f"{say('pd', 'VALUE')}",
            )
        if ratings is not None and self.options.pd is not None:
            raise InputError("both pd and ratings are given; leave one out")
        if unused := roles.all("pd"):
            reason = "pd is given" if ratings is None else "the ratings give the PDs"
            warn(f"{roles.table.where(None, *unused)}: not used, as {reason}")
        return None if ratings is None else roles.required("rating")

    def _pd(self, risk: int | None, ratings: Any) -> Any:
        if risk is None:
            return self.options.pd
        if ratings is None:
            return self.fractions("pd", risk)
        return rated_pds(self.table, self.use("rating", risk), ratings)

    def _share(self, role: str, default: float | None = None) -> Any:
        """A role's constant, or else its column, or else the default."""
        if (constant := getattr(self.options, role)) is not None:
            if unused := self.roles.all(role):
                warn(
                    f"{self.table.where(None, *unused)}: not used, as {role} is given as {constant}"
                )
            return constant
        column = self.roles.optional(role)
        return default if column is None else self.fractions(role, column)

    def _lgd(self) -> Any:
        asked = bool(self.roles.chosen.get("recovery")) and self.options.lgd is None
        if not asked and (lgd := self._share("lgd")) is not None:
            return lgd
        if (asked or "lgd" not in self.roles.chosen) and self.roles.all("recovery"):
            return np.round(1 - self.fractions("recovery", self.roles.required("recovery")), 15)
        return 1.0

    def _count(self) -> Any:
        column = self.roles.optional("count")
        return 1 if column is None else self.numbers(self.use("count", column))

    def _exposure(self, column: int) -> Array:
        drawn = self.numbers(column)
        if (found := undrawn_column(self.roles, column)) is None:
            return drawn
        self.use(*found)
        undrawn = undrawn_amounts(self.roles, *found, drawn)
        return drawn + self._share("ccf") * undrawn

    def _gathered(self, rows: Portfolio, risk: int | None) -> Portfolio:
        first, names = self.first, self.who.names
        exposure, lgd, lgd_sd = rows.exposure, rows.lgd, rows.lgd_sd
        pd = rows.pd[first] if risk is None else self.per_obligor(rows.pd, risk)
        if len(first) < len(rows) or self.exposure.min() < 0:
            exposure = self._netted()
            lgd, lgd_sd = self._mean(lgd, exposure, "LGD"), self._mean(lgd_sd, exposure, "LGD sd")
        count = self.per_obligor(rows.count, *self.used["count"]) if "count" in self.used else 1
        names = names if names is None or len(first) == len(rows) else names[first]
        with located(self.table, self.used, first):
            sd = lgd_sd if lgd_sd.any() else 0.0
            return Portfolio(exposure, pd, lgd, names, self._groups(), lgd_sd=sd, count=count)

    def _netted(self) -> Array:
        net, gross = (np.bincount(self.owner, x) for x in (self.exposure, np.abs(self.exposure)))
        net[np.abs(net) <= _NET_ZERO * gross] = 0
        if (net < 0).any():
            k = int(np.argmax(net < 0))
            raise InputError(
                f"{self._hedge(k)}: exposure is {net[k]:.12g}{self._of(k)}, a net short position, "
                "which the model cannot hold; give a hedge the id of the loan that it covers, and "
                "at most its amount"
            )
        return net

    def _mean(self, values: Array, exposure: Array, name: str) -> Array:
        """Per obligor, the mean of its rows weighted by their exposure."""
        mean = values[self.first]
        mixed = np.bincount(self.owner, values != mean[self.owner]) > 0
        total = np.bincount(self.owner, self.exposure * values)
        if len(odd := np.flatnonzero(mixed & ((total < 0) | (total > exposure * (1 + _NET_ZERO))))):
            raise InputError(
                f"{self._hedge(odd[0])}: net of this hedge, the {name}{self._of(odd[0])} is not "
                f"from 0 to 1; give the hedge the {name} of the loan that it covers"
            )
        mixed &= exposure > 0
        mean[mixed] = np.minimum(total[mixed] / exposure[mixed], 1)
        return mean

    def _hedge(self, obligor: int) -> str:
        n = int(np.argmax((self.owner == obligor) & (self.exposure < 0)))
        return self.table.where(n, *self.used["exposure"])

    def _of(self, obligor: int) -> str:
        names = self.who.names
        return "" if names is None else f" for {names[self.first[obligor]]!r}"

    def _groups(self) -> dict[str, Array]:
        table, first, owner = self.table, self.first, self.owner
        taken = {j for role in words.NO_GROUPS for j in self.used.get(role, [])}
        groups: dict[str, Array] = {}
        for j in sorted({*self.roles.others} - taken):
            labels = self.who.ids if [j] == self.used.get("id") else table.labels(j)
            group = labels
            if len(first) < len(labels):
                group = labels[first]
                group[owner[labels != group[owner]]] = SEVERAL
            header = table.header[j]
            groups[f"{header} ({j + 1})" if header in groups else header] = group
        return groups
