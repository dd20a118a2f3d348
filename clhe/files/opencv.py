"""PNG, JPEG, WebP, BMP and PGM/PPM. Pillow reads the header, and OpenCV codes the pixels."""

import importlib
import io
import re
import struct
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ..planning.layout import Array
from . import jpeg, png
from .picture import FileError, Picture, from_cmyk, rescale

DEFAULT_QUALITY = 95
LOSSLESS_WEBP = 101
LARGEST_PNG_PROFILE = 2**25  # Pillow stops at 1 MiB, which real profiles and XMP pass
PNM_HEADER = re.compile(rb"(P[2356](?:(?:\s|#[^\r\n]*+)++\d++){2}(?:\s|#[^\r\n]*+)++)(\d++)")
HEADER_READERS = {
    "PNG": ("PngImagePlugin", "PngImageFile"),
    "JPEG": ("JpegImagePlugin", "jpeg_factory"),
    "WebP": ("WebPImagePlugin", "WebPImageFile"),
    "BMP": ("BmpImagePlugin", "BmpImageFile"),
    "PNM": ("PpmImagePlugin", "PpmImageFile"),
}

cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)  # we report failures ourselves, by file


def read(path: Path, name: str, admit: Callable[[int], None]) -> Picture:
    data = path.read_bytes()
    stream = io.BytesIO(data)
    module, opener = HEADER_READERS[name]
    plugin: Any = importlib.import_module(f"PIL.{module}")
    plugin.MAX_TEXT_CHUNK = LARGEST_PNG_PROFILE
    header = getattr(plugin, opener)(stream)
    admit(header.width * header.height)
    if name != "JPEG" and getattr(header, "n_frames", 1) > 1:
        raise FileError(f"it is an animation of {header.n_frames} frames; save them as a TIFF stack or single files")

    if name == "JPEG":
        jpeg.check_whole(data, stream.tell())
        if header.mode == "CMYK":  # OpenCV would convert it without its profile
            return from_cmyk(jpeg.describe(_picture(np.asarray(header), name, header), header))
        return jpeg.describe(_picture(_decode(data, name), name, header), header)
    if name == "PNG":
        bare, chunks = png.split(data)
        return png.describe(_picture(_decode(bare, name), name, header), chunks)
    if name == "PNM":
        return _read_pnm(data, header)
    lossless = name == "WebP" and _is_lossless_webp(data)
    return replace(_picture(_decode(data, name), name, header), own="lossless" if lossless else None)


def write(picture: Picture, path: Path, name: str, quality: int | None) -> None:
    pixels = picture.in_order(bgr=True).pixels
    if name == "PNG":
        parts = png.with_metadata(_encode_png(pixels), picture)
    elif name == "JPEG":
        parts = jpeg.with_metadata(
            _encode(".jpg", pixels, cv2.IMWRITE_JPEG_QUALITY, quality or DEFAULT_QUALITY), picture
        )
    elif name == "WebP":
        parts = [_encode_webp(pixels, picture, quality)]
    elif name == "BMP":
        data = _encode(".bmp", pixels)
        per_metre = (min(round(each / png.INCH), 2**31 - 1) for each in picture.dpi or (0, 0))
        parts = [data[:38], struct.pack("<ii", *per_metre), data[46:]]
    else:
        data = _encode(".pnm", pixels)
        parts = [_with_maximum(data, 2**picture.bits - 1) if picture.bits else data]
    with path.open("wb") as file:
        file.writelines(parts)


def _picture(pixels: Array, name: str, header: Any) -> Picture:
    info = header.info
    dpi = tuple(map(float, info.get("dpi", (0, 0))))
    return Picture(
        pixels,
        name,
        "YXC"[: pixels.ndim],
        bgr=True,
        icc=info.get("icc_profile") or None,
        exif=info.get("exif", b"").removeprefix(b"Exif\0\0") or None,
        xmp=info.get("xmp") or None,
        dpi=(dpi[0], dpi[1]) if all(each > 0 for each in dpi) else None,
    )


def _decode(data: bytes, name: str) -> Array:
    # This flag also leaves the pixels as they are stored, whatever EXIF says of their orientation.
    pixels = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    if pixels is None:
        raise FileError(f"truncated or damaged {name} file")
    return pixels


def _read_pnm(data: bytes, header: Any) -> Picture:
    found = PNM_HEADER.match(data)
    maximum = int(found[2]) if found else 255
    if maximum in (255, 65535):
        return _picture(_decode(data, "PNM"), "PNM", header)
    # OpenCV scales some kinds of file by their maximum and not others, so it is kept from knowing.
    dtype = np.uint8 if maximum < 255 else np.uint16
    picture = _picture(_decode(_with_maximum(data, np.iinfo(dtype).max), "PNM"), "PNM", header)
    if maximum > 255 and maximum & (maximum + 1) == 0:
        return replace(picture, bits=maximum.bit_length())
    return replace(picture, pixels=rescale(picture.pixels, (0, maximum), dtype))


def _with_maximum(pnm: bytes, maximum: int) -> bytes:
    return PNM_HEADER.sub(rb"\g<1>%d" % maximum, pnm, count=1)


def _is_lossless_webp(data: bytes) -> bool:
    position = 12
    while position < len(data) and data[position : position + 4] not in (b"VP8L", b"VP8 "):
        position += 8 + (int.from_bytes(data[position + 4 : position + 8], "little") + 1) // 2 * 2
    return data[position : position + 4] == b"VP8L"


def _encode(suffix: str, pixels: Array, *settings: int) -> bytes:
    return _encoded(*cv2.imencode(suffix, pixels, settings))


def _encoded(succeeded: bool, data: Array) -> bytes:
    if not succeeded:
        raise FileError("OpenCV could not encode the result")
    return data.tobytes()


def _encode_png(pixels: Array) -> bytes:
    if pixels.shape[2] != 2:
        return _encode(".png", pixels)
    import imagecodecs  # OpenCV cannot write grey with alpha

    return bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels)))


def _encode_webp(pixels: Array, picture: Picture, quality: int | None) -> bytes:
    was_lossy = picture.format == "JPEG" or (picture.format == "WebP" and picture.own != "lossless")
    settings = [cv2.IMWRITE_WEBP_QUALITY, quality or (DEFAULT_QUALITY if was_lossy else LOSSLESS_WEBP)]
    kinds = {
        cv2.IMAGE_METADATA_ICCP: picture.icc,
        cv2.IMAGE_METADATA_EXIF: picture.exif,
        cv2.IMAGE_METADATA_XMP: picture.xmp,
    }
    present = {kind: np.frombuffer(body, np.uint8) for kind, body in kinds.items() if body}
    return _encoded(*cv2.imencodeWithMetadata(".webp", pixels, list(present), list(present.values()), settings))
