"""The stages on one piece, as kernel launches. Nothing here waits, except to hand something to the host."""

import math
import struct
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pyopencl as cl

from ...planning.layout import Array
from ...planning.plan import ENTRIES, EXTREMES, RANKS, SETTLED, Plan, Survey, surveying
from ..interface import Handle, Piece, Step, Target
from . import launches, sliding, structs
from .launches import Box
from .limits import Tuning
from .memory import OnDevice, Placed, Pool
from .placing import Placer
from .replay import Recorded, Replay
from .runtime import Ready, Runtime
from .transfers import Transfer
from .transposing import turn_for

ALL_ROWS = 2**62
NO_VIEW = bytes(64)


class OpenCLStages:
    """With `laps`, each step is waited for, and its seconds are added to "transfer" or "kernels" there."""

    rereads = False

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
        self._runtime, self._tuning, self._plan, self._piece = runtime, tuning, plan, piece
        self._queue, self._pool, self._laps = queue, pool, laps
        self._lap_start = time.perf_counter()
        self._uploads: dict[int, tuple[Array, cl.Buffer]] = {}
        self._steps: list[Recorded] = []
        self._downloads: list[OnDevice] = []
        self._out: Transfer | None = None
        self._was_cut = self._has_written = False
        self._assumed_settled: OnDevice | None = None
        # The caller's queue may run out of order, so there each command waits for the one before. The first waits
        # for whatever still uses the caller's arrays or our buffers.
        self._after: list[cl.Event] | None = None
        if queue is not runtime.queue:
            self._after = pool.last_use + [event for array in piece[:3] for event in getattr(array, "events", ())]
        if piece.image is None:
            return
        self._placer = Placer(runtime, tuning, queue, pool, piece.origin)
        self._image = self._placer.place("image", piece.image, read=True, write=piece.out is piece.image)
        mask = None if piece.mask is None else self._placer.place("mask", piece.mask, read=True, write=False)
        if mask:
            mask.send(ALL_ROWS)
        self._box = Box(piece.image.shape[0], piece.image.shape[1:4], piece.origin, mask is not None)
        self._lap("transfer")
        source = self._source = self._upright(self._image.placed)
        # What lies beside a cell is being written, if the result goes to the same buffer.
        readable = source.view._replace(end=0) if piece.out is piece.image else source.view
        self._pixels = (
            source.buffer,
            readable.packed(),
            mask.placed.buffer if mask else runtime.unused,
            mask.placed.view.packed() if mask else NO_VIEW,
            runtime.color_tables if plan.color == "lab" or plan.conversion else runtime.unused,
        )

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
        plan = surveying(self._plan, EXTREMES)
        cells, merge = self._runtime.prepare(launches.measure, plan, self._box, self._tuning)
        found = self._pool.get("extremes", cells.launch.tasks * plan.planes * 16)
        bounds = self._reserve("bounds", (self._box.images, plan.separate_bands, plan.planes, RANKS), np.float32)
        self._launch(cells, cells.stretches, *self._pixels, found)
        self._launch(merge, merge.stretches, found, bounds.buffer)
        return bounds

    def refine(self, step: Step, counts: Handle | None, bounds: Handle) -> OnDevice:
        shape, wide = bounds.shape[:-1], counts is not None and counts.dtype == np.int64
        bins = 0 if counts is None else counts.shape[-1]
        (ready,) = self._runtime.prepare(launches.refine, self._plan, step, math.prod(shape), bins, wide, self._tuning)
        row = self._plan.bounds_row if step.kind == "rank" else RANKS
        refined = self._reserve(f"bounds after {step}", (*shape, row), np.float32)
        self._launch(
            ready,
            structs.percentiles(self._plan),
            struct.pack("i", ("strays", "percentiles", "levels", "").index(step.outcome)),
            self._runtime.unused if counts is None else self._buffer(counts, "histograms"),
            self._buffer(bounds, "bounds"),
            refined.buffer,
        )
        return refined

    def is_settled(self, bounds: Handle) -> bool:
        if self._after is not None or not self._download(bounds)[..., SETTLED].all():
            return False
        self._assumed_settled = self._downloads.pop()
        return True

    def count(self, bounds: Handle, survey: Survey | None = None) -> OnDevice:
        plan = surveying(self._plan, survey)
        bins, planned = plan.bins, self._runtime.prepare(launches.count, plan, self._box, self._tuning)
        totals = self._reserve("histograms", (self._box.images, *plan.table_shape, bins), np.uint32)
        slots, last = totals.buffer, planned[-1].launch
        if last.kernel == "merge_counts":
            slots = self._pool.get("partial histograms", last.histograms * bins * 4)
        for ready in planned:
            if ready.launch.kernel == "zero_counts":
                self._launch(ready, slots)
            elif ready.launch.kernel == "count":
                self._launch(ready, ready.stretches, *self._pixels, self._buffer(bounds, "bounds"), slots)
            else:
                self._launch(ready, ready.stretches, slots, totals.buffer)
        return totals

    def tables(self, counts: Handle | None, bounds: Handle, target: Target | None = None) -> OnDevice:
        plan, images, unused = self._plan, bounds.shape[0], self._runtime.unused
        wide = counts is not None and counts.dtype == np.int64
        (ready,) = self._runtime.prepare(launches.tables, plan, images, wide, self._tuning)
        tables = self._reserve("tables", (images, *plan.table_shape, plan.bins + ENTRIES), np.float32)
        self._launch(
            ready,
            structs.factors(plan.rule.clip_limit, 0) if plan.rule.kind == "clahe" else structs.percentiles(plan),
            unused if counts is None else self._buffer(counts, "histograms"),
            self._buffer(bounds, "bounds"),
            *([self._buffer(part, "reference") for part in target] if target else (unused, unused)),
            struct.pack("i", target.cumulative.shape[1] if target else 0),
            tables.buffer,
        )
        return tables

    def apply(self, bounds: Handle, tables: Handle) -> None:
        self._write(self._buffer(bounds, "bounds"), self._buffer(tables, "tables"))

    def slide(self, bounds: Handle) -> None:
        plan, piece, limits, tuning = self._plan, self._piece, self._runtime.hardware.limits, self._tuning
        core, bounds, in_place = piece.core or piece.sides, self._buffer(bounds, "bounds"), piece.out is piece.image
        origin = (piece.origin[0], core[0].start, core[1].start)
        out = (
            self._image if in_place else self._placer.place("result", piece.out, read=False, write=True, origin=origin)
        )
        self._image.send(ALL_ROWS)
        # In place, every bin must be found before any pixel is written.
        for tile in [core] if in_place else sliding.cores(plan, self._box, core, limits):
            inner, outer = self._box.over(tile), self._box.over(plan.around(tile))
            (write_bins,) = self._runtime.prepare(launches.write_bins, plan, outer, tuning)
            (slide,) = self._runtime.prepare(sliding.slide, plan, inner, tuning)
            (apply,) = self._runtime.prepare(launches.apply, plan, inner, tuning)
            shares, sizes = sliding.shares_of(plan, inner, limits, tuning), sliding.plane_bytes(plan, inner)
            bins, ranks = (
                self._pool.get(
                    purpose, size * box.images * math.prod(box.size) + 64
                )  # a vector may be read past the end
                for purpose, size, box in zip(("bins", "ranks"), sizes, (outer, inner), strict=True)
            )
            columns = self._pool.get("column histograms", sliding.scratch_bytes(plan, shares, slide.launch))
            clip_limit = structs.factors(plan.rule.clip_limit, 0)
            self._launch(write_bins, write_bins.stretches, *self._pixels, bounds, bins)
            self._launch(slide, sliding.arguments(plan, outer, shares), clip_limit, bounds, bins, columns, ranks)
            self._was_cut, self._has_written = True, True
            self._launch(
                apply, apply.stretches, *self._pixels, bounds, ranks, out.placed.buffer, out.placed.view.packed()
            )
            if limits.is_cpu and self._after is None:
                self._queue.finish()  # so that a signal is seen
        out.finish()
        self._lap("transfer")

    def convert(self) -> None:
        self._write()

    def on_host(self, function: Callable[..., Any], *handles: Handle) -> Handle:
        return function(*map(self._download, handles))

    def replay(self) -> Replay | None:
        """What was done, if it can be done again as it stands."""
        out = self._out.placed if self._out else None
        shared = self._source.shared and (out is None or out.shared) and self._runtime.hardware.limits.is_cpu
        if not shared or len(self._downloads) != (out is None) or self._was_cut:
            return None
        return Replay(self._steps, self._source, out, next(iter(self._downloads), None), self._assumed_settled)

    def _write(self, *arguments: cl.Buffer) -> None:
        (ready,) = self._runtime.prepare(launches.apply, self._plan, self._box, self._tuning)
        array, image = self._piece.out, self._piece.image
        out = self._out = self._image if array is image else self._placer.place("result", array, read=False, write=True)
        self._has_written = True
        self._launch(ready, ready.stretches, *self._pixels, *arguments, out.placed.buffer, out.placed.view.packed())
        out.finish()
        self._lap("transfer")

    def _upright(self, image: Placed) -> Placed:
        """The image, or on a CPU a copy of it whose rows run along memory."""
        array, size = self._piece.image, self._piece.image.dtype.itemsize
        turn = turn_for(image.view, array.shape, self._piece.origin, size) if self._tuning.kernels == "cpu" else None
        if turn is None:
            return image
        (ready,) = self._runtime.prepare(launches.transpose, self._plan, turn.matrices, turn.length, self._tuning)
        copy = self._pool.get("turned image", turn.view.end * size)
        self._image.send(ALL_ROWS)
        self._launch(ready, turn.shape, image.buffer, copy)
        return Placed(copy, turn.view)

    def _reserve(self, purpose: str, shape: tuple[int, ...], dtype: type) -> OnDevice:
        return OnDevice(self._pool.get(purpose, math.prod(shape) * 4), shape, dtype)

    def _buffer(self, handle: Handle, purpose: str) -> cl.Buffer:
        if isinstance(handle, OnDevice):
            return handle.buffer
        if id(handle) not in self._uploads:
            self._uploads[id(handle)] = handle, self._pool.constant(handle, purpose)
        return self._uploads[id(handle)][1]

    def _download(self, handle: Handle) -> Any:
        if not isinstance(handle, OnDevice):
            return handle
        self._downloads.append(handle)
        array: Array = np.empty(handle.shape, handle.dtype)
        cl.enqueue_copy(self._queue, array, handle.buffer, wait_for=self._after)
        self._lap("transfer")
        return array

    def _launch(self, ready: Ready, *arguments: Any) -> None:
        self._was_cut |= len(ready.calls) > 1
        running = None
        for part, job, sizes in ready.calls:
            if part.rows_needed:
                self._image.send(part.rows_needed)
                self._lap("transfer")
            self._steps.append(Recorded(ready.kernel, sizes, (job, *arguments)))
            event = ready.kernel.enqueue(self._queue, sizes, self._steps[-1].arguments, self._after)
            self._lap("kernels")
            if self._after is not None:
                self._after = [event]
            elif self._out:
                self._out.fetch(part.rows_finished)
            if running and self._after is None and self._runtime.hardware.limits.is_cpu:
                running.wait()  # Python sees a signal only between calls, and what is enqueued cannot be called off
            running = event

    def _lap(self, kind: str) -> None:
        if self._laps is not None:
            self._queue.finish()
            start, self._lap_start = self._lap_start, time.perf_counter()
            self._laps[kind] = self._laps.get(kind, 0.0) + self._lap_start - start
