"""Memory that the pieces of a long table have left behind."""

import ctypes
import sys


def release() -> None:
    """Hand freed memory back to the system. The GNU C library would keep it for small objects."""
    if sys.platform == "linux":
        trim = getattr(ctypes.CDLL(None), "malloc_trim", None)  # other C libraries lack it
        if trim is not None:
            trim(0)
