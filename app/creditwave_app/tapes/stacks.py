"""Several books in one table: one per reporting date, scenario or bank."""

import re

import numpy as np

from creditwave.checks import Array
from creditwave_app.tables.table import listing
from creditwave_app.tapes import headers, words
from creditwave_app.tapes.identities import factorize, references
from creditwave_app.tapes.roles import Roles
from creditwave_app.tapes.series import date_parts

_REPEATED = 0.25  # the share of rows that repeat a name under another date, when books are stacked
_MOST_BOOKS = 200


def stacked(roles: Roles, names: Array | None) -> str | None:
    """Which column seems to tell the books apart and how to choose one, as a message."""
    table = roles.table
    # An obligor may have several loans in one book, while a loan stands in it once.
    loans = next((table.labels(j) for j in references(roles)), names)
    codes = None if loans is None else factorize(loans)[0]
    repeated = codes is not None and codes.max() + 1 < len(codes)
    settled = {*map(roles.named, table.options.where), *roles.all("id"), *roles.all("name")}
    for j in sorted({*roles.others} - settled):
        key, sample = headers.key(table.header[j], brackets=True), table.sample(j)
        dated = bool(
            words.PERIOD.match(key) or sample and all(map(words.DATE.fullmatch, sample[:20]))
        )
        plain = not words.OTHER_DATES.search(key)
        sure = plain and words.SNAPSHOT.search(key)
        if not (sure or repeated or (dated and codes is None)) or len(set(sample)) > _MOST_BOOKS:
            continue
        book, first = factorize(labels := table.labels(j))
        if len(found := [label for label in labels[first] if label]) < 2:
            continue
        in_blocks = np.count_nonzero(np.diff(book)) < len(first) <= len(book) / 2
        again = 0 if codes is None else len(np.unique(codes * len(first) + book)) - codes.max() - 1
        often = again >= _REPEATED * len(book) and len(first) <= max(2, len(book) / 2)
        if (
            sure
            or (plain and dated and (in_blocks if codes is None else often))
            or (words.OWNER.match(key) and again > 0)
            or (in_blocks and often and again > 1 and not words.PRODUCT.search(key))
        ):
            dated = dated or all(re.fullmatch(r"(19|20)\d{2,6}", label) for label in found)
            choice = table.options.say_where(table.header[j], _latest(found) if dated else found[0])
            return (
                f"column {table.header[j]!r} has {listing(found, 6)}; if each is a book of its "
                f"own, choose one, as in {choice}"
            )
    return None


def _latest(dates: list[str]) -> str:
    def order(text: str) -> tuple[int, ...]:
        parts = date_parts(text)
        if not parts or parts[0] > 31:
            return parts
        month_first = len(parts) > 2 and any(date_parts(d)[1:2] > (12,) for d in dates[:100])
        return (parts[2], parts[0], parts[1]) if month_first else parts[:3][::-1]

    return max(dates, key=order)
