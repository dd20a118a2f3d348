"""The steps on the host that take hot pixels and clouds out of measured bounds. Every backend shares them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..backends.interface import DIGIT_BITS
from ..backends.reference.refining import conclude_from_levels
from ..numerics.keys import levels_of
from ..numerics.outliers import hot_pixels, range_in_histogram
from ..planning.bounds import BOUNDS_ROW, Bounds
from ..planning.layout import Array
from ..planning.plan import Plan

FINE_BITS = 16  # of a float's key, below those of its coarse bin


def from_level_counts(plan: Plan, counts: Array) -> Array:
    """Return the bounds of integers, from a count of each level."""
    plan = plan.narrowed
    bounds, ranges = Bounds.of_nothing((len(counts), plan.windows.separate_bands, plan.pixels.planes)), plan.ranges
    for row, own in _rows(bounds.rows, counts):
        if (used := own.nonzero()[0]).size:
            levels = levels_of(plan.form, used).clip(*ranges.in_range)
            row.gamut = row.levels = levels[[0, -1]]
            if ranges.ends != "trimmed":
                outcome: Any = "outliers" if ranges.ends == "white" else ranges.ends
                conclude_from_levels(plan, outcome, own, row)
            if ranges.ends != "percentiles":
                row.gamut = row.levels = np.clip(range_in_histogram(own[used], levels, ranges.cuts_clouds), *row.levels)
    if ranges.line:
        bounds.levels = ranges.line
    return bounds.rows


def with_coarse_ends(plan: Plan, counts: Array, bounds: Array) -> Array:
    """Return the bounds of floats with the keys of the coarse bins in which what is no hot pixel begins and ends.

    A row that has no hot pixels is settled.
    """
    bounds = bounds.copy()
    for row, own in _rows(bounds, counts):
        ranks = _ranks_of_the_rest(plan, own)
        row.is_settled = ranks is None
        if ranks:
            first, last = own.cumsum().searchsorted(ranks)
            row.keys = first, 0, last, 0
    return bounds


def with_next_digits(shift: int, plan: Plan, coarse: Array, counts: Array, bounds: Array) -> Array:
    """Return the bounds with more bits of those keys, and after the last with the levels that they stand for."""
    bounds = bounds.copy()
    for (row, own), of_coarse in zip(_rows(bounds, counts), coarse.reshape(-1, coarse.shape[-1]), strict=True):
        if not row.is_settled and (ranks := _ranks_of_the_rest(plan, of_coarse)):
            bins, halves = own.cumsum().searchsorted(ranks), row.keys.astype(np.int64)
            keys = (halves[::2] << FINE_BITS | halves[1::2])[bins >> DIGIT_BITS] + (bins % (1 << DIGIT_BITS) << shift)
            row.keys = np.stack(np.divmod(keys, 1 << FINE_BITS), axis=-1).ravel() * bool(shift)
            low, high = levels_of(plan.narrowed.form, keys).clip(row.lowest, row.highest)
            if not shift and low < high:
                row.levels, row.gamut = (low, high), row.gamut if plan.ranges.line else (low, high)
    return bounds


def _ranks_of_the_rest(plan: Plan, coarse: Array) -> list[int] | None:
    """Return the ranks of the lowest and the highest float that is no hot pixel, or None if none is one."""
    if not (used := coarse.nonzero()[0]).size:
        return None
    edges = (levels_of(plan.narrowed.form, used << FINE_BITS | rest) for rest in (0, 0xFFFF))
    starts, ends = (np.nan_to_num(each).astype(float) for each in edges)
    dead, hot = hot_pixels(coarse[used].astype(np.int64), starts, ends)
    return [dead + 1, int(coarse.sum()) - hot] if dead or hot else None


def _rows(bounds: Array, counts: Array) -> Iterator[tuple[Bounds, Array]]:
    return zip(map(Bounds, bounds.reshape(-1, BOUNDS_ROW)), counts.reshape(-1, counts.shape[-1]), strict=True)
