"""The recipe for the frames of a clip: each table follows the light at once, and the content at a distance.

Tables are small, so they are kept and mixed on the host, in arithmetic that no device can differ on.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..backends.interface import Stages, fetch
from ..backends.reference.results import curved
from ..planning.form import Form
from ..planning.layout import Array
from ..planning.plan import FIRST_EDGE, HIGHEST, LOWEST, USABLE, Numbers, Plan
from .lighting import Light
from .recipes import fit

Place = tuple[int, int, int]  # an image of a batch, a separate band and a plane


class Curves(NamedTuple):
    """The tables of one plane's windows, unrounded, as values at evenly spaced levels."""

    first: float
    step: float
    values: Array
    usable: Array


def steady(
    plan: Plan,
    stages: Stages,
    images: range,
    *,
    bends: Numbers,
    lasting: Callable[[], Mapping[Place, tuple[Curves, Light]]],
    new: dict[Place, Curves],
    share: float,
    writes: bool = True,
) -> Array:
    """Moves `share` of the way from the `lasting` curves to this frame's own, into `new`.

    A float image gets gamma and strength pixel by pixel, so here its plan has neither, and `bends` has them.
    """
    form = plan.form
    pending = fit(plan, stages, images)
    old = lasting()  # while the device counts
    bounds, tables = fetch(stages, pending.bounds), fetch(stages, pending.tables)
    for index, band, plane in np.ndindex(bounds.shape[:3]):
        own, place = bounds[index, band, plane], (images[index], band, plane)
        if not own[LOWEST] < own[HIGHEST]:
            continue
        rows = (tables[index, band : band + 1] if bounds.shape[1] > 1 else tables[index])[..., plane, :]
        curves = _curves_in(form, own, rows)
        if form.pixels.continuous and not (numbers := bends.of(place[0])).is_straight:
            levels = np.linspace(own[LOWEST], own[HIGHEST], form.ranges.bins + 1, dtype=np.float32)
            curves.values[...] = curved(form.narrowed, numbers, own, levels, curves.values) * curves.usable[..., None]
        new[place] = (
            _mixed(*old[place], curves, share) if place in old else curves._replace(values=curves.values.copy())
        )
        curves.values[...] = new[place].values if form.pixels.real_tables else np.rint(new[place].values)
    if writes:
        stages.apply(bounds, tables)
    return np.empty((len(images), 0))


def _curves_in(form: Form, bounds: Array, rows: Array) -> Curves:
    """Its values are a view of the rows. An integer bin's upper edge is its highest level."""
    low, high = float(bounds[LOWEST]) - (not form.pixels.continuous), float(bounds[HIGHEST])
    bins = form.ranges.bins if form.pixels.continuous else min(form.ranges.bins, int(high - low))
    shift, scale = form.ranges.shift_scale or (0, 1)
    values = rows[..., FIRST_EDGE : FIRST_EDGE + bins + 1]
    return Curves(low / scale + shift, (high - low) / bins / scale, values, rows[..., USABLE] != 0)


def _mixed(old: Curves, light: Light, own: Curves, share: float) -> Curves:
    carried = _carried(old, light, own)
    values = own.values - (own.values - carried) * np.float32(1 - share)
    if not (both := old.usable & own.usable).all():
        values[~both] = own.values[~both]
    return own._replace(values=values)


def _carried(old: Curves, light: Light, own: Curves) -> Array:
    """What the old curves would have made of the things that now have the levels of the new ones."""
    start, step = (own.first * light.gain + light.offset - old.first) / old.step, own.step * light.gain / old.step
    if (start, step, old.values.shape) == (0, 1, own.values.shape):
        return old.values
    last = old.values.shape[-1] - 1
    places = np.arange(own.values.shape[-1]) * step + start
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
