"""A kernel, and one call of it with its arguments."""

from collections.abc import Mapping
from typing import Any

import pyopencl as cl

from ..bindings import ARGUMENT_SETTERS
from ..building import foreign_caches
from ..scheduling.dispatches import Dispatch
from .memory import Scratch

# Arguments that are given anew each time that a call is made. The first four are buffers, and the others structs.
IMAGE, MASK, RESULT, NUMBERS = "the image", "the mask", "the result", "the numbers"
IMAGE_VIEW, MASK_VIEW, RESULT_VIEW = "the image's view", "the mask's view", "the result's view"
# These seldom change between two calls, and remembering them keeps none of the caller's arrays alive.
REMEMBERED = frozenset({NUMBERS, IMAGE_VIEW, MASK_VIEW, RESULT_VIEW})


class Kernel:
    """All commands share it, since making one takes longer than a small job."""

    def __init__(self, kernel: Any, group: int, cached_by_pocl: bool) -> None:
        self.group = group
        self._kernel, self._awaits_pocl_cache = kernel, cached_by_pocl
        self._last_call: Call | None = None
        self._last_scratch: object = None
        self._last_operands: dict[int, object] = {}  # the REMEMBERED ones, by their place

    def enqueue(
        self,
        queue: cl.CommandQueue,
        call: "Call",
        operands: Mapping[str, Any],
        scratch: Scratch,
        after: list[cl.Event] | None,
    ) -> cl.Event:
        kernel, last_operands = self._kernel, self._last_operands
        if call is self._last_call and scratch.version is self._last_scratch:
            if call.operand_places is None:
                call.operand_places = [
                    (index, each) for index, each in enumerate(call.arguments) if type(each) is str and each in operands
                ]
            arguments: Any = call.operand_places
        else:
            arguments = enumerate(call.arguments)
            last_operands.clear()
        self._last_call = None  # in case this is interrupted
        for index, value in arguments:
            if type(value) is str:
                name = value
                value = operands[name] if name in operands else scratch[name]
                if name in REMEMBERED:
                    if last_operands.get(index) is value:
                        continue
                    last_operands[index] = value
            ARGUMENT_SETTERS.get(type(value), cl.Kernel.set_arg)(kernel, index, value)
        self._last_call, self._last_scratch = call, scratch.version

        if self._awaits_pocl_cache and after is None:  # PoCL loads the machine code at the first launch
            self._awaits_pocl_cache = False
            with foreign_caches.reading_pocl_cache():
                (event := cl.enqueue_nd_range_kernel(queue, kernel, call.global_size, call.local_size)).wait()
            return event
        return cl.enqueue_nd_range_kernel(queue, kernel, call.global_size, call.local_size, None, after)


class Call:
    """An argument is a struct as bytes, a buffer, or the name of an operand or of a scratch buffer.

    Scratch buffers go by name because the pool replaces them as they grow.
    """

    __slots__ = ("arguments", "dispatch", "global_size", "kernel", "local_size", "operand_places", "writes")

    def __init__(self, kernel: Kernel, dispatch: Dispatch, arguments: tuple[Any, ...], writes: bool) -> None:
        self.writes = writes  # whether it writes the result
        self.kernel, self.dispatch, self.arguments = kernel, dispatch, arguments
        self.global_size, self.local_size = (len(dispatch.tasks) * kernel.group,), (kernel.group,)
        self.operand_places: list[tuple[int, str]] | None = None  # found when the call is first repeated
