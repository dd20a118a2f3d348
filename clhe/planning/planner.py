"""Turns checked arguments into a plan: the defaults that depend on the dtype, and the windows."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from .arguments import Settings, level_range
from .axis import Axis
from .layout import DTYPE_RANGES, FLOAT_MAX, Layout, Range, usual_range, working_dtype
from .plan import COLOR_MODELS, MAX_BINS, MAX_TABLE_ENTRIES, Plan, Rule
from .rebasing import rebase_of

Sizes = int | tuple[int, ...]

CLAHE_GRID = (8, 8)
LOCAL_BINS = 256
LARGEST_WINDOW = 1023
FLOAT_BINS = 4096
MOST_OVERLAPPING, MOST_LOOKUPS = 4096, 2**32
FLOAT16_MAX = 65504


def depth_range(dtype: str, bits: int | None) -> Range:
    """All the levels that an image of this dtype and bit depth can have."""
    if bits is None:
        return DTYPE_RANGES[dtype]
    if dtype != "float32" and 2**bits - 1 > DTYPE_RANGES[dtype][1]:
        most = int(DTYPE_RANGES[dtype][1]).bit_length()
        raise ValueError(f"bits must be from 1 to {most} for {dtype}; got {bits}")
    return 0, 2**bits - 1


@lru_cache(maxsize=256)
def global_plan(layout: Layout, settings: Settings, rule: Rule) -> Plan:
    plan = _inferring(_base_plan(layout, settings, rule, local=False))
    if plan.continuous and plan.measured and settings.bins is None:
        ranked = replace(plan, ranked=True, bins=MAX_BINS)
        plan = ranked if ranked.table_entries <= MAX_TABLE_ENTRIES else plan
    return _within_limits(plan)


@lru_cache(maxsize=256)
def stage_plan(layout: Layout, settings: Settings, rule: Rule) -> Plan:
    """For counting alone or applying alone. The frames of a clip must agree, so nothing is inferred from one."""
    return _within_limits(_base_plan(layout, settings, rule, local=False))


@lru_cache(maxsize=256)
def stretch_plan(layout: Layout, settings: Settings, percentiles: Range, shortcut: bool = True) -> Plan:
    settings = settings._replace(bins=None, color=settings.color or "weighted")
    plan = _inferring(_base_plan(layout, settings, Rule("stretch", 0, percentiles), local=False))
    if settings.in_range is not None:
        plan = replace(plan, rule=Rule("ramp"))
    elif shortcut and percentiles == (0, 100) and plan.color not in COLOR_MODELS:
        # The ends are then the minimum and the maximum, which are cheaper to find than a histogram.
        plan = replace(plan, rule=Rule("ramp"), ends="extremes")
    return _within_limits(replace(plan, bins=1) if plan.continuous else plan)


@lru_cache(maxsize=256)
def clahe_plan(
    layout: Layout,
    settings: Settings,
    clip_limit: float,
    grid: Sizes,
    tile: Sizes | None,
    percentiles: Range | None = None,
) -> Plan:
    plan = _local_plan(layout, settings, "clahe", percentiles, clip_limit)
    sides = [axis.size for axis in plan.axes[0 if layout.axes == "ZYX" else 1 :]]
    if tile is None:
        if len(sides) == 3 and grid == CLAHE_GRID:
            grid = (min(CLAHE_GRID[0], sides[0]), *CLAHE_GRID)
        counts = _grid(grid, sides)
        exact = all(side % count == 0 for side, count in zip(sides, counts, strict=True))
        steps = [side // count + (not exact) for side, count in zip(sides, counts, strict=True)]
    elif grid == CLAHE_GRID:
        steps = [min(pair) for pair in zip(_for_each_axis("tile", tile, sides), sides, strict=True)]
        counts = [-(-side // step) for side, step in zip(sides, steps, strict=True)]
    else:
        raise ValueError("pass either grid (a number of tiles) or tile (their size in pixels), not both")
    tiled = [Axis(*axis, tiled=True) for axis in zip(sides, counts, steps, strict=True)]
    axes = (tiled[0] if len(tiled) == 3 else plan.axes[0], tiled[-2], tiled[-1])
    return _within_limits(replace(plan, axes=axes, blend="linear"))


@lru_cache(maxsize=256)
def region_plan(
    layout: Layout, settings: Settings, grid: Sizes, overlap: float, blend: str, percentiles: Range | None = None
) -> Plan:
    if layout.axes == "ZYX":
        raise ValueError("region_equalize does not take a volume (axes='ZYX'); use clahe, or axes='NYX' for each slice")
    plan = _local_plan(layout, settings, "textbook", percentiles)
    sides = [axis.size for axis in plan.axes[1:]]
    rows, columns = (
        Axis(side, count, side // count, int(min(overlap * (side // count), side)))
        for side, count in zip(sides, _grid(grid, sides), strict=True)
    )
    deepest = math.prod(min(1 + -(-2 * axis.grow // axis.step), axis.count) for axis in (rows, columns))
    if deepest > MOST_OVERLAPPING:
        lookups = math.prod(sum(len(axis.window(index)) for index in range(axis.count)) for axis in (rows, columns))
        if lookups > MOST_LOOKUPS:
            raise ValueError(
                f"{deepest} windows lie over one pixel, with {lookups:.2g} lookups in all, past the limit of "
                f"{MOST_OVERLAPPING} and 2^32; use a coarser grid or less overlap"
            )
    return _within_limits(replace(plan, axes=(plan.axes[0], rows, columns), blend=blend))


@lru_cache(maxsize=256)
def sliding_plan(
    layout: Layout, settings: Settings, window: Sizes, clip_limit: float, percentiles: Range | None
) -> Plan:
    if layout.axes == "ZYX":
        raise ValueError("sliding_clahe does not take a volume (axes='ZYX'); use clahe, or axes='NYX' for each slice")
    if (settings.bins or 0) > LOCAL_BINS:
        raise ValueError(f"sliding_clahe takes at most {LOCAL_BINS} bins; got {settings.bins}")
    height, width = _for_each_axis("window", window, [0, 0])
    if max(height, width) > LARGEST_WINDOW:
        raise ValueError(f"window must be from 1 to {LARGEST_WINDOW} a side; got {window}")
    plan = replace(
        _local_plan(layout, settings, "clahe", percentiles, clip_limit), blend="sliding", window=(height, width)
    )
    if plan.pooled_levels * height > 65535:
        raise ValueError(f"a window of {height} rows can pool at most {65535 // height} bands; use color='channels'")
    return _within_limits(plan)


@lru_cache(maxsize=256)
def conversion_plan(layout: Layout, source: str, target: str) -> Plan:
    if layout.dtype.name != "uint8" and layout.dtype.kind != "f":
        raise TypeError(
            f"convert_color takes uint8 or float images, not {layout.dtype}; "
            "scale it to 0..1 first, as in image.astype(np.float32) / 65535"
        )
    if layout.channels not in ((1,) if source == "gray" else (3, 4)):
        needed = "1 channel" if source == "gray" else "3 channels, or 4 with alpha"
        raise ValueError(f"an image in {source} has {needed}, but image has shape {layout.shape}")
    plan = _base_plan(layout, Settings(color="shared"), Rule("given"), local=False)
    return replace(plan, ends="fixed", rebase=(0, 1), bins=1, conversion=(source, target))


def table_plan(layout: Layout, settings: Settings, rule: Rule, rows: int) -> Plan:
    """For making tables alone: independent ones, like those of an image's separate bands."""
    plan = _base_plan(layout, settings, rule, local=False)
    return _within_limits(replace(plan, axes=(Axis(rows, rows, 1), *plan.axes[1:])))


def _inferring(plan: Plan) -> Plan:
    """A colour model needs a white, which a deep image does not state."""
    if plan.color not in COLOR_MODELS:
        return plan
    if plan.continuous:
        return replace(plan, ends="strays") if plan.measured else plan
    return replace(plan, ends="white") if plan.dtype != "uint8" and plan.unstated else plan


def _local_plan(
    layout: Layout, settings: Settings, kind: str, percentiles: Range | None, clip_limit: float = 0.0
) -> Plan:
    plan = _base_plan(layout, settings, Rule(kind), local=True)
    ends = plan.ends if plan.dtype == "uint8" or not plan.unstated else "strays"
    if percentiles is not None and settings.in_range is None:
        ends = "extremes" if percentiles == (0, 100) else "percentiles"
    # A cap of the window's whole area cuts nothing.
    rule = Rule(kind, clip_limit if clip_limit < plan.bins else 0.0, percentiles or (0.0, 100.0))
    return replace(plan, ends=ends, rule=rule)


def _base_plan(layout: Layout, settings: Settings, rule: Rule, *, local: bool) -> Plan:
    source, dtype = layout.dtype.name, working_dtype(layout.dtype)
    result, continuous = settings.dtype or source, dtype == "float32"
    _, depth, height, width, channels = layout.canonical_shape
    colors = channels - (settings.alpha and channels in (2, 4))
    color = _color_mode(settings.color or "ycrcb", layout.channels if layout.banded else colors)
    if settings.hides_clear and colors == channels:
        raise ValueError(f"mask='alpha' needs an alpha channel, the last of 2 or 4; image has shape {layout.shape}")

    levels = depth_range(dtype, settings.bits)
    unstated = settings.in_range is None and settings.bits is None
    in_range = level_range("in_range", settings.in_range or levels, source)
    default_out = levels if settings.bits and result == source else usual_range(result)
    out_range = level_range("out_range", settings.out_range or default_out, result)
    if in_range[0] == in_range[1] and rule.kind != "stretch":
        raise ValueError(f"in_range must have low below high; got {in_range}")
    if out_range[0] == out_range[1]:
        raise ValueError(f"out_range must have low below high; got {out_range}")
    if result == "float16" and max(map(abs, out_range)) > FLOAT16_MAX:
        raise ValueError(f"out_range must lie within ±{FLOAT16_MAX} for float16; got {out_range}")

    bins = settings.bins or (LOCAL_BINS if local else FLOAT_BINS if continuous else MAX_BINS)
    if not continuous:
        bins = min(bins, int(in_range[1] - in_range[0]) + 1)
    if rule.kind == "pillow" and (source, result, bins, out_range) != ("uint8", "uint8", 256, (0, 255)):
        raise ValueError("rule='pillow' is for uint8 only, with 256 bins and the whole range in and out")
    separate = layout.banded and color == "channels"
    return Plan(
        source=source,
        result=result,
        dtype=dtype,
        channels=channels,
        colors=colors,
        color=color,
        bgr=settings.order == "bgr" and color not in ("channels", "shared"),
        in_range=in_range,
        ends="extremes" if unstated and continuous else "fixed",
        unstated=unstated,
        out_range=out_range,
        bins=bins,
        axes=(Axis(depth, depth, 1) if separate else Axis.whole(depth), Axis.whole(height), Axis.whole(width)),
        rule=rule,
        eight_bit=dtype == result == "uint8" and levels == (0, 255),
        nodata=_nodata(settings.nodata, layout),
        hides_clear=settings.hides_clear,
        opaque=levels[1] if settings.bits else usual_range(source)[1],
        rebase=None if unstated or source in DTYPE_RANGES else rebase_of(*in_range),
    )


def _color_mode(color: str, colors: int) -> str:
    if colors == 1:
        return "channels"
    if colors != 3 and color not in ("channels", "shared"):
        raise ValueError(
            f"color={color!r} needs 3 colour channels, but image has {colors}; "
            "use color='channels' (a table for each) or color='shared' (one for all)"
        )
    return color


def _nodata(nodata: float | None, layout: Layout) -> float | None:
    if nodata is None:
        return None
    if layout.dtype.kind == "f":
        if math.isfinite(nodata) and abs(nodata) > float(np.finfo(layout.dtype).max):
            # Files often give float32's largest value with too few digits, which rounds past it.
            if layout.dtype.itemsize != 4 or abs(nodata) > FLOAT_MAX * (1 + 1e-5):
                raise ValueError(f"nodata must be a value that {layout.dtype} can hold; got {nodata:g}")
            return math.copysign(FLOAT_MAX, nodata)
        return float(layout.dtype.type(nodata)) if math.isfinite(nodata) else None
    dtype, lowest, highest = layout.dtype.name, np.iinfo(layout.dtype).min, np.iinfo(layout.dtype).max
    if not (lowest <= nodata <= float(highest) and nodata == int(nodata)):
        raise ValueError(f"nodata must be a whole number from {lowest} to {highest} for {dtype}; got {nodata:g}")
    return min(int(nodata), highest)


def _for_each_axis(name: str, value: Sizes, sides: list[int]) -> list[int]:
    values = [value] * len(sides) if isinstance(value, int) else list(value)
    if len(values) != len(sides):
        meaning = "(slices, rows, columns) for a volume" if len(sides) == 3 else "(rows, columns)"
        raise ValueError(f"{name} must be one number or {meaning}; got {value}")
    return values


def _grid(grid: Sizes, sides: list[int]) -> list[int]:
    counts = _for_each_axis("grid", grid, sides)
    if any(count > side for count, side in zip(counts, sides, strict=True)):
        raise ValueError(f"grid {tuple(counts)} is finer than the image; it can be at most {tuple(sides)}")
    return counts


def _within_limits(plan: Plan) -> Plan:
    if plan.table_entries > MAX_TABLE_ENTRIES:
        raise ValueError(
            f"grid x channels x bins is {plan.table_entries}, past the limit of {MAX_TABLE_ENTRIES} (2^26; "
            "fewer than 256 bins count as 256); use a coarser grid, larger tiles or fewer bins"
        )
    return plan
