"""Plans the launches of sliding windows. kernels/common/sliding_planes.cl says what passes between them."""

import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

from ...planning.plan import Plan
from . import dispatches, structs, variants
from .launches import NO_CUTS, Box, Launch
from .limits import Limits, Tuning

MOST_COLUMNS, COLUMN_STEP = 512, 320  # as in kernels/cpu/sliding_ranks.cl
CPU_PLANE_BYTES = 2**22  # for each compute unit
GPU_PLANE_BYTES = 2**28
GPU_STEPS_IN_LAUNCH = 2**30


class Shares(NamedTuple):
    """How a core is dealt out to tasks."""

    rows: int
    columns: int
    tasks: int
    at_once: int


def plane_bytes(plan: Plan, box: Box) -> tuple[int, int]:
    """Of bins and of ranks, for each pixel of one slice."""
    looked_up = plan.colors if plan.color in ("channels", "shared", "weighted") else 1
    guarded = box.masked or plan.nodata is not None or plan.hides_clear or plan.continuous
    return 2 * (looked_up + (plan.color == "weighted")), 4 * looked_up * (1 + plan.interpolated + guarded)


def cores(plan: Plan, box: Box, core: Sequence[range], limits: Limits) -> list[list[range]]:
    """The core in tiles whose planes are small, but which are no smaller than the window."""
    room = CPU_PLANE_BYTES * limits.compute_units if limits.is_cpu else min(GPU_PLANE_BYTES, limits.max_allocation // 4)
    pixels = room // (sum(plane_bytes(plan, box)) * box.images * box.size[0])
    width = min(
        len(core[1]), max(math.isqrt(pixels), MOST_COLUMNS * limits.compute_units * limits.is_cpu, plan.window[1])
    )
    sizes = max(pixels // width, plan.window[0]), width
    rows, columns = (dispatches.evenly(len(side), size) for side, size in zip(core, sizes, strict=True))
    return [
        [core[0][y.tasks.start : y.tasks.stop], core[1][x.tasks.start : x.tasks.stop]] for y in rows for x in columns
    ]


def shares_of(plan: Plan, box: Box, limits: Limits, tuning: Tuning) -> Shares:
    (depth, height, width), (window_height, window_width) = box.size, plan.window
    pools = box.images * depth // plan.pooled_slices * plan.planes
    if tuning.kernels == "cpu":
        strips = max(-(-width // MOST_COLUMNS), min(-(-limits.compute_units // pools), width // 64))
        rows, columns, at_once = height, -(-width // strips), 2 * limits.compute_units
    else:
        rows, columns = max(window_height, 32), variants.slide(plan, box.masked, limits, tuning).workers
        at_once = max(GPU_STEPS_IN_LAUNCH // (rows * columns * (3 * window_width + 768) * plan.pooled_levels), 1)
    return Shares(rows, columns, pools * -(-height // rows) * -(-width // columns), at_once)


def slide(plan: Plan, box: Box, limits: Limits, tuning: Tuning) -> list[Launch]:
    variant, shares = variants.slide(plan, box.masked, limits, tuning), shares_of(plan, box, limits, tuning)
    job = structs.job(plan, box.images, NO_CUTS, plan.bins, (*box.origin, *box.size))
    rows = min(shares.rows, box.size[1])
    steps = ((2 * rows + plan.window[0]) * (plan.window[1] + 3) + rows * 260 * plan.colors) * plan.pooled_levels
    steps *= 1 if variant.is_gpu else shares.columns
    return [Launch(variant, "slide", dispatches.evenly(shares.tasks, shares.at_once), job, steps=steps)]


def arguments(plan: Plan, around: Box, shares: Shares) -> bytes:
    """The struct Sliding of kernels/common/sliding_window.cl."""
    return struct.pack(
        "11i", *around.origin, *around.size, *plan.window, shares.rows, shares.columns, plan.pooled_slices
    )


def scratch_bytes(plan: Plan, shares: Shares, launch: Launch) -> int:
    """For the histograms of the columns."""
    each = (shares.columns + plan.window[1]) * COLUMN_STEP * (1 if launch.variant.hole("narrow") else 2)
    return 4 if launch.variant.is_gpu else each * min(shares.at_once, shares.tasks)
