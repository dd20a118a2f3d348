"""The recipe for the frames of a clip: each table follows the light at once, and the content at a distance.

Tables are small, so they are kept and mixed on the host, in arithmetic that no device can differ on.
"""

import itertools
from functools import partial
from typing import NamedTuple

import numpy as np

from ...backends.interface import Stages
from ...engine.recipes import fit
from ...numerics.arithmetic import F
from ...numerics.keys import ranked_bin_ends
from ...numerics.tables import as_entries, weaken
from ...planning.bounds import Bounds
from ...planning.layout import Array
from ...planning.operations import ENTRIES, FIRST_EDGE, USABLE
from ...planning.plan import Numbers, Plan
from .lighting import Light
from .turn import Place, Turn


class Curves(NamedTuple):
    """The tables of one plane's windows, unrounded, as values at rising levels in the frame's own units."""

    first: float
    step: float
    values: Array
    usable: Array
    uneven_levels: Array | None = None  # in place of `first` and `step`, where floats are ranked
    is_line: bool = False  # as that of a float stretch


def steady(plan: Plan, stages: Stages, images: range, *, weakening: Numbers, turn: Turn) -> None:
    """Fit, move from the lasting curves toward this frame's own, keep those, and apply.

    Strength is not smoothed. Where it would go into the tables, the plan has none, and `weakening` has it.
    """
    bounds, tables, _ = fit(plan, stages, images)
    stages.apply(bounds, stages.tables_on_host(partial(_smoothed, images, weakening, turn), plan, bounds, tables))


def _smoothed(images: range, weakening: Numbers, turn: Turn, plan: Plan, bounds: Array, tables: Array) -> Array:
    form, lasting, new = plan.form, turn.lasting, turn.new
    for index, band, plane in itertools.product(*map(range, bounds.shape[:3])):
        own, place = Bounds(bounds[index, band, plane]), (images[index], band, plane)
        if not own.lowest < own.highest:
            continue
        rows = (tables[index, band : band + 1] if bounds.shape[1] > 1 else tables[index])[..., plane, :]
        with np.errstate(all="ignore"):  # levels near the ends of float64 overflow; the frame's own curves then stand
            curves = _curves_in(plan, (index, band, plane), own, rows)
            new[place] = (
                _mixed(*lasting[place], curves, turn.share)
                if place in lasting
                else curves._replace(values=curves.values.copy())
            )
        curves.values[...] = as_entries(form, new[place].values)
        if weakening.strength != 1 and (strength := weakening.of(place[0]).strength) != 1:
            for window in zip(*curves.usable.nonzero(), strict=True):
                weaken(form, F(strength), own, curves.values[window])
    return tables


def _curves_in(plan: Plan, place: Place, bounds: Bounds, rows: Array) -> Curves:
    """Return the curves that these rows of tables hold, with values that are a view of the rows.

    An integer bin's upper edge is its highest level.
    """
    shifting = plan.shifting.at(place)
    usable = rows[..., USABLE] != 0
    if plan.ranges.ranked:
        levels = shifting.outward(ranked_bin_ends(plan.narrowed.form, bounds)[1])
        return Curves(0, 0, rows[..., ENTRIES : ENTRIES + len(levels)], usable, levels)
    low, high = float(bounds.lowest) - (not plan.pixels.continuous), float(bounds.highest)
    bins = plan.ranges.bins if plan.pixels.continuous else min(plan.ranges.bins, int(high - low))
    values, is_line = rows[..., FIRST_EDGE : FIRST_EDGE + bins + 1], bins == 1 and plan.form.interpolated
    return Curves(shifting.outward(low), (high - low) / bins / shifting.scales, values, usable, is_line=is_line)


def _mixed(old: Curves, light: Light, own: Curves, share: float) -> Curves:
    carried = _carried(old, light, own) if own.uneven_levels is None else _carried_unevenly(old, light, own)
    values = own.values - (own.values - carried) * np.float32(1 - share)
    is_mixed = (old.usable & own.usable)[..., None] & np.isfinite(values)
    if np.count_nonzero(is_mixed) < is_mixed.size:
        failed = ~is_mixed.all(axis=-1)
        values[failed] = own.values[failed]
    return own._replace(values=values)


def _carried_unevenly(old: Curves, light: Light, own: Curves) -> Array:
    assert old.uneven_levels is not None
    assert own.uneven_levels is not None
    if light.gain == 1 and light.offset == 0 and np.array_equal(old.uneven_levels, own.uneven_levels):
        return old.values
    carried = np.interp(own.uneven_levels * light.gain + light.offset, old.uneven_levels, old.values.ravel())
    return carried.astype(F).reshape(own.values.shape)


def _carried(old: Curves, light: Light, own: Curves) -> Array:
    """Return what the old curves would have made of the things that now have the levels of the new ones."""
    if not 1e-300 < old.step < 1e300:  # float64 cannot place levels on such a scale
        return own.values
    start, step = (own.first * light.gain + light.offset - old.first) / old.step, own.step * light.gain / old.step
    if (start, step, old.values.shape) == (0, 1, own.values.shape):
        return old.values
    last = old.values.shape[-1] - 1
    places = np.arange(own.values.shape[-1]) * step + start
    if not np.isfinite([start, step]).all():
        return own.values
    if own.is_line:  # it goes on past its ends, and the result is clamped later
        return np.array(old.values[..., :1] + np.diff(old.values) * places.clip(-1e6, 1e6), F)
    under, over = places.searchsorted(-1e-6), places.searchsorted(last + 1e-6)
    inside = places[under:over]
    below = np.minimum(inside.astype(np.intp), last - 1)
    lower, upper = old.values.take(below, axis=-1), old.values.take(below + 1, axis=-1)
    # Beyond its ends an old curve says only that values go on rising.
    return np.concatenate(
        [
            np.minimum(own.values[..., :under], old.values[..., :1]),
            lower + (upper - lower) * (inside - below).astype(np.float32),
            np.maximum(own.values[..., over:], old.values[..., -1:]),
        ],
        axis=-1,
    )
