"""How wide numbers are brought into float32 without losing levels: as (x - shift) * scale."""

import numpy as np

from .layout import Array, Range

MOST_EXPONENT = 60  # up to 2 ** ±60 values are left as they are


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
