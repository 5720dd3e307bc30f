"""The Haar and Shannon scaling functions phi (Leitao and Ortiz-Gracia, sections 3.3.1 and 3.3.2).

Positions are counted in bins, t = 2^m U, so that the basis is phi(t - k) for whole k.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from creditwave.blocks import Workers
from creditwave.checks import Array, InputError, between
from creditwave.compiled import kernel, wide_vectors

_BLOCK = 2**14  # scenarios per task


@dataclass(frozen=True)
class Haar:
    r"""Haar's scaling function: $\phi(x)$ is 1 for $0 \le x < 1$, and 0 elsewhere.

    Contributions need its derivative, so each jump is smoothed over a width $\delta$. The jump at 0
    then has the slope

    $$\frac{\delta}{\pi (x^2 + \delta^2)}.$$

    See Leitao and Ortiz-Gracia, section 3.3.1, equations 26 and 27. The methods are those of
    `Shannon`.

    Parameters
    ----------
    steepness
        The width $\delta$, in bins.

    Examples
    --------
    >>> import numpy as np
    >>> Haar().means(np.array([0.2, 0.7, 1.5, 3.1]), count=4)[0].tolist()
    [0.5, 0.25, 0.0, 0.25]
    """

    steepness: float = 0.1

    def primitive(self, order: int, t: float, count: int, scale: int) -> Array:
        """phi integrated `order` times from 0, at t - k for each k below `count`."""
        x = t - np.arange(count)
        if order == 0:
            return np.where((x >= 0) & (x < 1), 1.0, 0.0)
        ramp = np.clip(x, 0, 1)
        return ramp if order == 1 else ramp * (x - ramp / 2)

    def means(self, t: Array, count: int) -> Array:
        """The sample means of phi(t - k) and of its square, for each k below `count`."""
        share = np.bincount(t.astype(np.int64), minlength=count) / len(t)
        return np.array([share, share])

    def slopes(self, t: Array, weights: Array) -> Array:
        """For both rows of weights, the sum over k of weights[k] phi'(t - k), by equation 27."""
        jumps = np.diff(weights, prepend=0, append=0)
        with Workers(jumps) as workers:
            sums = workers.map(lambda jumps, t: _bump_sums(t, jumps, self.steepness), _blocks(t))
            return np.hstack(list(sums))


@dataclass(frozen=True)
class Shannon:
    r"""Shannon's scaling function, which approximates a density by smooth waves:

    $$\phi(x) = \frac{\sin \pi x}{\pi x}.$$

    See Leitao and Ortiz-Gracia, section 3.3.2. The methods count positions in bins, as
    $t = 2^m U$ for a loss $U$ in $[0, 1]$, so that the basis is $\phi(t - k)$ for whole $k$.

    Examples
    --------
    >>> import numpy as np
    >>> Shannon().means(np.array([0.5]), count=3)[0].round(3).tolist()
    [0.637, 0.637, -0.212]
    """

    def primitive(self, order: int, t: float, count: int, scale: int) -> Array:
        r"""$\phi$ integrated `order` times from 0, at $t - k$ for each $k$ below `count`.

        As in equation 31, $\phi(x)$ is taken as the mean of $\cos \omega x$ over $2^{m+1}$ evenly
        spaced frequencies between 0 and $\pi$. One FFT sums the integrals of Lemma 4 for every $k$.

        Parameters
        ----------
        order
            0, 1 or 2.
        t
            One position, in bins.
        count
            The number of basis functions, at most $2^{m+2}$.
        scale
            The scale $m$.
        """
        size = 2 ** (scale + 2)
        frequency = np.arange(1, size, 2) * np.pi / size
        terms = (1j * frequency) ** -order / len(frequency)
        shift = np.exp(-1j * frequency[0] * np.arange(count))
        sums = shift * fft.fft(terms * np.exp(1j * frequency * t), size)[:count]
        return np.asarray(sums.real - (terms.sum().real if order else 0))

    def means(self, t: Array, count: int) -> Array:
        r"""Two rows, with the means of $\phi(t - k)$ and of its square over the positions `t`.

        There is a column for each $k$ below `count`.
        """
        with Workers(count) as workers:
            sums = workers.map(lambda count, t: _sinc_sums(t, count), _blocks(t))
            return np.asarray(sum(sums)) / len(t)

    def slopes(self, t: Array, weights: Array) -> Array:
        r"""The sum over $k$ of ``weights[row, k]`` times $\phi'(t - k)$, by equation 28.

        `weights` has two rows. So has the result, with a column for each position in `t`.
        """
        with Workers(weights) as workers:
            sums = workers.map(lambda weights, t: _sinc_slope_sums(t, weights), _blocks(t))
            return np.hstack(list(sums))


Basis = Haar | Shannon


def named_basis(name: str, steepness: float = Haar.steepness) -> Basis:
    """The basis called "shannon" or "haar"."""
    steepness = between("steepness", steepness, 1e-12, 1e12)
    if not isinstance(name, str) or name not in ("shannon", "haar"):
        raise InputError(f"basis is {name!r}; choose 'shannon' or 'haar'")
    return Shannon() if name == "shannon" else Haar(steepness)


def _blocks(t: Array) -> list[Array]:
    return [t[start : start + _BLOCK] for start in range(0, len(t), _BLOCK)]


# The sinc kernels take one sine per scenario, as sin(pi (t - k)) only changes sign with k.
# The k nearest to t, where the formulas divide by almost nothing, is added on its own.


@kernel
def _sinc_sums(t: Array, count: int) -> Array:
    """The sums over t of sinc(t - k) and of its square, for each k below `count`."""
    wide_vectors()
    sums = np.zeros((2, count))
    nearby = np.zeros((2, count))
    for x in t:
        nearest = math.floor(x + 0.5)
        angle = math.pi * (x - nearest)
        sine = math.sin(angle) * (1 - 2 * (nearest & 1)) / math.pi
        for k in range(count):
            value = 0.0 if k == nearest else sine / (x - k)
            sums[0, k] += value
            sums[1, k] += value * value
        if 0 <= nearest < count:
            value = math.sin(angle) / angle if angle else 1.0
            nearby[0, nearest] += value
            nearby[1, nearest] += value * value
    for k in range(count):
        sums[0, k] = nearby[0, k] + (1 - 2 * (k & 1)) * sums[0, k]
        sums[1, k] += nearby[1, k]
    return sums


@kernel
def _sinc_slope_sums(t: Array, weights: Array) -> Array:
    """For each t and both rows of weights, the sum over k of weights[k] sinc'(t - k)."""
    wide_vectors()
    sums = np.empty((2, len(t)))
    for i, x in enumerate(t):
        nearest = math.floor(x + 0.5)
        angle = math.pi * (x - nearest)
        cosine = math.cos(angle)
        sine = math.sin(angle) / math.pi
        first = second = 0.0
        for k in range(weights.shape[1]):
            inverse = 0.0 if k == nearest else 1 / (x - k)
            slope = inverse * (cosine - inverse * sine)
            slope = -slope if (k - nearest) & 1 else slope
            first += weights[0, k] * slope
            second += weights[1, k] * slope
        if 0 <= nearest < weights.shape[1]:
            series = math.pi * angle * (angle * angle / 30 - 1 / 3)
            slope = series if abs(angle) < 1e-2 else (cosine - sine / (x - nearest)) / (x - nearest)
            first += weights[0, nearest] * slope
            second += weights[1, nearest] * slope
        sums[0, i] = first
        sums[1, i] = second
    return sums


@kernel
def _bump_sums(t: Array, jumps: Array, steepness: float) -> Array:
    """For each t and both rows, the sum over k of jumps[k] times a smoothed step's slope."""
    wide_vectors()
    sums = np.empty((2, len(t)))
    for i, x in enumerate(t):
        first = second = 0.0
        for k in range(jumps.shape[1]):
            bump = steepness / math.pi / ((x - k) * (x - k) + steepness * steepness)
            first += jumps[0, k] * bump
            second += jumps[1, k] * bump
        sums[0, i] = first
        sums[1, i] = second
    return sums
