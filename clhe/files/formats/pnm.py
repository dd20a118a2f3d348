"""PBM, PGM and PPM."""

import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import PpmImagePlugin

from ..picture import Admit, Picture, rescale
from ..streams import RAW_PNM_START, raw_pnm_size
from . import headers, opencv

PNM_HEADER = re.compile(rb"(P[2356](?:(?:\s|#[^\r\n]*+)++\d++){2}(?:\s|#[^\r\n]*+)++)(\d++)")


def read(path: Path, admit: Admit) -> Picture:
    data = path.read_bytes()
    picture = _first_picture(data, admit)
    if RAW_PNM_START.match(data[raw_pnm_size(data) or len(data) :].lstrip()):
        picture.notes.append("it holds more images, but only the first is read; to get them all, pipe it into -")
    return picture


def _first_picture(data: bytes, admit: Admit) -> Picture:
    header = PpmImagePlugin.PpmImageFile(io.BytesIO(data))
    headers.admit_still(header, admit)
    found = PNM_HEADER.match(data)
    maximum = int(found[2]) if found else 255
    if maximum in (255, 65535):
        return headers.picture_of(opencv.decode(data, "PNM"), "PNM", header)
    # OpenCV scales some kinds of file by their maximum and not others, so it is kept from knowing.
    dtype = np.uint8 if maximum < 255 else np.uint16
    picture = headers.picture_of(opencv.decode(_with_maximum(data, np.iinfo(dtype).max), "PNM"), "PNM", header)
    if maximum > 255 and maximum & (maximum + 1) == 0:
        return replace(picture, bits=maximum.bit_length())
    return replace(picture, pixels=rescale(picture.pixels, (0, maximum), dtype))


def write(picture: Picture, path: Path, quality: int | None) -> None:
    data = opencv.encode(".pnm", picture.in_order(bgr=True).pixels)
    path.write_bytes(_with_maximum(data, 2**picture.bits - 1) if picture.bits else data)


def _with_maximum(pnm: bytes, maximum: int) -> bytes:
    return PNM_HEADER.sub(rb"\g<1>%d" % maximum, pnm, count=1)
