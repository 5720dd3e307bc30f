"""Ishitani's method: a Haar expansion for sector models, summed by Wynn's epsilon algorithm."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from creditwave.checks import MAX_SCENARIOS, Array, InputError, between, random_seed, whole
from creditwave.inversion.haar_series import HaarSeries, blended_spline, first_cell, frequencies
from creditwave.methods.haar_wynn_check import Check
from creditwave.obligors import Obligors
from creditwave.result import Curve, Estimate
from creditwave.transforms.sectors import SectorTransform

_MAX_TERMS = 200
# The paper's grid of frequencies suits a VaR between these shares of the total loss at default.
# Any other VaR is moved to `_TARGET_VAR` by a change of unit.
_LOWEST_SUITED_VAR = 0.095
_HIGHEST_SUITED_VAR = 0.2
_TARGET_VAR = 0.14
_SEARCH_RANGE = 1.2  # the bisection ends at this multiple of the rough VaR, short of distant poles
_FEWEST_IN_TAIL = 9.99  # scenarios: 10, less room for the rounding of 1 - alpha
_VANISHING_EXPONENT = 40  # exp(-40) is lost in rounding beside 1


@dataclass(frozen=True)
class HaarWynn:
    r"""The VaR in a Gaussian sector model, by the method of Ishitani (2012).

    The Laplace transform $M(s)$ is averaged over simulated factors (equation 9) on a grid of
    frequencies, and interpolated by a spline (section 6). The Haar approximation of the
    distribution function, in the bin that starts at $x$, is then a series (section 5, equation 6):

    $$F(x) \approx \sum_j a_j(x).$$

    Its term $a_j$ integrates the transform over the frequencies from $j \pi / x$ to
    $(j + 1) \pi / x$. Wynn's epsilon algorithm (equation 7) finds the sum from the first few
    terms, and bisection finds the VaR (section 7). The defaults are the paper's settings.

    We add two safeguards. The paper's grid of frequencies suits a VaR near an eighth of the total
    loss at default, so other portfolios are measured in a unit that puts the VaR there. And a long
    plain Fourier series must confirm the VaR to 1%. If it does not, `terms` is doubled, at most
    twice, and then the portfolio is refused. The result's `details` hold the unit and the terms.

    The paper gives the VaR alone. So there is no ES and there are no contributions, and the tail
    curve is that of the plain series. The method needs fixed LGDs and one loan per row.

    Parameters
    ----------
    scale
        The scale $m$: there are $2^m$ bins.
    shift
        The paper's $\eta$, which is added to the loss to move its atom away from 0.
    gamma
        The damping $\gamma$, which is the real part of $s$.
    order
        The paper's $q$: the answer is read from column $2q$ of Wynn's table.
    terms
        The paper's $n(\epsilon)$, the number of terms that are computed.
    scenarios
        The number $K$ of simulated factors, the paper's $N_I$.
    steps
        The paper's $N_T$, the number of trapezoid steps in each term.
    seed
        The seed of the factors.

    Examples
    --------
    >>> import creditwave as cw
    >>> book = cw.Portfolio([1] * 500, pd=0.01)
    >>> method = cw.HaarWynn(scenarios=10_000, steps=500)
    >>> result = cw.risk(book, cw.FactorModel.one_factor(0.3), 0.99, method)
    >>> round(result.var, -1), result.es
    (50.0, None)
    """

    scale: int = 13
    shift: float = 0.0003
    gamma: float = -0.25 * math.log(1e-14)
    order: int = 4
    terms: int = 14
    scenarios: int = 10**6
    steps: int = 190_000
    seed: int = 0

    def __post_init__(self) -> None:
        between("shift", self.shift, 0, 0.01)
        between("gamma", self.gamma, 0, 50)
        order = whole("order", self.order, 0, 20)
        whole_numbers = {
            "order": order,
            "scale": whole("scale", self.scale, 8, 20),
            "terms": whole("terms", self.terms, 2 * order + 1, _MAX_TERMS),
            "scenarios": whole("scenarios", self.scenarios, 1, MAX_SCENARIOS),
            "steps": whole("steps", self.steps, 1, 10**6),
            "seed": random_seed(self.seed),
        }
        vars(self).update(whole_numbers)

    def series(self, values: Array) -> HaarSeries:
        r"""The paper's inversion with these settings, for a transform that is already known.

        Parameters
        ----------
        values
            $M(\gamma - i \omega)$ at each $\omega$ of ``haar_series.frequencies(terms)``.

        Returns
        -------
        HaarSeries
            Its `cdf` gives the distribution function in any bins, and its `bisect` the VaR's bin.

        Examples
        --------
        An exponential loss with mean 0.05 has $F(0.125) = 0.918$.

        >>> import creditwave as cw
        >>> from creditwave.inversion.haar_series import frequencies
        >>> method = cw.HaarWynn(steps=500)
        >>> s = method.gamma - 1j * frequencies(method.terms)
        >>> series = method.series(1 / (1 + 0.05 * s))
        >>> round(float(series.cdf(series.cell(0.125))[0]), 3)
        0.918
        """
        spline = blended_spline(frequencies(self.terms), values)
        return HaarSeries(
            spline, self.scale, self.shift, self.gamma, self.order, self.terms, self.steps
        )

    def _estimate(
        self, obligors: Obligors, alpha: float, contributions: bool, executor: Executor | None
    ) -> Estimate:
        self._refuse_unsupported(obligors, alpha, contributions)
        certain = float(obligors.certain_loss.sum())
        risky = obligors.take(obligors.uncertain)
        if not len(risky):
            return Estimate(var=certain, es=None, curve=Curve(np.array([certain]), np.zeros(1)))
        total = float(risky.loss.sum())
        transform = SectorTransform.of(risky, self.scenarios, self.seed, executor)

        chance_of_loss = _chance_of_loss(risky, transform, alpha)
        if chance_of_loss is None:
            check = Check(transform, alpha)
            var, details = self._invert(transform, alpha, check)
            loss, tail = check.tail()  # away from the VaR, the accelerated series has poles
        else:
            var = 0.0
            smallest_loss = risky.loss.min() / total
            loss = np.array([0, smallest_loss * (1 - 1e-12)])
            tail = np.full(2, chance_of_loss)
            details = {}
        loss = certain + total * loss
        return Estimate(
            var=certain + total * var,
            es=None,
            curve=_PartialCurve(Curve(loss, tail, steps=False), certain, certain + total),
            details=details | {"lowest_loss": float(loss[0]), "highest_loss": float(loss[-1])},
        )

    def _invert(
        self, transform: SectorTransform, alpha: float, check: Check
    ) -> tuple[float, dict[str, float]]:
        """The VaR as a share of the total loss at default, and the settings that gave it."""
        is_suited = _LOWEST_SUITED_VAR < check.rough_var < _HIGHEST_SUITED_VAR
        unit = 1.0 if is_suited else check.rough_var / _TARGET_VAR
        values = check.evaluate((self.gamma - 1j * frequencies(self.terms)) / unit)
        term_counts = {min(self.terms * factor, _MAX_TERMS) for factor in (1, 2, 4)}
        for terms in sorted(term_counts):
            grid = frequencies(terms)
            if len(grid) > len(values):
                new_frequencies = grid[len(values) :]
                values = np.r_[values, transform((self.gamma - 1j * new_frequencies) / unit)]
            series = replace(self, terms=terms).series(values)
            low = first_cell(grid, terms, self.scale)
            high = series.cell(_SEARCH_RANGE * check.rough_var / unit)
            var_bin = series.bisect(alpha, low, high)
            if var_bin is None:
                continue
            var = min(unit * float(series.loss(var_bin)), 1.0)
            if check.confirms(var):
                return var, {"unit": unit, "terms": terms}
        raise InputError(
            "HaarWynn cannot place this portfolio's VaR to 1%: near it the loss "
            f"distribution has steps or sharp bends that {terms} terms at scale {self.scale} do "
            "not resolve; use cw.Adaptive"
        )

    def _refuse_unsupported(self, obligors: Obligors, alpha: float, contributions: bool) -> None:
        if contributions:
            raise InputError("HaarWynn gives no contributions; use cw.Adaptive")
        if obligors.nu is not None:
            raise InputError("HaarWynn serves the Gaussian copula only; use cw.Adaptive")
        if obligors.sector is None:
            raise InputError(
                "HaarWynn needs one factor per obligor (from_sectors or one_factor); "
                "use cw.Adaptive"
            )
        if self.scenarios * (1 - alpha) < _FEWEST_IN_TAIL:
            raise InputError(
                f"scenarios is {self.scenarios:,}, which leaves fewer than 10 beyond alpha = "
                f"{alpha:.10g}; give at least {10 / (1 - alpha):,.0f}, or use cw.Adaptive"
            )


def _chance_of_loss(risky: Obligors, transform: SectorTransform, alpha: float) -> float | None:
    """P(L > 0) if it is at most 1 - alpha, so that the VaR is 0; otherwise None."""
    if risky.pd.max() > (1 - alpha) * (1 + 1e-12):
        return None
    # At this s a default counts as 0 and a survival as 1.
    s = _VANISHING_EXPONENT / max(risky.loss.min() / risky.loss.sum(), 1e-200)
    chance_of_no_loss = float(transform(np.array([s]))[0].real)
    chance = min(1 - chance_of_no_loss, risky.pd.sum())
    return chance if chance <= (1 - alpha) * (1 + 1e-12) else None


@dataclass(frozen=True, eq=False)
class _PartialCurve:
    """A tail curve that refuses the losses which the grid does not reach."""

    known: Curve
    least: float  # the smallest and the largest possible loss, outside which the tail is 1 or 0
    most: float

    def __call__(self, x: Array) -> Array:
        low, high = self.known.loss[[0, -1]]
        possible = (x >= self.least) & (x < self.most)
        outside = possible & ((x < low) | (x > high))
        if outside.any():
            raise InputError(
                f"x holds {x[outside][0]:.6g}, and HaarWynn's grid reaches only losses from "
                f"{low:.6g} to {high:.6g} in this run; stay between them, or use cw.Adaptive"
            )
        return np.where(possible, self.known(x), x < self.least)
