"""Cuts a stream of images, as from FFmpeg's image2pipe, into its images. Only a block of it is in memory at a time."""

import mmap
import re
import struct
from collections.abc import Callable
from io import BufferedIOBase
from pathlib import Path
from typing import IO

BLOCK = 2**20
PNG_START, JPEG_START = b"\x89PNG\r\n\x1a\n", b"\xff\xd8\xff"
RAW_PNM_START = re.compile(rb"P[456]\s")
LONGEST_PNM_HEADER = 2**16
_GAP = rb"(?:\s|#[^\r\n]*+)++"
RAW_PNM_HEADER = re.compile(rb"P(4)%s(\d++)%s(\d++)()\s|P([56])%s(\d++)%s(\d++)%s(\d++)\s" % ((_GAP,) * 5))
JPEG_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")  # that ends the image, or has a length
END_OF_JPEG, MORE_PICTURES = 0xD9, b"MPF\0"

# How a further image would begin in a stream that is not cut up. Each is too long to be met by chance.
FURTHER_IMAGE = {
    "BMP": rb"BM.{4}\0{4}..\0\0[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0",
    "WebP": rb"RIFF....WEBP",
    "NPY": rb"\x93NUMPY[\1-\3]\0",
    "GIF": rb";GIF8[79]a",
    "AVIF": rb"\0\0\0.ftyp(avif|mif1)",
    "HEIC": rb"\0\0\0.ftyp(hei.|mif1)",
    "JPEG 2000": rb"\0\0\0\x0cjP  |\xff\xd9\xff\x4f\xff\x51",
    "JPEG XL": rb"\0\0\0\x0cJXL ",
    "DICOM": rb"DICM\x02\0\0\0UL",
    "PNM": rb"\sP[1-3]\s+\d",
}
TIFF_HEADER = re.compile(rb"II\*\0|MM\0\*")
FIRST_TIFF_TAGS = range(254, 257)


class ImageStream:
    """Gives PNG, JPEG and raw PNM images one at a time. Anything else is one image, up to the end of the stream."""

    def __init__(self, source: BufferedIOBase) -> None:
        self._source, self._waiting = source, b""

    def copy_image(self, target: IO[bytes]) -> bool:
        """Copy the next image, and return whether another follows. So it returns once the next has begun to arrive."""
        copy = self._copier()
        may_have_next = copy is not None and copy(target)
        while may_have_next and self._peek(1).isspace():
            self._copy(1, target)
        if may_have_next and self._copier():
            return True
        while self._peek(1):  # what trails an image belongs to it, as a motion photo's clip does
            self._copy(len(self._waiting), target)
        return False

    def _copier(self) -> Callable[[IO[bytes]], bool] | None:
        """Return the function that copies the image that begins here, and tells whether its end was found."""
        start = self._peek(len(PNG_START))
        if start == PNG_START:
            return self._copy_png
        if start.startswith(JPEG_START):
            return self._copy_jpeg
        return self._copy_pnm if RAW_PNM_START.match(start) else None

    def _copy_png(self, target: IO[bytes]) -> bool:
        self._copy(len(PNG_START), target)
        while len(head := self._peek(8)) == 8:
            self._copy(12 + int.from_bytes(head[:4]), target)
            if head[4:] == b"IEND":
                return True
        return False

    def _copy_jpeg(self, target: IO[bytes]) -> bool:
        has_own_pictures = False  # a phone appends its previews and its gain map as further JPEGs
        while len(self._peek(2)) == 2:
            found = JPEG_MARKER.search(self._waiting)
            self._copy(found.start() if found else len(self._waiting) - 1, target)
            if found and found[0][1] == END_OF_JPEG:
                self._copy(2, target)
                return not has_own_pictures
            if found:
                head = self._peek(8)
                has_own_pictures |= head[4:] == MORE_PICTURES
                self._copy(2 + int.from_bytes(head[2:4]), target)
        return False

    def _copy_pnm(self, target: IO[bytes]) -> bool:
        while not (size := raw_pnm_size(self._waiting)):
            if len(self._waiting) > LONGEST_PNM_HEADER or not self._receive():
                return False
        self._copy(size, target)
        return True

    def _receive(self) -> bool:
        block = self._source.read1(BLOCK)
        self._waiting += block
        return bool(block)

    def _peek(self, count: int) -> bytes:
        while len(self._waiting) < count and self._receive():
            pass
        return self._waiting[:count]

    def _copy(self, count: int, target: IO[bytes]) -> None:
        while count and self._peek(1):
            part, self._waiting = self._waiting[:count], self._waiting[count:]
            count -= target.write(part)


def raw_pnm_size(start: bytes) -> int | None:
    """Return the bytes of the binary PBM, PGM or PPM image that begins so, or None unless its header is whole."""
    if not (header := RAW_PNM_HEADER.match(start)):
        return None
    kind, width, height, maximum = (int(each[:30] or 1) for each in header.groups() if each is not None)
    row = -(-width // 8) if kind == 4 else width * (3 if kind == 6 else 1) * (2 if maximum > 255 else 1)
    return header.end() + row * height


def holds_further_images(path: Path, format: str | None) -> bool:
    """Return whether more images of the same format follow the first in a file."""
    if format != "TIFF" and format not in FURTHER_IMAGE:
        return False
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        if format == "TIFF":
            starts = [header.start() for header in TIFF_HEADER.finditer(content, 1)]
            return any(_is_tiff_at(content, start) for start in starts)
        is_raw_pnm = format == "PNM" and RAW_PNM_START.match(content[:3])
        after_first_signature = 132 if format == "DICOM" else 1
        return not is_raw_pnm and bool(re.compile(FURTHER_IMAGE[format], re.S).search(content, after_first_signature))


def _is_tiff_at(content: mmap.mmap, start: int) -> bool:
    """Return whether a TIFF's signature leads to a directory, as one that pixels spell by chance does not."""
    order = "<" if content[start] == ord("I") else ">"
    try:
        (directory,) = struct.unpack_from(f"{order}I", content, start + 4)
        return struct.unpack_from(f"{order}H", content, start + directory + 2)[0] in FIRST_TIFF_TAGS
    except struct.error:
        return False
