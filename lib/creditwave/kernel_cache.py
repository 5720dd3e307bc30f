"""Machine code on disk, used only if it was built from the sources that are running.

numba's own cache watches a kernel's file alone, though helpers and constants from other files are
compiled into it, and it trusts whatever bytes it finds.
"""

import ast
import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import scipy
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_LIBRARY = Path(__file__).parents[1]
# numba's switches that change machine code; it keys on the processor and its features itself.
_SWITCHES = "OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT"
_DIGEST_BYTES = hashlib.sha256().digest_size

_as_imported: dict[Path, bytes] = {}


def remember_source(function: Callable[..., Any]) -> None:
    """Keep the function's source as imported: an upgrade may replace it under a live process."""
    path = Path(function.__code__.co_filename)
    with suppress(OSError):
        _as_imported[path] = path.read_bytes()


class KernelCache(FunctionCache):
    """One file per kernel, signature and processor, in the folder that numba chooses.

    A file starts with a digest of the sources, the options and its own content. So one that is
    stale or damaged is never loaded, and the next compilation overwrites it.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function)
        if function.__closure__:
            raise RuntimeError("the sources do not say what a closure holds")
        path = Path(function.__code__.co_filename)
        self._stem = f"{path.stem}.{function.__name__}"
        versions = [package.__version__ for package in (numba, llvmlite, np, scipy)]
        switches = [getattr(numba.config, name, None) for name in _SWITCHES]
        settings = {k: sorted(v) if isinstance(v, set) else v for k, v in options.items()}
        self._recipe = hashlib.sha256(repr((versions, switches, settings)).encode())
        for _, source in sorted(_sources(path).items()):
            self._recipe.update(source)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        try:
            stored = self._file(sig, target_context.codegen()).read_bytes()
        except OSError:
            return None
        digest = stored[:_DIGEST_BYTES]
        content = stored[_DIGEST_BYTES:]
        if digest != self._digest(content):
            return None
        return self._impl.rebuild(target_context, pickle.loads(content))

    def save_overload(self, sig: Any, data: Any) -> None:
        if not self._impl.check_cachable(data):
            return
        content = dumps(self._impl.reduce(data))
        file = self._file(sig, data.codegen)
        draft = file.with_suffix(f".{uuid.uuid4().hex}")  # other processes may be compiling too
        with suppress(OSError):  # a full or read-only disk costs the next process a compilation
            try:
                file.parent.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(self._digest(content) + content)
                draft.replace(file)
            finally:
                draft.unlink(missing_ok=True)

    def _file(self, sig: Any, codegen: Any) -> Path:
        variant = self._py_func.__qualname__, sig, codegen.magic_tuple()
        tag = hashlib.sha256(repr(variant).encode()).hexdigest()[:16]
        return Path(self.cache_path, f"{self._stem}.{sys.implementation.cache_tag}.{tag}.kernel")

    def _digest(self, content: bytes) -> bytes:
        digest = self._recipe.copy()
        digest.update(content)
        return digest.digest()


def _sources(path: Path) -> dict[Path, bytes]:
    """A module and all the modules of this library that it imports, however indirectly."""
    sources: dict[Path, bytes] = {}
    waiting = [path]
    while waiting:
        module = waiting.pop()
        if module not in sources:
            sources[module] = _as_imported.get(module) or module.read_bytes()
            waiting += _imported_files(sources[module])
    return sources


@cache
def _imported_files(source: bytes) -> list[Path]:
    """The library's files that a source imports at its top level; no others can reach a kernel.

    It follows absolute imports only, and Ruff allows no others.
    """
    names = []
    for statement in ast.parse(source).body:
        if isinstance(statement, ast.Import):
            names += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom) and (module := statement.module):
            names += [module, *(f"{module}.{alias.name}" for alias in statement.names)]
    ours = [name.replace(".", "/") for name in names if name.startswith("creditwave.")]
    files = [_LIBRARY / f"{name}.py" for name in ours]
    return [file for file in files if file.is_file()]
