"""Volumes of more than four channels. A backend has one axis for slices or for bands, so each band goes by itself."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..planning.arguments import settings_of
from ..planning.layout import MAX_PIXEL_CHANNELS


def has_bands_and_slices(image: Any, axes: object) -> bool:
    shape = getattr(image, "shape", ())
    is_named = isinstance(axes, str) and len(axes) == len(shape) and "C" in axes and "Z" in axes
    return is_named and shape[str(axes).index("C")] > MAX_PIXEL_CHANNELS


def band_by_band(method: Callable[..., Any], image: Any, keywords: dict[str, Any]) -> Any:
    settings = settings_of({name: keywords.get(name) for name in ("axes", "color", "in_range")})
    axes = str(settings.axes)
    bands, from_end = image.shape[axes.index("C")], axes.index("C") - len(axes)
    if settings.color != "channels":
        raise ValueError(f"a volume of {bands} channels takes only color='channels'")
    if settings.band_ranges and len(settings.band_ranges) != bands:
        raise ValueError(f"in_range has {len(settings.band_ranges)} pairs, but image has {bands} bands")

    def band_of(array: Any, band: int) -> Any:
        return array[(..., band if array.shape[from_end] > 1 else 0, *[slice(None)] * (-1 - from_end))]

    results = []
    for band in range(bands):
        own: dict[str, Any] = keywords | {"axes": axes.replace("C", "")}
        own |= {
            name: band_of(own[name], band) for name in ("mask", "out") if getattr(own.get(name), "ndim", 0) == len(axes)
        }
        if "reference" in own:
            if np.ndim(own["reference"]) < -from_end or own["reference"].shape[from_end] != bands:
                raise ValueError(f"reference must have the image's {bands} channels, on the same axis from the end")
            own["reference"] = band_of(own["reference"], band)
        if settings.band_ranges:
            own["in_range"] = settings.band_ranges[band]
        results.append(method(band_of(image, band), **own))
    if keywords.get("out") is not None:
        return keywords["out"]
    return (np.ma.stack if np.ma.isMaskedArray(image) else np.stack)(results, from_end)
