"""What a call computes, in three parts that change at different speeds: its form, its windows and its numbers."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .bounds import LATTICE_SIDE, Bounds
from .form import Form
from .layout import Array, Range
from .moments import Moments
from .pixel_format import PixelFormat
from .ranges import Binning, Ranges
from .shifting import Shifting, shifting_for, sparing_the_bulk
from .wide import Wide
from .windows import Windows

PerImage = Any  # a float, or a tuple with one for each image of a batch


class Numbers(NamedTuple):
    """What may change from call to call at no cost. Kernels get each field under its own name."""

    clip_limit: PerImage = 0.0
    strength: PerImage = 1.0
    gamma: PerImage = 1.0
    low_fraction: PerImage = 0.0  # the percentiles, as fractions of 1
    high_fraction: PerImage = 1.0
    shadows: PerImage = 1.0
    highlights: PerImage = 1.0

    @property
    def spans_all(self) -> bool:
        """Return whether the percentiles are 0 and 100."""
        return bool(self.low_fraction == 0 and self.high_fraction == 1)

    def with_percentiles(self, percentiles: Range) -> "Numbers":
        return self._replace(low_fraction=percentiles[0] / 100, high_fraction=percentiles[1] / 100)

    def of(self, images: int | slice) -> "Numbers":
        if tuple not in map(type, self):
            return self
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
    target_moments: Moments | None = None  # what a matrix aims at instead, in the levels of the result
    found_shifting: Shifting | None = (
        None  # for host-converted dtypes, once it has been found from some images' extremes
    )
    # For wide floats that strength mixes on the unit scale: the levels that become 0 and 1, for each image or for all.
    unit_scales: Array | None = None
    wide: Wide | None = None  # if the backend is to narrow and widen

    @property
    def pixels(self) -> PixelFormat:
        return self.form.pixels

    @property
    def ranges(self) -> Ranges:
        return self.form.ranges

    def with_ranges(self, **changes: Any) -> "Plan":
        return self._replace(form=self.form.with_ranges(**changes))

    @property
    def is_shifting_known(self) -> bool:
        return bool(self.found_shifting or self.form.shifting)

    @property
    def shifting(self) -> Shifting:
        """Return how the backends see the image's numbers.

        For wide ones, `with_shifting_for` may have to find that first.
        """
        known = self.found_shifting or self.form.shifting
        assert known
        return known

    def with_shifting_for(self, extremes: Array | None) -> "Plan":
        """Return the plan with a shifting for each row of `extremes`, unless it has one already."""
        if self.is_shifting_known or extremes is None:
            return self
        lows, highs, operation = Bounds(extremes).lowest, Bounds(extremes).highest, self.form.operation
        if self.ranges.ends == "extremes" and not self.ranges.ranked and not operation.needs_percentiles:
            found = shifting_for(lows, highs, operation.kept_offset)  # the range is theirs, outliers or not
        else:
            found = sparing_the_bulk(lows, highs, Bounds(extremes).samples, operation.kept_offset)
        return self._replace(found_shifting=found)

    def of_images(self, images: range) -> "Plan":
        """Return the plan for some images of the batch."""
        own, shifting, unit_scales = slice(images.start, images.stop), self.found_shifting, self.unit_scales
        if shifting and len(shifting.shifts) > 1:
            shifting = shifting[own]
        if unit_scales is not None and len(unit_scales) > 1:
            unit_scales = unit_scales[own]
        return self._replace(numbers=self.numbers.of(own), found_shifting=shifting, unit_scales=unit_scales)

    def with_binning(self, binning: Binning | None) -> "Plan":
        if binning is None:
            return self
        form = self.form.with_ranges(binning=binning, bins=binning.bins)
        return Plan(form, self.windows.for_binning(binning), self.numbers)

    @property
    def narrowed(self) -> "Plan":
        return self._replace(form=self.form.narrowed) if self.pixels.wide else self

    @property
    def curved(self) -> bool:
        """Return whether gamma and strength are applied to each pixel, since no table has an entry for each level."""
        return self.ranges.mixing == "in_levels" or (self.numbers.gamma != 1 and self.pixels.continuous)

    @property
    def needs_no_table(self) -> bool:
        """Return whether each sample is better worked out on a line. Bytes are looked up faster."""
        pixels, ranges, operation = self.form
        is_plain = operation.is_line and self.numbers.gamma == 1 == self.numbers.strength and not ranges.line
        has_arithmetic = pixels.continuous or (pixels.dtype != "uint8" and not pixels.real_tables)
        return is_plain and has_arithmetic and pixels.color in ("channels", "shared")

    @property
    def table_shape(self) -> tuple[int, ...]:
        """Return the shape of one image's tables, by Z, Y, X and plane."""
        z, y, x = self.windows.axes
        return z.number, y.number, x.number, self.pixels.planes

    @property
    def table_row(self) -> int:
        """Return the length of one table, or of the matrix that takes its place."""
        return self.form.operation.row_length(self.form)

    @property
    def table_entries(self) -> int:
        z, y, x, planes = self.table_shape
        return z * y * x * planes * (3 if self.windows.blend == "background" else max(self.ranges.bins, 256))

    @property
    def fixed_bounds(self) -> Array:
        """Return the bounds of one image whose range is not measured."""
        return _fixed_bounds(self.form, self.windows.separate_bands)


def pooled_extremes(extremes: Sequence[Array]) -> Array:
    """Return one row for all the rows of these arrays of extremes, shaped as that of one image, band and plane."""
    rows = Bounds(np.concatenate([no_extremes((1,)), *(each.reshape(-1, each.shape[-1]) for each in extremes)]))
    pooled = Bounds.of_nothing((1, 1, 1), np.float64, rows.samples.size)
    pooled.lowest, pooled.highest, pooled.samples = rows.lowest.min(), rows.highest.max(), rows.samples.ravel()
    return pooled.rows


def no_extremes(shape: tuple[int, ...]) -> Array:
    return Bounds.of_nothing(shape, np.float64, LATTICE_SIDE**2).rows


@lru_cache(maxsize=64)
def _fixed_bounds(form: Form, bands: int) -> Array:
    form, bounds = form.narrowed, Bounds.of_nothing((1, bands, form.pixels.planes))
    bounds.gamut = bounds.levels = (
        np.reshape(form.ranges.band_ranges, (bands, -1, 2)) if form.ranges.band_ranges else form.ranges.in_range
    )
    if form.ranges.line:
        bounds.line(form.pixels.continuous)[...] = form.ranges.line
    bounds.rows.flags.writeable = False
    return bounds.rows
