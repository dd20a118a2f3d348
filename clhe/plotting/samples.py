"""Small copies and sparse samples of a picture, for figures and for the review page."""

from dataclasses import replace
from typing import Any

import numpy as np
from PIL import Image

from ..io.color_spaces import in_space_of
from ..io.raster import Raster, over_white
from ..planning.layout import Array, Range

MOST_SAMPLES = 2**20  # a histogram of more would look the same
DRAWN_BINS = 256


def planes_of(picture: Raster, pixels: Array) -> Array:
    """Return the pixels as NYXC, with any alpha."""
    axes = picture.known_axes
    pixels = np.moveaxis(pixels, axes.index("C"), -1) if "C" in axes else pixels[..., None]
    return pixels.reshape(-1, *pixels.shape[-3:])


def full_scale(picture: Raster) -> Range:
    pixels = picture.pixels
    if pixels.dtype.kind != "f":
        return np.iinfo(pixels.dtype).min, 2**picture.bits - 1 if picture.bits else np.iinfo(pixels.dtype).max
    counted = np.isfinite(pixels) & (pixels != picture.nodata)
    return float(pixels.min(initial=0, where=counted)), float(pixels.max(initial=1, where=counted))


def counted_samples(picture: Raster, keywords: dict[str, Any], most: int = MOST_SAMPLES) -> Array:
    """Return a sparse sample, with a column for each channel and NaN for what is masked."""
    pixels, mask = planes_of(picture, picture.pixels)[..., : picture.channels - picture.has_alpha], keywords.get("mask")
    step = 1 + int((pixels.size / most) ** 0.5)
    samples = pixels[:, ::step, ::step].astype(np.float64)
    samples[(samples == keywords.get("nodata", picture.nodata)) | np.isinf(samples)] = np.nan
    if isinstance(mask, str) or (mask is None and keywords.get("_masks_transparent")):
        mask = picture.planes[-1] if picture.has_alpha else None
    elif mask is not None and mask.ndim == picture.pixels.ndim and "C" in picture.known_axes:
        mask = mask.take(0, picture.known_axes.index("C"))
    if mask is not None and mask.shape[-2:] == pixels.shape[1:3]:
        counted = mask.reshape(-1, *mask.shape[-2:])[:, ::step, ::step] != 0
        samples[~np.broadcast_to(counted, samples.shape[:3])] = np.nan
    return samples.reshape(-1, samples.shape[3])


def range_shown(picture: Raster, samples: Array) -> Range:
    """Return the full scale, unless more than 8 bits use so little of it that they would look black or flat."""
    black, white = full_scale(picture)
    if picture.pixels.dtype == np.uint8 or picture.transfer or np.isnan(samples).all():
        return black, white
    low, high = np.nanpercentile(samples, (0.02, 99.98), method="nearest").tolist()
    return (low, high) if 0 < high - low < (white - black) / 2 else (black, white)


def bin_edges(picture: Raster, levels: Range, bins: int = DRAWN_BINS) -> Array:
    low, high = levels
    if picture.pixels.dtype.kind == "f":
        return np.linspace(low, high, bins + 1)
    width = -(-(high - low + 1) // bins)  # of whole levels, or some bins would hold one more than others
    return np.arange(low, high + width + 1, width, dtype=float) - 0.5


def middle_image(picture: Raster) -> Raster:
    """Return the upright image, as YXC. Of a stack it is the middle one, and of many bands the first three."""
    pixels = planes_of(picture, picture.upright())
    middle = pixels[len(pixels) // 2]
    middle = middle if picture.has_alpha else middle[..., : 3 if middle.shape[2] >= 3 else 1]
    return replace(picture, pixels=middle, axes="YXC", exif=None)


def thinned(image: Raster, side: int) -> Raster:
    """Return every so many pixels, which leaves the longer side at least this many, over white."""
    step = max(1, max(image.pixels.shape[:2]) // side)
    thin = replace(image, pixels=image.pixels[::step, ::step])
    return over_white(thin) if image.has_alpha else thin


def displayed(image: Raster, side: int, levels: Range) -> Image.Image:
    """Return an image from `middle_image` in 8-bit sRGB, at most so large. `levels` become black and white."""
    thin = thinned(image, side if image.pixels.dtype != np.uint8 else 4 * side)
    if thin.transfer or thin.pixels.dtype != np.uint8 or levels != (0, 255):
        is_whole = thin.transfer is not None
        thin = in_space_of(thin, None) if is_whole else thin
        low, high = full_scale(thin) if is_whole else levels
        unit = np.nan_to_num((thin.pixels.astype(np.float64) - low) / (high - low)).clip(0, 1)
        thin = replace(thin, pixels=np.rint(unit * 255).astype(np.uint8), bits=None)
    small = _as_pillow(thin.pixels)
    small.thumbnail((side, side), Image.Resampling.BOX, reducing_gap=1.0)
    return _as_pillow(in_space_of(replace(thin, pixels=np.atleast_3d(np.asarray(small))), None).pixels)


def thumbnail(picture: Raster, side: int = 480, levels: Range | None = None) -> Array:
    """Return a small copy of a picture, as grey or RGB bytes."""
    return np.asarray(
        displayed(middle_image(picture), side, levels or range_shown(picture, counted_samples(picture, {})))
    )


def newly_clipped(before: Raster, after: Raster, ends: Range, side: int) -> list[Array]:
    """Return where a channel has been pushed to black, and where to white, in thinned copies."""
    old, new = (thinned(middle_image(each), side).pixels for each in (before, after))
    return [
        ((new == end) & (old != old_end) & (old != before.nodata)).any(axis=2)
        for end, old_end in zip(ends, full_scale(before), strict=True)
    ]


def _as_pillow(pixels: Array) -> Image.Image:
    return Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
