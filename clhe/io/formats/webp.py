"""Still WebP."""

import io
from dataclasses import replace
from typing import IO

import imagecodecs
import numpy as np
from PIL import Image, WebPImagePlugin

from ..raster import Admit, Raster, Source
from ..streams import notes_on_trailer
from . import headers

LOSSLESS_EFFORT = 70  # what Pillow calls the quality of a lossless file


def read(path: Source, admit: Admit) -> Raster:
    data = path.read_bytes()
    header = WebPImagePlugin.WebPImageFile(io.BytesIO(data))
    headers.admit_still(header, admit)
    picture = headers.picture_of(imagecodecs.webp_decode(data), "WebP", header)
    notes = notes_on_trailer(data[8 + int.from_bytes(data[4:8], "little") :])
    return replace(picture, own="lossless" if _is_lossless_webp(data) else None, notes=notes)


def write(picture: Raster, file: IO[bytes], quality: int | None) -> None:
    was_lossy = picture.format == "JPEG" or (picture.format == "WebP" and picture.own != "lossless")
    quality = quality or (headers.DEFAULT_QUALITY if was_lossy else None)
    metadata = {"icc_profile": picture.icc or b"", "exif": picture.exif or b"", "xmp": picture.xmp or b""}
    image = Image.fromarray(np.ascontiguousarray(picture.pixels))
    image.save(file, "WEBP", lossless=not quality, quality=quality or LOSSLESS_EFFORT, **metadata)


def _is_lossless_webp(data: bytes) -> bool:
    position = 12
    while position < len(data) and data[position : position + 4] not in (b"VP8L", b"VP8 "):
        position += 8 + (int.from_bytes(data[position + 4 : position + 8], "little") + 1) // 2 * 2
    return data[position : position + 4] == b"VP8L"
