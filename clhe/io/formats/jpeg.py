"""The segments of a JPEG file. `jpeg_pixels` codes the pixels, and this carries everything else."""

import io
import re
import struct
from dataclasses import replace
from functools import cache
from typing import IO, Any, NamedTuple

import numpy as np
from PIL import JpegImagePlugin

from ...metadata.jpeg_structure import END, MULTI_PICTURE, START, end_of_image, find_end_marker, indexed_images
from ...metadata.stale import CLIP_IS_LOST, HAS_CLIP, photoshop_without_thumbnail, xmp_without_parts
from ..color_spaces import from_cmyk
from ..raster import Admit, FileError, Raster, Source, blank
from ..streams import PADDING, SEVERAL_IMAGES, notes_on_trailer
from . import headers, jpeg_pixels
from .boxes import at_depth

MARKERS = {"APP0": 0xE0, "APP1": 0xE1, "APP2": 0xE2, "APP13": 0xED, "COM": 0xFE}
CARRIED = {"APP13": "IPTC captions", "COM": "JPEG comments"}
XMP = b"http://ns.adobe.com/xap/1.0/\0"
EXTENDED_XMP = b"http://ns.adobe.com/xmp/extension/\0"
UNDERSTOOD = (b"JFIF\0", b"JFXX\0", b"Exif\0", XMP, b"ICC_PROFILE\0", MULTI_PICTURE, b"Adobe")
ICC_PART = 65519
DEPTH_MAP = re.compile(rb"depthData:|GDepth:|depthmap")  # in the XMP of an appended image


class Own(NamedTuple):
    segments: list[tuple[str, bytes]]
    subsampling: str
    quality: int  # the least that is no coarser than the file's


def read(path: Source, admit: Admit) -> Raster:
    data = path.read_bytes()
    bits = jpeg_pixels.bits_of(data)
    stream = io.BytesIO(jpeg_pixels.claiming_8_bits(data) if bits > 8 else data)
    header = JpegImagePlugin.jpeg_factory(stream)
    admit(header.width * header.height)
    end = find_end_marker(data, stream.tell()) + len(END)
    lacks_end = end < len(END)
    ended = data + END if lacks_end else data[:end]
    pixels, lacks_data = jpeg_pixels.decode(ended, header.mode)
    picture = replace(headers.picture_of(pixels, "JPEG", header), faults=_notes_on(lacks_end, lacks_data))
    picture.notes.extend(_notes_on_appended(data, len(data) if lacks_end else end, header))
    picture = at_depth(_describe(picture, header), bits)
    return from_cmyk(picture) if header.mode == "CMYK" else picture


def glance(path: Source) -> Raster | None:
    with path.open("rb") as file:
        header = JpegImagePlugin.JpegImageFile(file)
    return blank(header.height, header.width, 1 if header.mode == "L" else 3, "uint8")


def write(picture: Raster, file: IO[bytes], quality: int | None) -> None:
    subsampling = "444" if quality == 100 else picture.own.subsampling if picture.own else "420"
    quality = quality or (picture.own.quality if picture.own else headers.DEFAULT_QUALITY)
    parts = jpeg_pixels.encode(picture.pixels, quality, subsampling)
    file.writelines([*_with_metadata(parts[0], picture), *parts[1:]])


def _notes_on(lacks_end: bool, lacks_data: bool) -> list[str]:
    if lacks_end:
        return ["the JPEG file is truncated: it has no end marker, and any blocks that are missing were read as grey"]
    return ["part of the picture may be wrong, since its JPEG data has a fault (it ends too early)"] * lacks_data


def _notes_on_appended(data: bytes, end: int, header: Any) -> list[str]:
    """Return notes on what follows the main image, previews and gain maps aside. Raise FileError for a photograph."""
    listed = [each for _, body in header.applist if body.startswith(MULTI_PICTURE) for each in indexed_images(body)]
    if any(each.is_photograph for each in listed) and end < len(data):
        raise FileError("it holds several photographs, such as a stereo pair; split it, as with exiftool -ee")
    if HAS_CLIP.search(header.info.get("xmp", b"")) or (data.endswith(b"SEFT") and b"MotionPhoto_Data" in data):
        return [CLIP_IS_LOST]  # Samsung appends a clip with no word in XMP
    notes, unseen = ["its depth map is not kept"] * bool(DEPTH_MAP.search(data, end)), len(listed)
    while (start := data.find(START, end)) >= 0 and not data[end:start].strip(PADDING):
        if not (next_end := end_of_image(data, start)):
            break
        if (unseen := unseen - 1) < 0:
            if not _is_preview(data[start:next_end], header):
                raise FileError(SEVERAL_IMAGES)
            notes.append("a smaller image that follows the main one is not kept")
        end = next_end
    return list(dict.fromkeys(notes)) + notes_on_trailer(data[end:])


def _is_preview(image: bytes, main: Any) -> bool:
    """Return whether an image that no index lists may be a camera's preview of the main one."""
    width, height = JpegImagePlugin.JpegImageFile(io.BytesIO(image)).size
    return bool(main.info.keys() & {"exif", "xmp"} and width * height < main.width * main.height)


def _quality_of(header: Any) -> int:
    """Return the default quality, or the least higher one that quantizes no more coarsely than the file does."""
    own = _coarseness(header)
    fitting = (q for q in range(headers.DEFAULT_QUALITY, 100) if all(map(int.__le__, _coarseness_at(q), own)))
    return next(fitting, 100)


def _coarseness(header: Any) -> list[int]:
    """Return the sum of each component's quantization steps."""
    return [sum(header.quantization.get(table, ())) for *_, table in header.layer]


@cache
def _coarseness_at(quality: int) -> list[int]:
    (sample,) = jpeg_pixels.encode(np.zeros((8, 8, 3), np.uint8), quality, "444")
    return _coarseness(JpegImagePlugin.JpegImageFile(io.BytesIO(sample)))


def _subsampling_of(header: Any) -> str:
    """Return the chroma subsampling with which to write this file again.

    A layout that cannot be written becomes 4:4:4, which loses nothing.
    """
    factors = [(across, down) for _, across, down, _ in header.layer]
    if len(factors) != 3 or factors[1] != factors[2]:
        return "444"
    ratio = (factors[0][0] / factors[1][0], factors[0][1] / factors[1][1])
    return next((name for name, each in jpeg_pixels.SUBSAMPLINGS.items() if each == ratio), "444")


def _describe(picture: Raster, header: Any) -> Raster:
    """Return the picture with the file's metadata. `header` is the file as Pillow has opened it."""
    # Pillow's own dpi falls back on EXIF, which is carried as it is, and then on a default of 72.
    scale = {1: 1.0, 2: 2.54}.get(header.info.get("jfif_unit"))
    across, down = header.info.get("jfif_density", (0, 0))
    own = [
        (kind, photoshop_without_thumbnail(body) if kind == "APP13" else body)
        for kind, body in header.applist
        if kind in CARRIED
    ]
    others = [(kind, body) for kind, body in header.applist if kind not in CARRIED and not body.startswith(UNDERSTOOD)]
    lost = dict.fromkeys(
        "extended XMP" if body.startswith(EXTENDED_XMP) else f"proprietary camera data ({kind})"
        for kind, body in others
    )
    has_more = header.format == "MPO" or any(body.startswith(MULTI_PICTURE) for _, body in header.applist)
    has_more |= xmp_without_parts(picture.xmp or b"") != (picture.xmp or b"") and "extended XMP" not in lost
    return replace(
        picture,
        dpi=(across * scale, down * scale) if scale and across and down else None,
        own=Own(own, _subsampling_of(header), _quality_of(header)),
        own_names=tuple(dict.fromkeys(CARRIED[kind] for kind, _ in own)),
        remarks=["only the main image is kept, not its previews or gain map"] * has_more,
        notes=picture.notes + [f"not kept: {'; '.join(lost)}"] * bool(lost),
    )


def _with_metadata(data: bytes, picture: Raster) -> list[bytes]:
    density = [min(max(round(each), 1), 65535) for each in picture.dpi or (1, 1)]
    segments = [("APP0", b"JFIF\0\1\1" + struct.pack(">BHHH", bool(picture.dpi), *density, 0))]
    if picture.exif:
        segments.append(("APP1", b"Exif\0\0" + picture.exif))
    if picture.xmp:
        segments.append(("APP1", XMP + picture.xmp))
    icc = picture.icc or b""
    parts = [icc[start : start + ICC_PART] for start in range(0, len(icc), ICC_PART)]
    segments += [("APP2", b"ICC_PROFILE\0" + bytes([index, len(parts)]) + part) for index, part in enumerate(parts, 1)]
    segments += picture.own.segments if picture.own else ()
    own_jfif_end = 4 + int.from_bytes(data[4:6]) if data[3] == MARKERS["APP0"] else 2
    packed = (struct.pack(">BBH", 0xFF, MARKERS[kind], len(body) + 2) + body for kind, body in segments)
    return [data[:2], *packed, data[own_jfif_end:]]
