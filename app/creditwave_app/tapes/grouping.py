"""Rows gathered by a label."""

from collections.abc import Iterable

import numpy as np

from creditwave.checks import Array

_SAMPLE = 100  # labels; if none of them repeats, most likely no label does


def factorize(labels: Array) -> tuple[Array, Array]:
    """Number the labels as they first appear: each row's number, and each number's first row."""
    positions = np.arange(len(labels))
    sample = labels[:_SAMPLE].tolist()
    if len(set(sample)) == len(sample) and are_distinct(labels):
        return positions, positions
    firsts: dict[object, int] = {}
    first_of_row = np.fromiter(
        map(firsts.setdefault, labels.tolist(), range(len(labels))), np.int64
    )
    is_first = first_of_row == positions
    return (np.cumsum(is_first) - 1)[first_of_row], np.flatnonzero(is_first)


def repeats(labels: Array) -> Array:
    """The positions of the labels that repeat an earlier one."""
    numbers, first = factorize(labels)
    return np.flatnonzero(first[numbers] != np.arange(len(labels)))


def hashes(labels: Iterable[object]) -> Array:
    """A number per label."""
    return np.fromiter(map(hash, labels), np.int64)


def are_distinct(labels: Array) -> bool:
    """Whether no label repeats. Sorting a million hashes takes a tenth of the time of a set."""
    numbers = labels if labels.dtype.kind == "i" else hashes(labels)
    return bool(np.diff(np.sort(numbers)).all())


def own_where_blank(labels: Array) -> Array:
    """The labels, with one of its own for each row that has none."""
    result = labels.copy()
    blank = np.flatnonzero(labels == "")
    result[blank] = blank
    return result


def agree_within(groups: tuple[Array, Array], values: Array) -> bool:
    """Whether the rows of each group have one value. `groups` are as `factorize` gives them."""
    numbers, first = groups
    return len(first) == len(numbers) or bool((values == values[first][numbers]).all())
