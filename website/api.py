"""The API page: the public names, and every other name of the library that a lecture uses."""

import ast
import importlib
import inspect
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from sphinx.application import Sphinx

import creditwave
from reproduce import catalogue, stored

_NOUNS = "Portfolios, models and results"
_STEPS = "The steps that the lectures use"
_ORDER = ["Functions", _NOUNS, "Methods", "Errors and warnings", "The papers' portfolios", _STEPS]
# Classes that public functions return
_RETURNED = ["creditwave.simulation.sample.Sample", "creditwave.incremental.what_if.WhatIf"]


def setup(app: Sphinx) -> None:
    """As an extension of Sphinx, it renders the docstrings' mathematics."""
    app.connect("autodoc-process-docstring", _render_mathematics, priority=100)


def api() -> str:
    """The page, as directives that take the docstrings."""
    groups = defaultdict(list)
    for name in creditwave.__all__:
        thing = getattr(creditwave, name)
        groups[_group_of(thing)].append(_directive(f"creditwave.{name}", thing))
    groups[_NOUNS] += [f".. autoclass:: {path}()\n   :members:" for path in _RETURNED]
    groups["The papers' portfolios"].append(".. automodule:: creditwave.papers\n   :members:")
    groups[_STEPS] = [_directive(path, thing) for path, thing in used_by_lectures().items()]

    lines = ["# API", "From the docstrings. [The Python interface](docs/python.md) is the guide."]
    for title in _ORDER:
        lines += [f"## {title}", "```{eval-rst}", *groups[title], "```"]
    return "\n\n".join(lines) + "\n"


def used_by_lectures() -> dict[str, Any]:
    """The functions and classes of inner modules that the lectures use, by their paths."""
    things = {}
    for name in catalogue.select("lectures"):
        cells = [cell for cell in stored.read(name)["cells"] if cell["cell_type"] == "code"]
        for path in _library_names("\n".join("".join(cell["source"]) for cell in cells)):
            module, _, attribute = path.rpartition(".")
            thing = getattr(importlib.import_module(module), attribute, None)
            if callable(thing) and module != "creditwave.papers" and path not in _RETURNED:
                things[path] = thing
    return dict(sorted(things.items()))


def _library_names(code: str) -> Iterator[str]:
    """What the code imports from the library, or takes from a module that it imports."""
    for node in ast.walk(ast.parse(code)):
        if not (isinstance(node, ast.ImportFrom) and (node.module or "").startswith("creditwave")):
            continue
        for alias in node.names:
            path = f"{node.module}.{alias.name}"
            try:
                importlib.import_module(path)
            except ModuleNotFoundError:
                yield path
            else:
                attributes = re.findall(rf"\b{alias.asname or alias.name}\.(\w+)", code)
                yield from (f"{path}.{attribute}" for attribute in attributes)


def _group_of(thing: Any) -> str:
    if inspect.isfunction(thing):
        return "Functions"
    if issubclass(thing, Exception):
        return "Errors and warnings"
    return "Methods" if hasattr(thing, "_estimate") else _NOUNS


def _directive(path: str, thing: Any) -> str:
    if not inspect.isclass(thing):
        return f".. autofunction:: {path}"
    if issubclass(thing, Exception):
        return f".. autoexception:: {path}"
    # A class whose fields are private is built by its class methods alone.
    is_private = any(field.startswith("_") for field in inspect.signature(thing).parameters)
    return f".. autoclass:: {path}{'()' if is_private else ''}\n   :members:"


def _render_mathematics(*arguments: Any) -> None:
    """Docstrings write mathematics between dollar signs, as the notebooks do."""
    lines = arguments[-1]

    def as_block(match: re.Match[str]) -> str:
        indent, formula = match.groups()
        return f"{indent}.. math:: {' '.join(formula.split())}"

    text = re.sub(r"^( *)\$\$(.+?)\$\$", as_block, "\n".join(lines), flags=re.M | re.S)
    lines[:] = re.sub(r"\$([^$]+)\$", r":math:`\1`", text).split("\n")
