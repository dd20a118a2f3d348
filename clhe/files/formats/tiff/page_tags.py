"""The tags and descriptions of a page that its result keeps."""

import json
import re
import struct
from typing import Any

import numpy as np
import tifffile
from tifffile import DATATYPE, PHOTOMETRIC

from ...picture import ORIENTATION
from ...stale_metadata import gdal_without_values, photoshop_without_thumbnail
from . import exif_tags

Tag = tuple[Any, ...]  # as tifffile's extratags

GEO_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 42112, 50844)
DESCRIPTION, COLOR_MAP, XMP, PHOTOSHOP, ICC, LAYERS, GDAL, NODATA = 270, 320, 700, 34377, 34675, 37724, 42112, 42113
# Beyond the tags that tifffile writes itself: ones about the old samples or their coding, and ones handled apart.
NOT_CARRIED = {254, 255, 263, 266, 280, 281, 282, 283, 292, 293, 296, 301, 332, 333, 334, 336, 340, 341, 347}
NOT_CARRIED |= {*range(512, 533), DESCRIPTION, XMP, ICC, LAYERS, NODATA, 50838, 50839, 50674, 32995, 32996}
NOT_CARRIED |= {ORIENTATION, *exif_tags.DIRECTORIES}
# ImageJ's display range would hide the new contrast, and its calibration is of the old values.
STALE_IMAGEJ = rb"(?m)^(min|max|cf|c\d|vunit)=.*\n?"
OME_TYPES = {"float32": "float", "float64": "double"}


def carried(page: Any) -> list[Tag]:
    return [
        _as_extra(tag)
        for tag in page.tags
        if tag.code not in NOT_CARRIED
        and tag.code not in tifffile.TIFF.TAG_FILTERED
        and tag.dtype not in (DATATYPE.IFD, DATATYPE.IFD8)
        and (tag.code != COLOR_MAP or page.photometric != PHOTOMETRIC.PALETTE)
    ]


def imagej_tags(tiff: Any) -> list[Tag]:
    known = ("Info", "Labels", "LUTs", "Plot", "ROI", "Overlays", "Properties")
    found = {key: value for key, value in (tiff.imagej_metadata or {}).items() if key in known}
    return list(tifffile.imagej_metadata_tag(found, tiff.byteorder))


def descriptions(page: Any, is_described: bool) -> tuple[list[bytes], list[str]]:
    """Those that are still true, and what was lost."""
    kept, lost = [], []
    for tag in page.tags.getall(DESCRIPTION, []):
        text = _bytes_of(tag).rstrip(b"\0")
        if _is_ome(text):
            files = set(re.findall(rb"<(?:\w+:)?UUID[^>]*>([^<]*)<", text))
            if not is_described or len(files) > 1 or b"BinaryOnly" in text:
                lost.append("its OME-XML describes other files or other pages, so the result has none")
                continue
            text = re.sub(rb'<((?:\w+:)?UUID)\b[^>]*>[^<]*</\1>|(?<=\s)UUID="[^"]*"|\sSignificantBits="\d+"', b"", text)
        elif text.startswith((b"ImageJ=", b"SCIFIO=")):
            text = re.sub(STALE_IMAGEJ, b"", text)
            text = (
                text
                if is_described
                else re.sub(rb"(?m)^(images|channels|slices|frames|hyperstack|mode)=.*\n?", b"", text)
            )
        elif _is_shape(text) and not is_described:
            continue
        elif page.is_svs:  # whose readers expect its thumbnail and its codec
            text = b"From " + text
        kept.append(text)
    return kept, lost


def renewed(
    text: bytes, old: tuple[int, ...], new: tuple[int, ...], samples: tuple[int, int], dtype: np.dtype[Any]
) -> bytes | None:
    """A description for pages that may have a new shape, number of samples or dtype."""
    if _is_shape(text) and old != new:
        rest = (
            {key: value for key, value in json.loads(text).items() if key not in ("shape", "axes")}
            if text[:1] == b"{"
            else {}
        )
        return json.dumps(rest).encode() if rest else None
    if not _is_ome(text):
        return text
    text = re.sub(
        rb'(<(?:\w+:)?Pixels\b[^>]*?\sType=")\w+', rb"\g<1>" + OME_TYPES.get(dtype.name, dtype.name).encode(), text
    )
    if samples[0] != samples[1]:
        text = re.sub(rb'(?<=SizeC=")\d+', lambda found: b"%d" % max(int(found[0]) * samples[1] // samples[0], 1), text)
        text = re.sub(rb'(?<=SamplesPerPixel=")\d+', b"%d" % samples[1], text)
    return text


def _is_ome(text: bytes) -> bool:
    return text.rstrip().endswith(b"OME>")


def _is_shape(text: bytes) -> bool:
    return text.startswith(b"shape=") or (text.startswith(b"{") and b'"shape":' in text)


def _bytes_of(tag: Any) -> bytes:
    value: bytes = tag.astuple()[3]
    return value


def _as_extra(tag: Any) -> Tag:
    code, dtype, count = tag.code, tag.dtype, tag.count
    value: Any = _bytes_of(tag)
    if code == GDAL:
        value = gdal_without_values(value)
    if code == PHOTOSHOP:
        dtype, value = DATATYPE.BYTE, photoshop_without_thumbnail(value)
        count = len(value)
    if dtype == DATATYPE.ASCII:
        count, value = 0, value.rstrip(b"\0")
    elif dtype not in (DATATYPE.BYTE, DATATYPE.UNDEFINED):  # as numbers, since the byte order may change
        each, kind = tuple(tifffile.TIFF.DATA_FORMATS[dtype])
        value = struct.unpack(f"{tag.parent.byteorder}{count * int(each)}{kind}", value)
    return code, dtype, count, value, True
