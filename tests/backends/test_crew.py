"""The bundled driver's kernels, called without its queue."""

import ctypes
import errno
import os
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pyopencl as cl
import pytest
from support import assert_same, noise, python

import clhe
from clhe.backends.opencl import bundled_pocl
from clhe.backends.opencl.scheduling import launches
from clhe.selection import all_hardware


@pytest.fixture
def with_threads(invent, monkeypatch):
    """Makes the bundled driver the only device, with so many threads, and cuts even small images into many tasks."""
    bundled = next((each for each in all_hardware().values() if each.is_known_build), None)
    if bundled is None:
        pytest.skip("the bundled driver is not installed")
    monkeypatch.setattr(launches, "LEAST_CPU_EFFORT", 64)
    monkeypatch.setattr(cl, "enqueue_nd_range_kernel", None)
    return lambda threads: invent({"cpu0": bundled._replace(limits=bundled.limits._replace(compute_units=threads))})


@pytest.mark.parametrize("threads", [1, 3, 16])
def test_each_task_runs_once_however_the_threads_are_scheduled(with_threads, threads):
    with_threads(threads)
    images = [noise((61, 83), seed=seed) // 2 for seed in range(4)]
    expected = [clhe.clahe(clhe.equalize(each, device="numpy"), grid=3, device="numpy") for each in images]

    def repeat(nth):
        for _ in range(300):
            image = images[nth].copy()
            assert_same(
                clhe.clahe(clhe.equalize(image, out=image, device="cpu0"), grid=3, device="cpu0"), expected[nth]
            )

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(repeat, range(4)))


def test_helpers_keep_the_cores_that_they_may_use(with_threads):
    before = {int(each.name) for each in Path("/proc/self/task").iterdir()}
    with_threads(4)
    for _ in range(200):
        clhe.equalize(noise((61, 83)), device="cpu0")
    helpers = {int(each.name) for each in Path("/proc/self/task").iterdir()} - before
    assert len(helpers) >= 3
    # One may be moving to another core at this moment.
    assert any(
        all(os.sched_getaffinity(each) == os.sched_getaffinity(0) for each in helpers) or time.sleep(0.01)
        for _ in range(500)
    )


def test_the_caller_does_all_if_no_thread_can_be_started(with_threads, monkeypatch):
    library = ctypes.CDLL
    with_threads(4)
    monkeypatch.setattr(
        ctypes, "CDLL", lambda path: library(path) if path else SimpleNamespace(pthread_create=lambda *_: errno.EAGAIN)
    )
    assert_same(clhe.clahe(noise((61, 83)), device="cpu0"), clhe.clahe(noise((61, 83)), device="numpy"))


def test_more_tasks_than_the_driver_takes_for_a_small_launch(with_threads):
    with_threads(2)
    batch = np.tile(noise((10, 4, 4)), (7000, 1, 1))
    expected = clhe.equalize(batch[:10], axes="NYX", device="numpy")
    assert_same(clhe.equalize(batch, axes="NYX", device="cpu0"), np.tile(expected, (7000, 1, 1)))


def test_machine_code_that_does_not_load_is_made_again(with_threads, monkeypatch, tmp_path):
    load, failures = bundled_pocl.load_task, [OSError("file too short")]

    def damaged_once(*arguments):
        if failures:
            raise failures.pop()
        return load(*arguments)

    with_threads(2)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(bundled_pocl, "load_task", damaged_once)
    with pytest.warns(UserWarning, match="damaged file"):
        assert_same(clhe.histogram(noise((9, 9)), device="cpu0"), clhe.histogram(noise((9, 9)), device="numpy"))


def test_threads_with_little_stack():
    code = """
        import threading, clhe, numpy as np
        image = np.random.default_rng(0).integers(0, 256, (900, 900, 3), np.uint8)
        count = lambda device: clhe.histogram(image, color="channels", device=device)
        expected, device = count("numpy"), clhe.device()
        threading.stack_size(2**19)
        threading.Thread(target=lambda: print(np.array_equal(count(device), expected))).start()
    """
    assert python(code).stdout.split() == ["True"]
