"""Chooses how each array of a piece reaches the device."""

from typing import Any

import numpy as np
import pyopencl as cl

from .limits import Tuning
from .memory import PAGE, Placed, Pool, view_of
from .runtime import Runtime
from .transfers import Copied, InPlace, Pinned, Resident, Staging, Transfer


class Placer:
    def __init__(
        self, runtime: Runtime, tuning: Tuning, queue: cl.CommandQueue, pool: Pool, origin: tuple[int, ...]
    ) -> None:
        self._runtime, self._way, self._queue, self._pool, self._origin = runtime, tuning.transfer, queue, pool, origin
        self._wrapped: list[range] = []

    def place(self, purpose: str, array: Any, read: bool, write: bool, origin: tuple[int, ...] = ()) -> Transfer:
        size, origin = array.dtype.itemsize, origin or self._origin
        view = view_of(array.shape, array.strides, size, origin)
        if not isinstance(array, np.ndarray):
            before = view_of(array.shape, array.strides, size, (0, 0, 0)).start
            return Resident(Placed(array.base_data, view.moved(array.offset // size - before)))
        if self._queue is not self._runtime.queue:
            # A host mask beside device arrays is copied at once, since the caller may change it before kernels run.
            dense = np.ascontiguousarray(array)
            return Resident(
                Placed(self._pool.constant(dense, purpose), view_of(dense.shape, dense.strides, size, origin))
            )
        if (
            self._way == "in_place"
            and view.end * size + 2 * PAGE <= self._pool.max_allocation
            and self._can_share(array, view.end)
        ):
            return InPlace(self._queue, self._pool, array, view, write)
        if self._way == "pinned":
            staging = self._runtime.staging = self._runtime.staging or Staging(self._queue, self._pool)
            return Pinned(self._queue, self._pool, purpose, array, origin, read).through(staging)
        return Copied(self._queue, self._pool, purpose, array, origin, read)

    def _can_share(self, array: Any, span: int) -> bool:
        """A GPU's driver may keep a copy of what it shares, so it gets no gaps, and no memory twice."""
        if not self._runtime.trust.shared_memory:
            return False
        if self._runtime.hardware.limits.is_cpu:
            return True
        low, high = np.lib.array_utils.byte_bounds(array)
        own = range(low - low % self._pool.alignment, high + 63)
        if span > array.size or any(own.start < each.stop and each.start < own.stop for each in self._wrapped):
            return False
        self._wrapped.append(own)
        return True
