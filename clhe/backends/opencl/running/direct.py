"""Runs the CPU kernels of the bundled driver without its queue. The driver only compiles, and all memory is NumPy's."""

import ctypes
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pyopencl as cl

from ....errors import OutOfMemoryError
from ....planning.layout import Array
from ....planning.plan import Numbers
from ...interface import Piece
from .. import bundled_pocl
from ..scheduling import structs
from ..scheduling.launches import Launch
from .crew import CREW, Crew, address_of, one_task, table_of
from .execution import Execution, ScriptStep
from .kernel import IMAGE, MASK, NUMBERS, RESULT, Command, Kernel
from .memory import OnDevice, Pool, view_of
from .runtime import Runtime
from .transfers import Resident, Transfer

ALIGNMENT = 128  # bytes, as OpenCL promises for a buffer


class DirectPool(Pool):
    """Its buffers are arrays of bytes."""

    def _create(self, purpose: str, flags: int, size: int, content: Any = None) -> Any:
        try:
            room = np.empty(size + ALIGNMENT, np.uint8)
        except MemoryError as error:
            raise OutOfMemoryError(f"there is no memory for the {size} bytes of the {purpose}") from error
        buffer = room[-address_of(room) % ALIGNMENT :][:size]
        if content is not None:
            buffer[:] = np.frombuffer(content, np.uint8)
        return buffer


class DirectRuntime(Runtime):
    pool_type = DirectPool

    @cached_property
    def crew(self) -> Crew:
        lead, help = (self._kernel(CREW, name).machine_code for name in ("lead", "help"))
        return Crew(lead, help, self.hardware.limits.compute_units - 1)

    def _machine_code(self, kernel: cl.Kernel, group: int) -> Any:
        return bundled_pocl.load_task(kernel.int_ptr, self.hardware.handle.int_ptr, kernel.function_name)

    def _ready(self, launch: Launch) -> Kernel:
        if (CREW, "help") not in self._kernels and any(len(each.tasks) > 1 for each in launch.task_ranges):
            with self._letting_others_run(), self._compiling:
                self._kernel(CREW, "lead"), self._kernel(CREW, "help")
        return super()._ready(launch)


class DirectExecution(Execution):
    """Each step has ended when it returns. The operands that are buffers are pointers, which commands share."""

    runtime: DirectRuntime
    _given: tuple[Numbers | None, int] = None, 0

    def __init__(self, *arguments: Any) -> None:
        self._leads: dict[str, int] = {}  # how many bytes each array begins before its first sample
        super().__init__(*arguments)
        self.operands[NUMBERS] = ctypes.c_size_t()

    def point_at(self, piece: Piece) -> None:
        operands, leads, self.is_writing = self.operands, self._leads, False
        operands[IMAGE].value = address_of(piece.image) - leads[IMAGE]
        if RESULT in leads:
            operands[RESULT].value = address_of(piece.out) - leads[RESULT]
        if MASK in leads:
            operands[MASK].value = address_of(piece.mask) - leads[MASK]

    def let_go(self) -> None:
        pass

    def give_numbers(self, numbers: Numbers, images: int) -> None:
        if numbers is not self._given[0] or images != self._given[1]:
            self._packed = packed = self.pool.upload(structs.numbers(numbers, images), "arguments")
            self.numbers, self.operands[NUMBERS].value, self._given = numbers, address_of(packed), (numbers, images)

    def run(self, steps: Iterable[ScriptStep]) -> None:
        operands, pool = self.operands, self.pool
        for step in steps:
            if type(step) is not Command:
                step(self)  # type: ignore[operator]
                continue
            bound = step.bound
            if bound is None or bound[0] is not operands or bound[1] is not pool.buffers.version:
                bound = step.bound = operands, pool.buffers.version, *self._bind(step)
            self.is_writing |= step.writes
            bound[2]()
            if self.stopwatch:
                self.stopwatch.lap_of_kernel(step, None)

    def peek(self, handle: OnDevice) -> Array:
        return np.ndarray(handle.shape, handle.dtype, self.pool.buffers[handle.purpose])

    def _copy_out(self, handle: OnDevice) -> Array:
        return self.peek(handle).copy()

    def _copy_in(self, array: Array, handle: OnDevice) -> None:
        np.ndarray(array.shape, array.dtype, self.pool.buffers[handle.purpose])[...] = array

    def _place(self, operand: str, array: Any, origin: tuple[int, ...], read: bool, write: bool) -> Transfer:
        size = array.itemsize
        self._leads[operand] = lead = view_of(array.shape, array.strides, size, (0, 0, 0)).start * size
        self.operands[operand] = ctypes.c_size_t(address_of(array) - lead)
        return Resident(view_of(array.shape, array.strides, size, origin))

    def _bind(self, command: Command) -> tuple[Callable[[], object], object]:
        """Return the call that runs a command, and what must be kept as long as that."""
        operands, scratch = self.operands, self.pool.buffers
        table = table_of(
            [
                each if type(each) is not str else operands[each] if each in operands else scratch[each]
                for each in command.arguments
            ]
        )
        code, tasks = command.launch.kernel.machine_code, len(command.task_range.tasks)
        return one_task(code, table) if tasks == 1 else self.runtime.crew.many_tasks(code, table, tasks), table
