"""Codes a JPEG's pixels with libjpeg-turbo."""

import io
import re
import struct
from collections.abc import Collection

import imagecodecs
import numpy as np
from PIL import JpegImagePlugin

from ...cores import map_on_cores
from ...planning.layout import Array

# How many pixels across and down share one colour sample.
SUBSAMPLINGS = {"444": (1, 1), "422": (2, 1), "420": (2, 2), "440": (1, 2), "411": (4, 1)}
STRIP_PIXELS = 2**20
PROGRESSIVE_FRAME, SCAN, RESTART_INTERVAL, FIRST_RESTART, END = 0xC2, 0xDA, 0xDD, 0xD0, 0xD9  # markers
FRAMES = (0xC0, 0xC1, PROGRESSIVE_FRAME, 0xC3, 0xC9, 0xCA, 0xCB)
END_OF_CODED_DATA = re.compile(rb"\xff+[\xc4\xd0-\xd7\xd9\xda]")  # a table, a restart, the end or another scan


def decode(data: bytes, mode: str) -> tuple[Array, bool]:
    """Return grey, RGB or CMYK pixels, and whether a scan ends before its last block does."""
    decoded = _inks if mode == "CMYK" else imagecodecs.jpeg8_decode
    pixels = decoded(data)
    # Missing blocks of a file in one scan are grey, and reach the right edge. That spares most files a second decoding.
    is_in_one_scan = data[_position_of(FRAMES, data) + 1] != PROGRESSIVE_FRAME and mode != "CMYK"
    if is_in_one_scan and not (np.atleast_3d(pixels)[:, -1] == 1 << bits_of(data) - 1).all(axis=1).any():
        return pixels, False
    return pixels, not np.array_equal(pixels, decoded(_with_filler(data)))


def bits_of(data: bytes) -> int:
    """Return the bits of a sample, or 8 if the header is too damaged to say."""
    at = _position_of(FRAMES, data)
    return data[at + 4] if at + 4 < len(data) else 8


def claiming_8_bits(data: bytes) -> bytes:
    """Return a 12-bit JPEG with a header that Pillow will open."""
    at = _position_of(FRAMES, data) + 4
    return data[:at] + b"\x08" + data[at + 1 :]


def _inks(data: bytes) -> Array:
    """Return CMYK pixels. Pillow knows whether they are stored inverted."""
    return np.array(JpegImagePlugin.JpegImageFile(io.BytesIO(data)))


def _with_filler(data: bytes) -> bytes:
    """Return a JPEG with bytes added where each run of coded data ends. Only a run that is too short reads them."""
    scan = _position_of([SCAN], data) + 2
    return data[:scan] + END_OF_CODED_DATA.sub(lambda marker: b"\x55" * 64 + marker[0], data[scan:])


def encode(pixels: Array, quality: int, subsampling: str) -> list[bytes]:
    """Return the parts of a JPEG file, of which the first holds all its headers. `pixels` has the axes YXC.

    A large picture is coded in strips on all cores. Every strip gets the same tables, so their scans can be joined
    with restart markers, and they decode to the same pixels as a single scan would.
    """
    height, width, channels = pixels.shape
    across, down = (8 * each for each in SUBSAMPLINGS[subsampling if channels == 3 else "444"])
    unit_rows = max(STRIP_PIXELS // (width * down), 1)  # rows of minimum coded units in a strip
    strips = [pixels[top : top + unit_rows * down] for top in range(0, height, unit_rows * down)]
    coded = list(map_on_cores(lambda strip: _encode_whole(strip, quality, subsampling), strips))
    if len(coded) == 1:
        return coded
    frame, scan = _position_of(FRAMES, coded[0]), _position_of([SCAN], coded[0])
    data_start = scan + 2 + int.from_bytes(coded[0][scan + 2 : scan + 4])
    tables = coded[0][: frame + 5] + height.to_bytes(2) + coded[0][frame + 7 : scan]
    interval = struct.pack(">BBHH", 0xFF, RESTART_INTERVAL, 4, unit_rows * -(-width // across))
    parts = [tables + interval + coded[0][scan:data_start]]
    for index, strip in enumerate(coded):
        marker = END if index == len(coded) - 1 else FIRST_RESTART + index % 8
        parts += [strip[data_start:-2], bytes([0xFF, marker])]
    return parts


def _encode_whole(pixels: Array, quality: int, subsampling: str) -> bytes:
    if pixels.shape[2] == 1:
        return bytes(imagecodecs.jpeg_encode(np.ascontiguousarray(pixels[..., 0]), quality, optimize=False))
    return bytes(
        imagecodecs.jpeg_encode(np.ascontiguousarray(pixels), quality, subsampling=subsampling, optimize=False)
    )


def _position_of(markers: Collection[int], data: bytes) -> int:
    """Return where the first segment with one of these markers begins, or a place past the end if none does."""
    position = 2
    while position + 1 < len(data) and not (data[position] == 0xFF and data[position + 1] in markers):
        is_segment = data[position] == 0xFF and data[position + 1] != 0xFF  # rather than padding
        position += 2 + int.from_bytes(data[position + 2 : position + 4]) if is_segment else 1
    return position
