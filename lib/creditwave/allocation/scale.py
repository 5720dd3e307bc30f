"""The choice of the scale m from the MISE (Leitao and Ortiz-Gracia, section 3.4)."""

from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np

from creditwave.allocation.bases import Basis
from creditwave.checks import Array, InputError

MAX_SCALE = 12
TOLERANCE = 0.1  # the paper's footnote 1
MAX_MARGIN = 1.0  # here two thirds of the bins are empty already


def checked_margin(margin: Any) -> float:
    """A margin, as a share of the sample's range."""
    is_number = isinstance(margin, Real) and not isinstance(margin, bool)
    if not is_number or not 0 <= float(margin) <= MAX_MARGIN:
        raise InputError(
            f"margin is {margin!r}; give a share of the sample's range from 0 to {MAX_MARGIN:g} "
            "(a tenth is 0.1)"
        )
    return float(margin)


def interval(losses: Array, margin: float = 0.0) -> tuple[float, float]:
    """a and b: the least and the greatest loss, each moved out by `margin` times their distance."""
    least = float(losses.min())
    greatest = float(losses.max())
    room = checked_margin(margin) * (greatest - least)
    return least - room, greatest + room


def normalised(losses: Array, span: tuple[float, float] | None = None) -> Array:
    """U = (L - a) / (b - a), with the largest loss kept inside the last Haar bin."""
    a, b = span or interval(losses)
    u = (losses - a) / (b - a)
    return np.where(u == 1, np.nextafter(1, 0), u)


def mise_differences(losses: Array, basis: Basis, margin: float = 0.0) -> Iterator[float]:
    r"""The estimated change in the mean integrated squared error from each scale to the next.

    A finer scale adds variance to the estimated density, and removes bias. With $d_k$ the sample
    mean of the wavelet $\psi_{m-1,k}(U)$, the change $e_m - e_{m-1}$ is estimated as

    $$\frac{1}{K^2} \sum_{j,k} \phi_{m,k}^2(U^{(j)}) - \frac{K + 1}{K} \sum_k d_k^2.$$

    See Leitao and Ortiz-Gracia, section 3.4, equation 33. Each sum runs over the functions of its
    own scale: $k < 2^m$ for $\phi$, and $k < 2^{m-1}$ for $\psi$.

    The mother wavelet is taken as $\psi(x) = 2 \phi(2x - 1) - \phi(x)$. That is Haar's, up to its
    sign. It is also the closed form that the paper's Appendix A gives for Shannon's, although the
    true Shannon wavelet ends in $\phi(x - 1/2)$.

    Parameters
    ----------
    losses
        Each scenario's total loss.
    basis
        ``Shannon()`` or ``Haar()``.
    margin
        As for `WaveletDensity`.

    Yields
    ------
    float
        The change for each $m$ from 1 to 12. Each costs about twice as much as the one before.

    Examples
    --------
    For a uniform loss, finer bins remove no bias, so the error only grows.

    >>> import numpy as np
    >>> from creditwave.allocation.bases import Haar
    >>> differences = mise_differences(np.linspace(0, 1, 1000), Haar())
    >>> [round(next(differences), 3) for _ in range(3)]
    [0.002, 0.004, 0.008]
    """
    u = normalised(losses, interval(losses, margin))
    n = len(losses)
    coarse = basis.means(u, 1)[0]
    for m in range(1, MAX_SCALE + 1):
        bins = 2**m
        fine, squares = basis.means(bins * u, bins)
        details = np.sqrt(bins / 2) * (2 * fine[1::2] - coarse)
        yield float(bins * squares.sum() / n - (n + 1) / n * (details @ details))
        coarse = fine


def stopping_scales(losses: Array, basis: Basis, margin: float = 0.0) -> Iterator[int]:
    """Each m > 1 at which the MISE changes by TOLERANCE or less. Algorithm 1 takes the first."""
    for m, difference in enumerate(mise_differences(losses, basis, margin), start=1):
        if m > 1 and abs(difference) <= TOLERANCE:
            yield m
