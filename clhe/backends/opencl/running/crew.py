"""Calls the machine code that the bundled driver has made of a kernel, on the calling thread and its helpers.

The driver takes 10 microseconds to start a kernel and up to 90 to wake its threads, while the caller sleeps. A small
job takes less than that in all.
"""

import ctypes
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..bundled_pocl import TASK_CONTEXT
from ..scheduling.variants import Variant
from .memory import BUFFER_ALIGNMENT, aligned_bytes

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

    def __init__(self, code: Any, arguments: Sequence[Any], tasks: int = 1, is_backward: bool = False) -> None:
        places: list[Any] = [
            it if type(it) is bytes else id(it) + DATA_FIELD if type(it) is np.ndarray else ctypes.addressof(it)
            for it in arguments
        ]
        self.table = table = (ctypes.c_char_p * len(places))(*places)
        self.run_first_task = partial(code, table, TASK_CONTEXT, 0, 0, 0)
        addresses = ctypes.c_size_t.from_buffer(code).value, ctypes.addressof(table), ctypes.addressof(TASK_CONTEXT)
        self.launch = *addresses, tasks, is_backward  # the fields of a Launch in kernels/cpu/x86/crew.cl


class Crew:
    """It serves one caller at a time. Its helpers last as long as the process."""

    def __init__(self, lead: Any, serve: Any, threads: int) -> None:
        self._lead, self._state = lead, aligned_bytes((2 + threads) * BUFFER_ALIGNMENT)
        self._state[:] = 0
        self._stacks = [aligned_bytes(STACK) for _ in range(threads)]
        self._members = [
            np.array([nth, threads, address_of(it) + STACK], np.int64) for nth, it in enumerate(self._stacks)
        ]
        helpers = [Call(serve, [self._state, member]) for member in self._members[1:]]
        ctypes.pythonapi.Py_IncRef(ctypes.py_object((self, helpers)))  # they outlive the interpreter
        # Not Python's threads, which gevent would replace. If one cannot be started, the others do its share.
        for each in helpers:
            ctypes.CDLL(None).pthread_create(ctypes.byref(ctypes.c_ulong()), None, serve, each.table)

    def leading(self, calls: Sequence[Call]) -> tuple[Call, object]:
        """Return one call that runs all the tasks of these in turn, and what must be kept as long as it is."""
        launches = np.array([*(each.launch for each in calls), (0,) * 5], np.int64)
        return Call(self._lead, [self._state, self._members[0], launches]), (launches, calls)
