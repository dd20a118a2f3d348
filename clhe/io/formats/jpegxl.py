"""JPEG XL. It is only read."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import imagecodecs
import numpy as np

from ..raster import Admit, FileError, InMemory, Raster, Source, axes_of, unmultiplied
from . import boxes, jpeg

UNDERSTOOD = (b"JXL ", b"ftyp", b"jxll", b"jxli", b"jxlc", b"jxlp", b"jbrd", b"Exif", b"xml ", b"brob")
ALPHA, SPOT, BLACK, MOSAIC = 0, 2, 4, 5  # among the types of an extra channel
GREY, D65, CUSTOM, DCI = 1, 1, 2, 11


def read(path: Source, admit: Admit) -> Raster:
    data = path.read_bytes()
    found = [(b"jxlc", data)] if data.startswith(b"\xff\x0a") else boxes.boxes_of(data)
    stream = next(body[4 * (kind == b"jxlp") :] for kind, body in found if kind in (b"jxlc", b"jxlp"))
    header = _header(stream)
    admit(header.pixels)
    if header.unread and b"jbrd" in dict(
        found
    ):  # the decoder hands a profile over only within the JPEG that was packed
        unpacked = jpeg.read(InMemory(bytes(imagecodecs.jpegxl_decode_jpeg(data, numthreads=1))), admit)
        return replace(unpacked, format="JPEG XL", own=None)
    if BLACK in header.extras:
        raise FileError("it is a CMYK JPEG XL file, whose inks cannot be read without its profile; save it as RGB")
    pixels = imagecodecs.jpegxl_decode(data)
    is_stack = header.is_animation and pixels.ndim == 3 + (header.colors + len(header.extras) > 1)
    if header.has_bands:  # which come as planes
        pixels = np.moveaxis(pixels, -3, -1)
    others = [kind for kind, _ in found if kind not in UNDERSTOOD]
    notes = boxes.not_kept(others, {b"jhgm": "its gain map"})
    plain = {kind: body for kind, body in found if kind != b"brob"}
    plain |= {
        body[:4]: bytes(imagecodecs.brotli_decode(body[4:]))
        for kind, body in found
        if kind == b"brob" and body[:4] in (b"Exif", b"xml ")
    }
    exif = plain.get(b"Exif", b"")
    picture = Raster(
        pixels,
        "JPEG XL",
        axes_of(pixels, is_stack),
        alpha=header.extras[-1:] == (ALPHA,),
        is_color=header.colors == 3,
        exif=boxes.already_upright(exif[4 + int.from_bytes(exif[:4]) :]),
        xmp=plain.get(b"xml "),
        notes=notes
        + [f"its {header.unread} is not kept, since the decoder does not hand it over"] * bool(header.unread),
    )
    picture = boxes.in_colours(boxes.at_depth(picture, header.bits), header.cicp)
    return unmultiplied(picture) if header.is_premultiplied and picture.has_alpha else picture


def frames(path: Path) -> int:
    return 1 + _header_of(path).is_animation


def has_bands(path: Path) -> bool:
    header = _header_of(path)
    return header.has_bands and header.colors + len(header.extras) != 3


class _Header(NamedTuple):
    pixels: int
    bits: int = 8
    is_animation: bool = False
    extras: tuple[int, ...] = ()
    is_premultiplied: bool = False
    colors: int = 3
    cicp: tuple[int, int] | None = None
    unread: str = ""  # what it says of its colours in another way

    @property
    def has_bands(self) -> bool:
        return self.extras not in ((), (ALPHA,))


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._rest = int.from_bytes(data, "little")

    def take(self, bits: int) -> int:
        self._rest, value = self._rest >> bits, self._rest & ((1 << bits) - 1)
        return value

    def choose(self, *ways: tuple[int, int]) -> int:
        offset, bits = ways[self.take(2)]
        return offset + self.take(bits)

    def code(self) -> int:
        return self.choose((0, 0), (1, 0), (2, 4), (18, 6))

    def area(self) -> int:
        is_small = self.take(1)

        def side() -> int:
            return 8 * (self.take(5) + 1) if is_small else self.choose((1, 9), (1, 13), (1, 18), (1, 30))

        height, ratio = side(), self.take(3)
        return height * (int(height * (0, 1, 1.2, 4 / 3, 1.5, 16 / 9, 1.25, 2)[ratio]) if ratio else side())

    def depth(self) -> int:
        if not self.take(1):
            return self.choose((8, 0), (10, 0), (12, 0), (1, 6))
        self.choose((32, 0), (16, 0), (24, 0), (1, 6)), self.take(4)
        return 32  # floats

    def extra_channel(self) -> tuple[int, bool]:
        """Read an extra channel, and return its type and whether colours are multiplied by it."""
        if self.take(1):
            return ALPHA, False
        kind = self.code()
        self.depth(), self.choose((0, 0), (3, 0), (4, 0), (1, 3))
        self.take(8 * self.choose((0, 0), (0, 4), (16, 5), (48, 10)) + 64 * (kind == SPOT))  # its name and colour
        if kind == MOSAIC:
            self.choose((1, 0), (0, 2), (3, 4), (19, 8))
        return kind, kind == ALPHA and bool(self.take(1))


def _header_of(path: Path) -> _Header:
    with path.open("rb") as file:
        data = file.read(2**16)
    return _header(data[data.find(b"\xff\x0a") :])


def _header(stream: bytes) -> _Header:
    """Read a stream's header. The decoder tells neither the size before it allocates, nor what its samples mean."""
    bits = _Bits(stream[2 : 2**14])
    pixels, is_animation = bits.area(), False
    if bits.take(1):
        return _Header(pixels)
    if bits.take(1):  # orientation, intrinsic size, preview and animation
        bits.take(3)
        if bits.take(1):
            bits.area()
        if bits.take(1):
            raise FileError("it is a JPEG XL file with a preview, which cannot be read; convert it with djxl")
        if is_animation := bool(bits.take(1)):
            bits.choose((100, 0), (1000, 0), (1, 10), (1, 30)), bits.choose((1, 0), (1001, 0), (1, 8), (1, 10))
            bits.choose((0, 0), (0, 3), (0, 16), (0, 32)), bits.take(1)
    depth, _ = bits.depth(), bits.take(1)
    extras = [bits.extra_channel() for _ in range(bits.choose((0, 0), (1, 0), (2, 4), (1, 12)))]
    header = _Header(pixels, depth, is_animation, tuple(kind for kind, _ in extras), any(each for _, each in extras))
    bits.take(1)
    return header if bits.take(1) else _with_colours(header, bits)


def _with_colours(header: _Header, bits: _Bits) -> _Header:
    has_profile, is_grey = bits.take(1), bits.code() == GREY
    header = header._replace(colors=1 if is_grey else 3)
    if has_profile:
        return header._replace(unread="ICC profile")
    white = bits.code()
    primaries = CUSTOM if white == CUSTOM else 1 if is_grey else bits.code()
    if primaries == CUSTOM or (white != D65 and (white, primaries) != (DCI, DCI)) or bits.take(1):
        return header._replace(unread="own white, primaries or gamma")
    # The codes are those of H.273, but that P3 has another there with the white of D65.
    return header._replace(cicp=(12 if (white, primaries) == (D65, DCI) else primaries, bits.code()))
