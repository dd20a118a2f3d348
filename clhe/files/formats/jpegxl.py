"""JPEG XL. It is only read."""

from pathlib import Path
from typing import NamedTuple

import imagecodecs

from ..picture import Admit, FileError, Picture, axes_of
from . import boxes


def read(path: Path, admit: Admit) -> Picture:
    data = path.read_bytes()
    found = [(b"jxlc", data)] if data.startswith(b"\xff\x0a") else boxes.boxes_of(data)
    stream = next(body[4 * (kind == b"jxlp") :] for kind, body in found if kind in (b"jxlc", b"jxlp"))
    header = _header(stream)
    admit(header.pixels)
    pixels = imagecodecs.jpegxl_decode(data)
    plain = {kind: body for kind, body in found if kind != b"brob"}
    plain |= {
        body[:4]: bytes(imagecodecs.brotli_decode(body[4:]))
        for kind, body in found
        if kind == b"brob" and body[:4] in (b"Exif", b"xml ")
    }
    exif = plain.get(b"Exif", b"")
    picture = Picture(
        pixels,
        "JPEG XL",
        axes_of(pixels, header.is_animation and (pixels.ndim == 4 or (pixels.ndim == 3 and pixels.shape[2] > 4))),
        exif=boxes.already_upright(exif[4 + int.from_bytes(exif[:4]) :]),
        xmp=plain.get(b"xml "),
        notes=["its ICC profile is not kept, since the decoder does not hand it over"] * header.has_profile,
    )
    return boxes.at_depth(picture, header.bits)


def frames(path: Path) -> int:
    with path.open("rb") as file:
        data = file.read(2**16)
    start = data.find(b"\xff\x0a")
    return 1 + _header(data[start:]).is_animation


class _Header(NamedTuple):
    pixels: int
    bits: int = 8
    is_animation: bool = False
    has_profile: bool = False


def _header(stream: bytes) -> _Header:
    """The decoder tells neither the size before it allocates, nor how many bits are in use."""
    rest = int.from_bytes(stream[2:130], "little")

    def take(bits: int) -> int:
        nonlocal rest
        rest, value = divmod(rest, 1 << bits)
        return value

    def choose(*ways: tuple[int, int]) -> int:
        offset, bits = ways[take(2)]
        return offset + take(bits)

    def area() -> int:
        is_small = take(1)

        def side() -> int:
            return 8 * (take(5) + 1) if is_small else choose((1, 9), (1, 13), (1, 18), (1, 30))

        height, ratio = side(), take(3)
        return height * (int(height * (0, 1, 1.2, 4 / 3, 1.5, 16 / 9, 1.25, 2)[ratio]) if ratio else side())

    pixels, is_animation = area(), False
    if take(1):
        return _Header(pixels)
    if take(1):  # orientation, intrinsic size, preview and animation
        take(3)
        if take(1):
            area()
        if take(1):
            raise FileError("it is a JPEG XL file with a preview, which cannot be read; convert it with djxl")
        if is_animation := bool(take(1)):
            choose((100, 0), (1000, 0), (1, 10), (1, 30)), choose((1, 0), (1001, 0), (1, 8), (1, 10))
            choose((0, 0), (0, 3), (0, 16), (0, 32)), take(1)
    if take(1):  # floats
        return _Header(pixels, 32, is_animation)
    bits = choose((8, 0), (10, 0), (12, 0), (1, 6))
    take(1)
    extra_channels = choose((0, 0), (1, 0), (2, 4), (1, 12))
    if extra_channels > 1 or (extra_channels and not take(1)):
        return _Header(pixels, bits, is_animation)
    take(1)
    return _Header(pixels, bits, is_animation, has_profile=not take(1) and bool(take(1)))
