"""Runs pieces on one OpenCL device, and turns the driver's errors into ours."""

import contextlib
import warnings
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, TypeVar

import numpy as np
import pyopencl as cl

from ...errors import DeviceError, InexactError, OutOfMemoryError, UnusableError
from ...planning import planner
from ...planning.arguments import Settings
from ...planning.layout import layout_of
from ...planning.operations import Operation
from ...planning.plan import Numbers, Plan
from ..interface import BoundScript, Handle, NarrowingNeededError, Piece, Stages, UnpreparedError, fetch
from .drivers import forks
from .drivers.discovery import Hardware
from .limits import Tuning, default_tuning, piece_limit
from .running import probe
from .running.direct import DirectExecution, DirectRuntime
from .running.execution import Execution
from .running.runtime import Runtime
from .running.script import Script
from .running.stages import OpenCLStages
from .running.stopwatch import Lap, Stopwatch, plain_copies
from .scheduling.variants import SAMPLE_SIZES

T = TypeVar("T")

FUSING = "it fuses multiply and add whatever clhe does, so its results can differ by a level from other devices'"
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


_warned_of_fusing: set[Hardware] = set()


class _DeadContextError(DeviceError):
    pass


@lru_cache(maxsize=16)
def _runtimes(kind: str, hardware: Hardware, context: cl.Context | None) -> list[Runtime]:
    """Return the runtime that is in use, if it has been started."""
    return []


def _runtime(kind: type[Runtime], hardware: Hardware, context: cl.Context | None) -> Runtime:
    started = _runtimes(kind.__name__, hardware, context)
    if not started or started[0].is_dead:
        if obstacle := hardware.obstacle():
            raise UnusableError(obstacle)
        try:
            runtime = kind(hardware, context)
            with runtime.lock:
                probe.try_real_job(hardware, partial(_counts_right, runtime))
            started[:] = [runtime]
        except cl.Error as error:
            raise UnusableError(f"its driver cannot start it ({error})") from error
    return started[0]


def _execution(runtime: Runtime, *arguments: Any) -> Execution:
    return (DirectExecution if isinstance(runtime, DirectRuntime) else Execution)(runtime, *arguments)


def _counts_right(runtime: Runtime) -> bool:
    """Return whether a small histogram comes out right. Raise the driver's error if it does not run."""
    image = (np.arange(37 * 53) ** 2 // 7 % 251).astype(np.uint8).reshape(37, 53)
    layout, tuning = layout_of(image.shape, image.dtype, None), default_tuning(runtime.hardware.limits)
    plan, piece = planner.stage_plan(layout, Settings(), Operation()), Piece(layout.arrange(image))
    stages = OpenCLStages(_execution(runtime, "copies", piece, runtime.queue, None), tuning, plan, piece)
    counts = fetch(stages, stages.count(plan.fixed_bounds))
    return np.array_equal(counts.ravel(), np.bincount(image.ravel(), minlength=256))


class OpenCLBackend:
    """`queue` is the caller's, for pixels that are on the device already."""

    def __init__(self, label: str, hardware: Hardware, tuning: Tuning, queue: cl.CommandQueue | None = None) -> None:
        self.label, self.hardware, self.tuning, self._queue = label, hardware, tuning, queue
        self.must_be_exact = False  # whether a device that fuses multiply and add is refused, or only warned of
        self.stopwatch: Stopwatch | None = None
        self._piece_limit = lru_cache(maxsize=16)(partial(piece_limit, hardware.limits, tuning))
        is_direct = hardware.is_known_build and not queue and (tuning.kernels, tuning.transfer) == ("cpu", "in_place")
        self._runtime_type = DirectRuntime if is_direct else Runtime
        self._runtime: Runtime | None = None

    def runtime(self) -> Runtime:
        if self._runtime is None or self._runtime.is_dead:
            with forks.starting:
                runtime = _runtime(self._runtime_type, self.hardware, self._queue.context if self._queue else None)
                if not runtime.trust.separate_products:
                    self._object_to_fusing()
                self._runtime = runtime
        return self._runtime

    def laps_of(self, call: Callable[[], object]) -> list[Lap]:
        """Make a call that uses this backend, and return its steps."""
        self.stopwatch = stopwatch = Stopwatch()
        try:
            call()
        finally:
            self.stopwatch = None
        return stopwatch.laps

    def laps_of_copies(self, size: int, times: int) -> list[Lap]:
        """Return the laps of plain copies between two buffers, which show how fast the device's memory is."""
        runtime = self.runtime()
        try:
            with runtime.keeping_time():
                return plain_copies(runtime.queue, min(size, self.hardware.limits.max_allocation), times)
        except cl.Error as error:
            raise self._diagnosis(runtime, error, is_spoiled=False) from error

    def keeping_time(self) -> contextlib.AbstractContextManager[None]:
        """Let laps have the times of the driver's events too, for jobs that have run before."""
        return self._runtime.keeping_time() if self._runtime else contextlib.nullcontext()

    def _object_to_fusing(self) -> None:
        if self.must_be_exact:
            raise InexactError(f"{FUSING}; ask for it by name to use it even so")
        if self.hardware not in _warned_of_fusing:
            _warned_of_fusing.add(self.hardware)
            warnings.warn(f"{self.label} ({self.hardware.name}): {FUSING}", stacklevel=1)

    def piece_limit(self, plan: Plan) -> int:
        return self._piece_limit(
            max(SAMPLE_SIZES[plan.pixels.dtype], SAMPLE_SIZES[plan.pixels.result]), plan.windows.tiled_axes
        )

    def run(self, plan: Plan, piece: Piece, work: Callable[[Stages], T]) -> T:
        if plan.wide and not (self.hardware.has_vectors_of_doubles and self.tuning.kernels == "cpu"):
            raise NarrowingNeededError
        try:
            for is_last_try in (False, True):
                runtime = self.runtime()
                if forks.held_for_fork:
                    forks.give_way()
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

    def _run(self, runtime: Runtime, plan: Plan, piece: Piece, work: Callable[[Stages], T]) -> T:
        execution = None
        try:
            execution = _execution(runtime, self.tuning.transfer, piece, self._queue or runtime.queue, self.stopwatch)
            stages = OpenCLStages(execution, self.tuning, plan, piece)
            result = work(stages)
            execution.hand_over(piece)
        except BaseException as error:
            self.recover(runtime, execution, error)
            raise
        runtime.has_worked = True
        if stages.is_repeatable and (self._queue is None or execution.is_reusable):
            execution.let_go()
            stages.bound_script = _BoundScript(
                self, runtime, stages.script, execution if execution.is_reusable else None
            )
        return result

    def recover(self, runtime: Runtime, execution: Execution | None, error: BaseException) -> None:
        """Leave the device at rest after an error. If that was the driver's, raise ours in its place."""
        with contextlib.suppress(cl.Error):
            (self._queue or runtime.queue).finish()  # kernels may still be reading arrays that are about to be freed
        with contextlib.suppress(cl.Error):
            if runtime.staging:
                runtime.staging.abandon()
        if isinstance(error, OutOfMemoryError | cl.Error):
            (runtime.pool_on(self._queue) if self._queue else runtime.pool).clear()
        if isinstance(error, cl.Error):
            is_spoiled = execution is not None and execution.is_writing and execution.is_in_place
            raise self._diagnosis(runtime, error, is_spoiled) from error

    def _diagnosis(self, runtime: Runtime, error: cl.Error, is_spoiled: bool) -> DeviceError:
        """Return the error to raise for a job that failed.

        A job that may have overwritten part of its image must not be tried again.
        """
        name, code = f"{self.label} ({self.hardware.name})", error.code
        runtime.is_dead = code in MAYBE_DEAD and not self._responds(runtime)
        if runtime.is_dead:
            cause = f"it stopped working, as after a fault or a watchdog's reset ({error})"
            return DeviceError(f"{name}: {cause}") if is_spoiled or self._queue else _DeadContextError(cause)
        if isinstance(error, cl.MemoryError) or code in (*OUT_OF_MEMORY, cl.status_code.OUT_OF_RESOURCES):
            return (DeviceError if is_spoiled else OutOfMemoryError)(f"{self.label} ran out of memory ({error})")
        if not (runtime.has_worked or is_spoiled or self._queue):
            return UnusableError(f"its driver refuses its first job ({error})")
        return DeviceError(f"{name} failed: {error}")

    def _responds(self, runtime: Runtime) -> bool:
        """Return whether a small job still runs."""
        try:
            return _counts_right(runtime)
        except (cl.Error, DeviceError):
            return False


class _BoundScript:
    def __init__(self, backend: OpenCLBackend, runtime: Runtime, script: Script, execution: Execution | None) -> None:
        self._backend, self._runtime, self._script, self._execution = backend, runtime, script, execution

    def run(self, piece: Piece, numbers: Numbers) -> Handle:
        backend, runtime, execution = self._backend, self._runtime, self._execution
        if forks.held_for_fork:
            forks.give_way()
        try:
            with runtime.lock:
                if runtime.is_dead:
                    raise UnpreparedError
                try:
                    if execution and backend.stopwatch is None:
                        execution.point_at(piece)
                    else:
                        execution = _execution(
                            runtime, backend.tuning.transfer, piece, runtime.queue, backend.stopwatch
                        )
                    execution.give_numbers(numbers, len(piece.image))
                    answer = self._script.run(execution)
                    if execution.after:
                        execution.hand_over(piece)
                    return answer
                except BaseException as error:
                    backend.recover(runtime, execution, error)
                    raise
                finally:
                    if execution:
                        execution.let_go()
        except (OutOfMemoryError, _DeadContextError) as error:  # a call that is planned anew can work round these
            raise UnpreparedError from error

    def learn_from(self, other: BoundScript) -> None:
        if isinstance(other, _BoundScript) and other._runtime is self._runtime:
            self._script.learn_from(other._script)
