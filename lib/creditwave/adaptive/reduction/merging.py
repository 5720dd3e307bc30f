"""From obligors to groups and classes."""

from dataclasses import replace

import numpy as np

from creditwave.adaptive.laws.choice import LAWS
from creditwave.adaptive.laws.defaults import ROWS_AT_A_TIME, Loadings
from creditwave.adaptive.laws.law import LossLaw
from creditwave.adaptive.reduction.axes import basis
from creditwave.adaptive.reduction.classes import Classes
from creditwave.adaptive.reduction.groups import Groups
from creditwave.checks import Array
from creditwave.obligors import Obligors

FEW_LOANS = 20  # the million patterns of their defaults can be listed, in double precision
_SPARSE = 1 / 5  # with a smaller share of loadings not 0, skipping the zeros beats a dense product


def reduce_portfolio(obligors: Obligors) -> tuple[Groups, Array]:
    """The groups of a portfolio in which every loss is uncertain, and each row's group."""
    obligors = _as_sectors(obligors)
    precision = np.float64 if obligors.count.sum() <= FEW_LOANS else np.float32
    loss = obligors.largest_loss / obligors.count
    laws, order, starts_class = _sorted_by_law(obligors, loss, precision)

    loss = loss[order]
    starts_group = starts_class.copy()
    starts_group[1:] |= loss[1:] != loss[:-1]
    group_of_row = np.empty(len(obligors), np.int64)
    group_of_row[order] = np.cumsum(starts_group) - 1
    first_of_group = np.flatnonzero(starts_group)

    groups = Groups(
        classes=Classes(_loadings(obligors, order[starts_class], precision), laws),
        basis=basis(obligors),
        nu=obligors.nu,
        class_of=np.cumsum(starts_class[first_of_group]) - 1,
        loss=loss[first_of_group],
        count=np.add.reduceat(obligors.count[order], first_of_group),
        pd=obligors.pd[order[first_of_group]],
    )
    return groups, group_of_row


def _sorted_by_law(
    obligors: Obligors, loss: Array, precision: type
) -> tuple[tuple[LossLaw, ...], Array, Array]:
    """The laws in force, the rows in the order of law and class, and which rows start a class."""
    laws = []
    orders = []
    class_starts = []
    for law in LAWS:
        rows = np.flatnonzero(law.applies(obligors))
        if len(rows) == 0:
            continue
        members = obligors if len(rows) == len(obligors) else obligors.take(rows)
        order, starts_class = _sorted_by_class(members, law.traits(members), loss[rows])
        laws.append(law.of(members, order[starts_class]).astype(precision))
        orders.append(rows[order])
        class_starts.append(starts_class)
    return tuple(laws), np.concatenate(orders), np.concatenate(class_starts)


def _as_sectors(obligors: Obligors) -> Obligors:
    """Loadings with one factor to a row are a sector model."""
    weights = obligors.weights
    if obligors.sector is not None or np.count_nonzero(weights) > len(obligors):
        return obligors
    if np.count_nonzero(weights, axis=1).max() > 1:
        return obligors
    return replace(obligors, weights=weights.sum(axis=1), sector=np.abs(weights).argmax(axis=1))


def _sorted_by_class(obligors: Obligors, traits: list[Array], loss: Array) -> tuple[Array, Array]:
    """The rows in the order of sector, class and loss, and which of them start a class."""
    weights = obligors.weights.reshape(len(obligors), -1)
    key = _sort_key(obligors.sector, [np.log(obligors.pd), *traits], weights)
    order = np.argsort(key)
    same_as_next = np.diff(key[order]) == 0

    # Among rows with one key, sort by loss.
    tied = np.flatnonzero(np.r_[same_as_next, False] | np.r_[False, same_as_next])
    rank_of_key = np.r_[0, np.cumsum(~same_as_next)][tied]
    tied_rows = order[tied]
    order[tied] = tied_rows[np.argsort(rank_of_key + loss[tied_rows] / (2 * loss.max()))]

    # Equal keys could be chance, so neighbours are compared in full.
    pairs = np.flatnonzero(same_as_next)
    for column in obligors.threshold, *traits, *weights.T:
        same_as_next[pairs] &= column[order[pairs]] == column[order[pairs + 1]]
    return order, np.r_[True, ~same_as_next]


def _sort_key(sector: Array | None, traits: list[Array], weights: Array) -> Array:
    """One number that stands for a class: a random combination of all that defines it."""
    mix = np.random.default_rng(0).uniform(1, 2, len(traits) + weights.shape[1])
    key = np.einsum("nd,d->n", weights, mix[len(traits) :])
    key += sum(share * trait for share, trait in zip(mix, traits, strict=False))
    if sector is not None:
        key += sector * (np.ptp(key) + 1)
    return key


def _loadings(obligors: Obligors, rows: Array, precision: type) -> Loadings:
    """Those of these rows, scaled as `laws.defaults` takes them."""
    scale = -1 / obligors.idiosyncratic
    if obligors.sector is not None:
        values: Array = (obligors.weights * scale).astype(precision)[rows]
        sectors = obligors.sector.astype(np.int32)[rows]
        return Loadings(values[:, None], sectors[:, None])

    scale = scale[rows, None]
    values = np.empty((len(rows), obligors.factors), precision)
    for start in range(0, len(rows), ROWS_AT_A_TIME):
        block = slice(start, start + ROWS_AT_A_TIME)
        values[block] = obligors.weights.take(rows[block], axis=0) * scale[block]
    if np.count_nonzero(values) > _SPARSE * values.size:
        return Loadings(values, columns=np.empty((len(rows), 0), np.int32))

    widest = max(np.count_nonzero(values, axis=1).max(), 1)
    columns = np.argsort(values == 0, axis=1, kind="stable")[:, :widest]
    values = np.take_along_axis(values, columns, axis=1)
    return Loadings(values, columns.astype(np.int32, order="C"))
