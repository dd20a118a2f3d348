"""A straight line between two levels. Which rule draws it depends on how those levels are found."""

from typing import Annotated, Unpack

import numpy as np

from ..arrays.operands import Operands
from ..numerics.arithmetic import F, Values, power
from ..numerics.tables import as_entries, fractions_of, ranks_of
from ..planning import arguments, planner
from ..planning.arguments import Settings
from ..planning.form import Form
from ..planning.layout import Pixel, Range
from ..planning.operations import Histogram, KernelRule
from ..planning.pixel_format import COLOR_MODELS
from ..planning.plan import Plan
from .declaring import method
from .keywords import Keyword, Options, Percentiles, PerImage, Strength


class Ramp(KernelRule):
    """The line runs across the bounds, which were stated or are the extremes."""

    file, kernel = "stretch", "ramp_tables"
    needs_counts, measures_grey, takes_empty_range, is_line = False, True, True, True

    def entries(self, histogram: Histogram) -> Values:
        bounds, bins = histogram.bounds, histogram.bins
        if histogram.plan.pixels.continuous:
            return np.arange(1, bins + 1, dtype=F) * (1 / F(bins))
        if not bounds.black < bounds.white:
            return None
        return _line(histogram, int(bounds.black - bounds.lowest), int(bounds.white - bounds.lowest))

    def range_used(self, histogram: Histogram) -> Range | None:
        return None if histogram.plan.pixels.continuous else (histogram.bounds.black, histogram.bounds.white)


class FloatStretch(Ramp):
    """Floats are too many to count singly, so their percentiles are selected exactly and become the bounds."""

    needs_percentiles, measures_grey = True, False


class Stretch(KernelRule):
    """The line runs between two percentiles of a histogram."""

    file, kernel = "stretch", "stretch_tables"
    takes_empty_range = True

    def entries(self, histogram: Histogram) -> Values:
        return _line(histogram, *_percentile_bins(histogram))

    def range_used(self, histogram: Histogram) -> Range:
        low, high = _percentile_bins(histogram)
        return histogram.bounds.lowest + low, histogram.bounds.lowest + high


GAMMA = Keyword("X", "above 1 is brighter", arguments.positive, is_number=True)
RAMP, FLOAT_STRETCH, STRETCH = Ramp(), FloatStretch(), Stretch()


def _form(pixel: Pixel, settings: Settings, percentiles: Range | None, is_weakened: bool) -> Form:
    settings = settings._replace(bins=None)
    form = planner.inferring_white(planner.plain_form(pixel, settings, STRETCH))
    pixels = form.pixels
    if settings.in_range is not None:
        form = form._replace(operation=RAMP)
    elif is_weakened and (scaled := planner.scaled_from_range_in_use(form)) != form:
        return scaled
    elif percentiles in (None, (0, 100)) and pixels.color not in COLOR_MODELS:
        # The ends are then the minimum and the maximum, which are cheaper to find than a histogram.
        is_trimmed = percentiles is None and pixel.dtype.itemsize > 1
        form = form._replace(operation=RAMP).with_ranges(ends="trimmed" if is_trimmed else "extremes")
    elif pixels.continuous:
        form = form._replace(operation=FLOAT_STRETCH)
    if is_weakened and form.operation == RAMP and (settings.bits or not pixels.continuous):
        line = planner.depth_range(pixels.dtype, settings.bits)
        form = form.with_ranges(line=line, bins=int(line[1] - line[0]) + 1)
    return form.with_ranges(bins=1) if pixels.continuous else form


def _percentile_bins(histogram: Histogram) -> tuple[int, int]:
    cumulative = histogram.counts.cumsum()
    low, high = np.searchsorted(cumulative, ranks_of(histogram.numbers, cumulative[-1]))
    return int(low), int(high)


def _line(histogram: Histogram, low: int, high: int) -> Values:
    """Return the entries of a line from the bin `low` to the bin `high`, bent by gamma."""
    if not low < high:
        return None
    form, gamma = histogram.plan.form, histogram.numbers.gamma
    above = np.arange(histogram.bins).clip(low, high) - low
    if gamma == 1:
        return fractions_of(form, above, high - low)
    return as_entries(form, power(above.astype(F) / F(high - low), gamma) * F(form.top))


@method("stretch", "linear contrast stretch", color="shared", in_range_is_ends=True, follows_window=True)
def stretch(
    image: Operands,
    *,
    percentiles: Percentiles = None,
    gamma: Annotated[PerImage, GAMMA] = 1.0,
    strength: Strength = 1.0,
    **options: Unpack[Options],
) -> Plan:
    """Stretch the contrast linearly, so that the levels fill the output range.

    A stretch is never binned, so `bins` has no effect.

    Parameters
    ----------
    image : array
        Integers or floats: a NumPy, Dask or PyOpenCL array, a tensor, a DataArray, a Pillow image or a Picture.
    percentiles : (low, high), optional
        The percentiles that become black and white, unless `in_range` is given. The default is the minimum and maximum,
        ignoring hot and dead pixels above 8 bits.
    gamma : float, or one for each image of a batch
        Gamma correction after the stretch, as in ImageMagick's -level: above 1 is brighter.
    strength : float, or one for each image of a batch
        0 keeps the input, and 1 is the full effect.

    See Also
    --------
    midtone_stretch : A nonlinear stretch for faint objects on a dark background.

    References
    ----------
    R. C. Gonzalez and R. E. Woods, "Digital Image Processing", 4th edition, Pearson, 2018, section 3.2.

    Examples
    --------
    >>> clhe.stretch(np.array([[10, 20, 50]], np.uint8))
    array([[  0,  64, 255]], dtype=uint8)
    """
    layout, numbers = image.layout, image.numbers.with_percentiles(percentiles or (0, 100))
    return planner.whole_plan(layout, _form(layout.pixel, image.settings, percentiles, numbers.strength != 1), numbers)
