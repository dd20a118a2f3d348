"""CLAHE with a window for each pixel. It makes no tables, so both backends have a stage of its own for it."""

from collections.abc import Sequence
from typing import Annotated, Unpack, cast

from ..arrays.operands import Operands
from ..planning import arguments, planner
from ..planning.plan import Plan
from ..planning.windows import Sizes
from .clahe import CLAHE
from .declaring import method
from .keywords import ClipLimit, Keyword, Options, Percentiles, Strength

WINDOW = Keyword("HxW", "the size of each pixel's window", arguments.sizes)


@method("sliding", "CLAHE with a sliding window", scope="pixel", flat="raised")
def sliding_clahe(
    image: Operands,
    *,
    window: Annotated[int | Sequence[int], WINDOW] = 127,
    clip_limit: ClipLimit = 2.0,
    percentiles: Percentiles = None,
    strength: Strength = 1.0,
    **options: Unpack[Options],
) -> Plan:
    """Apply CLAHE with a window centred on each pixel, so that no tiles show and the result is shift-invariant.

    Parameters
    ----------
    image : array
        Integers or floats: a NumPy, Dask or PyOpenCL array, a tensor, a DataArray, a Pillow image or a Picture.
    window : int or (height, width)
        From 1 to 1023 pixels a side.
    clip_limit : float, or one for each image of a batch
        The contrast limit: a bin's greatest height, as a multiple of the mean, as in OpenCV. 0 means no limit.
    percentiles : (low, high), optional
        They set the input range. Above 8 bits the default is the minimum and maximum, ignoring outliers.
    strength : float, or one for each image of a batch
        0 keeps the input, and 1 is the full effect.

    See Also
    --------
    clahe : The tiled approximation, which is many times faster.

    References
    ----------
    S. M. Pizer et al., "Adaptive histogram equalization and its variations", Computer Vision, Graphics, and Image
    Processing 39(3), 1987.

    Examples
    --------
    >>> clhe.sliding_clahe(np.array([[10, 20, 30, 25]], np.uint8), window=(1, 3), clip_limit=0)
    array([[170, 170, 255, 170]], dtype=uint8)
    """
    if (image.settings.bins or 0) > planner.LOCAL_BINS:
        raise ValueError(f"sliding_clahe takes at most {planner.LOCAL_BINS} bins; got {image.settings.bins}")
    plan = planner.local_plan(image.layout, image.settings, CLAHE, image.numbers, percentiles)
    return planner.slid(plan, cast(Sizes, window))
