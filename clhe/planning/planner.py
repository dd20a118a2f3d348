"""Turns checked arguments into a plan. Forms are cached by the kind of pixel, and windows by the image's size."""

import math
from functools import lru_cache

import numpy as np

from .arguments import Settings, level_range
from .form import Form
from .layout import DTYPE_RANGES, FLOAT_MAX, Layout, Pixel, Range, usual_range, working_dtype
from .operations import Operation, TableRule
from .pixel_format import COLOR_MODELS, ColorMode, PixelFormat
from .plan import Numbers, Plan
from .ranges import MAX_BINS, Ends, Ranges
from .windows import Axis, Blend, Sizes, Windows, regions, sliding, tiles, whole

LOCAL_BINS, FLOAT_BINS = 256, 4096
MAX_TABLE_ENTRIES = 2**26
FLOAT16_MAX = 65504


def global_plan(layout: Layout, settings: Settings, rule: TableRule, numbers: Numbers) -> Plan:
    """Return the plan that gives the whole image one table for each plane."""
    form = global_form(layout.pixel, settings, rule)
    return whole_plan(layout, form if numbers.strength == 1 else scaled_from_range_in_use(form), numbers)


def stage_plan(layout: Layout, settings: Settings, operation: Operation) -> Plan:
    """Return the plan for counting alone or applying alone.

    The frames of a clip must agree, so nothing is inferred from one.
    """
    return whole_plan(layout, plain_form(layout.pixel, settings, operation), Numbers())


def local_plan(
    layout: Layout, settings: Settings, operation: Operation, numbers: Numbers, percentiles: Range | None
) -> Plan:
    """Return a plan with one window, for `tiled`, `in_regions` or `slid` to cut up. `percentiles` set its range."""
    numbers = numbers.with_percentiles(percentiles) if percentiles else numbers
    ends: Ends | None = None if percentiles is None else "extremes" if numbers.spans_all else "percentiles"
    return whole_plan(layout, _local_form(layout.pixel, settings, operation, ends), numbers)


def tiled(plan: Plan, is_volume: bool, grid: Sizes, tile: Sizes | None) -> Plan:
    return within_limits(Plan(plan.form, tiles(plan.windows, is_volume, grid, tile), plan.numbers))


def sampled(plan: Plan) -> Plan:
    """Return the plan that counts only every third row of a large image."""
    return plan._replace(windows=plan.windows.skipping_rows())


def in_regions(plan: Plan, grid: Sizes, overlap: float, blend: Blend) -> Plan:
    return within_limits(Plan(plan.form, regions(plan.windows, grid, overlap, blend), plan.numbers))


def slid(plan: Plan, window: Sizes) -> Plan:
    plan = Plan(plan.form, sliding(plan.windows, window), plan.numbers)
    height = plan.windows.sliding[0]
    if plan.windows.pooled_levels(plan.pixels.color, plan.pixels.colors) * height > 65535:
        raise ValueError(f"a window of {height} rows can pool at most {65535 // height} bands; use color='channels'")
    return plan


def table_plan(layout: Layout, settings: Settings, operation: Operation, numbers: Numbers, rows: int) -> Plan:
    """Return the plan for making tables alone: independent ones, like those of an image's separate bands."""
    windows = Windows((Axis(rows, rows, 1), Axis.whole(1), Axis.whole(1)))
    return within_limits(Plan(plain_form(layout.pixel, settings, operation), windows, numbers))


def whole_plan(layout: Layout, form: Form, numbers: Numbers) -> Plan:
    """Return a plan with the whole image as its one window."""
    plan = Plan(form, whole(layout.sides, layout.banded and form.pixels.color == "channels"), numbers)
    return within_limits(plan) if layout.banded else plan


def global_form(pixel: Pixel, settings: Settings, rule: TableRule) -> Form:
    """Return the form for a whole image, with the bins that the rule wants."""
    form = inferring_white(plain_form(pixel, settings, rule))
    fits = form.pixels.color != "channels" or pixel.channels * MAX_BINS <= MAX_TABLE_ENTRIES
    wants_ranks = rule.float_bins == "fine" or (rule.float_bins == "ranked" and form.ranges.measured)
    is_ranked = form.pixels.continuous and wants_ranks and settings.bins is None and fits
    return form.with_ranges(ranked=True, bins=MAX_BINS) if is_ranked else form


def _local_form(pixel: Pixel, settings: Settings, operation: Operation, ends: Ends | None) -> Form:
    form = plain_form(pixel, settings._replace(bins=settings.bins or LOCAL_BINS), operation)
    if ends and settings.in_range is None:
        return form.with_ranges(ends=ends)
    return form.with_ranges(ends="outliers") if form.pixels.dtype != "uint8" and form.ranges.unstated else form


def inferring_white(form: Form) -> Form:
    """Return the form with its white to be inferred, if it needs one.

    A colour model needs a white, which a 16-bit image does not state.
    """
    return with_white_inferred(form) if form.pixels.color in COLOR_MODELS else form


def scaled_from_range_in_use(form: Form) -> Form:
    """Return the form that infers the white of integers that go to another dtype, or 12 bits would be black."""
    return with_white_inferred(form) if form.pixels.converts and not form.pixels.continuous else form


def with_white_inferred(form: Form) -> Form:
    """Return the form that finds a 16-bit image's white from its samples, unless a range is stated."""
    if not form.ranges.unstated or form.pixels.dtype == "uint8":
        return form
    return form.with_ranges(ends="outliers" if form.pixels.continuous else "white", cuts_clouds=False)


@lru_cache(maxsize=256)
def plain_form(pixel: Pixel, settings: Settings, operation: Operation) -> Form:
    """Return what the shared keywords say, before a method has added its own ways."""
    pixels = pixel_format(pixel, settings)
    form = Form(pixels, _ranges(pixels, settings, operation.takes_empty_range), operation)
    operation.check(form)
    return form


def pixel_format(pixel: Pixel, settings: Settings) -> PixelFormat:
    source, dtype = pixel.dtype.name, working_dtype(pixel.dtype)
    result = settings.dtype or source
    channels = 1 if pixel.banded else pixel.channels
    colors = channels - settings.has_alpha(channels)
    bands = pixel.channels if pixel.banded else colors
    color = _color_mode(settings.color or "ycrcb", bands)
    if settings.masks_transparent and colors == channels:
        raise ValueError(f"mask='alpha' needs an alpha channel, the last of 2 or 4; image has {pixel.channels}")
    if settings.band_ranges and len(settings.band_ranges) != bands:
        raise ValueError(f"in_range has {len(settings.band_ranges)} pairs, but image has {bands} bands beside alpha")
    levels = depth_range(dtype, settings.bits)
    return PixelFormat(
        source=source,
        result=result,
        dtype=dtype,
        channels=channels,
        colors=colors,
        color=color,
        bgr=settings.order == "bgr" and color not in ("channels", "shared", "samples"),
        eight_bit=dtype == result == "uint8" and levels == (0, 255),
        nodata=_nodata(settings.nodata, pixel),
        masks_transparent=settings.masks_transparent,
        opaque=levels[1] if settings.bits else settings.opaque or usual_range(source)[1],
    )


def _ranges(pixels: PixelFormat, settings: Settings, takes_empty_range: bool) -> Ranges:
    source, result = pixels.source, pixels.result
    levels = depth_range(pixels.dtype, settings.bits)
    unstated = settings.in_range is None and settings.bits is None
    in_range = level_range("in_range", settings.in_range or levels, source)
    band_ranges = tuple(level_range("in_range", each, source) for each in settings.band_ranges)
    own_white = levels if settings.bits else (0, settings.opaque) if settings.opaque else None
    default_out = own_white if own_white and result == source else usual_range(result)
    out_range = level_range("out_range", settings.out_range or default_out, result)
    for low, high in (in_range, *band_ranges):
        if low == high and not takes_empty_range:
            raise ValueError(f"in_range must have low below high; got {low, high}")
    if out_range[0] == out_range[1]:
        raise ValueError(f"out_range must have low below high; got {out_range}")
    if result == "float16" and max(map(abs, out_range)) > FLOAT16_MAX:
        raise ValueError(f"out_range must lie within ±{FLOAT16_MAX} for float16; got {out_range}")

    bins = settings.bins or (FLOAT_BINS if pixels.continuous else MAX_BINS)
    if not pixels.continuous:
        bins = min(bins, int(in_range[1] - in_range[0]) + 1)
    return Ranges(
        in_range=in_range,
        ends="extremes" if unstated and pixels.continuous else "fixed",
        unstated=unstated,
        out_range=out_range,
        bins=bins,
        band_ranges=band_ranges,
        has_stated_ends=settings.in_range is not None,
        cuts_clouds=settings.is_scene,
    )


def depth_range(dtype: str, bits: int | None) -> Range:
    """Return all the levels that an image of this dtype and bit depth can have."""
    if bits is None:
        return DTYPE_RANGES[dtype]
    if dtype != "float32" and 2**bits - 1 > DTYPE_RANGES[dtype][1]:
        most = int(DTYPE_RANGES[dtype][1]).bit_length()
        raise ValueError(f"bits must be from 1 to {most} for {dtype}; got {bits}")
    return 0, 2**bits - 1


def _color_mode(color: ColorMode, colors: int) -> ColorMode:
    if colors == 1:
        return "channels"
    if colors != 3 and color not in ("channels", "shared", "samples"):
        raise ValueError(
            f"color={color!r} needs 3 colour channels, but image has {colors}; "
            "use color='channels' (a lookup table for each) or color='shared' (one for all)"
        )
    return color


def _nodata(nodata: float | None, pixel: Pixel) -> float | None:
    if nodata is None:
        return None
    if pixel.dtype.kind == "f":
        if math.isfinite(nodata) and abs(nodata) > float(np.finfo(pixel.dtype).max):
            # Files often give float32's largest value with too few digits, which rounds past it.
            if pixel.dtype.itemsize != 4 or abs(nodata) > FLOAT_MAX * (1 + 1e-5):
                raise ValueError(f"nodata must be a value that {pixel.dtype} can hold; got {nodata:g}")
            return math.copysign(FLOAT_MAX, nodata)
        return float(pixel.dtype.type(nodata)) if math.isfinite(nodata) else None
    dtype, lowest, highest = pixel.dtype.name, np.iinfo(pixel.dtype).min, np.iinfo(pixel.dtype).max
    if not (lowest <= nodata <= float(highest) and nodata == int(nodata)):
        raise ValueError(f"nodata must be a whole number from {lowest} to {highest} for {dtype}; got {nodata:g}")
    return min(int(nodata), highest)


def within_limits(plan: Plan) -> Plan:
    if plan.table_entries > MAX_TABLE_ENTRIES:
        raise ValueError(
            f"grid x channels x bins is {plan.table_entries}, past the limit of {MAX_TABLE_ENTRIES} (2^26; "
            "fewer than 256 bins count as 256); use a coarser grid, larger tiles or fewer bins"
        )
    return plan
