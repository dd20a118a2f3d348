"""The chunks of a PNG file. Other modules code the pixels, and this carries everything else."""

import io
import logging
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import IO

import imagecodecs
import numpy as np
from PIL import PngImagePlugin

from ...metadata import png_text
from ...planning.layout import Array
from ..color_spaces import SRGB
from ..raster import INCH, Admit, FileError, Raster, Source, blank
from ..streams import notes_on_trailer
from . import headers, png_rows
from .boxes import not_kept

SIGNATURE = b"\x89PNG\r\n\x1a\n"
XMP = b"XML:com.adobe.xmp\0\0\0\0\0"
LARGEST_PROFILE = 2**25  # Pillow stops at 1 MiB, which real profiles and XMP pass
CHECKSUM_STEP = 5 * 1024  # bytes
PIXEL_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")
CARRIED = {
    **dict.fromkeys((b"gAMA", b"cHRM", b"sRGB"), "PNG colour space tags"),
    **dict.fromkeys((b"tEXt", b"zTXt", b"iTXt"), "PNG text"),
    **dict.fromkeys((b"pHYs", b"oFFs", b"sCAL"), "PNG pixel geometry"),
}
# They are read apart, describe the old pixels, or say nothing about them.
UNDERSTOOD = (b"iCCP", b"cICP", b"eXIf", b"sBIT", b"hIST", b"sPLT", b"bKGD", b"tIME", b"iDOT")
MEANINGS = {b"cLLI": "HDR light levels", b"mDCV": "HDR mastering data", b"pCAL": "the calibration of its values"}
COLOR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}  # by the number of channels

Chunks = list[tuple[bytes, bytes]]

logging.getLogger("imagecodecs").addHandler(logging.NullHandler())  # or libpng remarks on every interlaced file


def read(path: Source, admit: Admit) -> Raster:
    data = path.read_bytes()
    PngImagePlugin.MAX_TEXT_CHUNK = LARGEST_PROFILE
    header = PngImagePlugin.PngImageFile(io.BytesIO(data))
    headers.admit_still(header, admit)
    bare, chunks, trailer = _split(data)
    picture = headers.picture_of(_decode(bare, dict(chunks)), "PNG", header)
    return _describe(replace(picture, notes=notes_on_trailer(trailer)), chunks)


def glance(path: Source) -> Raster | None:
    with path.open("rb") as file:
        header = PngImagePlugin.PngImageFile(file)
    if header.mode not in ("L", "RGB", "I;16") or "transparency" in header.info:
        return None
    is_high_depth = "16" in str(header.tile[0].args)
    return blank(header.height, header.width, len(header.getbands()), np.uint16 if is_high_depth else np.uint8)


def write(picture: Raster, file: IO[bytes], quality: int | None) -> None:
    pixels = picture.pixels
    height, width, channels = pixels.shape
    header = struct.pack(">IIBB3x", width, height, 8 * pixels.itemsize, COLOR_TYPES[channels])
    file.write(SIGNATURE)
    for kind, body in [(b"IHDR", header), *_metadata(picture)]:
        file.writelines(_packed(kind, body))
    for part in png_rows.zlib_stream(pixels):
        file.writelines(_packed(b"IDAT", part))
    file.writelines(_packed(b"IEND", b""))


def _decode(bare: bytes, chunks: dict[bytes, bytes]) -> Array:
    """Return the pixels. libspng is the faster, and libpng expands palettes, transparent colours and low depths."""
    depth, color_type = chunks[b"IHDR"][8:10]
    is_plain = depth == 8 and color_type in (0, 2, 6) and b"tRNS" not in chunks
    return imagecodecs.spng_decode(bare) if is_plain else imagecodecs.png_decode(bare)


def _split(data: bytes) -> tuple[bytes, Chunks, bytes]:
    """Return the file with only what its pixels need; its other chunks; and what follows its end."""
    chunks = list(_walk(memoryview(data)))
    needed = [whole for kind, whole in chunks if kind in PIXEL_CHUNKS]
    bare = data if len(needed) == len(chunks) else b"".join([SIGNATURE, *needed])
    end = len(SIGNATURE) + sum(len(whole) for _, whole in chunks)
    return bare, [(kind, bytes(whole[8:-4])) for kind, whole in chunks if kind != b"IDAT"], data[end:]


def _describe(picture: Raster, chunks: Chunks) -> Raster:
    """Return the picture with what the chunks say."""
    found = dict(chunks)
    xmp = next((body for kind, body in chunks if kind == b"iTXt" and body.startswith(XMP)), None)
    own = [png_text.without_thumbnails(kind, body) for kind, body in chunks if kind in CARRIED and body is not xmp]
    others = [kind for kind in found if kind not in (*PIXEL_CHUNKS, *CARRIED, *UNDERSTOOD)]
    if picture.dpi:
        own = [chunk for chunk in own if chunk[0] != b"pHYs"]

    def taken(*names: bytes) -> bytes | None:
        """Return the raw profile of such a name, as ImageMagick and GIMP store metadata, in place of its chunk."""
        profiles = {chunk: png_text.raw_profile(*chunk, names) for chunk in own}
        own[:] = [chunk for chunk in own if not profiles[chunk]]
        return next(filter(None, profiles.values()), None)

    exif = found.get(b"eXIf", picture.exif) or (taken(b"exif", b"app1") or b"").removeprefix(b"Exif\0\0")
    picture = replace(picture, icc=picture.icc or taken(b"icc", b"icm"), xmp=xmp[len(XMP) :] if xmp else taken(b"xmp"))
    codes = tuple(found.get(b"cICP", b"")[:2])
    return replace(
        picture,
        exif=exif or None,
        cicp=(codes[0], codes[1]) if len(codes) == 2 and codes != SRGB else None,
        own=own,
        notes=picture.notes + not_kept(others, MEANINGS),
        own_names=tuple(dict.fromkeys(CARRIED[kind] for kind, _ in own)),
    )


def _metadata(picture: Raster) -> Chunks:
    chunks: Chunks = list(picture.own or ())
    if picture.icc:
        chunks.insert(0, (b"iCCP", b"ICC profile\0\0" + zlib.compress(picture.icc)))
    if picture.cicp:
        chunks.append((b"cICP", bytes([*picture.cicp, 0, 1])))  # as RGB, in its full range
    if picture.dpi:
        chunks.append((b"pHYs", struct.pack(">IIB", *(min(round(each / INCH), 2**31 - 1) for each in picture.dpi), 1)))
    if picture.nodata is not None and not picture.has_alpha:
        chunks.append((b"tRNS", int(picture.nodata).to_bytes(2) * picture.channels))
    if picture.exif:
        chunks.append((b"eXIf", picture.exif))
    if picture.xmp:
        chunks.append((b"iTXt", XMP + picture.xmp))
    return chunks


def _packed(kind: bytes, body: bytes) -> list[bytes]:
    return [len(body).to_bytes(4), kind, body, zlib.crc32(body, zlib.crc32(kind)).to_bytes(4)]


def _walk(data: memoryview) -> Iterator[tuple[bytes, memoryview]]:
    position, kind = len(SIGNATURE), b""
    while kind != b"IEND":
        end = position + 12 + int.from_bytes(data[position : position + 4])
        if end > len(data):
            raise FileError("truncated PNG file")
        whole, position = data[position:end], end
        kind = bytes(whole[4:8])
        if _checksum(whole[4:-4]) != int.from_bytes(whole[-4:]):
            raise FileError(f"damaged PNG file (its {kind.decode('latin-1')} chunk fails its checksum)")
        yield kind, whole


def _checksum(data: memoryview) -> int:
    """Return the CRC of the data, computed in short steps. zlib gives up the interpreter's lock for a longer step.

    A file can have thousands of chunks, and each would then wait for the thread that is importing the driver.
    """
    checksum = 0
    for start in range(0, len(data), CHECKSUM_STEP):
        checksum = zlib.crc32(data[start : start + CHECKSUM_STEP], checksum)
    return checksum
