"""Calls the machine code that the bundled driver has made of a kernel, on the calling thread and its helpers.

The driver takes 10 microseconds to start a kernel and up to 90 to wake its threads, while the caller sleeps. A small
job takes less than that in all.
"""

import contextlib
import ctypes
import threading
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ....planning.layout import Array
from ..bundled_pocl import TASK_CONTEXT
from ..scheduling.variants import Variant

CREW = Variant("/cpu/x86/crew.cl", "cpu", 1, ())
STACK = 3 * 2**20  # bytes, of which only those that kernels use are ever touched
DATA_FIELD = object.__basicsize__  # where NumPy's binary interface puts the pointer to an array's first sample


def address_of(array: Any) -> int:
    """Return `array.ctypes.data`, in a sixth of the time."""
    return ctypes.c_size_t.from_address(id(array) + DATA_FIELD).value


class Call:
    """A kernel's machine code with its arguments, each of which is a struct as bytes, an array, or a pointer.

    A pointer may be changed between runs. The arrays and pointers are not kept alive.
    """

    def __init__(self, code: Any, arguments: Sequence[Any], tasks: range = range(1)) -> None:
        places: list[Any] = [
            it if type(it) is bytes else id(it) + DATA_FIELD if type(it) is np.ndarray else ctypes.addressof(it)
            for it in arguments
        ]
        self._code, self._table, self.tasks = code, (ctypes.c_char_p * len(places))(*places), tasks
        self.run_first_task = partial(code, self._table, TASK_CONTEXT, 0, 0, 0)

    @property
    def as_launch(self) -> tuple[int, ...]:
        """Return the fields of a Launch in kernels/cpu/x86/crew.cl."""
        function, tasks = ctypes.c_size_t.from_buffer(self._code).value, self.tasks
        return (
            function,
            ctypes.addressof(self._table),
            ctypes.addressof(TASK_CONTEXT),
            len(tasks),
            tasks.start,
            tasks.step,
        )


class Crew:
    """It serves one caller at a time. Its helpers last as long as the process, and never return to Python."""

    def __init__(self, lead: Any, serve: Any, helpers: int) -> None:
        self._lead, self._state, self._stack = lead, np.zeros(16, np.int64), _top_of_new_stack()
        with contextlib.suppress(RuntimeError):  # if no thread can be had, the caller does all the tasks
            for _ in range(helpers):
                threading.Thread(target=self._help, args=(serve,), name="clhe-helper", daemon=True).start()

    def leading(self, calls: Sequence[Call]) -> tuple[Call, object]:
        """Return one call that runs all the tasks of these in turn, and what must be kept as long as it is."""
        launches = np.array([*(each.as_launch for each in calls), (0,) * 6], np.int64)
        return Call(self._lead, [self._state, self._stack, launches]), (launches, calls)

    def _help(self, serve: Any) -> None:
        stack = _top_of_new_stack()
        Call(serve, [self._state, stack]).run_first_task()


def _top_of_new_stack() -> Array:
    room = np.empty(STACK, np.uint8)
    return room[-64 - address_of(room) % 64 :]
