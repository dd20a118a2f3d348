"""Repeats the launches of an earlier call on new arrays of the same shape.

On a CPU, working out the launches takes longer than equalizing a 512x512 image. Only jobs that run in the
caller's memory, with nothing decided on the host in between, are recorded.
"""

from typing import Any, NamedTuple

import numpy as np
import pyopencl as cl

from ...planning.layout import Array
from .memory import OnDevice, Placed, Pool, retrieve, without_lead
from .runtime import Ready


class Step(NamedTuple):
    ready: Ready
    arguments: tuple[Any, ...]


class Replay:
    def __init__(self, steps: list[Step], image: Placed, out: Placed | None, answer: OnDevice | None) -> None:
        # The buffers of the recorded call would keep its arrays alive, so each becomes an index into `_holes`.
        holes = {id(each): index for index, each in enumerate(_holes(image, out))}
        self._steps = [(ready, _with_holes(arguments, holes)) for ready, arguments in steps]
        self._geometries = without_lead(image), without_lead(out or image)
        self._answer = answer

    def run(self, pool: Pool, queue: cl.CommandQueue, image: Array, out: Array | None) -> Array:
        """`out`, written; or with no `out`, the array that the job hands to the host."""
        source = pool.wrap(image, self._geometries[0], write=False)
        if self._answer:
            out = np.empty(self._answer.shape, self._answer.dtype)
            result = Placed(self._answer.buffer, source.geometry, out)
        else:
            assert out is not None
            result = pool.wrap(out, self._geometries[1], write=True)
        holes = _holes(source, result)
        try:
            for ready, arguments in self._steps:
                filled = [holes[each] if type(each) is int else each for each in arguments]
                ready.kernel.enqueue(queue, ready.sizes, filled, None)
            retrieve(queue, result, out)
        except BaseException:
            queue.finish()  # before the buffers above let go of the arrays
            raise
        return out


def _holes(image: Placed, out: Placed | None) -> tuple[Any, ...]:
    return (image.buffer, image.geometry.view, *((out.buffer, out.geometry.view) if out else ()))


def _with_holes(arguments: tuple[Any, ...], holes: dict[int, int]) -> list[Any]:
    """A view is told by the buffer before it, since two arrays can have the very same one."""
    marked = list(arguments)
    for position, each in enumerate(arguments):
        if isinstance(each, cl.Buffer) and id(each) in holes:
            marked[position : position + 2] = holes[id(each)], holes[id(each)] + 1
    return marked
