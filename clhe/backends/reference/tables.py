"""Histograms become tables. Twin of kernels/common/tables.cl."""

import math

import numpy as np

from ...planning.layout import Array
from ...planning.plan import ENTRIES, FIRST_EDGE, HIGHEST, LOWEST, USABLE, Plan
from ..interface import Target
from .arithmetic import F, Values


def make_tables(plan: Plan, counts: Array | None, bounds: Array, target: Target | None) -> Array:
    tables = np.zeros((len(bounds), *plan.table_shape, plan.bins + ENTRIES), F)
    for index in np.ndindex(tables.shape[:-1]):
        image, z, _, _, plane = index
        band = z if plan.separate_bands > 1 else 0
        low, high = bounds[image, band, plane, [LOWEST, HIGHEST]]
        if not low < high:
            continue
        bins = plan.bins if plan.continuous else min(plan.bins, int(high - low) + 1)
        row = tables[index]
        if counts is None:
            values = np.ones(1) if plan.continuous else _line(plan, bins, 0, bins - 1)
        else:
            histogram = counts[index][:bins].astype(np.int64)
            if not histogram.any():
                continue
            if target is None:
                values = _RULES[plan.rule.kind](plan, histogram)
            else:
                cumulative, edges = (part[band * plan.planes + plane] for part in target)
                row[FIRST_EDGE], values = edges[0], edges[1:][_matches(histogram, cumulative)]
        if values is not None:
            row[USABLE], row[ENTRIES : ENTRIES + bins] = 1, values
    return tables


def _share(plan: Plan, part: Values, whole: int) -> Values:
    """top * part / whole."""
    if plan.real_tables:
        return part.astype(F) / F(np.int64(whole))
    return (2 * int(plan.top) * part + whole) // (2 * whole)


def _share_like_opencv(plan: Plan, part: Values, whole: int) -> Values:
    return np.rint(part.astype(F) * (F(plan.top) / F(np.int64(whole))))


def _line(plan: Plan, bins: int, low: int, high: int) -> Values:
    return _share(plan, np.arange(bins).clip(low, high) - low, high - low) if low < high else None


def _textbook(plan: Plan, counts: Array) -> Values:
    return _share(plan, counts.cumsum(), counts.sum())


def _opencv(plan: Plan, counts: Array) -> Values:
    above = np.maximum(counts.cumsum() - counts[counts.nonzero()[0][0]], 0)
    if above[-1] == 0:
        return None
    return (_share_like_opencv if plan.like_opencv else _share)(plan, above, above[-1])


def _pillow(plan: Plan, counts: Array) -> Values:
    step = (counts.sum() - counts[counts.nonzero()[0][-1]]) // 255
    return np.minimum((counts.cumsum() - counts + step // 2) // step, 255) if step else None


def _stretch(plan: Plan, counts: Array) -> Values:
    cumulative = counts.cumsum()
    ranks = [max(math.ceil(cumulative[-1] * (percentile / 100)), 1) for percentile in plan.rule.percentiles]
    low, high = np.searchsorted(cumulative, ranks)
    return _line(plan, len(counts), low, high)


def _clahe(plan: Plan, counts: Array) -> Values:
    area, bins = int(counts.sum()), len(counts)
    if plan.rule.clip_limit:
        counts = np.minimum(counts, max(1, int(plan.rule.clip_limit * area / bins)))
        each, remaining = divmod(area - int(counts.sum()), bins)
        counts += each
        if remaining:
            counts[:: bins // remaining][:remaining] += 1
    return (_share if plan.real_tables else _share_like_opencv)(plan, counts.cumsum(), area)


def _matches(counts: Array, wanted: Array) -> Values:
    """For each bin, the lowest bin of `wanted` whose CDF is at least its own."""
    own, total = counts.cumsum(), int(wanted[-1])
    exact = np.int64 if int(own[-1]) * total < 2**63 else object
    return np.searchsorted(wanted.astype(exact) * int(own[-1]), own.astype(exact) * total)


_RULES = {"textbook": _textbook, "opencv": _opencv, "pillow": _pillow, "stretch": _stretch, "clahe": _clahe}
