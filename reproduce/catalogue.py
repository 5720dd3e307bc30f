"""The papers, their notebooks, and each notebook's parameters and profile."""

import ast
import json
import math
import tomllib
from collections.abc import Iterable
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from reproduce.files import ROOT, ReproductionError


class Paper(NamedTuple):
    """A paper, with the number of tables and figures that it prints."""

    authors: str
    title: str
    tables: int
    figures: int

    @property
    def first_author(self) -> str:
        """The paper's short name."""
        return self.authors.split()[0].rstrip(",")


PAPERS = {
    "ishitani": Paper(
        "Ishitani (2012)",
        "A fast wavelet expansion technique for Vasicek multi-factor model of portfolio credit "
        "risk",
        tables=5,
        figures=0,
    ),
    "colldeforns": Paper(
        "Colldeforns-Papiol, Ortiz-Gracia and Oosterlee (2019)",
        "Quantifying credit portfolio losses under multi-factor models",
        tables=7,
        figures=4,
    ),
    "leitao": Paper(
        "Leitao and Ortiz-Gracia (2020)",
        "Model-free computation of risk contributions in credit portfolios",
        tables=8,
        figures=13,
    ),
}

# In reading order, each with the section of its paper. One outside a paper's folder has none.
NOTEBOOKS = {
    "lectures/models": "",
    "lectures/transform": "",
    "lectures/wavelets": "",
    "lectures/density": "",
    "lectures/default_method": "",
    "ishitani/method": "3-7",
    "ishitani/sectors": "8",
    "colldeforns/inversion": "4.3",
    "colldeforns/gaussian": "5.1",
    "colldeforns/t_copula": "5.2",
    "colldeforns/multi_factor_t": "5.3",
    "leitao/scale": "3.4",
    "leitao/haar_shannon": "4.1.1",
    "leitao/rivals": "4.1.2",
    "leitao/multi_factor": "4.2",
    "leitao/run_times": "4.3",
    "lectures/side_by_side": "",
    "random_lgd": "",
    "your_portfolio": "",
}


def chapter(name: str) -> int:
    """A notebook's place in the reading order, from 1; 0 for one that is not in the catalogue."""
    return [*NOTEBOOKS].index(name) + 1 if name in NOTEBOOKS else 0


def paper_of(name: str) -> str:
    """The paper's key, or "" for a notebook that belongs to none."""
    return folder_of(name) if folder_of(name) in PAPERS else ""


def folder_of(name: str) -> str:
    """The name of a notebook's profile and of its figures' folder: its own folder, or itself."""
    return name.rpartition("/")[0] or name


def notebook_path(name: str, root: Path = ROOT) -> Path:
    """Where a notebook such as "leitao/rivals" is stored."""
    return root / "notebooks" / f"{name}.ipynb"


def select(only: str) -> list[str]:
    """The notebooks of one paper, one notebook, or all if `only` is empty."""
    key = only.removeprefix("notebooks/").removesuffix(".ipynb").rstrip("/")
    names = [name for name in NOTEBOOKS if not key or key in (name, *name.split("/"))]
    if not names:
        choices = ", ".join([*PAPERS, *NOTEBOOKS])
        raise ReproductionError(f"no paper or notebook is called {only!r}; choose from {choices}")
    return names


def profile(name: str) -> dict[str, Any]:
    """Whether a notebook is `slow`, its `quick` sizes, and a small set of `other` parameters."""
    path = ROOT / "reproduce" / "profiles" / f"{folder_of(name)}.toml"
    entries = tomllib.loads(path.read_text("utf-8")) if path.exists() else {}
    return {"slow": False, "quick": {}, "other": {}} | entries.get(name.rpartition("/")[2], {})


def defaults(name: str) -> dict[str, Any]:
    """The values in the stored notebook's parameters cell."""
    if not notebook_path(name).exists():
        raise ReproductionError(f"notebooks/{name}.ipynb is missing")
    cells = json.loads(notebook_path(name).read_text("utf-8"))["cells"]
    tagged = [cell for cell in cells if "parameters" in cell["metadata"].get("tags", [])]
    if len(tagged) != 1:
        raise ReproductionError(f"{name} needs one cell tagged 'parameters'; it has {len(tagged)}")
    values: dict[str, Any] = {}
    exec("".join(tagged[0]["source"]), {}, values)
    return values


def injected(source: str) -> list[str]:
    """The names that a cell sets, if it is the one that papermill inserts."""
    if not source.startswith("# Parameters\n"):
        return []
    nodes = ast.walk(ast.parse(source))
    return [n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]


def refuse_unknown(name: str, given: Iterable[str]) -> None:
    """Papermill only warns of a misspelt parameter, and then runs the defaults."""
    known = defaults(name)
    if unknown := [key for key in given if key not in known]:
        raise ReproductionError(
            f"{name} has no parameter {unknown[0]!r}; its parameters are {', '.join(known)}"
        )


def refuse_senseless(name: str, given: dict[str, Any]) -> None:
    """Refuse what no notebook can use. Each notebook checks the rest with `Study.require`."""
    for key, default in defaults(name).items():
        value = given.get(key, default)
        if isinstance(default, list | tuple):
            sensible = np.ndim(np.array(value, dtype=object)) > 0 and (len(value) or not default)
        elif isinstance(default, int | float):  # None is a setting, as in nu = None
            sensible = value is None or (isinstance(value, Real) and not math.isnan(value))
        else:
            sensible = True
        if not sensible:
            raise ReproductionError(f"{key} takes a value like {default!r}, not {value!r}")
        if key == "alpha" and isinstance(default, float) and not 0 < (value or 0) < 1:
            raise ReproductionError(f"alpha is a level between 0 and 1, like 0.999, not {value!r}")
