"""Runs the CPU kernels of the bundled driver without its queue. The driver only compiles, and all memory is NumPy's."""

import ctypes
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyopencl as cl

from ....errors import OutOfMemoryError
from ....planning.bounds import BOUNDS_ROW, Bounds
from ....planning.layout import Array
from ....planning.plan import Numbers
from ...interface import Piece
from .. import bundled_pocl
from ..scheduling import structs
from ..scheduling.variants import Variant
from .crew import CREW, Call, Crew, address_of
from .execution import NO_PIECE, Action, Execution, ScriptStep
from .kernel import IMAGE, MASK, NUMBERS, RESULT, Command, Kernel
from .memory import OnDevice, Pool, aligned_bytes, view_of
from .runtime import Runtime
from .transfers import Resident, Transfer


class DirectPool(Pool):
    """Its buffers are arrays of bytes."""

    def _create(self, purpose: str, flags: int, size: int, content: Any = None) -> Any:
        try:
            buffer = aligned_bytes(size)
        except MemoryError as error:
            raise OutOfMemoryError(f"there is no memory for the {size} bytes of the {purpose}") from error
        if content is not None:
            buffer[:] = np.frombuffer(content, np.uint8)
        return buffer


class DirectRuntime(Runtime):
    pool_type = DirectPool

    crew: Crew

    def _ready(self, variant: Variant, name: str) -> Kernel:
        if not hasattr(self, "crew"):
            lead, serve = (Runtime._ready(self, CREW, each).machine_code for each in ("lead", "serve"))
            if not hasattr(self, "crew"):  # other threads have run meanwhile
                self.crew = Crew(lead, serve, self.hardware.limits.compute_units)
        return super()._ready(variant, name)

    def _machine_code(self, kernel: cl.Kernel, group: int) -> Any:
        return bundled_pocl.load_task(kernel.int_ptr, self.hardware.handle.int_ptr, kernel.function_name)


class DirectExecution(Execution):
    """Each step has ended when it returns. The operands that are buffers are pointers, which commands share."""

    runtime: DirectRuntime
    last_steps = ()
    _judged: tuple[Any, ...] = None, None, None  # bounds, the version of their buffer, and a view of their flags
    _given: tuple[Numbers | None, int] = None, 0

    def __init__(self, *arguments: Any) -> None:
        self._leads: dict[str, int] = {}  # how many bytes each array begins before its first sample
        super().__init__(*arguments)
        self.operands[NUMBERS] = ctypes.c_size_t()

    def point_at(self, piece: Piece) -> None:
        operands, leads, self.piece = self.operands, self._leads, piece
        operands[IMAGE].value = address_of(piece.image) - leads[IMAGE]
        if RESULT in leads:
            operands[RESULT].value = address_of(piece.out) - leads[RESULT]
        if MASK in leads:
            operands[MASK].value = address_of(piece.mask) - leads[MASK]

    def let_go(self) -> None:
        self.piece = NO_PIECE

    def give_numbers(self, numbers: Numbers, images: int) -> None:
        if numbers is not self._given[0] or images != self._given[1]:
            self._packed = packed = self.pool.upload(structs.numbers(numbers, images), "arguments")
            self.numbers, self.operands[NUMBERS].value, self._given = numbers, address_of(packed), (numbers, images)

    def batched(self, steps: Sequence[ScriptStep]) -> Sequence[Action]:
        """Return the steps with neighbouring commands as one, since each costs Python a microsecond."""
        batched: list[Any] = []
        for step in steps:
            if type(step) is not Command:
                batched.append(step)
            elif batched and isinstance(last := batched[-1], Batch) and not step.task_range.tasks.start:
                last.commands.append(step)  # but for the parts of a long launch, between which Ctrl-C gets in
            else:
                batched.append(Batch([step]))
        return batched

    def run(self, steps: Iterable[ScriptStep]) -> None:
        for step in steps:
            if type(step) is Command:
                Batch([step])(self)
                if self.stopwatch:
                    self.stopwatch.lap_of_kernel(step, None)
            else:
                step(self)  # type: ignore[operator]

    def are_settled(self, bounds: OnDevice) -> bool:
        if self._judged[0] is not bounds or self._judged[1] is not self.pool.buffers.version:
            self._judged = (
                bounds,
                self.pool.buffers.version,
                Bounds(self.peek(bounds).reshape(-1, BOUNDS_ROW)).is_settled.data,
            )
        return all(self._judged[2])

    def _fetch(self, handle: OnDevice) -> Array:
        return np.ndarray(handle.shape, handle.dtype, self.pool.buffers[handle.purpose])

    def _store(self, array: Array, handle: OnDevice) -> None:
        np.ndarray(array.shape, array.dtype, self.pool.buffers[handle.purpose])[...] = array

    def _place(self, operand: str, array: Any, origin: tuple[int, ...], read: bool, write: bool) -> Transfer:
        size = array.itemsize
        self._leads[operand] = lead = view_of(array.shape, array.strides, size, (0, 0, 0)).start * size
        self.operands[operand] = ctypes.c_size_t(address_of(array) - lead)
        return Resident(view_of(array.shape, array.strides, size, origin))


class Batch:
    """A step that runs some commands in one call of machine code."""

    def __init__(self, commands: list[Command]) -> None:
        self.commands = commands
        self._kept: object = None
        self._scratch_version: object = None
        self._operands: object = None  # those that the call was made for

    def __call__(self, execution: Any) -> None:
        if self._operands is not execution.operands or self._scratch_version is not execution.pool.buffers.version:
            self._bind(execution)
        self._run()

    def _bind(self, execution: Any) -> None:
        operands, scratch = execution.operands, execution.pool.buffers
        named = operands | scratch
        call, self._kept = execution.runtime.crew.leading([_call_of(each, named) for each in self.commands])
        self._run, self._operands, self._scratch_version = call.run_first_task, operands, scratch.version


def _call_of(command: Command, named: Mapping[str, Any]) -> Call:
    arguments = [named[each] if type(each) is str else each for each in command.arguments]
    kernel = command.launch.kernel
    # A line is as fast as its memory, and what was measured last is the likeliest to be in the cache still.
    is_backward = kernel.variant.parameter("blend") == "line"
    return Call(kernel.machine_code, arguments, len(command.task_range.tasks), is_backward)
