"""Run independent blocks of work on this machine's cores or on any executor."""

import copy
import hashlib
import math
import os
import pickle
import sys
import tempfile
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, Self, TypeVar

from threadpoolctl import ThreadpoolController

from creditwave.checks import InputError

T = TypeVar("T")

_ASSUMED_WORKERS = 8  # of an executor that does not say how many it has
_QUEUED_PER_WORKER = 3  # blocks: enough to keep it busy, and few enough to bound the memory
_PICKLE_PROTOCOL = 5  # the first that takes large arrays without an extra copy

_blas_lock = threading.Lock()
_blas_users = 0
_blas_limit = ExitStack()
_received: dict[str, Any] = {}  # in a worker process: the last shared data, by digest


def cores() -> int:
    """The number of local threads: NUMBA_NUM_THREADS if set, else the cores that we may use."""
    import numba

    threads = int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    if "NUMBA_NUM_THREADS" in os.environ:
        return max(threads, 1)
    return math.ceil(min(threads, _cpu_quota()))


@cache
def _cpu_quota(root: Path = Path("/")) -> float:
    """How many cores' time Linux's control groups allow, as set by `docker run --cpus`."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return math.inf
    quotas = [math.inf]
    for line in memberships:
        _, _, membership = line.partition(":")
        controllers, _, group = membership.partition(":")
        if not controllers:  # version 2
            mount = "sys/fs/cgroup"
            files = ["cpu.max"]
        elif "cpu" in controllers.split(","):
            mount = "sys/fs/cgroup/cpu"
            files = ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        our_group = Path(group.lstrip("/"))
        for folder in our_group, *our_group.parents:  # the limit of each enclosing group holds too
            with suppress(OSError, ValueError):  # no limit: no file, "max" or -1
                text = " ".join((root / mount / folder / file).read_text() for file in files)
                quota, period = map(int, text.split())
                if quota > 0 and period > 0:
                    quotas.append(quota / period)
    return min(quotas)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread, as more would compete with the blocks and reorder the sums."""
    global _blas_users
    with _blas_lock:
        if _blas_users == 0:
            _blas_limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _blas_users += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if _blas_users == 0:
                _blas_limit.close()


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (loads the BLAS that the kernels call)

    return ThreadpoolController()


class Workers:
    """Workers that all hold `shared`, sent to each once however many blocks it runs.

        with Workers(obligors, executor) as workers:
            for part in workers.map(function, blocks):    # function(obligors, block), in order
                ...

    Locally the workers are threads, so the function should spend its time in NumPy or a kernel.
    """

    def __init__(self, shared: Any, executor: Executor | None = None) -> None:
        if executor is not None and not hasattr(executor, "submit"):
            raise InputError(f"executor is {executor!r}; give a concurrent.futures.Executor")
        self._shared = shared
        self._parcel = shared  # what a task is given in order to find the shared data
        self._cleanup = ExitStack()
        self._local = executor is None
        self._executor = executor or ThreadPoolExecutor(cores())
        self._worker_count = getattr(self._executor, "_max_workers", _ASSUMED_WORKERS)
        client: Any = getattr(executor, "_client", None)
        if executor is None:
            self._cleanup.callback(self._executor.shutdown, cancel_futures=True)
        elif hasattr(client, "nthreads"):
            # A Dask task, unlike scattered data, is rebuilt when the worker that held it dies.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                pickled = pickle.dumps(shared, _PICKLE_PROTOCOL)
                self._parcel = client.submit(pickle.loads, pickled, pure=False)
            self._worker_count = max(sum(client.nthreads().values()), 1)
            self._cleanup.callback(self._parcel.release)
        elif not isinstance(executor, ThreadPoolExecutor):
            folder = self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="creditwave"))
            self._parcel = _Parcel(shared, Path(folder))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def map(
        self,
        function: Callable[[Any, Any], T],
        blocks: Sequence[Any],
        progress: str = "",
        brief: bool = False,
    ) -> Iterator[T]:
        """Results in the order of `blocks`, so that sums do not depend on who finished first.

        `brief` blocks are over too soon to gain from local threads, which would queue for the GIL.
        """
        if brief and self._local:
            yield from (_run(function, self._shared, block) for block in blocks)
            return
        pending: deque[Future[T]] = deque()
        with _progress_bar(progress, len(blocks)) as advance:
            try:
                for done, block in enumerate(blocks):
                    queue_end = done + _QUEUED_PER_WORKER * self._worker_count
                    for ahead in blocks[done + len(pending) : queue_end]:
                        pending.append(self._executor.submit(_run, function, self._parcel, ahead))
                    try:
                        result = pending[0].result()
                    except _Undelivered:
                        result = self._deliver(function, block)
                    pending.popleft()
                    advance()
                    yield result
            finally:
                for future in pending:
                    future.cancel()

    def _deliver(self, function: Callable[[Any, Any], T], block: Any) -> T:
        """Run a block again, and send the shared data with it if the worker still lacks them."""
        try:  # the data may have arrived while this block was queued
            return self._executor.submit(_run, function, self._parcel, block).result()
        except _Undelivered:
            full_parcel = self._parcel.with_content()
            return self._executor.submit(_run, function, full_parcel, block).result()


def _run(function: Callable[[Any, Any], T], shared: Any, block: Any) -> T:
    with one_blas_thread():
        if isinstance(shared, _Parcel):
            shared = shared.open()
        return function(shared, block)


class _Undelivered(Exception):
    """The worker is on another machine and has not been sent the shared data yet."""


class _Parcel:
    """Shared data for an executor that cannot address its workers: each fetches it from a file."""

    def __init__(self, shared: Any, folder: Path) -> None:
        data = pickle.dumps(shared, _PICKLE_PROTOCOL)
        self.digest = hashlib.sha256(data).hexdigest()
        self.path = folder / "data"
        self.content = b""
        self.path.write_bytes(data)

    def with_content(self) -> "_Parcel":
        """A copy that carries the data itself, for a worker that cannot see the file."""
        parcel = copy.copy(self)
        parcel.content = self.path.read_bytes()
        return parcel

    def open(self) -> Any:
        """The shared data. A worker process reads them once and then keeps them."""
        shared = _received.get(self.digest)
        if shared is None:
            data = self.content
            if not data and os.access(self.path, os.R_OK):
                data = self.path.read_bytes()
            if hashlib.sha256(data).hexdigest() != self.digest:
                raise _Undelivered
            _received.clear()
            shared = pickle.loads(data)
            _received[self.digest] = shared
        return shared


@contextmanager
def _progress_bar(label: str, total: int) -> Iterator[Callable[[], object]]:
    """A bar that shows after two seconds, and only on a terminal, so notebooks store no trace."""
    stream = sys.__stderr__  # under Jupyter, the terminal that started it
    if not label or stream is None or stream.closed or not stream.isatty():
        yield lambda: None
        return
    from tqdm import tqdm

    with tqdm(desc=label, total=total, unit="block", file=stream, delay=2, leave=False) as bar:
        yield bar.update
