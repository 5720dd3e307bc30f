"""The loss given default (LGD): fixed, beta distributed, or linked to the default rate.

Given the factors, a defaulted obligor's LGD has a mean m and a variance v m (1 - m). The mean is
the portfolio's `lgd`, or `linked_mean` under the link. The dispersion v is 0 for a fixed LGD;
otherwise the LGD is beta distributed, independently of all else.
"""

import numpy as np
from scipy import special

from creditwave.checks import Array

_REACH_STEPS = 6  # `reach` compares the first moment with the seventh, which large LGDs dominate


def dispersion(mean: Array, sd: Array) -> Array:
    """v = sd^2 / (mean (1 - mean)), from 0 for a fixed LGD up to 1 for all or nothing."""
    if not sd.any():
        return np.broadcast_to(0.0, len(sd))
    return np.divide(sd**2, mean * (1 - mean), out=np.zeros(len(sd)), where=sd > 0)


def beta_parameters(mean: Array, dispersion: Array) -> tuple[Array, Array]:
    """The beta distribution's a and b, for a dispersion above 0."""
    concentration = 1 / dispersion - 1
    return mean * concentration, (1 - mean) * concentration


def average_of(count: int, mean: float, dispersion: float) -> tuple[float, float, float, float]:
    """A stand-in for the average of `count` beta LGDs that has its first four moments.

    It is low + width Beta(a, b), Pearson's type I, and the four come back in that order.
    """
    variance = dispersion * mean * (1 - mean)
    skewness = 2 * (1 - 2 * mean) * dispersion / ((1 + dispersion) * variance**0.5)
    concentration = (1 / dispersion + 2) * (skewness**2 + 4 * count) / (skewness**2 + 4) - 3
    tilt = skewness * (concentration + 2) / (4 * (count * (concentration + 1)) ** 0.5)
    centre = (1 - tilt / (1 + tilt**2) ** 0.5) / 2  # the mean of Beta(a, b)
    width = 2 * (variance / count * (concentration + 1) * (1 + tilt**2)) ** 0.5
    low = mean - width * centre
    a = centre * concentration
    b = (1 - centre) * concentration
    return low, width, a, b


def linked_mean(level: Array, loss_level: Array) -> Array:
    """The mean LGD given the factors, by Frye and Jacobs (2012): m = p(PD x LGD) / p(PD).

    p(q) is the conditional default probability at a PD of q, so that p(PD) = Phi(level) and
    p(PD x LGD) = Phi(loss_level). Logarithms keep the ratio where both underflow.
    """
    return np.exp(special.log_ndtr(loss_level) - special.log_ndtr(level))


def moment_ratio(mean: Array, dispersion: Array, order: Array | int) -> Array:
    """E[LGD^(order + 1)] / E[LGD^order]."""
    return (mean * (1 - dispersion) + order * dispersion) / (1 + (order - 1) * dispersion)


def reach(mean: Array, dispersion: Array, linked: bool) -> Array:
    """A typical large value of a random LGD: (E[LGD^7] / E[LGD])^(1/6), and at least the mean.

    For a fixed LGD this is the LGD itself. Under the link the mean is first moved a quarter of the
    way to 1, as in a downturn, and to 1 / 2 at least, so that no LGD is more than twice the result.
    """
    stressed = np.maximum((1 + 3 * mean) / 4, 1 / 2) if linked else mean
    growth = np.ones(len(mean))
    for order in range(1, _REACH_STEPS + 1):
        growth *= moment_ratio(stressed, dispersion, order)
    return np.maximum(growth ** (1 / _REACH_STEPS), stressed)
