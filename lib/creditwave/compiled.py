"""How kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn, TypeVar, cast

import numba
from numba.extending import intrinsic

from creditwave.checks import InputError
from creditwave.kernel_cache import KernelCache, remember_source

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered so that loops vectorise; infinities and NaNs keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
}
# Code that only fills its caller's arrays needs no reference counts, and compiles far sooner.
_NO_ALLOCATION: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile on first call, cache on disk, and release the GIL so that threads run in parallel."""
    return _compile(function, _OPTIONS)


def inline(function: F) -> F:
    """A scalar helper for kernels, which must be inlined for their loops to vectorise."""
    remember_source(function)
    return cast(F, numba.njit(forceinline=True, **_OPTIONS)(function))


def vector_kernel(function: F) -> F:
    """A `kernel` that is written with explicit vectors, and allocates nothing."""
    return _compile(function, _OPTIONS | _NO_ALLOCATION)


def vector_inline(function: F) -> F:
    """A helper for such kernels. It cannot be called from Python, which has no vectors.

    numba pastes it into its caller before LLVM sees either, so it is compiled only once.
    """
    remember_source(function)
    return cast(F, numba.njit(inline="always")(function))


def _compile(function: F, options: dict[str, Any]) -> F:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return cast(F, _needs_compiler)
    remember_source(function)
    compiled = numba.njit(**options)(function)
    with suppress(RuntimeError, OSError):  # with no folder to write in, every process compiles
        compiled._cache = KernelCache(function, options)
    return cast(F, compiled)


def _needs_compiler(*_: Any, **__: Any) -> NoReturn:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but creditwave's kernels use processor instructions that plain "
        "Python lacks; unset it"
    )


def _wide_vectors(_: Any) -> Any:
    def generate(context: Any, builder: Any, *_: Any) -> Any:
        # llvmlite's own add() takes only the attributes it knows by name.
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return numba.void(), generate


# Called first in a kernel, this lets it use 512-bit registers where they exist; LLVM stops at 256.
wide_vectors: Any = intrinsic(_wide_vectors)
