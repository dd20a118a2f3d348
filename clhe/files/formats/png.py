"""The chunks of a PNG file. OpenCV codes the pixels, and this carries everything else."""

import io
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import PngImagePlugin

from ...planning.layout import Array
from ..picture import INCH, Admit, FileError, Picture
from . import opencv
from .boxes import not_kept

SIGNATURE = b"\x89PNG\r\n\x1a\n"
XMP = b"XML:com.adobe.xmp\0\0\0\0\0"
LARGEST_PROFILE = 2**25  # Pillow stops at 1 MiB, which real profiles and XMP pass
PIXEL_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")
CARRIED = {
    **dict.fromkeys((b"gAMA", b"cHRM", b"sRGB", b"cICP"), "PNG colour space tags"),
    **dict.fromkeys((b"tEXt", b"zTXt", b"iTXt"), "PNG text"),
    **dict.fromkeys((b"pHYs", b"oFFs", b"sCAL"), "PNG pixel geometry"),
}
# They are read apart, describe the old pixels, or say nothing about them.
UNDERSTOOD = (b"iCCP", b"eXIf", b"sBIT", b"hIST", b"sPLT", b"bKGD", b"tIME", b"iDOT")
MEANINGS = {b"cLLI": "HDR light levels", b"mDCV": "HDR mastering data", b"pCAL": "the calibration of its values"}

Chunks = list[tuple[bytes, bytes]]


def read(path: Path, admit: Admit) -> Picture:
    data = path.read_bytes()
    PngImagePlugin.MAX_TEXT_CHUNK = LARGEST_PROFILE
    header = PngImagePlugin.PngImageFile(io.BytesIO(data))
    opencv.admit_still(header, admit)
    bare, chunks = _split(data)
    return _describe(opencv.picture_of(opencv.decode(bare, "PNG"), "PNG", header), chunks)


def write(picture: Picture, path: Path, quality: int | None) -> None:
    with path.open("wb") as file:
        file.writelines(_with_metadata(_encode_png(picture.in_order(bgr=True).pixels), picture))


def _encode_png(pixels: Array) -> bytes:
    if pixels.shape[2] != 2:
        return opencv.encode(".png", pixels)
    import imagecodecs  # OpenCV cannot write grey with alpha

    return bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels)))


def _split(data: bytes) -> tuple[bytes, Chunks]:
    """The file with only what its pixels need, on which libpng has no remarks to print; and its other chunks."""
    chunks = list(_walk(memoryview(data)))
    bare = b"".join([SIGNATURE, *(whole for kind, whole in chunks if kind in PIXEL_CHUNKS)])
    return bare, [(kind, bytes(whole[8:-4])) for kind, whole in chunks if kind != b"IDAT"]


def _describe(picture: Picture, chunks: Chunks) -> Picture:
    """Adds what the chunks say, and undoes OpenCV's handling of grey with transparency."""
    found, pixels = dict(chunks), picture.pixels
    depth, color_type = found[b"IHDR"][8:10]
    if color_type in (0, 4) and pixels.ndim == 3:
        pixels = pixels[..., [0, 3]]
    elif color_type == 0 and b"tRNS" in found:
        top = np.iinfo(pixels.dtype).max
        clear = int.from_bytes(found[b"tRNS"]) * (top // (2**depth - 1))
        pixels = np.dstack([pixels, np.where(pixels == clear, 0, top).astype(pixels.dtype)])
    xmp = next((body for kind, body in chunks if kind == b"iTXt" and body.startswith(XMP)), None)
    own = [(kind, body) for kind, body in chunks if kind in CARRIED and body is not xmp]
    others = [kind for kind in found if kind not in (*PIXEL_CHUNKS, *CARRIED, *UNDERSTOOD)]
    if picture.dpi:
        own = [chunk for chunk in own if chunk[0] != b"pHYs"]
    return replace(
        picture,
        pixels=pixels,
        axes="YXC"[: pixels.ndim],
        exif=found.get(b"eXIf", picture.exif),
        xmp=xmp and xmp[len(XMP) :],
        own=own,
        notes=not_kept(others, MEANINGS),
        own_names=tuple(dict.fromkeys(CARRIED[kind] for kind, _ in own)),
    )


def _with_metadata(data: bytes, picture: Picture) -> list[bytes]:
    chunks: Chunks = list(picture.own or ())
    if picture.icc:
        chunks.insert(0, (b"iCCP", b"ICC profile\0\0" + zlib.compress(picture.icc)))
    if picture.cicp:
        chunks.append((b"cICP", bytes([*picture.cicp, 0, 1])))  # as RGB, in its full range
    if picture.dpi:
        chunks.append((b"pHYs", struct.pack(">IIB", *(min(round(each / INCH), 2**31 - 1) for each in picture.dpi), 1)))
    if picture.exif:
        chunks.append((b"eXIf", picture.exif))
    if picture.xmp:
        chunks.append((b"iTXt", XMP + picture.xmp))
    header_end = len(SIGNATURE) + 25
    packed = (len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4) for kind, body in chunks)
    return [data[:header_end], *packed, data[header_end:]]


def _walk(data: memoryview) -> Iterator[tuple[bytes, memoryview]]:
    position, kind = len(SIGNATURE), b""
    while kind != b"IEND":
        end = position + 12 + int.from_bytes(data[position : position + 4])
        if end > len(data):
            raise FileError("truncated PNG file")
        whole, position = data[position:end], end
        kind = bytes(whole[4:8])
        if zlib.crc32(whole[4:-4]) != int.from_bytes(whole[-4:]):
            raise FileError(f"damaged PNG file (its {kind.decode('latin-1')} chunk fails its checksum)")
        yield kind, whole
