"""Finds the range of each image from counts alone, so that it adds up over pieces and never needs the host.

A sample's *key* is an unsigned integer that sorts as the sample does. The samples are counted in one of these
binnings, and a step then updates the bounds from the counts:

| Binning | Its bins                                    | Step         | What the step learns                    |
| thirds  | the lowest, middle and top third of a range | judge        | settled, if both outer thirds hold more |
|         |                                             |              | samples than could be outliers          |
| digits  | 11 bits of the key, above each of two keys  | radix_select | 11 more bits of the keys at two ranks   |
| coarse  | the top 16 bits of the key                  | rank         | how many fine bins each coarse one gets |
| highest | the fine bins; it keeps the top key of each |              |                                         |

The binning `brightest` counts each pixel's brightest channel in the method's own bins, on a few rows, and the step
`darkest` notes where the darkest of those lie. The step `white` rounds a range up to a power of two, and needs
no counts.
"""

import math
from functools import partial

import numpy as np

from ..backends.interface import DIGIT_BITS, Handle, Outcome, Stages, Step, fetch
from ..backends.reference.refining import from_level_counts, outliers_among
from ..planning.bounds import Bounds
from ..planning.layout import Array
from ..planning.plan import Plan
from ..planning.ranges import MAX_BINS, Binning

THIRDS = Binning("thirds", 3, of_samples=True)
SPARSE_THIRDS = THIRDS._replace(is_sparse=True)
COARSE = Binning("coarse", MAX_BINS)
EVERY_LEVEL = Binning("coarse", MAX_BINS, of_samples=True)
HIGHEST = Binning("highest", MAX_BINS)
FEWEST_SAMPLES_TO_SKIM = 2**20  # in a smaller image, counting all rows takes little longer than starting to count


def range_of(plan: Plan, stages: Stages, images: range) -> Handle:
    """Return the bounds that `Ranges.ends` asks for."""
    if plan.ranges.band_ranges and not plan.ranges.measured:
        return with_own_gaps(plan, stages, plan.fixed_bounds.repeat(len(images), axis=0))
    if not plan.ranges.measured and not plan.form.narrowed.pixels.watches_gaps:
        return plan.fixed_bounds if len(images) == 1 else plan.fixed_bounds.repeat(len(images), axis=0)
    if plan.ranges.ends in ("fixed", "extremes"):
        return stages.measure()
    outcome: Outcome = "outliers" if plan.ranges.ends == "white" else plan.ranges.ends
    if stages.rereads and not plan.pixels.continuous:
        # Passes are dear, and one count of every level tells all.
        level_counts = fetch(stages, stages.count(plan.fixed_bounds.repeat(len(images), axis=0), EVERY_LEVEL))
        bounds = stages.on_host(partial(from_level_counts, plan.narrowed, outcome), level_counts)
    elif outcome == "outliers":
        bounds = _without_outliers(plan, stages)
    else:
        bounds = _radix_select(plan, stages, stages.measure(), outcome)
    return stages.refine(Step("white"), None, bounds) if plan.ranges.ends == "white" else bounds


def with_levels(plan: Plan, stages: Stages, bounds: Handle) -> Handle:
    """Return the bounds, with what a method needs to know of the levels inside them."""
    if plan.form.operation.reads_darkest and plan.pixels.pools_rgb:
        brightest = Binning("brightest", plan.ranges.bins, is_sparse=True)
        return stages.refine(Step("darkest"), stages.count(bounds, brightest), bounds)
    if plan.form.operation.needs_percentiles:
        return _radix_select(plan, stages, bounds, "levels")
    if not plan.ranges.ranked:
        return bounds
    step = Step("rank", outcome="levels" if plan.form.rule.float_bins == "fine" else "")
    return stages.refine(step, stages.count(bounds, COARSE), bounds)


def with_own_gaps(plan: Plan, stages: Stages, bounds: Array) -> Handle:
    """Return bounds from other pixels, marked with whether these pixels have a NaN if that matters."""
    if not plan.form.narrowed.pixels.watches_gaps:
        return bounds
    return stages.on_host(partial(_with_gaps, bounds), stages.measure())


def _with_gaps(bounds: Array, measured: Array) -> Array:
    joined = bounds.copy()
    Bounds(joined).has_gaps = np.maximum(Bounds(bounds).has_gaps, Bounds(measured).has_gaps)
    return joined


def _without_outliers(plan: Plan, stages: Stages) -> Handle:
    """Return the extremes, held near the bulk of the samples.

    Each way of finding them gives the same bounds, so the quickest is tried first: for most pictures a few rows prove
    that neither extreme is an outlier.
    """
    bounds, windows = stages.measure(), plan.windows
    all_samples = math.prod(axis.size for axis in windows.axes) * plan.pixels.colors
    looks = [(THIRDS, Step("judge"))]
    if all_samples >= FEWEST_SAMPLES_TO_SKIM and stages.can_branch and not stages.rereads:
        in_one_range = all_samples // (windows.separate_bands * plan.pixels.planes)
        looks.insert(0, (SPARSE_THIRDS, Step("judge", most_outliers=outliers_among(in_one_range))))
    for binning, judge in looks:
        bounds = stages.refine(judge, stages.count(bounds, binning), bounds)
        if stages.is_settled(bounds):
            return bounds
    return _radix_select(plan, stages, bounds, "outliers")


def _radix_select(plan: Plan, stages: Stages, bounds: Handle, outcome: Outcome) -> Handle:
    for shift in (*range(8 * np.dtype(plan.pixels.dtype).itemsize - DIGIT_BITS, 0, -DIGIT_BITS), 0):
        counts = stages.count(bounds, Binning("digits", 2 << DIGIT_BITS, outcome != "levels", shift))
        bounds = stages.refine(Step("radix_select", shift, outcome), counts, bounds)
    return bounds
