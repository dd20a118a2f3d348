"""Turns checked arguments into a plan. Forms are cached by the kind of pixel, and windows by the image's size."""

import math
from functools import lru_cache

import numpy as np

from .arguments import Settings, level_range
from .form import COLOR_MODELS, MAX_BINS, Form
from .layout import DTYPE_RANGES, FLOAT_MAX, Layout, Pixel, Range, usual_range, working_dtype
from .plan import Numbers, Plan
from .shifting import shift_scale_for
from .windows import Axis, Sizes, Windows, regions, sliding, tiles, whole

LOCAL_BINS, FLOAT_BINS = 256, 4096
MAX_TABLE_ENTRIES = 2**26
FLOAT16_MAX = 65504
MOST_TONE_PIXELS = 2**20  # of a larger image a third is plenty, and counting it all would be most of the work
WHOLE = (0.0, 1.0)


def global_plan(layout: Layout, settings: Settings, rule: str, numbers: Numbers) -> Plan:
    return _plan(layout, _global_form(layout.pixel, settings, rule), numbers)


def tone_plan(layout: Layout, settings: Settings, numbers: Numbers) -> Plan:
    """Floats are binned over the bulk of their samples, so that a lamp cannot take all the bins."""
    form = _global_form(layout.pixel, settings._replace(color=settings.color or "shared"), "tone")
    form = (
        form._replace(ends="bulk", ranked=False, bins=settings.bins or FLOAT_BINS)
        if form.unstated and form.continuous
        else form
    )
    plan = _plan(layout, form, numbers._replace(low_share=1 / 64, high_share=63 / 64))
    _, height, width = layout.sides
    is_large = height * width > MOST_TONE_PIXELS and height > 512
    return plan._replace(windows=plan.windows._replace(row_step=3)) if is_large else plan


def stage_plan(layout: Layout, settings: Settings, rule: str) -> Plan:
    """For counting alone or applying alone. The frames of a clip must agree, so nothing is inferred from one."""
    return _plan(layout, _form(layout.pixel, settings, rule), Numbers())


def stretch_plan(layout: Layout, settings: Settings, numbers: Numbers) -> Plan:
    is_whole = (numbers.low_share, numbers.high_share) == WHOLE
    return _plan(layout, _stretch_form(layout.pixel, settings, is_whole, numbers.strength != 1), numbers)


def local_plan(layout: Layout, settings: Settings, rule: str, numbers: Numbers, has_percentiles: bool) -> Plan:
    """With one window, until `tiled`, `in_regions` or `slid` cuts it up."""
    is_whole = (numbers.low_share, numbers.high_share) == WHOLE
    ends = None if not has_percentiles else "extremes" if is_whole else "percentiles"
    return _plan(layout, _local_form(layout.pixel, settings, rule, ends), numbers)


def tiled(plan: Plan, is_volume: bool, grid: Sizes, tile: Sizes | None) -> Plan:
    return within_limits(Plan(plan.form, tiles(plan.windows, is_volume, grid, tile), plan.numbers))


def in_regions(plan: Plan, grid: Sizes, overlap: float, blend: str) -> Plan:
    return within_limits(Plan(plan.form, regions(plan.windows, grid, overlap, blend), plan.numbers))


def slid(plan: Plan, window: Sizes) -> Plan:
    plan = Plan(plan.form, sliding(plan.windows, window), plan.numbers)
    height = plan.windows.sliding[0]
    if plan.windows.pooled_levels(plan.form.color, plan.form.colors) * height > 65535:
        raise ValueError(f"a window of {height} rows can pool at most {65535 // height} bands; use color='channels'")
    return plan


def conversion_plan(layout: Layout, source: str, target: str) -> Plan:
    if layout.dtype != np.uint8 and layout.dtype.kind != "f":
        raise TypeError(
            f"convert_color takes uint8 or float images, not {layout.dtype}; "
            "scale it to 0..1 first, as in image.astype(np.float32) / 65535"
        )
    if layout.channels not in ((1,) if source == "gray" else (3, 4)):
        needed = "1 channel" if source == "gray" else "3 channels, or 4 with alpha"
        raise ValueError(f"an image in {source} has {needed}, but image has shape {layout.shape}")
    plan = stage_plan(layout, Settings(color="shared"), "given")
    return plan.reformed(ends="fixed", shift_scale=(0, 1), bins=1, conversion=(source, target))


def table_plan(layout: Layout, settings: Settings, rule: str, numbers: Numbers, rows: int) -> Plan:
    """For making tables alone: independent ones, like those of an image's separate bands."""
    windows = Windows((Axis(rows, rows, 1), Axis.whole(1), Axis.whole(1)))
    return within_limits(Plan(_form(layout.pixel, settings, rule), windows, numbers))


def _plan(layout: Layout, form: Form, numbers: Numbers) -> Plan:
    plan = Plan(form, whole(layout.sides, layout.banded and form.color == "channels"), numbers)
    return within_limits(plan) if layout.banded else plan


@lru_cache(maxsize=256)
def _global_form(pixel: Pixel, settings: Settings, rule: str) -> Form:
    form = _inferring(_form(pixel, settings, rule))
    fits = form.color != "channels" or pixel.channels * MAX_BINS <= MAX_TABLE_ENTRIES
    is_ranked = form.continuous and form.measured and settings.bins is None and fits
    return form._replace(ranked=True, bins=MAX_BINS) if is_ranked else form


@lru_cache(maxsize=256)
def _stretch_form(pixel: Pixel, settings: Settings, is_whole: bool, is_weakened: bool) -> Form:
    form = _inferring(_form(pixel, settings._replace(bins=None, color=settings.color or "weighted"), "stretch"))
    if settings.in_range is not None:
        form = form._replace(rule="ramp")
    elif is_whole and form.color not in COLOR_MODELS:
        # The ends are then the minimum and the maximum, which are cheaper to find than a histogram.
        form = form._replace(rule="ramp", ends="extremes")
    if is_weakened and form.rule == "ramp" and (settings.bits or not form.continuous):
        line = _depth_range(form.dtype, settings.bits)
        form = form._replace(line=line, bins=int(line[1] - line[0]) + 1)
    return form._replace(bins=1) if form.continuous else form


@lru_cache(maxsize=256)
def _local_form(pixel: Pixel, settings: Settings, rule: str, ends: str | None) -> Form:
    form = _form(pixel, settings._replace(bins=settings.bins or LOCAL_BINS), rule)
    if ends and settings.in_range is None:
        return form._replace(ends=ends)
    return form._replace(ends="outliers") if form.dtype != "uint8" and form.unstated else form


def _inferring(form: Form) -> Form:
    """A colour model needs a white, which a deep image does not state."""
    if form.color not in COLOR_MODELS or not form.unstated or form.dtype == "uint8":
        return form
    return form._replace(ends="outliers" if form.continuous else "white")


@lru_cache(maxsize=256)
def _form(pixel: Pixel, settings: Settings, rule: str) -> Form:
    source, dtype = pixel.dtype.name, working_dtype(pixel.dtype)
    result, continuous = settings.dtype or source, dtype == "float32"
    channels = 1 if pixel.banded else pixel.channels
    colors = channels - (settings.alpha and channels in (2, 4))
    color = _color_mode(settings.color or "ycrcb", pixel.channels if pixel.banded else colors)
    if settings.hides_clear and colors == channels:
        raise ValueError(f"mask='alpha' needs an alpha channel, the last of 2 or 4; image has {pixel.channels}")

    levels = _depth_range(dtype, settings.bits)
    unstated = settings.in_range is None and settings.bits is None
    in_range = level_range("in_range", settings.in_range or levels, source)
    default_out = levels if settings.bits and result == source else usual_range(result)
    out_range = level_range("out_range", settings.out_range or default_out, result)
    if in_range[0] == in_range[1] and rule != "stretch":
        raise ValueError(f"in_range must have low below high; got {in_range}")
    if out_range[0] == out_range[1]:
        raise ValueError(f"out_range must have low below high; got {out_range}")
    if result == "float16" and max(map(abs, out_range)) > FLOAT16_MAX:
        raise ValueError(f"out_range must lie within ±{FLOAT16_MAX} for float16; got {out_range}")

    bins = settings.bins or (FLOAT_BINS if continuous else MAX_BINS)
    if not continuous:
        bins = min(bins, int(in_range[1] - in_range[0]) + 1)
    if rule == "pillow" and (source, result, bins, out_range) != ("uint8", "uint8", 256, (0, 255)):
        raise ValueError("rule='pillow' is for uint8 only, with 256 bins and the whole range in and out")
    return Form(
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
        rule=rule,
        eight_bit=dtype == result == "uint8" and levels == (0, 255),
        nodata=_nodata(settings.nodata, pixel),
        hides_clear=settings.hides_clear,
        opaque=levels[1] if settings.bits else usual_range(source)[1],
        shift_scale=None if unstated or source in DTYPE_RANGES else shift_scale_for(*in_range),
    )


def _depth_range(dtype: str, bits: int | None) -> Range:
    """All the levels that an image of this dtype and bit depth can have."""
    if bits is None:
        return DTYPE_RANGES[dtype]
    if dtype != "float32" and 2**bits - 1 > DTYPE_RANGES[dtype][1]:
        most = int(DTYPE_RANGES[dtype][1]).bit_length()
        raise ValueError(f"bits must be from 1 to {most} for {dtype}; got {bits}")
    return 0, 2**bits - 1


def _color_mode(color: str, colors: int) -> str:
    if colors == 1:
        return "channels"
    if colors != 3 and color not in ("channels", "shared"):
        raise ValueError(
            f"color={color!r} needs 3 colour channels, but image has {colors}; "
            "use color='channels' (a table for each) or color='shared' (one for all)"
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
