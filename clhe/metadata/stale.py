"""Takes out of metadata what new pixels would make false."""

import contextlib
import re
import struct

from . import xml_edits
from .jpeg_structure import with_images_blanked

PHOTOSHOP_THUMBNAILS = (0x409, 0x40C, 0x422, 0x423, 0x424)  # its own; and copies of EXIF and XMP, which have theirs
# Properties of XMP that show the old picture, or point to parts of the old file.
STALE_XMP = re.compile(
    r"(hdrgm|HDRGainMap|apdi|GImage|GDepth):\w+|\w*Container:Directory|xmpNote:HasExtendedXMP|(xmp|xap):Thumbnails"
    r"|G?Camera:(MotionPhoto|MicroVideo)\w*"
)
HAS_CLIP = re.compile(rb"Camera:(MotionPhoto|MicroVideo)\s*(=\s*.|>\s*)1")
CLIP_IS_LOST = "it is a motion photo, and its clip is not kept"
STALE_GDAL = ("Histograms", "Offset", "Scale", "UnitType", "ColorTable", "CategoryNames", "GDALRasterAttributeTable")
THUMBNAIL_TAGS = ((0x0201, 0x0202), (0x0111, 0x0117))  # in EXIF, its offsets and lengths: as a JPEG, and in strips
ENCODED_IMAGE = ("/9j/", "iVBORw0KGgo")  # how a JPEG and a PNG begin in Base64
NUMBER_FORMATS = {3: "H", 4: "I"}  # by TIFF's types


def exif_without_thumbnail(exif: bytes) -> bytes:
    """Return the EXIF with its thumbnail and previews blanked in place, since maker notes hold offsets."""
    order, data = "<" if exif[:2] == b"II" else ">", bytearray(with_images_blanked(exif))
    with contextlib.suppress(struct.error):  # damaged EXIF is carried over as it is
        (first,) = struct.unpack_from(order + "I", exif, 4)
        link = first + 2 + 12 * struct.unpack_from(order + "H", exif, first)[0]
        (second,) = struct.unpack_from(order + "I", exif, link)
        data[link : link + 4] = bytes(4)
        tags = _numbers_in_directory(exif, order, second) if second else {}
        for offsets, lengths in THUMBNAIL_TAGS:
            for start, length in zip(tags.get(offsets, ()), tags.get(lengths, ()), strict=False):
                if start > link:  # a damaged offset must not blank the main directory
                    data[start : start + length] = bytes(len(data[start : start + length]))
                    del data[start if start + length + 1 >= len(data) else len(data) :]
    return bytes(data)


def _numbers_in_directory(exif: bytes, order: str, start: int) -> dict[int, tuple[int, ...]]:
    found = {}
    for at in range(start + 2, start + 2 + 12 * struct.unpack_from(order + "H", exif, start)[0], 12):
        tag, kind, count, offset = struct.unpack_from(order + "HHII", exif, at)
        if kind in NUMBER_FORMATS and any(tag in pair for pair in THUMBNAIL_TAGS):
            layout = f"{order}{count}{NUMBER_FORMATS[kind]}"
            found[tag] = struct.unpack_from(layout, exif, at + 8 if struct.calcsize(layout) <= 4 else offset)
    return found


def xmp_without_parts(xmp: bytes) -> bytes:
    """Return the XMP without what shows the old picture. If it has that but cannot be parsed, none of it is kept."""

    def edit(element: xml_edits.Element) -> bool:
        def is_stale(name: str) -> bool:
            return bool(STALE_XMP.fullmatch(name) or element.getAttribute(name).startswith(ENCODED_IMAGE))

        xml_edits.drop_attributes(element, is_stale)
        return not (STALE_XMP.fullmatch(element.tagName) or xml_edits.text_of(element).startswith(ENCODED_IMAGE))

    if any(start.encode() in xmp for start in ENCODED_IMAGE) and xml_edits.parsed(xmp) is None:
        return b""
    return xml_edits.edited(xmp, edit)


def xmp_upright(xmp: bytes) -> bytes:
    """Return the XMP with an upright orientation, for pixels that their decoder has turned."""

    def edit(element: xml_edits.Element) -> bool:
        if element.hasAttribute("tiff:Orientation"):
            element.setAttribute("tiff:Orientation", "1")
        if element.tagName == "tiff:Orientation" and element.firstChild:
            element.firstChild.data = "1"
        return True

    return xml_edits.edited(xmp, edit)


def photoshop_without_thumbnail(resources: bytes) -> bytes:
    at = resources.find(b"8BIM")
    kept = [resources[: max(at, 0)]]
    while at >= 0 and resources[at : at + 4] == b"8BIM" and at + 12 <= len(resources):
        body = at + 6 + (resources[at + 6] + 2) // 2 * 2 + 4
        end = body + (int.from_bytes(resources[body - 4 : body]) + 1) // 2 * 2
        kept += [resources[at:end]] * (int.from_bytes(resources[at + 4 : at + 6]) not in PHOTOSHOP_THUMBNAILS)
        at = end
    return with_images_blanked(b"".join([*kept, resources[max(at, 0) :]]))  # IPTC has room for a preview too


def gdal_without_values(xml: bytes) -> bytes:
    """Return GDAL's metadata, of the tag or of .aux.xml, without what describes the old values."""

    def is_still_true(element: xml_edits.Element) -> bool:
        name = element.getAttribute("name") or element.getAttribute("key")
        is_about_values = name.startswith("STATISTICS_") or name == "NBITS"
        return not (
            is_about_values
            or element.getAttribute("role") in ("scale", "offset", "unittype")
            or element.tagName in STALE_GDAL
        )

    return xml_edits.edited(xml, is_still_true)


def gdal_of_bands(xml: bytes, bands: tuple[int, ...]) -> bytes:
    """Return GDAL's metadata for an image of some of the bands. Their colours and their nodata are stated elsewhere."""

    def edit(element: xml_edits.Element) -> bool:
        for name, first in (("sample", 0), ("band", 1)):  # as the tag and .aux.xml count
            if (number := element.getAttribute(name)).isdecimal():
                if int(number) - first not in bands:
                    return False
                element.setAttribute(name, str(bands.index(int(number) - first) + first))
        return element.getAttribute("role") != "colorinterp" and element.tagName not in ("ColorInterp", "NoDataValue")

    return xml_edits.edited(xml, edit)
