"""Narrows bounds by what a histogram of the samples shows.

It is the reference for kernels/common/refine.cl, and engine/ranges.py says what the steps are.
"""

import numpy as np

from ...numerics.arithmetic import F
from ...numerics.keys import keys_of, levels_of
from ...numerics.tables import ranks_of
from ...planning.bounds import BOUNDS_ROW, Bounds
from ...planning.form import Form
from ...planning.layout import DTYPE_RANGES, Array
from ...planning.plan import Plan
from ...planning.ranges import MAX_BINS
from ..interface import DIGIT_BITS, Outcome, Step

SPARE_FOR_LEVELS = 24576  # fine bins beyond one for each coarse one; a rule on the host takes time for each


def refine(plan: Plan, step: Step, counts: Array | None, bounds: Array) -> Array:
    form, rows = plan.form, bounds.reshape(-1, BOUNDS_ROW).copy()
    if step.name == "white":
        for row in map(Bounds, rows):
            _find_white(form, row)
        return rows.reshape(bounds.shape)
    assert counts is not None
    counts = counts.reshape(len(rows), -1).astype(np.int64)
    if step.name == "rank":
        return np.hstack(
            [rows, np.stack([_ranks(form, step, *each) for each in zip(counts, map(Bounds, rows), strict=True)])]
        ).reshape(*bounds.shape[:-1], -1)
    for row, own in zip(map(Bounds, rows), counts, strict=True):
        if step.name == "judge":
            outliers = max(outliers_among(own.sum()), step.most_outliers)
            row.is_settled = not row.lowest < row.highest or min(own[0], own[2]) > outliers
        elif not row.is_settled or step.outcome == "levels":
            _radix_select(plan, step, own, row)
    return rows.reshape(bounds.shape)


def conclude_from_levels(plan: Plan, outcome: Outcome, counts: Array, row: Bounds) -> None:
    """Narrow a row as `radix_select` would, from a count of each integer level."""
    _conclude(plan.form, outcome, levels_of(plan.form, _bins_at_ranks(plan, outcome, counts)), row)


def outliers_among(total: int) -> int:
    """Return how many of so many samples may be set aside at each end."""
    return max(total // 10000, min(total // 1000, 4))


def _bins_at_ranks(plan: Plan, outcome: Outcome, counts: Array) -> Array:
    cumulative = counts.cumsum(dtype=np.int64)
    total = int(cumulative[-1])
    ranks = ranks_of(plan.numbers, total)
    return np.searchsorted(
        cumulative, [outliers_among(total) + 1, total - outliers_among(total)] if outcome == "outliers" else ranks
    )


def _radix_select(plan: Plan, step: Step, counts: Array, row: Bounds) -> None:
    if not counts.any():
        return
    bins, halves = _bins_at_ranks(plan, step.outcome, counts), row.keys.astype(np.int64)
    keys = (halves[::2] << 16 | halves[1::2])[bins >> DIGIT_BITS] + (bins % (1 << DIGIT_BITS) << step.shift)
    row.keys = np.stack(np.divmod(keys, 65536), axis=-1).ravel() * bool(step.shift)
    if not step.shift:
        _conclude(plan.form, step.outcome, levels_of(plan.form, keys), row)


def _conclude(form: Form, outcome: Outcome, ends: Array, row: Bounds) -> None:
    low, high = ends if outcome == "levels" else ends.clip(*form.ranges.in_range)
    if outcome == "outliers":
        if not low < high:
            return
        width = high - low
        low, high = _held(row.lowest, low, width), -_held(-row.highest, -high, width)
    row.lowest, row.highest = low, high
    if outcome != "levels":
        row.black, row.white = low, high


def _held(extreme: F, end: F, width: F) -> F:
    """Return where a range starts: at the lowest sample, unless that lies more than `width` below the `end` of the
    bulk.
    """
    tail = end - extreme
    return extreme if tail <= width else end - max(width - (tail - width), F(0))


def _find_white(form: Form, row: Bounds) -> None:
    is_plain = 0 <= row.lowest <= row.highest
    ends = (0, 2 ** max(int(row.highest).bit_length(), 1) - 1) if is_plain else DTYPE_RANGES[form.pixels.dtype]
    row.ends = ends * 2


def _ranks(form: Form, step: Step, counts: Array, row: Bounds) -> Array:
    """Return, for each coarse bin, 32 times its first fine bin plus the bits of the key that its fine bins omit."""
    is_used = counts > 0
    if step.outcome == "levels":  # half of the fine bins go evenly to the occupied coarse ones, and none is skipped
        counts = counts + is_used * (counts.sum() // max(is_used.sum(), 1))
        first, last = keys_of(form, row.levels) >> 16
        is_used = (first <= np.arange(MAX_BINS)) & (np.arange(MAX_BINS) <= last)
    spare = min(MAX_BINS - np.count_nonzero(is_used), SPARE_FOR_LEVELS if step.outcome == "levels" else MAX_BINS)
    bits = (np.frexp(1 + counts * spare // max(counts.sum(), 1))[1] - 1) * is_used
    sizes = np.where(is_used, 1 << bits, 0)
    # A bin that is not used takes the last fine bin before it.
    return np.array(np.maximum(sizes.cumsum() - np.maximum(sizes, 1), 0) * 32 + 16 - bits, F)
