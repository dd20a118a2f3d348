"""Equalizing in large windows that overlap."""

from typing import Annotated, Literal, Unpack, cast, get_args

from ..arrays.operands import Operands
from ..planning import arguments, planner
from ..planning.plan import Plan
from ..planning.windows import Sizes
from .declaring import method
from .equalize import TEXTBOOK
from .keywords import Grid, Keyword, Options, Percentiles, Strength

Blend = Literal["tent", "cone", "none"]
BLEND = Keyword("|".join(get_args(Blend)), "tent leaves no seams")
OVERLAP = Keyword("X", "how far windows reach past their core", arguments.non_negative)


@method("region", "equalizes large windows that overlap", scope="region", flat="raised")
def region_equalize(
    image: Operands,
    *,
    grid: Grid = (4, 4),
    overlap: Annotated[float, OVERLAP] = 0.7,
    blend: Annotated[Blend, BLEND] = "tent",
    percentiles: Percentiles = None,
    strength: Strength = 1.0,
    **options: Unpack[Options],
) -> Plan:
    """Equalize overlapping windows, and give each pixel a weighted mean of its windows' answers.

    Parameters
    ----------
    image : array
        Integers or floats; NumPy, Pillow, PyOpenCL or Dask. The result has its dtype and kind.
    grid : int or (rows, columns)
        The number of cores that the image is cut into.
    overlap : float
        How far a window reaches past its core on every side, as a share of the core's size.
    blend : {"tent", "cone", "none"}
        The weights. Only "tent" leaves no seams; "none" uses each core's own table alone.
    percentiles : (low, high), optional
        As for `clhe.clahe`.
    strength : float, or one for each image of a batch
        From 0, which gives the image back, to 1.

    Examples
    --------
    >>> clhe.region_equalize(np.array([[10, 20, 30]], np.uint8), grid=1)
    array([[ 85, 170, 255]], dtype=uint8)
    """
    plan = planner.local_plan(image.layout, image.settings, TEXTBOOK, image.numbers, percentiles)
    return planner.in_regions(plan, cast(Sizes, grid), overlap, blend)
