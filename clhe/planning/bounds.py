"""What is known of an image's range. Kernels read and write it, so it is a float32 row for each image, separate band
and plane. `Bounds` names the columns, as kernels/common/setup.cl does.
"""

from typing import Any

import numpy as np

from .layout import Array

BOUNDS_ROW = 12  # without ranks
LATTICE_SIDE = 8


class _Columns:
    def __init__(self, first: int, end: int | None = None, *, to_the_end: bool = False) -> None:
        self._index = (..., slice(first, end) if end or to_the_end else first)

    def __get__(self, bounds: "Bounds", _: type) -> Any:
        return bounds.rows[self._index][()]

    def __set__(self, bounds: "Bounds", values: Any) -> None:
        bounds.rows[self._index] = values


class Bounds:
    """A view of one row, or of an array of rows."""

    __slots__ = ("rows",)

    black, white = _Columns(0), _Columns(1)  # of the colour model
    lowest, highest = _Columns(2), _Columns(3)  # of the levels; lowest is above highest where nothing was counted
    gamut, levels, ends = _Columns(0, 2), _Columns(2, 4), _Columns(0, 4)  # the same as pairs, and all four
    has_nans = _Columns(4)  # 1 if any sample is not finite
    levels_and_nans = _Columns(2, 5)
    # These serve only while the range is searched for, and while the tables are made.
    is_settled, keys, scratch = _Columns(5), _Columns(6, 10), _Columns(5, 10)
    least, most = _Columns(10), _Columns(11)  # the measured extremes, outliers included, widened to hold 0
    ranks = _Columns(BOUNDS_ROW, to_the_end=True)  # where floats are ranked, a word for each coarse bin
    # The extremes of host-converted dtypes are float64 rows, followed by a lattice of samples, or -inf.
    samples = ranks

    def __init__(self, rows: Array) -> None:
        self.rows = rows

    @classmethod
    def of_nothing(cls, shape: tuple[int, ...], dtype: type = np.float32, samples: int = 0) -> "Bounds":
        """Return rows in which nothing has been counted yet."""
        bounds = cls(np.zeros((*shape, BOUNDS_ROW + samples), dtype))
        bounds.gamut = bounds.levels = np.inf, -np.inf
        bounds.samples = -np.inf
        return bounds

    def line(self, is_continuous: bool) -> Array:
        """Return a view of where Ranges.line stands. A table must span it; a float finds its own place on it."""
        ends: Array = self.gamut if is_continuous else self.levels
        return ends
