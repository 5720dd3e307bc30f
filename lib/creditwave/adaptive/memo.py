"""What a worker prepares once and uses for many blocks."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")

_KEPT = 9  # entries: two for each frequency band in use, and the nodes of the tables


class Memo:
    """The last few values by key. Threads share them; another process starts with none."""

    def __init__(self) -> None:
        self._values: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple:
        return Memo, ()

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        """The value of `key`, made now if it is not known."""
        with self._lock:
            value = self._values.pop(key) if key in self._values else make()
            self._values[key] = value
            if len(self._values) > _KEPT:
                del self._values[next(iter(self._values))]
        return value

    def clear(self) -> None:
        """Free the memory."""
        self._values.clear()
