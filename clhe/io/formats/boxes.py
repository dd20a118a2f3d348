"""The boxes of JPEG 2000, JPEG XL, AVIF and HEIC, and what formats of any depth have in common."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from ...metadata.exif import ORIENTATION, parse_exif
from ..color_spaces import SRGB
from ..raster import Raster, rescale


def boxes_of(data: bytes) -> list[tuple[bytes, bytes]]:
    found, at = [], 0
    while at + 8 <= len(data):
        size, body = int.from_bytes(data[at : at + 4]) or len(data) - at, at + 8
        if size == 1:
            size, body = int.from_bytes(data[body : body + 8]), body + 8
        found.append((data[at + 4 : at + 8], data[body : at + size]))
        at += max(size, 8)
    return found


def not_kept(boxes: Iterable[bytes], meanings: Mapping[bytes, str]) -> list[str]:
    """Return a note that names the boxes that are not kept, if there are any."""
    names = dict.fromkeys(meanings.get(each, f"its part {each.decode('latin-1')!r}") for each in boxes)
    return [f"not kept: {', '.join(names)}"] if names else []


def in_colours(picture: Raster, codes: tuple[int, int] | None) -> Raster:
    """Return the picture with the primaries and transfer that a file states.

    A profile says more, and 2 stands for unstated.
    """
    if codes is None or picture.icc:
        return picture
    primaries, transfer = (usual if code == 2 else code for code, usual in zip(codes, SRGB, strict=True))
    return picture if (primaries, transfer) == SRGB else replace(picture, cicp=(primaries, transfer))


def at_depth(picture: Raster, bits: int) -> Raster:
    """Return the picture for samples that use only this many of their dtype's bits."""
    if picture.pixels.dtype.kind != "u" or bits >= 8 * picture.pixels.itemsize:
        return picture
    if 8 < bits < 16:
        return replace(picture, bits=bits)
    return replace(picture, pixels=rescale(picture.pixels, (0, 2**bits - 1), np.uint8)) if bits < 8 else picture


def already_upright(exif: bytes | None) -> bytes | None:
    """Return the EXIF with an upright orientation, for pixels that their decoder has turned."""
    if not exif or (parsed := parse_exif(exif)).get(ORIENTATION, 1) == 1:
        return exif or None
    parsed[ORIENTATION] = 1
    return bytes(parsed.tobytes().removeprefix(b"Exif\0\0"))
