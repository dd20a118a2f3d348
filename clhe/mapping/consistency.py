"""Checks that the parts of a stored mapping fit each other. Kernels would read past their buffers otherwise."""

import numpy as np

from ..planning.bounds import Bounds
from ..planning.layout import DTYPE_RANGES, Array
from ..planning.operations import FIRST_EDGE, USABLE
from ..planning.plan import Plan
from ..planning.ranges import MAX_BINS
from ..planning.windows import Windows, check_overlap


def check_plan(plan: Plan) -> None:
    pixels, ranges, operation = plan.form
    low, high = ranges.line or ranges.in_range
    fits = {
        "bins": ranges.bins == MAX_BINS if ranges.ranked else pixels.continuous or ranges.bins <= high - low + 1,
        "ranks": pixels.continuous or not ranges.ranked,
        "colour mode": (pixels.color == "samples") == (operation.kind == "matrices"),
        "grid": pixels.color != "samples" or not plan.windows.is_local,
        "background": plan.windows.blend != "background" or (ranges.bins == 1 and plan.form.interpolated),
        "unit": pixels.real_tables or ranges.unit is None,
        "shifts and scales": pixels.source not in DTYPE_RANGES or not plan.shifting.changes_levels,
    }
    if wrong := [name for name, is_right in fits.items() if not is_right]:
        raise ValueError(f"its {wrong[0]} and its pixels do not fit each other")


def check_grid(grid: Windows, image: Windows) -> None:
    depth, *sides = grid.axes
    is_tiled = grid.blend in ("linear", "background")
    fits = grid.whole.axes == image.axes and (depth == image.axes[0] or (depth.tiled and grid.blend == "linear"))
    for axis in (depth, *sides) if depth.tiled else sides:
        covers = axis.size <= axis.number * axis.step <= 2 * axis.size and not axis.grow
        fits &= axis.tiled == is_tiled and (covers if is_tiled else axis.step == axis.size // axis.number)
    if not fits or any(axis.grow > axis.size for axis in sides):
        raise ValueError("its grid does not fit its shape")
    check_overlap(grid)


def check_arrays(plan: Plan, bounds: Array, tables: Array) -> None:
    if np.isnan(bounds).any() or not _are_levels(plan.narrowed, Bounds(bounds)) or not _are_ranks(Bounds(bounds)):
        raise ValueError("its bounds do not fit its ranges")
    # Any finite numbers make a matrix.
    if not np.isfinite(tables).all() or (plan.pixels.color != "samples" and not _are_tables(plan.narrowed, tables)):
        raise ValueError("its tables do not fit its ranges")


def _are_levels(plan: Plan, bounds: Bounds) -> bool:
    counted = Bounds(bounds.rows[bounds.lowest <= bounds.highest])
    if plan.pixels.continuous:
        return bool(np.isfinite(counted.levels).all())
    if plan.ranges.line and not (bounds.levels == plan.ranges.line).all():
        return False
    low, high = plan.ranges.line or plan.ranges.in_range
    lowest, highest = DTYPE_RANGES[plan.pixels.dtype]
    gamut = counted.gamut[counted.black <= counted.white]
    is_whole = (counted.ends == np.rint(counted.ends)).all() and ((lowest <= gamut) & (gamut <= highest)).all()
    return bool(is_whole and ((low <= counted.levels) & (counted.levels <= high)).all())


def _are_ranks(bounds: Bounds) -> bool:
    with np.errstate(invalid="ignore"):
        first_bins, spare_bits = np.divmod(bounds.ranks, 32)
    return bool(((first_bins >= 0) & (spare_bits <= 16) & (first_bins + 2.0 ** (16 - spare_bits) <= MAX_BINS)).all())


def _are_tables(plan: Plan, tables: Array) -> bool:
    flags, values = tables[..., USABLE], tables[..., FIRST_EDGE:]
    if not np.isin(flags, (0, 1)).all() or values[flags == 0].any():
        return False
    if plan.windows.blend == "background":  # whose kernel clamps
        return bool((flags == flags[:, :, :1, :1]).all() and (abs(values) < 1e12).all())
    if plan.pixels.real_tables:
        return bool(plan.ranges.unit) or bool(((values >= -1e-5) & (values <= 1 + 1e-5)).all())
    return bool(((values >= 0) & (values <= plan.form.top) & (values == np.rint(values))).all())
