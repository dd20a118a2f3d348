"""Where JPEG images begin and end among other bytes. Nothing here decodes one."""

import re
import struct
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .exif import parse_exif

START, END = b"\xff\xd8\xff", b"\xff\xd9"
SCAN = 0xDA
SEARCHED_AT_ONCE = 2**16  # bytes
MULTI_PICTURE, MULTI_PICTURE_ENTRIES = b"MPF\0", 0xB002  # the label of an APP2 segment, and the tag of its index
MULTI_FRAME = 2  # the class of an indexed image that is a photograph of its own, such as half of a stereo pair
# Some makers overwrite the first byte of the preview in their note.
EMBEDDED_START = re.compile(rb"\xd8\xff[\xc0-\xfe]")

# Returns the bytes at an offset, and fewer than asked for where the data ends.
ReadAt = Callable[[int, int], bytes]


class IndexedImage(NamedTuple):
    """A preview, gain map or further photograph that follows the main image."""

    offset: int  # from the start of the segment's body
    size: int
    is_photograph: bool


def header_size(read_at: ReadAt) -> int | None:
    """Return the size of an image's header, or None if its segments lead to no scan, as those met by chance do not."""
    at = 2
    while len(head := read_at(at, 4)) == 4 and head[0] == 0xFF and head[1] >= 0xC0 and head[1] not in (0xD8, 0xD9):
        if head[1] == SCAN:
            return at if at > 2 else None
        at += 1 if head[1] == 0xFF else 2 + int.from_bytes(head[2:])
    return None


def find_end_marker(data: bytes, start: int) -> int:
    """Return what `data.find(END, start)` would, which takes several times as long over compressed data."""
    tail = np.frombuffer(data, np.uint8)[start:]
    for first in range(0, len(tail), SEARCHED_AT_ONCE):
        part = tail[first : first + SEARCHED_AT_ONCE + 1]
        if (offset := ((part[:-1] == END[0]) & (part[1:] == END[1])).tobytes().find(1)) >= 0:
            return start + first + int(offset)
    return -1


def end_of_image(data: bytes, start: int = 0) -> int | None:
    """Return where the image that begins at `start` ends, or None if none begins there. It may be cut short."""
    size = header_size(lambda at, count: data[start + at : start + at + count])
    if size is None:
        return None
    end = find_end_marker(data, start + size)
    return len(data) if end < 0 else end + len(END)


def indexed_images(body: bytes) -> list[IndexedImage]:
    """Return the images that the body of a multi-picture segment lists after the main one."""
    entries = parse_exif(body.removeprefix(MULTI_PICTURE)).get(MULTI_PICTURE_ENTRIES)
    if not isinstance(entries, bytes) or len(entries) % 16:
        return []
    order = "<" if body.startswith(MULTI_PICTURE + b"II") else ">"
    return [
        IndexedImage(len(MULTI_PICTURE) + offset, size, (flags >> 16) & 0xFF == MULTI_FRAME)
        for flags, size, offset in struct.iter_unpack(order + "III4x", entries[16:])
    ]


def with_images_blanked(data: bytes) -> bytes:
    """Return the data with zeros in place of each JPEG in it, so that offsets into it still hold."""
    blanked, at = bytearray(data), 1
    while found := EMBEDDED_START.search(data, at):
        start, at = found.start() - 1, found.end()
        if end := end_of_image(data, start):
            blanked[start:end], at = bytes(end - start), end
    return bytes(blanked)
