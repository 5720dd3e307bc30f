"""A word to the user while kernels compile, which would otherwise look like a hang."""

from collections.abc import Callable
from contextlib import AbstractContextManager

from numba.core import event

from creditwave.kernel_cache import KernelCache

ONCE = "compiling for this machine; this happens once and takes a few seconds"
EVERY_RUN = (
    "compiling for this machine; this takes a few seconds in every run, until NUMBA_CACHE_DIR "
    "names a writable folder"
)


def announced(tell: Callable[[str], None]) -> AbstractContextManager[object]:
    """While this is open, the first kernel that is not found in the cache calls `tell`."""
    listening: AbstractContextManager[object]
    listening = event.install_listener("numba:compile", _Announcer(tell))
    return listening


class _Announcer(event.Listener):
    """numba compiles under one lock, so no two threads are in here at once."""

    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell = tell
        self._has_told = False

    def on_start(self, started: event.Event) -> None:
        dispatcher = started.data["dispatcher"]
        if self._has_told or not dispatcher.py_func.__module__.startswith("creditwave."):
            return
        if dispatcher.targetoptions.get("forceinline"):  # a kernel's helper is never cached
            return
        self._has_told = True
        self._tell(ONCE if isinstance(dispatcher._cache, KernelCache) else EVERY_RUN)

    def on_end(self, ended: event.Event) -> None:
        pass
