"""Still WebP."""

import io
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
from PIL import WebPImagePlugin

from ...planning.layout import Array
from ..picture import Admit, Picture
from . import headers, opencv

LOSSLESS_WEBP = 101


def read(path: Path, admit: Admit) -> Picture:
    data = path.read_bytes()
    header = WebPImagePlugin.WebPImageFile(io.BytesIO(data))
    headers.admit_still(header, admit)
    picture = headers.picture_of(opencv.decode(data, "WebP"), "WebP", header)
    return replace(picture, own="lossless" if _is_lossless_webp(data) else None)


def write(picture: Picture, path: Path, quality: int | None) -> None:
    path.write_bytes(_encode_webp(picture.in_order(bgr=True).pixels, picture, quality))


def _is_lossless_webp(data: bytes) -> bool:
    position = 12
    while position < len(data) and data[position : position + 4] not in (b"VP8L", b"VP8 "):
        position += 8 + (int.from_bytes(data[position + 4 : position + 8], "little") + 1) // 2 * 2
    return data[position : position + 4] == b"VP8L"


def _encode_webp(pixels: Array, picture: Picture, quality: int | None) -> bytes:
    was_lossy = picture.format == "JPEG" or (picture.format == "WebP" and picture.own != "lossless")
    settings = [cv2.IMWRITE_WEBP_QUALITY, quality or (headers.DEFAULT_QUALITY if was_lossy else LOSSLESS_WEBP)]
    kinds = {
        cv2.IMAGE_METADATA_ICCP: picture.icc,
        cv2.IMAGE_METADATA_EXIF: picture.exif,
        cv2.IMAGE_METADATA_XMP: picture.xmp,
    }
    present = {kind: np.frombuffer(body, np.uint8) for kind, body in kinds.items() if body}
    return opencv.encoded(*cv2.imencodeWithMetadata(".webp", pixels, list(present), list(present.values()), settings))
