"""Turns a reference image into what `match` and `match_color` aim at."""

from functools import partial
from typing import Any

import numpy as np

from ..arrays import kind_of
from ..arrays.operands import Operands, operands
from ..backends.reference.levels import levels_of
from ..engine import ranges
from ..engine.matrices import moments_of, read_range
from ..engine.pooling import PooledStages
from ..planning import planner
from ..planning.arguments import Settings
from ..planning.form import COLOR_MODELS
from ..planning.layout import Array, Range, can_hold, working_dtype
from ..planning.moments import Line, Moments
from ..planning.plan import HIGHEST, LOWEST, Numbers, Plan, Target, pooled_extremes
from .match import MATCH
from .matrices import DECORRELATE, matrix_plan, written_range

FITTED_ALREADY = object()  # stands for the reference where tables that were fitted to it are applied
NOTHING_COUNTED = "reference has no pixel to count: all are masked, nodata or not finite"


def aimed_at(reference: Any, given: Operands, plan: Plan) -> Plan:
    model = _reference_operands(given, reference, given.settings._replace(hides_clear=False))
    if working_dtype(model.layout.dtype) != working_dtype(given.layout.dtype):
        raise ValueError(
            f"reference has dtype {model.layout.dtype}, but image has {given.layout.dtype}; give both the same depth"
        )
    counting = planner.global_plan(model.layout, model.settings, MATCH, Numbers())
    rows, needed = (each.windows.separate_bands * each.pixels.planes for each in (counting, plan))
    if rows != needed:
        raise ValueError(
            f"reference has {rows} colour channels, but image has {needed}; color='channels' matches them one to one"
        )
    counting, stages = _pooled(model, counting)
    bounds = ranges.with_levels(counting, stages, ranges.range_of(counting, stages, range(1)))
    counts = stages.count(bounds).reshape(rows, -1)
    if not counts.any(axis=-1).all():
        raise ValueError(NOTHING_COUNTED)

    lows, highs = (bounds[..., end].ravel().tolist() for end in (LOWEST, HIGHEST))
    whole, shifting = (min(lows), max(highs)), counting.shifting.at((0, 0, 0))
    keeps_levels = given.settings.out_range is None and not plan.pixels.converts
    if keeps_levels:
        plan = plan.with_ranges(out_range=tuple(shifting.outward(np.array(whole)).tolist()))
    if not counting.ranges.ranked:
        levels = int(whole[1] - whole[0]) + 1
        bins = counting.ranges.bins if counting.pixels.continuous else min(counting.ranges.bins, levels)
        edges = [edge_values(plan, bins, own, whole) for own in zip(lows, highs, strict=True)]
        return plan._replace(target=Target(counts[:, :bins].cumsum(axis=-1), np.stack(edges)))

    # Each bin stands for the highest level in it. Shares of the range would lose the small levels beside a huge one.
    keys = np.maximum.accumulate(stages.count(bounds, ranges.HIGHEST).reshape(rows, -1), axis=-1)
    values = np.nan_to_num(levels_of(counting.form, keys).astype(np.float64), nan=whole[0]).clip(*whole)
    if keeps_levels and plan.pixels.color not in COLOR_MODELS and not plan.curved:
        plan = plan.with_ranges(unit=tuple(shifting.outward(np.array([0.0, 1.0])).tolist()))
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


def aimed_at_colors(reference: Any, given: Operands, plan: Plan) -> Plan:
    """`reference` is an image, or what `measure_colors` has found in one."""
    if not isinstance(reference, Moments):
        reference = measure_colors(_reference_operands(given, reference, _settings_for(reference, given)))
    if len(reference.mean) != plan.pixels.colors:
        raise ValueError(f"reference has {len(reference.mean)} colour channels, but image has {plan.pixels.colors}")
    if not plan.ranges.unit and not (reference.mean.min() >= 0 and reference.mean.max() <= 1):
        raise ValueError("reference lies outside the range of its dtype, which for floats is 0..1; scale it into that")
    target = reference.through(Line.between((0, 1), written_range(plan)))
    low, high = target.ends.tolist()
    if plan.pixels.wide and plan.ranges.unit and low < high:  # float32 then need only hold shares of this range
        plan = plan.with_ranges(unit=(low, high))
    return plan._replace(target_moments=target)


def measure_colors(model: Operands) -> Moments:
    """On a scale where black is 0 and white is 1, so that it serves images of any depth."""
    plan, stages = _pooled(model, matrix_plan(model.layout, model.settings, DECORRELATE, Numbers(), "reference"))
    bounds = ranges.range_of(plan, stages, range(1))
    (found,) = moments_of(plan, stages.sum_products(bounds), bounds, stages.shifting())
    if not found:
        raise ValueError(NOTHING_COUNTED)
    return found.through(Line.between(read_range(plan), (0, 1)))


def _settings_for(reference: Any, given: Operands) -> Settings:
    """Keywords that name levels hold for a reference of the image's own depth."""
    adopted, settings = kind_of(reference).adopt(reference, "reference"), given.settings._replace(out_range=None)
    if working_dtype(adopted.dtype, "reference") != working_dtype(given.layout.dtype):
        settings = settings._replace(bits=None, in_range=None)
    return settings if can_hold(adopted.dtype, settings.nodata) else settings._replace(nodata=None)


def _pooled(model: Operands, plan: Plan) -> tuple[Plan, PooledStages]:
    """The images of a batch count as one."""
    if not plan.is_shifting_known:
        plan = plan.with_shifting_for(pooled_extremes([model.kind.extremes(model, plan)]))
    summarize = partial(model.summarize, plan)
    return plan, PooledStages(plan, lambda function: [function(summarize)], model.kind.backend(model))


def _reference_operands(given: Operands, reference: Any, settings: Settings) -> Operands:
    """The reference has the image's axes, or those without N or Z, or the default ones."""
    axes = settings.axes
    kind = kind_of(reference)
    rank = kind.adopt(reference, "reference").ndim
    if axes and rank != len(axes):
        fewer = (axes.replace("N", ""), axes.replace("Z", ""), axes.replace("N", "").replace("Z", ""))
        axes = next((each for each in fewer if len(each) == rank), None)
    options = {} if kind.has_own_device else {"device": given.options.get("device")}
    model = operands(reference, options, settings._replace(axes=axes, dtype=None), "reference")
    has_alpha = settings.has_alpha(model.layout.channels)
    return model._replace(settings=model.settings._replace(hides_clear=settings.hides_clear and has_alpha))
