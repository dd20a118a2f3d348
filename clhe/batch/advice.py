"""Tells from a sparse sample when another setting would have served a picture better."""

import math

import numpy as np

from ..files import Picture
from ..planning.layout import Array, usual_range

TRY_AUTO = "a dark photograph keeps its colours better with --method auto"
TRY_EXPOSURE = "for a washed-out or backlit photograph, try --method exposure"
TRY_PERCENTILES = "nearly all of a result lies within a tenth of its range; try --percentiles 1,99"
SAMPLES = 4096
DARK, LIGHT, NEARLY_WHITE = 0.2, 0.7, 0.95  # of white


def better_method(picture: Picture) -> str | None:
    """Return a tip, if it is a colour photograph that is dark, washed out or backlit."""
    is_colour = picture.is_color and picture.channels - picture.has_alpha == 3 and picture.pixels.ndim == 3
    if not is_colour or picture.pixels.dtype.name not in ("uint8", "uint16"):
        return None
    sample = _sample(picture) / _range_of(picture)[1]
    if not sample.any():
        return None
    if sample.mean() < DARK:
        return TRY_AUTO
    if sample.size < SAMPLES or np.count_nonzero(np.diff(sample)) < 63:  # an icon or a drawing
        return None
    shadow, third, light, bright = _percentiles(sample, 15, 30, 85, 98)
    is_paper = light - shadow < 0.1
    is_washed_out = sample.mean() > 0.6 and bright > NEARLY_WHITE and not is_paper
    is_backlit = (shadow + third) / 2 < DARK and light > LIGHT
    return TRY_EXPOSURE if is_washed_out or is_backlit else None


def is_crowded(picture: Picture, out_range: tuple[float, float] | None) -> bool:
    """Return whether nearly all of it, though it is not flat, lies within a tenth of its range."""
    sample, (black, white) = _sample(picture), out_range or _range_of(picture)
    if not sample.size or not np.ptp(sample):
        return False
    low, high = _percentiles(sample, 1.5, 98.5)
    return bool(high - low < (white - black) / 10)


def _percentiles(rising: Array, *percents: float) -> list[float]:
    """Return percentiles of samples that are in rising order.

    NumPy's own function imports numpy.ma, which takes as long as enhancing a photograph.
    """
    return [rising[round((len(rising) - 1) * percent / 100)] for percent in percents]


def _range_of(picture: Picture) -> tuple[float, float]:
    return (0, 2**picture.bits - 1) if picture.bits else usual_range(picture.pixels.dtype.name)


def _sample(picture: Picture) -> Array:
    """Return the visible colour samples of a few rows and columns, in a few frames, in rising order."""
    sizes = zip(picture.known_axes, picture.pixels.shape, strict=True)
    most = {"Y": math.isqrt(SAMPLES), "X": math.isqrt(SAMPLES), "C": math.inf}
    sparse = picture.pixels[tuple(slice(None, None, int(max(size // most.get(axis, 2), 1))) for axis, size in sizes)]
    sample = np.array(sparse, np.float64)
    if picture.has_alpha:
        *colours, alpha = np.moveaxis(sample, picture.known_axes.index("C"), 0)
        sample = np.array([each[alpha != 0] for each in colours])
    return np.sort(sample[np.isfinite(sample) & (sample != picture.nodata)])
