"""Every public name has an example in its docstring, and all examples give what they show."""

import doctest
import importlib
import inspect
import pkgutil

import pytest

import creditwave as cw

MODULES = [each.name for each in pkgutil.walk_packages(cw.__path__, "creditwave.")]
MODULES = [name for name in MODULES if not name.endswith("__main__")]
MODULES.append("creditwave_app.tapes.interface")


def test_the_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    results = [
        doctest.testmod(importlib.import_module(name), optionflags=flags) for name in MODULES
    ]
    assert sum(result.attempted for result in results) > len(cw.__all__)
    assert not any(result.failed for result in results)


@pytest.mark.parametrize("name", cw.__all__)
def test_a_public_name_has_an_example(name):
    assert ">>>" in inspect.getdoc(getattr(cw, name))
