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
from . import launches, structs
from .launches import Box
from .limits import Tuning
from .memory import OnDevice, Placed, Pool, place, retrieve
from .replay import Recorded, Replay
from .runtime import Ready, Runtime
from .sideways import turn_for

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
        self._out: Placed | None = None
        self._assumed_settled: OnDevice | None = None
        # The caller's queue may run out of order, and the caller's arrays may still be being written.
        self._after: list[cl.Event] | None = None
        if piece.image is None:
            return
        if not isinstance(piece.image, np.ndarray):
            self._after = [event for array in piece[:3] for event in getattr(array, "events", ())]
        self._image = self._place("image", piece.image, read=True, write=piece.out is piece.image)
        mask = None if piece.mask is None else self._place("mask", piece.mask, read=True, write=False)
        self._box = Box(piece.image.shape[0], piece.image.shape[1:4], piece.origin, mask is not None)
        self._lap("transfer")
        source = self._source = self._upright(self._image)
        # What lies beside a cell is being written, if the result goes to the same buffer.
        readable = source.view._replace(end=0) if piece.out is piece.image else source.view
        self._pixels = (
            source.buffer,
            readable.packed(),
            mask.buffer if mask else runtime.unused,
            mask.view.packed() if mask else NO_VIEW,
            runtime.color_tables if plan.color == "lab" or plan.conversion else runtime.unused,
        )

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

    def convert(self) -> None:
        self._write()

    def on_host(self, function: Callable[..., Any], *handles: Handle) -> Handle:
        return function(*map(self._download, handles))

    def replay(self) -> Replay | None:
        """What was done, if it can be done again as it stands."""
        shared = self._source.shared and (self._out is None or self._out.shared)
        if not shared or len(self._downloads) != (self._out is None):
            return None
        return Replay(self._steps, self._image, self._out, next(iter(self._downloads), None), self._assumed_settled)

    def _write(self, *arguments: cl.Buffer) -> None:
        array = self._piece.out
        out = self._image if array is self._piece.image else self._place("result", array, read=False, write=True)
        self._out = out
        (ready,) = self._runtime.prepare(launches.apply, self._plan, self._box, self._tuning)
        self._launch(ready, ready.stretches, *self._pixels, *arguments, out.buffer, out.view.packed())
        if self._after is None:
            retrieve(self._queue, out, array)
            self._lap("transfer")
        else:
            array.add_event(self._after[0])

    def _upright(self, image: Placed) -> Placed:
        """The image, or on a CPU a copy of it whose rows run along memory."""
        array, size = self._piece.image, self._piece.image.dtype.itemsize
        turn = turn_for(image.view, array.shape, self._piece.origin, size) if self._tuning.kernels == "cpu" else None
        if turn is None:
            return image
        (ready,) = self._runtime.prepare(launches.transpose, self._plan, turn.matrices, turn.length, self._tuning)
        copy = self._pool.get("turned image", turn.view.end * size)
        self._launch(ready, turn.shape, image.buffer, copy)
        return Placed(copy, turn.view)

    def _place(self, purpose: str, array: Any, *, read: bool, write: bool) -> Placed:
        # A host mask beside device arrays is copied, since the caller may change it before the kernels run.
        share = self._tuning.shares_memory and self._after is None
        return place(self._queue, self._pool, purpose, array, self._piece.origin, share=share, read=read, write=write)

    def _reserve(self, purpose: str, shape: tuple[int, ...], dtype: type) -> OnDevice:
        return OnDevice(self._pool.get(purpose, math.prod(shape) * 4), shape, dtype)

    def _buffer(self, handle: Handle, purpose: str) -> cl.Buffer:
        if isinstance(handle, OnDevice):
            return handle.buffer
        if id(handle) not in self._uploads:
            self._uploads[id(handle)] = handle, self._pool.upload(handle, purpose)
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
        self._steps.append(Recorded(ready, (ready.launch.job, *arguments)))
        event = ready.kernel.enqueue(self._queue, ready.sizes, self._steps[-1].arguments, self._after)
        if self._after is not None:
            self._after = [event]
        self._lap("kernels")

    def _lap(self, kind: str) -> None:
        if self._laps is not None:
            self._queue.finish()
            start, self._lap_start = self._lap_start, time.perf_counter()
            self._laps[kind] = self._laps.get(kind, 0.0) + self._lap_start - start
