"""Gets a host array onto a device and back, in one of three ways.

in_place   The device works on the caller's memory.
copies     One blocking copy each way, through a buffer that is reused.
pinned     In portions through page-locked memory, on a second queue, while kernels work on the others.
"""

import math
from collections import deque
from typing import Any

import numpy as np
import pyopencl as cl
from numpy.lib.stride_tricks import as_strided

from ....planning.layout import Array
from .. import limits
from .memory import Pool, View, view_of

SLOTS = 2
# Intel's driver cannot pin read-only pages, and copies them only if the host promises not to write the buffer.
READ_IN_PLACE = cl.mem_flags.READ_ONLY | cl.mem_flags.HOST_READ_ONLY | cl.mem_flags.USE_HOST_PTR
WRITE_IN_PLACE = cl.mem_flags.READ_WRITE | cl.mem_flags.USE_HOST_PTR


class Transfer:
    """An array that is on the device. Subclasses move rows as kernels come to need them, and finish them."""

    buffer: cl.Buffer
    view: View
    streams = False  # whether `send` and `fetch` have anything to do
    copied_bytes = 0

    def send(self, rows: int) -> None:
        """Upload so many rows, so that the kernels that are enqueued next may read them."""

    def fetch(self, rows: int) -> None:
        """Download so many rows, which the kernels that are enqueued have written."""

    def finish(self) -> None:
        """Wait until the caller's array holds all that was written."""


class Resident(Transfer):
    """An array that kernels reach as it is. It keeps no buffer, so it serves any with the same strides and offset."""

    def __init__(self, view: View) -> None:
        self.view = view


class Uploaded(Transfer):
    """A copy of a host array, which kernels only read."""

    def __init__(self, buffer: cl.Buffer, view: View) -> None:
        self.buffer, self.view = buffer, view


class InPlace(Transfer):
    def __init__(self, queue: cl.CommandQueue, pool: Pool, array: Array, view: View, write: bool) -> None:
        self._queue, self._pool = queue, pool
        self._memory = span(array, view.end)
        covered, self.view, self._lead = self._memory, view, 0
        if pool.alignment > 1:
            covered, self._lead = _from_aligned_address(self._memory, pool.alignment)
            self.view = view.moved(self._lead // array.itemsize)
        self.buffer = cl.Buffer(pool.context, WRITE_IN_PLACE if write else READ_IN_PLACE, 0, covered)

    def finish(self) -> None:
        if self._pool.is_coherent:
            self._queue.finish()
        else:  # reading a shared buffer into its own memory copies nothing, unless the driver has kept a copy
            cl.enqueue_copy(self._queue, self._memory, self.buffer, src_offset=self._lead)


class Copied(Transfer):
    streams = True

    def __init__(
        self, queue: cl.CommandQueue, pool: Pool, purpose: str, array: Array, origin: tuple[int, ...], read: bool
    ) -> None:
        self._queue, self._array, self._dense = queue, array, array
        if view_of(array.shape, array.strides, array.itemsize, origin).end > array.size or not pool.can_reach(array):
            # The gaps are not ours to copy back, nor worth copying over.
            self._dense = np.empty(array.shape, array.dtype)
            if read:
                _copy(self._dense, array)
        view = view_of(array.shape, self._dense.strides, array.itemsize, origin)
        self._bytes = span(self._dense, view.end).reshape(-1).view(np.uint8)
        self.buffer, self.view = pool.get(purpose, self._bytes.nbytes), view
        self.copied_bytes = len(self._bytes)
        self._sent, self._fetched = 0 if read else len(self._bytes), 0

    def send(self, rows: int) -> None:
        if self._sent < len(self._bytes):
            cl.enqueue_copy(self._queue, self.buffer, self._bytes)
            self._sent = len(self._bytes)

    def finish(self) -> None:
        self._download()
        if self._dense is not self._array:
            _copy(self._array, self._dense)

    def _download(self) -> None:
        cl.enqueue_copy(self._queue, self._bytes, self.buffer)


class Staging:
    """Slots of page-locked memory, each with a buffer of its own on the device.

    Two queues may not write one buffer at once. So the second queue reaches only the slots' buffers, and the kernels'
    own queue copies between those and the image.
    """

    def __init__(self, queue: cl.CommandQueue, pool: Pool) -> None:
        self.size, self._main, self._second = limits.STAGING_BYTES, queue, cl.CommandQueue(pool.context, queue.device)
        self._locked = [cl.Buffer(pool.context, cl.mem_flags.ALLOC_HOST_PTR, self.size) for _ in range(SLOTS)]
        both_ways: Any = cl.map_flags.READ | cl.map_flags.WRITE
        self._hosts = [
            cl.enqueue_map_buffer(queue, each, both_ways, 0, (self.size,), np.dtype(np.uint8))[0]
            for each in self._locked
        ]
        self._on_device = [cl.Buffer(pool.context, cl.mem_flags.READ_WRITE, self.size) for _ in range(SLOTS)]
        self._busy: deque[tuple[int, list[cl.Event], Array | None]] = deque((slot, [], None) for slot in range(SLOTS))

    def upload(self, portion: Array, buffer: cl.Buffer, offset: int) -> None:
        slot, still_read = self._free_slot()
        host = self._hosts[slot][: len(portion)]
        host[:] = portion
        sent = cl.enqueue_copy(self._second, self._on_device[slot], host, is_blocking=False, wait_for=still_read)
        self._second.flush()
        moved = cl.enqueue_copy(
            self._main, buffer, self._on_device[slot], byte_count=len(portion), dst_offset=offset, wait_for=[sent]
        )
        self._main.flush()
        self._busy.append((slot, [sent, moved], None))

    def download(self, portion: Array, buffer: cl.Buffer, offset: int) -> None:
        slot, _ = self._free_slot()
        moved = cl.enqueue_copy(self._main, self._on_device[slot], buffer, byte_count=len(portion), src_offset=offset)
        self._main.flush()
        host = self._hosts[slot][: len(portion)]
        fetched = cl.enqueue_copy(self._second, host, self._on_device[slot], is_blocking=False, wait_for=[moved])
        self._second.flush()
        self._busy.append((slot, [fetched], portion))

    def drain(self) -> None:
        for _ in range(SLOTS):
            self._busy.append((*self._free_slot(), None))

    def abandon(self) -> None:
        """Make sure, after a failure, that nothing more is written to the caller's arrays."""
        self._busy = deque((slot, [], None) for slot in range(SLOTS))
        self._second.finish()

    def _free_slot(self) -> tuple[int, list[cl.Event]]:
        """Return the slot whose host memory is free first, and the events that still use its buffer on the device."""
        slot, events, portion = self._busy.popleft()
        if events:
            cl.wait_for_events(events[:1])
        if portion is not None:
            portion[:] = self._hosts[slot][: len(portion)]
        return slot, events[1:]


class Pinned(Copied):
    def through(self, staging: Staging) -> "Pinned":
        self._staging = staging
        # What lies beyond a kernel's rows may not have arrived.
        self.view = self.view.fenced()
        return self

    def send(self, rows: int) -> None:
        while self._sent < (self._bytes_in(rows) or len(self._bytes)):
            portion = self._bytes[self._sent :][: self._staging.size]
            self._staging.upload(portion, self.buffer, self._sent)
            self._sent += len(portion)

    def fetch(self, rows: int) -> None:
        self._fetch_until(self._bytes_in(rows))

    def _download(self) -> None:
        self._fetch_until(len(self._bytes))
        self._staging.drain()

    def _fetch_until(self, end: int) -> None:
        while self._fetched < end:
            portion = self._bytes[self._fetched : end][: self._staging.size]
            self._staging.download(portion, self.buffer, self._fetched)
            self._fetched += len(portion)

    def _bytes_in(self, rows: int) -> int:
        """Return the number of bytes in these rows, or 0 unless they follow each other in memory."""
        dense = self._dense
        return min(rows * math.prod(dense.shape[3:]) * dense.itemsize, len(self._bytes)) * dense.flags.c_contiguous


def _copy(target: Array, source: Array) -> None:
    """Copy channel by channel, since NumPy is slow where only a few samples follow each other."""
    for channel in range(source.shape[-1]):
        target[..., channel] = source[..., channel]


def _from_aligned_address(memory: Array, alignment: int) -> tuple[Array, int]:
    """Return the caller's memory and a little more, within the same pages; and how many bytes were added before it."""
    lead = memory.ctypes.data % alignment
    if not lead:
        return memory, 0
    first = as_strided(memory.reshape(-1).view(np.uint8), (2,), (-lead,))[1:]
    return as_strided(first, (-(-(lead + memory.nbytes) // 64) * 64,), (1,)), lead


def span(array: Array, samples: int) -> Array:
    """Return all the memory from an array's lowest sample to its highest."""
    if array.flags.c_contiguous:
        return array
    # Channels-first images are dense in another order of the axes, which is quicker to find than new strides.
    reordered = array.transpose(sorted(range(array.ndim), key=array.strides.__getitem__, reverse=True))
    if reordered.flags.c_contiguous:
        return reordered
    ascending = array[tuple(slice(None, None, -1 if stride < 0 else 1) for stride in array.strides)]
    return as_strided(ascending, (samples,), (array.itemsize,))
