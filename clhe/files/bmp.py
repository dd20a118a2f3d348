"""Windows bitmaps."""

import io
import struct
from pathlib import Path

from PIL import BmpImagePlugin

from . import opencv
from .picture import INCH, Admit, Picture


def read(path: Path, admit: Admit) -> Picture:
    data = path.read_bytes()
    header = BmpImagePlugin.BmpImageFile(io.BytesIO(data))
    opencv.admit_still(header, admit)
    return opencv.picture_of(opencv.decode(data, "BMP"), "BMP", header)


def write(picture: Picture, path: Path, quality: int | None) -> None:
    data = opencv.encode(".bmp", picture.in_order(bgr=True).pixels)
    per_metre = (min(round(each / INCH), 2**31 - 1) for each in picture.dpi or (0, 0))
    path.write_bytes(data[:38] + struct.pack("<ii", *per_metre) + data[46:])
