"""Equalizing with a cap on each bin, as OpenCV's CLAHE does it."""

from collections.abc import Sequence
from typing import Annotated, Literal, Unpack, cast

import numpy as np

from ..arrays.operands import Operands
from ..numerics.arithmetic import Values
from ..numerics.tables import shares_of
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
        return shares_of(histogram.plan.form, counts.cumsum(), area)

    def rounds_like_opencv(self, form: Form) -> bool:
        return True


class OpenCVClahe(Clahe):
    kernel, spreads_evenly = "opencv_clahe_tables", False


CLAHE = Clahe()
RULES = {"even": CLAHE, "opencv": OpenCVClahe()}
RULE = Keyword("NAME", "even, or opencv for its bytes in small tiles too, which it brightens")
TILE = Keyword("HxW", "the size of a tile in pixels, instead of --grid", arguments.sizes)


@method("clahe", "brings out local detail, tile by tile", scope="tile", flat="raised")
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
    """Equalize each tile with a limit on contrast, and blend between the tiles.

    Parameters
    ----------
    image : array
        Integers or floats; NumPy, Pillow, PyOpenCL or Dask. The result has its dtype and kind.
    clip_limit : float, or one for each image of a batch
        The most that a bin may hold, as a multiple of the mean bin. 0 means no limit.
    grid : int or (rows, columns)
        The number of tiles. A volume takes (slices, rows, columns), and by default has up to 8 of each.
    tile : int or (height, width), optional
        The size of a tile in pixels, instead of `grid`.
    percentiles : (low, high), optional
        The range to read. By default that of a deep image is measured, outliers aside.
    rule : {"even", "opencv"}
        How a tile of fewer than 8 pixels for each bin spreads what was clipped. OpenCV's way brightens it. Larger tiles
        have OpenCV's bytes with both.
    strength : float, or one for each image of a batch
        From 0, which gives the image back, to 1.

    Examples
    --------
    >>> clhe.clahe(np.array([[10, 20, 30]], np.uint8), grid=1)
    array([[ 85, 170, 255]], dtype=uint8)
    """
    plan = planner.local_plan(image.layout, image.settings, RULES[rule], image.numbers, percentiles)
    return planner.tiled(plan, "Z" in image.layout.axes, cast(Sizes, grid), cast("Sizes | None", tile))
