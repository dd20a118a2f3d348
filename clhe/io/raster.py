"""Pixels with all that a file said about them."""

import io
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from ..arrays.description import Transfer, Window
from ..metadata.exif import ORIENTATION, parse_exif
from ..planning.layout import Array, Range
from ..writing import PUBLIC
from . import spool
from .georeferencing import Georeferencing

INCH = 0.0254
HDR_TRANSFERS: dict[int, Transfer] = {16: "pq", 18: "hlg"}  # by their codes in H.273
MOST_PIXELS, MOST_SPOOLED_PIXELS = 2**30, 2**36

Vector = tuple[float, ...]
Bands = tuple[int, ...]  # counted from 0
Allocate = Callable[[tuple[int, ...], Any], Array]  # from a shape and a dtype to an empty array


class FileError(Exception):
    """A file cannot be read or written. The message does not repeat its name."""


class TooManyPixelsError(FileError):
    def __init__(self, pixels: int, most: int) -> None:
        super().__init__(pixels, most)
        self.pixels, self.most = pixels, most

    def __str__(self) -> str:
        return f"its header states {self.pixels} pixels, more than max_pixels ({self.most})"


class InMemory(NamedTuple):
    """A file's bytes, which readers take as they take a path."""

    content: bytes

    def read_bytes(self) -> bytes:
        return self.content

    def open(self, mode: str) -> IO[bytes]:
        return io.BytesIO(self.content)


Source = Path | InMemory


class Admit(NamedTuple):
    """What a reader is to read, and how much it may."""

    max_pixels: int | None = None
    folder: Path | None = None  # for temporary files
    bands: Bands | None = (
        None  # the only ones that are wanted; a reader that can skip the others may choose them itself
    )
    buffer: Allocate | None = None  # gives the array for the pixels

    def __call__(self, pixels: int, spooled: bool = False) -> None:
        """Check the number of pixels that a header claims before any is decoded."""
        if pixels > (most := self.max_pixels or (MOST_SPOOLED_PIXELS if spooled else MOST_PIXELS)):
            raise TooManyPixelsError(pixels, most)

    def allocate(self, shape: tuple[int, ...], dtype: Any) -> Array:
        return self.buffer(shape, dtype) if self.buffer else spool.empty(shape, dtype, self.folder)


class Scan(NamedTuple):
    """What a DICOM header says of its pixels' values and position. None of it names a patient."""

    series: Hashable  # is equal for the slices of one volume
    position: Vector | None  # of its first pixel
    normal: Vector | None  # of the slice
    location: float | None  # SliceLocation
    number: float | None  # InstanceNumber
    is_localizer: bool
    window: Range | None  # in real units


class Levels(NamedTuple):
    """One way to read a scan: as it is stored, or in real units."""

    pixels: Array
    mirror: float | None  # if low values are shown bright, each pixel has been turned into this minus its value


@dataclass(frozen=True)
class Raster:
    pixels: Array
    format: str
    axes: (
        str | None
    )  # as the library takes them, but with any number of N, before or after Z; None if the file does not say
    alpha: bool | None = True  # whether the last of 2 or 4 channels is alpha; None if the file does not say
    is_color: bool = True  # False where channels are bands of data rather than red, green and blue
    bits: int | None = None  # where fewer than the dtype's are used
    nodata: float | None = None
    valid: Array | None = None  # the file's own mask, by Y and X or like the pixels
    is_stored_value: bool = False  # whether levels are a scanner's numbers, to be shown unsigned with padding black
    mirror: float | None = None  # as in Levels
    window: Window | None = None
    stored: Levels | None = None  # of a scan that has been read in real units
    slices: "tuple[Raster, ...]" = ()  # without their pixels, if it was stacked from them
    stacked_channels: int | None = None  # which of the N is a microscope's channels
    chosen_bands: Bands | None = None  # if the user has made the image up of bands, those of its first file
    georeferencing: Georeferencing | None = None  # wherever that was stated
    is_cloud_optimized: bool = False
    sidecars: dict[str, bytes] = field(default_factory=dict)  # see sidecars.py
    source: Path | None = None
    permissions: int = PUBLIC  # the most that a file which is made of it may allow
    icc: bytes | None = None
    cicp: tuple[int, int] | None = None  # primaries and transfer by their codes in H.273, unless they are sRGB's
    exif: bytes | None = None
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    own: Any = None  # what only the same format can hold or needs to know
    own_names: tuple[str, ...] = ()  # those parts of it that a user would miss
    notes: list[str] = field(default_factory=list)  # what was lost in reading, so that no result replaces the file
    remarks: list[str] = field(default_factory=list)  # other warnings
    faults: list[str] = field(default_factory=list)  # damage to the pixels, which is told as soon as it is read

    @property
    def known_axes(self) -> str:
        rank = self.pixels.ndim
        return self.axes or ("YXC" if rank == 3 and self.pixels.shape[2] <= 4 else "N" * (rank - 2) + "YX")

    @property
    def channels(self) -> int:
        return self.pixels.shape[self.known_axes.index("C")] if "C" in self.known_axes else 1

    @property
    def planes(self) -> Array:
        """Return a view of the pixels by channel."""
        return np.moveaxis(self.pixels, self.known_axes.index("C"), 0)

    @property
    def has_alpha(self) -> bool:
        return self.alpha is not False and self.channels in (2, 4)

    @property
    def transfer(self) -> Transfer | None:
        return HDR_TRANSFERS.get(self.cicp[1]) if self.cicp else None

    @property
    def orientation(self) -> int:
        value = parse_exif(self.exif).get(ORIENTATION, 1) if self.exif else 1
        return int(value) if value in range(1, 9) else 1

    def counted(self) -> Array:
        """Return the upright picture as a mask: false where it is black or transparent."""
        counted: Array = self.upright() != 0
        if "C" in self.known_axes:
            channels = np.moveaxis(counted, self.known_axes.index("C"), 0)
            counted = channels[:-1].any(axis=0) & channels[-1] if self.has_alpha else np.asarray(channels.any(axis=0))
        return counted

    def upright(self) -> Array:
        """Return the pixels as a viewer shows them."""
        return turn(self.pixels, self.orientation, self.known_axes.index("Y"))


def blank(height: int, width: int, channels: int, dtype: Any) -> Raster:
    """Return a black picture that takes no memory."""
    shape = (height, width) if channels == 1 else (height, width, channels)
    pixels = np.broadcast_to(np.zeros((), dtype), shape)
    return Raster(pixels, "NPY", axes_of(pixels))


def axes_of(pixels: Array, frames: bool = False) -> str:
    return "N" * frames + "YXC"[: pixels.ndim - frames]


def turn(pixels: Array, orientation: int, y: int = 0, back: bool = False) -> Array:
    """Apply an EXIF orientation, or undo it. X is the axis after `y`."""
    if back:
        orientation = {6: 8, 8: 6}.get(orientation, orientation)
    if orientation >= 5:
        pixels = pixels.swapaxes(y, y + 1)
    flips = {2: (y + 1,), 3: (y, y + 1), 4: (y,), 6: (y + 1,), 7: (y, y + 1), 8: (y,)}
    return np.flip(pixels, flips.get(orientation, ()))


def rescale(pixels: Array, source: tuple[float, float], dtype: type) -> Array:
    """Return pixels that span `source` as ones that span an unsigned dtype."""
    top = np.iinfo(dtype).max
    scaled = (pixels.astype(np.float32) - source[0]) * (top / (source[1] - source[0]))
    result: Array = np.rint(np.nan_to_num(scaled).clip(0, top)).astype(dtype)
    return result


def white_of(picture: Raster) -> float:
    dtype = picture.pixels.dtype
    return 2**picture.bits - 1 if picture.bits else 1.0 if dtype.kind == "f" else np.iinfo(dtype).max


def over_white(picture: Raster) -> Raster:
    """Return the picture without its alpha, as it looks on white. An alpha that is 0 throughout hides nothing."""
    axis, white = picture.known_axes.index("C"), np.float32(white_of(picture))
    colors, alpha = np.split(picture.pixels, [-1], axis)
    if alpha.any() and alpha.min() < white:
        mixed = white - (white - colors) * (alpha / white).clip(0, 1)
        colors = (mixed if colors.dtype.kind == "f" else np.rint(mixed)).astype(colors.dtype)
    return replace(picture, pixels=colors, alpha=False)


def unmultiplied(picture: Raster) -> Raster:
    """Return the picture with plain alpha. Premultiplied colours would be enhanced as if they were dark."""
    picture = replace(picture, pixels=picture.pixels.copy())
    planes, white = picture.planes, white_of(picture)
    straight = planes[:-1] * (white / np.where(planes[-1] > 0, planes[-1], np.inf))
    planes[:-1] = straight if planes.dtype.kind == "f" else np.rint(straight).clip(0, white)
    return picture
