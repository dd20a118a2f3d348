"""Finds the range of each image from counts alone, so that it adds up over pieces.

A sample's *key* is an unsigned integer that sorts as the sample does. The samples are counted in one of these
binnings, and a step then updates the bounds from the counts:

| Binning | Its bins                                    | Step         | What the step learns                    |
| thirds  | the lowest, middle and top third of a range | judge        | settled, if both outer thirds hold more |
|         |                                             |              | samples than could be outliers          |
| digits  | 11 bits of the key, above each of two keys  | radix_select | 11 more bits of the keys at two ranks   |
| coarse  | the top 16 bits of the key                  | rank         | how many fine bins each coarse one gets |
| highest | the fine bins; it keeps the top key of each |              |                                         |

The step `white` rounds a range up to a power of two, and needs no counts. Where the thirds leave room for outliers,
trimming.py takes over. One more binning, `sums`, makes a small picture for a background; see planning/windows.py.
"""

import math
from functools import partial

import numpy as np

from ..backends.interface import DIGIT_BITS, Handle, Outcome, Stages, Step, fetch
from ..numerics.outliers import most_hot_pixels
from ..planning.bounds import Bounds
from ..planning.layout import Array
from ..planning.plan import Plan
from ..planning.ranges import MAX_BINS, Binning
from . import trimming

THIRDS = Binning("thirds", 3, of_samples=True)
SPARSE_THIRDS = THIRDS._replace(is_sparse=True)
COARSE = Binning("coarse", MAX_BINS)
EVERY_LEVEL = Binning("coarse", MAX_BINS, of_samples=True)
HIGHEST = Binning("highest", MAX_BINS)
FEWEST_SAMPLES_TO_SKIM = 2**15  # in a smaller image, counting all rows takes little longer than starting to count


def range_of(plan: Plan, stages: Stages, images: range) -> Handle:
    """Return the bounds that `Ranges.ends` asks for."""
    if plan.ranges.band_ranges and not plan.ranges.measured:
        return with_own_nans(plan, stages, plan.fixed_bounds.repeat(len(images), axis=0))
    if not plan.ranges.measured and not plan.form.narrowed.pixels.tracks_nans:
        return plan.fixed_bounds if len(images) == 1 else plan.fixed_bounds.repeat(len(images), axis=0)
    if plan.ranges.ends in ("fixed", "extremes"):
        return stages.measure()
    if plan.ranges.ends == "percentiles":
        is_quicker_by_level = stages.rereads and not plan.pixels.continuous  # passes are dear, and one count tells all
        return (
            _by_level(plan, stages, images)
            if is_quicker_by_level
            else _radix_select(plan, stages, stages.measure(), "percentiles")
        )
    bounds = _without_outliers(plan, stages, images)
    return stages.refine(Step("white"), None, bounds) if plan.ranges.ends == "white" else bounds


def with_levels(plan: Plan, stages: Stages, bounds: Handle) -> Handle:
    """Return the bounds, with what a method needs to know of the levels inside them."""
    if plan.form.operation.needs_percentiles:
        return _radix_select(plan, stages, bounds, "levels")
    if not plan.ranges.ranked:
        return bounds
    step = Step("rank", outcome="levels" if plan.form.rule.float_bins == "fine" else "")
    return stages.refine(step, stages.count(bounds, COARSE), bounds)


def with_own_nans(plan: Plan, stages: Stages, bounds: Array) -> Handle:
    """Return bounds from other pixels, marked with whether these pixels have a NaN if that matters."""
    if not plan.form.narrowed.pixels.tracks_nans:
        return bounds
    return stages.on_host(partial(_with_nans, bounds), stages.measure())


def _with_nans(bounds: Array, measured: Array) -> Array:
    joined = bounds.copy()
    Bounds(joined).has_nans = np.maximum(Bounds(bounds).has_nans, Bounds(measured).has_nans)
    return joined


def _without_outliers(plan: Plan, stages: Stages, images: range) -> Handle:
    """Return the extremes but for hot pixels and clouds; and unless the ends are only "trimmed", held near the bulk.

    Each way of finding them gives the same bounds, so the quickest is tried first: for most pictures a few rows prove
    that neither extreme is an outlier.
    """
    is_whole, windows = not plan.pixels.continuous, plan.windows
    if is_whole and (stages.rereads or plan.ranges.cuts_clouds or plan.ranges.line):
        return _by_level(plan, stages, images)
    bounds, all_samples = stages.measure(), math.prod(axis.size for axis in windows.axes) * plan.pixels.colors
    in_one_range = all_samples // (windows.separate_bands * plan.pixels.planes)
    # Pooled images have more samples than the first, so there nothing is proved by a few.
    looks = [] if stages.rereads else [SPARSE_THIRDS, THIRDS] if all_samples >= FEWEST_SAMPLES_TO_SKIM else [THIRDS]
    for binning in looks:
        judge = Step("judge", most_outliers=most_hot_pixels(in_one_range))
        bounds = stages.refine(judge, stages.count(bounds, binning), bounds)
        if stages.is_settled(bounds):
            return bounds
    if is_whole:
        return _by_level(plan, stages, images)
    if plan.ranges.ends != "trimmed":
        bounds = _radix_select(plan, stages, bounds, "outliers")
    coarse = fetch(stages, stages.count(plan.fixed_bounds.repeat(len(images), axis=0), EVERY_LEVEL))
    bounds = stages.on_host(partial(trimming.with_coarse_ends, plan), coarse, bounds)
    if isinstance(bounds, np.ndarray) and Bounds(bounds).is_settled.all():
        return bounds
    for shift in (trimming.FINE_BITS - DIGIT_BITS, 0):
        counts = stages.count(bounds, Binning("digits", 2 << DIGIT_BITS, True, shift))
        bounds = stages.on_host(partial(trimming.with_next_digits, shift, plan), coarse, counts, bounds)
    return bounds


def _by_level(plan: Plan, stages: Stages, images: range) -> Handle:
    counts = stages.count(plan.fixed_bounds.repeat(len(images), axis=0), EVERY_LEVEL)
    return stages.tables_on_host(trimming.from_level_counts, plan, counts)


def _radix_select(plan: Plan, stages: Stages, bounds: Handle, outcome: Outcome) -> Handle:
    for shift in (*range(8 * np.dtype(plan.pixels.dtype).itemsize - DIGIT_BITS, 0, -DIGIT_BITS), 0):
        counts = stages.count(bounds, Binning("digits", 2 << DIGIT_BITS, outcome != "levels", shift))
        bounds = stages.refine(Step("radix_select", shift, outcome), counts, bounds)
    return bounds
