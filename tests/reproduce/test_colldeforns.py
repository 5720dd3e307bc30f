"""The library against Table 4 of Colldeforns-Papiol et al."""

import numpy as np
import pytest

import creditwave as cw
from creditwave import papers
from creditwave.inversion.haar import HaarExpansion
from reproduce.printed import published


@pytest.mark.parametrize("scale", [8, 9, 10])
@pytest.mark.parametrize("name", ["P1", "P2"])
def test_table_4(name, scale):
    var, es = (published("colldeforns")["table-04", f"{name} m={scale}", c] for c in ("VaR", "ES"))
    text, printed = (
        cw.risk(*papers.colldeforns(name), method=cw.HaarQuadrature(scale, convention=convention))
        for convention in ("text", "printed")
    )
    assert round(printed.var, 4) == var.value
    assert printed.var - text.var == pytest.approx(2.0**-scale)
    assert round(printed.es, 4) == es.value
    assert text.es == pytest.approx(es.value, abs=3e-4)


@pytest.mark.parametrize("alpha", [0.5, 0.88, 0.92, 0.97])
def test_the_tables_rule_starts_from_the_first_bin_that_reaches_alpha(alpha):
    heights = np.array([0.6, 0.9, 0.85, 0.87, 0.86, 0.95, 0.98, 1.0])
    k = np.argmax(heights >= alpha)
    var = (k + 1.5) / 8
    es = (1 - alpha * var - (heights[k] / 2 + heights[k + 2 :].sum()) / 8) / (1 - alpha)
    haar = HaarExpansion(1 - heights, radius=1.0).as_printed()
    assert (haar.var(alpha), haar.es(alpha)) == pytest.approx((var, es))
