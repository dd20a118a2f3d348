"""Turns a reference image into the target that `match` aims at."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..backends.interface import Target
from ..engine import recipes
from ..planning import planner
from ..planning.layout import Array, Range, working_dtype
from ..planning.plan import Plan, Rule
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

    shape = (counting.separate_bands, counting.planes, 4)
    bounds = np.asarray(model.summarize(counting, recipes.measure, shape, np.float32))
    # The images of a batch are pooled, so they need one range.
    low, high = bounds[..., 0].min(axis=0), bounds[..., 1].max(axis=0)
    pooled = np.stack([low, high, low, high], axis=-1)[None]
    counts = model.summarize(
        counting,
        partial(recipes.count_within, bounds=pooled),
        (*counting.table_shape, counting.bins),
        np.int64,
    )
    cumulative = np.asarray(counts.sum(axis=0)).reshape(rows, -1).cumsum(axis=-1)
    if not cumulative[:, -1].all():
        raise ValueError("reference has no pixel to count: all are masked, nodata or not finite")

    whole = (float(low.min()), float(high.max()))
    if given.settings.out_range is None:  # the result takes the reference's own levels
        plan = replace(plan, out_range=whole if plan.continuous else counting.in_range)
    ends = zip(low.ravel().tolist(), high.ravel().tolist(), strict=True)
    return plan, Target(cumulative, np.stack([edge_values(plan, counting.bins, own, whole) for own in ends]))


def edge_values(plan: Plan, bins: int, own: Range, whole: Range) -> Array:
    """The table value at each bin edge of a histogram over `own`, where `whole` becomes the output range."""
    if plan.continuous:
        return np.array((np.linspace(*own, bins + 1) - whole[0]) / (whole[1] - whole[0] or 1), np.float32)
    last = int(whole[1] - whole[0])
    highest_levels = np.maximum(-(-np.arange(bins + 1) * (last + 1) // bins) - 1, 0)
    return np.array((2 * int(plan.top) * highest_levels + last) // (2 * last), np.float32)


def _reference_operands(given: Operands, reference: Any) -> Operands:
    """The reference has the image's axes, or those without N or Z, or the default ones."""
    axes = given.settings.axes
    kind = kind_of(reference)
    rank = kind.adopt(reference, "reference").ndim
    if axes and rank != len(axes):
        axes = axes[1:] if axes[0] in "NZ" and rank == len(axes) - 1 else None
    options = {} if kind.has_own_device else {"device": given.options.get("device")}
    model = operands(reference, options, given.settings._replace(axes=axes), "reference")
    if working_dtype(model.layout.dtype) != working_dtype(given.layout.dtype):
        raise ValueError(
            f"reference has dtype {model.layout.dtype}, but image has {given.layout.dtype}; give both the same depth"
        )
    return model
