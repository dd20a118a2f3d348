"""The midtone stretch, for data that is mostly a dark ground. docs/definitions.md defines it."""

from bisect import bisect_left
from typing import Annotated, Any, Unpack

import numpy as np

from ..arrays.operands import Operands
from ..numerics.arithmetic import Values
from ..numerics.tables import bin_levels, entries_of_curve
from ..planning import arguments, planner
from ..planning.layout import Array, Range
from ..planning.operations import Histogram, Rule
from ..planning.plan import HIGHEST, LOWEST, Plan
from .declaring import method
from .keywords import Keyword, Options, Strength

# Black lies 2.8 deviations below the median, and a deviation of normal noise is 1.4826 median distances.
DISTANCES_TO_BLACK = 2.8 * 1.4826


def _between_0_and_1(name: str, value: Any) -> float:
    if not 0 < arguments.number(name, value) < 1:
        raise ValueError(f"{name} must be above 0 and below 1; got {value!r}")
    return float(value)


MIDTONE = Keyword("0..1", "where the median comes to lie", _between_0_and_1)


@method("midtone", "lifts what is faint on a dark ground, such as a sky", color="shared", in_range_is_ends=True)
def midtone_stretch(
    image: Operands,
    *,
    midtone: Annotated[float, MIDTONE] = 0.25,
    strength: Strength = 1.0,
    **options: Unpack[Options],
) -> Plan:
    """Stretch a sky, a fluorescence image or a radar scene, so that its ground is dark grey and nothing bright is cut.

    It is never binned, so `bins` makes no difference to it.

    Parameters
    ----------
    image : array
        Integers or floats; NumPy, Pillow, PyOpenCL or Dask. The result has its dtype and kind.
    midtone : float
        The share of the output range that the median gets.
    strength : float, or one for each image of a batch
        From 0, which gives the image back, to 1.

    Examples
    --------
    >>> clhe.midtone_stretch(np.array([[9, 10, 10, 11, 200]], np.uint8))
    array([[  0,  64,  64, 102, 255]], dtype=uint8)
    """
    rule = Midtone(midtone, has_stated_ends=image.settings.in_range is not None)
    return planner.global_plan(image.layout, image.settings._replace(bins=None), rule, image.numbers)


class Midtone(Rule):
    float_bins = "fine"

    def __init__(self, midtone: float, has_stated_ends: bool) -> None:
        self.midtone, self.has_stated_ends = midtone, has_stated_ends

    def entries(self, histogram: Histogram) -> Values:
        levels = bin_levels(histogram)
        black, median, white = self._marks(histogram, levels)
        if not black < white:
            return None
        place = (median - black) / (white - black)
        # No curve takes a median that is black or white anywhere else, so the line then stays straight.
        bend = self.midtone * (1 - place) / (place * (1 - self.midtone)) if 0 < place < 1 else 1.0

        def curve(levels: Array) -> Array:
            places = ((levels - black) / (white - black)).clip(0, 1)
            bent = bend * places
            return np.asarray(bent / (bent + (1 - places)))

        return entries_of_curve(histogram, curve, levels)

    def range_used(self, histogram: Histogram) -> Range:
        black, _, white = self._marks(histogram, bin_levels(histogram))
        return black, white

    def _marks(self, histogram: Histogram, levels: Array) -> tuple[float, float, float]:
        """Return the levels of black, the median and white."""
        up_to = histogram.counts.cumsum()
        total = int(up_to[-1])
        lowest, median, highest = levels[up_to.searchsorted([1, (total + 1) // 2, total])].tolist()
        if self.has_stated_ends:
            return float(histogram.bounds[LOWEST]), median, float(histogram.bounds[HIGHEST])
        return max(median - DISTANCES_TO_BLACK * _median_distance(levels, up_to, median), lowest), median, highest


def _median_distance(levels: Array, up_to: Array, median: float) -> float:
    """Return the least distance from the median within which half of the samples lie. `up_to` is the running count."""

    def holds_half(distance: float) -> bool:
        first, end = levels.searchsorted(median - distance), levels.searchsorted(median + distance, "right")
        return bool(2 * (up_to[end - 1] - (up_to[first - 1] if first else 0)) >= up_to[-1])

    # It is the distance of some level below the median, or of one above it. Each side is sorted, so can be searched.
    middle = levels.searchsorted(median)
    sides = median - levels[middle::-1], levels[middle:] - median
    found = [(side, bisect_left(side, True, key=holds_half)) for side in sides]
    return min(float(side[index]) for side, index in found if index < len(side))
