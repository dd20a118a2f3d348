"""Runs lists of steps on one set of arrays. Nothing here decides what is computed."""

from collections.abc import Callable, Iterable, Sequence
from operator import methodcaller
from typing import Any

import numpy as np
import pyopencl as cl

from ....planning.bounds import Bounds
from ....planning.layout import Array
from ....planning.plan import Numbers
from ...interface import Piece
from ..scheduling import structs
from .kernel import IMAGE, IMAGE_VIEW, MASK, MASK_VIEW, NUMBERS, RESULT, RESULT_VIEW, Command
from .memory import PAGE, OnDevice, Pool, view_of
from .runtime import Runtime
from .stopwatch import Stopwatch
from .transfers import Copied, InPlace, Pinned, Resident, Staging, Transfer, Uploaded

ALL_ROWS = 2**62
NO_PIECE = Piece()

Action = Callable[["Execution"], object]
ScriptStep = Command | Action


class Execution:
    """With a `stopwatch`, each step is waited for and timed."""

    image: Transfer
    numbers: Numbers
    result: Transfer | None = None
    after: list[cl.Event] | None = None  # what the next command waits for, on a queue that may run out of order
    is_writing = False  # whether a kernel that writes the result has been enqueued

    def __init__(
        self, runtime: Runtime, transfer: str, piece: Piece, queue: cl.CommandQueue, stopwatch: Stopwatch | None
    ) -> None:
        self.runtime, self.queue = runtime, queue
        self.pool: Pool = runtime.pool if queue is runtime.queue else runtime.pool_on(queue)
        self.operands: dict[str, Any] = {}
        self._transfer, self.stopwatch = transfer, stopwatch
        if stopwatch:
            stopwatch.start(queue, piece)
        self._shared_spans: list[range] = []
        self._transfers: list[Transfer] = []  # kept so that their memory lasts while kernels run
        image, mask, out, origin, core = piece
        self.piece, self.is_in_place = piece, out is image
        self.is_reusable = stopwatch is None  # for other arrays like these, by `point_at`
        if queue is not runtime.queue:
            self._wait_for_users_of(piece)
        if image is None:
            return
        self.image = self._place(IMAGE, image, origin, read=True, write=out is image)
        # What lies beside a cell is being written, if the result goes to the same buffer.
        self.operands[IMAGE_VIEW] = (self.image.view.fenced() if out is image else self.image.view).packed
        if mask is not None:
            placed = self._place(MASK, mask, origin, read=True, write=False)
            self._send(placed, ALL_ROWS, "send the mask")
            self.operands[MASK_VIEW] = placed.view.packed
        if out is image:
            self.result, self.operands[RESULT] = self.image, self.operands[IMAGE]
        elif out is not None:
            corner = origin if core is None else (origin[0], core[0].start, core[1].start)
            self.result = self._place(RESULT, out, corner, read=False, write=True)
        if self.result:
            self.operands[RESULT_VIEW] = self.result.view.packed
        if stopwatch:
            stopwatch.lap("transfer", "place the arrays")

    def point_at(self, piece: Piece) -> None:
        """Take other arrays with the same shapes, strides and flags. It spares placing them anew."""
        operands, self.is_writing = self.operands, False
        self._wait_for_users_of(piece)
        operands[IMAGE] = piece.image.base_data
        if piece.out is not None:
            operands[RESULT] = piece.out.base_data
        if piece.mask is not None:
            operands[MASK] = piece.mask.base_data

    def let_go(self) -> None:
        """Keep none of the caller's arrays alive."""
        self.piece = NO_PIECE
        self.operands[IMAGE] = self.operands[RESULT] = self.operands[MASK] = None

    def give_numbers(self, numbers: Numbers, images: int) -> None:
        self.numbers, key = numbers, (numbers, images)
        self.operands[NUMBERS] = self.pool.constants.get(key) or self.pool.keep(key, structs.numbers(*key))

    def run(self, steps: Iterable[ScriptStep]) -> None:
        running = None
        for step in steps:
            if type(step) is not Command:
                step(self)  # type: ignore[operator]
                continue
            tasks, rows_needed, rows_finished = step.task_range
            if rows_needed and self.image.streams:
                self._send(self.image, rows_needed, "send the image")
            self.is_writing |= step.writes
            event = step.launch.kernel.enqueue(self.queue, step, self.operands, self.pool.buffers, self.after)
            if self.stopwatch:
                self.stopwatch.lap_of_kernel(step, event)
            if self.after is not None:
                self.after = [event]
                continue
            if step.writes and self.result and self.result.streams:
                self.result.fetch(rows_finished)
                if self.stopwatch:
                    self.stopwatch.lap("transfer", "fetch the result", self.result.copied_bytes)
            if tasks.start and running and self.runtime.hardware.limits.is_cpu:
                running.wait()  # Python sees a signal only between calls, and what is enqueued cannot be called off
            running = event

    def batched(self, steps: Sequence[ScriptStep]) -> Sequence[Action]:
        """Return what runs these steps again most quickly, on any execution of this kind."""
        return [methodcaller("run", steps)]

    def send_whole_image(self) -> None:
        self._send(self.image, ALL_ROWS, "send the image")

    def let_signals_in(self) -> None:
        if self.runtime.hardware.limits.is_cpu and self.after is None:
            self.queue.finish()

    def finish_result(self) -> None:
        assert self.result
        self.result.finish()
        if self.stopwatch:
            self.stopwatch.lap("transfer", "fetch the result", self.result.copied_bytes)

    last_steps: Sequence[ScriptStep] = (finish_result,)

    def are_settled(self, bounds: OnDevice) -> bool:
        return all(Bounds(self.peek(bounds)).is_settled.flat)

    def download(self, handle: OnDevice) -> Array:
        array = self.peek(handle)
        return array if array.flags.owndata else array.copy()

    def peek(self, handle: OnDevice) -> Array:
        """Return what a buffer holds, for a look before the next step. It may be the buffer itself."""
        array = self._fetch(handle)
        if self.stopwatch:
            self.stopwatch.lap("transfer", f"fetch the {handle.noun}", array.nbytes)
        return array if handle.summed_axis is None else array.sum(axis=handle.summed_axis, dtype=np.int64)

    def upload(self, array: Array, handle: OnDevice) -> None:
        self._store(array, handle)
        if self.stopwatch:
            self.stopwatch.lap("transfer", f"send the {handle.noun}", array.nbytes)

    def hand_over(self, piece: Piece) -> None:
        """Let whatever comes next on the caller's queue, or on another, wait for this work."""
        if self.after:
            self.pool.last_use = self.after
            for array in piece[:3]:
                if hasattr(array, "events"):
                    # In place, since views share the list; and not by add_event, which waits when it is long.
                    array.events[:] = self.after
            self.queue.flush()

    def _fetch(self, handle: OnDevice) -> Array:
        array: Array = np.empty(handle.shape, handle.dtype)
        cl.enqueue_copy(self.queue, array, self.pool.buffers[handle.purpose], wait_for=self.after)
        return array

    def _store(self, array: Array, handle: OnDevice) -> None:
        event = cl.enqueue_copy(self.queue, self.pool.buffers[handle.purpose], array, wait_for=self.after)
        if self.after is not None:
            self.after = [event]

    def _wait_for_users_of(self, piece: Piece) -> None:
        """Let the first command wait for whatever still uses the arrays, or our buffers on the caller's queue."""
        self.after = self.pool.last_use + [event for array in piece[:3] for event in getattr(array, "events", ())]

    def _place(self, operand: str, array: Any, origin: tuple[int, ...], read: bool, write: bool) -> Transfer:
        placed = self._transfer_for(operand.removeprefix("the "), array, origin, read, write)
        if isinstance(placed, Resident):
            self.operands[operand] = array.base_data
        else:
            self.operands[operand], self.is_reusable = placed.buffer, False
        self._transfers.append(placed)
        return placed

    def _transfer_for(self, purpose: str, array: Any, origin: tuple[int, ...], read: bool, write: bool) -> Transfer:
        """Choose how an array reaches the device."""
        size, runtime, pool = array.dtype.itemsize, self.runtime, self.pool
        view = view_of(array.shape, array.strides, size, origin)
        if not isinstance(array, np.ndarray):
            before = view_of(array.shape, array.strides, size, (0, 0, 0)).start
            return Resident(view.moved(array.offset // size - before))
        if self.queue is not runtime.queue:
            # A host mask beside device arrays is copied at once, since the caller may change it before kernels run.
            dense = np.ascontiguousarray(array)
            return Uploaded(pool.constant(dense, purpose), view_of(dense.shape, dense.strides, size, origin))
        fits = view.end * size + 2 * PAGE <= pool.max_allocation
        may_share = self._transfer == "in_place" and runtime.trust.shared_memory and fits and pool.can_reach(array)
        if may_share and (runtime.hardware.limits.is_cpu or self._claim(array, view.end)):
            return InPlace(self.queue, pool, array, view, write)
        if self._transfer == "pinned":
            staging = runtime.staging = runtime.staging or Staging(self.queue, pool)
            return Pinned(self.queue, pool, purpose, array, origin, read).through(staging)
        return Copied(self.queue, pool, purpose, array, origin, read)

    def _claim(self, array: Any, span: int) -> bool:
        """Return whether the device may use this array's memory in place, and note that it does.

        A GPU's driver may keep a copy of what it shares, so it gets no gaps, and no memory twice.
        """
        low, high = np.lib.array_utils.byte_bounds(array)
        own = range(low - low % self.pool.alignment, high + 63)
        if span > array.size or any(own.start < each.stop and each.start < own.stop for each in self._shared_spans):
            return False
        self._shared_spans.append(own)
        return True

    def _send(self, placed: Transfer, rows: int, step: str) -> None:
        placed.send(rows)
        if self.stopwatch and placed.streams:
            self.stopwatch.lap("transfer", step, placed.copied_bytes)
