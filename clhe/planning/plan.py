"""What a call computes, in three parts that change at different speeds: its form, its windows and its numbers."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .form import Form
from .layout import Array
from .pixel_format import PixelFormat
from .ranges import Binning, Ranges
from .shifting import shift_scale_for
from .windows import Windows

# A table is a float32 row: a flag, the value at the lower edge of the first bin, then the value at the upper
# edge of each bin. Values run from 0 to Form.top. The flag is 0 where there is nothing to go by.
USABLE, FIRST_EDGE, ENTRIES = 0, 1, 2

# Bounds are a float32 row for each image, separate band and plane: the black and white of the colour model, the
# lowest and highest level, whether any sample is not finite, and what engine/ranges.py keeps while it searches.
# Where floats are ranked, a word for each coarse bin follows.
BLACK, WHITE, LOWEST, HIGHEST, GAPS, SETTLED, KEYS, RANKS = 0, 1, 2, 3, 4, 5, 6, 10

PerImage = Any  # a float, or a tuple with one for each image of a batch


class Numbers(NamedTuple):
    """What may change from call to call at no cost. Kernels get each field under its own name."""

    clip_limit: PerImage = 0.0
    strength: PerImage = 1.0
    gamma: PerImage = 1.0
    low_share: PerImage = 0.0  # the percentiles, as shares of 1
    high_share: PerImage = 1.0

    @property
    def is_straight(self) -> bool:
        """Whether gamma and strength change nothing."""
        return bool(self.strength == 1 and self.gamma == 1)

    @property
    def spans_all(self) -> bool:
        """Whether the percentiles are 0 and 100."""
        return bool(self.low_share == 0 and self.high_share == 1)

    def of(self, images: int | slice) -> "Numbers":
        return Numbers(*(each[images] if isinstance(each, tuple) else each for each in self))


class Target(NamedTuple):
    """The histogram to match, with a row for each band and plane."""

    cumulative: Array  # int64, (rows, bins)
    edges: Array  # float32, (rows, bins + 1): the table value at each edge of those bins


class Plan(NamedTuple):
    form: Form
    windows: Windows
    numbers: Numbers = Numbers()
    target: Target | None = None
    # For wide numbers, if they were fitted earlier: the shift and the scale for each image, separate band and plane.
    shifts_and_scales: Array | None = None

    @property
    def pixels(self) -> PixelFormat:
        return self.form.pixels

    @property
    def ranges(self) -> Ranges:
        return self.form.ranges

    def with_ranges(self, **changes: Any) -> "Plan":
        return self._replace(form=self.form.with_ranges(**changes))

    def shifted(self, extremes: Array) -> "Plan":
        """With one shift and scale for all images that have these bounds."""
        low, high = extremes[..., LOWEST].min(initial=np.inf), extremes[..., HIGHEST].max(initial=-np.inf)
        return self.with_ranges(shift_scale=shift_scale_for(low, high, self.form.rule.keeps_offset))

    def of_images(self, images: range) -> "Plan":
        own, fitted = slice(images.start, images.stop), self.shifts_and_scales
        fitted = fitted if fitted is None or fitted.shape[1] == 1 else fitted[:, own]
        return self._replace(numbers=self.numbers.of(own), shifts_and_scales=fitted)

    def with_binning(self, binning: Binning | None) -> "Plan":
        if binning is None:
            return self
        return Plan(self.form.with_ranges(binning=binning, bins=binning.bins), self.windows.whole, self.numbers)

    @property
    def narrowed(self) -> "Plan":
        return self._replace(form=self.form.narrowed) if self.pixels.wide else self

    @property
    def curved(self) -> bool:
        """Whether gamma and strength are applied to each pixel, since no table has an entry for each level."""
        return not self.numbers.is_straight and (self.pixels.continuous or self.windows.blend == "sliding")

    @property
    def table_shape(self) -> tuple[int, ...]:
        """The tables of one image, by Z, Y, X and plane."""
        z, y, x = self.windows.axes
        return z.number, y.number, x.number, self.pixels.planes

    @property
    def table_row(self) -> int:
        """The length of one table."""
        return self.ranges.bins + ENTRIES

    @property
    def table_entries(self) -> int:
        z, y, x, planes = self.table_shape
        return z * y * x * planes * max(self.ranges.bins, 256)

    @property
    def fixed_bounds(self) -> Array:
        """The bounds of one image whose range is not measured."""
        return _fixed_bounds(self.form, self.windows.separate_bands)


def line_columns(form: Form) -> slice:
    """Where Form.line stands in a row of bounds. A table must span it; for floats each pixel finds its place on it."""
    return slice(BLACK, WHITE + 1) if form.pixels.continuous else slice(LOWEST, HIGHEST + 1)


@lru_cache(maxsize=64)
def _fixed_bounds(form: Form, bands: int) -> Array:
    form, bounds = form.narrowed, np.zeros((1, bands, form.pixels.planes, RANKS), np.float32)
    bounds[..., : HIGHEST + 1] = form.ranges.in_range * 2
    if form.ranges.band_ranges:
        bounds[..., : HIGHEST + 1] = np.tile(form.ranges.band_ranges, 2).reshape(1, bands, -1, HIGHEST + 1)
    if form.ranges.line:
        bounds[..., line_columns(form)] = form.ranges.line
    bounds.flags.writeable = False
    return bounds
