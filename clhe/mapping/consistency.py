"""Checks that the parts of a mapping that was read from a file agree with each other.

Kernels find their places in the tables from the bounds, and are compiled for what the keywords say of those. Parts
that disagree could make one read a table wrongly, or past its end.
"""

import numpy as np

from ..methods.stretch import STRETCH
from ..numerics.tables import make_tables
from ..planning.layout import Array
from ..planning.operations import FIRST_EDGE, USABLE
from ..planning.plan import HIGHEST, LOWEST, RANKS, Plan, line_columns
from ..planning.ranges import MAX_BINS
from .fitting import ranges_of
from .learned import Learned


def check(learned: Learned, plan: Plan) -> None:
    """Raise ValueError if the parts disagree. `plan` is that of the keywords alone."""
    written = learned.out_range, learned.unit
    if not plan.form.operation.has_own_out_range and written != (plan.ranges.out_range, plan.ranges.unit):
        raise ValueError("its out_range and unit do not fit its keywords")
    if (learned.shifts_and_scales is not None) == plan.is_shifting_known:
        raise ValueError("its shifts and scales do not fit its dtype")
    plan = learned.first_plan()
    if (
        np.isnan(learned.bounds).any()
        or not _are_levels(plan.narrowed, learned.bounds)
        or not _are_ranks(learned.bounds)
    ):
        raise ValueError("its bounds do not fit its keywords")
    if not np.isfinite(learned.tables).all() or not _are_tables(plan.narrowed, learned):
        raise ValueError("its tables do not fit its keywords")


def check_ranges(learned: Learned) -> None:
    """Raise ValueError unless the ranges are known to be those of the tables. It is for a file with no digest."""
    if not _are_ranges(learned.first_plan(), learned):
        raise ValueError("its ranges are not those of its tables; to change them, fit again with in_range")


def _are_levels(plan: Plan, bounds: Array) -> bool:
    ends = bounds[..., : HIGHEST + 1]
    counted = ends[bounds[..., LOWEST] <= bounds[..., HIGHEST]]
    if plan.pixels.continuous:
        return bool(np.isfinite(counted[:, LOWEST:]).all())
    if not plan.ranges.measured:
        return bool((ends == plan.fixed_bounds[..., : HIGHEST + 1]).all())
    if plan.ranges.line and not (bounds[..., line_columns(plan.form)] == plan.ranges.line).all():
        return False
    low, high = plan.ranges.line or plan.ranges.in_range
    levels = counted[:, LOWEST:]
    return bool(((low <= levels) & (levels <= high)).all())


def _are_ranks(bounds: Array) -> bool:
    with np.errstate(invalid="ignore"):
        first_bins, spare_bits = np.divmod(bounds[..., RANKS:], 32)
    return bool(((first_bins >= 0) & (spare_bits <= 16) & (first_bins + 2.0 ** (16 - spare_bits) <= MAX_BINS)).all())


def _are_tables(plan: Plan, learned: Learned) -> bool:
    if plan.form.operation.kind == "matrices":  # any finite numbers make a matrix
        return True
    flags, values = learned.tables[..., USABLE], learned.tables[..., FIRST_EDGE:]
    if not np.isin(flags, (0, 1)).all() or values[flags == 0].any():
        return False
    if not plan.form.operation.needs_counts:  # they follow from the bounds and the keywords
        return np.allclose(learned.tables, make_tables(plan, None, learned.bounds), rtol=0, atol=1e-5)
    if plan.pixels.real_tables:
        return bool(plan.ranges.unit) or bool(((values >= -1e-5) & (values <= 1 + 1e-5)).all())
    return bool(((values >= 0) & (values <= plan.form.top) & (values == np.rint(values))).all())


def _are_ranges(plan: Plan, learned: Learned) -> bool:
    stated = np.array(learned.ranges, float)
    if plan.form.operation != STRETCH:
        return np.array_equal(stated, np.array(ranges_of(plan, learned.fitted), float), equal_nan=True)
    # The counts are not kept, but the same rule makes the same tables of a sample at each end of a range.
    bins = stated - learned.bounds[..., LOWEST].reshape(-1, 1)
    counts = (np.arange(plan.ranges.bins) == bins[..., None]).sum(axis=1)
    spanning = plan._replace(numbers=plan.numbers._replace(low_share=0.0, high_share=1.0))
    tables = make_tables(spanning.narrowed, counts.reshape(*learned.tables.shape[:-1], -1), learned.bounds)
    is_usable = learned.tables[..., USABLE] != 0
    return np.allclose(learned.tables[is_usable], tables[is_usable], rtol=0, atol=1e-5)
