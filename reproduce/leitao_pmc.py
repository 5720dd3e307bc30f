"""Pseudo Monte Carlo on ten million scenarios, drawing only what decides a window.

A window asks of a scenario only on which side of two edges its loss falls. The largest obligors
are always drawn. Given the factors, the many small ones add up to almost their mean, so they are
drawn only where they could carry the loss across an edge. That saves nine tenths of the work.
It suits the paper's portfolios, whose exposures fall and whose obligors are alike in all else.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from creditwave.blocks import Workers
from creditwave.checks import MAX_SCENARIOS, Array, InputError, between, random_seed, whole
from creditwave.obligors import Obligors
from creditwave.papers import Case
from creditwave.simulation.defaults import draw_defaults

LARGE = 384  # obligors that are always drawn; with fewer, more scenarios are in doubt
REACH = 7.0  # standard deviations, beyond which a normal sum lies once in 10^11 scenarios
_BLOCK = 2**16  # scenarios per random stream of factors
_TILE = 1024  # scenarios per call of the kernel
_UNIT = 2.0**-60  # the kernel adds whole numbers, and these portfolios' exposures sum to 1
_STEP = 0x9E3779B97F4A7C15  # between the kernel's counters

Windows = dict[tuple[float, int], tuple[Array, Array]]


def long_pmc(
    case: Case,
    var: Sequence[float],
    epsilons: Sequence[float],
    sizes: Sequence[int],
    seed: int,
    everyone: bool = False,
    reach: float = REACH,
) -> Windows:
    """For each (epsilon, size), what `rivals.pmc` returns: a row of VaRC and a count for each VaR.

    One run serves all; each VaR takes its own stretch of it, as far as there is room. The rows hold
    the LARGE first obligors, or `everyone`. With `reach=inf` every scenario is drawn in full.
    """
    longest = max(whole("pmc_scenarios", n, 1, MAX_SCENARIOS) for n in sizes)
    keys = [(between("epsilon", e, 0, np.inf), int(n)) for e in epsilons for n in sizes]
    limits = []
    for epsilon, size in keys:
        stretches = longest // size
        for i, centre in enumerate(var):
            start = i % stretches * size
            limits.append((centre - epsilon, centre + epsilon, start, start + size))
    book = Obligors.of(*case)
    if np.ptp(book.pd) or book.loss.sum() > 2:
        raise InputError("long_pmc serves only the paper's portfolios; use allocation.rivals.pmc")
    run = _Run(book, random_seed(seed), np.transpose(limits), everyone, reach)
    with Workers(run) as workers:
        blocks = [range(at, min(at + _BLOCK, longest)) for at in range(0, longest, _BLOCK)]
        total = np.asarray(sum(workers.map(_Run.block, blocks)))
    counts = total[:, 0].astype(int)
    defaults = total[:, 1:]
    means = defaults * book.loss[: defaults.shape[1]] / np.maximum(counts, 1)[:, None]
    pairs = zip(np.split(means, len(keys)), np.split(counts, len(keys)), strict=True)
    return dict(zip(keys, pairs, strict=True))


@dataclass(frozen=True, eq=False)
class _Run:
    book: Obligors
    seed: int
    limits: Array  # each window's least and greatest loss, and its first and last scenario
    everyone: bool
    reach: float

    def block(self, scenarios: range) -> Array:
        """For each window, how many of these scenarios it holds, then each obligor's defaults."""
        large = self.book.take(slice(LARGE))
        small = self.book.take(slice(LARGE, None))
        low, high, start, stop = self.limits
        factors, counters = self._randomness(scenarios)
        later = counters + np.uint64(2 * LARGE * _STEP % 2**64)

        losses = _losses(large, factors, counters)
        if len(small):
            mean, sd = _moments(small, factors)
            is_near_an_edge = _distance(losses + mean, np.r_[low, high]) <= self.reach * sd
            mean[is_near_an_edge] = _losses(
                small, factors[:, is_near_an_edge], later[is_near_an_edge]
            )
            losses += mean

        rows = np.flatnonzero((losses > low.min()) & (losses < high.max()))
        rows = rows[np.argsort(losses[rows])]  # so that most windows agree on most tiles
        loss = losses[rows, None]
        number = scenarios.start + rows[:, None]
        is_in_window = (loss > low) & (loss < high)
        is_in_stretch = (number >= start) & (number < stop)
        inside = (is_in_window & is_in_stretch).T
        parts = [
            inside.sum(axis=1)[:, None],
            _sums(large, factors[:, rows], counters[rows], inside),
        ]
        if self.everyone and len(small):
            parts.append(_sums(small, factors[:, rows], later[rows], inside))
        return np.hstack(parts)

    def _randomness(self, scenarios: range) -> tuple[Array, Array]:
        """The scale s and the factors, one scenario a column, and where its other draws start."""
        random = np.random.default_rng([scenarios.start, self.seed])
        nu = self.book.nu
        factors = random.standard_normal((1 + self.book.factors, len(scenarios)))
        factors[0] = 1 if nu is None else np.sqrt(random.chisquare(nu, len(scenarios)) / nu)
        first = np.random.SeedSequence(self.seed).generate_state(1, np.uint64)
        stride = np.uint64(2 * len(self.book) * _STEP % 2**64)
        return factors, first + np.array(scenarios, np.uint64) * stride


def _moments(part: Obligors, factors: Array) -> tuple[Array, Array]:
    """The mean and the standard deviation of a part's loss, given the factors.

    Loadings that differ between obligors act on the sum almost like more idiosyncratic noise.
    Half an exposure is added to the deviation, as a sum of few defaults is far from normal.
    """
    share = part.loss / part.loss.sum()
    y = factors[1:]
    centre = share @ part.loadings
    scatter = part.loadings - centre
    noise = np.einsum("dn,dn->n", y, (scatter.T * share) @ scatter @ y)
    level = part.threshold[0] * factors[0] - centre @ y
    p = special.ndtr(level / np.sqrt(share @ part.idiosyncratic**2 + noise))
    deviation = np.sqrt(p * (1 - p) * (part.loss @ part.loss))
    return p * part.loss.sum(), deviation + part.loss[0] / 2


def _distance(values: Array, edges: Array) -> Array:
    edges = np.r_[-np.inf, np.sort(edges), np.inf]
    above = np.searchsorted(edges, values)
    return np.asarray(np.minimum(values - edges[above - 1], edges[above] - values))


def _losses(part: Obligors, factors: Array, counters: Array) -> Array:
    losses = np.empty(len(counters))
    for at in range(0, len(counters), _TILE):
        tile = slice(at, at + _TILE)
        none = np.empty((0, len(counters[tile])))
        losses[tile] = _draw(part, factors[:, tile], counters[tile], none)[0]
    return losses


def _sums(part: Obligors, factors: Array, counters: Array, inside: Array) -> Array:
    """Each window's defaults by obligor. Windows that agree on a tile are summed once."""
    sums = np.zeros((len(inside), len(part)))
    for at in range(0, len(counters), _TILE // 2):
        tile = slice(at, at + _TILE // 2)
        alike: dict[bytes, list[int]] = {}
        for window in np.flatnonzero(inside[:, tile].any(axis=1)):
            alike.setdefault(inside[window, tile].tobytes(), []).append(int(window))
        weights = inside[[windows[0] for windows in alike.values()], tile]
        _, defaults = _draw(part, factors[:, tile], counters[tile], weights)
        for windows, row in zip(alike.values(), defaults, strict=True):
            sums[windows] += row
    return sums


def _draw(part: Obligors, factors: Array, counters: Array, weights: Array) -> tuple[Array, Array]:
    """The library's kernel, which takes scenarios in eights."""
    count = len(counters)
    spare = (0, -count % 8)
    losses, sums = draw_defaults(
        np.pad(counters, spare),
        np.ascontiguousarray(np.pad(factors, ((0, 0), spare))),
        part.threshold,
        part.idiosyncratic,
        part.weights.reshape(len(part), -1),
        np.empty(0, np.int64) if part.sector is None else part.sector,
        np.rint(part.loss / _UNIT).astype(np.int64),
        np.ascontiguousarray(np.pad(weights, ((0, 0), spare)), float),
        np.empty((0, 0), np.uint8),
    )
    return losses[:count] * _UNIT, sums
