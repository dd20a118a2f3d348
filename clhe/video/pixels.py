"""Gives a decoded frame to a method, as its luma plane or as RGB."""

from collections.abc import Callable
from typing import Any

import numpy as np
from av.video.reformatter import ColorRange, Colorspace

from ..planning.layout import Array

FULL = ColorRange.JPEG
# From the stream's code for its matrix. Any other is BT.601's, as in FFmpeg.
MATRICES = {1: Colorspace.ITU709, 4: Colorspace.FCC, 7: Colorspace.SMPTE240M, 9: 9, 10: 9}


def depth_of(frame: Any) -> int:
    return int(max(each.bits for each in frame.format.components))


def is_grey(frame: Any) -> bool:
    return bool(frame.format.name.startswith("gray"))


def has_luma_plane(frame: Any) -> bool:
    return (
        frame.format.name.startswith(("yuv", "gray", "nv"))
        and depth_of(frame) <= 16
        and frame.format.name[:4] != "yuyv"
    )


def luma_keywords(frame: Any, method: str) -> dict[str, Any]:
    """The range that the stream says its luma has."""
    depth = depth_of(frame)
    is_unstated = frame.color_range == ColorRange.UNSPECIFIED
    if frame.color_range == FULL or frame.format.name.startswith("yuvj") or (is_unstated and is_grey(frame)):
        return {} if depth in (8, 16) else {"bits": depth}
    limited = (16 << depth - 8, 235 << depth - 8)
    # To a stretch, in_range would be the ends themselves.
    return {"out_range": limited} | ({} if method == "stretch" else {"in_range": limited})


def samples_of(frame: Any, channels: int = 1) -> Array:
    """The first plane, as a view that may be written to."""
    frame.make_writable()  # or the decoder's reference frames would change too
    plane = frame.planes[0]
    dtype = np.dtype(np.uint8 if depth_of(frame) <= 8 else ">u2" if frame.format.is_big_endian else "<u2")
    rows = np.frombuffer(plane, dtype).reshape(-1, plane.line_size // dtype.itemsize)
    samples = rows[: frame.height, : frame.width * channels]
    return samples if channels == 1 else samples.reshape(frame.height, frame.width, channels)


def through_rgb(frame: Any, enhance: Callable[[Array], None]) -> Any:
    """A frame like this one, enhanced in place as RGB, by the stream's own matrix and range."""
    has_alpha = frame.format.has_palette or any(each.is_alpha for each in frame.format.components)
    name = ("rgb24", "rgba", "rgb48le", "rgba64le")[has_alpha + 2 * (depth_of(frame) > 8)]
    matrix: Any = MATRICES.get(frame.colorspace, Colorspace.ITU601)
    both = {"src_colorspace": matrix, "dst_colorspace": matrix}
    own_range = FULL if frame.format.is_rgb or frame.format.name.startswith("yuvj") else frame.color_range
    # Chroma is repeated on the way in and averaged on the way back, so that the round trip does not blur it.
    rgb = frame.reformat(format=name, src_color_range=own_range, dst_color_range=FULL, interpolation="POINT", **both)
    samples = samples_of(rgb, 3 + has_alpha)
    enhance(samples)
    if frame.format.has_palette:
        return rgb
    result = rgb.reformat(
        format=frame.format.name, src_color_range=FULL, dst_color_range=own_range, interpolation="AREA", **both
    )
    result.colorspace, result.color_range = frame.colorspace, frame.color_range
    return result


def for_encoder(frame: Any, context: Any) -> Any:
    """In the encoder's pixel format. Left to itself, PyAV would make YUV of RGB by no stated matrix and range."""
    if not frame.format.is_rgb or context.format.is_rgb:
        return frame
    return frame.reformat(
        format=context.pix_fmt,
        dst_colorspace=MATRICES.get(context.colorspace, Colorspace.ITU601),
        src_color_range=FULL,
        dst_color_range=context.color_range,
        interpolation="BICUBIC",
    )
