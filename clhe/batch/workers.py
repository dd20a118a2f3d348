"""Works on several files at once, so that decoding and encoding overlap the device's work."""

import os
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar, cast

from .. import selection, writing
from ..cores import usable_cores
from ..errors import DeviceError
from ..io import files
from ..io.files import Raster
from .applying import rehearse
from .job import INPUT_ERRORS, Job, cause_of
from .paths import Item

T = TypeVar("T")

MOST_THREADS, MOST_PROCESSES = 8, 32  # unless the user asks for more
FEWEST_FILES_TO_FORK = 4  # for each process
THREAD_NAME = "clhe-worker"
PIXELS_IN_FLIGHT = 2**26  # a larger picture is worked on alone
WORKER_DIED = "a worker process died, perhaps for lack of memory; resume with --skip-existing and fewer --jobs"

_child_tasks: list[Callable[[], Any]] = []


class Listener(NamedTuple):
    """Whoever is told how the work goes."""

    complain: Callable[[str], None]
    progress: Callable[..., AbstractContextManager[Callable[[], None]]]  # takes a label, a total and perhaps a unit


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


class _Failure(NamedTuple):
    cause: str


class _TooLargeError(BaseException):
    """For a process's share of the memory. It is no Exception, which a reader would take for a damaged file."""


def for_each_picture(
    job: Job, items: Sequence[Item], work: Callable[[Item, Raster], T], listener: Listener, label: str
) -> Iterator[tuple[Item, T]]:
    """Yield the items that succeeded, with their results. Each of the others gets a complaint.

    Many small pictures go to forked processes where the device allows it. All others go to threads, which overlap
    well on them, since codecs and kernels run outside the interpreter's lock.
    """
    attempts = _Attempts(job, items, work)
    with ExitStack() as stack:
        forked = attempts.in_processes(stack)  # before the progress bar starts a thread
        advance = stack.enter_context(listener.progress(label, len(items)))
        for outcomes in (forked, stack.enter_context(closing(attempts.in_threads()))):
            for item, outcome in outcomes:
                if isinstance(outcome, _Failure):
                    listener.complain(f"{item.source}: {outcome.cause}")
                else:
                    yield item, outcome
                advance()


class _Attempts(Generic[T]):
    def __init__(self, job: Job, items: Sequence[Item], work: Callable[[Item, Raster], T]) -> None:
        self._job, self._items, self._work = job, items, work
        self._left = dict(enumerate(items))

    def in_processes(self, stack: ExitStack) -> Iterator[tuple[Item, T | _Failure]]:
        """Fork workers at once, and return their outcomes as they come.

        Pictures that are too large are left for the threads.
        """
        count = min(self._job.workers or min(usable_cores(), MOST_PROCESSES), len(self._items) // FEWEST_FILES_TO_FORK)
        if count < 2 or (device := self._device_for_children()) is None:
            return iter(())
        import multiprocessing
        from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

        def reserve(pixels: int) -> None:
            if pixels > PIXELS_IN_FLIGHT // count:
                raise _TooLargeError

        def stop() -> None:
            """End the workers at once. A pool would wait for the pictures that they are working on."""
            for child in multiprocessing.active_children():
                child.kill()
            pool.shutdown(cancel_futures=True)
            writing.remove_unfinished_in({item.target.parent for item in self._items})

        def outcomes() -> Iterator[tuple[Item, T | _Failure]]:
            for index, future in enumerate(futures):
                try:
                    outcome = future.result()
                except _TooLargeError:
                    continue
                except BrokenProcessPool:
                    raise OSError(WORKER_DIED) from None
                yield self._left.pop(index), outcome

        # Otherwise each child would load or compile the same kernels.
        rehearse(replace(self._job, shared=self._job.shared | {"device": device}), files.glance(self._items[0].source))
        work = partial(self._attempt, reserve=reserve)
        pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _start_child, (self._items, work))
        stack.callback(stop)
        with warnings.catch_warnings():  # Python warns of the driver's threads, which a child does without
            warnings.simplefilter("ignore", DeprecationWarning)
            futures = [pool.submit(_in_child, index) for index in range(len(self._items))]
        return outcomes()

    def in_threads(self) -> Generator[tuple[Item, T | _Failure], None, None]:
        items, budget = list(self._left.values()), _Budget()

        def attempt(item: Item) -> T | _Failure:
            taken = []

            def reserve(pixels: int) -> None:
                budget.take(pixels)
                taken.append(pixels)

            try:
                return self._attempt(item, reserve)
            finally:
                budget.give_back(sum(taken))

        pool = ThreadPoolExecutor(self._job.workers or min(usable_cores() + 1, MOST_THREADS), THREAD_NAME)
        with selection.expecting(len(items)), ExitStack() as stack:
            stack.callback(pool.shutdown, wait=False, cancel_futures=True)
            if len(items) == 1 and not items[0].problem and not self._job.is_rehearsed:
                # The driver starts while the only file is decoded.
                blank = files.glance(items[0].source)
                pool.submit(rehearse, self._job, blank)
            futures = deque(pool.submit(attempt, item) for item in items)
            for item in items:
                while not wait([futures[0]], timeout=0.1).done:
                    pass  # on Windows, Ctrl-C is seen only between waits
                yield item, futures.popleft().result()

    def _attempt(self, item: Item, reserve: Callable[[int], None]) -> T | _Failure:
        try:
            return _Failure(item.problem) if item.problem else self._work(item, self._job.read(item.source, reserve))
        except INPUT_ERRORS as error:
            return _Failure(cause_of(error))

    def _device_for_children(self) -> selection.Device | None:
        """Return None if no process should be forked. macOS' libraries do not survive that, and Windows cannot."""
        try:
            return selection.device_for_children(self._job.shared["device"]) if sys.platform == "linux" else None
        except DeviceError:  # each file will say so
            return None


def _start_child(items: Sequence[Item], work: Callable[[Item], Any]) -> None:
    """Set up a forked worker, which inherits these arguments. It leaves Ctrl-C to its parent, and ends with that."""
    import multiprocessing

    def follow_parent() -> None:
        cast(Any, multiprocessing.parent_process()).join()
        writing.remove_unfinished()
        os._exit(1)

    _child_tasks.extend(partial(work, item) for item in items)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=follow_parent, daemon=True).start()


def _in_child(index: int) -> Any:
    return _child_tasks[index]()


def still_busy(patience: float) -> bool:
    """Return whether a worker is still at work after these seconds."""
    deadline = time.monotonic() + patience
    workers = [thread for thread in threading.enumerate() if thread.name.startswith(THREAD_NAME)]
    for thread in workers:
        thread.join(max(deadline - time.monotonic(), 0))
    return any(thread.is_alive() for thread in workers)
