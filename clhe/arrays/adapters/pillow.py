"""Pillow's images."""

from typing import Any

import numpy as np
from PIL import Image

from ...metadata.pillow_info import without_thumbnails
from ..description import Description
from .adapter import Adapter

MODES = ("L", "LA", "RGB", "RGBA", "I;16", "I;16L", "I;16B", "I", "F")
STRIP = 2**17  # pixels
NEAREST_MODES = {"1": "L", "La": "LA", "PA": "RGBA", "RGBa": "RGBA"}


class PillowImages(Adapter):
    def describe(self, image: Any, name: str) -> tuple[Any, Description]:
        image.load()  # some formats know their mode only then
        key = image.info.get("transparency")
        if image.mode not in MODES:
            advised = NEAREST_MODES.get(image.mode, "RGB" if key is None else "RGBA")
            raise ValueError(f"{name} has mode {image.mode}; convert it first, as in {name}.convert({advised!r})")
        pixels = _pixels_of(image.convert("RGBA") if image.mode == "RGB" and key is not None else image)
        nodata = key if pixels.ndim == 2 and isinstance(key, int) else None
        return pixels, Description("YXC"[: pixels.ndim], are_colors=True, alpha=True, order="rgb", nodata=nodata)

    def rebuild(self, image: Any, pixels: Any, result: Description, keywords: dict[str, Any]) -> Any:
        channels = pixels.shape[2] if pixels.ndim == 3 else 1
        if channels > 1 and pixels.dtype != np.uint8:
            raise ValueError(f"Pillow has no mode for {channels} channels of {pixels.dtype}; pass np.asarray(image)")
        new = _on_memory(pixels.base) if _is_padded(pixels) else Image.fromarray(pixels)
        new.info = without_thumbnails(image.info)
        if new.info.pop("transparency", None) is not None and result.nodata is not None and pixels.dtype.kind != "f":
            new.info["transparency"] = int(result.nodata)
        if (channels >= 3) != (len(image.getbands()) >= 3):  # a profile is for either grey or colour
            new.info.pop("icc_profile", None)
        return new

    def buffer_for(self, image: Any, out: Any, pixels: Any, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
        if out is not None:
            raise ValueError("out cannot be used with a Pillow image; pass np.asarray(image)")
        return pixels if _is_padded(pixels) and (shape, dtype) == (pixels.shape, pixels.dtype) else None


def _on_memory(padded: Any) -> Any:
    """Return an RGB image whose memory is an array with four bytes for each pixel, as Pillow's own has."""
    height, width, _ = padded.shape
    mapped = Image.core.map_buffer(padded, (width, height), "raw", 0, ("RGB", 0, 1))  # type: ignore[attr-defined]
    return Image.Image()._new(mapped)


def _is_padded(pixels: Any) -> bool:
    """Return whether an array is the colours of such memory, as `_pixels_of` gives them."""
    padded = pixels.base
    is_view = (
        isinstance(padded, np.ndarray) and padded.shape == (*pixels.shape[:2], 4) and pixels.strides == padded.strides
    )
    return is_view and pixels.shape[2] == 3 and pixels.dtype == np.uint8


def _pixels_of(image: Any) -> Any:
    """Return an image's pixels. Pillow would copy a large one three times; strips stay in the cache meanwhile."""
    if image.mode == "RGB" and all(image.size):  # packing the pixels would take as long as all the rest
        padded = np.empty((image.height, image.width, 4), np.uint8)
        _on_memory(padded).paste(image)
        return padded[..., :3]
    (width, height), rows = image.size, max(STRIP // max(image.width, 1), 1)
    if height <= 2 * rows:
        return np.asarray(image)
    strips = ((top, np.asarray(image.crop((0, top, width, min(top + rows, height))))) for top in range(0, height, rows))
    _, first = next(strips)
    pixels = np.empty((height, *first.shape[1:]), first.dtype)
    pixels[:rows] = first
    for top, strip in strips:
        pixels[top : top + rows] = strip
    return pixels


ADAPTER = PillowImages()
