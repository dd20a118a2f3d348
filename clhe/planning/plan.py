"""What to compute, as frozen values. Nothing here knows a device or a pixel."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .layout import Array, Range

COLOR_MODELS = ("ycrcb", "hsv", "hls", "hsi", "lab")
COLOR_MODES = (*COLOR_MODELS, "channels", "weighted", "shared", "gray")
RULES = ("opencv", "textbook")
BLENDS = ("tent", "cone", "none")
MAX_BINS = 65536
MAX_TABLE_ENTRIES = 2**26

# A table is a float32 row: a flag, the value at the lower edge of the first bin, then the value at the upper
# edge of each bin. Values run from 0 to Plan.top. The flag is 0 where there is nothing to go by.
USABLE, FIRST_EDGE, ENTRIES = 0, 1, 2


@dataclass(frozen=True)
class Axis:
    """The windows along one axis.

    Tiles are `step` long, run on into the mirrored image, and are blended linearly. Otherwise the windows
    are cores of `step` pixels, the last of which takes the remainder, grown by `grow` on both sides.
    """

    size: int
    count: int
    step: int
    grow: int = 0
    tiled: bool = False

    @classmethod
    def whole(cls, size: int) -> "Axis":
        return cls(size, 1, size)

    @property
    def inverse_step(self) -> np.float32:
        return np.float32(1) / np.float32(self.step)

    def core(self, index: int) -> range:
        return range(index * self.step, self.size if index == self.count - 1 else (index + 1) * self.step)

    def window(self, index: int) -> range:
        if self.tiled:
            return range(index * self.step, (index + 1) * self.step)
        core = self.core(index)
        return range(max(core.start - self.grow, 0), min(core.stop + self.grow, self.size))

    def spans(self, index: int) -> list[range]:
        """The stretches of the real image that a window counts. A mirrored pixel appears again."""
        window, edge = self.window(index), self.size - 1
        spans = [range(window.start, min(window.stop, self.size))]
        position = max(window.start, self.size)
        while position < window.stop:
            lap, offset = divmod(position, max(edge, 1))
            length = min(max(edge, 1) - offset, window.stop - position)
            first = 0 if edge == 0 else edge - offset - length + 1 if lap % 2 else offset
            spans.append(range(first, first + length))
            position += length
        return [span for span in spans if span]

    def tile_position(self, coordinates: Array) -> Array:
        """Coordinates in units of tiles, with the first tile's centre at 0."""
        return coordinates.astype(np.float32) * self.inverse_step - np.float32(0.5)


class Rule(NamedTuple):
    """How a histogram becomes a table.

    `kind` is opencv, textbook, clahe, stretch or match; or one that needs no histogram: ramp (a straight
    line across the range) or given (the caller's table).
    """

    kind: str
    clip_limit: float = 0.0
    percentiles: Range = (0.0, 100.0)


@dataclass(frozen=True, eq=False)
class Plan:
    """One job. Plans are cached and compared by identity, so that launches can be cached by plan."""

    dtype: str
    channels: int  # of a pixel, alpha included
    colors: int  # the same without alpha
    color: str
    bgr: bool
    in_range: Range
    measured: bool  # whether each image narrows in_range to its own minimum and maximum
    out_range: Range
    bins: int
    axes: tuple[Axis, Axis, Axis]
    rule: Rule
    blend: str = "none"  # or linear, cone, tent
    eight_bit: bool = False  # whether colour models work on 0..255 whatever the ranges are
    nodata: float | None = None
    conversion: tuple[str, str] | None = None  # set for convert_color, which has no tables

    @property
    def continuous(self) -> bool:
        return self.dtype == "float32"

    @property
    def top(self) -> float:
        """The highest value in a table."""
        return 1.0 if self.continuous else self.out_range[1] - self.out_range[0]

    @property
    def interpolated(self) -> bool:
        """Whether a bin can span several levels."""
        return self.continuous or self.bins <= self.in_range[1] - self.in_range[0]

    @property
    def like_opencv(self) -> bool:
        """Whether to equalize with OpenCV's float32 arithmetic, which is not exact."""
        return self.dtype == "uint8" and self.bins == 256 and self.top == 255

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
    def substitute(self) -> float:
        """What a counted pixel becomes when it would come out as `nodata`."""
        if self.nodata is None:
            return 0.0
        inward = 1 if self.nodata <= sum(self.out_range) / 2 else -1
        if not self.continuous:
            return self.nodata + inward
        # Many GPUs read a denormal as zero, so step over those.
        neighbour = float(np.nextafter(np.float32(self.nodata), np.float32(inward * np.inf)))
        smallest = float(np.finfo(np.float32).tiny)
        return neighbour if abs(neighbour) >= smallest else inward * smallest

    @cached_property
    def fixed_bounds(self) -> Array:
        """The bounds of one image whose range is not measured.

        Bounds have the shape (images, separate bands, planes, 4). The four are the black and white of the
        colour model, then the lowest and highest level.
        """
        return np.tile(np.array(self.in_range * 2, np.float32), (1, self.separate_bands, self.planes, 1))
