"""Step 1, reduction: obligors are merged into groups, and groups into classes."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from creditwave import lgd
from creditwave.adaptive.memo import Memo
from creditwave.checks import Array
from creditwave.obligors import Obligors

CERTAIN = 1e30  # stands for the infinite threshold of a PD of 1, and fits single precision
_SCORES = (-12.0, 8.0)  # of the t copula's scale: beyond these its quantile is lost to rounding
_SPARSE = 1 / 5  # with a smaller share of loadings not 0, skipping the zeros beats a dense product
_ROWS = 2**14  # of loadings at a time, which spares a copy of them all
_NO_LOSS = 1e-9  # of the smallest loan
_THINNEST = 24  # one in 2^24 is about one in the largest book
_DISPERSIONS = (1e-14, 1 - 1e-6)  # single precision must not round one to 0 or to 1
_UNFELT = 1e-13  # an axis with less of the largest variance is rounding


class Classes(NamedTuple):
    """Obligors that share a conditional PD and a law of the LGD, one class a row.

    Given the scale s and the factors f, the PD is Phi(threshold s + loadings . f).
    """

    threshold: Array
    loss_threshold: Array  # the same for PD x LGD under the link; without it, equal to `threshold`
    loadings: Array
    columns: Array  # the factor of each loading; it has no columns if the loadings are dense
    mean: Array  # of the LGD, as a share of the group's `loss`: 1 if the LGD is fixed
    dispersion: Array
    reach: Array  # the size of a large LGD, see `lgd.reach`
    linked: bool

    def take(self, index: Array | slice) -> "Classes":
        """Some of the classes."""
        rows: list[Array] = [column[index] for column in self[:-1]]
        return Classes._make([*rows, self.linked])

    def single(self) -> "Classes":
        """In the precision that the kernels take."""
        rows = [c.astype(np.float32) if c.dtype == np.float64 else c for c in self[:-1]]
        return Classes._make([*rows, self.linked])

    def level(self, factors: Array) -> Array:
        """The argument of Phi in the conditional PD; under the link, in that of PD x LGD."""
        return self.loss_threshold[:, None] * factors[0] + self.systematic(factors[1:])

    def systematic(self, factors: Array) -> Array:
        """loadings . f, for the factors f in each column."""
        if not self.columns.shape[1]:
            return self.loadings @ factors
        pairs = zip(self.loadings.T, self.columns.T, strict=True)
        return np.sum([loading[:, None] * factors[column] for loading, column in pairs], axis=0)


@dataclass(frozen=True, eq=False)
class Groups:
    """The reduced book. A group is the identical loans of one class; groups are sorted by class."""

    classes: Classes
    basis: Array  # from the independent normal axes that matter to the factors
    nu: float | None
    kind: Array  # the class of each group
    loss: Array  # the most that one of its loans can lose
    count: Array
    pd: Array
    memo: Memo = field(default_factory=Memo, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.loss)

    @property
    def dimension(self) -> int:
        """The number of normal axes to integrate over; the t copula's scale takes the first."""
        return int(self.basis.shape[1]) + (self.nu is not None)

    @cached_property
    def total(self) -> float:
        """The largest possible loss."""
        return float(self.loss @ self.count)

    @cached_property
    def smallest_loss(self) -> float:
        """The least loss above 0. A random LGD has none, so there it is what counts as 0."""
        return float(self.large_loss.min()) * (_NO_LOSS if self.random_lgd else 1)

    @cached_property
    def random_lgd(self) -> bool:
        """Whether any LGD is beta distributed or linked."""
        return self.classes.linked or bool(self.classes.dispersion.any())

    @cached_property
    def large_loss(self) -> Array:
        """The size of a large loss on one loan of each group."""
        return self.loss * self.classes.reach[self.kind] if self.random_lgd else self.loss

    @property
    def mean_loss(self) -> Array:
        """The mean loss at default of each whole group."""
        return self.loss * self.count * self.classes.mean[self.kind]

    def factors(self, points: Array) -> Array:
        """The scale s and the factors f, one scenario a column, for rows of normal coordinates."""
        scale = np.ones(len(points))
        if self.nu is not None:
            scale, points = t_scale(points[:, 0], self.nu), points[:, 1:]
        return np.vstack([scale, self.basis @ points.T])

    def conditional_pd(self, factors: Array) -> Array:
        """The (classes, scenarios) PDs, in double precision."""
        level = self.classes.threshold[:, None] * factors[0]
        return special.ndtr(level + self.classes.systematic(factors[1:]))

    def conditional_loss(self, factors: Array) -> Array:
        """The (groups, scenarios) mean losses, in double precision."""
        classes = self.classes
        mean = np.where(classes.loss_threshold == classes.threshold, classes.mean, 1)
        share = mean[:, None] * special.ndtr(classes.level(factors))
        return (self.loss * self.count)[:, None] * share[self.kind]

    def take(self, index: Array | slice, count: Array | None = None) -> Self:
        """The groups at a rising `index`, with their own counts or with others."""
        new_class = np.diff(self.kind[index], prepend=-1) > 0
        return replace(
            self,
            classes=self.classes.take(self.kind[index][new_class]),
            kind=np.cumsum(new_class) - 1,
            loss=self.loss[index],
            count=self.count[index] if count is None else count,
            pd=self.pd[index],
        )

    def defaults(self) -> Self:
        """The same loans with a loss of 1 each, so that the loss is the number of defaults."""
        classes, ones = self.classes, np.ones_like(self.classes.mean)
        fixed = classes._replace(
            loss_threshold=classes.threshold,
            mean=ones,
            dispersion=0 * ones,
            reach=ones,
            linked=False,
        )
        return replace(self, classes=fixed, loss=np.ones(len(self)))

    def thinned(self, size: int) -> Self:
        """About `size` groups that stand in for all: the weighty, and a sample of the rest."""
        if len(self) <= size:
            return self
        weight = self.mean_loss * np.sqrt(self.pd)
        # One group in 2^thinning is kept, evenly over the classes, and counts for all of them.
        thinning = np.rint(np.log2(weight.sum() / size / weight)).clip(0, _THINNEST).astype(np.int8)
        order = np.argsort(thinning, kind="stable")
        drawn = np.rint(np.cumsum(np.ldexp(1.0, -thinning[order])))
        kept = np.sort(order[np.diff(drawn, prepend=0) > 0])
        return self.take(kept, self.count[kept] << thinning[kept])


def t_scale(score: Array, nu: float) -> Array:
    """The t copula's sqrt(V / nu) at a normal score."""
    return np.sqrt(special.gammaincinv(nu / 2, special.ndtr(np.clip(score, *_SCORES))) * 2 / nu)


def reduce_book(book: Obligors, precision: type) -> tuple[Groups, Array]:
    """The groups of a book, and each row's group."""
    book = _as_sectors(book)
    loss = book.largest_loss / book.count
    order, new_class = _sorted_by_class(book, loss)
    new_group = new_class | np.r_[True, np.diff(loss[order]) != 0]
    member = np.empty(len(book), np.int64)
    member[order] = np.cumsum(new_group) - 1
    leaders = order[new_group]
    groups = Groups(
        _classes(book, order[new_class], precision),
        _basis(book),
        book.nu,
        (np.cumsum(new_class) - 1)[new_group],
        loss[leaders],
        np.add.reduceat(book.count[order], np.flatnonzero(new_group)),
        book.pd[leaders],
    )
    return groups, member


def _as_sectors(book: Obligors) -> Obligors:
    """Loadings with one factor to a row are a sector model."""
    if book.sector is not None or np.count_nonzero(book.weights) > len(book):
        return book
    if np.count_nonzero(book.weights, axis=1).max() > 1:
        return book
    return replace(
        book, weights=book.weights.sum(axis=1), sector=np.abs(book.weights).argmax(axis=1)
    )


def _sorted_by_class(book: Obligors, loss: Array) -> tuple[Array, Array]:
    """The rows in the order of sector, class and loss, and where each class begins."""
    weights = book.weights.reshape(len(book), -1)
    traits = [np.log(book.pd)]
    if book.random_lgd.any():
        traits += [book.lgd, book.dispersion]
    # One number stands for a class in the sort; ties are then compared in full.
    mix = np.random.default_rng(0).uniform(1, 2, weights.shape[1] + len(traits))
    key = np.einsum("nd,d->n", weights, mix[len(traits) :])
    key += sum(share * trait for share, trait in zip(mix, traits, strict=False))
    if book.sector is not None:
        key += book.sector * (np.ptp(key) + 1)
    order = np.argsort(key)
    same = np.diff(key[order]) == 0
    tied = np.flatnonzero(np.r_[same, False] | np.r_[False, same])
    rank, rows = np.r_[0, np.cumsum(~same)][tied], order[tied]
    order[tied] = rows[np.argsort(rank + loss[rows] / (2 * loss.max()))]
    ties = np.flatnonzero(same)
    for column in book.threshold, *traits[1:], *weights.T:
        same[ties] &= column[order[ties]] == column[order[ties + 1]]
    return order, np.r_[True, ~same]


def _classes(book: Obligors, rows: Array, precision: type) -> Classes:
    """The classes that these rows stand for."""
    spread, random, linked = book.idiosyncratic[rows], book.random_lgd[rows], book.linked[rows]
    threshold = loss_threshold = np.clip(book.threshold[rows] / spread, -CERTAIN, CERTAIN)
    if book.loss_threshold is not None:
        loss_threshold = np.maximum(book.loss_threshold[rows] / spread, -CERTAIN)
        loss_threshold = np.where(linked, loss_threshold, threshold)
    mean, dispersion = np.where(random, book.lgd[rows], 1), book.dispersion[rows]
    dispersion = np.where(dispersion > 0, dispersion.clip(*_DISPERSIONS), 0)
    reach = lgd.reach(mean, dispersion, linked) if random.any() else mean
    return Classes(
        threshold.astype(precision),
        loss_threshold.astype(precision),
        *_loadings(book, rows, precision),
        mean.astype(precision),
        dispersion.astype(precision),
        reach.astype(precision),
        bool(linked.any()),
    )


def _loadings(book: Obligors, rows: Array, precision: type) -> tuple[Array, Array]:
    """The loadings of these rows, and their columns unless they are dense."""
    scale = -1 / book.idiosyncratic[rows, None]
    if book.sector is not None:
        loadings = book.weights[rows, None] * scale
        return loadings.astype(precision), book.sector[rows, None].astype(np.int32)
    loadings = np.empty((len(rows), book.factors), precision)
    for start in range(0, len(rows), _ROWS):
        some = slice(start, start + _ROWS)
        loadings[some] = book.weights.take(rows[some], axis=0) * scale[some]
    if np.count_nonzero(loadings) > _SPARSE * loadings.size:
        return loadings, np.empty((len(rows), 0), np.int32)
    widest = max(np.count_nonzero(loadings, axis=1).max(), 1)
    columns = np.argsort(loadings == 0, axis=1, kind="stable")[:, :widest]
    return np.take_along_axis(loadings, columns, axis=1), columns.astype(np.int32, order="C")


def _basis(book: Obligors) -> Array:
    """Axes for the factors, the weightiest first, without those that no obligor feels."""
    weight = book.loss * np.sqrt(book.pd)
    if book.sector is None:
        felt = _principal_axes(book.weights.T @ book.weights)
        sample = slice(None, None, 1 + len(book) // _ROWS)
        rows = book.weights[sample] @ felt
        return _signed(felt @ np.linalg.eigh((rows.T * weight[sample]) @ rows)[1][:, ::-1])
    load = np.bincount(book.sector, weight * np.abs(book.weights), len(book.root))
    used = np.argsort(-load, kind="stable")[: np.count_nonzero(load)]
    if not len(used):
        return book.root[:, :0]
    root = book.root[used]
    felt = _principal_axes(root.T @ root)
    if felt.shape[1] < len(used):
        return _signed(book.root @ felt)
    # The symmetric root ties each sector mostly to one axis, which suits Sobol points.
    left, _, right = np.linalg.svd(root, full_matrices=False)
    return book.root @ right.T @ left.T


def _principal_axes(gram: Array) -> Array:
    values, vectors = np.linalg.eigh(gram)
    return vectors[:, values > _UNFELT * values[-1]][:, ::-1]


def _signed(axes: Array) -> Array:
    """Eigenvectors come with either sign; fixing it makes a seed mean the same everywhere."""
    return axes * np.where(np.arange(1, len(axes) + 1) @ axes < 0, -1, 1)
