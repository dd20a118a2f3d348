"""Plans each launch, as a pure function of the job and of the device's limits."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...planning.layout import Array
from ...planning.plan import Plan, Survey, surveying
from ..interface import Step
from . import dispatches, structs, variants
from .cells import Cuts, Stretch, for_applying, for_counting, limit_cells, own_slots
from .dispatches import Dispatch
from .limits import Limits, Tuning, launch_limit
from .variants import Variant

# Below these a task costs more to start than it saves. The first was measured on PoCL, by equalizing a 512x512
# image; the second keeps the tables that a group reads small beside its pixels.
FEWEST_CPU_PIXELS = 2**17
FEWEST_PIXELS_PER_WORKER = 64
MOST_PIXELS_PER_WORKER = 4096
NARROWEST_ROW = 64  # a shorter one takes about as long
MOST_MERGED = 2**30  # counts in one launch
STRIP_BYTES = 128  # see kernels/cpu/transpose.cl
NO_CUTS = [Cuts([Stretch(0, 0, 0)])] * 3


class Box(NamedTuple):
    """The pixels of a piece."""

    images: int
    size: tuple[int, ...]  # Z, Y, X
    origin: tuple[int, ...]
    masked: bool = False

    def over(self, sides: Sequence[range]) -> "Box":
        """The same slices, with these rows and columns."""
        return self._replace(
            size=(self.size[0], *map(len, sides)), origin=(self.origin[0], *(each.start for each in sides))
        )

    @property
    def sides(self) -> list[range]:
        return [range(start, start + size) for start, size in zip(self.origin, self.size, strict=True)]


class Launch(NamedTuple):
    """One kernel over all its tasks, which may take several calls of the driver."""

    variant: Variant
    kernel: str
    parts: list[Dispatch]
    job: bytes
    stretches: Array | None = None  # int32, (n, 4)
    histograms: int = 0  # how many a count fills
    steps: int = 0  # roughly the most loop steps of one work-item

    @property
    def tasks(self) -> int:
        return self.parts[-1].tasks.stop


class _Cells(NamedTuple):
    """A box, cut up."""

    plan: Plan
    box: Box
    cuts: Sequence[Cuts]
    bins: int

    def each(self, variant: Variant, kernel: str, limits: Limits, tuning: Tuning) -> Launch:
        """A task for each cell."""
        depth, height, width = self._largest()
        pixels = depth * height * max(width, NARROWEST_ROW)
        most = _pixels_in_launch(self.plan, variant, limits, tuning) // pixels
        return self.launch(
            variant, kernel, dispatches.of_cells(self.box.images, self.box.sides, self.cuts, most), self._steps(variant)
        )

    def launch(self, variant: Variant, kernel: str, own: list[Dispatch], steps: int) -> Launch:
        rows: list[tuple[int, ...]] = [stretch for axis in self.cuts for stretch in axis.stretches]
        rows += [(slots.start, slots.stop, 0, 0) for axis in self.cuts for slots in axis.windows]
        job = structs.job(self.plan, self.box.images, self.cuts, self.bins, (*self.box.origin, *self.box.size))
        return Launch(variant, kernel, own, job, np.array(rows, np.int32), steps=steps)

    def _largest(self) -> list[int]:
        return [max(each.stop - each.start for each in axis.stretches) for axis in self.cuts]

    def _steps(self, variant: Variant) -> int:
        depth, height, width = self._largest()
        holes, plan = dict(variant.holes), self.plan
        chunks = depth * -(-height * (width // holes["chunk"] + 2) // variant.workers)
        each_part = 3 + plan.colors * (2 * lookups(plan) if holes["looks_up"] else 0 if variant.is_gpu else 4)
        counters = self.bins * plan.planes * (holes["copies"] + 2) if "copies" in holes else 0
        counters *= not variant.is_gpu or holes.get("copies") != 0
        return int(chunks * holes["chunk"] // holes["lanes"] * each_part + (counters + 4096) // variant.workers)


def measure(plan: Plan, box: Box, limits: Limits, tuning: Tuning) -> list[Launch]:
    variant = variants.measure(plan, box.masked, tuning)
    cuts = [for_counting(axis, side) for axis, side in zip(plan.axes, box.sides, strict=True)]
    cells = _Cells(
        plan, box, [own_slots(axis) for axis in _limited(plan, cuts, variant, box, limits, tuning)], plan.bins
    )
    first = cells.each(variant, "measure", limits, tuning)
    tasks, steps = box.images * plan.separate_bands * plan.planes, first.tasks // box.images // variant.workers + 16
    return [first, cells.launch(variant, "merge_bounds", _at_once(tasks), steps)]


def count(plan: Plan, box: Box, limits: Limits, tuning: Tuning) -> list[Launch]:
    """The count; before it a clearing in the gpu shape, and after it a merge unless each window is one slot."""
    variant = variants.count(plan, box.masked, limits, tuning)
    bins = plan.bins
    cuts = [for_counting(axis, side) for axis, side in zip(plan.axes, box.sides, strict=True)]
    most = 65535 // plan.colors if variant.is_gpu and variant.hole("halves") else math.inf
    cuts = _limited(plan, cuts, variant, box, limits, tuning, fewest=4 * bins * bool(variant.hole("copies")), most=most)
    cells = _Cells(plan, box, cuts if variant.is_gpu else [own_slots(axis) for axis in cuts], bins)
    histograms = box.images * math.prod(axis.slots for axis in cells.cuts) * plan.planes
    launches = [cells.each(variant, "count", limits, tuning)._replace(histograms=histograms)]
    if variant.is_gpu:
        launches.insert(0, cells.launch(variant, "zero_counts", _at_once(histograms), bins // variant.workers))
    if all(list(axis.windows) == [range(slot, slot + 1) for slot in range(axis.slots)] for axis in cells.cuts):
        return launches
    merger = variants.merge(plan, tuning)
    tasks = box.images * math.prod(plan.table_shape) * -(-bins // merger.hole("chunk"))
    slots = math.prod(max(map(len, axis.windows)) for axis in cells.cuts)
    steps = (slots + 1) * (-(-min(bins, merger.hole("chunk")) // merger.workers) + 3)
    return [
        *launches,
        cells.launch(
            merger,
            "merge_counts",
            dispatches.evenly(tasks, MOST_MERGED // (slots * min(bins, merger.hole("chunk")))),
            steps,
        )._replace(histograms=histograms),
    ]


def tables(plan: Plan, images: int, wide_counts: bool, limits: Limits, tuning: Tuning) -> list[Launch]:
    tasks, variant = images * math.prod(plan.table_shape), variants.tables(plan, tuning, wide_counts)
    job = structs.job(plan, images, NO_CUTS, plan.bins)
    steps = -(-plan.bins // variant.workers) * (20 if plan.rule.kind == "match" else 6) + 100
    return [Launch(variant, "make_tables", _at_once(tasks), job, steps=steps)]


def refine(
    plan: Plan, step: Step, rows: int, bins: int, wide_counts: bool, limits: Limits, tuning: Tuning
) -> list[Launch]:
    variant = variants.refine(plan, step.kind, tuning, wide_counts)
    written = plan if step.kind == "rank" else surveying(plan, Survey(step.kind, 1, shift=step.shift))
    return [
        Launch(
            variant,
            "refine",
            _at_once(rows),
            structs.job(written, 0, NO_CUTS, bins),
            steps=3 * bins // variant.workers + 100,
        )
    ]


def apply(plan: Plan, box: Box, limits: Limits, tuning: Tuning) -> list[Launch]:
    if plan.conversion:
        variant, kernel = variants.convert(plan, tuning), "convert"
    else:
        variant, kernel = variants.apply(plan, box.masked, limits, tuning), "apply"
    cuts = [
        for_applying(axis, side, "none" if plan.blend == "sliding" else plan.blend)
        for axis, side in zip(plan.axes, box.sides, strict=True)
    ]
    cuts = _limited(plan, cuts, variant, box, limits, tuning)
    return [_Cells(plan, box, cuts, plan.bins).each(variant, kernel, limits, tuning)]


def write_bins(plan: Plan, box: Box, limits: Limits, tuning: Tuning) -> list[Launch]:
    variant = variants.write_bins(plan, box.masked, tuning)
    cuts = [for_applying(axis, side, "none") for axis, side in zip(plan.axes, box.sides, strict=True)]
    cells = _Cells(plan, box, _limited(plan, cuts, variant, box, limits, tuning), plan.bins)
    return [cells.each(variant, "write_bins", limits, tuning)]


def transpose(plan: Plan, matrices: int, length: int, limits: Limits, tuning: Tuning) -> list[Launch]:
    strip = STRIP_BYTES // np.dtype(plan.dtype).itemsize
    tasks = matrices * -(-length // strip)
    job = structs.job(plan, 1, NO_CUTS, 0)
    return [Launch(variants.transpose(plan, tuning, strip), "transpose", _at_once(tasks), job, steps=2**30)]


def lookups(plan: Plan) -> int:
    """The most tables that one level is looked up in."""
    if plan.blend in ("none", "sliding"):
        return 1
    return math.prod(2 if axis.tiled else min(1 + 2 * -(-axis.grow // axis.step), axis.count) for axis in plan.axes)


def _at_once(tasks: int) -> list[Dispatch]:
    return [Dispatch(range(tasks))]


def _pixels_in_launch(plan: Plan, variant: Variant, limits: Limits, tuning: Tuning) -> int:
    cost = lookups(plan) if variant.hole("looks_up") else 1
    return launch_limit(limits, tuning, np.dtype(plan.dtype).itemsize, cost) // plan.channels


def _limited(
    plan: Plan,
    cuts: Sequence[Cuts],
    variant: Variant,
    box: Box,
    limits: Limits,
    tuning: Tuning,
    fewest: int = 0,
    most: float = math.inf,
) -> list[Cuts]:
    """Cells small enough to keep every compute unit busy, and no smaller."""
    at_once, cost = _pixels_in_launch(plan, variant, limits, tuning), lookups(plan) if variant.hole("looks_up") else 1
    pixels = -(-min(box.images * math.prod(box.size), at_once) // (limits.compute_units * tuning.tasks_per_unit))
    gpu, width = variant.is_gpu, box.size[-1]
    if pixels > width:  # up to whole rows, or one task more would leave all units but one waiting at the end
        pixels += -pixels % width
    pixels = max(pixels, fewest, variant.workers * FEWEST_PIXELS_PER_WORKER if gpu else FEWEST_CPU_PIXELS)
    if gpu or limits.max_loop_steps:
        most = min(most, variant.workers * max(MOST_PIXELS_PER_WORKER // cost, 16))
    return limit_cells(cuts, int(min(pixels, most, at_once)), variant.hole("chunk"))
