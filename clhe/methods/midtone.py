"""The midtone stretch, for data that is mostly a dark background. docs/definitions.md defines it."""

from bisect import bisect_left
from typing import Annotated, Any, Unpack

import numpy as np

from ..arrays.operands import Operands
from ..numerics.outliers import range_in_histogram
from ..planning import arguments, planner
from ..planning.layout import Array, Range
from ..planning.operations import Rule
from ..planning.plan import Plan
from .declaring import method
from .keywords import Keyword, Options, Strength

# Black lies 2.8 deviations below the median, and a deviation of normal noise is 1.4826 median distances.
DISTANCES_TO_BLACK = 2.8 * 1.4826


def _between_0_and_1(name: str, value: Any) -> float:
    if not 0 < arguments.number(name, value) < 1:
        raise ValueError(f"{name} must be above 0 and below 1; got {value!r}")
    return float(value)


MIDTONE = Keyword("0..1", "the output level of the median", _between_0_and_1)


@method("midtone", "stretch for skies, fluorescence and radar", color="shared", in_range_is_ends=True)
def midtone_stretch(
    image: Operands,
    *,
    midtone: Annotated[float, MIDTONE] = 0.25,
    strength: Strength = 1.0,
    **options: Unpack[Options],
) -> Plan:
    """Stretch a sky, a fluorescence image or a radar scene, so that its background is dark grey and no highlight clips.

    It is never binned, so `bins` has no effect.

    Parameters
    ----------
    image : array
        Integers or floats: a NumPy, Dask or PyOpenCL array, a tensor, a DataArray, a Pillow image or a Picture.
    midtone : float
        The output level of the median, as a fraction of the output range.
    strength : float, or one for each image of a batch
        0 keeps the input, and 1 is the full effect.

    See Also
    --------
    stretch : The linear stretch.

    References
    ----------
    It is the midtones transfer function that Siril and PixInsight use for their automatic stretch.
    The curve is the rational one of C. Schlick, "Quantization techniques for visualization of high dynamic range
    pictures", Eurographics Workshop on Rendering, 1994.

    Examples
    --------
    >>> clhe.midtone_stretch(np.array([[9, 10, 10, 11, 200]], np.uint8))
    array([[  0,  64,  64, 102, 255]], dtype=uint8)
    """
    return planner.global_plan(image.layout, image.settings._replace(bins=None), Midtone(midtone), image.numbers)


class Midtone(Rule):
    def __init__(self, midtone: float) -> None:
        self.midtone = midtone

    def interval(self, levels: Array, counts: Array) -> Range:
        (lowest, highest), up_to = range_in_histogram(counts, levels), _of_background(counts).cumsum()
        middle = up_to.searchsorted((up_to[-1] + 1) // 2)
        median, below = float(levels[middle]), levels[:middle][counts[:middle] > 0]
        # Where most samples are equal, as in photon counts, the noise is the step to the next level.
        distance = _median_distance(levels, up_to, median) or (median - below[-1] if below.size else 0)
        return max(median - DISTANCES_TO_BLACK * distance, lowest), highest

    def curve(self, levels: Array, counts: Array) -> Array:
        up_to = _of_background(counts).cumsum()
        median = levels[up_to.searchsorted((up_to[-1] + 1) // 2)]
        # No curve takes a median that is black or white anywhere else, so the line then stays straight.
        bent = levels * (self.midtone * (1 - median) / (median * (1 - self.midtone)) if 0 < median < 1 else 1.0)
        return np.asarray(bent / (bent + (1 - levels)))


def _of_background(counts: Array) -> Array:
    """Return the counts without a heap at the lowest level: a background clipped at 0, or the black around an image."""
    first, *others = counts.nonzero()[0][:3]
    is_heap = 4 * counts[first] > counts.sum() and len(others) == 2
    return np.where(np.arange(len(counts)) == first, 0, counts) if is_heap else counts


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
