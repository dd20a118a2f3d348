"""Pixels with all that a file said about them."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..planning.layout import Array, Range
from .georeferencing import Place

INCH = 0.0254
ORIENTATION = 0x0112  # its tag in EXIF
NO_RESCALE = (1.0, 0.0)  # a slope and an intercept

Vector = tuple[float, ...]
Bands = tuple[int, ...]  # counted from 0
RoomFor = Callable[[tuple[int, ...], Any], Array]  # from a shape and a dtype to an empty array


class Admit(Protocol):
    @property
    def folder(self) -> Path | None:
        """Return where temporary files go."""

    @property
    def bands(self) -> Bands | None:
        """Return the only bands that are wanted. A reader that can pass over the others may choose these itself."""

    @property
    def room_for(self) -> RoomFor:
        """Return the function that gives an array for the file's pixels, which is spooled if it is large."""

    def __call__(self, pixels: int, spooled: bool = False) -> None:
        """Check the number of pixels that a header claims before any is decoded, and raise if they are too many."""


class FileError(Exception):
    """A file cannot be read or written. The message does not repeat its name."""


class Scan(NamedTuple):
    """What a DICOM header says of its pixels' values and place. None of it names a patient."""

    series: str
    position: Vector | None  # of its first pixel
    normal: Vector | None  # of the slice
    location: float | None  # SliceLocation
    number: float | None  # InstanceNumber
    is_localizer: bool
    rescales: frozenset[Hashable]  # the ways in which its frames' stored values become real units
    window: Range | None  # in real units
    mirror: int | None  # if low values are shown bright, each pixel has been turned into this minus its value

    @property
    def stores_real_units(self) -> bool:
        return self.rescales == {NO_RESCALE}


@dataclass(frozen=True)
class Raster:
    pixels: Array
    format: str
    axes: (
        str | None
    )  # as the library takes them, but with any number of N, before or after Z; None if the file does not say
    alpha: bool = True  # whether the last of 2 or 4 channels is alpha
    is_color: bool = True  # False where channels are bands of data rather than red, green and blue
    bits: int | None = None  # where fewer than the dtype's are used
    nodata: float | None = None
    valid: Array | None = None  # the file's own mask, by Y and X or like the pixels
    is_stored_value: bool = False  # whether levels are a scanner's numbers, to be shown unsigned with padding black
    scan: "Scan | None" = None
    in_real_units: "Callable[[], Raster] | None" = None  # gives a scan as float32, such as in Hounsfield's units
    stacked_channels: int | None = None  # which of the N is a microscope's channels
    chosen_bands: Bands | None = None  # if the user has made the image up of bands, those of its first file
    place: Place | None = None  # as GeoTIFF tags state it
    is_cloud_optimized: bool = False
    sidecars: dict[str, bytes] = field(default_factory=dict)  # see sidecars.py
    source: Path | None = None
    icc: bytes | None = None
    cicp: tuple[int, int] | None = None  # primaries and transfer by their codes in H.273, unless they are sRGB's
    exif: bytes | None = None
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    own: Any = None  # what only the same format can hold or needs to know
    own_names: tuple[str, ...] = ()  # those parts of it that a user would miss
    notes: list[str] = field(default_factory=list)  # what was lost in reading, so that no result replaces the file
    remarks: list[str] = field(default_factory=list)  # other warnings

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
        return self.alpha and self.channels in (2, 4)

    @property
    def is_partly_clear(self) -> bool:
        """Return whether there are both fully transparent and visible pixels."""
        if not self.has_alpha:
            return False
        alpha = self.planes[-1]
        return bool(alpha.any() and not alpha.all())

    @property
    def orientation(self) -> int:
        value = parse_exif(self.exif).get(ORIENTATION, 1) if self.exif else 1
        return int(value) if value in range(1, 9) else 1

    def with_red_and_blue_swapped(self) -> "Raster":
        if self.channels not in (3, 4):
            return self
        return replace(self, pixels=self.pixels.take([2, 1, 0, 3][: self.channels], axis=self.known_axes.index("C")))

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


def parse_exif(exif: bytes) -> Any:
    from PIL import Image

    parsed = Image.Exif()
    try:
        parsed.load(exif)
    except Exception:  # damaged EXIF is carried over as it is, but says nothing
        return Image.Exif()
    return parsed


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


def from_cmyk(picture: Raster) -> Raster:
    """Return a picture whose last axis starts with four inks, as RGB."""
    inks, extra = picture.pixels[..., :4], picture.pixels[..., 4:5]
    rgb = _through_profile(inks, picture.icc) if picture.icc and inks.dtype == np.uint8 else None
    how = "to sRGB by its ICC profile" if rgb is not None else "to RGB without a colour profile"
    if rgb is None:
        top = int(white_of(picture))
        paper = top - inks.astype(np.uint32)
        rgb = ((paper[..., :3] * paper[..., 3:] + top // 2) // top).astype(inks.dtype)
    notes = [*picture.notes, f"CMYK was converted {how}"]
    return replace(picture, pixels=np.concatenate([rgb, extra], axis=-1), icc=None, is_color=True, notes=notes)


def _through_profile(inks: Array, icc: bytes) -> Array | None:
    import io

    from PIL import Image, ImageCms

    rows = inks.reshape(-1, *inks.shape[-2:])
    image = Image.frombytes("CMYK", (rows.shape[1], rows.shape[0]), rows.tobytes())
    try:
        profile = ImageCms.ImageCmsProfile(io.BytesIO(icc))
        converted = ImageCms.profileToProfile(image, profile, ImageCms.createProfile("sRGB"), outputMode="RGB")
    except (OSError, ImageCms.PyCMSError):
        return None
    return np.asarray(converted).reshape(*inks.shape[:-1], 3)
