"""From pixels to levels and bins, and from new levels back to pixels. Twin of kernels/common/level.cl."""

from typing import NamedTuple

import numpy as np

from ...planning.layout import Array
from ...planning.plan import Plan
from ..interface import DIGIT_BITS, DIGITS
from . import color8
from .arithmetic import F, Values, between, round_even
from .color import MODELS, Rgb, luma

HALF_UP = F(0.5003)  # exact for 8-bit channels; kernels/common/level.cl says why


class Place(NamedTuple):
    """Where levels lie in a table: the bin, and the share of the bin that is above the level."""

    bin: Array
    rest: Values


class Span:
    """A range of values. An empty or reversed one stands for "leave the image as it is"."""

    def __init__(self, plan: Plan, low: np.float32, high: np.float32) -> None:
        self.usable = bool(low < high)
        if not self.usable:
            low, high = F(0), F(1)
        self._continuous = plan.continuous
        self.low: Values = low if plan.continuous else int(low)
        self.high: Values = high if plan.continuous else int(high)
        self.white = F(1) if plan.continuous else high - low
        self._bins = plan.bins if plan.continuous else min(plan.bins, self.high - self.low + 1)

    def relative(self, values: Array) -> Values:
        """Values as distances from `low`, from 0 to `white`."""
        clamped = np.where(values > self.low, np.minimum(values, self.high), self.low)
        if not self._continuous:
            return clamped - self.low
        # Scaling by a power of two keeps the width of any range, and its inverse, finite.
        exponent = int(np.maximum(abs(self.low), abs(self.high)).view(np.int32)) >> 23
        scale = F(2.0 ** (127 - min(max(exponent, 1), 253)))
        share = (clamped * scale - self.low * scale) * (1 / (self.high * scale - self.low * scale))
        return np.where(clamped < self.high, np.minimum(share, 1), F(1))

    def place(self, levels: Array) -> Place:
        offset = self.relative(levels)
        if self._continuous:
            position = offset * F(self._bins)
            index = np.minimum(position.astype(np.int32), self._bins - 1)
            return Place(index, (index + 1).astype(F) - position)
        total = self.high - self.low + 1
        if total == self._bins:
            return Place(offset, None)
        index, remainder = np.divmod(offset.astype(np.int64) * self._bins, total)
        return Place(index, np.maximum(total - self._bins - remainder, 0).astype(F) * (1 / F(total)))


def digit_of(levels: Array, base: int, shift: int) -> Array:
    bits = levels.view(np.uint32)
    keys = np.where(bits >> 31, ~bits, bits | np.uint32(1 << 31)).astype(np.int64)
    return ((keys - (base << DIGIT_BITS)) >> shift).clip(0, DIGITS - 1)


def gray(plan: Plan, p: Rgb) -> Values:
    if plan.eight_bit:
        return color8.gray(p)
    return luma(p) if plan.continuous else round_even(luma([c.astype(F) for c in p]))


def uses_round_trip(plan: Plan) -> bool:
    return plan.eight_bit and plan.color in color8.ROUND_TRIPS


def gamut_of(plan: Plan, bounds: Array) -> Span:
    return Span(plan, F(0), F(255)) if plan.eight_bit else Span(plan, bounds[0], bounds[1])


def model_level(plan: Plan, gamut: Span, p: Rgb) -> Values:
    if uses_round_trip(plan):
        return color8.ROUND_TRIPS[plan.color][0](p)[0]
    level = MODELS[plan.color][0]([gamut.relative(c).astype(F) for c in p], gamut.white)
    if plan.continuous:
        return between(gamut.low, gamut.high, level)
    return gamut.low + (level + F(0.5)).astype(np.int32)


def model_pixel(plan: Plan, gamut: Span, p: Rgb, level: Array) -> Rgb:
    """The pixel with a new level, which is a value from a table, or a sample for a round trip."""
    if uses_round_trip(plan):
        there, back = color8.ROUND_TRIPS[plan.color]
        return back([level, *there(p)[1:]])
    if plan.eight_bit:
        level = output(plan, level)
    top = F(255 if plan.eight_bit else plan.top)
    level = level.clip(0, top) if plan.continuous else np.rint(level.astype(F).clip(0, top))
    new = MODELS[plan.color][1]([gamut.relative(c).astype(F) for c in p], gamut.white, level, top)
    return [(c + HALF_UP).astype(np.int32) if plan.eight_bit else output(plan, c) for c in new]


def output(plan: Plan, value: Array) -> Values:
    """A value from a table as a sample."""
    low, high = plan.out_range
    value = value.clip(0, F(plan.top))
    if plan.continuous:
        return between(F(low), F(high), value).clip(F(low), F(high))
    return round_even(value) + int(low)
