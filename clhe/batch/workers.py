"""Works on several files at once, so that decoding and encoding overlap the device's work."""

import contextlib
import math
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
from functools import partial
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar, cast

import numpy as np

from .. import selection, writing
from ..backends.opencl.building import foreign_caches
from ..cores import usable_cores
from ..errors import DeviceError
from ..io import Picture, TooManyPixelsError, files
from .job import Job, enhanced
from .messages import INPUT_ERRORS, cause_of, warnings_collected
from .paths import Item

T = TypeVar("T")

MOST_THREADS, MOST_PROCESSES = 8, 32  # unless the user asks for more
FEWEST_FILES_TO_FORK = 4  # for each process
WARM_UP_SIDE = 1100  # large enough for a CPU to use the same kernels and threads as for any larger picture
THREAD_NAME = "clhe-worker"
PIXELS_IN_FLIGHT = 2**26  # a larger picture is worked on alone
WORKER_DIED = "a worker process died, perhaps for lack of memory; resume with --skip-existing and fewer --jobs"

_child_tasks: list[Callable[[], Any]] = []


class _Budget:
    def __init__(self) -> None:
        self._used, self._changed = 0, threading.Condition()

    @contextlib.contextmanager
    def taken(self, pixels: int) -> Iterator[None]:
        with self._changed:
            self._changed.wait_for(lambda: not self._used or self._used + pixels <= PIXELS_IN_FLIGHT)
            self._used += pixels
        try:
            yield
        finally:
            with self._changed:
                self._used -= pixels
                self._changed.notify_all()


class _Failure(NamedTuple):
    cause: str


class _Done(NamedTuple, Generic[T]):
    result: T
    warnings: list[str]


class Workers:
    """`progress` takes a label, a total and perhaps a unit. `count` is how many files are worked on at once."""

    def __init__(
        self,
        complain: Callable[[str], None],
        progress: Callable[..., AbstractContextManager[Callable[[], None]]],
        count: int | None = None,
    ) -> None:
        self.complain, self.progress, self.count = complain, progress, count
        self.is_warm = False  # whether the device has been started, and its kernels loaded

    def for_each_picture(
        self, job: Job, items: Sequence[Item], work: Callable[[Item, Picture], T], label: str
    ) -> Iterator[tuple[Item, T, list[str]]]:
        """Yield the items that succeeded, with their results and warnings. Each of the others gets a complaint.

        Many small pictures go to forked processes where the device allows it. All others go to threads, which overlap
        well on them, since codecs and kernels run outside the interpreter's lock.
        """
        attempts = _Attempts(job, items, work, self.count)
        with ExitStack() as stack:
            forked = attempts.in_processes(stack)  # before the progress bar starts a thread
            advance = stack.enter_context(self.progress(label, len(items)))
            for outcomes in (forked, stack.enter_context(closing(attempts.in_threads(self.is_warm)))):
                for item, outcome in outcomes:
                    if isinstance(outcome, _Failure):
                        self.complain(f"{item.source}: {outcome.cause}")
                    else:
                        yield item, outcome.result, outcome.warnings
                    advance()
        self.is_warm = True


def _warm_up(job: Job, path: Path, device: Any) -> None:
    """Start the device, and load the kernels for a picture like this file's. A failure is left to the real work."""
    with contextlib.suppress(*INPUT_ERRORS), warnings_collected():
        blank, reading = files.glance(path), job.reading
        selection.device(device)
        if blank and not (reading.axes or reading.bands or reading.merged or "mask" in job.steps[0].keywords):
            corner = Picture(np.zeros_like(blank.pixels[:WARM_UP_SIDE, :WARM_UP_SIDE], order="C"))
            enhanced([step._replace(keywords=step.keywords | {"device": device}) for step in job.steps], corner)


class _Attempts(Generic[T]):
    def __init__(self, job: Job, items: Sequence[Item], work: Callable[[Item, Picture], T], count: int | None) -> None:
        self._job, self._items, self._work, self._count = job, items, work, count
        self._left = dict(enumerate(items))

    def in_processes(self, stack: ExitStack) -> Iterator[tuple[Item, _Done[T] | _Failure]]:
        """Fork workers at once, and return their outcomes as they come.

        Pictures that are too large are left for the threads.
        """
        count = min(self._count or min(usable_cores(), MOST_PROCESSES), len(self._items) // FEWEST_FILES_TO_FORK)
        if count < 2 or (device := self._device_for_children()) is None:
            return iter(())
        import multiprocessing
        from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

        def stop() -> None:
            """End the workers at once. A pool would wait for the pictures that they are working on."""
            for child in multiprocessing.active_children():
                child.kill()
                child.join()
                foreign_caches.remove_markers_of(cast(int, child.pid))
            pool.shutdown(cancel_futures=True)
            writing.remove_unfinished_in({item.target.parent for item in self._items})

        def outcomes() -> Iterator[tuple[Item, _Done[T] | _Failure]]:
            for index, future in enumerate(futures):
                try:
                    outcome = future.result()
                except TooManyPixelsError:
                    continue
                except BrokenProcessPool:
                    raise OSError(WORKER_DIED) from None
                yield self._left.pop(index), outcome

        # Otherwise each child would load or compile the same kernels.
        _warm_up(self._job, self._items[0].source, device)
        work = partial(self._attempt, most_pixels=PIXELS_IN_FLIGHT // count)
        pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _start_child, (self._items, work))
        stack.callback(stop)
        with warnings.catch_warnings():  # Python warns of the driver's threads, which a child does without
            warnings.simplefilter("ignore", DeprecationWarning)
            futures = [pool.submit(_in_child, index) for index in range(len(self._items))]
        return outcomes()

    def in_threads(self, is_warm: bool) -> Generator[tuple[Item, _Done[T] | _Failure], None, None]:
        items, budget = list(self._left.values()), _Budget()
        threads = self._count or min(usable_cores() + 1, MOST_THREADS)

        def attempt(item: Item) -> _Done[T] | _Failure:
            """Try it within a thread's share of the memory, and if its header claims more, wait for that much."""
            try:
                with budget.taken(share := PIXELS_IN_FLIGHT // threads):
                    return self._attempt(item, share if len(items) > 1 else None)
            except TooManyPixelsError as error:
                with budget.taken(error.pixels):
                    return self._attempt(item, None)

        pool = ThreadPoolExecutor(threads, THREAD_NAME)
        with selection.expecting(len(items)), ExitStack() as stack:
            stack.callback(pool.shutdown, wait=False, cancel_futures=True)
            if len(items) == 1 and not items[0].problem and not is_warm:  # the driver starts while the file is decoded
                pool.submit(_warm_up, self._job, items[0].source, self._job.device)
            futures = deque(pool.submit(attempt, item) for item in items)
            for item in items:
                while not wait([futures[0]], timeout=0.1).done:
                    pass  # on Windows, Ctrl-C is seen only between waits
                yield item, futures.popleft().result()

    def _attempt(self, item: Item, most_pixels: int | None) -> _Done[T] | _Failure:
        """Raise TooManyPixelsError, before any work, for a picture that the user allows but that has more pixels."""
        reading = self._job.reading
        is_held = most_pixels is not None and most_pixels < (reading.max_pixels or math.inf) and not reading.merged
        try:
            if item.problem:
                return _Failure(item.problem)
            with warnings_collected() as found:
                picture = (reading._replace(max_pixels=most_pixels) if is_held else reading).read(item.source)
                return _Done(self._work(item, picture), found)
        except INPUT_ERRORS as error:
            if is_held and isinstance(error, TooManyPixelsError):
                raise
            return _Failure(cause_of(error))

    def _device_for_children(self) -> selection.Device | None:
        """Return None if no process should be forked. macOS' libraries do not survive that, and Windows cannot."""
        try:
            return selection.device_for_children(self._job.device) if sys.platform == "linux" else None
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
    while any(thread.name.startswith(THREAD_NAME) for thread in threading.enumerate()):
        if time.monotonic() > deadline:
            return True
        time.sleep(0.01)  # a thread whose start was interrupted cannot be joined
    return False
