"""Rows that are the sum of others, told apart from an obligor that happens to be called Total."""

import re
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from creditwave.checks import Array, InputError
from creditwave_app.tables import cells
from creditwave_app.tables.table import Table, named_rows
from creditwave_app.tapes import words
from creditwave_app.tapes.options import warn
from creditwave_app.tapes.roles import Roles
from creditwave_app.tapes.selection import marked

_ROUNDING = 0.005  # of a total, when its rows were rounded for show
_EXACT = 1e-4  # the same where only the sum speaks for a total, as chance must not meet it
_MOST_SUBTOTALS = 5_000  # beyond which the search would take longer than the reading
_MOST_NAMED = 100  # rows in the flag of one message


def without_totals(roles: Roles, exposure: int, risk: int | None, rated: bool) -> Table:
    """The table less its totals. `risk` is the column of PDs, or of ratings if `rated`."""
    table = roles.table
    if len(table) > 1 and table.options.last_row is None:
        last = table.last_rows(1)[0]
        values = [last[j] for j in roles.numeric if re.search(r"\d", last[j])]
        rating = rated and risk is not None and last[risk]
        if any(map(words.TOTAL_LABEL.fullmatch, last)) and not (
            values or rating
        ):  # never worked out
            table = _left_out(table, np.arange(len(table)) == len(table) - 1)
    if len(table) == 1:
        return table
    with np.errstate(invalid="ignore", over="ignore"):  # an infinite amount is refused later
        return _left_out(table, _Totals(table, roles, exposure, risk, rated).find())


def _left_out(table: Table, totals: Array) -> Table:
    if count := totals.sum():
        verdict = "is a total and is" if count == 1 else "are totals and are"
        table.options.note(f"{table.source}: {named_rows(table.rows[totals])} {verdict} left out")
    return table.take(~totals)


class _Totals:
    """A total holds a sum of exposures. It is also labelled so, or has no name, or has no PD."""

    def __init__(self, table: Table, roles: Roles, exposure: int, risk: int | None, rated: bool):
        self.table, self.roles, self.exposure = table, roles, exposure
        self.risk, self.rated, self.last = risk, rated, len(table) - 1
        self.kept = marked(table, "keep")
        self.kept[-1] |= table.options.last_row == "obligor"
        # With one PD for all, it is a missing LGD that marks a row.
        self.telling = next(iter(roles.all("lgd")), None) if risk is None else risk
        self.riskless = self._lacks(self.telling, r"\w" if rated else r"\d")
        self._refuse_headings()
        self.amounts = table.numbers(exposure, roles.numeric, quiet=True)
        self.labelled = self._labelled()
        if table.options.unrated_pd is not None:  # then a loan may well have no rating
            self.riskless &= self.labelled | self.nameless

    def _refuse_headings(self) -> None:
        table = self.table
        if not self.riskless.any() or "#" in table.columns[self.exposure]:  # errors come next
            return
        if rows := np.flatnonzero(self.riskless & self._lacks(self.exposure, r"\d")).tolist():
            flag = table.options.say_rows("skip", table.rows[rows[:_MOST_NAMED]].tolist())
            remedy = f"fill the row in, or if it is a heading or a remark add {flag}"
            raise table.error(rows[0], self.exposure, f"is empty or holds no number; {remedy}")

    def find(self) -> Array:
        """The rows to leave out. Others that may be totals get a warning or a refusal."""
        suspects = np.flatnonzero((self.labelled | self.riskless) & ~self.kept)[:_MOST_SUBTOTALS]
        sums: dict[int, float] = {}
        for group in suspects[self.riskless[suspects]], suspects:  # the surer ones first
            sums |= _closing_sums(self._without(sums), np.setdiff1d(group, [*sums]))
            upwards = self.last - np.setdiff1d(group, [*sums])[::-1]
            heading = _closing_sums(self._without(sums)[::-1], upwards)
            sums |= {self.last - n: total for n, total in heading.items()}
        blocks = self._unlabelled_subtotals(np.delete(np.arange(self.last + 1), [*sums]))
        sums |= {n: self.amounts[n] for n in blocks}

        parts = self._without(sums)
        outside = (n for n in sums if not (parts[:n].any() and parts[n:].any()))
        whole = {n for n in outside if _near(self.amounts[n], parts.sum(), _ROUNDING)}
        others = parts.sum() - parts
        for n in np.flatnonzero(_near(parts, others, _ROUNDING) & ~self.kept).tolist():
            by_chance = sums and n not in (0, self.last)
            if not whole and not by_chance and self._likely_total(n, parts, others[n]):
                sums[n], whole = others[n], {n}

        totals = np.zeros(self.last + 1, bool)
        for n in sorted({*sums, *suspects.tolist()}):
            totals[n] = self._is_total(n, sums.get(n), n in whole, [*sums])
        if doubtful := [n for n in sorted(sums) if not totals[n] and not self.kept[n]]:
            self._warn(doubtful)
        return totals

    def _without(self, rows: Iterable[int]) -> Array:
        amounts = self.amounts.copy()
        amounts[[*rows]] = 0
        return amounts

    def _is_total(self, n: int, total: float | None, whole: bool, sums: list[int]) -> bool:
        table, amount = self.table, self.amounts[n]
        where, signed = table.where(n, self.exposure), self.labelled[n] or self.nameless[n]
        if total is None:
            if self.labelled[n] and self.riskless[n]:
                raise InputError(
                    f"{where}: this row has no PD, yet {amount:,.12g} is not the total of the rows "
                    f"beside it; correct it, or leave it out with {self._say('total', [n])}"
                )
            return False
        if self.kept[n]:
            return False
        if self.riskless[n] and not signed:
            remedy = f"fill it in, or add {self._say('total', sums)} if the row is a total"
            raise table.error(n, self.telling or 0, f"is empty or holds no number; {remedy}")
        if self.riskless[n]:
            if not _near(amount, total, _EXACT):
                warn(f"{where}: the total is {amount:,.12g} and its rows sum to {total:,.12g}")
            return True
        if not whole or not (self.labelled[n] or (signed and n == self.last)):
            return False
        ids = (table.labels(j)[n] for j in self.roles.all("id"))
        own_id = any(text and not words.TOTAL_MENTION.search(text) for text in ids)
        if not own_id and self._summarises(n, np.delete(np.arange(self.last + 1), sums)):
            remedy = self._say("obligor", [n])
            warn(f"{where}: left out as the total of the other rows; if it is not, add {remedy}")
            return True
        if n == self.last:
            raise InputError(
                f"{where}: this row could be an obligor or the total of the rows above; say which "
                f"with {self._say('obligor', [n])} or {self._say('total', [n])}"
            )
        return False

    def _summarises(self, n: int, others: Array) -> bool:
        """Whether a PD is the sum or a mean of the others, which takes at least two."""
        if len(others) < 2 or not self.amounts[others].sum() > 0:
            return False
        if self.pd is None:
            return self.risk is None
        pd, weight = self.pd[others], self.amounts[others]
        summaries = [pd.sum(), pd.mean(), np.average(pd, weights=weight)]
        return bool(np.isclose(self.pd[n], summaries, rtol=0.05, atol=0).any())

    def _likely_total(self, n: int, amounts: Array, total: float) -> bool:
        """Whether a row is the sum of all the others by more than chance."""
        if self.labelled[n] or self.riskless[n] or self.nameless[n]:
            return True
        others = np.flatnonzero((amounts != 0) & (np.arange(len(amounts)) != n))
        if len(others) < 2 or amounts[others].max() > (1 - _ROUNDING) * total:
            return False
        if len(others) < 4 and not _near(amounts[n], total, _EXACT):  # few rows, little rounding
            return False
        if any(words.WHOLE_BOOK.search(self.table.labels(j)[n]) for j in self.roles.others[:2]):
            return True
        if self.pd is None:
            return len(others) > 2 or n == 0
        low, high = self.pd[others].min(), self.pd[others].max()
        if len(others) > 2:
            return self.pd[n] <= high or self._summarises(n, others)
        # 100, 200 and 300 make a common small book, so the PD and the place must speak too.
        if low == high:
            return n == 0 and self.pd[n] == low
        mean = np.average(self.pd[others], weights=np.abs(amounts[others]))
        at_an_end = n in (0, self.last) and low <= self.pd[n] <= high
        return at_an_end or bool(_near(self.pd[n], mean, 0.03))

    def _unlabelled_subtotals(self, rows: Array) -> list[int]:
        """The heads or feet of blocks, if the whole table is made of blocks with their sums."""
        for order in (rows, rows[::-1]) if len(rows) else ():
            for top in 0, 1:  # under a grand total, or not
                heads = _heading_sums(self.amounts[rest := order[top:]])
                fits = not top or _near(
                    self.amounts[order[0]], self.amounts[rest[heads]].sum(), _EXACT
                )
                if heads and fits and self._within(rest, heads):
                    return [*order[:top].tolist(), *rest[heads].tolist()]
        return []

    def _within(self, order: Array, heads: list[int]) -> bool:
        """Whether each head's PD lies among those of its block, in a book of several PDs."""
        if self.pd is None:
            return True
        blocks = np.split(self.pd[order], heads[1:])
        return np.ptp(self.pd[order]) > 0 and all(
            0.95 * b[1:].min() <= b[0] <= 1.05 * b[1:].max() for b in blocks
        )

    def _warn(self, rows: list[int]) -> None:
        n, table = rows[0], self.table
        texts = {j: table.labels(j)[n] for j in self.roles.others}
        named = sorted(
            filter(texts.get, texts), key=lambda j: not words.TOTAL_MENTION.search(texts[j])
        )
        column = named[0] if named else self.exposure
        more = f", as do {len(rows) - 1:,} more" * (len(rows) > 1)
        warn(
            f"{table.where(n, column)}: {table.labels(column)[n]!r} holds the sum of other rows"
            f"{more}, and is read as an obligor; if it is a total add {self._say('total', rows)}, "
            f"and if not {self._say('obligor', rows)}"
        )

    def _say(self, kind: str, rows: list[int]) -> str:
        options = self.table.options
        if rows == [self.last] and not options.where and options.last_row is None:
            return options.say("last_row", kind)
        verb = "skip" if kind == "total" else "keep"
        return options.say_rows(verb, self.table.rows[sorted(rows)].tolist())

    @cached_property
    def pd(self) -> Array | None:
        if self.rated or self.risk is None:
            return None
        return self.table.probe(self.risk, self.roles.numeric)

    def _lacks(self, column: int | None, sign: str) -> Array:
        """The rows whose cell has no character of a class."""
        text = "" if column is None else self.table.columns[column]
        if not re.search(rf"\0[^\0{sign}]*\0", cells.END + text):
            return np.zeros(self.last + 1, bool)
        return np.array([not re.search(sign, cell) for cell in cells.split(text)])

    def _labelled(self) -> Array:
        found = np.zeros(self.last + 1, bool)
        names = [*self.roles.all("id"), *self.roles.all("name"), *self.roles.others[:2]]
        for j in self.roles.others:
            if may_mention(self.table.columns[j]):
                labels = self.table.labels(j)
                says = words.TOTAL_MENTION.search if j in names else _ends_or_starts_with_total
                chosen = set(filter(says, set(labels)))
                found |= np.fromiter(map(chosen.__contains__, labels), bool, len(labels))
        return found

    @cached_property
    def nameless(self) -> Array:
        """The rows that lack an id or a name, and have no letter in either."""
        columns = self.roles.all("id") + self.roles.all("name")
        labels = np.array([self.table.labels(j) for j in columns]).reshape(-1, self.last + 1)
        found = (labels == "").sum(axis=0) > 0
        found[found] = [not re.search(r"[^\W\d]", "".join(row)) for row in labels.T[found]]
        return found


def may_mention(column: str, stems: Iterable[str] = words.TOTAL_STEMS) -> bool:
    """A quick look at a whole column, which spares most books the look at each cell."""
    text = column.casefold()
    return any(stem in text for stem in stems)


def _ends_or_starts_with_total(label: str) -> bool:
    found = words.TOTAL_MENTION.search(label)
    return found is not None and (found.start() == 0 or found.end() == len(label))


def _near(amount: Array | float, total: Array | float, tolerance: float) -> Array:
    return np.abs(amount - total) < tolerance * np.abs(total)


def _closing_sums(amounts: Array, suspects: Array) -> dict[int, float]:
    """The suspects that hold the sum of the rows since the top, or since an earlier such row."""
    running = np.r_[0, np.cumsum(amounts)]
    sums: dict[int, float] = {}
    starts, counted = [0.0], 0.0  # running sums without the totals so far, and those totals
    for n in suspects.tolist():
        blocks = running[n] - counted - np.array(starts)
        if (fits := _near(amounts[n], blocks, _ROUNDING)).any():
            sums[n] = blocks[fits][-1]
            starts.append(running[n] - counted)
            counted += amounts[n]
    return sums


def _heading_sums(amounts: Array) -> list[int]:
    """Where blocks start, if each starts with the sum of its other rows; else nothing."""
    running, heads, n = np.cumsum(np.abs(amounts)), [], 0
    while n < len(amounts):
        end = int(np.searchsorted(running, running[n] + amounts[n] * (1 - _EXACT)))
        if not n < end < len(amounts) or not _near(amounts[n], running[end] - running[n], _EXACT):
            return []
        heads.append(n)
        n = end + 1
    several = np.diff([*heads, n]) > 2
    return heads if several.sum() > 1 and several.mean() >= 0.5 else []
