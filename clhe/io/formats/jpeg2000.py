"""JPEG 2000, boxed or bare. It is only read."""

import io
import struct
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Jpeg2KImagePlugin

from ...cores import coding_threads
from ..color_spaces import from_cmyk
from ..georeferencing import Georeferencing
from ..raster import Admit, FileError, Raster, Source, axes_of, unmultiplied
from . import boxes

CODESTREAM = b"\xff\x4f\xff\x51"
EXIF_ID, XMP_ID, GEO_ID = b"JpgTiffExif->JP2", bytes.fromhex("be7acfcb97a942e89c71999491e3afac"), b"\xb1\x4b\xf8\xbd"
UNDERSTOOD = (
    b"jP  ",
    b"ftyp",
    b"rreq",
    b"jp2h",
    b"jp2c",
    b"jp2i",
    b"free",
    b"ihdr",
    b"bpcc",
    b"colr",
    b"pclr",
    b"cmap",
    b"cdef",
)
MEANINGS = {GEO_ID: "its georeferencing", b"asoc": "its GML, which may hold georeferencing", b"res ": "its resolution"}
MEANINGS |= {b"xml ": "its XML", b"uuid": "proprietary data", b"opct": "its colour key"}
UNSTATED, CMYK, SRGB, GREY, SYCC = 0, 12, 16, 17, 18
ALPHA, PREMULTIPLIED = 1, 2

Boxes = list[tuple[bytes, bytes]]


def read(path: Source, admit: Admit) -> Raster:
    data = path.read_bytes()
    found = _boxes_in(data)
    first = dict(reversed(found))
    stream, color = first[b"jp2c"], first.get(b"colr", b"\1\0\0" + SRGB.to_bytes(4))
    right, bottom, left, top = struct.unpack_from(">4I", stream, 8)
    admit((right - left) * (bottom - top))
    space = int.from_bytes(color[3:7]) if color[0] == 1 else None
    if space not in (None, UNSTATED, CMYK, SRGB, GREY, SYCC):
        raise FileError(
            f"its colours are in JPEG 2000's space {space}, such as Lab, which cannot be read; save it as RGB"
        )
    components = [stream[at : at + 3] for at in range(42, 42 + 3 * int.from_bytes(stream[40:42]), 3)]
    bits = ((first[b"pclr"][3] if b"pclr" in first else components[0][0]) & 127) + 1
    extras = {body[:16]: body[16:] for name, body in found if name == b"uuid"}
    georeferencing = next((_georeferencing_in(body) for key, body in extras.items() if key.startswith(GEO_ID)), None)
    georeferencing = georeferencing or Georeferencing.in_gml(first.get(b"asoc", b""))
    others = [
        GEO_ID if body.startswith(GEO_ID) else name
        for name, body in found
        if name not in UNDERSTOOD and body[:16] not in (EXIF_ID, XMP_ID)
    ]
    if georeferencing:  # both boxes say the same
        others = [each for each in others if each not in (GEO_ID, b"asoc")]
    notes = boxes.not_kept(others, MEANINGS)
    if all(each[1:] == b"\1\1" for each in components):
        pixels = imagecodecs.jpeg2k_decode(data, numthreads=coding_threads())
    else:  # only Pillow spreads subsampled components
        pixels = np.asarray(Jpeg2KImagePlugin.Jpeg2KImageFile(io.BytesIO(data)))
        notes, bits = notes + [f"its subsampled colours are read at 8 of their {bits} bits"] * (bits > 8), 8
    has_inks = space == CMYK or (space is None and color[19:23] == b"CMYK")
    picture = Raster(
        pixels,
        "JPEG 2000",
        axes_of(pixels),
        alpha=_last_channel(found) in (ALPHA, PREMULTIPLIED),
        is_color=pixels.ndim == 3 and pixels.shape[2] in (3, 4),
        icc=color[3:] if space is None else None,
        exif=extras.get(EXIF_ID, b"").removeprefix(b"Exif\0\0") or None,
        xmp=extras.get(XMP_ID),
        georeferencing=georeferencing,
        notes=notes,
    )
    picture = boxes.at_depth(picture, bits)
    picture = replace(from_cmyk(picture), alpha=True) if has_inks else picture
    return unmultiplied(picture) if _last_channel(found) == PREMULTIPLIED and picture.has_alpha else picture


def has_bands(path: Path) -> bool:
    with path.open("rb") as file:
        found = _boxes_in(file.read(2**20))
    first = dict(reversed(found))
    channels = int.from_bytes(first[b"ihdr"][8:10] if b"ihdr" in first else first[b"jp2c"][40:42])
    color = first.get(b"colr", b"")
    if color[3:7] == CMYK.to_bytes(4) or color[19:23] == b"CMYK":
        return False
    return channels > 4 or (channels in (2, 4) and _last_channel(found) not in (ALPHA, PREMULTIPLIED))


def _georeferencing_in(geo_box: bytes) -> Georeferencing | None:
    """Return the georeferencing in a GeoJP2 box, which is a tiny GeoTIFF, or None if that is damaged."""
    import tifffile

    try:
        with tifffile.TiffFile(io.BytesIO(geo_box)) as tiff:
            return Georeferencing.in_tags(tiff.pages.first.tags)
    except (ValueError, IndexError, struct.error):
        return None


def _boxes_in(data: bytes) -> Boxes:
    """Return the boxes of a file, with those of its header among them."""
    found = [(b"jp2c", data)] if data.startswith(CODESTREAM) else boxes.boxes_of(data)
    return found + boxes.boxes_of(dict(found).get(b"jp2h", b""))


def _last_channel(found: Boxes) -> int:
    """Return what kind of channel the last one is.

    A bare stream cannot say, and its second or fourth is taken for alpha.
    """
    definitions = sorted(struct.iter_unpack(">3H", dict(found).get(b"cdef", b"")[2:]))
    return definitions[-1][1] if definitions else ALPHA if len(found) == 1 else 0
