"""Takes out of metadata what new pixels would make false."""

import re
import struct

from . import xml_edits

PHOTOSHOP_THUMBNAILS = (0x409, 0x40C)
# Properties of XMP that show the old picture, or point to parts of the old file.
STALE_XMP = re.compile(
    r"(hdrgm|HDRGainMap|apdi|GImage|GDepth):\w+|\w*Container:Directory|xmpNote:HasExtendedXMP|(xmp|xap):Thumbnails"
    r"|G?Camera:(MotionPhoto|MicroVideo)\w*"
)
HAS_CLIP = re.compile(rb"Camera:(MotionPhoto|MicroVideo)\s*(=\s*.|>\s*)1")
CLIP_IS_LOST = "it is a motion photo, and its clip is not kept"
STALE_GDAL = ("Histograms", "Offset", "Scale", "UnitType", "ColorTable", "CategoryNames", "GDALRasterAttributeTable")
THUMBNAIL_OFFSET, THUMBNAIL_LENGTH = 0x0201, 0x0202  # tags in EXIF


def exif_without_thumbnail(exif: bytes) -> bytes:
    """Return the EXIF with its thumbnail blanked in place, since makers' notes hold offsets of their own."""
    order, data = "<" if exif[:2] == b"II" else ">", bytearray(exif)
    try:
        (first,) = struct.unpack_from(order + "I", exif, 4)
        link = first + 2 + 12 * struct.unpack_from(order + "H", exif, first)[0]
        (second,) = struct.unpack_from(order + "I", exif, link)
        if not second:
            return exif
        data[link : link + 4] = bytes(4)
        entries = range(second + 2, second + 2 + 12 * struct.unpack_from(order + "H", exif, second)[0], 12)
        values = dict(struct.unpack_from(order + "H6xI", exif, at) for at in entries)
        start, end = values[THUMBNAIL_OFFSET], values[THUMBNAIL_OFFSET] + values[THUMBNAIL_LENGTH]
        if exif[start : start + 2] == b"\xff\xd8":
            data[start:end] = bytes(end - start) * (end + 1 < len(exif))
    except (struct.error, KeyError):
        pass  # damaged EXIF is carried over as it is
    return bytes(data)


def xmp_without_parts(xmp: bytes) -> bytes:
    def edit(element: xml_edits.Element) -> bool:
        xml_edits.drop_attributes(element, STALE_XMP.fullmatch)
        return not STALE_XMP.fullmatch(element.tagName)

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
    return b"".join([*kept, resources[max(at, 0) :]])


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
