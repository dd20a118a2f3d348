"""The many things that a TIFF sample can stand for."""

from dataclasses import replace
from typing import Any

import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from .picture import FileError, Picture, from_cmyk, rescale


def as_seen(picture: Picture, page: Any) -> Picture:
    """The samples as brightness, from black up, at a depth that the library takes."""
    kind, pixels, bits = page.photometric, picture.pixels, page.bitspersample
    if kind == PHOTOMETRIC.PALETTE and picture.channels == 1:
        colors = page.colormap.T
        colors = (colors >> 8 if colors.max() > 255 else colors).astype(np.uint8)
        grey = (colors == colors[:, :1]).all()
        axes = picture.known_axes if grey else picture.known_axes.replace("Z", "N") + "C"
        return replace(
            picture,
            pixels=(colors[:, 0] if grey else colors)[pixels.astype(np.intp)],
            axes=axes,
            **_without_nodata(picture),
        )
    is_jpeg_rgb = kind == PHOTOMETRIC.YCBCR and page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG)
    if (
        kind not in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.RGB, PHOTOMETRIC.SEPARATED)
        and not is_jpeg_rgb
    ):
        raise FileError(f"its colours are stored as {getattr(kind, 'name', kind)}; save it as RGB or grey")

    if isinstance(bits, int) and bits < 8:
        scale = 255 / (2**bits - 1)
        picture = replace(
            picture,
            pixels=rescale(pixels, (0, 2**bits - 1), np.uint8),
            nodata=picture.nodata and round(picture.nodata * scale),
        )
    elif isinstance(bits, int) and 8 < bits < 16:
        picture = replace(picture, bits=bits)
    if kind == PHOTOMETRIC.MINISWHITE:
        picture = _inverted(picture)
    if kind == PHOTOMETRIC.SEPARATED:
        if picture.channels - picture.alpha != 4 or pixels.dtype.kind != "u":
            raise FileError("its inks are not 8-bit or 16-bit CMYK; save it as RGB")
        axes = picture.known_axes
        picture = from_cmyk(
            replace(picture, pixels=np.moveaxis(picture.pixels, axes.index("C"), -1), axes=axes.replace("C", "") + "C")
        )
    return (
        _unmultiplied(picture) if page.extrasamples[-1:] == (EXTRASAMPLE.ASSOCALPHA,) and picture.has_alpha else picture
    )


def _without_nodata(picture: Picture) -> dict[str, Any]:
    lost = ["the nodata value of a palette image is not kept"] * (picture.nodata is not None)
    return {"nodata": None, "notes": picture.notes + lost}


def _white(picture: Picture) -> float:
    dtype = picture.pixels.dtype
    return 2**picture.bits - 1 if picture.bits else 1.0 if dtype.kind == "f" else np.iinfo(dtype).max


def _inverted(picture: Picture) -> Picture:
    white = -1 if picture.pixels.dtype.kind == "i" else _white(picture)
    pixels = white - picture.pixels
    if picture.has_alpha:
        picture.copy_alpha_to(pixels)
    return replace(picture, pixels=pixels, nodata=None if picture.nodata is None else white - picture.nodata)


def _unmultiplied(picture: Picture) -> Picture:
    """Premultiplied colours would be enhanced as if they were dark."""
    pixels = picture.pixels.copy()
    channels = np.moveaxis(pixels, picture.known_axes.index("C"), 0)
    straight = channels[:-1] * (_white(picture) / np.where(channels[-1] > 0, channels[-1], np.inf))
    channels[:-1] = straight if pixels.dtype.kind == "f" else np.rint(straight).clip(0, _white(picture))
    return replace(picture, pixels=pixels)
