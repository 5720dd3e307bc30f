"""The files that describe the environment and the project agree with pyproject.toml."""

import re
import tomllib

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import creditwave
from reproduce.catalogue import PAPERS
from reproduce.files import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
GROUPS = [PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()]
REQUIREMENTS = [Requirement(text) for group in GROUPS for text in group]
CONDA_NAMES = {"build": "python-build"}
FROM_PIP = "sphinx-mathjax-offline"


def test_the_conda_environment_asks_for_the_same_packages():
    *packages, from_pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    expected = {f"{CONDA_NAMES.get(r.name, r.name)}{r.specifier}" for r in REQUIREMENTS}
    assert {*packages, FROM_PIP} == expected | {f"python{PROJECT['requires-python']}", "pip"}
    assert from_pip == {"pip": [FROM_PIP, "--editable ."]}


def test_constraints_pin_every_requirement_by_name_and_version_alone():
    lines = [x for x in (ROOT / "constraints.txt").read_text().splitlines() if x[0] != "#"]
    assert [line for line in lines if not re.fullmatch(r"[\w.-]+==[\w.]+", line)] == []
    pins = {canonicalize_name(name): pin for name, pin in (line.split("==") for line in lines)}
    for requirement in REQUIREMENTS:
        assert pins[canonicalize_name(requirement.name)] in requirement.specifier


def test_the_citation_names_this_version_and_the_three_papers():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == creditwave.__version__
    assert [paper["title"] for paper in citation["references"]] == [
        paper.title for paper in PAPERS.values()
    ]
