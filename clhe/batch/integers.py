"""Integer files that the library has no dtype for, such as 32-bit ones. They are enhanced as floats."""

from typing import Any

import numpy as np

from ..planning.layout import DTYPE_RANGES, Array


def are_foreign(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "iu" and dtype.name not in DTYPE_RANGES


def as_floats(pixels: Array, keywords: dict[str, Any], standalone: bool) -> Array:
    """`standalone` says that the levels are not compared with those of any other image."""
    floats, nodata = pixels.astype(np.float64), keywords["nodata"]
    counted = floats != nodata
    mask = keywords.get("mask")
    one_channel = "C" not in (keywords["axes"] or "YXC"[: pixels.ndim])
    if not (standalone and one_channel and counted.any()) or keywords["bits"] or "in_range" in keywords:
        return floats
    if mask is not None:
        if mask.shape != pixels.shape[-mask.ndim :]:
            return floats  # the library will say what is wrong with it
        counted &= mask
    # float32 has 24 bits, so levels that are close together but far from zero are moved next to it.
    low, high = floats.min(initial=np.inf, where=counted), floats.max(initial=-np.inf, where=counted)
    if 0 < high - low < min(abs(low), abs(high)):
        shift = high + 1 if nodata is not None and nodata >= 0 else low
        np.subtract(floats, shift, out=floats, where=counted)
    return floats


def from_floats(result: Array, dtype: np.dtype[Any], nodata: float | None) -> Array:
    limits = np.iinfo(dtype)
    highest = float(limits.max) if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
    integers: Array = np.rint(result).clip(limits.min, highest).astype(dtype)
    if nodata is not None:
        inward = int(nodata) + (1 if nodata <= (limits.min + limits.max) / 2 else -1)
        integers[(integers == nodata) & (result != nodata)] = inward
    return integers
