"""The same job in OpenCV, if that is installed and has one. `clhe compare` and `clhe bench` time it."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import numpy as np

from ..methods.clahe import clahe
from ..methods.declaring import METHODS
from ..methods.equalize import equalize
from ..methods.stretch import stretch
from ..planning.layout import Array

OneChannel = Callable[[Array], Array] | None  # what OpenCV does to a grey image, if it has the same job

if IS_INSTALLED := find_spec("cv2") is not None:
    import cv2

VERSION = cv2.__version__ if IS_INSTALLED else None
MODELS = {"ycrcb": ("YCrCb", 0), "hsv": ("HSV", 2), "hls": ("HLS", 1), "lab": ("Lab", 0)}


def opencv_function(method: str, pixels: Array, keywords: dict[str, Any]) -> Callable[[], Array] | None:
    special = ("mask", "nodata", "in_range", "out_range", "dtype", "_masks_transparent")
    own, _ = METHODS[method].split(keywords)
    is_weakened = own.get("strength", 1) != 1 or own.get("gamma", 1) != 1
    if (
        not IS_INSTALLED
        or is_weakened
        or any(keywords.get(name) is not None for name in special)
        or keywords.get("axes") not in (None, "YX", "YXC")
    ):
        return None
    peer = PEERS.get(METHODS[method].function)
    plain = peer(own, pixels.dtype) if peer and pixels.dtype in (np.uint8, np.uint16) else None
    if plain is None or (pixels.dtype == np.uint8 and (keywords.get("bits") or keywords.get("bins"))):
        return None
    if pixels.ndim == 2:
        return lambda: plain(pixels)
    if pixels.shape[2] != 3 or pixels.dtype != np.uint8:
        return None
    color, order = keywords.get("color") or METHODS[method].color or "", keywords.get("order", "rgb").upper()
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


def _equalize(own: dict[str, Any], dtype: np.dtype[Any]) -> OneChannel:
    return cv2.equalizeHist if dtype == np.uint8 and own.get("rule", "opencv") == "opencv" else None


def _normalize(own: dict[str, Any], dtype: np.dtype[Any]) -> OneChannel:
    if own.get("percentiles", (0, 100)) != (0, 100):
        return None
    return lambda image: cv2.normalize(image, np.empty_like(image), 0, np.iinfo(dtype).max, cv2.NORM_MINMAX)


def _clahe(own: dict[str, Any], dtype: np.dtype[Any]) -> OneChannel:
    if {"tile", "percentiles"} & own.keys():
        return None
    grid = own.get("grid", 8)
    return cv2.createCLAHE(own.get("clip_limit", 2.0), (grid, grid) if isinstance(grid, int) else grid[::-1]).apply


PEERS: dict[object, Callable[[dict[str, Any], np.dtype[Any]], OneChannel]] = {
    equalize: _equalize,
    stretch: _normalize,
    clahe: _clahe,
}
