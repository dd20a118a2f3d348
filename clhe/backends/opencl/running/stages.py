"""The stages on one piece. Each appends its steps to a script, and sets them going.

Nothing here waits for the device, except to hand something to the host.
"""

import math
import struct
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ....numerics.tables import make_tables
from ....planning.bounds import BOUNDS_ROW
from ....planning.form import Form
from ....planning.layout import Array
from ....planning.operations import KernelRule
from ....planning.plan import Plan
from ....planning.ranges import Binning
from ....planning.wide import Wide
from ....planning.windows import Windows
from ...interface import BoundScript, Handle, Piece, Step
from ..limits import Limits, Tuning
from ..scheduling import launches, sliding, structs
from ..scheduling.launches import Box, Schedule
from ..scheduling.task_ranges import TaskRange
from ..scheduling.variants import Work, work_of
from .execution import Execution, ScriptStep
from .host_tables import HostTables
from .kernel import IMAGE, IMAGE_VIEW, MASK, MASK_VIEW, NUMBERS, RESULT, RESULT_VIEW, BuiltLaunch, Command
from .memory import OnDevice
from .runtime import Planner
from .script import Script, check
from .transposing import turn_for
from .zeroing import COUNTERS, Zeroing

NO_VIEW = structs.packed(structs.View(0, 0, 0, 0, 0, 0, 0, 0))


@lru_cache(maxsize=256)
def compiled(form: Form, masked: bool, curved: bool, wide: Wide | None) -> tuple[Work, bytes]:
    """Return what chooses a form's programs, and what they are told of it."""
    return work_of(form, masked, curved)._replace(wide=wide and wide[:2]), structs.levels(form, masked, wide)


@lru_cache(maxsize=128)
def _schedule(
    work: Work, windows: Windows, shape: tuple[int, ...] | None, origin: tuple[int, ...], limits: Limits, tuning: Tuning
) -> Schedule:
    return Schedule(work, windows, Box(shape[0], shape[1:4], origin) if shape else Box(0), limits, tuning)


class OpenCLStages:
    rereads = False
    bound_script: BoundScript | None = None  # the backend sets it when the recipe has run

    def __init__(self, execution: Execution, tuning: Tuning, plan: Plan, piece: Piece) -> None:
        self._execution, self._runtime, self._plan, self._piece = execution, execution.runtime, plan, piece
        self.script = self._open_script = Script()
        self.is_repeatable = True  # False once the host has computed something from these very pixels
        self._uploads: dict[int, tuple[Array, Any]] = {}
        self._has_gpu_kernels = tuning.kernels == "gpu"
        self._zeroing: Zeroing | None = None  # of the latest count
        self._measured: OnDevice | None = None
        runtime, (image, mask, _, origin, _) = self._runtime, self._piece
        work, self._levels = compiled(plan.form, mask is not None, plan.curved, plan.wide)
        if plan.windows.has_empty:  # only the programs that can leave samples out make up for an empty tile
            work = work._replace(may_mask=True)
        if self._has_gpu_kernels and image is not None:
            result = execution.result
            work = work._replace(
                reads_planes=execution.image.view.has_planes, writes_planes=bool(result and result.view.has_planes)
            )
        shape = None if image is None else image.shape
        self._schedule = _schedule(work, plan.windows, shape, origin, runtime.hardware.limits, tuning)
        if image is not None:
            execution.give_numbers(plan.numbers, len(image))
            source = None if self._has_gpu_kernels or plan.wide or image.flags.c_contiguous else self._upright()
            color_tables = runtime.color_tables() if work.color == "lab" or work.conversion else runtime.unused
            masking = (runtime.unused, NO_VIEW) if mask is None else (MASK, MASK_VIEW)
            self._pixels = (*(source or (IMAGE, IMAGE_VIEW)), *masking, color_tables)

    def measure(self) -> OnDevice:
        if self._measured:
            return self._measured
        cells, merge = self._runtime.built(launches.measure, self._schedule)
        found, bounds = self._reserve("extremes", cells.shape), self._reserve("bounds", (*merge.shape, BOUNDS_ROW))
        self._start(cells, cells.segments, *self._pixels, found.purpose)
        self._start(merge, merge.segments, found.purpose, bounds.purpose)
        self._measured = bounds
        return bounds

    def refine(self, step: Step, counts: Handle | None, bounds: Handle) -> OnDevice:
        shape, bins = bounds.shape[:-1], 0 if counts is None else counts.shape[-1]
        (launch,) = self._runtime.built(launches.refine, self._schedule, step, math.prod(shape), bins, _is_wide(counts))
        refined = self._reserve(
            f"bounds after {step.name} {step.shift} {step.outcome}", (*shape, BOUNDS_ROW + bins * (step.name == "rank"))
        )
        self._start(launch, self._numbers(shape[0]), self._buffer(counts), self._buffer(bounds), refined.purpose)
        return refined

    def is_settled(self, bounds: Handle) -> bool:
        answer, script = self._execution.are_settled(bounds), self._open_script
        script.judged = bounds
        self._open_script = script.sequels[answer] = Script()
        return answer

    def count(self, bounds: Handle, binning: Binning | None = None) -> OnDevice:
        built = self._runtime.built(launches.count, self._schedule, self._plan.form.operation, binning)
        counts = slots = self._reserve(COUNTERS if self._has_gpu_kernels else "slots", built[0].shape, np.uint32)
        for launch in built:
            if launch.name == "count":
                self._start(launch, launch.segments, *self._pixels, self._buffer(bounds), slots.purpose)
            elif launch.name == "zero_counts":
                self._zeroing = Zeroing(self._commands(launch, slots.purpose), math.prod(slots.shape))
                self._append([self._zeroing.before_counting])
            else:
                counts = self._reserve("histograms", launch.shape, np.uint32)
                self._start(launch, launch.segments, slots.purpose, counts.purpose)
        return counts

    def tables(self, counts: Handle | None, bounds: Handle) -> OnDevice:
        images, rule, target = bounds.shape[0], self._plan.form.rule, self._plan.target
        if not isinstance(rule, KernelRule):
            self._numbers(images)
            return self.tables_on_host(make_tables, self._plan, counts, bounds)
        (launch,) = self._runtime.built(launches.tables, self._schedule, rule, images, _is_wide(counts))
        tables = self._reserve("tables", launch.shape)
        wanted = (*map(self._buffer, target), struct.pack("i", target.cumulative.shape[1])) if target else ()
        self._start(launch, self._numbers(images), self._buffer(counts), self._buffer(bounds), tables.purpose, *wanted)
        return tables

    def apply(self, bounds: Handle, tables: Handle) -> None:
        zeroing, self._zeroing = self._zeroing, None
        planner = launches.apply_line if tables is None else launches.apply
        self._write(planner, NUMBERS, self._buffer(bounds), self._buffer(tables), *self._to_clear(zeroing))
        if zeroing:
            self._append([zeroing.after_applying])

    def sum_products(self, bounds: Handle) -> Handle:
        (launch,) = self._runtime.built(launches.sum_products, self._schedule)
        of_cells = self._reserve("sums", launch.shape, np.uint32)
        self._start(launch, launch.segments, *self._pixels, self._buffer(bounds), of_cells.purpose)
        return of_cells._replace(summed_axis=1)

    def apply_matrices(self, bounds: Handle, matrices: Handle) -> None:
        self._write(launches.apply_matrices, NUMBERS, self._buffer(bounds), self._buffer(matrices))

    def convert(self) -> None:
        self._write(launches.apply)

    def slide(self, bounds: Handle) -> None:
        piece, whole, built = self._piece, self._schedule, self._runtime.built
        core, bounds = piece.core or piece.sides, self._buffer(bounds)
        self._append([Execution.send_whole_image])
        # In place, every bin must be found before any pixel is written.
        for tile in [core] if piece.out is piece.image else sliding.cores(whole, core):
            inner, outer = self._schedule_for(*tile), self._schedule_for(*whole.windows.around(tile))
            (write_bins,), (slide,) = built(launches.write_bins, outer), built(sliding.slide, inner)
            bins, ranks, columns = (
                self._reserve(purpose, (-(-size // 4),)).purpose
                for purpose, size in sliding.buffer_sizes(inner, outer.box).items()
            )
            self._start(write_bins, write_bins.segments, *self._pixels, bounds, bins)
            self._start(slide, sliding.arguments(inner, outer.box), NUMBERS, bounds, bins, columns, ranks)
            (apply,) = built(launches.apply, inner)
            # A tile's rows are not the result's, so none can be fetched early.
            apply = apply._replace(task_ranges=[(TaskRange(each.tasks), setup) for each, setup in apply.task_ranges])
            arguments = NUMBERS, bounds, ranks, *self._to_clear(None)
            self._start(apply, apply.segments, *self._pixels, *arguments, RESULT, RESULT_VIEW, writes=True)
            self._append([Execution.let_signals_in])
        self._append(self._execution.last_steps)

    def on_host(self, function: Callable[..., Any], *handles: Handle) -> Handle:
        self.is_repeatable = False
        answer = function(*(self._execution.download(each) if type(each) is OnDevice else each for each in handles))
        if self._execution.stopwatch:
            self._execution.stopwatch.lap("host", "compute on the host")
        return answer

    def tables_on_host(self, make: Callable[..., Array], plan: Plan, *handles: Handle) -> OnDevice:
        step = HostTables(make, plan, handles)
        self._open_script.steps.append(step)
        return step(self._execution)

    def expect(self, holds: Callable[[Piece, Array], bool]) -> None:
        bounds = self.measure()
        self._open_script.steps.append(partial(check, holds, bounds))

    def answer(self, handle: Handle) -> Handle:
        self._open_script.answer = handle
        return self._execution.download(handle)

    def _write(self, planner: Planner, *arguments: Any) -> None:
        (launch,) = self._runtime.built(planner, self._schedule)
        self._start(launch, launch.segments, *self._pixels, *arguments, RESULT, RESULT_VIEW, writes=True)
        self._append(self._execution.last_steps)

    def _to_clear(self, zeroing: Zeroing | None) -> tuple[Any, ...]:
        """Return the arguments that tell the GPU kernels' `apply` which counters to clear."""
        if not self._has_gpu_kernels:
            return ()
        return (COUNTERS, struct.pack("I", zeroing.words)) if zeroing else (self._runtime.unused, struct.pack("I", 0))

    def _schedule_for(self, rows: range, columns: range) -> Schedule:
        whole, piece = self._schedule, self._piece
        shape, origin = (*piece.image.shape[:2], len(rows), len(columns)), (piece.origin[0], rows.start, columns.start)
        return _schedule(whole.work, whole.windows, shape, origin, whole.limits, whole.tuning)

    def _upright(self) -> tuple[str, bytes] | None:
        """Return the buffer and the view of a copy of the image whose rows run along memory, if its own do not."""
        array = self._piece.image
        turn = turn_for(self._execution.image.view, array.shape, self._piece.origin, array.dtype.itemsize)
        if turn is None:
            return None
        self.is_repeatable = self._execution.pool.alignment == 1  # or the view depends on the array's address
        (launch,) = self._runtime.built(launches.transpose, self._schedule, turn.tasks)
        copy = self._reserve("turned image", (-(-turn.view.end * array.dtype.itemsize // 4),))
        self._append([Execution.send_whole_image])
        self._start(launch, turn.matrices, IMAGE, copy.purpose)
        return copy.purpose, turn.view.packed

    def _numbers(self, images: int) -> str:
        if self._piece.image is None:  # only the bounds tell how many images there are
            self._execution.give_numbers(self._plan.numbers, images)
        return NUMBERS

    def _reserve(self, purpose: str, shape: tuple[int, ...], dtype: type = np.float32) -> OnDevice:
        """Reserve room on the device for an array of four-byte words."""
        sizes = self._open_script.scratch_sizes
        sizes[purpose] = max(math.prod(shape) * 4, sizes.get(purpose, 0))
        self._execution.pool.get(purpose, sizes[purpose])
        return OnDevice(purpose, shape, dtype)

    def _buffer(self, handle: Handle) -> Any:
        """Return the argument that stands for a buffer."""
        if type(handle) is OnDevice:
            return handle.purpose
        if handle is None:
            return self._runtime.unused
        if id(handle) not in self._uploads:
            self._uploads[id(handle)] = handle, self._execution.pool.constant(handle, "bounds, counts or tables")
        return self._uploads[id(handle)][1]

    def _start(self, launch: BuiltLaunch, *arguments: Any, writes: bool = False) -> None:
        self._append(self._commands(launch, *arguments, writes=writes))

    def _commands(self, launch: BuiltLaunch, *arguments: Any, writes: bool = False) -> list[Command]:
        levels = self._levels
        return [Command(launch, each, (setup + levels, *arguments), writes) for each, setup in launch.task_ranges]

    def _append(self, steps: Sequence[ScriptStep]) -> None:
        self._open_script.steps += steps
        self._execution.run(steps)


def _is_wide(counts: Handle | None) -> bool:
    return counts is not None and counts.dtype is not np.uint32 and bool(counts.dtype == np.int64)
