"""Turns a reference image into the target that `match` aims at."""

from functools import partial
from typing import Any

import numpy as np

from ..backends.reference.levels import levels_of
from ..engine import ranges
from ..engine.pooling import PooledStages
from ..planning import planner
from ..planning.form import COLOR_MODELS
from ..planning.layout import Array, Range, working_dtype
from ..planning.plan import HIGHEST, LOWEST, Numbers, Plan, Target
from ..rules.match import MATCH
from .arrays import kind_of
from .operands import Operands, operands

FITTED_ALREADY = object()  # stands for the reference where tables that were fitted to it are applied


def aimed_at(reference: Any, given: Operands, plan: Plan) -> Plan:
    model = _reference_operands(given, reference)
    counting = planner.global_plan(model.layout, model.settings, MATCH, Numbers())
    rows, needed = (each.windows.separate_bands * each.pixels.planes for each in (counting, plan))
    if rows != needed:
        raise ValueError(
            f"reference has {rows} colour channels, but image has {needed}; color='channels' matches them one to one"
        )
    if counting.form.lacks_shift_scale:
        shared = counting.shift_and_scale_for_all([model.kind.extremes(model, counting)])
        counting = counting.with_ranges(shift_scale=tuple(shared.ravel().tolist()))

    # The images of a batch are pooled.
    summarize = partial(model.summarize, counting)
    stages = PooledStages(counting, lambda function: [function(summarize)], model.kind.backend(model))
    bounds = ranges.with_levels(counting, stages, ranges.range_of(counting, stages, range(1)))
    counts = stages.count(bounds).reshape(rows, -1)
    if not counts.any(axis=-1).all():
        raise ValueError("reference has no pixel to count: all are masked, nodata or not finite")

    lows, highs = (bounds[..., end].ravel().tolist() for end in (LOWEST, HIGHEST))
    whole, (shift, scale) = (min(lows), max(highs)), counting.ranges.shift_scale or (0, 1)
    keeps_levels = given.settings.out_range is None and not plan.pixels.converts
    if keeps_levels:
        plan = plan.with_ranges(out_range=(whole[0] / scale + shift, whole[1] / scale + shift))
    if not counting.ranges.ranked:
        levels = int(whole[1] - whole[0]) + 1
        bins = counting.ranges.bins if counting.pixels.continuous else min(counting.ranges.bins, levels)
        edges = [edge_values(plan, bins, own, whole) for own in zip(lows, highs, strict=True)]
        return plan._replace(target=Target(counts[:, :bins].cumsum(axis=-1), np.stack(edges)))

    # Each bin stands for the highest level in it. Shares of the range would lose the small levels beside a huge one.
    keys = np.maximum.accumulate(stages.count(bounds, ranges.HIGHEST).reshape(rows, -1), axis=-1)
    values = np.nan_to_num(levels_of(counting.form, keys).astype(np.float64), nan=whole[0]).clip(*whole)
    if keeps_levels and plan.pixels.color not in COLOR_MODELS and not plan.curved:
        plan = plan.with_ranges(unit=(shift, shift + 1 / scale))
    else:
        values = (values - whole[0]) / (whole[1] - whole[0] or 1)
    return plan._replace(target=Target(counts.cumsum(axis=-1), np.hstack([values[:, :1], values]).astype(np.float32)))


def edge_values(plan: Plan, bins: int, own: Range, whole: Range) -> Array:
    """The table value at each bin edge of a histogram over `own`, where `whole` becomes the output range."""
    if plan.pixels.continuous:
        return np.array((np.linspace(*own, bins + 1) - whole[0]) / (whole[1] - whole[0] or 1), np.float32)
    last = int(whole[1] - whole[0])
    highest_levels = np.maximum(-(-np.arange(bins + 1) * (last + 1) // bins) - 1, 0)
    if plan.pixels.real_tables:
        return np.array(highest_levels / last, np.float32)
    return np.array((2 * int(plan.form.top) * highest_levels + last) // (2 * last), np.float32)


def _reference_operands(given: Operands, reference: Any) -> Operands:
    """The reference has the image's axes, or those without N or Z, or the default ones."""
    axes = given.settings.axes
    kind = kind_of(reference)
    rank = kind.adopt(reference, "reference").ndim
    if axes and rank != len(axes):
        fewer = (axes.replace("N", ""), axes.replace("Z", ""), axes.replace("N", "").replace("Z", ""))
        axes = next((each for each in fewer if len(each) == rank), None)
    options = {} if kind.has_own_device else {"device": given.options.get("device")}
    model = operands(reference, options, given.settings._replace(axes=axes, dtype=None, hides_clear=False), "reference")
    if working_dtype(model.layout.dtype) != working_dtype(given.layout.dtype):
        raise ValueError(
            f"reference has dtype {model.layout.dtype}, but image has {given.layout.dtype}; give both the same depth"
        )
    return model
