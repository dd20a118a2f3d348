"""From what the tables give to the samples that are written. Reference for kernels/common/result.cl."""

import numpy as np

from ...numerics.arithmetic import F, Values, between, power, reciprocal, round_even
from ...planning.bounds import Bounds
from ...planning.form import Form
from ...planning.layout import Array, usual_range
from ...planning.plan import Numbers
from . import color8
from .color import MODELS, Rgb, brightest, darkest, luma
from .levels import Span, uses_round_trip

HALF_UP = F(0.5003)  # exact for 8-bit channels; the kernel says why
MOST_TINT_GAIN = F(1.25)
FULL_FALLS = F(64)  # in the range; a smaller fall keeps only part of the hue, so that a gradient shows no edge


def model_pixel(form: Form, gamut: Span, p: Rgb, level: Array) -> Rgb:
    """Return the pixel with a new level, which is a value from a table, or a sample for a round trip."""
    if uses_round_trip(form):
        there, back = color8.ROUND_TRIPS[form.pixels.color]
        return back([level, *there(p)[1:]])
    if form.pixels.eight_bit:
        level = output(form, level)
    top = F(255 if form.pixels.eight_bit else form.top)
    level = level.clip(0, top) if form.pixels.real_tables else np.rint(level.astype(F).clip(0, top))
    new = MODELS[form.pixels.color][1]([gamut.relative(c).astype(F) for c in p], gamut.white, level, top)
    return [(c + HALF_UP).astype(np.int32) if form.pixels.eight_bit else output(form, c.clip(0, top)) for c in new]


def with_hue_kept(form: Form, bounds: Array, old: Rgb, new: Rgb) -> Rgb:
    """Return the new samples, but with its old hue for each pixel of which a channel has fallen."""
    low, high = Bounds(bounds).lowest, Bounds(bounds).highest
    if form.pixels.continuous and form.ranges.measured:
        low, high = min(low, F(0)), max(high, F(1))
    own = Span(form, low, high)
    zero, one = map(F, form.ranges.unit or form.ranges.out_range)
    scale, inverse = 1 / own.white, 1 / (one - zero)
    before = [own.relative(c).astype(F) * scale for c in old]
    after = [(c.astype(F) - zero) * inverse for c in new]
    was, grey = luma(before), luma(after)
    fall = brightest([b - a for b, a in zip(before, after, strict=True)])
    room = np.minimum(grey * reciprocal(was - darkest(before)), (1 - grey) * reciprocal(brightest(before) - was))
    gain = np.minimum((1 + (was - grey)).clip(1, MOST_TINT_GAIN), room)
    share = np.minimum(fall * FULL_FALLS, 1)
    kept = [between(a, grey + (b - was) * gain, share) for b, a in zip(before, after, strict=True)]
    return [np.where(fall > 0, _within_range(form, between(zero, one, k)), c) for k, c in zip(kept, new, strict=True)]


def curved(form: Form, numbers: Numbers, bounds: Array, levels: Array, answer: Values) -> Values:
    """Return what a table gave for these levels, with gamma and strength."""
    span = Span(form, *(Bounds(bounds).gamut if form.pixels.continuous else Bounds(bounds).levels))
    line = span.relative(levels).astype(F) * (F(form.top) / span.white if form.top else F(0))
    answer = answer if numbers.gamma == 1 else power(answer, numbers.gamma)
    is_weakened = numbers.strength != 1 and form.ranges.mixing == "in_levels"
    return between(line, answer, F(numbers.strength)) if is_weakened else answer


def mixed(form: Form, numbers: Numbers, bounds: Array, old: Array, new: Array) -> Values:
    """Return finished samples, mixed with the old ones by strength. `bounds` are all the rows of their image."""
    line = old.astype(F)
    if form.ranges.mixing == "on_unit_scale":
        line = Span(form, Bounds(bounds).least.min(), max(Bounds(bounds).most.max(), F(1))).relative(line)
    return _as_result(form, between(line, np.asarray(new, F), F(numbers.strength)))


def output(form: Form, value: Array) -> Values:
    """Return a value from a table as a sample."""
    if not form.pixels.real_tables:
        return round_even(value.clip(0, F(form.top))) + int(form.ranges.out_range[0])
    zero, one = form.ranges.unit or form.ranges.out_range
    return _within_range(form, between(F(zero), F(one), value if form.ranges.unit else value.clip(0, 1)))


def unchanged(form: Form, old: Array) -> Values:
    """Return a sample or a level that no table applies to."""
    return np.full(old.shape, np.nan, F) if form.pixels.marks_unmapped else _within_range(form, old.astype(F))


def new_alpha(form: Form, old: Array) -> Values:
    if not form.pixels.converts:
        return old
    return _as_result(
        form, np.nan_to_num(old.astype(F) * F(form.pixels.alpha_gain)).clip(0, usual_range(form.pixels.result)[1])
    )


def settled(form: Form, new: Array, old: Array, counted: Array, avoids_nodata: bool) -> Values:
    if avoids_nodata and not np.isnan(form.filler):
        new = np.where(new == form.filler, form.substitute, new).astype(new.dtype)
    return np.where(counted, new, new.dtype.type(form.filler) if form.pixels.converts else old)


def _within_range(form: Form, values: Array) -> Values:
    return _as_result(form, values.clip(F(form.ranges.out_range[0]), F(form.ranges.out_range[1])))


def _as_result(form: Form, values: Array) -> Values:
    return values if form.pixels.result == "float32" else round_even(values)
