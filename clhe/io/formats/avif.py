"""AVIF. It is only read: the header by Pillow, and the pixels at their full depth by imagecodecs."""

import io
from dataclasses import replace
from pathlib import Path
from typing import Any

import imagecodecs
from PIL import AvifImagePlugin

from ..raster import Admit, Raster, Source, axes_of
from . import boxes, headers, heif


def read(path: Source, admit: Admit) -> Raster:
    data = path.read_bytes()
    header: Any = AvifImagePlugin.AvifImageFile(io.BytesIO(data))
    admit(header.width * header.height * header.n_frames)
    pixels = imagecodecs.avif_decode(data)
    picture = replace(headers.picture_of(pixels, "AVIF", header), axes=axes_of(pixels, header.n_frames > 1))
    found, y = heif.properties(data), picture.known_axes.index("Y")
    shown = pixels[(*[slice(None)] * y, *heif.crop(found, *pixels.shape[y : y + 2]))]
    notes = heif.notes_on(found) + ["its gain map is not kept"] * (b"tmap" in data[:4096])
    picture = boxes.in_colours(replace(picture, pixels=shown, notes=notes), heif.stated_colours(found))
    is_twelve_bit = data[data.find(b"av1C") + 6] & 0x20
    return boxes.at_depth(picture, 8 if pixels.itemsize == 1 else 12 if is_twelve_bit else 10)


def frames(path: Path) -> int:
    with AvifImagePlugin.AvifImageFile(path) as header:
        return int(header.n_frames)
