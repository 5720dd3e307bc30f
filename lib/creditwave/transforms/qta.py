"""The quadratic transform approximation (Colldeforns-Papiol et al., sections 3.1, 3.2.2, 3.3).

Obligor n's term ln(1 + p_n (exp(-s w_n) - 1)) depends on the factors only through the standard
normal S_n = -a_n . Y / |a_n|. Replace it by a parabola in S_n, and the expectation over any number
of factors is a Gaussian integral.
"""

from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
from scipy import special

from creditwave.blocks import Workers
from creditwave.checks import Array, InputError
from creditwave.compiled import kernel, wide_vectors
from creditwave.obligors import Obligors
from creditwave.transforms import rules
from creditwave.transforms.elementary import default_terms, logarithm

MAX_FACTORS = 100
# So many values of s and so many obligors are taken at a time, to stay in cache.
_ARGUMENTS = 260
_OBLIGORS = 64
_MAX_EXPONENT = 500  # a transform's logarithm is at most 0, and exp overflows near 709
_TERMS = 16  # of the series for ln(1 + x)

# Section 5 gives the range of the grid and its normal weights, but not its step.
GRID = np.linspace(-7, 7, 29)
_WEIGHT = np.exp(-(GRID**2) / 2) / np.exp(-(GRID**2) / 2).sum()
_MEAN_SQUARE = float(_WEIGHT @ GRID**2)
# 1, S and S^2 - _MEAN_SQUARE are orthogonal on the grid, so each coefficient of the weighted least
# squares is one weighted sum, and the best line is the best parabola without its third term.
_BASIS = np.array([GRID**0, GRID, GRID**2 - _MEAN_SQUARE])
_PROJECTION = _WEIGHT * _BASIS / (_BASIS**2 @ _WEIGHT)[:, None]
# Below this |x|, what the series leaves out at a grid point moves no coefficient by 1e-15.
_REACH = (1e-15 / np.abs(_PROJECTION).max(axis=0)) ** (1 / (_TERMS + 1))


class QTA:
    r"""The Laplace transform of the loss by the quadratic transform approximation.

    Obligor $n$ feels the factors only through the standard normal
    $S_n = -a_n^\top Y / \lvert a_n \rvert$. Its term in the logarithm of the conditional
    transform,

    $$\ln\big(1 + p_n (e^{-s w_n} - 1)\big),$$

    is replaced by a parabola in $S_n$, fitted by weighted least squares. The parabolas add up to
    $c + g^\top Y + Y^\top H Y$, whose exponential has a Gaussian integral as its mean:

    $$M(s) \approx \frac{e^{c + g^\top (I - 2H)^{-1} g / 2}}{\sqrt{\det(I - 2H)}}.$$

    The idea is that of Glasserman and Suchintabandit (2012); see Colldeforns-Papiol et al., section
    3.1, equations 19 to 21 and Proposition 1. In the t copula the approximation is made at each
    node of a quadrature rule for $V$ (section 3.3, equation 32).

    Call the object with an array of complex $s$ whose real parts are 0 or more. It returns $M(s)$
    in the same shape, for the loss as a share of the total loss at default.

    Parameters
    ----------
    obligors
        The `Obligors`, with fixed LGDs, one loan per row and at most 100 factors.
    laguerre
        The number of Gauss-Laguerre nodes for $V$. The Gaussian copula ignores it.
    executor
        As for `risk`.

    Examples
    --------
    >>> import numpy as np
    >>> from creditwave import papers
    >>> transform = QTA(Obligors.of(*papers.colldeforns("P3")), laguerre=1)
    >>> transform(np.array([0, 10])).real.round(3).tolist()
    [1.0, 0.984]
    """

    def __init__(self, obligors: Obligors, laguerre: int, executor: Executor | None = None) -> None:
        obligors.require_fixed_single_loans("HaarQTA")
        if obligors.factors > MAX_FACTORS:
            raise InputError(
                f"model has {obligors.factors} factors and HaarQTA takes at most {MAX_FACTORS}; "
                "use cw.MonteCarlo()"
            )
        self._obligors = replace(obligors, loss=obligors.loss / obligors.loss.sum())
        self._mixing, self._weights = rules.mixing_rule(laguerre, obligors.nu)
        self._executor = executor

    def __call__(self, s: Array) -> Array:
        """The transform at arguments of any shape, with real parts of 0 or more."""
        flat = np.array(s, complex).ravel()
        slices = rules.even_slices(len(flat), _ARGUMENTS)
        blocks = [(mixing, flat[columns]) for mixing in self._mixing for columns in slices]
        total = np.zeros(len(flat), complex)
        with Workers(self._obligors, self._executor) as workers:
            results = workers.map(_given_mixing, blocks, "Fitting")
            for weight in self._weights:
                total += weight * np.concatenate([next(results) for _ in slices])
        return total.reshape(np.shape(s))


def main_factor(obligors: Obligors) -> Obligors:
    """The same portfolio with only the combination of factors that moves its mean loss most."""
    loadings = obligors.loadings
    slope = obligors.loss / obligors.loss.sum() * np.exp(-(special.ndtri(obligors.pd) ** 2) / 2)
    _, eigenvectors = np.linalg.eigh((slope * loadings.T) @ loadings)
    weights = loadings @ eigenvectors[:, -1]
    return replace(
        obligors,
        idiosyncratic=np.sqrt(1 - weights**2),
        weights=weights[:, None],
        sector=None,
        root=np.eye(1),
    )


def gaussian_integral(c: Array, g: Array, h: Array) -> Array:
    """Proposition 1: E[exp(c + g . Y + Y' H Y)], with further cases along a last axis.

    Elimination integrates out one factor after another by Corollary 1. Every pivot has a positive
    real part, so its principal root is the right one; that of det(I - 2H) need not be.
    """
    matrix = np.eye(len(g))[:, :, None] - 2 * h
    g = g.copy()
    exponent = c.copy()
    for j in range(len(g)):
        pivot = matrix[j, j]
        row = matrix[j, j + 1 :]
        exponent += (g[j] ** 2 / pivot - np.log(pivot)) / 2
        ratio = row / pivot
        g[j + 1 :] -= ratio * g[j]
        for i in range(len(row)):  # symmetry makes the upper triangle enough
            matrix[j + 1 + i, j + 1 + i :] -= ratio[i] * row[i:]
    if exponent.real.max() > _MAX_EXPONENT:
        raise InputError("the loadings are so strong that QTA overflows; use cw.Adaptive()")
    return np.exp(exponent)


def _given_mixing(obligors: Obligors, block: tuple[float, Array]) -> Array:
    """The transform at one value of sqrt(V / nu), for a block's values of s.

    Equation 21 collects the parabolas in c, g and H, and Proposition 1 takes the expectation.
    """
    mixing, s = block
    d = obligors.factors
    i, j = np.triu_indices(d)
    c = np.zeros(2 * len(s))  # the real parts, then the imaginary ones
    g = np.zeros((d, 2 * len(s)))
    upper = np.zeros((len(i), 2 * len(s)))  # the upper triangle of H
    for start in range(0, len(obligors), _OBLIGORS):
        chunk = obligors.take(slice(start, start + _OBLIGORS))
        loadings = chunk.loadings
        length = np.linalg.norm(loadings, axis=1, keepdims=True)
        direction = loadings / np.where(length > 0, length, 1)
        p = rules.conditional_pd(chunk, mixing, -length * GRID)
        alpha, beta, gamma = _fit(p, default_terms(chunk.loss, s)).reshape(3, len(p), -1)
        c += alpha.sum(axis=0)
        g -= direction.T @ beta
        upper += (direction[:, i] * direction[:, j]).T @ gamma
    h = np.zeros((d, d, len(s)), complex)
    h[i, j] = h[j, i] = _as_complex(upper)
    return gaussian_integral(_as_complex(c), _as_complex(g), h)


def _as_complex(parts: Array) -> Array:
    """Complex numbers from their real parts followed by their imaginary parts."""
    real, imag = np.split(parts, 2, axis=-1)
    return real + 1j * imag


@kernel
def _fit(p: Array, terms: Array) -> Array:
    """alpha, beta and gamma of equation 19, with axes (coefficient, obligor, part, s).

    Where x = p u is small, with u = exp(-s w_n) - 1, ln(1 + x) is a power series in u. Those grid
    points are projected once for all s; only the others need a logarithm for each.
    """
    wide_vectors()
    count = terms.shape[2]
    fit = np.zeros((3, len(p), 2, count))
    series = np.empty((_TERMS, 3))
    logs = np.empty((2, count))
    for n in range(len(p)):
        ur = terms[n, 0]  # the real and imaginary parts of u
        ui = terms[n, 1]
        largest = 0.0
        for f in range(count):
            largest = max(largest, ur[f] ** 2 + ui[f] ** 2)
        small = p[n] * np.sqrt(largest) < _REACH

        # The grid points at which the power series serves
        x = np.where(small & (p[n] > 1e-18), p[n], 0.0)
        power = x.copy()
        for k in range(_TERMS):
            a = b = c = 0.0
            for i in range(len(GRID)):
                a += _PROJECTION[0, i] * power[i]
                b += _PROJECTION[1, i] * power[i]
                c += _PROJECTION[2, i] * power[i]
                power[i] *= -x[i]
            series[k, 0] = a / (k + 1)
            series[k, 1] = b / (k + 1)
            series[k, 2] = c / (k + 1)
        for j in range(3):
            re = fit[j, n, 0]
            im = fit[j, n, 1]
            for f in range(count):
                a = 0.0
                b = 0.0
                for k in range(_TERMS):
                    a += series[_TERMS - 1 - k, j]
                    a, b = a * ur[f] - b * ui[f], a * ui[f] + b * ur[f]
                re[f] = a
                im[f] = b

        for i in range(len(GRID)):
            if small[i]:  # the other grid points take logarithms
                continue
            q = p[n, i]
            for f in range(count):
                logs[0, f], logs[1, f] = logarithm(1 + q * ur[f], q * ui[f])
            for j in range(3):
                weight = _PROJECTION[j, i]
                re = fit[j, n, 0]
                im = fit[j, n, 1]
                for f in range(count):
                    re[f] += weight * logs[0, f]
                    im[f] += weight * logs[1, f]

        alpha = fit[0, n]
        gamma = fit[2, n]
        for f in range(count):
            keep = 0.0 if gamma[0, f] > 0 else 1.0  # section 5: a line where Re(gamma) > 0
            for part in range(2):
                gamma[part, f] *= keep
                alpha[part, f] -= _MEAN_SQUARE * gamma[part, f]
    return fit
