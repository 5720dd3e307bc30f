"""Named books with their independently computed true values, and brute force for small books.

reference-values.json was computed outside this package. Smooth books: Fourier inversion given the
factors, with importance-sampled Sobol points (`_se` is the standard error over four scrambles).
Lattice books: exact conditional distributions under a product rule. Obligors count from 1.
"""

import itertools
import json
from pathlib import Path

import numpy as np
from scipy import stats

import creditwave as cw
from creditwave import papers

_TESTS = Path(__file__).parents[1]
REFERENCE = json.loads((_TESTS / "reference-values.json").read_text())
# The same for beta LGD, the link and pools; every name has its exact conditional transform.
LGD_REFERENCE = json.loads((_TESTS / "lgd-reference-values.json").read_text())
# Two stresses and a new loan, by exact conditional distributions; positions count from 0.
STRESS_REFERENCE = json.loads((_TESTS / "stress-reference-values.json").read_text())


def named(key: str) -> papers.Case:
    """The book and model of a key of REFERENCE."""
    paper, name, *variant = key.split("-")
    if paper == "ccruncher":  # the documented example of the CCruncher simulator
        counts = [167, 166, 167, 167, 167, 166]
        sector = np.repeat([0, 0, 0, 1, 1, 1], counts)
        book = cw.Portfolio(1.0, np.repeat([0.05, 0.1, 0.2] * 2, counts))
        rho = np.array([0.40, 0.35])[sector] ** 2
        return book, cw.FactorModel.from_sectors(sector, rho, [[1, 0.25], [0.25, 1]], nu=15)
    if paper == "leitao" and variant:
        return papers.leitao(name, int(variant[0][1:]), 7 if "t" in variant else None)
    return getattr(papers, paper)(name)


def enumerate_defaults(pd, loadings, nu=None, nodes=121):
    """Every default pattern and its probability, by the trapezoid rule over 1 or 2 factors."""
    loadings = np.asarray(loadings, float).reshape(len(pd), -1)
    axis = np.linspace(-8.5, 8.5, nodes)
    y = np.array(list(itertools.product(axis, repeat=loadings.shape[1])))
    y_weight = np.prod(stats.norm.pdf(y) * (axis[1] - axis[0]), axis=1)
    scales, threshold = [(1.0, 1.0)], stats.norm.ppf(pd)
    if nu is not None:
        v = np.geomspace(stats.chi2.ppf(1e-13, nu), stats.chi2.isf(1e-13, nu), 100)
        weight = stats.chi2.pdf(v, nu) * v
        scales, threshold = (
            zip(np.sqrt(v / nu), weight / weight.sum(), strict=True),
            stats.t.ppf(pd, nu),
        )
        threshold = np.where(np.asarray(pd) == 0, -np.inf, threshold)

    def joint(p):
        table = np.ones((len(p), 1))
        for column in p.T:
            table = np.hstack([table * (1 - column[:, None]), table * column[:, None]])
        return table

    half, probability = len(pd) // 2, 0
    for s, s_weight in scales:
        p = stats.norm.cdf((s * threshold - y @ loadings.T) / np.sqrt(1 - (loadings**2).sum(1)))
        probability += s_weight * (joint(p[:, half:]).T * y_weight) @ joint(p[:, :half])
    patterns = (np.arange(2 ** len(pd))[:, None] >> np.arange(len(pd))) & 1
    return patterns.astype(bool), probability.ravel()


def exact_risk(loss, patterns, probability, alpha):
    """VaR, ES and both sets of contributions, straight from the definitions."""
    total = patterns @ loss
    order = np.argsort(total)
    var = total[order][np.searchsorted(np.cumsum(probability[order]), alpha)]
    at = np.abs(total - var) <= 1e-12 * np.sum(loss)
    beyond = (total > var) & ~at
    var_parts = loss * (probability[at] @ patterns[at]) / probability[at].sum()
    share = 1 - alpha - probability[beyond].sum()
    es_parts = (loss * (probability[beyond] @ patterns[beyond]) + share * var_parts) / (1 - alpha)
    return var, es_parts.sum(), var_parts, es_parts


# What the readers should find in the clean file and in every saved form of it.
VALUES = [[1250000.5, 830000, 1200], [0.011, 0.002, 0.08], [0.45, 0.4, 0.6]]


def values(book):
    return [book.exposure.tolist(), book.pd.tolist(), book.lgd.tolist()]


def stress_case(key):
    """A portfolio of STRESS_REFERENCE, with its model."""
    case = STRESS_REFERENCE[key]
    model = cw.FactorModel.from_sectors(
        case["sector"], case["rho"], case["correlation"], case["nu"]
    )
    return cw.Portfolio(case["exposure"], case["pd"]), model
