"""Plans each launch, as a pure function of the job and of the device's limits."""

import math
import struct
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...planning.layout import Array
from ...planning.plan import Axis, Plan
from ..interface import DIGITS
from . import variants
from .cells import Cuts, Stretch, for_applying, for_counting, limit_cells, own_slots
from .limits import Limits, Tuning
from .variants import Access, Variant

# Below these a task costs more to start than it saves. The first was measured on PoCL, by equalizing a 512x512
# image; the second keeps the tables that a group reads small beside its pixels.
FEWEST_CPU_PIXELS = 2**17
FEWEST_PIXELS_PER_WORKER = 64
MOST_PIXELS_PER_WORKER = 4096


class Box(NamedTuple):
    images: int
    size: tuple[int, ...]  # Z, Y, X
    origin: tuple[int, ...]

    @property
    def sides(self) -> list[range]:
        return [range(start, start + size) for start, size in zip(self.origin, self.size, strict=True)]


class Launch(NamedTuple):
    variant: Variant
    kernel: str
    tasks: int
    job: bytes  # the struct Job of kernels/job.cl
    stretches: Array | None = None  # int32, (n, 4)
    histograms: int = 0  # how many a count fills
    factors: bytes = b""
    steps: int = 0  # roughly the most loop steps of one work-item

    def sizes(self, group: int) -> tuple[int, int]:
        """The global and local size."""
        return (self.tasks if self.variant.hole("gpu") else -(-self.tasks // group)) * group, group


def measure(plan: Plan, box: Box, access: Access, limits: Limits, tuning: Tuning) -> list[Launch]:
    variant = variants.measure(plan, access, limits, tuning)
    axes = [plan.axes[0] if plan.separate_bands > 1 else Axis.whole(plan.axes[0].size)]
    axes += [Axis.whole(axis.size) for axis in plan.axes[1:]]
    cuts = [for_counting(axis, side) for axis, side in zip(axes, box.sides, strict=True)]
    cuts = [own_slots(axis) for axis in _limited(cuts, variant, box, limits, tuning)]
    first = _launch(variant, "measure", plan, box, cuts)
    tasks, steps = box.images * plan.separate_bands * plan.planes, first.tasks // box.images // variant.workers + 16
    return [first, first._replace(kernel="merge_bounds", tasks=tasks, steps=steps)]


def count(plan: Plan, box: Box, access: Access, digits: bool, limits: Limits, tuning: Tuning) -> list[Launch]:
    """The count; before it a clearing in the gpu shape, and after it a merge unless each window is one slot."""
    variant = variants.count(plan, access, limits, tuning, digits)
    bins = DIGITS if digits else plan.bins
    cuts = [for_counting(axis, side) for axis, side in zip(plan.axes, box.sides, strict=True)]
    most = 65535 // plan.colors if variant.hole("halves") else math.inf
    cuts = _limited(cuts, variant, box, limits, tuning, fewest=4 * bins * bool(variant.hole("copies")), most=most)
    if tuning.kernels == "cpu":
        cuts = [own_slots(axis) for axis in cuts]
    histograms = box.images * math.prod(axis.slots for axis in cuts) * plan.planes
    counting = _launch(variant, "count", plan, box, cuts, bins)._replace(histograms=histograms)
    launches = [counting._replace(kernel="zero_counts", tasks=histograms)] * variant.hole("gpu") + [counting]
    if all(list(axis.windows) == [range(slot, slot + 1) for slot in range(axis.slots)] for axis in cuts):
        return launches
    merger = variants.merge(plan, tuning)
    tasks = box.images * math.prod(plan.table_shape) * -(-bins // merger.hole("chunk"))
    parts = math.prod(max(map(len, axis.windows)) for axis in cuts)
    steps = (parts + 1) * (-(-min(bins, merger.hole("chunk")) // merger.workers) + 3)
    return [*launches, counting._replace(variant=merger, kernel="merge_counts", tasks=tasks, steps=steps)]


def tables(plan: Plan, images: int, wide_counts: bool, limits: Limits, tuning: Tuning) -> list[Launch]:
    job = _job(replace(plan, nodata=None), images, [Cuts([Stretch(0, 0, 0)])] * 3, plan.bins)
    tasks = images * math.prod(plan.table_shape)
    variant = variants.tables(plan, tuning, wide_counts)
    steps = -(-plan.bins // variant.workers) * (20 if plan.rule.kind == "match" else 6) + 100
    return [Launch(variant, "make_tables", tasks, job, factors=_factors(plan), steps=steps)]


def apply(plan: Plan, box: Box, access: Access, limits: Limits, tuning: Tuning) -> list[Launch]:
    if plan.conversion:
        variant, kernel = variants.convert(plan, access, tuning), "convert"
    else:
        variant, kernel = variants.apply(plan, access, limits, tuning), "apply"
    cuts = [for_applying(axis, side, plan.blend) for axis, side in zip(plan.axes, box.sides, strict=True)]
    return [_launch(variant, kernel, plan, box, _limited(cuts, variant, box, limits, tuning, lookups(plan)))]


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
    gpu = variant.hole("gpu")
    pixels = max(pixels, fewest, variant.workers * FEWEST_PIXELS_PER_WORKER if gpu else FEWEST_CPU_PIXELS)
    if gpu or limits.max_loop_steps:
        most = min(most, variant.workers * max(MOST_PIXELS_PER_WORKER // cost, 16))
    return limit_cells(cuts, int(min(pixels, most)), variant.hole("lanes"))


def _launch(variant: Variant, kernel: str, plan: Plan, box: Box, cuts: Sequence[Cuts], bins: int = 0) -> Launch:
    rows: list[tuple[int, ...]] = [stretch for axis in cuts for stretch in axis.stretches]
    rows += [(slots.start, slots.stop, 0, 0) for axis in cuts for slots in axis.windows]
    tasks = box.images * math.prod(len(axis.stretches) for axis in cuts)
    job = _job(plan, box.images, cuts, bins or plan.bins)
    return Launch(variant, kernel, tasks, job, np.array(rows, np.int32), steps=_cell_steps(variant, plan, cuts, bins))


def _cell_steps(variant: Variant, plan: Plan, cuts: Sequence[Cuts], counted_bins: int) -> int:
    depth, height, width = (max(each.stop - each.start for each in axis.stretches) for axis in cuts)
    lanes, holes = variant.hole("lanes"), dict(variant.holes)
    vectors = depth * -(-height * -(-width // lanes) // variant.workers)
    each_vector = 2 + plan.colors * (2 * lookups(plan) if "blend" in holes else 0 if holes["gpu"] else 2)
    counters = counted_bins * plan.planes * (1 if holes.get("copies") else not holes["gpu"])
    return int(vectors * each_vector + (counters * (holes.get("copies", 0) + 2) + 4096) // variant.workers)


def _job(plan: Plan, images: int, cuts: Sequence[Cuts], bins: int) -> bytes:
    axes = b"".join(
        struct.pack(
            "7if",
            len(cut.stretches),
            cut.slots,
            axis.count,
            max(each.stop for each in cut.stretches),
            axis.size,
            axis.step,
            axis.grow,
            axis.inverse_step,
        )
        for axis, cut in zip(plan.axes, cuts, strict=True)
    )
    ranges = (*plan.in_range, *plan.out_range, plan.top, plan.nodata or 0, plan.substitute)
    return axes + struct.pack("3i7f", images, bins, plan.separate_bands, *ranges)


def _factors(plan: Plan) -> bytes:
    """The struct Factors of kernels/lut.cl."""
    rule = plan.rule
    doubles = (rule.clip_limit, 0.0) if rule.kind == "clahe" else [percent / 100 for percent in rule.percentiles]
    fractions, exponents = zip(*map(math.frexp, doubles), strict=True)
    return struct.pack("4q", *(int(f * 2**53) for f in fractions), *(53 - e for e in exponents))
