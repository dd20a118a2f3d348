"""Reads a picture's black, white and brightness from its histogram, for auto_tone and correct_exposure.

This is the twin of kernels/rules/metering.cl, and docs/definitions.md explains each step and constant. Levels are
counted in bins from black, and shares of the samples in whole numbers up to ALL.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.arithmetic import F, Values, between, scale_for
from ..planning.bounds import Bounds
from ..planning.form import Form
from ..planning.layout import Array

ALL = 2**24
FULL_LEVEL = ALL // 2048  # the share that makes a level count as occupied
FEWEST_IN_TAIL = 8  # samples
MOST_GAIN, MOST_BEND, WANTED_MEAN, FAIR_MEAN = F(4), F(6), F(0.53), F(0.42)
DEEPEST_BLACK = F(0.05)


class Scale(NamedTuple):
    """How the bins lie between black and white."""

    is_binned: bool  # whether a bin spans several levels
    across: F  # from the first edge of the bins to the last
    start: F  # the level of the first edge
    white: F  # a level that is a power of two from white
    most: F  # the highest that white may be
    own_start: F  # the first edge and the width of a bin, where 0..1 is the whole range of the image's dtype
    own_step: F
    own_one: F = F(1)  # where a float of 1 lies on that scale


class Marks(NamedTuple):
    """The levels above about this share of the samples."""

    dark: F  # 1.6%
    shadow: F  # 15%
    middle: F  # 50%
    light: F  # 85%
    bright: F  # 98.4%
    glint: F  # 99.8%


class Reading(NamedTuple):
    scale: Scale
    marks: Marks
    darkest: F  # the level of the darkest half percent of the pixels
    low: F  # the level that becomes black
    inverse_span: F  # from there to the one that becomes white
    mean: F  # of the levels, once they run from 0 to 1
    fullness: F  # 0 for a picture that is mostly an empty dark ground, like a star field
    depth: F  # 0 for a drawing of a few levels
    plainness: F  # 1 for paper, snow or an empty frame
    backdrop: F  # 1 where the brightest samples are a heap by themselves, as behind a product


class Shares:
    """For each bin, the share of the samples up to it."""

    def __init__(self, cumulative: Array, first: F) -> None:
        self.up_to = np.minimum(cumulative.astype(F) * (F(ALL) / F(cumulative[-1])), ALL).astype(np.int64)
        self.up_to[cumulative == cumulative[-1]] = ALL
        self.first = first  # the level of the first bin

    def level_at(self, low: int, high: int) -> Values:
        """Return the mean level of the samples between two ranks."""
        return self.first + over(F(np.int64((high - self.up_to.clip(low, high)).sum())), F(high - low))

    def below(self, low: F, high: F) -> int:
        """Return the share of the samples below a level, on average from one level to another."""
        begin = int((low - self.first) * F(256))
        end = max(int((high - self.first) * F(256)), begin + 1)
        edges = (np.arange(len(self.up_to) + 1) * 256).clip(begin, end)
        return int(np.diff(edges) @ self.up_to + (end - edges[-1]) * ALL) // (end - begin)

    def occupied(self, low: int = 0, high: int = ALL) -> Values:
        """Return how many levels the samples between two ranks occupy."""
        return F(np.minimum(np.diff(self.up_to.clip(low, high), prepend=low), FULL_LEVEL).sum()) * F(1 / FULL_LEVEL)

    def tail_beyond(self, bulk_end: F, reach: F, tail: int, sign: int) -> Values:
        """Return how far the outermost samples lie beyond an end of the bulk: above it for a sign of 1, and else below.

        A sample counts as lying where it is, but at most `reach` out. Beyond two reaches it counts as coming back,
        so that one at three counts for nothing.
        """
        bins = np.arange(len(self.up_to))
        end, longest = bulk_end - self.first, int(reach * F(256))
        distances = sign * (256 * bins + 128 - int(end * F(256)))
        mirrored = (int(end * F(256)) + sign * (3 * longest - distances)) >> 8
        at_mirror = np.where(mirrored < 0, 0, self.up_to[mirrored.clip(0, len(bins) - 1)])
        widths = (distances + 128).clip(0, longest) - (distances - 128).clip(0, longest)
        total = (widths * (sign * (at_mirror - self.up_to)).clip(0, tail)).sum()
        return over(F(np.int64(total)), F(tail)) * F(1 / 256)


def meter(form: Form, bounds: Bounds, counts: Array, tail: int) -> Reading | None:
    """Return what the counts say of a picture's exposure, or None for a flat image.

    The outermost samples, a share of `tail` at each end, say where the picture ends.
    """
    scale, cumulative = _scale_of(form, bounds, len(counts)), counts.cumsum()
    shares = Shares(cumulative, scale.start + F(0.5 * scale.is_binned))
    if shares.occupied() <= 1:
        return None
    shares = _without_borders(shares)
    levels, marks = shares.occupied(), _marks_of(shares)
    dark, shadow, _, light, bright, _ = marks

    # Where the channels are pooled, one that is weak would hide a picture's black.
    darkest = max(shares.level_at(ALL // 320, ALL // 144), shares.first + bounds.darkest)
    reach, tail = bright - dark + 1, min(max(tail, FEWEST_IN_TAIL * ALL // int(cumulative[-1])), ALL // 96)
    floor, top = dark - shares.tail_beyond(dark, reach, tail, -1), bright + shares.tail_beyond(bright, reach, tail, 1)
    kept = shares.below(bright + reach, bright + reach + reach)
    fullness = ramp(over(light - shadow, bright - shadow + 1), 0.1, 6)

    if not form.pixels.continuous and bounds.lowest == -32768:  # few images of int16 have their black there
        zero = (scale.across + 1) * F(0.5)
        black = min(floor, zero) * ramp(over(floor, zero), 0.5, 4)
        scale = scale._replace(start=scale.start - black, most=scale.most - black)
        shares.first, floor, top, darkest = shares.first - black, floor - black, top - black, darkest - black
        marks = Marks(*(each - black for each in marks))

    scale = _without_lamps(scale, top)
    low, span = _black_and_span(scale, floor, max(top, F(1)), levels)
    mean = max(1 - over(F(shares.below(low, low + span)), F(max(kept, 1))), F(0.001))
    depth, plainness = ramp(levels, 2, 0.25), _plainness(scale, shares, marks)
    return Reading(scale, marks, darkest, low, 1 / span, mean, fullness, depth, plainness, _backdrop(shares, marks))


def edges_of(reading: Reading, bins: int) -> Array:
    return np.arange(bins + 1, dtype=F) - F(not reading.scale.is_binned)


def stretched(reading: Reading, edges: Values) -> Values:
    return ((reading.scale.start + edges - reading.low) * reading.inverse_span).clip(0, 1)


def upward_bend(reading: Reading, share: F) -> Values:
    """Return the bend that takes the mean of a dark picture this share of the way to where it should be."""
    mean = reading.mean
    if not mean < FAIR_MEAN:
        return F(1)
    wanted = mean + (WANTED_MEAN - mean) * (share * reading.fullness * ramp(FAIR_MEAN - mean, 0, 6))
    return min(bend_between(mean, wanted), MOST_BEND)


def bend_between(old: F, new: F) -> Values:
    return over(new * (1 - old), old * (1 - new))


def bent(x: Values, bend: Values) -> Values:
    """Return a curve from 0 to 1 whose slope at 0 is `bend`."""
    return np.where(x < 1, np.minimum(over(bend * x, 1 + (bend - 1) * x), 1), F(1))


def darkest_edge(reading: Reading) -> Values:
    return reading.darkest - reading.scale.start


def holding_black(reading: Reading, curve: Values, lifted: Values, highest: F) -> Values:
    """Return a curve that does not lift black. `lifted` is what the given one makes of the darkest pixels.

    They may be lifted as far as `highest`. The farther they would have been lifted, the deeper they are put,
    since their level was then only fog or an offset.
    """
    own = own_level(reading.scale, reading.darkest)
    limit = max(own - (lifted - own), highest)
    if not lifted > limit:
        return curve
    held = max(limit - (lifted - limit) * F(0.125), DEEPEST_BLACK)
    # The correction fades toward white, so that the middle tones keep most of their brightness.
    nearness = np.minimum(over(1 - curve, max(1 - lifted, F(0.01))), 1)
    above = curve - (lifted - held) * (nearness * nearness * nearness)
    return np.where(curve < lifted, curve * over(held, lifted), above)


def as_it_is(scale: Scale, edges: Values) -> Values:
    return (scale.own_start + edges * scale.own_step).clip(0, 1)


def own_level(scale: Scale, level: F) -> Values:
    """Return how bright a level is in the image, from 0 to 1."""
    return as_it_is(scale, level - scale.start)


def settled(reading: Reading, edges: Values, curve: Values) -> Values:
    """Return the curve, given up as far as the picture is a drawing or a plain ground."""
    drawn = between((edges * (1 / reading.scale.across)).clip(0, 1), curve, reading.depth)
    return between(drawn, as_it_is(reading.scale, edges), reading.plainness).clip(0, 1)


def over(a: Values, b: Values) -> Values:
    return a * (1 / b)


def ramp(x: Values, start: float, slope: float) -> Values:
    """Return a value that is 0 up to `start`, and from there rises to 1."""
    return np.minimum(np.maximum((x - F(start)) * F(slope), F(0)), F(1))


def _scale_of(form: Form, bounds: Bounds, bins: int) -> Scale:
    low, high = bounds.lowest, bounds.highest
    is_binned = bool(form.pixels.continuous or bins <= high - low)
    across = F(max(bins - (not is_binned), 1))
    if not form.ranges.measured:
        return Scale(is_binned, across, F(0), across, across, F(0), 1 / across)
    if not form.pixels.continuous:
        black, white = map(F, form.ranges.in_range)
        own_start, own_width = over(low - black, white - black), over(high - low, white - black)
        return Scale(is_binned, across, F(0), across, across, own_start, over(own_width, across))
    factor = scale_for(low, high)
    width = high * factor - low * factor
    white = over(across, width)
    start = min(max(low * factor * white, F(0)), across * 4)
    least, most = min(low, F(0)), max(high, F(1))  # of the smallest range that holds both the image and 0..1
    own_factor = scale_for(least, most)
    whole = most * own_factor - least * own_factor
    own_start, own_width = (
        over(low * own_factor - least * own_factor, whole),
        over(high * own_factor - low * own_factor, whole),
    )
    own_one = over(own_factor - least * own_factor, whole)
    return Scale(True, across, start, white, across * 16, own_start, over(own_width, across), own_one)


def _without_lamps(scale: Scale, top: F) -> Scale:
    """Return the scale without the lamps.

    Floats above 1 have their own white where the picture ends, and not at a lamp beyond that.
    """
    gain = 1 / max(scale.own_one, own_level(scale, top), F(1e-9))
    return scale._replace(own_start=scale.own_start * gain, own_step=scale.own_step * gain)


def _marks_of(shares: Shares) -> Marks:
    return Marks(
        dark=shares.level_at(ALL // 96, ALL // 48),
        shadow=shares.level_at(ALL // 10, ALL // 5),
        middle=shares.level_at(ALL // 2 - ALL // 20, ALL // 2 + ALL // 20),
        light=shares.level_at(ALL - ALL // 5, ALL - ALL // 10),
        bright=shares.level_at(ALL - ALL // 48, ALL - ALL // 96),
        glint=shares.level_at(ALL - ALL // 384, ALL - ALL // 768),
    )


def _without_borders(shares: Shares) -> Shares:
    """Return the shares without any heap at their ends.

    A scanner's border, or a lamp, is a heap of samples at one end with next to nothing beside it.
    """
    lowest, highest = shares.level_at(ALL // 512, ALL // 256), shares.level_at(ALL - ALL // 256, ALL - ALL // 512)
    near, far = (highest - lowest) * F(1 / 32) + 1, (highest - lowest) * F(1 / 4) + 2
    dark_heap, bright_heap = (
        shares.below(lowest + near, lowest + near + near),
        ALL - shares.below(highest - near - near, highest - near),
    )
    dark_gap = shares.below(lowest + far, lowest + far + near) - dark_heap
    bright_gap = ALL - shares.below(highest - far - near, highest - far) - bright_heap
    under, above = _border_in(dark_heap, dark_gap), _border_in(bright_heap, bright_gap)
    return Shares((shares.up_to - under).clip(0, ALL - under - above), shares.first)


def _border_in(heap: int, gap: int) -> int:
    share, is_apart = F(heap) * F(1 / ALL), 1 - ramp(over(F(max(gap, 0)), F(max(heap, 1))), 0.05, 4)
    return int(F(heap) * (is_apart * ramp(share, 0.004, 250) * (1 - ramp(share, 0.15, 5))))


def _plainness(scale: Scale, shares: Shares, marks: Marks) -> Values:
    """Return how far most of the picture is one ground with some grain."""
    dark, shadow, middle, light, bright, _ = marks
    spread = light - shadow
    own_spread, own_light = spread * scale.own_step, own_level(scale, light)
    contrast = over(own_spread, max(own_light, F(1e-9)))
    is_paper = ramp(own_light, 0.6, 8) * (1 - ramp(contrast, 0.08, 12))

    # Grain takes a few levels of 8 bits. Where it takes many of a deeper image, its histogram is a bell.
    has_few_levels = 1 - ramp(shares.occupied(ALL // 7, ALL - ALL // 7), 8.5, 0.25)
    misfit = abs(over(bright - dark, spread + F(0.01)) - F(2.08)) + abs(
        over(bright - middle - (middle - dark), spread + F(0.01))
    )
    is_bell = (1 - ramp(misfit, 0.12, 8)) * ramp(own_spread, 0.004, 250) * (1 - ramp(own_spread, 0.035, 50))
    is_grain = max(has_few_levels, is_bell) * (1 - ramp(over(spread, max(light, F(1))), 0.42, 8))
    return max(is_paper, is_grain)


def _backdrop(shares: Shares, marks: Marks) -> Values:
    """Return how far the brightest samples are a heap with little below it. Over-exposure leads up to its heap."""
    heap_begins, slope_begins = (max(marks.bright * F(share), shares.first) for share in (0.94, 0.75))
    heap = ALL - shares.below(heap_begins, heap_begins + 1)
    slope = ALL - shares.below(slope_begins, slope_begins + 1) - heap
    return ramp(F(heap) * F(1 / ALL), 0.15, 7) * (1 - ramp(over(F(max(slope, 0)), F(max(heap, 1))), 0.2, 6))


def _black_and_span(scale: Scale, floor: F, top: F, levels: F) -> tuple[Values, Values]:
    haze = ramp(over(floor, top), 0.2, 4)
    nearness = _share_of_next_power_of_two(over(top, scale.white))
    low, high = floor * haze, min(between(top, over(top, nearness), ramp(nearness, 0.78, 12) * (1 - haze)), scale.most)
    narrowest = over((top - floor) * 255, MOST_GAIN * max(levels, F(1)))
    span = min(max(max(high - low, narrowest), F(1)), scale.most)
    return min(max(low - (span - (high - low)) * F(0.5), F(0)), scale.most - span), span


def _share_of_next_power_of_two(x: F) -> Values:
    """Return x as a share of the next power of two, which is above a half and up to 1.

    It keeps the mantissa of the next float down, under the exponent of a half.
    """
    mantissa = (x.view(np.int32) - 1) & 0x7FFFFF
    return (mantissa + F(0.5).view(np.int32) + 1).astype(np.int32).view(F)
