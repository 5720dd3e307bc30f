"""Each notebook runs small and with other parameters, passes its checks, and prints sense."""

import re

import pytest

from reproduce import catalogue, driver, stored

NONSENSE = re.compile(
    r"(?<!\\)\b(nan|NaN|inf|None)\b"  # but not TeX's \inf
    r"|(?<![\d.])\d[\d,]{5,}(\.\d+)?%|\de\+?0*([5-9]|[1-9]\d+)%"  # 100,000% and beyond
    r"|(?<![\d.])\d{16}"
    r"|Not true at these parameters"
)


def shown(output):
    """What a reader sees of an output. Of a figure's text, that is the caption."""
    data = output.get("data", {})
    text = "".join(output.get("text") or data.get("text/plain", ""))
    return text.partition("\n")[0] if "image/png" in data else text


@pytest.mark.parametrize("text", ["nan% below", "is -inf", "-5.7e52%", "1e+05%", "1234567.0%"])
def test_nonsense_is_recognised(text):
    assert NONSENSE.search(text)
    assert not NONSENSE.search(r"Finance: 1,250.5% of $\inf_x$ in 1,000,000, or 0.000001%, 1e-07%")


@pytest.mark.parametrize("name", catalogue.NOTEBOOKS)
def test_a_notebook_runs_with_other_parameters(name, tmp_path):
    profile, defaults = catalogue.profile(name), catalogue.defaults(name)
    assert defaults | profile["other"] not in (defaults, defaults | profile["quick"])
    assert driver.run(name, profile["other"], tmp_path) == []
    cells = [cell for cell in stored.read(name, tmp_path)["cells"] if cell["cell_type"] == "code"]
    assert any("study.check(" in "".join(cell["source"]) for cell in cells)
    texts = [shown(output) for cell in cells for output in cell["outputs"]]
    assert [line for text in texts for line in text.splitlines() if NONSENSE.search(line)] == []
