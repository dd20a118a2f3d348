"""Runs lists of steps on one set of arrays. Nothing here decides what is computed."""

import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyopencl as cl

from ...planning.layout import Array
from ...planning.plan import Numbers
from ..interface import Piece
from . import structs
from .kernel import IMAGE, IMAGE_VIEW, MASK, MASK_VIEW, NUMBERS, RESULT, RESULT_VIEW, Call
from .memory import PAGE, OnDevice, Pool, view_of
from .runtime import Runtime
from .transfers import Copied, InPlace, Pinned, Resident, Staging, Transfer

ALL_ROWS = 2**62
NO_VIEW = structs.packed(structs.View(0, 0, 0, 0, 0, 0, 0, 0))

# A call of a kernel, or one of the methods of Execution that take no argument.
Action = Call | Callable[["Execution"], None]


class Execution:
    """With `laps`, each step is waited for, and its seconds are added to "transfer" or "kernels" there."""

    image: Transfer
    result: Transfer | None = None
    after: list[cl.Event] | None = None  # what the next command waits for, on a queue that may run out of order
    is_writing = False  # whether a kernel that writes the result has been enqueued

    def __init__(
        self, runtime: Runtime, transfer: str, piece: Piece, queue: cl.CommandQueue, laps: dict[str, float] | None
    ) -> None:
        self.runtime, self.piece, self.queue = runtime, piece, queue
        self.pool: Pool = runtime.pool if queue is runtime.queue else runtime.pool_on(queue)
        self.operands: dict[str, Any] = {MASK: runtime.unused, MASK_VIEW: NO_VIEW}
        self._transfer, self._laps = transfer, laps
        self._lap_start = 0.0 if laps is None else time.perf_counter()
        self._shared_spans: list[range] = []
        image, mask, out, origin, core = piece
        if queue is not runtime.queue:  # the first command waits for whatever still uses the arrays or our buffers
            self.after = self.pool.last_use + [event for array in piece[:3] for event in getattr(array, "events", ())]
        if image is None:
            return
        self.image = placed = self._place("image", image, origin, True, out is image)
        # What lies beside a cell is being written, if the result goes to the same buffer.
        self.operands[IMAGE] = placed.buffer
        self.operands[IMAGE_VIEW] = (placed.view.fenced() if out is image else placed.view).packed
        if mask is not None:
            self._mask = self._place("mask", mask, origin, True, False)
            self._mask.send(ALL_ROWS)
            self.operands[MASK], self.operands[MASK_VIEW] = self._mask.buffer, self._mask.view.packed
        if out is not None:
            corner = origin if core is None else (origin[0], core[0].start, core[1].start)
            self.result = placed = placed if out is image else self._place("result", out, corner, False, True)
            self.operands[RESULT], self.operands[RESULT_VIEW] = placed.buffer, placed.view.packed
        if laps is not None:
            self._lap("transfer")

    def give_numbers(self, numbers: Numbers, images: int) -> None:
        key = numbers, images
        self.operands[NUMBERS] = self.pool.constants.get(key) or self.pool.keep(key, structs.numbers(*key))

    def run(self, steps: Iterable[Action]) -> None:
        running = None
        for step in steps:
            if type(step) is not Call:
                step(self)  # type: ignore[operator]
                continue
            tasks, rows_needed, rows_finished = step.dispatch
            if rows_needed and self.image.streams:
                self.image.send(rows_needed)
                self._lap("transfer")
            self.is_writing |= step.writes
            event = step.kernel.enqueue(self.queue, step, self.operands, self.pool.buffers, self.after)
            if self._laps is not None:
                self._lap("kernels")
            if self.after is not None:
                self.after = [event]
                continue
            if step.writes and self.result and self.result.streams:
                self.result.fetch(rows_finished)
            if tasks.start and running and self.runtime.hardware.limits.is_cpu:
                running.wait()  # Python sees a signal only between calls, and what is enqueued cannot be called off
            running = event

    def send_whole_image(self) -> None:
        self.image.send(ALL_ROWS)

    def let_signals_in(self) -> None:
        if self.runtime.hardware.limits.is_cpu and self.after is None:
            self.queue.finish()

    def finish_result(self) -> None:
        assert self.result
        self.result.finish()
        if self._laps is not None:
            self._lap("transfer")

    def download(self, handle: OnDevice) -> Array:
        array: Array = np.empty(handle.shape, handle.dtype)
        cl.enqueue_copy(self.queue, array, self.pool.buffers[handle.purpose], wait_for=self.after)
        self._lap("transfer")
        return array

    def hand_over(self) -> None:
        """Let whatever comes next on the caller's queue, or on another, wait for this work."""
        if self.after:
            self.pool.last_use = self.after
            for array in self.piece[:3]:
                if hasattr(array, "events"):
                    # In place, since views share the list; and not by add_event, which waits when it is long.
                    array.events[:] = self.after
            self.queue.flush()

    def _place(self, purpose: str, array: Any, origin: tuple[int, ...], read: bool, write: bool) -> Transfer:
        """Choose how an array reaches the device."""
        size, runtime, pool = array.dtype.itemsize, self.runtime, self.pool
        view = view_of(array.shape, array.strides, size, origin)
        if not isinstance(array, np.ndarray):
            before = view_of(array.shape, array.strides, size, (0, 0, 0)).start
            return Resident(array.base_data, view.moved(array.offset // size - before))
        if self.queue is not runtime.queue:
            # A host mask beside device arrays is copied at once, since the caller may change it before kernels run.
            dense = np.ascontiguousarray(array)
            return Resident(pool.constant(dense, purpose), view_of(dense.shape, dense.strides, size, origin))
        fits = view.end * size + 2 * PAGE <= pool.max_allocation
        may_share = self._transfer == "in_place" and runtime.trust.shared_memory and fits
        if may_share and (runtime.hardware.limits.is_cpu or self._claim(array, view.end)):
            return InPlace(self.queue, pool, array, view, write)
        if self._transfer == "pinned":
            staging = runtime.staging = runtime.staging or Staging(self.queue, pool)
            return Pinned(self.queue, pool, purpose, array, origin, read).through(staging)
        return Copied(self.queue, pool, purpose, array, origin, read)

    def _claim(self, array: Any, span: int) -> bool:
        """A GPU's driver may keep a copy of what it shares, so it gets no gaps, and no memory twice."""
        low, high = np.lib.array_utils.byte_bounds(array)
        own = range(low - low % self.pool.alignment, high + 63)
        if span > array.size or any(own.start < each.stop and each.start < own.stop for each in self._shared_spans):
            return False
        self._shared_spans.append(own)
        return True

    def _lap(self, spent_on: str) -> None:
        if self._laps is not None:
            self.queue.finish()
            start, self._lap_start = self._lap_start, time.perf_counter()
            self._laps[spent_on] = self._laps.get(spent_on, 0.0) + self._lap_start - start
