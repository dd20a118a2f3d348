"""Makes an unevenly lit light ground white. docs/definitions.md explains each step and constant."""

import math
from collections.abc import Sequence
from functools import partial, reduce
from typing import Annotated, Any, Unpack, cast

import numpy as np

from ..arrays.operands import Operands
from ..numerics.arithmetic import F, rise
from ..numerics.tables import bin_levels
from ..planning import arguments, planner
from ..planning.layout import Array
from ..planning.operations import Curve, Histogram, JointRule
from ..planning.plan import Plan
from ..planning.windows import CLAHE_GRID, Sizes
from .declaring import method
from .keywords import Keyword, Options, Strength

TILES, SMALLEST_TILE = 24, 8  # along the longer side; in pixels
GROUND_RANK, INK_RANK = 0.8, 0.005
GRAIN = 0.05  # of the ground's level; all within this becomes white
LIGHTEST_INK = 0.5  # of the ground's level
TILE = Keyword("HxW", "the size of a tile in pixels", arguments.sizes)


@method("flatten-background", "makes a photographed page or a slide evenly white", scope="region", color="channels")
def flatten_background(
    image: Operands,
    *,
    tile: Annotated[int | Sequence[int] | None, TILE] = None,
    strength: Strength = 1.0,
    **options: Unpack[Options],
) -> Plan:
    """Make an unevenly lit light ground white and even: a photographed page, a whiteboard, a bright-field slide.

    Parameters
    ----------
    image : array
        Integers or floats; NumPy, Pillow, PyOpenCL or Dask. The result has its dtype and kind.
    tile : int or (height, width), optional
        The size of a tile in pixels. By default 24 square ones lie along the longer side.
    strength : float, or one for each image of a batch
        From 0, which gives the image back, to 1.

    Examples
    --------
    >>> page = np.linspace(120, 200, 400).astype(np.uint8)[None].repeat(50, axis=0)
    >>> page[25] //= 4
    >>> clhe.flatten_background(page)[24:26, ::133] // 10
    array([[25, 25, 25, 25],
           [ 0,  0,  0,  0]], dtype=uint8)
    """
    layout, settings = image.layout, image.settings
    form = planner.plain_form(layout.pixel, settings._replace(bins=settings.bins or planner.LOCAL_BINS), Flatten())
    form = planner.with_white_inferred(form)
    side = max(-(-max(layout.sides[1:]) // TILES), SMALLEST_TILE)
    plan = planner.tiled(planner.whole_plan(layout, form, image.numbers), False, CLAHE_GRID, cast(Sizes, tile or side))
    if tile:
        return plan
    # The few pixels of a tile that a mask keeps may all lie between the sampled rows.
    return planner.sampled(plan._replace(windows=plan.windows._replace(has_empty=image.mask is not None)))


class Flatten(JointRule):
    kept_offset = math.inf  # light multiplies, so it matters where 0 is

    def curves(self, planes: list[Histogram]) -> list[Curve | None]:
        varied = [Tiles(each) for each in planes if np.count_nonzero(each.counts.any(axis=(0, 1))) > 1]
        if not varied:
            return []
        grounds = _grounds(varied)
        ink = _ink(varied, grounds)
        found = {id(tiles.plane): tiles.curves(own, ink) for tiles, own in zip(varied, grounds, strict=True)}
        return [found.get(id(each)) for each in planes]


class Tiles:
    """The histograms of one plane. Its levels count from black."""

    def __init__(self, plane: Histogram) -> None:
        self.plane, self._up_to, self._levels = plane, plane.counts.cumsum(axis=-1), bin_levels(plane)
        lowest, (pixels, ranges, _) = float(plane.bounds.lowest), plane.plan.form
        self._black = min(lowest, 0) if pixels.continuous and ranges.measured else lowest
        self.samples: Array = self._up_to[..., -1]

    def level_at(self, rank: float) -> Array:
        """Return, for each tile, the level above this share of its samples. It is never 0."""
        bins = (self._up_to < np.ceil(self.samples * rank).astype(np.int64)[..., None]).sum(axis=-1)
        levels: Array = np.maximum(self._levels[bins] - self._black, (self._levels[-1] - self._black) / 64)
        return levels

    def samples_below(self, levels: Array) -> Array:
        """Return how many samples of each tile lie below each of its levels, which are along a last axis."""
        bins = self._levels.searchsorted(levels + self._black)
        return np.where(bins > 0, np.take_along_axis(self._up_to, np.maximum(bins - 1, 0), axis=-1), 0)

    def share_near(self, levels: Array) -> Array:
        """Return the share of each tile's samples that lie within the grain of its level."""
        near = np.diff(self.samples_below(levels[..., None] * [1 - GRAIN, 1 + GRAIN]))[..., 0]
        shares: Array = near / np.maximum(self.samples, 1)
        return shares

    def curves(self, grounds: Array, ink: float) -> Curve:
        """Return the curves that take a share `ink` of each tile's ground to black, and its ground to white."""
        gains = (1 / (grounds * (1 - GRAIN - ink))).astype(F)[..., None]
        return partial(_line, self._black, gains, F(ink / (1 - GRAIN - ink)))


def _line(black: float, gains: Array, offset: F, levels: Array) -> Array:
    shares: Array = ((levels - black).astype(F) * gains - offset).clip(0, 1)
    return shares


def _grounds(planes: list[Tiles]) -> Array:
    """Return the level of the ground by plane, row and column. Where a tile shows none, those around it tell."""
    own, is_counted = np.array([each.level_at(GROUND_RANK) for each in planes]), planes[0].samples > 0
    # The ground is told from the brightest tenth of the tiles. Shares of that are alike in all planes.
    order = np.argsort(_sum(own)[is_counted], kind="stable")
    shares = own / own[:, is_counted][:, order[len(order) * 9 // 10], None, None]
    brightest, darkest = shares.max(axis=0), shares.min(axis=0)

    evenness = np.min([each.share_near(level) for each, level in zip(planes, own, strict=True)], axis=0)
    is_even = rise(evenness / max(np.sort(evenness[is_counted])[len(order) * 4 // 5], 0.01), 0.3, 0.5)
    trust = is_even * rise(darkest / brightest, 0.7, 0.82) * rise(brightest, 0.25, 0.35)
    # An even patch that is small lies within a figure, unless it is as bright as the ground.
    trust = np.where(is_counted, _around(_around(np.where(is_counted, trust, 1), np.minimum), np.maximum), 0)
    squares = np.minimum(darkest * darkest, 1)
    filled = _filled(own, np.maximum(trust, is_counted * squares * squares * 1e-3))
    filled = np.where(is_counted, np.maximum(filled, own), filled)
    # Beside the edge of a shadow all get the darker ground, or the blend would leave a grey band there.
    return _around(filled, np.minimum)


def _ink(planes: list[Tiles], grounds: Array) -> float:
    """Return the share of the ground's level at which the darkest samples lie."""
    shares = np.linspace(0, LIGHTEST_INK, 33)
    each_plane = zip(planes, grounds, strict=True)
    below = sum(each.samples_below(own[..., None] * shares).sum(axis=(0, 1)) for each, own in each_plane)
    wanted = INK_RANK * sum(int(each.samples.sum()) for each in planes)
    return float(shares[min(int(np.searchsorted(below, wanted)), len(shares) - 1)])


def _filled(values: Array, weights: Array) -> Array:
    """Return values by plane, row and column, in which those of less weight than 1 give way to those around them."""
    rows, columns = weights.shape
    if rows * columns == 1:
        return values
    totals = _halved(weights)
    coarse = _filled(_halved(values * weights) / np.maximum(totals, 1e-30), np.minimum(totals, 1))
    spread = _around(coarse.repeat(2, axis=-2).repeat(2, axis=-1), np.add)[..., :rows, :columns] / 9
    mixed: Array = values * weights + spread * (1 - weights)
    return mixed


def _halved(values: Array) -> Array:
    """Return the sums of blocks of two rows and two columns."""
    *planes, rows, columns = values.shape
    even = np.zeros((*planes, rows + rows % 2, columns + columns % 2))
    even[..., :rows, :columns] = values
    sums: Array = (even[..., ::2, ::2] + even[..., ::2, 1::2]) + (even[..., 1::2, ::2] + even[..., 1::2, 1::2])
    return sums


def _around(values: Array, combine: Any) -> Array:
    """Return each tile's value combined with those of its eight neighbours. At an edge, it stands in for them."""
    for axis in (-2, -1):
        places = np.arange(values.shape[axis])
        values = reduce(combine, [values.take(places + step, axis, mode="clip") for step in (-1, 0, 1)])
    return values


def _sum(planes: Array) -> Array:
    """Return a sum over the planes that does not depend on their order."""
    total: Array = reduce(np.add, np.sort(planes, axis=0))
    return total
