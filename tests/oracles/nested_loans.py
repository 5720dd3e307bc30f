"""The nested oracle's loans: the transforms of their losses, and products over a sector's rows.

Complex arrays are split into real and imaginary parts, which lets the loops be vectorised.
"""

from typing import NamedTuple

import numba
import numpy as np
from scipy import fft, special

from tests.oracles.nested_series import Series
from tests.oracles.nested_spec import Array, Spec

_compiled = numba.njit(cache=True, fastmath=True, error_model="numpy")

_TINY = 1e-100  # smaller values become 0, since subnormal numbers are slow
_NEVER = 1e-22  # a conditional PD below this changes no digit of any result
_CHUNK = 2**18  # nodes x frequencies of a beta's rule at a time, which stay in the cache
# A beta with a larger a + b is too peaked to be integrated over only a part of its range.
_MOST_CONCENTRATION_TO_CUT = 30


class Split(NamedTuple):
    """A complex array."""

    real: Array
    imag: Array


class Laws(NamedTuple):
    """The transforms of X, one loan's loss at default, in the shape (rows, nodes, frequencies).

    Where the law does not depend on the factor, one node stands for all.
    """

    plain: Split  # E[exp(-s X)]
    weighted: Split  # E[X exp(-s X)] over `size`
    size: Array  # (rows, nodes)


def laws(spec: Spec, rows: Array, mean_lgd: Array, series: Series) -> Laws:
    """The laws of these rows at their mean LGDs, which have the shape (rows, nodes)."""
    exposure = spec.loan_exposure[rows]
    losses = exposure[:, None] * mean_lgd
    waves = _waves(losses.ravel(), series.damping, series.spacing, series.terms)
    plain = Split(*(part.reshape(*losses.shape, -1) for part in waves))
    if not spec.lgd_sd[rows].any():
        return Laws(plain, plain, losses)

    weighted = Split(plain.real.copy(), plain.imag.copy())
    for index, row in enumerate(rows):
        if spec.lgd_sd[row] == 0:
            continue
        concentration = spec.lgd[row] * (1 - spec.lgd[row]) / spec.lgd_sd[row] ** 2 - 1
        lgds, weights = _beta_rule(mean_lgd[index], concentration, exposure[index], series)
        both_weights = np.vstack([weights, weights * lgds])
        real, imag = _mixed_waves(exposure[index] * lgds, both_weights, series)
        nodes = len(weights)
        plain.real[index] = real[:nodes]
        plain.imag[index] = imag[:nodes]
        weighted.real[index] = real[nodes:]
        weighted.imag[index] = imag[nodes:]
        losses[index] = exposure[index]
    return Laws(plain, weighted, losses)


def beta_nodes(largest_loss: Array | float, series: Series) -> Array:
    """How many Chebyshev nodes interpolate exp(-s x) up to `largest_loss`, to about 12 digits."""
    half_phase = np.abs(series.s[-1]) * np.asarray(largest_loss) / 2
    return np.ceil(half_phase + 7 * np.cbrt(half_phase) + 5).astype(int)


def _beta_rule(
    means: Array, concentration: float, exposure: float, series: Series
) -> tuple[Array, Array]:
    """Fejer's rule for beta laws: LGDs, and a row of weights for each mean."""
    means = means.clip(1e-12, 1 - 1e-12)
    a = means * concentration
    b = concentration - a
    if exposure < series.period or concentration > _MOST_CONCENTRATION_TO_CUT:
        return _fejer_rule(a, b, int(beta_nodes(exposure, series)))

    # Where a loss beyond the VaR lies does not matter, so the rule stops at half the period.
    # It takes the density's power of x as its weight function, and the rest as the integrand.
    cut = series.period / 2 / exposure
    spare_nodes = _MOST_CONCENTRATION_TO_CUT
    nodes = int(beta_nodes(cut * exposure, series)) + spare_nodes
    shares, weights = _fejer_rule(a, np.ones_like(a), nodes)
    lgds = cut * shares
    log_constant = a * np.log(cut) - np.log(a) - special.betaln(a, b)
    return lgds, weights * np.exp(log_constant[:, None] + np.outer(b - 1, np.log1p(-lgds)))


def _fejer_rule(a: Array, b: Array, nodes: int) -> tuple[Array, Array]:
    angles = (np.arange(nodes) + 0.5) * np.pi / nodes
    weights = fft.dct(_chebyshev_moments(a, b, nodes), type=3) / nodes
    return np.cos(angles / 2) ** 2, weights


@_compiled
def _chebyshev_moments(a: Array, b: Array, orders: int) -> Array:
    """M_k = E[T_k(2 X - 1)] for X ~ Beta(a, b), in the shape (laws, orders).

    They obey (a + b + k) M_(k+1) = 2 (a - b) M_k - (a + b - k) M_(k-1).
    """
    moments = np.ones((len(a), orders))
    for law in range(len(a)):
        total = a[law] + b[law]
        excess = a[law] - b[law]
        moment = moments[law]
        moment[1] = excess / total
        for k in range(1, orders - 1):
            moment[k + 1] = (2 * excess * moment[k] - (total - k) * moment[k - 1]) / (total + k)
    return moments


def _mixed_waves(losses: Array, weights: Array, series: Series) -> Split:
    """The sum of weight x exp(-s loss), for each row of weights."""
    real = np.zeros((len(weights), series.terms))
    imag = np.zeros_like(real)
    length = max(_CHUNK // series.terms, 16)
    for start in range(0, len(losses), length):
        chunk = slice(start, start + length)
        waves = _waves(losses[chunk], series.damping, series.spacing, series.terms)
        real += weights[:, chunk] @ waves.real
        imag += weights[:, chunk] @ waves.imag
    return Split(real, imag)


@_compiled
def _waves(losses: Array, damping: float, spacing: float, terms: int) -> Split:
    """exp(-(damping + i k spacing) loss), in the shape (losses, terms)."""
    real = np.empty((len(losses), terms))
    imag = np.empty((len(losses), terms))
    for n, loss in enumerate(losses):
        modulus = np.exp(-damping * loss)
        real[n, 0] = modulus if modulus > _TINY else 0.0
        imag[n, 0] = 0.0
        turn = np.exp(-1j * spacing * loss)
        # Each pass turns the terms so far into as many again.
        done = 1
        while done < terms:
            old_real = real[n, :done]
            old_imag = imag[n, :done]
            new_real = real[n, done:]
            new_imag = imag[n, done:]
            for k in range(min(done, terms - done)):
                new_real[k] = old_real[k] * turn.real - old_imag[k] * turn.imag
                new_imag[k] = old_real[k] * turn.imag + old_imag[k] * turn.real
            turn *= turn
            done *= 2
    return Split(real, imag)


@_compiled
def _times(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """The parts of (a + i b) (c + i d), or zeros if it is tiny."""
    real = a * c - b * d
    imag = a * d + b * c
    is_kept = abs(real) + abs(imag) > _TINY
    return (real if is_kept else 0.0), (imag if is_kept else 0.0)


@_compiled
def multiply(product: Split, pd: Array, count: Array, plain: Split) -> None:
    """Multiply `product` (nodes, terms) by (1 - pd + pd E[exp(-s X)])^count for each row.

    `pd` has the shape (rows, nodes).
    """
    terms = product.real.shape[1]
    base_real = np.empty(terms)
    base_imag = np.empty(terms)
    for node in range(pd.shape[1]):
        real = product.real[node]
        imag = product.imag[node]
        law = min(node, plain.real.shape[1] - 1)
        for row in range(len(pd)):
            p = pd[row, node]
            if p < _NEVER:
                continue
            loan_real = plain.real[row, law]
            loan_imag = plain.imag[row, law]
            if count[row] == 1:
                for k in range(terms):
                    factor_real = 1 - p + p * loan_real[k]
                    real[k], imag[k] = _times(real[k], imag[k], factor_real, p * loan_imag[k])
                continue

            # A pool's power comes from repeated squaring.
            for k in range(terms):
                base_real[k] = 1 - p + p * loan_real[k]
                base_imag[k] = p * loan_imag[k]
            exponent = count[row]
            while exponent:
                if exponent % 2:
                    for k in range(terms):
                        real[k], imag[k] = _times(real[k], imag[k], base_real[k], base_imag[k])
                for k in range(terms):
                    a = base_real[k]
                    b = base_imag[k]
                    base_real[k], base_imag[k] = _times(a, b, a, b)
                exponent //= 2


@_compiled
def loss_transforms(weighted_product: Split, pd: Array, loans: Laws) -> Split:
    """E[X exp(-s L)] for one loan of each row, in the shape (rows, terms).

    `weighted_product` (nodes, terms) is E[exp(-s L); the sector's factor is at the node]. In it,
    the loan's factor 1 - pd + pd E[exp(-s X)] is replaced by pd E[X exp(-s X)].
    """
    terms = weighted_product.real.shape[1]
    sums = Split(np.zeros((len(pd), terms)), np.zeros((len(pd), terms)))
    for row in range(len(pd)):
        sum_real = sums.real[row]
        sum_imag = sums.imag[row]
        for node in range(pd.shape[1]):
            p = pd[row, node]
            if p < _NEVER:
                continue
            law = min(node, loans.size.shape[1] - 1)
            real = weighted_product.real[node]
            imag = weighted_product.imag[node]
            plain_real = loans.plain.real[row, law]
            plain_imag = loans.plain.imag[row, law]
            loss_real = loans.weighted.real[row, law]
            loss_imag = loans.weighted.imag[row, law]
            mean_size = p * loans.size[row, law]
            for k in range(terms):
                factor_real = 1 - p + p * plain_real[k]
                factor_imag = p * plain_imag[k]
                scale = mean_size / max(factor_real**2 + factor_imag**2, _TINY**2)
                ratio_real = scale * (loss_real[k] * factor_real + loss_imag[k] * factor_imag)
                ratio_imag = scale * (loss_imag[k] * factor_real - loss_real[k] * factor_imag)
                sum_real[k] += ratio_real * real[k] - ratio_imag * imag[k]
                sum_imag[k] += ratio_real * imag[k] + ratio_imag * real[k]
    return sums
