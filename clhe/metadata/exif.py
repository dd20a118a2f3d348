"""Reads EXIF, through Pillow."""

from typing import Any

ORIENTATION = 0x0112  # its tag


def parse_exif(exif: bytes) -> Any:
    from PIL import Image

    parsed = Image.Exif()
    try:
        parsed.load(exif)
    except Exception:  # damaged EXIF is carried over as it is, but says nothing
        return Image.Exif()
    return parsed
