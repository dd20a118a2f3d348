"""Cuts a stream of images, as from FFmpeg's image2pipe, into its images. Only a block of it is in memory at a time."""

import math
import mmap
import re
import struct
import zlib
from collections.abc import Callable
from io import BufferedIOBase
from pathlib import Path
from typing import IO, Any

from ..metadata import jpeg_structure
from .raster import FileError, Source

BLOCK = 2**20
LARGEST_PART = 2**27  # bytes of a chunk or an appended image that are held in memory to check it
PNG_START = b"\x89PNG\r\n\x1a\n"
RAW_PNM_START = re.compile(rb"P[456]\s")
LONGEST_PNM_HEADER = 2**16
_GAP = rb"(?:\s|#[^\r\n]*+)++"
RAW_PNM_HEADER = re.compile(rb"P(4)%s(\d++)%s(\d++)()\s|P([56])%s(\d++)%s(\d++)%s(\d++)\s" % ((_GAP,) * 5))
JPEG_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd7\xff]")  # that begins or ends an image, or has a length
SEGMENT_START = re.compile(rb"\xff[\xc0-\xcf\xda-\xff]")
START_OF_JPEG, END_OF_JPEG, FIRST_APPLICATION = 0xD8, 0xD9, 0xE0
# Where an image may begin, and the most bytes that those patterns need.
MAYBE_PNG, MAYBE_JPEG = re.compile(re.escape(PNG_START)), re.compile(jpeg_structure.START)
MAYBE_IMAGE = re.compile(b"|".join(each.pattern for each in (MAYBE_PNG, MAYBE_JPEG, RAW_PNM_START)))
LONGEST_SIGNATURE = len(PNG_START)
BOX_NAME = re.compile(rb"ftyp|moov|mdat|free|skip|wide|uuid|meta|moof|mfra|udta")  # of the MP4 of a motion photo
PADDING = b"\0\xff \t\r\n"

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
ANOTHER_IMAGE = re.compile(
    b"|".join([MAYBE_IMAGE.pattern, FURTHER_IMAGE["BMP"], FURTHER_IMAGE["WebP"], FURTHER_IMAGE["NPY"]]), re.S
)
SEVERAL_IMAGES = "it holds several images, one after the other; split it, or pipe PNG, JPEG or PNM into `clhe run -`"
TIFF_HEADER = re.compile(rb"II\*\0|MM\0\*")
FIRST_TIFF_TAGS = range(254, 257)


class ImageStream:
    """Gives PNG, JPEG and raw PNM images one at a time. Anything else is one image, up to the end of the stream.

    An image ends where its own structure says. If it was cut short, it ends where the next one begins.
    """

    def __init__(self, source: BufferedIOBase) -> None:
        self._source, self._waiting = source, bytearray()

    def copy_image(self, target: IO[bytes]) -> bool:
        """Copy the next image, and return whether another follows. So it returns once the next has begun to arrive."""
        if not (copy := self._copier_at(0)):
            self._copy(math.inf, target)
            return False
        copy(target)
        # What trails an image goes with it: padding, or a motion photo's clip, which may have pictures inside.
        while BOX_NAME.fullmatch(self._read_at(4, 4)) and (size := int.from_bytes(self._read_at(0, 4))) >= 8:
            self._copy(size, target)
        return bool(self._copier_at(0)) or self._copy_up_to_image(math.inf, MAYBE_IMAGE, target)

    def _copier_at(self, at: int) -> Callable[[IO[bytes]], None] | None:
        """Return the function that copies the image that begins at this offset, if one does."""
        start = self._read_at(at, len(PNG_START))
        if start == PNG_START:
            return self._copy_png
        if start.startswith(jpeg_structure.START):
            return self._copy_jpeg
        return self._copy_pnm if RAW_PNM_START.match(start) and self._pnm_header_at(at) else None

    def _copy_png(self, target: IO[bytes]) -> None:
        self._copy(len(PNG_START), target)
        while len(head := self._read_at(0, 8)) == 8:
            size = 12 + int.from_bytes(head[:4])
            if head[4:] != b"IDAT" and self._is_whole_chunk(size):  # then a PNG inside it is a thumbnail
                self._copy(size, target)
            elif self._copy_up_to_image(size, MAYBE_PNG, target):
                return
            if head[4:] == b"IEND":
                return

    def _is_whole_chunk(self, size: int) -> bool:
        chunk = self._read_at(0, size) if size <= LARGEST_PART else b""
        return len(chunk) == size and zlib.crc32(chunk[4:-4]) == int.from_bytes(chunk[-4:])

    def _copy_jpeg(self, target: IO[bytes]) -> None:
        self._copy(2, target)
        appended: list[range] = []  # a phone's previews and gain map, by their places in the target
        while len(self._read_at(0, 2)) == 2:
            if not (found := JPEG_MARKER.search(self._waiting)):
                self._copy(len(self._waiting) - 1, target)
                continue
            self._copy(found.start(), target)
            marker = self._waiting[1]
            if marker == START_OF_JPEG:
                return
            if marker == END_OF_JPEG:
                self._copy(2, target)
                return self._copy_appended(appended, target)
            size = 2 + int.from_bytes(self._read_at(2, 2))
            if self._read_at(4, 4) == jpeg_structure.MULTI_PICTURE:
                body, listed = target.tell() + 4, jpeg_structure.indexed_images(self._read_at(4, size - 4))
                appended = [range(body + each.offset, body + each.offset + each.size) for each in listed]
            # A JPEG inside a whole segment of metadata is a thumbnail.
            if marker >= FIRST_APPLICATION and SEGMENT_START.match(self._read_at(size, 2)):
                self._copy(size, target)
            elif self._copy_up_to_image(size, MAYBE_JPEG, target):
                return

    def _copy_appended(self, places: list[range], target: IO[bytes]) -> None:
        """Copy the images that an index lists. An editor may have removed them and left the index."""
        for place in sorted(places, key=lambda each: each.start):
            gap = place.start - target.tell()
            content = self._read_at(0, gap + len(place)) if 0 <= gap <= LARGEST_PART - len(place) else b""
            image = content[gap:].rstrip(PADDING)
            if image.startswith(jpeg_structure.START) and jpeg_structure.END not in content[:gap]:
                is_listed_one = image.endswith(jpeg_structure.END) and jpeg_structure.end_of_image(image) == len(image)
                self._copy(len(content) if is_listed_one and len(content) == gap + len(place) else 0, target)

    def _copy_pnm(self, target: IO[bytes]) -> None:
        header = self._pnm_header_at(0)
        self._copy(len(header), target)
        self._copy_up_to_image((raw_pnm_size(header) or 0) - len(header), re.compile(re.escape(header)), target)

    def _pnm_header_at(self, at: int) -> bytes:
        while not (found := RAW_PNM_HEADER.match(self._waiting, at)):
            if len(self._waiting) > at + LONGEST_PNM_HEADER or not self._receive():
                return b""
        return bytes(found[0])

    def _copy_up_to_image(self, count: float, start: re.Pattern[bytes], target: IO[bytes]) -> bool:
        """Copy so many bytes, but stop at an image that begins like `start`, and return whether it did."""
        reach = max(LONGEST_SIGNATURE, len(start.pattern) * (start is not MAYBE_IMAGE))
        while count > 0 and self._read_at(0, reach + 1):
            has_ended = len(self._waiting) <= reach
            # A match may begin in the last few bytes that have arrived, so those wait for the next ones.
            searched = int(min(count, len(self._waiting) - (0 if has_ended else reach)))
            found = start.search(self._waiting, 0, searched + reach)
            plain = min(found.start(), searched) if found else searched
            self._copy(plain, target)
            count -= plain
            if plain < searched:
                if self._image_begins():
                    return True
                self._copy(1, target)
                count -= 1
        return False

    def _image_begins(self) -> bool:
        """Return whether an image begins here. A JPEG's signature is so short that other data has it by chance."""
        copy = self._copier_at(0)
        return bool(copy and (copy != self._copy_jpeg or jpeg_structure.header_size(self._read_at) or self._is_named()))

    def _is_named(self) -> bool:
        """Return whether a JPEG's first segment has a usual label, as it has even if the header is cut short."""
        return self._read_at(6, 5) in (b"JFIF\0", b"Exif\0")

    def _receive(self) -> bool:
        block = self._source.read1(BLOCK)
        self._waiting += block
        return bool(block)

    def _read_at(self, at: int, count: int) -> bytes:
        while len(self._waiting) < at + count and self._receive():
            pass
        return bytes(self._waiting[at : at + count])

    def _copy(self, count: float, target: IO[bytes]) -> None:
        while count and self._read_at(0, 1):
            written = target.write(self._waiting[: int(min(count, len(self._waiting)))])
            del self._waiting[:written]
            count -= written


def raw_pnm_size(start: bytes) -> int | None:
    """Return the bytes of the binary PBM, PGM or PPM image that begins so, or None unless its header is whole."""
    if not (header := RAW_PNM_HEADER.match(start)):
        return None
    kind, width, height, maximum = (int(each[:30] or 1) for each in header.groups() if each is not None)
    row = -(-width // 8) if kind == 4 else width * (3 if kind == 6 else 1) * (2 if maximum > 255 else 1)
    return header.end() + row * height


def notes_on_trailer(trailer: bytes) -> list[str]:
    """Return a note on what follows a file's image, unless that is padding. Raise FileError if it is another image."""
    rest = trailer.lstrip(PADDING)
    if ANOTHER_IMAGE.match(trailer, max(len(trailer) - len(rest) - 1, 0)) or ANOTHER_IMAGE.match(rest):
        raise FileError(SEVERAL_IMAGES)
    return ["the data that follows its image is not kept"] if rest else []


def holds_further_images(path: Source, format: str | None) -> bool:
    """Return whether more images of the same format follow the first in a file."""
    if format != "TIFF" and format not in FURTHER_IMAGE:
        return False
    with path.open("rb") as file:
        content: Any = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if isinstance(path, Path) else file.read()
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
