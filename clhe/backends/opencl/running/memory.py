"""Buffers on a device, and how arrays lie in them."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyopencl as cl

from ....errors import OutOfMemoryError
from ....planning.layout import Array
from ..drivers.discovery import Hardware
from ..scheduling import structs

PAGE = 4096
BUFFER_ALIGNMENT = 128  # bytes, as OpenCL promises
LARGEST_CONSTANT, MOST_CONSTANTS = 2**19, 32
UPLOAD = cl.mem_flags.READ_ONLY | cl.mem_flags.COPY_HOST_PTR

# Oclgrind takes a new buffer for the freed one whose address it gets, and reports it as uninitialized.
_never_freed: list[cl.Buffer] = []


class View:
    """A `structs.View`, with its bytes."""

    def __init__(self, start: int, first: int, end: int, steps: tuple[int, ...]) -> None:
        self.start, self.first, self.end, self.steps = start, first, end, steps
        self.packed = structs.packed(structs.View(start, first, end, *steps))

    @property
    def has_planes(self) -> bool:
        """Return whether there are several channels, and each has rows of its own, as in a channels-first image."""
        *_, along_row, between_channels = self.steps
        return along_row == 1 and between_channels != 0

    def moved(self, samples: int) -> "View":
        return View(self.start + samples, self.first + samples, self.end + samples, self.steps)

    def fenced(self) -> "View":
        """Return a view that forbids reads past its pixels, since another task may be writing there."""
        return View(self.start, self.first, 0, self.steps)


class OnDevice(NamedTuple):
    """Bounds, counts or tables that lie in the pool's buffer for this purpose."""

    purpose: str
    shape: tuple[int, ...]
    dtype: type
    summed_axis: int | None = None  # the host adds the array up along this axis when it fetches it

    @property
    def noun(self) -> str:
        return self.purpose.split()[0]


class Scratch(dict[str, Any]):
    """A pool's buffers, by purpose. It is replaced rather than changed, so its version tells whether any is new."""

    def __init__(self, buffers: Mapping[str, cl.Buffer] | None = None) -> None:
        super().__init__(buffers or {})
        self.version = object()


class Pool:
    """Buffers by purpose. Each grows to the largest size asked for, and holds junk when handed out."""

    def __init__(self, context: cl.Context, hardware: Hardware, takes_odd_addresses: bool = True) -> None:
        self._takes_odd_addresses = takes_odd_addresses
        self.context, self.max_allocation = context, hardware.limits.max_allocation
        self.is_coherent = hardware.is_pocl and hardware.limits.is_cpu  # whether a wrapped array is never copied
        self._keeps_all, self.alignment = hardware.is_simulator, hardware.shared_alignment
        self.buffers = Scratch()
        self.constants: dict[Hashable, cl.Buffer] = {}
        self.words_at_zero: dict[str, int] = {}  # by purpose: how many a buffer is known to begin with
        self.last_use: list[cl.Event] = []  # on a caller's queue

    def clear(self) -> None:
        self.buffers = Scratch()
        self.constants.clear()
        self.words_at_zero.clear()

    @contextmanager
    def set_aside(self) -> Iterator[None]:
        """Keep the buffers as they are within this block, by handing out others."""
        kept = self.buffers, self.words_at_zero, self.last_use
        self.buffers, self.words_at_zero, self.last_use = Scratch(), {}, []
        try:
            yield
        finally:
            self.buffers, self.words_at_zero, self.last_use = kept

    def get(self, purpose: str, size: int) -> cl.Buffer:
        buffer = self.buffers.get(purpose)
        if buffer is None or buffer.size < size:
            self.words_at_zero.pop(purpose, None)
            buffer = None  # the old one is freed before the new one is made
            self.buffers = Scratch({name: each for name, each in self.buffers.items() if name != purpose})
            buffer = self._create(purpose, cl.mem_flags.READ_WRITE, size)
            self.buffers = Scratch(self.buffers | {purpose: buffer})
        return buffer

    def can_reach(self, array: Array) -> bool:
        """Return whether the driver rightly copies and shares memory that begins where this array's does."""
        return self._takes_odd_addresses or np.lib.array_utils.byte_bounds(array)[0] % 16 == 0

    def upload(self, content: Array | bytes, purpose: str) -> cl.Buffer:
        """Return a new buffer that holds a copy."""
        if isinstance(content, bytes):
            return self._create(purpose, UPLOAD, len(content), content)
        dense = np.ascontiguousarray(content) if self.can_reach(content) else content.copy()
        return self._create(purpose, UPLOAD, dense.nbytes, dense)

    def constant(self, array: Array, purpose: str) -> cl.Buffer:
        """Return a buffer that holds a copy. A small one serves again for the same content."""
        if array.nbytes > LARGEST_CONSTANT:
            return self.upload(array, purpose)
        content = array.tobytes()
        return self.constants[content] if content in self.constants else self.keep(content, content)

    def keep(self, key: Hashable, content: bytes) -> cl.Buffer:
        if len(self.constants) >= MOST_CONSTANTS:
            del self.constants[next(iter(self.constants))]
        self.constants[key] = buffer = self.upload(content, "arguments")
        return buffer

    def _create(self, purpose: str, flags: int, size: int, content: Any = None) -> cl.Buffer:
        if size > self.max_allocation:
            raise OutOfMemoryError(f"{size} bytes for the {purpose} exceed the device's limit of {self.max_allocation}")
        buffer = cl.Buffer(self.context, flags, size, content)
        if self._keeps_all:
            _never_freed.append(buffer)
        return buffer


def aligned_bytes(size: int, alignment: int = BUFFER_ALIGNMENT) -> Array:
    room = np.empty(size + alignment, np.uint8)
    return room[-room.ctypes.data % alignment :][:size]


@lru_cache(maxsize=256)
def view_of(shape: tuple[int, ...], strides: tuple[int, ...], itemsize: int, origin: tuple[int, ...]) -> View:
    """Return the view of an array, in a buffer that begins at the array's lowest address."""
    steps = [stride // itemsize if size > 1 else 0 for size, stride in zip(shape, strides, strict=True)]
    reaches = [step * (size - 1) for size, step in zip(shape, steps, strict=True)]
    first = -sum(reach for reach in reaches if reach < 0)
    start = first - sum(at * step for at, step in zip(origin, steps[1:4], strict=True))
    return View(start, 0, sum(map(abs, reaches)) + 1, tuple(steps))
