"""Works on several files at once, so that decoding and encoding overlap the device's work."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager
from typing import NamedTuple, TypeVar

from ..files import Picture
from .job import INPUT_ERRORS, Job, cause_of
from .paths import Item

T = TypeVar("T")

MOST_WORKERS = 8
THREAD_NAME = "clhe-worker"
PIXELS_IN_FLIGHT = 2**26  # a larger picture is worked on alone


class Listener(NamedTuple):
    """Whoever is told how the work goes."""

    complain: Callable[[str], None]
    progress: Callable[[str, int], AbstractContextManager[Callable[[], None]]]


class _Budget:
    def __init__(self) -> None:
        self._used, self._changed = 0, threading.Condition()

    def take(self, pixels: int) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._used or self._used + pixels <= PIXELS_IN_FLIGHT)
            self._used += pixels

    def give_back(self, pixels: int) -> None:
        with self._changed:
            self._used -= pixels
            self._changed.notify_all()


def for_each_picture(
    job: Job, items: Sequence[Item], work: Callable[[Item, Picture], T], listener: Listener, label: str
) -> Iterator[tuple[Item, T]]:
    """The items that succeeded, in order, with their results. Each of the others gets a complaint."""
    budget = _Budget()

    def attempt(item: Item) -> tuple[Item, T] | str:
        taken = []

        def reserve(pixels: int) -> None:
            budget.take(pixels)
            taken.append(pixels)

        try:
            return item.problem or (item, work(item, job.read(item.source, reserve)))
        except INPUT_ERRORS as error:
            return cause_of(error)
        finally:
            budget.give_back(sum(taken))

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    pool = ThreadPoolExecutor(min(cores + 1, MOST_WORKERS), THREAD_NAME)
    try:
        with listener.progress(label, len(items)) as advance:
            futures = deque(pool.submit(attempt, item) for item in items)
            for item in items:
                while not wait([futures[0]], timeout=0.1).done:
                    pass  # on Windows, Ctrl-C is seen only between waits
                outcome = futures.popleft().result()
                if isinstance(outcome, str):
                    listener.complain(f"{item.source}: {outcome}")
                else:
                    yield outcome
                advance()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def still_busy(patience: float) -> bool:
    """Whether a worker is still at work after these seconds."""
    deadline = time.monotonic() + patience
    workers = [thread for thread in threading.enumerate() if thread.name.startswith(THREAD_NAME)]
    for thread in workers:
        thread.join(max(deadline - time.monotonic(), 0))
    return any(thread.is_alive() for thread in workers)
