"""Which rows belong to one obligor: those with one id or, failing ids, with one name."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from creditwave.checks import Array
from creditwave_app.tables.table import Table
from creditwave_app.tapes import headers, words
from creditwave_app.tapes.roles import Roles


class Identities(NamedTuple):
    """Per row its name, id and obligor (`owner`); per obligor its `first` row."""

    names: Array | None
    ids: Array
    owner: Array
    first: Array
    used: dict[str, list[int]]  # the columns that served as name and id, or as a mere label


def identify(roles: Roles, shared: Sequence[int]) -> Identities:
    """Gather the rows. `shared` are the columns on which an obligor's rows must agree."""
    table, name, key = roles.table, roles.optional("name"), roles.optional("id")
    apart = np.arange(len(table))
    if key is None and "id" not in roles.chosen:
        key = _other_id(roles, shared)
    if (name := key if name is None else name) is None:
        if "name" in roles.chosen or not (labels := references(roles) + borrowers(roles)):
            return Identities(None, apart, apart, apart, {})
        return Identities(_named(table, labels[0]), apart, apart, apart, {"label": labels[:1]})
    if key is None and "id" in roles.chosen:
        return Identities(_named(table, name), apart, apart, apart, {"name": [name]})

    ids = _named(table, name) if key is None else table.labels(key)
    owner, first = factorize(ids)
    _check_ids(table, name if key is None else key, ids, owner, are_names=key is None)
    names = ids if key in (None, name) else table.labels(name)
    blank = names == ""
    names[blank] = ids[blank]
    return Identities(
        names, ids, owner, first, {"name": [name], "id": [name if key is None else key]}
    )


def _named(table: Table, column: int) -> Array:
    names = table.labels(column)
    blank = np.flatnonzero(names == "")
    names[blank] = [f"row {row}" for row in table.rows[blank]]
    return names


def _other_id(roles: Roles, shared: Sequence[int]) -> int | None:
    """A borrower's number under a less usual header, if nothing speaks against it."""
    table = roles.table
    found = [j for j in roles.others if headers.key(table.header[j]) in words.BORROWER]
    return (
        found[0] if len(found) == 1 and can_be_id(table, table.labels(found[0]), shared) else None
    )


def borrowers(roles: Roles) -> list[int]:
    """The columns whose header suggests that they tell borrowers apart."""

    def suggests(header: str) -> bool:
        said = set(headers.words(header))
        loosely = said & words.PARTIES and said & words.NUMBERED and not said & words.CATEGORIES
        return bool(loosely) or headers.key(header) in words.BORROWER | words.MAYBE_BORROWER

    return [j for j in roles.others if suggests(roles.table.header[j])]


def references(roles: Roles) -> list[int]:
    """The columns that number the loans."""
    table = roles.table
    keys = {j: headers.key(table.header[j]) for j in roles.others}
    maybe = (j for j in keys if keys[j] in words.MAYBE_REFERENCE)
    sure = [j for j in keys if keys[j] in words.REFERENCE]
    return sure + [j for j in maybe if len(table.distinct(j)) == len(table)]


def can_be_id(table: Table, labels: Array, shared: Sequence[int]) -> bool:
    """Whether every row has a label, and rows with one label agree in the `shared` columns."""
    owner, first = factorize(labels)
    if any(map(is_placeholder, labels[first])):
        return False
    columns = (table.labels(j) for j in shared)
    return len(first) == len(owner) or all((c == c[first][owner]).all() for c in columns)


def is_placeholder(label: str) -> bool:
    """Whether a label says that there is none."""
    missing = not label or label.lower() in words.MISSING
    return missing or (label[0] in "#E" and words.ERROR.fullmatch(label) is not None)


def _check_ids(table: Table, column: int, ids: Array, owner: Array, are_names: bool) -> None:
    if not ids.all():
        raise table.error(int(np.argmax(ids == "")), column, "is empty; give every row an id")
    if "#" in table.columns[column] or "Err:" in table.columns[column]:
        for n in (n for n, label in enumerate(ids) if words.ERROR.fullmatch(label)):
            raise table.error(n, column, "is an error value, which is no id; mend its formula")
    if not are_names:
        for n in np.flatnonzero(np.bincount(owner)[owner] > 1).tolist():
            if ids[n] != "NA" and is_placeholder(ids[n]):  # NA may be Namibia
                raise table.error(n, column, "stands for no id, in several rows; give each its own")


def factorize(labels: Array) -> tuple[Array, Array]:
    """Number the labels as they first appear: each row's number, and each number's first row."""
    if len(set(labels[:100].tolist())) == len(labels[:100]) and distinct(hashes(labels)):
        return np.arange(len(labels)), np.arange(len(labels))
    firsts: dict[object, int] = {}
    rows = np.fromiter(map(firsts.setdefault, labels.tolist(), range(len(labels))), np.int64)
    new = rows == np.arange(len(labels))
    return (np.cumsum(new) - 1)[rows], np.flatnonzero(new)


def repeats(codes: Array, first: Array) -> Array:
    """The rows that repeat an earlier one."""
    return np.flatnonzero(first[codes] != np.arange(len(codes)))


def hashes(labels: Iterable[object]) -> Array:
    """A number per label."""
    return np.fromiter(map(hash, labels), np.int64)


def distinct(numbers: Array) -> bool:
    """Sorting a million hashes takes a tenth of the time of a set of a million strings."""
    return bool(np.diff(np.sort(numbers)).all())
