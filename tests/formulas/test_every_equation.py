"""Every displayed equation in a notebook is numbered, and is coded as written in a test here.

The tests of `lectures/models` are in test_lectures_models.py. One that is called
`test_equation_3_...`, or `test_equations_3_4_...`, codes those equations as the notebook writes
them, and compares them with the library or with an independent value.
"""

import re
from pathlib import Path

import pytest

from reproduce import stored
from reproduce.catalogue import NOTEBOOKS


def displayed(name):
    cells = [cell for cell in stored.read(name)["cells"] if cell["cell_type"] == "markdown"]
    text = "\n".join("".join(cell["source"]) for cell in cells)
    return re.findall(r"\$\$(.+?)\$\$", text, re.S)


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_equations_are_numbered_in_order(name):
    tags = [re.findall(r"\\tag\{(\w+)\}", equation) for equation in displayed(name)]
    assert tags == [[str(number)] for number in range(1, len(tags) + 1)]


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_each_has_a_test(name):
    path = Path(__file__).with_name(f"test_{name.replace('/', '_')}.py")
    source = path.read_text("utf-8") if path.exists() else ""
    lists = re.findall(r"^def test_equations?((?:_\d+)+)", source, re.M)
    tested = {int(number) for numbers in lists for number in numbers.split("_")[1:]}
    assert tested == set(range(1, len(displayed(name)) + 1))
