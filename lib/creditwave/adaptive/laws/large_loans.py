"""The large loans, each of which enters the characteristic function by its exact factor

    E[exp(-s X) | factors] = 1 + p (z - 1),   where z = E[exp(-s X) | default, factors].

For a loan's contributions, its factor is divided out and replaced by p E[LGD exp(-s X) | default].
The kernels here serve laws whose z is the same in every scenario; other laws use the helpers.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from creditwave.adaptive import vectors
from creditwave.adaptive.laws.defaults import (
    TILE_VECTORS,
    Loadings,
    PackedScenarios,
    conditional_pds,
)
from creditwave.adaptive.vectors import (
    Vector,
    absolute,
    double,
    from_parts,
    if_less,
    load,
    nearest_integer,
    single,
    store,
    total,
)
from creditwave.checks import Array
from creditwave.compiled import vector_inline, vector_kernel

_CHUNK = 32  # loans at a time, whose PDs then stay in the first cache
_VANISHED = 1e-100  # smaller values become 0, since subnormal numbers are slow
POLE = 1e-14  # where a factor is 0, so is the product that is divided by it
_LEAST_EXPONENT = -60.0  # exp(-60) is as good as 0
_SQUARINGS = 7  # in the complex exponential; they leave Taylor's series an argument below 1/2
# Its coefficients, highest first. They give double precision unless the result is negligible.
_TAYLOR = tuple(1 / math.factorial(power) for power in range(10, -1, -1))


class ExactFactors(Protocol):
    """The exact factors of some large groups of one law, at the frequencies of a window.

    Values of the characteristic function have the shape (vectors, frequencies, 2, WIDTH).
    """

    def multiply(self, values: Array, scenarios: PackedScenarios, frequencies: slice) -> Array:
        """Multiply `values` by every factor. Returns the mean loss, as (vectors, WIDTH)."""

    def numerators(
        self, values: Array, scenarios: PackedScenarios, frequencies: slice, replicates: int
    ) -> Array:
        """E[LGD exp(-s L); a loan defaults], summed over each replicate's run of the scenarios.

        `values` is E[exp(-s L) | factors] times the scenario's weight, in single precision.
        Returns (replicates, frequencies, groups).
        """


class Transforms(NamedTuple):
    """Transforms of the loss at default, each as (frequencies, groups)."""

    plain: Array  # z = E[exp(-s X) | default]
    times_lgd: Array  # E[LGD exp(-s X) | default]


@dataclass(frozen=True, eq=False)
class IndependentFactors:
    """`ExactFactors` for loans whose LGD does not depend on the factors."""

    threshold: Array
    loadings: Loadings
    count: Array  # of loans in each group
    mean_loss: Array  # of a whole group at default
    transforms: Callable[[slice], Transforms]  # at some of the frequencies

    def multiply(self, values: Array, scenarios: PackedScenarios, frequencies: slice) -> Array:
        """See `ExactFactors`."""
        p = conditional_pds(self.threshold, self.loadings, scenarios)
        z = self.transforms(frequencies).plain
        mean_loss = vectors.empty((len(p),), np.float64)
        _multiply(p, z, self.count, self.mean_loss, values, mean_loss)
        return mean_loss

    def numerators(
        self, values: Array, scenarios: PackedScenarios, frequencies: slice, replicates: int
    ) -> Array:
        """See `ExactFactors`."""
        p = conditional_pds(self.threshold, self.loadings, scenarios)
        transforms = self.transforms(frequencies)
        out = np.zeros((replicates, *transforms.plain.shape), complex)
        for run, sums in zip(vectors.runs(values, replicates), out, strict=True):
            _sum_without_each(p[run], transforms.plain, values[run], sums)
        out *= transforms.times_lgd
        return out


@vector_inline
def complex_exp(exponent: Vector) -> Vector:
    """In double precision, by Taylor's series at a fraction of the exponent, and squaring."""
    real = if_less(exponent.real, _LEAST_EXPONENT, _LEAST_EXPONENT, exponent.real)
    angle = exponent.imag - 2 * np.pi * nearest_integer(exponent.imag * (1 / (2 * np.pi)))
    fraction = from_parts(real, angle) * 0.5**_SQUARINGS
    value = double(0j) + _TAYLOR[0]
    for position in range(1, len(_TAYLOR)):
        value = value * fraction + _TAYLOR[position]
    for _ in range(_SQUARINGS):
        value *= value
    return value


@vector_inline
def flushed(value: Vector) -> Vector:
    """A complex value, or 0 if it has all but vanished."""
    return if_less(absolute(value.real) + absolute(value.imag), _VANISHED, 0j, value)


@vector_inline
def flush_now_and_then(values: Array, v: int, group: int, groups: int) -> None:
    """Flush one vector's values after every chunk of groups, and after the last."""
    if group % _CHUNK == _CHUNK - 1 or group == groups - 1:
        for k in range(values.shape[1]):
            store(values, (v, k), flushed(load(values, (v, k))))


@vector_inline
def times_power(value: Vector, factor: Vector, count: int) -> Vector:
    """value factor^count, by squaring."""
    while count > 1:
        if count & 1:
            value *= factor
        factor = flushed(factor * factor)
        count >>= 1
    return value * factor


@vector_inline
def without_factor(value: Vector, p: Vector, z: Vector) -> Vector:
    """value p / (1 + p (z - 1))."""
    factor = 1 + p * (z - 1)
    modulus = factor.imag * factor.imag + (factor.real * factor.real + POLE)
    return value * from_parts(factor.real, -1 * factor.imag) * (p / modulus)


@vector_kernel
def _multiply(
    p: Array, z: Array, count: Array, loss: Array, values: Array, mean_loss: Array
) -> None:
    """values *= prod_n (1 + p_n (z_n - 1))^count_n, and mean_loss = sum_n p_n loss_n.

    p: (vectors, groups, WIDTH). z: (frequencies, groups). count, loss: (groups,).
    values: (vectors, frequencies, 2, WIDTH). mean_loss: (vectors, WIDTH).
    """
    groups = len(count)
    for v in range(len(values)):
        mean = double(0)
        for n in range(groups):
            mean += loss[n] * double(load(p, (v, n)))
        store(mean_loss, (v,), mean)
        for start in range(0, groups, _CHUNK):
            stop = start + _CHUNK if start + _CHUNK < groups else groups
            for k in range(len(z)):
                value = load(values, (v, k))
                for n in range(start, stop):
                    factor = 1 + double(load(p, (v, n))) * (z[k, n] - 1)
                    value = times_power(value, factor, count[n])
                store(values, (v, k), flushed(value))


@vector_kernel
def _sum_without_each(p: Array, z: Array, values: Array, out: Array) -> None:
    """out[k, n] += sum_scenarios values[k] p_n / (1 + p_n (z[k, n] - 1)).

    p: (vectors, groups, WIDTH). z, out: (frequencies, groups).
    values: (vectors, frequencies, 2, WIDTH).
    """
    groups = p.shape[1]
    for tile in range(0, len(values), TILE_VECTORS):
        for start in range(0, groups, _CHUNK):
            stop = start + _CHUNK if start + _CHUNK < groups else groups
            for k in range(len(z)):
                for n in range(start, stop):
                    others = single(0j)
                    for v in range(tile, tile + TILE_VECTORS):
                        others += without_factor(load(values, (v, k)), load(p, (v, n)), z[k, n])
                    out[k, n] += complex(total(others.real), total(others.imag))
