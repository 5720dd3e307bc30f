"""Beta and binomial draws for kernels, each from a stream that a counter alone places.

NumPy's generators must be run in order, and a scenario has to be drawn again on its own. A `stream`
is an array that holds SplitMix64's state. All draws are exact in distribution.
"""

import math

import numpy as np

from creditwave.checks import Array
from creditwave.compiled import inline, kernel

GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # SplitMix64's step
_FEW_SUCCESSES = 16  # up to this mean, counting them one by one beats another beta draw


@inline
def mix(z: np.uint64) -> np.uint64:
    """SplitMix64's output function: any draw can be had from its counter alone."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def _uniform(stream: Array) -> float:
    """A uniform draw strictly between 0 and 1. It advances the stream."""
    stream[0] += GOLDEN
    return (float(mix(stream[0]) >> np.uint64(12)) + 0.5) * 2.0**-52


@inline
def _gamma(stream: Array, shape: float) -> float:
    """A gamma draw by Marsaglia and Tsang's rejection method, for a shape of 1 or more."""
    d = shape - 1 / 3
    while True:
        z = math.sqrt(-2 * math.log(_uniform(stream))) * math.cos(math.tau * _uniform(stream))
        v = (1 + z / math.sqrt(9 * d)) ** 3
        u = _uniform(stream)
        if not v > 0:
            continue
        is_surely_accepted = u < 1 - 0.0331 * z**4  # their quick test, which spares the logarithms
        if is_surely_accepted or math.log(u) < z * z / 2 + d * (1 - v + math.log(v)):
            return d * v


@kernel
def beta(stream: Array, a: float, b: float) -> float:
    """A beta draw, as G(a) / (G(a) + G(b)) for gamma draws G of those shapes.

    Below a shape of 1, G(a) = G(a + 1) U^(1 / a). That power may underflow, so it is taken in logs.
    """
    # A shape below 1 is raised by 1. A branch here would compile to different rounding.
    gamma_b = _gamma(stream, b + int(b < 1))
    gamma_a = _gamma(stream, a + int(a < 1))
    odds = gamma_b / gamma_a
    if a < 1 or b < 1:
        exponent = math.log(_uniform(stream)) / b if b < 1 else 0.0
        exponent -= math.log(_uniform(stream)) / a if a < 1 else 0.0
        odds *= math.exp(exponent)
    return 1 / (1 + odds)


@kernel
def binomial(stream: Array, trials: int, p: float) -> int:
    """How many of `trials` uniforms lie below p, in a handful of steps however many they are.

    The uniform of rank r is beta distributed, and settles all those on one side of it. With r near
    trials x p, about the root of that number of successes stay in doubt.
    """
    successes = 0
    while trials * min(p, 1 - p) > _FEW_SUCCESSES:
        rank = int(trials * p)
        value = beta(stream, float(rank), float(trials + 1 - rank))
        if value < p:
            successes += rank
            trials -= rank
            p = (p - value) / (1 - value)
        else:
            trials = rank - 1
            p = p / value

    # The rarer outcome is counted by inverting its distribution function.
    rare_p = min(p, 1 - p)
    count = 0
    mass = math.exp(trials * math.log1p(-rare_p))
    remainder = _uniform(stream)
    while remainder > mass > 0 and count < trials:
        remainder -= mass
        mass *= (trials - count) / (count + 1) * rare_p / (1 - rare_p)
        count += 1
    return successes + (count if p <= 0.5 else trials - count)
