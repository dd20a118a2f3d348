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


@method("sliding", "brings out local detail with a window for each pixel", scope="pixel", flat="raised")
def sliding_clahe(
    image: Operands,
    *,
    window: Annotated[int | Sequence[int], WINDOW] = 127,
    clip_limit: ClipLimit = 2.0,
    percentiles: Percentiles = None,
    strength: Strength = 1.0,
    **options: Unpack[Options],
) -> Plan:
    """Equalize each pixel within a window of its own, with a limit on contrast. There are no tiles to be seen.

    Parameters
    ----------
    image : array
        Integers or floats; NumPy, Pillow, PyOpenCL or Dask. The result has its dtype and kind.
    window : int or (height, width)
        From 1 to 1023 pixels a side.
    clip_limit, percentiles
        As for `clhe.clahe`.
    strength : float, or one for each image of a batch
        From 0, which gives the image back, to 1.

    Examples
    --------
    >>> clhe.sliding_clahe(np.array([[10, 20, 30, 25]], np.uint8), window=(1, 3), clip_limit=0)
    array([[170, 170, 255, 170]], dtype=uint8)
    """
    if (image.settings.bins or 0) > planner.LOCAL_BINS:
        raise ValueError(f"sliding_clahe takes at most {planner.LOCAL_BINS} bins; got {image.settings.bins}")
    plan = planner.local_plan(image.layout, image.settings, CLAHE, image.numbers, percentiles)
    return planner.slid(plan, cast(Sizes, window))
