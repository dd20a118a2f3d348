"""Plans each launch, as a pure function of the job and of the device's limits."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...planning.layout import Array
from ...planning.plan import Plan, Survey, surveying
from ..interface import Step
from . import structs, variants
from .cells import Cuts, Stretch, for_applying, for_counting, limit_cells, own_slots
from .limits import Limits, Tuning
from .variants import Variant

# Below these a task costs more to start than it saves. The first was measured on PoCL, by equalizing a 512x512
# image; the second keeps the tables that a group reads small beside its pixels.
FEWEST_CPU_PIXELS = 2**17
FEWEST_PIXELS_PER_WORKER = 64
MOST_PIXELS_PER_WORKER = 4096
STRIP_BYTES = 128  # see kernels/cpu/transpose.cl
NO_CUTS = [Cuts([Stretch(0, 0, 0)])] * 3


class Box(NamedTuple):
    """The pixels of a piece."""

    images: int
    size: tuple[int, ...]  # Z, Y, X
    origin: tuple[int, ...]
    masked: bool = False

    @property
    def sides(self) -> list[range]:
        return [range(start, start + size) for start, size in zip(self.origin, self.size, strict=True)]


class Launch(NamedTuple):
    variant: Variant
    kernel: str
    tasks: int
    job: bytes
    stretches: Array | None = None  # int32, (n, 4)
    histograms: int = 0  # how many a count fills
    steps: int = 0  # roughly the most loop steps of one work-item

    def sizes(self, group: int) -> tuple[int, int]:
        """The global and local size."""
        return self.tasks * group, group


class _Cells(NamedTuple):
    """A box, cut up."""

    plan: Plan
    box: Box
    cuts: Sequence[Cuts]
    bins: int

    def each(self, variant: Variant, kernel: str) -> Launch:
        """A task for each cell."""
        tasks = self.box.images * math.prod(len(axis.stretches) for axis in self.cuts)
        return self.launch(variant, kernel, tasks, self._steps(variant))

    def launch(self, variant: Variant, kernel: str, tasks: int, steps: int) -> Launch:
        rows: list[tuple[int, ...]] = [stretch for axis in self.cuts for stretch in axis.stretches]
        rows += [(slots.start, slots.stop, 0, 0) for axis in self.cuts for slots in axis.windows]
        job = structs.job(self.plan, self.box.images, self.cuts, self.bins)
        return Launch(variant, kernel, tasks, job, np.array(rows, np.int32), steps=steps)

    def _steps(self, variant: Variant) -> int:
        depth, height, width = (max(each.stop - each.start for each in axis.stretches) for axis in self.cuts)
        holes, plan = dict(variant.holes), self.plan
        chunks = depth * -(-height * (width // holes["chunk"] + 2) // variant.workers)
        each_part = 3 + plan.colors * (2 * lookups(plan) if holes["looks_up"] else 0 if variant.is_gpu else 4)
        counters = self.bins * plan.planes * (holes["copies"] + 2) if "copies" in holes else 0
        counters *= not variant.is_gpu or holes.get("copies") != 0
        return int(chunks * holes["chunk"] // holes["lanes"] * each_part + (counters + 4096) // variant.workers)


def measure(plan: Plan, box: Box, limits: Limits, tuning: Tuning) -> list[Launch]:
    variant = variants.measure(plan, box.masked, tuning)
    cuts = [for_counting(axis, side) for axis, side in zip(plan.axes, box.sides, strict=True)]
    cells = _Cells(plan, box, [own_slots(axis) for axis in _limited(cuts, variant, box, limits, tuning)], plan.bins)
    first = cells.each(variant, "measure")
    tasks, steps = box.images * plan.separate_bands * plan.planes, first.tasks // box.images // variant.workers + 16
    return [first, cells.launch(variant, "merge_bounds", tasks, steps)]


def count(plan: Plan, box: Box, limits: Limits, tuning: Tuning) -> list[Launch]:
    """The count; before it a clearing in the gpu shape, and after it a merge unless each window is one slot."""
    variant = variants.count(plan, box.masked, limits, tuning)
    bins = plan.bins
    cuts = [for_counting(axis, side) for axis, side in zip(plan.axes, box.sides, strict=True)]
    most = 65535 // plan.colors if variant.is_gpu and variant.hole("halves") else math.inf
    cuts = _limited(cuts, variant, box, limits, tuning, fewest=4 * bins * bool(variant.hole("copies")), most=most)
    cells = _Cells(plan, box, cuts if variant.is_gpu else [own_slots(axis) for axis in cuts], bins)
    histograms = box.images * math.prod(axis.slots for axis in cells.cuts) * plan.planes
    launches = [cells.each(variant, "count")._replace(histograms=histograms)]
    if variant.is_gpu:
        launches.insert(0, cells.launch(variant, "zero_counts", histograms, bins // variant.workers))
    if all(list(axis.windows) == [range(slot, slot + 1) for slot in range(axis.slots)] for axis in cells.cuts):
        return launches
    merger = variants.merge(plan, tuning)
    tasks = box.images * math.prod(plan.table_shape) * -(-bins // merger.hole("chunk"))
    parts = math.prod(max(map(len, axis.windows)) for axis in cells.cuts)
    steps = (parts + 1) * (-(-min(bins, merger.hole("chunk")) // merger.workers) + 3)
    return [*launches, cells.launch(merger, "merge_counts", tasks, steps)._replace(histograms=histograms)]


def tables(plan: Plan, images: int, wide_counts: bool, limits: Limits, tuning: Tuning) -> list[Launch]:
    tasks, variant = images * math.prod(plan.table_shape), variants.tables(plan, tuning, wide_counts)
    job = structs.job(plan, images, NO_CUTS, plan.bins)
    steps = -(-plan.bins // variant.workers) * (20 if plan.rule.kind == "match" else 6) + 100
    return [Launch(variant, "make_tables", tasks, job, steps=steps)]


def refine(
    plan: Plan, step: Step, rows: int, bins: int, wide_counts: bool, limits: Limits, tuning: Tuning
) -> list[Launch]:
    variant = variants.refine(plan, step.kind, tuning, wide_counts)
    written = plan if step.kind == "rank" else surveying(plan, Survey(step.kind, 1, shift=step.shift))
    return [
        Launch(variant, "refine", rows, structs.job(written, 0, NO_CUTS, bins), steps=3 * bins // variant.workers + 100)
    ]


def apply(plan: Plan, box: Box, limits: Limits, tuning: Tuning) -> list[Launch]:
    if plan.conversion:
        variant, kernel = variants.convert(plan, tuning), "convert"
    else:
        variant, kernel = variants.apply(plan, box.masked, limits, tuning), "apply"
    cuts = [for_applying(axis, side, plan.blend) for axis, side in zip(plan.axes, box.sides, strict=True)]
    cuts = _limited(cuts, variant, box, limits, tuning, lookups(plan))
    return [_Cells(plan, box, cuts, plan.bins).each(variant, kernel)]


def transpose(plan: Plan, matrices: int, length: int, limits: Limits, tuning: Tuning) -> list[Launch]:
    strip = STRIP_BYTES // np.dtype(plan.dtype).itemsize
    tasks = matrices * -(-length // strip)
    job = structs.job(plan, 1, NO_CUTS, 0)
    return [Launch(variants.transpose(plan, tuning, strip), "transpose", tasks, job, steps=2**30)]


def lookups(plan: Plan) -> int:
    """The most tables that one level is looked up in."""
    if plan.blend == "none":
        return 1
    return math.prod(2 if axis.tiled else min(1 + 2 * -(-axis.grow // axis.step), axis.count) for axis in plan.axes)


def _limited(
    cuts: Sequence[Cuts],
    variant: Variant,
    box: Box,
    limits: Limits,
    tuning: Tuning,
    cost: int = 1,
    fewest: int = 0,
    most: float = math.inf,
) -> list[Cuts]:
    """Cells small enough to keep every compute unit busy, and no smaller."""
    pixels = -(-box.images * math.prod(box.size) // (limits.compute_units * tuning.tasks_per_unit))
    gpu = variant.is_gpu
    pixels = max(pixels, fewest, variant.workers * FEWEST_PIXELS_PER_WORKER if gpu else FEWEST_CPU_PIXELS)
    if gpu or limits.max_loop_steps:
        most = min(most, variant.workers * max(MOST_PIXELS_PER_WORKER // cost, 16))
    return limit_cells(cuts, int(min(pixels, most)), variant.hole("chunk"))
