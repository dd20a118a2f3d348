"""What to compute, as frozen values. Nothing here knows a device or a pixel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from .axis import Axis
from .layout import DTYPE_RANGES, FLOAT_MAX, Array, Range, filler_in, usual_range

COLOR_MODELS = ("ycrcb", "hsv", "hls", "hsi", "lab")
COLOR_MODES = (*COLOR_MODELS, "channels", "weighted", "shared", "gray")
RULES = ("opencv", "textbook", "pillow")
BLENDS = ("tent", "cone", "none")
MAX_BINS = 65536
MAX_TABLE_ENTRIES = 2**26

# A table is a float32 row: a flag, the value at the lower edge of the first bin, then the value at the upper
# edge of each bin. Values run from 0 to Plan.top. The flag is 0 where there is nothing to go by.
USABLE, FIRST_EDGE, ENTRIES = 0, 1, 2

# Bounds are a float32 row for each image, separate band and plane: the black and white of the colour model, the
# lowest and highest level, whether any sample is not finite, and what engine/ranges.py keeps while it searches.
# Where floats are ranked, a word for each coarse bin follows.
BLACK, WHITE, LOWEST, HIGHEST, GAPS, SETTLED, KEYS, RANKS = 0, 1, 2, 3, 4, 5, 6, 10


class Rule(NamedTuple):
    """How a histogram becomes a table.

    `kind` is opencv, textbook, pillow, clahe, stretch or match; or one that needs no histogram: ramp (a straight
    line across the range) or given (the caller's table).
    """

    kind: str
    clip_limit: float = 0.0
    percentiles: Range = (0.0, 100.0)


class Survey(NamedTuple):
    """A count over whole images that serves to find their bounds. engine/ranges.py has the kinds."""

    kind: str
    bins: int
    of_samples: bool = False  # rather than of the levels that the method counts
    shift: int = 0


@dataclass(frozen=True, eq=False)
class Plan:
    """One job. Plans are cached and compared by identity, so that launches can be cached by plan."""

    source: str  # the dtype of the caller's image
    result: str  # and of the result
    dtype: str  # in which it is computed
    channels: int  # of a pixel, alpha included
    colors: int  # the same without alpha
    color: str
    bgr: bool
    in_range: Range
    ends: str  # how each image narrows in_range: fixed (not at all), extremes, strays, percentiles or white
    unstated: bool  # whether the caller gave neither in_range nor bits
    out_range: Range
    bins: int
    axes: tuple[Axis, Axis, Axis]
    rule: Rule
    blend: str = "none"  # or linear, cone, tent, sliding
    window: tuple[int, int] = (1, 1)  # the height and width of a sliding one
    eight_bit: bool = False  # whether colour models work on 0..255 whatever the ranges are
    ranked: bool = False  # whether floats get bins of about equal counts rather than of equal widths
    nodata: float | None = None
    hides_clear: bool = False  # whether pixels whose alpha is 0 are left out
    opaque: float = 1.0  # the image's highest alpha
    unit: Range | None = None  # what the values 0 and 1 in a real table stand for, if not the ends of out_range
    rebase: Range | None = None  # one shift and scale for all images; see rebasing.py
    hollow: bool = False  # whether whatever no table applies to comes out as NaN
    survey: Survey | None = None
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
        return not self.ranked and (self.continuous or self.bins <= self.in_range[1] - self.in_range[0])

    @property
    def like_opencv(self) -> bool:
        """Whether to equalize with OpenCV's float32 arithmetic, which is not exact."""
        return self.dtype == "uint8" and self.bins == 256 and self.top == 255

    @property
    def is_line(self) -> bool:
        """Whether the table is nothing but a line across the bounds."""
        return self.rule.kind == "ramp" or (self.rule.kind == "stretch" and self.continuous)

    @property
    def measures_grey(self) -> bool:
        return self.color == "gray" or (self.color == "weighted" and self.rule.kind == "ramp")

    @property
    def planes(self) -> int:
        """The number of tables for each window."""
        return self.colors if self.color == "channels" else 1

    @property
    def separate_bands(self) -> int:
        """The number of Z slices that have a range of their own."""
        depth = self.axes[0]
        return 1 if depth.tiled else depth.count

    @property
    def pooled_slices(self) -> int:
        """The Z slices that a sliding window takes in, which are the bands of color="shared"."""
        return self.axes[0].size // self.separate_bands

    @property
    def pooled_levels(self) -> int:
        """How many levels a sliding window counts for each of its pixels."""
        return self.pooled_slices * (self.colors if self.color == "shared" else 1)

    def around(self, core: Sequence[range]) -> list[range]:
        """The rows and columns that the sliding windows of these reach."""
        sides = zip(core, self.window, self.axes[1:], strict=True)
        return [range(max(at.start - size // 2, 0), min(at.stop + size // 2, axis.size)) for at, size, axis in sides]

    @property
    def out_channels(self) -> int:
        if self.conversion and "gray" in self.conversion:
            return 1 if self.conversion[1] == "gray" else 3
        return 1 if self.color == "gray" else self.channels

    @cached_property
    def table_shape(self) -> tuple[int, ...]:
        """The tables of one image, by Z, Y, X and plane."""
        return (*(axis.count for axis in self.axes), self.planes)

    @cached_property
    def table_entries(self) -> int:
        return math.prod(self.table_shape) * max(self.bins, 256)

    @property
    def converts(self) -> bool:
        """Whether samples cannot be copied from the image to the result."""
        return self.result != self.source or self.hollow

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
    def alpha_gain(self) -> float:
        return usual_range(self.result)[1] / self.opaque

    @property
    def wide(self) -> bool:
        """Whether the image or the result has a dtype that the backends do not know."""
        return self.source not in DTYPE_RANGES or self.result not in DTYPE_RANGES

    @property
    def narrowed(self) -> "Plan":
        """What the backends do of this plan. engine/narrowing.py does the rest."""
        return self._in_float32 if self.wide else self  # cached, this would be a cycle that outlives its use

    @cached_property
    def _in_float32(self) -> "Plan":
        shift, scale = self.rebase or (0, 1)
        low, high = (
            (float(np.float32((end - shift) * scale)) for end in self.in_range) if not self.measured else self.in_range
        )
        return replace(
            self,
            source=self.dtype,
            result="float32",
            in_range=(low, high),
            out_range=(-FLOAT_MAX, FLOAT_MAX) if self.unit else (0.0, 1.0),
            unit=(0.0, 1.0),
            nodata=self.nodata if self.source in DTYPE_RANGES else None,
            hollow=not self.conversion,
        )

    @property
    def bounds_row(self) -> int:
        uses_ranks = self.ranked and (self.survey is None or self.survey.kind == "highest")
        return RANKS + MAX_BINS * uses_ranks

    @cached_property
    def fixed_bounds(self) -> Array:
        """The bounds of one image whose range is not measured."""
        bounds = np.zeros((1, self.separate_bands, self.planes, RANKS), np.float32)
        bounds[..., : HIGHEST + 1] = self.narrowed.in_range * 2
        return bounds


@lru_cache(maxsize=256)
def surveying(plan: Plan, survey: Survey | None) -> Plan:
    """The plan of a survey's count."""
    if survey is None:
        return plan
    depth = plan.axes[0] if plan.separate_bands > 1 else Axis.whole(plan.axes[0].size)
    axes = (depth, Axis.whole(plan.axes[1].size), Axis.whole(plan.axes[2].size))
    return replace(plan, survey=survey, bins=survey.bins, axes=axes, blend="none")


# What the stage `measure` looks at.
EXTREMES = Survey("extremes", 1, of_samples=True)
