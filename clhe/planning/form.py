"""What a call does to each pixel, whatever the image's size. Nothing here knows a device."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .layout import DTYPE_RANGES, FLOAT_MAX, Range, filler_in
from .operations import Conversion, Operation, TableRule
from .pixel_format import PixelFormat
from .ranges import Ranges
from .shifting import NO_SHIFTING, Shifting, shifting_for_range


class Form(NamedTuple):
    """Its properties are those that depend on more than one of its parts."""

    pixels: PixelFormat
    ranges: Ranges
    operation: Operation

    def with_pixels(self, **changes: Any) -> "Form":
        return Form(self.pixels._replace(**changes), self.ranges, self.operation)

    def with_ranges(self, **changes: Any) -> "Form":
        return Form(self.pixels, self.ranges._replace(**changes), self.operation)

    @property
    def top(self) -> float:
        """Return the highest value in a table."""
        low, high = self.ranges.out_range
        return 1.0 if self.pixels.real_tables else high - low

    @property
    def rule(self) -> TableRule:
        """Return the operation of a form that has tables."""
        assert isinstance(self.operation, TableRule)
        return self.operation

    @property
    def conversion(self) -> tuple[str, str] | None:
        """Return the colour spaces that are converted from and to, if that is the operation."""
        return self.operation.spaces if isinstance(self.operation, Conversion) else None

    @property
    def interpolated(self) -> bool:
        """Return whether a bin spans several levels, so that each level needs its place inside the bin."""
        low, high = self.ranges.line or self.ranges.in_range
        return not self.ranges.ranked and (self.pixels.continuous or self.ranges.bins <= high - low)

    @property
    def measures_grey(self) -> bool:
        return self.pixels.color == "gray" or (self.pixels.color == "weighted" and self.operation.measures_grey)

    @property
    def mixes_on_device(self) -> bool:
        """Return whether the backend mixes the result with the image by strength.

        Host-converted dtypes are mixed on the host instead, at their full precision.
        """
        return self.ranges.mixes_samples and not self.pixels.marks_unmapped

    @property
    def out_channels(self) -> int:
        if self.conversion and "gray" in self.conversion:
            return 1 if self.conversion[1] == "gray" else 3
        return 1 if self.pixels.color == "gray" else self.pixels.channels

    @property
    def filler(self) -> float:
        """Return the value of left-out samples in the result. Counted samples are kept from having it."""
        pixels = self.pixels
        if pixels.converts:
            return filler_in(np.dtype(pixels.result), pixels.nodata, self.ranges.out_range)
        return math.nan if pixels.nodata is None else pixels.nodata

    @property
    def substitute(self) -> float:
        """Return what a counted sample becomes when it would come out as `filler`."""
        filler, result = self.filler, self.pixels.result
        inward = 1 if filler <= sum(self.ranges.out_range) / 2 else -1
        if not result.startswith("float") or math.isnan(filler):
            return filler + inward
        # Many GPUs read a denormal as zero, so step over those.
        neighbour = float(np.nextafter(np.dtype(result).type(filler), inward * math.inf))
        smallest = float(np.finfo(np.float32).tiny)
        return neighbour if abs(neighbour) >= smallest else inward * smallest

    @property
    def shifting(self) -> Shifting | None:
        """Return how the backends see the image's numbers, or None if that must first be found from its extremes."""
        if self.pixels.source in DTYPE_RANGES or self.conversion:
            return NO_SHIFTING
        return None if self.ranges.unstated else shifting_for_range(self.ranges.in_range)

    @property
    def narrowed(self) -> "Form":
        """Return the part of the work that a backend does. engine/narrowing.py converts other dtypes."""
        return _in_float32(self) if self.pixels.wide else self


@lru_cache(maxsize=64)
def _in_float32(form: Form) -> Form:
    pixels, ranges, _ = form

    def shifted(ends: Range) -> Range:
        low, high = (form.shifting or NO_SHIFTING).inward(np.array(ends, float)).astype(np.float32).ravel().tolist()
        return low, high

    return form.with_pixels(
        source=pixels.dtype,
        result="float32",
        nodata=pixels.nodata if pixels.source in DTYPE_RANGES else None,
        marks_unmapped=not form.conversion,
    ).with_ranges(
        in_range=ranges.in_range if ranges.measured else shifted(ranges.in_range),
        band_ranges=tuple(map(shifted, ranges.band_ranges)),
        out_range=(-FLOAT_MAX, FLOAT_MAX) if ranges.unit else (0.0, 1.0),
        unit=(0.0, 1.0),
        line=ranges.line and shifted(ranges.line),
    )
