"""Exact percentiles of float levels, from histograms alone, so that they add up over pieces too.

A level's *key* is its bit pattern, rearranged to sort as an unsigned integer. `Stages.count` with `digits`
counts clamp((key - base) >> shift, 0, 65535), and finds base and shift where the bounds have their lowest and
highest level. One pass gives the upper half of both wanted keys, and one more for each gives its lower half.
"""

from functools import partial

import numpy as np

from ..backends.interface import DIGIT_BITS, Handle, Stages, fetch
from ..planning.layout import Array, Range


def percentile_bounds(stages: Stages, bounds: Handle, percentiles: Range) -> Handle:
    """`bounds`, with the levels at these percentiles as the lowest and highest."""
    coarse = fetch(stages, stages.count(stages.on_host(_coarse_bounds, bounds), digits=True))
    ends = []
    for percentile in percentiles:
        narrowed = stages.on_host(partial(_fine_bounds, percentile), bounds, coarse)
        fine = stages.count(narrowed, digits=True)
        ends.append(stages.on_host(partial(_level_at, percentile), narrowed, fine))
    return stages.on_host(_with_levels, bounds, *ends)


def _with_levels(bounds: Array, low: Array | float, high: Array | float) -> Array:
    changed = bounds.copy()
    changed[..., 2], changed[..., 3] = low, high
    return changed


def _coarse_bounds(bounds: Array) -> Array:
    return _with_levels(bounds, 0, DIGIT_BITS)


def _fine_bounds(percentile: float, bounds: Array, counts: Array) -> Array:
    # The base travels as its upper half, which a float holds exactly.
    return _with_levels(bounds, _digit_at(percentile, counts).reshape(bounds.shape[:-1]), 0)


def _level_at(percentile: float, bounds: Array, counts: Array) -> Array:
    lower_half = _digit_at(percentile, counts).reshape(bounds.shape[:-1]).astype(np.uint32)
    keys = bounds[..., 2].astype(np.uint32) << DIGIT_BITS | lower_half
    levels = np.where(keys >> 31, keys ^ np.uint32(1 << 31), ~keys).view(np.float32)
    return np.where(np.isfinite(levels), levels, 0)  # not finite where nothing was counted


def _digit_at(percentile: float, counts: Array) -> Array:
    cumulative = counts.cumsum(axis=-1, dtype=np.int64)
    rank = np.maximum(np.ceil(cumulative[..., -1:] * (percentile / 100)), 1)
    digit: Array = (cumulative >= rank).argmax(axis=-1)
    return digit
