"""CLAHE with scikit-image's bins, clipping and tiles."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import prepared
from ..arrays.operands import Operands, operands
from ..cores import coding_threads, map_on_cores
from ..engine import recipes
from ..mapping.luts import apply_lut
from ..methods.stretch import stretch
from ..planning import arguments, planner
from ..planning.layout import Array
from ..planning.operations import Curve, Histogram, JointRule
from ..planning.plan import Numbers, Plan
from ..planning.windows import Axis, Windows
from .conventions import as_array, float_dtype_for

TOP = 2**14 - 1  # scikit-image works on 14 bits


def equalize_adapthist(
    image: ArrayLike, kernel_size: float | Sequence[int] | None = None, clip_limit: float = 0.01, nbins: int = 256
) -> Array:
    """Apply contrast-limited adaptive histogram equalization (CLAHE), as `skimage.exposure.equalize_adapthist` does.

    Parameters
    ----------
    image : array
        Of one to three axes. A last axis of 3 or 4 is colour: its HSV value is equalized, and alpha is dropped.
    kernel_size : int or sequence of int, optional
        The size of a tile. The default is an eighth of each side.
    clip_limit : float
        The most that a bin may hold, as a fraction of a tile's pixels. 0 means no limit.
    nbins : int
        The number of histogram bins.

    Returns
    -------
    array
        From 0 to 1, in float64; or in float32 for an image of float32 or float16.

    Raises
    ------
    ValueError
        If floats lie outside -1..1, or `kernel_size` does not fit the image's axes.

    References
    ----------
    K. Zuiderveld, "Contrast limited adaptive histogram equalization", Graphics Gems IV, 1994.

    Examples
    --------
    >>> clhe.skimage.equalize_adapthist(np.array([[10, 20, 30]], np.uint8), (1, 3), 0).round(2)
    array([[0. , 0.5, 1. ]])
    """
    array = as_array(image)
    enhance = partial(_equalized, kernel_size=kernel_size, clip_limit=clip_limit, nbins=nbins)
    if array.ndim != 3 or array.shape[2] not in (3, 4):
        return enhance(array)
    value = np.maximum(np.maximum(array[..., 0], array[..., 1]), array[..., 2])
    new, is_black = enhance(value), value <= 0
    colors: Array = array[..., :3] * (new / np.where(is_black, 1, value))[..., None].astype(new.dtype, copy=False)
    colors[is_black] = new[is_black, None]
    return colors


def _equalized(array: Array, kernel_size: Any, clip_limit: float, nbins: int) -> Array:
    if not 1 <= array.ndim <= 3:
        raise ValueError(f"image must have one to three axes, but has shape {array.shape}; pass one volume at a time")
    sizes = [max(side // 8, 1) for side in array.shape] if kernel_size is None else kernel_size
    sizes = [sizes] * array.ndim if np.ndim(sizes) == 0 else sizes
    if len(sizes) != array.ndim:
        raise ValueError(f"kernel_size must be one number, or one for each of {array.ndim} axes; got {kernel_size}")
    tile = (1,) * (array.ndim == 1) + tuple(arguments.integer("kernel_size", int(each), 1, 2**16) for each in sizes)
    bins, area = arguments.integer("nbins", nbins, 1, TOP + 1), math.prod(tile)
    cap = int(min(max(clip_limit * area, 1), area)) if arguments.number("clip_limit", clip_limit) > 0 else area

    levels, dtype = _unsigned(np.atleast_2d(array)), float_dtype_for(array)
    low, high, axes = int(levels.min()), int(levels.max()), "ZYX"[-levels.ndim :]
    if low == high:
        return np.ones(array.shape, dtype)
    # One lookup stretches to 14 bits and finds the bin.
    bin_of_level = np.rint(np.arange(high - low + 1) / (high - low) * TOP).astype(np.uint16) // (1 + (TOP + 1) // bins)
    binned = apply_lut(
        levels, bin_of_level, in_range=(low, high), dtype="uint8" if bins <= 256 else "uint16", axes=axes
    )
    equalized = prepared.call(_planned, _planned, binned, {"tile": tile, "bins": bins, "cap": cap})
    return _in_unit_range(equalized, dtype).reshape(array.shape)


def _in_unit_range(levels: Array, dtype: Any) -> Array:
    """Return levels stretched to 0..1. Kernels write no float64, so the host does this while it widens them."""
    if dtype == np.float32:
        return stretch(levels, percentiles=(0, 100), dtype=dtype, axes="ZYX"[-levels.ndim :])
    low, high, result = levels.min(), levels.max(), np.empty(levels.shape)

    def widen(rows: slice) -> None:
        np.divide(levels[rows] - low, float(high - low) or 1.0, out=result[rows])

    step = -(-len(levels) // (coding_threads() if levels.size > 2**20 else 1))
    list(map_on_cores(widen, [slice(top, top + step) for top in range(0, len(levels), step)]))
    return result


def _unsigned(array: Array) -> Array:
    """Return uint8 or uint16 levels that are in proportion to those of scikit-image's conversion to uint16."""
    if array.dtype.kind in "bu" and array.itemsize <= 2:
        return array.view(np.uint8) if array.dtype == bool else array
    if array.dtype.kind == "f":
        if not -1 <= array.min() <= array.max() <= 1:
            raise ValueError("an image of floats must lie between -1 and 1, with no NaN")
        if array.itemsize < 8:
            return stretch(array, in_range=(0, 1), dtype="uint16", axes="ZYX"[-array.ndim :])
        scaled = array * 65535
        return np.array(np.rint(scaled, out=scaled).clip(0, None, out=scaled), np.uint16)
    bits, levels = 8 * array.itemsize - (array.dtype.kind == "i"), np.maximum(array, 0)
    if bits > 16:
        return (levels >> bits - 16 if levels.max() > 65535 else levels).astype(np.uint16)
    # Fewer bits are repeated to fill 16.
    first = levels.astype(np.uint16) << 16 - bits
    repeated: Array = first | first >> bits | first >> bits >> bits
    return repeated


def _planned(binned: Array, keywords: dict[str, Any]) -> tuple[Operands, Plan, recipes.Recipe]:
    levels = {"in_range": (0, max(keywords["bins"], 256) - 1), "out_range": (0, TOP), "dtype": "uint16"}
    given = operands(binned, levels | {"axes": "ZYX"[-binned.ndim :]})
    rule = Redistribution(keywords["bins"], keywords["cap"])
    plan = planner.whole_plan(given.layout, planner.plain_form(given.layout.pixel, given.settings, rule), Numbers())
    *depth, rows, columns = (
        Axis(side, -(-side // step), step, tiled=True, lag=step % 2 / 2)
        for side, step in zip(binned.shape, keywords["tile"], strict=True)
    )
    windows = Windows((depth[0] if depth else Axis.whole(1), rows, columns), "linear")
    return given, planner.within_limits(plan._replace(windows=windows)), recipes.enhance


class Redistribution(JointRule):
    """Clips each histogram at `cap`. Unlike in OpenCV, what is handed back raises no bin above that."""

    def __init__(self, bins: int, cap: int) -> None:
        self.bins, self.cap = bins, cap

    def curves(self, planes: list[Histogram]) -> list[Curve | None]:
        counts = np.array([each.counts for each in planes])
        area, tiles = int(counts[0, 0, 0].sum()), counts.reshape(-1, counts.shape[-1])
        tiles[:, : self.bins] = self._clipped(tiles[:, : self.bins], area)
        values = np.floor(np.minimum(counts.cumsum(axis=-1) * (TOP / area), TOP)) / TOP
        return [partial(_given, each) for each in values]

    def _clipped(self, counts: Array, area: int) -> Array:
        counts = np.minimum(counts, self.cap)
        each = ((area - counts.sum(axis=1)) // self.bins)[:, None]
        # A bin that this brings within another such step of the cap is filled up to it.
        counts = np.where(counts + 2 * each < self.cap, counts + each, self.cap)
        excess, places = area - counts.sum(axis=1), np.arange(self.bins, dtype=np.int16)
        # The rest goes one each to evenly spaced bins that have room, beginning one bin later in each round.
        rounds, rows = 0, np.arange(len(counts))
        while (rows := rows[(excess[rows] > 0) & (counts[rows].min(axis=1) < self.cap)]).size:
            has_room, first = counts[rows] < self.cap, rounds % self.bins
            steps = np.maximum(has_room.sum(axis=1) // excess[rows], 1).astype(np.int16)
            served = has_room[:, first:] & (places[: self.bins - first] % steps[:, None] == 0)
            counts[rows, first:] += served
            excess[rows] -= served.sum(axis=1)
            rounds += 1
        return counts


def _given(values: Array, levels: Array) -> Array:
    return values
