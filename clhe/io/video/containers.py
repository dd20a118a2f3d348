"""Recognizes a video without PyAV, so that its absence can be explained."""

import re
from importlib.util import find_spec
from pathlib import Path

from ..raster import FileError

# By what a file begins with, FFmpeg's name for its reader. Naming the reader keeps a playlist from opening other files.
SIGNATURES = {
    "mov": rb".{4}(ftyp(?!avi[fs]|hei[cxms]|hev[cx]|mif1|msf1|crx )|moov|mdat|wide|free)",
    "matroska": rb"\x1a\x45\xdf\xa3",
    "avi": rb"RIFF....AVI ",
    "mpegts": rb"(....)?G.{187}(....)?G.{187}(....)?G",
    "mpeg": rb"\0\0\x01\xba",
    "flv": rb"FLV\x01",
    "asf": rb"\x30\x26\xb2\x75",
    "ogg": rb"OggS",
    "mxf": rb"\x06\x0e\x2b\x34",
    "yuv4mpegpipe": rb"YUV4MPEG2",
}
WRITERS = {".mp4": "mp4", ".m4v": "mp4", ".mov": "mov", ".mkv": "matroska", ".webm": "webm", ".avi": "avi"}
WRITERS |= {".ts": "mpegts", ".mts": "mpegts", ".m2ts": "mpegts", ".mpg": "mpeg", ".mpeg": "mpeg", ".flv": "flv"}
WRITERS |= {".wmv": "asf", ".ogv": "ogg", ".mxf": "mxf", ".y4m": "yuv4mpegpipe", ".3gp": "3gp", ".3g2": "3g2"}
WRITERS |= {".vob": "vob", ".f4v": "f4v", ".ogg": "ogg", ".asf": "asf"}
TIMED_PACKETS = (".mts", ".m2ts")  # whose transport packets have 192 bytes


def require_pyav() -> None:
    if not find_spec("av"):
        raise FileError(
            'it is a video, which needs PyAV; install it with pip install av, or clhe with the extra "video"'
        )


def reader_of(path: Path) -> str | None:
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            start = file.read(400)
    except OSError:
        return None
    return next((name for name, pattern in SIGNATURES.items() if re.match(pattern, start, re.DOTALL)), None)
