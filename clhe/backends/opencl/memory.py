"""Buffers on a device, and how arrays lie in them."""

import math
from collections.abc import Hashable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyopencl as cl
from numpy.lib.stride_tricks import as_strided

from ...errors import OutOfMemoryError
from ...planning.layout import Array
from . import structs
from .drivers import Hardware

PAGE = 4096
LARGEST_CONSTANT, MOST_CONSTANTS = 2**19, 32
READ_IN_PLACE = cl.mem_flags.READ_ONLY | cl.mem_flags.USE_HOST_PTR
WRITE_IN_PLACE = cl.mem_flags.READ_WRITE | cl.mem_flags.USE_HOST_PTR
UPLOAD = cl.mem_flags.READ_ONLY | cl.mem_flags.COPY_HOST_PTR

# Oclgrind takes a new buffer for the freed one whose address it gets, and reports it as uninitialized.
_never_freed: list[cl.Buffer] = []


class View:
    """A `structs.View`, with its bytes."""

    def __init__(self, start: int, first: int, end: int, steps: tuple[int, ...]) -> None:
        self.start, self.first, self.end, self.steps = start, first, end, steps
        self.packed = structs.packed(structs.View(start, first, end, *steps))

    def moved(self, samples: int) -> "View":
        return View(self.start + samples, self.first + samples, self.end + samples, self.steps)

    def fenced(self) -> "View":
        """A view that forbids reads past its pixels, since another task may be writing there."""
        return View(self.start, self.first, 0, self.steps)


class OnDevice(NamedTuple):
    """Bounds, counts or tables."""

    buffer: cl.Buffer
    shape: tuple[int, ...]
    dtype: type


class Pool:
    """Buffers by purpose. Each grows to the largest size asked for, and holds junk when handed out."""

    def __init__(self, context: cl.Context, hardware: Hardware, takes_odd_addresses: bool = True) -> None:
        self._takes_odd_addresses = takes_odd_addresses
        self.context, self.max_allocation = context, hardware.limits.max_allocation
        self.is_coherent = hardware.is_pocl and hardware.limits.is_cpu  # whether a wrapped array is never copied
        self._keeps_all, self.alignment = hardware.is_simulator, hardware.shared_alignment
        self.buffers: dict[str, cl.Buffer] = {}
        self._reserved: dict[tuple[str, tuple[int, ...]], OnDevice] = {}
        self.constants: dict[Hashable, cl.Buffer] = {}
        self.last_use: list[cl.Event] = []  # on a caller's queue

    def clear(self) -> None:
        self.buffers.clear()
        self._reserved.clear()
        self.constants.clear()

    def get(self, purpose: str, size: int) -> cl.Buffer:
        buffer = self.buffers.get(purpose)
        if buffer is None or buffer.size < size:
            buffer = None
            self.buffers.pop(purpose, None)
            self._reserved.clear()
            buffer = self.buffers[purpose] = self._create(purpose, cl.mem_flags.READ_WRITE, size)
        return buffer

    def reserve(self, purpose: str, shape: tuple[int, ...], dtype: type = np.float32) -> OnDevice:
        """Room for four-byte words."""
        found = self._reserved.get((purpose, shape))
        if found is None:
            if len(self._reserved) > MOST_CONSTANTS:
                self._reserved.clear()
            found = self._reserved[purpose, shape] = OnDevice(self.get(purpose, math.prod(shape) * 4), shape, dtype)
        return found

    def can_copy(self, array: Array) -> bool:
        """Whether the driver copies rightly from and to where this array's memory begins."""
        return self._takes_odd_addresses or np.lib.array_utils.byte_bounds(array)[0] % 16 == 0

    def upload(self, content: Array | bytes, purpose: str) -> cl.Buffer:
        """A new buffer that holds a copy."""
        if isinstance(content, bytes):
            return self._create(purpose, UPLOAD, len(content), content)
        dense = np.ascontiguousarray(content) if self.can_copy(content) else content.copy()
        return self._create(purpose, UPLOAD, dense.nbytes, dense)

    def constant(self, array: Array, purpose: str) -> cl.Buffer:
        """The same, but a small one serves again for the same content."""
        if array.nbytes > LARGEST_CONSTANT:
            return self.upload(array, purpose)
        content = array.tobytes()
        return self.constants.get(content) or self.keep(content, content)

    def keep(self, key: Hashable, content: bytes) -> cl.Buffer:
        if len(self.constants) >= MOST_CONSTANTS:
            del self.constants[next(iter(self.constants))]
        self.constants[key] = buffer = self.upload(content, "arguments")
        return buffer

    def wrap(self, memory: Array, view: View, write: bool) -> tuple[cl.Buffer, View, int]:
        """A buffer over the caller's contiguous memory. It may reach a little further, within the same pages.

        With it come the view into it, and how many of its bytes lie before the caller's.
        """
        lead, covered = memory.ctypes.data % self.alignment if self.alignment > 1 else 0, memory
        if lead:
            first = as_strided(memory.reshape(-1).view(np.uint8), (2,), (-lead,))[1:]
            covered = as_strided(first, (-(-(lead + memory.nbytes) // 64) * 64,), (1,))
            view = view.moved(lead // memory.itemsize)
        buffer = cl.Buffer(self.context, WRITE_IN_PLACE if write else READ_IN_PLACE, 0, covered)
        return buffer, view, lead

    def _create(self, purpose: str, flags: int, size: int, content: Any = None) -> cl.Buffer:
        if size > self.max_allocation:
            raise OutOfMemoryError(f"{size} bytes for the {purpose} exceed the device's limit of {self.max_allocation}")
        buffer = cl.Buffer(self.context, flags, size, content)
        if self._keeps_all:
            _never_freed.append(buffer)
        return buffer


def page_aligned(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    size = math.prod(shape) * dtype.itemsize
    room = np.empty(size + PAGE, np.uint8)
    return room[-room.ctypes.data % PAGE :][:size].view(dtype).reshape(shape)


@lru_cache(maxsize=256)
def view_of(shape: tuple[int, ...], strides: tuple[int, ...], itemsize: int, origin: tuple[int, ...]) -> View:
    """For a buffer that begins at the array's lowest address."""
    steps = [stride // itemsize if size > 1 else 0 for size, stride in zip(shape, strides, strict=True)]
    reaches = [step * (size - 1) for size, step in zip(shape, steps, strict=True)]
    first = -sum(reach for reach in reaches if reach < 0)
    start = first - sum(at * step for at, step in zip(origin, steps[1:4], strict=True))
    return View(start, 0, sum(map(abs, reaches)) + 1, tuple(steps))
