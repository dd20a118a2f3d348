"""Has a rule make each table, and holds the arithmetic that rules share. Reference for kernels/common/table.cl."""

import itertools
import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from ..planning.bounds import Bounds
from ..planning.form import Form
from ..planning.layout import Array, Range
from ..planning.operations import ENTRIES, FIRST_EDGE, USABLE, Histogram, JointRule, KernelRule, Rule
from ..planning.plan import Numbers, Plan
from .arithmetic import F, Values, between, power
from .keys import ranked_bin_ends, ranked_bins_in_use


def make_tables(plan: Plan, counts: Array | None, bounds: Array) -> Array:
    form, tables = plan.form, np.zeros((len(bounds), *plan.table_shape, plan.ranges.bins + ENTRIES), F)
    for histogram, values in _entries_of_all(plan, counts, bounds):
        if values is None:
            continue
        rows, end, strength = tables[histogram.place], ENTRIES + histogram.bins, histogram.numbers.strength
        rows[..., USABLE], rows[..., end - values.shape[-1] : end] = 1, values.astype(F, copy=False)
        if strength != 1 and form.ranges.mixing == "in_tables":
            weaken(form, F(strength), histogram.bounds, rows[..., FIRST_EDGE:end])
        if rows.ndim > 1 and plan.windows.blend != "background":  # which has been filled in where nothing was counted
            totals = histogram.counts @ ones(histogram.bins)
            if np.count_nonzero(totals) < totals.size:
                rows[totals == 0] = 0
    return tables


def _entries_of_all(plan: Plan, counts: Array | None, bounds: Array) -> Iterator[tuple[Histogram, Values]]:
    rule, histograms = plan.form.rule, histograms_of(plan, counts, bounds)
    if isinstance(rule, KernelRule):
        yield from ((each, rule.entries(each)) for each in histograms)
    elif isinstance(rule, Rule):
        yield from ((each, _entries_of_rule(rule, each)) for each in histograms)
    elif isinstance(rule, JointRule):
        for _, of_image in itertools.groupby(histograms, lambda each: each.place[0]):
            planes = list(of_image)
            for plane, curve in zip(planes, rule.curves(planes), strict=False):
                yield plane, curve and _as_table(plane, curve(_curve_levels(plane)))


def _entries_of_rule(rule: Rule, histogram: Histogram) -> Values:
    levels, counts = _levels_and_counts(histogram)
    black, white = _interval(rule, histogram, levels, counts)
    values = rule.curve(((levels - black) / (white - black)).clip(0, 1), counts) if black < white else None
    if values is None:
        return None
    if values.shape != levels.shape or not (values.min() >= -1e-9 and values.max() <= 1 + 1e-9):
        raise ValueError(f"{type(rule).__name__}.curve must return a value from 0 to 1 for each level")
    return _as_table(histogram, values)


def _as_table(histogram: Histogram, values: Array) -> Values:
    form, gamma = histogram.plan.form, histogram.numbers.gamma
    if gamma != 1 and not form.pixels.continuous:  # floats get it pixel by pixel
        values = power(values.astype(F), gamma)
    return as_entries(form, values * form.top)


def _levels_and_counts(histogram: Histogram) -> tuple[Array, Array]:
    """Return what a Rule is given. Where bins are wide, their samples count at their upper edges."""
    counts = np.append(0, histogram.counts) if histogram.plan.form.interpolated else histogram.counts
    return _curve_levels(histogram), counts


def _interval(rule: Rule, histogram: Histogram, levels: Array, counts: Array) -> Range:
    own = None if histogram.plan.ranges.has_stated_ends else rule.interval(levels, counts)
    low, high = own or histogram.bounds.levels
    return float(low), float(high)


def ranges_used(plan: Plan, counts: Array | None, bounds: Array) -> Array:
    """Return the levels between which each table rises, in float64, by image, separate band and plane."""
    rule, ends = plan.form.operation, np.array(Bounds(bounds).levels, float)
    if isinstance(rule, Rule | KernelRule) and not plan.windows.is_local:
        for histogram in histograms_of(plan, counts, bounds):
            image, band, _, _, plane = histogram.place
            if isinstance(rule, Rule):
                ends[image, band, plane] = _interval(rule, histogram, *_levels_and_counts(histogram))
            elif used := rule.range_used(histogram):
                ends[image, band, plane] = used
    return ends


def histograms_of(plan: Plan, counts: Array | None, bounds: Array) -> Iterator[Histogram]:
    """Yield a histogram for each window that has a range, and has counted something.

    A JointRule gets those of all the windows of a plane as one.
    """
    each_numbers, most_bins = [plan.numbers.of(image) for image in range(len(bounds))], plan.ranges.bins
    depth, rows, columns, planes = plan.table_shape
    is_joint = isinstance(plan.form.operation, JointRule)
    windows: list[Any] = [[slice(None)]] * 2 if is_joint else [range(rows), range(columns)]
    for place in itertools.product(range(len(bounds)), range(depth), *windows, range(planes)):
        image, z, _, _, plane = place
        own = Bounds(bounds[image, z if plan.windows.separate_bands > 1 else 0, plane])
        low, high = own.levels.tolist()
        if low < high:
            bins = most_bins if plan.pixels.continuous else min(most_bins, int(high - low) + 1)
            bins = ranked_bins_in_use(own) if plan.ranges.ranked else bins
            in_use = (
                None
                if counts is None
                else counts[place][..., : None if plan.windows.binning else bins].astype(plan.form.rule.count_type)
            )
            if in_use is None or in_use.item(in_use.argmax()):  # this is quicker than any()
                yield Histogram(plan, each_numbers[image], own, bins, in_use, place, counts)


def ranks_of(numbers: Numbers, total: int) -> list[int]:
    return [max(math.ceil(total * share), 1) for share in (numbers.low_fraction, numbers.high_fraction)]


def weaken(form: Form, strength: F, bounds: Bounds, edges: Array) -> None:
    """Mix the value at each edge with that of the straight line."""
    last = bounds.highest - bounds.lowest
    levels = np.arange(edges.shape[-1], dtype=F) * ((last + 1) / F(edges.shape[-1] - 1)) - 1
    line = (levels * (1 / last)).clip(0, 1)
    edges[:] = as_entries(form, between(line * F(form.top), edges, strength))


def as_entries(form: Form, values: Values) -> Values:
    """Return values as a table's entries, which are whole levels for an integer result."""
    return values if form.pixels.real_tables else np.rint(values)


def fractions_of(form: Form, part: Values, whole: int) -> Values:
    """Return the entry for part / whole of the output range."""
    if form.pixels.real_tables:
        return part.astype(F) / F(np.int64(whole))
    if form.operation.rounds_like_opencv(form):
        return np.rint(part.astype(F) * (F(form.top) / F(np.int64(whole))))
    return (2 * int(form.top) * part + whole) // (2 * whole)


def bin_levels(histogram: Histogram) -> Array:
    """Return the level that each bin stands for, which is its middle, as rising float64."""
    form, (low, high) = histogram.plan.form, histogram.bounds.levels.tolist()
    if form.ranges.ranked:
        starts, ends = ranked_bin_ends(form, histogram.bounds)
        middles: Array = (starts + ends) / 2
        middles[0], middles[-1] = low, high
        return middles
    if not form.pixels.continuous and histogram.bins > high - low:
        return _whole_levels(low, high)
    edges = _edge_levels(histogram)
    halves: Array = (edges[:-1] + edges[1:] + (not form.pixels.continuous)) / 2
    return halves


@lru_cache(maxsize=8)
def ones(length: int) -> Array:
    """Return what adds up a short axis as a product, which NumPy does several times as fast as a sum."""
    return np.ones(length)


@lru_cache(maxsize=8)
def _whole_levels(low: float, high: float) -> Array:
    levels: Array = np.arange(low, high + 1)
    levels.flags.writeable = False
    return levels


def _curve_levels(histogram: Histogram) -> Array:
    """Return the levels at which a table holds a curve's values."""
    return _edge_levels(histogram) if histogram.plan.form.interpolated else bin_levels(histogram)


def _edge_levels(histogram: Histogram) -> Array:
    """Return the level at each edge of even bins. An integer bin's upper edge is its highest level."""
    low, high = histogram.bounds.levels.tolist()
    low -= not histogram.plan.pixels.continuous
    edges: Array = low + np.arange(histogram.bins + 1) * ((high - low) / histogram.bins)
    return edges
