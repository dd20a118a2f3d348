"""Plans the launches of sliding windows. kernels/common/sliding_planes.cl says what passes between them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from . import structs, task_ranges, variants
from .launches import NO_CUTS, Box, Launch, Schedule
from .variants import Variant, Work

MOST_COLUMNS, COLUMN_STEP = 512, 320  # as in kernels/cpu/sliding_ranks.cl
CPU_PLANE_BYTES = 2**22  # for each compute unit
GPU_PLANE_BYTES = 2**28
GPU_STEPS_IN_LAUNCH = 2**30
GPU_TASKS_PER_UNIT = (
    24  # two waves on a card with much local memory, and so many on others that the last matters little
)
FEWEST_GPU_ROWS, MOST_GPU_ROWS = 4, 128  # of a task


class Shares(NamedTuple):
    """How a core is dealt out to tasks."""

    variant: Variant
    rows: int
    columns: int
    tasks: int
    at_once: int


def cores(schedule: Schedule, core: Sequence[range]) -> list[list[range]]:
    """Return the core cut into tiles whose planes are small, but which are no smaller than the window."""
    limits, box, window = schedule.limits, schedule.box, schedule.windows.sliding
    room = CPU_PLANE_BYTES * limits.compute_units if limits.is_cpu else min(GPU_PLANE_BYTES, limits.max_allocation // 4)
    pixels = room // (sum(_plane_bytes(schedule.work)) * box.images * box.size[0])
    width = min(len(core[1]), max(math.isqrt(pixels), MOST_COLUMNS * limits.compute_units * limits.is_cpu, window[1]))
    sizes = max(pixels // width, window[0]), width
    rows, columns = (task_ranges.evenly(len(side), size) for side, size in zip(core, sizes, strict=True))
    return [
        [core[0][y.tasks.start : y.tasks.stop], core[1][x.tasks.start : x.tasks.stop]] for y in rows for x in columns
    ]


def slide(schedule: Schedule) -> list[Launch]:
    work, windows, box, shares = schedule.work, schedule.windows, schedule.box, _shares(schedule)
    geometry = structs.geometry(work, windows, NO_CUTS, (*box.origin, *box.size))
    rows, (height, width) = min(shares.rows, box.size[1]), windows.sliding
    if shares.variant.kernels == "cpu":
        steps = ((2 * rows + height) * (width + 3) + rows * 260 * work.colors) * shares.columns
    else:
        each_row = 16 + (width + 256 + 10 * shares.columns * work.colors) // shares.variant.group
        steps = (height * (width + shares.columns) + 4096) // shares.variant.group + rows * each_row
    steps *= windows.pooled_levels(work.color, work.colors)
    return [Launch(shares.variant, "slide", task_ranges.evenly(shares.tasks, shares.at_once), geometry, steps)]


def arguments(schedule: Schedule, around: Box) -> bytes:
    windows, shares = schedule.windows, _shares(schedule)
    area, (height, width) = structs.packed(structs.Area(*around.origin, *around.size)), windows.sliding
    return structs.packed(structs.Sliding(area, height, width, shares.rows, shares.columns, windows.pooled_slices))


def buffer_sizes(schedule: Schedule, around: Box) -> dict[str, int]:
    shares, (bins, ranks) = _shares(schedule), _plane_bytes(schedule.work)
    column = (
        (shares.columns + schedule.windows.sliding[1]) * COLUMN_STEP * (1 if shares.variant.parameter("narrow") else 2)
    )
    return {
        "bins": bins * around.images * math.prod(around.size) + 64,  # a vector may be read past the end
        "ranks": ranks * around.images * math.prod(schedule.box.size) + 64,
        "column histograms": column * min(shares.at_once, shares.tasks) if shares.variant.kernels == "cpu" else 4,
    }


def _plane_bytes(work: Work) -> tuple[int, int]:
    """Return the bytes of bins and those of ranks, for each pixel of one slice."""
    looked_up = work.colors if work.color in ("channels", "shared", "weighted", "keep-hue") else 1
    bin_planes = looked_up + (work.color == "weighted")
    rank_planes = 1 + (work.placing == "interpolated") + work.may_mask
    return 2 * bin_planes, 4 * looked_up * rank_planes


def _shares(schedule: Schedule) -> Shares:
    work, windows, units, (depth, height, width) = (
        schedule.work,
        schedule.windows,
        schedule.limits.compute_units,
        schedule.box.size,
    )
    variant = variants.slide(work, windows, schedule.limits, schedule.tuning)
    pools = schedule.box.images * depth // windows.pooled_slices * work.planes
    if variant.kernels == "cpu":
        strips = max(-(-width // MOST_COLUMNS), min(-(-units // pools), width // 64))
        rows, columns, at_once = height, -(-width // strips), 2 * units
    else:
        # A task must first count whole windows, so it gets as many rows as leave enough tasks for the device.
        (tall, wide), columns = windows.sliding, variant.parameter("columns")
        rows = -(-height // -(-GPU_TASKS_PER_UNIT * units // (pools * -(-width // columns))))
        rows = min(max(rows, tall // 8, FEWEST_GPU_ROWS), MOST_GPU_ROWS)
        steps = (tall + 2 * rows) * (wide + columns) + rows * columns * 256
        at_once = max(GPU_STEPS_IN_LAUNCH // (steps * windows.pooled_levels(work.color, work.colors)), 1)
    return Shares(variant, rows, columns, pools * -(-height // rows) * -(-width // columns), at_once)
