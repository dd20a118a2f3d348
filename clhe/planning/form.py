"""What a call does to each pixel, whatever the image's size. Nothing here knows a device."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .layout import DTYPE_RANGES, FLOAT_MAX, Range, filler_in, usual_range

COLOR_MODELS = ("ycrcb", "hsv", "hls", "hsi", "lab")
COLOR_MODES = (*COLOR_MODELS, "channels", "weighted", "shared", "gray")
EQUALIZING_RULES = ("opencv", "textbook", "pillow")
MAX_BINS = 65536


class Binning(NamedTuple):
    """A count over whole images that serves to find their bounds. engine/ranges.py has the names."""

    name: str
    bins: int
    of_samples: bool = False  # rather than of the levels that the method counts
    shift: int = 0


class Form(NamedTuple):
    source: str  # the dtype of the caller's image
    result: str  # and of the result
    dtype: str  # in which it is computed
    channels: int  # of a pixel, alpha included
    colors: int  # the same without alpha
    color: str
    bgr: bool
    in_range: Range
    ends: str  # how each image narrows in_range: fixed (not at all), extremes, outliers, percentiles, bulk or white
    unstated: bool  # whether the caller gave neither in_range nor bits
    out_range: Range
    bins: int
    rule: str  # how counts become a table; ramp (a line across the range) and given (the caller's) need no counts
    eight_bit: bool = False  # whether colour models work on 0..255 whatever the ranges are
    ranked: bool = False  # whether floats get bins of about equal counts rather than of equal widths
    nodata: float | None = None
    hides_clear: bool = False  # whether pixels whose alpha is 0 are left out
    opaque: float = 1.0  # the image's highest alpha
    unit: Range | None = None  # what the values 0 and 1 in a real table stand for, if not the ends of out_range
    shift_scale: Range | None = None  # one shift and scale for all images; see shifting.py
    line: Range | None = None  # what the straight line of `strength` starts from, if not the ramp's own range
    marks_unmapped: bool = False  # whether whatever no table applies to comes out as NaN
    binning: Binning | None = None
    conversion: tuple[str, str] | None = None  # set for convert_color, which has no tables

    @property
    def measured(self) -> bool:
        return self.ends != "fixed"

    @property
    def continuous(self) -> bool:
        return self.dtype == "float32"

    @property
    def real_tables(self) -> bool:
        """Whether tables hold shares of the output range, rather than whole levels."""
        return self.continuous or self.result.startswith("float")

    @property
    def top(self) -> float:
        """The highest value in a table."""
        return 1.0 if self.real_tables else self.out_range[1] - self.out_range[0]

    @property
    def interpolated(self) -> bool:
        """Whether levels are placed inside their bins."""
        low, high = self.line or self.in_range
        return not self.ranked and (self.continuous or self.bins <= high - low)

    @property
    def like_opencv(self) -> bool:
        """Whether tables are made with OpenCV's float32 arithmetic, which is not exact."""
        return self.rule == "clahe" or (self.rule, self.dtype, self.bins, self.top) == ("opencv", "uint8", 256, 255)

    @property
    def is_line(self) -> bool:
        """Whether the table is nothing but a line across the bounds."""
        return self.rule == "ramp" or (self.rule == "stretch" and self.continuous)

    @property
    def measures_grey(self) -> bool:
        return self.color == "gray" or (self.color == "weighted" and self.rule == "ramp")

    @property
    def planes(self) -> int:
        """The number of tables for each window."""
        return self.colors if self.color == "channels" else 1

    @property
    def out_channels(self) -> int:
        if self.conversion and "gray" in self.conversion:
            return 1 if self.conversion[1] == "gray" else 3
        return 1 if self.color == "gray" else self.channels

    @property
    def converts(self) -> bool:
        """Whether samples cannot be copied from the image to the result."""
        return self.result != self.source or self.marks_unmapped

    def result_dtype(self, own: np.dtype[Any]) -> np.dtype[Any]:
        """An image's own byte order is kept."""
        return np.dtype(self.result) if self.converts else own

    @property
    def filler(self) -> float:
        """What counted samples keep clear of. It is also what the others become, if they cannot be copied."""
        if self.converts:
            return filler_in(np.dtype(self.result), self.nodata, self.out_range)
        return math.nan if self.nodata is None else self.nodata

    @property
    def substitute(self) -> float:
        """What a counted sample becomes when it would come out as `filler`."""
        inward = 1 if self.filler <= sum(self.out_range) / 2 else -1
        if not self.result.startswith("float") or math.isnan(self.filler):
            return self.filler + inward
        # Many GPUs read a denormal as zero, so step over those.
        neighbour = float(np.nextafter(np.dtype(self.result).type(self.filler), inward * math.inf))
        smallest = float(np.finfo(np.float32).tiny)
        return neighbour if abs(neighbour) >= smallest else inward * smallest

    @property
    def watches_gaps(self) -> bool:
        """Whether the result depends on there being a NaN, which needs a level to itself."""
        return self.source.startswith("float") and not self.result.startswith("float")

    @property
    def lacks_shift_scale(self) -> bool:
        """Whether the image has wide numbers, whose shift and scale must still be found from its extremes."""
        return self.source not in DTYPE_RANGES and self.shift_scale is None

    @property
    def keeps_offset(self) -> bool:
        """Whether it matters that samples lie far from 0, as haze does to auto_tone."""
        return self.rule == "tone"

    @property
    def alpha_gain(self) -> float:
        return usual_range(self.result)[1] / self.opaque

    @property
    def wide(self) -> bool:
        """Whether the image or the result has a dtype that the backends do not know."""
        return self.source not in DTYPE_RANGES or self.result not in DTYPE_RANGES

    @property
    def narrowed(self) -> "Form":
        """What the backends do of this. engine/narrowing.py does the rest."""
        return _in_float32(self) if self.wide else self


@lru_cache(maxsize=64)
def _in_float32(form: Form) -> Form:
    def shifted(ends: Range) -> Range:
        shift, scale = form.shift_scale or (0, 1)
        return float(np.float32((ends[0] - shift) * scale)), float(np.float32((ends[1] - shift) * scale))

    return form._replace(
        source=form.dtype,
        result="float32",
        in_range=form.in_range if form.measured else shifted(form.in_range),
        out_range=(-FLOAT_MAX, FLOAT_MAX) if form.unit else (0.0, 1.0),
        unit=(0.0, 1.0),
        line=form.line and shifted(form.line),
        nodata=form.nodata if form.source in DTYPE_RANGES else None,
        marks_unmapped=not form.conversion,
    )
