"""What kernels with doubles are told, so that they narrow and widen samples themselves. See engine/narrowing.py."""

from typing import NamedTuple


class Wide(NamedTuple):
    source: str  # the dtypes of the caller's image and result
    result: str
    shift: float
    scale: float
    nodata: float  # or NaN
    out_low: float
    out_high: float
    out_zero: float
    out_one: float
    filler: float
    substitute: float
    is_cast: bool  # whether a sample is only rounded to float32, with no shift, scale, nodata or limit
    is_all_finite: bool  # as far as is known
    has_unit: bool  # as in Ranges, and so is the next
    writes_as_read: bool
    avoids_filler: bool
    keeps_left_out: bool  # whether those samples stay as they are, rather than become the filler
    tracks_nans: bool  # whether bounds tell of them, so that other pixels can be checked
