"""A driver proves itself once. Some fuse or reorder arithmetic, shift an upload, or lose writes to host memory."""

import contextlib
import hashlib
from typing import NamedTuple

import numpy as np
import pyopencl as cl

from ...errors import UnusableError
from ...planning.layout import Array
from ...writing import write_whole
from . import cache, foreign_caches, programs, templates
from .bindings import Program
from .drivers import Hardware
from .memory import page_aligned
from .transfers import READ_IN_PLACE, WRITE_IN_PLACE

SIZE = 4096


class Trust(NamedTuple):
    """What came out right."""

    odd_addresses: bool = True
    shared_memory: bool = True
    separate_products: bool = True  # multiply and add are not fused


def examine(hardware: Hardware, queue: cl.CommandQueue) -> Trust:
    """Raises UnusableError if the device computes wrongly."""
    source = (templates.FOLDER / "common/probe.cl").read_text()
    users_options = programs.users_options()
    if hardware.is_proven and not users_options:
        return Trust()
    options = programs.options_for(hardware), users_options
    key = repr((source, hardware.platform, hardware.name, hardware.driver, options))
    record = cache.cache_folder() / "proven" / hashlib.sha256(key.encode()).hexdigest()
    with contextlib.suppress(OSError):
        if record.exists():
            return Trust()
    with foreign_caches.reading_pocl_cache() if hardware.is_pocl else contextlib.nullcontext():
        probe = _Probe(queue, programs.compile_source(queue.context, hardware, programs.complete(hardware, source)))
        if not probe.keeps_order():
            advice = f"; unset {' and '.join(users_options)}" if users_options else ""
            raise UnusableError(f"its compiler reorders floating-point arithmetic, which spoils rounding{advice}")
        if not probe.counts_right():
            raise UnusableError("it miscounts with local atomics and barriers")
        trust = Trust(probe.copies_at_odd_addresses(), probe.shares_memory(), probe.keeps_products_apart())
    if all(trust):
        with contextlib.suppress(OSError):
            write_whole(record, b"")
    return trust


class _Probe:
    def __init__(self, queue: cl.CommandQueue, program: Program) -> None:
        self._queue, self._program = queue, program
        self._bytes = (np.arange(SIZE) ** 2 // 7 % 251).astype(np.uint8)

    def keeps_products_apart(self) -> bool:
        # Adding the negated product gives 0, but if fused, the product's rounding error.
        factors = 1 + np.arange(1, 257, dtype=np.float32) * np.float32(0.0037)
        terms = np.stack([factors, factors, -(factors * factors)], axis=-1)
        return not self._copied("multiply_and_add", terms, np.ones(256, np.float32), 256).any()

    def keeps_order(self) -> bool:
        values = np.arange(256, dtype=np.float32) * np.float32(0.37)
        return np.array_equal(self._copied("round_by_adding", values, np.zeros_like(values), 256), np.rint(values))

    def counts_right(self) -> bool:
        counts = self._copied("tally", self._bytes, np.zeros(256, np.uint32), None)
        return np.array_equal(counts, np.bincount(self._bytes[:1024], minlength=256))

    def copies_at_odd_addresses(self) -> bool:
        return np.array_equal(self._copied("invert", self._bytes, np.zeros_like(self._bytes), SIZE, 3), ~self._bytes)

    def shares_memory(self) -> bool:
        source, result = page_aligned((SIZE,), np.dtype(np.uint8)), page_aligned((SIZE,), np.dtype(np.uint8))
        source[:], result[:] = self._bytes, 0
        try:
            reading = cl.Buffer(self._queue.context, READ_IN_PLACE, hostbuf=source)
            writing = cl.Buffer(self._queue.context, WRITE_IN_PLACE, hostbuf=result)
            self._launch("invert", SIZE, reading, writing)
            cl.enqueue_copy(self._queue, result, writing)
        except cl.Error:
            return False
        return np.array_equal(result, ~self._bytes)

    def _copied(self, kernel: str, source: Array, result: Array, items: int | None, offset: int = 0) -> Array:
        """The result, where both cross at `offset` bytes past an aligned address."""
        sent, fetched = (
            page_aligned((each.nbytes + offset,), np.dtype(np.uint8))[offset:] for each in (source, result)
        )
        sent[:], fetched[:] = source.ravel().view(np.uint8), result.view(np.uint8)
        reading, writing = (
            cl.Buffer(self._queue.context, cl.mem_flags.READ_WRITE, each.size) for each in (sent, fetched)
        )
        cl.enqueue_copy(self._queue, reading, sent)
        self._launch(kernel, items, reading, writing)
        cl.enqueue_copy(self._queue, fetched, writing)
        return fetched.view(result.dtype)

    def _launch(self, name: str, items: int | None, *buffers: cl.Buffer) -> None:
        """With no `items`, one group that is as large as may be."""
        kernel, device = programs.kernel_of(self._program, name), self._queue.device
        group = min(programs.largest_group(kernel, device), device.max_work_item_sizes[0], 256)
        kernel(self._queue, (items or group,), None if items else (group,), *buffers)
