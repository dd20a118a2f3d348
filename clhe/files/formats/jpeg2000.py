"""JPEG 2000, boxed or bare. It is only read."""

import struct
from pathlib import Path

import imagecodecs

from ..picture import Admit, Picture, axes_of
from . import boxes

CODESTREAM = b"\xff\x4f\xff\x51"
EXIF_ID, XMP_ID, GEO_ID = b"JpgTiffExif->JP2", bytes.fromhex("be7acfcb97a942e89c71999491e3afac"), b"\xb1\x4b\xf8\xbd"


def read(path: Path, admit: Admit) -> Picture:
    data = path.read_bytes()
    found = [(b"jp2c", data)] if data.startswith(CODESTREAM) else boxes.boxes_of(data)
    stream = dict(found)[b"jp2c"]
    right, bottom, left, top = struct.unpack_from(">4I", stream, 8)
    admit((right - left) * (bottom - top))
    pixels = imagecodecs.jpeg2k_decode(data)
    color = dict(boxes.boxes_of(dict(found).get(b"jp2h", b""))).get(b"colr", b"\1")
    extras = {body[:16]: body[16:] for kind, body in found if kind == b"uuid"}
    picture = Picture(
        pixels,
        "JPEG 2000",
        axes_of(pixels),
        is_color=pixels.ndim == 3 and pixels.shape[2] in (3, 4),
        icc=color[3:] if color[0] > 1 else None,
        exif=extras.get(EXIF_ID, b"").removeprefix(b"Exif\0\0") or None,
        xmp=extras.get(XMP_ID),
        notes=["its georeferencing is not kept"] * any(name.startswith(GEO_ID) for name in extras),
    )
    return boxes.at_depth(picture, (stream[42] & 127) + 1)
