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
        new = Image.fromarray(pixels)
        new.info = without_thumbnails(image.info)
        if new.info.pop("transparency", None) is not None and result.nodata is not None and pixels.dtype.kind != "f":
            new.info["transparency"] = int(result.nodata)
        if (channels >= 3) != (len(image.getbands()) >= 3):  # a profile is for either grey or colour
            new.info.pop("icc_profile", None)
        return new

    def buffer_for(self, image: Any, out: Any, pixels: Any, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
        if out is not None:
            raise ValueError("out cannot be used with a Pillow image; pass np.asarray(image)")


def _pixels_of(image: Any) -> Any:
    """Return an image's array. Pillow would copy a large one three times; strips stay in the cache meanwhile."""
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
