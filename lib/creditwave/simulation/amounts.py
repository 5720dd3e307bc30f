"""The losses of rows that can lose more than one amount: random LGDs and pools."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from creditwave import lgd
from creditwave.checks import Array
from creditwave.compiled import inline, kernel
from creditwave.obligors import Obligors
from creditwave.simulation.variates import GOLDEN, beta, binomial, mix

# A pool's LGDs are drawn one by one up to _ONE_BY_ONE v / min(m, 1 - m) defaults, kept within these
# limits. Beyond it, `lgd.average_of` has the 99.9% quantile of their sum to about 0.05%.
_ONE_BY_ONE = 20
_AT_LEAST = 16
_AT_MOST = 4096
_NO_SPREAD = 1e-30  # a dispersion or mean below this moves no digit of a loss
_LGD_STREAMS = np.uint64(0xD1B54A32D192ED03)  # any odd bits, to differ from the defaults' streams

_beta_parameters: Any = inline(lgd.beta_parameters)
_average_of = inline(lgd.average_of)


class Rows(NamedTuple):
    """The rows of a portfolio that are pools or have a random LGD, as arrays for a kernel.

    Given the factors F and the t copula's V, their PD is Phi(sqrt(V / nu) level - slopes . F).
    """

    position: Array
    level: Array
    loss_level: Array  # the same at a PD of PD x LGD; NaN where the LGD is not linked
    slopes: Array
    first_factor: Array  # where in F a row's slopes begin
    lgd: Array
    dispersion: Array
    loans: Array
    units: Array  # one loan's exposure, or its loss at default if its LGD is fixed

    @classmethod
    def of(cls, obligors: Obligors, position: Array, unit: float) -> Self:
        """The rows at `position`, with amounts in `unit`."""
        rows = obligors.take(position)
        size = len(position)
        loss_threshold = rows.threshold if rows.loss_threshold is None else rows.loss_threshold
        return cls(
            position=position,
            level=rows.threshold / rows.idiosyncratic,
            loss_level=np.where(rows.linked, loss_threshold / rows.idiosyncratic, np.nan),
            slopes=rows.weights.reshape(size, -1) / rows.idiosyncratic[:, None],
            first_factor=np.zeros(size, np.int64) if rows.sector is None else rows.sector,
            lgd=np.array(rows.lgd),
            dispersion=np.array(rows.dispersion),
            loans=np.array(rows.count),
            units=np.rint(rows.largest_loss / rows.count / unit).astype(np.int64),
        )


@inline
def _normal_cdf(x: float) -> float:
    return 0.5 * math.erfc(-x * math.sqrt(0.5))


@inline
def _lgd_sum(stream: Array, defaults: int, mean: float, dispersion: float) -> float:
    """The sum of the LGDs of so many defaults, given the factors."""
    if dispersion < _NO_SPREAD or not _NO_SPREAD < mean < 1:
        return defaults * mean
    one_by_one = _ONE_BY_ONE * dispersion / min(mean, 1 - mean)
    if defaults > min(max(one_by_one, _AT_LEAST), _AT_MOST):
        low, width, a, b = _average_of(defaults, mean, dispersion)
        average = low + width * beta(stream, a, b)
        return defaults * min(max(average, 0), 1)
    a, b = _beta_parameters(mean, dispersion)
    total = 0.0
    for _ in range(defaults):
        total += beta(stream, a, b)
    return total


@kernel
def draw_amounts(
    rows: Rows, counter: Array, factors: Array, packed: Array
) -> tuple[Array, Array, Array, Array]:
    """Each row's scenarios with a default, and there its number of defaults and loss in units.

    They come one row after another, with the rows' starts first. `counter`, `factors` and `packed`
    are those of `draw_defaults`, which has settled the single loans' defaults.
    """
    size = len(rows.position)
    scenarios = len(counter)
    starts = np.zeros(size + 1, np.int64)
    stream = np.empty(1, np.uint64)
    scenario, defaults, units = np.empty((3, size * scenarios), np.int64)
    entries = 0
    for n in range(size):
        position = rows.position[n]
        pool = rows.loans[n] > 1
        linked = not np.isnan(rows.loss_level[n])
        for byte in range(scenarios // 8):
            candidates = 0xFF if pool else packed[position, byte]  # a bit for each of 8 scenarios
            if not candidates:
                continue
            for i in range(8 * byte, 8 * byte + 8):
                if not candidates >> (i % 8) & 1:
                    continue
                stream[0] = mix((counter[i] + np.uint64(position) * GOLDEN) ^ _LGD_STREAMS)
                count = 1
                mean = rows.lgd[n]
                if pool or linked:
                    systematic = 0.0
                    for k in range(rows.slopes.shape[1]):
                        systematic += rows.slopes[n, k] * factors[1 + rows.first_factor[n] + k, i]
                    p = _normal_cdf(factors[0, i] * rows.level[n] - systematic)
                    if pool:
                        count = binomial(stream, rows.loans[n], p)
                    if linked and count:
                        mean = _normal_cdf(factors[0, i] * rows.loss_level[n] - systematic) / p
                if not count:
                    continue
                scenario[entries] = i
                defaults[entries] = count
                units[entries] = count * rows.units[n]
                if linked or rows.dispersion[n] > 0:
                    lgd_sum = _lgd_sum(stream, count, mean, rows.dispersion[n])
                    units[entries] = rows.units[n] * lgd_sum
                entries += 1
        starts[n + 1] = entries
    return starts, scenario[:entries], defaults[:entries], units[:entries]
