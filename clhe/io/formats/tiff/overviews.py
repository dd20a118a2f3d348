"""Smaller copies of an image, made a strip at a time."""

import numpy as np

from ....cores import map_on_cores
from ....planning.layout import Array
from ... import spool


def shrunk(pixels: Array, y: int, shape: tuple[int, int], averages: bool) -> Array:
    """Return the pixels shrunk to a shape.

    Each new pixel is the mean of those that it covers, or the first of them. X is the axis after `y`.
    """
    result = spool.beside(pixels, (*pixels.shape[:y], *shape, *pixels.shape[y + 2 :]), pixels.dtype)
    old, new = (np.moveaxis(each, (y, y + 1), (0, 1)) for each in (pixels, result))
    rows, columns = (np.arange(size + 1) * before // size for size, before in zip(shape, old.shape, strict=False))
    step = max(spool.STRIP * shape[0] // pixels.size, 1)
    is_halving = all(size == -(-before // 2) for size, before in zip(shape, old.shape, strict=False))
    is_exact_in_float32 = pixels.dtype.kind in "iu" and pixels.itemsize <= 2

    def shrink(start: int) -> None:
        edges = rows[start : start + step + 1]
        if not averages:
            new[start : start + step] = old[edges[:-1]].take(columns[:-1], axis=1)
        elif is_halving and is_exact_in_float32:
            new[start : start + step] = np.rint(_halved(old[edges[0] : edges[-1]]))
        else:
            means = _means(old[edges[0] : edges[-1]], edges - edges[0], columns)
            new[start : start + step] = means if pixels.dtype.kind == "f" else np.rint(means)

    for _ in map_on_cores(shrink, range(0, shape[0], step)):
        pass
    return result


def _means(strip: Array, rows: Array, columns: Array) -> Array:
    """Return the mean of each block between these edges."""
    sums = np.add.reduceat(strip, rows[:-1], axis=0, dtype=np.float64)
    areas = np.outer(np.diff(rows), np.diff(columns)).clip(1)
    means: Array = np.add.reduceat(sums, columns[:-1], axis=1) / areas.reshape(*areas.shape, *[1] * (strip.ndim - 2))
    return means


def _halved(strip: Array) -> Array:
    """Return the same means for blocks of two by two, much faster. Along an odd side the first block is of one."""
    odd = [(side % 2, 0) for side in strip.shape[:2]] + [(0, 0)] * (strip.ndim - 2)
    even = np.pad(strip, odd, "edge") if np.any(odd) else strip
    rows = np.add(even[0::2], even[1::2], dtype=np.float32)
    means: Array = (rows[:, 0::2] + rows[:, 1::2]) * np.float32(0.25)
    return means
