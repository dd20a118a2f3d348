"""A mapping's tables as curves. A ramp of levels is sent through each, so the curves are its very values."""

import itertools
from functools import partial

import numpy as np

from ..backends.interface import Piece
from ..engine import pieces, recipes
from ..numerics.keys import levels_of
from ..planning.bounds import Bounds
from ..planning.layout import DTYPE_RANGES, Array, layout_of
from ..planning.plan import Plan
from ..selection import backend_for
from .learned import Learned

FLOAT_POINTS, MOST_POINTS = 4097, 2**22  # of one curve; of all together
BACKGROUND_CURVES = 24  # along the longer side


def curves_of(learned: Learned) -> tuple[Array, Array]:
    plan = learned.plan
    if plan.pixels.color == "samples":
        raise ValueError("this mapping is a matrix, which mixes the channels, so it has no curves")
    images, depth, rows, columns, planes = map(range, learned.tables.shape[:-1])
    step = -(-max(len(rows), len(columns)) // BACKGROUND_CURVES) if plan.windows.blend == "background" else 1
    places = list(itertools.product(images, depth, rows[::step], columns[::step], planes))
    levels = _levels(learned, plan, max(MOST_POINTS // len(places), 257))
    values = np.empty((len(places), len(levels)), plan.pixels.result)
    ramp = layout_of((1, len(levels)), levels.dtype, "YX")
    for row, place in zip(values, places, strict=True):
        one = learned.of_one_table(place, ramp)
        fitted = partial(recipes.apply, fitted=recipes.Fitted(one.bounds, one.tables))
        pieces.run(
            one.plan, Piece(ramp.arrange(levels[None]), None, ramp.arrange(row[None])), backend_for("numpy"), fitted
        )
    return np.tile(levels, (len(places), 1)), values


def _levels(learned: Learned, plan: Plan, most: int) -> Array:
    """Return rising levels in the image's dtype that span all the bounds."""
    bounds = Bounds(learned.bounds)
    usable = bounds.lowest <= bounds.highest
    ends = [plan.shifting.outward(end)[usable] for end in (bounds.lowest, bounds.highest)]
    low, high = (float(ends[0].min()), float(ends[1].max())) if usable.any() else (0.0, 1.0)
    is_whole = np.dtype(plan.pixels.source).kind in "iu"
    points = int(high - low) + 1 if is_whole and plan.pixels.source in DTYPE_RANGES else FLOAT_POINTS
    found = [np.linspace(low, high, min(points, most))]
    if plan.ranges.ranked:  # even steps would miss where most samples are, if one is huge
        for own in zip(*usable.nonzero(), strict=True):
            keys = (1 + np.diff(Bounds(learned.bounds[own]).ranks).nonzero()[0]) << 16
            levels = levels_of(plan.narrowed.form, keys)[:: -(-len(keys) * int(usable.sum()) // most) or 1]
            found.append(plan.shifting.at(own).outward(levels[np.isfinite(levels)]).clip(low, high))
    joined = np.concatenate(found)
    return np.unique((np.rint(joined) if is_whole else joined).astype(plan.pixels.source))
