"""How wide numbers are brought into float32 without losing levels: as (x - shift) * scale."""

import numpy as np

from .layout import Array, Range

MOST_EXPONENT = 60  # up to 2 ** ±60 values are left as they are
FEWEST_STEPS = 1024  # of float32 that the middle half of the samples must span, or outliers have crowded them


def shifts_and_scales_for(lows: Array, highs: Array, keeps_offset: bool = False) -> tuple[Array, Array]:
    """The shifts and scales for data with these extremes. Most data needs neither.

    With `keeps_offset`, data that is shifted still lies as far from 0 as it is wide.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        present = lows <= highs
        shifts = np.where(present & (highs - lows < np.minimum(abs(lows), abs(highs))), lows, 0)
        if keeps_offset:
            shifts = np.where(shifts > 0, shifts - (highs - lows), shifts)
        exponents = np.frexp(np.where(present, np.maximum(abs(lows - shifts), abs(highs - shifts)), 1))[1]
    return shifts, np.ldexp(1.0, np.where(abs(exponents) > MOST_EXPONENT, -exponents.clip(-1000, 1000), 0))


def shift_scale_for(low: float, high: float, keeps_offset: bool = False) -> Range:
    shift, scale = shifts_and_scales_for(np.array(low, float), np.array(high, float), keeps_offset)
    return float(shift), float(scale)


def sparing_the_bulk(lows: Array, highs: Array, samples: Array, keeps_offset: bool) -> tuple[Array, Array]:
    """The same, unless a few far extremes would leave the bulk of the data no levels; it then decides alone.

    `samples` has some of the data along its last axis, and -inf where there is none.
    """
    shifts, scales = shifts_and_scales_for(lows, highs, keeps_offset)
    ordered, present = np.sort(samples, axis=-1), np.isfinite(samples).sum(axis=-1, keepdims=True)
    last, quarter = samples.shape[-1] - 1, present // 4
    low, high = (
        np.take_along_axis(ordered, np.minimum(at, last), -1)[..., 0]
        for at in (last + 1 - present + quarter, last - quarter)
    )
    with np.errstate(all="ignore"):
        ends = (low - shifts) * scales, (high - shifts) * scales
        step = np.maximum(np.spacing(np.maximum(*np.abs(ends)).astype(np.float32)), np.finfo(np.float32).tiny)
        is_crowded = (low < high) & (ends[1] - ends[0] < FEWEST_STEPS * step)
    own_shifts, own_scales = shifts_and_scales_for(low, high, keeps_offset)
    return np.where(is_crowded, own_shifts, shifts), np.where(is_crowded, own_scales, scales)


def unit_scales_for(lows: Array, highs: Array, shifts_and_scales: Array) -> Array:
    """Return the smallest range that holds both 0..1 and each image, as rows of (low, high).

    `lows` and `highs` are the extremes by image, separate band and plane, as they are once shifted and scaled.
    """
    shifts, scales = shifts_and_scales
    with np.errstate(over="ignore"):
        least = (lows / scales + shifts).min(axis=(1, 2), initial=0)
        most = (highs / scales + shifts).max(axis=(1, 2), initial=1)
    ranges: Array = np.stack([least, most], axis=-1)
    return np.nan_to_num(ranges)  # rounding can take the largest floats to infinity
