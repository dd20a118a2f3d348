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
OVERLAP = Keyword("X", "how far each region extends past its tile, as a fraction of that", arguments.non_negative)


@method("region", "equalizes overlapping regions", scope="region", flat="raised")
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
    """Equalize large overlapping regions with no contrast limit, and blend their results.

    Parameters
    ----------
    image : array
        Integers or floats: a NumPy, Dask or PyOpenCL array, a tensor, a DataArray, a Pillow image or a Picture.
    grid : int or (rows, columns)
        The number of tiles. Each is the centre of one region.
    overlap : float
        How far a region extends past its tile on every side, as a fraction of the tile's size.
    blend : {"tent", "cone", "none"}
        The blending weights. Only "tent" leaves no seams, and "none" uses each tile's own lookup table alone.
    percentiles : (low, high), optional
        They set the input range. Above 8 bits the default is the minimum and maximum, ignoring outliers.
    strength : float, or one for each image of a batch
        0 keeps the input, and 1 is the full effect.

    See Also
    --------
    clahe : Adaptive equalization with a contrast limit.

    References
    ----------
    J.-Y. Kim, L.-S. Kim and S.-H. Hwang, "An advanced contrast enhancement using partially overlapped sub-block
    histogram equalization", IEEE Transactions on Circuits and Systems for Video Technology 11(4), 2001.

    Examples
    --------
    >>> clhe.region_equalize(np.array([[10, 20, 30]], np.uint8), grid=1)
    array([[ 85, 170, 255]], dtype=uint8)
    """
    plan = planner.local_plan(image.layout, image.settings, TEXTBOOK, image.numbers, percentiles)
    return planner.in_regions(plan, cast(Sizes, grid), overlap, blend)
