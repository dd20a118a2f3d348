"""PBM, PGM and PPM."""

import io
import math
import re
from dataclasses import replace
from typing import IO

import numpy as np
from PIL import PpmImagePlugin

from ...planning.layout import Array
from ..raster import Admit, FileError, Raster, Source, rescale
from ..streams import RAW_PNM_START, notes_on_trailer, raw_pnm_size
from . import headers

PNM_HEADER = re.compile(rb"P[2356](?:(?:\s|#[^\r\n]*+)++\d++){2}(?:\s|#[^\r\n]*+)++(\d++)\s")
COMMENT = re.compile(rb"#[^\r\n]*")


def read(path: Source, admit: Admit) -> Raster:
    data = path.read_bytes()
    picture = _first_picture(data, admit)
    return replace(picture, notes=notes_on_trailer(data[raw_pnm_size(data) or len(data) :]))


def _first_picture(data: bytes, admit: Admit) -> Raster:
    header = PpmImagePlugin.PpmImageFile(io.BytesIO(data))
    headers.admit_still(header, admit)
    if header.mode == "1":
        return headers.picture_of(np.array(header.convert("L")), "PNM", header)
    # Pillow would reduce 16-bit colour to 8 bits, and scale the samples by the file's maximum.
    if not (found := PNM_HEADER.match(data)):
        raise FileError("truncated or damaged PNM file")
    maximum, shape = int(found[1]), (header.height, header.width, *[3] * (header.mode == "RGB"))
    pixels = _samples(data, found.end(), math.prod(shape), maximum).reshape(shape)
    picture = headers.picture_of(pixels, "PNM", header)
    if maximum in (255, 65535):
        return picture
    if maximum > 255 and maximum & (maximum + 1) == 0:
        return replace(picture, bits=maximum.bit_length())
    return replace(picture, pixels=rescale(pixels, (0, maximum), pixels.dtype.type))


def _samples(data: bytes, start: int, count: int, maximum: int) -> Array:
    dtype = np.dtype(np.uint8 if maximum <= 255 else np.uint16)
    if RAW_PNM_START.match(data):
        return np.frombuffer(data, dtype.newbyteorder(">"), count, start).astype(dtype)
    numbers = np.fromiter(map(int, COMMENT.sub(b" ", data[start:]).split()), np.int64, count)
    return numbers.clip(0, maximum).astype(dtype)


def write(picture: Raster, file: IO[bytes], quality: int | None) -> None:
    height, width, channels = picture.pixels.shape
    maximum = 2 ** (picture.bits or 8 * picture.pixels.itemsize) - 1
    file.write(b"P%d\n%d %d\n%d\n" % (5 if channels == 1 else 6, width, height, maximum))
    file.write(np.ascontiguousarray(picture.pixels, ">u2" if maximum > 255 else "u1").data)
