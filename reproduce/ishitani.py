"""Two measurements for the notebooks on Ishitani: the noise of his draws, and his method's work."""

import math
from dataclasses import replace

import numpy as np
from scipy.stats import binom

from creditwave.checks import Array
from creditwave.inversion.haar_series import frequencies
from creditwave.methods.haar_wynn import HaarWynn
from creditwave.obligors import Obligors
from creditwave.papers import Case
from creditwave.result import Result
from creditwave.transforms.sectors import SectorTransform

CORRELATION = "sector correlation"  # the inferred input: `papers.COMMON_CORRELATION`

_BATCHES = 20  # a standard deviation from so many is good to about a sixth
_SHARE = 5  # the batches hold a fifth of the method's draws, and the result is scaled
_STEPS = 200  # ishitani/method shows that these give the bin that 190,000 do
_AVERAGED = 7  # the later half of the 14 partial sums
_CUMULANTS = 8


def plain_noise(case: Case, result: Result) -> float:
    """The standard deviation of HaarWynn's VaR if its draws were independent, as in equation 9.

    It is the standard error of the distribution function at the VaR, over the density there.
    It leaves out what Wynn's algorithm adds near a pole, which can double it in a small run.
    """
    assert isinstance(result.method, HaarWynn)
    method = replace(result.method, steps=_STEPS, terms=result.details["terms"])
    unit = result.details["unit"]
    s = _points(method) / unit
    size = math.ceil(method.scenarios / (_SHARE * _BATCHES))
    transform = SectorTransform.of(Obligors.of(*case), size)
    # The first normal is the stratified one. A column of zeros in its place leaves plain draws.
    plain = replace(transform, root=np.pad(transform.root, ((0, 0), (1, 0))))
    # Wynn's algorithm has poles, which a small batch can hit. Euler's average of the same partial
    # sums is linear in the draws, so its spread scales with their number.
    weights = binom.pmf(range(_AVERAGED), _AVERAGED - 1, 0.5)
    cdf = []
    for batch in range(_BATCHES):
        series = method.series(replace(plain, seed=method.seed + 1 + batch)(s))
        partial_sums = series.partial_sums(series.cell(result.var / unit))
        cdf.append(partial_sums[0, -_AVERAGED:] @ weights)
    error = float(np.std(cdf, ddof=1)) * math.sqrt(size / method.scenarios)
    around = result.var * np.array([0.99, 1.01])
    density = -np.diff(result.tail(around))[0] / np.diff(around)[0]
    rounding_to_a_bin = unit / 2**method.scale / math.sqrt(12)
    return math.hypot(error / density, rounding_to_a_bin)


def work(case: Case, method: HaarWynn) -> dict[str, int]:
    """The terms that the transform's values take: in the sectors' tables, and in the draws."""
    s = _points(method)
    sectors = SectorTransform.of(Obligors.of(*case), method.scenarios).sectors
    tables = 0
    for sector in sectors:
        exact = sector.exact_names(s)
        tables += len(sector.nodes) * len(s) * exact
        if exact < len(sector.size):  # cumulants are summed once, and then serve every s
            tables += len(sector.nodes) * _CUMULANTS * (len(sector.size) + len(s))
    return {"tables": tables, "draws": method.scenarios * len(sectors) * len(s)}


def _points(method: HaarWynn) -> Array:
    """The points at which the method takes the transform."""
    return method.gamma - 1j * frequencies(method.terms)
