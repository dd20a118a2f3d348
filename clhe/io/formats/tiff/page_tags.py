"""The tags and descriptions of a page that its result keeps."""

import itertools
import json
import re
import struct
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import tifffile
from tifffile import DATATYPE, PHOTOMETRIC

from ....metadata import xml_edits
from ....metadata.exif import ORIENTATION
from ....metadata.jpeg_structure import with_images_blanked
from ....metadata.stale import gdal_without_values, photoshop_without_thumbnail
from . import exif_tags

Tag = tuple[Any, ...]  # as tifffile's extratags


def _codes(names: str) -> list[int]:
    return [tifffile.TIFF.TAGS[name] for name in names.split()]


GEO_TAGS = _codes(
    "ModelPixelScaleTag ModelTiepointTag ModelTransformationTag GeoKeyDirectoryTag GeoDoubleParamsTag "
    "GeoAsciiParamsTag GDAL_METADATA RPCCoefficientTag"
)
DESCRIPTION, COLOR_MAP, XMP, PHOTOSHOP, LAYERS, GDAL, NODATA = _codes(
    "ImageDescription ColorMap XMP ImageResources ImageSourceData GDAL_METADATA GDAL_NODATA"
)
# Beyond the tags that tifffile writes itself: ones about the old samples or their coding, and ones handled apart.
NOT_CARRIED = {
    *_codes(
        "NewSubfileType SubfileType Thresholding FillOrder MinSampleValue MaxSampleValue XResolution YResolution "
        "T4Options T6Options ResolutionUnit TransferFunction InkSet InkNames NumberOfInks DotRange SMinSampleValue "
        "SMaxSampleValue JPEGTables InterColorProfile IJMetadataByteCounts IJMetadata LercParameters Matteing DataType"
    ),
    *range(tifffile.TIFF.TAGS["JPEGProc"], tifffile.TIFF.TAGS["ReferenceBlackWhite"] + 1),
    *(DESCRIPTION, XMP, LAYERS, NODATA, ORIENTATION, *exif_tags.DIRECTORIES),
}
OF_ALL_CHANNELS = _codes("ColorMap IJMetadataByteCounts IJMetadata")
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


def descriptions(page: Any, is_described: bool, images: int) -> tuple[list[bytes], list[str]]:
    """Return the descriptions that are still true, and notes on what was lost.

    `images` is how many of OME's are kept.
    """
    kept, lost = [], []
    for tag in page.tags.getall(DESCRIPTION, []):
        text = _bytes_of(tag).rstrip(b"\0")
        if _is_ome(text):
            document = xml_edits.parsed(text)
            elements = document.getElementsByTagName("*") if document else []
            files = {xml_edits.text_of(each) for each in elements if xml_edits.name_of(each) == "UUID"}
            if not (is_described and elements) or len(files) > 1 or "BinaryOnly" in map(xml_edits.name_of, elements):
                lost.append("its OME-XML describes other files or other pages, so the result has none")
                continue
            text = xml_edits.edited(text, partial(_is_still_true, seen=itertools.count(), images=images))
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
    """Return a description for pages that may have a new shape, number of samples or dtype."""
    if _is_shape(text) and old != new:
        rest = (
            {key: value for key, value in json.loads(text).items() if key not in ("shape", "axes")}
            if text[:1] == b"{"
            else {}
        )
        return json.dumps(rest).encode() if rest else None

    def edit(element: xml_edits.Element) -> bool:
        if xml_edits.name_of(element) == "Pixels":
            element.setAttribute("Type", OME_TYPES.get(dtype.name, dtype.name))
            element.setAttribute(
                "SizeC", str(max(int(element.getAttribute("SizeC") or 1) * samples[1] // samples[0], 1))
            )
        if element.hasAttribute("SamplesPerPixel") and samples[0] != samples[1]:
            element.setAttribute("SamplesPerPixel", str(samples[1]))
        return True

    return xml_edits.edited(text, edit) if _is_ome(text) else text


def _is_still_true(element: xml_edits.Element, seen: Iterator[int], images: int) -> bool:
    """Return whether an element of OME-XML still holds for the result."""
    xml_edits.drop_attributes(element, ("UUID", "SignificantBits").__contains__)
    return next(seen) < images if xml_edits.name_of(element) == "Image" else xml_edits.name_of(element) != "UUID"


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
    else:
        value = with_images_blanked(value)  # a vendor's tag may hold a preview
    return code, dtype, count, value, True
