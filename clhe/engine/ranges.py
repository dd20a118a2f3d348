"""Finds the range of each image from counts alone, so that it adds up over pieces and never needs the host.

A sample's *key* is an unsigned integer that sorts as the sample does. Each survey is followed by a step:

| Survey   | Bins                                            | Step    | Learns                                       |
| thirds   | the lowest, middle and highest third of a range | judge   | SETTLED, if both outer thirds hold more than |
|          |                                                 |         | the strays: then no tail is longer than w    |
| digits   | 11 bits of the key, above each of two KEYS      | descend | 11 more bits of the keys at two ranks        |
| coarse   | the top 16 bits of the key                      | rank    | how many bins each of those is worth         |
| highest  | the ranked bins; it keeps each one's top key    |         |                                              |

The step `white` needs no counts.
"""

from functools import partial

import numpy as np

from ..backends.interface import DIGIT_BITS, Handle, Stages, Step, fetch
from ..backends.reference.refining import from_census
from ..planning.form import MAX_BINS, Survey
from ..planning.plan import Plan

THIRDS = Survey("thirds", 3, of_samples=True)
COARSE = Survey("coarse", MAX_BINS)
CENSUS = Survey("coarse", MAX_BINS, of_samples=True)
HIGHEST = Survey("highest", MAX_BINS)


def range_of(plan: Plan, stages: Stages, images: range) -> Handle:
    """The bounds that `Form.ends` asks for."""
    if not plan.form.measured and not plan.form.narrowed.watches_gaps:
        return plan.fixed_bounds if len(images) == 1 else plan.fixed_bounds.repeat(len(images), axis=0)
    if plan.form.ends in ("fixed", "extremes"):
        return stages.measure()
    outcome = "strays" if plan.form.ends == "white" else plan.form.ends
    if stages.rereads and not plan.form.continuous:
        # Passes are dear, and one count of every level tells all.
        census = fetch(stages, stages.count(plan.fixed_bounds.repeat(len(images), axis=0), CENSUS))
        bounds = stages.on_host(partial(from_census, plan.narrowed, outcome), census)
    else:
        bounds = stages.measure()
        if outcome == "strays":
            bounds = stages.refine(Step("judge"), stages.count(bounds, THIRDS), bounds)
        if outcome != "strays" or not stages.is_settled(bounds):
            bounds = _descend(plan, stages, bounds, outcome)
    return stages.refine(Step("white"), None, bounds) if plan.form.ends == "white" else bounds


def with_levels(plan: Plan, stages: Stages, bounds: Handle) -> Handle:
    """The bounds, with what a float method needs to know of the levels inside them."""
    if plan.form.continuous and plan.form.rule == "stretch":
        return _descend(plan, stages, bounds, "levels")
    return stages.refine(Step("rank"), stages.count(bounds, COARSE), bounds) if plan.form.ranked else bounds


def _descend(plan: Plan, stages: Stages, bounds: Handle, outcome: str) -> Handle:
    for shift in (*range(8 * np.dtype(plan.form.dtype).itemsize - DIGIT_BITS, 0, -DIGIT_BITS), 0):
        counts = stages.count(bounds, Survey("digits", 2 << DIGIT_BITS, outcome != "levels", shift))
        bounds = stages.refine(Step("descend", shift, outcome), counts, bounds)
    return bounds
