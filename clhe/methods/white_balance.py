"""Takes a colour cast out of a photograph. docs/definitions.md explains each step and constant."""

import math
from functools import partial
from typing import Unpack

import numpy as np

from ..arrays.operands import Operands
from ..numerics.arithmetic import between, rise
from ..numerics.tables import bin_levels
from ..planning import planner
from ..planning.layout import Array, Range
from ..planning.operations import Curve, Histogram, JointRule
from ..planning.plan import Plan
from .declaring import method
from .keywords import Options, Strength
from .metering import Cdf

MARKS = np.array([0.001, 0.15, 0.85, 0.99, 0.999])  # fractions of the samples
MOST_GAIN = 2  # since noise grows with it
LUMA_WEIGHTS = (0.3, 0.59, 0.11)
MOST_CAST = 0.33  # as a logarithm of a channel's gain


@method("white-balance", "removes a colour cast", color="channels", scale="metered")
def white_balance(image: Operands, *, strength: Strength = 1.0, **options: Unpack[Options]) -> Plan:
    """Remove a colour cast from lighting, faded dyes or water, and leave a neutral photograph nearly unchanged.

    Parameters
    ----------
    image : array
        Integers or floats: a NumPy, Dask or PyOpenCL array, a tensor, a DataArray, a Pillow image or a Picture.
    strength : float, or one for each image of a batch
        0 keeps the input, and 1 is the full effect.

    See Also
    --------
    match_color : Takes the colours from a reference instead.

    References
    ----------
    It combines the white-patch estimate with that of G. D. Finlayson and E. Trezzi, "Shades of gray and colour
    constancy", Color Imaging Conference, 2004.

    Examples
    --------
    >>> yellowed = (np.arange(200)[None, :, None] * [1.1, 1, 0.8]).astype(np.uint8)
    >>> yellowed[0, 100], clhe.white_balance(yellowed)[0, 100]
    (array([110, 100,  80], dtype=uint8), array([100, 100, 100], dtype=uint8))
    """
    form = planner.global_form(image.layout.pixel, image.settings, WhiteBalance(is_bgr=image.settings.order == "bgr"))
    if form.ranges.unstated and form.pixels.continuous:
        form = form.with_ranges(ends="outliers")
    return planner.sampled(planner.whole_plan(image.layout, planner.scaled_from_range_in_use(form), image.numbers))


class WhiteBalance(JointRule):
    kept_offset = math.inf  # the channels are compared as they are

    def __init__(self, is_bgr: bool) -> None:
        self.luma_weights = LUMA_WEIGHTS[::-1] if is_bgr else LUMA_WEIGHTS
        self.red = -1 if is_bgr else 0

    def curves(self, planes: list[Histogram]) -> list[Curve | None]:
        counts, levels = [each.counts[0, 0] for each in planes], [bin_levels(each) for each in planes]
        if any(np.count_nonzero(each) < 2 for each in counts):
            return []
        cdfs = [Cdf.of(*each) for each in zip(levels, counts, strict=True)]
        marks = np.array([each.quantiles(MARKS) for each in cdfs])
        ends = marks[:, [0, -1]]
        whole = _whole_range(planes)
        black, white = _black_and_white(planes[0], whole, ends)
        lows, shadows, lights, brights, highs = ((marks - black) / (white - black)).T
        # The colour of a clear sky or of open water is its own. That of plain paper is the light's, if it is warm.
        is_varied = rise(((lights - shadows) / max(lights.max(), 1e-9)).max(), 0.12, 0.25)
        is_warm = rise(lights[self.red] - lights.max(), -0.03, 0)

        faded = rise(_mean(lows), 0.09, 0.18) * rise(lows.min(), 0, 0.1) * is_varied
        # A picture that still reaches white in every channel is only pale, and the colour of its shadows is its own.
        # So is a slight one, as in haze.
        is_dyed = rise(highs.min(), 1, 0.96) * rise(np.ptp(lows), 0.04, 0.1)
        fogs = np.minimum(between(lows.min(), lows, is_dyed), 0.5) * (0.92 * faded)
        floors = black + fogs * (white - black)  # the levels that become black
        tops = (highs - fogs) / (1 - fogs)
        # The brightest hundredth may be a lamp or a time stamp, which says nothing of the light.
        ceilings = (brights - fogs) / (1 - fogs)
        means = [_bright_mean(*each, white) for each in zip(cdfs, floors, ceilings, strict=True)]
        cast = _cast(ceilings, np.array(means), is_clipped=rise(brights.max(), 0.9, 1))
        gains = _exponential(-cast * max(is_varied, is_warm))
        gains /= math.fsum(gains * self.luma_weights) if len(gains) == 3 else _mean(gains)  # the brightness stays
        gains *= 1 + faded * max(0.97 / max((tops * gains).max(), 0.3) - 1, 0)
        gains /= max((gains / (1 - fogs)).max() / MOST_GAIN, 1)

        def curve(floor: float, gain: float, levels: Array) -> Array:
            new = black + _amplified(((levels - floor) / (white - floor)).clip(0, 1), gain) * (white - black)
            shares: Array = (np.where(levels > white, levels, new) - whole[0]) / (whole[1] - whole[0])
            return shares

        return [partial(curve, floor, gain) for floor, gain in zip(floors, gains, strict=True)]


def _whole_range(planes: list[Histogram]) -> Range:
    """Return the levels that the result's range stands for. For floats that is the least that holds them and 0..1."""
    low, high = min(each.bounds.lowest for each in planes), max(each.bounds.highest for each in planes)
    plan = planes[0].plan
    is_open = plan.pixels.continuous and plan.ranges.measured
    return (min(float(low), 0), max(float(high), 1)) if is_open else (float(low), float(high))


def _black_and_white(plane: Histogram, whole: Range, ends: Array) -> Range:
    """Return the picture's own black and white, which for 12 bits in 16 are 0 and 4095."""
    pixels, ranges, _ = plane.plan.form
    if pixels.dtype not in ("uint16", "int16") or not ranges.unstated or ends.min() < 0:
        return whole
    bits = max(int(ends.max()).bit_length(), 8)
    return 0, 2**bits - 1 if bits <= 14 else whole[1]


def _bright_mean(cdf: Cdf, black: float, ceiling: float, white: float) -> float:
    """Return the fourth root of the mean fourth power, from 0 to 1. Bright samples count the most in it."""
    levels = ((cdf.levels[1:] - black) / (white - black)).clip(0, min(ceiling, 1))
    return math.sqrt(math.sqrt((np.square(np.square(levels)) * np.diff(cdf.fractions)).sum()))


def _cast(tops: Array, means: Array, is_clipped: float) -> Array:
    """Return the colour of the light as logarithms, from two estimates.

    A red door fools the means, but not the tops, so they are trusted only as far as they agree.
    """
    by_tops, by_means = (_centred(_logarithm(np.maximum(each, 0.02))) for each in (tops, means))
    agreed = np.where(by_tops * by_means > 0, np.sign(by_tops) * np.minimum(abs(by_tops), abs(by_means)), 0)
    cast = _centred(agreed + 0.3 * is_clipped * (by_means - agreed))  # tops that are clipped say little
    # Light scales all the levels of a channel alike, so where the two differ widely, the colour is that of a subject.
    trust = rise(np.ptp(cast), 0.05, 0.11) * rise(np.ptp(by_means - by_tops), 0.45, 0.12)
    held: Array = (cast * trust).clip(-MOST_CAST, MOST_CAST)
    return held


def _amplified(x: Array, gain: float) -> Array:
    """Return values from 0 to 1 times a gain, which gives way near 1 so that white stays white."""
    fourth = (x * x) * (x * x)
    amplified: Array = np.minimum(x * gain / (1 + (gain - 1) * (fourth * fourth)), 1)
    return amplified


def _mean(values: Array) -> float:
    """Return a mean that does not depend on the order of the values."""
    return math.fsum(values) / len(values)


def _centred(values: Array) -> Array:
    return values - _mean(values)


def _logarithm(x: Array) -> Array:
    """Return nearly the natural logarithm, from square roots, which every machine rounds alike."""
    near: Array = (np.sqrt(np.sqrt(np.sqrt(np.sqrt(x / x.max())))) - 1) * 16
    return near


def _exponential(x: Array) -> Array:
    """Return the inverse of `_logarithm`."""
    power: Array = 1 + x / 16
    for _ in range(4):
        power = power * power
    return power
