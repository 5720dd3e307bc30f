"""Names that load on first use: the public ones, and those whose code is in the application."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def forward(module: str, **homes: str) -> Callable[[str], Any]:
    """A `__getattr__` for `module` that imports each name from its home when it is first used."""

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(import_module(homes[name]), name)

    return find
