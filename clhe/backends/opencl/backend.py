"""Runs pieces on one OpenCL device, and turns the driver's errors into ours."""

import contextlib
import threading
from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import TypeVar

import pyopencl as cl

from ...errors import DeviceError, OutOfMemoryError, UnusableError
from ...planning.layout import Array
from ...planning.plan import Plan
from ..interface import Piece, Stages
from . import forks
from .drivers import Hardware
from .launches import lookups
from .limits import Tuning, piece_limit
from .memory import Pool
from .replay import Replay
from .runtime import Runtime
from .stages import OpenCLStages

T = TypeVar("T")

MOST_REPLAYS = 32
SAMPLE_SIZES = {"uint8": 1, "uint16": 2, "int16": 2, "float32": 4}
OUT_OF_MEMORY = (
    cl.status_code.MEM_OBJECT_ALLOCATION_FAILURE,
    cl.status_code.OUT_OF_RESOURCES,
    cl.status_code.OUT_OF_HOST_MEMORY,
    cl.status_code.INVALID_BUFFER_SIZE,
)

_starting = threading.Lock()


@lru_cache(maxsize=16)
def _runtime(hardware: Hardware, context: cl.Context | None) -> Runtime:
    if obstacle := hardware.obstacle():
        raise UnusableError(obstacle)
    try:
        return Runtime(hardware, context)
    except cl.Error as error:
        raise UnusableError(f"its driver cannot start it ({error})") from error


class OpenCLBackend:
    """`queue` is the caller's, for pixels that are on the device already."""

    def __init__(self, label: str, hardware: Hardware, tuning: Tuning, queue: cl.CommandQueue | None = None) -> None:
        self.label, self.hardware, self.tuning, self._queue = label, hardware, tuning, queue
        self.laps: dict[str, float] | None = None  # see OpenCLStages
        self.piece_limit: Callable[[Plan], int] = lru_cache(maxsize=16)(self._piece_limit)
        self._runtime: Runtime | None = None

    @property
    def runtime(self) -> Runtime:
        if self._runtime is None:
            with _starting:
                self._runtime = _runtime(self.hardware, self._queue and self._queue.context)
        return self._runtime

    def run(self, plan: Plan, piece: Piece, work: Callable[[Stages], T]) -> T:
        try:
            if forks.is_unsafe():
                raise UnusableError(forks.ADVICE)
            runtime = self.runtime
            with runtime.lock:
                return self._run(runtime, plan, piece, work)
        except UnusableError as error:
            error.args = (f"{self.label} ({self.hardware.name}) cannot be used: {error}",)
            raise

    def repeat(self, key: Hashable, image: Array, out: Array | None) -> Array | None:
        runtime = self._runtime
        if runtime is None or self.laps is not None or forks.is_unsafe():
            return None
        with runtime.lock:
            replay: Replay | None = runtime.pool.replays.get((key, self.tuning))
            try:
                return replay.run(runtime.pool, runtime.queue, image, out) if replay else None
            except cl.Error:
                return None  # the usual path knows what to do about it

    def _run(self, runtime: Runtime, plan: Plan, piece: Piece, work: Callable[[Stages], T]) -> T:
        # Work on the caller's queue outlives this call, so it cannot use buffers that the next call will.
        pool = Pool(runtime.context, self.hardware) if self._queue else runtime.pool
        queue = self._queue or runtime.queue
        try:
            stages = OpenCLStages(runtime, self.tuning, plan, piece, queue, pool, self.laps)
            result = work(stages)
        except BaseException as error:
            with contextlib.suppress(cl.Error):
                queue.finish()  # kernels may still be reading arrays that are about to be freed
            if isinstance(error, OutOfMemoryError | cl.Error):
                pool.clear()
            if not isinstance(error, cl.Error):
                raise
            if isinstance(error, cl.MemoryError) or error.code in OUT_OF_MEMORY:
                raise OutOfMemoryError(f"{self.label} ran out of memory ({error})") from error
            raise DeviceError(f"{self.label} ({self.hardware.name}) failed: {error}") from error
        if piece.key is not None and (replay := stages.replay()):
            if len(pool.replays) >= MOST_REPLAYS:
                pool.replays.clear()
            pool.replays[piece.key, self.tuning] = replay
        return result

    def _piece_limit(self, plan: Plan) -> int:
        return piece_limit(
            self.hardware.limits, self.tuning, max(SAMPLE_SIZES[plan.dtype], SAMPLE_SIZES[plan.result]), lookups(plan)
        )
