"""Windows bitmaps."""

import io
import struct
from typing import IO

import imagecodecs
import numpy as np
from PIL import BmpImagePlugin

from ..raster import INCH, Admit, Raster, Source, rescale
from . import headers

CORE_HEADER, BIT_FIELDS = 12, (3, 6)


def read(path: Source, admit: Admit) -> Raster:
    data = path.read_bytes()
    start, size = struct.unpack_from("<II", data, 10)
    if size != CORE_HEADER and struct.unpack_from("<I", data, 30)[0] in BIT_FIELDS:
        return _from_bit_fields(data, start, size, admit)
    header = BmpImagePlugin.BmpImageFile(io.BytesIO(data))
    headers.admit_still(header, admit)
    palette = np.reshape(header.getpalette() or (), (-1, 3))
    is_grey = header.mode in ("1", "L") or (header.mode == "P" and not np.ptp(palette, axis=1).any())
    return headers.picture_of(np.array(header.convert("L" if is_grey else "RGB")), "BMP", header)


def _from_bit_fields(data: bytes, start: int, size: int, admit: Admit) -> Raster:
    """Decode a BMP whose channels are given by bit masks. Pillow knows only a few sets of masks."""
    width, height, _, bits, coding, _, across, down = struct.unpack_from("<iiHHIIii", data, 18)
    admit(abs(width * height))
    masks = [mask for mask in struct.unpack_from("<4I" if size >= 56 or coding == 6 else "<3I", data, 54) if mask]
    row = -(-width * bits // 32) * 32 // bits
    words = np.frombuffer(data, f"<u{bits // 8}", abs(height) * row, start).reshape(-1, row)[
        :: -1 if height > 0 else 1, :width
    ]
    dtype = np.uint16 if max(mask.bit_count() for mask in masks) > 8 else np.uint8
    pixels = np.dstack([rescale(words & mask, (0, mask), dtype) for mask in masks])
    return Raster(pixels, "BMP", "YXC", dpi=(across * INCH, down * INCH) if min(across, down) > 0 else None)


def write(picture: Raster, file: IO[bytes], quality: int | None) -> None:
    pixels = picture.pixels[..., 0] if picture.channels == 1 else picture.pixels
    data = bytes(imagecodecs.bmp_encode(np.ascontiguousarray(pixels)))
    per_metre = (min(round(each / INCH), 2**31 - 1) for each in picture.dpi or (0, 0))
    file.write(data[:38] + struct.pack("<ii", *per_metre) + data[46:])
