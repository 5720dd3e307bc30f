"""Files that are written all or not at all, even if the disk fills up or the run is stopped."""

import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from creditwave.checks import InputError

Writer = Callable[[Path], object]


def text(content: str) -> Writer:
    """What writes a text file."""
    return lambda path: path.write_text(content, "utf-8", errors="backslashreplace")


def check_target(target: Path, inputs: Sequence[Any], option: str) -> None:
    """Refuse a file that cannot be written or is an input, before any time goes into the run."""
    folder = _nearest_folder(target)
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"{option}: {folder} is not a writable folder; choose another")
    paths = [path for path in inputs if isinstance(path, str | os.PathLike)]
    real_paths = {os.path.realpath(os.path.expanduser(path)) for path in paths}
    is_no_file = target.exists() and not target.is_file()
    if is_no_file or os.path.realpath(target) in real_paths:
        raise InputError(f"{option}: it would replace {target}; choose another place")


def write_all(writers: Mapping[Path, Writer]) -> None:
    """Write each file aside, and then put them all in place."""
    target = None
    try:
        with _Interrupts() as interrupts, ExitStack() as stack:
            drafts = {}
            for target, write in writers.items():
                aside = tempfile.mkdtemp(prefix=".creditwave-", dir=_nearest_folder(target))
                stack.callback(shutil.rmtree, aside, ignore_errors=True)
                drafts[target] = Path(aside, "new")
                with interrupts.allowed():
                    write(drafts[target])
            _put_in_place(drafts)
    except OSError as error:
        raise InputError(f"{target}: {error.strerror}; choose another place") from None


def _put_in_place(drafts: dict[Path, Path]) -> None:
    """Each step leaves behind how to undo it, in case a later one fails."""
    with ExitStack() as undo:
        for target, draft in drafts.items():
            for folder in reversed(target.absolute().parents):
                if not folder.exists():
                    folder.mkdir()
                    undo.callback(_quietly, folder.rmdir)
            if os.path.lexists(target):
                old = draft.with_name("old")
                _keep_a_copy(target, old)
                undo.callback(_quietly, old.replace, target)
            else:
                undo.callback(_quietly, target.unlink)
            os.replace(draft, target)
        undo.pop_all()


def _keep_a_copy(target: Path, copy: Path) -> None:
    try:
        os.link(target, copy, follow_symlinks=False)
    except (OSError, NotImplementedError):  # some file systems have no hard links
        shutil.copy2(target, copy, follow_symlinks=False)


def _quietly(step: Callable[..., object], *arguments: Path) -> None:
    with suppress(OSError):
        step(*arguments)


def _nearest_folder(target: Path) -> Path:
    """The closest folder above a file that exists already."""
    return next(
        path for path in (target.parent, *target.absolute().parents) if os.path.lexists(path)
    )


class _Stopped(BaseException):
    """A signal has come while a draft was being written."""


class _Interrupts:
    """Holds back Ctrl-C and SIGTERM until the files are all new or all old, with no draft left."""

    def __init__(self) -> None:
        self._handlers: dict[int, Any] = {}
        self._received: list[int] = []
        self._are_allowed = False

    def __enter__(self) -> "_Interrupts":
        if threading.current_thread() is threading.main_thread():
            for name in "SIGINT", "SIGTERM", "SIGHUP":
                number = getattr(signal, name, None)
                if number and signal.getsignal(number) not in (signal.SIG_IGN, None):
                    self._handlers[number] = signal.signal(number, self._receive)
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        for number in self._received[:1]:
            signal.raise_signal(number)
        if kind is _Stopped:  # and its own handler has let the program live
            raise KeyboardInterrupt from None

    @contextmanager
    def allowed(self) -> Iterator[None]:
        """Within this block a signal stops the work, so that the clean-up can begin at once."""
        self._are_allowed = True
        try:
            if self._received:
                raise _Stopped
            yield
        finally:
            self._are_allowed = False

    def _receive(self, number: int, frame: object) -> None:
        self._received.append(number)
        if self._are_allowed:
            self._are_allowed = False
            raise _Stopped
