"""Takes out of metadata what new pixels would make false."""

import re
import struct

THUMBNAIL_START, THUMBNAIL_LENGTH = 0x201, 0x202
PHOTOSHOP_THUMBNAILS = (0x409, 0x40C)
# Properties of XMP that show the old picture, or point to parts of the old file.
STALE_XMP = (
    rb"(?:hdrgm:\w+|HDRGainMap:\w+|apdi:\w+|\w*Container:Directory|xmpNote:HasExtendedXMP|xmp:Thumbnails|xap:Thumbnails"
)
STALE_XMP += rb"|GCamera:(?:MotionPhoto|MicroVideo)\w*|GImage:\w+|GDepth:\w+)"


def exif_without_thumbnail(exif: bytes) -> bytes:
    """In place, since makers' notes hold offsets of their own."""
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
        start, end = values[THUMBNAIL_START], values[THUMBNAIL_START] + values[THUMBNAIL_LENGTH]
        if exif[start : start + 2] == b"\xff\xd8":
            data[start:end] = bytes(end - start) * (end + 1 < len(exif))
    except (struct.error, KeyError):
        pass  # damaged EXIF is carried over as it is
    return bytes(data)


def xmp_without_parts(xmp: bytes) -> bytes:
    xmp = re.sub(rb"\s" + STALE_XMP + rb"""\s*=\s*("[^"]*"|'[^']*')""", b"", xmp)
    return re.sub(rb"<(" + STALE_XMP + rb")(?:\s[^>]*?)?(?:/>|>.*?</\1>)", b"", xmp, flags=re.DOTALL)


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
    """For the tag and for .aux.xml."""
    about_values = rb'(?:(?:name|key)="(?:STATISTICS_\w+|NBITS)"|role="(?:scale|offset|unittype)")'
    named = rb"<(Item|MDI) [^>]*?" + about_values + rb"[^>]*?(?:/>|>.*?</\1>)"
    whole = rb"<(Histograms|Offset|Scale|UnitType|ColorTable|CategoryNames|GDALRasterAttributeTable)\b.*?</\1>"
    return re.sub(rb"\s*" + whole, b"", re.sub(rb"\s*" + named, b"", xml, flags=re.DOTALL), flags=re.DOTALL)
