"""Repeats the launches of an earlier call on new arrays of the same shape.

On a CPU, working out the launches takes longer than equalizing a 512x512 image. Only jobs that run in the
caller's memory, with nothing decided on the host in between, are recorded.
"""

from typing import Any, NamedTuple

import numpy as np
import pyopencl as cl

from ...planning.layout import Array
from ...planning.plan import SETTLED
from .memory import OnDevice, Placed, Pool
from .runtime import Kernel, Sizes


class Recorded(NamedTuple):
    kernel: Kernel
    sizes: Sizes
    arguments: tuple[Any, ...]


class Replay:
    def __init__(
        self,
        steps: list[Recorded],
        image: Placed,
        out: Placed | None,
        answer: OnDevice | None,
        settled: OnDevice | None,
    ) -> None:
        # The buffers of the recorded call would keep its arrays alive, so each becomes an index into `_holes`.
        holes = {id(each.buffer): 2 * index for index, each in enumerate((image, out)) if each}
        self._steps = [(kernel, sizes, _with_holes(arguments, holes)) for kernel, sizes, arguments in steps]
        self._views = [each.view.moved(-each.view.first) for each in (image, out or image)]
        self._answer, self._settled = answer, settled

    def run(self, pool: Pool, queue: cl.CommandQueue, image: Array, out: Array | None) -> Array | None:
        """`out`, written; or with no `out`, the array that the job hands to the host. None if this image has strays."""
        source = pool.wrap(image, self._views[0], write=False)
        if self._answer:
            out = np.empty(self._answer.shape, self._answer.dtype)
            result = Placed(self._answer.buffer, source.view, out)
        else:
            assert out is not None
            result = pool.wrap(out, self._views[1], write=True)
        holes = (source.buffer, source.view.packed(), result.buffer, result.view.packed())
        try:
            for kernel, sizes, arguments in self._steps:
                kernel.repeat(queue, sizes, arguments, holes)
            cl.enqueue_copy(queue, out, result.buffer, src_offset=result.lead)
        except BaseException:
            queue.finish()  # before the buffers above let go of the arrays
            raise
        if self._settled:
            bounds: Array = np.empty(self._settled.shape, np.float32)
            cl.enqueue_copy(queue, bounds, self._settled.buffer)
            return out if bounds[..., SETTLED].all() else None
        return out


def _with_holes(arguments: tuple[Any, ...], holes: dict[int, int]) -> list[Any]:
    """A view is told by the buffer before it, since two arrays can have the very same one."""
    marked = list(arguments)
    for position, each in enumerate(arguments):
        if isinstance(each, cl.Buffer) and id(each) in holes:
            marked[position : position + 2] = holes[id(each)], holes[id(each)] + 1
    return marked
