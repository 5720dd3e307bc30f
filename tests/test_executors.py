"""A seed fixes the result, wherever the blocks run; and the book travels once per worker."""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

import creditwave as cw
from creditwave import blocks, papers
from creditwave.adaptive.quadrature import integral

BOOK, MODEL = papers.leitao("P1", factors=5, nu=7)
METHODS = [cw.MonteCarlo(60_000, seed=3), cw.Adaptive(rtol=3e-3, seed=3)]


def numbers(method, executor=None):
    r = cw.risk(BOOK, MODEL, 0.99, method, contributions=True, executor=executor)
    return np.r_[r.var, r.es, r.var_error, r.es_error, r.var_contributions, r.es_contributions]


def assert_no_task_carries_the_book(watched, method):
    """A task of `Adaptive` carries its own points, whatever the size of the book."""
    points = integral._BLOCK_POINTS * (MODEL.factors + 1) * 8 * isinstance(method, cw.Adaptive)
    assert np.median(watched.sizes) - points < MODEL._weights.nbytes / 10


class Watched(Executor):
    """Passes tasks on and notes their size. `before` sees each task's number first."""

    def __init__(self, inner, before=lambda _: None):
        self.inner, self.before, self.sizes = inner, before, []

    def __getattr__(self, name):
        return getattr(self.inner, name)

    def submit(self, function, *arguments):
        self.before(len(self.sizes))
        self.sizes.append(len(pickle.dumps(arguments)))
        return self.inner.submit(function, *arguments)


@pytest.fixture(scope="module")
def local():
    return {method: numbers(method) for method in METHODS}


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, processes=True, **options) as cluster, Client(cluster) as client:
        yield client


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("threads", [1, 5])
def test_the_number_of_threads_changes_nothing(local, method, threads):
    with ThreadPoolExecutor(threads) as pool:
        assert np.array_equal(numbers(method, pool), local[method])


def test_processes_give_the_local_result_and_tasks_do_not_carry_the_book(local):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for method in METHODS:
            watched = Watched(pool)
            assert np.array_equal(numbers(method, watched), local[method])
            assert_no_task_carries_the_book(watched, method)


def test_a_worker_that_cannot_see_the_file_is_sent_the_data_once(monkeypatch):
    monkeypatch.setattr(blocks.os, "access", lambda *_: False)
    with ThreadPoolExecutor(1) as pool:
        watched, data = Watched(pool), np.arange(10.0**5)
        with blocks.Workers(data, watched) as workers:
            assert list(workers.map(np.take, range(20))) == list(range(20))
    assert sum(size > data.nbytes for size in watched.sizes) == 1


@pytest.mark.parametrize("method", METHODS)
def test_dask_gives_the_local_result_even_when_a_worker_dies(local, client, method):
    client.wait_for_workers(2)
    watched = Watched(client.get_executor())
    assert np.array_equal(numbers(method, watched), local[method])
    assert_no_task_carries_the_book(watched, method)

    before = set(client.run(os.getpid).values())

    def end_a_worker(task):
        if task == 2:
            os.kill(min(before), signal.SIGKILL)

    assert np.array_equal(numbers(method, Watched(watched.inner, end_a_worker)), local[method])
    client.wait_for_workers(2)
    assert min(before) not in client.run(os.getpid).values()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("method", ["MonteCarlo(10**8)", "Adaptive(rtol=3e-5, effort=1000)"])
def test_ctrl_c_ends_a_run_that_would_take_many_minutes(method):
    script = f"""
import os, signal, threading, creditwave as cw
from creditwave import papers
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(3, os.kill, (os.getpid(), signal.SIGINT)).start()
cw.risk(*papers.ishitani("P8"), method=cw.{method})
"""
    run = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, timeout=120, cwd=Path(__file__).parent
    )
    assert b"KeyboardInterrupt" in run.stderr
