"""Turns a reference image into the target that `match` aims at."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..backends.interface import Target
from ..backends.reference.levels import levels_of
from ..engine import ranges
from ..engine.joint import JointStages, Member
from ..planning import planner
from ..planning.layout import DTYPE_RANGES, Array, Range, working_dtype
from ..planning.plan import COLOR_MODELS, HIGHEST, LOWEST, Plan, Rule
from ..planning.rebasing import rebase_of
from .arrays import kind_of
from .operands import Operands, operands


def plan_and_target(given: Operands, reference: Any) -> tuple[Plan, Target]:
    plan = planner.global_plan(given.layout, given.settings, Rule("match"))
    model = _reference_operands(given, reference)
    counting = planner.global_plan(model.layout, model.settings, Rule("match"))
    rows, needed = (each.separate_bands * each.planes for each in (counting, plan))
    if rows != needed:
        raise ValueError(
            f"reference has {rows} colour channels, but image has {needed}; color='channels' matches them one to one"
        )
    if counting.source not in DTYPE_RANGES and counting.rebase is None:
        extremes = model.kind.extremes(model, counting)
        counting = replace(counting, rebase=rebase_of(extremes[..., LOWEST].min(), extremes[..., HIGHEST].max()))

    # The images of a batch are pooled.
    member = Member(partial(model.summarize, counting), partial(model.transform, counting))
    stages = JointStages(counting, lambda function: [function(member)], model.kind.backend(model))
    bounds = ranges.with_levels(counting, stages, ranges.range_of(counting, stages, range(1)))
    counts = stages.count(bounds).reshape(rows, -1)
    if not counts.any(axis=-1).all():
        raise ValueError("reference has no pixel to count: all are masked, nodata or not finite")

    lows, highs = (bounds[..., end].ravel().tolist() for end in (LOWEST, HIGHEST))
    whole, (shift, scale) = (min(lows), max(highs)), counting.rebase or (0, 1)
    keeps_levels = given.settings.out_range is None and not plan.converts
    if keeps_levels:
        plan = replace(plan, out_range=(whole[0] / scale + shift, whole[1] / scale + shift))
    if not counting.ranked:
        levels = int(whole[1] - whole[0]) + 1
        bins = counting.bins if counting.continuous else min(counting.bins, levels)
        edges = [edge_values(plan, bins, own, whole) for own in zip(lows, highs, strict=True)]
        return plan, Target(counts[:, :bins].cumsum(axis=-1), np.stack(edges))

    # Each bin stands for the highest level in it. Shares of the range would lose the small levels beside a huge one.
    keys = np.maximum.accumulate(stages.count(bounds, ranges.HIGHEST).reshape(rows, -1), axis=-1)
    values = np.nan_to_num(levels_of(counting, keys).astype(np.float64), nan=whole[0]).clip(*whole)
    if keeps_levels and plan.color not in COLOR_MODELS:
        plan = replace(plan, unit=(shift, shift + 1 / scale))
    else:
        values = (values - whole[0]) / (whole[1] - whole[0] or 1)
    return plan, Target(counts.cumsum(axis=-1), np.hstack([values[:, :1], values]).astype(np.float32))


def edge_values(plan: Plan, bins: int, own: Range, whole: Range) -> Array:
    """The table value at each bin edge of a histogram over `own`, where `whole` becomes the output range."""
    if plan.continuous:
        return np.array((np.linspace(*own, bins + 1) - whole[0]) / (whole[1] - whole[0] or 1), np.float32)
    last = int(whole[1] - whole[0])
    highest_levels = np.maximum(-(-np.arange(bins + 1) * (last + 1) // bins) - 1, 0)
    if plan.real_tables:
        return np.array(highest_levels / last, np.float32)
    return np.array((2 * int(plan.top) * highest_levels + last) // (2 * last), np.float32)


def _reference_operands(given: Operands, reference: Any) -> Operands:
    """The reference has the image's axes, or those without N or Z, or the default ones."""
    axes = given.settings.axes
    kind = kind_of(reference)
    rank = kind.adopt(reference, "reference").ndim
    if axes and rank != len(axes):
        axes = axes[1:] if axes[0] in "NZ" and rank == len(axes) - 1 else None
    options = {} if kind.has_own_device else {"device": given.options.get("device")}
    model = operands(reference, options, given.settings._replace(axes=axes, dtype=None, hides_clear=False), "reference")
    if working_dtype(model.layout.dtype) != working_dtype(given.layout.dtype):
        raise ValueError(
            f"reference has dtype {model.layout.dtype}, but image has {given.layout.dtype}; give both the same depth"
        )
    return model
