"""Runs pieces on one OpenCL device, and turns the driver's errors into ours."""

import contextlib
from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import TypeVar

import numpy as np
import pyopencl as cl

from ...errors import DeviceError, OutOfMemoryError, UnusableError
from ...planning import planner
from ...planning.arguments import Settings
from ...planning.layout import Array, layout_of
from ...planning.plan import Plan
from ..interface import Piece, Stages, fetch
from . import forks
from .drivers import Hardware
from .limits import Tuning, piece_limit
from .replay import Replay
from .runtime import Runtime
from .stages import OpenCLStages

T = TypeVar("T")

MOST_REPLAYS = 32
SAMPLE_SIZES = {"uint8": 1, "uint16": 2, "int16": 2, "float32": 4}
OUT_OF_MEMORY = (
    cl.status_code.MEM_OBJECT_ALLOCATION_FAILURE,
    cl.status_code.OUT_OF_HOST_MEMORY,
    cl.status_code.INVALID_BUFFER_SIZE,
)
# A lack of memory on some drivers; or a fault or a watchdog's reset, after which the context stays dead.
MAYBE_DEAD = (
    cl.status_code.OUT_OF_RESOURCES,
    cl.status_code.INVALID_COMMAND_QUEUE,
    cl.status_code.EXEC_STATUS_ERROR_FOR_EVENTS_IN_WAIT_LIST,
)


class _DeadContextError(DeviceError):
    pass


@lru_cache(maxsize=16)
def _runtimes(hardware: Hardware, context: cl.Context | None) -> list[Runtime]:
    """The one in use, if it has been started."""
    return []


def _runtime(hardware: Hardware, context: cl.Context | None) -> Runtime:
    started = _runtimes(hardware, context)
    if not started or started[0].is_dead:
        if obstacle := hardware.obstacle():
            raise UnusableError(obstacle)
        try:
            started[:] = [Runtime(hardware, context)]
        except cl.Error as error:
            raise UnusableError(f"its driver cannot start it ({error})") from error
    return started[0]


class OpenCLBackend:
    """`queue` is the caller's, for pixels that are on the device already."""

    def __init__(self, label: str, hardware: Hardware, tuning: Tuning, queue: cl.CommandQueue | None = None) -> None:
        self.label, self.hardware, self.tuning, self._queue = label, hardware, tuning, queue
        self.laps: dict[str, float] | None = None  # see OpenCLStages
        self.piece_limit: Callable[[Plan], int] = lru_cache(maxsize=16)(self._piece_limit)
        self._runtime: Runtime | None = None

    @property
    def runtime(self) -> Runtime:
        if self._runtime is None or self._runtime.is_dead:
            with forks.starting:
                self._runtime = _runtime(self.hardware, self._queue.context if self._queue else None)
        return self._runtime

    def run(self, plan: Plan, piece: Piece, work: Callable[[Stages], T]) -> T:
        try:
            for is_last_try in (False, True):
                runtime = self.runtime
                try:
                    with runtime.lock:
                        return self._run(runtime, plan, piece, work)
                except _DeadContextError as error:
                    if is_last_try:
                        raise UnusableError(f"{error}, and did so again after a restart") from error
            raise AssertionError
        except UnusableError as error:
            error.args = (f"{self.label} ({self.hardware.name}) cannot be used: {error}",)
            raise

    def repeat(self, key: Hashable, image: Array, out: Array | None) -> Array | None:
        runtime = self._runtime
        if runtime is None or runtime.is_dead or self.laps is not None:
            return None
        with runtime.lock:
            replay: Replay | None = runtime.pool.replays.get((key, self.tuning))
            try:
                return replay.run(runtime.pool, runtime.queue, image, out) if replay else None
            except cl.Error:
                return None  # the usual path knows what to do about it

    def _run(self, runtime: Runtime, plan: Plan, piece: Piece, work: Callable[[Stages], T]) -> T:
        pool = runtime.pool_on(self._queue) if self._queue else runtime.pool
        queue, stages = self._queue or runtime.queue, None
        try:
            stages = OpenCLStages(runtime, self.tuning, plan, piece, queue, pool, self.laps)
            result = work(stages)
            stages.close()
        except BaseException as error:
            with contextlib.suppress(cl.Error):
                queue.finish()  # kernels may still be reading arrays that are about to be freed
            with contextlib.suppress(cl.Error):
                if "staging" in vars(runtime):
                    runtime.staging.abandon()
            if isinstance(error, OutOfMemoryError | cl.Error):
                pool.clear()
            if not isinstance(error, cl.Error):
                raise
            raise self._diagnosis(runtime, error, bool(stages and stages.may_have_changed_the_image)) from error
        if piece.key is not None and (replay := stages.replay()):
            if len(pool.replays) >= MOST_REPLAYS:
                pool.replays.clear()
            pool.replays[piece.key, self.tuning] = replay
        return result

    def _diagnosis(self, runtime: Runtime, error: cl.Error, is_spoiled: bool) -> DeviceError:
        """A job that may have overwritten part of its image must not be tried again."""
        name, code = f"{self.label} ({self.hardware.name})", error.code
        runtime.is_dead = code in MAYBE_DEAD and not self._responds(runtime)
        if runtime.is_dead:
            cause = f"it stopped working, as after a fault or a watchdog's reset ({error})"
            return DeviceError(f"{name}: {cause}") if is_spoiled or self._queue else _DeadContextError(cause)
        if isinstance(error, cl.MemoryError) or code in (*OUT_OF_MEMORY, cl.status_code.OUT_OF_RESOURCES):
            return (DeviceError if is_spoiled else OutOfMemoryError)(f"{self.label} ran out of memory ({error})")
        return DeviceError(f"{name} failed: {error}")

    def _responds(self, runtime: Runtime) -> bool:
        """Whether the smallest of jobs still runs."""
        plan = planner.stretch_plan(layout_of((1, 1), np.dtype(np.uint8), None), Settings(), (0, 100))
        try:
            stages = OpenCLStages(runtime, self.tuning, plan, Piece(), runtime.queue, runtime.pool, None)
            fetch(stages, stages.tables(None, plan.fixed_bounds))
        except (cl.Error, DeviceError):
            return False
        return True

    def _piece_limit(self, plan: Plan) -> int:
        return piece_limit(
            self.hardware.limits,
            self.tuning,
            max(SAMPLE_SIZES[plan.dtype], SAMPLE_SIZES[plan.result]),
            sum(axis.tiled for axis in plan.axes),
        )
