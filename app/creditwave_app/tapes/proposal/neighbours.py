"""Tables side by side, with an empty column between them. One table may have such a column too."""

import numpy as np

from creditwave.checks import Array
from creditwave_app.tables import cells, layout
from creditwave_app.tables.table import Row, Table
from creditwave_app.tapes.proposal.record import Wanted
from creditwave_app.tapes.vocabulary import headers, words

_KEY_ROLES = {"id", "name", "rating", "sector"}  # by which a second table is looked up


def own_columns(body: Table, labels: Row, wanted: Wanted) -> range | None:
    """The columns of the wanted table, if another table lies beside it."""
    blocks = layout.blocks(body, labels)
    if len(blocks) < 2 or len(body) == 0:
        return None

    def merit(block: range) -> tuple[bool, int, bool, int]:
        own = labels[block.start : block.stop]
        has_exposure = "exposure" in headers.named_roles(own)
        return any(own), wanted.fit([own]), has_exposure, wanted.score(own)

    first = last = blocks.index(max(blocks, key=merit))
    own = blocks[first]
    while last + 1 < len(blocks) and not _is_another_table(body, labels, own, blocks[last + 1]):
        last += 1
        own = range(own.start, blocks[last].stop)
    while first > 0 and not _is_another_table(body, labels, own, blocks[first - 1]):
        first -= 1
        own = range(blocks[first].start, own.stop)
    return None if last - first + 1 == len(blocks) else own


def _is_another_table(body: Table, labels: Row, own: range, other: range) -> bool:
    if not any(labels[other.start :]):
        return True
    if len(other) < 2:
        return False
    own_labels = {cells.loosely(labels[column]) for column in own if labels[column]}
    if any(cells.loosely(labels[column]) in own_labels for column in other):
        return True
    if any(_lists_the_keys(body, labels, column, other.start) for column in own):
        return True
    return _runs_on(body, own, other)


def _lists_the_keys(body: Table, labels: Row, column: int, other: int) -> bool:
    """Whether `other` has each of a column's labels once, as a rating table has the ratings."""
    roles = headers.named_roles([labels[column]]) & headers.named_roles([labels[other]])
    if not roles & _KEY_ROLES:
        return False
    keys = body.columns[other].sample
    in_use = body.columns[column].sample
    return len(set(keys)) == len(keys) and keys != in_use and set(in_use) <= set(keys)


def _runs_on(body: Table, own: range, other: range) -> bool:
    """Whether `other` has rows with numbers, other than totals, below the end of `own`."""
    own_rows = np.flatnonzero(_filled(body, own))
    start = own_rows[-1] + 1 if len(own_rows) else 0
    below = body.between(start, start + layout.SEARCHED_ROWS).as_rows()
    mentions_total = words.pattern("total_mention").search
    return any(
        layout.count_values(row, other) and not any(map(mentions_total, row))
        for row in below
        if sum(bool(row[column]) for column in other) > 1
    )


def _filled(body: Table, columns: range) -> Array:
    return np.any([body.columns[column].filled() for column in columns], axis=0)
