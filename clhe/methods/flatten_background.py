"""Evens out the background of a page, a board or a slide. docs/definitions.md explains each step and constant."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Annotated, Unpack

import numpy as np

from ..arrays.operands import Operands
from ..numerics.arithmetic import F, rise
from ..numerics.morphology import closed, inpainted, local_mean, median_of_three, spread, with_holes_filled
from ..planning import arguments, planner
from ..planning.layout import Array
from ..planning.operations import Curve, Histogram, JointRule
from ..planning.plan import Plan
from ..planning.windows import CLAHE_GRID, SUMMED_WHITE, tiles
from .declaring import method
from .keywords import Keyword, Options, Strength

CELLS, FEATURES = 256, 36  # along the longer side
SMALLEST_CELL, LARGEST_CELL, SMALLEST_FEATURE = 2, 256, 8  # pixels
GRAIN = 0.07  # of the background's level; all within this becomes white
DEEPEST_SHADOW = 0.08  # of the brightest background; what is darker would show only noise
LIGHTEST_INK = 0.5  # of the background's level
TILE = Keyword("HxW", "the size in pixels of the widest strokes or objects that are not background", arguments.sizes)


@method("flatten-background", "evens out the lighting of a page or a slide", scope="region", color="channels")
def flatten_background(
    image: Operands,
    *,
    tile: Annotated[int | Sequence[int] | None, TILE] = None,
    strength: Strength = 1.0,
    **options: Unpack[Options],
) -> Plan:
    """Remove uneven lighting and shadows from a photographed page, a whiteboard or a microscope slide.

    A light background becomes white. A dark one, as of a blackboard or a fluorescence image, becomes even and stays
    dark.

    Parameters
    ----------
    image : array
        Integers or floats: a NumPy, Dask or PyOpenCL array, a tensor, a DataArray, a Pillow image or a Picture.
    tile : int or (height, width), optional
        The size in pixels of the widest strokes or objects that are not background. The default is a 36th of the
        longer side.
    strength : float, or one for each image of a batch
        0 keeps the input, and 1 is the full effect.

    See Also
    --------
    clahe : Raises local contrast, the background's included.

    References
    ----------
    The background is a morphological closing, as in S. R. Sternberg, "Biomedical image processing", IEEE Computer
    16(1), 1983.

    Examples
    --------
    >>> page = np.linspace(120, 200, 400).astype(np.uint8)[None].repeat(50, axis=0)
    >>> page[25] //= 4
    >>> clhe.flatten_background(page)[24:26, ::133] // 10
    array([[25, 25, 25, 25],
           [ 3,  3,  3,  3]], dtype=uint8)
    """
    layout, longer = image.layout, max(image.layout.sides[1:])
    cell = min(max(-(-longer // CELLS), SMALLEST_CELL), LARGEST_CELL)
    if np.size(tile or 1) > 2:
        raise ValueError(f"tile must be one number or (rows, columns); got {tile}")
    feature = int(np.max(tile or max(longer // FEATURES, SMALLEST_FEATURE)))
    rule = Flatten(radius=min(max(feature // (2 * cell), 1), CELLS))
    form = planner.with_white_inferred(planner.plain_form(layout.pixel, image.settings._replace(bins=1), rule))
    plan = planner.whole_plan(layout, form, image.numbers)
    cells = tiles(plan.windows, False, CLAHE_GRID, cell)._replace(blend="background")
    return planner.sampled(planner.within_limits(plan._replace(windows=cells)))


class Flatten(JointRule):
    kept_offset = math.inf  # light multiplies, so it matters where 0 is

    def __init__(self, radius: int) -> None:
        self.radius = radius  # in cells

    def curves(self, planes: list[Histogram]) -> list[Curve | None]:
        cells = [each for each in map(Cells, planes) if each.is_varied]
        if not cells:
            return []
        weights = np.minimum.reduce([each.is_counted for each in cells]).astype(F)
        means = inpainted(np.array([each.means for each in cells]), weights)
        smooth = median_of_three(means)
        if _is_dark(means.mean(axis=0), self.radius):
            levels = 1 - _background(1 - smooth, self.radius)
            gains, offsets = np.ones_like(levels), levels - np.median(levels[:, ::4, ::4], axis=(1, 2), keepdims=True)
        else:
            levels = _background(smooth, self.radius)
            levels = np.maximum(levels, max(float(levels.max()) * DEEPEST_SHADOW, 1e-6))
            ink = _ink(cells, levels)
            gains, offsets = 1 / (levels * (1 - GRAIN - ink)), np.full_like(levels, ink / (1 - GRAIN - ink))
        found = {id(each.plane): partial(each.line, *line) for each, *line in zip(cells, gains, offsets, strict=True)}
        return [found.get(id(each)) for each in planes]


class Cells:
    """The small picture of one plane, from 0 for black to 1 for white."""

    def __init__(self, plane: Histogram) -> None:
        self.plane, (low, high), (pixels, ranges, _) = plane, plane.bounds.levels.tolist(), plane.plan.form
        number, total, squares = np.moveaxis(plane.counts.reshape(len(plane.counts), -1, 3), -1, 0).astype(F, order="C")
        self.is_counted, per_sample = number > 0, F(1 / SUMMED_WHITE) / np.maximum(number, 1)
        means = total * per_sample
        variances = np.maximum(squares * per_sample * F(4096 / SUMMED_WHITE) - means * means, 0)
        counted = means[self.is_counted]
        self.is_varied = bool(np.ptp(counted) > 1e-6 or variances.max() > 1 / 4096)
        is_measured = pixels.continuous and ranges.measured
        self.black, self.white = (min(low, 0), max(high, 1)) if is_measured else (low, high)
        gain = (high - low) / (self.white - self.black)
        self.means: Array = means * gain + (low - self.black) / (self.white - self.black)
        self.variances: Array = variances * (gain * gain)

    def line(self, gains: Array, offsets: Array, levels: Array) -> Array:
        ends = ((levels - self.black) / (self.white - self.black)).astype(F)
        values: Array = np.moveaxis(ends[:, None, None] * gains - offsets, 0, -1)
        return values


def _is_dark(grey: Array, radius: int) -> bool:
    """Return whether the picture is of bright things on a dark background, which skew each block upward."""
    height, width = (min(6 * radius, side) for side in grey.shape)
    rows, columns = len(grey) // height, grey.shape[1] // width
    blocks = grey[: rows * height, : columns * width].reshape(rows, height, columns, width).astype(float)
    offsets = blocks - blocks.mean(axis=(1, 3), keepdims=True)
    sizes = offsets * offsets
    is_skewed = (sizes * offsets).sum() > 0.25 * (sizes * abs(offsets)).sum()
    return bool(is_skewed and np.median(grey[::4, ::4]) < 0.6 * grey.max())


def _background(means: Array, radius: int) -> Array:
    """Return the level of a light background, by plane, row and column."""
    levels = np.maximum(closed(means, radius), 1e-6)
    grey = levels.mean(axis=0)
    # A shadow comes in from outside the picture, but a figure has the background all around it.
    is_figure = rise(grey / with_holes_filled(grey), 0.92, 0.85)
    # Stained tissue may reach the edge too. Unlike that of a shadow, its colour changes from place to place.
    tints = (levels.max(axis=0) - levels.min(axis=0)) / np.maximum(grey, 0.5 * grey.max())
    is_mottled = spread(tints, np.maximum, 2) - spread(tints, np.minimum, 2) > 0.035
    is_tissue = rise(local_mean(is_mottled.astype(F), 16), 0.5, 0.6) * rise(grey / grey.max(), 0.88, 0.8)
    trust = 1 - spread(np.maximum(is_figure, closed(is_tissue, 10)), np.maximum, 1)
    return np.maximum(inpainted(levels, np.maximum(trust, 1e-6)), levels)


def _ink(cells: list[Cells], levels: Array) -> float:
    """Return the fraction of the background's level at which the ink lies.

    Where a fraction f of a cell is darker by d, its mean is darker by f d, and its mean square by f d².
    """
    falls = 1 - np.array([each.means for each in cells]) / levels
    squares = falls * falls + np.array([each.variances for each in cells]) / (levels * levels)
    is_inked = (falls > 0.08) & np.array([each.is_counted for each in cells])
    depths = squares[is_inked] / falls[is_inked]
    if not depths.size:
        return LIGHTEST_INK
    deep = float(np.quantile(depths, 0.9, method="lower"))  # NumPy's versions interpolate at different precisions
    return min(max(1 - 1.15 * deep, 0), LIGHTEST_INK)
