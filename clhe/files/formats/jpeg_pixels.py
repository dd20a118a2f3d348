"""Codes a JPEG's pixels with libjpeg-turbo."""

import io
import struct

import imagecodecs
import numpy as np
from PIL import JpegImagePlugin

from ...cores import map_on_cores
from ...planning.layout import Array

try:
    import simplejpeg
except ImportError:  # it has no wheel for the newest Python; Pillow gives the same pixels, but no warnings
    simplejpeg = None

# How many pixels across and down share one colour sample.
SUBSAMPLINGS = {"444": (1, 1), "422": (2, 1), "420": (2, 2), "440": (1, 2), "411": (4, 1)}
STRIP_PIXELS = 2**20
FRAME, SCAN, RESTART_INTERVAL, FIRST_RESTART, END = 0xC0, 0xDA, 0xDD, 0xD0, 0xD9  # markers


def decode(data: bytes, mode: str) -> tuple[Array, str | None]:
    """Return grey, RGB or CMYK pixels, and any fault that libjpeg found. Only simplejpeg hands its warnings over."""
    fault = None
    try:
        if simplejpeg:
            pixels = simplejpeg.decode_jpeg(data, "GRAY" if mode == "L" else mode, strict=True)
            if mode != "CMYK":  # Pillow knows whether the inks are stored inverted
                return pixels[..., 0] if mode == "L" else pixels, None
    except ValueError as error:  # or a rare subsampling, which Pillow reads
        fault = str(error).partition("Corrupt JPEG data: ")[2] or None
    return np.array(JpegImagePlugin.JpegImageFile(io.BytesIO(data))), fault


def encode(pixels: Array, bgr: bool, quality: int, subsampling: str) -> list[bytes]:
    """Return the parts of a JPEG file, of which the first holds all its headers. `pixels` has the axes YXC.

    A large picture is coded in strips on all cores. Every strip gets the same tables, so their scans can be joined
    with restart markers, and they decode to the same pixels as a single scan would.
    """
    height, width, channels = pixels.shape
    across, down = (8 * each for each in SUBSAMPLINGS[subsampling if channels == 3 else "444"])
    unit_rows = max(STRIP_PIXELS // (width * down), 1)  # rows of minimum coded units in a strip
    strips = [pixels[top : top + unit_rows * down] for top in range(0, height, unit_rows * down)]
    coded = list(map_on_cores(lambda strip: _encode_whole(strip, bgr, quality, subsampling), strips))
    if len(coded) == 1:
        return coded
    frame, scan = _position_of(FRAME, coded[0]), _position_of(SCAN, coded[0])
    data_start = scan + 2 + int.from_bytes(coded[0][scan + 2 : scan + 4])
    tables = coded[0][: frame + 5] + height.to_bytes(2) + coded[0][frame + 7 : scan]
    interval = struct.pack(">BBHH", 0xFF, RESTART_INTERVAL, 4, unit_rows * -(-width // across))
    parts = [tables + interval + coded[0][scan:data_start]]
    for index, strip in enumerate(coded):
        marker = END if index == len(coded) - 1 else FIRST_RESTART + index % 8
        parts += [strip[data_start:-2], bytes([0xFF, marker])]
    return parts


def _encode_whole(pixels: Array, bgr: bool, quality: int, subsampling: str) -> bytes:
    # Not with simplejpeg, which takes the less accurate DCT below quality 96, whatever it is asked for.
    if pixels.shape[2] == 1:
        return bytes(imagecodecs.jpeg8_encode(np.ascontiguousarray(pixels[..., 0]), quality, optimize=False))
    rgb = np.stack([pixels[..., channel] for channel in (2, 1, 0)], axis=-1) if bgr else np.ascontiguousarray(pixels)
    return bytes(imagecodecs.jpeg8_encode(rgb, quality, subsampling=subsampling, optimize=False))


def _position_of(marker: int, data: bytes) -> int:
    position = 2
    while data[position + 1] != marker:
        position += 2 + int.from_bytes(data[position + 2 : position + 4])
    return position
