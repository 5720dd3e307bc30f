"""Haar wavelet inversion by FFT (Colldeforns-Papiol et al., sections 4.1 and 4.2).

The loss lies in [0, 1], which scale m cuts into J = 2^m bins. Bin k holds 2^(m/2) c_k, the height
of the distribution function there. With z = exp(-s / J), the paper's Q_m gives these heights as the
coefficients of (E[exp(-s L)] - z^J) / (1 - z). We keep their complements, the tail probabilities,
which are the coefficients of (1 - E[exp(-s L)]) / (1 - z).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import fft

from creditwave.checks import Array

PAPER_RADIUS = 0.9995
PAPER_SCALE = 10  # the finest that the paper uses


@dataclass(frozen=True, eq=False)
class HaarExpansion:
    """P(L > x) in each bin of [0, 1], as recovered: it ripples, and can dip below 0."""

    tail: Array
    radius: float
    _is_as_printed: bool = False

    def as_printed(self) -> Self:
        """The expansion with the rule for VaR and ES that the paper's tables follow.

        Let k be the first bin whose height F[k] reaches alpha, and J the number of bins. Then

            VaR = (k + 1.5) / J
            ES = (1 - alpha VaR - (F[k] / 2 + F[k + 2] + ... + F[J - 1]) / J) / (1 - alpha).

        Equations 43 and 45 have k + 0.5, and sum from F[k + 1] on. We inferred this from Table 4.
        """
        return replace(self, _is_as_printed=True)

    @property
    def midpoints(self) -> Array:
        """The centre of each bin."""
        return (np.arange(len(self.tail)) + 0.5) / len(self.tail)

    def cell(self, alpha: float) -> int:
        """The bin that holds the VaR: by the bisection of section 4.2, or as the tables have it."""
        last = len(self.tail) - 1
        if self._is_as_printed:
            return min(self._first_to_reach(alpha) + 1, last)
        below = -1
        above = last
        while above - below > 1:
            middle = (below + above + 1) // 2
            if self.tail[middle] <= 1 - alpha:
                above = middle
            else:
                below = middle
        return above

    def var(self, alpha: float) -> float:
        """Equation 43: the midpoint of that bin."""
        return float(self.midpoints[self.cell(alpha)])

    def es(self, alpha: float) -> float:
        """Equation 45: VaR plus the area under the tail beyond it, over 1 - alpha."""
        return self.var(alpha) + float(self._area_beyond(alpha) @ self.tail) / (1 - alpha)

    def ripple(self, alpha: float) -> float:
        """How much of the ES is an artefact, to a factor of about 2 if most losses are small.

        What the bins cannot resolve comes back as a ripple that alternates from bin to bin and
        grows towards 1. In equation 45 it cancels, except for what the last bins leave.
        """
        return float(self.tail[-1] - self.tail[-2]) / (2 * len(self.tail) * (1 - alpha))

    def functionals(self, alpha: float) -> tuple[Array, Array]:
        """How the tail in the VaR's bin, and the area beyond the VaR, depend on the transform.

        It returns arguments s and two rows of weights. A change dM in the transform changes the
        two quantities by Re(weights @ dM(s)).
        """
        bins = len(self.tail)
        rows = np.array([np.arange(bins) == self.cell(alpha), self._area_beyond(alpha)])
        weights = fft.rfft(rows / self.radius ** np.arange(bins)) / bins
        weights[:, 1:-1] *= 2  # each stands for its conjugate too
        s = _contour(bins, self.radius)
        return s, weights / np.expm1(-s / bins)

    def _first_to_reach(self, alpha: float) -> int:
        """The first bin in which the distribution reaches alpha, or else the last bin."""
        return int(np.argmax(np.append(self.tail[:-1] <= 1 - alpha, True)))

    def _area_beyond(self, alpha: float) -> Array:
        """Each bin's weight in the area under the tail. One bin counts half."""
        bins = len(self.tail)
        var_bin = self.cell(alpha)
        weights = (np.arange(bins) > var_bin) / bins
        halved_bin = self._first_to_reach(alpha) if self._is_as_printed else var_bin
        weights[halved_bin] = 0.5 / bins
        return weights


def invert(
    transform: Callable[[Array], Array], scale: int, radius: float | None = None
) -> HaarExpansion:
    r"""The tail of a loss in $[0, 1]$, in each of $J = 2^m$ bins, from its Laplace transform.

    If the distribution function has the height $F_k$ in bin $k$, then the $1 - F_k$ are the
    coefficients of $(1 - M(s)) / (1 - z)$ as a power series in $z = e^{-s/J}$. Cauchy's formula
    gives them as integrals around a circle of radius $r$. The trapezoid rule turns these into

    $$1 - F_k \approx \frac 1 J\,\mathrm{Re} \sum_j \frac{1 - M(s_j)}{(1 - z_j)\,z_j^k},$$

    which one FFT sums for all bins. Here $s_j = -J \ln r - 2 \pi i j$, and $j$ runs from
    $1 - J/2$ to $J/2$. That range is the principal branch of $\ln z$; any other takes the
    transform at the wrong frequencies. See Colldeforns-Papiol et al., section 4.1, equation 41.

    Parameters
    ----------
    transform
        A function that returns $M(s)$ for an array of complex $s$, such as a `Quadrature`.
    scale
        The scale $m$.
    radius
        The radius $r$. Up to scale 10 the default is the paper's 0.9995. The rule multiplies
        errors by up to $r^{-J}$, which is then 1.7 at scale 10 but 2e14 at scale 16. So at finer
        scales the default is the radius that keeps the 1.7.

    Returns
    -------
    HaarExpansion
        Its `tail` holds the $1 - F_k$, and its `midpoints` the centres of the bins. Its methods
        ``var(alpha)`` and ``es(alpha)`` give the measures, by equations 43 and 45.

    Examples
    --------
    A loss that is 0.25 with probability 0.1, and otherwise 0, in eight bins:

    >>> import numpy as np
    >>> haar = invert(lambda s: 0.9 + 0.1 * np.exp(-0.25 * s), scale=3)
    >>> np.abs(haar.tail).round(3).tolist()
    [0.1, 0.1, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
    >>> haar.var(0.95)  # the middle of the bin that starts at 0.25
    0.3125
    """
    bins = 2**scale
    if radius is None:
        radius = PAPER_RADIUS ** min(2.0 ** (PAPER_SCALE - scale), 1)
    s = _contour(bins, radius)
    values = (transform(s) - 1) / np.expm1(-s / bins)
    tail = fft.irfft(values.conj()) / radius ** np.arange(bins)
    return HaarExpansion(tail, radius)


def _contour(bins: int, radius: float) -> Array:
    """s = -J ln z on the upper half circle, by the principal branch; the rest is its conjugate."""
    return -bins * np.log(radius) - 2j * np.pi * np.arange(bins // 2 + 1)
