"""The properties of the main image in an AVIF or HEIC file, which their decoders do not all pass on."""

import struct
from fractions import Fraction

from ..raster import FileError
from .boxes import boxes_of, not_kept

UNDERSTOOD = {
    b"ispe",
    b"pixi",
    b"colr",
    b"clap",
    b"irot",
    b"imir",
    b"av1C",
    b"hvcC",
    b"a1op",
    b"a1lx",
    b"lsel",
    b"auxC",
}
MEANINGS = {b"pasp": "the pixels' aspect ratio", b"clli": "HDR light levels", b"mdcv": "HDR mastering data"}

Properties = list[tuple[bytes, bytes]]


def properties(data: bytes) -> Properties:
    meta = dict(boxes_of(dict(boxes_of(data)).get(b"meta", b"")[4:]))
    inside = dict(boxes_of(meta.get(b"iprp", b"")))
    if b"pitm" not in meta or b"ipma" not in inside:  # a sequence need have no main image
        return []
    main, listed, links = int.from_bytes(meta[b"pitm"][4:]), boxes_of(inside[b"ipco"]), inside[b"ipma"]
    id_size, index_size, at = 4 if links[0] else 2, 1 + (links[3] & 1), 8
    while at < len(links):
        item, first = int.from_bytes(links[at : at + id_size]), at + id_size + 1
        at = first + links[first - 1] * index_size
        if item == main:
            numbers = (int.from_bytes(links[each : each + index_size]) for each in range(first, at, index_size))
            indices = (each % 2 ** (8 * index_size - 1) for each in numbers)  # the top bit says "essential"
            return [listed[index - 1] for index in indices if index]
    return []


def notes_on(found: Properties) -> list[str]:
    others = [name for name, body in found if name not in UNDERSTOOD and not (name == b"pasp" and body[:4] == body[4:])]
    return not_kept(others, MEANINGS)


def stated_colours(found: Properties) -> tuple[int, int] | None:
    return next(
        (struct.unpack_from(">HH", body, 4) for name, body in found if (name, body[:4]) == (b"colr", b"nclx")), None
    )


def crop(found: Properties, height: int, width: int) -> tuple[slice, slice]:
    """Return the rows and columns that are shown."""
    if not (box := dict(found).get(b"clap")):
        return slice(None), slice(None)
    numbers = struct.unpack(">8i", box)
    across, down, right, lower = map(Fraction, numbers[::2], numbers[1::2])
    top, left = int(lower + (height - down) / 2), int(right + (width - across) / 2)
    if min(top, left) < 0 or top + down > height or left + across > width or min(down, across) < 1:
        raise FileError("damaged file (its crop lies outside its pixels)")
    return slice(top, top + int(down)), slice(left, left + int(across))
