"""The recipe for the frames of a clip: ranges and tables follow those of each new frame at a distance.

Both are small, so they are kept and moved on the host, in arithmetic that no device can differ on.
"""

from dataclasses import dataclass, field

import numpy as np

from ..backends.interface import Stages, Target, fetch
from ..planning.layout import Array
from ..planning.plan import FIRST_EDGE, HIGHEST, LOWEST, USABLE, Plan
from .ranges import range_of, with_levels
from .recipes import tables_within


@dataclass
class Memory:
    """What earlier frames have left, unrounded, by the first image of each group of a batch."""

    ends: dict[int, Array] = field(default_factory=dict)
    tables: dict[int, tuple[Array, Array]] = field(default_factory=dict)  # with the bounds that they are for


def steady(
    plan: Plan,
    stages: Stages,
    images: range,
    target: Target | None,
    old: Memory,
    new: Memory,
    share: float,
    writes: bool = True,
) -> Array:
    """Moves `share` of the way from `old` to this frame, into `new`."""
    bounds = fetch(stages, with_levels(plan, stages, range_of(plan, stages, images)))
    if bounds is not plan.fixed_bounds:
        new.ends[images.start], bounds = _moved_range(plan, old.ends.get(images.start), bounds, share)

    tables = tables_within(plan, stages, bounds, target)
    if not plan.is_line:
        own = fetch(stages, tables)
        before, bounds_before = old.tables.get(images.start, (own, bounds))
        if bounds_before.tobytes() != bounds.tobytes():
            before = _over_range(plan, before, bounds_before, bounds)
        tables = _toward(before, own, np.float32(share))
        if not (both := np.logical_and(before[..., USABLE], own[..., USABLE])).all():
            tables[~both] = own[~both]
        new.tables[images.start] = tables, bounds
        tables = tables if plan.real_tables else np.rint(tables)
    if writes:
        stages.apply(bounds, tables)
    return np.empty((len(images), 0))


def _moved_range(plan: Plan, before: Array | None, bounds: Array, share: float) -> tuple[Array, Array]:
    """The unrounded ends, and the bounds that go with them."""
    own, bounds = bounds[..., : HIGHEST + 1].astype(np.float64), bounds.copy()
    with np.errstate(invalid="ignore"):  # ends are infinite where nothing was counted
        ends = _toward(own if before is None else before, own, share)
    ends = np.where(np.isfinite(ends), ends, own)
    bounds[..., : HIGHEST + 1] = ends if plan.continuous else np.rint(ends)
    return ends, bounds


def _toward(old: Array, new: Array, share: float | np.float32) -> Array:
    moved: Array = new - (new - old) * (1 - share)
    return moved


def _over_range(plan: Plan, tables: Array, old: Array, new: Array) -> Array:
    """The same curves from level to value, in the bins of other bounds."""
    moved = (old[..., [LOWEST, HIGHEST]] != new[..., [LOWEST, HIGHEST]]).any(axis=-1)
    moved &= (old[..., LOWEST] < old[..., HIGHEST]) & (new[..., LOWEST] < new[..., HIGHEST])
    tables = tables.copy() if moved.any() else tables
    for image, band, plane in np.argwhere(moved):
        edges = (tables[image] if old.shape[1] == 1 else tables[image, band])[..., plane, FIRST_EDGE:]
        before, after = (_edges_of(plan, each[image, band, plane]) for each in (old, new))
        places = ((after - before[0]) / (before[1] - before[0])).clip(0, len(before) - 1)
        below = np.minimum(places.astype(int), len(before) - 2)
        lower, upper = edges[..., below], edges[..., below + 1]
        edges[...] = 0
        edges[..., : len(after)] = lower + (upper - lower) * (places - below).astype(np.float32)
    return tables


def _edges_of(plan: Plan, bounds: Array) -> Array:
    """The levels at which bins begin and end. A narrow range of integers has a bin for each level."""
    low, high = float(bounds[LOWEST]), float(bounds[HIGHEST]) + (not plan.continuous)
    return np.linspace(low, high, 1 + (plan.bins if plan.continuous else min(plan.bins, int(high - low))))
