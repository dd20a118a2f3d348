"""A driver proves itself once. Some fuse or reorder arithmetic, shift an upload, or lose writes to host memory."""

import contextlib
import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyopencl as cl

from ....errors import UnusableError
from ....planning.layout import Array
from ....writing import write_whole
from ..building import cache, foreign_caches, programs, templates
from ..drivers.discovery import Hardware
from .memory import PAGE, Pool, View, aligned_bytes
from .transfers import InPlace

SIZE = 4096
# How many bytes past the start of a page arrays begin: seldom at it, mostly where malloc puts them, or anywhere.
USUAL_OFFSETS, ODD_OFFSET = (0, 16), 3


class Trust(NamedTuple):
    """What came out right."""

    odd_addresses: bool = True  # memory that does not begin at a multiple of 16 can be copied and shared
    shared_memory: bool = True
    obeys_pragma: bool = True  # multiply and add are not fused when the compiler is told so
    separate_products: bool = True  # they are not fused in clhe's kernels, which can guard against a compiler that does


def examine(hardware: Hardware, queue: cl.CommandQueue) -> Trust:
    """Return what the device does rightly, and remember it. Raise UnusableError if it cannot be used at all."""
    if hardware.is_proven and not programs.users_options():
        return Trust()
    source = "".join((templates.FOLDER / "common" / name).read_text() for name in ("products.cl", "probe.cl"))
    record = _record_of(hardware, source)
    with contextlib.suppress(OSError, ValueError, TypeError):
        return Trust(**json.loads(record.read_bytes()))
    with foreign_caches.reading_pocl_cache() if hardware.is_pocl else contextlib.nullcontext():
        trust = _run_probes(hardware, queue, source)
    with contextlib.suppress(OSError):
        write_whole(record, json.dumps(trust._asdict()).encode())
    return trust


def try_real_job(hardware: Hardware, counts_right: Callable[[], bool]) -> None:
    """Raise UnusableError unless one of clhe's own kernels runs. The probe's are too simple to show that."""
    if not hardware.is_proven and not (record := _record_of(hardware, "a real job")).exists():
        if not counts_right():
            raise UnusableError("it gets a small histogram wrong")
        with contextlib.suppress(OSError):
            write_whole(record, b"")


def _record_of(hardware: Hardware, question: str) -> Path:
    options = programs.options_for(hardware), programs.users_options()
    key = repr((question, hardware.platform, hardware.name, hardware.driver, options))
    return cache.cache_folder() / "proven" / hashlib.sha256(key.encode()).hexdigest()


def _run_probes(hardware: Hardware, queue: cl.CommandQueue, source: str) -> Trust:
    probe = _Probe(hardware, queue, source)
    if not probe.keeps_order():
        users_options = programs.users_options()
        advice = f"; unset {' and '.join(users_options)}" if users_options else ""
        raise UnusableError(f"its compiler reorders floating-point arithmetic, which spoils rounding{advice}")
    if not probe.counts_right():
        raise UnusableError("it miscounts with local atomics and barriers")
    shares = all(map(probe.shares_memory, USUAL_OFFSETS))
    obeys = probe.keeps_products_apart()
    return Trust(
        odd_addresses=probe.copies_at_odd_addresses() and (not shares or probe.shares_memory(ODD_OFFSET)),
        shared_memory=shares,
        obeys_pragma=obeys,
        separate_products=obeys or _Probe(hardware.guarded_against_fusing, queue, source).keeps_products_apart(),
    )


class _Probe:
    def __init__(self, hardware: Hardware, queue: cl.CommandQueue, source: str) -> None:
        self._queue, self._pool = queue, Pool(queue.context, hardware)
        self._program = programs.compile_source(queue.context, hardware, programs.complete(hardware, source))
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
        inverted = self._copied("invert", self._bytes, np.zeros_like(self._bytes), SIZE, ODD_OFFSET, starts=(0, 0))
        return np.array_equal(inverted, ~self._bytes)

    def shares_memory(self, offset: int) -> bool:
        """Return whether kernels read and write arrays that begin `offset` bytes into a page, and end anywhere."""
        size = SIZE - 100
        source, result = _bytes_at(offset, size), _bytes_at(offset, size)
        source[:], result[:] = self._bytes[:size], 0
        view = View(0, 0, size, (0, 0, 0, 1, 0))
        try:
            reading = InPlace(self._queue, self._pool, source, view, write=False)
            writing = InPlace(self._queue, self._pool, result, view, write=True)
            self._launch("invert", size, (reading.buffer, writing.buffer), (reading.view.start, writing.view.start))
            writing.finish()
        except cl.Error:
            return False
        return np.array_equal(result, ~self._bytes[:size])

    def _copied(
        self,
        kernel: str,
        source: Array,
        result: Array,
        items: int | None,
        offset: int = 0,
        starts: tuple[int, ...] = (),
    ) -> Array:
        """Return the kernel's result, where both arrays cross at `offset` bytes past an aligned address."""
        sent, fetched = _bytes_at(offset, source.nbytes), _bytes_at(offset, result.nbytes)
        sent[:], fetched[:] = source.ravel().view(np.uint8), result.view(np.uint8)
        reading, writing = (
            cl.Buffer(self._queue.context, cl.mem_flags.READ_WRITE, each.size) for each in (sent, fetched)
        )
        cl.enqueue_copy(self._queue, reading, sent)
        self._launch(kernel, items, (reading, writing), starts)
        cl.enqueue_copy(self._queue, fetched, writing)
        return fetched.view(result.dtype)

    def _launch(self, name: str, items: int | None, buffers: tuple[cl.Buffer, ...], starts: tuple[int, ...]) -> None:
        """Start a kernel. With no `items` it gets one group that is as large as may be."""
        kernel, device = programs.kernel_of(self._program, name), self._queue.device
        group = min(programs.largest_group(kernel, device), device.max_work_item_sizes[0], 256)
        kernel(self._queue, (items or group,), None if items else (group,), *buffers, *map(np.int32, starts))


def _bytes_at(offset: int, size: int) -> Array:
    """Return new memory that begins `offset` bytes into a page."""
    return aligned_bytes(offset + size, PAGE)[offset:]
