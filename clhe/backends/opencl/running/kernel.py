"""A kernel, and a command: one call of the driver that starts it, with its arguments."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import pyopencl as cl

from ..bindings import set_struct
from ..building import foreign_caches
from ..scheduling.task_ranges import TaskRange
from ..scheduling.variants import Variant
from .memory import Scratch

# Arguments that are given anew each time that a command is made. The first four are buffers, and the others structs.
IMAGE, MASK, RESULT, NUMBERS = "the image", "the mask", "the result", "the numbers"
IMAGE_VIEW, MASK_VIEW, RESULT_VIEW = "the image's view", "the mask's view", "the result's view"
# These seldom change between two calls, and remembering them keeps none of the caller's arrays alive.
REMEMBERED = frozenset({NUMBERS, IMAGE_VIEW, MASK_VIEW, RESULT_VIEW})


class Kernel:
    """All commands share it, since making one takes longer than a small job."""

    machine_code: Any = None  # of one task, where the bundled driver has made it

    def __init__(self, kernel: Any, variant: Variant, largest_group: int, cached_by_pocl: bool) -> None:
        self.variant, self.largest_group = variant, largest_group
        self._kernel, self._awaits_pocl_cache = kernel, cached_by_pocl
        self._last_command: Command | None = None
        self._last_scratch: object = None
        self._last_operands: dict[int, object] = {}  # the REMEMBERED ones, by their place

    def enqueue(
        self,
        queue: cl.CommandQueue,
        command: "Command",
        operands: Mapping[str, Any],
        scratch: Scratch,
        after: list[cl.Event] | None,
    ) -> cl.Event:
        kernel, last_operands = self._kernel, self._last_operands
        if command is self._last_command and scratch.version is self._last_scratch:
            if command.operand_places is None:
                command.operand_places = [
                    (index, each)
                    for index, each in enumerate(command.arguments)
                    if type(each) is str and each in operands
                ]
            arguments: Any = command.operand_places
        else:
            arguments = enumerate(command.arguments)
            last_operands.clear()
        self._last_command = None  # in case this is interrupted
        for index, value in arguments:
            if type(value) is str:
                name = value
                value = operands[name] if name in operands else scratch[name]
                if name in REMEMBERED:
                    if last_operands.get(index) is value:
                        continue
                    last_operands[index] = value
            (set_struct if type(value) is bytes else cl.Kernel.set_arg)(kernel, index, value)
        self._last_command, self._last_scratch = command, scratch.version

        if self._awaits_pocl_cache and after is None:  # PoCL loads the machine code at the first launch
            self._awaits_pocl_cache = False
            with foreign_caches.reading_pocl_cache():
                (event := cl.enqueue_nd_range_kernel(queue, kernel, command.global_size, command.local_size)).wait()
            return event
        return cl.enqueue_nd_range_kernel(queue, kernel, command.global_size, command.local_size, None, after)


class BuiltLaunch(NamedTuple):
    """A launch whose kernel is built, and whose cells are on the device."""

    name: str
    kernel: Kernel
    task_ranges: list[tuple[TaskRange, bytes]]  # each with the first two parts of its Setup
    segments: cl.Buffer | None
    shape: tuple[int, ...]
    pixels: int

    @property
    def bytes_written(self) -> int:
        """Return the size of the bounds, counts or tables that it writes."""
        return 4 * math.prod(self.shape) if self.shape else 0


class Command:
    """An argument is a struct as bytes, a buffer, or the name of an operand or of a scratch buffer.

    Scratch buffers go by name because the pool replaces them as they grow.
    """

    __slots__ = ("arguments", "global_size", "launch", "local_size", "operand_places", "task_range", "writes")

    def __init__(self, launch: BuiltLaunch, task_range: TaskRange, arguments: tuple[Any, ...], writes: bool) -> None:
        self.writes = writes  # whether it writes the result
        self.launch, self.task_range, self.arguments = launch, task_range, arguments
        group = launch.kernel.variant.group
        self.global_size, self.local_size = (len(task_range.tasks) * group,), (group,)
        self.operand_places: list[tuple[int, str]] | None = None  # found when the command is first repeated
