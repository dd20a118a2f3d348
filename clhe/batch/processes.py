"""Deals tasks out to forked processes. Small pictures are mostly Python's own work, which threads cannot share."""

import contextlib
import os
import signal
import traceback
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any, NamedTuple, NoReturn

TASKS_IN_HAND = 2  # so that a worker has the next one while its answer to the last is on the way


class Death(NamedTuple):
    """The outcome of the task that a worker was doing when it died."""

    cause: str


class _Worker(NamedTuple):
    pid: int
    connection: "Connection[Any, Any]"
    tasks: deque[int]  # sent, and not yet answered


class Processes:
    """Workers that call `function` with a task's number. `tidy_up` is told the pid and tasks of one that was killed."""

    def __init__(
        self, count: int, function: Callable[[int], Any], tidy_up: Callable[[int, Sequence[int]], None]
    ) -> None:
        self._count, self._function, self._tidy_up = count, function, tidy_up
        self._workers: dict[Any, _Worker] = {}  # by connection

    def __enter__(self) -> "Processes":
        with contextlib.suppress(OSError):  # the system allows no more processes
            for _ in range(self._count):
                self._fork()
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self._workers.values():
            os.kill(worker.pid, signal.SIGKILL)
        for worker in list(self._workers.values()):
            self._bury(worker)

    def outcomes(self, tasks: Sequence[int]) -> Iterator[tuple[int, Any]]:
        """Yield each task with its outcome, as they finish. Some are left out if no worker remains."""
        waiting = deque(tasks)
        while True:
            for worker in self._workers.values():
                while waiting and len(worker.tasks) < TASKS_IN_HAND:
                    worker.tasks.append(waiting.popleft())
                    with contextlib.suppress(OSError):  # it has died, which the next read will show
                        worker.connection.send(worker.tasks[-1])
            if not any(worker.tasks for worker in self._workers.values()):
                return
            for connection in wait(list(self._workers)):
                worker = self._workers[connection]
                try:
                    outcome = worker.connection.recv()
                except (EOFError, OSError):
                    outcome = self._bury(worker)
                    waiting.extendleft(list(worker.tasks)[:0:-1])
                if worker.tasks:
                    yield worker.tasks.popleft(), outcome

    def _fork(self) -> None:
        ours, theirs = Pipe()
        with warnings.catch_warnings():  # Python warns of the driver's threads, which a child does without
            warnings.simplefilter("ignore", DeprecationWarning)
            pid = os.fork()
        if pid == 0:
            for connection in (ours, *self._workers):
                connection.close()
            self._serve(theirs)
        theirs.close()
        self._workers[ours] = _Worker(pid, ours, deque())

    def _serve(self, connection: "Connection[Any, Any]") -> NoReturn:
        """Do a worker's tasks until its connection closes.

        The parent ends its workers, so they ignore signals. If it is killed instead, their connections close.
        """
        try:
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                signal.signal(number, signal.SIG_IGN)
            while True:
                connection.send(self._function(connection.recv()))
        except (EOFError, ConnectionError):
            pass
        except Exception:
            traceback.print_exc()
        finally:
            os._exit(1)

    def _bury(self, worker: _Worker) -> Death:
        status = os.waitstatus_to_exitcode(os.waitpid(worker.pid, 0)[1])
        del self._workers[worker.connection]
        worker.connection.close()
        self._tidy_up(worker.pid, worker.tasks)
        return Death(signal.strsignal(-status) or f"signal {-status}" if status < 0 else f"exit status {status}")
