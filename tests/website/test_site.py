"""`make test` builds the site. Here: that its checks can fail, and that the map is right."""

import ast
import json
import re

import pytest
from sphinx.cmd.build import build_main

from reproduce.catalogue import NOTEBOOKS
from reproduce.files import ROOT
from website import pages
from website.check import faults

MAP = (ROOT / "docs" / "sections.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("html", "fault"),
    [
        ('<a href="sub/b.html#caf%C3%A9"></a><a href="#"></a><a href="https://a.test"></a>', ""),
        ('<a href="sub/c.html"></a>', "no such file"),
        ('<a href="sub"></a>', "no such file"),
        ('<a href="../outside.txt"></a>', "no such file"),
        ('<img src="figure.png">', "no such file"),
        ('<a href="sub/b.html#tea"></a>', "no such heading or cell"),
        ('<a href="#café"></a>', "no such heading or cell"),
        ('<script src="https://a.test/math.js"></script>', "loads from another host"),
        ('<link href="//a.test/font.css">', "loads from another host"),
    ],
)
def test_faults_are_found(tmp_path, html, fault):
    site = tmp_path / "site"
    (site / "sub").mkdir(parents=True)
    (tmp_path / "outside.txt").touch()
    (site / "a.html").write_text(html, "utf-8")
    (site / "sub" / "b.html").write_text('<h1 id="café"><a href="../a.html"></a></h1>', "utf-8")
    assert [line.rpartition(": ")[2] for line in faults(site)] == [fault] * bool(fault)


def test_links_for_github_and_jupyter_reach_their_places(tmp_path):
    code = {"cell_type": "code", "execution_count": 1, "outputs": [], "source": "x = 1"}
    cells = [
        {"id": "a", "cell_type": "markdown", "metadata": {}, "source": "# The t (Student) copula"},
        code | {"id": "b", "metadata": {"jupyter": {"source_hidden": True}}},
    ]
    notebook = {"nbformat": 4, "nbformat_minor": 5, "metadata": {}, "cells": cells}
    notebook["metadata"] = {"language_info": {"name": "python"}}
    (tmp_path / "t.ipynb").write_text(json.dumps(pages.for_reading(notebook)))
    (tmp_path / "index.md").write_text(
        "# Table 4.1\n\n[a](#table-41) [b](t.ipynb#The-t-%28Student%29-copula) [c](LICENSE)\n"
        "[t, cell 1](t.ipynb) [t, cell 2](t.ipynb) [d](gone.md)\n\n```{toctree}\nt\n```\n"
    )
    site = tmp_path / "site"
    assert build_main(["-qW", "-c", str(ROOT / "website"), str(tmp_path), str(site)]) == 0
    assert faults(site) == [
        "index.html: gone.html: no such file",
        "index.html: t.html#cell-2: no such heading or cell",
    ]
    assert "<details" in (site / "t.html").read_text("utf-8").partition('id="cell-1"')[2]


def test_a_numbered_equation_of_several_lines_reaches_mathjax_unwrapped(tmp_path):
    equation = r"\begin{gathered} a = b, \\ c = d. \end{gathered} \tag{1}"
    (tmp_path / "index.md").write_text(f"# Title\n\n$${equation}$$\n")
    site = tmp_path / "site"
    assert build_main(["-qW", "-c", str(ROOT / "website"), str(tmp_path), str(site)]) == 0
    assert rf"\[{equation}\]" in (site / "index.html").read_text("utf-8")


def test_the_notebooks_stand_in_reading_order():
    paths = [path for part in pages.contents().values() for path in part if ".ipynb" in path]
    assert paths == [f"notebooks/{name}.ipynb" for name in NOTEBOOKS]


def test_the_gallery_has_every_figure():
    stored = {path.relative_to(ROOT).as_posix() for path in ROOT.glob("figures/**/*.png")}
    assert set(re.findall(r"\((\S+\.png)\)", pages.gallery())) == stored


def test_the_map_names_functions_that_exist():
    links = re.findall(r"\[`([\w.]+)`\]\((\S+?)\)", MAP)
    assert len(links) == MAP.count("`") / 2, "every name in the map is a link to its file"
    for name, file in links:
        node = ast.parse((ROOT / "docs" / file).read_text("utf-8"))
        for part in name.split("."):
            inside = {getattr(child, "name", ""): child for child in node.body}
            assert part in inside, f"{file} does not define {name}"
            node = inside[part]


def test_the_map_names_every_papers_notebook_and_only_real_ones():
    named = set(re.findall(r"\(\.\./notebooks/(\S+?)\.ipynb", MAP))
    assert {name for name, section in NOTEBOOKS.items() if section} <= named <= set(NOTEBOOKS)
