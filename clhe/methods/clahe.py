"""Equalizing with a cap on each bin, as OpenCV's CLAHE does it."""

from collections.abc import Sequence
from typing import Annotated, Literal, Unpack, cast

import numpy as np

from ..arrays.operands import Operands
from ..numerics.arithmetic import Values
from ..numerics.tables import fractions_of
from ..planning import arguments, planner
from ..planning.form import Form
from ..planning.operations import Histogram, KernelRule
from ..planning.plan import Plan
from ..planning.windows import CLAHE_GRID, Sizes
from .declaring import method
from .keywords import CLIP_LIMIT, Grid, Keyword, Options, Percentiles, PerImage, Strength

FEWEST_PER_BIN = 8


class Clahe(KernelRule):
    file, kernel = "clahe", "clahe_tables"
    spreads_evenly = True  # in a small tile, where OpenCV's way lifts the darkest bins

    def entries(self, histogram: Histogram) -> Values:
        counts, bins, clip_limit = histogram.counts, histogram.bins, histogram.numbers.clip_limit
        area = int(counts.sum())
        if 0 < clip_limit < bins:
            counts = np.minimum(counts, max(1, int(clip_limit * area / bins)))
            # What was cut goes evenly to all bins, and the remainder one each to evenly spaced ones.
            each, remaining = divmod(area - int(counts.sum()), bins)
            counts += each
            if self.spreads_evenly and bins <= 256 and area < FEWEST_PER_BIN * bins:
                counts += np.diff(np.arange(bins + 1) * remaining // bins)
            elif remaining:
                counts[:: bins // remaining][:remaining] += 1
        return fractions_of(histogram.plan.form, counts.cumsum(), area)

    def rounds_like_opencv(self, form: Form) -> bool:
        return True


class OpenCVClahe(Clahe):
    kernel, spreads_evenly = "opencv_clahe_tables", False


CLAHE = Clahe()
RULES = {"even": CLAHE, "opencv": OpenCVClahe()}
RULE = Keyword("NAME", "even, or opencv to match OpenCV in small tiles too, where it brightens")
TILE = Keyword("HxW", "the size of a tile in pixels, instead of --grid", arguments.sizes)


@method("clahe", "contrast-limited adaptive histogram equalization", scope="tile", flat="raised")
def clahe(
    image: Operands,
    *,
    clip_limit: Annotated[PerImage, CLIP_LIMIT._replace(check=arguments.clip_limit)] = 2.0,
    grid: Grid = CLAHE_GRID,
    tile: Annotated[int | Sequence[int] | None, TILE] = None,
    percentiles: Percentiles = None,
    rule: Annotated[Literal["even", "opencv"], RULE] = "even",
    strength: Strength = 1.0,
    **options: Unpack[Options],
) -> Plan:
    """Apply contrast-limited adaptive histogram equalization (CLAHE).

    Each tile gets a lookup table from its own clipped histogram, and pixels are interpolated between those tables.

    Parameters
    ----------
    image : array
        Integers or floats: a NumPy, Dask or PyOpenCL array, a tensor, a DataArray, a Pillow image or a Picture.
    clip_limit : float, or one for each image of a batch
        The contrast limit: a bin's greatest height, as a multiple of the mean, as in OpenCV. 0 means no limit.
    grid : int or (rows, columns)
        The number of tiles. A volume takes (slices, rows, columns), and by default has up to 8 of each.
    tile : int or (height, width), optional
        The size of a tile in pixels, instead of `grid`.
    percentiles : (low, high), optional
        They set the input range. Above 8 bits the default is the minimum and maximum, ignoring outliers.
    rule : {"even", "opencv"}
        How clipped counts are redistributed in a tile of fewer than 8 pixels per bin, which OpenCV's way brightens.
        In larger tiles both give OpenCV's result.
    strength : float, or one for each image of a batch
        0 keeps the input, and 1 is the full effect.

    See Also
    --------
    sliding_clahe : The same without tiles.

    References
    ----------
    S. M. Pizer et al., "Adaptive histogram equalization and its variations", Computer Vision, Graphics, and Image
    Processing 39(3), 1987.

    K. Zuiderveld, "Contrast limited adaptive histogram equalization", Graphics Gems IV, 1994.

    Examples
    --------
    >>> clhe.clahe(np.array([[10, 20, 30]], np.uint8), grid=1)
    array([[ 85, 170, 255]], dtype=uint8)
    """
    plan = planner.local_plan(image.layout, image.settings, RULES[rule], image.numbers, percentiles)
    return planner.tiled(plan, "Z" in image.layout.axes, cast(Sizes, grid), cast("Sizes | None", tile))
