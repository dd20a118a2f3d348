"""Smaller copies of an image, made a band at a time."""

import numpy as np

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
    for start in range(0, shape[0], step):
        edges = rows[start : start + step + 1]
        if not averages:
            new[start : start + step] = old[edges[:-1]][:, columns[:-1]]
            continue
        sums = np.add.reduceat(old[edges[0] : edges[-1]], edges[:-1] - edges[0], axis=0, dtype=np.float64)
        areas = np.outer(np.diff(edges), np.diff(columns)).clip(1).reshape(-1, shape[1], *[1] * (old.ndim - 2))
        means = np.add.reduceat(sums, columns[:-1], axis=1) / areas
        new[start : start + step] = means if pixels.dtype.kind == "f" else np.rint(means)
    return result
