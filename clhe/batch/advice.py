"""Tells from a sparse sample when another setting would have served a picture better."""

import math

import numpy as np

from ..io import Picture
from ..io.files import Raster
from ..planning.layout import Array, usual_range

TRY_EXPOSURE = "for a dark, washed-out or backlit photograph, try --method exposure"
TRY_WHITE_BALANCE = "to remove a colour cast, try --method white-balance"
TRY_FLATTEN = "for a photographed page, try --method flatten-background"
SAMPLES, BLOCK = 4096, 8  # in all; along the side of a block of them
SILHOUETTE, DARK, LIGHT, NEARLY_WHITE = 0.14, 0.2, 0.78, 0.95  # of white


def better_method(given: Picture) -> str | None:
    """Return a tip, if it is a photograph of a page, or one in colour that is dark, tinted, washed out or backlit."""
    picture = given._raster
    colors = picture.channels - picture.has_alpha
    is_photograph = picture.known_axes in ("YX", "YXC") and (colors == 1 or (colors == 3 and picture.is_color))
    if (
        not is_photograph
        or picture.chosen_bands
        or picture.georeferencing
        or picture.transfer
        or picture.pixels.dtype.name not in ("uint8", "uint16")
    ):
        return None
    sparse, white = np.atleast_3d(_sparse(picture)), _range_of(picture)[1]
    is_shown = (sparse[..., -1] != 0 if picture.has_alpha else True) & (sparse != picture.nodata).all(axis=2)
    pixels = sparse[is_shown][:, :colors] / white
    greys = np.sort(pixels.mean(axis=1))
    if not greys.any():
        return None
    if greys.mean() < DARK:
        return TRY_EXPOSURE if colors == 3 else None
    if pixels.size < SAMPLES // 2 or np.count_nonzero(np.diff(np.sort(pixels, axis=None))) < 63:  # an icon or a drawing
        return None
    if _is_page(sparse[..., :colors].mean(axis=2)):
        return TRY_FLATTEN
    if colors == 1:
        return None
    if _has_cast(pixels):
        return TRY_WHITE_BALANCE
    shadow, third, light, bright = _percentiles(greys, 15, 30, 85, 98)
    is_washed_out = greys.mean() > 0.6 and bright > NEARLY_WHITE and light - shadow > 0.1
    is_backlit = (shadow + third) / 2 < SILHOUETTE and light > LIGHT
    return TRY_EXPOSURE if is_washed_out or is_backlit else None


def _is_page(grey: Array) -> bool:
    """Return whether most blocks of a sparse sample are an even background, and many of those have some ink on them."""
    rows, columns = (side // BLOCK for side in grey.shape)
    blocks = grey[: rows * BLOCK, : columns * BLOCK].reshape(rows, BLOCK, columns, BLOCK).swapaxes(1, 2)
    blocks = np.sort(blocks.reshape(-1, BLOCK * BLOCK), axis=1)
    backgrounds = blocks[:, [BLOCK * BLOCK * 4 // 5]]
    is_even = (np.abs(blocks - backgrounds) < 0.08 * backgrounds).mean(axis=1) > 0.55
    has_ink = blocks[:, 0] < 0.6 * backgrounds[:, 0]
    return bool(len(blocks) and is_even.mean() > 0.6 and (is_even & has_ink).mean() > 0.33)


def _has_cast(pixels: Array) -> bool:
    """Return whether the channels differ strongly, both in their brightest samples and in their bright means."""
    tops, means = np.sort(pixels, axis=0)[-1 - len(pixels) // 200], (pixels**4).mean(axis=0) ** 0.25
    by_tops, by_means = (float(np.ptp(np.log(np.maximum(each, 0.02)))) for each in (tops, means))
    return by_means > 0.35 and by_tops > 0.1 and by_tops + by_means > 0.62


def _percentiles(rising: Array, *percents: float) -> list[float]:
    """Return percentiles of samples that are in rising order.

    NumPy's own function imports numpy.ma, which takes as long as enhancing a photograph.
    """
    return [rising[round((len(rising) - 1) * percent / 100)] for percent in percents]


def _range_of(picture: Raster) -> tuple[float, float]:
    return (0, 2**picture.bits - 1) if picture.bits else usual_range(picture.pixels.dtype.name)


def _sparse(picture: Raster) -> Array:
    """Return a few rows and columns, in a few frames, as float64."""
    sizes = zip(picture.known_axes, picture.pixels.shape, strict=True)
    most = {"Y": math.isqrt(SAMPLES), "X": math.isqrt(SAMPLES), "C": math.inf}
    steps = tuple(slice(None, None, int(max(size // most.get(axis, 2), 1))) for axis, size in sizes)
    return np.array(picture.pixels[steps], np.float64)
