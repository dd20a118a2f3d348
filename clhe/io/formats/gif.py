"""Still GIF. It is only read."""

import io
from pathlib import Path

import numpy as np
from PIL import GifImagePlugin

from ..raster import Admit, Raster, Source
from . import headers


def read(path: Source, admit: Admit) -> Raster:
    header = GifImagePlugin.GifImageFile(io.BytesIO(path.read_bytes()))
    headers.admit_still(header, admit)
    pixels = np.array(header.convert("RGBA" if "transparency" in header.info else "L" if header.mode == "L" else "RGB"))
    return headers.picture_of(pixels, "GIF", header)


def frames(path: Path) -> int:
    with GifImagePlugin.GifImageFile(path) as header:
        return int(header.n_frames)
