"""The many things that a TIFF sample can stand for."""

from dataclasses import replace
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, SAMPLEFORMAT

from ....planning.layout import Array
from ... import spool
from ...color_spaces import from_cmyk
from ...raster import FileError, Raster, rescale, unmultiplied, white_of

JPEGS = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
JPEG_2000S = (33003, 33004, 33005, COMPRESSION.JPEG2000)
USUAL = {"YCbCrCoefficients": (0.299, 0.587, 0.114), "ReferenceBlackWhite": (0, 255, 128, 255, 128, 255)}
READABLE = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.RGB, PHOTOMETRIC.PALETTE, PHOTOMETRIC.SEPARATED)


def check_readable(page: Any) -> None:
    """Raise an error that names what a valid page is, if it cannot be read."""
    kind, coding = page.photometric, page.compression
    if page.sampleformat in (SAMPLEFORMAT.COMPLEXINT, SAMPLEFORMAT.COMPLEXIEEEFP):
        raise FileError("its samples are complex numbers; save their amplitude instead")
    if kind == PHOTOMETRIC.YCBCR and coding not in (*JPEGS, *JPEG_2000S) and page.subsampling != (1, 1):
        raise FileError("its colours are stored as subsampled YCbCr; save it as RGB")
    if kind not in (*READABLE, PHOTOMETRIC.YCBCR):
        raise FileError(f"its colours are stored as {getattr(kind, 'name', kind)}; save it as RGB or grey")
    if kind == PHOTOMETRIC.SEPARATED and page.tags.valueof("InkSet", 1) != 1:
        raise FileError("its inks are not CMYK; save it as RGB")
    if page.dtype is None or page.imagedepth > 1 or coding not in tifffile.TIFF.DECOMPRESSORS:
        what = f"{page.bitspersample}-bit samples, {page.imagedepth} deep, coded as {getattr(coding, 'name', coding)}"
        raise FileError(f"it has {what}, which cannot be read; save it with Deflate or LZW")


def is_display_table(page: Any) -> bool:
    """Return whether a palette only says in which colours a microscope's levels are shown. Such a table is smooth."""
    if page.photometric != PHOTOMETRIC.PALETTE or not (page.parent.is_imagej or page.parent.is_ome):
        return False
    return bool(np.abs(np.diff(page.colormap.astype(int))).sum(axis=1).max() <= 8 * int(page.colormap.max()))


def notes_on(page: Any) -> list[str]:
    """Return notes on the tags that bear on the samples' meaning, and are neither followed nor kept."""
    names = ["TransferFunction", "DotRange"] + ["YCbCrCoefficients", "ReferenceBlackWhite"] * _is_ycbcr(page)
    stated = {name: page.tags.valueof(name) for name in names if name in page.tags}
    return [f"its tag {name} is not followed or kept" for name, value in stated.items() if not _is_usual(name, value)]


def _is_usual(name: str, value: Any) -> bool:
    return name in USUAL and np.allclose(np.divide(value[::2], value[1::2]), USUAL[name], atol=1e-3)


def as_seen(picture: Raster, pages: list[Any]) -> Raster:
    """Return the samples as brightness, from black up, at a depth that the library takes."""
    y, is_ycbcr = picture.known_axes.index("Y"), _is_ycbcr(pages[0])
    row = np.array(picture.pixels[(*[slice(None)] * y, slice(1))])
    seen = _converted(replace(picture, pixels=row), pages, is_ycbcr)
    if seen.pixels is row:
        return replace(seen, pixels=picture.pixels)

    def convert(band: Array) -> Array:
        return _converted(replace(picture, pixels=band), pages, is_ycbcr).pixels

    return replace(seen, pixels=spool.by_strips(convert, picture.pixels, y, seen.known_axes.index("Y")))


def _is_ycbcr(page: Any) -> bool:
    """Return whether the decoder leaves it so. libvips and Aperio store JPEG 2000 that way, and call it RGB."""
    if page.compression not in JPEG_2000S or page.samplesperpixel != 3:
        return page.photometric == PHOTOMETRIC.YCBCR and page.compression not in JPEGS
    return page.compression in (33003, 33004) or page.photometric == PHOTOMETRIC.YCBCR


def _from_ycbcr(picture: Raster) -> Raster:
    axis, white = picture.known_axes.index("C"), white_of(picture)
    y, cb, cr = np.moveaxis(picture.pixels, axis, 0).astype(np.float32)
    cb, cr = cb - (white + 1) / 2, cr - (white + 1) / 2
    rgb = np.stack([y + 1.402 * cr, y - 0.344136 * cb - 0.714136 * cr, y + 1.772 * cb], axis)
    return replace(picture, pixels=np.rint(rgb).clip(0, white).astype(picture.pixels.dtype))


def _from_palette(picture: Raster, pages: list[Any]) -> Raster:
    """Return the picture in the colours of its palettes, of which each page has its own."""
    axes, palettes = picture.known_axes, np.stack([page.colormap.T for page in pages])
    palettes = (palettes >> 8 if palettes.max() > 255 else palettes).astype(np.uint8)
    is_grey = (palettes == palettes[..., :1]).all()
    samples = np.moveaxis(picture.pixels, axes.index("C"), -1) if "C" in axes else picture.pixels[..., None]
    page = np.arange(len(pages)).reshape(*samples.shape[:-3], 1, 1) if len(pages) > 1 else 0
    pixels = palettes[..., : 1 if is_grey else 3][page, samples[..., 0].astype(np.intp)]
    if picture.has_alpha:
        pixels = np.concatenate([pixels, rescale(samples[..., 1:], (0, 2 ** pages[0].bitspersample - 1), np.uint8)], -1)
    if pixels.shape[-1] == 1:
        return replace(picture, pixels=pixels[..., 0], axes=axes.replace("C", ""), **_without_nodata(picture))
    return replace(
        picture, pixels=pixels, axes=axes.replace("C", "").replace("Z", "N") + "C", **_without_nodata(picture)
    )


def _converted(picture: Raster, pages: list[Any], is_ycbcr: bool) -> Raster:
    page = pages[0]
    kind, pixels, bits = page.photometric, picture.pixels, page.bitspersample
    if kind == PHOTOMETRIC.PALETTE:
        return _from_palette(picture, pages)
    if is_ycbcr:
        return _from_ycbcr(picture)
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
        if picture.channels - bool(picture.alpha) != 4 or pixels.dtype.kind != "u":
            raise FileError("its inks are not 8-bit or 16-bit CMYK; save it as RGB")
        axes = picture.known_axes
        picture = from_cmyk(
            replace(picture, pixels=np.moveaxis(picture.pixels, axes.index("C"), -1), axes=axes.replace("C", "") + "C")
        )
    return (
        unmultiplied(picture) if page.extrasamples[-1:] == (EXTRASAMPLE.ASSOCALPHA,) and picture.has_alpha else picture
    )


def _without_nodata(picture: Raster) -> dict[str, Any]:
    lost = ["the nodata value of a palette image is not kept"] * (picture.nodata is not None)
    return {"nodata": None, "notes": picture.notes + lost}


def _inverted(picture: Raster) -> Raster:
    white = -1 if picture.pixels.dtype.kind == "i" else white_of(picture)
    nodata = None if picture.nodata is None else white - picture.nodata
    inverted = replace(picture, pixels=white - picture.pixels, nodata=nodata)
    if picture.has_alpha:
        inverted.planes[-1] = picture.planes[-1]
    return inverted
