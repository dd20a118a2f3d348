"""The same job in OpenCV, where it has one. Only `clhe compare` uses this."""

from collections.abc import Callable
from typing import Any

import cv2
import numpy as np

from ..planning.layout import Array

MODELS = {"ycrcb": ("YCrCb", 0), "hsv": ("HSV", 2), "hls": ("HLS", 1), "lab": ("Lab", 0)}


def opencv_function(
    method: str, own: dict[str, Any], pixels: Array, keywords: dict[str, Any]
) -> Callable[[], Array] | None:
    special = ("mask", "nodata", "in_range", "out_range", "dtype")
    if any(keywords.get(name) is not None for name in special) or keywords["axes"] not in (None, "YX", "YXC"):
        return None
    plain = _one_channel(method, own, pixels.dtype)
    if plain is None or (pixels.dtype == np.uint8 and (keywords["bits"] or keywords.get("bins"))):
        return None
    if pixels.ndim == 2:
        return lambda: plain(pixels)
    if pixels.shape[2] != 3 or pixels.dtype != np.uint8:
        return None
    color, order = keywords["color"] or ("weighted" if method == "stretch" else "ycrcb"), keywords["order"].upper()
    if color == "channels":
        return lambda: cv2.merge([plain(channel) for channel in cv2.split(pixels)])
    if color == "gray":
        return lambda: plain(cv2.cvtColor(pixels, getattr(cv2, f"COLOR_{order}2GRAY")))
    if color not in MODELS:
        return None
    space, channel = MODELS[color]

    def through_model() -> Array:
        converted = cv2.cvtColor(pixels, getattr(cv2, f"COLOR_{order}2{space}"))
        cv2.insertChannel(plain(cv2.extractChannel(converted, channel)), converted, channel)
        return cv2.cvtColor(converted, getattr(cv2, f"COLOR_{space}2{order}"), dst=converted)

    return through_model


def _one_channel(method: str, own: dict[str, Any], dtype: np.dtype[Any]) -> Callable[[Array], Array] | None:
    if method == "equalize" and dtype == np.uint8 and own.get("rule", "opencv") == "opencv":
        return cv2.equalizeHist
    if dtype not in (np.uint8, np.uint16):
        return None
    if method == "stretch" and own.get("percentiles", (0, 100)) == (0, 100):
        return lambda image: cv2.normalize(image, np.empty_like(image), 0, np.iinfo(dtype).max, cv2.NORM_MINMAX)
    if method == "clahe" and not {"tile", "percentiles"} & own.keys():
        grid = own.get("grid", 8)
        return cv2.createCLAHE(own.get("clip_limit", 2.0), (grid, grid) if isinstance(grid, int) else grid[::-1]).apply
    return None
