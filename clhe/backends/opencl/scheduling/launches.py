"""Plans each launch, as a pure function of a schedule."""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from ....planning.moments import pairs_of
from ....planning.operations import KernelRule, Operation
from ....planning.ranges import Binning
from ....planning.windows import Windows
from ...interface import Step
from ..limits import Limits, Tuning, launch_limit
from . import structs, task_ranges, variants
from .cells import Cuts, for_applying, for_counting, in_runs, limit_cells, own_slots
from .task_ranges import TaskRange
from .variants import SAMPLE_SIZES, Variant, Work

# Below these a task costs more to start than it saves. The first is in the units of `effort`, and was measured on
# PoCL by equalizing a 512x512 image; the second is one wide load, and lets a 1080p image fill a large card.
LEAST_CPU_EFFORT = 2**17
FEWEST_PIXELS_PER_WORKER = 16
NO_TABLE_GAIN = 2  # how many times as fast a pass is that neither counts in a table nor looks one up
MOST_PIXELS_PER_WORKER = 4096
NARROWEST_ROW = 64  # a shorter one takes about as long
TABLE_PARTS = 32  # so that a work-item has 8 of 65536 bins
FEWEST_COUNTING_TASKS = 8  # that a CPU gets, however much memory their histograms take
PIXELS_FOR_PAIRS = 2**21  # in a cell that counts pairs of bytes, unless a thread would be left idle
MOST_MERGED = 2**30  # counts in one launch
NO_CUTS = [Cuts([(0, 0, 0, 0)])] * 3
EXTREMES = Binning("offsets", 1, of_samples=True)  # what `measure` looks at


class Box:
    """The pixels of a piece, by Z, Y and X."""

    def __init__(self, images: int, size: tuple[int, ...] = (0, 0, 0), origin: tuple[int, ...] = (0, 0, 0)) -> None:
        self.images, self.size, self.origin = images, size, origin
        self.sides = [range(start, start + length) for start, length in zip(origin, size, strict=True)]


@dataclass(eq=False, slots=True)
class Schedule:
    """All that launches depend on. It is compared by identity, so that they are found at once."""

    work: Work
    windows: Windows
    box: Box
    limits: Limits
    tuning: Tuning

    def with_binning(self, binning: Binning | None) -> "Schedule":
        if binning is None:
            return self
        return Schedule(
            self.work.with_binning(binning), self.windows.for_binning(binning), self.box, self.limits, self.tuning
        )

    def with_work_group(self, work_group: int) -> "Schedule":
        return replace(self, tuning=self.tuning._replace(work_group=work_group))

    def table_shape(self, images: int) -> tuple[int, ...]:
        z, y, x = self.windows.axes
        return images, z.number, y.number, x.number, self.work.planes


class Launch(NamedTuple):
    """One kernel over all its tasks, which may take several calls of the driver."""

    variant: Variant
    kernel: str
    task_ranges: list[TaskRange]
    geometry: bytes
    steps: int  # roughly the most loop steps of one work-item, where the device has a limit
    segments: bytes = b""
    shape: tuple[int, ...] = ()  # of the words that it writes, unless those are pixels
    pixels: int = 0  # those that it goes over


def effort(dtype: str, channels: int, color: str, blend: str) -> int:
    """Return roughly a pixel's time on a CPU, where equalizing a grey byte is 1."""
    return (channels + {"none": 0, "linear": 1}.get(blend, 8) + 6 * (color == "lab")) * SAMPLE_SIZES[dtype]


def measure(schedule: Schedule) -> list[Launch]:
    schedule = schedule.with_binning(EXTREMES)
    variant, images = variants.measure(schedule.work, schedule.tuning), schedule.box.images
    cuts = [own_slots(axis) for axis in _limited(schedule, variant, _for_counting(schedule))]
    first = _over_cells(schedule, variant, "measure", cuts)
    cells, rows = first.task_ranges[-1].tasks.stop, (images, schedule.windows.separate_bands, schedule.work.planes)
    merge = Launch(
        variant, "merge_bounds", _at_once(math.prod(rows)), first.geometry, cells // images // variant.group + 16
    )
    return [first._replace(shape=(cells, schedule.work.planes, 4)), merge._replace(segments=first.segments, shape=rows)]


def count(schedule: Schedule, operation: Operation, binning: Binning | None) -> list[Launch]:
    """Return the launches that count: a clearing first in the GPU kernels, and a merge last unless each window is one
    slot.
    """
    schedule = schedule.with_binning(binning)
    work, images, bins = schedule.work, schedule.box.images, schedule.work.bins
    variant, is_gpu = variants.count(work, schedule.limits, schedule.tuning), schedule.tuning.kernels == "gpu"
    most = 65535 // work.colors if variant.parameter("halves") else math.inf
    fewest = 4 * bins * bool(variant.parameter("copies"))
    if not is_gpu:  # each task has histograms of its own, which together must not outgrow the image
        as_large = 4 * bins * work.planes // (work.channels * SAMPLE_SIZES[work.sample])
        fewest = max(fewest, min(2 * as_large, images * math.prod(schedule.box.size) // FEWEST_COUNTING_TASKS))
        if variant.parameter("way") == "bytes":  # adding up pairs takes as long as counting 50,000 samples
            share = -(-images * math.prod(schedule.box.size) // schedule.limits.compute_units)
            fewest = max(fewest, min(PIXELS_FOR_PAIRS, share + schedule.box.size[-1]))
    cuts = _limited(schedule, variant, _for_counting(schedule), fewest, most)
    cuts = cuts if is_gpu else [own_slots(axis) for axis in cuts]
    slots, totals = (images, *(axis.slots for axis in cuts), work.planes, bins), (*schedule.table_shape(images), bins)
    counting = _over_cells(schedule, variant, "count", cuts, binning)
    launches = [counting._replace(shape=slots, pixels=counting.pixels // schedule.windows.row_step)]
    if is_gpu:
        clearing = _at_once(math.prod(slots[:-1]))
        launches.insert(
            0, Launch(variant, "zero_counts", clearing, counting.geometry, bins // variant.group, shape=slots)
        )
    if any(axis.needs_merging for axis in cuts):
        # The kernel is in every rule's program, so a rule that has one spares a compilation.
        merger = variants.for_rows(
            f"rules/{operation.file}" if operation.file else "common/table", schedule.tuning, False
        )
        each = 256 if is_gpu else 4096  # bins of one task, as in kernels/common/merge.cl
        parts = math.prod(max(map(len, axis.windows)) for axis in cuts)
        own = task_ranges.evenly(math.prod(totals[:-1]) * -(-bins // each), MOST_MERGED // (parts * min(bins, each)))
        steps = (parts + 1) * (-(-min(bins, each) // merger.group) + 3)
        launches.append(Launch(merger, "merge_counts", own, counting.geometry, steps, counting.segments, totals))
    return launches


def tables(schedule: Schedule, rule: KernelRule, images: int, wide_counts: bool) -> list[Launch]:
    shape, geometry = schedule.table_shape(images), structs.geometry(schedule.work, schedule.windows, NO_CUTS)
    bins, rows = schedule.work.bins, math.prod(shape)
    parts = _parts(schedule, rows, bins, wide_counts)
    variant = variants.for_rows(f"rules/{rule.file}", schedule.tuning, wide_counts, parts)
    steps = -(-bins // variant.group) * rule.steps_per_bin + 1000
    return [Launch(variant, rule.kernel, _at_once(rows * parts), geometry, steps, shape=(*shape, bins + 2))]


def refine(schedule: Schedule, step: Step, rows: int, bins: int, wide_counts: bool) -> list[Launch]:
    parts = _parts(schedule, rows, bins, wide_counts) if step.name == "rank" else 1
    variant = variants.for_rows("common/refine", schedule.tuning, wide_counts, parts)
    work = schedule.work._replace(bins=bins, placing="ranked" if step.name == "rank" else "offsets")
    geometry = structs.geometry(
        work, schedule.windows, NO_CUTS, shift=step.shift, outcome=step.outcome, most_outliers=step.most_outliers
    )
    return [Launch(variant, step.name, _at_once(rows * parts), geometry, 3 * bins // variant.group + 100)]


def _parts(schedule: Schedule, rows: int, bins: int, wide_counts: bool) -> int:
    """Return how many tasks share a histogram. Each reads all of it, which pays only while compute units are idle."""
    is_long = schedule.tuning.kernels == "gpu" and bins > variants.MOST_SHARED_BINS and not wide_counts
    has_room = rows <= max(2 * schedule.limits.compute_units, 4)
    return min(TABLE_PARTS, schedule.tuning.work_group) if is_long and has_room else 1


def apply_line(schedule: Schedule) -> list[Launch]:
    return apply(schedule, "line")


def apply(schedule: Schedule, blend: Literal["line"] | None = None) -> list[Launch]:
    work, windows = schedule.work, schedule.windows
    variant = variants.apply(work, blend or windows.blend, windows.tiled_axes, schedule.limits, schedule.tuning)
    cuts = _limited(schedule, variant, _for_applying(schedule))
    launch = _over_cells(schedule, variant, "convert" if work.conversion else "apply", cuts)
    clearing = work.planes * work.bins // variant.group if variant.kernels == "gpu" else 0  # see zeroing.py
    return [launch._replace(steps=launch.steps + clearing)]


def sum_products(schedule: Schedule) -> list[Launch]:
    variant, images = variants.matrix(schedule.work, schedule.tuning), schedule.box.images
    launch = _over_cells(schedule, variant, "sum_products", _limited(schedule, variant, _for_applying(schedule)))
    cells, pairs = launch.task_ranges[-1].tasks.stop // images, len(pairs_of(schedule.work.colors))
    return [launch._replace(shape=(images, cells, pairs, 2))]


def apply_matrices(schedule: Schedule) -> list[Launch]:
    variant = variants.matrix(schedule.work, schedule.tuning)
    return [_over_cells(schedule, variant, "apply_matrices", _limited(schedule, variant, _for_applying(schedule)))]


def write_bins(schedule: Schedule) -> list[Launch]:
    variant = variants.write_bins(schedule.work, schedule.tuning)
    return [_over_cells(schedule, variant, "write_bins", _limited(schedule, variant, _for_applying(schedule)))]


def transpose(schedule: Schedule, tasks: int) -> list[Launch]:
    geometry = structs.geometry(schedule.work, schedule.windows, NO_CUTS)
    return [Launch(variants.transpose(schedule.work, schedule.tuning), "transpose", _at_once(tasks), geometry, 2**30)]


def _at_once(tasks: int) -> list[TaskRange]:
    return [TaskRange(range(tasks))]


def _for_counting(schedule: Schedule) -> list[Cuts]:
    return list(map(for_counting, schedule.windows.axes, schedule.box.sides))


def _for_applying(schedule: Schedule) -> list[Cuts]:
    windows = schedule.windows
    sides = zip(windows.axes, schedule.box.sides, strict=True)
    cuts = [for_applying(axis, side, windows.blend != "none", windows.has_empty) for axis, side in sides]
    if windows.blend == "background":
        cuts[2] = in_runs(schedule.box.sides[2])
    return cuts


def _lookups(schedule: Schedule, variant: Variant) -> int:
    return schedule.windows.lookups if variant.parameter("blend") else 1


def _pixels_in_launch(schedule: Schedule, variant: Variant) -> int:
    size, lookups = SAMPLE_SIZES[schedule.work.sample], _lookups(schedule, variant)
    return launch_limit(schedule.limits, schedule.tuning, size, lookups) // schedule.work.channels


def _limited(
    schedule: Schedule, variant: Variant, cuts: list[Cuts], fewest: int = 0, most: float = math.inf
) -> list[Cuts]:
    """Return cells small enough to keep every compute unit busy, and no smaller."""
    box, limits, is_gpu = schedule.box, schedule.limits, variant.kernels == "gpu"
    at_once, width = _pixels_in_launch(schedule, variant), box.size[-1]
    tasks = limits.compute_units * schedule.tuning.tasks_per_unit if is_gpu or limits.compute_units > 1 else 1
    if is_gpu and schedule.work.channels > 1:
        # Such a kernel has 65 to 85 registers, so three groups fit where four of a grey one do. A fourth would wait.
        tasks = max(tasks * 3 // 4, 1)
    pixels = -(-min(box.images * math.prod(box.size), at_once) // tasks)
    if pixels > width:  # up to whole rows, or one task more would leave all units but one waiting at the end
        pixels += -pixels % width
    work = schedule.work
    least = LEAST_CPU_EFFORT // effort(work.sample, work.channels, work.color, schedule.windows.blend)
    if work.placing == "thirds" or variant.template.endswith("measure.cl") or variant.parameter("blend") == "line":
        least *= max(NO_TABLE_GAIN, schedule.windows.row_step // 2)
    least = variant.group * FEWEST_PIXELS_PER_WORKER if is_gpu else least
    if is_gpu or limits.max_loop_steps:
        most = min(most, variant.group * max(MOST_PIXELS_PER_WORKER // _lookups(schedule, variant), 16))
    return limit_cells(cuts, int(min(max(pixels, fewest, least), most, at_once)), variant.parameter("packet") or 16)


def _over_cells(
    schedule: Schedule, variant: Variant, kernel: str, cuts: list[Cuts], binning: Binning | None = None
) -> Launch:
    """Return a task for each cell."""
    work, box, (z, y, x) = schedule.work, schedule.box, cuts
    most = _pixels_in_launch(schedule, variant) // (z.longest * y.longest * max(x.longest, NARROWEST_ROW))
    geometry = structs.geometry(
        work,
        schedule.windows,
        cuts,
        (*box.origin, *box.size),
        *((binning.of_samples, binning.shift) if binning else ()),
    )
    segments = (
        z.packed_segments
        + y.packed_segments
        + x.packed_segments
        + z.packed_windows
        + y.packed_windows
        + x.packed_windows
    )
    steps = _steps(schedule, variant, cuts) if schedule.limits.max_loop_steps else 0
    tasks, pixels = task_ranges.of_cells(box.images, box.sides, cuts, most), box.images * math.prod(box.size)
    return Launch(variant, kernel, tasks, geometry, steps, segments, pixels=pixels)


def _steps(schedule: Schedule, variant: Variant, cuts: list[Cuts]) -> int:
    work, (z, y, x), is_gpu, copies = schedule.work, cuts, variant.kernels == "gpu", variant.parameter("copies")
    packet = variant.parameter("packet") or 16
    vectors = z.longest * -(-y.longest * (x.longest // packet + 2) // variant.group) * (packet // 4 if is_gpu else 1)
    each = 3 + work.colors * (2 * schedule.windows.lookups if variant.parameter("blend") else 0 if is_gpu else 4)
    each += 2 * is_gpu  # for a packet that is gathered and scattered
    counters = work.bins * work.planes * (copies + 2) if copies or not is_gpu else 0
    return int(vectors * each + (counters + 4096) // variant.group)
