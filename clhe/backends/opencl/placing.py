"""Chooses how each array of a piece reaches the device."""

from typing import Any

import numpy as np
import pyopencl as cl

from .memory import PAGE, Pool, view_of
from .runtime import Runtime
from .transfers import Copied, InPlace, Pinned, Resident, Staging, Transfer


class Placer:
    def __init__(self, runtime: Runtime, way: str, queue: cl.CommandQueue, pool: Pool) -> None:
        self._runtime, self._way, self._queue, self._pool = runtime, way, queue, pool
        self._wrapped: list[range] = []

    def place(self, purpose: str, array: Any, origin: tuple[int, ...], *, read: bool, write: bool) -> Transfer:
        size, runtime, pool = array.dtype.itemsize, self._runtime, self._pool
        view = view_of(array.shape, array.strides, size, origin)
        if not isinstance(array, np.ndarray):
            before = view_of(array.shape, array.strides, size, (0, 0, 0)).start
            return Resident(array.base_data, view.moved(array.offset // size - before))
        if self._queue is not runtime.queue:
            # A host mask beside device arrays is copied at once, since the caller may change it before kernels run.
            dense = np.ascontiguousarray(array)
            return Resident(pool.constant(dense, purpose), view_of(dense.shape, dense.strides, size, origin))
        may_share = (
            self._way == "in_place"
            and runtime.trust.shared_memory
            and view.end * size + 2 * PAGE <= pool.max_allocation
        )
        if may_share and (runtime.hardware.limits.is_cpu or self._claim(array, view.end)):
            return InPlace(self._queue, pool, array, view, write)
        if self._way == "pinned":
            staging = runtime.staging = runtime.staging or Staging(self._queue, pool)
            return Pinned(self._queue, pool, purpose, array, origin, read).through(staging)
        return Copied(self._queue, pool, purpose, array, origin, read)

    def _claim(self, array: Any, span: int) -> bool:
        """A GPU's driver may keep a copy of what it shares, so it gets no gaps, and no memory twice."""
        low, high = np.lib.array_utils.byte_bounds(array)
        own = range(low - low % self._pool.alignment, high + 63)
        if span > array.size or any(own.start < each.stop and each.start < own.stop for each in self._wrapped):
            return False
        self._wrapped.append(own)
        return True
