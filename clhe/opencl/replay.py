"""Repeats the launches of an earlier call on new arrays of the same shape.

On a CPU, working out the launches takes longer than equalizing a 512x512 image. Only jobs that run in the
caller's memory, with nothing decided on the host in between, are recorded.
"""

from typing import Any, NamedTuple

import numpy as np
import pyopencl as cl

from ..layout import Array
from .memory import READ_IN_PLACE, WRITE_IN_PLACE, OnDevice
from .runtime import Ready

IMAGE, OUT = object(), object()


class Step(NamedTuple):
    ready: Ready
    arguments: tuple[Any, ...]


class Replay:
    def __init__(self, steps: list[Step], image: cl.Buffer, out: cl.Buffer | None, answer: OnDevice | None) -> None:
        # The buffers of the recorded call are dropped, or they would keep its arrays alive.
        self._steps = [
            Step(ready, tuple(IMAGE if each is image else OUT if each is out else each for each in arguments))
            for ready, arguments in steps
        ]
        self._answer = answer

    def run(self, context: cl.Context, queue: cl.CommandQueue, image: Array, out: Array | None) -> Array:
        """`out`, written; or with no `out`, the array that the job hands to the host."""
        source = cl.Buffer(context, READ_IN_PLACE, hostbuf=image)
        if self._answer:
            result, out = self._answer.buffer, np.empty(self._answer.shape, self._answer.dtype)
        else:
            result = cl.Buffer(context, WRITE_IN_PLACE, hostbuf=out)
        assert out is not None
        try:
            for ready, arguments in self._steps:
                filled = [source if each is IMAGE else result if each is OUT else each for each in arguments]
                ready.kernel.enqueue(queue, ready.sizes, filled, None)
            cl.enqueue_copy(queue, out, result)
        except BaseException:
            queue.finish()  # before the buffers above let go of the arrays
            raise
        return out
