"""The segments of a JPEG file. libjpeg-turbo codes the pixels, and this carries everything else."""

import io
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from PIL import JpegImagePlugin

from ...planning.layout import Array
from ..picture import Admit, FileError, Picture, from_cmyk
from ..stale_metadata import photoshop_without_thumbnail, xmp_without_parts
from . import opencv

try:
    import simplejpeg
except ImportError:  # it has no wheel for the newest Python; Pillow then gives the same pixels, but no warnings
    simplejpeg = None

END_OF_IMAGE = b"\xff\xd9"
MARKERS = {"APP0": 0xE0, "APP1": 0xE1, "APP2": 0xE2, "APP13": 0xED, "COM": 0xFE}
CARRIED = {"APP13": "IPTC captions", "COM": "JPEG comments"}
XMP = b"http://ns.adobe.com/xap/1.0/\0"
EXTENDED_XMP = b"http://ns.adobe.com/xmp/extension/\0"
UNDERSTOOD = (b"JFIF\0", b"JFXX\0", b"Exif\0", XMP, b"ICC_PROFILE\0", b"MPF\0", b"Adobe")
ICC_PART = 65519


def read(path: Path, admit: Admit) -> Picture:
    data = path.read_bytes()
    stream = io.BytesIO(data)
    header = JpegImagePlugin.jpeg_factory(stream)
    admit(header.width * header.height)
    _check_whole(data, stream.tell())
    pixels, faults = _decode(data, header)
    picture = _describe(replace(opencv.picture_of(pixels, "JPEG", header), notes=faults), header)
    return from_cmyk(picture) if header.mode == "CMYK" else picture


def write(picture: Picture, path: Path, quality: int | None) -> None:
    pixels = picture.in_order(bgr=True).pixels
    data = opencv.encode(".jpg", pixels, cv2.IMWRITE_JPEG_QUALITY, quality or opencv.DEFAULT_QUALITY)
    with path.open("wb") as file:
        file.writelines(_with_metadata(data, picture))


def _check_whole(data: bytes, scan_start: int) -> None:
    """libjpeg would fill the missing part of a truncated file with grey."""
    if data.find(END_OF_IMAGE, scan_start) < 0:
        raise FileError("truncated JPEG file")


def _decode(data: bytes, header: Any) -> tuple[Array, list[str]]:
    """Grey, BGR or CMYK. Of libjpeg's wrappers only simplejpeg hands its warnings over; OpenCV prints them."""
    faults = []
    try:
        if simplejpeg:
            colors = {"L": "GRAY", "RGB": "BGR"}.get(header.mode, header.mode)
            pixels = simplejpeg.decode_jpeg(data, colors, strict=True)
            if header.mode != "CMYK":  # Pillow knows whether the inks are stored inverted
                return pixels[..., 0] if header.mode == "L" else pixels, []
    except ValueError as error:  # or a rare subsampling, which Pillow reads
        if fault := str(error).partition("Corrupt JPEG data: ")[2]:
            faults.append(f"part of the picture may be wrong, since its JPEG data has a fault ({fault})")
    pixels = np.array(header)
    return cv2.cvtColor(pixels, cv2.COLOR_RGB2BGR) if header.mode == "RGB" else pixels, faults


def _describe(picture: Picture, header: Any) -> Picture:
    """`header` is the file as Pillow has opened it."""
    # Pillow's own dpi falls back on EXIF, which is carried as it is, and then on a made-up 72.
    scale = {1: 1.0, 2: 2.54}.get(header.info.get("jfif_unit"))
    across, down = header.info.get("jfif_density", (0, 0))
    own = [
        (kind, photoshop_without_thumbnail(body) if kind == "APP13" else body)
        for kind, body in header.applist
        if kind in CARRIED
    ]
    others = [(kind, body) for kind, body in header.applist if kind not in CARRIED and not body.startswith(UNDERSTOOD)]
    lost = dict.fromkeys(
        "extended XMP" if body.startswith(EXTENDED_XMP) else f"a maker's {kind} segment" for kind, body in others
    )
    has_more = header.format == "MPO" or any(body.startswith(b"MPF\0") for _, body in header.applist)
    has_more |= xmp_without_parts(picture.xmp or b"") != (picture.xmp or b"") and "extended XMP" not in lost
    extra_images = ["only the main image is kept, not its previews or gain map"] * has_more
    return replace(
        picture,
        dpi=(across * scale, down * scale) if scale and across and down else None,
        own=own,
        own_names=tuple(dict.fromkeys(CARRIED[kind] for kind, _ in own)),
        notes=picture.notes + extra_images + [f"{'; '.join(lost)}: not kept"] * bool(lost),
    )


def _with_metadata(data: bytes, picture: Picture) -> list[bytes]:
    density = [min(max(round(each), 1), 65535) for each in picture.dpi or (1, 1)]
    segments = [("APP0", b"JFIF\0\1\1" + struct.pack(">BHHH", bool(picture.dpi), *density, 0))]
    if picture.exif:
        segments.append(("APP1", b"Exif\0\0" + picture.exif))
    if picture.xmp:
        segments.append(("APP1", XMP + picture.xmp))
    icc = picture.icc or b""
    parts = [icc[start : start + ICC_PART] for start in range(0, len(icc), ICC_PART)]
    segments += [("APP2", b"ICC_PROFILE\0" + bytes([index, len(parts)]) + part) for index, part in enumerate(parts, 1)]
    segments += picture.own or ()
    own_jfif_end = 4 + int.from_bytes(data[4:6]) if data[3] == MARKERS["APP0"] else 2
    packed = (struct.pack(">BBH", 0xFF, MARKERS[kind], len(body) + 2) + body for kind, body in segments)
    return [data[:2], *packed, data[own_jfif_end:]]
