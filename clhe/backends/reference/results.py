"""From what the tables give to the samples that are written. Twin of kernels/common/result.cl."""

import numpy as np

from ...planning.layout import Array, usual_range
from ...planning.plan import Plan
from . import color8
from .arithmetic import F, Values, between, round_even
from .color import MODELS, Rgb
from .levels import Span, uses_round_trip

HALF_UP = F(0.5003)  # exact for 8-bit channels; the kernel says why


def model_pixel(plan: Plan, gamut: Span, p: Rgb, level: Array) -> Rgb:
    """The pixel with a new level, which is a value from a table, or a sample for a round trip."""
    if uses_round_trip(plan):
        there, back = color8.ROUND_TRIPS[plan.color]
        return back([level, *there(p)[1:]])
    if plan.eight_bit:
        level = output(plan, level)
    top = F(255 if plan.eight_bit else plan.top)
    level = level.clip(0, top) if plan.real_tables else np.rint(level.astype(F).clip(0, top))
    new = MODELS[plan.color][1]([gamut.relative(c).astype(F) for c in p], gamut.white, level, top)
    return [(c + HALF_UP).astype(np.int32) if plan.eight_bit else output(plan, c.clip(0, top)) for c in new]


def output(plan: Plan, value: Array) -> Values:
    """A value from a table as a sample."""
    if not plan.real_tables:
        return round_even(value.clip(0, F(plan.top))) + int(plan.out_range[0])
    zero, one = plan.unit or plan.out_range
    return _within_range(plan, between(F(zero), F(one), value if plan.unit else value.clip(0, 1)))


def unchanged(plan: Plan, old: Array) -> Values:
    """A sample or a level that no table applies to."""
    return np.full(old.shape, np.nan, F) if plan.hollow else _within_range(plan, old.astype(F))


def new_alpha(plan: Plan, old: Array) -> Values:
    if not plan.converts:
        return old
    return _as_result(plan, np.nan_to_num(old.astype(F) * F(plan.alpha_gain)).clip(0, usual_range(plan.result)[1]))


def settled(plan: Plan, new: Array, old: Array, counted: Array, keeps_clear: bool) -> Values:
    if keeps_clear and not np.isnan(plan.filler):
        new = np.where(new == plan.filler, plan.substitute, new).astype(new.dtype)
    return np.where(counted, new, new.dtype.type(plan.filler) if plan.converts else old)


def _within_range(plan: Plan, values: Array) -> Values:
    return _as_result(plan, values.clip(F(plan.out_range[0]), F(plan.out_range[1])))


def _as_result(plan: Plan, values: Array) -> Values:
    return values if plan.result == "float32" else round_even(values)
