"""OpenCV's codecs. It is slow to import, so the commonest files do without it."""

import cv2
import numpy as np

from ...planning.layout import Array
from ..picture import FileError

cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)  # we report failures ourselves, by file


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
