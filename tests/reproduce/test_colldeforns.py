"""The library against Table 4 of Colldeforns-Papiol et al."""

import pytest

import creditwave as cw
from creditwave import papers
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
    assert [text.es, printed.es] == pytest.approx([es.value] * 2, abs=3e-4)
