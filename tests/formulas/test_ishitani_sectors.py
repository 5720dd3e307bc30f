"""The displayed equations of notebooks/ishitani/sectors.ipynb, coded as written."""

import csv

import numpy as np
from scipy.stats import norm

import creditwave as cw
from reproduce.files import ROOT


def test_equations_1_2_loss():
    draws = 200_000
    rho = 0.3
    w = np.array([1, 2, 4]) / 7  # each pattern of defaults has its own loss
    pd = np.array([0.1, 0.2, 0.3])
    sector = np.array([0, 0, 1])
    correlation = np.array([[1, 0.47], [0.47, 1]])

    random = np.random.default_rng(0)
    y = random.multivariate_normal([0, 0], correlation, draws)
    x = np.sqrt(rho) * y[:, sector] + np.sqrt(1 - rho) * random.standard_normal((draws, 3))
    losses = np.sum(w * (x < norm.ppf(pd)), axis=1)

    model = cw.FactorModel.from_sectors(sector, rho, correlation)
    library = cw.simulate(cw.Portfolio(w, pd), model, draws).losses
    counts = np.bincount(np.rint(7 * losses).astype(int))
    library_counts = np.bincount(np.rint(7 * library).astype(int))
    # A count's variance is at most its mean.
    assert (np.abs(counts - library_counts) < 4 * np.sqrt(counts + library_counts)).all()


def test_equation_3_gives_the_published_relative_errors():
    text = (ROOT / "reproduce/published/ishitani.csv").read_text("utf-8")
    rows = [row for row in csv.DictReader(text.splitlines()) if row["exhibit"] == "table-04"]
    table = {(row["row"], row["column"]): float(row["published"].rstrip("%")) for row in rows}
    for name in [f"P{number}" for number in range(1, 9)]:
        wa = table[name, "VaR(WA)"]
        mc = table[name, "VaR(MC)"]
        rounding = 2 * 0.00005 / mc + 0.00005  # of the two VaRs, and of RE itself
        assert abs(abs(wa - mc) / mc - table[name, "RE"] / 100) <= rounding
