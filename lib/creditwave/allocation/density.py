"""Risk and contributions from a wavelet estimate of the density (Leitao and Ortiz-Gracia, 3.2-3.3).

The estimator sees only a sample of losses, whatever model made it.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import fft, optimize

from creditwave.allocation.bases import Basis, Haar, named_basis
from creditwave.allocation.scale import (
    MAX_SCALE,
    checked_margin,
    interval,
    normalised,
    stopping_scales,
)
from creditwave.checks import AccuracyWarning, Array, InputError, level, whole
from creditwave.result import Curve, Estimate
from creditwave.simulation.empirical import summarise

_POINTS_PER_BIN = 16  # of the table in which the VaR is bracketed
# The differences from the sample's own VaR and ES that draw a warning, as shares of the larger
_MEASURE_TOLERANCE = 0.05
_SUM_TOLERANCE = 0.5  # for the sum of the contributions, in which 10% is ordinary noise
_INSTEAD = "use cw.Adaptive() or the default of cw.allocate"


@dataclass(frozen=True, eq=False)
class Density:
    """A wavelet estimate of the loss density, by equation 15.

    At t = (x - a) / width, which counts bins, it is the sum over k < 2^m of mass[k] phi(t - k),
    divided by the width.
    """

    basis: Basis
    scale: int
    a: float
    width: float  # (b - a) / 2^m
    mass: Array  # the coefficients of equation 14, times (b - a) / 2^(m/2)

    @classmethod
    def fit(
        cls, losses: Array, basis: Basis, scale: int, span: tuple[float, float] | None = None
    ) -> Self:
        """Estimate the coefficients from a sample of losses, by equation 14.

        `span` fixes the interval's ends a and b, by default the least and the greatest loss.
        """
        a, b = span or interval(losses)
        mass = basis.means(2**scale * normalised(losses, span), 2**scale)[0]
        return cls(basis, scale, float(a), float(b - a) / 2**scale, mass)

    def pdf(self, x: float) -> float:
        """The estimated density at the loss x, by equation 15."""
        return float(self.mass @ self._primitive(0, self._in_bins(x))) / self.width

    def cdf(self, x: float) -> float:
        """The estimated distribution function at the loss x, by equation 16."""
        return float(self.mass @ self._integrals(self._in_bins(x)))

    @cached_property
    def table(self) -> tuple[Array, Array]:
        """Losses from a to b on a fine grid, and equation 16 there, by convolution."""
        bins = len(self.mass)
        columns = []
        spectrum = fft.rfft(self.mass, 2 * bins)
        for shift in np.arange(_POINTS_PER_BIN) / _POINTS_PER_BIN:
            steps = self.basis.primitive(1, bins + shift, 2 * bins, self.scale)[::-1]
            columns.append(fft.irfft(spectrum * fft.rfft(steps))[bins - 1 :])
        cdf = np.transpose(columns).ravel()[: bins * _POINTS_PER_BIN + 1]
        losses = self.a + self.width * np.arange(len(cdf)) / _POINTS_PER_BIN
        return losses, cdf - cdf[0]

    def var(self, alpha: float) -> float | None:
        """The VaR: the first root of equation 17. Shannon's basis can give several, or none."""
        x, cdf = self.table
        target = alpha * (1 - 1e-12)
        if cdf.max() < target:
            return None
        above = int(np.argmax(cdf >= target))
        low = x[above - 1]
        high = x[above] - 1e-10 * self.width  # keeps Haar's root in its bin
        # The root may lie within rounding of a grid point.
        if self.cdf(high) <= target:
            return float(high)
        if self.cdf(low) >= target:
            return float(low)
        return float(optimize.brentq(lambda v: self.cdf(v) - target, low, high, xtol=1e-300))

    def es(self, var: float, alpha: float) -> float:
        """The ES by equation 19 and Lemmas 1 and 5, from the integral of x f(x) up to b."""
        t = self._in_bins(var)
        end = len(self.mass)
        b = self.a + end * self.width
        ends = b * self._integrals(end) - var * self._integrals(t)
        return float(self.mass @ (ends - self.width * self._tail_integrals(t))) / (1 - alpha)

    def es_by_parts(self, var: float, alpha: float) -> float:
        """The ES by equation 22, which the contributions differentiate; it assumes F(b) = 1."""
        b = self.a + len(self.mass) * self.width
        area = self.width * float(self.mass @ self._tail_integrals(self._in_bins(var)))
        return (b - alpha * var - area) / (1 - alpha)

    def scenario_weights(self, losses: Array, var: float, alpha: float) -> Array:
        """Two rows which, times an obligor's loss in each scenario, give its VaRC and its ESC.

        These are equations 21 and 23 to 25 with the sum over k taken first, so that the 2^m
        products with the default matrix in Remark 1 become two.
        """
        t = self._in_bins(var)
        height = self.pdf(var) * self.width
        if height <= 0:
            raise InputError(
                f"at scale {self.scale} the estimated density is not positive at the VaR, so there "
                f"are no contributions; change scale, or {_INSTEAD}"
            )
        by_bin = [self._integrals(t) / height, self._tail_integrals(t) / (1 - alpha)]
        return -self.basis.slopes((losses - self.a) / self.width, np.array(by_bin)) / len(losses)

    def _in_bins(self, x: float) -> float:
        return (x - self.a) / self.width

    def _primitive(self, order: int, t: float) -> Array:
        return self.basis.primitive(order, t, len(self.mass), self.scale)

    def _integrals(self, t: float) -> Array:
        """Lemmas 2 and 6: each basis function's integral from 0 to t."""
        return self._primitive(1, t) - self._primitive(1, 0)

    def _tail_integrals(self, t: float) -> Array:
        """Lemmas 3 and 7: the integrals of those from t to 2^m."""
        end = len(self.mass)
        return self._primitive(2, end) - self._primitive(2, t) - (end - t) * self._primitive(1, 0)


def wavelet_estimate(
    losses: Array,
    alpha: float,
    weighted_losses: Callable[[Array], Array] | None = None,
    basis: str = "shannon",
    scale: int | None = None,
    steepness: float = Haar.steepness,
    margin: float = 0.0,
) -> Estimate:
    r"""VaR, ES and contributions from a wavelet estimate of a sample's density.

    This is Algorithm 2 of Leitao and Ortiz-Gracia. `WaveletDensity` gives the estimate $f$ of the
    density, and $F$ is its integral. The VaR solves $F(x) = \alpha$, and the ES integrates
    $x f(x)$ from there to the interval's end $B$. Since $F$ is smooth in each $w_n$, it can be
    differentiated (section 3.3, equations 17, 19, 21 and 23):

    $$\mathrm{VaRC}_n = -\frac{w_n}{f(\mathrm{VaR})}
    \frac{\partial F}{\partial w_n}(\mathrm{VaR}),$$

    $$\mathrm{ESC}_n = -\frac{w_n}{1 - \alpha}
    \int_{\mathrm{VaR}}^B \frac{\partial F}{\partial w_n}\,dx.$$

    Parameters
    ----------
    losses
        Each scenario's total loss.
    alpha
        The confidence level.
    weighted_losses
        A function such as `Sample.loss_sums`. It takes rows of weights on the scenarios, and
        returns their product with the (scenarios, obligors) matrix of losses. Without it there
        are no contributions.
    basis, scale, steepness, margin
        As for `WaveletDensity`.

    Returns
    -------
    Estimate
        It has the measures, contributions and `tail` of a `Result`. Its `details` hold the scale.

    Examples
    --------
    A standard normal loss has a 99% VaR of 2.33 and an ES of 2.67.

    >>> import numpy as np
    >>> losses = np.random.default_rng(0).standard_normal(100_000)
    >>> estimate = wavelet_estimate(losses, 0.99, scale=5, margin=0.1)
    >>> round(estimate.var, 1), round(estimate.es, 1)
    (2.3, 2.7)
    """
    alpha = level(alpha)
    family = named_basis(basis, steepness)
    losses = np.asarray(losses, float)
    if scale is not None:
        scale = whole("scale", scale, 1, MAX_SCALE)
    margin = checked_margin(margin)
    if losses.ndim != 1 or losses.size == 0 or not np.isfinite(losses).all():
        raise InputError("losses must hold one finite total for each of one or more scenarios")
    empirical = summarise(losses, alpha)
    if np.ptp(losses) <= 1e-12 * np.abs(losses).max():  # a certain loss has no density
        estimate = Estimate(var=empirical.var, es=empirical.es, curve=empirical.curve)
        return _allocated(
            estimate, weighted_losses, lambda: np.ones((2, len(losses))) / len(losses)
        )

    density, problems = _fit(losses, alpha, family, scale, margin)
    var = density.var(alpha)
    if var is None:
        var = empirical.var  # section 4 allows either
        problems.append("its distribution never reaches alpha, so the VaR is the sample's quantile")
    estimate = _allocated(
        _measures(density, var, alpha),
        weighted_losses,
        lambda: density.scenario_weights(losses, var, alpha),
    )
    problems += _discrepancies(estimate, empirical)
    if problems:
        listed = "; ".join(problems)
        message = f"the wavelet density at scale {density.scale} is unreliable: {listed}"
        remedy = "change scale" if margin else "give margin=0.1, change scale"
        warnings.warn(f"{message}; {remedy}, or {_INSTEAD}", AccuracyWarning, stacklevel=4)
    return estimate


def _fit(
    losses: Array, alpha: float, basis: Basis, scale: int | None, margin: float
) -> tuple[Density, list[str]]:
    """The density, at the scale given or else at that of Algorithm 1, and any warning's text.

    Where the algorithm would stop at a scale that gives no VaR, it goes on to the next.
    """
    span = interval(losses, margin)
    if scale is not None:
        return Density.fit(losses, basis, scale, span), []
    for m in stopping_scales(losses, basis, margin):
        density = Density.fit(losses, basis, m, span)
        if density.var(alpha) is not None:
            return density, []
    problem = "the MISE rule finds no scale, as the losses are too few, too lumpy or too skewed"
    return Density.fit(losses, basis, MAX_SCALE, span), [problem]


def _measures(density: Density, var: float, alpha: float) -> Estimate:
    """The VaR with the density's ES and tail curve. The curve has a point at the VaR itself."""
    x, cdf = density.table
    var_position = np.searchsorted(x, var)
    tail = 1 - np.insert(np.append(cdf[:-1], 1), var_position, density.cdf(var))
    return Estimate(
        var=var,
        es=density.es(var, alpha),
        curve=Curve(np.insert(x, var_position, var), tail.clip(0, 1), steps=False),
        details={
            "scale": density.scale,
            "mass": float(cdf[-1]),
            "es_by_parts": density.es_by_parts(var, alpha),
        },
    )


def _allocated(
    estimate: Estimate,
    weighted_losses: Callable[[Array], Array] | None,
    weights: Callable[[], Array],
) -> Estimate:
    """The estimate with its contributions, if `weighted_losses` is given."""
    if weighted_losses is None:
        return estimate
    to_var, to_es = weighted_losses(weights())
    return replace(estimate, var_contributions=to_var, es_contributions=to_es)


def _discrepancies(estimate: Estimate, empirical: Estimate) -> list[str]:
    """Phrases for a warning, wherever the estimate is far from the sample's own VaR and ES.

    The method has no error estimate, but the sample itself shows when it has gone wrong.
    """
    assert estimate.es is not None and empirical.es is not None
    size = max(abs(empirical.var), abs(empirical.es))
    problems = []
    for name, value, sample_value, contributions in (
        ("VaR", estimate.var, empirical.var, estimate.var_contributions),
        ("ES", estimate.es, empirical.es, estimate.es_contributions),
    ):
        if abs(value - sample_value) > _MEASURE_TOLERANCE * size:
            problems.append(f"its {name} is {value:.4g} and the sample's is {sample_value:.4g}")
        if contributions is None:
            continue
        total = contributions.sum()
        if abs(total - sample_value) > _SUM_TOLERANCE * size:
            problems.append(f"its {name} contributions sum to {total:.4g}, not {sample_value:.4g}")
    return problems
