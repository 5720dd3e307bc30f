"""Stress tests: a portfolio and its model, given the values of some factors."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from creditwave import correlation as matrices
from creditwave.checks import Array, InputError, between
from creditwave.model import ECONOMY, FactorModel
from creditwave.obligors import Obligors
from creditwave.portfolio import Portfolio
from creditwave.thresholds import default_threshold

_MOST_LISTED = 40  # factors in a message
_AGREEMENT = 1e-6  # in standard deviations, between factors that determine each other
_FAR_OUT = 1e3  # a threshold beyond which a default is certain or impossible


class _Stress(NamedTuple):
    """A stress in terms of the model's independent standard normal factors Y."""

    centre: Array  # the mean of Y, given the stress
    fixed_axes: Array  # orthonormal columns: the directions of Y that the stress fixes
    free_axes: Array  # and the other directions


def stress(
    book: Portfolio, model: FactorModel, quantiles: Mapping[Any, float]
) -> tuple[Portfolio, FactorModel]:
    r"""The portfolio and its model, given that some factors lie at these quantiles.

    The other factors follow through their correlations. The result is an ordinary portfolio and
    model, so every method works on it. It describes the same year: a 99.9% VaR under a 1% stress
    is a far rarer event than either.

    Let $y$ be the values of the $q$ stressed factors, $C$ their correlation matrix, and $v_n$
    obligor $n$'s covariances with them. By the conditional distribution of a normal vector, its
    default threshold $c_n$ becomes

    $$u_n = \frac{c_n - v_n^\top C^{-1} y}{\sqrt{1 - v_n^\top C^{-1} v_n}},$$

    and its PD becomes $\Phi(u_n)$. Under the t copula the factors are t distributed too. The new
    model then has $\nu + q$ degrees of freedom, and the PD becomes

    $$T_{\nu + q}\Big(u_n \sqrt{\frac{\nu + q}{\nu + y^\top C^{-1} y}}\Big).$$

    Under the LGD link, PD x LGD moves as a PD does.

    Parameters
    ----------
    book, model
        As for `risk`.
    quantiles
        For each stressed factor, a quantile between 0 and 1. A low one is a bad year for obligors
        with positive loadings. A factor goes by its name, or by its position from 0. The factor
        of a one-factor model is called "economy".

    Returns
    -------
    tuple of Portfolio and FactorModel
        The portfolio with its stressed PDs and LGDs, and the model of the remaining risk.

    Examples
    --------
    >>> import creditwave as cw
    >>> book = cw.Portfolio([100, 200], pd=0.01)
    >>> stressed, _ = cw.stress(book, cw.FactorModel.one_factor(0.2), {"economy": 0.001})
    >>> stressed.pd.round(4).tolist()
    [0.1455, 0.1455]
    """
    obligors = Obligors.of(book, model)
    condition = _in_independent_factors(model, quantiles)
    shift = _loadings_along(obligors, condition.centre[:, None])[:, 0]
    explained_variance = np.square(_loadings_along(obligors, condition.fixed_axes)).sum(axis=1)
    residual_sd = np.sqrt(1 - explained_variance)

    nu = None if model.nu is None else model.nu + condition.fixed_axes.shape[1]

    def log_stressed_pd(threshold: Array) -> Array:
        new_threshold = (threshold - shift) / residual_sd
        if model.nu is None:
            return special.log_ndtr(new_threshold.clip(-_FAR_OUT, _FAR_OUT))
        scale = np.sqrt(nu / (model.nu + condition.centre @ condition.centre))
        probability = special.stdtr(nu, new_threshold * scale)
        return np.log(np.maximum(probability, np.finfo(float).tiny))

    log_pd = log_stressed_pd(obligors.threshold)
    is_certain = (book.pd == 0) | (book.pd == 1)
    pd = np.where(is_certain, book.pd, np.exp(log_pd))
    lgd = book.lgd
    lgd_sd = book.lgd_sd
    if obligors.loss_threshold is not None:
        ratio = np.exp(log_stressed_pd(obligors.loss_threshold) - log_pd)
        lgd = np.where(obligors.linked & (book.pd > 0), np.minimum(ratio, 1), book.lgd)
        lgd_sd = np.sqrt(obligors.dispersion * lgd * (1 - lgd))

    stressed = Portfolio(
        book.exposure, pd, lgd, book.names, book.groups, lgd_sd=lgd_sd, count=book.count
    )
    free_model = _model_of_free_factors(model, obligors, condition.free_axes, residual_sd)
    return stressed, replace(free_model, nu=nu, lgd_link=model.lgd_link)


def _in_independent_factors(model: FactorModel, quantiles: Mapping[Any, float]) -> _Stress:
    """Check the quantiles, and restate the stress in terms of the independent factors."""
    if not hasattr(quantiles, "items") or not len(quantiles):
        example = {_names(model)[0]: 0.01}
        raise InputError(f"the stress is {quantiles!r}; give quantiles by factor, as in {example}")
    names = [name for name, _ in quantiles.items()]
    positions = [_position(model, name) for name in names]
    for i, position in enumerate(positions):
        if position in positions[:i]:
            twin = names[positions.index(position)]
            raise InputError(f"{twin!r} and {names[i]!r} are one factor; stress it once")
    levels = [
        between(f"the quantile of {name!r}", quantile, 0, 1, " (one year in 100 is 0.01)")
        for name, quantile in quantiles.items()
    ]
    values = default_threshold(np.array(levels), model.nu)

    # The stress says that rows @ Y = values. A singular matrix leaves fewer equations than rows.
    rows = model._factor_rows[positions]
    _, lengths, directions = np.linalg.svd(rows, full_matrices=False)
    fixed_axes = directions[lengths**2 > matrices.TOLERANCE].T
    centre = fixed_axes @ np.linalg.lstsq(rows @ fixed_axes, values)[0]
    is_missed = np.abs(rows @ centre - values) > _AGREEMENT * np.maximum(np.abs(values), 1)
    if is_missed.any():
        tied = ", ".join(repr(names[i]) for i in np.flatnonzero(is_missed))
        raise InputError(
            f"the factors {tied} determine each other, since their correlation matrix is singular, "
            "and cannot lie at these quantiles together; leave one of them out"
        )
    free_axes = matrices.pivoted_cholesky(np.eye(len(centre)) - fixed_axes @ fixed_axes.T)
    return _Stress(centre, fixed_axes, free_axes)


def _names(model: FactorModel) -> list[Hashable]:
    return list(model.factor_names or range(len(model._factor_rows)))


def _position(model: FactorModel, factor: Any) -> int:
    """Where a factor stands in the model. A number is a position, unless the names are numbers."""
    names = _names(model)
    is_whole = isinstance(factor, Integral) and not isinstance(factor, bool)
    if factor in names and not isinstance(factor, bool):
        return names.index(factor)
    if is_whole and 0 <= factor < len(names) and all(isinstance(name, str) for name in names):
        return int(factor)
    if factor == ECONOMY and len(names) == 1:
        return 0
    listed = ", ".join(map(repr, names[:_MOST_LISTED]))
    if len(names) > _MOST_LISTED:
        listed += f" and {len(names) - _MOST_LISTED:,} more"
    raise InputError(f"the model has no factor {factor!r}; its factors are {listed}")


def _loadings_along(obligors: Obligors, axes: Array) -> Array:
    """The matrix of loadings times the columns `axes`, without forming it for a sector model."""
    if obligors.sector is None:
        return obligors.weights @ axes
    return obligors.weights[:, None] * (obligors.root @ axes)[obligors.sector]


def _model_of_free_factors(
    model: FactorModel, obligors: Obligors, free_axes: Array, spread: Array
) -> FactorModel:
    """The model of the factors' unstressed parts, each rescaled. A sector model stays one."""
    rows = model._factor_rows @ free_axes
    lengths = np.linalg.norm(rows, axis=1)
    is_free = lengths**2 > matrices.TOLERANCE
    if not is_free.any():
        return FactorModel.one_factor(0.0)
    rows = rows[is_free] / lengths[is_free, None]
    names = tuple(name for name, free in zip(_names(model), is_free, strict=True) if free)

    if model._sector is None:
        loadings = _loadings_along(obligors, free_axes) / spread[:, None]
        return FactorModel(loadings, None, np.eye(free_axes.shape[1]), None, None, names, rows)
    # An obligor in a stressed sector has no loading left, so any sector will do for it.
    sector = np.where(is_free, np.cumsum(is_free) - 1, 0)[obligors.sector]
    weights = obligors.weights * (lengths * is_free)[obligors.sector] / spread
    return FactorModel(weights, sector, rows, None, None, names)
