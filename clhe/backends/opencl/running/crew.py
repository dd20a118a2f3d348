"""Calls the machine code that the bundled driver has made of a kernel, on the calling thread and its helpers.

The driver takes 10 microseconds to start a kernel and up to 90 to wake its threads, while the caller sleeps. A small
job takes less than that in all.
"""

import contextlib
import ctypes
import struct
import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..bundled_pocl import TASK_CONTEXT
from ..scheduling.variants import Variant

CREW = Variant("/cpu/x86/crew.cl", "cpu", 1, ())
LAUNCH = struct.Struct("4q")
DATA_FIELD = object.__basicsize__  # where NumPy's binary interface puts the pointer to an array's first sample
FIRST_TASK = None, None, None

# A struct as bytes; an array; or a pointer, which may be changed between launches.
Argument = Any


def address_of(array: Any) -> int:
    """Return `array.ctypes.data`, in a sixth of the time."""
    return ctypes.c_size_t.from_address(id(array) + DATA_FIELD).value


def table_of(arguments: Sequence[Argument]) -> Any:
    """Return the address of each argument, as machine code takes them. It keeps only the structs alive."""
    places: list[Any] = [
        each if type(each) is bytes else id(each) + DATA_FIELD if type(each) is np.ndarray else ctypes.addressof(each)
        for each in arguments
    ]
    return (ctypes.c_char_p * len(places))(*places)


def one_task(code: Any, table: Any) -> Callable[[], object]:
    return partial(code, table, TASK_CONTEXT, *FIRST_TASK)


class Crew:
    """It runs one launch at a time. Its threads last as long as the process, and never return to Python."""

    def __init__(self, lead: Any, help: Any, helpers: int) -> None:
        self._lead, self._state = lead, np.zeros(8, np.int64)
        with contextlib.suppress(RuntimeError):  # if no thread can be had, the caller does all the tasks
            for _ in range(helpers):
                threading.Thread(target=self._serve, args=(help,), name="clhe-helper", daemon=True).start()

    def many_tasks(self, code: Any, table: Any, tasks: int) -> Callable[[], object]:
        function = ctypes.c_size_t.from_buffer(code).value
        launch = LAUNCH.pack(function, ctypes.addressof(table), ctypes.addressof(TASK_CONTEXT), tasks)
        return one_task(self._lead, table_of([self._state, launch]))

    def _serve(self, help: Any) -> None:
        one_task(help, table_of([self._state]))()
