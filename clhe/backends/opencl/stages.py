"""The stages on one piece, as lists of commands. Nothing here waits, except to hand something to the host."""

import math
import struct
import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pyopencl as cl

from ...planning.form import Form
from ...planning.layout import Array
from ...planning.plan import RANKS, SETTLED, Plan
from ...planning.ranges import Binning
from ...planning.windows import Windows
from ..interface import Handle, Piece, Step
from . import launches, sliding, structs
from .launches import Box, Schedule
from .limits import Limits, Tuning
from .memory import OnDevice, Pool
from .placing import Placer
from .runtime import Command, Runtime
from .transfers import Resident, Transfer
from .transposing import turn_for
from .variants import Work, work_of

ALL_ROWS = 2**62
NO_VIEW = bytes(64)


@lru_cache(maxsize=256)
def compiled(form: Form, masked: bool, curved: bool) -> tuple[Work, bytes]:
    """What chooses a form's programs, and what they are told of it."""
    return work_of(form, masked, curved), structs.levels(form, masked)


@lru_cache(maxsize=128)
def _schedule(
    work: Work, windows: Windows, shape: tuple[int, ...] | None, origin: tuple[int, ...], limits: Limits, tuning: Tuning
) -> Schedule:
    return Schedule(work, windows, Box(shape[0], shape[1:4], origin) if shape else Box(0), limits, tuning)


class OpenCLStages:
    """With `laps`, each step is waited for, and its seconds are added to "transfer" or "kernels" there."""

    rereads = False
    _out: Transfer | None = None
    _after: list[cl.Event] | None = None
    _has_written = False

    def __init__(
        self,
        runtime: Runtime,
        tuning: Tuning,
        plan: Plan,
        piece: Piece,
        queue: cl.CommandQueue,
        pool: Pool,
        laps: dict[str, float] | None,
    ) -> None:
        self._runtime, self._plan, self._piece, self._queue, self._pool = runtime, plan, piece, queue, pool
        self._laps, self._lap_start = laps, time.perf_counter()
        self._uploads: dict[int, tuple[Array, cl.Buffer]] = {}
        image, mask, unused = piece.image, piece.mask, runtime.unused
        work, self._levels = compiled(plan.form, mask is not None, plan.curved)
        self._schedule = _schedule(
            work, plan.windows, None if image is None else image.shape, piece.origin, runtime.hardware.limits, tuning
        )
        # The caller's queue may run out of order, so there each command waits for the one before. The first waits
        # for whatever still uses the caller's arrays or our buffers.
        if queue is not runtime.queue:
            self._after = pool.last_use + [event for array in piece[:3] for event in getattr(array, "events", ())]
        if image is None:
            return
        self._placer = Placer(runtime, tuning.transfer, queue, pool)
        self._image = self._placer.place("image", image, piece.origin, read=True, write=piece.out is image)
        masking = (unused, NO_VIEW)
        if mask is not None:
            self._mask = self._placer.place("mask", mask, piece.origin, read=True, write=False)
            self._mask.send(ALL_ROWS)
            masking = self._mask.buffer, self._mask.view.packed
        self._lap("transfer")
        source = self._upright() if tuning.kernels == "cpu" and not image.flags.c_contiguous else self._image
        # What lies beside a cell is being written, if the result goes to the same buffer.
        readable = source.view.fenced() if piece.out is image else source.view
        color_tables = runtime.color_tables() if work.color == "lab" or work.conversion else unused
        self._pixels = (source.buffer, readable.packed, *masking, color_tables)

    @property
    def may_have_changed_the_image(self) -> bool:
        return self._has_written and self._piece.out is self._piece.image

    def close(self) -> None:
        """Let whatever comes next on the caller's queue, or on another, wait for this work."""
        if self._after:
            self._pool.last_use = self._after
            for array in self._piece[:3]:
                if hasattr(array, "events"):
                    # In place, since views share the list; and not by add_event, which waits when it is long.
                    array.events[:] = self._after
            self._queue.flush()

    def measure(self) -> OnDevice:
        cells, merge = self._runtime.commands(launches.measure, self._schedule)
        found, bounds = self._pool.reserve("extremes", cells.shape), self._pool.reserve("bounds", (*merge.shape, RANKS))
        self._run(cells, cells.segments, *self._pixels, found.buffer)
        self._run(merge, merge.segments, found.buffer, bounds.buffer)
        return bounds

    def refine(self, step: Step, counts: Handle | None, bounds: Handle) -> OnDevice:
        shape, bins = bounds.shape[:-1], 0 if counts is None else counts.shape[-1]
        (command,) = self._runtime.commands(
            launches.refine, self._schedule, step, math.prod(shape), bins, _is_wide(counts)
        )
        refined = self._pool.reserve(f"bounds after {step}", (*shape, RANKS + bins * (step.name == "rank")))
        self._run(command, self._numbers(shape[0]), self._buffer(counts), self._buffer(bounds), refined.buffer)
        return refined

    def is_settled(self, bounds: Handle) -> bool:
        return self._after is None and bool(self._download(bounds)[..., SETTLED].all())

    def count(self, bounds: Handle, binning: Binning | None = None) -> OnDevice:
        commands = self._runtime.commands(launches.count, self._schedule, binning)
        counts = slots = self._pool.reserve("slots", commands[0].shape, np.uint32)
        for command in commands:
            if command.name == "count":
                self._run(command, command.segments, *self._pixels, self._buffer(bounds), slots.buffer)
            elif command.name == "zero_counts":
                self._run(command, slots.buffer)
            else:
                counts = self._pool.reserve("histograms", command.shape, np.uint32)
                self._run(command, command.segments, slots.buffer, counts.buffer)
        return counts

    def tables(self, counts: Handle | None, bounds: Handle) -> OnDevice:
        images, target = bounds.shape[0], self._plan.target
        (command,) = self._runtime.commands(
            launches.tables, self._schedule, self._plan.form.rule, images, _is_wide(counts)
        )
        tables = self._pool.reserve("tables", command.shape)
        wanted = (*map(self._buffer, target), struct.pack("i", target.cumulative.shape[1])) if target else ()
        self._run(command, self._numbers(images), self._buffer(counts), self._buffer(bounds), tables.buffer, *wanted)
        return tables

    def apply(self, bounds: Handle, tables: Handle) -> None:
        self._write(self._numbers(bounds.shape[0]), self._buffer(bounds), self._buffer(tables))

    def convert(self) -> None:
        self._write()

    def slide(self, bounds: Handle) -> None:
        piece, whole, commands = self._piece, self._schedule, self._runtime.commands
        core, in_place = piece.core or piece.sides, piece.out is piece.image
        numbers, bounds, origin = (
            self._numbers(bounds.shape[0]),
            self._buffer(bounds),
            (piece.origin[0], core[0].start, core[1].start),
        )
        out = self._image if in_place else self._placer.place("result", piece.out, origin, read=False, write=True)
        self._image.send(ALL_ROWS)
        # In place, every bin must be found before any pixel is written.
        for tile in [core] if in_place else sliding.cores(whole, core):
            inner, outer = (
                _schedule(
                    whole.work,
                    whole.windows,
                    (*piece.image.shape[:2], len(y), len(x)),
                    (origin[0], y.start, x.start),
                    whole.limits,
                    whole.tuning,
                )
                for y, x in (tile, whole.windows.around(tile))
            )
            (write_bins,), (slide,), (apply,) = (
                commands(launches.write_bins, outer),
                commands(sliding.slide, inner),
                commands(launches.apply, inner),
            )
            bins, ranks, columns = (self._pool.get(*each) for each in sliding.buffer_sizes(inner, outer.box).items())
            self._run(write_bins, write_bins.segments, *self._pixels, bounds, bins)
            self._run(slide, sliding.arguments(inner, outer.box), numbers, bounds, bins, columns, ranks)
            self._has_written = True
            self._run(
                apply,
                apply.segments,
                *self._pixels,
                numbers,
                bounds,
                ranks,
                out.buffer,
                out.view.packed,
            )
            if whole.limits.is_cpu and self._after is None:
                self._queue.finish()  # so that a signal is seen
        out.finish()
        self._lap("transfer")

    def on_host(self, function: Callable[..., Any], *handles: Handle) -> Handle:
        return function(*map(self._download, handles))

    def _write(self, *arguments: cl.Buffer) -> None:
        (command,) = self._runtime.commands(launches.apply, self._schedule)
        array = self._piece.out
        out = self._out = (
            self._image
            if array is self._piece.image
            else self._placer.place("result", array, self._piece.origin, read=False, write=True)
        )
        self._has_written = True
        self._run(command, command.segments, *self._pixels, *arguments, out.buffer, out.view.packed)
        out.finish()
        self._lap("transfer")

    def _upright(self) -> Transfer:
        """The image, or a copy of it whose rows run along memory."""
        image, array = self._image, self._piece.image
        turn = turn_for(image.view, array.shape, self._piece.origin, array.dtype.itemsize)
        if turn is None:
            return image
        (command,) = self._runtime.commands(launches.transpose, self._schedule, turn.tasks)
        copy = self._pool.get("turned image", turn.view.end * array.dtype.itemsize)
        self._image.send(ALL_ROWS)
        self._run(command, turn.matrices, image.buffer, copy)
        return Resident(copy, turn.view)

    def _numbers(self, images: int) -> cl.Buffer:
        key = self._plan.numbers, images
        return self._pool.constants.get(key) or self._pool.keep(key, structs.numbers(*key))

    def _buffer(self, handle: Handle) -> cl.Buffer:
        if type(handle) is OnDevice:
            return handle.buffer
        if handle is None:
            return self._runtime.unused
        if id(handle) not in self._uploads:
            self._uploads[id(handle)] = handle, self._pool.constant(handle, "bounds, counts or tables")
        return self._uploads[id(handle)][1]

    def _download(self, handle: Handle) -> Any:
        if not isinstance(handle, OnDevice):
            return handle
        array: Array = np.empty(handle.shape, handle.dtype)
        cl.enqueue_copy(self._queue, array, handle.buffer, wait_for=self._after)
        self._lap("transfer")
        return array

    def _run(self, command: Command, *arguments: Any) -> None:
        running = None
        for dispatch, geometry, sizes in command.calls:
            if dispatch.rows_needed and self._image.streams:
                self._image.send(dispatch.rows_needed)
                self._lap("transfer")
            event = command.kernel.enqueue(self._queue, sizes, (geometry + self._levels, *arguments), self._after)
            if self._laps is not None:
                self._lap("kernels")
            if self._after is not None:
                self._after = [event]
            elif self._out and self._out.streams:
                self._out.fetch(dispatch.rows_finished)
            if running and self._after is None and self._schedule.limits.is_cpu:
                running.wait()  # Python sees a signal only between calls, and what is enqueued cannot be called off
            running = event

    def _lap(self, spent_on: str) -> None:
        if self._laps is not None:
            self._queue.finish()
            start, self._lap_start = self._lap_start, time.perf_counter()
            self._laps[spent_on] = self._laps.get(spent_on, 0.0) + self._lap_start - start


def _is_wide(counts: Handle | None) -> bool:
    return counts is not None and counts.dtype is not np.uint32 and bool(counts.dtype == np.int64)
