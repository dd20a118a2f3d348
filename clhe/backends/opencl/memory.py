"""Gets arrays onto a device and back: in place where memory is shared, else through reused buffers."""

import struct
from collections.abc import Hashable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyopencl as cl
from numpy.lib.stride_tricks import as_strided

from ...errors import OutOfMemoryError
from ...planning.layout import Array
from .drivers import Hardware

PAGE = 4096
READ_IN_PLACE = cl.mem_flags.READ_ONLY | cl.mem_flags.USE_HOST_PTR
WRITE_IN_PLACE = cl.mem_flags.READ_WRITE | cl.mem_flags.USE_HOST_PTR
UPLOAD = cl.mem_flags.READ_ONLY | cl.mem_flags.COPY_HOST_PTR

# Oclgrind takes a new buffer for the freed one whose address it gets, and reports it as uninitialized.
_never_freed: list[cl.Buffer] = []


class Geometry(NamedTuple):
    view: bytes  # the struct View of kernels/pixels.cl
    packed: bool
    span: int  # samples from the lowest address to the highest


class OnDevice(NamedTuple):
    """Bounds, counts or tables."""

    buffer: cl.Buffer
    shape: tuple[int, ...]
    dtype: type


class Placed(NamedTuple):
    """An NZYXC array that kernels can reach."""

    buffer: Any
    geometry: Geometry
    host: Array | None = None  # the memory to read the buffer back into
    compact: Array | None = None  # the same memory as an array, if it is a copy of the caller's
    shared: bool = False
    lead: int = 0  # bytes of the buffer before `host`


class Pool:
    """Buffers by purpose. Each grows to the largest size asked for, and holds junk when handed out."""

    def __init__(self, context: cl.Context, hardware: Hardware) -> None:
        self.context, self.max_allocation = context, hardware.limits.max_allocation
        self._keeps_all, self._alignment = hardware.is_simulator, hardware.shared_alignment
        self.buffers: dict[str, cl.Buffer] = {}
        self.replays: dict[Hashable, Any] = {}  # kept here since they hold on to the buffers

    def clear(self) -> None:
        self.buffers.clear()
        self.replays.clear()

    def get(self, purpose: str, size: int) -> cl.Buffer:
        buffer = self.buffers.get(purpose)
        if buffer is None or buffer.size < size:
            buffer = None
            self.buffers.pop(purpose, None)
            self.replays.clear()
            buffer = self.buffers[purpose] = self._create(purpose, cl.mem_flags.READ_WRITE, size)
        return buffer

    def upload(self, array: Array, purpose: str) -> cl.Buffer:
        """A new buffer that holds a copy of `array`."""
        return self._create(purpose, UPLOAD, array.nbytes, np.ascontiguousarray(array))

    def wrap(self, memory: Array, geometry: Geometry, write: bool) -> Placed:
        """A buffer over the caller's contiguous memory. It may begin a little earlier, within the same page."""
        lead, covered = memory.ctypes.data % self._alignment if self._alignment > 1 else 0, memory
        if lead:
            first = as_strided(memory.reshape(-1).view(np.uint8), (2,), (-lead,))[1:]
            covered = as_strided(first, (lead + memory.nbytes,), (1,))
            (start,) = struct.unpack_from("q", geometry.view)
            geometry = geometry._replace(view=struct.pack("q", start + lead // memory.itemsize) + geometry.view[8:])
        buffer = cl.Buffer(self.context, WRITE_IN_PLACE if write else READ_IN_PLACE, hostbuf=covered)
        return Placed(buffer, geometry, memory, shared=True, lead=lead)

    def _create(self, purpose: str, flags: int, size: int, content: Array | None = None) -> cl.Buffer:
        if size > self.max_allocation:
            raise OutOfMemoryError(f"{size} bytes for the {purpose} exceed the device's limit of {self.max_allocation}")
        buffer = cl.Buffer(self.context, flags, size, content)
        if self._keeps_all:
            _never_freed.append(buffer)
        return buffer


def place(
    queue: cl.CommandQueue,
    pool: Pool,
    purpose: str,
    array: Any,
    origin: tuple[int, ...],
    *,
    share: bool,
    read: bool,
    write: bool,
) -> Placed:
    if not isinstance(array, np.ndarray):
        size = array.dtype.itemsize
        return Placed(array.base_data, _geometry(array.shape, array.strides, size, origin, array.offset // size))
    geometry = _geometry(array.shape, array.strides, array.itemsize, origin, None)
    if share and geometry.span * array.itemsize + PAGE <= pool.max_allocation:
        return pool.wrap(_span(array, geometry.span), geometry, write)

    compact = None
    if geometry.span > array.size:  # the gaps are not ours to copy back, nor worth copying over
        array = compact = np.ascontiguousarray(array) if read else np.empty(array.shape, array.dtype)
        geometry = _geometry(array.shape, array.strides, array.itemsize, origin, None)
    host = _span(array, geometry.span)
    buffer = pool.get(purpose, host.nbytes)
    if read:
        cl.enqueue_copy(queue, buffer, host)
    return Placed(buffer, geometry, host, compact)


def without_lead(placed: Placed) -> Geometry:
    """The geometry of a contiguous array, wherever it lies."""
    return placed.geometry._replace(view=bytes(8) + placed.geometry.view[8:])


def retrieve(queue: cl.CommandQueue, placed: Placed, array: Array) -> None:
    """Wait for the result. Reading a shared buffer into its own memory copies nothing."""
    assert placed.host is not None
    cl.enqueue_copy(queue, placed.host, placed.buffer, src_offset=placed.lead)
    if placed.compact is not None:
        array[...] = placed.compact


@lru_cache(maxsize=256)
def _geometry(
    shape: tuple[int, ...], strides: tuple[int, ...], itemsize: int, origin: tuple[int, ...], first: int | None
) -> Geometry:
    """`first` is the index of the first sample in its buffer; by default the buffer is the array's span."""
    steps = [stride // itemsize if size > 1 else 0 for size, stride in zip(shape, strides, strict=True)]
    reaches = [step * (size - 1) for size, step in zip(shape, steps, strict=True)]
    width, channels = shape[3:]
    packed = (width == 1 or steps[3] == channels) and (channels == 1 or steps[4] == 1)
    if first is None:
        first = -sum(reach for reach in reaches if reach < 0)
    if packed and width == 1:
        steps[3] = channels  # what the kernels take for granted
    start = first - sum(at * step for at, step in zip(origin, steps[1:4], strict=True))
    return Geometry(struct.pack("6q", start, *steps), packed, sum(map(abs, reaches)) + 1)


def _span(array: Array, samples: int) -> Array:
    if array.flags.c_contiguous:
        return array
    ascending = array[tuple(slice(None, None, -1 if stride < 0 else 1) for stride in array.strides)]
    return as_strided(ascending, (samples,), (array.itemsize,))
