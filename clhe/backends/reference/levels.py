"""From pixels to levels and bins. Reference for kernels/common/level.cl."""

from typing import NamedTuple

import numpy as np

from ...numerics.arithmetic import F, Values, between, round_even, scale_for
from ...numerics.keys import keys_of
from ...planning.bounds import Bounds
from ...planning.form import Form
from ...planning.layout import Array
from ..interface import DIGIT_BITS
from . import color8
from .color import MODELS, Rgb, luma


class Place(NamedTuple):
    """Where levels lie in a table: the bin, and the fraction of the bin that is above the level."""

    bin: Array
    rest: Values


class Span:
    """A range of values. An empty or reversed one stands for "leave the image as it is"."""

    def __init__(self, form: Form, low: np.float32, high: np.float32) -> None:
        self.usable = bool(low < high)
        if not self.usable:
            low, high = F(0), F(1)
        self._continuous = form.pixels.continuous
        self.low: Values = low if form.pixels.continuous else int(low)
        self.high: Values = high if form.pixels.continuous else int(high)
        self.white = F(1) if form.pixels.continuous else high - low
        self.bins = form.ranges.bins if form.pixels.continuous else min(form.ranges.bins, self.high - self.low + 1)

    def relative(self, values: Array) -> Values:
        """Return values as distances from `low`, from 0 to `white`."""
        if not self._continuous:
            holds_all = (self.low, self.high) == (0, np.iinfo(values.dtype).max)
            return values if holds_all else values.astype(np.int32, copy=False).clip(self.low, self.high) - self.low
        clamped = np.where(values > self.low, np.minimum(values, self.high), self.low)
        scale = scale_for(self.low, self.high)
        share = (clamped * scale - self.low * scale) * (1 / (self.high * scale - self.low * scale))
        return np.where(clamped < self.high, np.minimum(share, 1), F(1))

    def place(self, levels: Array) -> Place:
        offset = self.relative(levels)
        if self._continuous:
            position = offset * F(self.bins)
            index = np.minimum(position.astype(np.int32), self.bins - 1)
            return Place(index, (index + 1).astype(F) - position)
        total = self.high - self.low + 1
        if total == self.bins:
            return Place(offset, None)
        index, remainder = np.divmod(offset.astype(np.int64) * self.bins, total)
        return Place(index, np.maximum(total - self.bins - remainder, 0).astype(F) * (1 / F(total)))


def place_of(form: Form, bounds: Array, levels: Array) -> Place:
    """Return the bin of each level, and its place within that bin.

    `bounds` is one row. The binnings that serve to find a range are in engine/ranges.py.
    """
    name = form.ranges.binning.name if form.ranges.binning else None
    if name == "thirds":
        low, high = (between(Bounds(bounds).lowest, Bounds(bounds).highest, F(share)) for share in (0.33, 0.67))
        return Place((levels > low).astype(int) + ((levels > low) & (levels >= high)), None)
    if name == "digits":
        assert form.ranges.binning
        low, high = (int(upper) << 16 | int(lower) for upper, lower in Bounds(bounds).keys.reshape(2, 2))
        keys = keys_of(form, levels)
        digits = ((keys - np.where(keys < high, low, high)) >> form.ranges.binning.shift).clip(0, (1 << DIGIT_BITS) - 1)
        return Place((keys >= high) << DIGIT_BITS | digits, None)
    if name == "coarse":
        return Place(keys_of(form, levels) >> 16 * form.pixels.continuous, None)
    if form.ranges.ranked:
        keys = keys_of(form, levels)
        first, shift = np.divmod(Bounds(bounds).ranks[keys >> 16].astype(np.int64), 32)
        return Place(first + ((keys & 0xFFFF) >> shift), None)
    return Span(form, *Bounds(bounds).levels).place(levels)


def _flushed(level: Values, least: float) -> Values:
    """Return 0 for a level so faint that a device which takes denormals for 0 would compute another."""
    return np.where(np.abs(level) < least, F(0), level)


def gray(form: Form, p: Rgb) -> Values:
    if form.pixels.eight_bit:
        return color8.gray(p)
    return _flushed(luma(p), 2**-110) if form.pixels.continuous else round_even(luma([c.astype(F) for c in p]))


def uses_round_trip(form: Form) -> bool:
    return form.pixels.eight_bit and form.pixels.color in color8.ROUND_TRIPS


def gamut_of(form: Form, bounds: Array) -> Span:
    return Span(form, F(0), F(255)) if form.pixels.eight_bit else Span(form, *Bounds(bounds).gamut)


def model_level(form: Form, gamut: Span, p: Rgb) -> Values:
    if uses_round_trip(form):
        return color8.ROUND_TRIPS[form.pixels.color][0](p)[0]
    level = MODELS[form.pixels.color][0]([gamut.relative(c).astype(F) for c in p], gamut.white)
    if form.pixels.continuous:
        return between(gamut.low, gamut.high, _flushed(level, 2**-80))
    return gamut.low + (level + F(0.5)).astype(np.int32)
