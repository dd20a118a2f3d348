"""Gives a decoded frame to a method, as its luma plane or as RGB."""

from collections.abc import Callable
from typing import Any

import numpy as np
from av import VideoFormat
from av.video.reformatter import Interpolation

from ...planning.layout import Array
from .. import raster as picture
from .coding import Coding, coding_of, converted


def has_luma_plane(coding: Coding) -> bool:
    name = coding.format.name
    return bool(name.startswith(("yuv", "gray", "nv")) and coding.depth <= 16 and name[:4] != "yuyv")


def luma_keywords(coding: Coding, in_range_is_ends: bool) -> dict[str, Any]:
    if coding.is_full:
        return {} if coding.depth in (8, 16) else {"bits": coding.depth}
    limited = (16 << coding.depth - 8, 235 << coding.depth - 8)
    # To a stretch, in_range would be the ends themselves.
    return {"out_range": limited} | ({} if in_range_is_ends else {"in_range": limited})


def samples_of(frame: Any, channels: int = 1) -> Array:
    """Return the first plane, as a view that may be written to."""
    frame.make_writable()  # or the decoder's reference frames would change too
    plane = frame.planes[0]
    dtype = np.dtype(np.uint8 if coding_of(frame).depth <= 8 else ">u2" if frame.format.is_big_endian else "<u2")
    rows = np.frombuffer(plane, dtype).reshape(-1, plane.line_size // dtype.itemsize)
    samples = rows[: frame.height, : frame.width * channels]
    return samples if channels == 1 else samples.reshape(frame.height, frame.width, channels)


def through_rgb(frame: Any, enhance: Callable[[Array], None]) -> Any:
    """Return a frame like this one, enhanced in place as RGB."""
    own = coding_of(frame)
    has_alpha = own.has_alpha or frame.format.has_palette
    rgb = Coding(VideoFormat(("rgb24", "rgba", "rgb48le", "rgba64le")[has_alpha + 2 * (own.depth > 8)]), True, 0)
    # Chroma is repeated on the way in and averaged on the way back, so that the round trip does not blur it.
    pixels = converted(frame, own, rgb, Interpolation.POINT)
    enhance(samples_of(pixels, 3 + has_alpha))
    return pixels if frame.format.has_palette else converted(pixels, rgb, own, Interpolation.AREA)


def over_white(frame: Any) -> Any:
    """Return a frame with alpha as it looks on white, for a codec that has no alpha."""

    def flatten(rgba: Array) -> None:
        rgba[..., :3] = picture.over_white(picture.Raster(rgba, "", "YXC")).pixels

    return through_rgb(frame, flatten)
