"""Pillow's images."""

from typing import Any

import numpy as np
from PIL import Image, ImageMode

from ...metadata.pillow_info import without_thumbnails
from ..description import Description
from .adapter import Adapter

MODES = ("L", "LA", "RGB", "RGBA", "I;16", "I;16L", "I;16B", "I", "F")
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
        new = _on_memory("RGB", pixels.base) if _is_padded(pixels) else Image.fromarray(pixels)
        new.info = without_thumbnails(image.info)
        if new.info.pop("transparency", None) is not None and result.nodata is not None and pixels.dtype.kind != "f":
            new.info["transparency"] = int(result.nodata)
        if (channels >= 3) != (len(image.getbands()) >= 3):  # a profile is for either grey or colour
            new.info.pop("icc_profile", None)
        return new

    def buffer_for(self, image: Any, out: Any, pixels: Any, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
        if out is not None:
            raise ValueError("out cannot be used with a Pillow image; pass np.asarray(image)")
        return pixels if pixels.flags.writeable and (shape, dtype) == (pixels.shape, pixels.dtype) else None  # a copy


def _on_memory(mode: str, memory: Any) -> Any:
    """Return an image whose memory is an array. It must be laid out as Pillow's own, where RGB takes four bytes."""
    mapped = Image.core.map_buffer(memory, memory.shape[1::-1], "raw", 0, (mode, 0, 1))  # type: ignore[attr-defined]
    return Image.Image()._new(mapped)


def _is_padded(pixels: Any) -> bool:
    """Return whether an array is the colours of such memory, as `_pixels_of` gives them."""
    memory = pixels.base
    is_view = isinstance(memory, np.ndarray) and (memory.shape[2:], memory.strides) == ((4,), pixels.strides)
    return is_view and pixels.shape == (*memory.shape[:2], 3) and pixels.dtype == np.uint8


def _pixels_of(image: Any) -> Any:
    """Return a copy of an image's pixels, in Pillow's own layout. NumPy would get them packed, and copied thrice."""
    if image.mode == "LA" or not all(image.size):
        return np.asarray(image)
    pixel = (4,) if image.mode in ("RGB", "RGBA") else ()
    memory = np.empty((image.height, image.width, *pixel), ImageMode.getmode(image.mode).typestr)
    _on_memory(image.mode, memory).paste(image)
    return memory[..., :3] if image.mode == "RGB" else memory


ADAPTER = PillowImages()
