"""What the common formats share: Pillow reads the header, and OpenCV codes the pixels."""

from typing import Any

import cv2
import numpy as np

from ...planning.layout import Array
from ..picture import Admit, FileError, Picture

DEFAULT_QUALITY = 95

cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)  # we report failures ourselves, by file


def admit_still(header: Any, admit: Admit) -> None:
    admit(header.width * header.height)
    if getattr(header, "n_frames", 1) > 1:
        raise FileError(f"it is an animation of {header.n_frames} frames; save them as a TIFF stack or single files")


def picture_of(pixels: Array, name: str, header: Any) -> Picture:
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


def decode(data: bytes, name: str) -> Array:
    # This flag also leaves the pixels as they are stored, whatever EXIF says of their orientation.
    pixels = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    if pixels is None:
        raise FileError(f"truncated or damaged {name} file")
    return pixels


def encode(suffix: str, pixels: Array, *settings: int) -> bytes:
    return encoded(*cv2.imencode(suffix, pixels, settings))


def encoded(succeeded: bool, data: Array) -> bytes:
    if not succeeded:
        raise FileError("OpenCV could not encode the result")
    return data.tobytes()
